"""From GPS traces to the roads that they drove. It needs no history."""

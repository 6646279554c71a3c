"""Places as users write them: in a flag, in a list of stops, or in a table of pairs."""

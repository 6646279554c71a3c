"""The exact search for a path whose costs depend on the clock."""

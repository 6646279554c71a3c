"""The exact search for the order of stops."""

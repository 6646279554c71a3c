"""A history on disk: building it, opening it, and adding to it."""

"""The compiled loops of the searches for routes and tours."""

"""The compiled parts of planning for a fleet."""

"""What was observed: readings, their calendar, and where they are kept."""

"""What columns mean, where the user has not said. The readers ask here, and do not guess."""

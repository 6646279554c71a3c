"""OpenStreetMap extracts, and the rules for turns."""

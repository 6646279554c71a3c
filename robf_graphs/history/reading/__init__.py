"""From tables of timestamped times or speeds to readings, a batch of rows at a time."""

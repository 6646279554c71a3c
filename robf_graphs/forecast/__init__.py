"""What will happen on each edge, and when a vehicle will arrive."""

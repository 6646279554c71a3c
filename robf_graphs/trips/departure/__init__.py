"""The search for one departure: its graph, its best route, and when to leave."""

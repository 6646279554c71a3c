"""A prepared network, and the queries that it answers."""

"""From a latitude and a longitude to a place on the network."""

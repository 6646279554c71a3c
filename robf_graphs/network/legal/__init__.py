"""The legal ways through a network, as plain arcs that any path search can use."""

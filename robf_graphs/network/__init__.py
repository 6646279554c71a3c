"""A graph as arrays, with its geography, its rules for driving, and the snapping of points."""

from robf_graphs._released import forward

__getattr__ = forward("network.graph")

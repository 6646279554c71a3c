"""Approximations, bounds, models of H and branching. Sees problems only through protocols."""

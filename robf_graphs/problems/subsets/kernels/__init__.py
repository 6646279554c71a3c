"""Compiled loops for trees, assignments and selections."""

"""Compiled loops for paths."""

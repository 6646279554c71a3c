"""Compiled loops: arrays in, arrays out. Knows no user objects."""

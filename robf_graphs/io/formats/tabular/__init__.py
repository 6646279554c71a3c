"""The formats that are tables."""

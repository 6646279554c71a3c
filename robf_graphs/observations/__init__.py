"""Readings and journeys as they are taken in, and the view of them as of a moment."""

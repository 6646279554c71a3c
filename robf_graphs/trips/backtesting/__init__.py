"""Scoring past promises against what then happened."""

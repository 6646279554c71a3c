"""Scores, comparisons and sweeps, and the sentences and pictures that explain them."""

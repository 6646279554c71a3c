"""Compiled column generation, and the incumbent that kernels share."""

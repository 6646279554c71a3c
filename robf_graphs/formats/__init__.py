"""Readers and writers, one module for each format. Solves nothing."""

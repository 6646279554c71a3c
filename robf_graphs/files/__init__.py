"""Readers and writers. Solves nothing."""

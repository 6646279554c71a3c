"""How readings are kept, in memory and on disk."""

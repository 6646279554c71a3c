"""How readings are kept: the archive, its chunks, and their means by link and slot."""

"""Routes, matrices and tours on a prepared network."""

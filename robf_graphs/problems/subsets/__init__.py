"""The search for trees, assignments and selections."""

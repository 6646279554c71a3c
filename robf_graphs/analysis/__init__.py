"""Questions about solutions: sweeps, comparisons and scores."""

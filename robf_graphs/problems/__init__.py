"""One module for each feasible set."""

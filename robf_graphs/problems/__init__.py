"""Trees, assignments, selections and programs. Routes are in `routing`."""

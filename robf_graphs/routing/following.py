"""A route that the user gives, followed through the turn rules."""

from collections.abc import Callable, Sequence

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import doubt, listed
from robf_graphs.routing.planner import Planner, without_repeats


def costs_along(
    planner: Planner,
    nodes: Sequence[int],
    edges: Sequence[Sequence[int]],
    stops: Sequence[int],
    judge: Callable[[Floats], float],
) -> Floats:
    """With its penalties, and infinite if a turn is banned. `edges` has each step's options."""
    roads = planner.legal
    arcs, width = roads.through(without_repeats(stops)), roads.costs.shape[1]
    reached: dict[int, Floats] = {arcs.source: np.zeros(width)}
    for step, (head, options) in enumerate(zip(nodes[1:], edges, strict=True)):
        onward: dict[int, Floats] = {}
        for state, totals in reached.items():
            for arc in range(arcs.out_starts[state], arcs.out_starts[state + 1]):
                row, after = arcs.ids[arc], int(arcs.heads[arc])
                if roads.edges[row] in options and roads.node_of.take(after, mode="wrap") == head:
                    longer = totals + roads.costs[row]
                    onward[after] = min(onward.get(after, longer), longer, key=judge)
        if not (reached := onward):
            turn = [planner.network.names[v] for v in nodes[max(step - 1, 0) : step + 2]]
            doubt(f"the route may not drive {listed(turn)}, so its cost is infinite.")
            return np.full(width, np.inf)
    return min(reached.values(), key=judge)

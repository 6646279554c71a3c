"""A route that the user gives, followed through the rules of the roads."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import listed, warn
from robf_graphs.network.graph import Edge
from robf_graphs.network.legal.query_graph import QueryGraph
from robf_graphs.network.legal.roads import NO_EDGE
from robf_graphs.network.legal.stops import Stop
from robf_graphs.routing.planner import Planner

Totals = dict[int, Floats]  # by node of the query's graph: the best costs of getting there


def costs_along(
    planner: Planner, steps: Sequence[Edge], stops: Sequence[Stop], judge: Callable[[Floats], float]
) -> Floats:
    """Its costs with all penalties, or infinite ones if it breaks a rule.

    An edge with a stop on it is two steps. Where the steps leave a choice, `judge` makes it.
    """
    graph = QueryGraph(planner.legal.roads, stops)
    arcs = graph.arcs
    nothing = np.zeros(graph.roads.costs.shape[1])

    def exits(reached: Totals, edges: Sequence[int]) -> Iterator[tuple[int, Floats]]:
        for node, totals in reached.items():
            leaving = np.arange(arcs.out_starts[node], arcs.out_starts[node + 1])
            leaving = leaving[np.isin(graph.pieces.stretches(arcs.ids[leaving]).edges, edges)]
            costs = graph.pieces.costs_of(arcs.ids[leaving])
            yield from zip(arcs.heads[leaving].tolist(), totals + costs, strict=True)

    def advanced(reached: Totals, edges: Sequence[int], onward: Totals) -> Totals:
        for node, totals in exits(reached, edges):
            onward[node] = min(onward.get(node, totals), totals, key=judge)
        return onward

    reached: Totals = {arcs.source: nothing}
    for step, edges in enumerate(planner.network.rows_of(steps)):
        reached = advanced(reached, edges, {})
        reached = advanced(reached, [NO_EDGE], dict(reached))  # it may make a stop here
        if not reached:
            turn = [edge[0] for edge in steps[max(step - 1, 0) : step + 1]] + [steps[step][1]]
            warn(f"the route may not drive {listed(turn)}, so its cost is infinite.")
            return nothing + np.inf
    if arcs.target in reached:
        return reached[arcs.target]
    return min(reached.values(), key=judge)  # a round trip has no target apart from its source

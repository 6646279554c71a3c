"""A query that has pieces of edges, cut down to a small problem with its own table of costs.

A first path gives a cutoff. Each arc has a weight, such that the weights of a path sum to at most
its objective. An arc is kept if it lies on a path whose weights stay within the cutoff. So every
path that is no worse than the first one is kept, and an optimum among them. A bound on the small
problem is therefore a bound on the whole.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import Infeasible
from robf_graphs.network.kernels import Arcs
from robf_graphs.network.legal.query_graph import QueryGraph
from robf_graphs.routing.kernels import hierarchy, subgraphs
from robf_graphs.routing.kernels.hierarchy import NONE
from robf_graphs.routing.paths.corridor import Corridor
from robf_graphs.routing.paths.preparation import Guide, metric_weights
from robf_graphs.routing.paths.problem import Paths, dual_from
from robf_graphs.routing.paths.sections import Journeys, joined, leg_ports, rows_of
from robf_graphs.search.approximations import SINGLE_SOLVE, surrogate
from robf_graphs.search.costs import Costs
from robf_graphs.search.objective import Objective
from robf_graphs.search.options import Options
from robf_graphs.search.search import Search


class Narrowed(NamedTuple):
    arcs: Arcs
    costs: Costs
    rows: Ints  # by row of `costs`: the query's own row


def narrowed(
    graph: QueryGraph,
    costs: Costs,
    guide_for: Callable[[Objective], Guide | None],
    options: Options,
) -> Narrowed | None:
    """By one weight, for any number of legs. None if there is no route."""
    if options.method in SINGLE_SOLVE:
        slope = surrogate(options.method, costs.criterion, options.alpha).slope
        objective = Objective(slope, [], [])
        guide = None
    else:
        objective = costs.objective(options.searched_alpha)
        guide = guide_for(objective)

    def row_weights() -> Floats:
        if options.method in SINGLE_SOLVE:
            return costs.by_row.weights(objective.linear)
        return costs.by_row.bounds(objective, costs.likely_weights(objective))

    own_weights = own_weights_of(graph, costs, objective, by_minimiser=False)[:, 0]
    journeys = Journeys(graph, own_weights, guide or row_weights())
    first = journeys.light_path()
    if first is None:
        return None
    totals = costs.criterion.restrict(graph.pieces.costs_of(rows_of(graph, first)).sum(axis=0))
    arcs = journeys.within(objective(totals))
    rows, ids = np.unique(rows_of(graph, arcs.ids), return_inverse=True)
    arcs = arcs._replace(ids=ids.astype(np.int32))
    return Narrowed(arcs, costs.with_rows(graph.pieces.costs_of(rows)).over(arcs.ids), rows)


def own_weights_of(
    graph: QueryGraph, costs: Costs, objective: Objective, by_minimiser: bool
) -> Floats:
    table = costs.criterion.restrict(graph.pieces.costs_of(graph.own_arcs.rows))
    return metric_weights(costs, objective, table, by_minimiser)


class GuidedLeg(Paths):
    """One leg that has a hierarchy. It cuts out its corridor only if the first path leaves a gap.

    Its table of costs has the first path's rows, and then one for each arc of that corridor.
    """

    def __init__(
        self, graph: QueryGraph, costs: Costs, guide: Guide, why_infeasible: Callable[[], str]
    ) -> None:
        super().__init__(costs, guide.arcs, why_infeasible)
        self._graph = graph
        self._guide = guide

    @property
    def has_whole_costs(self) -> bool:
        return False  # a piece costs any share of its edge

    def root(self, search: Search) -> Corridor | None:
        graph = self._graph
        arcs, potentials, scratch, blocks = guide = self._guide
        objective = search.objective
        own_weights = own_weights_of(graph, self.costs, objective, guide.is_by_minimiser)
        (leg,) = leg_ports(graph, own_weights)
        first = hierarchy.first_path(arcs, potentials, scratch, blocks, leg.sources, leg.targets)

        paths = [graph.own_arcs.rows[[position]] for position in leg.direct_arcs]
        if first.source_port != NONE:
            ends = leg.source_arcs[first.source_port], leg.target_arcs[first.target_port]
            before, after = ([] if end == NONE else [graph.own_list[end][0]] for end in ends)
            paths.append(np.array([*before, *first.rows.tolist(), *after], np.int32))
        if not paths:
            raise Infeasible(self.why_infeasible())
        for path in paths:
            user_costs = graph.pieces.costs_of(path)
            search.part = path, user_costs
            totals = search.offer_rows(np.arange(len(path)), self.criterion.restrict(user_costs))
        self._rows, self._user_costs = search.incumbent.part
        self._num_first = len(self._rows)

        optima = first.optima
        if leg.direct_arcs:
            optima = np.minimum(optima, own_weights[leg.direct_arcs].min(axis=0))
        dual = dual_from(optima, guide, self.costs, objective, totals)
        if search.closes(dual.bound):
            return None

        ports = leg.sources, leg.targets
        section = hierarchy.arcs_below(
            arcs, potentials, scratch, blocks, *ports, first.shares, search.cutoff
        )
        corridor = joined(graph, [leg], [section])
        self._rows = np.append(self._rows, rows_of(graph, corridor.ids))
        self._user_costs = graph.pieces.costs_of(self._rows)
        ids = np.arange(self._num_first, len(self._rows), dtype=np.int32)
        self.arcs = corridor._replace(ids=ids)
        self.costs = self.costs.with_rows(self._user_costs)
        is_reached = corridor.in_starts[corridor.target] < corridor.in_starts[corridor.target + 1]
        return Corridor.first(self.arcs, self.costs.table, dual, search) if is_reached else None

    def scenario_costs(self, solution: Ints) -> Floats:
        if len(solution) and solution[0] >= self._num_first:
            solution = self.arcs.ids.take(subgraphs.trace(self.arcs, solution))
        self.scored_rows = self._rows[solution]
        return self._user_costs.take(solution, axis=0).sum(axis=0)

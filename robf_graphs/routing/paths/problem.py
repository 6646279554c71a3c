"""The shortest-path problem: the paths between two nodes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.errors import Infeasible
from robf_graphs.network.kernels import Arcs
from robf_graphs.routing.kernels import dijkstra, hierarchy, subgraphs
from robf_graphs.routing.paths.corridor import Corridor
from robf_graphs.routing.paths.preparation import Guide
from robf_graphs.search.combinatorial import Combinatorial
from robf_graphs.search.costs import Costs
from robf_graphs.search.dual import Dual
from robf_graphs.search.objective import Objective
from robf_graphs.search.search import Search


class Paths(Combinatorial[Corridor]):
    """One query. A solution lists rows in the order of travel, and may hold loops.

    `guide_for` gives an objective's contraction hierarchy, if it has one.
    """

    scored_rows: Ints  # those of the solution last scored, without its loops

    def __init__(
        self,
        costs: Costs,
        arcs: Arcs,
        why_infeasible: Callable[[], str],
        guide_for: Callable[[Objective], Guide | None] = lambda objective: None,
    ) -> None:
        super().__init__(costs)
        self.arcs = arcs
        self.why_infeasible = why_infeasible
        self.guide_for = guide_for

    def cheapest(self, weights: Floats) -> Ints:
        return self._shortest(weights)[0]

    def _shortest(self, weights: Floats) -> tuple[Ints, Floats]:
        """The rows of a shortest path, and the distances to the target."""
        path, ahead = dijkstra.shortest(self.arcs, weights)
        if ahead[self.arcs.source] == np.inf:
            raise Infeasible(self.why_infeasible())
        return self.arcs.ids[path], ahead

    def root(self, search: Search) -> Corridor | None:
        guide = self.guide_for(search.objective)
        if guide is None:
            return self._root_by_dijkstra(self.costs.likely_weights(search.objective), search)
        return self._root_by_hierarchy(guide, search)

    def _root_by_dijkstra(self, duals: Floats, search: Search) -> Corridor | None:
        table = self.costs.table
        weights = self.costs.bounds(search.objective, duals)
        path, ahead = self._shortest(weights)
        totals = search.offer_rows(path, table[path])
        bound = float(ahead[self.arcs.source])
        if search.closes(bound):
            return None
        arcs = dijkstra.within(self.arcs, weights, ahead, search.cutoff)
        dual = Dual.start(search.objective, bound, totals, duals)
        return Corridor.first(arcs, table, dual, search)

    def _root_by_hierarchy(self, guide: Guide, search: Search) -> Corridor | None:
        table = self.costs.table
        _, potentials, scratch, blocks = guide
        with search.sharing(table.__getitem__, self.arcs.num_nodes) as incumbent:
            arcs, optima = hierarchy.corridor(
                self.arcs, potentials, scratch, blocks, table, incumbent
            )
        if search.incumbent.solution is None:
            raise Infeasible(self.why_infeasible())
        dual = dual_from(optima, guide, self.costs, search.objective, search.objective.linear)
        if search.closes(dual.bound):
            return None
        return Corridor.first(arcs, table, dual, search)

    def constrain(self, model: Any, node: Corridor, chosen: list[Any]) -> None:
        """A flow of one from the source to the target."""
        arcs = node.arcs
        for v in range(arcs.num_nodes):
            leaving = chosen[arcs.out_starts[v] : arcs.out_starts[v + 1]]
            entering = [chosen[e] for e in arcs.in_arcs[arcs.in_starts[v] : arcs.in_starts[v + 1]]]
            model.add(sum(leaving) - sum(entering) == (v == arcs.source) - (v == arcs.target))
            model.add_at_most_one(leaving)

    def decode(self, node: Corridor, chosen: Flags) -> Ints:
        """The path alone, as a flow may also hold cycles."""
        return dijkstra.shortest(node.arcs, np.where(chosen, 1.0, np.inf))[0]

    def scenario_costs(self, solution: Ints) -> Floats:
        self.scored_rows = self.arcs.ids.take(subgraphs.trace(self.arcs, solution))
        return self.costs.user_costs.take(self.scored_rows, axis=0).sum(axis=0)


def dual_from(
    optima: Floats, guide: Guide, costs: Costs, objective: Objective, reference: Floats
) -> Dual:
    """From the optima of a guide's metrics, which are those of the likely dual weights."""
    dual = Dual.start(objective, -np.inf, reference, costs.likely_weights(objective))
    return dual.with_optima(optima) if guide.is_by_minimiser else dual.raised(float(optima[0]))

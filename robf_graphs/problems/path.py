"""Routes: the paths between two nodes, perhaps by way of stops."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from robf_graphs._released import forward
from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.errors import Infeasible
from robf_graphs.kernels.routes import hierarchy, paths
from robf_graphs.solvers.combinatorial import Combinatorial
from robf_graphs.solvers.dual import Dual
from robf_graphs.solvers.prices import Prices
from robf_graphs.solvers.routes.corridor import Corridor, attempt, attempt_prepared
from robf_graphs.solvers.search import Search

__getattr__ = forward(
    Router="routing.router",
    shortest_path="routing.router",
    Route="routing.results",
    Leg="routing.results",
    Journey="routing.results",
)


class Paths(Combinatorial[Corridor]):
    """One query. A solution lists rows in the order of travel, and may hold loops."""

    scored_rows: Ints  # those of the solution last scored, without its loops

    def __init__(
        self,
        prices: Prices,
        arcs: paths.Arcs,
        why_infeasible: Callable[[], str],
        prepared: Callable[[Any], hierarchy.Hierarchy | None] | None = None,
    ) -> None:
        super().__init__(prices)
        self.arcs, self.why_infeasible, self.prepared = arcs, why_infeasible, prepared

    def cheapest(self, weights: Floats) -> Ints:
        return self._shortest(weights)[0]

    def _shortest(self, weights: Floats) -> tuple[Ints, Floats]:
        path, ahead = paths.shortest(self.arcs, weights)
        if ahead[self.arcs.source] == np.inf:
            raise Infeasible(self.why_infeasible())
        return self.arcs.ids[path], ahead

    def root(self, search: Search) -> Corridor | None:
        potentials = self.prepared(search.objective) if self.prepared else None
        if potentials is None:
            return self._scan(search)
        weights = self.prices.likely_weights(search.objective)
        node = attempt_prepared(self.arcs, self.prices.costs, potentials, weights, search)
        if search.incumbent.solution is None:
            raise KeyboardInterrupt if search.interrupted else Infeasible(self.why_infeasible())
        return node

    def _scan(self, search: Search) -> Corridor | None:
        objective, costs = search.objective, self.prices.costs
        duals = self.prices.likely_weights(objective)
        weights = self.prices.bounds(objective, duals)
        path, ahead = self._shortest(weights)
        bound = float(ahead[self.arcs.source])
        dual = Dual.start(objective, bound, search.offer_rows(path, costs[path]), duals)
        if search.closes(bound):
            return None
        arcs = paths.within(self.arcs, weights, ahead, search.cutoff)
        return attempt(arcs, costs, dual, search) if len(arcs.ids) else None

    def constrain(self, model: Any, node: Corridor, chosen: list[Any]) -> None:
        arcs = node.arcs
        for v in range(len(arcs.in_starts) - 1):
            leaving = chosen[arcs.out_starts[v] : arcs.out_starts[v + 1]]
            entering = [chosen[e] for e in arcs.in_arcs[arcs.in_starts[v] : arcs.in_starts[v + 1]]]
            model.add(sum(leaving) - sum(entering) == (v == arcs.source) - (v == arcs.target))
            model.add_at_most_one(leaving)

    def decode(self, node: Corridor, chosen: Flags) -> Ints:
        """The path alone: a flow may also hold cycles."""
        return paths.shortest(node.arcs, np.where(chosen, 1.0, np.inf))[0]

    def scenario_costs(self, solution: Ints) -> Floats:
        self.scored_rows = self.arcs.ids.take(paths.trace(self.arcs, solution))
        return self.prices.user_costs.take(self.scored_rows, axis=0).sum(axis=0)

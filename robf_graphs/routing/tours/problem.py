"""Tours: the walks that make all the stops, in any order."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import Infeasible
from robf_graphs.routing.paths.corridor import Corridor
from robf_graphs.routing.paths.problem import Paths
from robf_graphs.routing.paths.wide import relax_paths
from robf_graphs.routing.tours.orders import Order, Orders, Stops, best_order, dual_weights
from robf_graphs.search.combinatorial import METHODS
from robf_graphs.search.costs import Costs
from robf_graphs.search.dual import Dual
from robf_graphs.search.objective import Objective
from robf_graphs.search.search import Node, Search
from robf_graphs.search.solution import ROUND_OFF


class Tours:
    """A solution lists rows in the order of travel. Its order is the `part` it was found in."""

    methods = METHODS
    noise = ROUND_OFF
    nonnegative = True

    def __init__(
        self,
        costs: Costs,
        stops: Stops,
        routes: Callable[[Order], Paths],
        why_infeasible: Callable[[Floats], str],
    ) -> None:
        self.costs = costs
        self.criterion = costs.criterion
        self.stops = stops
        self.routes = lru_cache(2)(routes)
        self.why_infeasible = why_infeasible

    def objective(self, alpha: float) -> Objective:
        return self.costs.objective(alpha)

    def floor(self, search: Search) -> float:
        return 0.0

    def optimise(self, search: Search) -> str:
        slope = self.criterion.pignistic
        table = self.stops.table(slope, lambda: None)
        order = best_order(table, tuple(range(len(table))), search, thorough=False)[0]
        self._offer(order, slope, search)
        search.prove(0.0)
        search.run(lambda: search.best_first(self._root(order, table, search)))
        search.require_solution(lambda: Infeasible(self.why_infeasible(table)))
        self.order: Order = search.incumbent.part
        return search.options.method

    def _offer(self, order: Order, slope: Floats, search: Search) -> None:
        search.part = order
        with suppress(Infeasible):
            self.routes(order).optimise_linear(slope, search)

    def _root(self, order: Order, table: Floats, search: Search) -> Orders:
        objective = search.objective
        found = search.incumbent.solution
        reference = np.zeros(len(objective.linear)) if found is None else self._totals(found)
        dual = Dual.start(objective, 0.0, reference, self.costs.likely_weights(objective))
        duals = dual_weights(self.stops, dual, order, search) if objective.convex else [dual]
        for dual in duals:
            slope = dual.tangent + dual.weights
            order = best_order(self.stops.table(slope, search.check), order, search)[0]
            self._offer(order, slope, search)
        self._polish(search)
        search.reserve(8 * table.size * len(slopes := dual.minimiser_slopes()))
        tables = np.array([self.stops.table(slope, search.check) for slope in slopes])
        return Orders(tables, table < np.inf, dual, order, lambda *part: InOrder(self, *part))

    def _polish(self, search: Search) -> None:
        """Better roads for the best order so far, which a wide gap would not look for."""
        if not search.tolerance or (order := search.incumbent.part) is None:
            return
        exact = search.scratch()
        search.part = order
        exact.offer_elements(self.costs.table, search.incumbent.solution)
        corridor = self.routes(order).root(exact)
        if corridor is not None:
            relax_paths(
                corridor.arcs, corridor.costs, corridor.dual, exact, search.effort.routes.rounds
            )
        search.offer_elements(self.costs.table, exact.incumbent.solution)

    def _totals(self, rows: Ints) -> Floats:
        return self.costs.table[rows].sum(axis=0)

    def optimise_linear(self, slope: Floats, search: Search) -> float:
        plain = Search(Objective(slope, [], []), replace(search.options, method="exact", gap=0))
        self.optimise(plain)
        search.part = self.order
        search.interrupted = plain.interrupted
        search.offer_elements(self.costs.table, plain.incumbent.solution)
        return plain.settled_bound(plain.incumbent.value)

    def scenario_costs(self, solution: Ints) -> Floats:
        self.best = self.routes(self.order)
        return self.best.scenario_costs(solution)


@dataclass(frozen=True)
class InOrder:
    """The tours of one order, which are the routes by way of those stops."""

    tours: Tours
    order: Order
    dual: Dual
    corridor: Corridor | None = None  # until the search first comes here

    @property
    def size(self) -> int:
        return self.corridor.size if self.corridor else 8 * len(self.order)

    def expand(self, search: Search) -> Iterable[Node]:
        search.part = self.order
        if self.corridor:
            return [replace(self, dual=c.dual, corridor=c) for c in self.corridor.expand(search)]
        routes = self.tours.routes(self.order)
        try:
            root = routes.root(search)
        except Infeasible:  # a turn rule at a stop
            return []
        if root is None:
            return []
        root = replace(root, dual=root.dual.raised(self.dual.bound))
        if search.options.method == "cpsat":
            search.concede(max(routes.close_with_cpsat(root, search), root.dual.bound))
            return []
        return [replace(self, dual=root.dual, corridor=root)]

"""Tours: the walks that make all the stops, in any order."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.caching import bytes_of
from robf_graphs.errors import Infeasible
from robf_graphs.routing.paths.corridor import Corridor
from robf_graphs.routing.paths.problem import Paths
from robf_graphs.routing.paths.wide import relax_paths
from robf_graphs.routing.tours.layers import Layers
from robf_graphs.routing.tours.orders import Order, Orders, Stops, best_order, dual_weights
from robf_graphs.search.combinatorial import METHODS
from robf_graphs.search.costs import Costs
from robf_graphs.search.dual import Dual
from robf_graphs.search.objective import Objective
from robf_graphs.search.search import Node, Search
from robf_graphs.search.solution import ROUND_OFF


class Driven(NamedTuple):
    """The `part` that a solution was found in."""

    order: Order
    routes: Paths


class Tours:
    """A solution lists rows in the order of travel."""

    methods = METHODS
    noise = ROUND_OFF
    nonnegative = True

    def __init__(
        self,
        costs: Costs,
        stops: Stops,
        layers: Layers,
        why_infeasible: Callable[[Floats], str],
    ) -> None:
        self.costs = costs
        self.criterion = costs.criterion
        self.stops = stops
        self.layers = layers
        self.why_infeasible = why_infeasible

    def objective(self, alpha: float) -> Objective:
        return self.costs.objective(alpha)

    def floor(self, search: Search) -> float:
        return 0.0

    def optimise(self, search: Search) -> str:
        """The first table has weights whose sum is at most the objective, so it gives a bound."""
        objective = search.objective
        weights = self.costs.likely_weights(objective)
        table = self.stops.table_under(self.costs.bounds(objective, weights), lambda: None)
        order, bound = best_order(table, tuple(range(len(table))), search, to_offer=True)
        self._offer(order, self.criterion.pignistic, search)
        search.prove(0.0)
        if not search.closes(bound):
            search.run(lambda: search.best_first(self._root(order, table, bound, search)))
        search.require_solution(lambda: Infeasible(self.why_infeasible(table)))
        self.best: Driven = search.incumbent.part
        return search.options.method

    def _offer(self, order: Order, slope: Floats, search: Search) -> None:
        if (routes := self.layers.likely_routes(order, search)) is not None:
            search.part = Driven(order, routes)
            with suppress(Infeasible):
                routes.optimise_linear(slope, search)

    def _root(self, order: Order, table: Floats, bound: float, search: Search) -> Orders:
        objective = search.objective
        found = search.incumbent.solution
        reference = np.zeros(len(objective.linear)) if found is None else self._totals(found)
        dual = Dual.start(objective, bound, reference, self.costs.likely_weights(objective))
        tables = table[None]  # with a linear objective, that is the only one
        if objective.convex or objective.concave:
            duals = dual_weights(self.stops, dual, order, search) if objective.convex else [dual]
            for dual in duals:
                slope = dual.tangent + dual.weights
                own = self.stops.table(slope, search.check)
                order, least = best_order(own, order, search, to_offer=True)
                self._offer(order, slope, search)
                if not objective.concave:  # the slope is then nowhere above the objective
                    search.prove(least)
            self._polish(search)
            search.reserve(8 * table.size * len(slopes := dual.minimiser_slopes()))
            tables = np.array([self.stops.table(slope, search.check) for slope in slopes])
        return Orders(tables, table < np.inf, dual, order, lambda *part: InOrder(self, *part))

    def _polish(self, search: Search) -> None:
        """Better roads for the best order so far, which a wide gap would not look for."""
        if search.incumbent.part is None:
            return
        exact = search.scratch()
        search.part = search.incumbent.part
        exact.offer_elements(self.costs.table, search.incumbent.solution)
        corridor = search.part.routes.root(exact)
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
        search.part = self.best
        search.interrupted = plain.interrupted
        search.offer_elements(self.costs.table, plain.incumbent.solution)
        return plain.settled_bound(plain.incumbent.value)

    def scenario_costs(self, solution: Ints) -> Floats:
        return self.best.routes.scenario_costs(solution)


@dataclass(frozen=True)
class InOrder:
    """The tours of one order, which are the routes by way of those stops."""

    tours: Tours
    order: Order
    dual: Dual
    corridor: Corridor | None = None  # until the search first comes here
    routes: Paths | None = None  # those that it was cut from

    @property
    def size(self) -> int:
        if self.corridor is None or self.routes is None:
            return 8 * len(self.order)
        return self.corridor.size + bytes_of(self.routes.arcs)

    def expand(self, search: Search) -> Iterable[Node]:
        routes = self.routes or self.tours.layers.routes_below_cutoff(self.order, search)
        search.part = Driven(self.order, routes)
        if self.corridor:
            return [replace(self, dual=c.dual, corridor=c) for c in self.corridor.expand(search)]
        try:
            root = routes.root(search)
        except Infeasible:  # a turn rule at a stop, or no route is below the cutoff
            return []
        if root is None:
            return []
        root = replace(root, dual=root.dual.raised(self.dual.bound))
        if search.options.method == "cpsat":
            search.concede(max(routes.close_with_cpsat(root, search), root.dual.bound))
            return []
        return [replace(self, dual=root.dual, corridor=root, routes=routes)]

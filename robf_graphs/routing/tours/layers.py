"""The routes by way of a tour's stops, in one order.

Their graph has a layer of the roads for each leg. Where that would be large, a hierarchy cuts each
layer down to the arcs that matter.
"""

from collections.abc import Sequence
from functools import lru_cache

from robf_graphs.network.kernels import Arcs
from robf_graphs.network.legal.query_graph import AllLegs, QueryGraph
from robf_graphs.network.legal.stops import Stop
from robf_graphs.routing.paths.narrowing import own_weights_of
from robf_graphs.routing.paths.preparation import Preparation
from robf_graphs.routing.paths.problem import Paths
from robf_graphs.routing.paths.sections import Journeys, rows_of
from robf_graphs.routing.tours.orders import Order
from robf_graphs.search.costs import Costs
from robf_graphs.search.search import Search

_DETOUR = 0.3  # of a mean leg: how far a likely route may stray from the lightest
_ARC_BYTES = 150  # with its indexes, its weights and the distances of a search


class Layers:
    def __init__(
        self, stops: Sequence[Stop], legs: AllLegs, costs: Costs, preparation: Preparation
    ) -> None:
        """`costs` have the rows of the roads, and then those of the legs' pieces."""
        self._stops = stops
        self._pieces = legs.pieces
        self._costs = costs
        self._preparation = preparation
        self.graph_of = lru_cache(2)(self._graph_of)

    def _graph_of(self, order: Order) -> QueryGraph:
        pieces = self._pieces
        graph = QueryGraph(
            pieces.roads, [self._stops[i] for i in order[: len(self._stops)]], pieces
        )
        assert pieces.first_row + len(pieces) == len(self._costs.user_costs), "a piece is new"
        return graph

    def likely_routes(self, order: Order, search: Search) -> Paths | None:
        """Some routes, among which there is a good one. None if there is no route at all."""
        graph = self.graph_of(order)
        if (journeys := self._journeys(graph, search)) is None:
            return self._paths(graph.arcs)
        if (path := journeys.light_path()) is None:
            return None
        arcs = journeys.within(journeys.weights_of(path).sum() * (1 + _DETOUR / graph.num_layers))
        return self._paths(arcs._replace(ids=rows_of(graph, arcs.ids)))

    def routes_below_cutoff(self, order: Order, search: Search) -> Paths:
        """At least those. No route weighs more than its objective."""
        graph = self.graph_of(order)
        if (journeys := self._journeys(graph, search)) is None:
            return self._paths(graph.arcs)

        def afford(num_arcs: int) -> None:
            search.check()
            search.reserve(_ARC_BYTES * num_arcs)

        arcs = journeys.within(search.cutoff, afford)
        return self._paths(arcs._replace(ids=rows_of(graph, arcs.ids)))

    def _paths(self, arcs: Arcs) -> Paths:
        return Paths(self._costs.over(arcs.ids), arcs, str)

    def _journeys(self, graph: QueryGraph, search: Search) -> Journeys | None:
        """None where the whole graph is searched."""
        if graph.num_layers * len(graph.roads.arcs.ids) <= search.effort.routes.layered_arcs:
            return None
        objective = search.objective
        guide = self._preparation.for_objective(self._costs, objective, 0, by_minimiser=False)
        if guide is None:
            return None
        own_weights = own_weights_of(graph, self._costs, objective, by_minimiser=False)[:, 0]
        return Journeys(graph, own_weights, guide)

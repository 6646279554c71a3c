"""Good routes that really differ from the optimum, and from each other.

Each route found so far carries a toll, which rises until a shortest path avoids enough of it.
"""

from contextlib import suppress
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import number, whole_number
from robf_graphs.network.graph import Network
from robf_graphs.network.legal.query_graph import QueryGraph
from robf_graphs.network.legal.walk import Walk
from robf_graphs.routing.kernels import dijkstra
from robf_graphs.routing.planner import Planner
from robf_graphs.routing.requests import AlternativesRequest
from robf_graphs.routing.results import Route
from robf_graphs.search.methods import Outcome
from robf_graphs.search.options import Options
from robf_graphs.search.solution import expectations, relative_gap

_FIRST_TOLL = 0.06  # as a share of the optimum's cost
_TOLL_GROWTH = 1.8
_TRIES = 16  # for each further route
_LEAST_SHARE = 1e-3  # of the mean length: what an edge without a length counts for


class _Candidate(NamedTuple):
    value: float
    walk: Walk
    lengths: Floats  # by step


def find_alternatives(planner: Planner, request: AlternativesRequest) -> list[Route]:
    """The optimum, and then the others by rising H."""
    started = perf_counter()
    count = whole_number(request.count, "count", 1)
    overlap = number(request.overlap, "overlap", 0, 1)
    evidence = request.evidence
    options = request.options
    places = planner.locate([request.source, request.target], evidence, request.snap)
    outcome, best_walk = planner.best(places, evidence, options)
    routes = [planner.deliver(outcome, best_walk, places)]
    if count == 1 or not len(best_walk.edges):
        return routes

    graph = QueryGraph(planner.legal.roads, best_walk.stops)
    costs = planner.legal.costs_with(graph.pieces, graph.arcs, evidence)
    objective = costs.objective(options.alpha)
    weights = costs.bounds(objective, costs.likely_weights(objective)).copy()
    edge_of_arc = graph.pieces.stretches(graph.arcs.ids).edges
    edge_lengths = _lengths(planner.network)

    def candidate(walk: Walk) -> _Candidate:
        value = objective(costs.criterion.restrict(walk.totals()))
        return _Candidate(value, walk, edge_lengths[walk.edges] * walk.shares)

    def toll_on(route: _Candidate) -> _Toll:
        return _Toll(route, edge_of_arc, len(edge_lengths), outcome.figures["value"] or 1.0)

    tolls = [toll_on(candidate(best_walk))]
    tolls[0].raise_on(weights)
    tries = 0
    while len(tolls) < count and tries < _TRIES:
        path = dijkstra.shortest(graph.arcs, weights)[0]
        new = candidate(Walk.along(graph, graph.arcs.ids[path]))
        clashes = [toll for toll in tolls if toll.clashes(new, overlap)]
        if not clashes:
            tolls.append(toll_on(new))
            clashes = tolls[-1:]
            tries = 0
        for toll in clashes:
            toll.raise_on(weights)
        tries += 1

    for other in sorted((toll.route for toll in tolls[1:]), key=lambda other: other.value):
        score = expectations(costs.criterion, other.walk.totals(), options.alpha, maximize=False)
        figures = _figures(outcome, score, options) | {"seconds": perf_counter() - started}
        routes.append(planner.deliver(outcome._replace(figures=figures), other.walk, places))
    return routes


def _lengths(network: Network) -> Floats:
    """By edge: its attribute "length" where all have one, or else its mean cost."""
    with suppress(KeyError, TypeError, ValueError):
        stated = np.array(network.edge_data["length"], float)
        if stated.ndim == 1 and np.isfinite(stated).all() and stated.min() >= 0 < stated.max():
            return stated
    is_open = np.isfinite(network.costs)
    return network.costs.sum(axis=1, where=is_open) / is_open.sum(axis=1).clip(1)


class _Toll:
    """On the arcs of one route, by their length."""

    def __init__(self, route: _Candidate, edge_of_arc: Ints, num_edges: int, scale: float) -> None:
        self.route = route
        self._amount = 0.0
        self._first_amount = _FIRST_TOLL * scale
        lengths = route.lengths + _LEAST_SHARE * (route.lengths.mean() or 1)
        self._shares = np.zeros(num_edges + 1)  # the last entry is for no edge
        self._shares[route.walk.edges] = lengths / lengths.sum()
        self._shares_by_arc = self._shares[edge_of_arc]

    def raise_on(self, weights: Floats) -> None:
        amount = max(_TOLL_GROWTH * self._amount, self._first_amount)
        weights += (amount - self._amount) * self._shares_by_arc
        self._amount = amount

    def clashes(self, other: _Candidate, overlap: float) -> bool:
        """The share is of the other's length if it is the worse, and else of the shorter."""
        is_shared = self._shares[other.walk.edges] > 0
        whole = other.lengths.sum()
        if other.value <= self.route.value:
            whole = min(whole, self.route.lengths.sum())
        return bool(is_shared.all() or other.lengths[is_shared].sum() > overlap * whole)


def _figures(optimum: Outcome, score: dict[str, Any], options: Options) -> dict[str, Any]:
    bound = min(optimum.figures["bound"], score["value"])
    gap = relative_gap(score["value"], bound)
    status = "optimal" if gap <= options.gap else "feasible"
    proof = {"bound": bound, "gap": gap, "status": status, "guarantee": None}
    return optimum.figures | score | proof

"""Good routes that really differ from the optimum, and from each other."""

from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.evidence.belief import Evidence
from robf_graphs.kernels.routes import paths
from robf_graphs.problems.path import Route
from robf_graphs.routing.planner import Planner, Walk, without_repeats
from robf_graphs.solvers.methods import Outcome
from robf_graphs.solvers.options import Options
from robf_graphs.solvers.solution import expectations, relative_gap

_FIRST_TOLL, _GROWTH, _TRIES = 0.06, 1.8, 16  # the toll is a share of the optimum's cost


class Candidate(NamedTuple):
    value: float
    walk: Walk
    edges: Ints
    lengths: Floats  # of those


def find(
    planner: Planner,
    source: Any,
    target: Any,
    evidence: Evidence | None,
    options: Options,
    count: int,
    overlap: float,
) -> list[Route]:
    """Each route found so far carries a toll, which rises until a shortest path avoids enough."""
    started, (ends, snapped) = perf_counter(), planner.locate([source, target], evidence)
    outcome, walk = planner.best(ends, evidence, options)
    if outcome.interrupted or count == 1 or not len(walk.rows):
        return [planner.deliver(outcome, walk, evidence, snapped)]

    roads, lengths = planner.legal, planner.lengths
    prices, arcs = planner.prices(roads, evidence), roads.through(without_repeats(ends))
    objective, edge_of = prices.objective(options.alpha), roads.edges[arcs.ids]
    weights = prices.bounds(objective, prices.likely_weights(objective)).copy()

    def candidate(walk: Walk) -> Candidate:
        totals, edges = walk.roads.costs[walk.rows].sum(axis=0), walk.roads.edges[walk.rows]
        return Candidate(objective(prices.criterion.restrict(totals)), walk, edges, lengths[edges])

    found, tries = [candidate(walk)], 0
    tolls = [_Toll(found[0], edge_of, len(lengths), found[0].value or 1.0)]
    tolls[0].raise_on(weights)
    while len(found) < count and tries < _TRIES:
        new = candidate(Walk.along(roads, arcs, paths.shortest(arcs, weights)[0]))
        clashes = [toll for toll in tolls if toll.clashes(new, overlap)]
        if not clashes:
            found.append(new)
            clashes = [_Toll(new, edge_of, len(lengths), found[0].value or 1.0)]
            tolls, tries = tolls + clashes, 0
        for toll in clashes:
            toll.raise_on(weights)
        tries += 1
    routes = [planner.deliver(outcome, walk, evidence, snapped)]
    for other in sorted(found[1:], key=lambda other: other.value):
        score = expectations(
            prices.criterion, roads.costs[other.walk.rows].sum(axis=0), options.alpha, False
        )
        figures = _figures(outcome, score, options) | {"seconds": perf_counter() - started}
        routes.append(
            planner.deliver(outcome._replace(figures=figures), other.walk, evidence, snapped)
        )
    return routes


class _Toll:
    """On the arcs of one route, by their length."""

    def __init__(self, route: Candidate, edge_of: Ints, edges: int, scale: float) -> None:
        self.route, self.amount, self.first = route, 0.0, _FIRST_TOLL * scale
        own, self.shares = route.lengths + 1e-3 * (route.lengths.mean() or 1), np.zeros(edges + 1)
        self.shares[route.edges] = own / own.sum()  # the last entry is for no edge
        self.by_arc = self.shares[edge_of]

    def raise_on(self, weights: Floats) -> None:
        before, self.amount = self.amount, max(_GROWTH * self.amount, self.first)
        weights += (self.amount - before) * self.by_arc

    def clashes(self, other: Candidate, overlap: float) -> bool:
        """The share is of the other's length if it is the worse, and else of the shorter."""
        shared, totals = (
            self.shares[other.edges] > 0,
            (other.lengths.sum(), self.route.lengths.sum()),
        )
        whole = totals[0] if other.value > self.route.value else min(totals)
        return bool(shared.all() or other.lengths[shared].sum() > overlap * whole)


def _figures(optimum: Outcome, score: dict[str, Any], options: Options) -> dict[str, Any]:
    bound = min(optimum.figures["bound"], score["value"])
    gap = relative_gap(score["value"], bound)
    status = "optimal" if gap <= options.gap else "feasible"
    return (
        optimum.figures | score | {"bound": bound, "gap": gap, "status": status, "guarantee": None}
    )

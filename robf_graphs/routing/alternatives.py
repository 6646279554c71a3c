"""Good routes that really differ from the optimum, and from each other."""

from dataclasses import replace
from itertools import combinations
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Ints
from robf_graphs.evidence.belief import Evidence
from robf_graphs.kernels.routes import paths
from robf_graphs.problems.path import Route
from robf_graphs.routing.planner import Planner, Walk, without_repeats
from robf_graphs.solvers.methods import Outcome
from robf_graphs.solvers.options import Options
from robf_graphs.solvers.solution import expectations, relative_gap

_FIRST_TOLL, _GROWTH, _TRIES = 0.04, 1.7, 30  # the toll is a share of the optimum's cost


class Candidate(NamedTuple):
    outcome: Outcome
    walk: Walk
    edges: Ints

    @property
    def value(self) -> float:
        return float(self.outcome.figures["value"])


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
    found, roads = [Candidate(outcome, walk, walk.roads.edges[walk.rows])], planner.legal
    if outcome.interrupted or count == 1 or not len(walk.rows):
        return [planner.deliver(outcome, walk, evidence, snapped)]

    prices, arcs = planner.prices(roads, evidence), roads.through(without_repeats(ends))
    objective, lengths = prices.objective(options.alpha), planner.lengths
    weights = prices.bounds(objective, prices.likely_weights(objective))
    edge_of, scale = roads.edges[arcs.ids], found[0].value or 1.0
    tolls, tries = np.zeros(len(lengths) + 1), 0  # the last entry is for no edge
    rates: dict[int, float] = {}

    def raise_toll(route: Candidate) -> None:
        before = rates.get(id(route), 0.0)
        rates[id(route)] = after = max(_GROWTH * before, _FIRST_TOLL * scale)
        own = lengths[route.edges] + 1e-3 * (lengths[route.edges].mean() or 1)
        tolls[route.edges] += (after - before) * own / own.sum()

    def too_alike(earlier: Candidate, later: Candidate) -> bool:
        shared = np.zeros(len(lengths), bool)
        shared[earlier.edges] = True
        own, shared = lengths[later.edges], shared[later.edges]
        return bool(shared.all() or own[shared].sum() > overlap * own.sum())

    raise_toll(found[0])
    while len(found) < count and tries < _TRIES:
        walk = Walk.along(roads, arcs, paths.shortest(arcs, weights + tolls[edge_of])[0])
        totals = roads.costs[walk.rows].sum(axis=0)
        figures = _figures(
            outcome, expectations(prices.criterion, totals, options.alpha, False), options
        )
        new = Candidate(outcome._replace(figures=figures), walk, roads.edges[walk.rows])
        ranked = sorted([*found, new], key=lambda route: max(route.value, found[0].value))
        clashes = [
            a if b is new else b
            for a, b in combinations(ranked, 2)
            if (a is new or b is new) and too_alike(a, b)
        ]
        found, tries = (found, tries + 1) if clashes else (ranked, 0)
        for route in clashes or [new]:
            raise_toll(route)
    routes = [planner.deliver(route.outcome, route.walk, evidence, snapped) for route in found]
    return routes[:1] + [replace(route, seconds=perf_counter() - started) for route in routes[1:]]


def _figures(optimum: Outcome, score: dict[str, Any], options: Options) -> dict[str, Any]:
    bound = min(optimum.figures["bound"], score["value"])
    gap = relative_gap(score["value"], bound)
    status = "optimal" if gap <= options.gap else "feasible"
    return (
        optimum.figures | score | {"bound": bound, "gap": gap, "status": status, "guarantee": None}
    )

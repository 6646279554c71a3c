"""From a list of stops to the best tour of them."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import Infeasible, InputError, quoted
from robf_graphs.evidence.belief import Evidence
from robf_graphs.kernels.routes import paths
from robf_graphs.problems.path import Journey, Paths
from robf_graphs.problems.tour import Tour, Tours
from robf_graphs.routing.planner import Planner, Walk, without_repeats
from robf_graphs.solvers.methods import solve
from robf_graphs.solvers.options import Options
from robf_graphs.solvers.routes.orders import Order, Stops

MAX_STOPS = 200


def best_tour(
    planner: Planner,
    places: list[Any],
    start: Any,
    end: Any,
    closed: bool,
    evidence: Evidence | None,
    options: Options,
) -> Journey:
    places = [start] * (start is not None) + places + [end] * (end is not None)
    if not places:
        raise InputError("a tour needs at least one stop, or a start.")
    nodes, snapped = planner.locate(places, evidence, in_order=False)
    first, last = nodes[0], nodes[-1] if end is not None else nodes[0] if closed else None
    between = [node for node in dict.fromkeys(nodes) if node not in (first, last)]
    if len(between) >= MAX_STOPS:
        raise InputError(f"the tour has {len(between) + 1:,} stops, and the limit is {MAX_STOPS}.")
    listed, roads = [first, *between, *([] if last is None else [last])], planner.legal
    if len(between) <= 1:
        return planner.deliver(
            *planner.best(listed, evidence, options), evidence, snapped, listed, Tour
        )

    prices = planner.prices(roads, evidence)
    weights = prices.weights(prices.criterion.pignistic)
    _require_reachable(planner, weights, first, between, last, evidence)
    starts = np.array(listed + [first] * (last is None), np.int32)
    ends = np.r_[roads.entrances[listed], [-1] * (last is None)].astype(np.int32)

    def in_turn(order: Order) -> list[int]:
        return [listed[position] for position in order[: len(listed)]]

    def routes(order: Order) -> Paths:
        arcs = roads.through(without_repeats(in_turn(order)))
        return Paths(prices.over(arcs.ids), arcs, str)

    stops = Stops(roads.arcs, prices.costs, weights == np.inf, starts, ends)
    tours = Tours(prices, stops, routes, partial(_why_no_order, planner, listed))
    outcome = solve(tours, options)
    walk = Walk.along(roads, tours.best.arcs, tours.best.scored)
    return planner.deliver(outcome, walk, evidence, snapped, in_turn(tours.order), Tour)


def _require_reachable(
    planner: Planner,
    weights: Floats,
    first: int,
    between: list[int],
    last: int | None,
    evidence: Evidence | None,
) -> None:
    """Each stop must be reached from some other place, and lead on to some other."""
    roads, places = planner.legal, [first, *between]
    reach = {v: paths.reached(roads.arcs, weights, v, False)[roads.entrances] for v in places}
    onward = between if last is None else [*between, last]
    for stop in onward:
        if not any(reach[v][stop] for v in places if v != stop):
            raise Infeasible(
                planner.why_no_route([first if stop != first else between[0], stop], evidence)
            )
    for stop in between if last is not None else ():
        if not any(reach[stop][v] for v in onward if v != stop):
            raise Infeasible(planner.why_no_route([stop, onward[-1]], evidence))


def _why_no_order(planner: Planner, listed: Sequence[int], table: Floats) -> str:
    from scipy.sparse.csgraph import shortest_path

    size, names = len(listed), [quoted(planner.network.names[v]) for v in listed]
    apart = np.isinf(shortest_path(np.isfinite(table) * 1.0))
    for stop in range(1, size):
        if apart[0, stop]:
            return f"there is no tour: the stop {names[stop]} cannot be reached from {names[0]}."
        if apart[stop, -1]:
            return f"there is no tour: no route leads from the stop {names[stop]} to {names[-1]}."
    for i, j in np.argwhere((apart & apart.T)[:size, :size]):
        return (
            f"there is no tour: neither of the stops {names[i]} and {names[j]} leads to the other."
        )
    return "there is no tour: zones or turn rules allow no order of these stops."

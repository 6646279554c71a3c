"""From a list of stops to the best tour of them."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import Infeasible, InputError, quoted
from robf_graphs.evidence.belief import Evidence
from robf_graphs.io.columns.places.stops import as_places
from robf_graphs.network import kernels
from robf_graphs.network.legal.query_graph import AllLegs
from robf_graphs.network.legal.stops import Stop
from robf_graphs.network.legal.walk import Walk
from robf_graphs.network.snapping.locator import Place
from robf_graphs.routing.planner import Planner
from robf_graphs.routing.requests import TourRequest
from robf_graphs.routing.results import Journey, Tour
from robf_graphs.routing.tours.layers import Layers
from robf_graphs.routing.tours.orders import Stops
from robf_graphs.routing.tours.problem import Tours
from robf_graphs.search.methods import Outcome, solve
from robf_graphs.search.options import Options

MAX_STOPS = 200
_ANYWHERE = -1  # as the last node of a tour that may end at any stop


def best_tour(planner: Planner, request: TourRequest) -> Journey:
    evidence = request.evidence
    options = request.options
    given = _locate(planner, request)
    first = given[0]
    last = given[-1] if request.end is not None else first if request.closed else None
    by_stop: dict[Stop, Place] = {}
    for place in given:
        by_stop.setdefault(place.stop, place)
    ends = {first.stop} if last is None else {first.stop, last.stop}
    between = [place for stop, place in by_stop.items() if stop not in ends]
    if len(between) >= MAX_STOPS:
        raise InputError(f"the tour has {len(between) + 1:,} stops, and the limit is {MAX_STOPS}.")

    listed = [first, *between] if last is None else [first, *between, last]
    if len(between) <= 1:
        outcome, walk = planner.best(listed, evidence, options)
    else:
        outcome, walk, listed = _best_order(planner, listed, last is None, evidence, options)
    visited, walk = _with_neighbours(listed, walk, given)
    return planner.deliver_journey(outcome, walk, visited, evidence, Tour, as_given=given)


def _locate(planner: Planner, request: TourRequest) -> list[Place]:
    """Every stop must be reached from the first, and lead to the last."""
    places = as_places(request.stops, "stops", planner.network)
    if request.start is not None:
        places.insert(0, request.start)
    if request.end is not None:
        places.append(request.end)
    if not places:
        raise InputError("a tour needs at least one stop, or a start.")
    legs = [(0, position) for position in range(1, len(places))]
    if request.end is not None or request.closed:
        last = len(places) - 1 if request.end is not None else 0
        legs += [(position, last) for position in range(1, len(places)) if position != last]
    return planner.locate(places, request.evidence, request.snap, legs)


def _best_order(
    planner: Planner,
    listed: list[Place],
    ends_anywhere: bool,
    evidence: Evidence | None,
    options: Options,
) -> tuple[Outcome, Walk, list[Place]]:
    roads = planner.legal.roads
    legs = AllLegs(roads, [place.stop for place in listed])
    costs = planner.legal.costs_with(legs.pieces, legs.arcs, evidence)
    weights = costs.weights(costs.criterion.pignistic)
    _require_reachable(planner, legs, weights, listed, ends_anywhere, evidence)
    starts = legs.starts
    ends = legs.ends
    if ends_anywhere:
        starts = np.append(starts, starts[0])
        ends = np.append(ends, np.int32(_ANYWHERE))

    stops = Stops(legs.arcs, costs.table, weights == np.inf, starts, ends)
    layers = Layers([place.stop for place in listed], legs, costs, planner.legal.preparation)
    tours = Tours(costs, stops, layers, partial(_why_no_order, listed))
    outcome = solve(tours, options)
    order, routes = tours.best
    walk = Walk.along(layers.graph_of(order), routes.scored_rows)
    return outcome, walk, [listed[position] for position in order[: len(listed)]]


def _with_neighbours(
    listed: list[Place], walk: Walk, given: list[Place]
) -> tuple[list[Place], Walk]:
    """Stops with different names at one place are one visit, but each has its turn in the order."""
    shown = {(place.stop, place.snap.name) for place in listed}
    visited = []
    cuts = []
    for position, (place, cut) in enumerate(zip(listed, walk.cuts, strict=True)):
        others = []
        for other in given:
            key = (other.stop, other.snap.name)
            if other.stop == place.stop and other.snap.name is not None and key not in shown:
                shown.add(key)
                others.append(other)
        is_end = 0 < position == len(listed) - 1
        visited += [*others, place] if is_end else [place, *others]
        cuts += [cut] * (1 + len(others))
    return visited, walk.stopping_at([place.stop for place in visited], cuts)


def _require_reachable(
    planner: Planner,
    legs: AllLegs,
    weights: Floats,
    listed: list[Place],
    ends_anywhere: bool,
    evidence: Evidence | None,
) -> None:
    """Each stop must be reached from some other place, and lead on to some other."""
    sources = legs.starts if ends_anywhere else legs.starts[:-1]
    is_open = weights < np.inf
    areas = (kernels.reached(legs.arcs, is_open, source, False) for source in sources[:, None])
    leads_to = np.array([np.isin(legs.ends, area, kind="table") for area in areas])
    for position, place in enumerate(listed[: len(sources)]):
        leads_to[position] &= np.array([other.stop != place.stop for other in listed])

    def no_route(source: Place, target: Place) -> Infeasible:
        return Infeasible(planner.why_no_route([source, target], evidence))

    for position, place in enumerate(listed[1:], start=1):
        if not leads_to[:, position].any():
            raise no_route(listed[1] if place.stop == listed[0].stop else listed[0], place)
    for position in () if ends_anywhere else range(1, len(sources)):
        if not leads_to[position, 1:].any():
            raise no_route(listed[position], listed[-1])


def _why_no_order(listed: Sequence[Place], table: Floats) -> str:
    from scipy.sparse.csgraph import shortest_path

    names = [quoted(place.label) for place in listed]
    apart = np.isinf(shortest_path(np.isfinite(table) * 1.0))
    for stop in range(1, len(listed)):
        if apart[0, stop]:
            return f"there is no tour: the stop {names[stop]} cannot be reached from {names[0]}."
        if apart[stop, -1]:
            return f"there is no tour: no route leads from the stop {names[stop]} to {names[-1]}."
    for i, j in np.argwhere((apart & apart.T)[: len(listed), : len(listed)]):
        pair = f"{names[i]} and {names[j]}"
        return f"there is no tour: neither of the stops {pair} leads to the other."
    return "there is no tour: zones or turn rules allow no order of these stops."

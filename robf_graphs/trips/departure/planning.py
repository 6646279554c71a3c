"""The route of least H for one departure."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import Infeasible
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.forecast.forecast import Forecast
from robf_graphs.forecast.progress import LONGEST_TRIP
from robf_graphs.io.columns.clocks.calendar import DAY
from robf_graphs.network.legal.walk import Walk
from robf_graphs.routing.kernels import dijkstra
from robf_graphs.routing.kernels.timed import TimedCosts
from robf_graphs.routing.paths.sections import MARGIN
from robf_graphs.routing.timed.costs import durations, timed_costs
from robf_graphs.routing.timed.problem import TimedPaths
from robf_graphs.search.methods import Outcome, solve
from robf_graphs.search.options import Options
from robf_graphs.trips.departure.lower_times import MOST_RATIO, LowerTimes
from robf_graphs.trips.departure.trip_graph import TripGraph, seconds_of

_FIRST_HORIZON = 1.1 * MOST_RATIO  # times the usual duration: how far the slots first reach


class BestRoute(NamedTuple):
    graph: TripGraph
    outcome: Outcome
    walk: Walk
    slots: range  # on no day does it outlast these


class _Tried(NamedTuple):
    value: float
    ids: Ints
    durations_s: Floats  # by day


def best_route(
    graph: TripGraph,
    forecast: Forecast,
    depart: float,
    criterion: Criterion,
    lower_times: Callable[[range], LowerTimes],
    options: Options,
) -> BestRoute:
    """Find a first route, cut the graph down to those that may be better, and search them.

    The search sees some slots only. Time stops at their end, which flatters a route. So slots are
    added until the best route ends within them. `lower_times` gives the lower times of some slots.
    """
    offset_s = forecast.slots.offset(depart)

    def slots_for(horizon_s: float) -> range:
        reach_s = offset_s + min(horizon_s, 2 * LONGEST_TRIP)
        return forecast.slots_from(depart, int(reach_s // forecast.slots.length) + 1)

    def costs_of(ids: Ints, slots: range) -> TimedCosts:
        steps, series = forecast.series_map.on_series(graph.steps_of(ids))
        return timed_costs(forecast.slot_times(slots, series, depart), steps)

    def tried(ids: Ints, slots: range) -> _Tried:
        by_day = durations(costs_of(ids, slots), np.arange(len(ids)))
        return _Tried(criterion.hurwicz(criterion.restrict(by_day), options.alpha), ids, by_day)

    first = tried(graph.light_path, slots_for(_FIRST_HORIZON * graph.light_seconds))
    horizon_s = _FIRST_HORIZON * max(float(np.median(first.durations_s)), graph.light_seconds) + 1
    spent_s = 0.0
    while True:
        slots = slots_for(horizon_s)
        end_s = len(slots) * forecast.slots.length - offset_s
        first = tried(first.ids, slots)
        # H is at least the least duration, so a better route lies in this corridor.
        arcs, steps = graph.corridor(first.value / forecast.least_share(slots))
        weights = seconds_of(steps, lower_times(slots))
        path, ahead = dijkstra.shortest(arcs, weights)
        if not np.array_equal(arcs.ids[path], first.ids):
            first = min(first, tried(arcs.ids[path], slots), key=lambda each: each.value)
        cutoff = first.value * (1 + MARGIN) + MARGIN
        if MOST_RATIO * cutoff <= end_s:
            arcs = dijkstra.within(arcs, weights, ahead, cutoff)
        elif horizon_s <= LONGEST_TRIP:
            horizon_s = _FIRST_HORIZON * cutoff
            continue

        ids, numbers = np.unique(arcs.ids, return_inverse=True)
        costs = costs_of(ids, slots)
        first_steps = ids.searchsorted(first.ids).astype(np.int32)
        assert (ids[first_steps] == first.ids).all(), "the corridor holds the first route"
        problem = TimedPaths(
            arcs._replace(ids=numbers.astype(np.int32)), costs, criterion, first_steps
        )
        outcome = solve(problem, options.after(spent_s))
        spent_s += outcome.figures["seconds"]
        if durations(costs, problem.scored_ids).max() < end_s:
            outcome.figures["seconds"] = spent_s
            return BestRoute(graph, outcome, graph.walk(ids[problem.scored_ids]), slots)
        if horizon_s > LONGEST_TRIP:
            raise Infeasible(f"on some day the trip takes more than {LONGEST_TRIP // DAY} days.")
        if outcome.interrupted:
            options = replace(options, time_limit=0)
        horizon_s = 2 * end_s

"""A fleet's day as the search takes it: arrays, whose times count from the first shift."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.fleet.driving import DrivenRound
from robf_graphs.fleet.kernels.rounds import (
    LegTable,
    SearchProblem,
    StopArrays,
    VehicleArrays,
    promises_of,
)
from robf_graphs.fleet.leg_routes import LegRouter
from robf_graphs.fleet.leg_table import NO_WAY_S, leg_seconds
from robf_graphs.fleet.margin import imitation_of
from robf_graphs.fleet.problem import FleetDay
from robf_graphs.fleet.search_times import SearchTimes

LONGEST_LEG_S = NO_WAY_S / 100  # an entry of the table that is longer stands for no way


def search_problem_of(
    router: LegRouter, on_the_roads: Sequence[int], progress: Callable[[float], None]
) -> SearchProblem:
    """`on_the_roads` are the stops whose places were found."""
    day = router.day
    times = SearchTimes(router)
    seconds, step_s = leg_seconds(router, times, progress)

    nearness_s = seconds[..., 0].min(axis=2)
    stops = np.array(on_the_roads, int)
    reached = stops[nearness_s[np.ix_(day.starts, stops)].min(axis=0) < LONGEST_LEG_S]
    imitation = imitation_of(router, times, nearness_s, reached)
    is_driven = (seconds > 0) & (seconds < LONGEST_LEG_S)
    np.multiply(seconds, imitation.leg_factor, out=seconds, where=is_driven)
    np.add(seconds, imitation.leg_extra_s, out=seconds, where=is_driven)

    means = (seconds @ times.worst_weights.astype(np.float32))[..., None].copy()
    return SearchProblem(
        stops=_stop_arrays(day),
        vehicles=_vehicle_arrays(day),
        legs=LegTable(
            seconds, step_s, times.cost_weights, times.worst_weights, times.delay_weights
        ),
        mean_legs=LegTable(means, step_s, np.ones(1), np.ones(1), np.ones(1)),
        margin=imitation.margin,
    )


def lateness_by_table(problem: SearchProblem, driven: DrivenRound) -> Floats:
    """Return by leg how late the search takes a round to be."""
    closes_s = problem.stops.closes_s[driven.stops]
    return _promises_s(problem, driven) - [*closes_s, problem.vehicles.latest_s[driven.vehicle]]


def align_windows(
    problem: SearchProblem, driven: DrivenRound, legs: Flags, spare_s: Floats | float
) -> None:
    """Move the windows of some legs of a round, so that the search finds them as late as they are.

    With `spare_s`, it finds them later by so much.
    """
    closes_s = _promises_s(problem, driven) - driven.lateness_s - spare_s
    problem.stops.closes_s[np.array(driven.stops)[legs[:-1]]] = closes_s[:-1][legs[:-1]]
    if legs[-1]:
        problem.vehicles.latest_s[driven.vehicle] = closes_s[-1]
        _separate(problem.vehicles.kinds, driven.vehicle)


def _promises_s(problem: SearchProblem, driven: DrivenRound) -> Floats:
    depart_s = driven.depart - driven.day.first_shift
    return promises_of(problem, driven.vehicle, np.array(driven.stops, np.int32), depart_s)


def _separate(kinds: Ints, vehicle: int) -> None:
    """Make a vehicle a kind of its own."""
    others = np.flatnonzero(kinds == kinds[vehicle])
    others = others[others != vehicle]
    kinds[others] = others[:1]
    kinds[vehicle] = vehicle


def _stop_arrays(day: FleetDay) -> StopArrays:
    def by_place(values: list[float], at_depots: float) -> Floats:
        return np.array(values + [at_depots] * (day.open_end + 1 - len(values)), float)

    start = day.first_shift
    return StopArrays(
        opens_s=by_place([max(stop.earliest - start, 0.0) for stop in day.stops], 0.0),
        closes_s=by_place([stop.latest - start for stop in day.stops], np.inf),
        service_s=by_place([stop.service_s for stop in day.stops], 0.0),
        demands=by_place([stop.demand for stop in day.stops], 0.0),
    )


def _vehicle_arrays(day: FleetDay) -> VehicleArrays:
    vehicles = day.vehicles
    nameless = [vehicle._replace(name="") for vehicle in vehicles]
    return VehicleArrays(
        starts=day.starts,
        ends=day.ends,
        earliest_s=np.array([each.earliest for each in vehicles], float) - day.first_shift,
        latest_s=np.array([each.latest for each in vehicles], float) - day.first_shift,
        capacities=np.array([each.capacity for each in vehicles], float),
        fixed_s=np.array([each.fixed_s for each in vehicles], float),
        kinds=np.array(list(map(nameless.index, nameless)), np.int32),
    )

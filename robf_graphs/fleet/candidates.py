"""Rounds from PyVRP, on one matrix of times. The search by replay starts from them."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import import_extra
from robf_graphs.fleet.kernels.rounds import SearchProblem
from robf_graphs.fleet.search_times import mean_delay_s

_TICKS = 10  # in a second, as PyVRP takes whole numbers
_LOAD_TICKS = 100_000  # in the largest demand, unless all are whole
_PADDING = 0.5  # of a leg's own margin. Over several legs, delays partly cancel
_LOAD_NOISE = 1e-6


def static_times(problem: SearchProblem) -> Floats:
    """Return by place and place the padded seconds at about the time when that leg is driven."""
    stops, legs, margin = problem.stops, problem.legs, problem.margin
    last_departure = legs.seconds.shape[2] - 1
    closes_s = stops.closes_s.clip(max=legs.step_s * last_departure)
    # The narrower of the two windows says more about when that is.
    weights = 1 / (closes_s - stops.opens_s).clip(legs.step_s) ** 2
    weighted_s = weights * (stops.opens_s + closes_s) / 2
    when_s = np.add.outer(weighted_s, weighted_s) / np.add.outer(weights, weights)
    departures = np.round(when_s / legs.step_s).astype(int).clip(0, last_departure)

    seconds = legs.seconds[*np.indices(when_s.shape), departures].astype(float)
    expected_s = seconds @ legs.worst_weights
    margin_s = margin.of_delay * mean_delay_s(seconds, legs.delay_weights)
    margin_s += margin.of_driving * expected_s + margin.of_root * np.sqrt(expected_s)
    return np.asarray(expected_s + _PADDING * margin_s)


def from_pyvrp(
    problem: SearchProblem, servable: Ints, seed: int, should_stop: Callable[[], bool]
) -> list[list[int]]:
    """Return an order of these stops for each vehicle. A round may be late or overloaded."""
    pyvrp = import_extra("pyvrp", "fleet")
    stops, vehicles, legs = problem.stops, problem.vehicles, problem.legs
    horizon_s = 2 * legs.step_s * legs.seconds.shape[2]
    demands = stops.demands[servable]
    per_load = 1 if (demands == demands.round()).all() else _LOAD_TICKS / demands.max()

    def ticks(seconds: float, rounding: Callable[[float], float] = np.ceil) -> int:
        return int(rounding(round(_TICKS * min(max(seconds, 0), horizon_s), 3)))

    def client(stop: int) -> object:
        opens = ticks(stops.opens_s[stop])
        closes = max(ticks(stops.closes_s[stop], np.floor), opens)
        load = int(np.ceil(per_load * stops.demands[stop] - _LOAD_NOISE))
        return pyvrp.Client(stop, [load], [0], ticks(stops.service_s[stop]), opens, closes)

    depots = sorted({*vehicles.starts.tolist(), *vehicles.ends.tolist()})
    kinds, counts = np.unique(vehicles.kinds, return_counts=True)

    def vehicle_type(vehicle: int, count: int) -> object:
        earliest = ticks(vehicles.earliest_s[vehicle])
        capacity = min(vehicles.capacities[vehicle], demands.sum() + 1)
        return pyvrp.VehicleType(
            count,
            [int(per_load * capacity + _LOAD_NOISE)],
            start_depot=depots.index(vehicles.starts[vehicle]),
            end_depot=depots.index(vehicles.ends[vehicle]),
            fixed_cost=int(_TICKS * vehicles.fixed_s[vehicle]),
            tw_early=earliest,
            tw_late=max(ticks(vehicles.latest_s[vehicle], np.floor), earliest),
            unit_distance_cost=0,
            unit_duration_cost=1,
        )

    matrix = np.ceil((_TICKS * static_times(problem).clip(0, horizon_s)).round(2)).astype(np.int64)
    np.fill_diagonal(matrix, 0)
    data = pyvrp.ProblemData(
        [pyvrp.Location(0, 0) for _ in matrix],
        list(map(client, servable.tolist())),
        list(map(pyvrp.Depot, depots)),
        list(map(vehicle_type, kinds.tolist(), counts.tolist())),
        [matrix],
        [matrix],
    )
    with warnings.catch_warnings(action="ignore", category=pyvrp.exceptions.PenaltyBoundWarning):
        best = pyvrp.solve(data, lambda cost: should_stop(), seed=seed, collect_stats=False).best
    unused = [np.flatnonzero(vehicles.kinds == kind).tolist()[::-1] for kind in kinds]
    rounds: list[list[int]] = [[] for _ in vehicles.kinds]
    for route in best.routes():
        vehicle = unused[route.vehicle_type()].pop()
        rounds[vehicle] = [int(servable[visit.idx]) for visit in route if visit.is_client()]
    return rounds

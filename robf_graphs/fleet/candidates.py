"""Rounds from PyVRP, on one matrix of times. The search by replay starts from them."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import import_extra
from robf_graphs.fleet.kernels.rounds import FleetProblem

_TICKS = 10  # in a second, as PyVRP takes whole numbers
_LOAD_TICKS = 100_000  # in the largest demand, unless all are whole
_PADDING = 0.5  # of a leg's own slack. Over several legs, delays partly cancel


def static_times(problem: FleetProblem) -> Floats:
    """By place and place: the padded seconds at about the time when that leg would be driven."""
    visits, _, legs, _ = problem
    horizon = legs.step * (legs.seconds.shape[2] - 1)
    closes = visits.closes.clip(max=horizon)
    middles = (visits.opens + closes) / 2
    narrow = 1 / (closes - visits.opens).clip(legs.step) ** 2
    when = np.add.outer(middles * narrow, middles * narrow) / np.add.outer(narrow, narrow)
    departures = np.round(when / legs.step).astype(int).clip(0, legs.seconds.shape[2] - 1)
    seconds = legs.seconds[*np.indices(when.shape), departures].astype(float)
    return np.asarray(
        seconds @ legs.worst_weights + _PADDING * legs.scores[departures] * seconds.std(axis=2)
    )


def from_pyvrp(
    problem: FleetProblem, stops: Ints, seed: int, should_stop: Callable[[], bool]
) -> list[list[int]]:
    """By vehicle, for these stops. A round may be late or overloaded."""
    pyvrp = import_extra("pyvrp", "fleet")
    visits, vans, legs, _ = problem
    horizon = 2 * legs.step * legs.seconds.shape[2]
    demands = visits.demands[stops]
    per_load = 1 if (demands == demands.round()).all() else _LOAD_TICKS / demands.max()

    def ticks(seconds: float, rounding: Callable[[float], float] = np.ceil) -> int:
        return int(rounding(round(_TICKS * min(max(seconds, 0), horizon), 3)))

    def client(stop: int) -> Any:
        opens = ticks(visits.opens[stop])
        closes = max(ticks(visits.closes[stop], np.floor), opens)
        load = int(np.ceil(per_load * visits.demands[stop] - 1e-6))
        return pyvrp.Client(stop, [load], [0], ticks(visits.services[stop]), opens, closes)

    depots = sorted({*vans.starts.tolist(), *vans.ends.tolist()})
    kinds, counts = np.unique(vans.kinds, return_counts=True)

    def vehicle_type(van: int, count: int) -> Any:
        return pyvrp.VehicleType(
            count,
            [int(per_load * min(vans.capacities[van], demands.sum() + 1) + 1e-6)],
            start_depot=depots.index(vans.starts[van]),
            end_depot=depots.index(vans.ends[van]),
            fixed_cost=int(_TICKS * vans.fixed[van]),
            tw_early=ticks(vans.earliest[van]),
            tw_late=max(ticks(vans.latest[van], np.floor), ticks(vans.earliest[van])),
            unit_distance_cost=0,
            unit_duration_cost=1,
        )

    matrix = np.ceil((_TICKS * static_times(problem).clip(0, horizon)).round(2)).astype(np.int64)
    np.fill_diagonal(matrix, 0)
    data = pyvrp.ProblemData(
        [pyvrp.Location(0, 0) for _ in matrix],
        list(map(client, stops.tolist())),
        list(map(pyvrp.Depot, depots)),
        list(map(vehicle_type, kinds.tolist(), counts.tolist())),
        [matrix],
        [matrix],
    )
    with warnings.catch_warnings(action="ignore", category=pyvrp.exceptions.PenaltyBoundWarning):
        best = pyvrp.solve(data, lambda cost: should_stop(), seed=seed, collect_stats=False).best
    unused = [np.flatnonzero(vans.kinds == kind).tolist()[::-1] for kind in kinds]
    rounds: list[list[int]] = [[] for _ in vans.kinds]
    for route in best.routes():
        rounds[unused[route.vehicle_type()].pop()] = [
            int(stops[visit.idx]) for visit in route if visit.is_client()
        ]
    return rounds

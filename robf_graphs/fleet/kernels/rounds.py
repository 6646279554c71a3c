"""One vehicle's round, replayed on every scenario: what it costs, and whether it is in time."""

import math
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.runtime import as_index, in_place, kernel

ON_THE_DOT = 0.01  # seconds: the table of legs is in single precision
_TRIES = 5  # for a departure
_WORTH_TRYING = 2.0  # seconds
_SCAN_SECONDS = 60.0


class Visits(NamedTuple):
    """By place. The stops come first. Times count from the start of the day's timetable."""

    opens: Floats
    closes: Floats
    services: Floats
    demands: Floats


class Vans(NamedTuple):
    """By vehicle."""

    starts: Ints  # places
    ends: Ints
    earliest: Floats
    latest: Floats
    capacities: Floats
    fixed: Floats
    kinds: Ints  # the first vehicle that is just like it


class LegTable(NamedTuple):
    seconds: Floats  # by place, place, departure and scenario
    step: float  # between those departures
    cost_weights: Floats  # by scenario
    worst_weights: Floats  # those of the upper expectation
    scores: Floats  # by departure: the standard deviations of slack that the level needs


class FleetProblem(NamedTuple):
    visits: Visits
    vans: Vans
    legs: LegTable
    mean_legs: LegTable  # with one scenario. A round that is late on it is late


class Replayed(NamedTuple):
    paid: float
    lateness: float  # of the promise that is most behind its window
    room: float  # by about how much it could leave later
    idle: float  # the mean wait for windows, and a margin for the quicker days


@in_place
def replay(
    visits: Visits, vans: Vans, legs: LegTable, van: int, stops: Ints, depart: float, clocks: Floats
) -> Replayed:
    """A promise is the upper expectation of an arrival, plus so many standard deviations."""
    count = legs.seconds.shape[3]
    last = legs.seconds.shape[2] - 2
    for k in range(count):
        clocks[k] = depart
    here = vans.starts[van]
    lateness, room, idle, margin = -np.inf, np.inf, 0.0, 0.0
    for position in range(len(stops) + 1):
        is_stop = position < len(stops)
        there = stops[position] if is_stop else vans.ends[van]
        opens = visits.opens[there]
        expected = total = squares = waits = 0.0
        g = 0
        for k in range(count):
            beyond = min(clocks[k] / legs.step, last + 1.0)
            g = min(int(beyond), last)
            before = legs.seconds[here, there, g, k]
            arrival = (
                clocks[k] + before + (beyond - g) * (legs.seconds[here, there, g + 1, k] - before)
            )
            expected += legs.worst_weights[k] * arrival
            total += arrival
            squares += arrival * arrival
            waits += max(opens - arrival, 0.0)
            clocks[k] = max(arrival, opens) + visits.services[there]
        deviation = math.sqrt(max(squares - total * total / count, 0.0) / max(count - 1, 1))
        late = (
            expected
            + legs.scores[g] * deviation
            - (visits.closes[there] if is_stop else vans.latest[van])
        )
        lateness = max(lateness, late)
        room = min(room, idle - late)
        idle += waits / count
        if waits > 0:
            margin = max(margin, deviation)
        if count == 1 and late > ON_THE_DOT:
            break
        here = there
    paid = vans.fixed[van] - depart
    for k in range(count):
        paid += legs.cost_weights[k] * clocks[k]
    return Replayed(paid, lateness, room, idle + margin)


@in_place
def estimate(problem: FleetProblem, van: int, stops: Ints, clocks: Floats) -> float:
    """The paid time on the mean times, or infinity. It is quick, and seldom above the true one."""
    found = replay(
        problem.visits,
        problem.vans,
        problem.mean_legs,
        van,
        stops,
        problem.vans.earliest[van],
        clocks,
    )
    return (
        np.inf
        if found.lateness > ON_THE_DOT
        else found.paid - max(min(found.room, found.idle), 0.0)
    )


@in_place
def cost_of(problem: FleetProblem, van: int, stops: Ints, clocks: Floats) -> tuple[float, float]:
    """The paid time, or infinity, and the departure. It leaves as late as spares it any waiting."""
    visits, vans, legs, _ = problem
    best_depart = depart = vans.earliest[van]
    if not len(stops):
        return 0.0, depart
    least = np.inf
    for _ in range(_TRIES):
        found = replay(visits, vans, legs, van, stops, depart, clocks)
        if found.lateness <= ON_THE_DOT:
            if found.paid < least:
                least, best_depart = found.paid, depart
            change = min(found.room, found.idle)
            if change < _WORTH_TRYING and depart > vans.earliest[van]:
                break
            depart += change
        else:
            depart -= 1.25 * found.lateness  # as less is waited, more of the spread gets through
        if depart <= best_depart:
            break
    return least, best_depart


@kernel
def best_departure(
    problem: FleetProblem, van: int, stops: Ints, scans: bool
) -> tuple[float, float]:
    """As `cost_of`. If it `scans`, it also tries every minute, for a quieter hour."""
    clocks = np.empty(problem.legs.seconds.shape[3])
    least, best = cost_of(problem, as_index(van), stops, clocks)
    depart = problem.vans.earliest[van]
    while scans and least < np.inf and depart < problem.vans.latest[van]:
        found = replay(
            problem.visits, problem.vans, problem.legs, as_index(van), stops, depart, clocks
        )
        if found.lateness <= ON_THE_DOT and found.paid < least - ON_THE_DOT:
            least, best = found.paid, depart
        depart += _SCAN_SECONDS
    return least, best

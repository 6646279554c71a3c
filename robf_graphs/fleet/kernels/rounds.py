"""One vehicle's round, replayed on the table of legs: what it costs, and whether it is in time.

This is the search's quick view of a round. What a plan reports comes from driving it exactly.
All times are seconds since the first shift began.
"""

import math
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.runtime import as_index, in_place, inlined, kernel

ON_THE_DOT = 0.01  # seconds: the table of legs is in single precision
_ABSORBING_MARGINS = 1.8  # a wait of so many margins absorbs all earlier delay
_DELAYS_IN_A_DEVIATION = 2.5  # as for a normal distribution
_TRIES = 5  # for a departure
_WORTH_TRYING_S = 2.0
_STEP_BACK = 1.25  # times the lateness, since a shorter wait lets more of the delay through
_SCAN_STEP_S = 60.0


class StopArrays(NamedTuple):
    """By place. The stops come first, and a depot is open at all times."""

    opens_s: Floats
    closes_s: Floats
    service_s: Floats
    demands: Floats


class VehicleArrays(NamedTuple):
    starts: Ints  # places
    ends: Ints
    earliest_s: Floats
    latest_s: Floats
    capacities: Floats
    fixed_s: Floats
    kinds: Ints  # the first vehicle that is just like it


class LegTable(NamedTuple):
    seconds: Floats  # by place, place, departure and scenario
    step_s: float  # between those departures
    cost_weights: Floats  # by scenario
    worst_weights: Floats  # those of the upper expectation
    delay_weights: Floats  # those of the mean delay


class Margin(NamedTuple):
    """The search's stand-in for a promise is the upper expectation plus this weighted sum."""

    of_delay: float  # by how much the scenarios arrive after their mean. An early one counts as 0
    of_driving: float  # the seconds of driving that no wait has absorbed
    of_root: float  # the square root of those seconds


class SearchProblem(NamedTuple):
    stops: StopArrays
    vehicles: VehicleArrays
    legs: LegTable
    mean_legs: LegTable  # with one scenario. A round that is late on it is taken to be late
    margin: Margin


class Replayed(NamedTuple):
    paid_s: float
    lateness_s: float  # of the promise that is most behind its window
    room_s: float  # by about how much it could leave later
    idle_s: float  # the mean wait for windows, and a margin for the quicker days


class _Arrival(NamedTuple):
    """Over the scenarios, at the end of one leg."""

    expected_s: float  # the upper expectation
    delay_s: float  # these three are means
    driving_s: float
    wait_s: float


@inlined
def _drive_to(
    stops: StopArrays, legs: LegTable, here: int, there: int, clocks_s: Floats
) -> _Arrival:
    """Move the clocks from leaving one place to leaving the next."""
    count = legs.seconds.shape[3]
    last = legs.seconds.shape[2] - 2
    opens_s, service_s = stops.opens_s[there], stops.service_s[there]
    expected = total = driving = 0.0
    for k in range(count):
        position = min(clocks_s[k] / legs.step_s, last + 1.0)
        i = min(int(position), last)
        before = legs.seconds[here, there, i, k]
        seconds = before + (position - i) * (legs.seconds[here, there, i + 1, k] - before)
        clocks_s[k] += seconds
        expected += legs.worst_weights[k] * clocks_s[k]
        total += clocks_s[k]
        driving += seconds
    delay = waits = 0.0
    for k in range(count):
        arrival = clocks_s[k]
        delay += legs.delay_weights[k] * max(arrival - total / count, 0.0)
        waits += max(opens_s - arrival, 0.0)
        clocks_s[k] = max(arrival, opens_s) + service_s
    return _Arrival(expected, delay, driving / count, waits / count)


@inlined
def _margin_s(margin: Margin, delay_s: float, driving_s: float) -> float:
    by_driving_s = margin.of_driving * driving_s + margin.of_root * math.sqrt(driving_s)
    return margin.of_delay * delay_s + by_driving_s


@in_place
def replay(
    problem: SearchProblem,
    legs: LegTable,
    vehicle: int,
    order: Ints,
    depart_s: float,
    clocks_s: Floats,
    promises_s: Floats,
) -> Replayed:
    """Drive to the stops in this order. Unless `promises_s` is empty, it gets one for each leg."""
    stops, vehicles = problem.stops, problem.vehicles
    count = legs.seconds.shape[3]
    for k in range(count):
        clocks_s[k] = depart_s
    here = as_index(vehicles.starts[vehicle])
    lateness_s, room_s = -np.inf, np.inf
    idle_s = quicker_s = driving_s = 0.0
    for turn in range(len(order) + 1):
        is_stop = turn < len(order)
        there = as_index(order[turn] if is_stop else vehicles.ends[vehicle])
        arrival = _drive_to(stops, legs, here, there, clocks_s)
        driving_s += arrival.driving_s
        margin_s = _margin_s(problem.margin, arrival.delay_s, driving_s)
        promise_s = arrival.expected_s + margin_s
        late_s = promise_s - (stops.closes_s[there] if is_stop else vehicles.latest_s[vehicle])
        lateness_s = max(lateness_s, late_s)
        room_s = min(room_s, idle_s - late_s)
        if len(promises_s):
            promises_s[turn] = promise_s
        elif count == 1 and late_s > ON_THE_DOT:
            break
        if arrival.wait_s > 0:
            idle_s += arrival.wait_s
            quicker_s = max(quicker_s, _DELAYS_IN_A_DEVIATION * arrival.delay_s)
            early_s = max(stops.opens_s[there] - arrival.expected_s, 0.0)
            driving_s *= max(1 - early_s / max(_ABSORBING_MARGINS * margin_s, ON_THE_DOT), 0.0)
        here = there
    paid_s = vehicles.fixed_s[vehicle] - depart_s
    for k in range(count):
        paid_s += legs.cost_weights[k] * clocks_s[k]
    return Replayed(paid_s, lateness_s, room_s, idle_s + quicker_s)


@in_place
def estimate(problem: SearchProblem, vehicle: int, order: Ints, clocks_s: Floats) -> float:
    """Return the paid time on the mean times, or infinity. It is seldom above the true one."""
    depart_s = problem.vehicles.earliest_s[vehicle]
    found = replay(problem, problem.mean_legs, vehicle, order, depart_s, clocks_s, clocks_s[:0])
    if found.lateness_s > ON_THE_DOT:
        return np.inf
    return found.paid_s - max(min(found.room_s, found.idle_s), 0.0)


@in_place
def cost_of(
    problem: SearchProblem, vehicle: int, order: Ints, clocks_s: Floats
) -> tuple[float, float]:
    """Return the paid time, or infinity, and the departure. It leaves late to spare any waiting."""
    best_depart_s = depart_s = earliest_s = problem.vehicles.earliest_s[vehicle]
    if not len(order):
        return 0.0, depart_s
    least_s = np.inf
    for _ in range(_TRIES):
        found = replay(problem, problem.legs, vehicle, order, depart_s, clocks_s, clocks_s[:0])
        if found.lateness_s <= ON_THE_DOT:
            if found.paid_s < least_s:
                least_s, best_depart_s = found.paid_s, depart_s
            change_s = min(found.room_s, found.idle_s)
            if change_s < _WORTH_TRYING_S and depart_s > earliest_s:
                break
            depart_s += change_s
        else:
            depart_s -= _STEP_BACK * found.lateness_s
        if depart_s <= best_depart_s:
            break
    return least_s, best_depart_s


@kernel
def best_departure(
    problem: SearchProblem, vehicle: int, order: Ints, scans: bool
) -> tuple[float, float]:
    """As `cost_of`. If it `scans`, it also tries every minute, for a quieter hour."""
    clocks_s = np.empty(problem.legs.seconds.shape[3])
    least_s, best_s = cost_of(problem, vehicle, order, clocks_s)
    depart_s = problem.vehicles.earliest_s[vehicle]
    while scans and least_s < np.inf and depart_s < problem.vehicles.latest_s[vehicle]:
        found = replay(problem, problem.legs, vehicle, order, depart_s, clocks_s, clocks_s[:0])
        if found.lateness_s <= ON_THE_DOT and found.paid_s < least_s - ON_THE_DOT:
            least_s, best_s = found.paid_s, depart_s
        depart_s += _SCAN_STEP_S
    return least_s, best_s


@kernel
def promises_of(problem: SearchProblem, vehicle: int, order: Ints, depart_s: float) -> Floats:
    """Return the search's promise at each stop of a round, and then at its end."""
    promises_s = np.empty(len(order) + 1)
    clocks_s = np.empty(problem.legs.seconds.shape[3])
    replay(problem, problem.legs, vehicle, order, depart_s, clocks_s, promises_s)
    return promises_s


@kernel
def lateness_alone(problem: SearchProblem, num_stops: int) -> Floats:
    """Return by stop and vehicle how late a round with that stop alone is, leaving at once."""
    vehicles = problem.vehicles
    lateness_s = np.empty((num_stops, len(vehicles.kinds)))
    clocks_s, promises_s = np.empty(problem.legs.seconds.shape[3]), np.empty(2)
    order = np.empty(1, np.int32)
    for stop in range(num_stops):
        order[0] = stop
        for vehicle, depart_s in enumerate(vehicles.earliest_s):
            found = replay(problem, problem.legs, vehicle, order, depart_s, clocks_s, promises_s)
            lateness_s[stop, vehicle] = found.lateness_s
    return lateness_s

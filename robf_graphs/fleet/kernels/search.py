"""Ruin and recreate, with simulated annealing.

Each step removes strings of stops that lie near each other, and puts each stop back where it costs
least (Christiaens and Vanden Berghe, 2020). Every position is first estimated on the mean times,
and only the best few are replayed on all the scenarios.
"""

import math
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.heap import Heap, is_empty, new_heap, pop, push
from robf_graphs.compiled.runtime import as_index, helper, in_place, kernel
from robf_graphs.compiled.vectors import next_random
from robf_graphs.fleet.kernels.rounds import SearchProblem, cost_of, estimate

UNSERVED = -1
UNSERVED_COST = 1e7  # seconds: more than any day's driving
_MEAN_REMOVED = 10
_LONGEST_STRING = 10
_BLINK = 0.01  # the share of the positions that are passed over, for variety
_WHOLE_ROUND = 0.05  # the share of the steps that empty a round, and that begin a new one
_MOST_REPLAYED = 4  # positions that are in time, for each stop
LOAD_NOISE = 1e-9  # relative


class Rounds(NamedTuple):
    stops: Ints  # by vehicle and position
    sizes: Ints  # by vehicle
    costs: Floats
    vehicle_of: Ints  # by stop


class _Scratch(NamedTuple):
    seed: Ints  # one entry
    clocks: Floats
    trial: Ints  # a round with one more stop
    insertions: Heap
    removed: Heap  # the stops to put back, in order
    is_touched: Ints  # by vehicle
    is_kind_tried: Ints
    estimates: Floats  # by vehicle


@in_place
def _random(seed: Ints) -> float:
    seed[0] = next_random(seed[0])
    return float(seed[0] / 2**31)


@in_place
def total_of(rounds: Rounds) -> float:
    total = 0.0
    for cost in rounds.costs:
        total += cost
    for vehicle in rounds.vehicle_of:
        total += UNSERVED_COST * (vehicle == UNSERVED)
    return total


@in_place
def _copy(source: Rounds, target: Rounds) -> None:
    for vehicle in range(len(source.sizes)):
        target.sizes[vehicle] = source.sizes[vehicle]
        target.costs[vehicle] = source.costs[vehicle]
        for position in range(source.sizes[vehicle]):
            target.stops[vehicle, position] = source.stops[vehicle, position]
    for stop in range(len(source.vehicle_of)):
        target.vehicle_of[stop] = source.vehicle_of[stop]


@in_place
def _remove(
    problem: SearchProblem, rounds: Rounds, vehicle: int, first: int, count: int, clocks: Floats
) -> None:
    """Take a string of stops out of a round. If the rest is then late, that goes too."""
    for position in range(first, first + count):
        rounds.vehicle_of[rounds.stops[vehicle, position]] = UNSERVED
    rounds.sizes[vehicle] -= count
    for position in range(first, rounds.sizes[vehicle]):
        rounds.stops[vehicle, position] = rounds.stops[vehicle, position + count]
    rest = rounds.stops[vehicle, : rounds.sizes[vehicle]]
    rounds.costs[vehicle] = cost_of(problem, vehicle, rest, clocks)[0]
    if rounds.costs[vehicle] == np.inf:
        for position in range(rounds.sizes[vehicle]):
            rounds.vehicle_of[rounds.stops[vehicle, position]] = UNSERVED
        rounds.sizes[vehicle] = 0
        rounds.costs[vehicle] = 0.0


@in_place
def _ruin(problem: SearchProblem, rounds: Rounds, neighbours: Ints, scratch: _Scratch) -> None:
    num_used = 0
    for vehicle in range(len(rounds.sizes)):
        num_used += rounds.sizes[vehicle] > 0
        scratch.is_touched[vehicle] = 0
    longest = min(len(neighbours) / max(num_used, 1), _LONGEST_STRING)
    strings_left = 1 + int(_random(scratch.seed) * (4 * _MEAN_REMOVED / (1 + longest) - 1))
    is_whole = _random(scratch.seed) < _WHOLE_ROUND
    for stop in neighbours[int(_random(scratch.seed) * len(neighbours))]:
        vehicle = as_index(rounds.vehicle_of[stop])
        if not strings_left:
            break
        if vehicle == UNSERVED or scratch.is_touched[vehicle]:
            continue
        size = as_index(rounds.sizes[vehicle])
        count = size if is_whole else min(1 + int(_random(scratch.seed) * min(size, longest)), size)
        position = 0
        while rounds.stops[vehicle, position] != stop:
            position += 1
        first = min(max(position - int(_random(scratch.seed) * count), 0), size - count)
        _remove(problem, rounds, vehicle, first, count, scratch.clocks)
        scratch.is_touched[vehicle] = 1
        strings_left -= 1
        is_whole = False


@in_place
def _with_stop(rounds: Rounds, vehicle: int, position: int, stop: int, trial: Ints) -> int:
    """Write a round with one more stop. Returns its size."""
    size = rounds.sizes[vehicle]
    for i in range(size):
        trial[i + (i >= position)] = rounds.stops[vehicle, i]
    trial[position] = stop
    return as_index(size + 1)


@in_place
def _list_insertions(
    problem: SearchProblem, rounds: Rounds, stop: int, is_new_round: bool, scratch: _Scratch
) -> None:
    """Queue each as vehicle × the width of `stops` + position, by what it is estimated to add."""
    stops, vehicles = problem.stops, problem.vehicles
    scratch.insertions.size[0] = 0
    for vehicle in range(len(rounds.sizes)):
        scratch.is_kind_tried[vehicle] = 0
    for vehicle in range(len(rounds.sizes)):
        order = rounds.stops[vehicle, : rounds.sizes[vehicle]]
        size = len(order)
        load = stops.demands[stop]
        for other in order:
            load += stops.demands[other]
        if load > vehicles.capacities[vehicle] * (1 + LOAD_NOISE):
            continue
        if scratch.is_kind_tried[vehicles.kinds[vehicle]] if size == 0 else is_new_round:
            continue
        scratch.is_kind_tried[vehicles.kinds[vehicle]] |= size == 0
        for position in range(size + 1):
            if position and stops.opens_s[order[position - 1]] > stops.closes_s[stop]:
                break
            if position < size and stops.opens_s[stop] > stops.closes_s[order[position]]:
                continue
            if size and _random(scratch.seed) < _BLINK:
                continue
            trial = scratch.trial[: _with_stop(rounds, vehicle, position, stop, scratch.trial)]
            added = estimate(problem, vehicle, trial, scratch.clocks) - scratch.estimates[vehicle]
            if added < np.inf:
                key = _random(scratch.seed) if is_new_round else added
                push(scratch.insertions, vehicle * rounds.stops.shape[1] + position, key)


@in_place
def _insert(
    problem: SearchProblem, rounds: Rounds, stop: int, is_new_round: bool, scratch: _Scratch
) -> None:
    _list_insertions(problem, rounds, stop, is_new_round, scratch)
    least, best_cost, best = np.inf, np.inf, -1
    left = 1 if is_new_round else _MOST_REPLAYED
    while left and not is_empty(scratch.insertions):
        insertion, estimated = pop(scratch.insertions)
        if estimated >= least:
            break
        vehicle, position = divmod(as_index(insertion), rounds.stops.shape[1])
        trial = scratch.trial[: _with_stop(rounds, vehicle, position, stop, scratch.trial)]
        cost = cost_of(problem, vehicle, trial, scratch.clocks)[0]
        left -= cost < np.inf
        if cost - rounds.costs[vehicle] < least:
            least, best_cost, best = cost - rounds.costs[vehicle], cost, as_index(insertion)
    if best < 0:
        return
    vehicle, position = divmod(best, rounds.stops.shape[1])
    trial = scratch.trial[: _with_stop(rounds, vehicle, position, stop, scratch.trial)]
    for i in range(len(trial)):
        rounds.stops[vehicle, i] = trial[i]
    rounds.sizes[vehicle] += 1
    rounds.costs[vehicle] = best_cost
    rounds.vehicle_of[stop] = vehicle
    scratch.estimates[vehicle] = _estimate_of(problem, rounds, vehicle, scratch.clocks)


@in_place
def _estimate_of(problem: SearchProblem, rounds: Rounds, vehicle: int, clocks: Floats) -> float:
    if not rounds.sizes[vehicle]:
        return 0.0
    found = estimate(problem, vehicle, rounds.stops[vehicle, : rounds.sizes[vehicle]], clocks)
    return found if found < np.inf else float(rounds.costs[vehicle])


@in_place
def _recreate(problem: SearchProblem, rounds: Rounds, neighbours: Ints, scratch: _Scratch) -> None:
    """Put the stops back: at random, by demand, or by the width or the end of their windows."""
    stops = problem.stops
    for vehicle in range(len(rounds.sizes)):
        scratch.estimates[vehicle] = _estimate_of(problem, rounds, vehicle, scratch.clocks)
    rule = int(8 * _random(scratch.seed))
    for stop in neighbours[0]:
        if rounds.vehicle_of[stop] == UNSERVED:
            keys = (
                -stops.demands[stop],
                stops.closes_s[stop] - stops.opens_s[stop],
                stops.closes_s[stop],
            )
            key = keys[rule] if rule < len(keys) else 0.0
            push(scratch.removed, as_index(stop), key + _random(scratch.seed))
    is_new_round = _random(scratch.seed) < _WHOLE_ROUND
    while not is_empty(scratch.removed):
        stop = as_index(pop(scratch.removed)[0])
        if is_new_round:
            _insert(problem, rounds, stop, is_new_round, scratch)
            is_new_round = False
        if rounds.vehicle_of[stop] == UNSERVED:
            _insert(problem, rounds, stop, is_new_round, scratch)


@helper
def _new_scratch(problem: SearchProblem, rounds: Rounds, seed: Ints) -> _Scratch:
    num_vehicles, width = rounds.stops.shape
    return _Scratch(
        seed=seed,
        clocks=np.empty(problem.legs.seconds.shape[3]),
        trial=np.empty(width, np.int32),
        insertions=new_heap(width + num_vehicles + 1),
        removed=new_heap(width + 1),
        is_touched=np.empty(num_vehicles, np.int32),
        is_kind_tried=np.empty(num_vehicles, np.int32),
        estimates=np.empty(num_vehicles),
    )


@kernel
def anneal(
    problem: SearchProblem,
    neighbours: Ints,
    current: Rounds,
    trial: Rounds,
    best: Rounds,
    temperatures: Floats,
    seed: Ints,
) -> float:
    """One step at each temperature. Returns the cost of the best rounds.

    `neighbours` has a row for each stop that may be served: all of those, the nearest first.
    """
    scratch = _new_scratch(problem, current, seed)
    cost, least = total_of(current), total_of(best)
    for temperature in temperatures:
        _copy(current, trial)
        _ruin(problem, trial, neighbours, scratch)
        _recreate(problem, trial, neighbours, scratch)
        new_cost = total_of(trial)
        if new_cost < cost - temperature * math.log(1 - _random(seed)):
            cost = new_cost
            _copy(trial, current)
        if new_cost < least:
            least = new_cost
            _copy(trial, best)
    return least

"""Ruin and recreate, with simulated annealing.

Each step removes strings of stops that lie near each other, and puts each stop back where it costs
least (Christiaens and Vanden Berghe, 2020). Every place is first estimated on the mean times, and
only the best few are replayed on all the scenarios.
"""

import math
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.heap import Heap, is_empty, new_heap, pop, push
from robf_graphs.compiled.runtime import as_index, helper, in_place, kernel
from robf_graphs.compiled.vectors import next_random
from robf_graphs.fleet.kernels.rounds import FleetProblem, cost_of, estimate

UNSERVED = -1
UNSERVED_COST = 1e7  # seconds: more than any day's driving
_MEAN_REMOVED = 10
_LONGEST_STRING = 10
_BLINK = 0.01  # the share of the places that are passed over, for variety
_WHOLE_ROUND = 0.05  # the share of the steps that empty a round, and that begin a new one
_MOST_REPLAYED = 4  # places that are in time, for each stop
_LOAD_NOISE = 1e-9  # relative


class Rounds(NamedTuple):
    stops: Ints  # by vehicle and position
    sizes: Ints  # by vehicle
    costs: Floats
    van_of: Ints  # by stop


class _Scratch(NamedTuple):
    seed: Ints  # one entry
    clocks: Floats
    trial: Ints  # a round with one more stop
    places: Heap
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
    for van in rounds.van_of:
        total += UNSERVED_COST * (van == UNSERVED)
    return total


@in_place
def _copy(source: Rounds, target: Rounds) -> None:
    for van in range(len(source.sizes)):
        target.sizes[van] = source.sizes[van]
        target.costs[van] = source.costs[van]
        for position in range(source.sizes[van]):
            target.stops[van, position] = source.stops[van, position]
    for stop in range(len(source.van_of)):
        target.van_of[stop] = source.van_of[stop]


@in_place
def _remove(
    problem: FleetProblem, rounds: Rounds, van: int, first: int, count: int, clocks: Floats
) -> None:
    """A string of a round's stops. If the rest is then late, that goes too."""
    for position in range(first, first + count):
        rounds.van_of[rounds.stops[van, position]] = UNSERVED
    rounds.sizes[van] -= count
    for position in range(first, rounds.sizes[van]):
        rounds.stops[van, position] = rounds.stops[van, position + count]
    rounds.costs[van] = cost_of(problem, van, rounds.stops[van, : rounds.sizes[van]], clocks)[0]
    if rounds.costs[van] == np.inf:
        for position in range(rounds.sizes[van]):
            rounds.van_of[rounds.stops[van, position]] = UNSERVED
        rounds.sizes[van] = 0
        rounds.costs[van] = 0.0


@in_place
def _ruin(problem: FleetProblem, rounds: Rounds, neighbours: Ints, scratch: _Scratch) -> None:
    num_used = 0
    for van in range(len(rounds.sizes)):
        num_used += rounds.sizes[van] > 0
        scratch.is_touched[van] = 0
    longest = min(len(neighbours) / max(num_used, 1), _LONGEST_STRING)
    strings_left = 1 + int(_random(scratch.seed) * (4 * _MEAN_REMOVED / (1 + longest) - 1))
    is_whole = _random(scratch.seed) < _WHOLE_ROUND
    for stop in neighbours[int(_random(scratch.seed) * len(neighbours))]:
        van = as_index(rounds.van_of[stop])
        if not strings_left:
            break
        if van == UNSERVED or scratch.is_touched[van]:
            continue
        size = as_index(rounds.sizes[van])
        count = size if is_whole else min(1 + int(_random(scratch.seed) * min(size, longest)), size)
        position = 0
        while rounds.stops[van, position] != stop:
            position += 1
        first = min(max(position - int(_random(scratch.seed) * count), 0), size - count)
        _remove(problem, rounds, van, first, count, scratch.clocks)
        scratch.is_touched[van] = 1
        strings_left -= 1
        is_whole = False


@in_place
def _with_stop(rounds: Rounds, van: int, position: int, stop: int, trial: Ints) -> int:
    """Write a round with one more stop. Returns its size."""
    size = rounds.sizes[van]
    for i in range(size):
        trial[i + (i >= position)] = rounds.stops[van, i]
    trial[position] = stop
    return as_index(size + 1)


@in_place
def _list_places(
    problem: FleetProblem, rounds: Rounds, stop: int, is_new_round: bool, scratch: _Scratch
) -> None:
    """Each as vehicle × the width of `stops` + position, by what it is estimated to add."""
    visits, vans = problem.visits, problem.vans
    scratch.places.size[0] = 0
    for van in range(len(rounds.sizes)):
        scratch.is_kind_tried[van] = 0
    for van in range(len(rounds.sizes)):
        size = rounds.sizes[van]
        load = visits.demands[stop]
        for position in range(size):
            load += visits.demands[rounds.stops[van, position]]
        if load > vans.capacities[van] * (1 + _LOAD_NOISE):
            continue
        if scratch.is_kind_tried[vans.kinds[van]] if size == 0 else is_new_round:
            continue
        scratch.is_kind_tried[vans.kinds[van]] |= size == 0
        for position in range(size + 1):
            if position and visits.opens[rounds.stops[van, position - 1]] > visits.closes[stop]:
                break
            if position < size and visits.opens[stop] > visits.closes[rounds.stops[van, position]]:
                continue
            if size and _random(scratch.seed) < _BLINK:
                continue
            trial = scratch.trial[: _with_stop(rounds, van, position, stop, scratch.trial)]
            added = estimate(problem, van, trial, scratch.clocks) - scratch.estimates[van]
            if added < np.inf:
                key = _random(scratch.seed) if is_new_round else added
                push(scratch.places, van * rounds.stops.shape[1] + position, key)


@in_place
def _insert(
    problem: FleetProblem, rounds: Rounds, stop: int, is_new_round: bool, scratch: _Scratch
) -> None:
    _list_places(problem, rounds, stop, is_new_round, scratch)
    least, best_cost, best = np.inf, np.inf, -1
    left = 1 if is_new_round else _MOST_REPLAYED
    while left and not is_empty(scratch.places):
        place, estimated = pop(scratch.places)
        if estimated >= least:
            break
        van, position = divmod(as_index(place), rounds.stops.shape[1])
        trial = scratch.trial[: _with_stop(rounds, van, position, stop, scratch.trial)]
        cost = cost_of(problem, van, trial, scratch.clocks)[0]
        left -= cost < np.inf
        if cost - rounds.costs[van] < least:
            least, best_cost, best = cost - rounds.costs[van], cost, as_index(place)
    if best < 0:
        return
    van, position = divmod(best, rounds.stops.shape[1])
    trial = scratch.trial[: _with_stop(rounds, van, position, stop, scratch.trial)]
    for i in range(len(trial)):
        rounds.stops[van, i] = trial[i]
    rounds.sizes[van] += 1
    rounds.costs[van] = best_cost
    rounds.van_of[stop] = van
    scratch.estimates[van] = _estimate_of(problem, rounds, van, scratch.clocks)


@in_place
def _estimate_of(problem: FleetProblem, rounds: Rounds, van: int, clocks: Floats) -> float:
    if not rounds.sizes[van]:
        return 0.0
    found = estimate(problem, van, rounds.stops[van, : rounds.sizes[van]], clocks)
    return found if found < np.inf else float(rounds.costs[van])


@in_place
def _recreate(problem: FleetProblem, rounds: Rounds, neighbours: Ints, scratch: _Scratch) -> None:
    """In an order that is random, or by demand, or by the width or the end of the window."""
    visits = problem.visits
    for van in range(len(rounds.sizes)):
        scratch.estimates[van] = _estimate_of(problem, rounds, van, scratch.clocks)
    rule = int(8 * _random(scratch.seed))
    for stop in neighbours[0]:
        if rounds.van_of[stop] == UNSERVED:
            keys = (
                -visits.demands[stop],
                visits.closes[stop] - visits.opens[stop],
                visits.closes[stop],
            )
            key = keys[rule] if rule < len(keys) else 0.0
            push(scratch.removed, as_index(stop), key + _random(scratch.seed))
    is_new_round = _random(scratch.seed) < _WHOLE_ROUND
    while not is_empty(scratch.removed):
        stop = as_index(pop(scratch.removed)[0])
        if is_new_round:
            _insert(problem, rounds, stop, is_new_round, scratch)
            is_new_round = False
        if rounds.van_of[stop] == UNSERVED:
            _insert(problem, rounds, stop, is_new_round, scratch)


@helper
def _new_scratch(problem: FleetProblem, rounds: Rounds, seed: Ints) -> _Scratch:
    num_vans, width = rounds.stops.shape
    return _Scratch(
        seed,
        np.empty(problem.legs.seconds.shape[3]),
        np.empty(width, np.int32),
        new_heap(width + num_vans + 1),
        new_heap(width + 1),
        np.empty(num_vans, np.int32),
        np.empty(num_vans, np.int32),
        np.empty(num_vans),
    )


@kernel
def anneal(
    problem: FleetProblem,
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

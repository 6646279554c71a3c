"""A short path from the first stop to the last through all others, by iterated local search.

A move reverses a stretch or exchanges two. Each new leg leads to one of a stop's nearest
neighbours, and the legs so far must gain, as in Lin and Kernighan's search. No proof rests on it.
"""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.runtime import as_index, helper, in_place
from robf_graphs.compiled.vectors import copy, next_random

_NEIGHBOURS = 10
_LEAST_GAIN = 1e-9  # of a move, relative to the length. It keeps round-off from causing a cycle
_CEILING_MARGIN = 1.001  # puts the ceiling clearly above every path
_FEWEST_TO_KICK = 6  # stops. With fewer, one descent is enough
_KICKED_STOPS = 30  # a kick changes the order within so many
_EXCHANGES_A_KICK = 3
_TOLERATED = 0.7  # mean legs: the search goes on from a path that is so much worse than the best


class _Trial(NamedTuple):
    order: Ints
    position: Ints  # by stop
    turned: Floats  # by position: what the legs up to it would gain if they were driven backwards


@in_place
def length_of(table: Floats, order: Ints) -> float:
    total = 0.0
    for i in range(len(order) - 1):
        total += table[order[i], order[i + 1]]
    return total


@in_place
def _reverse(order: Ints, first: int, last: int) -> None:
    for i in range((last - first + 1) // 2):
        order[first + i], order[last - i] = order[last - i], order[first + i]


@in_place
def _exchange(order: Ints, i: int, j: int, k: int) -> None:
    """Cut the legs after three positions, in any order, and exchange the stretches between."""
    first = min(i, j, k)
    last = max(i, j, k)
    middle = i + j + k - first - last
    _reverse(order, first + 1, middle)
    _reverse(order, middle + 1, last)
    _reverse(order, first + 1, last)


@in_place
def _index(table: Floats, trial: _Trial) -> None:
    order, position, turned = trial
    position[order[0]] = 0
    turned[0] = 0.0
    for i in range(1, len(order)):
        position[order[i]] = i
        turned[i] = turned[i - 1] + table[order[i - 1], order[i]] - table[order[i], order[i - 1]]


@in_place
def _move_from(table: Floats, nearest: Ints, trial: _Trial, i: int, least: float) -> bool:
    """Make the first move that replaces the leg after position i, and gains more than `least`."""
    order, position, turned = trial
    a = order[i]
    b = order[i + 1]
    for d in nearest[a]:
        gain = table[a, b] - table[a, d]
        if gain <= 0:
            break
        j = as_index(position[d] - 1)
        if j < 0 or d == a:
            continue
        # The stretch between the two stops may be reversed, wherever d lies.
        if i < j < len(order) - 2:
            after = order[j + 2]
            if gain + table[d, after] - table[b, after] + turned[j + 1] - turned[i + 1] > least:
                _reverse(order, i + 1, j + 1)
                return True
        if j + 1 < i:
            after = order[j + 2]
            ends = table[a, b] + table[d, after] - table[d, a] - table[after, b]
            if ends + turned[i] - turned[j + 2] > least:
                _reverse(order, j + 2, i)
                return True
        c = order[j]
        for f in nearest[c]:
            more = gain + table[c, d] - table[c, f]
            if more <= 0:
                break
            k = as_index(position[f] - 1)
            is_in_turn = i < j < k or j < k < i or k < i < j
            if k >= 0 and is_in_turn and more + table[order[k], f] - table[order[k], b] > least:
                _exchange(order, i, j, k)
                return True
    return False


@in_place
def _descend(table: Floats, nearest: Ints, trial: _Trial) -> float:
    """Move for as long as that shortens the path. Returns its length."""
    _index(table, trial)
    num_legs = len(trial.order) - 1
    least = _LEAST_GAIN * length_of(table, trial.order)
    i = as_index(0)
    num_idle = 0
    moves_left = num_legs**2  # in case the round-off of `turned` should pass for a gain
    while num_idle < num_legs and moves_left:
        if _move_from(table, nearest, trial, i, least):
            _index(table, trial)
            num_idle = 0
            moves_left -= 1
        else:
            i = i + 1 if i + 1 < num_legs else 0
            num_idle += 1
    return length_of(table, trial.order)


@in_place
def _kick(order: Ints, seed: int) -> int:
    """Exchange random stretches that lie close together. Returns the next seed."""
    size = min(len(order), _KICKED_STOPS)
    seed = next_random(seed)
    first = (seed >> 8) % (len(order) - size + 1)
    for _ in range(_EXCHANGES_A_KICK):
        seed = next_random(seed)
        i = (seed >> 4) % (size - 3)
        j = i + 1 + (seed >> 12) % (size - 3 - i)
        k = j + 1 + (seed >> 20) % (size - 2 - j)
        _exchange(order, first + i, first + j, first + k)
    return seed


@helper
def _nearest(table: Floats) -> Ints:
    """By stop: those that its shortest legs lead to, the nearest first."""
    size = len(table)
    nearest = np.empty((size, min(size, _NEIGHBOURS)), np.int32)
    for i in range(size):
        for j in range(size):
            place = min(j, _NEIGHBOURS)
            while place > 0 and table[i, nearest[i, place - 1]] > table[i, j]:
                if place < _NEIGHBOURS:
                    nearest[i, place] = nearest[i, place - 1]
                place -= 1
            if place < _NEIGHBOURS:
                nearest[i, place] = j
    return nearest


@helper
def good_order(table: Floats, order: Ints, kicks: int) -> float:
    """Improve `order`. Returns a length beyond that of every possible path."""
    size = len(order)
    ceiling = 1e-300
    for i in range(size):
        longest = 0.0
        for j in range(size):
            if table[i, j] < np.inf:
                longest = max(longest, table[i, j])
        ceiling += _CEILING_MARGIN * longest
    capped = np.empty((size, size))
    for i in range(size):
        for j in range(size):
            capped[i, j] = min(table[i, j], ceiling)

    nearest = _nearest(capped)
    trial = _Trial(np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size))
    current = np.empty(size, np.int32)
    copy(order, current)
    best = length_of(capped, order)
    seed = as_index(1)
    for attempt in range(1 + kicks if size >= _FEWEST_TO_KICK else 1):
        copy(current, trial.order)
        if attempt > 0:
            seed = _kick(trial.order, seed)
        length = _descend(capped, nearest, trial)
        if length < best * (1 + _TOLERATED / size):
            copy(trial.order, current)
        if length < best:
            best = length
            copy(trial.order, order)
    return ceiling

"""Selections: exactly so many of the elements."""

import math
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.compiled.runtime import as_index, implements
from robf_graphs.compiled.sorting import move_least_first
from robf_graphs.problems.subsets.kernels.branching import (
    exchanges,
    flip_costs,
    membership,
    put_swap,
)
from robf_graphs.search.kernels.columns import FREE, IN, cheapest


class Quota(NamedTuple):
    size: int

    def restrict(self, keep: Flags) -> "Quota":
        return self

    def log_count(self, states: Ints) -> float:
        free = np.count_nonzero(states == FREE)
        needed = self.size - np.count_nonzero(states == IN)
        if not 0 <= needed <= free:
            return 0.0
        return math.lgamma(free + 1) - math.lgamma(needed + 1) - math.lgamma(free - needed + 1)


@implements(cheapest, Quota)
def _cheapest(quota: Quota, weights: Floats, states: Ints, chosen: Ints) -> int:
    keys = np.empty(len(states))
    items = np.empty(len(states), np.int32)
    taken = free = 0
    for e in range(len(states)):
        if states[e] == FREE:
            keys[free] = weights[e]
            items[free] = e
            free += 1
        elif states[e] == IN:
            if taken == quota.size:
                return -1
            chosen[taken] = e
            taken += 1
    needed = quota.size - taken
    if needed > free:
        return -1
    move_least_first(keys, items, as_index(0), free, needed)
    for i in range(needed):
        chosen[taken + i] = items[i]
    return quota.size


@implements(flip_costs, Quota)
def _flip_costs(quota: Quota, weights: Floats, states: Ints, chosen: Ints, out: Floats) -> None:
    position = membership(chosen, len(states))
    dearest_in = -np.inf
    cheapest_out = np.inf
    for e in range(len(states)):
        if states[e] == FREE and position[e] >= 0:
            dearest_in = max(dearest_in, weights[e])
        elif states[e] == FREE:
            cheapest_out = min(cheapest_out, weights[e])
    for e in range(len(states)):
        if states[e] == FREE:
            out[e] = cheapest_out - weights[e] if position[e] >= 0 else weights[e] - dearest_in


@implements(exchanges, Quota)
def _exchanges(quota: Quota, states: Ints, chosen: Ints, moves: Ints) -> int:
    position = membership(chosen, len(states))
    count = as_index(0)
    for leaving in chosen:
        for e in range(len(states) if states[leaving] == FREE else 0):
            if states[e] == FREE and position[e] < 0:
                count = put_swap(moves, count, as_index(leaving), e)
    return count

"""The order of a tour's stops under one weight: a Hamiltonian path from the first to the last."""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.runtime import as_index, helper, implements, kernel
from robf_graphs.compiled.vectors import next_random
from robf_graphs.search.kernels.columns import cheapest

_DEPTH = 48  # of the branching


@helper
def _length(table: Floats, order: Ints) -> float:
    total = 0.0
    for i in range(len(order) - 1):
        total += table[order[i], order[i + 1]]
    return total


@helper
def _reverse(order: Ints, first: int, last: int) -> None:
    for i in range((last - first + 1) // 2):
        order[first + i], order[last - i] = order[last - i], order[first + i]


@helper
def _swap_stretches(order: Ints, i: int, j: int, k: int) -> None:
    """Exchange the stops after i up to j with those after j up to k."""
    _reverse(order, i + 1, j)
    _reverse(order, j + 1, k)
    _reverse(order, i + 1, k)


@helper
def _descend(table: Floats, order: Ints) -> None:
    """Reverse a stretch or exchange two, for as long as that shortens the path."""
    improved = True
    while improved:
        improved = False
        least = 1e-9 * _length(table, order)
        for i in range(len(order) - 3):
            turned = 0.0
            for j in range(i + 1, len(order) - 1):
                a = order[i]
                b = order[i + 1]
                c = order[j]
                d = order[j + 1]
                gain = table[a, b] + table[c, d] - table[a, d]
                k = j + 1
                while k < len(order) - 1:
                    e = order[k]
                    f = order[k + 1]
                    if gain + table[e, f] - table[e, b] - table[c, f] > least:
                        break
                    k += 1
                if k < len(order) - 1:
                    _swap_stretches(order, i, j, k)
                elif turned + table[a, b] + table[c, d] - table[a, c] - table[b, d] > least:
                    _reverse(order, i + 1, j)
                else:
                    turned += table[c, d] - table[d, c]
                    continue
                improved = True
                break


@helper
def _good_order(table: Floats, order: Ints, kicks: int) -> float:
    """Improve `order` by local search. Returns a length beyond that of every possible path."""
    size = len(order)
    ceiling = 1e-300
    seed = 1
    for i in range(size):
        longest = 0.0
        for j in range(size):
            longest = max(longest, table[i, j]) if table[i, j] < np.inf else longest
        ceiling += 1.001 * longest
    capped = np.empty((size, size))
    trial = np.empty(size, np.int32)
    for i in range(size):
        for j in range(size):
            capped[i, j] = min(table[i, j], ceiling)
    for kick in range(1 + kicks * (size > 5)):
        for i in range(size):
            trial[i] = order[i]
        for _ in range(2 * (kick > 0)):
            seed = next_random(seed)
            i = (seed >> 4) % (size - 3)
            j = i + 1 + (seed >> 12) % (size - 3 - i)
            _swap_stretches(trial, i, j, j + 1 + (seed >> 20) % (size - 2 - j))
        _descend(capped, trial)
        if _length(capped, trial) < _length(capped, order):
            for i in range(size):
                order[i] = trial[i]
    return ceiling


@helper
def _tree(table: Floats, prices: Floats, tails: Ints, heads: Ints, excess: Floats) -> float:
    """Held and Karp's bound, at these prices for leaving a stop and for entering one.

    A path is a spanning tree that leaves each stop but the last once, and enters each but the
    first once. So it pays each price once, and the lightest tree less all the prices is no longer.
    """
    size = len(table)
    keys = np.empty(size)
    outside = np.empty(size, np.bool_)
    value = magnitude = 0.0
    for v in range(size):
        keys[v] = np.inf
        outside[v] = v > 0
        excess[v] = -1.0 if v < size - 1 else 0.0
        excess[size + v] = -1.0 if v else 0.0
        value += excess[v] * prices[v] + excess[size + v] * prices[size + v]
        magnitude += abs(prices[v]) + abs(prices[size + v])
    u = as_index(0)
    for _ in range(size - 1):
        nearest = as_index(-1)
        for v in range(size):
            if outside[v]:
                for a, b in ((u, v), (v, u)):
                    weight = table[a, b] + prices[a] + prices[size + b]
                    if weight < keys[v]:
                        keys[v] = weight
                        tails[v] = a
                        heads[v] = b
                if nearest < 0 or keys[v] < keys[nearest]:
                    nearest = v
        if keys[nearest] == np.inf:
            return np.inf
        u = nearest
        outside[nearest] = False
        value += keys[u]
        excess[tails[u]] += 1
        excess[size + heads[u]] += 1
    return value - 2e-15 * magnitude  # for the round-off of the prices


@kernel
def best_order(table: Floats, order: Ints, kicks: int, branchings: int) -> float:
    """Improve `order`, and return a bound on the length of all. It is tight if the work suffices.

    `table` is infinite for a leg that is not allowed, such as one into the first stop.
    """
    size = len(order)
    ceiling = _good_order(table, order, kicks)
    best = _length(table, order)
    floor = np.inf
    top = 1
    tables = np.empty((_DEPTH, size, size))
    bounds = np.empty(_DEPTH)
    prices = np.empty((_DEPTH, 2 * size))
    excess = np.empty(2 * size)
    tails = np.empty(size, np.int32)
    heads = np.empty(size, np.int32)
    for i in range(size):
        prices[0, i] = prices[0, size + i] = bounds[0] = 0.0
        for j in range(size):
            tables[0, i, j] = table[i, j]
    rounds = 20 + 6 * size
    while 0 < top < _DEPTH and branchings > 0:
        top = top - 1
        branchings = branchings - 1
        step = 1.0
        idle = 0
        crowded = -1
        own = tables[top]
        highest = -np.inf
        for _ in range(rounds):
            value = _tree(own, prices[top], tails, heads, excess)
            goal = min(best, ceiling)
            idle = 0 if value > highest else idle + 1
            highest = max(highest, value)
            crowded = -1
            if value >= goal * (1 - 1e-13):
                break
            norm = 0.0
            for i in range(2 * size):
                norm += excess[i] ** 2
                crowded = i if excess[i] > 0 else crowded
            if crowded < 0:
                if _adopt(table, tails, heads, order, best):
                    best = _length(table, order)
                break
            step = step * 0.7 if idle % 4 == 3 else step
            for i in range(2 * size):
                prices[top, i] += step * (1.02 * goal - value) / norm * excess[i]
        bounds[top] = max(bounds[top], highest)
        rounds = 15 + size
        if crowded < 0:
            floor = min(floor, bounds[top] if bounds[top] < ceiling * (1 - 1e-13) else np.inf)
            continue
        v = 1  # a leg of the tree at the crowded stop is either left out, or driven
        while tails[v] != crowded and size + heads[v] != crowded:
            v += 1
        bounds[top + 1] = bounds[top]
        for i in range(size):
            prices[top + 1, i], prices[top + 1, size + i] = prices[top, i], prices[top, size + i]
            for j in range(size):
                rival = (i == tails[v]) != (j == heads[v]) or (i, j) == (heads[v], tails[v])
                tables[top + 1, i, j] = np.inf if rival else own[i, j]
        own[tails[v], heads[v]] = np.inf
        top = top + 2
    for i in range(top):
        floor = min(floor, bounds[i])
    return min(best, floor)


@helper
def _adopt(table: Floats, tails: Ints, heads: Ints, order: Ints, best: float) -> bool:
    """Make a tree that is a path the order, if it is shorter than `best`."""
    after = np.empty(len(order), np.int32)
    length = 0.0
    for v in range(1, len(order)):
        after[tails[v]] = heads[v]
        length += table[tails[v], heads[v]]
    for i in range(1, len(order) if length < best else 0):
        order[i] = after[order[i - 1]]
    return length < best


class KnownLegs(NamedTuple):
    """Some ways to drive each leg. `cheapest` finds a good order of them, not always the best."""

    tails: Ints
    heads: Ints
    order: Ints  # the one found last
    kicks: int


@implements(cheapest, KnownLegs)
def _cheapest(known: KnownLegs, weights: Floats, states: Ints, chosen: Ints) -> int:
    size = len(known.order)
    order = known.order
    table = np.empty((size, size))
    way = np.empty((size, size), np.int32)
    for i in range(size):
        for j in range(size):
            table[i, j] = np.inf
    for e in range(len(weights)):
        if weights[e] < table[known.tails[e], known.heads[e]]:
            table[known.tails[e], known.heads[e]] = weights[e]
            way[known.tails[e], known.heads[e]] = e
    _good_order(table, order, known.kicks)
    for i in range(size - 1):
        chosen[i] = way[order[i], order[i + 1]]
    return size - 1 if _length(table, order) < np.inf else -1

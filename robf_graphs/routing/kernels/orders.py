"""The order of a tour's stops under one weight: a Hamiltonian path from the first to the last."""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.runtime import as_index, helper, implements, kernel
from robf_graphs.routing.kernels.local_search import good_order, length_of
from robf_graphs.search.kernels.columns import cheapest

_DEPTH = 48  # of the branching
_CLOSED = 1 - 1e-13  # a bound that is this share of the best length closes its node
_ROUND_OFF = 2e-15  # of a sum, relative to the size of its terms
# The subgradient steps aim a little above the best length, and shrink when the bound stands still.
_OVERSHOOT = 1.02
_STEP_DECAY = 0.7
_PATIENCE = 4  # rounds


@helper
def _tree(table: Floats, prices: Floats, tails: Ints, heads: Ints, excess: Floats) -> float:
    """Held and Karp's bound, at these prices for leaving a stop and for entering one.

    A path is a spanning tree that leaves each stop but the last once, and enters each but the
    first once. So it pays each price once, and the lightest tree less all the prices is no longer.
    """
    size = len(table)
    keys = np.empty(size)
    outside = np.empty(size, np.bool_)
    value = 0.0
    magnitude = 0.0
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
    return value - _ROUND_OFF * magnitude


@kernel
def best_order(table: Floats, order: Ints, kicks: int, branchings: int) -> float:
    """Improve `order`, and return a bound on the length of all. It is tight if the work suffices.

    `table` is infinite for a leg that is not allowed, such as one into the first stop.
    """
    size = len(order)
    ceiling = good_order(table, order, kicks)
    best = length_of(table, order)
    floor = np.inf  # the least bound of a closed node
    top = 1
    tables = np.empty((_DEPTH, size, size))
    bounds = np.empty(_DEPTH)
    prices = np.empty((_DEPTH, 2 * size))
    excess = np.empty(2 * size)
    tails = np.empty(size, np.int32)
    heads = np.empty(size, np.int32)
    bounds[0] = 0.0
    for i in range(size):
        prices[0, i] = 0.0
        prices[0, size + i] = 0.0
        for j in range(size):
            tables[0, i, j] = table[i, j]
    rounds = 20 + 6 * size  # for the root. Other nodes start from their parent's prices
    while 0 < top < _DEPTH and branchings > 0:
        top -= 1
        branchings -= 1
        step = 1.0
        idle = 0
        crowded = -1  # a stop that the tree leaves or enters more than once
        node = tables[top]
        highest = -np.inf
        for _ in range(rounds):
            value = _tree(node, prices[top], tails, heads, excess)
            goal = min(best, ceiling)
            idle = 0 if value > highest else idle + 1
            highest = max(highest, value)
            crowded = -1
            if value >= goal * _CLOSED:
                break
            norm = 0.0
            for i in range(2 * size):
                norm += excess[i] ** 2
                if excess[i] > 0:
                    crowded = i
            if crowded < 0:
                if _adopt(table, tails, heads, order, best):
                    best = length_of(table, order)
                break
            if idle % _PATIENCE == _PATIENCE - 1:
                step *= _STEP_DECAY
            for i in range(2 * size):
                prices[top, i] += step * (_OVERSHOOT * goal - value) / norm * excess[i]
        bounds[top] = max(bounds[top], highest)
        rounds = 15 + size
        if crowded < 0:
            if bounds[top] < ceiling * _CLOSED:  # else the node has no path at all
                floor = min(floor, bounds[top])
            continue
        v = 1  # a leg of the tree at the crowded stop is either left out, or driven
        while tails[v] != crowded and size + heads[v] != crowded:
            v += 1
        bounds[top + 1] = bounds[top]
        for i in range(size):
            prices[top + 1, i] = prices[top, i]
            prices[top + 1, size + i] = prices[top, size + i]
            for j in range(size):
                rival = (i == tails[v]) != (j == heads[v]) or (i, j) == (heads[v], tails[v])
                tables[top + 1, i, j] = np.inf if rival else node[i, j]
        node[tails[v], heads[v]] = np.inf
        top += 2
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
    if not length < best:
        return False
    for i in range(1, len(order)):
        order[i] = after[order[i - 1]]
    return True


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
    good_order(table, order, known.kicks)
    for i in range(size - 1):
        chosen[i] = way[order[i], order[i + 1]]
    return size - 1 if length_of(table, order) < np.inf else -1

"""Column generation, for any feasible set that has a deterministic solver."""

from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.kernels import master as lp
from robf_graphs.kernels.blocks import Blocks, PackedObjective, copy, dot, evaluate, fill
from robf_graphs.kernels.jit import helper, kernel, wide

FREE, IN, OUT = 0, 1, 2  # an element's state
VALUE, CUTOFF, RELATIVE, MARGIN = range(4)  # the figures of an incumbent


class SharedIncumbent(NamedTuple):
    """The best solution that a kernel has met, judged by the user's own H."""

    objective: PackedObjective
    figures: Floats  # only solutions below CUTOFF are still of interest
    elements: Ints  # the count, which is −1 until a better solution is met, then the elements
    stop: Flags  # one entry, which another thread sets


class Pool(NamedTuple):
    """The solutions in the master's slots."""

    elements: Ints
    counts: Ints  # −1 for an empty slot
    usable: Flags  # whether the solution obeys the present states
    cursor: Ints  # one entry: the slot that was filled last


def new_pool(master: lp.Master, longest: int) -> Pool:
    slots = len(master.held)
    return Pool(
        np.empty((slots, longest), np.int32),
        np.full(slots, -1, np.int32),
        np.zeros(slots, np.bool_),
        np.full(1, -1, np.int32),
    )


def cheapest(structure: Any, weights: Floats, states: Ints, chosen: Ints) -> int:
    """Write the lightest solution that obeys `states`, and return its size, or −1 for none.

    Only the weights of FREE elements are set. Each structure `implements` this.
    """
    raise NotImplementedError


@kernel
def solve(structure: Any, weights: Floats, states: Ints, chosen: Ints) -> int:
    return cheapest(structure, weights, states, chosen)


@helper
def add_up(costs: Floats, ids: Ints, chosen: Ints, count: int, y: Floats) -> None:
    fill(y, 0.0)
    for i in range(count):
        row = ids[chosen[i]]
        for k in range(len(y)):
            y[k] += costs[row, k]


@helper
def offer(incumbent: SharedIncumbent, y: Floats, ids: Ints, chosen: Ints, count: int) -> None:
    value, figures = evaluate(incumbent.objective, y), incumbent.figures
    if value < figures[VALUE]:
        figures[VALUE] = value
        margin = max(figures[RELATIVE] * abs(value), figures[MARGIN])
        figures[CUTOFF] = min(figures[CUTOFF], value - margin)
        incumbent.elements[0] = count
        for i in range(count):
            incumbent.elements[i + 1] = ids[chosen[i]]


@helper
def weigh(costs: Floats, ids: Ints, states: Ints, slope: Floats, weights: Floats) -> None:
    for e in range(len(ids)):
        if states[e] == FREE:
            row, weight = ids[e], 0.0
            for k in range(len(slope)):
                weight += slope[k] * costs[row, k]
            weights[e] = weight


@helper
def _weigh_in_row_order(costs: Floats, ids: Ints, slope: Floats, weights: Floats) -> None:
    by_row = np.empty(len(costs))
    for row in range(len(costs)):
        weight = 0.0
        for k in range(len(slope)):
            weight += slope[k] * costs[row, k]
        by_row[row] = weight
    for e in range(len(ids)):
        weights[e] = by_row[ids[e]]


@helper
def _reuse(master: lp.Master, pool: Pool, linear: Floats, convex: Blocks, p: Floats) -> None:
    """Add the pool's solutions to the master while one of them cuts off its p."""
    for _ in range(len(pool.usable)):
        lp.read_distribution(master, convex, p)
        best, least = wide(-1), (master.table[0, 0] - 10 * lp.TOLERANCE) / master.unit[0]
        for slot in range(len(pool.usable)):
            if pool.usable[slot] and not master.held[slot]:
                value = 0.0
                for k in range(len(p)):
                    value += (linear[k] + p[k]) * master.totals[slot, k]
                if value < least:
                    best, least = slot, value
        if best < 0:
            return
        lp.add_solution(master, linear, convex, best)


@kernel
def raise_bound(
    structure: Any,
    costs: Floats,
    ids: Ints,
    states: Ints,
    linear: Floats,
    convex: Blocks,
    duals: Floats,
    master: lp.Master,
    pool: Pool,
    incumbent: SharedIncumbent,
    rounds: int,
    slack: float,
    in_row_order: bool,
) -> float:
    """A lower bound on linear·y + upper(convex, y) over the solutions that obey `states`.

    For any distribution p of the convex blocks, the deterministic optimum under linear + p is
    such a bound. `duals` holds the p to start from, and ends as the best one found. The search
    ends once what it could still gain is the share `slack` of what the cutoff would need.
    """
    scenarios, slots = len(linear), len(pool.counts)
    weights, slope = np.empty(len(ids)), np.empty(scenarios)
    p, target = np.empty(scenarios), np.empty(scenarios)
    copy(duals, p)
    bound, ceiling, step = -np.inf, np.inf, 0.0
    for turn in range(rounds):
        slot = (pool.cursor[0] + 1) % slots
        while master.held[slot]:
            slot = (slot + 1) % slots
        for k in range(scenarios):
            slope[k] = linear[k] + p[k]
        if in_row_order:  # with most rows in use, reading them all in turn beats jumping about
            _weigh_in_row_order(costs, ids, slope, weights)
        else:
            weigh(costs, ids, states, slope, weights)
        chosen, y = pool.elements[slot], master.totals[slot]
        count = cheapest(structure, weights, states, chosen)
        pool.cursor[0], pool.counts[slot], pool.usable[slot] = slot, count, count >= 0
        if count < 0:
            return np.inf
        add_up(costs, ids, chosen, count, y)
        offer(incumbent, y, ids, chosen, count)
        if dot(slope, y) > bound:
            bound = dot(slope, y)
            copy(p, duals)
        cutoff = incumbent.figures[CUTOFF]
        if bound >= cutoff:
            break
        if turn == 0:
            lp.start(master, linear, convex, slot)
        else:
            lp.add_solution(master, linear, convex, slot)
        _reuse(master, pool, linear, convex, target)
        before, ceiling = ceiling, master.table[0, 0] / master.unit[0]
        noise = 10 * lp.TOLERANCE / master.unit[0]
        stalled = ceiling > before - noise
        if ceiling - bound <= max(slack * (cutoff - ceiling), noise / 1000) or incumbent.stop[0]:
            break
        if stalled and step == 1 and dot(linear, y) + dot(target, y) <= dot(slope, y) + noise:
            break
        # The master's p swings widely. A point part of the way there converges faster.
        step = min(1.0, 2 * step) if stalled else 0.35
        for k in range(scenarios):
            p[k] = duals[k] + step * (target[k] - duals[k])
    return bound

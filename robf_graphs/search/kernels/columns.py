"""Column generation, for any feasible set that has a deterministic solver."""

from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.compiled.runtime import as_index, helper, kernel, operation
from robf_graphs.compiled.vectors import copy, dot
from robf_graphs.evidence.kernels import Blocks
from robf_graphs.search.kernels import master as lp
from robf_graphs.search.kernels.incumbent import SharedIncumbent, add_up, offer

# The states of an element.
FREE = 0
IN = 1
OUT = 2

NO_SOLUTION = -1  # as the size of a solution

# The master's distribution swings widely. A point this far towards it converges faster.
_STEP = 0.35
# With more elements than these and a sixth of the rows, reading all rows in turn beats jumping.
_SCANNED_ELEMENTS = 50_000


class Elements(NamedTuple):
    """A feasible set with its costs."""

    structure: Any  # a named tuple that implements `cheapest`
    costs: Floats
    ids: Ints  # by element: its row of costs
    states: Ints


class Pool(NamedTuple):
    """The solutions in the master's slots."""

    elements: Ints  # by slot
    sizes: Ints  # NO_SOLUTION for an empty slot
    is_usable: Flags  # whether the solution obeys the present states
    last_slot: Ints  # one entry: the slot that was filled last


class Workspace(NamedTuple):
    master: lp.Master
    pool: Pool


def new_pool(master: lp.Master, longest: int) -> Pool:
    num_slots = len(master.held)
    return Pool(
        elements=np.empty((num_slots, longest), np.int32),
        sizes=np.full(num_slots, NO_SOLUTION, np.int32),
        is_usable=np.zeros(num_slots, np.bool_),
        last_slot=np.full(1, -1, np.int32),
    )


@operation
def cheapest(structure: Any, weights: Floats, states: Ints, chosen: Ints) -> int:
    """Write the lightest solution that obeys `states`, and return its size, or NO_SOLUTION.

    Only the weights of FREE elements are set. Each structure `implements` this.
    """
    raise NotImplementedError


@kernel
def solve(structure: Any, weights: Floats, states: Ints, chosen: Ints) -> int:
    """`cheapest`, for Python."""
    return cheapest(structure, weights, states, chosen)


@helper
def weigh(costs: Floats, ids: Ints, states: Ints, slope: Floats, weights: Floats) -> None:
    """Write the weight of each FREE element under the slope."""
    if len(ids) > _SCANNED_ELEMENTS + len(costs) // 6:
        _weigh_in_row_order(costs, ids, slope, weights)
        return
    for e in range(len(ids)):
        if states[e] == FREE:
            row = ids[e]
            weight = 0.0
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
def _reuse(workspace: Workspace, linear: Floats, convex: Blocks, distribution: Floats) -> None:
    """Add the pool's solutions to the master while one cuts off its distribution. Writes that."""
    master, pool = workspace
    for _ in range(len(pool.is_usable)):
        lp.read_distribution(master, convex, distribution)
        best_slot = as_index(-1)
        least = lp.value(master) - lp.noise(master)
        for slot in range(len(pool.is_usable)):
            if pool.is_usable[slot] and not master.held[slot]:
                value = 0.0
                for k in range(len(distribution)):
                    value += (linear[k] + distribution[k]) * master.totals[slot, k]
                if value < least:
                    best_slot = slot
                    least = value
        if best_slot < 0:
            return
        lp.add_solution(master, linear, convex, best_slot)


@helper
def _next_slot(workspace: Workspace) -> int:
    """The oldest that the master does not hold."""
    master, pool = workspace
    slot = (pool.last_slot[0] + 1) % len(pool.sizes)
    while master.held[slot]:
        slot = (slot + 1) % len(pool.sizes)
    pool.last_slot[0] = slot
    return slot


@kernel
def raise_bound(
    elements: Elements,
    linear: Floats,
    convex: Blocks,
    duals: Floats,
    workspace: Workspace,
    incumbent: SharedIncumbent,
    rounds: int,
    slack: float,
) -> float:
    """A lower bound on linear·y + upper(convex, y) over the solutions that obey their states.

    For any distribution p of the convex blocks, the deterministic optimum under linear + p is such
    a bound. `duals` holds the p to start from, and ends as the best one found. The search ends once
    what it could still gain is the share `slack` of what reaching the cutoff would need.
    """
    structure, costs, ids, states = elements
    master, pool = workspace
    weights = np.empty(len(ids))
    slope = np.empty(len(linear))
    proposed = np.empty(len(linear))  # by the master
    tried = np.empty(len(linear))
    copy(duals, tried)
    bound = -np.inf
    ceiling = np.inf  # no distribution gives a higher bound
    step = 0.0
    for turn in range(rounds):
        for k in range(len(slope)):
            slope[k] = linear[k] + tried[k]
        weigh(costs, ids, states, slope, weights)
        slot = _next_slot(workspace)
        chosen = pool.elements[slot]
        size = cheapest(structure, weights, states, chosen)
        pool.sizes[slot] = size
        pool.is_usable[slot] = size != NO_SOLUTION
        if size == NO_SOLUTION:
            return np.inf

        totals = master.totals[slot]
        add_up(costs, ids, chosen, size, totals)
        offer(incumbent, totals, ids, chosen, size)
        optimum = dot(slope, totals)
        if optimum > bound:
            bound = optimum
            copy(tried, duals)
        if bound >= incumbent.cutoff[0]:
            break

        if turn == 0:
            lp.start(master, linear, convex, slot)
        else:
            lp.add_solution(master, linear, convex, slot)
        _reuse(workspace, linear, convex, proposed)
        noise = lp.noise(master)
        has_stalled = lp.value(master) > ceiling - noise
        ceiling = lp.value(master)
        enough = max(slack * (incumbent.cutoff[0] - ceiling), noise / 1000)
        if ceiling - bound <= enough or incumbent.stop[0]:
            break
        is_no_cut = dot(linear, totals) + dot(proposed, totals) <= optimum + noise
        if has_stalled and step == 1 and is_no_cut:
            break
        step = min(1.0, 2 * step) if has_stalled else _STEP
        for k in range(len(tried)):
            tried[k] = duals[k] + step * (proposed[k] - duals[k])
    return bound

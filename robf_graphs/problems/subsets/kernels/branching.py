"""Branching and exchanges, for feasible sets whose solutions all have the same size."""

from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.runtime import helper, kernel, operation, uint32
from robf_graphs.compiled.vectors import copy, dot, fill, next_random
from robf_graphs.evidence.kernels import PackedObjective, evaluate
from robf_graphs.search.kernels.columns import (
    FREE,
    IN,
    OUT,
    Elements,
    Pool,
    Workspace,
    cheapest,
    raise_bound,
    weigh,
)
from robf_graphs.search.kernels.incumbent import SharedIncumbent, add_up, offer
from robf_graphs.search.kernels.master import Master

MOVE_WIDTH = 6  # up to three pairs (leaving, entering), padded with −1
_MOVES_AN_ELEMENT = 40  # the room for the moves of one step


@operation
def flip_costs(structure: Any, weights: Floats, states: Ints, chosen: Ints, out: Floats) -> None:
    """For each FREE element, at least what it costs to differ there from the optimum `chosen`.

    `out` comes filled with zeros, which is always valid. Each structure `implements` this.
    """
    raise NotImplementedError


@operation
def exchanges(structure: Any, states: Ints, chosen: Ints, moves: Ints) -> int:
    """Write swaps of FREE elements that keep `chosen` feasible, as many as fit. Return how many.

    Each structure `implements` this.
    """
    raise NotImplementedError


@helper
def membership(chosen: Ints, size: int) -> Ints:
    """For each element, its position in `chosen`, or −1."""
    position = np.empty(size, np.int32)
    for e in range(size):
        position[e] = -1
    for i in range(len(chosen)):
        position[chosen[i]] = i
    return position


@helper
def put_swap(moves: Ints, count: int, leaving: int, entering: int) -> int:
    """Append a move of one pair, if there is room, and return the new count."""
    if count == len(moves):
        return count
    moves[count, 0] = leaving
    moves[count, 1] = entering
    moves[count, 2] = -1
    return count + 1


@kernel
def probe(
    elements: Elements, slope: Floats, incumbent: SharedIncumbent, chosen: Ints, flips: Floats
) -> float:
    """The deterministic optimum under `slope`. Fills `chosen` and `flips`."""
    structure, costs, ids, states = elements
    weights = np.empty(len(ids))
    y = np.empty(len(slope))
    weigh(costs, ids, states, slope, weights)
    count = cheapest(structure, weights, states, chosen)
    fill(flips, 0.0)
    if count < 0:
        return np.inf
    add_up(costs, ids, chosen, count, y)
    offer(incumbent, y, ids, chosen, count)
    if dot(slope, y) < incumbent.cutoff[0]:
        flip_costs(structure, weights, states, chosen, flips)
    return dot(slope, y)


class DiveBudget(NamedTuple):
    nodes: int
    rounds: int  # of column generation, at each
    slack: float


class Stack(NamedTuple):
    """The open nodes of a depth-first search."""

    states: Ints
    duals: Floats
    bounds: Floats


@helper
def _mark_usable(pool: Pool, states: Ints) -> None:
    required = 0
    for e in range(len(states)):
        required += states[e] == IN
    for slot in range(len(pool.sizes)):
        missing = required if pool.sizes[slot] >= 0 else -1
        for i in range(pool.sizes[slot]):
            state = states[uint32(pool.elements[slot, i])]
            if state == OUT:
                missing = -1
                break
            missing -= state == IN
        pool.is_usable[slot] = missing == 0


@helper
def _shares(master: Master, pool: Pool, out: Floats) -> None:
    """How much of each element the master's mix of solutions holds."""
    fill(out, 0.0)
    for c in range(master.num_columns[0]):
        slot = master.column_labels[c]
        if slot >= 0:
            for i in range(pool.sizes[slot]):
                out[pool.elements[slot, i]] += master.table[0, c]


@helper
def _spread(row: Floats, duals: Floats) -> float:
    """The variance of an element's cost under the distribution that gives the bound."""
    total = 1e-300
    first = 0.0
    second = 0.0
    for k in range(len(row)):
        total += duals[k]
        first += duals[k] * row[k]
        second += duals[k] * row[k] * row[k]
    return max(second / total - (first / total) ** 2, 0.0)


@kernel
def dive(
    elements: Elements,
    objective: PackedObjective,
    stack: Stack,
    workspace: Workspace,
    incumbent: SharedIncumbent,
    budget: DiveBudget,
) -> int:
    """Branch and bound on a convex objective, from the node stack[0].

    Returns how many nodes are left open on the stack.
    """
    structure, costs, ids, _ = elements
    linear, convex, _ = objective
    master, pool = workspace
    nodes, rounds, slack = budget
    size = len(ids)
    top = 1
    chosen = np.empty(pool.elements.shape[1], np.int32)
    slope = np.empty(len(linear))
    flips = np.empty(size)
    shares = np.empty(size)
    while 0 < top < len(stack.bounds) and nodes > 0 and not incumbent.stop[0]:
        top -= 1
        states = stack.states[top]
        duals = stack.duals[top]
        if stack.bounds[top] >= incumbent.cutoff[0]:
            continue
        nodes -= 1
        _mark_usable(pool, states)
        node = Elements(structure, costs, ids, states)
        bound = raise_bound(node, linear, convex, duals, workspace, incumbent, rounds, slack)
        if bound >= incumbent.cutoff[0]:
            continue
        _shares(master, pool, shares)
        for k in range(len(slope)):
            slope[k] = linear[k] + duals[k]
        bound = probe(node, slope, incumbent, chosen, flips)
        position = membership(chosen, size)
        room = incumbent.cutoff[0] - bound
        pick = -1
        best = -1.0
        open_choices = 0
        for e in range(size):
            if states[e] == FREE and flips[e] >= room:
                states[e] = IN if position[e] >= 0 else OUT
            elif states[e] == FREE:
                open_choices += position[e] >= 0
                score = shares[e] * (1 - shares[e])
                score = score * _spread(costs[ids[e]], duals) if score > 1e-9 else 0.0
                if score > best or (score == best and position[e] >= 0):
                    pick = e
                    best = score
        if not open_choices:
            continue  # `chosen` is the only solution left, and it has been offered
        copy(states, stack.states[top + 1])
        copy(duals, stack.duals[top + 1])
        inherited = stack.bounds[top]
        likely = IN if shares[pick] > 0.5 else OUT
        for state in (IN + OUT - likely, likely):
            differs = (state == IN) != (position[pick] >= 0)
            stack.states[top, pick] = state
            stack.bounds[top] = max(inherited, bound + (flips[pick] if differs else 0.0))
            top += 1
    return top


@kernel
def tabu_search(
    elements: Elements,
    slope: Floats,
    chosen: Ints,
    incumbent: SharedIncumbent,
    steps: int,
    seed: int,
) -> None:
    """Walk from `chosen` by the best exchange that does not undo a recent one, offering each."""
    structure, costs, ids, states = elements
    size = len(ids)
    scenarios = len(slope)
    weights = np.empty(size)
    frozen_until = np.empty(size)
    y = np.empty(scenarios)
    trial = np.empty(scenarios)
    moves = np.empty((_MOVES_AN_ELEMENT * size, MOVE_WIDTH), np.int32)
    position = membership(chosen, size)
    weigh(costs, ids, states, slope, weights)
    fill(frozen_until, 0.0)
    for step in range(steps):
        add_up(costs, ids, chosen, len(chosen), y)
        offer(incumbent, y, ids, chosen, len(chosen))
        best = -1
        least = np.inf
        linear = dot(slope, y)
        for m in range(exchanges(structure, states, chosen, moves)):
            width = 0
            estimate = linear
            frozen = False
            while width < MOVE_WIDTH and moves[m, width] >= 0:
                leaving = moves[m, width]
                entering = moves[m, width + 1]
                estimate += weights[entering] - weights[leaving]
                frozen |= max(frozen_until[leaving], frozen_until[entering]) > step
                width += 2
            # A frozen move is allowed only if it beats the incumbent.
            limit = min(least, incumbent.cutoff[0]) if frozen else least
            if estimate < limit:
                copy(y, trial)
                for i in range(0, width, 2):
                    lost = ids[moves[m, i]]
                    gained = ids[moves[m, i + 1]]
                    for k in range(scenarios):
                        trial[k] += costs[gained, k] - costs[lost, k]
                value = evaluate(incumbent.objective, trial)
                if value < limit:
                    best = m
                    least = value
        if incumbent.stop[0]:
            return
        for i in range(0, MOVE_WIDTH if best >= 0 else 0, 2):
            leaving = moves[best, i]
            entering = moves[best, i + 1]
            if leaving < 0:
                break
            chosen[position[leaving]] = entering
            position[entering] = position[leaving]
            seed = next_random(seed)
            # Neither may move again for a few steps. A random number of them prevents cycles.
            frozen_until[leaving] = step + 3 + (seed >> 8) % 10
            frozen_until[entering] = step + 2 + (seed >> 20) % 4

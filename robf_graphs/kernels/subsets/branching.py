"""Branching and exchanges, for feasible sets whose solutions all have the same size."""

from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.kernels.blocks import Blocks, copy, dot, evaluate, fill
from robf_graphs.kernels.columns import (
    CUTOFF,
    FREE,
    IN,
    OUT,
    Pool,
    SharedIncumbent,
    add_up,
    cheapest,
    offer,
    raise_bound,
    weigh,
)
from robf_graphs.kernels.jit import helper, kernel, uint32
from robf_graphs.kernels.master import Master

MOVE_WIDTH = 6  # up to three pairs (leaving, entering), padded with −1


def flip_costs(structure: Any, weights: Floats, states: Ints, chosen: Ints, out: Floats) -> None:
    """For each FREE element, at least what it costs to differ there from the optimum `chosen`.

    `out` comes filled with zeros, which is always valid. Each structure `implements` this.
    """
    raise NotImplementedError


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
    moves[count, 0], moves[count, 1], moves[count, 2] = leaving, entering, -1
    return count + 1


@kernel
def probe(
    structure: Any,
    costs: Floats,
    ids: Ints,
    states: Ints,
    slope: Floats,
    incumbent: SharedIncumbent,
    chosen: Ints,
    flips: Floats,
) -> float:
    """The deterministic optimum under `slope`. Fills `chosen` and `flips`."""
    weights, y = np.empty(len(ids)), np.empty(len(slope))
    weigh(costs, ids, states, slope, weights)
    count = cheapest(structure, weights, states, chosen)
    fill(flips, 0.0)
    if count < 0:
        return np.inf
    add_up(costs, ids, chosen, count, y)
    offer(incumbent, y, ids, chosen, count)
    if dot(slope, y) < incumbent.figures[CUTOFF]:
        flip_costs(structure, weights, states, chosen, flips)
    return dot(slope, y)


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
    for slot in range(len(pool.counts)):
        missing = required if pool.counts[slot] >= 0 else -1
        for i in range(pool.counts[slot]):
            state = states[uint32(pool.elements[slot, i])]
            if state == OUT:
                missing = -1
                break
            missing -= state
        pool.usable[slot] = missing == 0


@helper
def _shares(master: Master, pool: Pool, out: Floats) -> None:
    """How much of each element the master's mix of solutions holds."""
    fill(out, 0.0)
    for c in range(master.size[1]):
        slot = master.column_labels[c]
        if slot >= 0:
            for i in range(pool.counts[slot]):
                out[pool.elements[slot, i]] += master.table[0, c]


@helper
def _spread(row: Floats, duals: Floats) -> float:
    """The variance of an element's cost under the distribution that gives the bound."""
    total, first, second = 1e-300, 0.0, 0.0
    for k in range(len(row)):
        total += duals[k]
        first += duals[k] * row[k]
        second += duals[k] * row[k] * row[k]
    return max(second / total - (first / total) ** 2, 0.0)


@kernel
def dive(
    structure: Any,
    costs: Floats,
    ids: Ints,
    linear: Floats,
    convex: Blocks,
    stack: Stack,
    master: Master,
    pool: Pool,
    incumbent: SharedIncumbent,
    nodes: int,
    rounds: int,
    slack: float,
) -> int:
    """Branch and bound on a convex objective, from the node stack[0], for up to `nodes` nodes.

    Returns how many nodes are left open on the stack.
    """
    size, top = len(ids), 1
    chosen, slope = np.empty(pool.elements.shape[1], np.int32), np.empty(len(linear))
    flips, shares = np.empty(size), np.empty(size)
    while 0 < top < len(stack.bounds) and nodes > 0 and not incumbent.stop[0]:
        top -= 1
        states, duals = stack.states[top], stack.duals[top]
        if stack.bounds[top] >= incumbent.figures[CUTOFF]:
            continue
        nodes -= 1
        _mark_usable(pool, states)
        bound = raise_bound(
            structure,
            costs,
            ids,
            states,
            linear,
            convex,
            duals,
            master,
            pool,
            incumbent,
            rounds,
            slack,
            False,
        )
        if bound >= incumbent.figures[CUTOFF]:
            continue
        _shares(master, pool, shares)
        for k in range(len(slope)):
            slope[k] = linear[k] + duals[k]
        bound = probe(structure, costs, ids, states, slope, incumbent, chosen, flips)
        position, room = membership(chosen, size), incumbent.figures[CUTOFF] - bound
        pick, best, open_choices = -1, -1.0, 0
        for e in range(size):
            if states[e] == FREE and flips[e] >= room:
                states[e] = IN if position[e] >= 0 else OUT
            elif states[e] == FREE:
                open_choices += position[e] >= 0
                score = shares[e] * (1 - shares[e])
                score = score * _spread(costs[ids[e]], duals) if score > 1e-9 else 0.0
                if score > best or (score == best and position[e] >= 0):
                    pick, best = e, score
        if not open_choices:
            continue  # `chosen` is the only solution left, and it has been offered
        copy(states, stack.states[top + 1])
        copy(duals, stack.duals[top + 1])
        inherited, likely = stack.bounds[top], IN if shares[pick] > 0.5 else OUT
        for state in (IN + OUT - likely, likely):
            differs = (state == IN) != (position[pick] >= 0)
            stack.states[top, pick] = state
            stack.bounds[top] = max(inherited, bound + (flips[pick] if differs else 0.0))
            top += 1
    return top


@kernel
def tabu_search(
    structure: Any,
    costs: Floats,
    ids: Ints,
    states: Ints,
    slope: Floats,
    chosen: Ints,
    incumbent: SharedIncumbent,
    steps: int,
    seed: int,
) -> None:
    """Walk from `chosen` by the best exchange that does not undo a recent one, offering each."""
    size, scenarios = len(ids), len(slope)
    weights, frozen_until = np.empty(size), np.empty(size)
    y, trial = np.empty(scenarios), np.empty(scenarios)
    moves, position = np.empty((40 * size, MOVE_WIDTH), np.int32), membership(chosen, size)
    weigh(costs, ids, states, slope, weights)
    fill(frozen_until, 0.0)
    for step in range(steps):
        add_up(costs, ids, chosen, len(chosen), y)
        offer(incumbent, y, ids, chosen, len(chosen))
        best, least, linear = -1, np.inf, dot(slope, y)
        for m in range(exchanges(structure, states, chosen, moves)):
            width, estimate, frozen = 0, linear, False
            while width < MOVE_WIDTH and moves[m, width] >= 0:
                leaving, entering = moves[m, width], moves[m, width + 1]
                estimate += weights[entering] - weights[leaving]
                frozen |= max(frozen_until[leaving], frozen_until[entering]) > step
                width += 2
            # A frozen move is allowed only if it beats the incumbent.
            limit = min(least, incumbent.figures[CUTOFF]) if frozen else least
            if estimate < limit:
                copy(y, trial)
                for i in range(0, width, 2):
                    lost, gained = ids[moves[m, i]], ids[moves[m, i + 1]]
                    for k in range(scenarios):
                        trial[k] += costs[gained, k] - costs[lost, k]
                value = evaluate(incumbent.objective, trial)
                if value < limit:
                    best, least = m, value
        if incumbent.stop[0]:
            return
        for i in range(0, MOVE_WIDTH if best >= 0 else 0, 2):
            leaving, entering = moves[best, i], moves[best, i + 1]
            if leaving < 0:
                break
            chosen[position[leaving]], position[entering] = entering, position[leaving]
            seed = (seed * 1103515245 + 12345) & 0x7FFFFFFF
            frozen_until[leaving] = step + 3 + (seed >> 8) % 10
            frozen_until[entering] = step + 2 + (seed >> 20) % 4

"""The expectations of a belief function. Every value of H in the package is worked out here."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.runtime import helper, inlined, kernel, uint32
from robf_graphs.compiled.sorting import sort
from robf_graphs.compiled.vectors import copy, dot, full_floats

UPPER = 1.0
LOWER = -1.0


class Term(NamedTuple):
    """A block in numbers: positions in a vector of costs, and its weights times its mass."""

    members: Ints
    weights: Floats


class Blocks(NamedTuple):
    """Terms, packed into three arrays. Block b has the positions starts[b] to starts[b + 1].

    A block has at least two members, and its weights do not increase. The upper expectation gives
    them to the costs from high to low, and the lower one from low to high.
    """

    starts: Ints
    members: Ints
    weights: Floats


def pack(terms: Sequence[Term]) -> Blocks:
    """A term of one member gets it a second time, with no weight."""
    padded = [
        term if len(term.members) > 1 else Term(term.members[[0, 0]], np.append(term.weights, 0.0))
        for term in terms
    ]
    return Blocks(
        np.array([0, *(len(term.members) for term in padded)]).cumsum(dtype=np.int32),
        np.concatenate([np.empty(0, int), *(term.members for term in padded)], dtype=np.int32),
        np.concatenate([np.empty(0), *(term.weights for term in padded)]),
    )


class PackedObjective(NamedTuple):
    """H, as the function linear·y + upper(convex, y) + lower(concave, y)."""

    linear: Floats
    convex: Blocks
    concave: Blocks


@helper
def _ranked(blocks: Blocks, b: int, costs: Floats, side: float) -> Ints:
    """The members of a block, from the most extreme cost on that side to the least."""
    first = blocks.starts[b]
    size = blocks.starts[b + 1] - first
    keys = np.empty(size)
    members = np.empty(size, np.int32)
    for i in range(size):
        members[i] = blocks.members[first + i]
        keys[i] = -side * costs[members[i]]
    sort(keys, members, size)
    return members


@helper
def _ordered_sum(blocks: Blocks, b: int, costs: Floats, side: float) -> float:
    members = _ranked(blocks, b, costs, side)
    total = 0.0
    for i in range(len(members)):
        total += blocks.weights[blocks.starts[b] + i] * costs[members[i]]
    return total


@inlined
def expectation(blocks: Blocks, costs: Floats, side: float) -> float:
    """The UPPER or the LOWER expectation of the costs."""
    starts, members, weights = blocks
    total = 0.0
    for b in range(len(starts) - 1):
        first = starts[b]
        if weights[first + 1] == 0:  # a plain focal set
            extreme = -np.inf
            for i in range(first, starts[b + 1]):
                extreme = max(extreme, side * costs[uint32(members[uint32(i)])])
            total += weights[first] * side * extreme
        else:
            total += _ordered_sum(blocks, b, costs, side)
    return total


@helper
def add_block_case(blocks: Blocks, b: int, costs: Floats, side: float, out: Floats) -> None:
    """Add the weights that block b gives to the scenarios in its UPPER or LOWER expectation."""
    starts, members, weights = blocks
    first = starts[b]
    if weights[first + 1] == 0:
        extreme = members[first]
        for i in range(first + 1, starts[b + 1]):
            if side * costs[members[i]] > side * costs[extreme]:
                extreme = members[i]
        out[extreme] += weights[first]
    else:
        ranked = _ranked(blocks, b, costs, side)
        for i in range(len(ranked)):
            out[ranked[i]] += weights[first + i]


@helper
def add_extreme_case(blocks: Blocks, costs: Floats, side: float, out: Floats) -> None:
    for b in range(len(blocks.starts) - 1):
        add_block_case(blocks, b, costs, side, out)


@kernel
def extreme_case(blocks: Blocks, costs: Floats, side: float) -> Floats:
    """The weights by scenario that give the UPPER or the LOWER expectation of the costs."""
    distribution = full_floats(len(costs), 0.0)
    add_extreme_case(blocks, costs, side, distribution)
    return distribution


@helper
def evaluate(objective: PackedObjective, costs: Floats) -> float:
    """H of these costs."""
    return (
        dot(objective.linear, costs)
        + expectation(objective.convex, costs, UPPER)
        + expectation(objective.concave, costs, LOWER)
    )


@kernel
def gradient(objective: PackedObjective, costs: Floats) -> Floats:
    """The weights by scenario under which the mean of these costs is their H."""
    slope = np.empty(len(costs))
    copy(objective.linear, slope)
    add_extreme_case(objective.convex, costs, UPPER, slope)
    add_extreme_case(objective.concave, costs, LOWER, slope)
    return slope

"""H in compiled form: a linear part, convex blocks and concave blocks."""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.kernels.jit import helper, inlined, kernel, uint32
from robf_graphs.kernels.ordering import sort

UPPER, LOWER = 1.0, -1.0


class Blocks(NamedTuple):
    """Block b holds positions starts[b]..starts[b + 1]: at least two, weights non-increasing."""

    starts: Ints
    members: Ints
    weights: Floats


class PackedObjective(NamedTuple):
    """The function linear·y + upper(convex, y) + lower(concave, y)."""

    linear: Floats
    convex: Blocks
    concave: Blocks


@helper
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@helper
def fill(target: Floats, value: float) -> None:
    for k in range(len(target)):
        target[k] = value


@helper
def copy(source: Floats, target: Floats) -> None:
    """Slice assignment does this too, but takes a second to compile its error messages."""
    for k in range(len(source)):
        target[k] = source[k]


@helper
def _ranked(blocks: Blocks, b: int, y: Floats, side: float) -> Ints:
    """The members of a block, from the most extreme cost on that side to the least."""
    first, size = blocks.starts[b], blocks.starts[b + 1] - blocks.starts[b]
    keys, members = np.empty(size), np.empty(size, np.int32)
    for i in range(size):
        members[i] = blocks.members[first + i]
        keys[i] = -side * y[members[i]]
    sort(keys, members, size)
    return members


@helper
def _ordered_sum(blocks: Blocks, b: int, y: Floats, side: float) -> float:
    members, total = _ranked(blocks, b, y, side), 0.0
    for i in range(len(members)):
        total += blocks.weights[blocks.starts[b] + i] * y[members[i]]
    return total


@inlined
def expectation(blocks: Blocks, y: Floats, side: float) -> float:
    """The UPPER or LOWER expectation of y."""
    starts, members, weights = blocks
    total = 0.0
    for b in range(len(starts) - 1):
        first = starts[b]
        if weights[first + 1] == 0:
            extreme = -np.inf
            for i in range(first, starts[b + 1]):
                extreme = max(extreme, side * y[uint32(members[uint32(i)])])
            total += weights[first] * side * extreme
        else:
            total += _ordered_sum(blocks, b, y, side)
    return total


@helper
def add_extreme_case(blocks: Blocks, b: int, y: Floats, side: float, out: Floats) -> None:
    """Add the weights that block b puts on the scenarios in its UPPER or LOWER expectation."""
    starts, members, weights = blocks
    first = starts[b]
    if weights[first + 1] == 0:
        extreme = members[first]
        for i in range(first + 1, starts[b + 1]):
            if side * y[members[i]] > side * y[extreme]:
                extreme = members[i]
        out[extreme] += weights[first]
    else:
        ranked = _ranked(blocks, b, y, side)
        for i in range(len(ranked)):
            out[ranked[i]] += weights[first + i]


@helper
def evaluate(objective: PackedObjective, y: Floats) -> float:
    return (
        dot(objective.linear, y)
        + expectation(objective.convex, y, UPPER)
        + expectation(objective.concave, y, LOWER)
    )


@kernel
def element_bounds(costs: Floats, ids: Ints, slope: Floats, concave: Blocks) -> Floats:
    """slope·c + lower(concave, c) for these rows c. A closed element gets infinity.

    lower() is superadditive, so over a solution these never sum to more than the same function
    of its total costs.
    """
    weights, row = np.empty(len(ids)), np.empty(len(slope))
    for e in range(len(ids)):
        weight = 0.0
        for k in range(len(row)):
            row[k] = costs[ids[e], k]
            weight += slope[k] * row[k]
        if len(concave.members):
            weight += expectation(concave, row, LOWER)
        weights[e] = weight if weight < np.inf else np.inf
    return weights


@kernel
def mean_worst_case(convex: Blocks, samples: Floats) -> Floats:
    """The mean of the worst cases of these costs. It is a distribution that the blocks allow."""
    total = np.empty(samples.shape[1])
    fill(total, 0.0)
    for y in samples:
        for b in range(len(convex.starts) - 1):
            add_extreme_case(convex, b, y, UPPER, total)
    for k in range(len(total)):
        total[k] /= len(samples)
    return total

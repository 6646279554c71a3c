"""Arcs that are indexed for a search."""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.compiled.runtime import as_index, inlined, kernel
from robf_graphs.compiled.vectors import full_ints, no_flags


class Arcs(NamedTuple):
    """A directed network, sorted by tail, with the two ends of a query."""

    ids: Ints  # by arc: its row of costs. Several arcs may share a row
    tails: Ints
    heads: Ints
    out_starts: Ints  # node v's arcs are out_starts[v] to out_starts[v + 1]
    in_starts: Ints  # the same for positions in `in_arcs`
    in_arcs: Ints
    source: int
    target: int

    @property
    def num_nodes(self) -> int:
        return len(self.in_starts) - 1


@inlined
def count_nodes(arcs: Arcs) -> int:
    """`Arcs.num_nodes` for kernels, which know no properties."""
    return len(arcs.in_starts) - 1


@kernel
def index_arcs(
    ids: Ints, tails: Ints, heads: Ints, num_nodes: int, source: int, target: int
) -> Arcs:
    """Sort and index these arcs, which are 32-bit arrays in any order."""
    # A counting sort. The counts stand two places on, so that placing the arcs leaves the starts.
    out_starts = full_ints(num_nodes + 2, as_index(0))
    in_starts = full_ints(num_nodes + 2, as_index(0))
    for e in range(len(ids)):
        out_starts[tails[e] + 2] += 1
        in_starts[heads[e] + 2] += 1
    for v in range(num_nodes):
        out_starts[v + 2] += out_starts[v + 1]
        in_starts[v + 2] += in_starts[v + 1]

    sorted_ids = np.empty(len(ids), np.int32)
    sorted_tails = np.empty(len(ids), np.int32)
    sorted_heads = np.empty(len(ids), np.int32)
    in_arcs = np.empty(len(ids), np.int32)
    for e in range(len(ids)):
        arc = out_starts[tails[e] + 1]
        out_starts[tails[e] + 1] += 1
        sorted_ids[arc] = ids[e]
        sorted_tails[arc] = tails[e]
        sorted_heads[arc] = heads[e]
        in_arcs[in_starts[heads[e] + 1]] = arc
        in_starts[heads[e] + 1] += 1
    return Arcs(
        sorted_ids,
        sorted_tails,
        sorted_heads,
        out_starts[:-1],
        in_starts[:-1],
        in_arcs,
        source,
        target,
    )


@kernel
def reached(arcs: Arcs, weights: Floats, start: int, backwards: bool) -> Flags:
    """The nodes that open arcs lead to from `start`, or from which they lead there."""
    starts = arcs.in_starts if backwards else arcs.out_starts
    is_reached = no_flags(count_nodes(arcs))
    is_reached[start] = True
    stack = np.empty(count_nodes(arcs), np.int32)
    stack[0] = start
    depth = 1
    while depth:
        depth -= 1
        u = stack[depth]
        for i in range(starts[u], starts[u + 1]):
            arc = arcs.in_arcs[i] if backwards else i
            v = arcs.tails[arc] if backwards else arcs.heads[arc]
            if weights[arc] < np.inf and not is_reached[v]:
                is_reached[v] = True
                stack[depth] = v
                depth += 1
    return is_reached

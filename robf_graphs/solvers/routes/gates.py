"""Where to split a corridor so that two rival paths end up in different halves."""

import numpy as np

from robf_graphs.arrays import Ints
from robf_graphs.kernels.routes import paths


def split(arcs: paths.Arcs, rivals: list[Ints]) -> list[paths.Arcs]:
    """Two networks that hold every path between them: one for each side of a gate.

    The gate lies across the corridor where the first rival is farthest from another. Every path
    leaves the nodes before it for a first time, and so belongs to exactly one side.
    """
    first = rivals[0]
    from_first = paths.hops_from(arcs, arcs.heads[first])
    second = max(rivals[1:3], key=lambda path: from_first[arcs.heads[path]].sum())
    from_second = paths.hops_from(arcs, arcs.heads[second])
    gate = from_first[arcs.heads] < from_second[arcs.heads]
    farthest = arcs.heads[second][from_first[arcs.heads[second]].argmax()]
    inside = np.arange(len(from_first)) < farthest
    inside[arcs.source], inside[arcs.target] = True, False
    exits = [path[(~inside[arcs.heads[path]]).argmax()] for path in (first, second)]
    if exits[0] == exits[1]:  # both leave by one arc, so split where they first part
        shared = min(len(first), len(second))
        fork = (first[:shared] != second[:shared]).argmax()
        inside[:] = False
        inside[arcs.tails[first[: fork + 1]]] = True
        exits = [first[fork], second[fork]]
    gate[exits] = True, False
    return [paths.through(arcs, inside, side) for side in (gate, ~gate)]

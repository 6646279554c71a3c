"""Where to split a corridor so that two rival paths end up in different halves."""

import numpy as np

from robf_graphs.arrays import Flags, Ints
from robf_graphs.network.kernels import Arcs, index_arcs
from robf_graphs.routing.kernels.subgraphs import hops_from


def split(arcs: Arcs, rivals: list[Ints]) -> list[Arcs]:
    """Two networks that hold every path between them: one for each side of a gate.

    The gate lies across the corridor where the first rival is farthest from another. Every path
    leaves the nodes before it for a first time, and so belongs to exactly one side.
    """
    assert len(rivals) > 1
    first = rivals[0]
    from_first = hops_from(arcs, arcs.heads[first])
    second = max(rivals[1:3], key=lambda path: from_first[arcs.heads[path]].sum())
    from_second = hops_from(arcs, arcs.heads[second])
    farthest = arcs.heads[second][from_first[arcs.heads[second]].argmax()]

    is_before = np.arange(arcs.num_nodes) < farthest  # nodes are in the order of travel
    is_before[arcs.source] = True
    is_before[arcs.target] = False
    first_exit, second_exit = (
        path[(~is_before[arcs.heads[path]]).argmax()] for path in (first, second)
    )
    if first_exit == second_exit:  # so the gate goes where they first part
        shared = min(len(first), len(second))
        fork = (first[:shared] != second[:shared]).argmax()
        is_before[:] = False
        is_before[arcs.tails[first[: fork + 1]]] = True
        first_exit = first[fork]
        second_exit = second[fork]

    is_on_first_side = from_first[arcs.heads] < from_second[arcs.heads]
    is_on_first_side[first_exit] = True
    is_on_first_side[second_exit] = False
    return [_through(arcs, is_before, side) for side in (is_on_first_side, ~is_on_first_side)]


def _through(arcs: Arcs, is_before: Flags, is_in_gate: Flags) -> Arcs:
    """The network of the paths whose first arc out of the nodes before the gate is in it.

    It has two layers: those nodes, and a copy of all the nodes for the way on.
    """
    offset = arcs.num_nodes
    is_early = is_before[arcs.tails] & (is_before[arcs.heads] | is_in_gate)
    early_heads = arcs.heads[is_early]
    early_heads = np.where(is_before[early_heads], early_heads, early_heads + offset)
    return index_arcs(
        np.concatenate([arcs.ids[is_early], arcs.ids]),
        np.concatenate([arcs.tails[is_early], arcs.tails + offset]),
        np.concatenate([early_heads, arcs.heads + offset]),
        2 * offset,
        arcs.source,
        arcs.target + offset,
    )

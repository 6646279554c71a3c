"""Enumeration, for feasible sets that have few solutions left."""

from typing import Any

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.kernels.columns import (
    CUTOFF,
    FREE,
    IN,
    OUT,
    SharedIncumbent,
    add_up,
    cheapest,
    offer,
)
from robf_graphs.kernels.jit import kernel


@kernel
def offer_all(
    structure: Any,
    costs: Floats,
    ids: Ints,
    states: Ints,
    weights: Floats,
    incumbent: SharedIncumbent,
    steps: int,
) -> bool:
    """Offer every solution that is lighter than the cutoff. False if that takes more `steps`.

    This is Lawler's partition, depth first. Any solution but the lightest lacks one of its free
    elements, and belongs to the part of the first that it lacks. A part whose lightest solution
    reaches the cutoff has no other below it.
    """
    size, y = structure.size, np.empty(costs.shape[1])
    chosen, free = np.empty(size, np.int32), np.empty((len(ids) + 2, size), np.int32)
    counts, cursor = np.empty(len(free), np.int32), np.empty(len(free), np.int32)
    depth = 0
    while steps > 0 and not incumbent.stop[0]:
        steps -= 1
        counts[depth] = cursor[depth] = 0
        if cheapest(structure, weights, states, chosen) >= 0:
            weight = 0.0
            for e in chosen:
                weight += weights[e]
            if weight < incumbent.figures[CUTOFF]:
                add_up(costs, ids, chosen, size, y)
                offer(incumbent, y, ids, chosen, size)
                for e in chosen:
                    if states[e] == FREE:
                        free[depth, counts[depth]] = e
                        counts[depth] += 1
        while cursor[depth] == counts[depth]:
            for i in range(counts[depth]):
                states[free[depth, i]] = FREE
            if depth == 0:
                return True
            depth -= 1
            states[free[depth, cursor[depth]]] = IN
            cursor[depth] += 1
        states[free[depth, cursor[depth]]] = OUT
        depth += 1
    return False

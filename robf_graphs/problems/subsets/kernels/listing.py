"""Enumeration, for feasible sets that have few solutions left."""

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.compiled.runtime import kernel
from robf_graphs.search.kernels.columns import FREE, IN, OUT, Elements, cheapest
from robf_graphs.search.kernels.incumbent import SharedIncumbent, add_up, offer


@kernel
def offer_all(elements: Elements, weights: Floats, incumbent: SharedIncumbent, steps: int) -> bool:
    """Offer every solution that is lighter than the cutoff. False if that takes more `steps`.

    This is Lawler's partition, depth first. Any solution but the lightest lacks one of its free
    elements, and belongs to the part of the first that it lacks. A part whose lightest solution
    reaches the cutoff has no other below it.
    """
    structure, costs, ids, states = elements
    size = structure.size
    y = np.empty(costs.shape[1])
    chosen = np.empty(size, np.int32)
    free = np.empty((len(ids) + 2, size), np.int32)
    counts = np.empty(len(free), np.int32)
    cursor = np.empty(len(free), np.int32)
    depth = 0
    while steps > 0 and not incumbent.stop[0]:
        steps -= 1
        counts[depth] = cursor[depth] = 0
        if cheapest(structure, weights, states, chosen) >= 0:
            weight = 0.0
            for e in chosen:
                weight += weights[e]
            if weight < incumbent.cutoff[0]:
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

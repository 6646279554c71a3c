"""The label search: depth first through the paths that the potentials leave below the cutoff.

A *label* is a simple path from the source, with its totals by scenario. How an arc changes those,
and when one label dominates another, is up to the *cost model* that is passed in.
"""

from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.runtime import as_index, helper, implements, kernel, operation
from robf_graphs.compiled.vectors import dot, fill, full_ints, no_flags
from robf_graphs.evidence.kernels import UPPER, PackedObjective, expectation
from robf_graphs.network.kernels import Arcs
from robf_graphs.routing.kernels.metrics import Potentials, bound_of
from robf_graphs.search.kernels.incumbent import SharedIncumbent, offer

_LABELS_KEPT = 4  # at each node, to dominate later ones


@operation
def extend(model: Any, arc_id: int, totals: Floats, label: int) -> None:
    """Write `totals[label + 1]`: those of `label` after an arc. Each model `implements` this."""
    raise NotImplementedError


@operation
def dominates(model: Any, kept: Floats, earlier: int, totals: Floats, label: int) -> bool:
    """Whether `kept[earlier]` ends no worse than `totals[label]`, whatever arcs follow both."""
    raise NotImplementedError


class FixedCosts(NamedTuple):
    """The cost model in which an arc always costs its row of a table."""

    table: Floats
    objective: PackedObjective
    difference: Floats  # room for one number for each scenario


@implements(extend, FixedCosts, inline=True)
def _extend(model: FixedCosts, arc_id: int, totals: Floats, label: int) -> None:
    table = model.table
    for k in range(table.shape[1]):
        totals[label + 1, k] = totals[label, k] + table[arc_id, k]


@implements(dominates, FixedCosts)
def _dominates(model: FixedCosts, kept: Floats, earlier: int, totals: Floats, label: int) -> bool:
    """For any h, H(a + h) − H(b + h) is at most the upper expectation of a − b."""
    _, objective, difference = model
    for k in range(len(difference)):
        difference[k] = kept[earlier, k] - totals[label, k]
    excess = dot(objective.linear, difference)
    excess += expectation(objective.convex, difference, UPPER)
    excess += expectation(objective.concave, difference, UPPER)
    return excess <= 0


@helper
def _best_first(arcs: Arcs, bounds: Floats) -> Ints:
    """The arcs, with those of each tail in the order of their bounds."""
    order = np.empty(len(bounds), np.int32)
    for arc in range(len(order)):
        i = arc
        while i > arcs.out_starts[arcs.tails[arc]] and bounds[order[i - 1]] > bounds[arc]:
            order[i] = order[i - 1]
            i -= 1
        order[i] = arc
    return order


@kernel
def search_labels(
    model: Any, arcs: Arcs, potentials: Potentials, incumbent: SharedIncumbent, most_labels: int
) -> bool:
    """Offer the paths below the cutoff. Returns whether it ended within `most_labels`.

    A label is dropped when its bound reaches the cutoff, or an earlier label at its node dominates
    it. The weights of the potentials must be those of costs that never exceed the model's.
    """
    weights, ahead, arc_bounds, optima, blocks = potentials
    num_nodes, num_metrics = ahead.shape
    num_scenarios = len(incumbent.objective.linear)
    order = _best_first(arcs, arc_bounds)
    z = np.empty(len(optima))

    # By depth: the label of that many arcs on the path at hand.
    path = np.empty(num_nodes, np.int32)
    next_try = np.empty(num_nodes, np.int32)  # a position in `order`
    behind = np.empty((num_nodes + 1, num_metrics))
    totals = np.empty((num_nodes + 1, num_scenarios))
    # By node.
    is_on_path = no_flags(num_nodes)
    num_seen = full_ints(num_nodes, as_index(0))
    kept = np.empty((num_nodes * _LABELS_KEPT, num_scenarios))
    kept_keys = np.empty(num_nodes * _LABELS_KEPT)

    depth = as_index(0)
    u = arcs.source
    is_on_path[u] = True
    next_try[0] = arcs.out_starts[u]
    fill(behind[0], 0.0)
    fill(totals[0], 0.0)
    while most_labels > 0 and not incumbent.stop[0]:
        if next_try[depth] == arcs.out_starts[u + 1]:
            if depth == 0:
                return True
            is_on_path[u] = False
            depth -= 1
            u = arcs.tails[path[depth]]
            continue
        arc = order[next_try[depth]]
        next_try[depth] += 1
        v = arcs.heads[arc]
        cutoff = incumbent.cutoff[0]
        if is_on_path[v] or not arc_bounds[arc] < cutoff:
            continue

        most_labels -= 1
        label = depth + 1
        for metric in range(num_metrics):
            behind[label, metric] = behind[depth, metric] + weights[arc, metric]
        if bound_of(behind, label, ahead, as_index(v), blocks, z, cutoff) >= cutoff:
            continue
        path[depth] = arc
        extend(model, as_index(arcs.ids[arc]), totals, depth)
        if v == arcs.target:
            offer(incumbent, totals[label], arcs.ids, path, label)
            continue

        # A label that is dearer in the first metric hardly ever dominates, so it is not tried.
        key = behind[label, 0]
        first = v * _LABELS_KEPT
        is_dominated = False
        for earlier in range(first, first + min(num_seen[v], _LABELS_KEPT)):
            if kept_keys[earlier] <= key and dominates(model, kept, earlier, totals, label):
                is_dominated = True
                break
        if is_dominated:
            continue
        oldest = first + num_seen[v] % _LABELS_KEPT
        kept_keys[oldest] = key
        for k in range(num_scenarios):
            kept[oldest, k] = totals[label, k]
        # The count wraps, and stays high enough to say that every place is filled.
        num_seen[v] = num_seen[v] + 1 if num_seen[v] < 2 * _LABELS_KEPT - 1 else _LABELS_KEPT

        depth = label
        u = v
        is_on_path[u] = True
        next_try[depth] = arcs.out_starts[u]
    return False

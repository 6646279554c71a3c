"""Many shortest-path bounds at once, and the label search that they prune.

A *metric* is one linear function of the scenario costs. There are J × W metrics: for each of J
distributions p of the convex blocks and each of the W scenarios k of the concave blocks,

    z[j, k] = (linear + p_j)·y + M y_k,     M the total weight of the concave blocks.

The objective is at least lower(z[j]) for every j, with lower's weights scaled to sum to 1, and
even lower(max over j of z[j]). That is monotone in z, so it stays a bound when each metric's
remaining cost is replaced by that metric's own shortest distance. Without concave blocks, W is 1.
"""

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.kernels.blocks import (
    LOWER,
    UPPER,
    Blocks,
    PackedObjective,
    add_extreme_case,
    copy,
    dot,
    expectation,
    fill,
)
from robf_graphs.kernels.columns import CUTOFF, SharedIncumbent, offer
from robf_graphs.kernels.jit import helper, inlined, kernel, uint64, wide
from robf_graphs.kernels.ordering import sort
from robf_graphs.kernels.routes.paths import Arcs

_LABELS_KEPT = 4  # at each node, to dominate later ones


@kernel
def tilted(convex: Blocks, duals: Floats, y: Floats, count: int, tilt: float) -> Floats:
    """`duals`, then distributions that lean from it towards one dear scenario of y each."""
    scenarios = len(y)
    keys, order = np.empty(scenarios), np.empty(scenarios, np.int32)
    for k in range(scenarios):
        keys[k], order[k] = np.inf, k
    starts, members, _ = convex
    for b in range(len(starts) - 1):
        dearest = -np.inf
        for i in range(starts[b], starts[b + 1]):
            dearest = max(dearest, y[members[i]])
        for i in range(starts[b], starts[b + 1]):
            k = members[i]
            keys[k] = min(keys[k], (dearest - y[k]) / convex.weights[starts[b]])
    sort(keys, order, scenarios)
    out, raised, made = np.empty((count, scenarios)), np.empty(scenarios), 1
    copy(duals, out[0])
    for j in range(min(count - 1, scenarios)):
        if keys[j] < np.inf:
            copy(y, raised)
            raised[order[j]] = np.inf
            vertex = out[made]
            fill(vertex, 0.0)
            for b in range(len(starts) - 1):
                add_extreme_case(convex, b, raised, UPPER, vertex)
            for k in range(scenarios):
                vertex[k] = duals[k] + tilt * (vertex[k] - duals[k])
            made += 1
    return out[:made]


@kernel
def arc_weights(
    costs: Floats, ids: Ints, linear: Floats, distributions: Floats, minimisers: Ints, mass: float
) -> Floats:
    """Each arc's cost in each metric."""
    width = len(minimisers)
    weights, extra = np.empty((len(ids), len(distributions) * max(width, 1))), np.empty(width)
    for e in range(len(ids)):
        row = ids[e]
        for k in range(width):
            extra[k] = mass * costs[row, uint64(minimisers[k])]
        for j in range(len(distributions)):
            weight = 0.0
            for k in range(costs.shape[1]):
                weight += (linear[k] + distributions[j, k]) * costs[row, k]
            if width == 0:
                weights[e, j] = weight
            for k in range(width):
                weights[e, uint64(j * width + k)] = weight + extra[k]
    return weights


@inlined
def bound_of(
    first: Floats, i: int, second: Floats, j: int, blocks: Blocks, z: Floats, cutoff: float
) -> float:
    """The bound from the metrics first[i] + second[j], or one that reaches the cutoff sooner."""
    width, metrics = len(z), first.shape[1]
    if width == 1:
        highest = -np.inf
        for metric in range(metrics):
            value = first[i, metric] + second[j, metric]
            highest = value if value > highest else highest
        return highest
    for k in range(width):
        z[k] = first[i, k] + second[j, k]
    bound = expectation(blocks, z, LOWER)
    if bound >= cutoff or metrics == width:
        return bound
    for offset in range(width, metrics, width):
        for k in range(width):
            metric = uint64(offset + k)
            value = first[i, metric] + second[j, metric]
            z[k] = value if value > z[k] else z[k]
    return expectation(blocks, z, LOWER)


@inlined
def improve(distance: Floats, u: int, weights: Floats, e: int, v: int) -> bool:
    """Relax an arc in every metric, and say whether that changed any."""
    changes = 0
    for metric in range(distance.shape[1]):
        old, new = distance[v, metric], distance[u, metric] + weights[e, metric]
        changes += new < old
        distance[v, metric] = new if new < old else old
    return changes > 0


@helper
def _unreached(nodes: int, metrics: int, origin: int) -> tuple[Floats, Flags]:
    distance, changed = np.empty((nodes, metrics)), np.empty(nodes, np.bool_)
    for v in range(nodes):
        changed[v] = v == origin
        for metric in range(metrics):
            distance[v, metric] = 0.0 if v == origin else np.inf
    return distance, changed


@kernel
def distances_ahead(arcs: Arcs, weights: Floats, stop: Flags) -> Floats:
    """Each node's distance to the target in every metric. Void if `stop` gets set.

    All metrics move together, in sweeps over the nodes. Few sweeps are needed, because nodes are
    numbered in the direction of travel.
    """
    nodes = len(arcs.in_starts) - 1
    ahead, changed = _unreached(nodes, weights.shape[1], arcs.target)
    again, upwards = True, True
    while again and not stop[0]:
        again, upwards = False, not upwards
        for place in range(nodes):
            v = place if upwards else nodes - 1 - place
            if changed[v]:
                changed[v] = False
                for i in range(arcs.in_starts[v], arcs.in_starts[v + 1]):
                    e = arcs.in_arcs[i]
                    u = arcs.tails[e]
                    if improve(ahead, v, weights, e, u):
                        changed[u] = again = True
    return ahead


@helper
def arc_bounds(
    arcs: Arcs,
    weights: Floats,
    ahead: Floats,
    blocks: Blocks,
    width: int,
    incumbent: SharedIncumbent,
) -> Floats:
    """For each arc, a bound on the paths that use it and beat the cutoff. Void after a stop."""
    nodes, metrics = ahead.shape
    behind, changed = _unreached(nodes, metrics, arcs.source)
    z, reached, bounds = np.empty(width), np.empty((1, metrics)), np.empty(len(weights))
    for e in range(len(bounds)):
        bounds[e] = np.inf
    cutoff, again, upwards = incumbent.figures[CUTOFF], True, False
    while again and not incumbent.stop[0]:
        again, upwards = False, not upwards
        for place in range(nodes):
            u = place if upwards else nodes - 1 - place
            if changed[u] and u != arcs.target:
                changed[u] = False
                for e in range(arcs.out_starts[u], arcs.out_starts[u + 1]):
                    v = arcs.heads[e]
                    if ahead[v, 0] == np.inf:
                        continue
                    for metric in range(metrics):
                        reached[0, metric] = behind[u, metric] + weights[e, metric]
                    bounds[e] = bound_of(reached, wide(0), ahead, wide(v), blocks, z, cutoff)
                    # An arc that is hopeless so far is tried again if its tail improves.
                    if bounds[e] < cutoff and improve(behind, u, weights, e, v):
                        changed[v] = again = True
    return bounds


@helper
def _dominates(
    objective: PackedObjective, kept: Floats, a: int, totals: Floats, b: int, gap: Floats
) -> bool:
    """Whether label a is no worse than label b, whatever follows them."""
    for k in range(len(gap)):
        gap[k] = kept[a, k] - totals[b, k]
    excess = dot(objective.linear, gap) + expectation(objective.convex, gap, UPPER)
    return excess + expectation(objective.concave, gap, UPPER) <= 0


@helper
def search_labels(
    arcs: Arcs,
    costs: Floats,
    objective: PackedObjective,
    weights: Floats,
    ahead: Floats,
    arc_bound: Floats,
    blocks: Blocks,
    width: int,
    incumbent: SharedIncumbent,
    steps: int,
) -> bool:
    """Search depth first for paths below the cutoff. True if it ends within `steps` labels.

    A label is a simple path from the source. It is dropped when its bound reaches the cutoff,
    or an earlier label at its node dominates it. `arc_bound` bounds each arc, and orders them.
    """
    (nodes, metrics), scenarios = ahead.shape, costs.shape[1]
    order = np.empty(len(weights), np.int32)
    for e in range(len(order)):
        i = e
        while i > arcs.out_starts[arcs.tails[e]] and arc_bound[order[i - 1]] > arc_bound[e]:
            order[i] = order[i - 1]
            i -= 1
        order[i] = e
    sums, totals = np.empty((nodes + 1, metrics)), np.empty((nodes + 1, scenarios))
    path, cursor = np.empty(nodes, np.int32), np.empty(nodes, np.int32)
    on_path, seen = np.empty(nodes, np.bool_), np.empty(nodes, np.int64)
    kept, kept_key = np.empty((nodes * _LABELS_KEPT, scenarios)), np.empty(nodes * _LABELS_KEPT)
    z, gap = np.empty(width), np.empty(scenarios)
    for v in range(nodes):
        on_path[v], seen[v] = v == arcs.source, 0
    for metric in range(metrics):
        sums[0, metric] = 0.0
    for k in range(scenarios):
        totals[0, k] = 0.0
    depth, u, cursor[0] = wide(0), arcs.source, arcs.out_starts[arcs.source]
    while steps > 0 and not incumbent.stop[0]:
        if cursor[depth] == arcs.out_starts[u + 1]:
            if depth == 0:
                return True
            on_path[u] = False
            depth -= 1
            u = arcs.tails[path[depth]]
            continue
        e = order[cursor[depth]]
        cursor[depth] += 1
        v, after, cutoff = arcs.heads[e], depth + 1, incumbent.figures[CUTOFF]
        if on_path[v] or not arc_bound[e] < cutoff:
            continue
        steps -= 1
        for metric in range(metrics):
            sums[after, metric] = sums[depth, metric] + weights[e, metric]
        if bound_of(sums, after, ahead, wide(v), blocks, z, cutoff) >= cutoff:
            continue
        row, path[depth] = arcs.ids[e], e
        for k in range(scenarios):
            totals[after, k] = totals[depth, k] + costs[row, k]
        if v == arcs.target:
            offer(incumbent, totals[after], arcs.ids, path, after)
            continue
        # A dominating label is no dearer in any metric, so metric 0 rules most of them out.
        first, key, dominated = v * _LABELS_KEPT, sums[after, 0], False
        for a in range(first, first + min(seen[v], _LABELS_KEPT)):
            if kept_key[a] <= key and _dominates(objective, kept, a, totals, after, gap):
                dominated = True
                break
        if dominated:
            continue
        place = first + seen[v] % _LABELS_KEPT
        kept_key[place] = key
        for k in range(scenarios):
            kept[place, k] = totals[after, k]
        seen[v] += 1
        depth, u, on_path[v], cursor[after] = after, v, True, arcs.out_starts[v]
    return False

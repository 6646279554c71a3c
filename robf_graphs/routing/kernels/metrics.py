"""Many shortest-path bounds at once.

A *metric* is one linear function of the scenario costs y. There is one for each of some
distributions p_j of the convex blocks, and each of the scenarios k of the concave blocks:

    z[j, k] = (linear + p_j)·y + M y_k,     where M is the total weight of the concave blocks.

The objective is at least lower(z[j]) for every j, with lower's weights scaled to sum to 1. It is
even at least lower(max over j of z[j]). That is monotone in z, so it stays a bound when each
metric's remaining cost is replaced by that metric's own shortest distance.

The *width* is the number of scenarios k. Without concave blocks it is 1.
"""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.compiled.runtime import as_index, helper, inlined, kernel, uint64
from robf_graphs.compiled.sorting import sort
from robf_graphs.compiled.vectors import copy, fill, full_floats, no_flags
from robf_graphs.evidence.kernels import LOWER, UPPER, Blocks, add_extreme_case, expectation
from robf_graphs.network.kernels import Arcs, count_nodes
from robf_graphs.search.kernels.incumbent import SharedIncumbent


class Minimisers(NamedTuple):
    """The concave blocks, as the metrics see them."""

    scenarios: Ints
    blocks: Blocks  # over positions in `scenarios`, with a total weight of 1
    mass: float


class Metrics(NamedTuple):
    linear: Floats
    distributions: Floats
    minimisers: Minimisers


class Potentials(NamedTuple):
    """What the metrics say of one corridor."""

    weights: Floats  # by arc and metric
    ahead: Floats  # by node and metric: the distance to the target
    arc_bounds: Floats  # on the paths that use an arc, and are below the cutoff
    optima: Floats  # by k: the greatest shortest distance over all j
    blocks: Blocks


@helper
def width_of(minimisers: Minimisers) -> int:
    return max(len(minimisers.scenarios), 1)


@kernel
def tilted(convex: Blocks, duals: Floats, costs: Floats, count: int) -> Floats:
    """`duals`, and then up to `count` − 1 distributions that each favour one dear scenario.

    Each is the worst case of `costs` once that scenario is made the dearest, so it is allowed.
    """
    starts, members, weights = convex
    shortfalls = full_floats(len(costs), np.inf)  # from being the dearest of some block
    for b in range(len(starts) - 1):
        dearest = -np.inf
        for i in range(starts[b], starts[b + 1]):
            dearest = max(dearest, costs[members[i]])
        for i in range(starts[b], starts[b + 1]):
            k = members[i]
            shortfalls[k] = min(shortfalls[k], (dearest - costs[k]) / weights[starts[b]])
    order = np.empty(len(costs), np.int32)
    for k in range(len(order)):
        order[k] = k
    sort(shortfalls, order, len(order))

    distributions = np.empty((count, len(costs)))
    copy(duals, distributions[0])
    num_made = 1
    raised = np.empty(len(costs))
    for place in range(min(count - 1, len(costs))):
        if shortfalls[place] < np.inf:
            copy(costs, raised)
            raised[order[place]] = np.inf
            fill(distributions[num_made], 0.0)
            add_extreme_case(convex, raised, UPPER, distributions[num_made])
            num_made += 1
    return distributions[:num_made]


@kernel
def arc_weights(costs: Floats, ids: Ints, metrics: Metrics) -> Floats:
    """The cost of each of these rows in each metric."""
    linear, distributions, minimisers = metrics
    num_minimisers = len(minimisers.scenarios)
    weights = np.empty((len(ids), len(distributions) * width_of(minimisers)))
    concave_parts = np.empty(num_minimisers)
    for arc in range(len(ids)):
        row = ids[arc]
        for k in range(num_minimisers):
            concave_parts[k] = minimisers.mass * costs[row, uint64(minimisers.scenarios[k])]
        for j in range(len(distributions)):
            weight = 0.0
            for k in range(costs.shape[1]):
                weight += (linear[k] + distributions[j, k]) * costs[row, k]
            if num_minimisers == 0:
                weights[arc, j] = weight
            for k in range(num_minimisers):
                weights[arc, uint64(j * num_minimisers + k)] = weight + concave_parts[k]
    return weights


@inlined
def bound_of(
    behind: Floats, i: int, ahead: Floats, j: int, blocks: Blocks, z: Floats, cutoff: float
) -> float:
    """The bound from the metrics behind[i] + ahead[j], or a lower one that reaches the cutoff.

    `z` is room for one number for each minimiser.
    """
    width = len(z)
    num_metrics = behind.shape[1]
    if width == 1:
        highest = -np.inf
        for metric in range(num_metrics):
            value = behind[i, metric] + ahead[j, metric]
            highest = value if value > highest else highest  # unlike max(), this vectorises
        return highest
    for k in range(width):
        z[k] = behind[i, k] + ahead[j, k]
    bound = expectation(blocks, z, LOWER)
    if bound >= cutoff or num_metrics == width:
        return bound
    for offset in range(width, num_metrics, width):
        for k in range(width):
            metric = uint64(offset + k)
            value = behind[i, metric] + ahead[j, metric]
            z[k] = value if value > z[k] else z[k]
    return expectation(blocks, z, LOWER)


@inlined
def improve(distance: Floats, u: int, weights: Floats, arc: int, v: int) -> bool:
    """Relax an arc from u to v in every metric, and say whether that changed any."""
    changes = 0
    for metric in range(distance.shape[1]):
        old = distance[v, metric]
        new = distance[u, metric] + weights[arc, metric]
        changes += new < old
        distance[v, metric] = new if new < old else old
    return changes > 0


@helper
def _distances_from(origin: int, num_nodes: int, num_metrics: int) -> tuple[Floats, Flags]:
    """The distances before any arc is relaxed, and the nodes whose distances are new."""
    distance = np.empty((num_nodes, num_metrics))
    for v in range(num_nodes):
        for metric in range(num_metrics):
            distance[v, metric] = 0.0 if v == origin else np.inf
    has_changed = no_flags(num_nodes)
    has_changed[origin] = True
    return distance, has_changed


@kernel
def distances_ahead(arcs: Arcs, weights: Floats, stop: Flags) -> Floats:
    """Each node's distance to the target in every metric. They are void if `stop` gets set.

    All metrics move together, in sweeps up and down the nodes. Few sweeps are needed, because the
    nodes are numbered in the direction of travel.
    """
    num_nodes = count_nodes(arcs)
    ahead, has_changed = _distances_from(arcs.target, num_nodes, weights.shape[1])
    is_settled = False
    upwards = False
    while not is_settled and not stop[0]:
        is_settled = True
        for place in range(num_nodes):
            v = place if upwards else num_nodes - 1 - place
            if has_changed[v]:
                has_changed[v] = False
                for i in range(arcs.in_starts[v], arcs.in_starts[v + 1]):
                    arc = arcs.in_arcs[i]
                    u = arcs.tails[arc]
                    if improve(ahead, v, weights, arc, u):
                        has_changed[u] = True
                        is_settled = False
        upwards = not upwards
    return ahead


@helper
def _arc_bounds(
    arcs: Arcs, weights: Floats, ahead: Floats, minimisers: Minimisers, incumbent: SharedIncumbent
) -> Floats:
    """The same sweeps from the source, along only the arcs whose bound is below the cutoff."""
    num_nodes, num_metrics = ahead.shape
    blocks = minimisers.blocks
    cutoff = incumbent.cutoff[0]
    behind, has_changed = _distances_from(arcs.source, num_nodes, num_metrics)
    bounds = full_floats(len(weights), np.inf)
    reached = np.empty((1, num_metrics))
    z = np.empty(width_of(minimisers))
    is_settled = False
    upwards = True
    while not is_settled and not incumbent.stop[0]:
        is_settled = True
        for place in range(num_nodes):
            u = place if upwards else num_nodes - 1 - place
            if not has_changed[u] or u == arcs.target:
                continue
            has_changed[u] = False
            for arc in range(arcs.out_starts[u], arcs.out_starts[u + 1]):
                v = arcs.heads[arc]
                if ahead[v, 0] == np.inf:
                    continue
                for metric in range(num_metrics):
                    reached[0, metric] = behind[u, metric] + weights[arc, metric]
                bounds[arc] = bound_of(reached, as_index(0), ahead, as_index(v), blocks, z, cutoff)
                # An arc that is hopeless so far is tried again if its tail improves.
                if bounds[arc] < cutoff and improve(behind, u, weights, arc, v):
                    has_changed[v] = True
                    is_settled = False
        upwards = not upwards
    return bounds


@kernel
def potentials_of(
    arcs: Arcs, costs: Floats, metrics: Metrics, incumbent: SharedIncumbent
) -> Potentials:
    """They are void if the incumbent's `stop` gets set."""
    weights = arc_weights(costs, arcs.ids, metrics)
    ahead = distances_ahead(arcs, weights, incumbent.stop)
    width = width_of(metrics.minimisers)
    optima = full_floats(width, -np.inf)
    for metric in range(ahead.shape[1]):
        optima[metric % width] = max(optima[metric % width], ahead[arcs.source, metric])
    bounds = _arc_bounds(arcs, weights, ahead, metrics.minimisers, incumbent)
    return Potentials(weights, ahead, bounds, optima, metrics.minimisers.blocks)

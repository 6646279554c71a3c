"""A contraction hierarchy with many metrics, as exact potentials for a search from the source.

Nodes are numbered in their order of elimination. A node's higher neighbours are all among its
ancestors in the elimination tree, and every shortest path has a twin that first climbs and then
descends (Dibbelt, Strasser and Wagner, "Customizable contraction hierarchies").
"""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.kernels.blocks import LOWER, Blocks, add_extreme_case, fill
from robf_graphs.kernels.columns import CUTOFF, SharedIncumbent, add_up, offer
from robf_graphs.kernels.jit import helper, inlined, kernel, uint32, wide
from robf_graphs.kernels.ordering import heap_pop, heap_push
from robf_graphs.kernels.routes.labels import bound_of, improve
from robf_graphs.kernels.routes.paths import Arcs, renumbered


class Shortcuts(NamedTuple):
    """Between each node and its higher neighbours, in one direction."""

    starts: Ints
    higher: Ints
    weights: Floats  # by shortcut and metric


class Hierarchy(NamedTuple):
    rank: Ints  # by node of the network
    parent: Ints  # by rank, or −1
    up: Shortcuts
    down: Shortcuts
    weights: Floats  # by arc of the network, and metric


@kernel
def customise(starts: Ints, higher: Ints, up: Floats, down: Floats) -> None:
    """From the weights of the arcs to those of the shortest paths through lower nodes."""
    for v in range(len(starts) - 1):
        for i in range(starts[v], starts[v + 1]):
            joint = starts[higher[i]]
            for j in range(i + 1, starts[v + 1]):
                while higher[joint] != higher[j]:
                    joint += 1
                for k in range(up.shape[1]):
                    up[joint, k] = min(up[joint, k], down[i, k] + up[j, k])
                    down[joint, k] = min(down[joint, k], down[j, k] + up[i, k])


@kernel
def complete(starts: Ints, higher: Ints, up: Floats, down: Floats) -> None:
    """From customised weights to the true distances, by the paths through higher nodes too."""
    for v in range(len(starts) - 2, -1, -1):
        for i in range(starts[v], starts[v + 1]):
            joint = starts[higher[i]]
            for j in range(i + 1, starts[v + 1]):
                while higher[joint] != higher[j]:
                    joint += 1
                for k in range(up.shape[1]):
                    up[j, k] = min(up[j, k], up[i, k] + up[joint, k])
                    up[i, k] = min(up[i, k], up[j, k] + down[joint, k])
                    down[j, k] = min(down[j, k], down[joint, k] + down[i, k])
                    down[i, k] = min(down[i, k], up[joint, k] + down[j, k])


class _Potentials(NamedTuple):
    """Distances to one target, worked out only for the nodes that are asked about."""

    ahead: Floats  # by slot
    slots: Ints  # by rank, or −1. The last entry counts the slots in use
    final: Ints  # by rank
    stack: Ints


@helper
def _new_slot(table: _Potentials, v: int) -> None:
    slot = table.slots[v] = table.slots[-1]
    table.slots[-1] += 1
    for k in range(table.ahead.shape[1]):
        table.ahead[slot, k] = np.inf


@helper
def _towards(hierarchy: Hierarchy, target: int) -> _Potentials:
    nodes, width = len(hierarchy.rank), hierarchy.weights.shape[1]
    slots, final = np.empty(nodes + 1, np.int32), np.empty(nodes, np.int8)
    for v in range(nodes):
        slots[v], final[v] = -1, 0
    slots[nodes] = 0
    table = _Potentials(np.empty((nodes, width)), slots, final, np.empty(nodes, np.int32))
    v = wide(hierarchy.rank[target])
    while v >= 0:
        _new_slot(table, v)
        v = hierarchy.parent[v]
    fill(table.ahead[0], 0.0)
    v, (starts, higher, weights), ahead = hierarchy.rank[target], hierarchy.down, table.ahead
    while v >= 0:
        for i in range(starts[v], starts[v + 1]):
            improve(ahead, uint32(slots[v]), weights, uint32(i), uint32(slots[higher[i]]))
        v = hierarchy.parent[v]
    return table


@inlined
def _lower(own: Floats, step: Floats, onward: Floats) -> None:
    for k in range(len(own)):
        longer = step[k] + onward[k]
        own[k] = longer if longer < own[k] else own[k]


@helper
def _settle(hierarchy: Hierarchy, table: _Potentials, v: int) -> None:
    """Make the distances of a node final, and first those of its ancestors."""
    (starts, higher, weights), (ahead, slots, final, stack), depth = hierarchy.up, table, 0
    while v >= 0 and not final[v]:
        stack[depth], v, depth = v, hierarchy.parent[v], depth + 1
    for place in range(depth - 1, -1, -1):
        v = wide(stack[place])
        if slots[v] < 0:
            _new_slot(table, v)
        own = ahead[slots[v]]
        for i in range(starts[v], starts[v + 1]):
            _lower(own, weights[i], ahead[slots[higher[i]]])
        final[v] = 1


@helper
def _mixed(shares: Floats, table: Floats, row: int) -> float:
    total = 0.0
    for k in range(len(shares)):
        total += shares[k] * table[row, k]
    return total


@helper
def _offer_first(
    arcs: Arcs,
    hierarchy: Hierarchy,
    table: _Potentials,
    shares: Floats,
    costs: Floats,
    incumbent: SharedIncumbent,
) -> None:
    """A* under a mix of the metrics."""
    nodes, (ahead, slots, final, _), rank = len(hierarchy.rank), table, hierarchy.rank
    distance, via, done = np.empty(nodes), np.empty(nodes, np.int32), np.empty(nodes, np.int8)
    keys, items = np.empty(len(arcs.ids) + 1), np.empty(len(arcs.ids) + 1, np.int32)
    for v in range(nodes):
        distance[v], done[v] = np.inf, 0
    distance[arcs.source], keys[0], items[0], size = 0.0, 0.0, arcs.source, wide(1)
    while size and items[0] != arcs.target:
        u = items[0]
        size = heap_pop(keys, items, size)
        for e in range(
            arcs.out_starts[u], arcs.out_starts[u] if done[u] else arcs.out_starts[u + 1]
        ):
            v, reached = arcs.heads[e], distance[u] + _mixed(shares, hierarchy.weights, e)
            if reached < distance[v] and not done[v] and v != u:
                if not final[rank[v]]:
                    _settle(hierarchy, table, wide(rank[v]))
                if ahead[slots[rank[v]], 0] < np.inf:
                    distance[v], via[v] = reached, e
                    key = reached + _mixed(shares, ahead, wide(slots[rank[v]]))
                    size = heap_push(keys, items, size, key, v)
        done[u] = 1
    v, first, y = arcs.target, len(items), np.empty(costs.shape[1])
    while v != arcs.source:
        first -= 1
        items[first], v = via[v], arcs.tails[via[v]]
    add_up(costs, arcs.ids, items[first:], len(items) - first, y)
    offer(incumbent, y, arcs.ids, items[first:], len(items) - first)


@kernel
def corridor(
    arcs: Arcs, hierarchy: Hierarchy, blocks: Blocks, costs: Floats, incumbent: SharedIncumbent
) -> tuple[Arcs, Floats]:
    """Offer a first path. Returns the arcs that may be on a better one, and each metric's optimum.

    The bound on an arc is that of `labels.arc_bounds`, with the same reason.
    """
    rank, weights, nodes = hierarchy.rank, hierarchy.weights, len(hierarchy.rank)
    table, width = _towards(hierarchy, arcs.target), weights.shape[1]
    ahead, slots, final, _ = table
    _settle(hierarchy, table, wide(rank[arcs.source]))
    optima, shares = np.empty(width), np.empty(width)
    for k in range(width):
        optima[k], shares[k] = ahead[slots[rank[arcs.source]], k], 0.0 if width > 1 else 1.0
    kept, order = np.empty(len(arcs.ids), np.int32), np.empty(nodes, np.int32)
    is_kept, queued = np.empty(len(arcs.ids), np.int8), np.empty(nodes, np.int8)
    for e in range(len(is_kept)):
        is_kept[e] = 0
    for v in range(nodes):
        order[v], queued[v] = -1, 0
    if optima[0] < np.inf:
        for b in range(len(blocks.starts) - 1):
            add_extreme_case(blocks, b, optima, LOWER, shares)
        _offer_first(arcs, hierarchy, table, shares, costs, incumbent)

    # A node is taken up again whenever a metric improves. `behind` shares the slots of `ahead`.
    behind, z, cutoff = np.empty((nodes, width)), np.empty(width), incumbent.figures[CUTOFF]
    reached, keys, items = np.empty((1, width)), np.empty(nodes + 1), np.empty(nodes + 1, np.int32)
    fill(behind[slots[rank[arcs.source]]], 0.0)
    keys[0], items[0], size, count, visited = (
        0.0,
        arcs.source,
        wide(optima[0] < np.inf),
        wide(0),
        wide(0),
    )
    while size:
        u = items[0]
        size, queued[u], here = heap_pop(keys, items, size), 0, uint32(slots[rank[u]])
        if order[u] < 0:
            order[u], visited = visited, visited + 1
        for e in range(arcs.out_starts[u], arcs.out_starts[u + 1] if u != arcs.target else 0):
            v = arcs.heads[e]
            if wide(v) in (wide(u), arcs.source) or weights[e, 0] == np.inf:
                continue
            if not final[rank[v]]:
                _settle(hierarchy, table, wide(rank[v]))
            there = uint32(slots[rank[v]])
            if not is_kept[e]:
                for k in range(width):
                    reached[0, k] = behind[here, k] + weights[e, k]
                if not ahead[there, 0] < np.inf:
                    continue
                if bound_of(reached, wide(0), ahead, wide(there), blocks, z, cutoff) >= cutoff:
                    continue
                is_kept[e], kept[count], count = 1, e, count + 1
            if order[v] < 0 and not queued[v]:
                fill(behind[there], np.inf)
            if improve(behind, here, weights, uint32(e), there) and not queued[v]:
                size = heap_push(keys, items, size, _mixed(shares, behind, wide(there)), v)
                queued[v] = 1
    return renumbered(arcs, kept[:count], order, visited), optima

"""A contraction hierarchy with many metrics, as exact potentials for a search from the source.

Nodes are numbered in their order of elimination. A node's higher neighbours are all among its
ancestors in the elimination tree, and every shortest path has a twin that first climbs and then
descends (Dibbelt, Strasser and Wagner, "Customizable contraction hierarchies").
"""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.heap import is_empty, new_heap, pop, push
from robf_graphs.compiled.runtime import as_index, helper, inlined, kernel, uint32
from robf_graphs.compiled.vectors import fill, full_floats, full_ints, no_flags
from robf_graphs.evidence.kernels import LOWER, Blocks, add_extreme_case
from robf_graphs.network.kernels import Arcs
from robf_graphs.routing.kernels.metrics import bound_of, improve
from robf_graphs.routing.kernels.subgraphs import renumbered
from robf_graphs.search.kernels.incumbent import SharedIncumbent, add_up, offer

_TIE = 1e-9  # relative: a first path need not be the shortest by less than this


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


class Ports(NamedTuple):
    """The nodes at which a query's paths enter the network, or at which they leave it."""

    nodes: Ints
    weights: Floats  # by port and metric: what a path pays outside the network


class TargetDistances(NamedTuple):
    """Distances to the targets, worked out only for the nodes that are asked about."""

    ahead: Floats  # by slot and metric
    slots: Ints  # by rank, or −1. The last entry counts the slots in use
    final: Ints  # by rank
    stack: Ints


class FirstPath(NamedTuple):
    """A good path between the ports, and what the search for it has learnt."""

    arcs: Ints
    source_port: int  # −1 if there is no path
    target_port: int
    optima: Floats  # each metric's shortest distance
    shares: Floats  # the mix of the metrics under which the path is shortest
    distances: TargetDistances


@helper
def _new_slot(table: TargetDistances, v: int) -> None:
    slot = table.slots[v] = table.slots[-1]
    table.slots[-1] += 1
    for k in range(table.ahead.shape[1]):
        table.ahead[slot, k] = np.inf


@helper
def _towards(hierarchy: Hierarchy, targets: Ports) -> TargetDistances:
    """The distances of the targets' ancestors, by paths that only descend."""
    num_nodes = len(hierarchy.rank)
    slots = np.empty(num_nodes + 1, np.int32)
    final = np.empty(num_nodes, np.int8)
    for v in range(num_nodes):
        slots[v] = -1
        final[v] = 0
    slots[num_nodes] = 0
    ahead = np.empty((num_nodes, hierarchy.weights.shape[1]))
    table = TargetDistances(ahead, slots, final, np.empty(num_nodes, np.int32))
    starts, higher, weights = hierarchy.down
    for port in range(len(targets.nodes)):
        target = as_index(hierarchy.rank[targets.nodes[port]])
        v = target
        while v >= 0 and slots[v] < 0:
            _new_slot(table, v)
            v = as_index(hierarchy.parent[v])
        _keep_least(ahead[slots[target]], targets.weights[port])
        v = target
        while v >= 0:
            for i in range(starts[v], starts[v + 1]):
                improve(ahead, uint32(slots[v]), weights, uint32(i), uint32(slots[higher[i]]))
            v = as_index(hierarchy.parent[v])
    return table


@helper
def _keep_least(own: Floats, other: Floats) -> None:
    for k in range(len(own)):
        own[k] = min(own[k], other[k])


@inlined
def _lower(own: Floats, step: Floats, onward: Floats) -> None:
    for k in range(len(own)):
        longer = step[k] + onward[k]
        own[k] = longer if longer < own[k] else own[k]


@helper
def _settle(hierarchy: Hierarchy, table: TargetDistances, v: int) -> None:
    """Make the distances of a node final, and first those of its ancestors."""
    starts, higher, weights = hierarchy.up
    ahead, slots, final, stack = table
    depth = 0
    while v >= 0 and not final[v]:
        stack[depth] = v
        depth += 1
        v = hierarchy.parent[v]
    for place in range(depth - 1, -1, -1):
        v = as_index(stack[place])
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


@kernel
def first_path(
    arcs: Arcs, hierarchy: Hierarchy, blocks: Blocks, sources: Ports, targets: Ports
) -> FirstPath:
    """The shortest path under the mix of metrics that is the best case of their optima."""
    table = _towards(hierarchy, targets)
    width = hierarchy.weights.shape[1]
    optima = np.empty(width)
    fill(optima, np.inf)
    for port in range(len(sources.nodes)):
        v = as_index(hierarchy.rank[sources.nodes[port]])
        _settle(hierarchy, table, v)
        _lower(optima, sources.weights[port], table.ahead[table.slots[v]])
    shares = np.empty(width)
    fill(shares, 0.0 if width > 1 else 1.0)
    if optima[0] == np.inf:
        return FirstPath(np.empty(0, np.int32), as_index(-1), as_index(-1), optima, shares, table)
    add_extreme_case(blocks, optima, LOWER, shares)
    path, source_port, target_port = _a_star(arcs, hierarchy, table, shares, sources, targets)
    return FirstPath(path, source_port, target_port, optima, shares, table)


@helper
def _a_star(
    arcs: Arcs,
    hierarchy: Hierarchy,
    table: TargetDistances,
    shares: Floats,
    sources: Ports,
    targets: Ports,
) -> tuple[Ints, int, int]:
    """A shortest path under a mix of the metrics, and its two ports. There must be one."""
    rank = hierarchy.rank
    ahead, slots, final, _ = table
    distance = full_floats(len(rank), np.inf)
    predecessor_arc = np.empty(len(rank), np.int32)  # −1 − port, at a source
    is_settled = no_flags(len(rank))
    queue = new_heap(len(arcs.ids) + len(sources.nodes))
    for port in range(len(sources.nodes)):
        v = sources.nodes[port]
        paid = _mixed(shares, sources.weights, port)
        if paid < distance[v] and ahead[slots[rank[v]], 0] < np.inf:
            distance[v] = paid
            predecessor_arc[v] = -1 - port
            key = paid + _mixed(shares, ahead, as_index(slots[rank[v]]))
            push(queue, v, key)

    shortest = np.inf
    target_port = as_index(-1)
    while not is_empty(queue):
        u, least_key = pop(queue)
        if is_settled[u]:
            continue
        is_settled[u] = True
        for port in range(len(targets.nodes)):
            if targets.nodes[port] == u:
                total = distance[u] + _mixed(shares, targets.weights, port)
                if total < shortest:
                    shortest = total
                    target_port = port
        if shortest <= least_key * (1 + _TIE):
            break
        for e in range(arcs.out_starts[u], arcs.out_starts[u + 1]):
            v = arcs.heads[e]
            reached = distance[u] + _mixed(shares, hierarchy.weights, e)
            if reached < distance[v] and not is_settled[v]:
                if not final[rank[v]]:
                    _settle(hierarchy, table, as_index(rank[v]))
                if ahead[slots[rank[v]], 0] < np.inf:
                    distance[v] = reached
                    predecessor_arc[v] = e
                    key = reached + _mixed(shares, ahead, as_index(slots[rank[v]]))
                    push(queue, v, key)

    path = np.empty(len(rank), np.int32)
    first = len(path)
    e = predecessor_arc[targets.nodes[target_port]]
    while e >= 0:
        first -= 1
        path[first] = e
        e = predecessor_arc[arcs.tails[e]]
    return path[first:], as_index(-1 - e), target_port


@kernel
def arcs_below(
    arcs: Arcs,
    hierarchy: Hierarchy,
    blocks: Blocks,
    sources: Ports,
    first: FirstPath,
    cutoff: float,
) -> tuple[Ints, Ints, int]:
    """The arcs that a path below the cutoff may use, each node's turn in the search, and a count.

    The bound on an arc is that of `metrics.potentials_of`, with the same reason. No arc leaves
    `arcs.target` or enters `arcs.source`, which are −1 where the query's ends are not nodes.
    """
    rank = hierarchy.rank
    weights = hierarchy.weights
    width = weights.shape[1]
    table = first.distances
    ahead, slots, final, _ = table
    kept = np.empty(len(arcs.ids), np.int32)
    is_kept = no_flags(len(arcs.ids))
    turn = full_ints(len(rank), as_index(-1))
    is_queued = no_flags(len(rank))
    behind = np.empty((len(rank), width))  # the distances from the sources, by the slots of `ahead`
    reached = np.empty((1, width))
    scratch = np.empty(width)
    queue = new_heap(len(rank) + 1)
    num_kept = as_index(0)
    num_visited = as_index(0)
    for port in range(len(sources.nodes) if first.source_port >= 0 else 0):
        v = sources.nodes[port]
        if not is_queued[v]:
            fill(behind[slots[rank[v]]], np.inf)
            push(queue, v, 0.0)
            is_queued[v] = True
        _keep_least(behind[slots[rank[v]]], sources.weights[port])

    # A node is taken up again whenever one of its metrics improves.
    while not is_empty(queue):
        u, _ = pop(queue)
        is_queued[u] = False
        here = uint32(slots[rank[u]])
        if turn[u] < 0:
            turn[u] = num_visited
            num_visited += 1
        if u == arcs.target:
            continue
        for e in range(arcs.out_starts[u], arcs.out_starts[u + 1]):
            v = arcs.heads[e]
            if as_index(v) in (as_index(u), arcs.source) or weights[e, 0] == np.inf:
                continue
            if not final[rank[v]]:
                _settle(hierarchy, table, as_index(rank[v]))
            there = uint32(slots[rank[v]])
            if not is_kept[e]:
                for k in range(width):
                    reached[0, k] = behind[here, k] + weights[e, k]
                if not ahead[there, 0] < np.inf:
                    continue
                bound = bound_of(
                    reached, as_index(0), ahead, as_index(there), blocks, scratch, cutoff
                )
                if bound >= cutoff:
                    continue
                is_kept[e] = True
                kept[num_kept] = e
                num_kept += 1
            if turn[v] < 0 and not is_queued[v]:
                fill(behind[there], np.inf)
            if improve(behind, here, weights, uint32(e), there) and not is_queued[v]:
                push(queue, v, _mixed(first.shares, behind, as_index(there)))
                is_queued[v] = True
    return kept[:num_kept], turn, num_visited


@helper
def _only_port(node: int, width: int) -> Ports:
    nodes = np.empty(1, np.int32)
    nodes[0] = node
    weights = np.empty((1, width))
    fill(weights[0], 0.0)
    return Ports(nodes, weights)


@kernel
def corridor(
    arcs: Arcs, hierarchy: Hierarchy, blocks: Blocks, costs: Floats, incumbent: SharedIncumbent
) -> tuple[Arcs, Floats]:
    """Offer a first path. Returns the arcs that a better one may use, and the metrics' optima."""
    sources = _only_port(arcs.source, hierarchy.weights.shape[1])
    targets = _only_port(arcs.target, hierarchy.weights.shape[1])
    first = first_path(arcs, hierarchy, blocks, sources, targets)
    if first.source_port >= 0:
        totals = np.empty(costs.shape[1])
        add_up(costs, arcs.ids, first.arcs, len(first.arcs), totals)
        offer(incumbent, totals, arcs.ids, first.arcs, len(first.arcs))
    cutoff = incumbent.cutoff[0]
    kept, turn, num_visited = arcs_below(arcs, hierarchy, blocks, sources, first, cutoff)
    return renumbered(arcs, kept, turn, num_visited), first.optima

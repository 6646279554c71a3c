"""Shortest paths under one weight, and the cutting of a network down to a corridor."""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.kernels.columns import cheapest
from robf_graphs.kernels.jit import helper, implements, kernel, wide
from robf_graphs.kernels.ordering import heap_pop, heap_push


class Arcs(NamedTuple):
    """A directed network, sorted by tail, with the two ends of a query."""

    ids: Ints  # by arc: its row of costs. Several arcs may share a row
    tails: Ints
    heads: Ints
    out_starts: Ints  # node v's arcs are out_starts[v]..out_starts[v + 1]
    in_starts: Ints  # the same for positions in in_arcs
    in_arcs: Ints
    source: int
    target: int


@kernel
def index_arcs(ids: Ints, tails: Ints, heads: Ints, nodes: int, source: int, target: int) -> Arcs:
    """Index these arcs, which are 32-bit arrays in any order."""
    count = len(ids)
    out_starts, in_starts = np.empty(nodes + 2, np.int32), np.empty(nodes + 2, np.int32)
    for v in range(nodes + 2):
        out_starts[v] = in_starts[v] = 0
    for e in range(count):
        out_starts[tails[e] + 2] += 1
        in_starts[heads[e] + 2] += 1
    for v in range(nodes):
        out_starts[v + 2] += out_starts[v + 1]
        in_starts[v + 2] += in_starts[v + 1]
    new_ids, new_tails = np.empty(count, np.int32), np.empty(count, np.int32)
    new_heads, in_arcs = np.empty(count, np.int32), np.empty(count, np.int32)
    for e in range(count):
        arc = out_starts[tails[e] + 1]
        out_starts[tails[e] + 1] += 1
        new_ids[arc], new_tails[arc], new_heads[arc] = ids[e], tails[e], heads[e]
        in_arcs[in_starts[heads[e] + 1]] = arc
        in_starts[heads[e] + 1] += 1
    starts = out_starts[:-1], in_starts[:-1]
    return Arcs(new_ids, new_tails, new_heads, starts[0], starts[1], in_arcs, source, target)


@helper
def renumbered(arcs: Arcs, kept: Ints, rank: Ints, nodes: int) -> Arcs:
    """These arcs, between nodes of these new numbers. None, unless both ends have a number."""
    count = len(kept) if min(rank[arcs.source], rank[arcs.target]) >= 0 else 0
    ids, tails, heads = (
        np.empty(count, np.int32),
        np.empty(count, np.int32),
        np.empty(count, np.int32),
    )
    for i in range(count):
        e = kept[i]
        ids[i], tails[i], heads[i] = arcs.ids[e], rank[arcs.tails[e]], rank[arcs.heads[e]]
    ends = wide(max(rank[arcs.source], 0)), wide(max(rank[arcs.target], 0))
    return index_arcs(ids, tails, heads, max(nodes, 1), ends[0], ends[1])


@helper
def _towards_target(arcs: Arcs, weights: Floats, via: Ints) -> Floats:
    """Dijkstra from the target, until the source is settled. `via` gets each node's next arc.

    A node left unsettled is at least as far as the source, whatever its entry says.
    """
    tails, in_starts, in_arcs = arcs.tails, arcs.in_starts, arcs.in_arcs
    distance = np.empty(len(in_starts) - 1)
    for v in range(len(distance)):
        distance[v] = np.inf
    keys, items = np.empty(len(tails) + 1), np.empty(len(tails) + 1, np.int32)
    distance[arcs.target], keys[0], items[0], size = 0.0, 0.0, arcs.target, wide(1)
    while size and items[0] != arcs.source:
        key, v = keys[0], items[0]
        size = heap_pop(keys, items, size)
        if key == distance[v]:
            for i in range(in_starts[v], in_starts[v + 1]):
                e = in_arcs[i]
                u, length = tails[e], key + max(weights[e], 0.0)
                if length < distance[u]:
                    distance[u], via[u] = length, e
                    size = heap_push(keys, items, size, length, u)
    return distance


@helper
def _follow(arcs: Arcs, distance: Floats, via: Ints, chosen: Ints) -> int:
    if distance[arcs.source] == np.inf:
        return -1
    v, count = arcs.source, 0
    while v != arcs.target:
        chosen[count] = via[v]
        v = arcs.heads[via[v]]
        count += 1
    return count


@implements(cheapest, Arcs)
def _cheapest(arcs: Arcs, weights: Floats, states: Ints, chosen: Ints) -> int:
    via = np.empty(len(arcs.in_starts), np.int32)
    return _follow(arcs, _towards_target(arcs, weights, via), via, chosen)


@kernel
def shortest(arcs: Arcs, weights: Floats) -> tuple[Ints, Floats]:
    """The arcs of a shortest path, and the distances to the target that were settled."""
    via, chosen = np.empty(len(arcs.in_starts), np.int32), np.empty(len(arcs.in_starts), np.int32)
    distance = _towards_target(arcs, weights, via)
    return chosen[: max(_follow(arcs, distance, via, chosen), 0)], distance


@kernel
def within(arcs: Arcs, weights: Floats, ahead: Floats, cutoff: float) -> Arcs:
    """The arcs on some path lighter than `cutoff`, given the distances from `shortest`.

    Nodes are renumbered by their distance from the source, so that most arcs point upwards.
    """
    heads, out_starts, radius = arcs.heads, arcs.out_starts, ahead[arcs.source]
    distance, rank = np.empty(len(ahead)), np.empty(len(ahead), np.int32)
    for v in range(len(ahead)):
        distance[v], rank[v] = np.inf, -1
    keys, items = np.empty(len(heads) + 1), np.empty(len(heads) + 1, np.int32)
    kept, count, nodes = np.empty(len(heads), np.int32), 0, wide(0)
    distance[arcs.source], keys[0], items[0], size = 0.0, 0.0, arcs.source, wide(1)
    while size:
        key, u = keys[0], items[0]
        size = heap_pop(keys, items, size)
        if rank[u] >= 0:
            continue
        rank[u] = nodes
        nodes += 1
        for e in range(out_starts[u], out_starts[u + 1] if u != arcs.target else 0):
            v, length = heads[e], key + weights[e]
            if length + min(ahead[v], radius) < cutoff and v != u and v != arcs.source:
                kept[count] = e
                count += 1
                if length < distance[v]:
                    distance[v] = length
                    size = heap_push(keys, items, size, length, v)
    return renumbered(arcs, kept[:count], rank, nodes)


@kernel
def restrict(arcs: Arcs, keep: Flags) -> Arcs:
    """Only these arcs and their nodes, each in the order that it had."""
    rank, kept, count = (
        np.empty(len(arcs.in_starts) - 1, np.int32),
        np.empty(len(keep), np.int32),
        0,
    )
    for v in range(len(rank)):
        rank[v] = v in (arcs.source, arcs.target)
    for e in range(len(keep)):
        if keep[e]:
            rank[arcs.tails[e]] = rank[arcs.heads[e]] = 1
            kept[count], count = e, count + 1
    nodes = wide(0)
    for v in range(len(rank)):
        rank[v], nodes = nodes, nodes + rank[v]
    return renumbered(arcs, kept[:count], rank, nodes)


@kernel
def trace(arcs: Arcs, rows: Ints) -> Ints:
    """The arcs of a walk with these rows of costs, without its loops, which only cost more."""
    path, count, u = np.empty(len(rows), np.int32), 0, wide(arcs.source)
    depth = np.empty(len(arcs.in_starts), np.int32)  # valid only where the path confirms it
    for row in rows:
        e = arcs.out_starts[u]
        while arcs.ids[e] != row and e + 1 < arcs.out_starts[u + 1]:
            e += 1
        u, earlier = arcs.heads[e], depth[arcs.heads[e]]
        if u == arcs.source:
            count = 0
        elif 0 < earlier <= count and arcs.heads[path[earlier - 1]] == u:
            count = earlier
        else:
            path[count], depth[u], count = e, count + 1, count + 1
    return path[:count]


@kernel
def reached(arcs: Arcs, weights: Floats, start: int, backwards: bool) -> Flags:
    """The nodes that open arcs lead to from `start`, or from which they lead there."""
    found, stack = (
        np.empty(len(arcs.in_starts) - 1, np.bool_),
        np.empty(len(arcs.in_starts), np.int32),
    )
    for v in range(len(found)):
        found[v] = v == start
    stack[0], depth, starts = start, 1, arcs.in_starts if backwards else arcs.out_starts
    while depth:
        depth -= 1
        u = stack[depth]
        for i in range(starts[u], starts[u + 1]):
            e = arcs.in_arcs[i] if backwards else i
            v = arcs.tails[e] if backwards else arcs.heads[e]
            if weights[e] < np.inf and not found[v]:
                found[v], stack[depth], depth = True, v, depth + 1
    return found


def through(arcs: Arcs, inside: Flags, gate: Flags) -> Arcs:
    """The network of the paths whose first arc out of the nodes `inside` is in `gate`.

    It has two layers: the inside nodes before the gate, and a copy of all nodes after it.
    """
    nodes = len(inside)
    before = inside[arcs.tails] & (inside[arcs.heads] | gate)
    heads = arcs.heads[before]
    return index_arcs(
        np.concatenate([arcs.ids[before], arcs.ids]),
        np.concatenate([arcs.tails[before], arcs.tails + nodes]),
        np.concatenate([np.where(inside[heads], heads, heads + nodes), arcs.heads + nodes]),
        2 * nodes,
        arcs.source,
        arcs.target + nodes,
    )


@kernel
def hops_from(arcs: Arcs, seeds: Ints) -> Ints:
    """Each node's count of arcs from the nearest seed, ignoring directions."""
    nodes = len(arcs.out_starts) - 1
    hops, queue = np.empty(nodes, np.int32), np.empty(nodes + len(seeds), np.int32)
    for v in range(nodes):
        hops[v] = nodes
    for i in range(len(seeds)):
        hops[seeds[i]], queue[i] = 0, seeds[i]
    first, end = 0, len(seeds)
    while first < end:
        u = queue[first]
        first += 1
        leaving = arcs.out_starts[u + 1] - arcs.out_starts[u]
        for i in range(leaving + arcs.in_starts[u + 1] - arcs.in_starts[u]):
            if i < leaving:
                v = arcs.heads[arcs.out_starts[u] + i]
            else:
                v = arcs.tails[arcs.in_arcs[arcs.in_starts[u] + i - leaving]]
            if hops[v] == nodes:
                hops[v], queue[end] = hops[u] + 1, v
                end += 1
    return hops

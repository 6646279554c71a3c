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
def _index(ids: Ints, tails: Ints, heads: Ints, nodes: int) -> tuple[Ints, ...]:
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
    return new_ids, new_tails, new_heads, out_starts[:-1], in_starts[:-1], in_arcs


def build(ids: Ints, tails: Ints, heads: Ints, nodes: int, source: int, target: int) -> Arcs:
    """Index these arcs, which are 32-bit arrays in any order."""
    ids, tails, heads, out_starts, in_starts, in_arcs = _index(ids, tails, heads, nodes)
    return Arcs(ids, tails, heads, out_starts, in_starts, in_arcs, source, target)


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
                u, reached = tails[e], key + max(weights[e], 0.0)
                if reached < distance[u]:
                    distance[u], via[u] = reached, e
                    size = heap_push(keys, items, size, reached, u)
    return distance


@helper
def _trace(arcs: Arcs, distance: Floats, via: Ints, chosen: Ints) -> int:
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
    return _trace(arcs, _towards_target(arcs, weights, via), via, chosen)


@kernel
def shortest(arcs: Arcs, weights: Floats) -> tuple[Ints, Floats]:
    """The arcs of a shortest path, and the distances to the target that were settled."""
    via, chosen = np.empty(len(arcs.in_starts), np.int32), np.empty(len(arcs.in_starts), np.int32)
    distance = _towards_target(arcs, weights, via)
    return chosen[: max(_trace(arcs, distance, via, chosen), 0)], distance


@kernel
def _within(arcs: Arcs, weights: Floats, ahead: Floats, cutoff: float) -> tuple[Ints, Ints, int]:
    heads, out_starts, radius = arcs.heads, arcs.out_starts, ahead[arcs.source]
    distance, rank = np.empty(len(ahead)), np.empty(len(ahead), np.int32)
    for v in range(len(ahead)):
        distance[v], rank[v] = np.inf, -1
    keys, items = np.empty(len(heads) + 1), np.empty(len(heads) + 1, np.int32)
    kept, count, nodes = np.empty(len(heads), np.int32), 0, 0
    distance[arcs.source], keys[0], items[0], size = 0.0, 0.0, arcs.source, wide(1)
    while size:
        key, u = keys[0], items[0]
        size = heap_pop(keys, items, size)
        if rank[u] >= 0:
            continue
        rank[u] = nodes
        nodes += 1
        for e in range(out_starts[u], out_starts[u + 1] if u != arcs.target else 0):
            v, reached = heads[e], key + weights[e]
            if reached + min(ahead[v], radius) < cutoff and v != u and v != arcs.source:
                kept[count] = e
                count += 1
                if reached < distance[v]:
                    distance[v] = reached
                    size = heap_push(keys, items, size, reached, v)
    return kept[:count], rank, nodes


def within(arcs: Arcs, weights: Floats, ahead: Floats, cutoff: float) -> Arcs | None:
    """The arcs on some path lighter than `cutoff`, given the distances from `shortest`.

    Nodes are renumbered by their distance from the source, so that most arcs point upwards.
    """
    kept, rank, nodes = _within(arcs, weights, ahead, cutoff)
    if rank[arcs.target] < 0:
        return None
    tails, heads = rank[arcs.tails[kept]], rank[arcs.heads[kept]]
    return build(arcs.ids[kept], tails, heads, nodes, 0, int(rank[arcs.target]))


def restrict(arcs: Arcs, keep: Flags) -> Arcs:
    """Only these arcs and their nodes, each in the order that it had."""
    tails, heads = arcs.tails[keep], arcs.heads[keep]
    used = np.zeros(len(arcs.out_starts) - 1, np.int32)
    used[tails] = used[heads] = used[arcs.source] = used[arcs.target] = 1
    rank = used.cumsum(dtype=np.int32) - 1
    ends = int(rank[arcs.source]), int(rank[arcs.target])
    return build(arcs.ids[keep], rank[tails], rank[heads], int(rank[-1]) + 1, *ends)


def through(arcs: Arcs, inside: Flags, gate: Flags) -> Arcs:
    """The network of the paths whose first arc out of the nodes `inside` is in `gate`.

    It has two layers: the inside nodes before the gate, and a copy of all nodes after it.
    """
    nodes = len(inside)
    before = inside[arcs.tails] & (inside[arcs.heads] | gate)
    heads = arcs.heads[before]
    return build(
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

"""Shortest paths under one weight, and the corridor of the paths that are nearly shortest."""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.heap import is_empty, new_heap, pop, push
from robf_graphs.compiled.runtime import as_index, helper, implements, kernel
from robf_graphs.compiled.vectors import full_floats, full_ints
from robf_graphs.network.kernels import Arcs, count_nodes
from robf_graphs.routing.kernels.subgraphs import NO_RANK, renumbered
from robf_graphs.search.kernels.columns import NO_SOLUTION, cheapest


class PathTree(NamedTuple):
    """By node: the way to one target."""

    target: int
    distance: Floats
    next_arc: Ints


@helper
def towards(arcs: Arcs, weights: Floats, target: int, sources: Ints) -> PathTree:
    """Dijkstra's search backwards from the target, until the distances of the sources are final.

    A node that it leaves unsettled is at least as far as every source, whatever its entry says.
    """
    tails = arcs.tails
    in_starts = arcs.in_starts
    in_arcs = arcs.in_arcs
    distance = full_floats(count_nodes(arcs), np.inf)
    next_arc = np.empty(count_nodes(arcs), np.int32)
    queue = new_heap(len(tails) + 1)
    distance[target] = 0.0
    push(queue, target, 0.0)
    num_final = 0
    while not is_empty(queue):
        v, key = pop(queue)
        while num_final < len(sources) and distance[sources[num_final]] <= key:
            num_final += 1
        if num_final == len(sources):
            break
        if key == distance[v]:
            for i in range(in_starts[v], in_starts[v + 1]):
                arc = in_arcs[i]
                u = tails[arc]
                tentative = key + max(weights[arc], 0.0)
                if tentative < distance[u]:
                    distance[u] = tentative
                    next_arc[u] = arc
                    push(queue, u, tentative)
    return PathTree(target, distance, next_arc)


@helper
def follow(arcs: Arcs, tree: PathTree, source: int, path: Ints) -> int:
    """Write the arcs from a source to the target, and return their count, or NO_SOLUTION."""
    if tree.distance[source] == np.inf:
        return NO_SOLUTION
    v = source
    count = 0
    while v != tree.target:
        path[count] = tree.next_arc[v]
        v = arcs.heads[path[count]]
        count += 1
    return count


@helper
def _between_the_ends(arcs: Arcs, weights: Floats) -> PathTree:
    return towards(arcs, weights, arcs.target, full_ints(as_index(1), arcs.source))


@implements(cheapest, Arcs)
def _cheapest(arcs: Arcs, weights: Floats, states: Ints, chosen: Ints) -> int:
    return follow(arcs, _between_the_ends(arcs, weights), arcs.source, chosen)


@kernel
def shortest(arcs: Arcs, weights: Floats) -> tuple[Ints, Floats]:
    """The arcs of a shortest path, and the distances to the target that were settled."""
    tree = _between_the_ends(arcs, weights)
    path = np.empty(count_nodes(arcs), np.int32)
    count = follow(arcs, tree, arcs.source, path)
    return path[: max(count, 0)], tree.distance


@kernel
def within(arcs: Arcs, weights: Floats, ahead: Floats, cutoff: float) -> Arcs:
    """The arcs on some path lighter than `cutoff`, given the distances `ahead` from `shortest`.

    Nodes are renumbered by their distance from the source, so that most arcs point upwards.
    """
    heads = arcs.heads
    out_starts = arcs.out_starts
    radius = ahead[arcs.source]  # of the search that gave `ahead`
    behind = full_floats(len(ahead), np.inf)
    rank = full_ints(len(ahead), as_index(NO_RANK))
    kept = np.empty(len(heads), np.int32)
    num_kept = 0
    num_settled = as_index(0)
    queue = new_heap(len(heads) + 1)
    behind[arcs.source] = 0.0
    push(queue, arcs.source, 0.0)
    while not is_empty(queue):
        u, key = pop(queue)
        if rank[u] != NO_RANK:
            continue
        rank[u] = num_settled
        num_settled += 1
        if u == arcs.target:
            continue
        for arc in range(out_starts[u], out_starts[u + 1]):
            v = heads[arc]
            tentative = key + weights[arc]
            if tentative + min(ahead[v], radius) < cutoff and v != u and v != arcs.source:
                kept[num_kept] = arc
                num_kept += 1
                if tentative < behind[v]:
                    behind[v] = tentative
                    push(queue, v, tentative)
    return renumbered(arcs, kept[:num_kept], rank, num_settled)


@kernel
def many_to_one(
    arcs: Arcs, weights: Floats, costs: Floats, sources: Ints, target: int, totals: Floats
) -> Floats:
    """The distance from each source. Unless `totals` is empty, it gets each path's costs."""
    tree = towards(arcs, weights, target, sources)
    distances = np.empty(len(sources))
    path = np.empty(count_nodes(arcs), np.int32)
    for i in range(len(sources)):
        distances[i] = tree.distance[sources[i]]
        if len(totals):
            for step in range(follow(arcs, tree, as_index(sources[i]), path)):
                for k in range(costs.shape[1]):
                    totals[i, k] += costs[arcs.ids[path[step]], k]
    return distances

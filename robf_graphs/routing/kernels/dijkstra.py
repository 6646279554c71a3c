"""Shortest paths under one weight, and the corridor of the paths that are nearly shortest."""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled import dijkstra
from robf_graphs.compiled.dijkstra import NO_PARENT, NodeLabels, Offer
from robf_graphs.compiled.runtime import as_index, helper, implements, kernel
from robf_graphs.compiled.vectors import full_ints
from robf_graphs.network.kernels import Arcs, count_nodes
from robf_graphs.routing.kernels.subgraphs import renumbered
from robf_graphs.search.kernels.columns import NO_SOLUTION, cheapest


class PathTree(NamedTuple):
    """By node: the way to one target."""

    target: int
    distance: Floats
    next_arc: Ints


class _Backwards(NamedTuple):
    """From a target, until the distances of some sources are final. A parent is an arc."""

    arcs: Arcs
    weights: Floats
    sources: Ints
    num_final: Ints  # one entry


@implements(dijkstra.is_done, _Backwards, inline=True)
def _are_sources_final(variant: _Backwards, labels: NodeLabels, node: int, key: float) -> bool:
    sources, num_final = variant.sources, variant.num_final
    while num_final[0] < len(sources) and labels.distances[sources[num_final[0]]] <= key:
        num_final[0] += 1
    return bool(num_final[0] == len(sources))


@implements(dijkstra.ways_from, _Backwards, inline=True)
def _arcs_in(variant: _Backwards, labels: NodeLabels, node: int) -> tuple[int, int]:
    return variant.arcs.in_starts[node], variant.arcs.in_starts[node + 1]


@implements(dijkstra.offer_along, _Backwards, inline=True)
def _to_the_tail(variant: _Backwards, node: int, distance: float, way: int) -> Offer:
    arc = as_index(variant.arcs.in_arcs[way])
    tail = as_index(variant.arcs.tails[arc])
    further = distance + max(variant.weights[arc], 0.0)
    return Offer(node=tail, distance=further, ahead=0.0, parent=arc)


@helper
def _labels_from(arcs: Arcs, start: int) -> NodeLabels:
    labels = dijkstra.new_labels(count_nodes(arcs), len(arcs.tails) + 1)
    dijkstra.reach(labels, Offer(node=start, distance=0.0, ahead=0.0, parent=as_index(NO_PARENT)))
    return labels


@helper
def towards(arcs: Arcs, weights: Floats, target: int, sources: Ints) -> PathTree:
    """Search backwards from the target, until the distances of the sources are final.

    A node that it leaves unsettled is at least as far as every source, whatever its entry says.
    """
    labels = _labels_from(arcs, target)
    dijkstra.search(_Backwards(arcs, weights, sources, full_ints(as_index(1), as_index(0))), labels)
    return PathTree(target, labels.distances, labels.parents)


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


class _Corridor(NamedTuple):
    """From the source, along the arcs that lie on some path lighter than the cutoff."""

    arcs: Arcs
    weights: Floats
    ahead: Floats  # by node
    radius: float  # of the search that gave `ahead`
    cutoff: float
    kept: Ints  # those arcs
    num_kept: Ints  # one entry


@implements(dijkstra.is_done, _Corridor, inline=True)
def _never(variant: _Corridor, labels: NodeLabels, node: int, key: float) -> bool:
    return False


@implements(dijkstra.ways_from, _Corridor, inline=True)
def _arcs_out_before_target(variant: _Corridor, labels: NodeLabels, node: int) -> tuple[int, int]:
    starts = variant.arcs.out_starts
    return starts[node], starts[node + (node != variant.arcs.target)]


@implements(dijkstra.offer_along, _Corridor, inline=True)
def _keep_if_light(variant: _Corridor, node: int, distance: float, arc: int) -> Offer:
    head = as_index(variant.arcs.heads[arc])
    further = distance + variant.weights[arc]
    is_light = further + min(variant.ahead[head], variant.radius) < variant.cutoff
    if not is_light or head == node or head == variant.arcs.source:
        return Offer(node=head, distance=np.inf, ahead=0.0, parent=arc)
    variant.kept[variant.num_kept[0]] = arc
    variant.num_kept[0] += 1
    return Offer(node=head, distance=further, ahead=0.0, parent=arc)


@kernel
def within(arcs: Arcs, weights: Floats, ahead: Floats, cutoff: float) -> Arcs:
    """The arcs on some path lighter than `cutoff`, given the distances `ahead` from `shortest`.

    Nodes are renumbered by their distance from the source, so that most arcs point upwards.
    """
    kept = np.empty(len(arcs.heads), np.int32)
    num_kept = full_ints(as_index(1), as_index(0))
    corridor = _Corridor(arcs, weights, ahead, ahead[arcs.source], cutoff, kept, num_kept)
    labels = _labels_from(arcs, arcs.source)
    dijkstra.search(corridor, labels)
    return renumbered(arcs, kept[: num_kept[0]], labels.ranks, as_index(labels.num_settled[0]))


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

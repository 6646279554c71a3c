"""Dijkstra's algorithm. A *variant* says what the graph is, and when the search has its answer.

    labels = new_labels(num_nodes, num_ways + num_sources)
    reach(labels, Offer(node=source, distance=0.0, ahead=0.0, parent=NO_PARENT))
    search(variant, labels)

A variant is a named tuple that `implements` the three operations below. A *way* is its number for
one step from a node to the next.
"""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.heap import Heap, is_empty, new_heap, pop, push
from robf_graphs.compiled.runtime import as_index, in_place, inlined, kernel, operation
from robf_graphs.compiled.vectors import full_floats, full_ints

NO_PARENT = -1
NOT_SETTLED = -1


class NodeLabels(NamedTuple):
    # By node.
    distances: Floats  # infinite until it is reached, and final once it is settled
    parents: Ints  # how it was reached, in the variant's own terms
    ranks: Ints  # its position in `settled`, or NOT_SETTLED

    settled: Ints  # the nodes in the order of their keys
    num_settled: Ints  # one entry
    queue: Heap


class Offer(NamedTuple):
    """A way to a node. One of infinite distance is passed over."""

    node: int
    distance: float
    ahead: float  # a guess at the rest of the way, as in A*. A node's key is the sum of the two
    parent: int


@operation
def is_done(variant: object, labels: NodeLabels, node: int, key: float) -> bool:
    """Take note of a node that has just been settled, and return whether the search ends."""
    raise NotImplementedError


@operation
def ways_from(variant: object, labels: NodeLabels, node: int) -> tuple[int, int]:
    """Return the first of the ways that lead on from a settled node, and one past the last."""
    raise NotImplementedError


@operation
def offer_along(variant: object, node: int, distance: float, way: int) -> Offer:
    """Return where one way leads from a node that is at this distance."""
    raise NotImplementedError


@kernel
def new_labels(num_nodes: int, most_offers: int) -> NodeLabels:
    """Each way is offered at most once, so the ways and the sources bound the offers."""
    return NodeLabels(
        distances=full_floats(num_nodes, np.inf),
        parents=np.empty(num_nodes, np.int32),
        ranks=full_ints(num_nodes, as_index(NOT_SETTLED)),
        settled=np.empty(num_nodes, np.int32),
        num_settled=full_ints(as_index(1), as_index(0)),
        queue=new_heap(most_offers),
    )


@in_place
def clear(labels: NodeLabels) -> None:
    """Forget a search, in the time that it took. Each node it reached is settled or queued."""
    for rank in range(labels.num_settled[0]):
        labels.distances[labels.settled[rank]] = np.inf
        labels.ranks[labels.settled[rank]] = NOT_SETTLED
    for position in range(labels.queue.size[0]):
        labels.distances[labels.queue.items[position]] = np.inf
    labels.num_settled[0] = 0
    labels.queue.size[0] = 0


@inlined
def reach(labels: NodeLabels, offer: Offer) -> None:
    """Take an offer if it is the best so far. A settled node stays, even if a guess was high."""
    node = offer.node
    if offer.distance < labels.distances[node] and labels.ranks[node] == NOT_SETTLED:
        labels.distances[node] = offer.distance
        labels.parents[node] = offer.parent
        push(labels.queue, node, offer.distance + offer.ahead)


@in_place
def search(variant: object, labels: NodeLabels) -> None:
    """Settle nodes from the sources that have been reached, until the variant is done."""
    while not is_empty(labels.queue):
        item, key = pop(labels.queue)
        node = as_index(item)
        if labels.ranks[node] != NOT_SETTLED:
            continue
        labels.ranks[node] = labels.num_settled[0]
        labels.settled[labels.num_settled[0]] = node
        labels.num_settled[0] += 1
        if is_done(variant, labels, node, key):
            return
        distance = labels.distances[node]
        first, last = ways_from(variant, labels, node)
        for way in range(first, last):
            reach(labels, offer_along(variant, node, distance, as_index(way)))

"""Searches whose nodes are the arcs, so that they can price a U-turn.

An arc's distance is that of the moment at which it is entered. Its parent is the arc before it, and
is negative for the first arc of a route.
"""

import math
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.compiled import dijkstra
from robf_graphs.compiled.dijkstra import NO_PARENT, NodeLabels, Offer
from robf_graphs.compiled.runtime import as_index, helper, implements, inlined, kernel
from robf_graphs.compiled.vectors import full_floats, full_ints
from robf_graphs.network.snapping.kernels import PointTree, RoadShapes, roads_near

NO_ARC = -1
U_TURN_SECONDS = 25.0
_NOT_PASSED = -1.0  # in place of a share


class Lanes(NamedTuple):
    """The legal arcs, sorted by the state that they leave. An edge may have several."""

    out_starts: Ints  # by state. Junction v's own state is v
    heads: Ints  # by arc: its state
    edges: Ints
    is_forward: Flags
    from_nodes: Ints
    to_nodes: Ints
    metres: Floats
    seconds: Floats
    edge_starts: Ints  # by edge: its first entry of `by_edge`
    by_edge: Ints
    twins: Ints  # by edge: the other direction of its road, or -1
    xy: Floats  # by junction, in metres
    num_turns: int


@inlined
def turn_seconds(lanes: Lanes, arc: int, following: int) -> float:
    return U_TURN_SECONDS if lanes.to_nodes[following] == lanes.from_nodes[arc] else 0.0


@inlined
def arcs_after(lanes: Lanes, arc: int) -> tuple[int, int]:
    """Return the first of the arcs that may follow this one, and one past the last."""
    state = lanes.heads[arc]
    return as_index(lanes.out_starts[state]), as_index(lanes.out_starts[state + 1])


@helper
def with_room(array: Ints, size: int) -> Ints:
    if size <= len(array):
        return array
    larger = np.empty(2 * size, np.int32)
    for i in range(len(array)):
        larger[i] = array[i]
    return larger


@inlined
def count_back(labels: NodeLabels, arc: int) -> int:
    """The arcs on the way to this one, itself included."""
    count = 1
    while labels.parents[arc] >= 0:
        arc = as_index(labels.parents[arc])
        count += 1
    return count


@inlined
def write_back(labels: NodeLabels, arc: int, path: Ints, first: int, count: int) -> None:
    for i in range(first + count - 1, first - 1, -1):
        path[i] = arc
        arc = as_index(labels.parents[arc])


@kernel
def nearest_places(
    samples: PointTree, shapes: RoadShapes, points: Floats, spacing: float, most_metres: float
) -> tuple[Ints, Floats]:
    """By point: the nearest edge and the share along it. The edge is -1 if none is near enough."""
    edges = np.empty(len(points), np.int32)
    shares = np.empty(len(points))
    for i in range(len(points)):
        edges[i] = -1
        shares[i] = 0.0
        for radius in (most_metres / 8, most_metres):
            nearby = roads_near(samples, shapes, points[i, 0], points[i, 1], radius + spacing)
            least = np.inf
            for k in range(len(nearby.edges)):
                if nearby.scores[k] < least and nearby.metres[k] <= radius:
                    least = nearby.scores[k]
                    edges[i] = nearby.edges[k]
                    shares[i] = nearby.shares[k]
            if least <= radius:
                break
    return edges, shares


class _BetweenPlaces(NamedTuple):
    """A place is an edge with a share along it, or -1 - v for the junction v."""

    lanes: Lanes
    source: int
    source_share: float
    target: int
    target_share: float
    goal: int  # a junction at the target
    pace: float  # seconds a metre, for the guess at what is ahead
    # These have one entry each, for the best route so far.
    least_s: Floats
    last_arc: Ints


@inlined
def _share_along(lanes: Lanes, arc: int, edge: int, share: float) -> float:
    """Return the share of an arc that lies before a place on an edge, or _NOT_PASSED."""
    if lanes.edges[arc] == lanes.twins[edge]:
        share = 1 - share
    elif lanes.edges[arc] != edge:
        return _NOT_PASSED
    return share if lanes.is_forward[arc] else 1 - share


@inlined
def _start_share(route: _BetweenPlaces, arc: int) -> float:
    """Return where on its first arc a route begins."""
    if route.source < 0:
        return 0.0
    return _share_along(route.lanes, arc, route.source, route.source_share)


@inlined
def _end_share(route: _BetweenPlaces, arc: int) -> float:
    """Return where on this arc a route could end, or _NOT_PASSED."""
    if route.target < 0:
        return 1.0 if route.lanes.to_nodes[arc] == route.goal else _NOT_PASSED
    return _share_along(route.lanes, arc, route.target, route.target_share)


@implements(dijkstra.is_done, _BetweenPlaces, inline=True)
def _has_arrived(route: _BetweenPlaces, labels: NodeLabels, arc: int, key: float) -> bool:
    if key >= route.least_s[0]:
        return True
    start = _start_share(route, arc) if labels.parents[arc] < 0 else 0.0
    end = _end_share(route, arc)
    seconds = labels.distances[arc] + end * route.lanes.seconds[arc]
    if end >= start and seconds < route.least_s[0]:
        route.least_s[0] = seconds
        route.last_arc[0] = arc
    return False


@implements(dijkstra.ways_from, _BetweenPlaces, inline=True)
def _turns(route: _BetweenPlaces, labels: NodeLabels, arc: int) -> tuple[int, int]:
    return arcs_after(route.lanes, arc)


@implements(dijkstra.offer_along, _BetweenPlaces, inline=True)
def _turn_into(route: _BetweenPlaces, arc: int, seconds: float, onward: int) -> Offer:
    lanes = route.lanes
    east = lanes.xy[lanes.from_nodes[onward], 0] - lanes.xy[route.goal, 0]
    north = lanes.xy[lanes.from_nodes[onward], 1] - lanes.xy[route.goal, 1]
    return Offer(
        node=onward,
        distance=seconds + lanes.seconds[arc] + turn_seconds(lanes, arc, onward),
        ahead=route.pace * math.sqrt(east * east + north * north),
        parent=arc,
    )


@helper
def _junction_at(lanes: Lanes, place: int) -> int:
    """Return the place itself, or else the start of an arc that passes it."""
    if place < 0:
        return -1 - place
    for edge in (place, as_index(lanes.twins[place])):
        if edge >= 0 and lanes.edge_starts[edge] < lanes.edge_starts[edge + 1]:
            return as_index(lanes.from_nodes[lanes.by_edge[lanes.edge_starts[edge]]])
    return as_index(0)  # no route leads there


@helper
def _start_on(route: _BetweenPlaces, labels: NodeLabels, arc: int) -> None:
    """The distance is negative, as if the arc had been entered at its beginning."""
    seconds = -_start_share(route, arc) * route.lanes.seconds[arc]
    dijkstra.reach(labels, Offer(node=arc, distance=seconds, ahead=0.0, parent=as_index(NO_PARENT)))


@helper
def _set_out(route: _BetweenPlaces, labels: NodeLabels) -> None:
    lanes, source = route.lanes, route.source
    if source < 0:
        for arc in range(lanes.out_starts[-1 - source], lanes.out_starts[-source]):
            _start_on(route, labels, as_index(arc))
        return
    for edge in (source, as_index(lanes.twins[source])):
        if edge >= 0:
            for entry in range(lanes.edge_starts[edge], lanes.edge_starts[edge + 1]):
                _start_on(route, labels, as_index(lanes.by_edge[entry]))


@kernel
def route_all(
    lanes: Lanes, labels: NodeLabels, places: Ints, shares: Floats, pace: float
) -> tuple[Ints, Ints, Floats]:
    """A quick route for each pair of places: its first step, and each step's edge and share.

    A place is an edge with a share along it, or -1 - v for the junction v. A pair with no route has
    no step. The search is A*, at `pace` seconds a metre, which may be more than a few roads take.
    """
    starts = np.zeros(len(places) + 1, np.int64)
    path = np.empty(len(places), np.int32)
    end_shares = np.empty((len(places), 2))
    for pair in range(len(places)):
        route = _BetweenPlaces(
            lanes=lanes,
            source=as_index(places[pair, 0]),
            source_share=shares[pair, 0],
            target=as_index(places[pair, 1]),
            target_share=shares[pair, 1],
            goal=_junction_at(lanes, as_index(places[pair, 1])),
            pace=pace,
            least_s=full_floats(as_index(1), np.inf),
            last_arc=full_ints(as_index(1), as_index(NO_ARC)),
        )
        dijkstra.clear(labels)
        _set_out(route, labels)
        dijkstra.search(route, labels)

        last = as_index(route.last_arc[0])
        count = 0 if last == NO_ARC else count_back(labels, last)
        starts[pair + 1] = starts[pair] + count
        if count:
            path = with_room(path, starts[pair + 1])
            write_back(labels, last, path, starts[pair], count)
            end_shares[pair, 0] = _start_share(route, as_index(path[starts[pair]]))
            end_shares[pair, 1] = _end_share(route, last)

    driven = np.empty(starts[-1])
    for step in range(len(driven)):
        driven[step] = 1.0
        path[step] = lanes.edges[path[step]]
    for pair in range(len(places)):
        if starts[pair + 1] > starts[pair]:
            driven[starts[pair]] -= end_shares[pair, 0]
            driven[starts[pair + 1] - 1] -= 1 - end_shares[pair, 1]
    return starts, path[: len(driven)], driven

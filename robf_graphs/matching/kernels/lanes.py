"""Searches whose labels lie on arcs, so that they can price a U-turn."""

import math
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.compiled.heap import Heap, is_empty, new_heap, pop, push
from robf_graphs.compiled.runtime import as_index, helper, inlined, kernel
from robf_graphs.network.snapping.kernels import PointTree, RoadShapes, roads_near

NO_ARC = -1
U_TURN_SECONDS = 25.0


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


class ArcLabels(NamedTuple):
    """By arc, for the moment at which it is entered. They hold if its `visit` is the current."""

    costs: Floats
    metres: Floats
    before: Ints  # an arc, or -2 - i for the search's source i
    origins: Ints  # that source
    visits: Ints
    targets: Ints  # which target lies on it, or -1
    visit: Ints  # one entry


@inlined
def turn_seconds(lanes: Lanes, arc: int, following: int) -> float:
    return U_TURN_SECONDS if lanes.to_nodes[following] == lanes.from_nodes[arc] else 0.0


@inlined
def improves(labels: ArcLabels, arc: int, cost: float) -> bool:
    return bool(cost < (labels.costs[arc] if labels.visits[arc] == labels.visit[0] else np.inf))


@inlined
def set_label(labels: ArcLabels, arc: int, cost: float, before: int) -> None:
    labels.visits[arc] = labels.visit[0]
    labels.costs[arc] = cost
    labels.before[arc] = before


@helper
def with_room(array: Ints, size: int) -> Ints:
    if size <= len(array):
        return array
    larger = np.empty(2 * size, np.int32)
    for i in range(len(array)):
        larger[i] = array[i]
    return larger


@inlined
def count_back(labels: ArcLabels, arc: int) -> int:
    """The arcs on the way to this one, itself included."""
    count = 1
    while labels.before[arc] >= 0:
        arc = as_index(labels.before[arc])
        count += 1
    return count


@inlined
def write_back(labels: ArcLabels, arc: int, path: Ints, first: int, count: int) -> None:
    for i in range(first + count - 1, first - 1, -1):
        path[i] = arc
        arc = as_index(labels.before[arc])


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


@helper
def _arcs_at(lanes: Lanes, place: int, share: float, arcs: Ints, shares: Floats) -> int:
    """Those that pass a place on an edge, with its share in their direction. Returns the count."""
    count = 0
    for edge, along in ((place, share), (as_index(lanes.twins[place]), 1 - share)):
        if edge < 0:
            continue
        for i in range(lanes.edge_starts[edge], lanes.edge_starts[edge + 1]):
            if count < len(arcs):
                arcs[count] = lanes.by_edge[i]
                shares[count] = along if lanes.is_forward[lanes.by_edge[i]] else 1 - along
                count += 1
    return count


@inlined
def _estimate(lanes: Lanes, arc: int, goal: int, pace: float) -> float:
    node = lanes.from_nodes[arc]
    east = lanes.xy[node, 0] - lanes.xy[goal, 0]
    north = lanes.xy[node, 1] - lanes.xy[goal, 1]
    return pace * math.sqrt(east * east + north * north)


@inlined
def _offer(labels: ArcLabels, heap: Heap, arc: int, cost: float, before: int, ahead: float) -> None:
    if improves(labels, arc, cost) and heap.size[0] < len(heap.keys):
        set_label(labels, arc, cost, before)
        push(heap, arc, cost + ahead)


@kernel
def route_all(
    lanes: Lanes, labels: ArcLabels, places: Ints, shares: Floats, pace: float
) -> tuple[Ints, Ints, Floats]:
    """A quick route for each pair of places: its first step, and each step's edge and share.

    A place is an edge with a share along it, or -1 - v for the junction v. A pair with no route has
    no step. The search is A*, at `pace` seconds a metre, which may be more than a few roads take.
    """
    heap = new_heap(lanes.num_turns + 1000)
    starts = np.zeros(len(places) + 1, np.int64)
    path = np.empty(1000, np.int32)
    end_shares = np.empty((len(places), 2))
    source_arcs, target_arcs = np.empty(64, np.int32), np.empty(64, np.int32)
    source_shares, target_shares = np.empty(64), np.empty(64)
    for pair in range(len(places)):
        labels.visit[0] += 1
        heap.size[0] = 0
        source, target = as_index(places[pair, 0]), as_index(places[pair, 1])
        num_targets = 0
        goal = -1 - target
        if target >= 0:
            num_targets = _arcs_at(lanes, target, shares[pair, 1], target_arcs, target_shares)
            goal = as_index(lanes.from_nodes[target_arcs[0]]) if num_targets else 0
        for i in range(num_targets):
            labels.targets[target_arcs[i]] = i

        # A source's label is what the arc would cost if it were entered at its start.
        num_sources = 0
        if source >= 0:
            num_sources = _arcs_at(lanes, source, shares[pair, 0], source_arcs, source_shares)
        else:
            for arc in range(lanes.out_starts[-1 - source], lanes.out_starts[-source]):
                if num_sources < len(source_arcs):
                    source_arcs[num_sources] = arc
                    source_shares[num_sources] = 0.0
                    num_sources += 1
        for i in range(num_sources):
            arc = as_index(source_arcs[i])
            _offer(labels, heap, arc, -source_shares[i] * lanes.seconds[arc], -2 - i, 0.0)

        last = as_index(NO_ARC)
        least = np.inf
        while not is_empty(heap):
            item, key = pop(heap)
            arc = as_index(item)
            if key >= least:
                break
            if labels.origins[arc] == labels.visit[0]:  # it has been settled
                continue
            labels.origins[arc] = labels.visit[0]
            end = 1.0 if target < 0 and lanes.to_nodes[arc] == goal else -1.0
            if labels.targets[arc] >= 0:
                end = target_shares[labels.targets[arc]]
            begin = source_shares[-2 - labels.before[arc]] if labels.before[arc] < 0 else 0.0
            if end >= begin and labels.costs[arc] + end * lanes.seconds[arc] < least:
                least = labels.costs[arc] + end * lanes.seconds[arc]
                last = arc
                end_shares[pair, 1] = end
            for onward in range(
                lanes.out_starts[lanes.heads[arc]], lanes.out_starts[lanes.heads[arc] + 1]
            ):
                if labels.origins[onward] != labels.visit[0]:
                    cost = labels.costs[arc] + lanes.seconds[arc] + turn_seconds(lanes, arc, onward)
                    _offer(
                        labels,
                        heap,
                        as_index(onward),
                        cost,
                        arc,
                        _estimate(lanes, onward, goal, pace),
                    )
        for i in range(num_targets):
            labels.targets[target_arcs[i]] = -1

        count = 0 if last == NO_ARC else count_back(labels, last)
        starts[pair + 1] = starts[pair] + count
        if count:
            path = with_room(path, starts[pair + 1])
            write_back(labels, last, path, starts[pair], count)
            end_shares[pair, 0] = source_shares[-2 - labels.before[path[starts[pair]]]]

    driven = np.empty(starts[-1])
    for step in range(len(driven)):
        driven[step] = 1.0
        path[step] = lanes.edges[path[step]]
    for pair in range(len(places)):
        if starts[pair + 1] > starts[pair]:
            driven[starts[pair]] -= end_shares[pair, 0]
            driven[starts[pair + 1] - 1] -= 1 - end_shares[pair, 1]
    return starts, path[: len(driven)], driven

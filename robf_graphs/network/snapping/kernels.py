"""The points and the roads that are near a place on the globe."""

import math
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.heap import is_empty, new_heap, pop, push
from robf_graphs.compiled.runtime import as_index, helper, inlined, kernel
from robf_graphs.network.kernels import wrapped

EARTH_METRES = 6_371_009.0
LEAF_POINTS = 16
NO_NODE = -1
AT_JUNCTION_METRES = 0.1  # coordinates with six decimals are off by less

_RADIANS = math.pi / 180  # in a degree
_MOST_DEPTH = 64
_SAME_ROAD_METRES = 1.0  # edges between two junctions that pass a place so closely are one road


class PointTree(NamedTuple):
    """A complete binary tree of boxes. Box 1 is the root, and box b has the children 2b and 2b + 1.

    Its leaves hold the points in their order, `LEAF_POINTS` each.
    """

    points: Floats  # in metres from the earth's centre
    ids: Ints  # by point
    boxes: Floats  # the lowest three coordinates, and then the highest


class _Spot(NamedTuple):
    x: float
    y: float
    z: float


@inlined
def _in_space(longitude: float, latitude: float) -> _Spot:
    across = EARTH_METRES * math.cos(latitude * _RADIANS)
    return _Spot(
        across * math.cos(longitude * _RADIANS),
        across * math.sin(longitude * _RADIANS),
        EARTH_METRES * math.sin(latitude * _RADIANS),
    )


@inlined
def _squared_to_box(boxes: Floats, box: int, place: _Spot) -> float:
    x = max(boxes[box, 0] - place.x, place.x - boxes[box, 3], 0.0)
    y = max(boxes[box, 1] - place.y, place.y - boxes[box, 4], 0.0)
    z = max(boxes[box, 2] - place.z, place.z - boxes[box, 5], 0.0)
    return float(x * x + y * y + z * z)


@inlined
def _squared_to_point(points: Floats, i: int, place: _Spot) -> float:
    x = points[i, 0] - place.x
    y = points[i, 1] - place.y
    z = points[i, 2] - place.z
    return float(x * x + y * y + z * z)


@kernel
def nearest_point(tree: PointTree, longitude: float, latitude: float) -> tuple[int, float]:
    """The id of the nearest point, and the straight line to it. Of equals it takes the lowest."""
    place = _in_space(longitude, latitude)
    first_leaf = len(tree.boxes) // 2
    stack = np.empty(_MOST_DEPTH, np.int64)
    stack[0] = 1
    depth = 1
    least = np.inf
    nearest = as_index(-1)
    while depth:
        depth -= 1
        box = as_index(stack[depth])
        if _squared_to_box(tree.boxes, box, place) > least:
            continue
        if box >= first_leaf:
            first = (box - first_leaf) * LEAF_POINTS
            for i in range(first, min(first + LEAF_POINTS, len(tree.ids))):
                squared = _squared_to_point(tree.points, i, place)
                if squared < least or (squared == least and tree.ids[i] < nearest):
                    least = squared
                    nearest = as_index(tree.ids[i])
            continue
        left = _squared_to_box(tree.boxes, 2 * box, place)
        right = _squared_to_box(tree.boxes, 2 * box + 1, place)
        stack[depth] = 2 * box if left > right else 2 * box + 1
        stack[depth + 1] = stack[depth] ^ 1  # the nearer one is taken first
        depth += 2
    return nearest, math.sqrt(least)


@helper
def _points_within(tree: PointTree, place: _Spot, radius: float, found: Ints) -> int:
    """Count the points within the radius. `found` gets as many of their ids as it has room for."""
    first_leaf = len(tree.boxes) // 2
    stack = np.empty(_MOST_DEPTH, np.int64)
    stack[0] = 1
    depth = 1
    count = 0
    while depth:
        depth -= 1
        box = as_index(stack[depth])
        if _squared_to_box(tree.boxes, box, place) > radius * radius:
            continue
        if box < first_leaf:
            stack[depth] = 2 * box
            stack[depth + 1] = 2 * box + 1
            depth += 2
            continue
        first = (box - first_leaf) * LEAF_POINTS
        for i in range(first, min(first + LEAF_POINTS, len(tree.ids))):
            if _squared_to_point(tree.points, i, place) <= radius * radius:
                if count < len(found):
                    found[count] = tree.ids[i]
                count += 1
    return count


class RoadShapes(NamedTuple):
    """The lines of the edges. A straight segment has the number of its first point."""

    starts: Ints  # by edge: its first point
    points: Floats  # longitudes and latitudes
    covered: Floats  # by point: the metres from the first point of all
    edge_of_point: Ints
    handicaps: Floats  # by edge
    tails: Ints
    heads: Ints


class Nearby(NamedTuple):
    """For each edge near a point, its nearest place. They are in the order of the edges."""

    edges: Ints
    shares: Floats
    nodes: Ints  # the junction that a place is at, or NO_NODE
    points: Floats
    metres: Floats
    scores: Floats  # the metres, with any handicap


@kernel
def roads_near(
    samples: PointTree, shapes: RoadShapes, longitude: float, latitude: float, radius: float
) -> Nearby:
    """The edges that have a sample within the radius. The id of a sample is its segment."""
    place = _in_space(longitude, latitude)
    segments = np.empty(_points_within(samples, place, radius, np.empty(0, np.int32)), np.int32)
    size = _points_within(samples, place, radius, segments)
    in_order = new_heap(size + 1)
    for segment in segments:
        push(in_order, as_index(segment), float(segment))

    edges = np.empty(size, np.int32)
    shares = np.empty(size)
    nodes = np.empty(size, np.int32)
    points = np.empty((size, 2))
    metres = np.empty(size)
    scores = np.empty(size)
    count = 0
    # The projection is made in a plane that touches the earth at the point.
    north = EARTH_METRES * _RADIANS
    east = north * math.cos(latitude * _RADIANS)
    while not is_empty(in_order):
        s = pop(in_order)[0]
        step_x = wrapped(shapes.points[s + 1, 0] - shapes.points[s, 0])
        step_y = shapes.points[s + 1, 1] - shapes.points[s, 1]
        x = wrapped(longitude - shapes.points[s, 0]) * east
        y = (latitude - shapes.points[s, 1]) * north
        squared_length = max((step_x * east) ** 2 + (step_y * north) ** 2, 1e-18)
        along = min(max((x * step_x * east + y * step_y * north) / squared_length, 0.0), 1.0)
        distance = math.hypot(x - along * step_x * east, y - along * step_y * north)

        edge = shapes.edge_of_point[s]
        if count == 0 or edges[count - 1] != edge:
            count += 1
        elif distance >= metres[count - 1]:
            continue
        reached = shapes.covered[s] + along * (shapes.covered[s + 1] - shapes.covered[s])
        behind = reached - shapes.covered[shapes.starts[edge]]
        ahead = shapes.covered[shapes.starts[edge + 1] - 1] - reached
        last = count - 1
        edges[last] = edge
        shares[last] = behind / max(behind + ahead, 1e-9)
        nodes[last] = shapes.tails[edge] if behind <= ahead else shapes.heads[edge]
        if min(behind, ahead) >= AT_JUNCTION_METRES:
            nodes[last] = NO_NODE
        points[last, 0] = wrapped(shapes.points[s, 0] + along * step_x)
        points[last, 1] = shapes.points[s, 1] + along * step_y
        metres[last] = distance
        scores[last] = distance + shapes.handicaps[edge]
    return Nearby(
        edges[:count], shares[:count], nodes[:count], points[:count], metres[:count], scores[:count]
    )


@kernel
def same_road(nearby: Nearby, position: int, tails: Ints, heads: Ints) -> Ints:
    """The positions of the places that are this one, on any edge between the same junctions."""
    edge = nearby.edges[position]
    place = _in_space(nearby.points[position, 0], nearby.points[position, 1])
    same = np.empty(len(nearby.edges), np.int64)
    count = 0
    for i in range(len(nearby.edges)):
        other = nearby.edges[i]
        is_along = tails[other] == tails[edge] and heads[other] == heads[edge]
        is_against = tails[other] == heads[edge] and heads[other] == tails[edge]
        if nearby.nodes[i] == NO_NODE and (is_along or is_against):
            x, y, z = _in_space(nearby.points[i, 0], nearby.points[i, 1])
            if (x - place.x) ** 2 + (y - place.y) ** 2 + (z - place.z) ** 2 <= _SAME_ROAD_METRES**2:
                same[count] = i
                count += 1
    return same[:count]

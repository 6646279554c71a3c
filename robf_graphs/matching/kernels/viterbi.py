"""The likeliest legal route past some points, by a hidden Markov model (Newson and Krumm, 2009).

A *candidate* is a place on an arc near a point. Its cost is minus the logarithm of its likelihood:
half the square of its distance in units of the noise, plus the driving time to it in units of a
*scale*. As that time adds up along a route, one search from all the earlier candidates at once
finds the best way to each new one. It may leave out up to two points, at a price, as outliers.
"""

import math
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.heap import Heap, is_empty, new_heap, pop, push
from robf_graphs.compiled.runtime import as_index, helper, kernel
from robf_graphs.matching.kernels.lanes import (
    ArcLabels,
    Lanes,
    count_back,
    improves,
    set_label,
    turn_seconds,
    with_room,
    write_back,
)
from robf_graphs.network.snapping.kernels import PointTree, RoadShapes, roads_near

NOISE_METRES = 10.0
RADIUS_METRES = 50.0
TOP_SPEED = 55.0  # metres a second
STAY_METRES = 40.0
STAY_SECONDS = 180.0  # longer than any red light

_CANDIDATES = 40  # for each point, at most
_BEAM = 14.0  # a candidate that costs this much more than the best is dropped
_MOST_SKIPPED = 2
_SKIP_COST = 9.0  # as of a point that is a little over four times the noise away
_MOST_BACKWARDS = 30.0  # metres, by which noise may seem to move a vehicle back
# A way between two points is at most this times the straight line, plus this speed for one step.
_DETOUR = 1.5
_DETOUR_SPEED = 10.0
_DETOUR_METRES = 60.0


class Points(NamedTuple):
    degrees: Floats  # longitudes and latitudes
    xy: Floats  # in metres
    seconds: Floats


class _Candidates(NamedTuple):
    """By point and candidate."""

    counts: Ints  # by point
    arcs: Ints
    shares: Floats  # in the direction of travel
    own_costs: Floats
    costs: Floats  # of the best route that ends there
    before: Ints  # the candidate that it comes from, as point × `_CANDIDATES` + its number, or -1
    path_starts: Ints  # its new arcs since then, in a pool
    path_counts: Ints


class Matched(NamedTuple):
    pieces: Ints  # by point: the number of its connected piece, or -1 if it was left out
    steps: Ints  # by point: its position in `arcs`
    shares: Floats
    arcs: Ints  # those of all the pieces, in order


@helper
def _distance(xy: Floats, i: int, j: int) -> float:
    return math.hypot(xy[i, 0] - xy[j, 0], xy[i, 1] - xy[j, 1])


@helper
def _find_candidates(
    lanes: Lanes, samples: PointTree, shapes: RoadShapes, spacing: float, degrees: Floats
) -> _Candidates:
    size = len(degrees), _CANDIDATES
    found = _Candidates(
        np.empty(len(degrees), np.int32),
        np.empty(size, np.int32),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size, np.int32),
        np.empty(size, np.int32),
        np.empty(size, np.int32),
    )
    for i in range(len(degrees)):
        nearby = roads_near(samples, shapes, degrees[i, 0], degrees[i, 1], RADIUS_METRES + spacing)
        nearest_first = new_heap(len(nearby.edges) + 1)
        for k in range(len(nearby.edges)):
            if nearby.metres[k] <= RADIUS_METRES:
                push(nearest_first, as_index(k), nearby.metres[k])
        count = 0
        while not is_empty(nearest_first):
            k, metres = pop(nearest_first)
            edge = nearby.edges[k]
            for entry in range(lanes.edge_starts[edge], lanes.edge_starts[edge + 1]):
                if count < _CANDIDATES:
                    arc = lanes.by_edge[entry]
                    share = nearby.shares[k]
                    found.arcs[i, count] = arc
                    found.shares[i, count] = share if lanes.is_forward[arc] else 1 - share
                    found.own_costs[i, count] = (metres / NOISE_METRES) ** 2 / 2
                    count += 1
        found.counts[i] = count
    return found


@helper
def _least_cost(found: _Candidates, i: int) -> tuple[float, int]:
    least = np.inf
    best = as_index(0)
    for c in range(found.counts[i]):
        if found.costs[i, c] < least:
            least = found.costs[i, c]
            best = as_index(c)
    return least, best


@helper
def _drive_on(
    lanes: Lanes,
    labels: ArcLabels,
    heap: Heap,
    arc: int,
    cost: float,
    metres: float,
    before: int,
    origin: int,
    scale: float,
) -> None:
    """From the end of an arc into each that may follow."""
    for onward in range(lanes.out_starts[lanes.heads[arc]], lanes.out_starts[lanes.heads[arc] + 1]):
        total = cost + turn_seconds(lanes, arc, onward) / scale
        if improves(labels, onward, total) and heap.size[0] < len(heap.keys):
            set_label(labels, onward, total, before)
            labels.metres[onward] = metres
            labels.origins[onward] = origin
            push(heap, as_index(onward), total)


@helper
def _most_metres(points: Points, earlier: int, later: int) -> float:
    seconds = points.seconds[later] - points.seconds[earlier]
    detour = _DETOUR * _distance(points.xy, earlier, later) + _DETOUR_SPEED * seconds / (
        later - earlier
    )
    return min(detour, TOP_SPEED * seconds) + _DETOUR_METRES


@helper
def _leave_candidates(
    lanes: Lanes, labels: ArcLabels, heap: Heap, found: _Candidates, j: int, i: int, scale: float
) -> None:
    """From those of point j: along their own arcs to those of point i, and on into the search."""
    worst = _least_cost(found, j)[0] + _BEAM
    for c in range(found.counts[j]):
        if not found.costs[j, c] < worst:
            continue
        cost = found.costs[j, c] + _SKIP_COST * (i - j - 1)
        arc = as_index(found.arcs[j, c])
        origin = j * _CANDIDATES + c
        t = labels.targets[arc]
        if t >= 0:
            ahead = found.shares[i, t] - found.shares[j, c]
            back = -ahead * lanes.metres[arc]
            way = max(ahead * lanes.seconds[arc] / scale, back / NOISE_METRES)
            total = cost + way + found.own_costs[i, t]
            if back <= _MOST_BACKWARDS and total < found.costs[i, t]:
                found.costs[i, t] = total
                found.before[i, t] = origin
        rest = 1 - found.shares[j, c]
        cost += rest * lanes.seconds[arc] / scale
        _drive_on(
            lanes, labels, heap, arc, cost, rest * lanes.metres[arc], as_index(-2), origin, scale
        )


@helper
def _search(
    lanes: Lanes,
    labels: ArcLabels,
    heap: Heap,
    points: Points,
    found: _Candidates,
    i: int,
    scale: float,
) -> None:
    """Until all candidates of point i are reached, or the rest would fall outside the beam."""
    least = _least_cost(found, i)[0]
    left = found.counts[i]
    while left and not is_empty(heap):
        item, cost = pop(heap)
        arc = as_index(item)
        if cost > least + _BEAM:
            break
        if cost > labels.costs[arc]:
            continue
        origin = as_index(labels.origins[arc])
        room = _most_metres(points, origin // _CANDIDATES, i) - labels.metres[arc]
        t = labels.targets[arc]
        if t >= 0:
            left -= 1
            total = cost + found.shares[i, t] * lanes.seconds[arc] / scale + found.own_costs[i, t]
            if total < found.costs[i, t] and found.shares[i, t] * lanes.metres[arc] <= room:
                found.costs[i, t] = total
                found.before[i, t] = origin
                found.path_counts[i, t] = count_back(labels, arc)
                least = min(least, total)
        if lanes.metres[arc] <= room:
            metres = labels.metres[arc] + lanes.metres[arc]
            _drive_on(
                lanes,
                labels,
                heap,
                arc,
                cost + lanes.seconds[arc] / scale,
                metres,
                arc,
                origin,
                scale,
            )


@kernel
def match_points(
    lanes: Lanes,
    labels: ArcLabels,
    samples: PointTree,
    shapes: RoadShapes,
    spacing: float,
    points: Points,
    scale: float,
) -> Matched:
    """Where no legal route leads on, a piece ends, and the next begins with the point after it."""
    num_points = len(points.seconds)
    found = _find_candidates(lanes, samples, shapes, spacing, points.degrees)
    heap = new_heap(lanes.num_turns + 1000)
    pool = np.empty(1000, np.int32)
    pool_size = 0
    pieces = np.empty(num_points, np.int32)
    steps = np.empty(num_points, np.int32)
    shares = np.empty(num_points)
    chosen = np.empty(num_points, np.int32)
    arcs = np.empty(100, np.int32)
    num_arcs = 0
    num_pieces = 0
    for i in range(num_points):
        pieces[i] = -1

    first = as_index(0)
    while first < num_points:
        if not found.counts[first]:
            first += 1
            continue
        for c in range(found.counts[first]):
            found.costs[first, c] = found.own_costs[first, c]
            found.before[first, c] = -1
        last = first
        i = first + 1
        while i < min(last + 2 + _MOST_SKIPPED, num_points):
            labels.visit[0] += 1
            heap.size[0] = 0
            for c in range(found.counts[i]):
                found.costs[i, c] = np.inf
                found.path_counts[i, c] = 0
                labels.targets[found.arcs[i, c]] = c
            for j in range(max(i - 1 - _MOST_SKIPPED, first), i):
                _leave_candidates(lanes, labels, heap, found, as_index(j), i, scale)
            _search(lanes, labels, heap, points, found, i, scale)
            for c in range(found.counts[i]):
                labels.targets[found.arcs[i, c]] = -1
                count = as_index(found.path_counts[i, c])
                pool = with_room(pool, pool_size + count)
                write_back(labels, as_index(found.arcs[i, c]), pool, pool_size, count)
                found.path_starts[i, c] = pool_size
                pool_size += count
                if found.costs[i, c] < np.inf:
                    last = i
            i += 1

        if last < num_points - 1:  # a far-fetched way to its last points may be why none leads on
            least = np.inf
            for j in range(last, max(last - _MOST_SKIPPED - 2, first - 1), -1):
                if _least_cost(found, j)[0] + _SKIP_COST * (i - j) < least:
                    least = _least_cost(found, j)[0] + _SKIP_COST * (i - j)
                    last = j
        candidate = last * _CANDIDATES + _least_cost(found, last)[1]
        while candidate >= 0:
            i = candidate // _CANDIDATES
            pieces[i] = num_pieces
            chosen[i] = candidate % _CANDIDATES
            candidate = as_index(found.before[i, chosen[i]])
        for i in range(first, last + 1):
            if pieces[i] < 0:
                continue
            c = chosen[i]
            count = 1 if i == first else found.path_counts[i, c]
            arcs = with_room(arcs, num_arcs + count)
            for k in range(count):
                arcs[num_arcs + k] = (
                    found.arcs[i, c] if i == first else pool[found.path_starts[i, c] + k]
                )
            num_arcs += count
            steps[i] = num_arcs - 1
            shares[i] = found.shares[i, c]
        num_pieces += 1
        first = last + 1
    return Matched(pieces, steps, shares, arcs[:num_arcs])


@kernel
def thinned(xy: Floats, seconds: Floats) -> tuple[Ints, Ints]:
    """The points worth matching, and for each whether the vehicle stays there until the next.

    A *stay* is kept as its first point and its last. Elsewhere a point is dropped if noise alone
    could have moved it so far from the one before.
    """
    kept = np.empty(len(seconds), np.int32)
    stays = np.empty(len(seconds), np.int32)
    count = 0
    i = 0
    while i < len(seconds):
        last = i
        x, y, inside = xy[i, 0], xy[i, 1], 1
        j = i + 1
        while j < min(last + 3, len(seconds)):  # one point astray does not end a stay
            if math.hypot(xy[j, 0] - x, xy[j, 1] - y) <= STAY_METRES:
                inside += 1
                x += (xy[j, 0] - x) / inside
                y += (xy[j, 1] - y) / inside
                last = j
            j += 1
        is_stay = seconds[last] - seconds[i] >= STAY_SECONDS
        is_end = count == 0 or i == len(seconds) - 1 or is_stay
        if is_end or _distance(xy, as_index(kept[count - 1]), as_index(i)) > 2 * NOISE_METRES:
            kept[count] = i
            stays[count] = is_stay
            count += 1
        if is_stay:
            kept[count] = last
            stays[count] = 0
            count += 1
            i = last
        i += 1
    return kept[:count], stays[:count]

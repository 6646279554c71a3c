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
from robf_graphs.compiled import dijkstra
from robf_graphs.compiled.dijkstra import NodeLabels, Offer
from robf_graphs.compiled.runtime import as_index, helper, implements, inlined, kernel
from robf_graphs.compiled.vectors import full_floats, full_ints
from robf_graphs.matching.kernels.lanes import (
    Lanes,
    arcs_after,
    count_back,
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
NO_CANDIDATE = -1

_BEAM = 14.0  # a candidate that costs this much more than the best is dropped
MOST_SKIPPED = 2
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


class ArcScratch(NamedTuple):
    """What the searches of one thread write into. All is by arc."""

    labels: NodeLabels  # a parent below 0 is -1 - c, for a way that leaves the candidate c
    metres: Floats  # of the way to a settled arc
    origins: Ints  # the candidate from which that way leads
    candidates: Ints  # the one that is being looked for on the arc, or NO_CANDIDATE


class _Candidates(NamedTuple):
    starts: Ints  # by point: its first candidate. The other fields are by candidate
    points: Ints
    arcs: Ints
    shares: Floats  # in the direction of travel
    own_costs: Floats
    costs: Floats  # of the best route that ends there
    before: Ints  # the candidate that it comes from, or NO_CANDIDATE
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
    near = []  # not by a comprehension, after which Numba drops the writes to a tuple's arrays
    room = 0
    for i in range(len(degrees)):
        nearby = roads_near(samples, shapes, degrees[i, 0], degrees[i, 1], RADIUS_METRES + spacing)
        near.append(nearby)
        for edge in nearby.edges:
            room += lanes.edge_starts[edge + 1] - lanes.edge_starts[edge]
    found = _Candidates(
        starts=full_ints(len(degrees) + 1, as_index(0)),
        points=np.empty(room, np.int32),
        arcs=np.empty(room, np.int32),
        shares=np.empty(room),
        own_costs=np.empty(room),
        costs=np.empty(room),
        before=np.empty(room, np.int32),
        path_starts=np.empty(room, np.int32),
        path_counts=np.empty(room, np.int32),
    )
    count = 0
    for i, nearby in enumerate(near):
        for k, edge in enumerate(nearby.edges):
            if nearby.metres[k] > RADIUS_METRES:
                continue
            for entry in range(lanes.edge_starts[edge], lanes.edge_starts[edge + 1]):
                arc = lanes.by_edge[entry]
                share = nearby.shares[k]
                found.points[count] = i
                found.arcs[count] = arc
                found.shares[count] = share if lanes.is_forward[arc] else 1 - share
                found.own_costs[count] = (nearby.metres[k] / NOISE_METRES) ** 2 / 2
                count += 1
        found.starts[i + 1] = count
    return found


@helper
def _least_cost(found: _Candidates, point: int) -> tuple[float, int]:
    """Return the cost of a point's best candidate, and that candidate."""
    least = np.inf
    best = as_index(NO_CANDIDATE)
    for c in range(found.starts[point], found.starts[point + 1]):
        if found.costs[c] < least:
            least = found.costs[c]
            best = as_index(c)
    return least, best


class _ToPoint(NamedTuple):
    """Until all candidates of a point are reached, or the rest would fall outside the beam."""

    lanes: Lanes
    scratch: ArcScratch
    found: _Candidates
    point: int
    scale: float
    most_metres: Floats  # of a way to it, by the count of the points that the way leaves out
    # These have one entry each.
    least: Floats  # the cost of its best candidate so far
    num_left: Ints  # of its candidates that are not yet settled


@inlined
def _metres_left(variant: _ToPoint, arc: int) -> float:
    """Return how far a way may go on from the beginning of a settled arc."""
    num_skipped = variant.point - 1 - variant.found.points[variant.scratch.origins[arc]]
    return float(variant.most_metres[num_skipped] - variant.scratch.metres[arc])


@implements(dijkstra.is_done, _ToPoint, inline=True)
def _note_candidate(variant: _ToPoint, labels: NodeLabels, arc: int, cost: float) -> bool:
    lanes, scratch, found = variant.lanes, variant.scratch, variant.found
    if cost > variant.least[0] + _BEAM:
        return True
    parent = labels.parents[arc]
    if parent >= 0:
        scratch.origins[arc] = scratch.origins[parent]
        scratch.metres[arc] = scratch.metres[parent] + lanes.metres[parent]
    else:
        origin = -1 - parent
        scratch.origins[arc] = origin
        scratch.metres[arc] = (1 - found.shares[origin]) * lanes.metres[found.arcs[origin]]

    c = scratch.candidates[arc]
    if c != NO_CANDIDATE:
        variant.num_left[0] -= 1
        total = cost + found.shares[c] * lanes.seconds[arc] / variant.scale + found.own_costs[c]
        is_near = found.shares[c] * lanes.metres[arc] <= _metres_left(variant, arc)
        if is_near and total < found.costs[c]:
            found.costs[c] = total
            found.before[c] = scratch.origins[arc]
            found.path_counts[c] = count_back(labels, arc)
            variant.least[0] = min(variant.least[0], total)
    return bool(variant.num_left[0] == 0)


@implements(dijkstra.ways_from, _ToPoint, inline=True)
def _turns_in_reach(variant: _ToPoint, labels: NodeLabels, arc: int) -> tuple[int, int]:
    first, last = arcs_after(variant.lanes, arc)
    return first, last if variant.lanes.metres[arc] <= _metres_left(variant, arc) else first


@implements(dijkstra.offer_along, _ToPoint, inline=True)
def _turn_into(variant: _ToPoint, arc: int, cost: float, onward: int) -> Offer:
    seconds = variant.lanes.seconds[arc] + turn_seconds(variant.lanes, arc, onward)
    return Offer(node=onward, distance=cost + seconds / variant.scale, ahead=0.0, parent=arc)


@helper
def _most_metres(points: Points, earlier: int, later: int) -> float:
    seconds = points.seconds[later] - points.seconds[earlier]
    step_s = seconds / (later - earlier)
    detour = _DETOUR * _distance(points.xy, earlier, later) + _DETOUR_SPEED * step_s
    return min(detour, TOP_SPEED * seconds) + _DETOUR_METRES


@helper
def _leave_candidates(variant: _ToPoint, earlier: int) -> None:
    """From those of an earlier point: along their own arcs, and on into the search."""
    lanes, scratch, found, scale = variant.lanes, variant.scratch, variant.found, variant.scale
    worst = _least_cost(found, earlier)[0] + _BEAM
    for origin in range(found.starts[earlier], found.starts[earlier + 1]):
        if not found.costs[origin] < worst:
            continue
        cost = found.costs[origin] + _SKIP_COST * (variant.point - earlier - 1)
        arc = as_index(found.arcs[origin])
        c = scratch.candidates[arc]
        if c != NO_CANDIDATE:
            ahead = found.shares[c] - found.shares[origin]
            back = -ahead * lanes.metres[arc]
            way = max(ahead * lanes.seconds[arc] / scale, back / NOISE_METRES)
            total = cost + way + found.own_costs[c]
            if back <= _MOST_BACKWARDS and total < found.costs[c]:
                found.costs[c] = total
                found.before[c] = origin
                variant.least[0] = min(variant.least[0], total)
        cost += (1 - found.shares[origin]) * lanes.seconds[arc] / scale
        first, last = arcs_after(lanes, arc)
        for onward in range(first, last):
            total = cost + turn_seconds(lanes, arc, onward) / scale
            offer = Offer(node=onward, distance=total, ahead=0.0, parent=as_index(-1 - origin))
            dijkstra.reach(scratch.labels, offer)


@helper
def _reach_point(
    lanes: Lanes,
    scratch: ArcScratch,
    found: _Candidates,
    points: Points,
    first: int,
    point: int,
    scale: float,
) -> None:
    """Find the best way to each candidate of a point, in a piece that begins at `first`."""
    own = range(found.starts[point], found.starts[point + 1])
    for c in own:
        found.costs[c] = np.inf
        found.path_counts[c] = 0
        scratch.candidates[found.arcs[c]] = c
    variant = _ToPoint(
        lanes=lanes,
        scratch=scratch,
        found=found,
        point=point,
        scale=scale,
        most_metres=np.empty(MOST_SKIPPED + 1),
        least=full_floats(as_index(1), np.inf),
        num_left=full_ints(as_index(1), as_index(len(own))),
    )
    dijkstra.clear(scratch.labels)
    for earlier in range(max(point - 1 - MOST_SKIPPED, first), point):
        variant.most_metres[point - 1 - earlier] = _most_metres(points, earlier, point)
        _leave_candidates(variant, earlier)
    dijkstra.search(variant, scratch.labels)
    for c in own:
        scratch.candidates[found.arcs[c]] = NO_CANDIDATE


@helper
def _best_end(found: _Candidates, first: int, last: int) -> int:
    """Return the point at which a piece ends. A far-fetched way may be why none leads on."""
    least, best = np.inf, last
    for point in range(last, max(last - MOST_SKIPPED - 2, first - 1), -1):
        cost = _least_cost(found, point)[0] + _SKIP_COST * (last - point)
        if cost < least:
            least, best = cost, point
    return best


@kernel
def match_points(
    lanes: Lanes,
    scratch: ArcScratch,
    samples: PointTree,
    shapes: RoadShapes,
    spacing: float,
    points: Points,
    scale: float,
) -> Matched:
    """Where no legal route leads on, a piece ends, and the next begins with the point after it."""
    num_points = len(points.seconds)
    found = _find_candidates(lanes, samples, shapes, spacing, points.degrees)
    pool = np.empty(num_points, np.int32)
    pool_size = 0
    pieces = full_ints(num_points, as_index(-1))
    steps = np.empty(num_points, np.int32)
    shares = np.empty(num_points)
    chosen = np.empty(num_points, np.int32)
    arcs = np.empty(num_points, np.int32)
    num_arcs = 0
    num_pieces = 0

    first = as_index(0)
    while first < num_points:
        if found.starts[first] == found.starts[first + 1]:
            first += 1
            continue
        for c in range(found.starts[first], found.starts[first + 1]):
            found.costs[c] = found.own_costs[c]
            found.before[c] = NO_CANDIDATE
        last = first
        i = first + 1
        while i < min(last + 2 + MOST_SKIPPED, num_points):
            _reach_point(lanes, scratch, found, points, first, i, scale)
            for c in range(found.starts[i], found.starts[i + 1]):
                count = as_index(found.path_counts[c])
                pool = with_room(pool, pool_size + count)
                write_back(scratch.labels, as_index(found.arcs[c]), pool, pool_size, count)
                found.path_starts[c] = pool_size
                pool_size += count
                if found.costs[c] < np.inf:
                    last = i
            i += 1

        if last < num_points - 1:
            last = _best_end(found, first, last)
        candidate = _least_cost(found, last)[1]
        while candidate != NO_CANDIDATE:
            pieces[found.points[candidate]] = num_pieces
            chosen[found.points[candidate]] = candidate
            candidate = as_index(found.before[candidate])
        for i in range(first, last + 1):
            if pieces[i] < 0:
                continue
            c = chosen[i]
            count = 1 if i == first else found.path_counts[c]
            arcs = with_room(arcs, num_arcs + count)
            for k in range(count):
                arcs[num_arcs + k] = found.arcs[c] if i == first else pool[found.path_starts[c] + k]
            num_arcs += count
            steps[i] = num_arcs - 1
            shares[i] = found.shares[c]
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

"""From a trace to the roads that it drove."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.matching.kernels import viterbi
from robf_graphs.matching.kernels.viterbi import TOP_SPEED, Points
from robf_graphs.matching.road_map import RoadMap
from robf_graphs.matching.traces import Trace

GAP_SECONDS = 300  # with no point for longer, the way in between is not guessed
_GAP_STEPS = 2.5  # unless that is less than so many of the trace's usual steps
_LONGEST_GAP = 900
# The driving time that makes a route e times less likely: these seconds, plus this share of a step.
_SCALE_SECONDS = 2.0
_SCALE_SHARE = 0.12
_FEWEST_POINTS = 3  # of a piece. Any two places can be joined
_SLIVER = 0.5  # metres. An edge at either end that is driven for less is not driven


class FollowedPiece(NamedTuple):
    """A connected piece of a trace, on the roads."""

    edges: Ints
    is_forward: Flags
    starts: Floats  # by edge: the shares of it between which it is driven, in that direction
    ends: Floats
    instants: Floats  # at which each edge is entered, and the last one is left
    metres: float


class FollowedTrace(NamedTuple):
    """All that became of one trace."""

    pieces: list[FollowedPiece]
    stays: list[tuple[float, float]]  # the instants of arriving and of leaving
    unmatched: list[tuple[float, float]]  # the first and last instants of what fits no road
    jumps: int  # points that no vehicle could have reached


def follow(trace: Trace, road_map: RoadMap, cut_at_stays: bool) -> FollowedTrace:
    """Cut at its stays, each journey is matched by itself, so that no later point changes it."""
    xy = road_map.flat(trace.degrees)
    sound = np.flatnonzero(~_is_jump(xy, trace.instants))
    kept, is_staying = viterbi.thinned(xy[sound], trace.instants[sound])
    steps = np.diff(trace.instants[sound])
    usual_step = float(np.median(steps)) if len(steps) else 0.0
    gap = min(max(GAP_SECONDS, _GAP_STEPS * usual_step), _LONGEST_GAP)
    gaps_before = np.append(0, (steps > gap).cumsum())[kept]

    rows = sound[kept]
    points = Points(trace.degrees[rows], xy[rows], trace.instants[rows])
    stays = np.flatnonzero(is_staying)
    is_cut = np.diff(gaps_before) > 0
    is_cut[stays] = cut_at_stays
    cuts = [0, *(np.flatnonzero(is_cut) + 1).tolist(), len(rows)]
    found = FollowedTrace(
        [],
        list(zip(points.seconds[stays], points.seconds[stays + 1], strict=True)),
        [],
        len(xy) - len(sound),
    )
    for first, end in pairwise(cuts):
        if end - first > 1:
            _match(Points._make(each[first:end] for each in points), road_map, found)
    return found


def _is_jump(xy: Floats, instants: Floats) -> Flags:
    """Whether no vehicle could have got both to a point and on from it."""
    is_too_fast = (
        np.hypot(*np.diff(xy, axis=0).T) > TOP_SPEED * np.diff(instants) + viterbi.RADIUS_METRES
    )
    is_jump = np.zeros(len(xy), bool)
    is_jump[1:-1] = is_too_fast[:-1] & is_too_fast[1:]
    return is_jump


def _match(points: Points, road_map: RoadMap, found: FollowedTrace) -> None:
    index = road_map.index
    steps = np.sort(np.diff(points.seconds))
    scale = _SCALE_SECONDS + _SCALE_SHARE * min(steps[len(steps) // 2], GAP_SECONDS)
    matched = viterbi.match_points(
        road_map.lanes, road_map.scratch, index.samples, index.shapes, index.spacing, points, scale
    )

    unmatched_from = 0  # the first point after the last piece
    for number in range(matched.pieces.max() + 1):
        own = np.flatnonzero(matched.pieces == number)
        if len(own) < min(_FEWEST_POINTS, len(points.seconds)):
            continue
        first_step = matched.steps[own[0]]
        arcs = matched.arcs[first_step : matched.steps[own[-1]] + 1]
        places = matched.steps[own] - first_step + matched.shares[own]
        if piece := _piece(road_map, arcs, np.maximum.accumulate(places), points.seconds[own]):
            if own[0] > unmatched_from or unmatched_from:
                found.unmatched.append(
                    (points.seconds[max(unmatched_from - 1, 0)], points.seconds[own[0]])
                )
            found.pieces.append(piece)
            unmatched_from = own[-1] + 1
    has_moved = np.ptp(points.xy, axis=0).max() > viterbi.STAY_METRES
    if unmatched_from < len(points.seconds) and has_moved:
        found.unmatched.append((points.seconds[max(unmatched_from - 1, 0)], points.seconds[-1]))


def _piece(road_map: RoadMap, arcs: Ints, places: Floats, instants: Floats) -> FollowedPiece | None:
    """A place is the count of the arcs behind it, with the share of its own."""
    lanes = road_map.lanes
    counts = np.arange(len(arcs) + 1)
    bounds = counts.clip(places[0], places[-1])
    metres = np.diff(bounds) * lanes.metres[arcs]
    driven = np.flatnonzero(metres > _SLIVER)
    if not len(driven):
        return None
    # Between two points, the time is shared out as the free-flow times are.
    own_seconds = np.append(0, (lanes.seconds[arcs] + 1e-6).cumsum())
    passed = np.interp(
        np.interp(bounds, counts, own_seconds), np.interp(places, counts, own_seconds), instants
    )
    first, end = driven[0], driven[-1] + 1
    passed[[first, end]] = instants[[0, -1]]
    return FollowedPiece(
        edges=lanes.edges[arcs[first:end]],
        is_forward=lanes.is_forward[arcs[first:end]],
        starts=(bounds[:-1] - counts[:-1])[first:end],
        ends=(bounds[1:] - counts[:-1])[first:end],
        instants=passed[first : end + 1],
        metres=float(metres.sum()),
    )

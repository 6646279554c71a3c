"""From GPS traces to journeys: each is a trace's drive between two stays."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

import numpy as np

from robf_graphs.matching.following import FollowedPiece, follow
from robf_graphs.matching.paths import LoggedPaths
from robf_graphs.matching.road_map import RoadMap
from robf_graphs.matching.traces import Traces
from robf_graphs.observations.journey_log import LoggedJourneys

_SHORTEST_JOURNEY = 100.0  # metres
_JOURNEYS_AT_ONCE = 2000


def journeys_of(
    traces: Traces, road_map: RoadMap, progress: Callable[[float], None]
) -> tuple[list[LoggedJourneys], list[str]]:
    """And notes on what was left out."""
    journeys = []
    pieces: list[FollowedPiece] = []
    counts = Counter[str]()
    points_done = 0
    for trace in traces:
        found = follow(trace, road_map, cut_at_stays=True)
        pieces += [piece for piece in found.pieces if piece.metres >= _SHORTEST_JOURNEY]
        counts["Points left out, as jumps"] += found.jumps
        counts["Pieces of traces left out, as they fit no road"] += len(found.unmatched)
        counts["Stops at which traces were cut"] += len(found.stays)
        counts["Traces in which no drive was found"] += not found.pieces
        if len(pieces) >= _JOURNEYS_AT_ONCE:
            journeys.append(_as_journeys(pieces))
            pieces = []
        points_done += len(trace.instants)
        progress(points_done / max(traces.num_points, 1))
    if pieces:
        journeys.append(_as_journeys(pieces))
    return journeys, [*traces.notes, *(f"{what}: {n:,}." for what, n in counts.items() if n)]


def _as_journeys(pieces: list[FollowedPiece]) -> LoggedJourneys:
    paths = LoggedPaths(
        starts=np.cumsum([0, *(len(piece.edges) for piece in pieces)]),
        edges=np.concatenate([piece.edges for piece in pieces]),
        shares=np.concatenate([piece.ends - piece.starts for piece in pieces], dtype=np.float32),
        seconds=np.concatenate([np.diff(piece.instants) for piece in pieces], dtype=np.float32),
    )
    shares = np.array([(piece.starts[0], piece.ends[-1]) for piece in pieces], np.float32)
    is_forward = np.array([piece.is_forward[[0, -1]] for piece in pieces])
    return LoggedJourneys(
        departs=np.array([piece.instants[0] for piece in pieces]),
        ends=np.array([piece.instants[-1] for piece in pieces]),
        places=np.array([piece.edges[[0, -1]] for piece in pieces]),
        shares=np.where(is_forward, shares, 1 - shares),
        paths=paths,
    )

"""`match`: the roads that GPS traces drove."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np

from robf_graphs.errors import strictly
from robf_graphs.io import read
from robf_graphs.io.columns.clocks.calendar import Calendar
from robf_graphs.io.columns.clocks.clock import Clock
from robf_graphs.io.columns.clocks.timestamps import zone_named
from robf_graphs.io.columns.free_flow import free_flow_of
from robf_graphs.io.options import Names, ReadOptions
from robf_graphs.matching.following import FollowedPiece, follow
from robf_graphs.matching.road_map import RoadMap
from robf_graphs.matching.traces import Traces
from robf_graphs.network.atlas import Atlas
from robf_graphs.network.graph import Edge
from robf_graphs.network.view import MapView
from robf_graphs.serial import frame_of, plain

Span = tuple[datetime, datetime]


class MatchedPiece:
    """A connected and legal route that a part of a trace drove.

    Attributes
    ----------
    edges, shares
        Its edges in the direction of travel, and the part of each that was driven.
    times
        When it entered each edge, and when it left the last.
    length, geometry
        Its metres, and its line as (latitude, longitude).
    """

    def __init__(self, drive: FollowedPiece, atlas: Atlas, calendar: Calendar) -> None:
        self.length = drive.metres
        self._drive = drive
        self._atlas = atlas
        self._calendar = calendar

    @cached_property
    def edges(self) -> list[Edge]:
        named = self._atlas.network.edges(self._drive.edges)
        ways = zip(named, self._drive.is_forward.tolist(), strict=True)
        return [edge if is_forward else (edge[1], edge[0], *edge[2:]) for edge, is_forward in ways]

    @property
    def shares(self) -> list[float]:
        return list((self._drive.ends - self._drive.starts).tolist())

    @cached_property
    def times(self) -> list[datetime]:
        return list(map(self._calendar.moment, self._drive.instants.round(1).tolist()))

    @property
    def geometry(self) -> list[tuple[float, float]]:
        drive = self._drive
        line = self._atlas.lines.along(drive.edges, drive.is_forward, drive.starts, drive.ends)
        return [(latitude, longitude) for longitude, latitude in line.tolist()]

    def to_dict(self) -> dict[str, Any]:
        """Every attribute, as `json.dumps` takes it."""
        attributes = ("edges", "shares", "times", "length", "geometry")
        return {name: plain(getattr(self, name)) for name in attributes}


@dataclass(frozen=True, repr=False, eq=False)
class TraceMatch:
    """What one trace drove.

    Attributes
    ----------
    trace
        Its id.
    edges, times
        Those of its longest piece, which is usually the only one. They are empty if it has none.
    pieces
        Its connected routes, in order. One ends at a gap in the points, or where no road leads on.
    stops, unmatched
        From when to when it stood for three minutes or more, and it fitted no road.
    points
        Its latitudes and longitudes, in the order of time.
    """

    trace: int | str
    pieces: list[MatchedPiece]
    stops: list[Span]
    unmatched: list[Span]
    points: np.ndarray

    @property
    def edges(self) -> list[Edge]:
        return self._longest.edges if self.pieces else []

    @property
    def times(self) -> list[datetime]:
        return self._longest.times if self.pieces else []

    @property
    def _longest(self) -> MatchedPiece:
        return max(self.pieces, key=lambda piece: piece.length)

    def to_dict(self) -> dict[str, Any]:
        """All but the points, as `json.dumps` takes it."""
        spans = {"trace": self.trace, "stops": self.stops, "unmatched": self.unmatched}
        return dict(plain(spans)) | {"pieces": [piece.to_dict() for piece in self.pieces]}

    def __repr__(self) -> str:
        return f"Match({self.trace!r}, {len(self.edges)} edges, {len(self.unmatched)} unmatched)"


class Matches(list[TraceMatch]):
    """A `TraceMatch` for each trace. `notes` say which points were left out."""

    notes: list[str]

    def columns(self) -> dict[str, list[Any]]:
        """A row for each edge that a trace drove."""
        header = ("trace", "piece", "source", "target", "key", "share", "enter", "seconds")
        rows = [
            (each.trace, number, *(*edge, None)[:3], share, enter, (leave - enter).total_seconds())
            for each in self
            for number, piece in enumerate(each.pieces, start=1)
            for edge, share, enter, leave in zip(
                piece.edges, piece.shares, piece.times, piece.times[1:], strict=False
            )
        ]
        columns = {name: [row[position] for row in rows] for position, name in enumerate(header)}
        if all(key is None for key in columns["key"]):
            del columns["key"]
        return columns

    def to_frame(self, library: str = "pandas") -> Any:
        """A row for each edge that a trace drove, in "pandas", "polars" or "pyarrow"."""
        return frame_of(self.columns(), library)


def match(
    network: Any,
    traces: Any,
    *,
    timestamp_column: Names = None,
    timestamp_format: str | None = None,
    timezone: Any = None,
    day_first: bool | None = None,
    progress: Callable[[int, int], object] | None = None,
    **options: Any,
) -> Matches:
    """Find the roads that GPS traces drove, and when.

    A route keeps to one-way streets and turn bans. What fits no such route is reported.

    Parameters
    ----------
    network, options
        A graph, or else as for `read_graph`. It needs coordinates.
    traces
        Points with `trace` (or a vehicle), `timestamp`, `lat` and `lon`, in any order: a table, a
        frame, GPX, or a list or a pattern of files.
    timestamp_column, timestamp_format, timezone, day_first
        As for `read_history`.
    progress
        Called with the count of points done, and of all.

    Returns
    -------
    list of TraceMatch
        One for each trace, with `trace`, `edges` and `times`.

    Examples
    --------
    >>> from robf_graphs.cities import demo_traces
    >>> town, points = demo_traces(days=1, vans=2)
    >>> [(each.trace, len(each.pieces)) for each in match(town, points)]
    [('van 1', 1), ('van 2', 1)]
    """
    stated = ReadOptions.of(**options)
    roads = read.roads_of(read.open_sources(network, stated), stated)
    road_map = RoadMap(MapView.of(roads), free_flow_of(roads, stated.fill).seconds)
    calendar = Calendar(None if timezone is None else zone_named(timezone), day_first=day_first)
    clock = Clock(calendar, timestamp_column, timestamp_format, is_first=True)
    with strictly(stated.strict):
        points = Traces(traces, road_map, clock, stated)

    def spans(instants: list[tuple[float, float]]) -> list[Span]:
        return [
            (clock.calendar.moment(first), clock.calendar.moment(last)) for first, last in instants
        ]

    matches = Matches()
    num_jumps = done = 0
    for trace in points:
        found = follow(trace, road_map, cut_at_stays=False)
        pieces = [MatchedPiece(drive, road_map.atlas, clock.calendar) for drive in found.pieces]
        matches.append(
            TraceMatch(
                trace.name,
                pieces,
                spans(found.stays),
                spans(found.unmatched),
                trace.degrees[:, ::-1],
            )
        )
        num_jumps += found.jumps
        done += len(trace.instants)
        if progress and done:
            progress(done, points.num_points)
    matches.notes = list(points.notes)
    if num_jumps:
        matches.notes.append(f"Points left out, as jumps: {num_jumps:,}.")
    return matches

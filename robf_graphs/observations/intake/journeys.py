"""Reading a log of whole journeys. A row that cannot be true is left out, and counted."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.errors import InputError, listed, located, quoted
from robf_graphs.io.columns import costing, names
from robf_graphs.io.columns.clocks import timestamps
from robf_graphs.io.columns.clocks.clock import Clock
from robf_graphs.io.columns.clocks.stamp_columns import StampColumns
from robf_graphs.io.columns.costing import SECONDS_IN
from robf_graphs.io.columns.places.pairs import points_of_ends
from robf_graphs.io.columns.places.text import PlaceFinder
from robf_graphs.io.options import ReadOptions
from robf_graphs.io.tables.columns import Columns
from robf_graphs.io.tables.frames import open_table
from robf_graphs.io.tables.inputs import inputs_of
from robf_graphs.io.tables.table import Table
from robf_graphs.matching.kernels.viterbi import TOP_SPEED
from robf_graphs.matching.left_out import (
    EMPTY,
    NOWHERE,
    OFF_THE_MAP,
    LeftOut,
    is_nowhere,
    why_off_the_map,
)
from robf_graphs.matching.paths import LoggedPaths
from robf_graphs.matching.road_map import RoadMap
from robf_graphs.network import geography
from robf_graphs.observations.journey_log import LoggedJourneys

_SAME_PLACE_METRES = 30.0
_LEAST_SPEED = 0.15  # metres a second, as the crow flies
_LONGEST = 24 * 3600  # seconds

_NO_DURATION = "with no duration"
_SAME_PLACE = "to the same place"
_IMPOSSIBLE = "at an impossible speed"

_AT = ("", "_time", "_datetime", "_timestamp", "_at", "ed_at", "_utc", "_time_utc")
_DEPARTS = [
    *(
        word + at
        for word in ("depart", "departure", "pickup", "tpep_pickup", "start")
        for at in _AT
    ),
    *("timestamp", "datetime", "time"),
]
_ARRIVALS = [
    word + at for word in ("arrive", "arrival", "dropoff", "tpep_dropoff", "end") for at in _AT
]
_DURATIONS = [
    word + unit
    for word in ("duration", "trip_duration", "travel_time", "trip_time", "trip_time_in", "trip")
    for unit in ("_s", "_sec", "_secs", "_seconds", "_min", "_minutes", "_ms", "_h", "")
    if word + unit != "trip"
]


def read_journeys(
    sources: Any, road_map: RoadMap, clock: Clock, options: ReadOptions
) -> tuple[list[LoggedJourneys], list[str]]:
    """And notes on what was assumed or left out."""
    found: list[LoggedJourneys] = []
    notes: list[str] = []
    for source in inputs_of(sources, options):
        table = open_table(source, options, _has_ends, streamed=True)
        with located(table.source.name):
            reader = _JourneyTable(table, road_map, clock, options)
            found += map(reader.journeys_in, table.batches(reader.numeric, reader.labels))
            reader.refuse_if_mostly_bad()
        notes += [*reader.notes, *reader.left_out.notes]
    return found, notes


def _has_ends(header: list[str]) -> bool:
    return bool(points_of_ends(header) or names.find_ends(header))


class _JourneyTable:
    def __init__(self, table: Table, road_map: RoadMap, clock: Clock, options: ReadOptions) -> None:
        header = table.header
        self.left_out = LeftOut("journeys")
        self.notes: list[str] = []
        self._table = table
        self._road_map = road_map
        self._clock = clock
        self._first_points: Floats = np.empty((0, 2))

        node_columns = names.find_ends(header) or ()
        has_points = road_map.atlas.places is not None or not node_columns
        self._points = (
            [c for end in points_of_ends(header) for c in end[::-1]] if has_points else []
        )
        self._nodes = () if self._points else node_columns
        others = names.without(header, [*self._points, *node_columns])
        self._depart = self._moment(names.find(others, _DEPARTS))
        self._duration = names.find(others, _DURATIONS)
        self._arrival = None if self._duration else self._moment(names.find(others, _ARRIVALS))
        if not (
            (self._points or self._nodes) and self._depart and (self._duration or self._arrival)
        ):
            raise InputError(
                "a journey needs source and target, or from_lat, from_lon, to_lat and to_lon; then "
                f"depart; and duration_s or an arrival. The header has {listed(header, 20)}."
            )
        self._unit = costing.time_unit([self._duration]) if self._duration else "s"
        self._unit = self._unit or costing.stated_time_unit(options)
        if self._unit is None:
            self.notes.append(f"{quoted(self._duration)} states no unit, and was taken as seconds.")

        self.numeric = [*self._points, *filter(None, [self._duration])]
        moments = filter(None, [self._depart, self._arrival])
        self.labels = [*self._nodes, *(column for each in moments for column in each.all)]

    def _moment(self, column: str | None) -> StampColumns | None:
        """A time of day goes with the table's date."""
        if column is None:
            return None
        date = names.find(self._table.header, ["date", "day", "service_date"])
        is_clock = all(timestamps.CLOCK.fullmatch(text) for text in self._table.sample(column))
        return StampColumns((date,), (column,)) if date and is_clock else StampColumns((column,))

    def journeys_in(self, batch: Columns) -> LoggedJourneys:
        assert self._depart is not None
        departs = self._clock.instants(self._table, batch, self._depart)
        if self._arrival is None:
            seconds = batch.numbers[:, -1] * SECONDS_IN[self._unit or "s"]
        else:
            seconds = self._clock.instants(self._table, batch, self._arrival) - departs
            if self._arrival.clock:  # it may be after midnight
                seconds %= _LONGEST

        reasons = {EMPTY: np.isnan(departs + seconds + batch.numbers.sum(axis=1))}
        places, shares, degrees = (self._at_points if self._points else self._at_nodes)(
            batch, reasons
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            metres = geography.metres(degrees[:, 0], degrees[:, 1])
            speeds = metres / seconds
        reasons[_NO_DURATION] = seconds <= 0
        reasons[_SAME_PLACE] = (
            places[:, 0] == places[:, 1] if self._nodes else metres < _SAME_PLACE_METRES
        )
        reasons[_IMPOSSIBLE] = (speeds > TOP_SPEED) | (speeds < _LEAST_SPEED) | (seconds > _LONGEST)
        journeys = LoggedJourneys(
            departs, departs + seconds, places, shares, LoggedPaths.none(len(departs))
        )
        return journeys.take(self.left_out.kept(reasons))

    def _at_points(self, batch: Columns, reasons: dict[str, Flags]) -> tuple[Ints, Floats, Floats]:
        """By row and end: the place, its share, and the longitude and latitude."""
        degrees = batch.numbers[:, :4].reshape(-1, 2)
        if not len(self._first_points):
            self._first_points = degrees
        has_no_fix = is_nowhere(degrees) | np.isnan(degrees).any(axis=1)
        edges, shares = self._road_map.nearest(np.where(has_no_fix[:, None], 0.0, degrees))
        reasons[NOWHERE] = np.logical_or(*has_no_fix.reshape(-1, 2).T)
        reasons[OFF_THE_MAP] = np.minimum(*edges.reshape(-1, 2).T) < 0
        return (
            edges.reshape(-1, 2),
            shares.reshape(-1, 2).astype(np.float32),
            degrees.reshape(-1, 2, 2),
        )

    def _at_nodes(self, batch: Columns, reasons: dict[str, Flags]) -> tuple[Ints, Floats, Floats]:
        network = self._road_map.network

        def numbers_in(column: str) -> Ints:
            found = map(self._finder.node, batch.labels[column].texts)
            numbers = [-1 if name is None else network.node(name) for name in found]
            return np.array(numbers, np.int32)[batch.labels[column].codes]

        nodes = np.transpose(list(map(numbers_in, self._nodes)))
        reasons[OFF_THE_MAP] = nodes.min(axis=1) < 0
        places = self._road_map.atlas.places
        degrees = np.full((*nodes.shape, 2), np.nan) if places is None else places.xy[nodes]
        return -1 - nodes, np.zeros(nodes.shape, np.float32), degrees

    @cached_property
    def _finder(self) -> PlaceFinder:
        return PlaceFinder(self._road_map.network)

    def refuse_if_mostly_bad(self) -> None:
        if not self.left_out.is_mostly_bad:
            return
        reason = self.left_out.counts.most_common(1)[0][0]
        advice = ""
        if reason in (OFF_THE_MAP, NOWHERE) and self._points:
            advice = why_off_the_map(self._road_map, self._first_points)
        elif reason == OFF_THE_MAP:
            advice = f"The ids in {listed(self._nodes)} are not this map's nodes."
        elif reason == _IMPOSSIBLE and self._duration:
            advice = f"Is {quoted(self._duration)} in another unit? End its name in _s or _min."
        elif reason == _NO_DURATION and self._arrival:
            advice = "The departure and the arrival may be swapped."
        raise self.left_out.refusal(advice)

"""Reading GPS points, from tables or from GPX, as one trace after the other."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import InputError, listed, located, quoted
from robf_graphs.io.columns import names
from robf_graphs.io.columns.clocks.clock import Clock
from robf_graphs.io.columns.clocks.stamp_columns import stamp_columns
from robf_graphs.io.columns.places.columns import point_columns
from robf_graphs.io.options import ReadOptions
from robf_graphs.io.tables.frames import FrameTable, open_table
from robf_graphs.io.tables.inputs import inputs_of
from robf_graphs.io.tables.source import Source
from robf_graphs.io.tables.table import Table
from robf_graphs.matching.left_out import (
    EMPTY,
    NOWHERE,
    OFF_THE_MAP,
    LeftOut,
    is_nowhere,
    why_off_the_map,
)
from robf_graphs.matching.road_map import RoadMap

_IDS = [
    word + end
    for word in ("trace", "track", "trip", "journey", "vehicle", "taxi", "van", "truck", "device")
    for end in ("", "_id", "_name")
] + ["unit", "plate", "imei", "driver", "driver_id", "name", "id"]
_SAMPLED = 500  # points of each table, to see whether they lie on the map


class Trace(NamedTuple):
    """Its points are in the order of time."""

    name: int | str
    instants: Floats
    degrees: Floats  # longitudes and latitudes


class _Rows(NamedTuple):
    traces: Ints
    instants: Floats
    degrees: Floats


class Traces:
    """Points with one id are one trace, whichever of the files they are in."""

    def __init__(self, sources: Any, road_map: RoadMap, clock: Clock, options: ReadOptions) -> None:
        self.notes: list[str] = []
        self._road_map = road_map
        self._clock = clock
        self._numbers: dict[str, int] = {}  # by id
        parts = [_Rows(np.empty(0, np.int32), np.empty(0), np.empty((0, 2)))]
        for source in inputs_of(sources, options):
            is_gpx = isinstance(source, Source) and (
                source.suffix == ".gpx" or b"<gpx" in source.head
            )
            source = _table_of_gpx(source, options) if is_gpx else source
            table = open_table(source, options, point_columns, streamed=True)
            with located(table.source.name):
                parts += self._read(table)
        self._rows = _Rows(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def num_points(self) -> int:
        return len(self._rows.traces)

    def _read(self, table: Table) -> list[_Rows]:
        point = point_columns(table.header)
        if not point:
            raise InputError(
                "a trace needs trace, timestamp, lat and lon. "
                f"The header has {listed(table.header)}."
            )
        id_column = names.find(table.header, _IDS)
        if id_column is None:
            self.notes.append("No column names the trace or the vehicle, so a table is one trace.")
        others = names.without(list(filter(None, table.header)), [*point, id_column or ""])
        columns = stamp_columns(table, others, self._clock.column, self._clock.spelling)

        left_out = LeftOut("points")
        parts = []
        sample = []
        for batch in table.batches(point[::-1], [*columns.all, *filter(None, [id_column])]):
            instants = self._clock.instants(table, batch, columns)
            degrees = batch.numbers
            codes, ids = np.zeros(len(instants), int), [table.source.name]
            if id_column is not None:
                table.refuse_blanks(batch, id_column)
                codes, ids = batch.labels[id_column].coded
            numbers = np.array(
                [self._numbers.setdefault(each, len(self._numbers)) for each in ids], np.int32
            )
            is_empty = np.isnan(instants + degrees.sum(axis=1))
            is_kept = left_out.kept({EMPTY: is_empty, NOWHERE: is_nowhere(degrees)})
            parts.append(_Rows(numbers[codes[is_kept]], instants[is_kept], degrees[is_kept]))
            sample.append(degrees[~is_empty][:: len(degrees) // _SAMPLED + 1].copy())
        self.notes += left_out.notes
        if sample:
            self._refuse_if_elsewhere(left_out, np.concatenate(sample))
        return parts

    def _refuse_if_elsewhere(self, left_out: LeftOut, sample: Floats) -> None:
        if not left_out.is_mostly_bad:
            left_out = LeftOut("points that were sampled")
            left_out.kept({OFF_THE_MAP: self._road_map.nearest(sample)[0] < 0})
        if left_out.is_mostly_bad:
            is_empty = left_out.counts.most_common(1)[0][0] == EMPTY
            raise left_out.refusal("" if is_empty else why_off_the_map(self._road_map, sample))

    def __iter__(self) -> Iterator[Trace]:
        """Of the points that share a moment, a trace has the first."""
        rows = self._rows
        order = np.lexsort([rows.instants, rows.traces])
        ends = np.bincount(rows.traces, minlength=len(self._numbers)).cumsum()
        for name, own in zip(
            names.typed_ids(list(self._numbers)), np.split(order, ends), strict=False
        ):
            own = own[np.diff(rows.instants[own], prepend=-np.inf) > 0]
            yield Trace(name, rows.instants[own], rows.degrees[own])


def _table_of_gpx(source: Source, options: ReadOptions) -> Table:
    """Each track is a trace, which is named for its file and its own name or number."""
    from defusedxml import DefusedXmlException, ElementTree

    columns: dict[str, list[str | None]] = {"trace": [], "timestamp": [], "lat": [], "lon": []}
    num_tracks = 0
    try:
        with source.binary() as file:
            for _, element in ElementTree.iterparse(file):
                if re.sub(r"^\{.*\}", "", element.tag) != "trk":
                    continue
                num_tracks += 1
                name = element.findtext("{*}name") or num_tracks
                for point in element.iterfind("{*}trkseg/{*}trkpt"):
                    columns["trace"].append(f"{source.path.name}: {name}")
                    columns["timestamp"].append(point.findtext("{*}time") or "")
                    columns["lat"].append(point.get("lat"))
                    columns["lon"].append(point.get("lon"))
                element.clear()
    except (ElementTree.ParseError, DefusedXmlException) as error:
        raise source.error(f"this is no valid GPX: {quoted(str(error))}.") from None
    if not any(columns["timestamp"]):
        raise source.error("it has no track whose points have times.")
    return FrameTable(source, list(columns.items()), {}, options)

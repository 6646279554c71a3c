"""From tables to readings. Memory holds one batch of rows at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.errors import InputError, located, quoted, warn
from robf_graphs.io.columns import names
from robf_graphs.io.columns.clocks import moments, timestamps
from robf_graphs.io.columns.clocks.calendar import DAY, FIRST_YEAR, LAST_YEAR, Calendar, date_of
from robf_graphs.io.columns.clocks.clock import with_clock_of
from robf_graphs.io.columns.clocks.moments import BadStamp, Cells, Stamps
from robf_graphs.io.columns.clocks.stamp_columns import StampColumns, stamp_columns
from robf_graphs.io.columns.clocks.timestamps import Spelling, UnknownOrder
from robf_graphs.io.columns.costing import SECONDS_IN
from robf_graphs.io.columns.roles import words
from robf_graphs.io.formats.tabular import joins
from robf_graphs.io.formats.tabular.matching import WHOLE, EdgeIndex, Match
from robf_graphs.io.formats.tabular.observations import ObservedTable, open_observations
from robf_graphs.io.options import option
from robf_graphs.io.tables.inputs import inputs_of
from robf_graphs.io.tables.table import Table
from robf_graphs.matching.road_map import RoadMap
from robf_graphs.network.graph import Network
from robf_graphs.network.view import MapView
from robf_graphs.observations.intake import plausibility, wide
from robf_graphs.observations.intake.sorter import Readings
from robf_graphs.observations.readings.reading_log import ReadingLog
from robf_graphs.observations.settings import Settings
from robf_graphs.overlap import Item, one_ahead

_CLOSED = 1e7  # seconds. A vehicle waits on a closed link until the slot ends
_MANY_ROWS = 1_000_000  # from here on, parsing, matching and sorting each have a thread
_SAMPLED_ROWS = 1000  # for the usual date of a batch


class Sink(Protocol):
    def add(self, readings: Readings) -> None: ...

    def clear(self) -> None: ...


class _Opened(NamedTuple):
    seen: ObservedTable
    edge_index: EdgeIndex
    stamp_columns: StampColumns


class Reader:
    """It keeps its indexes of the network from one call to the next."""

    def __init__(self, network: Network, settings: Settings, free_flow_s: Floats) -> None:
        self.network = network
        self.settings = settings
        self.road_map = RoadMap(MapView.of(network), free_flow_s)
        self.atlas = self.road_map.atlas
        self._indexes: dict[tuple[str, ...], EdgeIndex] = {}  # by header

    def read(
        self,
        sources: Any,
        calendar: Calendar,
        reading_log: ReadingLog,
        sink: Sink,
        progress: Callable[[float], None] = lambda share: None,
    ) -> tuple[Calendar, list[str]]:
        """Returns the calendar with what the timestamps show, and notes.

        Later rows may show how earlier ones are to be read: whether the day comes first, or what
        the local clock is. Then the reading starts again with that knowledge.
        """
        inputs = inputs_of(sources, self.settings.options)
        if self.settings.day_first is not None:
            calendar = replace(calendar, day_first=self.settings.day_first)
        while True:
            attempt = _Pass(self, calendar, reading_log, sink)
            for done, each in enumerate(inputs):
                for share in attempt.read_table(self._open(each, calendar)):
                    progress((done + share) / len(inputs))
            if attempt.finish():
                return attempt.calendar, attempt.notes
            calendar = attempt.calendar
            sink.clear()

    def _open(self, source: Any, calendar: Calendar) -> _Opened:
        settings = self.settings
        options = settings.options
        table = open_observations(source, options, streamed=True)
        table.source.notes.clear()  # of an earlier pass
        with located(table.source.name):
            table = wide.as_long(table, self.network, options)
            index = self._index_for(table)
            others = names.without(list(filter(None, table.header)), index.key.columns)
            stated = settings.timestamp_column or options.period_column
            spelling = Spelling(calendar.day_first, settings.timestamp_format, calendar.zone)
            columns = stamp_columns(table, others, stated, spelling)
            identity = index.key.columns
            seen = ObservedTable(
                table, table.header, identity, replace(options, fill=None), columns.all
            )
            if seen.roles.backs:
                raise InputError("observations need a row for each direction, not two columns.")
        return _Opened(seen, index, columns)

    def _index_for(self, table: Table) -> EdgeIndex:
        header = tuple(table.header)
        if header not in self._indexes:
            key = joins.find_key(self.network, table, self.settings.options)
            self._indexes[header] = EdgeIndex(self.network, key)
        return self._indexes[header]


class _Twice(NamedTuple):
    """Readings at a time that the clock shows twice."""

    readings: Readings  # as of the first time
    second_instants: Ints


class _Pass:
    """One reading of all the tables."""

    def __init__(
        self, reader: Reader, calendar: Calendar, reading_log: ReadingLog, sink: Sink
    ) -> None:
        self.reader = reader
        self.calendar = calendar
        self.reading_log = reading_log
        self.sink = sink
        self.notes: list[str] = []
        self._first_calendar = calendar
        self._order_shown: dict[bool, str] = {}
        self._unknown_order: InputError | None = None
        self._naive_read_by: Calendar | None = None  # the calendar of the first rows with no offset
        self._twice: list[_Twice] = []

    def read_table(self, opened: _Opened) -> Iterator[float]:
        """Yields the share that is done, after each batch."""
        table = opened.seen.table
        num_rows = 0
        num_matched = 0

        def matched(seen: ObservedTable) -> tuple[ObservedTable, Match]:
            with located(table.source.name):
                return seen, opened.edge_index.match(table, seen.columns, not seen.is_speed)

        def ahead(items: Iterable[Item]) -> Iterator[Item]:
            return one_ahead(items) if table.capacity > _MANY_ROWS else iter(items)

        for seen, match in ahead(map(matched, ahead(opened.seen.batches()))):
            if len(match.rows):
                with located(table.source.name):
                    self._read_batch(opened._replace(seen=seen), match, is_first=not num_matched)
            num_rows += len(seen.columns.lines)
            num_matched += len(match.rows)
            yield min(num_rows / table.capacity, 1.0)
        if num_rows and not num_matched:
            raise opened.edge_index.nothing_matches(table)
        self.notes += table.source.notes

    def finish(self) -> bool:
        """Whether every row was read as it would be now."""
        calendar = self.calendar
        if self._unknown_order is not None:
            if calendar.day_first is None:
                raise self._unknown_order
            return False
        has_learnt = not _same_clock(self._first_calendar, calendar)
        if has_learnt and not _same_clock(self._naive_read_by or calendar, calendar):
            return False
        if self._twice:
            self._add_repeated_hours()
        return True

    def _read_batch(self, opened: _Opened, match: Match, is_first: bool) -> None:
        seen = opened.seen
        spelling = Spelling(None, self.reader.settings.timestamp_format, self.calendar.zone)
        cells = moments.cells_in(seen.columns.labels, opened.stamp_columns, spelling)
        stamps = self._stamps_of(opened, cells, spelling)
        if stamps is None:
            return
        if is_first and cells.texts and spelling.format is None:
            plausibility.check_years(stamps.walls, cells.texts[0])
        is_placeholder = self._placeholders(seen, cells, stamps)
        self.calendar = with_clock_of(stamps, self.calendar, not len(self.reading_log.table))

        seconds = _seconds_of(seen, self.reader.network, match)
        codes = cells.codes[match.rows]
        is_reading = ~np.isnan(seconds)
        if is_placeholder.any():
            is_reading &= ~is_placeholder[codes]
        if not is_reading.all():
            match = match.take(np.flatnonzero(is_reading))
            codes = codes[is_reading]
            seconds = seconds[is_reading]
        units = _units_of(match, opened.edge_index)
        if is_first and len(units):
            plausibility.check_unit(seen, self.reader.atlas, match.edges, seconds)
            plausibility.check_changes(seen, units, seconds)
            if cells.texts:
                plausibility.check_hours(stamps.walls, codes, units)
        self._add(units, stamps, codes, seconds)

    def _stamps_of(self, opened: _Opened, cells: Cells, spelling: Spelling) -> Stamps | None:
        """None if they must wait for a date that shows whether the day comes first."""
        seen = opened.seen
        if self._first_calendar.day_first is None and spelling.format is None:
            self._order_shown = timestamps.order_shown(cells.texts, self._order_shown)
            self.calendar = replace(self.calendar, day_first=next(iter(self._order_shown), None))
        try:
            spelling = spelling._replace(day_first=self.calendar.day_first)
            stamps = moments.stamps_of(cells.distinct, spelling)
        except BadStamp as bad:
            line = int(seen.columns.lines[(cells.codes == bad.position).argmax()])
            if isinstance(bad.cause, UnknownOrder):
                error = seen.table.error(str(bad.cause), line, seen.periods[0])
                self._unknown_order = self._unknown_order or error
                return None
            advice = f" Or give {option('timestamp_format')}." if spelling.format is None else ""
            raise seen.table.error(f"{bad.cause}{advice}", line, seen.periods[0]) from None
        if {"utc", "gmt"} & set(
            words(" ".join(opened.stamp_columns.date + opened.stamp_columns.clock))
        ):
            np.nan_to_num(stamps.offsets, copy=False)
        return stamps

    def _placeholders(self, seen: ObservedTable, cells: Cells, stamps: Stamps) -> Flags:
        """By distinct timestamp. Those get a harmless date, in place."""
        sample = stamps.walls[cells.codes[:: len(cells.codes) // _SAMPLED_ROWS + 1]]
        sample = np.sort(sample[plausibility.is_in_our_times(sample)])
        if not len(sample):
            years = f"from {FIRST_YEAR} to {LAST_YEAR}"
            line = int(seen.columns.lines[0])
            raise seen.table.error(f"the year must be {years}.", line, seen.periods[0])
        usual = (
            self.reading_log.last_instant
            if len(self.reading_log.table)
            else sample[len(sample) // 2]
        )
        is_placeholder = plausibility.placeholders(stamps.walls, usual)
        if is_placeholder.any():
            rows = np.flatnonzero(is_placeholder[cells.codes])
            place = f"{seen.table.place} {seen.columns.lines[rows[0]]}"
            warn(
                f"rows whose dates lie decades from {date_of(usual // DAY)} were left out as "
                f"placeholders: {len(rows):,}, the first in {place}. Correct them, or remove them."
            )
            seen.notes.append(f"Rows with a placeholder for a date: {len(rows):,}.")
            stamps.walls[is_placeholder] = stamps.walls[is_placeholder.argmin()]
            stamps.offsets[is_placeholder] = stamps.offsets[is_placeholder.argmin()]
            stamps.walls[~plausibility.is_in_our_times(stamps.walls)] = usual
        return is_placeholder

    def _add(self, units: Ints, stamps: Stamps, codes: Ints, seconds: Floats) -> None:
        is_naive = np.isnan(stamps.offsets)
        first = stamps.walls - stamps.offsets
        second = first.copy()
        if is_naive.any():
            self._naive_read_by = self._naive_read_by or self.calendar
            first[is_naive] = self.calendar.instants(stamps.walls[is_naive])
            second[is_naive] = self.calendar.instants(stamps.walls[is_naive], again=True)
        readings = Readings(units, np.floor(first).astype(np.int64)[codes], seconds)
        if (first != second).any():
            is_twice = (first != second)[codes]
            later = np.floor(second).astype(np.int64)[codes[is_twice]]
            self._twice.append(_Twice(readings.take(is_twice), later))
            readings = readings.take(~is_twice)
        self.sink.add(readings)

    def _add_repeated_hours(self) -> None:
        """When the clocks go back, a link's second reading for one time is of the second hour.

        The first may be in the history already. If it has the same value, it is the same row.
        """
        parts, later = zip(*self._twice, strict=True)
        readings = Readings(*map(np.concatenate, zip(*parts, strict=True)))
        if not len(readings.units):
            return
        moment_of = np.unique(readings.instants, return_inverse=True)[1]
        is_repeat = np.ones(len(readings.units), bool)
        is_repeat[joins.distinct([readings.units, moment_of])[0]] = False
        earlier = self.reading_log.values_at(readings.instants, readings.units)
        is_repeat |= ~np.isnan(earlier) & (earlier != readings.values)
        readings.instants[is_repeat] = np.concatenate(later)[is_repeat]
        self.sink.add(readings)


def _same_clock(first: Calendar, second: Calendar) -> bool:
    return first.zone == second.zone and np.array_equal(first.changes, second.changes)


def _seconds_of(seen: ObservedTable, network: Network, match: Match) -> Floats:
    """By matched row, what its whole edge takes. NaN where it is no reading."""
    times = seen.times(network, match)
    if seen.unit is None:
        seen.notes.append(f"{quoted(seen.value)} states no unit, and was taken as seconds.")
    if (times < 0).any():
        line = int(seen.columns.lines[match.rows[(times < 0).argmax()]])
        message = f"a time cannot be negative. If it marks a hole, give {option('missing')}."
        raise seen.table.error(message, line, seen.value)
    return np.minimum(times * SECONDS_IN[seen.unit or "s"], _CLOSED)


def _units_of(match: Match, index: EdgeIndex) -> Ints:
    """As an `ReadingLog` numbers them. An edge's only segment is the edge."""
    if match.parts is None or index.segments is None or (match.parts == WHOLE).all():
        return match.edges
    is_whole = (match.parts == WHOLE) | (index.segments.shares[match.parts] == 1)
    return np.where(is_whole, match.edges, len(index.network.tails) + match.parts)

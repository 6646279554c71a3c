"""Reading the stops and the vehicles of a day, with clock times as people type them."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np

from robf_graphs.errors import InputError, listed, located, quoted, warn
from robf_graphs.fleet.problem import FleetStop, FleetVehicle, Name
from robf_graphs.io.columns import costing, names
from robf_graphs.io.columns.clocks import timestamps
from robf_graphs.io.columns.clocks.calendar import DAY, Calendar
from robf_graphs.io.columns.costing import SECONDS_IN
from robf_graphs.io.columns.places import stops as places
from robf_graphs.io.columns.places.columns import PlaceColumns, point_columns
from robf_graphs.io.columns.places.text import PlaceFinder
from robf_graphs.io.options import ReadOptions
from robf_graphs.io.tables.cells import as_text
from robf_graphs.io.tables.frames import is_frame, table_of_records
from robf_graphs.io.tables.source import Origin, Source
from robf_graphs.io.tables.table import Table
from robf_graphs.network.places import NamedPlace
from robf_graphs.routing.requests import GivenPlace

MAX_STOPS = 500
MAX_VEHICLES = 200
_LATEST_CLOCK = 48 * 3600  # a night shift ends on the next day
_LARGEST = 1e9  # of any amount

_UNITS = ("_s", "_sec", "_seconds", "_min", "_mins", "_minutes", "_h", "")
_EARLIEST = ["earliest", "opens", "open", "window_start", "tw_early", "tw_start", "shift_start"]
_LATEST = ["latest", "closes", "close", "window_end", "tw_late", "tw_end", "shift_end", "deadline"]
_SERVICES = [name + unit for name in ("service", "service_time", "dwell") for unit in _UNITS]
_DEMANDS = ["demand", "load", "quantity"]
_FIXED = [name + unit for name in ("fixed", "fixed_cost") for unit in _UNITS]
_VEHICLES = ["name", "vehicle", "van", "vehicle_id", "id"]
_CLOCK = re.compile(
    r"(\d\d?)(?:\s?[:.h]?\s?(\d\d)(?:[:.](\d\d)(?:\.0+)?)?)?\s?(?:([ap])\.?m\.?|h)?"
)
_DAY_SHARE = re.compile(r"0[.,](\d|\d{3,})|1[.,]\d{3,}")  # a spreadsheet's time, as a number
_FIRST_REAL_YEAR = 1971  # a spreadsheet gives a time of day a date before this


class _Rows:
    """A table's rows, each with its line, and with cells that are asked for by their meaning."""

    def __init__(
        self, source: Any, what: str, most: int, finder: PlaceFinder, calendar: Calendar, day: int
    ) -> None:
        self.table = table = _open(source, what, finder)
        self.used: set[str | None] = set()
        self._calendar = calendar
        self._day = day
        self.rows: list[tuple[int, Sequence[object], list[str]]] = []
        for line, cells in table.numbered_rows():
            if any(texts := list(map(as_text, cells))):
                self.rows.append((line, cells, texts))
            if len(self.rows) > most:
                raise table.error(f"a plan has at most {most} {what}.", line)
        if not self.rows:
            raise table.no_rows()

    def column(self, usual: Sequence[str]) -> str | None:
        found = names.find(self.table.header, usual)
        self.used.add(found)
        return found

    def cells(self, column: str | None) -> Iterator[tuple[int, object, str]]:
        """By row: its line, its cell, and that as text. Without the column, all are empty."""
        position = self.table.position_of[column] if column else len(self.table.header)
        for line, cells, texts in self.rows:
            is_there = column and position < len(cells)
            yield (line, cells[position], texts[position]) if is_there else (line, None, "")

    def names(self, column: str | None, word: str) -> list[Name]:
        lines: dict[str, int] = {}
        for number, (line, _, text) in enumerate(self.cells(column), start=1):
            text = names.unguarded(text) if column else f"{word} {number}"
            if not text:
                raise self.table.error(f"the {word} has no name.", line, column)
            if lines.setdefault(text, line) != line:
                before = f"{self.table.place} {lines[text]}"
                raise self.table.error(f"{quoted(text)} is the name of {before} too.", line, column)
        return names.typed_ids(list(lines))

    def amounts(self, usual: Sequence[str], default: float, is_time: bool = False) -> list[float]:
        column = self.column(usual)
        if column is None:
            return [default] * len(self.rows)
        unit = costing.time_unit([column]) if is_time else "s"
        if unit is None and not all(":" in text for text in self.table.sample(column)):
            with located(self.table.source.name):
                warn(f"{quoted(column)} was taken as seconds. End its name in _s or _min.")
        found = self.table.read([column], [], holes=True)
        by_line = dict(zip(found.lines.tolist(), found.numbers[:, 0].tolist(), strict=True))
        amounts = []
        for line, _, text in self.cells(column):
            amount = by_line.get(line, np.nan) * (1 if ":" in text else SECONDS_IN[unit or "s"])
            if text and not (0 <= amount <= _LARGEST or amount == default):
                raise self.table.error(
                    f"{quoted(text)} must be a number of at least 0.", line, column
                )
            amounts.append(amount if text else default)
        return amounts

    def windows(self, word: str) -> list[tuple[float, float]]:
        first, last = self.column(_EARLIEST), self.column(_LATEST)
        windows = list(
            zip(self._instants(first, -np.inf), self._instants(last, np.inf), strict=True)
        )
        for (line, _, text), (earliest, latest) in zip(self.cells(last), windows, strict=True):
            if latest < earliest:
                advice = "After midnight, write 25:30 for 01:30."
                raise self.table.error(
                    f"the {word} ends at {text}, before it starts. {advice}", line, last
                )
        return windows

    def _instants(self, column: str | None, default: float) -> Iterator[float]:
        for line, cell, text in self.cells(column):
            try:
                yield self._instant(cell, text) if text else default
            except InputError as error:
                raise self.table.error(str(error), line, column) from None

    def _instant(self, cell: object, text: str) -> float:
        seconds = _clock_seconds(cell, text)
        if seconds is not None:
            instant = float(self._calendar.instants(np.array([self._day * DAY + seconds]))[0])
        elif re.search(r"\d[-/.]\d+[-/.]\d|[a-z]{3}.*\d:", text.casefold()):
            instant = self._calendar.instant(
                cell if isinstance(cell, datetime) else text, "the time"
            )
        else:
            raise InputError(f'{quoted(text)} is no time of day, as "08:30" is.')
        if not 0 <= self._calendar.wall(instant) - self._day * DAY <= _LATEST_CLOCK:
            raise InputError(f"{quoted(text)} is not on the day of the plan, or the night after.")
        return instant

    def warn_of_unused(self) -> None:
        table = self.table
        unused = [c for c in table.header if c not in self.used and table.sample(c)]
        unused = names.without(unused, point_columns(table.header))
        if wishes := [column for column in unused if not places.is_description(column)]:
            with located(table.source.name):
                warn(f"the plan does not heed {listed(wishes)}.")


def _open(source: Any, what: str, finder: PlaceFinder) -> Table:
    if isinstance(source, str | os.PathLike):
        source = Source(source)
    elif (
        isinstance(source, list | tuple)
        and source
        and all(isinstance(row, Mapping) for row in source)
    ):
        source = table_of_records(Origin(f"the {what}"), source, ReadOptions())
    elif not (isinstance(source, Source) or is_frame(source) or places.is_geojson(source)):
        raise InputError(f"the {what} must be a file, a frame, GeoJSON or a list of mappings.")
    return places.open_places(source, finder)


def _clock_seconds(cell: object, text: str) -> float | None:
    """Since midnight, if it is a time of day."""
    if isinstance(cell, timedelta):
        return cell.total_seconds()
    if isinstance(cell, datetime):
        if cell.year >= _FIRST_REAL_YEAR:
            return None
        cell = cell.time()
    if isinstance(cell, time):
        return timestamps.time_of_day(cell)
    text = re.sub(r"^(1899-12-3[01]|1900-01-01|1970-01-01)[t ]", "", text.casefold().strip())
    if _DAY_SHARE.fullmatch(text) or (isinstance(cell, float) and 0 < cell < 1):
        return round(float(text.replace(",", ".")) * DAY)
    found = _CLOCK.fullmatch(text.removesuffix(".0"))
    if found is None:
        return None
    hours, minutes, seconds = (int(part or 0) for part in found.groups()[:3])
    if max(minutes, seconds) >= 60 or (found[4] and hours > 12):
        return None
    if found[4]:
        hours = hours % 12 + 12 * (found[4] == "p")
    return 3600 * hours + 60 * minutes + seconds


def read_stops(source: Any, finder: PlaceFinder, calendar: Calendar, day: int) -> list[FleetStop]:
    rows = _Rows(source, "stops", MAX_STOPS, finder, calendar, day)
    table = rows.table
    with located(table.source.name):
        place_columns = places.place_columns(table, finder)
    if place_columns is None:
        message = f"it needs a column node, or lat and lon. The header has {listed(table.header)}."
        raise table.error(message, table.layout.line)
    name_columns = [
        table.header[each] for each in (place_columns.name, place_columns.node) if each is not None
    ]
    rows.used.update(name_columns)
    found = [
        _unnamed(places.place_in_row(table, place_columns, line, texts))
        for line, _, texts in rows.rows
    ]
    columns = zip(
        rows.names(names.find(table.header, ["name"]) or next(iter(name_columns), None), "stop"),
        found,
        rows.windows("window"),
        rows.amounts(_SERVICES, 0.0, is_time=True),
        rows.amounts(_DEMANDS, 0.0),
        strict=True,
    )
    stops = [
        FleetStop(name, place, *window, service, demand)
        for name, place, window, service, demand in columns
    ]
    rows.warn_of_unused()
    return stops


def read_vehicles(
    source: Any, finder: PlaceFinder, calendar: Calendar, day: int
) -> list[FleetVehicle]:
    """Without a column for the end, a vehicle comes back. With an empty cell there, it does not."""
    rows = _Rows(source, "vehicles", MAX_VEHICLES, finder, calendar, day)
    table = rows.table
    starts = _depots(rows, finder, ["start", "depot", "start_node", "node"], ["start", "depot", ""])
    if starts is None:
        message = f"it needs a column start, or lat and lon. The header has {listed(table.header)}."
        raise table.error(message, table.layout.line)
    for (line, *_), start in zip(rows.rows, starts, strict=True):
        if start is None:
            raise table.error("the vehicle has no start.", line)
    columns = zip(
        rows.names(rows.column(_VEHICLES), "vehicle"),
        starts,
        _depots(rows, finder, ["end", "end_node"], ["end"]) or starts,
        rows.windows("shift"),
        rows.amounts(["capacity"], np.inf),
        rows.amounts(_FIXED, 0.0, is_time=True),
        strict=True,
    )
    vehicles = [
        FleetVehicle(name, start, end, shift[0], shift[1], capacity, fixed)
        for name, start, end, shift, capacity, fixed in columns
    ]
    rows.warn_of_unused()
    return vehicles


def _depots(
    rows: _Rows, finder: PlaceFinder, usual: Sequence[str], sides: Sequence[str]
) -> list[GivenPlace] | None:
    """By row, with None for an empty cell. None if the table has no such column."""
    table = rows.table
    column = rows.column(usual)
    point = next(filter(None, (point_columns(table.header, side) for side in sides)), [])
    if column is None and not point:
        return None
    rows.used.update(point)
    with located(table.source.name):
        place_columns = PlaceColumns.of(table, finder, column, point)
    return [
        _unnamed(places.place_in_row(table, place_columns, line, texts))
        if place_columns.text_in(texts).strip(",") or place_columns.point_in(texts)
        else None
        for line, _, texts in rows.rows
    ]


def _unnamed(place: GivenPlace) -> GivenPlace:
    return place.place if isinstance(place, NamedPlace) else place

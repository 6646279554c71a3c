"""The timestamps of a batch of rows. Each distinct one is parsed once."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import tzinfo
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import InputError
from robf_graphs.io.columns.clocks import timestamps
from robf_graphs.io.columns.clocks.stamp_columns import DAY_ZERO, StampColumns
from robf_graphs.io.columns.clocks.timestamps import Spelling
from robf_graphs.io.columns.spellings import canonical
from robf_graphs.io.formats.tabular.joins import distinct
from robf_graphs.io.tables.columns import Labels
from robf_graphs.io.tables.frames import TypedMoments

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d")
_DATE_AND_HOUR = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])")
_MIDNIGHT = re.compile(r"[T ](00?:00(:00(\.0+)?)?|12:00(:00)? ?AM)$", re.IGNORECASE)
_EPOCH_DIGITS = (9, 10, 13, 16, 19)
_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


class Cells(NamedTuple):
    """The distinct timestamps as they are written, and each row's among them."""

    distinct: Any  # a list, an array of integers, or one of Arrow's timestamps
    codes: Ints

    @property
    def texts(self) -> Sequence[Any]:
        return self.distinct if isinstance(self.distinct, list) else ()


class Stamps(NamedTuple):
    """By distinct timestamp. See `Stamp`."""

    walls: Floats
    offsets: Floats
    zone: tzinfo | None


class BadStamp(Exception):
    def __init__(self, position: int, cause: InputError) -> None:
        self.position = position
        self.cause = cause


def cells_in(labels: dict[str, Labels], columns: StampColumns, spelling: Spelling) -> Cells:
    first, *others = (labels[column] for column in columns.all)
    if not others and isinstance(first, TypedMoments):
        return Cells(first.distinct, first.positions)
    if not others and first.integers is not None:
        return Cells(*np.unique(first.integers, return_inverse=True))
    if not others:
        return Cells(first.values or first.texts, first.codes)

    rows, codes = distinct([each.codes for each in (first, *others)])

    def texts_of(names: Sequence[str], row: int) -> list[str]:
        return [canonical(labels[name].texts[labels[name].codes[row]]) for name in names]

    def joined(row: int) -> str:
        date, clock, zone = (texts_of(names, row) for names in columns)
        if spelling.format is not None:
            return " ".join([*date, *clock])
        return " ".join([*_spelled(date, clock), *zone])

    return Cells(list(map(joined, rows.tolist())), codes)


def _spelled(date: list[str], clock: list[str]) -> list[str]:
    day = "-".join(date)
    if not clock:
        return [day]
    day = f"{day[:4]}-{day[4:6]}-{day[6:]}" if day.isdigit() else _MIDNIGHT.sub("", day)
    time = ":".join(DAY_ZERO.sub("", part).zfill(2) for part in clock)
    if DAY_ZERO.fullmatch(f"{time} "):  # that day's midnight is written as the date alone
        return [day, "00:00"]
    return [day, f"{time}:00" if time.isdigit() else time]


def stamps_of(cells: Any, spelling: Spelling) -> Stamps:
    if hasattr(cells, "to_pylist"):
        return _typed(cells)
    if spelling.format is None:
        # As seconds since 1970, these would lie in the 2030s, and have gaps where no month is.
        if all(_DATE_AND_HOUR.fullmatch(str(cell)) for cell in cells):
            cells = [f"{cell}00" for cell in cells]
        elif isinstance(cells, np.ndarray) and len(str(cells[len(cells) // 2])) in _EPOCH_DIGITS:
            return Stamps(timestamps.epoch_seconds(cells), np.zeros(len(cells)), None)
        cells = timestamps.without_ends(cells)
        with suppress(ValueError, TypeError):
            return _in_iso(cells)
    found = []
    for position, cell in enumerate(cells):
        try:
            found.append(timestamps.parse(cell, spelling))
        except InputError as error:
            raise BadStamp(position, error) from None
    walls, offsets = np.array([stamp[:2] for stamp in found]).T
    return Stamps(walls, offsets, found[0].zone)


def _typed(array: Any) -> Stamps:
    ticks = np.frombuffer(array.buffers()[1], np.int64, len(array), 8 * array.offset)
    seconds = (ticks // _TICKS_A_SECOND[array.type.unit]).astype(float)
    name = array.type.tz
    if name is None:
        return Stamps(seconds, np.full(len(seconds), np.nan), None)
    zone = timestamps.zone_named(name)
    fixed = zone.utcoffset(None)
    if fixed is None:
        return Stamps(seconds, np.zeros(len(seconds)), zone)
    offset = fixed.total_seconds()
    return Stamps(seconds + offset, np.full(len(seconds), offset), None)


def _in_iso(cells: Sequence[Any]) -> Stamps:
    """NumPy parses the usual beginning, and each distinct ending is parsed once."""
    endings = [cell[19:] for cell in cells] if _ISO.match(cells[0]) else None
    if endings is None or any(re.search("[A-Za-z]{2}", ending) for ending in set(endings)):
        raise ValueError
    walls = np.array([cell[:19] for cell in cells], "datetime64[s]").astype(float)
    if not walls.min() > 0:
        raise ValueError
    stamps = {end: timestamps.parse(f"1970-01-01 00:00:00{end}") for end in set(endings)}
    figures = np.array([stamps[ending][:2] for ending in endings])
    return Stamps(walls + figures[:, 0], figures[:, 1], None)

"""Dates and times of day, as people and programs write them."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import InputError, quoted

EPOCH = datetime(1970, 1, 1)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_HOURS |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "jst": 9}
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d")
_DAY = re.compile(r"(\d{1,4}|[a-z]{3,9})[-./ ]+(\d{1,2}|[a-z]{3,9})[-./, ]+(\d{1,4})(?![\d:])")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ")
CLOCK = re.compile(r"(\d{1,2})[:.h](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))? ?([ap]\.?m\b\.?)?", re.I)
_OFFSET = re.compile(r"(?:utc|gmt)?([+-])(\d{1,2}):?(\d\d)?")
_INTERVAL = re.compile(r"(.*[ T](\d\d?):(\d\d)(:00)?) ?[-\u2013] ?(\d\d?):(\d\d)(?::\d\d)?")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[T ]?(\d\d)(\d\d)(\d\d)?(?=$|[Z+-]))?(?!\d)")


class Stamp(NamedTuple):
    wall: float  # seconds since 1970 on the clock that it was read from
    offset: float = np.nan  # of that clock from UTC, where it is stated
    zone: tzinfo | None = None  # where it is named


def zone_named(name: Any) -> tzinfo:
    if isinstance(name, tzinfo):
        return name
    with suppress(ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        return ZoneInfo(name)
    with suppress(ValueError, TypeError):
        return datetime.strptime(name, "%z").tzinfo or ZoneInfo("UTC")
    raise InputError(f'no time zone is named {quoted(name)}. They are such as "Europe/Copenhagen".')


def time_of_day(text: Any) -> float | None:
    """The seconds from midnight, if this is a time such as "08:30" with no date."""
    if isinstance(text, time):
        return 3600 * text.hour + 60 * text.minute + text.second
    if not isinstance(text, str) or not CLOCK.fullmatch(text.strip()) or text.count(".") > 1:
        return None
    try:
        return parse(f"1970-01-01 {text.strip()}").wall
    except InputError:
        raise InputError(f'{quoted(text)} is no time of day, as "08:30" is.') from None


def settle_order(cells: Iterable[Any], stated: bool | None) -> bool | None:
    """Whether the day comes before the month, if it is stated or the dates show it."""
    if stated is not None:
        return stated
    seen: dict[bool, str] = {}
    for text in {cell[:10] for cell in cells if isinstance(cell, str)}:
        if found := re.match(r"(\d\d?)[-./ ](\d\d?)[-./ ]\d", text):
            first = int(found[1]) > 12
            second = int(found[2]) > 12
            seen |= {first: text} if first != second else {}
    if len(seen) > 1:
        raise InputError(
            f"{quoted(seen[True])} has its day first, but {quoted(seen[False])} has not."
        )
    return next(iter(seen), None)


def without_ends(cells: Sequence[Any]) -> Sequence[Any]:
    """The starts, if all cells are intervals such as 08:00-08:15, whose ends are not offsets."""
    found = []
    for cell in cells:
        if not isinstance(cell, str) or not (parts := _INTERVAL.fullmatch(cell)):
            return cells
        minutes = 60 * (int(parts[5]) - int(parts[2])) + int(parts[6]) - int(parts[3])
        if not 0 < minutes % 1440 <= 120:
            return cells
        found.append(parts)
    # One reading a day at 04:00:00-05:00 fits too, but its "end" never changes.
    is_offset = len({parts.group(5, 6) for parts in found}) == 1 and found[0][4]
    return cells if is_offset else [parts[1] for parts in found]


def parse(cell: Any, day_first: bool | None = None) -> Stamp:
    """One moment. A number is seconds since 1970 in UTC, or thousandths or less of them."""
    if isinstance(cell, np.datetime64):
        cell = cell.astype("datetime64[us]").item()
    if isinstance(cell, datetime) and cell == cell:  # pandas' NaT is not
        offset = cell.utcoffset()
        wall = (cell.replace(tzinfo=None) - EPOCH).total_seconds()
        name = getattr(cell.tzinfo, "key", None) or getattr(cell.tzinfo, "zone", None)
        zone = zone_named(name) if name and name != "UTC" else None
        return Stamp(wall, np.nan if offset is None else offset.total_seconds(), zone)
    text = cell.isoformat() if isinstance(cell, date) else str(cell).strip()
    with suppress(ValueError, OverflowError):
        if found := _COMPACT.match(text):
            with suppress(ValueError):
                moment = datetime(*(int(part or 0) for part in found.groups()))  # type: ignore[arg-type]
                return _with_zone(moment, text[found.end() :])
        if re.fullmatch(r"\d{9,19}(\.\d*)?|\d\.\d+e\+\d+", text):
            return Stamp(float(_epoch_seconds(np.array([float(text)]))[0]), 0.0)
        if re.fullmatch(r"[3-6]\d{4}\.\d+|[3-6]\d{4}", text):  # a spreadsheet's count of days
            return Stamp(round((float(text) - 25_569) * 86_400))
        return _spelled(text, day_first)
    raise InputError(f'{quoted(cell)} is no date and time. Write it as "2025-03-31 07:30".')


def _spelled(text: str, day_first: bool | None) -> Stamp:
    lowered = _WEEKDAY.sub(lambda found: " " * len(found[0]), text.lower())
    if not (found := _DAY.match(lowered, len(lowered) - len(lowered.lstrip()))):
        raise ValueError
    moment = _day(found[1], found[2], found[3], day_first, text)
    rest = text[found.end() :].lstrip("T, ")
    if found := CLOCK.match(rest):
        hour = int(found[1])
        minute = int(found[2])
        second = float((found[3] or "0").replace(",", "."))
        if found[4] and not 1 <= hour <= 12:
            raise ValueError
        hour = hour % 12 + 12 * (found[4][0] in "pP") if found[4] else hour
        if minute > 59 or second >= 61 or (hour, minute, second) > (24, 0, 0):
            raise ValueError
        moment = moment + timedelta(0, second, 0, 0, minute, hour)
        rest = rest[found.end() :]
    return _with_zone(moment, rest)


def _day(first: str, second: str, third: str, day_first: bool | None, text: str) -> datetime:
    if len(first) == 4 and first.isdigit():
        year = first
        month = second
        day = third
    else:
        if first.isdigit() and second.isdigit() and day_first is None:
            if int(first) != int(second) and max(int(first), int(second)) <= 12:
                raise _Ambiguous(text)
            day_first = int(first) > 12
        swap = second.isalpha() or (day_first and first.isdigit())
        (month, day) = (second, first) if swap else (first, second)
        year = third
    number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
    return datetime(int(year) + 2000 * (len(year) == 2), number, int(day))


class _Ambiguous(Exception):
    """Nothing shows whether the day or the month comes first."""


def _with_zone(moment: datetime, suffix: str) -> Stamp:
    wall = (moment - EPOCH).total_seconds()
    zone = None
    if found := re.search(r"\[?([A-Za-z_]+/[\w/+-]+)\]?$", suffix):
        zone = zone_named(found[1])
        suffix = suffix[: found.start()]
    if found := _OFFSET.match(suffix := suffix.strip().lower()):
        seconds = 3600 * int(found[2]) + 60 * int(found[3] or 0)
        return Stamp(wall, -seconds if found[1] == "-" else seconds, zone)
    if suffix and suffix not in _HOURS:
        raise ValueError
    if suffix:
        return Stamp(wall, 3600 * _HOURS[suffix], zone)
    return parse(moment.replace(tzinfo=zone)) if zone else Stamp(wall)


def _epoch_seconds(numbers: Floats) -> Floats:
    return numbers / 1000.0 ** np.searchsorted([1e11, 1e14, 1e17], numbers)


def stamp_of(cell: Any, day_first: bool | None) -> Stamp:
    try:
        return parse(cell, day_first)
    except _Ambiguous:
        raise InputError(
            f"{quoted(cell)} may have its day first or its month, and no other date shows which. "
            "Give day_first=True or False (--day-first or --month-first)."
        ) from None


class Stamps(NamedTuple):
    walls: Floats
    offsets: Floats
    zone: tzinfo | None


def stamps_of(cells: Sequence[Any], day_first: bool | None) -> Stamps:
    """Many at once. An error has the position of its cell as its second argument."""
    if isinstance(cells, np.ndarray) and len(str(cells[0])) in (9, 10, 13, 16, 19):
        return Stamps(_epoch_seconds(cells), np.zeros(len(cells)), None)
    with suppress(ValueError, TypeError):
        if _ISO.match(cells[0]):  # then each distinct ending is parsed once
            walls = np.array([cell[:19] for cell in cells], "datetime64[s]").astype(float)
            texts = [cell[19:] for cell in cells]
            ends = {end: parse(f"1970-01-01 00:00:00{end}") for end in set(texts)}
            if walls.min() > 0 and not any(end.zone for end in ends.values()):
                figures = np.array([ends[text][:2] for text in texts])
                return Stamps(walls + figures[:, 0], figures[:, 1], None)
    found = []
    for position, cell in enumerate(cells):
        try:
            found.append(stamp_of(cell, day_first))
        except InputError as error:
            raise InputError(str(error), position) from None
    walls, offsets = np.array([stamp[:2] for stamp in found]).T
    return Stamps(walls, offsets, found[0].zone)

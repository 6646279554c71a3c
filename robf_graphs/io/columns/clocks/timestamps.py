"""Dates and times of day, as people and programs write them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import InputError, quoted
from robf_graphs.io.options import option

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
_BRACKETED_INTERVAL = re.compile(r'\[ ?"?([^,"]+)"? ?,[^,]+[)\]]')  # it counts by its start
_SPREADSHEET_DAY_OF_EPOCH = 25_569


class Stamp(NamedTuple):
    wall: float  # seconds since 1970 on the clock that it was read from
    offset: float = np.nan  # of that clock from UTC, where it is stated
    zone: tzinfo | None = None  # where it is named


class Spelling(NamedTuple):
    """What is known of how some timestamps are written."""

    day_first: bool | None = None
    format: str | None = None  # as `strptime` takes it
    zone: tzinfo | None = None  # whose short names, such as CST, are understood


_USUAL = Spelling()


class UnknownOrder(InputError):
    """Nothing shows whether the day or the month comes first."""


def checked_format(timestamp_format: object) -> str | None:
    """Return the user's format for timestamps, which must be a text or None."""
    if timestamp_format is None or isinstance(timestamp_format, str):
        return timestamp_format
    raise InputError('timestamp_format must be a text such as "%d.%m.%Y %H:%M".')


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


def order_shown(cells: Iterable[Any], before: Mapping[bool, str]) -> dict[bool, str]:
    """By whether its day comes first: a date that shows it, from these cells or from `before`."""
    seen = dict(before)
    for text in sorted({cell[:10] for cell in cells if isinstance(cell, str)}):
        if found := re.match(r"(\d\d?)[-./ ](\d\d?)[-./ ]\d", text):
            first_is_day = int(found[1]) > 12
            second_is_day = int(found[2]) > 12
            if first_is_day != second_is_day:
                seen.setdefault(first_is_day, text)
    if len(seen) > 1:
        raise InputError(
            f"{quoted(seen[True])} has its day first, but {quoted(seen[False])} has not. "
            f"If the year comes first, give {option('timestamp_format', '%y-%m-%d %H:%M')}."
        )
    return seen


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


def parse(cell: Any, spelling: Spelling = _USUAL) -> Stamp:
    """One moment. A number is seconds since 1970 in UTC, or thousandths or less of them."""
    if isinstance(cell, np.datetime64):
        cell = cell.astype("datetime64[us]").item()
    if isinstance(cell, datetime) and cell == cell:  # pandas' NaT is not
        return _stamp_of_datetime(cell)
    text = cell.isoformat() if isinstance(cell, date) else " ".join(str(cell).split())
    if spelling.format is not None and not isinstance(cell, date):
        try:
            return _stamp_of_datetime(datetime.strptime(text, spelling.format))
        except (ValueError, re.error):
            raise InputError(
                f"{quoted(cell)} is not written as {quoted(spelling.format)}."
            ) from None
    if interval := _BRACKETED_INTERVAL.fullmatch(text):
        text = interval[1]
    for read in (_compact, _numeral, _day_and_clock, _with_name_of_month):
        try:
            return read(text, spelling)
        except UnknownOrder:
            raise
        except (ValueError, OverflowError):
            continue
    raise InputError(f'{quoted(cell)} is no date and time. Write it as "2025-03-31 07:30".')


def stamp_of(cell: Any, day_first: bool | None) -> Stamp:
    return parse(cell, Spelling(day_first))


def _stamp_of_datetime(moment: datetime) -> Stamp:
    offset = moment.utcoffset()
    wall = (moment.replace(tzinfo=None) - EPOCH).total_seconds()
    name = getattr(moment.tzinfo, "key", None) or getattr(moment.tzinfo, "zone", None)
    zone = zone_named(name) if name and name != "UTC" else None
    return Stamp(wall, np.nan if offset is None else offset.total_seconds(), zone)


def _compact(text: str, spelling: Spelling) -> Stamp:
    """Such as 20250331T0730."""
    if not (found := _COMPACT.match(text)):
        raise ValueError
    year, month, day, hour, minute, second = (int(part or 0) for part in found.groups())
    moment = datetime(year, month, day, hour, minute, second)
    return _with_zone(moment, text[found.end() :], spelling)


def _numeral(text: str, spelling: Spelling) -> Stamp:
    if re.fullmatch(r"\d{9,19}(\.\d*)?|\d\.\d+e\+\d+", text):
        return Stamp(float(epoch_seconds(np.array([float(text)]))[0]), 0.0)
    if re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", text):  # a spreadsheet's count of days
        days = float(text.replace(",", ".")) - _SPREADSHEET_DAY_OF_EPOCH
        return Stamp(round(days * 86_400))
    raise ValueError


def _day_and_clock(text: str, spelling: Spelling) -> Stamp:
    """Our own reading of the common forms, which never guesses the order of day and month."""
    lowered = _WEEKDAY.sub(lambda found: " " * len(found[0]), text.lower())
    if not (found := _DAY.match(lowered, len(lowered) - len(lowered.lstrip()))):
        raise ValueError
    moment = _day(found[1], found[2], found[3], spelling.day_first, text)
    rest = text[found.end() :].lstrip("T, ")
    if found := CLOCK.match(rest):
        hour = int(found[1])
        minute = int(found[2])
        second = float((found[3] or "0").replace(",", "."))
        if half_of_day := found[4]:
            if not 1 <= hour <= 12:
                raise ValueError
            hour = hour % 12 + (12 if half_of_day[0] in "pP" else 0)
        if minute > 59 or second >= 61 or (hour, minute, second) > (24, 0, 0):
            raise ValueError
        moment += timedelta(hours=hour, minutes=minute, seconds=second)
        rest = rest[found.end() :]
    return _with_zone(moment, rest, spelling)


def _with_name_of_month(text: str, spelling: Spelling) -> Stamp:
    """Any other form is left to dateutil, if the month is a word and the year has four digits."""
    words = re.findall("[a-z]+", text.lower())
    if not any(word[:3] in _MONTHS for word in words) or not re.search(r"\b\d{4}\b", text):
        raise ValueError
    from dateutil import parser

    suffixes = []

    def note_zone(name: str | None, seconds: int | None) -> None:
        # Our own rules read the zone. dateutil turns the sign of "GMT+0100" round.
        offset = re.search(r"[+-]\d\d:?\d\d\b|(?<=GMT|UTC)[+-]\d\d?\b", text[text.find(":") :])
        suffixes.append(offset[0] if offset and seconds is not None else name or "")

    # Two defaults that differ show whether the text lacks a part of the date.
    first, second = (
        parser.parse(text, default=datetime(year, year % 10, year % 10), tzinfos=note_zone)
        for year in (2001, 2003)
    )
    if first != second:
        raise ValueError
    return _with_zone(first.replace(tzinfo=None), "".join(suffixes[:1]), spelling)


def _day(first: str, second: str, third: str, day_first: bool | None, text: str) -> datetime:
    if len(first) == 4 and first.isdigit():
        return _date(year=first, month=second, day=third)
    if first.isdigit() and second.isdigit() and day_first is None:
        if int(first) != int(second) and max(int(first), int(second)) <= 12:
            raise UnknownOrder(
                f"{quoted(text)} may have its day first or its month, and no other date shows "
                "which. Give day_first=True or False (--day-first or --month-first)."
            )
        day_first = int(first) > 12
    if second.isalpha() or (day_first and first.isdigit()):
        return _date(year=third, month=second, day=first)
    return _date(year=third, month=first, day=second)


def _date(year: str, month: str, day: str) -> datetime:
    century = 2000 if len(year) == 2 else 0
    number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
    return datetime(century + int(year), number, int(day))


def _with_zone(moment: datetime, suffix: str, spelling: Spelling) -> Stamp:
    wall = (moment - EPOCH).total_seconds()
    zone = None
    if found := re.search(r"\[?([A-Za-z_]+/[\w/+-]+)\]?$", suffix):
        zone = zone_named(found[1])
        suffix = suffix[: found.start()]
    suffix = suffix.strip().lower()
    if found := _OFFSET.match(suffix):
        seconds = 3600 * int(found[2]) + 60 * int(found[3] or 0)
        return Stamp(wall, -seconds if found[1] == "-" else seconds, zone)
    if suffix:
        return Stamp(wall, _offset_named(suffix, moment, zone or spelling.zone), zone)
    return _stamp_of_datetime(moment.replace(tzinfo=zone)) if zone else Stamp(wall)


def _offset_named(name: str, moment: datetime, zone: tzinfo | None) -> float:
    """A short name may stand for several zones, so the user's own zone is asked first."""
    seasons = [moment, moment.replace(month=1, day=1), moment.replace(month=7, day=1)]
    for local in (each.replace(tzinfo=zone) for each in seasons if zone):
        if (local.tzname() or "").lower() == name and (offset := local.utcoffset()) is not None:
            return offset.total_seconds()
    if name not in _HOURS:
        raise ValueError
    return 3600 * _HOURS[name]


def epoch_seconds(numbers: Floats | Ints) -> Floats:
    """The size of each tells whether it counts seconds, or thousandths or less of them."""
    return numbers / 1000.0 ** np.searchsorted([1e11, 1e14, 1e17], numbers)

"""Which columns of a table of readings tell the time."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from robf_graphs.errors import InputError, listed, quoted, warn
from robf_graphs.io.columns import names
from robf_graphs.io.columns.clocks import timestamps
from robf_graphs.io.columns.clocks.calendar import DAY
from robf_graphs.io.columns.clocks.timestamps import Spelling, Stamp
from robf_graphs.io.columns.roles import words
from robf_graphs.io.columns.spellings import canonical
from robf_graphs.io.options import Names, option
from robf_graphs.io.tables.table import Table

_STAMPS = ["timestamp", "datetime", "date_time", "measurement_tstamp", "utc_timestamp", "ts"]
_STAMPS += ["start_time", "start", "time", "date", "day"]
_CLOCKS = ["time", "time_of_day", "clock", "start_time", "start", "hour", "hour_of_day"]
_ZONES = ["timezone", "time_zone", "tz", "utc_offset"]
_SAMPLED = 50  # cells
# A spreadsheet, or a database, gives a time of day one of these dates.
DAY_ZERO = re.compile(
    r"(1899-12-3[01]|1900-01-01|1970-01-01|3[01][./]12[./]1899|12/3[01]/1899)[T ]"
)


class NoTimestamps(InputError):
    """The periods of a long table are not moments."""


class StampColumns(NamedTuple):
    date: tuple[str, ...]  # a whole moment or a date, or else a year, a month and a day
    clock: tuple[str, ...] = ()  # a time of day, or else an hour and any minute and second
    zone: tuple[str, ...] = ()  # at most one

    @property
    def all(self) -> list[str]:
        return [*self.date, *self.clock, *self.zone]


def stamp_columns(
    table: Table, columns: list[str], stated: Names, spelling: Spelling
) -> StampColumns:
    """Among these columns, unless the user has `stated` them."""
    if stated:
        chosen = names.Matcher(table.header, "column").all(stated)
        has_year = all(re.fullmatch(r"\d{4}", canonical(t)) for t in table.sample(chosen[0]))
        size = 3 if has_year and len(chosen) >= 3 else 1
        found = StampColumns(tuple(chosen[:size]), tuple(chosen[size:]))
    else:
        found = _by_contents(table, columns, spelling)
        if {"end", "ending", "ended", "until"} & set(words(found.all[-1])):
            warn(
                f"{quoted(found.all[-1])} was read as the start of each reading's interval, but "
                f"may be its end. Shift it, or give {option('timestamp_column')} to keep it."
            )
    zone = names.find(names.without(columns, found.all), _ZONES)
    if zone is None or spelling.format or _states_offsets(table, found.date[0]):
        return found
    if not all(_stamp_or_none(f"2000-01-01 00:00 {text}", spelling) for text in table.sample(zone)):
        warn(f"{quoted(zone)} was not used, as its zones are unknown. Give {option('timezone')}.")
        return found
    return found._replace(zone=(zone,))


def _by_contents(table: Table, columns: list[str], spelling: Spelling) -> StampColumns:
    def is_clock(column: str) -> bool:
        texts = [DAY_ZERO.sub("", canonical(text)) for text in table.sample(column)]
        hourly = "hour" in names.normal(column)
        return all(timestamps.CLOCK.match(t) if ":" in t else hourly and t.isdigit() for t in texts)

    usual = [column for name in _STAMPS if (column := names.find(columns, [name]))]
    walls = {column: _walls(table, column, spelling) for column in dict.fromkeys(usual + columns)}
    found = [column for column, each in walls.items() if each]
    if not found and (in_parts := _in_parts(columns)):
        return in_parts
    found = found or [c for c in usual[:1] if any(len(text) >= 8 for text in table.sample(c))]
    if not found or (len(found) > 1 and found[0] not in usual and not _are_ends(found)):
        choice = f"it is unclear which of {listed(found)}" if found else "no column"
        raise (InputError if found else NoTimestamps)(
            f"{choice} holds the timestamps. Name it with {option('timestamp_column')}."
        )
    for column in found:
        if any(wall % DAY for wall in walls[column]):
            return StampColumns((column,))

    # The first rows are all at midnight. A clock beside them must be named like one to count.
    has_midnights = [column for column in found if ":" in table.sample(column)[0]]
    clocks = [c for name in _CLOCKS if (c := names.find(columns, [name])) and c not in found]
    if not has_midnights:
        clocks += [c for c in columns if c not in found and ":" in "".join(table.sample(c)[:1])]
    clocks = [c for c in clocks if is_clock(c) and (c in usual or not _names_a_duration(c))]
    date = (has_midnights or found)[0]
    is_whole_moment = has_midnights and not {"date", "day"} & set(words(date))
    if is_whole_moment:
        return StampColumns((date,))
    minute = names.find(columns, ["minute"]) if clocks and "hour" in words(clocks[0]) else None
    return StampColumns((date,), (*clocks[:1], *filter(None, [minute])))


def _in_parts(columns: list[str]) -> StampColumns | None:
    date = tuple(filter(None, (names.find(columns, [part]) for part in ("year", "month", "day"))))
    clock = (names.find(columns, usual) for usual in (["hour", "time"], ["minute"]))
    return StampColumns(date, tuple(filter(None, clock))) if len(date) == 3 else None


def _walls(table: Table, column: str, spelling: Spelling) -> list[float]:
    """Those at the top of a column, or none if it holds anything but dates."""
    texts = table.sample(column)[:_SAMPLED]
    if len(texts) > 1 and all(map(DAY_ZERO.match, texts[1:])) and "time" in words(column):
        return []
    walls = []
    for text in texts:
        if (stamp := _stamp_or_none(text, spelling)) is None:
            return []
        walls.append(stamp.wall)
    return walls


def _stamp_or_none(text: str, spelling: Spelling) -> Stamp | None:
    for day_first in (True, False):
        with suppress(InputError):
            return timestamps.parse(text, spelling._replace(day_first=day_first))
    return None


def _states_offsets(table: Table, column: str) -> bool:
    stamps = (_stamp_or_none(text, Spelling()) for text in table.sample(column)[:1])
    return any(stamp is not None and stamp.offset == stamp.offset for stamp in stamps)


def _are_ends(columns: Sequence[str]) -> bool:
    return any(word in names.normal(columns[0]) for word in ("start", "begin", "from"))


def _names_a_duration(column: str) -> bool:
    return any(word in names.normal(column) for word in ("travel", "duration"))

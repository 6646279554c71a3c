"""Taking new readings into a history, whole or not at all."""

import re
import time
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.errors import InputError, doubt, strictly
from robf_graphs.history.calendar import DAY, Calendar, date_of
from robf_graphs.history.cells.archive import Archive
from robf_graphs.history.cells.merging import Rules, SavePack, merged
from robf_graphs.history.reading.reader import Reader
from robf_graphs.history.reading.sorter import Sorter
from robf_graphs.history.vehicles.journeys import read_journeys
from robf_graphs.history.vehicles.log import NO_LOG, Log, LoggedJourneys
from robf_graphs.history.vehicles.matching import journeys_of
from robf_graphs.history.vehicles.tables import Clock
from robf_graphs.history.vehicles.traces import Traces
from robf_graphs.io.options import option

Progress = Callable[[int, int], None]

_READING_SHARE = 0.7  # of the work, for the progress. The rest is sorting and writing
_CLOCK_MARGIN = 2 * DAY  # by which a local clock may seem to be ahead of ours
_MOST_NOTES = 100
_MOST_DAYS = 40_000  # more than any history spans
_COUNT = re.compile(r"(?P<what>.*): (?P<count>\d{1,3}(,\d{3})*)(?P<rest>(, the first .*)?\.)")


class Contents(NamedTuple):
    """All that new rows change in a history."""

    archive: Archive
    calendar: Calendar
    reading_notes: list[str]
    log: Log = NO_LOG

    @property
    def is_empty(self) -> bool:
        return not (self.archive.num_readings or self.log.size)

    @property
    def notes(self) -> list[str]:
        archive = self.archive
        calendar = self.calendar
        notes = list(self.reading_notes)
        if len(archive.table):
            minutes = archive.slots.length / 60
            notes.append(f"Readings are averaged over slots of {minutes:g} minutes.")
        if calendar.zone is None and calendar.changes.size and not calendar.changes[:, 1].any():
            advice = f"Give {option('timezone')} for the local clock."
            notes.append(f"Days and times are in UTC. {advice}")
        if archive.table["least_gap"].min(initial=DAY) < min(archive.slots.length, 3600):
            notes.append("Readings of one link in one slot were averaged.")
        return notes


def with_holidays(contents: Contents, holidays: frozenset[int]) -> Contents:
    return contents._replace(calendar=replace(contents.calendar, holidays=holidays))


def in_percent(progress: Progress | None) -> Callable[[float], None]:
    """From a user's function of the work done and all the work, to one of the share done."""
    return lambda share: progress(int(100 * share), 100) if progress else None


class Additions(NamedTuple):
    """Tables of each kind, in any form that users give them. None where there are none."""

    readings: Any = None
    journeys: Any = None
    traces: Any = None

    @property
    def has_any(self) -> bool:
        return any(each is not None for each in self)


def take_in(
    contents: Contents,
    additions: Additions,
    reader: Reader,
    save: SavePack,
    folder: Path | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Contents:
    """The same contents if the rows bring nothing new. Rows may wait in a file in `folder`."""
    has_vehicles = additions.journeys is not None or additions.traces is not None
    part = 0.0  # of the work, that is for the readings
    if additions.readings is not None:
        part = 0.5 if has_vehicles else 1.0
        contents = _with_readings(
            contents, additions.readings, reader, save, folder, lambda share: progress(part * share)
        )
    if has_vehicles:
        with strictly(reader.settings.options.strict):
            contents = _with_vehicles(
                contents, additions, reader, lambda share: progress(part + (1 - part) * share)
            )
    return contents


def require_some(contents: Contents, additions: Additions) -> None:
    if contents.is_empty:
        what = (
            "the log holds no journey"
            if additions.readings is None
            else "the observations hold no reading"
        )
        raise InputError(f"{what}.")


def _with_vehicles(
    contents: Contents, additions: Additions, reader: Reader, progress: Callable[[float], None]
) -> Contents:
    settings = reader.settings
    road_map = reader.road_map
    clock = Clock(contents.calendar, settings, is_first=contents.is_empty)
    logged, notes = read_journeys(additions.journeys, road_map, clock, settings)
    traced, trace_notes = journeys_of(
        Traces(additions.traces, road_map, clock, settings), road_map, progress
    )
    new = LoggedJourneys.joined([*logged, *traced])
    del logged, traced
    log, repeats = contents.log.with_more(new)
    if log is contents.log:
        if not new.size and (why := " ".join([*notes, *trace_notes])):
            doubt(f"no journey was found. {why}")
        return contents
    if settings.keep_days is not None:
        log = log.since(_first_kept(int(log.last_end), settings.keep_days, clock.calendar))
    if repeats:
        notes.append(f"Journeys left out, as repeats: {repeats:,}.")
    notes = added_up([*contents.reading_notes, *notes, *trace_notes])
    return Contents(contents.archive, clock.calendar, notes, log)


def _with_readings(
    contents: Contents,
    sources: Any,
    reader: Reader,
    save: SavePack,
    folder: Path | None,
    progress: Callable[[float], None],
) -> Contents:
    settings = reader.settings
    archive = contents.archive

    def while_reading(share: float) -> None:
        progress(_READING_SHARE * share)

    def while_merging(share: float) -> None:
        progress(_READING_SHARE + (1 - _READING_SHARE) * share)

    with closing(Sorter(folder)) as sorter, strictly(settings.options.strict):
        calendar, notes = reader.read(sources, contents.calendar, archive, sorter, while_reading)
        if sorter.last_instant is None:
            return contents
        rules = Rules(settings.slots)
        if settings.keep_days is not None:
            newest = int(archive.table["last_instant"].max(initial=sorter.last_instant))
            rules = rules._replace(earliest=_first_kept(newest, settings.keep_days, calendar))
        new = merged(archive, sorter, rules, save, while_merging)
    if new is archive:
        return contents
    if contents.log.size and contents.calendar.is_naive and not calendar.is_naive:
        raise InputError("these timestamps state their zone, but those of the journeys did not.")
    notes = added_up([*contents.reading_notes, *notes])
    return Contents(new, calendar, notes, contents.log.since(rules.earliest))


def _first_kept(newest: int, keep_days: int, calendar: Calendar) -> int:
    """The instant at which the first local day to be kept begins."""
    last_day = int(calendar.wall(newest) // DAY)
    if newest > time.time() + _CLOCK_MARGIN:
        raise InputError(
            f"a reading is dated {date_of(last_day)}, which is still to come. As the store keeps "
            f"only its last {keep_days} days, that would drop real ones. Correct the date."
        )
    first_day = last_day + 1 - min(keep_days, _MOST_DAYS)
    return int(calendar.instants(np.array([float(first_day * DAY)]))[0])


def added_up(notes: Iterable[str]) -> list[str]:
    """Each note once. Those that count the same thing become one, with the sum.

    >>> added_up(["Holes: 900, the first in line 2.", "In km.", "Holes: 200.", "In km."])
    ['Holes: 1,100, the first in line 2.', 'In km.']
    """
    kept: dict[str, str] = {}
    for note in notes:
        counted = _COUNT.fullmatch(note)
        key = counted["what"] if counted else note
        if counted and (earlier := _COUNT.fullmatch(kept.get(key, ""))):
            total = sum(int(each["count"].replace(",", "")) for each in (earlier, counted))
            note = f"{key}: {total:,}{earlier['rest']}"
        kept[key] = note
    return list(kept.values())[:_MOST_NOTES]

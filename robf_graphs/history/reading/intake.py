"""Taking new readings into a history, whole or not at all."""

import re
import time
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.errors import InputError, strictly
from robf_graphs.history.calendar import DAY, Calendar, date_of
from robf_graphs.history.cells.archive import Archive
from robf_graphs.history.cells.merging import Rules, SavePack, merged
from robf_graphs.history.reading.reader import Reader
from robf_graphs.history.reading.sorter import Sorter
from robf_graphs.io.options import option

Progress = Callable[[int, int], None]

_READING_SHARE = 0.7  # of the work, for the progress. The rest is sorting and writing
_CLOCK_MARGIN = 2 * DAY  # by which a local clock may seem to be ahead of ours
_MOST_NOTES = 100
_MOST_DAYS = 40_000  # more than any history spans
_COUNT = re.compile(r"(?P<what>.*): (?P<count>\d{1,3}(,\d{3})*)(?P<rest>(, the first .*)?\.)")


class Contents(NamedTuple):
    """All that readings change in a history."""

    archive: Archive
    calendar: Calendar
    reading_notes: list[str]

    @property
    def notes(self) -> list[str]:
        archive = self.archive
        calendar = self.calendar
        notes = list(self.reading_notes)
        if not len(archive.table):
            return notes
        minutes = archive.slots.length / 60
        notes.append(f"Readings are averaged over slots of {minutes:g} minutes.")
        if calendar.zone is None and calendar.changes.size and not calendar.changes[:, 1].any():
            advice = f"Give {option('timezone')} for the local clock."
            notes.append(f"Days and times are in UTC. {advice}")
        if archive.table["least_gap"].min() < min(archive.slots.length, 3600):
            notes.append("Readings of one link in one slot were averaged.")
        return notes


def with_holidays(contents: Contents, holidays: frozenset[int]) -> Contents:
    return contents._replace(calendar=replace(contents.calendar, holidays=holidays))


def in_percent(progress: Progress | None) -> Callable[[float], None]:
    """From a user's function of the work done and all the work, to one of the share done."""
    return lambda share: progress(int(100 * share), 100) if progress else None


def take_in(
    contents: Contents,
    sources: Any,
    reader: Reader,
    save: SavePack,
    folder: Path | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Contents:
    """The same contents if the rows bring nothing new. Rows may wait in a file in `folder`."""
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
    return Contents(new, calendar, added_up([*contents.reading_notes, *notes]))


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

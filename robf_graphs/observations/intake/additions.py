"""Taking new readings into a history, whole or not at all."""

import re
import time
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from robf_graphs.errors import InputError, strictly, warn
from robf_graphs.io.columns.clocks.calendar import DAY, Calendar, date_of
from robf_graphs.io.columns.clocks.clock import Clock
from robf_graphs.matching.traces import Traces
from robf_graphs.observations.intake.journeys import read_journeys
from robf_graphs.observations.intake.reader import Reader
from robf_graphs.observations.intake.sorter import Sorter
from robf_graphs.observations.intake.traced import journeys_of
from robf_graphs.observations.journey_log import LoggedJourneys
from robf_graphs.observations.readings.merging import Rules, SavePack, merged
from robf_graphs.observations.recorded import Observations

OnProgress = Callable[[int, int], None]

_READING_SHARE = 0.7  # of the work, for the progress. The rest is sorting and writing
_CLOCK_MARGIN = 2 * DAY  # by which a local clock may seem to be ahead of ours
_MOST_NOTES = 100
_MOST_DAYS = 40_000  # more than any history spans
_COUNT = re.compile(r"(?P<what>.*): (?P<count>\d{1,3}(,\d{3})*)(?P<rest>(, the first .*)?\.)")


def in_percent(progress: OnProgress | None) -> Callable[[float], None]:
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
    observations: Observations,
    additions: Additions,
    reader: Reader,
    save: SavePack,
    folder: Path | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Observations:
    """Return the same observations if the rows bring nothing new. Rows may wait in `folder`."""
    has_vehicles = additions.journeys is not None or additions.traces is not None
    part = 0.0  # of the work, that is for the readings
    if additions.readings is not None:
        part = 0.5 if has_vehicles else 1.0
        observations = _with_readings(
            observations,
            additions.readings,
            reader,
            save,
            folder,
            lambda share: progress(part * share),
        )
    if has_vehicles:
        with strictly(reader.settings.options.strict):
            observations = _with_vehicles(
                observations, additions, reader, lambda share: progress(part + (1 - part) * share)
            )
    return observations


def require_some(observations: Observations, additions: Additions) -> None:
    if observations.is_empty:
        what = (
            "the log holds no journey"
            if additions.readings is None
            else "the observations hold no reading"
        )
        raise InputError(f"{what}.")


def _with_vehicles(
    observations: Observations,
    additions: Additions,
    reader: Reader,
    progress: Callable[[float], None],
) -> Observations:
    settings = reader.settings
    road_map = reader.road_map
    calendar = observations.calendar
    if settings.day_first is not None:
        calendar = replace(calendar, day_first=settings.day_first)
    clock = Clock(
        calendar, settings.timestamp_column, settings.timestamp_format, observations.is_empty
    )
    logged, notes = read_journeys(additions.journeys, road_map, clock, settings.options)
    traced, trace_notes = journeys_of(
        Traces(additions.traces, road_map, clock, settings.options), road_map, progress
    )
    new = LoggedJourneys.joined([*logged, *traced])
    del logged, traced
    journey_log, repeats = observations.journey_log.with_more(new)
    if journey_log is observations.journey_log:
        if not new.size and (why := " ".join([*notes, *trace_notes])):
            warn(f"no journey was found. {why}")
        return observations
    if settings.keep_days is not None:
        journey_log = journey_log.since(
            _first_kept(int(journey_log.last_end), settings.keep_days, clock.calendar)
        )
    if repeats:
        notes.append(f"Journeys left out, as repeats: {repeats:,}.")
    notes = added_up([*observations.reading_notes, *notes, *trace_notes])
    return Observations(observations.reading_log, clock.calendar, notes, journey_log)


def _with_readings(
    observations: Observations,
    sources: Any,
    reader: Reader,
    save: SavePack,
    folder: Path | None,
    progress: Callable[[float], None],
) -> Observations:
    settings = reader.settings
    reading_log = observations.reading_log

    def while_reading(share: float) -> None:
        progress(_READING_SHARE * share)

    def while_merging(share: float) -> None:
        progress(_READING_SHARE + (1 - _READING_SHARE) * share)

    with closing(Sorter(folder)) as sorter, strictly(settings.options.strict):
        calendar, notes = reader.read(
            sources, observations.calendar, reading_log, sorter, while_reading
        )
        if sorter.last_instant is None:
            return observations
        rules = Rules(settings.slots)
        if settings.keep_days is not None:
            newest = int(reading_log.table["last_instant"].max(initial=sorter.last_instant))
            rules = rules._replace(earliest=_first_kept(newest, settings.keep_days, calendar))
        new = merged(reading_log, sorter, rules, save, while_merging)
    if new is reading_log:
        return observations
    if observations.journey_log.size and observations.calendar.is_naive and not calendar.is_naive:
        raise InputError("these timestamps state their zone, but those of the journeys did not.")
    notes = added_up([*observations.reading_notes, *notes])
    return Observations(new, calendar, notes, observations.journey_log.since(rules.earliest))


def _first_kept(newest: int, keep_days: int, calendar: Calendar) -> int:
    """The instant at which the first local day to be kept begins."""
    last_day = calendar.day_at(newest)
    if newest > time.time() + _CLOCK_MARGIN:
        raise InputError(
            f"a reading is dated {date_of(last_day)}, which is still to come. As the store keeps "
            f"only its last {keep_days} days, that would drop real ones. Correct the date."
        )
    first_day = last_day + 1 - min(keep_days, _MOST_DAYS)
    return int(calendar.midnight(first_day))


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

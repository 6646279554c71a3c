"""`read_history` and `build`: from files or frames to a `History`, in memory or in a store."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from robf_graphs.compiled import ahead
from robf_graphs.errors import InputError, NoCosts
from robf_graphs.history import History, check_turns, contents_of, fit_ahead, history_of
from robf_graphs.io import read
from robf_graphs.io.columns.clocks.calendar import Calendar, days_of
from robf_graphs.io.columns.clocks.timestamps import zone_named
from robf_graphs.io.columns.free_flow import free_flow_of
from robf_graphs.io.formats.store.folder import MANIFEST, Folder, has_only_own_files, sync
from robf_graphs.io.formats.tabular.joins import Key
from robf_graphs.io.formats.tabular.matching import EdgeIndex
from robf_graphs.io.options import FilePath, Names, ReadOptions, option
from robf_graphs.network.graph import Network
from robf_graphs.observations.intake.additions import (
    Additions,
    Observations,
    Progress,
    in_percent,
    require_some,
    with_holidays,
)
from robf_graphs.observations.intake.reader import Reader
from robf_graphs.observations.readings.reading_log import ReadingLog
from robf_graphs.observations.settings import OPTIONS_OF_READINGS, Settings
from robf_graphs.routing.planner import Planner
from robf_graphs.store.snapshot import open_snapshot, write_store


def read_history(
    network: Any,
    *,
    observations: Any = None,
    journeys: Any = None,
    traces: Any = None,
    writable: bool = False,
    timestamp_column: Names = None,
    timestamp_format: str | None = None,
    timezone: Any = None,
    day_first: bool | None = None,
    holidays: Any = (),
    slot: int | None = None,
    **options: Any,
) -> History:
    """Read a network and its timestamped travel times or speeds. Holes are normal.

    Parameters
    ----------
    network, options
        As for `read_graph`. A link with no reading at all takes the network's own time. `fill`
        names another attribute for that, or is "close". A store brings its own readings, and the
        options that it was built with.
    observations
        A table, a frame, a list of them, a pattern of files, or a list of rows as mappings. A
        timestamp is the start of its reading's interval. With a store, they are added in memory.
    journeys
        Whole trips of the user's own vehicles, in the same forms: `source` and `target`, or
        `from_lat`, `from_lon`, `to_lat` and `to_lon`; `depart`; and `duration_s` or an arrival.
    traces
        GPS points, as `match` takes them. Any of these three kinds may come alone.
    writable
        For a store: `add` writes to it.
    timestamp_column
        Where its name is unusual. Several are a date and a time of day, or their parts.
    timestamp_format
        Where their spelling is unusual: as `datetime.strptime` takes it.
    timezone
        The local clock, such as "Europe/Copenhagen". Timestamps without an offset are in it.
    day_first
        Whether 01/02/2025 is in February, where no other date shows that.
    holidays
        Dates that count as weekend days.
    slot
        The seconds that readings are averaged over. By default they are the readings' own interval.

    Returns
    -------
    History
        It plans trips, and takes in more readings.

    Examples
    --------
    >>> from robf_graphs.cities import demo_readings
    >>> links, readings = demo_readings()
    >>> read_history(links, observations=readings).timezone is None
    True
    """
    stated = ReadOptions.of(**options)
    settings = Settings.of(
        stated, slot, timestamp_column=timestamp_column, timestamp_format=timestamp_format
    )
    calendar = _calendar(timezone, holidays, day_first)
    sources = read.open_sources(network, stated)
    additions = Additions(observations, journeys, traces)
    if read.format_of(sources[0]) == "store":
        if additions.has_any and writable:
            raise InputError("give observations or writable=True. To write them, call add.")
        history = _from_store(sources[0], stated, settings, calendar, writable, additions.has_any)
    elif writable:
        raise InputError("only a store is writable. Make one with build (robf build).")
    elif not additions.has_any:
        raise InputError("a history needs observations, journeys or traces.")
    else:
        roads = read.roads_of(sources, stated)
        check_turns(roads)
        history = history_of(roads, settings, Observations(ReadingLog(roads), calendar, []))
    if additions.has_any:
        history.add(observations, journeys=journeys, traces=traces)
        require_some(contents_of(history), additions)
    return history


def build(
    network: Any,
    output: FilePath,
    *,
    observations: Any = None,
    journeys: Any = None,
    traces: Any = None,
    keep_days: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    timestamp_column: Names = None,
    timestamp_format: str | None = None,
    timezone: Any = None,
    day_first: bool | None = None,
    holidays: Any = (),
    slot: int | None = None,
    **options: Any,
) -> History:
    """Do the slow work on a map and its readings once, and keep the result in a store.

    Every reader and command opens a store at once. The readings need not fit in memory.

    Parameters
    ----------
    network, observations, journeys, traces
        As for `read_history`. With none of the last three, it stores the map alone.
    timestamp_column, timestamp_format, timezone, day_first, holidays, slot
        As for `read_history`.
    output
        The folder to make, such as "city.robf". A store that is there is replaced in one step.
    keep_days
        Keep only so many days, up to that of the newest reading. Older ones go as new ones come.
    overwrite
        Also replace a store that has had readings added to it, which may be nowhere else.
    progress
        A function of the work that is done and of all the work.
    **options
        As for `read_graph`. The store remembers those that bear on readings.

    Returns
    -------
    History
        The new store, open for reading.

    Examples
    --------
    >>> import tempfile
    >>> from robf_graphs.cities import demo_readings
    >>> links, readings = demo_readings()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = build(links, f"{folder}/town.robf", observations=readings)
    ...     read_history(f"{folder}/town.robf")
    <History of 560,448 readings on 278 links, 2025-03-03 to 2025-04-13>
    """
    stated = ReadOptions.of(**options)
    settings = Settings.of(
        stated,
        slot,
        timestamp_column=timestamp_column,
        timestamp_format=timestamp_format,
        keep_days=keep_days,
    )
    calendar = _calendar(timezone, holidays, day_first)
    sources = read.open_sources(network, stated)
    additions = Additions(observations, journeys, traces)
    tell = in_percent(progress)
    folder = Folder(output)
    with _making(folder), folder.changing() as change:
        if not overwrite:
            _refuse_losing_readings(folder)
        tell(0.0)
        with read.without_collecting():
            roads = _roads_to_store(sources, stated, has_readings=additions.has_any)
            kinds = [ahead.ROUTES, ahead.TRIPS] if additions.has_any else [ahead.ROUTES]
            ahead.start(kinds, len(roads.tails))
            _derive_all(roads)
        reader = Reader(roads, settings, free_flow_of(roads, stated.fill).seconds)
        write_store(folder, change, reader, calendar, additions, tell)
    ahead.wait()
    store = open_snapshot(folder)
    history = history_of(store.network, store.settings, store.observations, store)
    fit_ahead(history)
    tell(1.0)
    return history


def _calendar(timezone: Any, holidays: Any, day_first: bool | None) -> Calendar:
    zone = None if timezone is None else zone_named(timezone)
    return Calendar(zone, days_of(() if holidays is None else holidays, day_first), day_first)


def _from_store(
    folder: Folder,
    options: ReadOptions,
    settings: Settings,
    calendar: Calendar,
    writable: bool,
    is_added_to: bool,
) -> History:
    store = open_snapshot(folder)
    kept = store.observations.calendar
    settled = list(options.stated().keys() - set(OPTIONS_OF_READINGS))
    if calendar.zone is not None and str(calendar.zone) != str(kept.zone):
        settled.append("timezone")
    if settings.slots is not None and settings.slots != store.settings.slots:
        settled.append("slot")
    for name in settled:
        raise folder.error(f"{option(name)} was settled when the store was built. Build it again.")

    contents = with_holidays(store.observations, kept.holidays | calendar.holidays)
    settings = replace(store.settings.overridden_by(settings), day_first=calendar.day_first)
    if is_added_to:
        return history_of(store.network, settings, contents)
    return history_of(store.network, settings, contents, store, writable)


@contextmanager
def _making(folder: Folder) -> Iterator[None]:
    """Make the folder if it is not there, and remove it again if the build then fails."""
    path = folder.path
    try:
        is_new = not path.exists()
        if is_new:
            path.mkdir(exist_ok=True)
            sync(path.parent)
        is_ours = path.is_dir() and has_only_own_files(path)
    except OSError as error:
        raise folder.error(f"cannot be written: {error.strerror}.") from None
    if not is_ours:
        raise folder.error("it exists, and is no store. Give the output another name.")
    try:
        yield
    except BaseException:
        if is_new:
            folder.remove_if_empty()
        raise


def _refuse_losing_readings(folder: Folder) -> None:
    try:
        was_added_to = folder.manifest().get("was_added_to")
    except InputError:
        was_added_to = (folder.path / MANIFEST).exists()  # it is damaged, newer, or another's
    if was_added_to:
        raise folder.error(
            "it may hold readings that are nowhere else. To replace it, give overwrite=True "
            "(--overwrite)."
        )


def _roads_to_store(sources: list[Any], options: ReadOptions, has_readings: bool) -> Network:
    """A table of links need have no costs. Its own times then serve routes that have no clock."""
    if read.format_of(sources[0]) == "store":
        raise sources[0].error("it is a store already. Build from the map that it was built from.")
    if not has_readings:
        with suppress(NoCosts):
            return read.load_with_turns(sources, options)
    roads = read.roads_of(sources, options)
    times = free_flow_of(roads, options.fill).seconds
    if roads.scenarios or np.isnan(times).any():
        return roads
    roads.graph_data["cost_unit"] = "s"
    return roads.with_costs(times[:, None], ("travel_time",))


def _derive_all(roads: Network) -> None:
    """Work out what queries would, so that the store keeps it."""
    any_costs = np.ones((len(roads.tails), max(len(roads.scenarios), 1)))
    Planner(roads.with_costs(any_costs, roads.scenarios or ("any",))).derive_all()
    EdgeIndex(roads, Key(ends=("source", "target"), column=None, values=())).prepare()

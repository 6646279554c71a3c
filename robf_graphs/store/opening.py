"""From the user's files, frames or store to the keeper of their observations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from robf_graphs.errors import InputError
from robf_graphs.io import read
from robf_graphs.io.columns.clocks.calendar import Calendar, days_of
from robf_graphs.io.columns.clocks.timestamps import zone_named
from robf_graphs.io.formats.store.folder import Folder
from robf_graphs.io.options import ReadOptions, option
from robf_graphs.observations.intake.additions import Additions, require_some
from robf_graphs.observations.settings import OPTIONS_OF_READINGS, Settings
from robf_graphs.store.keeper import Keeper, check_turns
from robf_graphs.store.snapshot import open_snapshot


class HistoryInputs(NamedTuple):
    """The arguments that `read_history` and `build` share, checked."""

    sources: list[Any]  # the user's map, as files, frames, a graph or a store
    options: ReadOptions
    settings: Settings
    calendar: Calendar
    additions: Additions

    @classmethod
    def of(
        cls,
        network: Any,
        additions: Additions,
        options: Mapping[str, Any],
        *,
        timezone: Any,
        holidays: Any,
        day_first: bool | None,
        **settings: Any,
    ) -> HistoryInputs:
        stated = ReadOptions.of(**options)
        zone = None if timezone is None else zone_named(timezone)
        days_off = days_of(() if holidays is None else holidays, day_first)
        return cls(
            options=stated,
            settings=Settings.of(stated, **settings),
            calendar=Calendar(zone, days_off, day_first),
            sources=read.open_sources(network, stated),
            additions=additions,
        )


def open_keeper(inputs: HistoryInputs, writable: bool) -> Keeper:
    """Open a store, or read a map. Any tables of observations are then added in memory."""
    additions = inputs.additions
    if read.format_of(inputs.sources[0]) == "store":
        if additions.has_any and writable:
            raise InputError("give observations or writable=True. To write them, call add.")
        keeper = _from_store(inputs.sources[0], inputs, writable)
    elif writable:
        raise InputError("only a store is writable. Make one with build (robf build).")
    elif not additions.has_any:
        raise InputError("a history needs observations, journeys or traces.")
    else:
        roads = read.roads_of(inputs.sources, inputs.options)
        check_turns(roads)
        keeper = Keeper.empty(roads, inputs.settings, inputs.calendar)
    if additions.has_any:
        keeper.add(additions)
        require_some(keeper.observations, additions)
    return keeper


def _from_store(folder: Folder, inputs: HistoryInputs, writable: bool) -> Keeper:
    store = open_snapshot(folder)
    kept, stated = store.observations.calendar, inputs.calendar
    settled = list(inputs.options.stated().keys() - set(OPTIONS_OF_READINGS))
    if stated.zone is not None and str(stated.zone) != str(kept.zone):
        settled.append("timezone")
    if inputs.settings.slots is not None and inputs.settings.slots != store.settings.slots:
        settled.append("slot")
    for name in settled:
        raise folder.error(f"{option(name)} was settled when the store was built. Build it again.")

    observations = store.observations.with_holidays(kept.holidays | stated.holidays)
    settings = replace(store.settings.overridden_by(inputs.settings), day_first=stated.day_first)
    if inputs.additions.has_any:
        return Keeper(store.network, settings, observations)
    return Keeper(store.network, settings, observations, store, writable)

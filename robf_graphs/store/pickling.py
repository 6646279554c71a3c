"""A history as plain data, for its pickle. So the classes inside may change between releases."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

from robf_graphs.errors import InputError
from robf_graphs.io.columns.clocks.calendar import Calendar
from robf_graphs.io.columns.free_flow import FreeFlow
from robf_graphs.io.formats.store.folder import Folder
from robf_graphs.io.options import ReadOptions
from robf_graphs.observations.intake.sorter import Sorter
from robf_graphs.observations.journey_log import JourneyLog, LoggedJourneys, Volume
from robf_graphs.observations.readings.merging import Rules, in_memory, merged
from robf_graphs.observations.readings.reading_log import Pack, ReadingLog
from robf_graphs.observations.readings.totals import Totals
from robf_graphs.observations.recorded import Observations
from robf_graphs.observations.settings import Settings
from robf_graphs.observations.slots import Slots
from robf_graphs.store.keeper import Keeper
from robf_graphs.store.snapshot import open_snapshot

State: TypeAlias = Mapping[str, Any]  # as it comes out of a pickle

VERSION = 1  # 0.2.0 and 0.3.0 wrote none


def state_of(keeper: Keeper) -> State:
    """Of a store it holds only the path, so a worker opens the store for itself."""
    settings = keeper.settings
    slots = settings.slots and tuple(settings.slots)
    state = {
        "version": VERSION,
        "settings": vars(settings) | {"options": settings.options.stated(), "slots": slots},
    }
    observations = keeper.observations
    if keeper.store is not None:
        path, holidays = str(keeper.store.folder.path), observations.calendar.holidays
        return state | {"path": path, "id": keeper.store_id, "holidays": holidays}
    reading_log = observations.reading_log
    return state | {
        "network": keeper.network,
        "free_flow": tuple(keeper.free_flow),
        "calendar": dict(vars(observations.calendar)),
        "notes": observations.reading_notes,
        "slots": tuple(reading_log.slots),
        "slots_horizon": reading_log.slots_horizon,
        "chunks": reading_log.table,
        "packs": {number: pack.data.tobytes() for number, pack in reading_log.packs.items()},
        "totals": reading_log.totals._asdict(),
        "journeys": [volume.journeys.arrays() for volume in observations.journey_log.volumes],
    }


def keeper_of(state: State) -> Keeper:
    """Open the state that this release or an earlier one wrote."""
    if "version" not in state:
        return _from_0_2(state) if "_record" in state else _from_0_3(state)
    if state["version"] > VERSION:
        raise InputError("a later release of robf-graphs pickled this history. Upgrade to open it.")
    stated = state["settings"]
    slots = stated["slots"] and Slots(*stated["slots"])
    settings = Settings(**stated | {"options": ReadOptions(**stated["options"]), "slots": slots})
    if "path" in state:
        return _in_store(state, settings)
    reading_log = ReadingLog(
        network=state["network"],
        slots=Slots(*state["slots"]),
        slots_horizon=state["slots_horizon"],
        table=state["chunks"],
        packs={number: Pack(data) for number, data in state["packs"].items()},
        totals=Totals(**state["totals"]),
    )
    volumes = tuple(Volume.of(LoggedJourneys.of_arrays(each)) for each in state["journeys"])
    calendar = Calendar(**state["calendar"])
    observations = Observations(reading_log, calendar, state["notes"], JourneyLog(volumes))
    return Keeper(state["network"], settings, observations, free_flow=FreeFlow(*state["free_flow"]))


def _in_store(state: State, settings: Settings) -> Keeper:
    store = open_snapshot(Folder(state["path"]), state["id"])
    observations = store.observations.with_holidays(state["holidays"])
    return Keeper(store.network, settings, observations, store)


def _from_0_3(state: State) -> Keeper:
    if "path" in state:
        return _in_store(state, state["settings"])
    observations = state["contents"]
    network = observations.reading_log.network
    return Keeper(network, state["settings"], observations, free_flow=FreeFlow(*state["own"]))


def _from_0_2(state: State) -> Keeper:
    """That release kept its readings in one dense table."""
    dense, network = state["_record"], state["_network"]
    settings = Settings.of(state["_options"], timestamp_column=state["_columns"])
    settings = replace(settings, slots=dense.slots)
    sorter = Sorter()
    sorter.add(dense.as_readings())
    empty = ReadingLog(network)
    reading_log = merged(empty, sorter, Rules(dense.slots), in_memory(empty))
    observations = Observations(reading_log, state["_calendar"], state["notes"])
    free_flow = FreeFlow(state["_own"], state["_own_source"])
    return Keeper(network, settings, observations, free_flow=free_flow)

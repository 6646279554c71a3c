"""Building a store: the slow work on a map and its observations, done once."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from robf_graphs.compiled import ahead
from robf_graphs.errors import InputError, NoCosts
from robf_graphs.io import read
from robf_graphs.io.columns.free_flow import free_flow_of
from robf_graphs.io.formats.store.folder import MANIFEST, Folder, has_only_own_files, sync
from robf_graphs.io.formats.tabular.joins import Key
from robf_graphs.io.formats.tabular.matching import EdgeIndex
from robf_graphs.network.graph import Network
from robf_graphs.observations.intake.reader import Reader
from robf_graphs.routing.planner import Planner
from robf_graphs.store.keeper import Keeper
from robf_graphs.store.opening import HistoryInputs
from robf_graphs.store.snapshot import open_snapshot, write_store


def build_store(
    inputs: HistoryInputs, folder: Folder, overwrite: bool, progress: Callable[[float], None]
) -> Keeper:
    """Write a whole store in one step, and open it for reading."""
    has_observations = inputs.additions.has_any
    with _making(folder), folder.changing() as change:
        if not overwrite:
            _refuse_losing_readings(folder)
        progress(0.0)
        with read.without_collecting():
            roads = _roads_to_store(inputs, has_observations)
            kinds = [ahead.ROUTES, ahead.TRIPS] if has_observations else [ahead.ROUTES]
            ahead.start(kinds, len(roads.tails))
            _derive_all(roads)
        reader = Reader(roads, inputs.settings, free_flow_of(roads, inputs.options.fill).seconds)
        write_store(folder, change, reader, inputs.calendar, inputs.additions, progress)
    ahead.wait()
    store = open_snapshot(folder)
    return Keeper(store.network, store.settings, store.observations, store)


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


def _roads_to_store(inputs: HistoryInputs, has_readings: bool) -> Network:
    """A table of links need have no costs. Its free-flow times then serve routes with no clock."""
    sources, options = inputs.sources, inputs.options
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

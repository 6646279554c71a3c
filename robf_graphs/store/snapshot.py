"""A history in a store: opening a snapshot of it, and publishing the next."""

from __future__ import annotations

import ctypes
import mmap
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from robf_graphs.errors import InputError
from robf_graphs.io.columns.clocks.calendar import DAY, Calendar
from robf_graphs.io.formats.store.array_file import ArrayFile, write_arrays
from robf_graphs.io.formats.store.folder import Change, Folder, Manifest, file_name
from robf_graphs.io.formats.store.map_file import read_map, same_store, write_map
from robf_graphs.network.derived import are_within
from robf_graphs.network.graph import Network
from robf_graphs.network.segments import segments_of
from robf_graphs.observations.intake.additions import Additions, require_some, take_in
from robf_graphs.observations.intake.reader import Reader
from robf_graphs.observations.journey_log import JourneyLog, LoggedJourneys, Volume
from robf_graphs.observations.readings.chunk import BLOCK_SECONDS, ENTRY, size_in_bytes
from robf_graphs.observations.readings.reading_log import Pack, ReadingLog
from robf_graphs.observations.readings.totals import Totals
from robf_graphs.observations.recorded import Observations
from robf_graphs.observations.settings import Settings
from robf_graphs.observations.slots import Slots

MAX_PACKS = 50_000  # each is one mapping, and systems allow a process about 65,000
_PACK = "readings"
# A pack keeps its pages once it has been read so often. So a command that asks one question stays
# small, and a process that asks many does not fault the same pages in again and again.
_OFTEN = 24


class MappedPack(Pack):
    """Arrow keeps the mapping without an open file, and it outlives the file's removal."""

    def __init__(self, folder: Folder, path: Path) -> None:
        import pyarrow as pa

        with pa.memory_map(str(path)) as file:
            super().__init__(file.read_buffer())
        self.data.flags.writeable = False
        self._folder = folder
        self._name = path.name
        self._reads = 0

    def after_reading(self) -> None:
        self._reads += 1
        if self._reads < _OFTEN and (advise := _madvise()) is not None:
            advise(self.data.ctypes.data, len(self.data), mmap.MADV_DONTNEED)

    def damaged(self) -> InputError:
        return self._folder.damaged(f"{self._name} has been changed")


@cache
def _madvise() -> Callable[[int, int, int], int] | None:
    with suppress(AttributeError, OSError, TypeError):  # not every system has it
        function = ctypes.CDLL(None).madvise
        function.argtypes = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int
        return function if hasattr(mmap, "MADV_DONTNEED") else None
    return None


class Snapshot(NamedTuple):
    """A store as one manifest has it. Later changes to the store do not touch it."""

    folder: Folder
    manifest: Manifest
    network: Network
    settings: Settings
    observations: Observations

    def with_more(
        self,
        additions: Additions,
        reader: Reader,
        progress: Callable[[float], None] = lambda share: None,
    ) -> Snapshot:
        """Add readings to the store as it is now, which another writer may have changed."""
        folder = self.folder
        with folder.changing() as change:
            now = self.latest()
            observations = _take_in(folder, change, now.observations, additions, reader, progress)
            if observations is now.observations:
                return now
            manifest = _publish(change, now.manifest | {"was_added_to": True}, observations)
            observations = observations._replace(
                journey_log=_log_in(folder, manifest, now.network, observations.journey_log)
            )
        return now._replace(manifest=manifest, observations=observations)

    def latest(self) -> Snapshot:
        """The store as it is now. It is this very snapshot if nothing has changed."""
        return self.folder.open(self._caught_up)

    def _caught_up(self, manifest: Manifest) -> Snapshot:
        same_store(self.folder, manifest, self.manifest["id"])
        if manifest["checksum"] == self.manifest["checksum"]:
            return self
        observations = _observations_in(self.folder, manifest, self.network, self.observations)
        return self._replace(manifest=manifest, observations=observations)


def open_snapshot(folder: Folder, store_id: str | None = None) -> Snapshot:
    """With `store_id`, a store that has been built anew is refused."""

    def open_files(manifest: Manifest) -> Snapshot:
        same_store(folder, manifest, store_id or manifest["id"])
        network = read_map(folder, manifest)
        settings = Settings.from_json(manifest["settings"])
        observations = _observations_in(
            folder, manifest, network, Observations(ReadingLog(network), Calendar(), [])
        )
        return Snapshot(folder, manifest, network, settings, observations)

    return folder.open(open_files)


def write_store(
    folder: Folder,
    change: Change,
    reader: Reader,
    calendar: Calendar,
    additions: Additions,
    progress: Callable[[float], None],
) -> None:
    """Publish a whole new store, with the reader's network and settings."""
    calendar.to_json()  # refuses a zone that cannot be kept, before the long work
    observations = Observations(ReadingLog(reader.network), calendar, [])
    if additions.has_any:
        observations = _take_in(folder, change, observations, additions, reader, progress)
        require_some(observations, additions)
    manifest = {
        "id": uuid.uuid4().hex,
        "map": write_map(change, reader.network),
        "settings": reader.settings.to_json(),
        "was_added_to": False,
        "files": {},
    }
    _publish(change, manifest, observations)


def _take_in(
    folder: Folder,
    change: Change,
    observations: Observations,
    additions: Additions,
    reader: Reader,
    progress: Callable[[float], None],
) -> Observations:
    def save(parts: list[bytes]) -> tuple[int, Pack]:
        if len(observations.reading_log.packs) + len(change.sizes) >= MAX_PACKS:
            raise folder.error(f"a store has at most {MAX_PACKS:,} files. Keep fewer days.")
        number, name = change.write(_PACK, parts)
        return number, MappedPack(folder, folder.path / name)

    return take_in(observations, additions, reader, save, folder.path, progress)


def _publish(change: Change, manifest: Manifest, observations: Observations) -> Manifest:
    reading_log = observations.reading_log
    table = np.ascontiguousarray(reading_log.table).view("<i8").reshape(-1, ENTRY.itemsize // 8)
    summary = write_arrays(change, "summary", {"chunks": table, **reading_log.totals._asdict()})
    volumes = [
        volume.stored or _write_volume(change, volume)
        for volume in observations.journey_log.volumes
    ]
    sizes = manifest["files"] | change.sizes
    names = [
        manifest["map"]["file"],
        summary["file"],
        *(file_name(_PACK, n) for n in reading_log.packs),
        *(volume["file"] for volume in volumes),
    ]
    readings = {
        "summary": summary,
        "slots": list(reading_log.slots),
        "slots_horizon": reading_log.slots_horizon,
        "calendar": observations.calendar.to_json(),
        "notes": observations.reading_notes,
    }
    files = {name: sizes[name] for name in names}
    return change.publish(manifest | {"readings": readings, "journeys": volumes, "files": files})


def _write_volume(change: Change, volume: Volume) -> Manifest:
    span = {"size": volume.size, "first_end": volume.first_end, "last_end": volume.last_end}
    return write_arrays(change, "journeys", volume.journeys.arrays()) | span


def _log_in(folder: Folder, manifest: Manifest, network: Network, known: JourneyLog) -> JourneyLog:
    """Every file is mapped now, so that a writer may remove any."""
    by_file = {volume.stored["file"]: volume for volume in known.volumes if volume.stored}

    def opened(stored: Manifest) -> Volume:
        arrays = ArrayFile(folder, manifest, stored)

        def load() -> LoggedJourneys:
            journeys = LoggedJourneys.of_arrays(arrays)
            if not journeys.fit(network, stored["size"]):
                raise folder.damaged(f"{stored['file']} does not fit the map")
            return journeys

        return Volume(
            int(stored["size"]), float(stored["first_end"]), float(stored["last_end"]), load, stored
        )

    return JourneyLog(
        tuple(by_file.get(each["file"]) or opened(each) for each in manifest.get("journeys", ()))
    )


def _observations_in(
    folder: Folder, manifest: Manifest, network: Network, known: Observations
) -> Observations:
    """Every pack is mapped now, so that a writer may remove any. Those `known` are used again."""
    stored = manifest["readings"]
    summary = ArrayFile(folder, manifest, stored["summary"])
    table = summary["chunks"].copy().view(ENTRY).reshape(-1)
    totals = Totals(*(summary[name].copy() for name in Totals._fields))
    packs = {
        number: known.reading_log.packs.get(number)
        or MappedPack(folder, folder.file(file_name(_PACK, number), manifest))
        for number in np.unique(table["pack"]).tolist()
    }
    slots = Slots(*map(int, stored["slots"]))
    reading_log = ReadingLog(network, slots, int(stored["slots_horizon"]), table, packs, totals)
    if not _is_sound(reading_log):
        raise folder.damaged("its summary does not fit its readings")
    calendar = Calendar.from_json(stored["calendar"])
    journey_log = _log_in(folder, manifest, network, known.journey_log)
    return Observations(reading_log, calendar, list(map(str, stored["notes"])), journey_log)


def _is_sound(reading_log: ReadingLog) -> bool:
    """Whether every chunk lies within its pack and its block, and every unit is on the map."""
    table = reading_log.table
    counts = np.array([table[name] for name in ("num_runs", "num_readings", "num_moments")])
    if not ((counts > 0) & (counts < 2**31)).all() or (np.diff(table["block"]) <= 0).any():
        return False
    pack_sizes = np.array(
        [len(reading_log.packs[number].data) for number in table["pack"].tolist()]
    )
    fits = (table["offset"] >= 0) & (table["offset"] % 8 == 0)
    fits &= table["offset"] <= pack_sizes - size_in_bytes(table)
    for end in ("first_instant", "last_instant"):
        fits &= table[end] // BLOCK_SECONDS == table["block"]

    units = reading_log.totals.units
    num_units = len(reading_log.network.tails)
    if units.max(initial=0) >= num_units and (segments := segments_of(reading_log.network)):
        num_units += len(segments.shares)
    has_units = are_within(units, num_units) and (np.diff(units) > 0).all()
    has_totals = all(column.shape == units.shape for column in reading_log.totals)
    has_slots = reading_log.slots.length > 0 and DAY % reading_log.slots.length == 0
    return bool(fits.all() and has_units and has_totals and has_slots)

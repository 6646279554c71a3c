"""From a reading log and new readings to the next log. Only chunks that change are rewritten."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robf_graphs.io.columns.clocks.calendar import DAY
from robf_graphs.observations.intake.sorter import Sorter
from robf_graphs.observations.readings.chunk import (
    BLOCK_SECONDS,
    ENTRY,
    BlockReadings,
    Chunk,
    size_in_bytes,
)
from robf_graphs.observations.readings.reading_log import Pack, ReadingLog
from robf_graphs.observations.readings.totals import NEVER, Totals
from robf_graphs.observations.slots import Slots
from robf_graphs.overlap import one_ahead

SavePack = Callable[[list[bytes]], tuple[int, Pack]]  # it returns the pack's number too

PACK_BYTES = 2_000_000  # a pack is closed once it has so many. Adding to one rewrites it
_TOTALS_AT_ONCE = 1_000_000  # entries that wait to be joined
_MANY_READINGS = 1_000_000  # from here on, one thread sorts while another writes


class Rules(NamedTuple):
    """What the user has said of a reading log."""

    slots: Slots | None = None  # by default, they follow from the first readings
    earliest: int = -NEVER  # readings before this instant are dropped


def in_memory(reading_log: ReadingLog) -> SavePack:
    numbers = iter(range(max(reading_log.packs, default=0) + 1, NEVER))
    return lambda parts: (next(numbers), Pack(b"".join(parts)))


def merged(
    reading_log: ReadingLog,
    new: Sorter,
    rules: Rules,
    save: SavePack,
    progress: Callable[[float], None] = lambda share: None,
) -> ReadingLog:
    """Return the same log if nothing changes. `progress` is told the share that is done."""
    table = reading_log.table
    new_blocks = [block for block in new.blocks if (block + 1) * BLOCK_SECONDS > rules.earliest]
    is_touched = np.isin(table["block"], new_blocks) | (table["first_instant"] < rules.earliest)
    touched_packs = set(table["pack"][is_touched].tolist())
    if len(table) and len(reading_log.packs[last_pack := table["pack"][-1]].data) < PACK_BYTES:
        touched_packs.add(last_pack)  # or a thin feed would leave many small packs
    is_repacked = np.isin(table["pack"], list(touched_packs))
    position_of = {table["block"].item(p): p for p in np.flatnonzero(is_repacked).tolist()}

    packer = _Packer(save)
    totals = _TotalsSoFar(reading_log.totals)
    changed_blocks = []
    blocks = sorted({*new_blocks, *position_of})

    def old_and_new(block: int) -> tuple[Chunk | None, Chunk | None]:
        position = position_of.get(block)
        if position is not None and not is_touched[position]:
            return None, None
        old = None if position is None else reading_log.chunk(position)
        return old, _chunk_of(old, new.readings_in(block), rules.earliest - block * BLOCK_SECONDS)

    chunks: Iterator[tuple[Chunk | None, Chunk | None]] = map(old_and_new, blocks)
    if new.count > _MANY_READINGS:
        chunks = one_ahead(chunks)
    for done, (block, (old, chunk)) in enumerate(zip(blocks, chunks, strict=True)):
        progress(done / len(blocks))
        position = position_of.get(block)
        if position is not None and not is_touched[position]:
            packer.add(table[position], _bytes_of(reading_log, position))
        if chunk is not None:
            packer.add(chunk.entry(block), chunk.to_bytes())
            totals.add(Totals.of(chunk, block))
        if old is not None:
            totals.add(Totals.of(old, block).taken_away())
        if _count(chunk) != _count(old) or (
            position is not None and _drops(table[position], rules)
        ):
            changed_blocks.append(block)
        if position is not None:
            reading_log.done_with(position)
    if not changed_blocks:
        return reading_log

    packer.close()
    entries = np.concatenate([table[~is_repacked], np.array(packer.entries, ENTRY)])
    packs = {
        number: pack for number, pack in reading_log.packs.items() if number not in touched_packs
    }
    result = replace(
        reading_log,
        table=entries[entries["block"].argsort()],
        packs=packs | packer.packs,
        totals=totals.joined(),
    )
    result = _with_first_instants(result, rules.earliest)
    if rules.slots is not None:
        return replace(result, slots=rules.slots)
    is_early = changed_blocks[0] * BLOCK_SECONDS < reading_log.slots_horizon
    return _with_own_slots(result) if is_early and len(result.table) else result


def _count(chunk: Chunk | None) -> int:
    return 0 if chunk is None else len(chunk.values)


def _drops(entry: np.void, rules: Rules) -> bool:
    return bool(entry["first_instant"] < rules.earliest)


def _bytes_of(reading_log: ReadingLog, position: int) -> bytes:
    """They keep their checksums, so they need no check here."""
    entry = reading_log.table[position]
    data = reading_log.packs[int(entry["pack"])].data
    return data[entry["offset"] :][: int(size_in_bytes(entry))].tobytes()


def _chunk_of(old: Chunk | None, new: BlockReadings | None, first_second: int) -> Chunk | None:
    parts = [each for each in (old and old.readings(), new) if each is not None]
    readings = parts[0]
    if len(parts) > 1:
        readings = BlockReadings(*map(np.concatenate, zip(*parts, strict=True)))
    if first_second > 0:
        is_kept = readings.seconds >= min(first_second, BLOCK_SECONDS)
        readings = readings.take(is_kept)
    return Chunk.of(readings) if len(readings.units) else None


class _Packer:
    def __init__(self, save: SavePack) -> None:
        self.entries: list[np.ndarray] = []
        self.packs: dict[int, Pack] = {}
        self._save = save
        self._parts: list[bytes] = []
        self._size = 0

    def add(self, entry: np.ndarray | np.void, data: bytes) -> None:
        if self._size >= PACK_BYTES:
            self.close()
        placed = np.array(entry, ENTRY).copy()
        placed["offset"] = self._size
        self.entries.append(placed)
        self._parts.append(data)
        self._size += len(data)

    def close(self) -> None:
        if self._parts:
            number, self.packs[number] = self._save(self._parts)
            for entry in self.entries[-len(self._parts) :]:
                entry["pack"] = number
        self._parts = []
        self._size = 0


class _TotalsSoFar:
    """A chunk's totals are added before those that it replaces are taken away."""

    def __init__(self, totals: Totals) -> None:
        self._parts = [totals]
        self._waiting = 0

    def add(self, totals: Totals) -> None:
        self._parts.append(totals)
        self._waiting += len(totals.units)
        if self._waiting > _TOTALS_AT_ONCE:
            self._parts = [self.joined()]
            self._waiting = 0

    def joined(self) -> Totals:
        return Totals.joined(self._parts)


def _with_first_instants(reading_log: ReadingLog, earliest: int) -> ReadingLog:
    """A unit whose first reading was dropped has its new one in the first chunk that has it."""
    totals = reading_log.totals
    is_lost = totals.first_instants < earliest
    if not is_lost.any():
        return reading_log
    first_instants = np.where(is_lost, NEVER, totals.first_instants)
    for position, block in enumerate(reading_log.table["block"].tolist()):
        own = Totals.of(reading_log.chunk(position), block)
        reading_log.done_with(position)
        np.minimum.at(first_instants, totals.units.searchsorted(own.units), own.first_instants)
        if first_instants.max() < NEVER:
            break
    return replace(reading_log, totals=totals._replace(first_instants=first_instants))


def _with_own_slots(reading_log: ReadingLog) -> ReadingLog:
    """Only the first day and half of the next count, so no later row changes an earlier answer."""
    second_day = reading_log.table["first_instant"].item(0) + DAY
    horizon = NEVER
    units = []
    instants = []
    for position, (sample_units, sample_instants) in enumerate(reading_log.samples()):
        later = sample_instants[sample_instants >= second_day]
        if len(later):
            horizon = min(horizon, int(later.min()) + DAY // 2)
        units.append(sample_units[sample_instants < horizon])
        instants.append(sample_instants[sample_instants < horizon])
        if reading_log.table["last_instant"][position] >= horizon:
            break
    slots = Slots.of(np.concatenate(units), np.concatenate(instants))
    return replace(reading_log, slots=slots, slots_horizon=horizon)

"""All the readings of a history, and their means by slot. New readings make a new log."""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints, ranges
from robf_graphs.errors import InputError
from robf_graphs.io.columns import costing
from robf_graphs.io.columns.clocks.calendar import DAY
from robf_graphs.network.graph import Network
from robf_graphs.network.segments import segments_of
from robf_graphs.observations.readings import kernels
from robf_graphs.observations.readings.chunk import BLOCK_SECONDS, ENTRY, Chunk
from robf_graphs.observations.readings.totals import NEVER, NO_TOTALS, Totals
from robf_graphs.observations.slots import Slots

_RUNS_SAMPLED = 2000  # of each chunk, to find the interval of the readings
_ENOUGH_SAMPLED = 10_000  # readings


class Pack:
    """The bytes of some chunks that follow each other in time."""

    def __init__(self, data: bytes | np.ndarray) -> None:
        self.data = np.frombuffer(data, np.uint8)
        # By offset. Logs that share the pack share this work.
        self.chunks: dict[int, Chunk] = {}
        self.checksums: dict[int, int] = {}
        self.counts: dict[tuple[int, Slots], tuple[int, Ints]] = {}

    def after_reading(self) -> None:
        """A pack that is a file may now give its pages back."""

    def damaged(self) -> InputError:
        return InputError("the readings are damaged.")


class _SegmentsRead(NamedTuple):
    """By segment that has readings, in the order of their edges."""

    units: Ints
    edges: Ints
    shares: Floats
    free_flow_s: Floats  # those of their whole edges


@dataclass(frozen=True, eq=False)
class ReadingLog:
    """Unit e is the edge e, and the units after the edges are the segments."""

    network: Network
    slots: Slots = field(default=Slots.every(3600))
    slots_horizon: int = NEVER  # only readings before this instant bear on the slots
    table: np.ndarray = field(default_factory=lambda: np.empty(0, ENTRY))  # in the order of time
    packs: Mapping[int, Pack] = field(default_factory=dict)
    totals: Totals = NO_TOTALS

    @cached_property
    def num_readings(self) -> int:
        return int(self.table["num_readings"].sum())

    @property
    def last_instant(self) -> int:
        return int(self.table["last_instant"][-1])

    def last_stamp_until(self, instant: float) -> int | None:
        """Return the newest timestamp that is no later than the instant, if there is one."""
        position = int(self._ends[0].searchsorted(instant, "right")) - 1
        if position < 0:
            return None
        moments = self._opened(position)[0].moments.astype(np.int64)
        stamps = self.table["block"].item(position) * BLOCK_SECONDS + moments
        return int(stamps[stamps <= instant][-1])

    def days_until(self, stamp: int) -> Ints:
        """Return the days of UTC that have a reading no later than this timestamp."""
        first_instants = self._ends[0]
        return np.unique(first_instants[first_instants <= stamp] // DAY)

    def digest_until(self, stamp: int) -> bytes:
        """Return bytes that depend on the readings up to one of the timestamps, and on no other."""
        position = int(self._ends[0].searchsorted(stamp, "right")) - 1
        chunk = self.chunk(position)
        is_known = chunk.seconds <= stamp % BLOCK_SECONDS
        units = chunk.units.repeat(np.diff(chunk.starts))
        parts = [column[is_known] for column in (units, chunk.seconds, chunk.values)]
        parts += [self.checksums(position), np.array([stamp, *self.slots])]
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).digest()

    # The chunks

    @cached_property
    def _places(self) -> list[tuple[Pack, int]]:
        """By position in the table: the pack, and the offset in it."""
        packs = map(self.packs.__getitem__, self.table["pack"].tolist())
        return list(zip(packs, self.table["offset"].tolist(), strict=True))

    def _opened(self, position: int) -> tuple[Chunk, Pack]:
        """With its index checked, and not yet its runs."""
        pack, offset = self._places[position]
        if offset not in pack.chunks:
            entry = self.table[position]
            chunk = Chunk.in_bytes(pack.data, entry)
            if chunk.index_crc() != entry["index_crc"]:
                raise pack.damaged()
            pack.chunks[offset] = chunk
        return pack.chunks[offset], pack

    def chunk(self, position: int) -> Chunk:
        """One of the table's, checked in full."""
        chunk, pack = self._opened(position)
        if not chunk.has_sound_runs():
            raise pack.damaged()
        return chunk

    def checksums(self, count: int | None = None) -> Ints:
        """Return one for each of the first so many chunks. It depends on its readings alone."""
        blocks = self.table["block"][:count]
        checksums = np.empty(len(blocks), np.int64)
        for position, block in enumerate(blocks.tolist()):
            pack, offset = self._places[position]
            if offset not in pack.checksums:
                pack.checksums[offset] = zlib.crc32(self._opened(position)[0].checks.data)
                pack.after_reading()
            checksums[position] = block << 32 | pack.checksums[offset]
        return checksums

    def done_with(self, position: int) -> None:
        self._opened(position)[1].after_reading()

    @cached_property
    def _ends(self) -> tuple[Ints, Ints]:
        return self.table["first_instant"].copy(), self.table["last_instant"].copy()

    def _overlaps(self, slot_starts: Ints) -> list[tuple[int, int, int]]:
        """Each chunk that meets some of these sorted slots, with the first and the end of those."""
        first_instants, last_instants = self._ends
        firsts = slot_starts.searchsorted(first_instants - self.slots.length, "right")
        ends = slot_starts.searchsorted(last_instants, "right")
        met = np.flatnonzero(firsts < ends)
        return list(zip(met.tolist(), firsts[met].tolist(), ends[met].tolist(), strict=True))

    def _starts_of(self, slots: Ints) -> tuple[Ints, Ints]:
        """The distinct instants at which they begin, and each slot's among those."""
        distinct, positions = np.unique(slots, return_inverse=True)
        return distinct.astype(np.int64) * self.slots.length + self.slots.phase, positions

    def count_read(self, slots: Ints) -> Ints:
        slot_starts, positions = self._starts_of(slots.ravel())
        distinct = self.slots.of_instants(slot_starts)
        counts = np.zeros(len(slot_starts), np.int64)
        for position, first, end in self._overlaps(slot_starts):
            first_slot, by_slot = self._counts_in(position)
            counts[first:end] += by_slot[distinct[first:end] - first_slot]
        return counts[positions].reshape(slots.shape)

    def _counts_in(self, position: int) -> tuple[int, Ints]:
        """A chunk's first slot, and its counts by slot from there."""
        pack, offset = self._places[position]
        if (key := (offset, self.slots)) not in pack.counts:
            chunk = self._opened(position)[0]
            origin = int(self.table["block"][position]) * BLOCK_SECONDS
            slots = self.slots.of_instants(origin + chunk.moments.astype(np.int64))
            by_slot = np.bincount(slots - slots[0], chunk.units_read).astype(np.int64)
            pack.counts[key] = int(slots[0]), by_slot
            pack.after_reading()
        return pack.counts[key]

    # The means

    def times_until(self, instant: int, edges: Ints) -> Floats:
        """By edge: the mean of the readings from the start of that instant's slot up to it."""
        slot = np.array([self.slots.at(instant)])
        return self.times(slot, edges, int(self.slots.offset(instant)) + 1)[0]

    @cached_property
    def reading_seconds(self) -> int:
        """How long after its timestamp a reading has ended. Only the first day decides that."""
        second_day = self.table["first_instant"].item(0) + DAY
        units, instants = [], []
        for chunk_units, chunk_instants in self.samples():
            units.append(chunk_units[chunk_instants < second_day])
            instants.append(chunk_instants[chunk_instants < second_day])
            if chunk_instants.max() >= second_day or sum(map(len, units)) > _ENOUGH_SAMPLED:
                break
        return self.slots.covered_by(np.concatenate(units), np.concatenate(instants))

    def samples(self) -> Iterator[tuple[Ints, Ints]]:
        """For each chunk, the units and the instants of its first runs."""
        for position, block in enumerate(self.table["block"].tolist()):
            chunk = self.chunk(position)
            starts = chunk.starts[: _RUNS_SAMPLED + 1]
            units = chunk.units[:_RUNS_SAMPLED].repeat(np.diff(starts))
            yield units, block * BLOCK_SECONDS + chunk.seconds[: len(units)].astype(np.int64)
            self.done_with(position)

    def times(self, slots: Ints, edges: Ints, seconds: int | None = None) -> Floats:
        """Return the mean seconds by slot and edge, with NaN for a hole.

        With `seconds`, only the readings of the first so many seconds of each slot count.
        """
        slot_starts, rows = self._starts_of(slots)
        distinct, columns = np.unique(edges, return_inverse=True)
        segments = self._segments_read
        firsts = segments.edges.searchsorted(distinct)
        counts = segments.edges.searchsorted(distinct, "right") - firsts
        parts = ranges(firsts, counts)

        units = np.append(distinct, segments.units[parts])
        means = self._means(slot_starts, seconds or self.slots.length, units)
        times = means[:, : len(distinct)]
        if len(parts):
            # A segment with no reading has the pace of its whole edge, or else the edge's own.
            in_parts = np.flatnonzero(counts)
            paces = means[:, len(distinct) :]
            cuts = (counts.cumsum() - counts)[in_parts]
            whole = times[:, in_parts]
            rest = np.where(np.isnan(whole), segments.free_flow_s[firsts[in_parts]], whole)
            shares = np.where(np.isnan(paces), 0.0, segments.shares[parts])
            covered = np.add.reduceat(shares, cuts, axis=1)
            totals = np.add.reduceat(shares * np.nan_to_num(paces), cuts, axis=1)
            totals += np.where(covered < 1, rest * (1 - covered), 0.0)
            times[:, in_parts] = np.where(covered > 0, totals, whole)
        if not np.array_equal(distinct, edges):
            times = times[:, columns]
        return times[rows]

    def values_at(self, instants: Ints, units: Ints) -> Floats:
        """For each pair of these: the mean of its readings at that very second, or NaN."""
        distinct_instants, rows = np.unique(instants, return_inverse=True)
        distinct_units, columns = np.unique(units, return_inverse=True)
        return self._means(distinct_instants, 1, distinct_units)[rows, columns]

    def _means(self, slot_starts: Ints, length: int, units: Ints) -> Floats:
        units = units.astype(np.int32)
        sums = np.zeros((len(slot_starts), len(units)))
        counts = np.zeros(sums.shape, np.int32)
        blocks = self.table["block"]
        for position, first, end in self._overlaps(slot_starts) if len(units) else ():
            chunk, pack = self._opened(position)
            is_sound = kernels.add_up_readings(
                chunk.units,
                chunk.starts,
                chunk.checks,
                chunk.seconds,
                chunk.values,
                units,
                slot_starts[first:end] - blocks.item(position) * BLOCK_SECONDS,
                length,
                sums[first:end],
                counts[first:end],
            )
            if not is_sound:
                raise pack.damaged()
            pack.after_reading()
        with np.errstate(invalid="ignore"):
            return np.divide(sums, counts, out=sums)

    @cached_property
    def _num_whole(self) -> int:
        """How many of the units that have readings are edges."""
        return int(self.totals.units.searchsorted(len(self.network.tails)))

    @cached_property
    def _segments_read(self) -> _SegmentsRead:
        units = self.totals.units[self._num_whole :]
        segments = segments_of(self.network) if len(units) else None
        if segments is None:
            return _SegmentsRead(units[:0], units[:0], np.empty(0), np.empty(0))
        numbers = units - len(self.network.tails)
        edges = segments.edges_of(numbers)
        free_flow_s = costing.numbers_of(self.network, "travel_time")[edges]
        return _SegmentsRead(units, edges, segments.shares[numbers], free_flow_s)

    @cached_property
    def edges_of_totals(self) -> Ints:
        """By unit that has readings."""
        return np.append(self.totals.units[: self._num_whole], self._segments_read.edges)

    @cached_property
    def _by_edge(self) -> tuple[Ints, Floats]:
        """Each edge's first instant, and a time that none of its means is below."""
        totals = self.totals
        first_instants = np.full(len(self.network.tails), NEVER)
        np.minimum.at(first_instants, self.edges_of_totals, totals.first_instants)
        least = np.full(len(first_instants), np.inf)
        least[totals.units[: self._num_whole]] = totals.least_values[: self._num_whole]

        # In any slot, a segment has its own reading, or its edge's, or its free-flow time.
        segments = self._segments_read
        rest = np.fmin(least[segments.edges], segments.free_flow_s)
        savings = segments.shares * (rest - totals.least_values[self._num_whole :]).clip(0)
        least[segments.edges] = rest
        np.subtract.at(least, segments.edges, np.nan_to_num(savings, nan=0.0, posinf=0.0))
        least[segments.edges[np.isinf(rest)]] = 0.0
        return first_instants, least.clip(0)

    @property
    def first_instants(self) -> Ints:
        """By edge: the timestamp of its first reading, or `NEVER`."""
        return self._by_edge[0]

    @property
    def least_seconds(self) -> Floats:
        """By edge: a time that it has beaten in no slot. NaN if it has no reading."""
        first_instants, least = self._by_edge
        return np.where(first_instants < NEVER, least, np.nan)

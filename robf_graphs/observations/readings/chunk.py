"""The readings of three hours, in the one form that they have in memory and on disk.

A trip asks for a few hundred links, on many days, within a few hours. So time is cut into *blocks*,
and each block's readings are sorted by link. A *unit* is what a reading is about: an edge, or one
segment of an edge. A *run* is one unit's readings in one block.
"""

from __future__ import annotations

import zlib
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.observations.readings.kernels import MIX_SHIFT, MIXER

BLOCK_SECONDS = 3 * 3600
_ALIGNMENT = 8  # bytes

# What a table of chunks says of each. `pack` and `offset` are where its bytes are.
ENTRY = np.dtype(
    [
        (name, "<i8")
        for name in (
            "block",
            "first_instant",
            "last_instant",
            "least_gap",  # in seconds, between two readings of one unit
            "num_runs",
            "num_readings",
            "num_moments",
            "index_crc",
            "pack",
            "offset",
        )
    ]
)


class BlockReadings(NamedTuple):
    """Readings of one block, in any order."""

    units: Ints
    seconds: Ints  # since the block began
    values: Floats  # the seconds that the unit's whole edge takes at this pace

    def take(self, which: np.ndarray | slice) -> BlockReadings:
        return BlockReadings(self.units[which], self.seconds[which], self.values[which])


class Chunk(NamedTuple):
    """Its bytes are these arrays, one after the other, in little-endian order."""

    values: Floats  # by reading
    starts: Ints  # by run, and one more: its first reading
    checks: Ints  # by run: a checksum, so that a query checks just what it reads
    units: Ints  # by run, in order. From here to `moments` is the *index*, which has one CRC
    units_read: Ints  # by moment
    moments: Ints  # the distinct seconds, in order
    seconds: Ints  # by reading, in order within a run

    @classmethod
    def of(cls, readings: BlockReadings) -> Chunk:
        """Readings that agree in unit, second and value count once.

        So a chunk depends only on which readings there are, and not on how they came.
        """
        units, seconds, values = readings
        keys = units.astype(np.int64) * BLOCK_SECONDS + seconds
        is_new_key = np.ones(len(keys), bool)
        if not (keys[1:] > keys[:-1]).all():
            order = _sorting_order(keys)
            sorted_keys = keys[order]
            is_new_key[1:] = sorted_keys[1:] != sorted_keys[:-1]
            if not is_new_key.all():
                order = np.lexsort([values, keys])
                is_kept = is_new_key | np.append(True, np.diff(values[order]) != 0)
                order = order[is_kept]
                is_new_key = is_new_key[is_kept]
            units, seconds, values = readings.take(order)

        firsts = np.flatnonzero(np.append(True, units[1:] != units[:-1]))
        units_read = np.bincount(seconds if is_new_key.all() else seconds[is_new_key])
        moments = np.flatnonzero(units_read)
        values = values + 0.0  # a copy, in which −0 is 0
        starts = np.append(firsts, len(units))
        checks = _checks_of(units[firsts], starts, seconds, values)
        arrays = values, starts, checks, units[firsts], units_read[moments], moments, seconds
        return cls(*(np.asarray(array, kind) for array, kind in zip(arrays, _KINDS, strict=True)))

    @classmethod
    def in_bytes(cls, data: np.ndarray, entry: np.void) -> Chunk:
        """The arrays are views of `data`, which must be large enough."""
        arrays = []
        offset = int(entry["offset"])
        for kind, count in zip(_KINDS, _lengths(entry), strict=True):
            arrays.append(np.frombuffer(data, kind, int(count), offset))
            offset += arrays[-1].nbytes
        return cls(*arrays)

    def to_bytes(self) -> bytes:
        padding = -sum(array.nbytes for array in self) % _ALIGNMENT
        return b"".join([*(array.data for array in self), bytes(padding)])

    def entry(self, block: int) -> np.ndarray:
        """Its row of the table, without its place."""
        gaps = np.diff(self.seconds.astype(np.int32))
        gaps[self.starts[1:-1] - 1] = BLOCK_SECONDS
        entry = np.zeros((), ENTRY)
        entry["block"] = block
        entry["first_instant"] = block * BLOCK_SECONDS + int(self.moments[0])
        entry["last_instant"] = block * BLOCK_SECONDS + int(self.moments[-1])
        entry["least_gap"] = gaps.min(initial=BLOCK_SECONDS)
        entry["num_runs"] = len(self.units)
        entry["num_readings"] = len(self.values)
        entry["num_moments"] = len(self.moments)
        entry["index_crc"] = self.index_crc()
        return entry

    def index_crc(self) -> int:
        crc = 0
        for array in (self.units, self.units_read, self.moments):
            crc = zlib.crc32(array.data, crc)
        return crc

    def has_sound_runs(self) -> bool:
        starts = self.starts
        if starts[0] != 0 or starts[-1] != len(self.values) or (starts[1:] <= starts[:-1]).any():
            return False
        checks = _checks_of(self.units, starts, self.seconds, self.values)
        return np.array_equal(checks, self.checks)

    def readings(self) -> BlockReadings:
        return BlockReadings(self.units.repeat(np.diff(self.starts)), self.seconds, self.values)


_KINDS = [np.dtype(kind) for kind in ("<f8", "<i4", "<i4", "<i4", "<i4", "<i2", "<i2")]


def _lengths(entries: np.ndarray | np.void) -> list[Ints]:
    runs = entries["num_runs"]
    readings = entries["num_readings"]
    moments = entries["num_moments"]
    return [readings, runs + 1, runs, runs, moments, moments, readings]


def size_in_bytes(entries: np.ndarray | np.void) -> Ints:
    """Of one entry's chunk, or of each of many."""
    sizes = [kind.itemsize * n for kind, n in zip(_KINDS, _lengths(entries), strict=True)]
    total = np.sum(sizes, axis=0)
    return np.asarray(total + -total % _ALIGNMENT)


def _sorting_order(keys: Ints) -> Ints:
    """Sorting keys that carry their positions is several times quicker than `argsort`."""
    bits = len(keys).bit_length()
    if int(keys.max()).bit_length() + bits > 63:
        return keys.argsort()
    return np.sort(keys << bits | np.arange(len(keys))) & ((1 << bits) - 1)


def _checks_of(units: Ints, starts: Ints, seconds: Ints, values: Floats) -> Ints:
    bits = values.view(np.int64)
    mixed = ((bits ^ (bits >> MIX_SHIFT)) + seconds) * MIXER
    return ((np.add.reduceat(mixed, starts[:-1]) + units + 1) * MIXER) >> 32

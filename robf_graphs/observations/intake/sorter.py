"""Readings in any order, gathered by block of time. What memory cannot hold goes to a file."""

from __future__ import annotations

import tempfile
from collections import Counter, defaultdict
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import InputError
from robf_graphs.io.columns.clocks.calendar import DAY, date_of
from robf_graphs.observations.readings.chunk import BLOCK_SECONDS, BlockReadings

MAX_IN_MEMORY = 1_000_000_000  # readings of one call
MAX_IN_BLOCK = 20_000_000  # readings of one call in three hours, which are sorted at once
_HELD = 4_000_000  # readings, beyond which the rest go to the file


class Readings(NamedTuple):
    units: Ints
    instants: Ints  # whole seconds
    values: Floats

    def take(self, which: np.ndarray) -> Readings:
        return Readings(*(column[which] for column in self))


class _Spilled(NamedTuple):
    offset: int
    size: int


_KINDS = (np.int32, np.int16, np.float64)  # of the fields of `BlockReadings`


class Sorter:
    def __init__(self, folder: Path | None = None) -> None:
        """Without a `folder` for its file, it keeps everything in memory."""
        self._folder = folder
        self._file: IO[bytes] | None = None
        self.clear()

    def clear(self) -> None:
        self.close()
        self._pieces: dict[int, list[BlockReadings | _Spilled]] = defaultdict(list)
        self._counts = Counter[int]()
        self.count = 0
        self.last_instant: int | None = None

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None

    @property
    def blocks(self) -> list[int]:
        return sorted(self._pieces)

    def add(self, readings: Readings) -> None:
        if not len(readings.units):
            return
        self.count += len(readings.units)
        if self._folder is None and self.count > MAX_IN_MEMORY:
            raise InputError(
                f"a history in memory takes at most {MAX_IN_MEMORY:,} readings. Build a store."
            )
        newest = int(readings.instants.max())
        self.last_instant = max(newest, self.last_instant or newest)

        blocks = readings.instants // BLOCK_SECONDS
        seconds = readings.instants - blocks * BLOCK_SECONDS
        batch = BlockReadings(
            readings.units.astype(np.int32, copy=False), seconds.astype(np.int16), readings.values
        )
        if (blocks[1:] < blocks[:-1]).any():
            relative = blocks - blocks.min()
            # Integers of 16 bits are sorted by radix.
            order = relative.astype(np.min_scalar_type(relative.max())).argsort(kind="stable")
            blocks = blocks[order]
            batch = batch.take(order)
        firsts = [0, *(np.flatnonzero(blocks[1:] != blocks[:-1]) + 1).tolist()]
        for first, end in zip(firsts, [*firsts[1:], len(blocks)], strict=True):
            self._keep(blocks.item(first), batch.take(slice(first, end)))

    def _keep(self, block: int, piece: BlockReadings) -> None:
        self._counts[block] += len(piece.units)
        if self._counts[block] > MAX_IN_BLOCK:
            raise InputError(
                f"three hours of {date_of(block * BLOCK_SECONDS // DAY)} have more than the limit "
                f"of {MAX_IN_BLOCK:,} readings. Average them by link and slot first."
            )
        if self._folder is None or self.count <= _HELD:
            self._pieces[block].append(piece)
            return
        if self._file is None:
            self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        self._pieces[block].append(_Spilled(self._file.tell(), len(piece.units)))
        for column in piece:
            self._file.write(column.data)

    def readings_in(self, block: int) -> BlockReadings | None:
        """It forgets them. Nothing may be added after the first call."""
        pieces = list(map(self._loaded, self._pieces.pop(block, [])))
        if len(pieces) <= 1:
            return next(iter(pieces), None)
        return BlockReadings(*map(np.concatenate, zip(*pieces, strict=True)))

    def _loaded(self, piece: BlockReadings | _Spilled) -> BlockReadings:
        if isinstance(piece, BlockReadings):
            return piece
        assert self._file is not None
        self._file.seek(piece.offset)
        sizes = (piece.size * np.dtype(kind).itemsize for kind in _KINDS)
        return BlockReadings(*map(np.frombuffer, map(self._file.read, sizes), _KINDS))

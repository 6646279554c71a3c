"""What is known of each unit over the whole history, so that no query has to scan it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.observations.readings.chunk import BLOCK_SECONDS, Chunk

NEVER = np.iinfo(np.int64).max


class Totals(NamedTuple):
    """By unit that has readings, in order."""

    units: Ints
    counts: Ints
    first_instants: Ints
    least_values: Floats  # it may be that of a reading that has since been dropped

    @classmethod
    def of(cls, chunk: Chunk, block: int) -> Totals:
        firsts = chunk.starts[:-1]
        return cls(
            units=chunk.units.copy(),
            counts=np.diff(chunk.starts).astype(np.int64),
            first_instants=block * BLOCK_SECONDS + chunk.seconds[firsts].astype(np.int64),
            least_values=np.minimum.reduceat(chunk.values, firsts),
        )

    @classmethod
    def joined(cls, parts: Sequence[Totals]) -> Totals:
        units, counts, first_instants, least_values = map(np.concatenate, zip(*parts, strict=True))
        order = units.argsort(kind="stable")
        firsts = np.flatnonzero(np.diff(units[order], prepend=-1))
        joined = cls(
            units=units[order[firsts]],
            counts=np.add.reduceat(counts[order], firsts),
            first_instants=np.minimum.reduceat(first_instants[order], firsts),
            least_values=np.minimum.reduceat(least_values[order], firsts),
        )
        is_left = joined.counts > 0
        return cls._make(column[is_left] for column in joined)

    def taken_away(self) -> Totals:
        """Joined to others, these cancel their own counts."""
        return self._replace(counts=-self.counts)


NO_TOTALS = Totals(np.empty(0, np.int32), np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))

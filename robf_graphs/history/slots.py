"""The intervals of time that readings are averaged over."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.history.calendar import DAY

_LENGTHS = (300, 360, 600, 720, 900, 1200, 1800, 3600)  # seconds
_IRREGULAR_LENGTH = 900  # for readings that keep no interval
_SHORT_GAPS = (30, 60, 120)  # regular readings that are too frequent for slots of their own
_ON_THE_BEAT = 0.9  # the share of the readings that must begin a slot, to be called regular
_LONGEST_SPAN = 6 * 3600  # a reading is never taken to cover more
_CARRY = 3600  # seconds for which a reading stands in for the next ones


class Slots(NamedTuple):
    length: int  # seconds
    phase: int  # slot 0 begins at this instant
    span: int  # the seconds that a reading covers, which may be several slots

    @classmethod
    def of(cls, edges: Ints, instants: Ints) -> Slots:
        """Those of the readings' own interval. The instants are whole seconds."""
        seconds = instants.astype(np.int64)
        gap = _usual_gap(edges, seconds)
        for length in reversed(_LENGTHS):
            if gap % length:
                continue
            shares = np.bincount(seconds % length) / len(seconds)
            if shares.max() >= _ON_THE_BEAT:
                return cls(length, int(shares.argmax()), gap if gap <= _LONGEST_SPAN else length)
        return cls.every(_LENGTHS[0] if gap in _SHORT_GAPS else _IRREGULAR_LENGTH)

    @classmethod
    def every(cls, seconds: int) -> Slots:
        return cls(length=seconds, phase=0, span=seconds)

    def of_instants(self, instants: Floats | Ints) -> Ints:
        return (np.floor(instants).astype(np.int64) - self.phase) // self.length

    def at(self, instant: float) -> int:
        return int((instant - self.phase) // self.length)

    def start(self, slot: int) -> float:
        return float(slot * self.length + self.phase)

    def offset(self, instant: float) -> float:
        """The seconds since its slot began."""
        return float((instant - self.phase) % self.length)

    def known_at(self, instant: float) -> int:
        """The first slot whose readings had not ended by then."""
        return self.at(instant - self.span) + 1

    @property
    def per_day(self) -> int:
        return DAY // self.length

    @property
    def carry(self) -> int:
        """For how many later slots a reading stands in."""
        return max(_CARRY, self.span - self.length) // self.length


def _usual_gap(edges: Ints, seconds: Ints) -> int:
    """The commonest time between two readings of one edge."""
    order = np.lexsort([seconds, edges])
    gaps = np.diff(seconds[order])[np.diff(edges[order]) == 0]
    gaps, counts = np.unique(gaps[gaps > 0], return_counts=True)
    return int(gaps[counts.argmax()]) if len(gaps) else _IRREGULAR_LENGTH

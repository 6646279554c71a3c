"""The intervals of time that readings are averaged over."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.io.columns.clocks.calendar import DAY

_LENGTHS = (300, 360, 600, 720, 900, 1200, 1800, 3600)  # seconds
_IRREGULAR_LENGTH = 900  # for readings that keep no interval
_SPARSE_LENGTH = 1800  # for those that are so far apart that most such slots would be empty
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
        gaps = gaps_between(edges, seconds)
        gap = _commonest(gaps)
        for length in reversed(_LENGTHS):
            if gap % length:
                continue
            shares = np.bincount(seconds % length) / len(seconds)
            if shares.max() >= _ON_THE_BEAT:
                return cls(length, int(shares.argmax()), gap if gap <= _LONGEST_SPAN else length)
        if gap in _SHORT_GAPS:
            return cls.every(_LENGTHS[0])
        is_sparse = len(gaps) and np.median(gaps) >= _SPARSE_LENGTH
        return cls.every(_SPARSE_LENGTH if is_sparse else _IRREGULAR_LENGTH)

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

    def covered_by(self, edges: Ints, instants: Ints) -> int:
        """The seconds after which one of these readings has ended, which may be before its slot."""
        gaps = gaps_between(edges, instants)
        if not len(gaps):
            return self.span
        gap = int(np.median(gaps))
        is_regular = np.mean(gaps % gap == 0) >= _ON_THE_BEAT
        return min(gap if is_regular else min(gap, _IRREGULAR_LENGTH), self.span)

    def count_in(self, seconds: float) -> int:
        """Return the number of slots that it takes to cover so many seconds."""
        return math.ceil(seconds / self.length)

    @property
    def per_day(self) -> int:
        return DAY // self.length

    @property
    def carry(self) -> int:
        """For how many later slots a reading stands in."""
        return max(_CARRY, self.span - self.length) // self.length


def gaps_between(edges: Ints, seconds: Ints) -> Ints:
    """The times from each reading to the next of its edge."""
    order = np.lexsort([seconds, edges])
    gaps = np.diff(seconds[order])[np.diff(edges[order]) == 0]
    return gaps[gaps > 0]


def _commonest(gaps: Ints) -> int:
    distinct, counts = np.unique(gaps, return_counts=True)
    return int(distinct[counts.argmax()]) if len(gaps) else _IRREGULAR_LENGTH

"""The one interface through which trips read what was observed, and the past as of a moment."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.observations.slots import Slots

ALL_SLOTS = 2**62  # as the first slot that may not be looked at

# An edge's usual time comes from a sample of the slots of the last weeks.
_SAMPLED_CELLS = 3e6
_FEWEST_SAMPLED_SLOTS = 200
_SAMPLED_DAYS = 56
_GOLDEN_RATIO = 0.6180339887  # steps of this share of the weeks meet every hour of the day
_FEWEST_READINGS = 30  # with fewer in the sample, an edge's whole past counts
_CELLS_AT_ONCE = 5e6


class Observed(Protocol):
    """Mean travel times by slot and edge. A *cell* is one edge in one slot."""

    @property
    def slots(self) -> Slots: ...

    def days_before(self, slot: int) -> Ints:
        """Those with a reading before that slot, in order. Day d begins at slot d × `per_day`."""

    def times(self, slots: Ints, edges: Ints) -> Floats:
        """The seconds by slot and edge, with NaN for a hole."""

    def count_read(self, slots: Ints) -> Ints:
        """For each slot, the edges that were read. One counts for each moment at which it was."""

    def least_times(self, before: int) -> Floats:
        """By edge, at most its least time in any slot. NaN if it has none before that one."""


class UsualTimes(NamedTuple):
    """By edge."""

    medians: Floats
    means: Floats


class Past(NamedTuple):
    """What had been observed before the slot `known`. Nothing later can be seen through it."""

    observed: Observed
    known: int

    @property
    def slots(self) -> Slots:
        return self.observed.slots

    @property
    def days(self) -> Ints:
        return self.observed.days_before(self.known)

    def may_have(self, slots: Ints) -> Flags:
        """Whether each slot is known, and on a day that has readings."""
        return (slots < self.known) & np.isin(slots // self.slots.per_day, self.days)

    def all_slots(self) -> Ints:
        """Those that may have readings."""
        per_day = self.slots.per_day
        slots = (per_day * self.days[:, None] + np.arange(per_day)).ravel()
        return slots[slots < self.known]

    def count_read(self, slots: Ints) -> Ints:
        counts = self.observed.count_read(slots.ravel()).reshape(slots.shape)
        return np.where(slots < self.known, counts, 0)

    def least_times(self) -> Floats:
        return self.observed.least_times(self.known)

    def times(self, slots: Ints, edges: Ints) -> Floats:
        """By slot and edge, with NaN for a hole."""
        times = self.observed.times(slots.ravel(), edges).reshape(*slots.shape, len(edges))
        times[slots >= self.known] = np.nan
        return times

    def runs(self, first_slots: Ints, count: int, edges: Ints) -> tuple[Floats, Flags]:
        """The times by first slot, by the `count` slots from it, and by edge. And which are fresh.

        A hole in a known slot takes the edge's last reading within the hour.
        """
        slots = first_slots[:, None] + np.arange(-self.slots.carry, count)
        return self.carried(self.times(slots, edges), slots)

    def carried(self, read: Floats, slots: Ints) -> tuple[Floats, Flags]:
        """`runs`, from the times in slots that begin an hour early."""
        carry = self.slots.carry
        count = slots.shape[1] - carry
        times = read[:, carry:].copy()
        is_hole = np.isnan(times)
        is_fresh = ~is_hole
        is_hole[slots[:, carry:] >= self.known] = False
        for lag in range(1, carry + 1):
            if not is_hole.any():
                break
            np.copyto(times, read[:, carry - lag : carry - lag + count], where=is_hole)
            is_hole &= np.isnan(times)
        return times, is_fresh

    def usual_times(self, edges: Ints, num_edges_read: int | None = None) -> UsualTimes:
        """NaN for an edge with no reading. Given the size of a large history, it is sampled."""
        slots = self.all_slots()
        if num_edges_read is None:
            return self._usual_in(slots, edges)[0]
        size = max(int(_SAMPLED_CELLS / (num_edges_read + 1)), _FEWEST_SAMPLED_SLOTS)
        if len(slots) <= size:
            return self._usual_in(slots, edges)[0]
        ages = (np.arange(size) * _GOLDEN_RATIO % 1 * _SAMPLED_DAYS * self.slots.per_day).astype(
            int
        )
        usual, counts = self._usual_in(slots[-1 - ages % len(slots)], edges)
        few = np.flatnonzero(counts < _FEWEST_READINGS)
        usual.medians[few], usual.means[few] = self._usual_in(slots, edges[few])[0]
        return usual

    def _usual_in(self, slots: Ints, edges: Ints) -> tuple[UsualTimes, Ints]:
        """And each edge's count of readings in these slots."""
        usual = UsualTimes(np.full(len(edges), np.nan), np.full(len(edges), np.nan))
        counts = np.zeros(len(edges), int)
        at_once = int(_CELLS_AT_ONCE / (len(slots) + 1)) + 1
        for first in range(0, len(edges) if len(slots) else 0, at_once):
            some = slice(first, first + at_once)
            ranked = np.sort(self.observed.times(slots, edges[some]).T.copy())  # NaN goes last
            is_read = ~np.isnan(ranked)
            count = is_read.sum(axis=1)
            rows = np.arange(len(ranked))
            middles = ranked[rows, (count - 1).clip(0) // 2] + ranked[rows, count // 2]
            sums = ranked.sum(axis=1, where=is_read)
            usual.medians[some] = middles / 2
            usual.means[some] = np.where(count > 0, sums / count.clip(1), np.nan)
            counts[some] = count
        return usual, counts

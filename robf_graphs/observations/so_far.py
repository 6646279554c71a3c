"""The readings that had ended by a moment, those of a slot that is still open included."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.observations.readings.reading_log import ReadingLog
from robf_graphs.observations.slots import Slots


class SoFar(NamedTuple):
    """It is `Observed`. Two that are equal show the same, so it serves as a key."""

    reading_log: ReadingLog
    first_unknown: int  # the slot
    last_stamp: int | None  # if the slot before that is still open: its last second that counts

    @classmethod
    def at(cls, reading_log: ReadingLog, now: float) -> SoFar:
        slots = reading_log.slots
        closed = slots.known_at(now)
        if not len(reading_log.table) or reading_log.reading_seconds >= slots.span:
            return cls(reading_log, closed, None)
        last_stamp = int(now // 1) - reading_log.reading_seconds
        if slots.at(last_stamp) != closed:
            return cls(reading_log, closed, None)
        end_of_data = max(
            reading_log.last_instant, int(slots.start(closed))
        )  # it only makes keys agree
        return cls(reading_log, closed + 1, min(last_stamp, end_of_data))

    @property
    def first_open(self) -> int:
        """The first slot that has not closed."""
        return self.first_unknown - (self.last_stamp is not None)

    @property
    def slots(self) -> Slots:
        return self.reading_log.slots

    def days_before(self, slot: int) -> Ints:
        if self.last_stamp is not None and slot > self.first_open:
            return self.reading_log.days_until(self.last_stamp + 1)
        return self.reading_log.days_before(slot)

    def times(self, slots: Ints, edges: Ints) -> Floats:
        times = self.reading_log.times(slots, edges)
        if self.last_stamp is not None and (is_open := slots == self.first_open).any():
            times[is_open] = self.reading_log.times_until(self.last_stamp, edges)
        return times

    def count_read(self, slots: Ints) -> Ints:
        return np.where(slots < self.first_open, self.reading_log.count_read(slots), 0)

    def least_times(self, before: int) -> Floats:
        return self.reading_log.least_times(min(before, self.first_open))

"""The readings by slot of time and by link, and what they showed at any earlier moment."""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import InputError
from robf_graphs.history.observed import Past
from robf_graphs.history.readings import Readings
from robf_graphs.history.slots import Slots

MAX_CELLS = 1_000_000_000  # days with readings, times slots in a day, times links with readings


class Record:
    """Mean times, with NaN for a hole. Only days and links that have readings take room."""

    def __init__(self, slots: Slots, edges: int) -> None:
        self.slots = slots
        self.column = np.zeros(edges, np.int64)  # by edge. Column 0 and row 0 hold no reading
        self.days, self.first_rows = np.empty((2, 0), np.int64)  # in UTC, sorted
        self.times = np.full((1, 1), np.nan)
        self.counts = np.zeros((1, 1), np.uint16)
        self.readings = 0
        self.repeats = False

    def add(self, readings: Readings) -> None:
        slots = self.slots.of_instants(readings.instants)
        per_day = self.slots.per_day
        first = int(slots.min()) // per_day
        edges = readings.edges
        days = np.flatnonzero(np.bincount(slots // per_day - first)) + first
        self._make_room(np.setdiff1d(days, self.days), np.bincount(edges).nonzero()[0])
        rows = self.rows(np.arange(first * per_day, (days[-1] + 1) * per_day))[
            slots - first * per_day
        ]
        cells = rows * self.times.shape[1] + self.column[edges]
        times = self.times.reshape(-1)
        counts = self.counts.reshape(-1)
        before = counts[cells]
        self.readings = self.readings + len(cells)
        np.add.at(counts, cells, np.uint16(1))
        if (after := counts[cells]).max() == 1:
            times[cells] = readings.seconds
            return
        times[cells] = np.where(before > 0, times[cells] * before, 0.0) / after
        np.add.at(times, cells, readings.seconds / after)
        self.repeats = True

    def _make_room(self, days: Ints, edges: Ints) -> None:
        edges = edges[self.column[edges] == 0]
        per_day = self.slots.per_day
        used = 1 + per_day * len(self.days)
        width = self.times.shape[1]
        shape = used + per_day * len(days), width + len(edges)
        if shape[0] * shape[1] > MAX_CELLS:
            raise InputError(
                f"{shape[0] - 1:,} slots on {shape[1] - 1:,} links pass the limit of "
                f"{MAX_CELLS:,}. Give fewer days, or a longer slot= (--slot)."
            )
        if shape[0] > len(self.times) or len(edges):
            shape = shape[0] + used // 4, shape[1]  # so that adding day by day stays linear
            times = np.full(shape, np.nan)
            counts = np.zeros(shape, np.uint16)
            times[:used, :width] = self.times[:used]
            counts[:used, :width] = self.counts[:used]
            self.times = times
            self.counts = counts
        self.column[edges] = width + np.arange(len(edges))
        order = np.r_[self.days, days].argsort()
        self.days = np.r_[self.days, days][order]
        self.first_rows = np.r_[self.first_rows, used + per_day * np.arange(len(days))][order]

    def rows(self, slots: Ints) -> Ints:
        """The empty row for a slot on a day without readings."""
        day, within = np.divmod(slots, self.slots.per_day)
        place = self.days.searchsorted(day).clip(max=len(self.days) - 1)
        return np.where(self.days[place] == day, self.first_rows[place] + within, 0)


class InMemory(NamedTuple):
    """A record as `Observed`."""

    record: Record

    @property
    def slots(self) -> Slots:
        return self.record.slots

    @property
    def days(self) -> Ints:
        return self.record.days

    @property
    def num_readings(self) -> int:
        return self.record.readings

    def times(self, slots: Ints, edges: Ints) -> Floats:
        table = self.record.times
        cells = self.record.rows(slots)[:, None] * table.shape[1] + self.record.column[edges]
        return table.reshape(-1).take(cells)

    def edges_read(self, slots: Ints) -> Ints:
        return np.count_nonzero(self.record.counts[self.record.rows(slots)], axis=1)

    def least_times(self, before: int) -> Floats:
        rows = self.record.rows(Past(self, before).all_slots())
        return np.fmin.reduce(self.record.times[np.append(rows, 0)])[self.record.column]

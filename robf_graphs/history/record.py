"""The readings by slot of time and by link, and what they showed at any earlier moment."""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.errors import InputError
from robf_graphs.history.calendar import DAY
from robf_graphs.history.readings import Readings

MAX_CELLS = 1_000_000_000  # days with readings, times slots in a day, times links with readings
_SLOTS = (300, 360, 600, 720, 900, 1200, 1800, 3600)
_IRREGULAR, _CARRY = 900, 3600  # seconds: the slot of irregular readings, and how long one stands
_SAMPLE = 3e6  # cells, from which the links' usual times are taken


class Slots(NamedTuple):
    length: int  # seconds
    phase: int  # slot 0 begins at this instant
    span: int  # the seconds that a reading covers, which may be several slots

    @classmethod
    def of(cls, readings: Readings) -> "Slots":
        """From the first two days alone, so that no later row can change an earlier answer."""
        start = readings.instants.min()
        later = readings.instants[readings.instants >= start + DAY]
        early = readings.instants < (later.min() + DAY / 2 if len(later) else np.inf)
        instants, edges = readings.instants[early].astype(np.int64), readings.edges[early]
        order = np.lexsort([instants, edges])
        gaps = np.diff(instants[order])[np.diff(edges[order]) == 0]
        gaps, counts = np.unique(gaps[gaps > 0], return_counts=True)
        gap = int(gaps[counts.argmax()]) if len(gaps) else _IRREGULAR
        for length in (each for each in reversed(_SLOTS) if each <= gap or each == _SLOTS[0]):
            shares = np.bincount(instants % length) / len(instants)
            if shares.max() >= 0.9 and gap % length == 0:
                return cls(length, int(shares.argmax()), gap if gap <= 6 * 3600 else length)
        return cls.every(_SLOTS[0] if gap in (30, 60, 120) else _IRREGULAR)

    @classmethod
    def every(cls, seconds: int) -> "Slots":
        return cls(seconds, 0, seconds)

    def of_instants(self, instants: Floats) -> Ints:
        return (np.floor(instants).astype(np.int64) - self.phase) // self.length

    def start(self, slot: int) -> float:
        return float(slot * self.length + self.phase)

    def known_at(self, instant: float) -> int:
        """The first slot whose readings had not ended by then."""
        return int((instant - self.span - self.phase) // self.length) + 1

    @property
    def a_day(self) -> int:
        return DAY // self.length

    @property
    def carry(self) -> int:
        return max(_CARRY, self.span - self.length) // self.length


class Record:
    """Mean times, with NaN for a hole. Only days and links that have readings take room."""

    def __init__(self, slots: Slots, edges: int) -> None:
        self.slots = slots
        self.column = np.zeros(edges, np.int64)  # by edge. Column 0 and row 0 hold no reading
        self.days, self.first_rows = np.empty((2, 0), np.int64)  # in UTC, sorted
        self.times, self.counts = np.full((1, 1), np.nan), np.zeros((1, 1), np.uint16)
        self.readings, self.repeats = 0, False

    def add(self, readings: Readings) -> None:
        slots, a_day = self.slots.of_instants(readings.instants), self.slots.a_day
        first, edges = int(slots.min()) // a_day, readings.edges
        days = np.flatnonzero(np.bincount(slots // a_day - first)) + first
        self._make_room(np.setdiff1d(days, self.days), np.bincount(edges).nonzero()[0])
        rows = self.rows(np.arange(first * a_day, (days[-1] + 1) * a_day))[slots - first * a_day]
        cells = rows * self.times.shape[1] + self.column[edges]
        times, counts = self.times.reshape(-1), self.counts.reshape(-1)
        before, self.readings = counts[cells], self.readings + len(cells)
        np.add.at(counts, cells, np.uint16(1))
        if (after := counts[cells]).max() == 1:
            times[cells] = readings.seconds
            return
        times[cells] = np.where(before > 0, times[cells] * before, 0.0) / after
        np.add.at(times, cells, readings.seconds / after)
        self.repeats = True

    def _make_room(self, days: Ints, edges: Ints) -> None:
        edges, a_day = edges[self.column[edges] == 0], self.slots.a_day
        used, width = 1 + a_day * len(self.days), self.times.shape[1]
        shape = used + a_day * len(days), width + len(edges)
        if shape[0] * shape[1] > MAX_CELLS:
            raise InputError(
                f"{shape[0] - 1:,} slots on {shape[1] - 1:,} links pass the limit of "
                f"{MAX_CELLS:,}. Give fewer days, or a longer slot= (--slot)."
            )
        if shape[0] > len(self.times) or len(edges):
            shape = shape[0] + used // 4, shape[1]  # so that adding day by day stays linear
            times, counts = np.full(shape, np.nan), np.zeros(shape, np.uint16)
            times[:used, :width], counts[:used, :width] = self.times[:used], self.counts[:used]
            self.times, self.counts = times, counts
        self.column[edges] = width + np.arange(len(edges))
        order = np.r_[self.days, days].argsort()
        self.days = np.r_[self.days, days][order]
        self.first_rows = np.r_[self.first_rows, used + a_day * np.arange(len(days))][order]

    def rows(self, slots: Ints, known: float = np.inf) -> Ints:
        """The empty row for a slot that is not before `known`."""
        day, within = np.divmod(slots, self.slots.a_day)
        place = self.days.searchsorted(day).clip(max=len(self.days) - 1)
        return np.where(
            (self.days[place] == day) & (slots < known), self.first_rows[place] + within, 0
        )

    def at(self, slots: Ints, known: float, edges: Ints | None = None) -> tuple[Floats, Flags]:
        """By slot and edge: its reading, or else its last within the hour. And which are fresh."""
        columns = self.column if edges is None else self.column[edges]
        rows, width = self.rows(slots.ravel(), known), self.times.shape[1]
        if edges is None:
            times = self.times.take(rows, axis=0).take(columns, axis=1)
        else:
            times = self.times.reshape(-1).take(rows[:, None] * width + columns)
        fresh = ~np.isnan(times)
        which, edge = (~fresh & (columns > 0) & (slots.reshape(-1, 1) < known)).nonzero()
        for lag in range(1, self.slots.carry + 1 if len(which) else 0):
            earlier = self.times[self.rows(slots.ravel() - lag, known)[which], columns[edge]]
            times[which, edge] = earlier
            left = np.isnan(earlier)
            which, edge = which[left], edge[left]
        return times.reshape(*slots.shape, -1), fresh.reshape(*slots.shape, -1)

    def end(self) -> float:
        """The instant at which the last reading ended."""
        slots = self.slots_before(np.inf)
        for day in reversed(slots.reshape(len(self.days), -1)):
            if len(read := day[self.counts[self.rows(day)].any(axis=1)]):
                return self.slots.start(int(read[-1])) + self.slots.span
        raise AssertionError("a record has readings")

    def slots_before(self, known: float) -> Ints:
        """Those that may have readings."""
        slots = (self.slots.a_day * self.days[:, None] + np.arange(self.slots.a_day)).ravel()
        return slots[slots < known]

    def usual_times(self, known: float, exactly: bool = False, edges: Ints | None = None) -> Floats:
        """Each edge's median, and its mean, or NaN. Unless `exactly`, a large record is sampled."""
        slots = self.slots_before(known)
        columns = self.column if edges is None else self.column[edges]
        size = max(int(_SAMPLE / self.times.shape[1]), 200)
        if sampled := not exactly and len(slots) > size:  # the golden ratio meets every hour
            steps = (np.arange(size) * 0.6180339887 % 1 * 56 * self.slots.a_day).astype(int)
            slots = slots[-1 - steps % len(slots)]
        distinct, position = np.unique(columns, return_inverse=True)
        ranked = np.sort(self.times[np.ix_(np.r_[self.rows(slots), 0], distinct)].T.copy())
        counts, each = (seen := ~np.isnan(ranked)).sum(axis=1), np.arange(len(distinct))
        medians = (ranked[each, (counts - 1).clip(0) // 2] + ranked[each, counts // 2]) / 2
        means = np.where(counts, ranked.sum(axis=1, where=seen) / counts.clip(1), np.nan)
        found = np.array([medians, means])[:, position]
        if sampled and len(few := np.flatnonzero((counts[position] < 30) & (columns > 0))):
            found[:, few] = self.usual_times(known, True, few if edges is None else edges[few])
        return found

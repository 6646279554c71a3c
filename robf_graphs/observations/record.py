"""Readings as 0.2.0 kept them, in one dense table. Its pickles and its batches still name this."""

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.observations.intake.sorter import Readings
from robf_graphs.observations.slots import Slots


class Record:
    """Mean times by row and column. Row 0 and column 0 hold no reading."""

    slots: Slots
    column: Ints  # by edge
    days: Ints
    first_rows: Ints  # by day
    times: Floats  # NaN for a hole

    @classmethod
    def of(cls, readings: Readings, slots: Slots, num_edges: int) -> "Record":
        """Bit for bit as one call made it, so that it has the fingerprint that a batch recorded."""
        record = cls()
        record.slots = slots
        day, within = np.divmod(slots.of_instants(readings.instants), slots.per_day)
        record.days, day_numbers = np.unique(day, return_inverse=True)
        record.first_rows = 1 + slots.per_day * np.arange(len(record.days))
        edges = np.unique(readings.units)
        record.column = np.zeros(max(num_edges, edges[-1] + 1), np.int64)
        record.column[edges] = 1 + np.arange(len(edges))

        shape = 1 + slots.per_day * len(record.days), 1 + len(edges)
        cells = (record.first_rows[day_numbers] + within) * shape[1] + record.column[readings.units]
        record.times = np.full(shape, np.nan)
        record.times.flat[cells] = 0.0
        np.add.at(record.times.reshape(-1), cells, readings.values / np.bincount(cells)[cells])
        return record

    def as_readings(self) -> Readings:
        """One for each cell, at the start of its slot."""
        edges = np.flatnonzero(self.column)
        within = np.arange(self.slots.per_day)
        slots = (self.slots.per_day * self.days[:, None] + within).ravel()
        times = self.times[(self.first_rows[:, None] + within).ravel()][:, self.column[edges]]
        rows, columns = np.nonzero(~np.isnan(times))
        instants = slots[rows] * self.slots.length + self.slots.phase
        return Readings(edges[columns], instants, times[rows, columns])


class AsTheyCame:
    """It keeps readings in the order in which they came, as a `Record`'s sums depend on that."""

    def __init__(self) -> None:
        self._parts: list[Readings] = []

    def add(self, readings: Readings) -> None:
        self._parts.append(readings)

    def clear(self) -> None:
        self._parts.clear()

    def joined(self) -> Readings:
        return Readings(*map(np.concatenate, zip(*self._parts, strict=True)))

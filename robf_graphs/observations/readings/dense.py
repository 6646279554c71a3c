"""A table of the means by slot and edge, for a history that is small and is asked often."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from robf_graphs.arrays import Floats, Ints

_MOST_MEANS = 3e7
_MEANS_AT_ONCE = 1e6
_PATIENCE = 50  # questions, which is a few trips. A table is lost when new readings come


class DenseMeans:
    """A slot's row is filled, for all edges, when that slot is first asked for."""

    def __init__(self, days: Ints, per_day: int, edges: Ints, num_edges: int) -> None:
        """`days` and `edges` are those that have readings, in order."""
        self._days = days
        self._per_day = per_day
        self._edges = edges
        self._num_edges = num_edges
        # The last row and the last column stand for all that has no readings.
        self._shape = len(days) * per_day + 1, len(edges) + 1
        self._num_asked = 0

    @cached_property
    def _table(self) -> tuple[Floats, np.ndarray, Ints]:
        """The table, which rows of it are filled, and each edge's column."""
        table = np.empty(self._shape)
        table[-1] = np.nan
        is_filled = np.arange(len(table)) == len(table) - 1
        columns = np.full(self._num_edges, len(self._edges))
        columns[self._edges] = np.arange(len(self._edges))
        return table, is_filled, columns

    def times(self, slots: Ints, edges: Ints, read: Callable[[Ints, Ints], Floats]) -> Floats:
        """What `read` gives for them."""
        self._num_asked += 1
        num_rows, width = self._shape
        if self._num_asked <= _PATIENCE or not 1 < num_rows * width <= _MOST_MEANS:
            return read(slots, edges)
        table, is_filled, columns = self._table
        days, within_day = np.divmod(slots, self._per_day)
        positions = self._days.searchsorted(days).clip(max=len(self._days) - 1)
        is_held = self._days[positions] == days
        rows = np.where(is_held, positions * self._per_day + within_day, num_rows - 1)

        new = np.flatnonzero(~is_filled[rows])
        at_once = int(_MEANS_AT_ONCE / width) + 1
        for first in range(0, len(new), at_once):
            some = new[first : first + at_once]
            table[rows[some], :-1] = read(slots[some], self._edges)
            table[rows[some], -1] = np.nan
            is_filled[rows[some]] = True  # last, so that no other thread reads half a row
        return table.take(width * rows[:, None] + columns[edges])

"""Tables with a column for each series, which is worked out when it is first asked for.

So a backtest, which has many forecasts, pays only for the series that its trips come near.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from functools import partial
from typing import ParamSpec, TypeVar
from weakref import WeakMethod

import numpy as np

from robf_graphs.arrays import Ints

# Arrays by name. In each, the series are the second axis.
Arrays = Mapping[str, np.ndarray]
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_SERIES_AT_ONCE = 128  # so that the work stays in the processor's cache


def weakly(method: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Return a method that does not keep its object alive, for a table that the object owns.

    Else the two would refer to each other, and their large arrays would outlive their last use
    until Python next looks for such cycles. In a service that can take many gigabytes.
    """
    reference = WeakMethod(method)

    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        alive = reference()
        assert alive is not None, "a table is used only through its owner"
        return alive(*arguments, **keywords)

    return call


class SeriesColumns:
    """A column never changes once it is there. Threads may share the table."""

    def __init__(
        self,
        num_series: int,
        compute: Callable[[Ints], Arrays],
        saved: Callable[[], Arrays | None] = lambda: None,
    ) -> None:
        """`compute` gives some columns. `saved` gives all, if some process has saved them."""
        self._compute = compute
        self._saved = saved
        self._arrays: Arrays = {}
        self._is_there = np.zeros(num_series, bool)
        self._writing = threading.Lock()

    def take(self, name: str, series: Ints, rows: slice = slice(None)) -> np.ndarray:
        """Return a copy of these series' columns in one of the arrays."""
        if not self._arrays or not self._is_there[series].all():
            self._fill(series if len(series) else np.zeros(1, np.int64))
        return self._arrays[name][rows].take(series, axis=1)

    def whole(self) -> Arrays:
        """Return the arrays with every column."""
        self._fill(np.arange(len(self._is_there)))
        return self._arrays

    def use_saved(self) -> bool:
        """Give up our own arrays for the saved ones, if there are any. Return whether there are."""
        saved = self._saved()
        if saved is not None:
            with self._writing:
                self._arrays = saved
                self._is_there[:] = True
        return saved is not None

    def _fill(self, series: Ints) -> None:
        """Threads compute side by side, so a query never waits for a whole day to be prepared."""
        missing = np.unique(series[~self._is_there[series]])
        if not len(missing) or self.use_saved():
            return
        for first in range(0, len(missing), _SERIES_AT_ONCE):
            some = missing[first : first + _SERIES_AT_ONCE]
            some = some[~self._is_there[some]]
            if len(some):
                self._keep(some, self._compute(some))

    def _keep(self, series: Ints, columns: Arrays) -> None:
        with self._writing:
            is_new = ~self._is_there[series]  # another thread may have been quicker
            if not is_new.any():
                return
            arrays = self._arrays or {name: self._room_for(columns[name]) for name in columns}
            for name, array in arrays.items():
                array[:, series[is_new]] = columns[name][:, is_new]
            self._arrays = arrays
            self._is_there[series] = True  # last, so that no other thread reads half a column

    def _room_for(self, columns: np.ndarray) -> np.ndarray:
        return np.zeros((len(columns), len(self._is_there), *columns.shape[2:]), columns.dtype)


class SlotBlocks:
    """Such a table with a row for each slot. It has no end: it is cut into blocks of slots."""

    def __init__(
        self,
        first_slot: int,
        block_slots: int,
        num_series: int,
        compute: Callable[[Ints, Ints], Arrays],
        saved: Callable[[int], Arrays | None] = lambda number: None,
    ) -> None:
        """`compute` takes slots and series. Block 0 begins at `first_slot`."""
        self._first_slot = first_slot
        self._block_slots = block_slots
        self._num_series = num_series
        self._compute = compute
        self._saved = saved
        self._blocks: dict[int, SeriesColumns] = {}

    def block(self, number: int) -> SeriesColumns:
        if number not in self._blocks:
            slots = self._first_slot + self._block_slots * number + np.arange(self._block_slots)
            compute, saved = partial(self._compute, slots), partial(self._saved, number)
            self._blocks.setdefault(number, SeriesColumns(self._num_series, compute, saved))
        return self._blocks[number]

    def take(self, name: str, slots: range, series: Ints) -> np.ndarray:
        """Return a copy of these consecutive slots and these series in one of the arrays."""
        first, end = slots.start - self._first_slot, slots.stop - self._first_slot
        parts = []
        for number in range(first // self._block_slots, (end - 1) // self._block_slots + 1):
            start = number * self._block_slots
            rows = slice(max(first - start, 0), end - start)
            parts.append(self.block(number).take(name, series, rows))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

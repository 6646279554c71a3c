"""Attributes of nodes and edges that stay as arrays, and become Python values when asked for."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from robf_graphs.arrays import Flags, Ints


class Coded(NamedTuple):
    """A column as its distinct values, and each row's position among them."""

    codes: Ints
    value_of: Callable[[int], Any]
    num_values: int


class Ragged(NamedTuple):
    """A column whose row i is the items from `starts[i]` up to `starts[i + 1]`.

    Plain items make a list, and pairs of coordinates make a line in WKT.
    """

    starts: Ints
    items: np.ndarray

    def value_of(self, row: int) -> Any:
        items = self.items[self.starts[row] : self.starts[row + 1]]
        return items.tolist() if items.ndim == 1 else as_wkt(items)

    def tolist(self) -> list[Any]:
        cuts = pairwise(self.starts.tolist())
        if self.items.ndim == 1:
            items = self.items.tolist()
            return [items[first:end] for first, end in cuts]
        points = [f"{x!r} {y!r}" for x, y in self.items.tolist()]
        return [f"LINESTRING ({', '.join(points[first:end])})" for first, end in cuts]


def as_wkt(line: np.ndarray) -> str:
    return f"LINESTRING ({', '.join(f'{x!r} {y!r}' for x, y in line.tolist())})"


Contents: TypeAlias = np.ndarray | Coded | Ragged


class LazyColumn(Sequence[Any]):
    """It stands for a list. Nothing is loaded until a value is needed."""

    def __init__(self, length: int, load: Callable[[], Contents]) -> None:
        self._length = length
        self._load = load

    @classmethod
    def of(cls, contents: np.ndarray | Ragged) -> LazyColumn:
        length = len(contents.starts) - 1 if isinstance(contents, Ragged) else len(contents)
        return cls(length, lambda: contents)

    @cached_property
    def contents(self) -> Contents:
        return self._load()

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice):
            return self.tolist()[row]
        contents = self.contents
        if isinstance(contents, Coded):
            return contents.value_of(contents.codes.item(row))
        if isinstance(contents, Ragged):
            return contents.value_of(range(self._length)[row])
        return contents.item(row)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.tolist())

    def tolist(self) -> list[Any]:
        contents = self.contents
        if not isinstance(contents, Coded):
            return list(contents.tolist())
        values = list(map(contents.value_of, range(contents.num_values)))
        return list(map(values.__getitem__, contents.codes.tolist()))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        contents = self.contents
        return np.array(contents if isinstance(contents, np.ndarray) else self.tolist(), dtype)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (self.tolist(),)

    def __repr__(self) -> str:
        return repr(self.tolist())


def as_ragged(values: Any) -> Ragged | None:
    """A column's own arrays, if it is kept as such."""
    contents = values.contents if isinstance(values, LazyColumn) else None
    return contents if isinstance(contents, Ragged) else None


def rows_where(values: Any, test: Callable[[Any], Any]) -> Flags:
    """Which values of a column pass a test. Each distinct value is tested once."""
    if isinstance(values, LazyColumn) and isinstance(coded := values.contents, Coded):
        passes = [bool(test(coded.value_of(code))) for code in range(coded.num_values)]
        return np.array(passes, bool)[coded.codes]
    values = values.tolist() if hasattr(values, "tolist") else values
    try:
        passing = {value for value in set(values) if test(value)}
    except TypeError:  # some are lists
        return np.array([bool(test(value)) for value in values], bool)
    return np.fromiter(map(passing.__contains__, values), bool, len(values))

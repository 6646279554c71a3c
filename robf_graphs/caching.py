"""Results that are kept for later queries."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

import numpy as np

Value = TypeVar("Value")


class _Entry(NamedTuple):
    value: Any
    size: float


class Cache:
    """Drops what was used longest ago, once the sizes of its entries pass `capacity`.

    The newest entry always stays. Threads may share it: at worst two compute the same thing.

    >>> cache = Cache(capacity=2)
    >>> [cache.recall(word, word.upper) for word in ("a", "b", "a", "c")]
    ['A', 'B', 'A', 'C']
    >>> cache.get("a"), cache.get("b")
    ('A', None)
    """

    def __init__(self, capacity: float) -> None:
        self.capacity = capacity
        self.size = 0.0
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Any:
        """The value, or None."""
        with self._lock:
            entry = self._entries.get(key)
            if entry is None:
                return None
            self._entries.move_to_end(key)
            return entry.value

    def recall(
        self,
        key: Hashable,
        compute: Callable[[], Value],
        size_of: Callable[[Value], float] = lambda value: 1,
    ) -> Value:
        """The value, which is computed and kept if it is not there."""
        value = self.get(key)
        if value is None:
            value = compute()
            self._keep(key, _Entry(value, size_of(value)))
        return value

    def _keep(self, key: Hashable, entry: _Entry) -> None:
        with self._lock:
            if key in self._entries:
                return
            self._entries[key] = entry
            self.size += entry.size
            while self.size > self.capacity and len(self._entries) > 1:
                self.size -= self._entries.popitem(last=False)[1].size


def bytes_of(value: Any) -> int:
    """Of an array, or of the arrays in a tuple."""
    if isinstance(value, tuple):
        return sum(map(bytes_of, value))
    return value.nbytes if isinstance(value, np.ndarray) else 0

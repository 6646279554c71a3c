"""Arrays that are slow to work out from a network's roads and rules. A store keeps them."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np

from robf_graphs.errors import InputError

Arrays: TypeAlias = tuple[Any, ...]


class Derived:
    """None of them may depend on the costs. Threads may share it: at worst two do the same work."""

    def __init__(
        self, stored: Callable[[str], Arrays | None] = lambda name: None, origin: str = ""
    ) -> None:
        """`stored` gives what the store called `origin` has under a name."""
        self.known: dict[str, Arrays] = {}
        self._stored = stored
        self._origin = origin

    def recall(
        self, name: str, compute: Callable[[], Iterable[Any]], fits: Callable[..., Any]
    ) -> Arrays:
        """`fits` takes stored arrays, and says whether every index in them is within its range."""
        if self.get(name, fits) is None:
            self.known[name] = tuple(compute())
        return self.known[name]

    def get(self, name: str, fits: Callable[..., Any]) -> Arrays | None:
        """The arrays, if they can be had without computing them."""
        if name not in self.known and (arrays := self._stored(name)) is not None:
            try:
                is_sound = fits(*arrays)
            except (TypeError, ValueError, IndexError):
                is_sound = False
            if not is_sound:
                raise InputError(
                    f"{self._origin}: the store is damaged, as its {name} do not fit its map. "
                    "Build it again."
                )
            self.known[name] = arrays
        return self.known.get(name)


def are_within(indices: np.ndarray, size: int) -> bool:
    """Whether this is a flat array of positions in one of that size."""
    if indices.ndim != 1 or indices.dtype.kind != "i":
        return False
    return not len(indices) or bool(indices.min() >= 0 and indices.max() < size)


def are_starts(starts: np.ndarray, count: int, total: int) -> bool:
    """Whether these cut `total` entries into `count` runs."""
    if starts.shape != (count + 1,) or starts.dtype.kind != "i":
        return False
    return bool(starts[0] == 0 and starts[-1] == total and (starts[1:] >= starts[:-1]).all())

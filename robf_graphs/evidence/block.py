"""The one form that all evidence takes: sets of scenarios with ordered weights."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import InputError, listed

MAX_FOCAL_SETS = 100_000


@dataclass(frozen=True, eq=False)
class Block:
    """Scenarios that share a mass.

    With neither `size` nor `owa` it is a plain focal set. `size` spreads the mass over all
    subsets of that size. `owa` gives the weights of the costs, from highest to lowest.
    """

    scenarios: tuple[Hashable, ...]
    size: int | None = None
    owa: tuple[float, ...] | None = None

    def _key(self) -> tuple[object, ...]:
        return frozenset(self.scenarios), self.size, self.owa

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Block) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def weights(self) -> Floats:
        """The non-increasing weights of the upper expectation. They sum to 1."""
        if self.owa is not None:
            return np.array(self.owa)
        count = len(self.scenarios)
        size = self.size or count
        # C(n − i, l − 1) / C(n, l), as a running product that cannot overflow.
        rank = np.arange(1, count)
        steps = np.maximum(count - rank - size + 1, 0) / (count - rank)
        return size / count * np.concatenate([[1.0], np.cumprod(steps)])

    def focal_sets(self) -> Iterator[tuple[frozenset[Hashable], float]]:
        """Each focal set with its share of the block's mass."""
        for size, share in self.shares_by_size().items():
            each = share / math.comb(len(self.scenarios), size)
            for subset in combinations(self.scenarios, size):
                yield frozenset(subset), each

    def count_focal_sets(self) -> int:
        return sum(math.comb(len(self.scenarios), size) for size in self.shares_by_size())

    def shares_by_size(self) -> dict[int, float]:
        """How the mass divides among the sizes of focal sets."""
        count = len(self.scenarios)
        if self.owa is None:
            return {self.size or count: 1.0}
        if 2**count > MAX_FOCAL_SETS:
            raise InputError(
                f"the focal sets of ordered weights on {count} scenarios are too many to list."
            )
        # A set's belief depends on its size alone, so Möbius inversion is repeated differencing.
        beliefs = np.concatenate([[0.0], np.cumsum(self.owa[::-1])])
        masses = {size: float(np.diff(beliefs, size)[0]) for size in range(1, count + 1)}
        if min(masses.values()) < -1e-10:
            raise InputError(
                f"the ordered weights on {listed(self.scenarios)} are not a belief function, "
                "so they have no focal sets."
            )
        return {size: m * math.comb(count, size) for size, m in masses.items() if m > 1e-10}

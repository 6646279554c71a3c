"""The edges that journeys drove, in flat arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints, ranges


class LoggedPaths(NamedTuple):
    """The steps of some journeys, one after the other."""

    starts: Ints  # by journey, and one more: its first step
    edges: Ints
    shares: Floats  # the part of the edge that is driven
    seconds: Floats  # that it took, where a trace shows that

    @classmethod
    def none(cls, num_journeys: int) -> LoggedPaths:
        nothing = np.empty(0, np.float32)
        return cls(np.zeros(num_journeys + 1, np.int64), np.empty(0, np.int32), nothing, nothing)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    @property
    def owners(self) -> Ints:
        """By step: its journey."""
        return np.arange(len(self.starts) - 1).repeat(self.sizes)

    def take(self, which: Ints) -> LoggedPaths:
        sizes = self.starts[which + 1] - self.starts[which]
        steps = ranges(self.starts[which], sizes)
        return LoggedPaths(
            np.append(0, sizes.cumsum()), self.edges[steps], self.shares[steps], self.seconds[steps]
        )

    @classmethod
    def joined(cls, parts: Sequence[LoggedPaths]) -> LoggedPaths:
        sizes = np.concatenate([part.sizes for part in parts])
        columns = zip(*(part[1:] for part in parts), strict=True)
        return cls(np.append(0, sizes.cumsum()), *map(np.concatenate, columns))

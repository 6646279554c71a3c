"""The paper's approximations: their scenario weights, their ratios, and the bounds behind them.

Everything here holds for ordered weights too. On plain focal sets it is the paper's Theorem 3
with singletons counted twice, and its Theorem 4 with the masses put back.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.evidence.criterion import Criterion

SINGLE_SOLVE = ("plausibility", "average")
APPROXIMATIONS = (*SINGLE_SOLVE, "pessimistic")


class Surrogate(NamedTuple):
    """A linear stand-in for H."""

    slope: Floats
    share: float  # H(y) >= share · slope·y for every y >= 0
    width: float  # the paper's z' for plausibility, and its z for average

    def bound(self, optimum: float, floor: float) -> float:
        """A bound on H, from the least slope·y and a `floor` under every scenario's cost.

        y − floor is not negative, and H(y − floor) = H(y) − floor.
        """
        total = float(self.slope.sum())
        if optimum == -math.inf:
            return floor
        if self.share * total > 1 - 1e-14:
            return optimum / total
        return floor + self.share * (optimum - floor * total) if floor > -math.inf else floor


@lru_cache(maxsize=8)  # a router asks for the same one at every query
def surrogate(method: str, criterion: Criterion, alpha: float) -> Surrogate:
    slope = np.zeros(len(criterion.columns))
    share = math.inf
    width = 0.0
    for members, weights in criterion.terms:
        mean = weights.mean()
        if method == "average":
            each = mean
            peak = weights[0]
        else:
            each = peak = (weights + weights[::-1]).max()
        slope[members] += each
        width = max(width, peak / mean)
        # Sorted costs that are not negative are a sum of steps (1, ..., 1, 0, ..., 0), on each of
        # which H is a partial sum of its weights.
        steps = (alpha * weights + (1 - alpha) * weights[::-1]).cumsum()
        share = min(share, (steps / np.arange(1, len(steps) + 1)).min() / each)
    return Surrogate(slope, float(share), round(float(width), 12))


def guarantee(method: str, factor: float, alpha: float, upper: float, lower: float) -> float | None:
    """The proven ratio, where no cost is negative.

    `factor` is the surrogate's width or, for "pessimistic", how far from the α = 1 optimum the
    solution may be. The expectations are the solution's.
    """
    if alpha == 0 or factor == math.inf:
        return None
    if method == "plausibility":
        return factor * max(1.0, (1 - alpha) / alpha)
    return factor * (1 + (1 - alpha) / alpha * (lower / upper if upper else 0.0))

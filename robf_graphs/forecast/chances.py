"""A belief about how long a trip will take."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from robf_graphs.arrays import Floats

# A distribution is kept as its quantiles at these levels.
LEVELS = np.append(np.arange(1, 200) / 200, [0.9975, 0.999])
# By level: the probability that its quantile stands for. `LEVEL_MASSES @ quantiles` is the mean.
LEVEL_MASSES = np.diff(np.concatenate([[0], (LEVELS[1:] + LEVELS[:-1]) / 2, [1]]))
LEVEL_NOISE = 1e-12  # a belief that is short of a level by less reaches it

NORMAL_SCORES = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
# Delays are larger than gains. These lognormal scores stand for an error that was not measured.
_SKEW = 0.45
SKEWED_SCORES = np.expm1(_SKEW * NORMAL_SCORES) / _SKEW


@dataclass(frozen=True)
class Chances:
    """Arriving within `seconds[i]` has the belief `beliefs[i]`, and that plausibility.

    It rests on so many `days`. `unseen` is the mass that is left for a day unlike any of them.
    """

    seconds: tuple[float, ...]
    beliefs: tuple[float, ...]
    plausibilities: tuple[float, ...]
    unseen: float
    days: int

    @property
    def supported(self) -> float:
        """The highest level that so many days can vouch for."""
        return self.days / (self.days + 1)

    def at(self, seconds: float) -> tuple[float, float]:
        """Return the belief and the plausibility of taking no longer than this."""
        count = int(np.searchsorted(self.seconds, seconds, "right"))
        belief = self.beliefs[count - 1] if count else 0.0
        plausibility = self.plausibilities[count - 1] if count else 0.0
        return min(belief, self.supported), min(plausibility + self.unseen, 1.0)

    def promise(self, level: float) -> float:
        """Return the least time whose belief reaches the level, or else the longest."""
        return self._first_to_reach(self.beliefs, level)

    def soonest(self, level: float) -> float:
        """Return the time before which, with a belief of this level, the vehicle is not there."""
        return self._first_to_reach(self.plausibilities, 1 - level)

    @property
    def typical(self) -> float:
        """The median, halfway between belief and plausibility."""
        middle = (np.array(self.beliefs) + self.plausibilities) / 2
        return self._first_to_reach(middle, middle[-1] / 2)

    def _first_to_reach(self, shares: tuple[float, ...] | Floats, level: float) -> float:
        position = int(np.searchsorted(shares, level - LEVEL_NOISE))
        return self.seconds[min(position, len(self.seconds) - 1)]


def weighted_quantiles(values: Floats, weights: Floats, levels: Floats) -> Floats:
    order = values.argsort()
    shares = (weights[order].cumsum() - weights[order] / 2) / weights.sum()
    return np.interp(levels, shares, values[order])

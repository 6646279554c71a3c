"""A belief about how long a trip will take."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.evidence.criterion import Criterion

LEVEL_NOISE = 1e-12  # a belief that is short of a level by less reaches it


@dataclass(frozen=True)
class Chances:
    """Arriving within `seconds[i]` has the belief `beliefs[i]`, and that plausibility.

    `unseen` is the mass for a day that is worse than any so far. It rests on so many `days`.
    """

    seconds: tuple[float, ...]
    beliefs: tuple[float, ...]
    plausibilities: tuple[float, ...]
    unseen: float
    days: int

    @classmethod
    def of_days(cls, durations: Floats, criterion: Criterion) -> Chances:
        """n durations cut the line into n + 1 intervals, and the evidence shares out n of them."""
        durations = criterion.restrict(durations)
        seconds = np.unique(durations)
        count = len(durations)
        is_within = (durations <= seconds[:, None]).astype(float)
        return cls(
            seconds=tuple(seconds.tolist()),
            beliefs=tuple(criterion.lower(each) * count / (count + 1) for each in is_within),
            plausibilities=tuple(criterion.upper(each) * count / (count + 1) for each in is_within),
            unseen=1 / (count + 1),
            days=count,
        )

    @classmethod
    def of_quantiles(cls, seconds: Floats, levels: Floats, days: int) -> Chances:
        """What so few days cannot tell is mass on the whole frame: it adds to the plausibility."""
        beliefs = tuple(levels.tolist())
        return cls(tuple(seconds.tolist()), beliefs, beliefs, 1 / (days + 1), days)

    def times(self, factors: Floats, levels: Floats, waits: float) -> Chances:
        """With the time beyond the waits multiplied by an independent factor of these quantiles."""
        bounds = np.concatenate([[0], (levels[1:] + levels[:-1]) / 2, [1]])
        seconds = (waits + np.outer(np.subtract(self.seconds, waits), factors)).ravel()
        order = seconds.argsort()

        def cumulative(shares: tuple[float, ...]) -> Floats:
            return np.outer(np.diff(shares, prepend=0), np.diff(bounds)).ravel()[order].cumsum()

        beliefs = cumulative(self.beliefs)
        kept = np.unique(beliefs.searchsorted(levels).clip(max=len(order) - 1))
        return replace(
            self,
            seconds=tuple(seconds[order][kept].tolist()),
            beliefs=tuple(beliefs[kept].tolist()),
            plausibilities=tuple(cumulative(self.plausibilities)[kept].tolist()),
        )

    @property
    def supported(self) -> float:
        """The highest level that so many days can vouch for."""
        return self.days / (self.days + 1)

    def at(self, seconds: float) -> tuple[float, float]:
        """The belief and the plausibility of taking no longer."""
        count = int(np.searchsorted(self.seconds, seconds, "right"))
        belief = self.beliefs[count - 1] if count else 0.0
        plausibility = self.plausibilities[count - 1] if count else 0.0
        return min(belief, self.supported), min(plausibility + self.unseen, 1.0)

    def promise(self, level: float) -> float:
        """The least time whose belief reaches the level, or else the longest."""
        position = int(np.searchsorted(self.beliefs, level - LEVEL_NOISE))
        return self.seconds[min(position, len(self.seconds) - 1)]

    @property
    def typical(self) -> float:
        """The median, halfway between belief and plausibility."""
        middle = (np.array(self.beliefs) + self.plausibilities) / 2
        return self.seconds[int(np.searchsorted(middle, middle[-1] / 2 - LEVEL_NOISE))]

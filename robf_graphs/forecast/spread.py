"""The error of the forecast on a route: a *spread* in seconds, times a *score*.

The spread is a weighted sum of a few features of the route. The same features serve a trip and the
fit, which learns the weights and the scores from many routes on the earlier days.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.forecast.days import DayWeights

COVERED_SHARE = 0.25  # a day counts for a route if it has this share of a good day's readings
_WEEKDAY_PRIOR_DAYS = 1.0  # one earlier Monday says only half as much as it seems to


class Lateness(NamedTuple):
    """By how many seconds the scenario days arrive after their mean. An early day counts as 0."""

    mean_s: Floats
    recent_s: Floats  # on the last few days
    weekday_s: Floats  # on the same weekday

    @classmethod
    def of(cls, arrival_s: Floats, weights: Floats, by_day: DayWeights) -> Lateness:
        """The day is the last axis of all three. A day that counts in full has the weight 1."""
        mean_s = _mean(arrival_s, weights)
        late_s = (arrival_s - mean_s[..., None]).clip(0)
        return cls(
            mean_s=_mean(late_s, weights),
            recent_s=_mean(late_s, weights * by_day.recent),
            weekday_s=_mean(late_s, weights * by_day.weekday, _WEEKDAY_PRIOR_DAYS),
        )


def _mean(values: Floats, weights: Floats, prior: float = 0.0) -> Floats:
    """The prior is the weight of a value of 0."""
    return np.asarray(
        (weights * values).sum(axis=-1) / np.maximum(weights.sum(axis=-1) + prior, 1e-300)
    )


def effective_days(weights: Floats) -> Floats:
    """Return how many days of equal weight these are worth, at least 1. They are the last axis."""
    squares = np.square(weights).sum(axis=-1)
    return np.asarray((weights.sum(axis=-1) ** 2 / squares.clip(1e-300)).clip(1))


class SpreadFeatures(NamedTuple):
    """All are in seconds, so that routes of any length can be pooled."""

    driving_s: Floats | float
    lateness_s: Floats | float  # these three are as in `Lateness`
    recent_lateness_s: Floats | float
    weekday_lateness_s: Floats | float
    delay_s: Floats | float  # the expected driving time, less the edges' medians
    jam_s: Floats | float  # these two are as in `Surprise`
    rising_s: Floats | float

    def as_array(self) -> Floats:
        """Return them along a last axis. None is below 0, so no spread is."""
        return np.stack(np.broadcast_arrays(*self), axis=-1).clip(0)

    def resting_on(self, num_days: Floats | float) -> Floats:
        """Return `as_array`, widened for a forecast that has only so many days.

        The mean of n days has an error of its own, and n days show less lateness than there is.
        Each of these is worth a factor of about 1 + 1 / 2n.
        """
        return np.asarray(self.as_array() * np.expand_dims(1 + 1 / num_days, -1))


class Calibration(NamedTuple):
    """For one kind of day, with the latest readings or without."""

    weights: Floats  # by feature
    scores: Floats  # by level

    def spread_s(self, features: SpreadFeatures, num_days: float) -> float:
        return float(features.resting_on(num_days) @ self.weights)

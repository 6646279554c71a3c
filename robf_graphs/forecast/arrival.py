"""The one arrival function. Every promise, chance and interval comes from `arrival_chances`.

Each scenario day gives an arrival. It is blurred by an error, and the evidence weighs the days:

    belief of arriving by t = lower expectation over the days of G(t - centre of the day)

G is the distribution of the blur. G(t - centre) falls as the centre grows, so the days rank alike
for every t. The lower expectation is therefore a plain mean under one distribution, which is the
evidence's worst case for the arrivals. The best case gives the plausibility in the same way.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.forecast.chances import LEVEL_MASSES, LEVELS, NORMAL_SCORES, Chances

_LEAST_BLUR = 0.3  # the share of the error that stays, however much the days differ
_GRID_POINTS = 256  # at which the belief is worked out
_DIGITS = 6  # of a second
_NO_VARIANCE = 10.0 ** (-2 * _DIGITS)


class Quantiles(NamedTuple):
    """The seconds to an arrival by level, in the evidence's worst case and in its best."""

    worst_s: Floats
    best_s: Floats


def arrival_chances(
    arrival_s: Floats, error_s: Floats, criterion: Criterion, floor: Quantiles, num_days: int
) -> tuple[Chances, Quantiles]:
    """Return the belief about one arrival, and its quantiles.

    `arrival_s` is by scenario day. `error_s` is by level: how far a new day lies from the days'
    mean. No quantile is below that of `floor`. The belief rests on `num_days` days.
    """
    counted_s = criterion.restrict(arrival_s)
    worst_case = criterion.worst_case(counted_s)
    best_case = criterion.best_case(counted_s)
    worst_s = best_s = _blurred_quantiles(counted_s, worst_case, error_s)
    if not np.allclose(worst_case, best_case, rtol=0, atol=1e-12):
        best_s = _blurred_quantiles(counted_s, best_case, error_s)
    worst_s = np.maximum(worst_s, floor.worst_s).round(_DIGITS)
    best_s = np.maximum(best_s, floor.best_s).round(_DIGITS).clip(max=worst_s)

    seconds = np.union1d(worst_s, best_s)
    levels_reached = np.append(0.0, LEVELS)
    chances = Chances(
        seconds=tuple(seconds.tolist()),
        beliefs=tuple(levels_reached[worst_s.searchsorted(seconds, "right")].tolist()),
        plausibilities=tuple(levels_reached[best_s.searchsorted(seconds, "right")].tolist()),
        unseen=1 / (num_days + 1),
        days=num_days,
    )
    return chances, Quantiles(worst_s, best_s)


def _blurred_quantiles(arrival_s: Floats, weights: Floats, error_s: Floats) -> Floats:
    """Return the quantiles of the mixture of the blurred days, under one distribution."""
    mean_s = float(weights @ arrival_s)
    centres_s, weights = _centres(arrival_s, weights)
    days_variance = float(weights @ centres_s**2)
    if days_variance < _NO_VARIANCE:
        return mean_s + error_s

    blur_s = _blur(error_s, days_variance)
    grid_s = np.linspace(centres_s.min() + blur_s[0], centres_s.max() + blur_s[-1], _GRID_POINTS)
    by_day = np.interp(grid_s - centres_s[:, None], blur_s, LEVELS, left=0.0, right=1.0)
    return mean_s + np.interp(LEVELS, weights @ by_day, grid_s)


def _blur(error_s: Floats, days_variance: float) -> Floats:
    """Return the quantiles of what is left of the error, once the days' centres are counted.

    The error holds the differences between days too. So the blur has only the rest of its variance.
    As far as the days explain the error, they also hold its skew, and the blur is a plain bell.
    """
    bias_s = LEVEL_MASSES @ error_s
    variance = max(float(LEVEL_MASSES @ (error_s - bias_s) ** 2), _NO_VARIANCE)
    explained = min(days_variance / variance, 1 - _LEAST_BLUR**2)
    shape_s = (1 - explained) * (error_s - bias_s) + explained * np.sqrt(variance) * NORMAL_SCORES
    return np.asarray(bias_s + np.sqrt(1 - explained) * shape_s)


def _centres(arrival_s: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the days' centres, in seconds from their mean, and their weights.

    A few days show the shape of a new day's error less well than the calibration does, so the
    centres are drawn towards their mean. But days that fall into two groups, as where a bridge
    jams one morning in five, stay where they are. The measure of that is Sarle's coefficient of
    bimodality, which is 1/3 for a bell and 1 for two points.
    """
    order = arrival_s.argsort()
    arrival_s, weights = arrival_s[order], weights[order]
    if len(order) > 1:
        # One slow day is no group, so its weight goes to the next slowest. But it stays in full if
        # the evidence gives that day twice its even share.
        moved = max(min(weights[-1], 2 / len(order) - weights[-1]), 0.0)
        weights[-1] -= moved
        weights[-2] += moved
    deviations_s = arrival_s - weights @ arrival_s
    variance = weights @ deviations_s**2
    if variance < _NO_VARIANCE:
        return np.zeros(1), np.ones(1)
    skewness = weights @ deviations_s**3 / variance**1.5
    kurtosis = weights @ deviations_s**4 / variance**2
    bimodality = (skewness**2 + 1) / kurtosis
    is_possible = weights > 1e-12
    return bimodality**2 * deviations_s[is_possible], weights[is_possible]

"""From a drive's features to the quantiles of its duration, by one fit over many routes and hours.

A duration is a *centre*, plus a *spread* times a *score*. A robust ridge regression gives the
centre. A quantile regression with no negative weight gives the spread, so it is never below 0. The
scores are those of the earlier drives. Few days move both fits only a little from their priors.
"""

from __future__ import annotations

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.forecast.features import Features

LEVELS = np.append(np.arange(1, 200) / 200, [0.9975, 0.999])  # at which quantiles are kept
NORMAL_SCORES = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
_SKEW = 0.45  # of the lognormal scores that are believed before any drive is seen
SKEWED_SCORES = np.expm1(_SKEW * NORMAL_SCORES) / _SKEW
_PRIOR_DRIVES = 10  # for how many those count

_SPREAD_LEVEL = 0.9  # the quantile of the errors that the spread is fitted to
_CENTRE_ROUNDS = 3  # of reweighted least squares
_SPREAD_ROUNDS = 6
# Each ridge is a share of its feature's own weight: the first part, and the second over the days.
_CENTRE_RIDGE = (0.05, 0.3)
_SPREAD_RIDGE = (0.005, 1.0)
# A feature that was about 0 in the fit is held as if it had this share of the errors' squares.
_CENTRE_LEAST = 0.1
_SPREAD_LEAST = 0.02
_SMOOTHING = 0.2  # of the errors' size: below that, the quantile loss is taken as a square
_SCALE_FLOOR = 0.3  # of the mean, so that no quiet hour gets all the weight
_SPREAD_FLOOR = 0.05  # likewise
_FIT_OPTIMISM = 0.7  # over the days: a fit is that much too sure of itself on new ones
_MOST_CORRECTION = 5  # times a route's roughness, so that one which never varies is exact
_MOST_SPREAD = 10
_UNKNOWN_SPREAD = 0.1  # of the driving time, where not one error has been seen
_TINY = 1e-9


def _centre_features(drives: Features, is_live: bool) -> Floats:
    columns = [drives.smoothing, drives.recent_error, drives.weekday_error]
    columns += (
        [drives.shift, drives.usual_shift] if is_live else [drives.recent_shift, 0 * drives.shift]
    )
    return np.stack(columns, axis=-1)


class _SpreadFeatures(NamedTuple):
    driving: Floats | float
    lateness: Floats | float
    wide_lateness: Floats | float
    recent_lateness: Floats | float
    weekday_lateness: Floats | float
    congestion: Floats | float
    peak: Floats | float
    other_kind: Floats | float
    delay: Floats | float
    latest: Floats | float
    jam: Floats | float
    rising: Floats | float


_SPREAD_PRIOR = np.array(_SpreadFeatures(0.02, 1, 1, 0, 0, 0, 0, 0, 0.2, 0, 0, 0), float)


def _spread_features(drives: Features, centre: Floats, is_live: bool) -> Floats:
    features = _SpreadFeatures(
        driving=drives.driving,
        lateness=drives.lateness,
        wide_lateness=drives.wide_lateness,
        recent_lateness=drives.recent_lateness,
        weekday_lateness=drives.weekday_lateness,
        congestion=drives.congestion,
        peak=drives.peak / (drives.days + 0.5),  # few days may have missed when it comes
        other_kind=drives.other_kind / (drives.days + 1),
        delay=centre - drives.profile,
        latest=is_live * drives.latest,
        jam=is_live * drives.jam,
        rising=is_live * (drives.latest - drives.hour),
    )
    return np.stack(features, axis=-1).clip(0)


class Calibration(NamedTuple):
    """For one kind of day and part of the day, with today's readings or without."""

    centre: Floats  # the weights of the features
    spread: Floats
    scores: Floats  # by level

    @classmethod
    def fitted(cls, drives: Features, weights: Floats, num_days: int, is_live: bool) -> Calibration:
        """`drives` are a list, which may be empty, and `weights` say how much each matters."""
        features = _centre_features(drives, is_live)
        if not len(weights):
            return cls(np.zeros(features.shape[1]), _SPREAD_PRIOR, SKEWED_SCORES)
        base = drives.profile + is_live * drives.shift
        scale = drives.roughness + 2 * drives.lateness + (base - drives.profile).clip(0) / 2
        scale += _SCALE_FLOOR * scale.mean() + _TINY
        of_centre = _robust_ridge(features, drives.duration - base, weights, scale, num_days)
        centre = base + features @ of_centre

        misses = drives.duration - centre
        features = _spread_features(drives, centre, is_live)
        of_spread = _quantile_ridge(features, misses, weights, scale, num_days)
        floor = weights @ (features @ of_spread / drives.driving.clip(1)) / weights.sum()
        of_spread[0] += _SPREAD_FLOOR * floor
        scores = scores_of(misses, features @ of_spread, weights)
        return cls(of_centre, of_spread * (1 + _FIT_OPTIMISM / num_days), scores)

    def quantiles(self, drive: Features, is_live: bool) -> Floats:
        """By level, for one drive. What today's readings add counts in either case."""
        doubt = abs(drive.shift)
        most = _MOST_CORRECTION * drive.roughness + doubt / 2
        correction = np.clip(_centre_features(drive, is_live) @ self.centre, -most, most)
        shift = drive.shift if is_live else drive.shift - drive.recent_shift
        centre = drive.profile + shift + correction
        spread = _spread_features(drive, centre, is_live) @ self.spread
        if drive.has_errors:
            spread = min(spread, _MOST_SPREAD * drive.roughness + doubt)
        else:
            spread = np.maximum(spread, _UNKNOWN_SPREAD * drive.driving)
        return centre + spread * self.scores


def scores_of(misses: Floats, spreads: Floats, weights: Floats) -> Floats:
    """By level, the quantile of the misses in units of their spreads.

    A second late costs the same on any trip, so each counts by its spread too.
    """
    is_used = spreads > _TINY
    if not is_used.any():
        return SKEWED_SCORES
    scores = misses[is_used] / spreads[is_used]
    weights = (weights * spreads)[is_used]
    found = weighted_quantiles(scores, weights, LEVELS)
    count = weights.sum() ** 2 / (weights**2).sum()
    return (count * found + _PRIOR_DRIVES * SKEWED_SCORES) / (count + _PRIOR_DRIVES)


def weighted_quantiles(values: Floats, weights: Floats, levels: Floats) -> Floats:
    order = values.argsort()
    shares = (weights[order].cumsum() - weights[order] / 2) / weights.sum()
    return np.interp(levels, shares, values[order])


def _robust_ridge(
    features: Floats, targets: Floats, weights: Floats, scale: Floats, num_days: int
) -> Floats:
    """By Huber's loss: an error beyond its scale counts by its size, and not by its square."""
    ridge = _CENTRE_RIDGE[0] + _CENTRE_RIDGE[1] / num_days
    sizes = scale
    for _ in range(_CENTRE_ROUNDS):
        weighted = features.T * (weights / sizes)
        gram = weighted @ features
        least = _CENTRE_LEAST * (weights / sizes) @ scale**2
        found = np.linalg.solve(
            gram + np.diag(ridge * (gram.diagonal() + least)), weighted @ targets
        )
        sizes = np.maximum(scale, abs(targets - features @ found))
    return found


def _quantile_ridge(
    features: Floats, targets: Floats, weights: Floats, scale: Floats, num_days: int
) -> Floats:
    """It is drawn towards the prior weights, at the size that fits these targets."""
    ridge = _SPREAD_RIDGE[0] + _SPREAD_RIDGE[1] / num_days
    spreads = features @ _SPREAD_PRIOR + _TINY
    size = weighted_quantiles(targets / spreads, weights * spreads, np.array([_SPREAD_LEVEL]))[0]
    found = prior = max(size, 0.1) * _SPREAD_PRIOR
    for _ in range(_SPREAD_ROUNDS):
        misses = targets - features @ found
        slopes = np.where(misses > 0, _SPREAD_LEVEL, 1 - _SPREAD_LEVEL)
        row_weights = weights * slopes / np.maximum(abs(misses), _SMOOTHING * scale)
        weighted = features.T * row_weights
        gram = weighted @ features
        pull = ridge * (gram.diagonal() + _SPREAD_LEAST * row_weights @ scale**2)
        found = _solve_nonnegative(gram + np.diag(pull), weighted @ targets + pull * prior)
    return found


def _solve_nonnegative(gram: Floats, moments: Floats) -> Floats:
    """Features whose weights come out negative are dropped, in turn."""
    is_kept = np.ones(len(moments), bool)
    while True:
        found = np.zeros(len(moments))
        found[is_kept] = np.linalg.solve(gram[is_kept][:, is_kept], moments[is_kept])
        if (found >= 0).all():
            return found
        is_kept &= found >= 0

"""The spread's weights and the scores, from the errors of many routes on the earlier days.

A quantile regression with no negative weight gives the spread. It is drawn towards a prior, as a
few weeks hold few bad days. The scores are the errors, in units of their spreads.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.forecast.chances import LEVELS, SKEWED_SCORES, weighted_quantiles
from robf_graphs.forecast.spread import Calibration, SpreadFeatures


@dataclass(frozen=True)
class CalibrationSettings:
    prior: SpreadFeatures = SpreadFeatures(  # noqa: RUF009
        driving_s=0.04,
        lateness_s=0.7,
        recent_lateness_s=0.75,
        weekday_lateness_s=0.2,
        delay_s=0.15,
        jam_s=0.2,
        rising_s=0.3,
    )
    level: float = 0.93  # the quantile of the errors that the spread is fitted to
    prior_weight: float = 0.05  # of the prior weights, against all the drives
    prior_drives: int = 10  # for which the prior scores count
    # A trip's error is this much larger than those that were fitted. The fit has seen its own
    # drives, and a trip's route is the one that looked best on those same days.
    optimism: float = 1.02


CALIBRATION = CalibrationSettings()
_ROUNDS = 6  # of reweighted least squares
_TINY = 1e-9


def calibration_of(features: Floats, errors_s: Floats, weights: Floats) -> Calibration:
    """Fit the errors of some drives, which may be none. `features` are by drive and feature."""
    prior = CALIBRATION.prior.as_array()
    if not len(errors_s):
        return Calibration(prior, SKEWED_SCORES)
    found = _quantile_ridge(features, errors_s, weights, prior, CALIBRATION.prior_weight)
    return Calibration(CALIBRATION.optimism * found, _scores(errors_s, features @ found, weights))


def _scores(errors_s: Floats, spreads_s: Floats, weights: Floats) -> Floats:
    """Return the quantiles of the errors in units of their spreads.

    A second late costs the same on any trip, so each drive counts by its spread too.
    """
    is_used = spreads_s > _TINY
    if not is_used.any():
        return SKEWED_SCORES
    weights = (weights * spreads_s)[is_used]
    found = weighted_quantiles(errors_s[is_used] / spreads_s[is_used], weights, LEVELS)
    count = weights.sum() ** 2 / (weights**2).sum()
    prior_count = CALIBRATION.prior_drives
    return np.asarray((count * found + prior_count * SKEWED_SCORES) / (count + prior_count))


def _quantile_ridge(
    features: Floats, targets: Floats, weights: Floats, prior: Floats, ridge: float
) -> Floats:
    """Return weights that are drawn towards the prior, at the size that fits these targets."""
    level = CALIBRATION.level
    spreads = features @ prior + _TINY
    size = weighted_quantiles(targets / spreads, weights * spreads, np.array([level]))[0]
    found = prior = max(size, 0.1) * prior
    # Within this of its target the loss is taken as a square, so that no drive gets all the weight.
    smoothing = (spreads + spreads.mean()) / 4
    for _ in range(_ROUNDS):
        misses = targets - features @ found
        row_weights = weights * np.where(misses > 0, level, 1 - level)
        row_weights /= np.maximum(abs(misses), smoothing)
        weighted = features.T * row_weights
        gram = weighted @ features
        # A feature that was about 0 in all drives keeps its prior.
        pull = ridge * (gram.diagonal() + row_weights @ smoothing**2 / 2)
        found = solve_nonnegative(gram + np.diag(pull), weighted @ targets + pull * prior)
    return found


def solve_nonnegative(gram: Floats, moments: Floats) -> Floats:
    """Solve the normal equations. Features whose weights come out negative are dropped, in turn."""
    is_kept = np.ones(len(moments), bool)
    while True:
        found = np.zeros(len(moments))
        found[is_kept] = np.linalg.solve(gram[is_kept][:, is_kept], moments[is_kept])
        if (found >= 0).all():
            return found
        is_kept &= found >= 0

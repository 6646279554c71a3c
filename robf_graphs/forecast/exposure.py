"""What the error of an arrival depends on, added up along the way there.

The error has four parts, which are taken as independent: that of the forecast itself, that of
edges which nothing has seen, that of hours which nothing has seen, and that of a single vehicle.
"""

from __future__ import annotations

import operator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.forecast.chances import LEVEL_MASSES, LEVELS, SKEWED_SCORES
from robf_graphs.forecast.forecast import Forecast
from robf_graphs.forecast.spread import Lateness, SpreadFeatures


@dataclass(frozen=True)
class ErrorSettings:
    edge_correlation: float = 0.6  # between the errors of two edges that nothing has seen
    leg_correlation: float = 0.2  # between one vehicle's errors on two legs
    unseen_hour_error: float = 0.25  # as a share of the driving time in such hours
    single_day_error: float = 0.1  # as a share of the driving time, where no two days compare
    # A spread is at most this times the days' lateness. So days that all agree give an exact time.
    most_spread: float = 50.0


ARRIVAL_ERRORS = ErrorSettings()


class DaysSeen(NamedTuple):
    """What the scenario days show of the way so far."""

    lateness: Lateness  # under the evidence
    # The mean lateness of all the days that saw the way. None if they are fewer than two.
    all_lateness_s: float | None
    effective_days: float


class Exposure(NamedTuple):
    """All fields are in seconds, and each is a sum over the legs so far."""

    driving_s: float = 0.0
    # These are of the edges that are read or that borrow.
    followed_s: float = 0.0  # the driving time
    live_s: float = 0.0  # the same, as far as the latest readings bear on it
    delay_s: float = 0.0  # the same, less the usual time
    surprise_s: float = 0.0  # these three are as in `Surprise`, as far as that still says anything
    jam_s: float = 0.0
    rising_s: float = 0.0
    unseen_hours_s: float = 0.0  # the driving time in hours that nothing has seen
    unseen_edges_s: float = 0.0  # the standard deviations of the edges that nothing has seen
    vehicle_s: Floats = np.zeros(len(LEVELS))  # by level: the vehicle's error, less its mean
    # These two are the roots of sums of squares, of the same errors as the last two.
    unseen_edges_apart_s: float = 0.0
    vehicle_apart_s: Floats = np.zeros(len(LEVELS))

    def plus(self, other: Exposure) -> Exposure:
        sums = Exposure._make(map(operator.add, self, other))
        return sums._replace(
            unseen_edges_apart_s=np.hypot(self.unseen_edges_apart_s, other.unseen_edges_apart_s),
            vehicle_apart_s=_independent_sum([self.vehicle_apart_s, other.vehicle_apart_s]),
        )

    def times(self, share: float) -> Exposure:
        return Exposure._make(share * each for each in self)

    def error_s(self, forecast: Forecast, seen: DaysSeen) -> Floats:
        """Return the quantiles of a new day's arrival, less the mean of the scenario days'."""
        of_edges_s = np.hypot(
            np.sqrt(ARRIVAL_ERRORS.edge_correlation) * self.unseen_edges_s,
            np.sqrt(1 - ARRIVAL_ERRORS.edge_correlation) * self.unseen_edges_apart_s,
        )
        of_hours_s = ARRIVAL_ERRORS.unseen_hour_error * self.unseen_hours_s
        parts = [
            self._of_forecast_s(forecast, seen),
            np.hypot(of_edges_s, of_hours_s) * SKEWED_SCORES,
            np.sqrt(ARRIVAL_ERRORS.leg_correlation) * self.vehicle_s,
            np.sqrt(1 - ARRIVAL_ERRORS.leg_correlation) * self.vehicle_apart_s,
        ]
        means_s = np.array(parts) @ LEVEL_MASSES
        return np.asarray(means_s.sum() + _independent_sum(np.array(parts) - means_s[:, None]))

    def _of_forecast_s(self, forecast: Forecast, seen: DaysSeen) -> Floats:
        """As the latest readings grow old, this moves to the error of a plan that has none."""
        if self.followed_s <= 0:
            return np.zeros(len(LEVELS))
        followed_share = self.followed_s / self.driving_s
        features = SpreadFeatures(
            driving_s=self.followed_s,
            lateness_s=followed_share * seen.lateness.mean_s,
            recent_lateness_s=followed_share * seen.lateness.recent_s,
            weekday_lateness_s=followed_share * seen.lateness.weekday_s,
            delay_s=self.delay_s,
            jam_s=self.jam_s,
            rising_s=self.rising_s,
        )
        live_share = self.live_s / self.followed_s
        error_s = np.zeros(len(LEVELS))
        for is_live, share in ((True, live_share), (False, 1 - live_share)):
            calibration = forecast.calibration(is_live)
            spread_s = calibration.spread_s(features, seen.effective_days)
            if seen.all_lateness_s is None:
                spread_s = max(spread_s, ARRIVAL_ERRORS.single_day_error * self.followed_s)
            else:
                most_s = ARRIVAL_ERRORS.most_spread * seen.all_lateness_s
                spread_s = min(spread_s, most_s + self.surprise_s + self.jam_s)
            error_s += share * spread_s * calibration.scores
        return error_s


def _independent_sum(parts: Floats | list[Floats]) -> Floats:
    """Return the quantiles of a sum of independent errors, from those of each about its mean.

    They add in squares, with their signs. That is exact for normal errors, and keeps a skew.
    """
    squares = (np.sign(parts) * np.square(parts)).sum(axis=0)
    return np.asarray(np.sign(squares) * np.sqrt(abs(squares)))

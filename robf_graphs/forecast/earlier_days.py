"""The readings of some earlier days with their holes filled, and what those days say of the next.

A *deviation* is the logarithm of a time, less its mean over the days. The *trend* of a day is the
deviation that could be expected of it the evening before. It has two signals: how the last few days
deviated around that hour, as with road works, and how the same weekday did.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.forecast.days import DayClock, DayWeights
from robf_graphs.forecast.series import SeriesMap
from robf_graphs.observations.as_of import ObservationsAsOf


@dataclass(frozen=True)
class EarlierDaySettings:
    hole_prior_days: float = 10.0  # in filling a hole, the overall mean counts as so many days
    trend_reach_s: int = 5400  # to each side. A single slot's deviation is mostly noise
    trend_prior_days: float = 1.0  # a trend counts as if it had so many more days, all usual


EARLIER_DAYS = EarlierDaySettings()
NUM_TREND_SIGNALS = len(DayWeights._fields)
_LEAST_SECONDS = 1e-3  # so that every time has a logarithm


def logarithms(times: Floats) -> Floats:
    return np.log(times.clip(_LEAST_SECONDS), dtype=float)


class EarlierDays(NamedTuple):
    """By day, slot and series."""

    times: Floats  # with no holes
    is_fresh: Flags  # the slot has a reading of its own
    is_read: Flags  # it has that, or one from within the hour before
    trend_signals: Floats  # by signal first, and with the clock's own day after the others

    @classmethod
    def of(
        cls,
        observations: ObservationsAsOf,
        series_map: SeriesMap,
        clock: DayClock,
        days: Ints,
        slots: Ints,
        series: Ints,
    ) -> EarlierDays:
        """Read these series on these days, at the times of some consecutive slots of the clock."""
        reach = EARLIER_DAYS.trend_reach_s // clock.slots.length
        lead = reach + max(clock.slots.carry, 1)
        earlier = clock.same_time_on(days, np.arange(slots[0] - lead, slots[-1] + reach + 1))
        fresh = series_map.readings(observations, earlier, series)
        times = observations.carried(fresh, earlier)
        asked = slice(lead, lead + len(slots))

        is_read = ~np.isnan(times)
        logs = np.where(is_read, logarithms(times), 0.0)
        deviations = (logs - logs.sum(axis=0) / is_read.sum(axis=0).clip(1)) * is_read
        weights = DayWeights.of(np.append(days, clock.day), days)
        return cls(
            times=_filled(times[:, asked], series_map.means[series]),
            is_fresh=~np.isnan(fresh[:, asked]),
            is_read=is_read[:, asked],
            trend_signals=_trend_signals(deviations, is_read, weights, asked, reach),
        )

    def trends(self, weights: Floats) -> Floats:
        """Return each day's trend by slot and series, and then that of the clock's own day."""
        return np.tensordot(weights, self.trend_signals, 1)


def _filled(times: Floats, means: Floats) -> Floats:
    """Fill each hole with the mean of the other days, drawn towards its series' overall mean.

    With a median or a geometric mean, the search would favour edges that are seldom read and then
    often jammed. The result is a mean of readings, so it is never below the least reading.
    """
    is_hole = np.isnan(times)
    prior_days = EARLIER_DAYS.hole_prior_days
    sums = np.nansum(times, axis=0) + prior_days * means
    return np.where(is_hole, sums / ((~is_hole).sum(axis=0) + prior_days), times)


def _trend_signals(
    deviations: Floats, is_read: Flags, weights: DayWeights, asked: slice, reach: int
) -> Floats:
    """Return, by signal, day, slot and series, how some earlier days differed from all others."""
    nearby = _mean_around(deviations, asked, reach)
    coverage = _mean_around(is_read, asked, reach)
    # The mean that all deviate from holds the day itself, which nobody knew the evening before.
    own_part = nearby / (coverage.sum(axis=0) - coverage).clip(1)

    signals = []
    for by_day in weights:
        sums = np.tensordot(by_day, nearby, 1)
        num_days = np.tensordot(by_day, coverage, 1)
        sums[:-1] += own_part * num_days[:-1]
        signals.append(sums / (num_days + EARLIER_DAYS.trend_prior_days))
    return np.array(signals)


def _mean_around(values: np.ndarray, asked: slice, reach: int) -> Floats:
    """Return the mean over so many slots to each side. The slots are the last axis but one."""
    sums = values.cumsum(axis=-2, dtype=float)
    ends = sums[..., asked.start + reach : asked.stop + reach, :]
    before = sums[..., asked.start - reach - 1 : asked.stop - reach - 1, :]
    return (ends - before) / (2 * reach + 1)

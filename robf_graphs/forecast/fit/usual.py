"""Each edge's usual time, which is the median of its readings, and its mean time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.observations.as_of import ObservationsAsOf

# A large history is sampled, in slots of its last weeks.
_SAMPLED_READINGS = 3e6
_FEWEST_SAMPLED_SLOTS = 200
_SAMPLED_DAYS = 56
_GOLDEN_RATIO = 0.6180339887  # steps of this share of the weeks meet every hour of the day
_FEWEST_READINGS = 30  # with fewer in the sample, all of an edge's readings count
_READINGS_AT_ONCE = 5e6


class UsualReadings(NamedTuple):
    seconds: Floats  # by edge: the median, or NaN for one that has no reading
    means_s: Floats
    days: Ints  # the local days that have readings
    counts: Ints  # how many each of those has

    @classmethod
    def of(cls, observations: ObservationsAsOf) -> UsualReadings:
        days, counts = observations.readings_by_day()
        seconds, means_s = np.full((2, len(observations.is_read)), np.nan)
        edges = np.flatnonzero(observations.is_read)
        if not len(days):
            return cls(seconds, means_s, days, counts)

        # The newest slot may be one that is still open, or the last of a day of 25 hours.
        slots = np.union1d(observations.slots_of_days(days), observations.newest_slot)
        slots = slots[slots <= observations.newest_slot]
        size = max(int(_SAMPLED_READINGS / len(edges)), _FEWEST_SAMPLED_SLOTS)
        if len(slots) > size:
            span = _SAMPLED_DAYS * observations.slots.per_day
            ages = (np.arange(size) * _GOLDEN_RATIO % 1 * span).astype(int)
            sample = slots[-1 - ages % len(slots)]
            seconds[edges], means_s[edges], num_readings = averages_in(observations, sample, edges)
            edges = edges[num_readings < _FEWEST_READINGS]
        seconds[edges], means_s[edges], _ = averages_in(observations, slots, edges)
        return cls(seconds, means_s, days, counts)


class Averages(NamedTuple):
    """By edge. The times are NaN for one that has no reading."""

    medians_s: Floats
    means_s: Floats
    counts: Ints


def averages_in(observations: ObservationsAsOf, slots: Ints, edges: Ints) -> Averages:
    """Return the averages of these edges' readings in these slots."""
    medians_s, sums_s = np.empty((2, len(edges)))
    counts = np.zeros(len(edges), np.int64)
    at_once = int(_READINGS_AT_ONCE / len(slots)) + 1
    for first in range(0, len(edges), at_once):
        some = slice(first, first + at_once)
        ranked = np.sort(observations.times(slots, edges[some]).T.copy())  # NaN goes last
        counts[some] = count = np.count_nonzero(~np.isnan(ranked), axis=1)
        rows = np.arange(len(ranked))
        medians_s[some] = (ranked[rows, (count - 1).clip(0) // 2] + ranked[rows, count // 2]) / 2
        sums_s[some] = np.nansum(ranked, axis=1)
    return Averages(medians_s, sums_s / np.where(counts, counts, np.nan), counts)

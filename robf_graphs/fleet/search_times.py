"""The part of a forecast on which the table of legs is driven: the hours of the shifts."""

from __future__ import annotations

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.fleet.leg_routes import LegRouter
from robf_graphs.io.columns.clocks.calendar import HOUR
from robf_graphs.routing.kernels.timed import NO_LINK, SlotTimes, Steps

_MOST_DAYS = 30  # each step of the search takes a time in proportion to the days
_OVERTIME_S = 3 * HOUR  # by which the slots outlast the last shift
_STEADY = 1e-6  # relative: days that differ by less are the same
_LEAST_WEIGHT = 1e-15


class SearchTimes:
    """Its clocks count the seconds from the instant `start`, at which the first shift begins."""

    def __init__(self, router: LegRouter) -> None:
        forecast, criterion = router.forecast, router.criterion
        self.start = router.day.first_shift
        self.span_s = max(router.day.last_shift_end - self.start, HOUR)
        self._series_map = forecast.series_map
        count = forecast.slots.count_in(self.span_s + _OVERTIME_S) + 2
        slots = forecast.slots_from(self.start, count)

        # The day is the last axis, so that one step of a leg reads all the days at once.
        days = _heaviest_days(criterion)
        num_series = self._series_map.num_series
        times = np.empty((num_series, len(slots), len(days)), np.float32)
        slowness = np.zeros(len(forecast.days))
        for series, own in forecast.times_in_parts(slots, np.arange(num_series)):
            times[series] = own[..., days].transpose(1, 0, 2)
            means = own.mean(axis=0, dtype=float)
            slowness += (means / means.mean(axis=1, keepdims=True).clip(1e-9)).sum(axis=0)
        if (np.ptp(times, axis=2) <= _STEADY * times[..., 0]).all():
            days, times = days[:1], times[..., :1].copy()

        self.days: Ints = days  # the positions among the forecast's of those that are searched on
        offset_s = self.start - forecast.slots.start(slots.start)
        self.slot_times = SlotTimes(times.T, float(forecast.slots.length), offset_s)

        # These weights give H of a round, as far as the days rank on it as they do overall.
        counted = criterion.restrict(slowness)
        self.worst_weights = self._weights_of(criterion, criterion.worst_case(counted))
        best_weights = self._weights_of(criterion, criterion.best_case(counted))
        alpha = router.options.alpha
        self.cost_weights = alpha * self.worst_weights + (1 - alpha) * best_weights

        # As in the forecast's own error, the last few days count most for how late a round may be.
        recent = forecast.day_weights.recent[days] + _LEAST_WEIGHT
        self.delay_weights = (recent / recent.sum() + 1 / len(days)) / 2

    def on_series(self, steps: Steps) -> Steps:
        """From steps along edges, return the same steps along series."""
        is_edge = steps.links != NO_LINK
        series = np.where(is_edge, self._series_map.series_of[steps.links], NO_LINK)
        scales = np.where(is_edge, self._series_map.scales[steps.links], 1.0)
        return Steps(steps.waits, series.astype(np.int32), steps.shares * scales)

    def _weights_of(self, criterion: Criterion, distribution: Floats) -> Floats:
        weights = distribution[criterion.columns.searchsorted(self.days)] + _LEAST_WEIGHT
        return np.asarray(weights / weights.sum())


def _heaviest_days(criterion: Criterion) -> Ints:
    """Return the days to which the evidence gives most weight. Of equal ones, the latest."""
    order = np.argsort(criterion.pignistic.round(12), kind="stable")
    return np.sort(criterion.columns[order[-_MOST_DAYS:]])


def mean_delay_s(arrival_s: Floats, delay_weights: Floats) -> Floats:
    """Return by how much the days arrive after their mean. They are the last axis."""
    return np.asarray((arrival_s - arrival_s.mean(axis=-1, keepdims=True)).clip(0) @ delay_weights)

"""The scenarios for a departure: today's forecast, times each earlier day's errors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.forecast import signals
from robf_graphs.forecast.context import DepartureContext
from robf_graphs.forecast.known import Known
from robf_graphs.forecast.series import zone_of
from robf_graphs.io.columns.clocks.calendar import date_of

_PRIOR_DAYS = 5  # in filling a hole, a link's overall mean counts for so many days
_MOST_RISE = np.exp(signals.LARGE)


class _Latest(NamedTuple):
    signals: Floats  # by day with today last, by series, and by signal
    times: Floats  # by series: today's latest reading of the hour, or NaN
    slowness: Floats  # that, over the other days' at the same time


class Scenarios:
    """Each link's time by day, and by slot from the departure on.

    The forecast for any day is the usual time, times the exponential of a *shift* that follows from
    that day's signals. So today's forecast times a day's error is that day's time, times the
    exponential of the difference of the two shifts.

    A link that only the user's journeys know has their forecast, times that day's mean error.
    """

    def __init__(self, known: Known, context: DepartureContext, days: Ints) -> None:
        self.known = known
        self.context = context
        self.days = days
        self.names = tuple(map(date_of, days))
        self._first_slots = context.first_slots(np.append(days, context.day))
        self._is_off = np.zeros(len(days) + 1, bool)  # the days stand for today's kind
        self._start = context.depart - context.past.slots.offset(context.depart)
        self._unread_so_far: Floats = np.empty((len(days), 0))

    def least_share(self, num_slots: int) -> float:
        """No entry of a table is below this share of its link's least reading, or own time.

        A hole is filled by a mean of readings, a shifted time is held at or above some entry or
        reading, and a borrowed series is at least 1. Only journeys can teach a lower time.
        """
        vehicles = self.known.vehicles
        if vehicles is None or self.known.links.is_read.all():
            return 1.0
        return min(float(vehicles.learnt.least_factor * self._unread(num_slots).min()), 1.0)

    def _unread(self, num_slots: int) -> Floats:
        """By day and slot: what the series of all the zones share."""
        vehicles = self.known.vehicles
        if vehicles is None:
            return np.ones((len(self.days), num_slots))
        if self._unread_so_far.shape[1] < num_slots:
            middles = self._middles(2 * num_slots)  # a longer timetable is often asked for next
            day_factors = vehicles.day_factors(self.days, self._start, middles)
            self._unread_so_far = vehicles.slowness(self._start, middles) * day_factors
        return self._unread_so_far[:, :num_slots]

    def _middles(self, num_slots: int) -> Floats:
        """By slot: the seconds from the start of the first."""
        return self.context.past.slots.length * (np.arange(num_slots) + 0.5)

    def table(self, num_slots: int, edges: Ints) -> Floats:
        """By day, slot and edge. No entry depends on which others are asked for."""
        series, scales = self.known.links.followed_by(edges)
        if series is edges:
            return self.series_table(num_slots, edges)
        distinct, columns = np.unique(series, return_inverse=True)
        times = self.series_table(num_slots, distinct).take(columns, axis=2)
        times *= scales
        return times

    def series_table(self, num_slots: int, series: Ints) -> Floats:
        """By day, slot and series."""
        is_followed = series >= 0
        if is_followed.all() and len(series):
            return self._shifted(num_slots, series)
        times = self._unread(num_slots)[:, :, None].repeat(len(series), axis=2)
        if self.known.vehicles is not None:
            zones = zone_of(series[~is_followed])
            middles = self._middles(num_slots)[:, None]
            times[:, :, ~is_followed] *= self.known.vehicles.zone_factors(
                zones, self._start, middles
            )
        if is_followed.any():
            times[:, :, is_followed] = self._shifted(num_slots, series[is_followed])
        return times

    def _shifted(self, num_slots: int, series: Ints) -> Floats:
        times, latest = self._read(num_slots, series)
        self._fill(times, series)
        if not latest.signals.any():
            return times
        slot_seconds = self.context.past.slots.length
        persistence = self.known.model.persistence
        weights = persistence.at(self.context.age, np.arange(num_slots), slot_seconds)
        shifts = signals.held(weights @ latest.signals.transpose(0, 2, 1), latest.signals[:, None])
        lowest = np.fmin(times.min(axis=0), latest.times)
        highest = _MOST_RISE * np.fmax(times, latest.times)
        times *= np.exp(shifts[-1] - shifts[:-1])
        return np.minimum(np.maximum(times, lowest, out=times), highest, out=times)

    def slowness_today(self, edges: Ints) -> Floats:
        """By edge that has readings: its latest of the hour over its usual time then, or NaN."""
        return self._read(1, edges)[1].slowness

    def _fill(self, times: Floats, series: Ints) -> None:
        """A hole gets the mean of the other days, or of all times where those are few.

        It does not get the median: a link that is seldom read, and then often jammed, would look
        good.
        """
        with_holes = np.flatnonzero(np.isnan(times).any(axis=(0, 1)))
        if len(with_holes):
            some = times[:, :, with_holes]
            is_hole = np.isnan(some)
            usual = self.known.usual_times(series[with_holes])
            prior = _PRIOR_DAYS * np.fmax(usual.means, usual.medians)
            sums = some.sum(axis=0, where=~is_hole)
            counts = len(times) - is_hole.sum(axis=0)
            times[:, :, with_holes] = np.where(
                is_hole, (sums + prior) / (counts + _PRIOR_DAYS), some
            )

    def _read(self, num_slots: int, series: Ints) -> tuple[Floats, _Latest]:
        """The days' times with their holes, and their signals, in one pass over the readings.

        Each day is forecast from readings as old as today's, and only such as today has.
        """
        past = self.context.past
        ahead = np.arange(-past.slots.carry, num_slots)
        window = np.arange(1 - signals.window_of(past.slots), 1) - self.context.age
        is_live = self.context.age * past.slots.length < signals.LONGEST_LAG
        is_live = is_live and bool(past.may_have(self._first_slots[-1] + window).any())
        neighbours = self.known.links.neighbours_of(series) if is_live else np.c_[series, series]
        read, columns = np.unique(np.c_[series, neighbours], return_inverse=True)
        own, beside = np.hsplit(columns.reshape(-1, 3), [1])
        own = own.ravel()

        offsets = np.union1d(ahead, window) if is_live else ahead
        slots = self._first_slots[:, None] + offsets
        found = past.times(slots, read)
        run = slice(-len(ahead), None)
        times = past.carried(found[:-1, run].take(own, axis=2), slots[:-1, run])[0]
        unknown = np.full((len(slots), 1, len(read)), np.nan)
        in_window = found[:, offsets.searchsorted(window)] if is_live else unknown

        latest_times = unknown[0, 0, own]
        recent = signals.recent_deviations(np.vstack([times[:, 0], latest_times]), self._is_off)
        deviations = signals.deviations_of(in_window, self._is_off)
        hour = signals.Hour.of(list(deviations.transpose(1, 0, 2)))
        by_day = signals.signals_of(hour, own, beside, recent)
        by_day[np.isnan(by_day) | np.isnan(by_day[-1])] = 0.0
        for each in in_window[-1][:, own]:
            latest_times = np.where(np.isnan(each), latest_times, each)
        return times, _Latest(by_day, latest_times, np.exp(hour.latest[-1, own]))

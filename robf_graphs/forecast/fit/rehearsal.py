"""Each earlier day, forecast from the other days of its kind as today is from all of them.

So every error that the fit sees is of a day that its forecast had left out.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.forecast import signals
from robf_graphs.forecast.days import DayClock, DayWeights
from robf_graphs.forecast.earlier_days import EarlierDays, logarithms
from robf_graphs.forecast.series import SeriesMap
from robf_graphs.forecast.signals import SIGNALS, Persistence, Signals, Surprise
from robf_graphs.forecast.spread import COVERED_SHARE, Lateness, SpreadFeatures, effective_days
from robf_graphs.io.columns.clocks.calendar import HOUR
from robf_graphs.observations.as_of import ObservationsAsOf


@dataclass(frozen=True)
class RehearsalSettings:
    # A day after the one that is forecast has this weight, which halves in so many days. It knows
    # of changes that had not yet come, so it should matter only where few days are earlier.
    later_weight: float = 0.5
    later_half_life_days: float = 6.0
    good_coverage: float = 0.9  # the quantile of a route's coverage that is that of a good day


REHEARSAL = RehearsalSettings()


class RehearsedDrives(NamedTuple):
    """A list of drives, each of one route at one hour of one day."""

    features: Floats  # by drive and feature
    errors_s: Floats  # what it took, less the mean of its scenarios
    days: Ints

    @classmethod
    def joined(cls, parts: list[RehearsedDrives]) -> RehearsedDrives:
        nothing = cls(np.empty((0, len(SpreadFeatures._fields))), np.empty(0), np.empty(0, int))
        return cls(*map(np.concatenate, zip(nothing, *parts, strict=True)))


class DaysOfKind:
    """The readings of some series on two or more days of one kind, with a departure each hour."""

    def __init__(
        self,
        observations: ObservationsAsOf,
        series_map: SeriesMap,
        days: Ints,
        series: Ints,
        longest_s: float,
    ) -> None:
        """The series are sorted. No route that is driven takes more than `longest_s`."""
        slots = observations.slots
        clock = DayClock(observations.calendar, slots, int(days[-1]) + 1)
        lead = signals.window_of(slots)
        tail = slots.count_in(max(longest_s, SIGNALS.lags_s[-2]))
        own_slots = clock.first_slot + np.arange(-lead, slots.per_day + tail)
        self.days = days
        self.series = series
        self.slots = slots
        self.departures = lead + np.arange(0, slots.per_day, slots.count_in(HOUR))  # as positions
        self.usual_s = series_map.usual[series]
        self.city_columns = series.searchsorted(signals.city_sample(len(series_map.read_edges)))
        self.earlier = EarlierDays.of(observations, series_map, clock, days, own_slots, series)

    def trend_cases(self) -> tuple[Floats, Floats]:
        """Return the trend's signals by case, and the deviation that each case then had."""
        earlier = self.earlier
        is_read = earlier.is_read[:, self.departures]
        deviations = signals.deviations_from_others(logarithms(earlier.times[:, self.departures]))
        return earlier.trend_signals[:, :-1, self.departures][:, is_read].T, deviations[is_read]


class Rehearsal:
    """Those days with their trends known. Arrays are by day, slot or departure, and series."""

    def __init__(self, kind: DaysOfKind, trend_weights: Floats) -> None:
        self._kind = kind
        self._trends = kind.earlier.trends(trend_weights)[:-1]
        self._logs = logarithms(kind.earlier.times) - self._trends
        deviations = signals.deviations_from_others(self._logs)
        self._deviations = np.where(kind.earlier.is_fresh, deviations, np.nan)

        newest = kind.departures - 1
        ages = np.arange(signals.window_of(kind.slots))[::-1]
        window = self._deviations[:, newest - ages[:, None]].swapaxes(0, 1)
        found = signals.signals_of(window, signals.city_signal(window[..., kind.city_columns]))
        self._has_reading = ~np.isnan(Signals.in_array(found).latest)
        self._signals = np.nan_to_num(found)
        usual_s = np.exp(self._logs[:, newest].mean(axis=0) + self._trends[:, newest])
        self._surprise = Surprise.of(self._signals, usual_s)

    def persistence_cases(self, lags: Ints) -> tuple[Floats, Floats]:
        """Return the signals by case, and by lag and case the deviation that followed."""
        newest = self._kind.departures - 1
        later = self._deviations[:, newest + lags[:, None]].swapaxes(0, 1)
        signals_by_case = self._signals.reshape(-1, len(Signals._fields))
        return signals_by_case, later.reshape(len(lags), len(signals_by_case))

    def drives(self, route: Ints, persistence: Persistence | None) -> RehearsedDrives:
        """Forecast a route of series. With no persistence, the latest readings are not used.

        Each edge is taken at the slot in which the vehicle usually gets to it.
        """
        kind = self._kind
        columns = kind.series.searchsorted(route)
        usual_s = kind.usual_s[columns] + 1e-9
        slots_ahead = ((usual_s.cumsum() - usual_s / 2) // kind.slots.length).astype(int)
        along = np.s_[:, kind.departures[:, None] + slots_ahead, columns]  # by day, departure, edge

        coverage = kind.earlier.is_read[along] @ (usual_s / usual_s.sum())
        is_used: Flags = coverage > COVERED_SHARE * np.quantile(coverage, REHEARSAL.good_coverage)
        shifts: Floats = np.zeros(self._logs[along].shape)
        jam_s = rising_s = np.zeros(coverage.shape)
        if persistence is not None:
            own = self._signals[:, :, columns]
            shifts = signals.held((own * persistence.at(1 + slots_ahead)).sum(axis=-1), own)
            jam_s = self._surprise.jam[:, :, columns].sum(axis=-1)
            rising_s = self._surprise.rising[:, :, columns].sum(axis=-1)
            is_used &= self._has_reading[:, :, columns].any(axis=-1)

        # By the day that is forecast, by departure, and by the day that is its scenario.
        factors = np.exp(self._trends[along] + shifts).swapaxes(0, 1)
        unforeseen = np.exp(self._logs[along] - shifts).transpose(1, 2, 0)
        scenario_s = (factors @ unforeseen).swapaxes(0, 1)
        other_days = self._other_days()[:, None]
        mean_s = (scenario_s * other_days).sum(axis=-1) / other_days.sum(axis=-1)
        weights = other_days * (coverage / max(coverage.max(), 1e-9)).T
        is_used &= weights.any(axis=-1)

        by_day = DayWeights(*(each[:, None] for each in DayWeights.of(kind.days, kind.days)))
        lateness = Lateness.of(scenario_s, weights, by_day)
        features = SpreadFeatures(
            driving_s=mean_s,
            lateness_s=lateness.mean_s,
            recent_lateness_s=lateness.recent_s,
            weekday_lateness_s=lateness.weekday_s,
            delay_s=mean_s - usual_s.sum(),
            jam_s=jam_s,
            rising_s=rising_s,
        )
        errors_s = kind.earlier.times[along].sum(axis=-1) - mean_s
        days = kind.days[is_used.nonzero()[0]]
        widened = features.resting_on(effective_days(weights))
        return RehearsedDrives(widened[is_used], errors_s[is_used], days)

    def _other_days(self) -> Floats:
        """Return the weight of each day as a scenario, by the day that is forecast."""
        ages = self._kind.days[:, None] - self._kind.days
        halvings = abs(ages) / REHEARSAL.later_half_life_days
        later = REHEARSAL.later_weight * 0.5**halvings + 1e-12
        return np.where(ages > 0, 1.0, np.where(ages < 0, later, 0.0))

"""The forecast for a working day: every series, slot and scenario, and what the level needs."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.evidence.belief import Evidence, criterion_for
from robf_graphs.forecast.calibration import LEVELS, weighted_quantiles
from robf_graphs.forecast.chances import LEVEL_NOISE
from robf_graphs.forecast.context import days_like
from robf_graphs.forecast.forecaster import Forecaster
from robf_graphs.forecast.scenarios import Scenarios
from robf_graphs.forecast.vehicles.forecast import RouteLinks
from robf_graphs.io.columns.clocks.calendar import DAY
from robf_graphs.routing.kernels.timed import NO_LINK, Steps, Timetable
from robf_graphs.search.solution import expectations
from robf_graphs.trips import remarks
from robf_graphs.trips.departure import planning

_HOUR = 3600
_MOST_DAYS = 30  # the latest, besides any that the evidence names
_FEWEST_DRAWS = 30  # of a vehicle's own errors. Days are repeated to make so many scenarios
_OVERTIME = 3 * 3600  # seconds by which the timetable outlasts the last shift
_SERIES_AT_ONCE = 400
_ORDERS = 4099  # of those errors, among which the legs choose
_ORDER_STRIDE = 1009
_STEADY = 1e-6  # relative: days that differ by less are the same


class Traffic:
    """Its clocks count the seconds from the instant `start`."""

    def __init__(
        self,
        forecaster: Forecaster,
        start: float,
        end: float,
        now: float,
        evidence: Evidence | None,
        alpha: float,
    ) -> None:
        self.start = start
        self.seconds = end - start
        self.alpha = alpha
        self.known = known = forecaster.known_at(min(now, start))
        self.context = context = known.leaving_at(start)

        last_of_day = start - known.calendar.wall(start) % DAY + DAY - 1
        busy = known.leaving_at(min((start + end) / 2, last_of_day))  # an outage shows best by day
        days, self.doubts = days_like(busy)
        self.num_days = len(days)
        days = days[-_MOST_DAYS:]
        if evidence is not None:
            evidence, named_days = planning.by_date(evidence, busy)
            days = np.union1d(days, named_days)
        self.scenarios = Scenarios(known, context, days)
        self.doubts += remarks.doubts_about(self.scenarios)
        names = self.scenarios.names
        self.criterion = criterion_for(evidence or planning.usual_evidence(names), names)

        series, self._scales = known.links.followed_by(np.arange(known.links.num_edges))
        series, self._columns = np.unique(series, return_inverse=True)
        times = self._table(series)
        self.is_certain = known.vehicles is None and bool(
            (np.ptp(times, axis=2) <= _STEADY * times[..., 0]).all()
        )
        # Each scenario is a day. One stands for all if they are the same.
        repeats = 1 if known.vehicles is None else -(-_FEWEST_DRAWS // len(days))
        self.days: Ints = (
            np.zeros(1, int) if self.is_certain else np.arange(len(days)).repeat(repeats)
        )
        self._times = times if len(self.days) == len(days) else times.take(self.days, axis=2)
        self._own_errors: Floats = np.ones(len(LEVELS))
        self.cost_weights, self.worst_weights = self._weights(times)

    def _table(self, series: Ints) -> Floats:
        """By series, slot and day, so that a step reads all the days at once."""
        slots = self.context.past.slots
        num_slots = int((self.seconds + _OVERTIME) // slots.length) + 2
        times = np.empty((len(series), num_slots, len(self.scenarios.days)), np.float32)
        for first in range(0, len(series), _SERIES_AT_ONCE):
            some = slice(first, first + _SERIES_AT_ONCE)
            times[some] = self.scenarios.series_table(num_slots, series[some]).T
        return times

    def _weights(self, times: Floats) -> tuple[Floats, Floats]:
        """By scenario, those that give H and the upper expectation of how slow a day is overall.

        They give those of a round too, as far as the days rank alike on it.
        """
        by_series = times.mean(axis=1, dtype=float)
        slowness = (by_series / by_series.mean(axis=1, keepdims=True).clip(1e-9)).mean(axis=0)
        score = expectations(self.criterion, slowness, self.alpha, maximize=False)
        worst, best = (
            np.array([score[case].get(name, 0.0) for name in self.scenarios.names])[self.days]
            + 1e-15
            for case in ("worst_case", "best_case")
        )
        worst, best = worst / worst.sum(), best / best.sum()
        return self.alpha * worst + (1 - self.alpha) * best, worst

    @cached_property
    def timetable(self) -> Timetable:
        slots = self.context.past.slots
        return Timetable(self._times.T, float(slots.length), slots.offset(self.start))

    def by_series(self, steps: Steps) -> Steps:
        """From steps whose links are edges, to steps of the timetable."""
        is_link = steps.links != NO_LINK
        links = np.where(is_link, self._columns[steps.links], NO_LINK).astype(np.int32)
        return Steps(
            steps.waits, links, steps.shares * np.where(is_link, self._scales[steps.links], 1.0)
        )

    def mean_times(self, first: float, last: float) -> Floats:
        """By edge, between two clocks."""
        _, length, offset = self.timetable
        final = self._times.shape[1] - 1
        begin = min(int((offset + first) // length), final)
        means = self._times[:, begin : max(int((offset + last - 1) // length), begin) + 1].mean(
            axis=1
        )
        return self._scales * (means @ self.cost_weights)[self._columns]

    # How one vehicle varies

    def take_errors_from(self, leg: Steps) -> None:
        """Every leg gets those of this one, whose links are edges."""
        vehicles = self.known.vehicles
        edges, shares = leg.links[leg.links != NO_LINK], leg.shares[leg.links != NO_LINK]
        if vehicles is not None and len(edges):
            seconds = shares * self.mean_times(0, self.seconds)[edges]
            stretches = RouteLinks(edges, shares, seconds, self.known.links.is_read[edges])
            self._own_errors = vehicles.factors(self.start + self.seconds / 2, stretches)

    def own_errors(self, sources: Ints, targets: Ints) -> Floats:
        """Factors by leg and scenario. Each leg has the same ones, in an order of its own."""
        count = len(self.days)
        factors = np.interp((np.arange(count) + 0.5) / count, LEVELS, self._own_errors)
        return np.asarray(factors[self._orders[(_ORDER_STRIDE * sources + targets) % _ORDERS]])

    @cached_property
    def _orders(self) -> Ints:
        return np.random.default_rng(0).random((_ORDERS, len(self.days))).argsort(axis=1)

    # Beliefs

    def _scores(self, clock: float) -> Floats:
        """By level: the standard deviations from the mean to that quantile of a new day.

        They are calibrated on the history. A search favours the rounds that were lucky on these
        few days, so each gets one standard error more of what a sample of this size can show.
        """
        if self.is_certain:
            return np.zeros(len(LEVELS))
        if self.known.vehicles is None:
            wall = self.known.calendar.wall(self.start + clock)
            scores = self.known.model.day_scores_at(self.context.is_off, wall)
        else:
            even = np.interp(np.linspace(0.005, 0.995, 100), LEVELS, self._own_errors)
            scores = (self._own_errors - even.mean()) / max(even.std(), 1e-9)
        error = np.sqrt((1 + scores**2 / 2) / len(self.days))
        return np.maximum.accumulate(scores + error * np.clip(2 * scores, -1, 1))

    def slack(self, clocks: Floats, level: float) -> Floats:
        """By clock: the score of the first of the `LEVELS` that is no lower than this one."""
        position = min(int(LEVELS.searchsorted(level - LEVEL_NOISE)), len(LEVELS) - 1)
        hours = (clocks.clip(0, self.seconds) // _HOUR).astype(int)
        return np.asarray(self._scores_by_hour[hours, position])

    @cached_property
    def _scores_by_hour(self) -> Floats:
        hours = np.arange(int(self.seconds // _HOUR) + 1)
        return np.array([self._scores(_HOUR * (hour + 0.5)) for hour in hours])

    def _centres_and_deviations(self, arrivals: Floats) -> tuple[Floats, Floats]:
        deviations = arrivals.std(axis=-1, ddof=min(arrivals.shape[-1] - 1, 1))
        return np.asarray(arrivals @ self.worst_weights), deviations

    def promises(self, arrivals: Floats, level: float) -> Floats:
        """From clocks whose last axis is the scenario."""
        centres, deviations = self._centres_and_deviations(arrivals)
        return centres + deviations * self.slack(centres, level)

    def belief(self, arrivals: Floats, clock: float) -> float:
        """That of arriving by then."""
        centre, deviation = self._centres_and_deviations(arrivals)
        if self.is_certain or clock == np.inf:
            return float(centre <= clock)
        scores = self._scores_by_hour[int(centre.clip(0, self.seconds) // _HOUR)]
        count = np.count_nonzero(centre + deviation * scores <= clock)
        return float(LEVELS[count - 1]) if count else 0.0

    def median(self, clocks: Floats) -> float:
        return float(weighted_quantiles(clocks, self.cost_weights, np.array([0.5]))[0])

    def score_of(self, paid: Floats) -> dict[str, Any]:
        """The fields of a `Score`, from seconds by scenario."""
        by_day = np.bincount(self.days, paid) / np.bincount(self.days)
        return expectations(
            self.criterion, np.resize(by_day, len(self.scenarios.days)), self.alpha, maximize=False
        )

"""What the user's own journeys say: of edges with no readings, and of a single vehicle."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.forecast.fit import journeys as fit
from robf_graphs.forecast.fit.journeys import ERRORS, HOURS, WINDOWS, JourneyInputs, JourneyModel
from robf_graphs.forecast.fit.regression import Effects, area_effects, areas_of, time_effects
from robf_graphs.io.columns.clocks.calendar import DAY, HOUR, Calendar
from robf_graphs.matching.paths import LoggedPaths
from robf_graphs.observations.as_of import ObservationsAsOf
from robf_graphs.observations.journey_log import LoggedJourneys

_ERRORS_KEPT = 100_000
_LIVE_S = 2 * HOUR  # a departure that is later than this knows nothing of its last hours


class LearntJourneys:
    """The model of the earlier days' journeys, with what is worked out from it once."""

    def __init__(self, model: JourneyModel, inputs: JourneyInputs) -> None:
        self.model = model
        self.inputs = inputs
        self.areas_of_edges = areas_of(inputs.districts)
        self._errors: dict[int, float] = {}  # by the key of a journey

    @property
    def edge_seconds(self) -> Floats:
        """By edge: its time, but for the time of day."""
        return self.model.factors * self.inputs.free_seconds

    @cached_property
    def least_factors(self) -> Floats:
        """By area: no edge's `edge_seconds` are a smaller multiple of its free-flow time."""
        least = np.full(len(self.model.by_area), np.inf)
        np.minimum.at(least, self.areas_of_edges, self.model.factors)
        return least

    def slowness(self, walls: Floats, areas: Ints, calendar: Calendar) -> Floats:
        """Return what `edge_seconds` are multiplied by, by moment and area."""
        of_time = time_effects(self.model.of_time, walls, calendar)[:, None]
        return np.exp(of_time + area_effects(self.model.by_area, areas, walls[:, None], calendar))

    def usual_slowness(self) -> Floats:
        """Return each area's median slowness over the hours of the last logged day."""
        areas = np.arange(len(self.model.by_area))
        walls = float(self.model.days[-1] * DAY) + HOURS
        return np.asarray(np.median(self.slowness(walls, areas, self.inputs.calendar), axis=0))

    def day_factors(self, walls: Floats, days: Ints) -> Floats:
        """Return how much slower than the others each of these days was, by moment and day."""
        errors = np.zeros((len(walls), len(days)))
        for column, row in zip(*np.nonzero(days[:, None] == self.model.days), strict=True):
            errors[:, column] = np.interp(walls, HOURS, self.model.day_errors[row], period=DAY)
        factors = np.exp(errors)
        return factors / factors.mean(axis=1, keepdims=True)

    def is_hour_seen(self, walls: Floats) -> Flags:
        """Return whether any journey began in the hour of each moment, or in the hour before."""
        hours = (walls % DAY // HOUR).astype(int)
        counts = self.model.departures_by_hour
        return counts[hours] + counts[hours - 1] > 0

    @cached_property
    def _effects(self) -> Effects:
        return Effects(np.log(self.model.factors), self.model.of_time, self.model.by_area)

    def errors_of(self, journeys: LoggedJourneys) -> Floats:
        """Return the logarithm of each one's time over the model's, or NaN if it has no route."""
        if len(self._errors) > _ERRORS_KEPT:
            self._errors = {}
        known = self._errors
        keys = journeys.keys.tolist()
        is_new = np.array([key not in known for key in keys], bool)
        if is_new.any():
            new = journeys.take(is_new)
            driven = fit.driven_paths(new, self.inputs)
            by_step = fit.expected_seconds(driven, self._effects, self.inputs)
            expected = np.bincount(driven.paths.owners, by_step, new.size)
            errors = np.log(new.seconds / np.where(expected > 1, expected, np.nan))
            known.update(zip(new.keys.tolist(), errors.tolist(), strict=True))
        return np.array([known[key] for key in keys])


class LegEdges(NamedTuple):
    """The edges from one stop to the next."""

    edges: Ints
    shares: Floats
    seconds: Floats  # that each is expected to take
    is_read: Flags


class LiveJourneys:
    """That model at one moment, with the journeys that have ended since."""

    def __init__(self, learnt: LearntJourneys, observations: ObservationsAsOf) -> None:
        self.learnt = learnt
        self._observations = observations

    @cached_property
    def _latest(self) -> tuple[Floats, Floats]:
        """The ends and the errors of the journeys of the last 24 hours."""
        first = self._observations.now - max(WINDOWS)
        journeys = self._observations.journeys(first, float(self.learnt.model.share))
        errors = self.learnt.errors_of(journeys)
        return journeys.ends[~np.isnan(errors)], errors[~np.isnan(errors)]

    def factors_today(self, instants: Floats) -> Floats:
        """Return how much slower than the model the latest journeys make each of these moments."""
        now = self._observations.now
        recent = fit.recent_errors(*self._latest, instants.clip(now), np.array([now]))
        return np.exp(recent @ self.learnt.model.centre[-len(WINDOWS) :])

    def vehicle_factors(self, leg: LegEdges, start: float) -> Floats:
        """Return the quantiles of one vehicle's time on a leg, over its expected time.

        They hold what it spends on starting and parking, so they count once for each leg.
        """
        model, calendar = self.learnt.model, self._observations.calendar
        shares = leg.seconds / max(leg.seconds.sum(), 1e-9)
        path = LoggedPaths(np.array([0, len(shares)]), leg.edges, leg.shares, leg.seconds)
        read_share = np.array([shares @ leg.is_read])
        features = fit.length_features(path, leg.seconds, read_share, self.learnt.inputs)

        wall = np.array([calendar.wall(start)])
        areas = self.learnt.areas_of_edges[leg.edges]
        by_area = area_effects(model.spread_by_area, areas, wall, calendar)
        effect = shares @ (model.spread_by_edge[leg.edges] + by_area)
        effect += time_effects(model.spread_of_time, wall, calendar)
        spread = fit.spread_of(features, model.spread) * fit.spread_factor(effect)
        spread *= 1 + (1 - read_share) * ERRORS.optimism_days / len(model.days)

        scores = model.scores[int(start - self._observations.now < _LIVE_S)]
        return np.asarray(np.exp(features @ model.centre[: -len(WINDOWS)] + spread * scores))

"""The model of the user's own vehicles at one moment, with the journeys that had ended by then."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.forecast.vehicles import model as vehicles
from robf_graphs.forecast.vehicles.model import HOURS, WINDOWS, Grounds, VehicleModel
from robf_graphs.forecast.vehicles.regression import Effects, time_effects, zone_effects, zones_of
from robf_graphs.io.columns.clocks.calendar import DAY, Calendar
from robf_graphs.matching.paths import LoggedPaths
from robf_graphs.matching.road_map import RoadMap
from robf_graphs.observations.journey_log import JourneyLog, LoggedJourneys

_ROUTES_KEPT = 100_000
_ERRORS_KEPT = 100_000
_FIT_OPTIMISM = 0.4  # over the days: where no readings tell, new days differ more than the log's
_LIVE_SECONDS = 2 * 3600  # a plan that is made earlier knows nothing of the last hours


class JourneyRoutes:
    """A journey's quick route never changes, so each day's model finds only the new ones."""

    def __init__(self, road_map: RoadMap) -> None:
        self._road_map = road_map
        self._known: dict[int, tuple[Ints, Floats]] = {}  # by key: its edges and their shares

    def __call__(self, journeys: LoggedJourneys) -> LoggedPaths:
        if not journeys.size:
            return LoggedPaths.none(0)
        if len(self._known) > _ROUTES_KEPT:
            self._known = {}
        known = self._known
        keys = journeys.keys.tolist()
        new = [position for position, key in enumerate(keys) if key not in known]
        if new:
            paths = self._road_map.routes(journeys.places[new], journeys.shares[new])
            parts = (np.split(column, paths.starts[1:-1]) for column in (paths.edges, paths.shares))
            known.update(
                zip((keys[position] for position in new), zip(*parts, strict=True), strict=True)
            )
        edges, shares = zip(*map(known.__getitem__, keys), strict=True)
        starts = np.cumsum([0, *map(len, edges)])
        return LoggedPaths(
            starts, np.concatenate(edges), np.concatenate(shares), np.zeros(starts[-1])
        )


class LearntVehicles:
    """A day's model, with what is worked out from it once."""

    def __init__(self, model: VehicleModel, grounds: Grounds) -> None:
        self.model = model
        self.grounds = grounds
        self._errors: dict[int, float] = {}  # by the key of a journey

    @cached_property
    def link_seconds(self) -> Floats:
        """By edge, but for the time of day."""
        return self.model.factors * self.grounds.free_seconds

    @cached_property
    def least_factor(self) -> float:
        """No link's factor, times its zone's at any time, is less."""
        least_by_zone = self.model.by_zone.min(axis=1)
        return float((self.model.factors * np.exp(least_by_zone[self.zones])).min())

    @property
    def zones(self) -> Ints:
        """By edge."""
        return zones_of(self.grounds.districts)

    @cached_property
    def _effects(self) -> Effects:
        return Effects(np.log(self.model.factors), self.model.of_time, self.model.by_zone)

    def errors_of(self, journeys: LoggedJourneys) -> Floats:
        """The logarithm of each one's time over the model's. NaN for one that has no route."""
        if len(self._errors) > _ERRORS_KEPT:
            self._errors = {}
        known = self._errors
        keys = journeys.keys.tolist()
        is_new = np.array([key not in known for key in keys], bool)
        if is_new.any():
            new = journeys.take(is_new)
            rows = vehicles.rows_of(new, self.grounds)
            by_step = vehicles.expected_seconds(rows, self._effects, self.grounds)
            expected = np.bincount(rows.paths.owners, by_step, new.size)
            errors = np.log(new.seconds / np.where(expected > 1, expected, np.nan))
            known.update(zip(new.keys.tolist(), errors.tolist(), strict=True))
        return np.array([known[key] for key in keys])


class RouteLinks(NamedTuple):
    """The links of a route."""

    edges: Ints
    shares: Floats
    seconds: Floats  # that each is expected to take
    is_read: Flags


class VehicleForecast:
    def __init__(
        self, learnt: LearntVehicles, log: JourneyLog, now: float, calendar: Calendar
    ) -> None:
        self.learnt = learnt
        self.model = learnt.model
        self._log = log
        self._now = now
        self._calendar = calendar

    @cached_property
    def _recent(self) -> tuple[Floats, Floats]:
        """The ends and the errors of the last day's journeys."""
        journeys = self._log.sample(self._now - max(WINDOWS), self._now, float(self.model.share))
        errors = self.learnt.errors_of(journeys)
        return journeys.ends[~np.isnan(errors)], errors[~np.isnan(errors)]

    def shift(self, depart: float) -> float:
        """The logarithm of how much slower than the model the last hours make a journey."""
        moment = np.array([max(depart, self._now)])
        recent = vehicles.recent_errors(*self._recent, moment, np.array([self._now]))
        return float(recent[0] @ self.model.centre[-len(WINDOWS) :])

    def slowness(self, depart: float, ahead: Floats) -> Floats:
        """So many seconds after a departure: what each link's `link_seconds` are multiplied by."""
        walls = self._calendar.wall(depart) + ahead
        return np.exp(time_effects(self.model.of_time, walls, self._calendar) + self.shift(depart))

    def zone_factors(self, zones: Ints, depart: float, ahead: Floats) -> Floats:
        """A further factor, for zones and moments that broadcast against each other."""
        walls = self._calendar.wall(depart) + ahead
        return np.exp(zone_effects(self.model.by_zone, zones, walls, self._calendar))

    def day_factors(self, days: Ints, depart: float, ahead: Floats) -> Floats:
        """By day and moment: how much slower than expected that time of that day was."""
        clocks = (self._calendar.wall(depart) + ahead) % DAY
        factors = np.ones((len(days), len(ahead)))
        model = self.model
        for row, own in zip(*np.nonzero(days[:, None] == model.days), strict=True):
            factors[row] = np.exp(np.interp(clocks, HOURS, model.day_errors[own]))
        return factors

    def factors(self, depart: float, route: RouteLinks) -> Floats:
        """By level: the quantile of one vehicle's time on a route, over its expected time."""
        model = self.model
        shares = route.seconds / max(route.seconds.sum(), 1e-9)
        path = LoggedPaths(np.array([0, len(shares)]), route.edges, route.shares, route.seconds)
        read_share = np.array([shares @ route.is_read])
        features = vehicles.length_features(path, route.seconds, read_share, self.learnt.grounds)
        wall = np.array([self._calendar.wall(depart)])
        by_zone = zone_effects(
            model.spread_by_zone, self.learnt.zones[route.edges], wall, self._calendar
        )
        effect = shares @ (model.spread_by_edge[route.edges] + by_zone)
        effect += time_effects(model.spread_of_time, wall, self._calendar)
        spread = vehicles.spread_of(features, model.spread) * vehicles.spread_factor(effect)
        spread *= 1 + (1 - read_share) * _FIT_OPTIMISM / len(model.days)
        scores = model.scores[int(depart - self._now < _LIVE_SECONDS)]
        return np.asarray(np.exp(features @ model.centre[: -len(WINDOWS)] + spread * scores))

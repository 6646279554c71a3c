"""From the observations of the earlier days to all that is learnt from them."""

from __future__ import annotations

import hashlib
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.caching import Cache
from robf_graphs.forecast.cache import ForecastCache
from robf_graphs.forecast.days import without_outages
from robf_graphs.forecast.districts import Districts
from robf_graphs.forecast.fit.journey_routes import JourneyRoutes
from robf_graphs.forecast.fit.journeys import (
    SAMPLE,
    JourneyInputs,
    JourneyModel,
    first_fitted,
    fit_journeys,
)
from robf_graphs.forecast.fit.readings import ReadingsModel, fit_readings
from robf_graphs.forecast.fit.sharing import series_map_of
from robf_graphs.forecast.fit.usual import UsualReadings
from robf_graphs.forecast.journeys import LearntJourneys
from robf_graphs.forecast.series import SeriesMap
from robf_graphs.matching.road_map import RoadMap
from robf_graphs.observations.as_of import ObservationsAsOf

_TOP_SPEED = 130 / 3.6  # metres a second, for a map that has lengths and no times
_LEARNT_KEPT = 8


class Learnt(NamedTuple):
    observations: ObservationsAsOf
    digest: bytes  # it differs wherever anything here does
    days_read: Ints  # the local days that have readings
    whole_days: Ints  # those of them that had no outage
    series_map: SeriesMap
    readings: ReadingsModel
    journeys: LearntJourneys | None  # None where there are too few

    @property
    def days_logged(self) -> Ints:
        """The local days of the journeys that were fitted."""
        return np.empty(0, np.int64) if self.journeys is None else self.journeys.model.days


class Learner:
    """It depends on the map alone, so what it has learnt outlives new rows of later days."""

    def __init__(self, road_map: RoadMap, free_flow_s: Floats, cache: ForecastCache) -> None:
        self.road_map = road_map
        self.free_flow_s = free_flow_s
        self.journey_routes = JourneyRoutes(road_map)
        self._cache = cache
        self._learnt = Cache(_LEARNT_KEPT)

    @cached_property
    def least_free_flow_s(self) -> Floats:
        """The free-flow times. On a map that has only lengths, those that no vehicle could beat."""
        atlas = self.road_map.atlas
        has_lengths = atlas.stated_metres is not None or atlas.places is not None
        if has_lengths and np.isnan(self.free_flow_s).all():
            return self.road_map.metres / _TOP_SPEED
        return self.free_flow_s

    @cached_property
    def districts(self) -> Districts:
        return Districts(self.road_map.atlas, self.least_free_flow_s)

    @cached_property
    def _map_digest(self) -> bytes:
        return hashlib.sha256(self.free_flow_s.tobytes()).digest()

    def learn(self, observations: ObservationsAsOf) -> Learnt:
        """Return what these observations teach. Each part is fitted once for the same data."""
        calendar_key = observations.calendar.to_key().encode()
        of_readings = self._map_digest + calendar_key + observations.readings_digest
        of_all = of_readings + observations.journeys_digest(first_fitted(observations))
        learn = partial(self._learn, observations, of_readings, of_all)
        return self._learnt.recall(of_all, learn)

    def _learn(self, observations: ObservationsAsOf, of_readings: bytes, of_all: bytes) -> Learnt:
        usual = self._cache.model(
            UsualReadings, of_readings, lambda: UsualReadings.of(observations)
        )
        whole_days = without_outages(usual.days, usual.counts)
        journeys = self._journeys(observations, usual, of_all)

        def share_series() -> SeriesMap:
            self._cache.announce_fit()
            return series_map_of(
                usual, self.free_flow_s, self.least_free_flow_s, self.districts, journeys
            )

        series_map = self._cache.model(SeriesMap, of_all, share_series)
        fit = partial(fit_readings, observations, series_map, self.road_map.network, whole_days)
        return Learnt(
            observations=observations,
            digest=of_all,
            days_read=usual.days,
            whole_days=whole_days,
            series_map=series_map,
            readings=self._cache.model(ReadingsModel, of_readings, fit),
            journeys=journeys,
        )

    def _journeys(
        self, observations: ObservationsAsOf, usual: UsualReadings, digest: bytes
    ) -> LearntJourneys | None:
        if observations.count_journeys() < SAMPLE.fewest_journeys:
            return None
        free_s = self.least_free_flow_s
        free_s = np.where(np.isinf(free_s), self.road_map.seconds, free_s)
        free_s = np.where(np.isnan(free_s), np.nan_to_num(usual.seconds), free_s)
        inputs = JourneyInputs(
            observations=observations,
            districts=self.districts,
            free_seconds=free_s,
            road_map=self.road_map,
            route=self.journey_routes,
        )
        model = self._cache.model(JourneyModel, digest, partial(fit_journeys, inputs))
        if model.num_journeys < SAMPLE.fewest_journeys:
            return None
        return LearntJourneys(model, inputs)

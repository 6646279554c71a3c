"""A log's own journeys as the trips of a backtest, beside the usual practice.

That practice takes a journey's time with no traffic, times the median factor of that hour and kind
of day on the earlier days.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.forecast.fit.learning import Learner
from robf_graphs.io.columns.clocks.calendar import DAY
from robf_graphs.observations.journey_log import LoggedJourneys
from robf_graphs.observations.recorded import Observations
from robf_graphs.routing.requests import GivenPlace
from robf_graphs.trips.backtesting.scores import ScoredTrip, row_of
from robf_graphs.trips.trip import Trip

MOST_JOURNEYS = 3000  # that are planned. Of more, an even share is
_MOST_EARLIER = 20_000
_FEWEST_FOR_FACTOR = 30  # an hour is widened until it holds so many journeys


class JourneyCases:
    def __init__(
        self, learner: Learner, observations: Observations, first_day: int, last_day: int
    ) -> None:
        self._learner = learner
        self._journey_log = observations.journey_log
        self._calendar = observations.calendar
        first, end = self._calendar.instants(np.array([first_day, last_day + 1.0]) * DAY).tolist()
        self.journeys = self._sample(first, end, MOST_JOURNEYS)
        self.journeys = self.journeys.take(self.journeys.departs.argsort(kind="stable"))
        self._free_seconds = self._free(self.journeys)

        earlier = self._sample(-np.inf, end, _MOST_EARLIER)
        free = self._free(earlier)
        self._earlier_walls = self._calendar.walls(earlier.departs)[free > 0]
        self._earlier_factors = earlier.seconds[free > 0] / free[free > 0]

    def _sample(self, first: float, end: float, most: int) -> LoggedJourneys:
        journey_log = self._journey_log
        return journey_log.sample(first, end, most / max(journey_log.count(first, end), 1))

    def _free(self, journeys: LoggedJourneys) -> Floats:
        paths = self._learner.journey_routes(journeys)
        seconds = paths.shares * self._learner.road_map.seconds[paths.edges]
        return np.bincount(paths.owners, seconds, journeys.size).astype(float)

    def ends_of(self, position: int) -> tuple[GivenPlace, ...]:
        """Each a node or a point."""
        atlas = self._learner.road_map.atlas
        places = zip(
            self.journeys.places[position].tolist(),
            self.journeys.shares[position].tolist(),
            strict=True,
        )
        return tuple(
            atlas.network.names[-1 - place]
            if place < 0
            else tuple(atlas.lines.point_on(place, share)[::-1].round(6).tolist())
            for place, share in places
        )

    def score(self, position: int, trip: Trip, levels: Sequence[float]) -> ScoredTrip:
        usual = self._free_seconds[position] * self._factor(self.journeys.departs[position])
        actual = float(self.journeys.ends[position] - self.journeys.departs[position])
        return row_of(trip, self._calendar, levels, actual, float(usual), actual)

    def _factor(self, depart: float) -> float:
        wall = self._calendar.wall(depart)
        days = (self._earlier_walls // DAY).astype(np.int64)
        is_earlier = days < wall // DAY
        is_alike = self._calendar.is_off(days) == self._calendar.is_off(
            np.array([int(wall // DAY)])
        )
        apart = abs((self._earlier_walls // 3600 - wall // 3600 + 12) % 24 - 12)
        hours = np.sort(apart[is_earlier & is_alike])
        is_used = is_earlier
        if len(hours) >= _FEWEST_FOR_FACTOR:
            is_used = is_earlier & is_alike & (apart <= hours[_FEWEST_FOR_FACTOR - 1])
        return float(np.median(self._earlier_factors[is_used])) if is_used.any() else 1.0

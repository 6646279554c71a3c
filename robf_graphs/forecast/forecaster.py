"""From a history's observations to the forecast of any day, as of any moment."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.caching import Cache
from robf_graphs.errors import InputError, quoted
from robf_graphs.evidence.belief import Evidence
from robf_graphs.forecast.cache import ForecastCache
from robf_graphs.forecast.day_table import DayTable
from robf_graphs.forecast.days import DAYS, DayClock, most_days_for
from robf_graphs.forecast.fit.journeys import SAMPLE
from robf_graphs.forecast.fit.learning import Learner, Learnt
from robf_graphs.forecast.fit.usual import averages_in
from robf_graphs.forecast.forecast import Forecast
from robf_graphs.forecast.journeys import LiveJourneys
from robf_graphs.forecast.live import LiveHours
from robf_graphs.forecast.series import SeriesMap
from robf_graphs.io.columns.clocks.calendar import date_of, day_of
from robf_graphs.io.columns.free_flow import FreeFlow
from robf_graphs.io.columns.link_names import LinkNames
from robf_graphs.io.options import option
from robf_graphs.matching.road_map import RoadMap
from robf_graphs.observations.as_of import ObservationsAsOf
from robf_graphs.observations.recorded import Observations

# What is kept in memory has at most twice the bytes of the largest day, and at most so many parts.
_KEPT_BYTES = 2 * DAYS.most_bytes
_MOST_KEPT = 16
_HEADROOM = 0.97  # an edge that has set a record may soon set another
_ROUNDED_DOWN = 1 - 1e-6  # forecasts are in single precision


class NoForecast(InputError):
    """The observations so far are too few for a forecast of that day."""


class LeastTimes:
    """Seconds by edge that no reading is below. The object is the key of their hierarchy."""

    def __init__(self, seconds: Floats) -> None:
        self.seconds = seconds


class Preparations:
    """What all the states of one history share: the map, the fitted models and the days' tables.

    Their keys say what they rest on, so a row of today rebuilds none of them.
    """

    def __init__(
        self, road_map: RoadMap, free_flow: FreeFlow, link_names: LinkNames, store_id: str | None
    ) -> None:
        self.free_flow = free_flow
        self.link_names = link_names
        self._cache = ForecastCache(store_id)
        self.learner = Learner(road_map, free_flow.seconds, self._cache)
        self._tables = Cache(_KEPT_BYTES)
        self._least_times: LeastTimes | None = None

    def table(self, learnt: Learnt, day: int, days: Ints) -> DayTable:
        observations = learnt.observations
        clock = DayClock(observations.calendar, observations.slots, day)
        return self._tables.recall(
            (learnt.digest, day, days.tobytes()),
            lambda: DayTable(learnt, clock, days, self._cache),
            _bytes_of,
        )

    def least_times(self, seconds: Floats) -> LeastTimes:
        """Return times of at most these. Readings seldom lower one, so a hierarchy often stays."""
        latest = self._least_times
        if latest is None:
            latest = LeastTimes(seconds)
        elif not (latest.seconds <= seconds).all():
            latest = LeastTimes(np.where(seconds < latest.seconds, _HEADROOM * seconds, seconds))
        self._least_times = latest
        return latest


def _bytes_of(table: DayTable) -> float:
    size = table.learnt.series_map.num_series * table.clock.slots.per_day * len(table.days)
    return max(size * np.dtype(np.float32).itemsize, _KEPT_BYTES / _MOST_KEPT)


class _Made(NamedTuple):
    forecast: Forecast
    size: float


class Forecaster:
    """It gives the forecasts of one state of a history. New rows make a new one."""

    def __init__(self, preparations: Preparations, observations: Observations) -> None:
        self.preparations = preparations
        self.calendar = observations.calendar
        self._observations = observations
        self._learnt = Cache(_MOST_KEPT)
        self._forecasts = Cache(_KEPT_BYTES)
        self._least_times: LeastTimes | None = None

    @property
    def end(self) -> float:
        """The instant at which the newest reading or journey ended."""
        return ObservationsAsOf(self._observations, np.inf).now

    @property
    def least_times(self) -> LeastTimes:
        """They hold for every forecast, so that one hierarchy serves all trips.

        Readings after `now` may lower one. That widens a corridor, and changes no optimum.
        """
        if self._least_times is None:
            free_flow_s = self.preparations.learner.least_free_flow_s
            seconds = np.fmin(self._observations.reading_log.least_seconds, free_flow_s)
            seconds = _ROUNDED_DOWN * np.nan_to_num(seconds, nan=0.0, posinf=np.inf)
            self._least_times = self.preparations.least_times(seconds)
        return self._least_times

    def is_of(self, observations: Observations) -> bool:
        return observations is self._observations

    def latest(self, now: float) -> Forecast:
        """Return the forecast of the day on which the newest observation before `now` ended."""
        known_until = ObservationsAsOf(self._observations, now).now
        return self.for_departure(known_until if known_until > -np.inf else now, now, None)

    def for_departure(self, depart: float, now: float, evidence: Evidence | None) -> Forecast:
        """Return the forecast of a departure's day, as of `now` but not after the departure."""
        now = min(now, depart)
        return self.forecast(self.calendar.until(now).day_at(depart), now, evidence)

    def forecast(self, day: int, now: float, evidence: Evidence | None = None) -> Forecast:
        """Return the forecast of a day, from all that had ended by `now`.

        The evidence names dates. Any that would be no scenario, such as a holiday, becomes one.
        """
        observations = ObservationsAsOf(self._observations, now)
        learnt = self._learnt_before(day, observations)
        days = _scenario_days(learnt, day)
        if not len(days):
            raise self._nothing_earlier(observations, day, now)
        if evidence is not None:
            days = np.union1d(days, _named_days(evidence, learnt, day))

        def make() -> _Made:
            table = self.preparations.table(learnt, day, days)
            return _Made(self._forecast_of(table, observations), _bytes_of(table))

        key = day, observations.now, days.tobytes()
        return self._forecasts.recall(key, make, lambda made: made.size).forecast

    def _learnt_before(self, day: int, observations: ObservationsAsOf) -> Learnt:
        midnight = observations.calendar.midnight(day)
        if observations.now > midnight:
            observations = ObservationsAsOf(self._observations, midnight)
        learn = self.preparations.learner.learn
        return self._learnt.recall(observations.now, lambda: learn(observations))

    def _forecast_of(self, table: DayTable, observations: ObservationsAsOf) -> Forecast:
        learnt = table.learnt
        series_map = _with_first_readings(learnt, observations)
        self._require_times(series_map)
        has_readings = len(series_map.read_edges) > 0
        return Forecast(
            table=table,
            series_map=series_map,
            live_hours=LiveHours(table, observations) if has_readings else None,
            journeys=LiveJourneys(learnt.journeys, observations) if learnt.journeys else None,
            known_until=observations.now,
        )

    def _nothing_earlier(self, observations: ObservationsAsOf, day: int, now: float) -> NoForecast:
        if observations.last_stamp is not None:
            return NoForecast(
                f"no earlier day has readings that had ended by then, so {date_of(day)} cannot "
                "be planned."
            )
        if self._observations.num_journeys:
            fewest = SAMPLE.fewest_journeys
            return NoForecast(f"fewer than {fewest} journeys ended before {date_of(day)}.")
        return NoForecast(f"no reading had ended by {self.calendar.moment(now):%Y-%m-%d %H:%M}.")

    def _require_times(self, series_map: SeriesMap) -> None:
        timeless = np.flatnonzero(np.isnan(series_map.scales))
        if not len(timeless):
            return
        link_names = self.preparations.link_names
        first = link_names.network.describe(int(timeless[0]))
        if link_names.link_ids is not None:
            first += f", link {quoted(link_names.link_ids[timeless[0]])},"
        raise NoForecast(
            f"{first} has no reading by then, and no time of its own. Such links: "
            f'{len(timeless):,}. Set {option("fill")} to an attribute with seconds, or to "close".'
        )


def _scenario_days(learnt: Learnt, day: int) -> Ints:
    """Return the latest earlier days of the day's kind. If there are none, the others stand in."""
    calendar = learnt.observations.calendar
    most_days = most_days_for(learnt.series_map.num_series, learnt.observations.slots)
    candidates = [days[days < day] for days in (learnt.whole_days, learnt.days_logged)]
    for days in candidates:
        alike = days[calendar.is_off(days) == calendar.is_off(np.array([day]))]
        if len(days):
            return (alike if len(alike) else days)[-most_days:]
    return np.empty(0, np.int64)


def _named_days(evidence: Evidence, learnt: Learnt, day: int) -> Ints:
    """Return the days that some evidence names. Each must be an earlier day with observations."""
    days = np.array([day_of(date) for date in evidence.scenarios])
    is_known = np.isin(days, np.union1d(learnt.days_read, learnt.days_logged)) & (days < day)
    if not is_known.all():
        date = quoted(date_of(days[~is_known][0]))
        raise InputError(f"the evidence names {date}, but that is no earlier day with readings.")
    return days


def _with_first_readings(learnt: Learnt, observations: ObservationsAsOf) -> SeriesMap:
    """Return the series map, in which an edge that is first read today takes today's median."""
    if observations.last_stamp == learnt.observations.last_stamp:
        return learnt.series_map
    edges = np.flatnonzero(observations.is_read & ~learnt.observations.is_read)
    if not len(edges):
        return learnt.series_map
    last_day = observations.newest_slot - np.arange(observations.slots.per_day)
    seconds = averages_in(observations, last_day, edges).medians_s
    is_known = ~np.isnan(seconds)
    return learnt.series_map.with_constant_times(edges[is_known], seconds[is_known])

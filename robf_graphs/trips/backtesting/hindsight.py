"""What happened on the roads, and what the usual practice would have done."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import InputError, located, quoted
from robf_graphs.forecast.days import DayClock
from robf_graphs.forecast.fit.usual import averages_in
from robf_graphs.forecast.progress import LONGEST_TRIP
from robf_graphs.io.columns.clocks.calendar import DAY
from robf_graphs.io.columns.clocks.timestamps import stamp_of
from robf_graphs.observations.as_of import ObservationsAsOf
from robf_graphs.observations.recorded import Observations
from robf_graphs.routing.kernels.timed import NO_LINK, SlotTimes, Steps
from robf_graphs.routing.results import places_of
from robf_graphs.routing.timed.costs import durations, timed_costs
from robf_graphs.trips.backtesting.scores import ScoredTrip, row_of
from robf_graphs.trips.departure.trip_graph import TripGraph, steps_along
from robf_graphs.trips.planner import TripPlanner
from robf_graphs.trips.trip import Trip

# A slot is in an outage with less than this share of the links, and half of its usual share.
_OUTAGE = 0.3
_USUAL_QUANTILE = 0.75
_FIRST_SLOTS = 8  # that a replay first looks at


class Hindsight:
    """What happened. A hole has the link's last reading within the hour, or else its median."""

    def __init__(self, planner: TripPlanner, observations: Observations) -> None:
        self._streets = planner.streets
        self.calendar = planner.calendar
        self._seen = seen = ObservationsAsOf(observations, np.inf)
        self._days_read = seen.readings_by_day()[0]
        self._edges_read = np.flatnonzero(seen.is_read)
        self._medians = planner.forecaster.preparations.free_flow.seconds.copy()
        all_slots = seen.slots_of_days(self._days_read).ravel()
        self._medians[self._edges_read] = averages_in(seen, all_slots, self._edges_read).medians_s
        self._means_at = lru_cache(1)(self._usual_means_at)

    def departures(self, first_day: int, last_day: int, times: Sequence[str] | str) -> list[float]:
        """Return the instants of those times on those days, unless they lie in an outage."""
        with located("times"):
            clocks = list(map(_seconds, times.split(",") if isinstance(times, str) else times))
        days = np.arange(self._days_read[0], self._days_read[-1] + 1)[:, None]
        walls = (days * DAY + clocks).astype(float)
        instants = self.calendar.instants(walls.ravel()).reshape(walls.shape)
        shares = self._seen.count_read(self._seen.slots.of_instants(instants)) / len(self._medians)
        usual_shares = np.quantile(shares, _USUAL_QUANTILE, axis=0)
        is_read = shares > np.minimum(_OUTAGE, usual_shares / 2)
        return list(instants[is_read & (first_day <= days) & (days <= last_day)].tolist())

    def _times(self, first_slots: Ints, count: int, edges: Ints) -> Floats:
        """Return the seconds by first slot, by the `count` slots from it, and by edge."""
        carry = self._seen.slots.carry
        slots = first_slots[:, None] + np.arange(-carry, count)
        times = self._seen.carried(self._seen.times(slots, edges), slots)[:, carry:]
        return np.where(np.isnan(times), self._medians[edges], times)

    def _usual_means_at(self, depart: float) -> Floats:
        """Return each edge's mean at this time of day, on the earlier days of its kind if any."""
        clock = DayClock(self.calendar, self._seen.slots, self.calendar.day_at(depart))
        days = self._days_read[self._days_read < clock.day]
        alike = days[self.calendar.is_off(days) == self.calendar.is_off(np.array([clock.day]))]
        slot = np.array([clock.slots.at(depart)])
        slots = clock.same_time_on(alike if len(alike) else days, slot)[:, 0]
        means = self._medians.copy()
        if len(slots):
            means[self._edges_read] = self._times(slots, 1, self._edges_read)[:, 0].mean(axis=0)
        return means

    def replay(self, route: Steps, depart: float) -> float:
        """The seconds that a route really took."""
        slots = self._seen.slots
        links = np.where(route.links == NO_LINK, NO_LINK, np.arange(len(route.links)))
        numbered = route._replace(links=links.astype(np.int32))
        count = _FIRST_SLOTS
        while True:
            times = self._times(np.array([slots.at(depart)]), count, route.links.clip(0))
            slot_times = SlotTimes(times, float(slots.length), slots.offset(depart))
            costs = timed_costs(slot_times, numbered)
            seconds = float(durations(costs, np.arange(len(links)))[0])
            if seconds < costs.end or count * slots.length > LONGEST_TRIP:
                return seconds
            count *= 4

    def score(self, position: int, trip: Trip, levels: Sequence[float]) -> ScoredTrip:
        """One row of a backtest."""
        depart = self.calendar.instant(trip.depart, "depart")
        in_force = self._streets.rules_in_force(self.calendar, depart, depart + trip.promise)
        means = self._means_at(depart)
        planner = self._streets.planner_under(in_force, np.flatnonzero(np.isinf(means)))
        places = places_of(trip)
        why_infeasible = partial(planner.why_no_route, places, None)
        graph = TripGraph(planner.legal.roads, places, np.zeros(2), means, why_infeasible)
        usual_ids, usual_mean = graph.quickest(means.__getitem__)
        usual_actual = self.replay(steps_along(graph.walk(usual_ids)), depart)
        actual = self.replay(trip._steps, depart)
        return row_of(trip, self.calendar, levels, actual, usual_mean, usual_actual)


def _seconds(clock: object) -> float:
    try:
        return stamp_of(f"1970-01-01 {str(clock).strip()}", None).wall
    except InputError:
        raise InputError(f'{quoted(clock)} is no time of day such as "07:30".') from None

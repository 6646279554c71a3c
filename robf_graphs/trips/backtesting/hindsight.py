"""What happened on the roads, and what the usual practice would have done."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import InputError, located, quoted
from robf_graphs.forecast.context import DepartureContext
from robf_graphs.io.columns.clocks.calendar import DAY
from robf_graphs.io.columns.clocks.timestamps import stamp_of
from robf_graphs.observations.observed import ALL_SLOTS, Past
from robf_graphs.routing.kernels.timed import NO_LINK, Steps, Timetable
from robf_graphs.routing.results import places_of
from robf_graphs.routing.timed.costs import durations, timed_costs
from robf_graphs.trips.backtesting.scores import row_of
from robf_graphs.trips.departure.planning import LONGEST_TRIP
from robf_graphs.trips.departure.trip_graph import TripGraph
from robf_graphs.trips.planner import TripPlanner
from robf_graphs.trips.trip import Trip

# A slot is in an outage with less than this share of the links, and half of its usual share.
_OUTAGE = 0.3
_USUAL_QUANTILE = 0.75
_FIRST_SLOTS = 8  # that a replay first looks at


class Hindsight:
    """What happened. A hole has the link's last reading within the hour, or else its median."""

    def __init__(self, planner: TripPlanner) -> None:
        self.planner = planner
        self.calendar = planner.calendar
        self.past = Past(planner.forecaster.reading_log, ALL_SLOTS)
        self.medians = planner.streets.own_times.copy()
        self.edges_read = np.flatnonzero(~np.isnan(self.past.least_times()))
        self.medians[self.edges_read] = self.past.usual_times(self.edges_read).medians
        self.means_at = lru_cache(1)(self._means_at)

    def departures(self, first_day: int, last_day: int, times: Sequence[str] | str) -> list[float]:
        """The instants of those times on those days, unless they lie in an outage."""
        with located("times"):
            clocks = list(map(_seconds, times.split(",") if isinstance(times, str) else times))
        days_read = self.past.days
        days = np.arange(days_read[0] - 1, days_read[-1] + 2)[:, None]
        walls = (days * DAY + clocks).astype(float)
        instants = self.calendar.instants(walls.ravel()).reshape(walls.shape)
        shares = self.past.count_read(self.past.slots.of_instants(instants)) / len(self.medians)
        usual_shares = np.quantile(shares, _USUAL_QUANTILE, axis=0)
        is_read = shares > np.minimum(_OUTAGE, usual_shares / 2)
        return list(instants[is_read & (first_day <= days) & (days <= last_day)].tolist())

    def _times(self, first_slots: Ints, count: int, edges: Ints) -> Floats:
        times = self.past.runs(first_slots, count, edges)[0]
        return np.where(np.isnan(times), self.medians[edges], times)

    def _means_at(self, depart: float) -> Floats:
        """By edge: its mean at this time of day, on the earlier days of the same kind if any."""
        context = DepartureContext(self.past, self.calendar, depart)
        days = context.earlier_days()
        alike = days[context.is_alike(days)]
        first_slots = context.first_slots(alike if len(alike) else days)
        means = self.medians.copy()
        means[self.edges_read] = self._times(first_slots, 1, self.edges_read)[:, 0].mean(axis=0)
        return means

    def replay(self, route: Steps, depart: float) -> float:
        """The seconds that a route really took."""
        slots = self.past.slots
        links = np.where(route.links == NO_LINK, NO_LINK, np.arange(len(route.links)))
        numbered = route._replace(links=links.astype(np.int32))
        count = _FIRST_SLOTS
        while True:
            times = self._times(np.array([slots.at(depart)]), count, route.links.clip(0))
            timetable = Timetable(times, float(slots.length), slots.offset(depart))
            costs = timed_costs(timetable, numbered)
            seconds = float(durations(costs, np.arange(len(links)))[0])
            if seconds < costs.end or count * slots.length > LONGEST_TRIP:
                return seconds
            count *= 4

    def score(self, position: int, trip: Trip, levels: Sequence[float]) -> dict[str, Any]:
        """One row of a backtest."""
        depart = self.calendar.instant(trip.depart, "depart")
        planner = self.planner.planner_under(self.planner.in_force(depart, depart + trip.promise))
        means = self.means_at(depart)
        places = places_of(trip)
        why_infeasible = partial(planner.why_no_route, places, None)
        graph = TripGraph(planner.legal.roads, places, np.zeros(2), means, why_infeasible)
        usual_ids, usual_mean = graph.quickest(means.__getitem__)
        usual_actual = self.replay(graph.steps_along(graph.walk(usual_ids))[0], depart)
        actual = self.replay(trip._steps, depart)
        return row_of(trip, self.calendar, levels, actual, usual_mean, usual_actual)


def _seconds(clock: object) -> float:
    try:
        return stamp_of(f"1970-01-01 {str(clock).strip()}", None).wall
    except InputError:
        raise InputError(f'{quoted(clock)} is no time of day such as "07:30".') from None

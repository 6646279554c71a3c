"""From a request to its trip, on one state of a history."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.caching import Cache
from robf_graphs.compiled.runtime import solving_seconds
from robf_graphs.errors import InputError, quoted, warn
from robf_graphs.evidence.belief import Evidence
from robf_graphs.forecast import notes
from robf_graphs.forecast.days import by_date
from robf_graphs.forecast.forecaster import Forecaster
from robf_graphs.io.columns.clocks.calendar import DAY
from robf_graphs.io.columns.clocks.timestamps import time_of_day
from robf_graphs.io.columns.places.stops import as_places
from robf_graphs.network.graph import Network
from robf_graphs.network.legal.roads import Roads
from robf_graphs.network.snapping.locator import ON_ROAD, Place, snap_mode
from robf_graphs.routing.planner import Planner
from robf_graphs.routing.priced_roads import PricedRoads
from robf_graphs.search.options import Options
from robf_graphs.trips.delivery import NotesAndWarnings, PlannedDeparture, trip_of
from robf_graphs.trips.departure.leaving import Promised, latest_departure
from robf_graphs.trips.departure.lower_times import LowerTimes
from robf_graphs.trips.departure.planning import BestRoute, best_route
from robf_graphs.trips.departure.trip_graph import TripGraph, least_by_row
from robf_graphs.trips.request import TripRequest, When, dwell_of, level_of, windows_of
from robf_graphs.trips.streets import Streets
from robf_graphs.trips.trip import Trip

_LOWER_TIMES_KEPT = 16
_PROBES_EXPECTED = 4  # each probe of `arrive_by` gets one part in so many of the time that is left


class _Asked(NamedTuple):
    """What all the departures that are tried for one request share."""

    locate: Callable[[Planner], list[Place]]
    dwell_s: Floats  # by stop
    opens: Floats  # by stop: the instant of its earliest arrival
    closes: Floats
    closed: Ints
    evidence: Evidence | None  # on dates
    level: float
    now: float
    when: float  # the departure, or else the deadline


class TripPlanner:
    """It keeps what trips share. New rows make a new one."""

    def __init__(self, streets: Streets, forecaster: Forecaster) -> None:
        self.streets = streets
        self.forecaster = forecaster
        self.calendar = forecaster.calendar
        self.network = streets.network
        self._lower_times = Cache(_LOWER_TIMES_KEPT)

    def trip(self, request: TripRequest, warns: bool = False) -> Trip:
        """Plan a trip. Its warnings go into its notes, and with `warns` they are issued too."""
        asked = self._asked(request)
        deadline = None if request.arrive_by is None else asked.when
        if deadline is None:
            planned = self._departure(asked, asked.when, request.options)
        else:
            planned = self._latest(asked, deadline, request.options)

        free_flow = self.forecaster.preparations.free_flow
        said = NotesAndWarnings.of(
            planned, self.streets, free_flow, asked.closes, asked.level, asked.now
        )
        for each in said.warnings if warns else ():
            warn(each)
        return trip_of(planned, self.streets, asked.level, deadline, said)

    def scenarios_at(self, when: When, now: When | None) -> tuple[Network, Evidence]:
        """See `History.at`."""
        moment = self.calendar.instant(when, "when")
        forecast = self.forecaster.for_departure(moment, self.instant_of_now(now), None)
        for each in notes.warnings_about(forecast):
            warn(each)
        series_map = forecast.series_map
        times = forecast.times_at(forecast.slots_from(moment, 1), np.arange(series_map.num_series))
        network = replace(
            self.network,
            costs=series_map.scales[:, None] * times[0, series_map.series_of],
            scenarios=forecast.scenarios,
            graph_data=self.network.graph_data | {"cost_unit": "s"},
            notes=notes.about_unread_edges(forecast, self.forecaster.preparations.free_flow),
        )
        return network, forecast.evidence

    def instant_of_now(self, now: When | None) -> float:
        """Return the user's `now` as an instant. Without one, there is no limit."""
        return np.inf if now is None else self.calendar.instant(now, "now")

    def on_dates(self, evidence: Evidence | None) -> Evidence | None:
        """Return the user's evidence with its days named as a forecast names them."""
        return None if evidence is None else by_date(evidence, self.calendar.day_first)

    def graph(
        self,
        planner: Planner,
        priced: PricedRoads,
        places: list[Place],
        dwell_s: Floats,
        options: Options,
        opens_s: Floats | None = None,
    ) -> TripGraph:
        """Return the graph of the ways by these places, on one of the planner's sets of roads."""
        least = self.forecaster.least_times

        def weights_of(roads: Roads) -> Floats:
            return least_by_row(roads, least.seconds)[:, None]

        patience = options.effort.routes.queries_unprepared
        guide = priced.preparation.guide(least, weights_of, patience)
        why_infeasible = partial(planner.why_no_route, places, None)
        return TripGraph(
            priced.roads, places, dwell_s, least.seconds, why_infeasible, guide, opens_s
        )

    def _asked(self, request: TripRequest) -> _Asked:
        request.options.require_method(["exact"])
        level = level_of(request.on_time)
        if (request.depart is None) == (request.arrive_by is None):
            raise InputError("give one of depart and arrive_by (--depart or --arrive-by).")
        via = [] if request.via is None else as_places(request.via, "via", self.network)
        snap = snap_mode(request.snap)
        now = self.instant_of_now(request.now)
        what = "arrive_by" if request.depart is None else "depart"
        when = self._instant(getattr(request, what), what, now)

        opens, closes = np.full(len(via) + 2, -np.inf), np.full(len(via) + 2, np.inf)
        for stop, window in enumerate(windows_of(request.windows, via), start=1):
            for ends, each in zip((opens, closes), window, strict=True):
                if each is not None:  # a time of day alone is the nearest such
                    ends[stop] = self._instant(each, "windows", when - DAY / 2)
            if closes[stop] < opens[stop]:
                raise InputError(f"the window of {quoted(via[stop - 1])} ends before it starts.")
        if request.arrive_by is not None and opens.max() >= when:
            raise InputError("a window opens after arrive_by.")

        places = [request.source, *via, request.target]
        locator = self.streets.planner.locator
        if snap == ON_ROAD or not locator.has_points(places):
            # So a bad place is refused before a forecast is prepared.
            places = list(map(locator.look_up, places))
        return _Asked(
            locate=cache(lambda planner: planner.locate(places, None, snap)),
            dwell_s=dwell_of(request.dwell, via),
            opens=opens,
            closes=closes,
            closed=self.streets.link_names.edges_named(request.closed),
            evidence=self.on_dates(request.evidence),
            level=level,
            now=now,
            when=when,
        )

    def _instant(self, when: When | None, what: str, now: float) -> float:
        """A time of day alone is the next such time after `now`, or else after the last reading."""
        seconds = time_of_day(when)
        if seconds is None:
            return self.calendar.instant(when, what)
        return self.calendar.next_at(seconds, now if now < np.inf else self.forecaster.end)

    def _latest(self, asked: _Asked, deadline: float, options: Options) -> PlannedDeparture:
        """Find the latest departure that keeps the deadline. All tries share the time limit."""
        spent_s = 0.0

        @cache
        def departure_at(depart: float) -> PlannedDeparture:
            nonlocal spent_s
            left = options.after(spent_s)
            if left.time_limit is not None:
                left = replace(left, time_limit=left.time_limit / _PROBES_EXPECTED)
            started = solving_seconds()
            planned = self._departure(asked, depart, left)
            spent_s += solving_seconds() - started
            return planned

        def probe(depart: float) -> Promised:
            planned = departure_at(depart)
            chances, route = planned.chances, planned.best.walk.rows.tobytes()
            return Promised(chances.promise(asked.level), chances.typical, route)

        def is_out_of_time() -> bool:
            return options.after(spent_s).time_limit == 0

        # The search begins from the usual time of the quickest way.
        day = self.calendar.day_at(deadline)
        forecast = self.forecaster.forecast(day, min(asked.now, deadline), asked.evidence)
        closed = np.union1d(asked.closed, forecast.closed_edges)
        planner = self.streets.planner_under(frozenset(), closed)
        graph = self.graph(planner, planner.relaxed, asked.locate(planner), asked.dwell_s, options)
        usual_s = graph.quickest(forecast.series_map.usual_seconds)[1]
        depart = latest_departure(deadline, usual_s, forecast.slots, probe, is_out_of_time)
        planned = departure_at(depart)
        planned.best.outcome.figures["seconds"] = spent_s
        return planned

    def _departure(self, asked: _Asked, depart: float, options: Options) -> PlannedDeparture:
        """Plan one departure, under each rule that is in force at some time before it may end."""
        forecast = self.forecaster.for_departure(depart, asked.now, asked.evidence)
        criterion = forecast.criterion(asked.evidence)
        closed = np.union1d(asked.closed, forecast.closed_edges)
        opens_s = (asked.opens - depart).clip(0)

        def lower_times(slots: range) -> LowerTimes:
            # They are small and a forecast is large, so they must not keep one alive.
            new = partial(LowerTimes, weakref.proxy(forecast), slots, criterion, options.alpha)
            key = weakref.ref(forecast), slots, asked.evidence, options.alpha
            return self._lower_times.recall(key, new)

        def best_on(planner: Planner, priced: PricedRoads, options: Options) -> BestRoute:
            places = asked.locate(planner)
            graph = self.graph(planner, priced, places, asked.dwell_s, options, opens_s)
            return best_route(graph, forecast, depart, criterion, lower_times, options)

        longest_s = 0.0
        in_force = self.streets.rules_in_force(self.calendar, depart, depart)
        while True:
            planner = self.streets.planner_under(in_force, closed)
            best = best_on(planner, planner.relaxed, options)
            if not planner.is_legal(best.walk):
                relaxed = best.outcome
                best = best_on(planner, planner.legal, relaxed.options_left(options))
                best = best._replace(outcome=best.outcome.after(relaxed))
            planned = PlannedDeparture.of(best, asked.locate(planner), forecast, criterion, depart)
            if best.outcome.interrupted:  # this raises `Interrupted`
                trip_of(planned, self.streets, asked.level, None, NotesAndWarnings([], []))

            promise_s = planned.chances.promise(asked.level)
            longest_s = max(longest_s, planned.at_end.clocks_s.max(), promise_s)
            touched = self.streets.rules_in_force(self.calendar, depart, depart + longest_s)
            if touched == in_force:
                return planned
            in_force = touched

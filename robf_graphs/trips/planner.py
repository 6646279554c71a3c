"""From a request to its trip, on one state of a history."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.caching import Cache
from robf_graphs.compiled.runtime import solving_seconds
from robf_graphs.errors import InputError, quoted, warn
from robf_graphs.evidence.belief import Evidence, criterion_for
from robf_graphs.forecast.forecaster import Forecaster
from robf_graphs.io.columns.clocks.calendar import DAY
from robf_graphs.io.columns.clocks.timestamps import time_of_day
from robf_graphs.io.columns.places.stops import as_places
from robf_graphs.network.graph import Network
from robf_graphs.network.legal.roads import Roads
from robf_graphs.network.snapping.locator import Place, snap_mode
from robf_graphs.routing.planner import Planner
from robf_graphs.routing.priced_roads import PricedRoads
from robf_graphs.routing.results import journey_fields, route_fields
from robf_graphs.search.options import Options
from robf_graphs.trips import remarks
from robf_graphs.trips.departure import planning
from robf_graphs.trips.departure.leaving import Promised, latest_departure
from robf_graphs.trips.departure.lower_times import LowerTimes
from robf_graphs.trips.departure.planning import BestRoute, TripPlan
from robf_graphs.trips.departure.trip_graph import TripGraph, least_by_row
from robf_graphs.trips.request import TripRequest, When, dwell_of, level_of, windows_of
from robf_graphs.trips.trip import Arrival, Trip

_LOWER_TIMES_KEPT = 16
_PROBES_EXPECTED = 4  # each probe of `arrive_by` gets one part in so many of the time that is left


class _Departure(NamedTuple):
    plan: TripPlan
    places: list[Place]
    doubts: list[str]


class _Asked(NamedTuple):
    """What all the departures that are tried for one request share."""

    request: TripRequest
    locate: Callable[[Planner], list[Place]]
    dwell: Floats
    windows: Floats  # by stop: the instants of the earliest arrival and of the latest
    closed: Ints
    now: float
    when: float  # the departure, or else the deadline


class TripPlanner:
    """It keeps what trips share. New readings make a new one."""

    def __init__(self, forecaster: Forecaster) -> None:
        self.forecaster = forecaster
        self.streets = forecaster.streets
        self.calendar = forecaster.calendar
        self.network = self.streets.network
        self._lower_times = Cache(_LOWER_TIMES_KEPT)

    def trip(self, request: TripRequest, warns: bool = False) -> Trip:
        """Doubts go into the trip's notes, and with `warn` are warnings too."""
        request.options.require_method(["exact"])
        level = level_of(request.on_time)
        if (request.depart is None) == (request.arrive_by is None):
            raise InputError("give one of depart and arrive_by (--depart or --arrive-by).")
        asked = self._asked(request)
        deadline = None if request.arrive_by is None else asked.when
        if deadline is None:
            departure = self._departure(asked, asked.when, request.options)
        else:
            departure = self._latest(asked, deadline, level)

        plan = departure.plan
        doubts = [*departure.doubts, *remarks.doubts_about(plan.scenarios)]
        doubts += remarks.too_few_days(plan.chances[-1].days, level)
        doubts += remarks.missed_windows(plan, departure.places, asked.windows[:, 1], level)
        for each in doubts if warns else ():
            warn(each)
        notes = remarks.about_unread_links(self.streets, plan.scenarios.known)
        notes += remarks.about_today(self.streets, plan)
        if plan.context.depart < asked.now < np.inf:
            notes.append("The time to leave has passed.")
        notes.append(remarks.about_vehicles(plan.scenarios.known))
        return self._deliver(plan, departure.places, level, deadline, notes, doubts)

    def _asked(self, request: TripRequest) -> _Asked:
        via = [] if request.via is None else as_places(request.via, "via", self.network)
        snap = snap_mode(request.snap)

        @cache
        def locate(planner: Planner) -> list[Place]:
            return planner.locate([request.source, *via, request.target], None, snap)

        now = np.inf if request.now is None else self.calendar.instant(request.now, "now")
        what = "arrive_by" if request.depart is None else "depart"
        when = self._instant(getattr(request, what), what, now)
        windows = np.tile([-np.inf, np.inf], (len(via) + 2, 1))
        for stop, window in enumerate(windows_of(request.windows, via), start=1):
            for side, each in enumerate(window):
                if each is not None:  # a time of day alone is the nearest such
                    windows[stop, side] = self._instant(each, "windows", when - DAY / 2)
            if windows[stop, 1] < windows[stop, 0]:
                raise InputError(f"the window of {quoted(via[stop - 1])} ends before it starts.")
        if request.arrive_by is not None and windows[:, 0].max() >= when:
            raise InputError("a window opens after arrive_by.")
        return _Asked(
            request=request,
            locate=locate,
            dwell=dwell_of(request.dwell, via),
            closed=self.streets.edges_named(request.closed),
            windows=windows,
            now=now,
            when=when,
        )

    def snapshot(self, when: When, now: When | None) -> tuple[Network, Evidence]:
        """See `History.at`."""
        moment = self.calendar.instant(when, "when")
        known_by = moment if now is None else self.calendar.instant(now, "now")
        known = self.forecaster.known_at(min(known_by, moment))
        scenarios, doubts = self.forecaster.scenarios_for(known, known.leaving_at(moment))
        for each in doubts:
            warn(each)
        times = scenarios.table(1, np.arange(len(self.network.tails)))
        network = replace(
            self.network,
            costs=times[:, 0].T.copy(),
            scenarios=scenarios.names,
            graph_data=self.network.graph_data | {"cost_unit": "s"},
            notes=remarks.about_unread_links(self.streets, known),
        )
        return network, planning.usual_evidence(scenarios.names)

    def _latest(self, asked: _Asked, deadline: float, level: float) -> _Departure:
        """The departures that it tries share the time limit."""
        options = asked.request.options
        spent = 0.0

        @cache
        def departure_at(depart: float) -> _Departure:
            nonlocal spent
            left = options.after(spent)
            if left.time_limit is not None:
                left = replace(left, time_limit=left.time_limit / _PROBES_EXPECTED)
            started = solving_seconds()
            departure = self._departure(asked, depart, left)
            spent += solving_seconds() - started
            return departure

        def probe(depart: float) -> Promised:
            plan = departure_at(depart).plan
            return Promised(
                plan.promises(level)[-1], plan.chances[-1].typical, plan.walk.rows.tobytes()
            )

        def is_out_of_time() -> bool:
            return options.after(spent).time_limit == 0

        known = self.forecaster.known_at(min(asked.now, deadline - deadline % DAY))
        planner = self.planner_under(frozenset(), asked.closed)
        graph = self.graph(planner, asked.locate(planner), asked.dwell, options, planner.relaxed)
        usual_seconds = graph.quickest(known.usual_seconds)[1]
        slots = known.past.slots
        found = departure_at(
            latest_departure(deadline, usual_seconds, slots, probe, is_out_of_time)
        )
        found.plan.outcome.figures["seconds"] = spent
        return found

    def _departure(self, asked: _Asked, depart: float, options: Options) -> _Departure:
        """It obeys every conditional rule that is in force at some time before it may end."""
        request = asked.request
        in_force = self.in_force(depart, depart)
        asked.locate(self.planner_under(in_force, asked.closed))  # a bad place is refused first
        known = self.forecaster.known_at(min(asked.now, depart))
        context = known.leaving_at(depart)
        evidence = request.evidence
        named_days = None
        if evidence is not None:
            evidence, named_days = planning.by_date(evidence, context)
        scenarios, doubts = self.forecaster.scenarios_for(known, context, named_days)
        criterion = criterion_for(
            evidence or planning.usual_evidence(scenarios.names), scenarios.names
        )

        def lower_times(num_slots: int) -> LowerTimes:
            new = partial(LowerTimes, scenarios, num_slots, criterion, options.alpha)
            return self._lower_times.recall((scenarios, num_slots, evidence, options.alpha), new)

        def best_on(graph: TripGraph, options: Options) -> BestRoute:
            return planning.best_route(graph, context, scenarios, criterion, lower_times, options)

        longest = 0.0
        while True:
            planner = self.planner_under(in_force, asked.closed)
            places = asked.locate(planner)
            opens = (asked.windows[:, 0] - depart).clip(0)
            graph_on = partial(self.graph, planner, places, asked.dwell, options, opens=opens)
            best = best_on(graph_on(planner.relaxed), options)
            if not planner.is_legal(best.walk):
                relaxed = best.outcome
                best = best_on(graph_on(planner.legal), relaxed.options_left(options))
                best = best._replace(outcome=best.outcome.after(relaxed))
            plan = planning.with_chances(best, context, scenarios, criterion, evidence is None)
            if plan.outcome.interrupted:
                self._deliver(plan, places, request.on_time, None)  # raises `Interrupted`
            longest = max(longest, plan.arrivals.max(), plan.chances[-1].promise(request.on_time))
            touched = self.in_force(depart, depart + longest)
            if touched == in_force:
                return _Departure(plan, places, doubts)
            in_force = touched

    def graph(
        self,
        planner: Planner,
        places: list[Place],
        dwell: Floats,
        options: Options,
        priced: PricedRoads,
        opens: Floats | None = None,
    ) -> TripGraph:
        least = self.forecaster.least_times

        def weights_of(roads: Roads) -> Floats:
            return least_by_row(roads, least.seconds)[:, None]

        patience = options.effort.routes.queries_unprepared
        guide = priced.preparation.guide(least, weights_of, patience)
        why_infeasible = partial(planner.why_no_route, places, None)
        return TripGraph(priced.roads, places, dwell, least.seconds, why_infeasible, guide, opens)

    def _instant(self, when: When | None, what: str, now: float) -> float:
        """A time of day alone is the next such time after `now`, or else after the last reading."""
        seconds = time_of_day(when)
        if seconds is None:
            return self.calendar.instant(when, what)
        return self.calendar.next_at(seconds, now if now < np.inf else self.forecaster.end)

    def in_force(self, first: float, last: float) -> frozenset[str]:
        """The hours of the conditional rules that hold at some time between two instants."""
        start, end = sorted([self.calendar.wall(first), self.calendar.wall(last)])
        return self.streets.planner.conditions.in_force(start, end, self.calendar.holidays)

    def planner_under(self, in_force: frozenset[str], closed: Ints | None = None) -> Planner:
        never_open = self.forecaster.never_open
        closed = never_open if closed is None else np.union1d(closed, never_open)
        return self.streets.planner_under(in_force, closed)

    def _deliver(
        self,
        plan: TripPlan,
        places: list[Place],
        level: float,
        deadline: float | None,
        notes: Sequence[str] = (),
        doubts: Sequence[str] = (),
    ) -> Trip:
        depart = plan.context.depart
        moment = plan.context.calendar.moment
        atlas = self.streets.planner.atlas
        before = np.c_[np.zeros(len(plan.arrivals)), plan.arrivals[:, :-1]]
        left = np.maximum(before, plan.opens[:-1]) + plan.dwell[:-1]
        driving = (plan.arrivals - left).T  # by leg and scenario
        alpha = plan.outcome.figures["alpha"]
        fields = route_fields(plan.walk, atlas, places)
        fields |= journey_fields(plan.walk, atlas, places, plan.criterion, alpha, driving)
        promises = plan.promises(level)
        arrivals = [
            Arrival(place.label, min(chances.typical, seconds), seconds, moment(depart + seconds))
            for place, chances, seconds in zip(places[1:], plan.chances, promises, strict=True)
        ]
        return plan.outcome.deliver(
            Trip,
            **fields,
            depart=moment(depart),
            arrive_by=moment(depart + promises[-1] if deadline is None else deadline),
            on_time=level,
            promise=promises[-1],
            typical=plan.chances[-1].typical,
            days=plan.chances[-1].days,
            supported=plan.chances[-1].supported,
            links=self.streets.ids_of(plan.walk.passed_edges()),
            measured=remarks.measured_share(plan),
            arrivals=arrivals,
            notes=[*notes, *doubts],
            _doubts=tuple(doubts),
            _chances=plan.chances[-1],
            _steps=plan.steps,
        )

"""From a request to its trip, on one state of a history."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.caching import Cache
from robf_graphs.errors import InputError, doubt, quoted
from robf_graphs.evidence.belief import Evidence, criterion_for
from robf_graphs.history.calendar import DAY, Calendar
from robf_graphs.history.observed import ALL_SLOTS, Observed, Past, UsualTimes, end_of
from robf_graphs.history.timestamps import time_of_day
from robf_graphs.io.options import option
from robf_graphs.io.places.stops import as_places
from robf_graphs.network.graph import Network
from robf_graphs.network.legal.roads import Roads
from robf_graphs.network.snapping.locator import Place, snap_mode
from robf_graphs.routing.planner import Planner
from robf_graphs.routing.priced_roads import PricedRoads
from robf_graphs.routing.results import journey_fields, route_fields
from robf_graphs.search.options import Options
from robf_graphs.trips.chances import LEVEL_NOISE, Chances
from robf_graphs.trips.departure import planning
from robf_graphs.trips.departure.leaving import latest_departure
from robf_graphs.trips.departure.lower_times import LowerTimes
from robf_graphs.trips.departure.planning import BestRoute, TripPlan
from robf_graphs.trips.departure.trip_graph import TripGraph, least_by_row
from robf_graphs.trips.request import TripRequest, When, dwell_of, level_of
from robf_graphs.trips.scenarios import DepartureContext, Scenarios, days_like
from robf_graphs.trips.trip import Arrival, Trip

_MOMENTS_KEPT = 16
_SCENARIOS_KEPT = 16
_RULE_SETS_KEPT = 4
_HEADROOM = 0.97


class LeastTimes:
    """Seconds by edge that no reading is below. The object is the key of their hierarchy."""

    def __init__(self, seconds: Floats) -> None:
        self.seconds = seconds


class LatestLeastTimes:
    """New readings seldom lower a link's least time, so the hierarchy can often stay."""

    def __init__(self) -> None:
        self._latest: LeastTimes | None = None

    def at_most(self, seconds: Floats) -> LeastTimes:
        latest = self._latest
        if latest is None:
            latest = LeastTimes(seconds)
        elif not (latest.seconds <= seconds).all():
            # A link that has set a record may soon set another.
            latest = LeastTimes(np.where(seconds < latest.seconds, _HEADROOM * seconds, seconds))
        self._latest = latest
        return latest


class Streets(NamedTuple):
    """All that a history knows besides its readings."""

    planner: Planner  # it knows which roads and turns there are. Its costs mean nothing
    own_times: Floats  # by edge, for one with no reading. NaN if it has none, and inf closes it
    own_times_note: str  # what those are
    link_ids: Sequence[Any] | None
    least_times: LatestLeastTimes


class _Departure(NamedTuple):
    plan: TripPlan
    places: list[Place]
    notes: list[str]
    doubts: list[str]


class TripPlanner:
    """It keeps what trips share. New readings make a new one."""

    def __init__(self, streets: Streets, observed: Observed, calendar: Calendar) -> None:
        self.streets = streets
        self.observed = observed
        self.calendar = calendar
        self.network = streets.planner.network
        self._least_readings = Cache(_MOMENTS_KEPT)  # by the first slot that is not known
        self._usual_by_day = Cache(_MOMENTS_KEPT)
        self._scenarios = Cache(_SCENARIOS_KEPT)
        self._lower_times = Cache(_SCENARIOS_KEPT)
        self._planners = Cache(_RULE_SETS_KEPT)  # by the hours of the rules that are in force

    def trip(self, request: TripRequest, warn: bool = False) -> Trip:
        """Doubts go into the trip's notes, and with `warn` are warnings too."""
        request.options.require_method(["exact"])
        level = level_of(request.on_time)
        if (request.depart is None) == (request.arrive_by is None):
            raise InputError("give one of depart and arrive_by (--depart or --arrive-by).")
        via = [] if request.via is None else as_places(request.via, "via", self.network)
        dwell = dwell_of(request.dwell, via)
        snap = snap_mode(request.snap)
        now = np.inf if request.now is None else self.calendar.instant(request.now, "now")

        @cache
        def locate(planner: Planner) -> list[Place]:
            return planner.locate([request.source, *via, request.target], None, snap)

        departure_at = cache(partial(self._departure, request, locate, dwell, now))
        if request.depart is not None:
            deadline = None
            depart = self._instant(request.depart, "depart", now)
        else:
            deadline = self._instant(request.arrive_by, "arrive_by", now)
            depart = latest_departure(
                deadline,
                self._usual_seconds(locate, dwell, deadline - deadline % DAY, now, request.options),
                self.observed.slots,
                lambda depart: departure_at(depart).plan.promises(level)[-1],
            )

        departure = departure_at(depart)
        doubts = departure.doubts + _too_few_days(departure.plan.chances[-1], level)
        for each in doubts if warn else ():
            doubt(each)
        passed = ["The time to leave has passed."] if depart < now < np.inf else []
        notes = [*departure.notes, *passed, *doubts]
        return self._deliver(departure.plan, departure.places, level, notes, deadline)

    def snapshot(self, when: When, now: When | None) -> tuple[Network, Evidence]:
        """See `History.at`."""
        moment = self.calendar.instant(when, "when")
        known_by = moment if now is None else self.calendar.instant(now, "now")
        context, notes = self._context(moment, known_by)
        scenarios, doubts = self._scenarios_for(context, None)
        for each in doubts:
            doubt(each)
        times = scenarios.table(1, np.arange(len(self.network.tails)))
        network = replace(
            self.network,
            costs=times[:, 0].T.copy(),
            scenarios=scenarios.names,
            graph_data=self.network.graph_data | {"cost_unit": "s"},
            notes=notes,
        )
        return network, planning.usual_evidence(scenarios.names)

    def _departure(
        self,
        request: TripRequest,
        locate: Callable[[Planner], list[Place]],
        dwell: Floats,
        now: float,
        depart: float,
    ) -> _Departure:
        """It obeys every conditional rule that is in force at some time before it may end."""
        in_force = self._in_force(depart, depart)
        locate(self._planner_under(in_force))  # a bad place is refused before a bad time
        context, notes = self._context(depart, now)
        evidence = request.evidence
        named_days = None
        if evidence is not None:
            evidence, named_days = planning.by_date(evidence, context)
        scenarios, doubts = self._scenarios_for(context, named_days)
        criterion = criterion_for(
            evidence or planning.usual_evidence(scenarios.names), scenarios.names
        )
        options = request.options

        def lower_times(num_slots: int) -> LowerTimes:
            def new() -> LowerTimes:
                edges = len(self.network.tails)
                return LowerTimes(scenarios, num_slots, criterion, options.alpha, edges)

            return self._lower_times.recall((scenarios, num_slots, evidence, options.alpha), new)

        def best_on(graph: TripGraph, options: Options) -> BestRoute:
            return planning.best_route(graph, context, scenarios, criterion, lower_times, options)

        longest = 0.0
        while True:
            planner = self._planner_under(in_force)
            places = locate(planner)
            graph_on = partial(self._graph, planner, places, dwell, options)
            best = best_on(graph_on(planner.relaxed), options)
            if not planner.is_legal(best.walk):
                relaxed = best.outcome
                best = best_on(graph_on(planner.legal), relaxed.options_left(options))
                best = best._replace(outcome=best.outcome.after(relaxed))
            plan = planning.with_chances(best, context, scenarios, criterion, evidence is None)
            if plan.outcome.interrupted:
                self._deliver(plan, places, request.on_time, notes, None)  # raises `Interrupted`
            longest = max(longest, plan.arrivals.max(), plan.chances[-1].promise(request.on_time))
            touched = self._in_force(depart, depart + longest)
            if touched == in_force:
                return _Departure(plan, places, notes, doubts)
            in_force = touched

    def _graph(
        self,
        planner: Planner,
        places: list[Place],
        dwell: Floats,
        options: Options,
        priced: PricedRoads,
    ) -> TripGraph:
        least = self._least_times

        def weights_of(roads: Roads) -> Floats:
            return least_by_row(roads, least.seconds)[:, None]

        patience = options.effort.routes.queries_unprepared
        guide = priced.preparation.guide(least, weights_of, patience)
        why_infeasible = partial(planner.why_no_route, places, None)
        return TripGraph(priced.roads, places, dwell, least.seconds, why_infeasible, guide)

    @cached_property
    def _least_times(self) -> LeastTimes:
        """They hold at every moment, so that one hierarchy serves all trips."""
        seconds = np.fmin(self.observed.least_times(ALL_SLOTS), self.streets.own_times)
        return self.streets.least_times.at_most(np.nan_to_num(seconds, nan=0.0, posinf=np.inf))

    def _usual_seconds(
        self,
        locate: Callable[[Planner], list[Place]],
        dwell: Floats,
        depart: float,
        now: float,
        options: Options,
    ) -> float:
        context = self._context(depart, now)[0]
        planner = self._planner_under(frozenset())
        graph = self._graph(planner, locate(planner), dwell, options, planner.relaxed)
        return graph.quickest(lambda edges: context.usual_times(edges).medians)[1]

    def _instant(self, when: When | None, what: str, now: float) -> float:
        """A time of day alone is the next such time after `now`, or else after the last reading."""
        seconds = time_of_day(when)
        if seconds is None:
            return self.calendar.instant(when, what)
        return self.calendar.next_at(seconds, now if now < np.inf else end_of(self.observed))

    # What was known at a moment

    def _context(self, depart: float, now: float) -> tuple[DepartureContext, list[str]]:
        """And a note on the links that had no reading by then."""
        now = min(now, depart)
        past = Past(self.observed, self.observed.slots.known_at(now))
        is_unread = np.isnan(self._least_readings_in(past))
        if is_unread.all():
            raise InputError(f"no reading had ended by {self.calendar.moment(now):%Y-%m-%d %H:%M}.")
        timeless = np.flatnonzero(is_unread & np.isnan(self.streets.own_times))
        if len(timeless):
            raise self._no_time(timeless)
        notes = []
        if is_unread.any():
            count = np.count_nonzero(is_unread)
            notes.append(f"Links with no reading {self.streets.own_times_note}: {count:,}.")
        usual_times = partial(self._usual_times, past)
        return DepartureContext(past, self.calendar.until(now), depart, usual_times), notes

    def _no_time(self, edges: Ints) -> InputError:
        first = self.network.describe(int(edges[0]))
        if self.streets.link_ids is not None:
            first += f", link {quoted(self.streets.link_ids[edges[0]])},"
        return InputError(
            f"{first} has no reading by then, and no time of its own. Such links: {len(edges):,}. "
            f'Set {option("fill")} to an attribute with seconds, or to "close".'
        )

    def _least_readings_in(self, past: Past) -> Floats:
        return self._least_readings.recall(past.known, past.least_times)

    def _usual_times(self, past: Past, edges: Ints) -> UsualTimes:
        """From the whole days before, which serve every departure of a day, where there are any."""
        whole_days = past._replace(known=past.known - past.known % past.slots.per_day)
        is_read_before = ~np.isnan(self._least_readings_in(whole_days))
        table = self._usual_by_day.recall(
            whole_days.known, lambda: np.full((len(is_read_before), 2), np.nan)
        )
        new = np.unique(edges[is_read_before[edges] & np.isnan(table[edges, 0])])
        if len(new):
            num_read = int(np.count_nonzero(is_read_before))
            table[new] = np.transpose(whole_days.usual_times(new, num_read))
        usual = table[edges].T
        is_read_today = ~is_read_before[edges] & ~np.isnan(self._least_readings_in(past)[edges])
        if is_read_today.any():
            usual[:, is_read_today] = past.usual_times(edges[is_read_today])
        return UsualTimes(*np.where(np.isnan(usual), self.streets.own_times[edges], usual))

    def _scenarios_for(
        self, context: DepartureContext, named_days: Ints | None
    ) -> tuple[Scenarios, list[str]]:
        """Departures in one slot share them. Also returns any doubts about the days."""

        def prepare() -> tuple[Scenarios, list[str]]:
            days, doubts = days_like(context)
            if named_days is not None:
                days = np.union1d(days, named_days)
            return Scenarios(context, days, self._least_readings_in(context.past)), doubts

        key = (
            context.past.slots.at(context.depart),
            context.day,
            context.past.known,
            len(context.calendar.changes),
            None if named_days is None else named_days.tobytes(),
        )
        return self._scenarios.recall(key, prepare)

    # The rules of the roads at a moment

    def planner_between(self, first: float, last: float) -> Planner:
        """With the conditional rules that hold at some time between two instants."""
        return self._planner_under(self._in_force(first, last))

    def _in_force(self, first: float, last: float) -> frozenset[str]:
        start, end = sorted([self.calendar.wall(first), self.calendar.wall(last)])
        return self.streets.planner.conditions.in_force(start, end, self.calendar.holidays)

    @cached_property
    def _never_open(self) -> Ints:
        """The edges that have no time at all."""
        closed = np.flatnonzero(np.isinf(self.streets.own_times))
        if not len(closed):
            return closed
        return closed[np.isnan(self.observed.least_times(ALL_SLOTS)[closed])]

    def _planner_under(self, in_force: frozenset[str]) -> Planner:
        plain = self.streets.planner
        if not in_force and not len(self._never_open):
            return plain

        def build() -> Planner:
            network = plain.conditions.applied(in_force)
            network.costs[self._never_open] = np.inf
            return Planner(network, plain.locator)

        return self._planners.recall(in_force, build)

    def _deliver(
        self,
        plan: TripPlan,
        places: list[Place],
        level: float,
        notes: list[str],
        deadline: float | None,
    ) -> Trip:
        depart = plan.context.depart
        moment = plan.context.calendar.moment
        atlas = self.streets.planner.atlas
        driving = (np.diff(plan.arrivals, prepend=0) - plan.dwell[:-1]).T  # by leg and scenario
        alpha = plan.outcome.figures["alpha"]
        fields = route_fields(plan.walk, atlas, places)
        fields |= journey_fields(plan.walk, atlas, places, plan.criterion, alpha, driving)
        promises = plan.promises(level)
        arrivals = [
            Arrival(place.label, min(chances.typical, seconds), seconds, moment(depart + seconds))
            for place, chances, seconds in zip(places[1:], plan.chances, promises, strict=True)
        ]
        ids = self.streets.link_ids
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
            links=None if ids is None else [ids[e] for e in plan.walk.passed_edges().tolist()],
            arrivals=arrivals,
            notes=notes,
            _chances=plan.chances[-1],
            _steps=plan.steps,
        )


def _too_few_days(chances: Chances, level: float) -> list[str]:
    if chances.supported >= level - LEVEL_NOISE:
        return []
    needed = int(np.ceil(level / (1 - level) - 1e-9))
    return [
        f"Too few days: {chances.days} of this kind support a level of {chances.supported:.1%}, "
        f"and {100 * level:g}% needs {needed}."
    ]

"""`read_history`, and the trips that a `History` plans."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any, Unpack

import numpy as np

from robf_graphs.errors import InputError, doubt, listed, quoted, strictly, whole_number
from robf_graphs.evidence.belief import Evidence, blocks_of
from robf_graphs.formats import read
from robf_graphs.formats.places.pairs import Pairs
from robf_graphs.formats.places.stops import as_places
from robf_graphs.formats.streets.turn_table import add_turns
from robf_graphs.history import planning
from robf_graphs.history.calendar import DAY, Calendar, date_of, days_of
from robf_graphs.history.leaving import latest_departure
from robf_graphs.history.planning import Plan
from robf_graphs.history.readings import own_times, read_readings
from robf_graphs.history.record import Record, Slots
from robf_graphs.history.scenarios import Outlook, Scenarios, days_like
from robf_graphs.history.timestamps import time_of_day, zone_named
from robf_graphs.history.trip import Arrival, Trip, as_query, dwell_of, level_of
from robf_graphs.history.trip_graph import TripGraph
from robf_graphs.network.graph import TURN_RULES, Network
from robf_graphs.network.snapping.locator import Place, snap_mode
from robf_graphs.routing.batch import Batch, NoRoute, answer_all
from robf_graphs.routing.planner import Planner
from robf_graphs.routing.results import journey_fields, route_fields
from robf_graphs.solvers.options import Keywords, Options, takes_options
from robf_graphs.solvers.prices import Memo
from robf_graphs.tables import names
from robf_graphs.tables.frames import is_frame
from robf_graphs.tables.options import Names, ReadOptions, option


def read_history(
    network: Any,
    *,
    observations: Any,
    timestamp_column: Names = None,
    timezone: Any = None,
    day_first: bool | None = None,
    holidays: Any = (),
    slot: int | None = None,
    **options: Any,
) -> History:
    """Read a network and its timestamped travel times or speeds. Holes are normal.

    Parameters
    ----------
    network, options
        As for `read_graph`. A link with no reading at all takes the network's own time. `fill`
        names another attribute for that, or is "close".
    observations
        A table, a frame, a list of them or a pattern of files. A timestamp is the start of its
        reading's interval.
    timestamp_column
        Where its name is unusual. Two columns are a date and a time of day.
    timezone
        The local clock, such as "Europe/Copenhagen". Timestamps without an offset are in it.
    day_first
        Whether 01/02/2025 is in February, where no other date shows that.
    holidays
        Dates that count as weekend days.
    slot
        The seconds that readings are averaged over. By default they are the readings' own interval.

    Examples
    --------
    >>> from robf_graphs.cities import demo_readings
    >>> links, readings = demo_readings()
    >>> read_history(links, observations=readings).timezone is None
    True
    """
    if observations is None:
        raise InputError("a history needs observations.")
    stated = ReadOptions.of(observations=observations, **options)
    zone = None if timezone is None else zone_named(timezone)
    calendar = Calendar(
        zone, days_of(holidays if holidays is not None else (), day_first), day_first
    )
    if slot is not None and DAY % whole_number(slot, "slot", 60):
        raise InputError(f"slot must be a number of seconds that divides a day, not {slot}.")
    with strictly(stated.strict):
        roads = read.load_roads(read.open_sources(network, stated), stated, details=True)
        add_turns(roads, stated.turns, stated.u_turn, stated.vehicle)
    history = History(
        roads,
        calendar,
        replace(stated, observations=(), nodes=None, turns=None),
        timestamp_column,
        slot,
    )
    history.add(observations)
    return history


class History:
    """A network and its readings. `read_history` makes one. Threads may share it, except to `add`.

    Attributes
    ----------
    notes
        What was assumed, filled or left out in reading.
    """

    _record: Record

    def __init__(
        self,
        network: Network,
        calendar: Calendar,
        options: ReadOptions,
        columns: Names,
        slot: int | None,
    ) -> None:
        self._own, self._own_source = own_times(network, options.fill)
        for rule in network.graph_data.get(TURN_RULES, ()):
            if isinstance(rule.get("penalty"), Mapping):
                raise InputError(
                    f"the turn {listed(rule['nodes'])} has a penalty by scenario. "
                    "A trip's scenarios are days, so give it one number."
                )
        # The planner knows which roads and turns there are. The times come with each departure.
        costs = np.ones((len(network.tails), 1))
        self._network = replace(network, costs=costs, scenarios=("any day",))
        self._calendar, self._options, self._columns, self._slot = calendar, options, columns, slot
        self.notes: list[str] = list(network.notes)
        self._forget()

    def _forget(self) -> None:
        self._planner = Planner(self._network)
        self._forget_readings()

    def _forget_readings(self) -> None:
        self._memo = Memo(16)
        self._scenarios = Memo(6)
        self._planners = Memo(4)  # by the hours of the conditional rules that are in force

    def add(self, readings: Any) -> None:
        """Take in more rows, in any form of `observations`. After an error nothing is added."""
        with strictly(self._options.strict):
            new, calendar, notes = read_readings(
                self._network, readings, self._columns, self._options, self._calendar
            )
        if not len(new.edges):
            raise InputError("the observations hold no reading.")
        if not hasattr(self, "_record"):
            slots = Slots.every(self._slot) if self._slot else Slots.of(new)
            self._record = Record(slots, len(self._network.tails))
            notes.append(f"Readings are averaged over slots of {slots.length / 60:g} minutes.")
        self._record.add(new)
        if calendar.zone is None and calendar.changes.size and not calendar.changes[:, 1].any():
            notes.append(
                f"Days and times are in UTC. Give {option('timezone')} for the local clock."
            )
        if self._record.repeats:
            notes.append("Readings of one link in one slot were averaged.")
        self._calendar, self.notes = calendar, list(dict.fromkeys([*self.notes, *notes]))
        self._forget_readings()

    @property
    def timezone(self) -> Any:
        """The zone of the local clock, if one was named."""
        return self._calendar.zone

    @takes_options
    def trip(
        self,
        source: Any,
        target: Any,
        *,
        depart: Any = None,
        arrive_by: Any = None,
        now: Any = None,
        on_time: float = 0.95,
        evidence: Evidence | None = None,
        via: Iterable[Any] | None = None,
        dwell: Any = 0.0,
        snap: str | None = None,
        **keywords: Unpack[Keywords],
    ) -> Trip:
        """The route of least H for a departure, and the time that it keeps.

        Parameters
        ----------
        source, target, via
            Nodes, or points (latitude, longitude).
        depart, arrive_by
            One of them, as text or a datetime. For `arrive_by` it finds the latest departure.
            A time of day alone is the next such time after `now`, or else after the last reading.
        now
            Only readings that had ended by then count. By default it is the departure.
        on_time
            The share of such trips that keep the promise. Warns if the days are too few for it.
        evidence
            On earlier days, by date. The promise then comes from those days' durations alone. By
            default the days of the same kind are equally likely.
        dwell
            The seconds spent at each stop of `via`: one number, a list, or a mapping by stop.
        snap
            As for `Router`.

        Examples
        --------
        >>> from robf_graphs.cities import demo_readings
        >>> links, readings = demo_readings()
        >>> history = read_history(links, observations=readings)
        >>> trip = history.trip("depot", "harbour", arrive_by="2025-04-14 08:30")
        >>> trip.status, trip.typical < trip.promise, trip.chance(trip.promise)[0] >= 0.95
        ('optimal', True, True)
        """
        query = {"depart": depart, "arrive_by": arrive_by, "now": now, "on_time": on_time}
        query |= {"evidence": evidence, "via": via, "dwell": dwell, "snap": snap}
        with strictly(self._options.strict):
            return self._trip(source, target, query, Options.of(keywords), warn=True)

    @takes_options
    def trips(
        self,
        rows: Iterable[Any],
        *,
        depart: Any = None,
        arrive_by: Any = None,
        now: Any = None,
        on_time: float = 0.95,
        evidence: Evidence | None = None,
        executor: Any = None,
        snap: str | None = None,
        **keywords: Unpack[Keywords],
    ) -> Iterator[Trip | NoRoute]:
        """Yield a `Trip`, or a `NoRoute` with the reason, for each row in order.

        A row is (source, target, depart), or a mapping of `trip`'s arguments, as a frame's rows
        are. What a row leaves out comes from the arguments here. Doubts are in each trip's `notes`.
        `workers` and `executor` are as in `Router.routes`.
        """
        options = Options.of(keywords)
        options.require_method(["exact"])
        if evidence is not None:
            blocks_of(evidence)
        shared = {
            "depart": depart,
            "arrive_by": arrive_by,
            "now": now,
            "on_time": level_of(on_time),
            "snap": snap_mode(snap),
        }
        parse = partial(as_query, shared | {"evidence": evidence, "via": None, "dwell": 0.0})
        rows = Pairs(rows, self._network).trips() if is_frame(rows) else rows
        return answer_all(Batch(parse, self._trip, options), rows, options.workers, executor)

    def at(self, when: Any, now: Any = None) -> tuple[Network, Evidence]:
        """The network with each earlier day's times at that moment, and evidence on those days.

        They go into any other function, where costs no longer depend on the clock.
        """
        moment = self._calendar.instant(when, "when")
        outlook, notes = self._outlook(
            moment, moment if now is None else self._calendar.instant(now, "now")
        )
        scenarios, doubts = self._scenarios_for(outlook, None)
        for each in doubts:
            doubt(each)
        costs = np.where(np.isinf(outlook.usual), np.inf, scenarios.table(1)[:, 0]).T.copy()
        facts = {**self._network.graph_data, "cost_unit": "s"}
        network = replace(
            self._network, costs=costs, scenarios=scenarios.names, graph_data=facts, notes=notes
        )
        return network, planning.usual_evidence(scenarios.names)

    def _outlook(self, depart: float, now: float) -> tuple[Outlook, list[str]]:
        record, now = self._record, min(now, depart)
        known = record.slots.known_at(now)
        # Those of whole days serve every departure of the day.
        usual = self._memo.recall(
            day := known // record.slots.a_day * record.slots.a_day, lambda: record.usual_times(day)
        )
        if len(unread := np.flatnonzero(np.isnan(usual[0]) & (record.column > 0))):
            usual = usual.copy()
            usual[:, unread] = record.usual_times(known, True, unread)
        unread = np.isnan(usual[0])
        medians, means = np.where(unread, self._own, usual)
        outlook = Outlook(record, self._calendar.until(now), medians, depart, known, means)
        if unread.all():
            raise InputError(
                f"no reading had ended by {self._calendar.moment(now):%Y-%m-%d %H:%M}."
            )
        if len(lost := np.flatnonzero(np.isnan(outlook.usual))):
            ids = self._links(lost[:1])
            first = self._network.describe(int(lost[0])) + (
                f", link {quoted(ids[0])}," if ids else ""
            )
            raise InputError(
                f"{first} has no reading by then, and no time of its own. "
                f"Such links: {len(lost):,}. "
                f'Set {option("fill")} to an attribute with seconds, or to "close".'
            )
        count = np.count_nonzero(unread)
        return outlook, [f"Links with no reading {self._own_source}: {count:,}."] * bool(count)

    def _scenarios_for(self, outlook: Outlook, named: Any) -> tuple[Scenarios, list[str]]:
        def prepare() -> tuple[Scenarios, list[str]]:
            days, doubts = days_like(outlook)
            days = days if named is None else np.union1d(days, named)
            return Scenarios(outlook, days), [doubts] if doubts else []

        first = int(outlook.first_slots(np.array([outlook.day]))[0])
        key = (
            first,
            outlook.day,
            outlook.known,
            len(outlook.calendar.changes),
            named is None or named.tobytes(),
        )
        return self._scenarios.recall(key, prepare)

    def _trip(
        self, source: Any, target: Any, query: dict[str, Any], options: Options, warn: bool = False
    ) -> Trip:
        options.require_method(["exact"])
        level, calendar = level_of(query["on_time"]), self._calendar
        if (query["depart"] is None) == (query["arrive_by"] is None):
            raise InputError("give one of depart and arrive_by (--depart or --arrive-by).")
        via = [] if query["via"] is None else as_places(query["via"], "via", self._network)
        dwell = dwell_of(query["dwell"], via)
        snap = snap_mode(query["snap"])
        now = np.inf if query["now"] is None else calendar.instant(query["now"], "now")

        @cache
        def locate(planner: Planner) -> list[Place]:
            return planner.locate([source, *via, target], None, snap)

        def graph_at(outlook: Outlook, planner: Planner) -> TripGraph:
            return TripGraph.of(planner, locate(planner), dwell, outlook.usual)

        @cache
        def plan_at(depart: float) -> tuple[Plan, list[Place], list[str], list[str]]:
            """It obeys every conditional rule that is in force at some time before it may end."""
            in_force = self._in_force(depart, depart)
            planner = self._planner_under(in_force)
            places = locate(planner)
            outlook, notes = self._outlook(depart, now)
            evidence = query["evidence"]
            named_days = None
            if evidence is not None:
                evidence, named_days = planning.by_date(evidence, outlook)
            scenarios, doubts = self._scenarios_for(outlook, named_days)
            longest = 0.0
            while True:
                graph = graph_at(outlook, planner)
                plan = planning.plan(graph, outlook, scenarios, evidence, options)
                if plan.outcome.interrupted:
                    self._deliver(plan, places, level, notes, None)
                longest = max(longest, plan.arrivals.max(), plan.chances[-1].promise(level))
                if (touched := self._in_force(depart, depart + longest)) == in_force:
                    return plan, places, notes, list(doubts)
                in_force = touched
                planner = self._planner_under(in_force)
                places = locate(planner)

        deadline = None
        if query["depart"] is not None:
            depart = self._instant(query["depart"], "depart", now)
        else:
            deadline = self._instant(query["arrive_by"], "arrive_by", now)
            outlook = self._outlook(deadline - deadline % DAY, now)[0]
            usual = graph_at(outlook, self._planner_under(frozenset())).usual_seconds
            depart = latest_departure(
                deadline, usual, self._record.slots, lambda d: _promises(plan_at(d)[0], level)[-1]
            )
        plan, places, notes, doubts = plan_at(depart)
        chances = plan.chances[-1]
        if chances.supported < level - 1e-12:
            needed = int(np.ceil(level / (1 - level) - 1e-9))
            doubts.append(
                f"Too few days: {chances.days} of this kind support a level of "
                f"{chances.supported:.1%}, and {100 * level:g}% needs {needed}."
            )
        if depart < now < np.inf:
            notes = [*notes, "The time to leave has passed."]
        for each in doubts if warn else ():
            doubt(each)
        return self._deliver(plan, places, level, [*notes, *doubts], deadline)

    def _instant(self, when: Any, what: str, now: float) -> float:
        """A time of day alone is the next such time after `now`, or else after the last reading."""
        seconds = time_of_day(when)
        if seconds is None:
            return self._calendar.instant(when, what)
        return self._calendar.next_at(seconds, now if now < np.inf else self._record.end())

    def _in_force(self, first: float, last: float) -> frozenset[str]:
        """The hours of the conditional rules that hold at some time between two instants."""
        calendar = self._calendar
        walls = sorted([calendar.wall(first), calendar.wall(last)])
        return self._planner.conditions.in_force(walls[0], walls[1], calendar.holidays)

    def _planner_between(self, first: float, last: float) -> Planner:
        return self._planner_under(self._in_force(first, last))

    def _planner_under(self, in_force: frozenset[str]) -> Planner:
        """With these conditional rules, and without the links that have no time at all."""

        def build() -> Planner:
            is_closed = np.isinf(self._own) & (self._record.column == 0)
            if not in_force and not is_closed.any():
                return self._planner
            network = self._planner.conditions.applied(in_force)
            network.costs[is_closed] = np.inf
            return Planner(network, self._planner.locator)

        return self._planners.recall(in_force, build)

    def _deliver(
        self,
        plan: Plan,
        places: list[Place],
        level: float,
        notes: list[str],
        deadline: float | None,
    ) -> Trip:
        walk = plan.walk
        depart = plan.outlook.depart
        moment = plan.outlook.calendar.moment
        atlas = self._planner.atlas
        driving = (np.diff(plan.arrivals, prepend=0) - plan.dwell[:-1]).T  # by leg and scenario
        alpha = plan.outcome.figures["alpha"]
        fields = route_fields(walk, atlas, places)
        fields |= journey_fields(walk, atlas, places, plan.criterion, alpha, driving)
        promises, chances = _promises(plan, level), plan.chances[-1]
        arrivals = [
            Arrival(stop, min(each.typical, seconds), seconds, moment(depart + seconds))
            for stop, each, seconds in zip(fields["order"][1:], plan.chances, promises, strict=True)
        ]
        return plan.outcome.deliver(
            Trip,
            **fields,
            depart=moment(depart),
            arrive_by=moment(depart + promises[-1] if deadline is None else deadline),
            on_time=level,
            promise=promises[-1],
            typical=chances.typical,
            days=chances.days,
            supported=chances.supported,
            links=self._links(walk.passed_edges()),
            arrivals=arrivals,
            notes=notes,
            _chances=chances,
            _steps=plan.steps,
        )

    def _links(self, edges: Any) -> list[Any] | None:
        data = self._network.edge_data
        stated = [names.normal(self._options.id_column)] if self._options.id_column else []
        column = self._memo.recall(
            "ids", lambda: names.find(list(data), [*stated, *names.EDGE_IDS]) or ""
        )
        return [data[column][edge] for edge in edges.tolist()] if column else None

    def __getstate__(self) -> dict[str, Any]:
        caches = ("_planner", "_planners", "_memo", "_scenarios")
        return {name: value for name, value in vars(self).items() if name not in caches}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._forget()

    def _contents(self) -> tuple[Any, ...]:
        """All that the trips depend on, besides the network."""
        record, calendar = self._record, self._calendar
        clock = str(calendar.zone), sorted(calendar.holidays), calendar.day_first, calendar.changes
        return record.slots, record.days, record.column, record.times, self._own, *clock

    def _dates(self) -> list[str]:
        """The local days that have readings."""
        record, slots = self._record, self._record.slots
        read = record.slots_before(np.inf)
        starts = map(
            slots.start, read[np.asarray(record.counts.any(axis=1))[record.rows(read)]].tolist()
        )
        return list(map(date_of, sorted({int(self._calendar.wall(s) // DAY) for s in starts})))

    def __repr__(self) -> str:
        dates, sizes = self._dates(), (self._record.readings, len(self._record.column))
        return "<History of {:,} readings on {:,} links, {} to {}>".format(
            *sizes, dates[0], dates[-1]
        )


def _promises(plan: Plan, level: float) -> list[float]:
    """No stop is promised later than one after it."""
    return np.minimum.accumulate([each.promise(level) for each in plan.chances][::-1])[
        ::-1
    ].tolist()

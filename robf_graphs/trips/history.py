"""`History`: a network with its readings, and the trips that it plans."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import tzinfo
from functools import cached_property
from typing import Any, Unpack

import numpy as np

from robf_graphs.errors import InputError, listed, strictly
from robf_graphs.evidence.belief import Evidence, blocks_of
from robf_graphs.history.calendar import DAY, Calendar, date_of
from robf_graphs.history.observed import ALL_SLOTS, Past
from robf_graphs.history.readings import own_times, read_readings
from robf_graphs.history.record import InMemory, Record
from robf_graphs.history.slots import Slots
from robf_graphs.io.guessing import names
from robf_graphs.io.options import Names, ReadOptions, option
from robf_graphs.io.places.pairs import Pairs
from robf_graphs.io.tables.frames import is_frame
from robf_graphs.network.graph import TURN_RULES, Network
from robf_graphs.network.snapping.locator import snap_mode
from robf_graphs.routing.batch import Batch, NoRoute, answer_all
from robf_graphs.routing.planner import Planner
from robf_graphs.routing.requests import UserPlace
from robf_graphs.search.options import Keywords, Options, takes_options
from robf_graphs.trips.planner import Streets, TripPlanner
from robf_graphs.trips.request import TripRequest, When, level_of
from robf_graphs.trips.trip import Trip


class History:
    """A network and its readings. `read_history` makes one. Threads may share it, except to `add`.

    Attributes
    ----------
    notes
        What was assumed, filled or left out in reading.

    Examples
    --------
    >>> from robf_graphs import read_history
    >>> from robf_graphs.cities import demo_readings
    >>> links, readings = demo_readings()
    >>> history = read_history(links, observations=readings)
    >>> history
    <History of 560,448 readings on 278 links, 2025-03-03 to 2025-04-13>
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
        self._calendar = calendar
        self._options = options
        self._columns = columns
        self._slot = slot
        self.notes: list[str] = list(network.notes)

    @cached_property
    def _streets(self) -> Streets:
        data = self._network.edge_data
        stated = [names.normal(self._options.id_column)] if self._options.id_column else []
        column = names.find(list(data), [*stated, *names.EDGE_IDS])
        link_ids = data[column] if column else None
        return Streets(Planner(self._network), self._own, self._own_source, link_ids)

    @cached_property
    def _trip_planner(self) -> TripPlanner:
        return TripPlanner(self._streets, InMemory(self._record), self._calendar)

    def add(self, readings: Any) -> None:
        """Take in more readings. After an error nothing is added.

        Parameters
        ----------
        readings
            In any form that `observations` takes.

        Examples
        --------
        >>> from robf_graphs import read_history
        >>> from robf_graphs.cities import demo_readings
        >>> links, readings = demo_readings()
        >>> history = read_history(links, observations=readings[:-1000])
        >>> history.add(readings[-1000:])
        >>> history.dates[-1]
        '2025-04-13'
        """
        with strictly(self._options.strict):
            new, calendar, notes = read_readings(
                self._network, readings, self._columns, self._options, self._calendar
            )
        if not len(new.edges):
            raise InputError("the observations hold no reading.")
        if not hasattr(self, "_record"):
            slots = Slots.every(self._slot) if self._slot else Slots.of(new.edges, new.instants)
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
        vars(self).pop("_trip_planner", None)

    @property
    def timezone(self) -> tzinfo | None:
        """The zone of the local clock, if one was named."""
        return self._calendar.zone

    @property
    def network(self) -> Network:
        """Its roads and turns. `at` gives them with times."""
        return self._network

    @property
    def dates(self) -> list[str]:
        """The local days that have readings, such as "2025-03-31"."""
        past = Past(self._trip_planner.observed, ALL_SLOTS)
        slots = past.all_slots()
        starts = map(past.slots.start, slots[past.edges_read(slots) > 0].tolist())
        days = {int(self._calendar.wall(start) // DAY) for start in starts}
        return list(map(date_of, sorted(days)))

    @property
    def summary(self) -> str:
        """Its size and its span, in a few words."""
        dates = self.dates
        readings = self._trip_planner.observed.num_readings
        links = len(self._network.tails)
        return f"{readings:,} readings on {links:,} links, {dates[0]} to {dates[-1]}"

    @takes_options
    def trip(
        self,
        source: UserPlace,
        target: UserPlace,
        *,
        depart: When | None = None,
        arrive_by: When | None = None,
        now: When | None = None,
        on_time: float = 0.95,
        evidence: Evidence | None = None,
        via: Iterable[UserPlace] | None = None,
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

        Returns
        -------
        Trip
            The route, with `depart`, `arrive_by`, `promise` and `typical`.

        Examples
        --------
        >>> from robf_graphs import read_history
        >>> from robf_graphs.cities import demo_readings
        >>> links, readings = demo_readings()
        >>> history = read_history(links, observations=readings)
        >>> trip = history.trip("depot", "harbour", arrive_by="2025-04-14 08:30")
        >>> trip.status, trip.typical < trip.promise, trip.chance(trip.promise)[0] >= 0.95
        ('optimal', True, True)
        """
        request = TripRequest(
            source=source,
            target=target,
            depart=depart,
            arrive_by=arrive_by,
            now=now,
            on_time=on_time,
            evidence=evidence,
            via=via,
            dwell=dwell,
            snap=snap,
            options=Options.of(keywords),
        )
        return self.answer(request)

    def answer(self, request: TripRequest) -> Trip:
        """`trip`, with its arguments as one object. The command calls this.

        Parameters
        ----------
        request
            A `TripRequest`, from `robf_graphs.trips.request`.

        Returns
        -------
        Trip

        Examples
        --------
        >>> from robf_graphs import read_history
        >>> from robf_graphs.cities import demo_readings
        >>> links, readings = demo_readings()
        >>> history = read_history(links, observations=readings)
        >>> request = TripRequest(source="depot", target="harbour", depart="2025-04-14 08:00")
        >>> history.answer(request).status
        'optimal'
        """
        with strictly(self._options.strict):
            return self._trip_planner.trip(request, warn=True)

    @takes_options
    def trips(
        self,
        rows: Iterable[Any],
        *,
        depart: When | None = None,
        arrive_by: When | None = None,
        now: When | None = None,
        on_time: float = 0.95,
        evidence: Evidence | None = None,
        executor: Any = None,
        snap: str | None = None,
        **keywords: Unpack[Keywords],
    ) -> Iterator[Trip | NoRoute]:
        """Plan many trips, on all cores or on a cluster.

        Parameters
        ----------
        rows
            A data frame, or rows that are each (source, target, depart) or a mapping of `trip`'s
            arguments.
        depart, arrive_by, now, on_time, evidence, snap
            As for `trip`. They hold for each row that does not state its own.
        executor
            As for `Router.routes`.

        Returns
        -------
        iterator
            For each row in order, a `Trip` with any doubts in its `notes`, or a `NoRoute`.

        Examples
        --------
        >>> from robf_graphs import read_history
        >>> from robf_graphs.cities import demo_readings
        >>> links, readings = demo_readings()
        >>> history = read_history(links, observations=readings)
        >>> rows = [("depot", "harbour"), ("depot", "nowhere")]
        >>> [each.status for each in history.trips(rows, depart="2025-04-14 08:00")]
        ['optimal', 'invalid']
        """
        options = Options.of(keywords)
        options.require_method(["exact"])
        if evidence is not None:
            blocks_of(evidence)
        shared = TripRequest(
            source=None,
            target=None,
            depart=depart,
            arrive_by=arrive_by,
            now=now,
            on_time=level_of(on_time),
            evidence=evidence,
            snap=snap_mode(snap),
        )
        rows = Pairs(rows, self._network).trips() if is_frame(rows) else rows
        return answer_all(Batch(shared.with_row, self._in_batch, options), rows, executor)

    def _in_batch(self, request: TripRequest) -> Trip:
        return self._trip_planner.trip(request)

    def at(self, when: When, now: When | None = None) -> tuple[Network, Evidence]:
        """The earlier days at one moment, as scenarios for any other function.

        Parameters
        ----------
        when
            The moment. Costs no longer depend on the clock: each link has its time at this one.
        now
            Only readings that had ended by then count. By default it is `when`.

        Returns
        -------
        network, evidence
            A scenario for each earlier day of the same kind, and those days as equally likely.

        Examples
        --------
        >>> from robf_graphs import read_history
        >>> from robf_graphs.cities import demo_readings
        >>> links, readings = demo_readings()
        >>> history = read_history(links, observations=readings)
        >>> history.at("2025-04-14 08:00")[0].scenarios[-1]
        '2025-04-11'
        """
        return self._trip_planner.snapshot(when, now)

    def __getstate__(self) -> dict[str, Any]:
        caches = ("_streets", "_trip_planner")
        return {name: value for name, value in vars(self).items() if name not in caches}

    def __repr__(self) -> str:
        return f"<History of {self.summary}>"


def planner_of(history: History) -> TripPlanner:
    """For a backtest, which reads what happened too."""
    return history._trip_planner


def contents_of(history: History) -> tuple[Any, ...]:
    """All that the trips depend on, besides the network."""
    record = history._record
    calendar = history._calendar
    clock = str(calendar.zone), sorted(calendar.holidays), calendar.day_first, calendar.changes
    return record.slots, record.days, record.column, record.times, history._own, *clock

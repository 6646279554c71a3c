"""`History`: a network with its readings, and the trips that it plans."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import tzinfo
from functools import cached_property, partial
from typing import Any, Unpack

import numpy as np

from robf_graphs.errors import InputError, listed, strictly
from robf_graphs.evidence.belief import Evidence, blocks_of
from robf_graphs.fleet.plan import FleetPlan
from robf_graphs.fleet.planning import plan_fleet
from robf_graphs.fleet.request import PlanRequest
from robf_graphs.forecast.forecaster import Forecaster
from robf_graphs.forecast.kept_models import KeptModels
from robf_graphs.forecast.streets import Streets
from robf_graphs.io.columns import names
from robf_graphs.io.columns.clocks.calendar import DAY, Calendar, date_of
from robf_graphs.io.columns.free_flow import free_flow_of
from robf_graphs.io.columns.names import EDGE_IDS
from robf_graphs.io.columns.places.pairs import Pairs
from robf_graphs.io.formats.store.folder import Folder
from robf_graphs.io.options import Names, ReadOptions
from robf_graphs.io.tables.frames import is_frame
from robf_graphs.network.graph import TURN_RULES, Network
from robf_graphs.network.snapping.locator import snap_mode
from robf_graphs.observations.intake.additions import (
    Additions,
    Observations,
    Progress,
    in_percent,
    take_in,
    with_holidays,
)
from robf_graphs.observations.intake.reader import Reader
from robf_graphs.observations.old_pickles import upgraded
from robf_graphs.observations.readings.merging import in_memory
from robf_graphs.observations.readings.reading_log import ReadingLog
from robf_graphs.observations.record import AsTheyCame, Record
from robf_graphs.observations.settings import Settings
from robf_graphs.routing.batch import Batch, NoRoute, answer_all
from robf_graphs.routing.planner import Planner
from robf_graphs.routing.requests import GivenPlace
from robf_graphs.search.options import Keywords, Options, takes_options
from robf_graphs.store.snapshot import Snapshot, open_snapshot
from robf_graphs.trips.matrix import TripMatrix, trip_matrix
from robf_graphs.trips.planner import TripPlanner
from robf_graphs.trips.request import TripRequest, When, level_of
from robf_graphs.trips.trip import Trip


class History:
    """A network and its readings. `read_history` makes one. Threads may share it.

    Examples
    --------
    >>> from robf_graphs import read_history
    >>> from robf_graphs.cities import demo_readings
    >>> links, readings = demo_readings()
    >>> history = read_history(links, observations=readings)
    >>> history
    <History of 560,448 readings on 278 links, 2025-03-03 to 2025-04-13>
    """

    def __init__(
        self,
        network: Network,
        calendar: Calendar,
        options: ReadOptions,
        columns: Names,
        slot: int | None,
    ) -> None:
        settings = Settings.of(options, slot, timestamp_column=columns)
        self._set_up(network, settings, Observations(ReadingLog(network), calendar, []))

    def _set_up(
        self,
        network: Network,
        settings: Settings,
        contents: Observations,
        store: Snapshot | None = None,
        writable: bool = False,
    ) -> None:
        """With a `store`, the contents are that snapshot's."""
        self._own = free_flow_of(network, settings.options.fill)
        # The planner knows which roads and turns there are. The times come with each departure.
        self._network = network.with_costs(np.ones((len(network.tails), 1)), ("any day",))
        self._reader = Reader(self._network, settings, self._own[0])
        self._contents = contents._replace(
            reading_log=replace(contents.reading_log, network=self._network)
        )
        self._store = store
        self._writable = writable
        self._adding = threading.Lock()
        self._last_planner: TripPlanner | None = None

    @cached_property
    def _streets(self) -> Streets:
        check_turns(self._network)
        data = self._network.edge_data
        stated = self._reader.settings.options.id_column
        column = names.find(list(data), [*([names.normal(stated)] if stated else []), *EDGE_IDS])
        link_ids = data[column] if column else None
        models = KeptModels(None if self._store is None else self._store.manifest["id"])
        return Streets(Planner(self._network), *self._own, link_ids, self._reader.road_map, models)

    @property
    def _trip_planner(self) -> TripPlanner:
        """For the readings so far. A trip keeps to one, whatever is added meanwhile."""
        contents = self._contents
        if contents.is_empty:
            raise InputError("the history has no readings yet. Add some first (robf add).")
        planner = self._last_planner
        if planner is None or planner.forecaster.contents is not contents:
            planner = TripPlanner(Forecaster(self._streets, contents))
            self._last_planner = planner
        return planner

    def add(
        self,
        readings: Any = None,
        *,
        journeys: Any = None,
        traces: Any = None,
        progress: Progress | None = None,
    ) -> None:
        """Take in more readings, journeys or traces. After an error nothing is added.

        In a store, they are on disk when this returns. A row that is there already changes
        nothing, so it is safe to add a file again.

        Parameters
        ----------
        readings
            In any form that `observations` takes. There may be none.
        journeys, traces
            As for `read_history`.
        progress
            A function of the work that is done and of all the work, for a long call.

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
        if self._store is not None and not self._writable:
            raise self._store.folder.error("it is open for reading. Open it with writable=True.")
        additions = Additions(readings, journeys, traces)
        if not additions.has_any:
            raise InputError("give readings, journeys or traces to add.")
        tell = in_percent(progress)
        with self._adding:
            if self._store is None:
                save = in_memory(self._contents.reading_log)
                self._contents = take_in(self._contents, additions, self._reader, save, None, tell)
                return
            self._store = self._store.with_more(additions, self._reader, tell)
            self._contents = with_holidays(
                self._store.observations, self._contents.calendar.holidays
            )

    @property
    def notes(self) -> list[str]:
        """What was assumed, filled or left out in reading."""
        return list(dict.fromkeys([*self._network.notes, *self._contents.notes]))

    @property
    def timezone(self) -> tzinfo | None:
        """The zone of the local clock, if one was named."""
        return self._contents.calendar.zone

    @property
    def network(self) -> Network:
        """Its roads and turns. `at` gives them with times."""
        return self._network

    @property
    def dates(self) -> list[str]:
        """The local days that have readings or journeys, such as "2025-03-31"."""
        reading_log, calendar, _, journey_log = self._contents
        instants = [reading_log.table["first_instant"], reading_log.table["last_instant"]]
        instants += [volume.journeys.departs for volume in journey_log.volumes]
        days = calendar.walls(np.concatenate(instants).astype(float)) // DAY
        return list(map(date_of, np.unique(days).tolist()))

    @property
    def num_journeys(self) -> int:
        """Those of logs and those found in traces, without the ones that were left out."""
        return self._contents.journey_log.size

    @property
    def num_readings(self) -> int:
        """Those that agree in link, second and value count once."""
        return self._contents.reading_log.num_readings

    @property
    def summary(self) -> str:
        """Its size and its span, in a few words."""
        dates = self.dates
        counts = [f"{self.num_readings:,} readings"] if self.num_readings or not dates else []
        if self.num_journeys:
            counts.append(f"{self.num_journeys:,} journeys")
        size = f"{' and '.join(counts)} on {len(self._network.tails):,} links"
        return f"{size}, {dates[0]} to {dates[-1]}" if dates else size

    @takes_options
    def trip(
        self,
        source: GivenPlace,
        target: GivenPlace,
        *,
        depart: When | None = None,
        arrive_by: When | None = None,
        now: When | None = None,
        on_time: float = 0.95,
        evidence: Evidence | None = None,
        via: Iterable[GivenPlace] | None = None,
        dwell: Any = 0.0,
        windows: Any = None,
        closed: Iterable[Any] | None = None,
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
        windows
            The earliest and the latest arrival at those stops, as a list or a mapping by stop. An
            early vehicle waits. A promise that is later than its window gives a warning.
        closed
            Links that must not be used, each by its id or by its two ends.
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
            windows=windows,
            closed=closed,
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
        with strictly(self._reader.settings.options.strict):
            return self._trip_planner.trip(request, warns=True)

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
        closed: Iterable[Any] | None = None,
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
        depart, arrive_by, now, on_time, evidence, closed, snap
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
            closed=list(closed) if isinstance(closed, Iterator) else closed,
            snap=snap_mode(snap),
        )
        self._streets.edges_named(shared.closed)  # a bad one is refused now, and not in each row
        rows = Pairs(rows, self._network).trips() if is_frame(rows) else rows
        return answer_all(Batch(shared.with_row, self._in_batch, options), rows, executor)

    def _in_batch(self, request: TripRequest) -> Trip:
        return self._trip_planner.trip(request)

    @takes_options
    def matrix(
        self,
        sources: Iterable[GivenPlace],
        targets: Iterable[GivenPlace] | None = None,
        *,
        depart: When,
        now: When | None = None,
        on_time: float = 0.95,
        evidence: Evidence | None = None,
        closed: Iterable[Any] | None = None,
        snap: str | None = None,
        **keywords: Unpack[Keywords],
    ) -> TripMatrix:
        """The usual time and the promise from every source to every target, for one departure.

        Parameters
        ----------
        sources, targets
            Nodes or points, in a list or a frame. By default the targets are the sources.
        depart, now, on_time, evidence, closed, snap
            As for `trip`. Each pair gets just what `trip` would give it.

        Returns
        -------
        TripMatrix
            With the arrays `typical` and `promise`, which have `inf` where there is no route.

        Examples
        --------
        >>> from robf_graphs import read_history
        >>> from robf_graphs.cities import demo_readings
        >>> links, readings = demo_readings()
        >>> history = read_history(links, observations=readings)
        >>> history.matrix(["depot", "harbour"], depart="2025-04-14 08:00").promise.shape
        (2, 2)
        """
        plan_all = partial(
            self.trips,
            depart=depart,
            now=now,
            on_time=on_time,
            evidence=evidence,
            closed=closed,
            snap=snap,
            **keywords,
        )
        with strictly(self._reader.settings.options.strict):
            return trip_matrix(self._network, sources, targets, plan_all)

    def plan(
        self,
        stops: Any,
        vehicles: Any,
        *,
        date: Any,
        now: When | None = None,
        on_time: float = 0.95,
        evidence: Evidence | None = None,
        alpha: float = 1.0,
        closed: Iterable[Any] | None = None,
        snap: str | None = None,
        time_limit: float | None = 10.0,
        iterations: int | None = None,
        seed: int = 0,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> FleetPlan:
        """A day's rounds of little paid time, in which each stop's window is kept at a level.

        It needs the extra "fleet". Ctrl-C raises `Interrupted`, with the best plan so far.

        Parameters
        ----------
        stops
            A file, a frame, GeoJSON or a list of mappings: `name`; `node`, or `lat` and `lon`; and
            perhaps `earliest`, `latest`, `service_s` and `demand`. An early vehicle waits.
        vehicles
            The same: `name`, `start`, and perhaps `end`, `earliest`, `latest`, `capacity` and
            `fixed_s`, which is what using it costs in paid seconds. An empty `end` is an open one.
        date
            The day on which those times of day lie.
        now
            Only what was observed by then counts, and no vehicle leaves before it.
        on_time, evidence, alpha, closed, snap
            As for `trip`. The level holds for each stop, and for the end of each shift.
        time_limit, iterations, seed
            In seconds, and in steps of the search. If the steps end it, a seed repeats a plan.
        workers
            The most threads for the table of legs.
        progress
            A function of the work that is done and of all the work.

        Returns
        -------
        FleetPlan
            With `rounds`, `unserved` and their `reasons`, and `update` for during the day.

        Examples
        --------
        >>> from robf_graphs import read_history
        >>> from robf_graphs.cities import demo_readings
        >>> links, readings = demo_readings()
        >>> history = read_history(links, observations=readings)
        >>> stops = [{"name": "Bakery", "node": "2-6", "latest": "08:00"}]
        >>> stops += [{"name": "Mill", "node": "6-2", "earliest": "08:30"}]
        >>> plan = history.plan(stops, [{"name": "van", "start": "depot"}], date="2025-04-14")
        >>> plan.rounds[0].stops
        ['Bakery', 'Mill']
        """
        request = PlanRequest(
            stops=stops,
            vehicles=vehicles,
            date=date,
            now=now,
            on_time=on_time,
            evidence=evidence,
            closed=closed,
            snap=snap,
            seed=seed,
            iterations=iterations,
            progress=progress,
            options=Options(alpha=alpha, time_limit=time_limit, workers=workers),
        )
        with strictly(self._reader.settings.options.strict):
            return plan_fleet(partial(planner_of, self), request)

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
        """Of a store it holds only the path, so a worker opens the store for itself."""
        settings = self._reader.settings
        if self._store is None:
            return {"settings": settings, "contents": self._contents, "own": self._own}
        return {
            "settings": settings,
            "path": str(self._store.folder.path),
            "id": self._store.manifest["id"],
            "holidays": self._contents.calendar.holidays,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "path" in state:
            store = open_snapshot(Folder(state["path"]), state["id"])
            contents = with_holidays(store.observations, state["holidays"])
            self._set_up(store.network, state["settings"], contents, store)
            return
        if "_record" in state:
            state = upgraded(state)
        contents = state["contents"]
        self._set_up(contents.reading_log.network, state["settings"], contents)
        self._own = state["own"]  # they may have come from costs that the network no longer has
        self._reader = Reader(self._network, state["settings"], self._own[0])

    def __repr__(self) -> str:
        return f"<History of {self.summary}>"


def history_of(
    network: Network,
    settings: Settings,
    contents: Observations,
    store: Snapshot | None = None,
    writable: bool = False,
) -> History:
    history = History.__new__(History)
    history._set_up(network, settings, contents, store, writable)
    return history


def check_turns(network: Network) -> None:
    for rule in network.graph_data.get(TURN_RULES, ()):
        if isinstance(rule.get("penalty"), Mapping):
            raise InputError(
                f"the turn {listed(rule['nodes'])} has a penalty by scenario. "
                "A trip's scenarios are days, so give it one number."
            )


def planner_of(history: History) -> TripPlanner:
    """For a backtest, which reads what happened too."""
    return history._trip_planner


def catch_up(history: History) -> None:
    """Take in what other processes have added to its store."""
    if history._store is not None:
        with history._adding:
            latest = history._store.latest()
            if latest is not history._store:
                history._store = latest
                history._contents = with_holidays(
                    latest.observations, history._contents.calendar.holidays
                )


def streets_of(history: History) -> Streets:
    return history._streets


def fit_ahead(history: History) -> None:
    """Fit the forecast for the next trips now. If that fails, the first trip says why."""
    with suppress(InputError):
        history._trip_planner.forecaster.prepare()


def contents_of(history: History) -> Observations:
    """For those that describe or fingerprint its readings."""
    return history._contents


def settings_of(history: History) -> Settings:
    return history._reader.settings


def basis_of(history: History) -> tuple[Any, ...]:
    """All that the trips depend on, besides the network and the readings."""
    calendar = history._contents.calendar
    clock = str(calendar.zone), sorted(calendar.holidays), calendar.day_first, calendar.changes
    return history._own[0], *clock


def as_record(history: History, observations: Any) -> Record:
    """The history's own observations, read again into the form that 0.2.0 had."""
    reading_log, calendar, *_ = history._contents
    readings = AsTheyCame()
    history._reader.read(observations, calendar, ReadingLog(history.network), readings)
    return Record.of(readings.joined(), reading_log.slots, len(history.network.tails))

"""`History`, and the functions that make and score one: the front of trips and fleets.

This module checks little and computes nothing. It documents the arguments, and hands them to the
store, the forecast, the trips and the fleet.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import tzinfo
from functools import cached_property, partial
from typing import Any, Unpack

from robf_graphs.errors import InputError, located, strictly
from robf_graphs.evidence.belief import Evidence, blocks_of
from robf_graphs.fleet.plan import FleetPlan
from robf_graphs.fleet.planning import plan_fleet
from robf_graphs.fleet.request import PlanRequest
from robf_graphs.forecast.forecast import Forecast
from robf_graphs.forecast.forecaster import Forecaster, Preparations
from robf_graphs.io.columns.clocks.calendar import Calendar, day_of
from robf_graphs.io.columns.link_names import LinkNames
from robf_graphs.io.columns.places.pairs import Pairs
from robf_graphs.io.formats.store.folder import Folder
from robf_graphs.io.options import FilePath, Names, ReadOptions
from robf_graphs.io.tables.frames import is_frame
from robf_graphs.network.graph import Network
from robf_graphs.network.snapping.locator import snap_mode
from robf_graphs.observations.intake.additions import Additions, OnProgress, in_percent
from robf_graphs.observations.settings import Settings
from robf_graphs.routing.batch import Batch, NoRoute, answer_all
from robf_graphs.routing.requests import GivenPlace
from robf_graphs.search.options import Keywords, Options, takes_options
from robf_graphs.store.building import build_store
from robf_graphs.store.keeper import Keeper, check_turns
from robf_graphs.store.opening import HistoryInputs, open_keeper
from robf_graphs.store.pickling import State, keeper_of, state_of
from robf_graphs.trips.backtesting.backtest import TIMES, BacktestRequest, run_backtest
from robf_graphs.trips.backtesting.scores import Backtest
from robf_graphs.trips.matrix import TripMatrix, trip_matrix
from robf_graphs.trips.planner import TripPlanner
from robf_graphs.trips.request import TripRequest, When, level_of
from robf_graphs.trips.streets import Streets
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

    _last_planner: TripPlanner | None = None

    def __init__(
        self,
        network: Network,
        calendar: Calendar,
        options: ReadOptions,
        columns: Names,
        slot: int | None,
    ) -> None:
        settings = Settings.of(options, slot, timestamp_column=columns)
        self._keeper = Keeper.empty(network, settings, calendar)

    @classmethod
    def _of(cls, keeper: Keeper) -> History:
        history = cls.__new__(cls)
        history._keeper = keeper
        return history

    @cached_property
    def _streets(self) -> Streets:
        check_turns(self.network)
        return Streets(LinkNames(self.network, self._keeper.settings.options.id_column))

    @cached_property
    def _preparations(self) -> Preparations:
        keeper = self._keeper
        link_names = self._streets.link_names
        return Preparations(keeper.reader.road_map, keeper.free_flow, link_names, keeper.store_id)

    def _planner(self) -> TripPlanner:
        """Return the planner for the rows so far. A trip keeps to one, whatever is added later."""
        observations = self._keeper.observations
        if observations.is_empty:
            raise InputError("the history has no readings yet. Add some first (robf add).")
        planner = self._last_planner
        if planner is None or not planner.forecaster.is_of(observations):
            planner = TripPlanner(self._streets, Forecaster(self._preparations, observations))
            self._last_planner = planner
        return planner

    def add(
        self,
        readings: Any = None,
        *,
        journeys: Any = None,
        traces: Any = None,
        progress: OnProgress | None = None,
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
        self._keeper.add(Additions(readings, journeys, traces), in_percent(progress))

    def refresh(self) -> None:
        """Take in what other processes have added to its store. In memory, it does nothing.

        Examples
        --------
        >>> import tempfile
        >>> from robf_graphs import build, read_history
        >>> from robf_graphs.cities import demo_readings
        >>> links, readings = demo_readings(4, 1)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     history = build(links, f"{folder}/town.robf", observations=readings[:-10])
        ...     read_history(f"{folder}/town.robf", writable=True).add(readings[-10:])
        ...     history.refresh()
        >>> history.num_readings == len(readings)
        True
        """
        self._keeper.refresh()

    @property
    def notes(self) -> list[str]:
        """What was assumed, filled or left out in reading."""
        return list(dict.fromkeys([*self.network.notes, *self._keeper.observations.notes]))

    @property
    def timezone(self) -> tzinfo | None:
        """The zone of the local clock, if one was named."""
        return self._keeper.observations.calendar.zone

    @property
    def network(self) -> Network:
        """Its roads and turns. `at` gives them with times."""
        return self._keeper.network

    @property
    def dates(self) -> list[str]:
        """The local days that have readings or journeys, such as "2025-03-31"."""
        return self._keeper.observations.dates

    @property
    def num_journeys(self) -> int:
        """Those of logs and those found in traces, without the ones that were left out."""
        return self._keeper.observations.num_journeys

    @property
    def num_readings(self) -> int:
        """Those that agree in link, second and value count once."""
        return self._keeper.observations.num_readings

    @property
    def summary(self) -> str:
        """Its size and its span, in a few words."""
        dates = self.dates
        counts = [f"{self.num_readings:,} readings"] if self.num_readings or not dates else []
        if self.num_journeys:
            counts.append(f"{self.num_journeys:,} journeys")
        size = f"{' and '.join(counts)} on {len(self.network.tails):,} links"
        return f"{size}, {dates[0]} to {dates[-1]}" if dates else size

    def fingerprint(self, readings: Any = None) -> str:
        """A digest of the observations and the calendar. A batch that is resumed compares it.

        Parameters
        ----------
        readings
            The tables that the history was read from, to get the digest that 0.2.0 recorded.

        Returns
        -------
        str

        Examples
        --------
        >>> from robf_graphs import read_history
        >>> from robf_graphs.cities import demo_readings
        >>> links, readings = demo_readings(4, 1)
        >>> history = read_history(links, observations=readings[:-10])
        >>> before = history.fingerprint()
        >>> history.add(readings[-10:])
        >>> history.fingerprint() == before
        False
        """
        return self._keeper.fingerprint(Additions(readings))

    def forecast(self, day: When | None = None, now: When | None = None) -> Forecast:
        """The forecast that the trips, tables and plans of a day rest on.

        They get it for themselves. Call this to look at it, or to prepare it before they need it.

        Parameters
        ----------
        day
            A date. By default it is that on which the newest observation before `now` ended.
        now
            Only what had ended by then counts. By default that is all, up to the end of the day.

        Returns
        -------
        Forecast
            With `date`, `now`, `scenarios`, `evidence`, `times` and `prepare`.

        Examples
        --------
        >>> from robf_graphs import read_history
        >>> from robf_graphs.cities import demo_readings
        >>> links, readings = demo_readings()
        >>> read_history(links, observations=readings).forecast("2025-04-11", "2025-04-11 07:40")
        <Forecast of 2025-04-11 from 29 days, as of 2025-04-11 07:30>
        """
        planner = self._planner()
        instant = planner.instant_of_now(now)
        if day is None:
            return planner.forecaster.latest(instant)
        with located("day"):
            number = day_of(day, planner.calendar.day_first)
        return planner.forecaster.forecast(
            number, min(instant, planner.calendar.midnight(number + 1))
        )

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
            Only readings and journeys that had ended by then count. By default it is the departure.
        on_time
            The share of such trips that keep the promise. Warns if the days are too few for it.
        evidence
            On earlier days, by date. By default the days of the same kind are equally likely.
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
        with strictly(self._keeper.settings.options.strict):
            return self._planner().trip(request, warns=True)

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
            For each row in order, a `Trip` with any warnings in its `notes`, or a `NoRoute`.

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
        self._streets.link_names.edges_named(shared.closed)  # so that a bad one is refused at once
        rows = Pairs(rows, self.network).trips() if is_frame(rows) else rows
        return answer_all(Batch(shared.with_row, self._in_batch, options), rows, executor)

    def _in_batch(self, request: TripRequest) -> Trip:
        return self._planner().trip(request)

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
        with strictly(self._keeper.settings.options.strict):
            return trip_matrix(self.network, sources, targets, plan_all)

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
        progress: OnProgress | None = None,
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
        with strictly(self._keeper.settings.options.strict):
            return plan_fleet(self._planner, request)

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
        return self._planner().scenarios_at(when, now)

    def __getstate__(self) -> State:
        return state_of(self._keeper)

    def __setstate__(self, state: State) -> None:
        self._keeper = keeper_of(state)

    def __repr__(self) -> str:
        return f"<History of {self.summary}>"


def read_history(
    network: Any,
    *,
    observations: Any = None,
    journeys: Any = None,
    traces: Any = None,
    writable: bool = False,
    timestamp_column: Names = None,
    timestamp_format: str | None = None,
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
        names another attribute for that, or is "close". A store brings its own readings, and the
        options that it was built with.
    observations
        A table, a frame, a list of them, a pattern of files, or a list of rows as mappings. A
        timestamp is the start of its reading's interval. With a store, they are added in memory.
    journeys
        Whole trips of the user's own vehicles, in the same forms: `source` and `target`, or
        `from_lat`, `from_lon`, `to_lat` and `to_lon`; `depart`; and `duration_s` or an arrival.
    traces
        GPS points, as `match` takes them. Any of these three kinds may come alone.
    writable
        For a store: `add` writes to it.
    timestamp_column
        Where its name is unusual. Several are a date and a time of day, or their parts.
    timestamp_format
        Where their spelling is unusual: as `datetime.strptime` takes it.
    timezone
        The local clock, such as "Europe/Copenhagen". Timestamps without an offset are in it.
    day_first
        Whether 01/02/2025 is in February, where no other date shows that.
    holidays
        Dates that count as weekend days.
    slot
        The seconds that readings are averaged over. By default they are the readings' own interval.

    Returns
    -------
    History
        It plans trips, and takes in more readings.

    Examples
    --------
    >>> from robf_graphs.cities import demo_readings
    >>> links, readings = demo_readings()
    >>> read_history(links, observations=readings).timezone is None
    True
    """
    inputs = HistoryInputs.of(
        network,
        Additions(observations, journeys, traces),
        options,
        timezone=timezone,
        holidays=holidays,
        day_first=day_first,
        slot=slot,
        timestamp_column=timestamp_column,
        timestamp_format=timestamp_format,
    )
    return History._of(open_keeper(inputs, writable))


def build(
    network: Any,
    output: FilePath,
    *,
    observations: Any = None,
    journeys: Any = None,
    traces: Any = None,
    keep_days: int | None = None,
    overwrite: bool = False,
    progress: OnProgress | None = None,
    timestamp_column: Names = None,
    timestamp_format: str | None = None,
    timezone: Any = None,
    day_first: bool | None = None,
    holidays: Any = (),
    slot: int | None = None,
    **options: Any,
) -> History:
    """Do the slow work on a map and its readings once, and keep the result in a store.

    Every reader and command opens a store at once. The readings need not fit in memory.

    Parameters
    ----------
    network, observations, journeys, traces
        As for `read_history`. With none of the last three, it stores the map alone.
    timestamp_column, timestamp_format, timezone, day_first, holidays, slot
        As for `read_history`.
    output
        The folder to make, such as "city.robf". A store that is there is replaced in one step.
    keep_days
        Keep only so many days, up to that of the newest reading. Older ones go as new ones come.
    overwrite
        Also replace a store that has had readings added to it, which may be nowhere else.
    progress
        A function of the work that is done and of all the work.
    **options
        As for `read_graph`. The store remembers those that bear on readings.

    Returns
    -------
    History
        The new store, open for reading.

    Examples
    --------
    >>> import tempfile
    >>> from robf_graphs.cities import demo_readings
    >>> links, readings = demo_readings()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = build(links, f"{folder}/town.robf", observations=readings)
    ...     read_history(f"{folder}/town.robf")
    <History of 560,448 readings on 278 links, 2025-03-03 to 2025-04-13>
    """
    inputs = HistoryInputs.of(
        network,
        Additions(observations, journeys, traces),
        options,
        timezone=timezone,
        holidays=holidays,
        day_first=day_first,
        slot=slot,
        timestamp_column=timestamp_column,
        timestamp_format=timestamp_format,
        keep_days=keep_days,
    )
    tell = in_percent(progress)
    history = History._of(build_store(inputs, Folder(output), overwrite, tell))
    with suppress(InputError):  # if there is no forecast yet, the first trip says why
        history.forecast().prepare()
    tell(1.0)
    return history


def backtest(
    history: History,
    pairs: Iterable[Any] | None = None,
    start: When | None = None,
    end: When | None = None,
    *,
    times: Sequence[str] | str = TIMES,
    on_time: float = 0.95,
    levels: Sequence[float] = (0.5, 0.8, 0.9),
    evening_before: bool = False,
    arrive_by: bool = False,
    progress: Callable[[int, int], object] | None = None,
    workers: int | None = None,
    executor: Any = None,
    snap: str | None = None,
) -> Backtest:
    """Plan each past trip from earlier readings only, replay it, and score the promises.

    Parameters
    ----------
    history
        From `read_history`.
    pairs
        Sources and targets, in a list or a frame. Without them, the history's own journeys are the
        trips, at most about 3,000 of them.
    start, end, times
        The first day and the last, and the departures of each. Those in an outage are left out.
        By default the days are the later half, and at most the last 14.
    on_time, levels
        The level that is scored, and others whose shares on time are reported too.
    evening_before
        Plan at 22:00 the day before, and not with the readings up to the departure.
    arrive_by
        Take the `times` as deadlines, and leave at the latest departure for each.
    progress
        Called with the count of trips done, and of all.
    workers, executor, snap
        As for `Router.routes`.

    Returns
    -------
    Backtest
        The scores, beside those of the usual practice, and a row for each trip.

    Examples
    --------
    >>> from robf_graphs import read_history
    >>> from robf_graphs.cities import demo_readings
    >>> links, readings = demo_readings()
    >>> history = read_history(links, observations=readings)
    >>> backtest(history, [("depot", "harbour")], "2025-04-10", "2025-04-11", times="08:00").trips
    2
    """
    if not isinstance(history, History):
        raise InputError("history must come from read_history.")
    request = BacktestRequest(
        pairs=pairs,
        start=start,
        end=end,
        times=times,
        on_time=on_time,
        levels=levels,
        evening_before=evening_before,
        arrive_by=arrive_by,
        progress=progress,
    )
    plan_all = partial(
        history.trips, on_time=on_time, workers=workers, executor=executor, snap=snap
    )
    return run_backtest(history._planner(), history._keeper.observations, request, plan_all)

"""Past trips, each planned from earlier readings alone, against what then happened."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import InputError, located, quoted
from robf_graphs.history.calendar import DAY, date_of, day_of
from robf_graphs.history.observed import ALL_SLOTS, Past
from robf_graphs.history.timestamps import stamp_of
from robf_graphs.io.places.pairs import rows_of_places
from robf_graphs.routing.kernels.timed import NO_LINK, Steps, Timetable
from robf_graphs.routing.results import ends_of, places_of
from robf_graphs.routing.timed.costs import durations, timed_costs
from robf_graphs.serial import frame_of, plain
from robf_graphs.trips.departure.planning import LONGEST_TRIP
from robf_graphs.trips.departure.trip_graph import TripGraph
from robf_graphs.trips.history import History, planner_of
from robf_graphs.trips.planner import TripPlanner
from robf_graphs.trips.request import When
from robf_graphs.trips.scenarios import DepartureContext
from robf_graphs.trips.trip import Trip

TIMES = ("07:00", "07:30", "08:00", "12:00", "15:30", "16:15")  # both peaks, and noon
_EVENING = 22 * 3600
# A slot is in an outage with less than this share of the links, and half of its usual share.
_OUTAGE = 0.3
_USUAL_QUANTILE = 0.75
_FIRST_SLOTS = 8  # that a replay first looks at
_FACTORS = np.arange(100, 400) / 100  # one more than each buffer that the usual practice may add
_ON_THE_DOT = 1e-6  # seconds
_NO_LOSS = 1e-9


@dataclass(frozen=True, repr=False)
class Backtest:
    """The score of past promises, beside the usual practice.

    That practice routes on each link's mean for the time of day, and adds a `buffer`. It gets the
    one that turns out best in hindsight.

    Attributes
    ----------
    trips, skipped
        How many were scored, and how many could not be planned.
    on_time, usual_on_time, levels
        The share of promises kept at `level`, that of the usual practice, and ours at each level.
    loss
        Our pinball loss at `level`, over that of the usual practice. Below 1 is better.
    drive
        Our mean driving time, over that of the usual routes.
    """

    level: float
    trips: int
    skipped: int
    on_time: float
    loss: float
    drive: float
    promise: float
    usual_on_time: float
    usual_promise: float
    buffer: float
    levels: dict[float, float]
    rows: dict[str, list[Any]] = field(compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The scores, as `json.dumps` takes them."""
        return {key: plain(value) for key, value in vars(self).items() if key != "rows"}

    def to_frame(self, library: str = "pandas") -> Any:
        """A row for each trip."""
        return frame_of(self.rows, library)

    def __repr__(self) -> str:
        return (
            f"Backtest(trips={self.trips}, on_time={self.on_time:.3f}, loss={self.loss:.3f}, "
            f"drive={self.drive:.3f})"
        )


def backtest(
    history: History,
    pairs: Iterable[Any],
    start: When,
    end: When,
    *,
    times: Sequence[str] | str = TIMES,
    on_time: float = 0.95,
    levels: Sequence[float] = (0.5, 0.8, 0.9),
    evening_before: bool = False,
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
        Sources and targets, in a list or a frame.
    start, end, times
        The first day and the last, and the departures of each. Those in an outage are left out.
    on_time, levels
        The level that is scored, and others whose shares on time are reported too.
    evening_before
        Plan at 22:00 the day before, and not with the readings up to the departure.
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
    pairs = [tuple(pair) for pair in rows_of_places(pairs, history.network)]
    hindsight = _Hindsight(planner_of(history))
    departures = hindsight.departures(start, end, times)
    moment = hindsight.calendar.moment
    rows = (
        (*pair, moment(depart), moment(hindsight.evening(depart) if evening_before else depart))
        for depart in departures
        for pair in pairs
    )
    trips = history.trips(rows, on_time=on_time, workers=workers, executor=executor, snap=snap)
    levels = sorted({*levels, on_time})
    num_trips = len(pairs) * len(departures)
    scored = []
    reason = "there are no pairs, or no readings on these days"
    for position, trip in enumerate(trips):
        if isinstance(trip, Trip):
            scored.append(hindsight.score(trip, departures[position // len(pairs)], levels))
        else:
            reason = trip.reason
        if progress:
            progress(position + 1, num_trips)
    if not scored:
        raise InputError(f"no trip could be scored: {reason.rstrip('.')}.")
    return _summary(scored, on_time, levels, num_trips - len(scored))


class _Hindsight:
    """What happened. A hole has the link's last reading within the hour, or else its median."""

    def __init__(self, planner: TripPlanner) -> None:
        self.planner = planner
        self.calendar = planner.calendar
        self.past = Past(planner.observed, ALL_SLOTS)
        self.medians = planner.streets.own_times.copy()
        self.edges_read = np.flatnonzero(~np.isnan(self.past.least_times()))
        self.medians[self.edges_read] = self.past.usual_times(self.edges_read).medians
        self.means_at = lru_cache(1)(self._means_at)

    def departures(self, start: When, end: When, times: Sequence[str] | str) -> list[float]:
        """The instants of those times on those days, unless they lie in an outage."""
        first_day = day_of(start, self.calendar.day_first)
        last_day = day_of(end, self.calendar.day_first)
        if first_day > last_day:
            raise InputError(
                f"the start {date_of(first_day)} is after the end {date_of(last_day)}."
            )
        with located("times"):
            clocks = list(map(_seconds, times.split(",") if isinstance(times, str) else times))
        days_read = self.past.observed.days
        days = np.arange(days_read[0] - 1, days_read[-1] + 2)[:, None]
        walls = (days * DAY + clocks).astype(float)
        instants = self.calendar.instants(walls.ravel()).reshape(walls.shape)
        shares = self.past.count_read(self.past.slots.of_instants(instants)) / len(self.medians)
        usual_shares = np.quantile(shares, _USUAL_QUANTILE, axis=0)
        is_read = shares > np.minimum(_OUTAGE, usual_shares / 2)
        return list(instants[is_read & (first_day <= days) & (days <= last_day)].tolist())

    def evening(self, depart: float) -> float:
        wall = self.calendar.wall(depart) // DAY * DAY - DAY + _EVENING
        return float(self.calendar.instants(np.array([wall]))[0])

    def _times(self, first_slots: Ints, count: int, edges: Ints) -> Floats:
        times = self.past.runs(first_slots, count, edges)[0]
        return np.where(np.isnan(times), self.medians[edges], times)

    def _means_at(self, depart: float) -> Floats:
        """By edge: its mean at this time of day, on the earlier days of the same kind if any."""
        context = DepartureContext(self.past, self.calendar, depart, self.past.usual_times)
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

    def score(self, trip: Trip, depart: float, levels: Sequence[float]) -> dict[str, Any]:
        """One row of a backtest."""
        planner = self.planner.planner_between(depart, depart + trip.promise)
        means = self.means_at(depart)
        places = places_of(trip)
        why_infeasible = partial(planner.why_no_route, places, None)
        graph = TripGraph(planner.legal.roads, places, np.zeros(2), means, why_infeasible)
        usual_ids, usual_mean = graph.quickest(means.__getitem__)
        source, target = ends_of(trip)
        return {
            "source": source,
            "target": target,
            "depart": trip.depart,
            "promise": trip.promise,
            "typical": trip.typical,
            "actual": self.replay(trip._steps, depart),
            "usual_mean": usual_mean,
            "usual_actual": self.replay(graph.steps_along(graph.walk(usual_ids))[0], depart),
            **{_column_of(level): trip._chances.promise(level) for level in levels},
        }


def _column_of(level: float) -> str:
    return f"promise_{100 * level:g}"


def _seconds(clock: object) -> float:
    try:
        return stamp_of(f"1970-01-01 {str(clock).strip()}", None).wall
    except InputError:
        raise InputError(f'{quoted(clock)} is no time of day such as "07:30".') from None


def _pinball_loss(promised: Floats, taken: Floats, level: float) -> float:
    lateness = taken - promised
    return float(np.maximum(level * lateness, (level - 1) * lateness).mean())


def _share_kept(promised: Floats, taken: Floats) -> float:
    return float((taken <= promised + _ON_THE_DOT).mean())


def _summary(
    scored: list[dict[str, Any]], level: float, levels: Sequence[float], skipped: int
) -> Backtest:
    rows = {key: [row[key] for row in scored] for key in scored[0]}
    promised = np.array(rows["promise"])
    taken = np.array(rows["actual"])
    usual_means = np.array(rows["usual_mean"])
    usual_taken = np.array(rows["usual_actual"])
    factor = min(_FACTORS, key=lambda each: _pinball_loss(each * usual_means, usual_taken, level))
    usual_promised = factor * usual_means

    our_loss = _pinball_loss(promised, taken, level)
    usual_loss = _pinball_loss(usual_promised, usual_taken, level)
    if usual_loss > _NO_LOSS:
        loss = our_loss / usual_loss
    else:
        loss = 1.0 if our_loss <= _NO_LOSS else np.inf
    return Backtest(
        level=level,
        trips=len(scored),
        skipped=skipped,
        on_time=_share_kept(promised, taken),
        loss=loss,
        drive=float(taken.mean() / usual_taken.mean()) if usual_taken.any() else 1.0,
        promise=float(promised.mean()),
        usual_on_time=_share_kept(usual_promised, usual_taken),
        usual_promise=float(usual_promised.mean()),
        buffer=round(float(factor) - 1, 2),
        levels={each: _share_kept(np.array(rows[_column_of(each)]), taken) for each in levels},
        rows=rows,
    )

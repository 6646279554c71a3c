"""Past trips, each planned from earlier readings alone, against what then happened."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import InputError, located, quoted
from robf_graphs.formats.places.pairs import rows_of_places
from robf_graphs.history.calendar import DAY, date_of, day_of
from robf_graphs.history.history import History
from robf_graphs.history.scenarios import Outlook
from robf_graphs.history.timestamps import stamp_of
from robf_graphs.history.trip import Trip
from robf_graphs.history.trip_graph import TripGraph
from robf_graphs.kernels.routes import timed
from robf_graphs.serial import frame_of, plain

TIMES = ("07:00", "07:30", "08:00", "12:00", "15:30", "16:15")  # both peaks, and noon
_OUTAGE = 0.3  # of the links, or half of their usual share if that is less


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
    start: Any,
    end: Any,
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
    snap
        As for `Router`.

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
    pairs, past = [tuple(pair) for pair in rows_of_places(pairs, history._network)], _Past(history)
    departures = list(past.departures(start, end, times))
    rows = (
        (
            *pair,
            past.calendar.moment(depart),
            past.calendar.moment(past.evening(depart) if evening_before else depart),
        )
        for depart in departures
        for pair in pairs
    )
    trips = history.trips(rows, on_time=on_time, workers=workers, executor=executor, snap=snap)
    levels, scored, reason = (
        sorted({*levels, on_time}),
        [],
        "there are no pairs, or no readings on these days",
    )
    for done, trip in enumerate(trips):
        if isinstance(trip, Trip):
            scored.append(past.score(trip, departures[done // len(pairs)], levels))
        else:
            reason = trip.reason
        if progress:
            progress(done + 1, len(pairs) * len(departures))
    if not scored:
        raise InputError(f"no trip could be scored: {reason.rstrip('.')}.")
    return _summary(scored, on_time, levels, len(pairs) * len(departures) - len(scored))


class _Past:
    """What happened. A hole has the link's last reading within the hour, or else its median."""

    def __init__(self, history: History) -> None:
        self.history, self.record, self.calendar = history, history._record, history._calendar
        medians = self.record.usual_times(np.inf, exactly=True)[0]
        self.usual, self._means = (
            np.where(np.isnan(medians), history._own, medians),
            (np.nan, medians),
        )

    def departures(self, start: Any, end: Any, times: Sequence[str] | str) -> Iterator[float]:
        first, last = (day_of(each, self.calendar.day_first) for each in (start, end))
        if first > last:
            raise InputError(f"the start {date_of(first)} is after the end {date_of(last)}.")
        with located("times"):
            clocks = [
                _seconds(each) for each in (times.split(",") if isinstance(times, str) else times)
            ]
        days = np.arange(self.record.days[0] - 1, self.record.days[-1] + 2)
        instants = self.calendar.instants((days[:, None] * DAY + clocks).ravel() * 1.0)
        rows = self.record.rows(self.record.slots.of_instants(instants))
        shares = np.count_nonzero(self.record.counts[rows], axis=1) / len(self.usual)
        shares = shares.reshape(len(days), -1)
        lit = shares > np.minimum(_OUTAGE, np.quantile(shares, 0.75, axis=0) / 2)
        yield from instants[(lit & ((first <= days) & (days <= last))[:, None]).ravel()].tolist()

    def evening(self, depart: float) -> float:
        wall = self.calendar.wall(depart) // DAY * DAY - 2 * 3600
        return float(self.calendar.instants(np.array([wall]))[0])

    def times(self, slots: Ints, edges: Ints | None = None) -> Floats:
        times = self.record.at(slots, np.inf, edges)[0]
        return np.where(np.isnan(times), self.usual if edges is None else self.usual[edges], times)

    def means(self, depart: float) -> Floats:
        if self._means[0] != depart:
            outlook = Outlook(self.record, self.calendar, self.usual, depart, 2**62, self.usual)
            days = outlook.earlier_days()
            alike = days[
                self.calendar.is_off(days) == self.calendar.is_off(np.array([outlook.day]))
            ]
            self._means = (
                depart,
                self.times(outlook.first_slots(alike if len(alike) else days)).mean(axis=0),
            )
        return self._means[1]

    def replay(self, steps: timed.Steps, depart: float) -> float:
        slots, count = self.record.slots, 8
        first, into = (
            int(slots.of_instants(np.array(depart))),
            (depart - slots.phase) % slots.length,
        )
        links = np.where(steps.links >= 0, np.arange(len(steps.links)), -1).astype(np.int32)
        while True:
            clock = timed.Clock(
                self.times(first + np.arange(count)[None], steps.links.clip(0)),
                float(slots.length),
                into,
            )
            seconds = timed.replay_all(
                clock, steps._replace(links=links), np.array([len(links)], np.int32), 1
            ).item()
            if seconds < count * slots.length - into or count * slots.length > 4 * DAY:
                return float(seconds)
            count *= 4

    def score(self, trip: Trip, depart: float, levels: Sequence[float]) -> dict[str, Any]:
        planner = self.history._planner_between(depart, depart + trip.promise)
        graph = TripGraph.of(planner, trip._places, np.zeros(2), self.means(depart))
        source, target = trip._ends()
        return {
            "source": source,
            "target": target,
            "depart": trip.depart,
            "promise": trip.promise,
            "typical": trip.typical,
            "actual": self.replay(trip._steps, depart),
            "usual_mean": graph.usual_seconds,
            "usual_actual": self.replay(graph.steps_of(graph.walk(graph.usual_path))[0], depart),
            **{f"promise_{100 * level:g}": trip._chances.promise(level) for level in levels},
        }


def _seconds(clock: Any) -> float:
    try:
        return stamp_of(f"1970-01-01 {str(clock).strip()}", None).wall
    except InputError:
        raise InputError(f'{quoted(clock)} is no time of day such as "07:30".') from None


def _summary(
    scored: list[dict[str, Any]], level: float, levels: Sequence[float], skipped: int
) -> Backtest:
    rows = {key: [row[key] for row in scored] for key in scored[0]}
    promise, actual, mean, usual = (
        np.array(rows[key]) for key in ("promise", "actual", "usual_mean", "usual_actual")
    )

    def pinball(promised: Floats, taken: Floats) -> float:
        return float(
            np.maximum(level * (taken - promised), (level - 1) * (taken - promised)).mean()
        )

    def kept(promised: Any, taken: Floats) -> float:
        return float((taken <= np.array(promised) + 1e-6).mean())

    factor = min(np.arange(100, 400) / 100, key=lambda factor: pinball(mean * factor, usual))
    ours, theirs = pinball(promise, actual), pinball(mean * factor, usual)
    return Backtest(
        level=level,
        trips=len(scored),
        skipped=skipped,
        on_time=kept(promise, actual),
        loss=ours / theirs if theirs > 1e-9 else 1.0 if ours <= 1e-9 else np.inf,
        drive=float(actual.mean() / usual.mean()) if usual.any() else 1.0,
        promise=float(promise.mean()),
        usual_on_time=kept(mean * factor, usual),
        usual_promise=float((mean * factor).mean()),
        buffer=round(float(factor) - 1, 2),
        levels={each: kept(rows[f"promise_{100 * each:g}"], actual) for each in levels},
        rows=rows,
    )

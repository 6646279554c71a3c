"""Past trips, each planned from earlier readings alone, against what then happened."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from robf_graphs.errors import InputError, warn
from robf_graphs.history import History, planner_of
from robf_graphs.io.columns.clocks.calendar import DAY, Calendar, date_of, day_of
from robf_graphs.io.columns.places.pairs import rows_of_places
from robf_graphs.routing.batch import NoRoute
from robf_graphs.trips.backtesting.hindsight import Hindsight
from robf_graphs.trips.backtesting.logged import JourneyCases
from robf_graphs.trips.backtesting.scores import Backtest, doubts_about_sample, summary_of
from robf_graphs.trips.request import When
from robf_graphs.trips.trip import Trip

TIMES = ("07:00", "07:30", "08:00", "12:00", "15:30", "16:15")  # both peaks, and noon
_USUAL_DAYS = 14
_EVENING = 22 * 3600
_NOTICE = 1800  # seconds: for an arrival, a trip is planned so long before it, or twice, or more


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
    planner = planner_of(history)
    calendar = planner.calendar
    first_day, last_day = days_between(history, start, end)
    levels = sorted({*levels, on_time})
    plan_all = partial(
        history.trips, on_time=on_time, workers=workers, executor=executor, snap=snap
    )

    def row(pair: tuple[Any, ...], instant: float, notice: float = 0.0) -> dict[str, Any]:
        now = _evening_before(calendar, instant) if evening_before else instant - notice
        when = {"arrive_by" if arrive_by else "depart": calendar.moment(instant)}
        return {"source": pair[0], "target": pair[1], "now": calendar.moment(now), **when}

    def in_good_time(
        trip: Trip | NoRoute, pair: tuple[Any, ...], deadline: float
    ) -> Trip | NoRoute:
        """A trip that should have left before it was planned is planned again, earlier."""
        notice = _NOTICE
        while isinstance(trip, Trip) and (trip.arrive_by - trip.depart).total_seconds() > notice:
            notice *= 2
            (trip,) = plan_all([row(pair, deadline, notice)])
        return trip

    score: Callable[[int, Trip, Sequence[float]], dict[str, Any]]
    if pairs is None:
        if not history.num_journeys or arrive_by:
            raise InputError(
                "give pairs (--pairs). Only departures of a log of journeys need none."
            )
        logged = JourneyCases(planner.forecaster, first_day, last_day)
        cases = [
            (logged.ends_of(i), each) for i, each in enumerate(logged.journeys.departs.tolist())
        ]
        score = logged.score
    else:
        if not history.num_readings:
            raise InputError(
                "pairs need readings to be replayed on. Leave them out, to score the journeys."
            )
        ends = [tuple(pair) for pair in rows_of_places(pairs, history.network)]
        hindsight = Hindsight(planner)
        cases = [
            (pair, each)
            for each in hindsight.departures(first_day, last_day, times)
            for pair in ends
        ]
        score = hindsight.score

    trips = plan_all(row(*case, notice=_NOTICE * arrive_by) for case in cases)
    scored = []
    reason = "there are no pairs, or nothing was observed on these days"
    for done, (case, trip) in enumerate(zip(cases, trips, strict=True), start=1):
        if arrive_by and not evening_before:
            trip = in_good_time(trip, *case)
        if isinstance(trip, Trip):
            scored.append(score(done - 1, trip, levels))
        else:
            reason = trip.reason
        if progress:
            progress(done, len(cases))
    if not scored:
        raise InputError(f"no trip could be scored: {reason.rstrip('.')}.")
    result = summary_of(scored, on_time, levels, len(cases) - len(scored))
    for each in doubts_about_sample(result):
        warn(each)
    return result


def days_between(history: History, start: When | None, end: When | None) -> tuple[int, int]:
    """The first day of a backtest and its last."""
    dates = history.dates
    day_first = planner_of(history).calendar.day_first
    usual_start = dates[-min(_USUAL_DAYS, len(dates) // 2 or 1)]
    first_day = day_of(usual_start if start is None else start, day_first)
    last_day = day_of(dates[-1] if end is None else end, day_first)
    if first_day > last_day:
        raise InputError(f"the start {date_of(first_day)} is after the end {date_of(last_day)}.")
    return first_day, last_day


def _evening_before(calendar: Calendar, instant: float) -> float:
    wall = calendar.wall(instant) // DAY * DAY - DAY + _EVENING
    return float(calendar.instants(np.array([wall]))[0])

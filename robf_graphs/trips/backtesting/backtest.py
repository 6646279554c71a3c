"""Past trips, each planned from earlier readings alone, against what then happened."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from robf_graphs.errors import InputError, warn
from robf_graphs.io.columns.clocks.calendar import DAY, HOUR, Calendar, date_of, day_of
from robf_graphs.io.columns.places.pairs import rows_of_places
from robf_graphs.observations.recorded import Observations
from robf_graphs.routing.batch import NoRoute
from robf_graphs.routing.requests import GivenPlace
from robf_graphs.trips.backtesting.hindsight import Hindsight
from robf_graphs.trips.backtesting.logged import JourneyCases
from robf_graphs.trips.backtesting.scores import Backtest, summary_of, warnings_about_sample
from robf_graphs.trips.planner import TripPlanner
from robf_graphs.trips.request import When
from robf_graphs.trips.trip import Trip

TIMES = ("07:00", "07:30", "08:00", "12:00", "15:30", "16:15")  # both peaks, and noon
_USUAL_DAYS = 14
_EVENING_S = 22 * HOUR
_NOTICE_S = 1800  # for an arrival, a trip is planned so long before it, or twice that, or more

TripRow = dict[str, GivenPlace | datetime]  # as `History.trips` takes it
PlanAll = Callable[[Iterable[TripRow]], Iterator[Trip | NoRoute]]


@dataclass(frozen=True, kw_only=True)
class BacktestRequest:
    """The arguments of `backtest`, which documents them."""

    pairs: Iterable[Sequence[GivenPlace]] | None
    start: When | None
    end: When | None
    times: Sequence[str] | str
    on_time: float
    levels: Sequence[float]
    evening_before: bool
    arrive_by: bool
    progress: Callable[[int, int], object] | None


class _Case(NamedTuple):
    source: GivenPlace
    target: GivenPlace
    instant: float  # of the departure, or else of the deadline


def run_backtest(
    planner: TripPlanner, observations: Observations, request: BacktestRequest, plan_all: PlanAll
) -> Backtest:
    """Plan each case with `plan_all`, and score it on the observations."""
    cases, truth = _cases_of(planner, observations, request)
    levels = sorted({*request.levels, request.on_time})
    scored = []
    reason = "there are no pairs, or nothing was observed on these days"
    for position, trip in enumerate(_planned(cases, planner.calendar, request, plan_all)):
        if isinstance(trip, Trip):
            scored.append(truth.score(position, trip, levels))
        else:
            reason = trip.reason
        if request.progress:
            request.progress(position + 1, len(cases))
    if not scored:
        raise InputError(f"no trip could be scored: {reason.rstrip('.')}.")
    result = summary_of(scored, request.on_time, levels, len(cases) - len(scored))
    for each in warnings_about_sample(result):
        warn(each)
    return result


def _cases_of(
    planner: TripPlanner, observations: Observations, request: BacktestRequest
) -> tuple[list[_Case], JourneyCases | Hindsight]:
    """Return the trips to plan, and what knows how they went."""
    first_day, last_day = _days_between(observations, request.start, request.end)
    if request.pairs is None:
        if not observations.num_journeys or request.arrive_by:
            raise InputError(
                "give pairs (--pairs). Only departures of a log of journeys need none."
            )
        learner = planner.forecaster.preparations.learner
        logged = JourneyCases(learner, observations, first_day, last_day)
        cases = []
        for position, depart in enumerate(logged.journeys.departs.tolist()):
            source, target = logged.ends_of(position)
            cases.append(_Case(source, target, depart))
        return cases, logged

    if not observations.num_readings:
        raise InputError(
            "pairs need readings to be replayed on. Leave them out, to score the journeys."
        )
    pairs = [tuple(pair) for pair in rows_of_places(request.pairs, planner.network)]
    hindsight = Hindsight(planner, observations)
    instants = hindsight.departures(first_day, last_day, request.times)
    return [_Case(pair[0], pair[1], each) for each in instants for pair in pairs], hindsight


def _planned(
    cases: list[_Case], calendar: Calendar, request: BacktestRequest, plan_all: PlanAll
) -> Iterator[Trip | NoRoute]:
    def row_of(case: _Case, notice_s: float) -> TripRow:
        now = case.instant - notice_s
        if request.evening_before:
            evening = (calendar.day_at(case.instant) - 1) * DAY + _EVENING_S
            now = float(calendar.instants(np.array([float(evening)]))[0])
        return {
            "source": case.source,
            "target": case.target,
            "now": calendar.moment(now),
            "arrive_by" if request.arrive_by else "depart": calendar.moment(case.instant),
        }

    first_notice_s = _NOTICE_S if request.arrive_by else 0
    trips = plan_all(row_of(case, first_notice_s) for case in cases)
    for case, trip in zip(cases, trips, strict=True):
        # A trip that should have left before it was planned is planned again, earlier.
        notice_s = first_notice_s
        while notice_s and not request.evening_before and _lead_s(trip) > notice_s:
            notice_s *= 2
            (trip,) = plan_all([row_of(case, notice_s)])
        yield trip


def _lead_s(trip: Trip | NoRoute) -> float:
    return (trip.arrive_by - trip.depart).total_seconds() if isinstance(trip, Trip) else 0.0


def _days_between(
    observations: Observations, start: When | None, end: When | None
) -> tuple[int, int]:
    """Return the first day of a backtest and its last."""
    dates = observations.dates
    day_first = observations.calendar.day_first
    usual_start = dates[-min(_USUAL_DAYS, len(dates) // 2 or 1)]
    first_day = day_of(usual_start if start is None else start, day_first)
    last_day = day_of(dates[-1] if end is None else end, day_first)
    if first_day > last_day:
        raise InputError(f"the start {date_of(first_day)} is after the end {date_of(last_day)}.")
    return first_day, last_day

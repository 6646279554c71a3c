"""From a request to a fleet's plan: search on a table of legs, then drive each round exactly."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.compiled.runtime import solving_seconds
from robf_graphs.errors import (
    Infeasible,
    InputError,
    Interrupted,
    import_extra,
    listed,
    unknown,
    warn,
    whole_number,
)
from robf_graphs.fleet.kernels.rounds import (
    ON_THE_DOT,
    FleetProblem,
    LegTable,
    best_departure,
)
from robf_graphs.fleet.legs import NO_WAY
from robf_graphs.fleet.plan import FleetPlan
from robf_graphs.fleet.request import PlanRequest, work_of
from robf_graphs.fleet.search import RoundSearch
from robf_graphs.fleet.traffic import Traffic
from robf_graphs.fleet.workday import DayOrders, DrivenRound, Workday
from robf_graphs.forecast.calibration import LEVELS
from robf_graphs.forecast.chances import LEVEL_NOISE
from robf_graphs.io.columns.clocks.timestamps import time_of_day
from robf_graphs.trips import remarks
from robf_graphs.trips.planner import TripPlanner
from robf_graphs.trips.request import When

# Seconds from the search's departure, at which the exact round is tried too.
_NUDGES = np.array(
    [0, 1, 5, 15, 30, 60, -1, -3, -8, -15, -30, -45, -60, -90, -120, -180, -300, -600]
)
_MENDS = 6  # of rounds that the table had in time, and that are not
_MENDING_STEPS = 200
_NARROWING = 2.0  # seconds, besides the lateness. They double with each mend
# The seconds that are kept back to drive the rounds: a share, and some for each stop.
_KEPT_SHARE = 0.04
_KEPT_BY_STOP = 0.004
_KEPT_BY_STOP_AND_EDGE = 8e-8
_EARLY = 6 * 3600  # seconds before the first shift, or after the last, in which an update may come
_TABLE_SHARE = 0.1  # of the progress


def plan_fleet(latest_planner: Callable[[], TripPlanner], request: PlanRequest) -> FleetPlan:
    """`latest_planner` gives that of the history as it is at the time, for updates."""
    import_extra("pyvrp", "fleet")
    started = solving_seconds()
    options = request.options
    seed = whole_number(request.seed, "seed") % 2**31
    steps = (
        None if request.iterations is None else whole_number(request.iterations, "iterations", 1)
    )
    if steps is None and options.time_limit in (None, np.inf):
        raise InputError("a plan needs a time limit, or a number of iterations.")
    planner = latest_planner()
    now = np.inf if request.now is None else planner.calendar.instant(request.now, "now")
    work, reasons, notes = work_of(planner, request, now)

    def tell(share: float) -> None:
        if request.progress:
            request.progress(int(100 * share), 100)

    day = _workday(planner, work, request, min(each.earliest for each in work.vehicles), now)
    problem = _problem_of(day, lambda share: tell(_TABLE_SHARE * share))
    reasons = _hopeless(day, problem) | reasons
    servable = np.setdiff1d(np.arange(len(work.customers)), list(reasons)).astype(np.int32)
    search = RoundSearch(problem, len(work.customers), servable, seed)
    left = options.after(solving_seconds() - started).time_limit
    kept = len(servable) * (_KEPT_BY_STOP + _KEPT_BY_STOP_AND_EDGE * len(planner.network.tails))
    is_interrupted = False
    try:
        seconds = np.inf if left is None else left * (1 - _KEPT_SHARE) - kept
        search.run(seconds, steps, lambda share: tell(_TABLE_SHARE + (1 - _TABLE_SHARE) * share))
    except KeyboardInterrupt:
        is_interrupted = True

    driven = _driven_in_time(day, search)
    served = {stop for each in driven for stop in each.stops}
    for stop in set(servable.tolist()) - served:
        reasons[stop] = "No vehicle has the room or the time for it besides its other stops."
    rounds = [_Kept(each.van, each.stops, day.traffic.start + each.depart) for each in driven]
    agreed = _Agreed(latest_planner, request.bare(), work, rounds, reasons, notes, [])
    plan = agreed.deliver(day, driven, started)
    if is_interrupted:
        raise Interrupted(plan)
    tell(1.0)
    return plan


def _workday(
    planner: TripPlanner, work: DayOrders, request: PlanRequest, start: float, now: float
) -> Workday:
    end = max(start + 3600, *(each.latest for each in work.vehicles))
    traffic = Traffic(planner.forecaster, start, end, now, request.evidence, request.options.alpha)
    day = Workday(planner, work, traffic, request.options)
    if traffic.known.vehicles is not None:
        count = len(work.customers)
        pairs = [
            (count // 3, count // 2),
            (int(work.starts[0]), count // 2),
            (int(work.starts[0]), 0),
        ]
        for source, target in pairs[::-1]:  # the first that has a route counts
            with suppress(Infeasible):
                traffic.take_errors_from(
                    day.legs.route(source, target, np.zeros(len(traffic.days))).steps
                )
    return day


def _problem_of(day: Workday, progress: Callable[[float], None]) -> FleetProblem:
    """Its windows are its own, so that they can be narrowed."""
    traffic = day.traffic
    seconds, step = day.legs.table(progress)
    if traffic.known.vehicles is not None:
        seconds *= traffic.own_errors(*np.indices(seconds.shape[:2]))[:, :, None]
    scores = traffic.slack(step * (np.arange(seconds.shape[2]) + 0.5), day.work.level)
    legs = LegTable(seconds, step, traffic.cost_weights, traffic.worst_weights, scores)
    means = (seconds @ traffic.worst_weights.astype(np.float32))[..., None].copy()
    mean_legs = LegTable(means, step, np.ones(1), np.ones(1), scores)
    visits = day.visits._replace(closes=day.visits.closes.copy())
    return FleetProblem(visits, day.vans._replace(latest=day.vans.latest.copy()), legs, mean_legs)


def _hopeless(day: Workday, problem: FleetProblem) -> dict[int, str]:
    """Why no vehicle could serve some stops, even with nothing else to do."""
    vans = problem.vans
    kinds = np.unique(vans.kinds)
    has_way = problem.mean_legs.seconds[..., 0].min(axis=2) < NO_WAY / 100
    reasons = {}
    for stop, customer in enumerate(day.work.customers):
        able = kinds[has_way[vans.starts[kinds], stop] & has_way[stop, vans.ends[kinds]]]
        alone = np.array([stop], np.int32)
        if not len(able):
            reasons[stop] = "It is unreachable: no legal route leads there from a depot, and on."
        elif customer.demand > (most := vans.capacities[able].max()):
            reasons[stop] = (
                f"It is too heavy: its demand is {customer.demand:g}, and a vehicle takes {most:g}."
            )
        else:
            able = able[vans.capacities[able] >= customer.demand]
            if all(
                best_departure(problem, van, alone, False)[0] == np.inf for van in able.tolist()
            ):
                reasons[stop] = _why_late(day, stop, able.tolist())
    return reasons


def _why_late(day: Workday, stop: int, vans: list[int]) -> str:
    window = shift = 0.0
    for van in vans:
        with suppress(Infeasible):
            driven = day.drive(van, int(day.vans.starts[van]), [stop], day.vans.earliest[[van]])
            closes = day.visits.closes[stop], day.vans.latest[van]
            chances = list(map(day.traffic.belief, driven.arrivals, closes))
            window, shift = max(window, chances[0]), max(shift, min(chances))
    level = f"{100 * day.work.level:g}%"
    if window >= day.work.level:
        return f"No shift can hold it at {level}. The best level that could be kept is {shift:.0%}."
    return f"Its window cannot be kept at {level}. The best level that could be is {window:.0%}."


def _driven_in_time(day: Workday, search: RoundSearch) -> list[DrivenRound]:
    """The table only comes near the exact legs. Where one is late, its window is narrowed by that.

    After some such mends, a stop that is still late is given up.
    """
    problem = search.problem
    known: dict[tuple[int, ...], DrivenRound | None] = {}

    def drive(van: int, stops: list[int]) -> DrivenRound | None:
        if (van, *stops) not in known:
            depart = best_departure(problem, van, np.array(stops, np.int32), True)[1]
            departs = np.floor(depart + ON_THE_DOT + _NUDGES).clip(day.vans.earliest[van])
            known[van, *stops] = None
            with suppress(Infeasible):
                known[van, *stops] = day.drive(van, int(day.vans.starts[van]), stops, departs)
        return known[van, *stops]

    for mend in range(_MENDS):
        rounds = [drive(van, stops) for van, stops in enumerate(search.best) if stops]
        late = [each for each in rounds if each and each.lateness.max() > ON_THE_DOT]
        if not late:
            break
        for each in late:
            cuts = np.where(each.lateness > ON_THE_DOT, each.lateness + _NARROWING * 2**mend, 0.0)
            problem.visits.closes[each.stops] -= cuts[:-1]
            problem.vans.latest[each.van] -= cuts[-1]
            del known[each.van, *each.stops]
        search.mend(_MENDING_STEPS)

    in_time = []
    for van, stops in enumerate(search.best):
        while stops:
            driven = drive(van, stops)
            if driven and driven.lateness.max() <= ON_THE_DOT:
                in_time.append(driven)
                break
            del stops[
                min(int((driven.lateness > ON_THE_DOT).argmax()), len(stops) - 1) if driven else -1
            ]
    return in_time


class _Kept(NamedTuple):
    van: int
    stops: list[int]
    depart: float  # an instant


class _Agreed(NamedTuple):
    """What was planned, and how far it has got."""

    latest_planner: Callable[[], TripPlanner]
    request: PlanRequest
    work: DayOrders
    rounds: list[_Kept]
    reasons: dict[int, str]
    notes: list[str]
    done: list[int]

    def update(self, now: When, done: Iterable[Any]) -> FleetPlan:
        started = solving_seconds()
        planner = self.latest_planner()
        calendar = planner.calendar
        seconds = time_of_day(now)
        first_shift = min(each.earliest for each in self.work.vehicles)
        instant = (
            calendar.instant(now, "now")
            if seconds is None
            else calendar.next_at(seconds, first_shift - _EARLY)
        )
        if instant > max(each.latest for each in self.work.vehicles) + _EARLY:
            raise InputError("now is long after the day of the plan.")
        state = self._replace(done=list(dict.fromkeys([*self.done, *self._positions(done)])))
        start = np.ceil(max(instant, first_shift))
        day = _workday(planner, self.work, self.request, start, instant)
        driven = []
        for van, stops, depart in self.rounds:
            behind = [stop for stop in stops if stop in state.done]
            first = behind[-1] if behind else int(self.work.starts[van])
            departs = np.array([0.0 if behind else max(depart - start, 0.0)])
            driven.append(
                day.drive(van, first, [stop for stop in stops if stop not in behind], departs)
            )
        return state.deliver(day, driven, started)

    def _positions(self, names: Iterable[Any]) -> list[int]:
        if isinstance(names, str) or not isinstance(names, Iterable):
            raise InputError(f"done must be a list of the names of stops, not {listed([names])}.")
        customers = self.work.customers
        served = {str(customers[stop].name): stop for each in self.rounds for stop in each.stops}
        texts = list(map(str, names))
        for text in texts:
            if text not in served:
                raise unknown("stop of the rounds", text, served)
        return [served[text] for text in texts]

    def deliver(self, day: Workday, driven: list[DrivenRound], started: float) -> FleetPlan:
        traffic = day.traffic
        level = self.work.level
        rounds = list(map(day.round_of, driven))
        doubts = [*traffic.doubts, *remarks.too_few_days(traffic.num_days, level)]
        for each in doubts:
            warn(each)
        names = [customer.name for customer in self.work.customers]
        reasons = {names[stop]: self.reasons[stop] for stop in sorted(self.reasons)}
        visits = [visit for each in rounds for visit in each.arrivals]
        return FleetPlan(
            **traffic.score_of(sum(map(day.paid, driven), np.zeros(len(traffic.days)))),
            rounds=rounds,
            unserved=list(reasons),
            reasons=reasons,
            at_risk=[
                each.stop for each in visits if each.chance < min(level, LEVELS[-1]) - LEVEL_NOISE
            ],
            on_time=level,
            days=len(traffic.scenarios.days),
            notes=[*self.notes, remarks.about_vehicles(traffic.known), *doubts],
            seconds=solving_seconds() - started,
            _update=self.update,
        )

"""From a request to a fleet's plan: search on a table of legs, then drive each round exactly."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from robf_graphs.compiled.runtime import solving_seconds
from robf_graphs.errors import InputError, Interrupted, import_extra, whole_number
from robf_graphs.fleet.hopeless import hopeless_stops
from robf_graphs.fleet.mending import rounds_in_time
from robf_graphs.fleet.plan import FleetPlan
from robf_graphs.fleet.request import PlanRequest, fleet_day_of, router_for
from robf_graphs.fleet.search import RoundSearch
from robf_graphs.fleet.search_problem import search_problem_of
from robf_graphs.fleet.updating import PlannedRound, PlanState
from robf_graphs.trips.planner import TripPlanner

# The time that is kept back to drive and mend the rounds: a share, and some for each stop.
_KEPT_SHARE = 0.14
_KEPT_BY_STOP_S = 0.01
_KEPT_BY_STOP_AND_EDGE_S = 8e-8
_TABLE_SHARE = 0.1  # of the progress
_NO_ROOM = "No vehicle has the room or the time for it besides its other stops."


def plan_fleet(latest_planner: Callable[[], TripPlanner], request: PlanRequest) -> FleetPlan:
    """`latest_planner` gives that of the history as it is at the time, for updates."""
    import_extra("pyvrp", "fleet")
    started = solving_seconds()
    seed = whole_number(request.seed, "seed") % 2**31
    steps = _steps_of(request)
    planner = latest_planner()
    now = planner.instant_of_now(request.now)
    day, reasons, notes = fleet_day_of(planner, request, now)
    router = router_for(planner, day, request, day.first_shift, now)

    def tell(share: float) -> None:
        if request.progress:
            request.progress(int(100 * share), 100)

    def stops_left() -> list[int]:
        return [stop for stop in range(len(day.stops)) if stop not in reasons]

    problem = search_problem_of(router, stops_left(), lambda share: tell(_TABLE_SHARE * share))
    reasons |= hopeless_stops(router, problem, stops_left())
    search = RoundSearch(problem, len(day.stops), np.array(stops_left(), np.int32), seed)
    is_interrupted = False
    try:
        seconds = _search_seconds(request, started, len(stops_left()), len(planner.network.tails))
        search.run(seconds, steps, lambda share: tell(_TABLE_SHARE + (1 - _TABLE_SHARE) * share))
    except KeyboardInterrupt:
        is_interrupted = True

    driven = rounds_in_time(router, search)
    served = {stop for each in driven for stop in each.stops}
    reasons |= {stop: _NO_ROOM for stop in stops_left() if stop not in served}
    state = PlanState(
        latest_planner=latest_planner,
        request=request.bare(),
        day=day,
        rounds=[PlannedRound(each.vehicle, each.stops, each.depart) for each in driven],
        reasons=reasons,
        notes=notes,
        done=[],
    )
    plan = state.delivered(router, driven, started)
    if is_interrupted:
        raise Interrupted(plan)
    tell(1.0)
    return plan


def _steps_of(request: PlanRequest) -> int | None:
    if request.iterations is not None:
        return whole_number(request.iterations, "iterations", 1)
    if request.options.time_limit in (None, np.inf):
        raise InputError("a plan needs a time limit, or a number of iterations.")
    return None


def _search_seconds(request: PlanRequest, started: float, num_stops: int, num_edges: int) -> float:
    left_s = request.options.after(solving_seconds() - started).time_limit
    if left_s is None:
        return np.inf
    kept_s = num_stops * (_KEPT_BY_STOP_S + _KEPT_BY_STOP_AND_EDGE_S * num_edges)
    return left_s * (1 - _KEPT_SHARE) - kept_s

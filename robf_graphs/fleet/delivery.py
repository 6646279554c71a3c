"""From the rounds as they were driven to the `FleetPlan` that the user gets."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.compiled.runtime import solving_seconds
from robf_graphs.errors import warn
from robf_graphs.fleet.driving import DrivenRound
from robf_graphs.fleet.kernels.rounds import ON_THE_DOT
from robf_graphs.fleet.leg_routes import DrivenLeg, LegRouter
from robf_graphs.fleet.plan import FleetPlan, Round, RoundLeg, Visit
from robf_graphs.forecast import notes
from robf_graphs.forecast.chances import weighted_quantiles
from robf_graphs.search.solution import expectations

_MEDIAN = np.array([0.5])


def plan_of(
    router: LegRouter,
    rounds: Sequence[DrivenRound],
    reasons: Mapping[int, str],
    request_notes: Sequence[str],
    update: Callable[..., FleetPlan],
    started: float,
) -> FleetPlan:
    """Issue the plan's warnings, and return it. `reasons` say why some stops are not served."""
    day, forecast, criterion = router.day, router.forecast, router.criterion
    alpha = router.options.alpha
    paid_s = sum((each.paid_s for each in rounds), np.zeros(len(forecast.days)))
    # H of the sum is its mean under this distribution, so the rounds' paid times add up to H.
    counted_s = criterion.restrict(paid_s)
    weights = alpha * criterion.worst_case(counted_s) + (1 - alpha) * criterion.best_case(counted_s)

    num_days = min(
        (leg.arrived.chances.days for each in rounds for leg in each.legs if leg.arrived.legs),
        default=len(criterion.columns),
    )
    legs = [leg for each in rounds for leg in each.legs[-1].arrived.legs]
    hour_notes, hour_warnings = notes.about_unseen_hours(forecast, legs)
    warnings = [
        *hour_warnings,
        *notes.warnings_about(forecast),
        *notes.too_few_days(num_days, day.level),
    ]
    for warning in warnings:
        warn(warning)

    by_name = {day.stops[stop].name: reasons[stop] for stop in sorted(reasons)}
    return FleetPlan(
        **expectations(criterion, paid_s, alpha, maximize=False),
        rounds=[_round_of(router, each, weights) for each in rounds],
        unserved=list(by_name),
        reasons=by_name,
        at_risk=[
            day.stops[stop].name
            for each in rounds
            for stop, lateness_s in zip(each.stops, each.lateness_s[:-1], strict=True)
            if lateness_s > ON_THE_DOT
        ],
        on_time=day.level,
        days=num_days,
        notes=[
            *request_notes,
            notes.about_vehicles(forecast),
            *notes.about_unseen_streets(forecast, legs, router.streets.link_names),
            *hour_notes,
            *warnings,
        ],
        seconds=solving_seconds() - started,
        _update=update,
    )


def _round_of(router: LegRouter, driven: DrivenRound, weights: Floats) -> Round:
    stops = [driven.day.stops[stop] for stop in driven.stops]
    legs = [_leg_of(router, leg) for leg in driven.legs]
    end_by_s = float(driven.promises_s[-1])
    return Round(
        vehicle=driven.day.vehicles[driven.vehicle].name,
        depart=_moment(router, driven.depart),
        stops=[stop.name for stop in stops],
        arrivals=[_visit_of(router, driven, turn, legs[turn]) for turn in range(len(stops))],
        legs=legs,
        end=_moment(router, driven.depart + min(driven.legs[-1].arrived.chances.typical, end_by_s)),
        end_by=_moment(router, driven.depart + end_by_s),
        paid=float(router.criterion.restrict(driven.paid_s) @ weights),
        load=float(sum(stop.demand for stop in stops)),
    )


def _visit_of(router: LegRouter, driven: DrivenRound, turn: int, leg: RoundLeg) -> Visit:
    stop = driven.day.stops[driven.stops[turn]]
    chances = driven.legs[turn].arrived.chances
    promise_s = float(driven.promises_s[turn])
    typical_s = min(chances.typical, promise_s)
    soonest_s = min(chances.soonest(driven.day.level), typical_s)
    has_deadline = stop.latest < np.inf

    def service_begins(arrival_s: float) -> datetime:
        return _moment(router, max(driven.depart + arrival_s, stop.earliest))

    return Visit(
        stop=stop.name,
        typical=typical_s,
        promise=promise_s,
        usual=_moment(router, driven.depart + typical_s),
        arrive_by=_moment(router, driven.depart + promise_s),
        interval=(service_begins(soonest_s), service_begins(promise_s)),
        chance=chances.at(driven.allowed_s[turn] + ON_THE_DOT)[0] if has_deadline else 1.0,
        earliest=_moment(router, stop.earliest) if stop.earliest > -np.inf else None,
        latest=_moment(router, stop.latest) if has_deadline else None,
        service=stop.service_s,
        demand=stop.demand,
        point=leg.geometry[-1] if leg.geometry else None,
    )


def _leg_of(router: LegRouter, leg: DrivenLeg) -> RoundLeg:
    walk, link_names = leg.walk, router.streets.link_names
    if walk is None:
        no_links = link_names.ids_of(np.empty(0, int))
        return RoundLeg(no_links, edges=[], shares=None, typical=0.0, length=0.0, geometry=None)
    atlas = router.streets.planner.atlas
    line = walk.line(atlas)
    seconds = router.criterion.restrict(leg.arrived.clocks_s - leg.left.clocks_s)
    return RoundLeg(
        links=link_names.ids_of(walk.passed_edges()),
        edges=walk.named_edges(),
        shares=walk.passed_shares(),
        typical=float(weighted_quantiles(seconds, router.criterion.pignistic, _MEDIAN)[0]),
        length=walk.length(atlas, line),
        geometry=None if line is None else [(lat, lon) for lon, lat in line.tolist()],
    )


def _moment(router: LegRouter, instant: float) -> datetime:
    return router.forecast.calendar.moment(round(instant))

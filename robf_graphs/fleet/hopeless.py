"""Why no vehicle could serve some stops, even with nothing else to do.

The table of legs only comes near the exact times. So it may clear a stop, but a window is called
impossible only after an exact drive, or when it closes before any shift begins.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from robf_graphs.errors import Infeasible
from robf_graphs.fleet.driving import DrivenRound, legs_of_round
from robf_graphs.fleet.kernels.rounds import ON_THE_DOT, SearchProblem, lateness_alone
from robf_graphs.fleet.leg_routes import DrivenLeg, LegRouter
from robf_graphs.fleet.problem import FleetDay
from robf_graphs.fleet.search_problem import LONGEST_LEG_S, align_windows, lateness_by_table

_UNREACHABLE = "It is unreachable: no legal route leads there from a depot, and on."


def hopeless_stops(
    router: LegRouter, problem: SearchProblem, stops: Iterable[int]
) -> dict[int, str]:
    """Return the reasons by stop. Where only the table finds a stop late, its window is widened."""
    day, vehicles = router.day, problem.vehicles
    has_way = problem.mean_legs.seconds[..., 0].min(axis=2) < LONGEST_LEG_S
    lateness_s = lateness_alone(problem, len(day.stops))
    reasons = {}
    for stop in stops:
        demand = day.stops[stop].demand
        can_reach = has_way[vehicles.starts, stop] & has_way[stop, vehicles.ends]
        able = np.flatnonzero(can_reach & (vehicles.capacities >= demand))
        if not can_reach.any():
            reasons[stop] = _UNREACHABLE
        elif not len(able):
            most = vehicles.capacities[can_reach].max()
            reasons[stop] = (
                f"It is too heavy: its demand is {demand:g}, and a vehicle takes {most:g}."
            )
        elif lateness_s[stop, able].min() > ON_THE_DOT:
            likeliest = int(able[lateness_s[stop, able].argmin()])
            if reason := _why_late(router, problem, stop, likeliest):
                reasons[stop] = reason
    return reasons


def _why_late(router: LegRouter, problem: SearchProblem, stop: int, vehicle: int) -> str | None:
    """Drive to the stop alone, as early as the vehicle may. Return None if that is in time."""
    day = router.day
    shift, closes = day.vehicles[vehicle], day.stops[stop].latest
    if closes < shift.earliest:
        return _window_is_missed(day, 0.0)
    legs = legs_of_round(router, vehicle, [stop], shift.earliest)
    try:
        there = next(legs)
        if _is_late(there, closes, day.level):
            return _window_is_missed(day, _chance(there, closes))
        back = next(legs)
    except Infeasible:
        return _UNREACHABLE
    if _is_late(back, shift.latest, day.level):
        chance = min(_chance(there, closes), _chance(back, shift.latest))
        return (
            f"No shift can hold it at {100 * day.level:g}%. "
            f"The best level that could be kept is {chance:.0%}."
        )
    driven = DrivenRound(day, vehicle, [stop], shift.earliest, [there, back])
    align_windows(problem, driven, lateness_by_table(problem, driven) > ON_THE_DOT, 0.0)
    return None


def _window_is_missed(day: FleetDay, chance: float) -> str:
    return (
        f"Its window cannot be kept at {100 * day.level:g}%. "
        f"The best level that could be is {chance:.0%}."
    )


def _is_late(leg: DrivenLeg, deadline: float, level: float) -> bool:
    return leg.arrived.chances.promise(level) > deadline - leg.arrived.depart + ON_THE_DOT


def _chance(leg: DrivenLeg, deadline: float) -> float:
    return leg.arrived.chances.at(deadline - leg.arrived.depart + ON_THE_DOT)[0]

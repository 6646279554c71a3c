"""From the search's best rounds, which are in time by its table, to rounds that truly are."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, partial
from itertools import islice

import numpy as np

from robf_graphs.errors import Infeasible
from robf_graphs.fleet.driving import DrivenRound, drive_round
from robf_graphs.fleet.kernels.rounds import ON_THE_DOT, SearchProblem, best_departure
from robf_graphs.fleet.leg_routes import LegRouter
from robf_graphs.fleet.search import RoundSearch
from robf_graphs.fleet.search_problem import align_windows

_MENDS = 6
_FIRST_MEND_SHARE = 0.1  # of the search's steps. It halves with each mend
_SPARE_S = 2.0  # by which a window is narrowed, besides the lateness. It doubles with each mend
_EARLIER_TRIES = 3
_STEP_BACK = 1.25  # times the lateness, since a shorter wait lets more of the delay through


def rounds_in_time(router: LegRouter, search: RoundSearch) -> list[DrivenRound]:
    """Drive each round, tell the search where its table misled it, and let it mend the rounds.

    At first all windows move, so that the search can use any time to spare. Later only those of
    late stops do. After some mends, a stop that is still late is given up. The best plan that was
    in time at any stage is returned, even if it is from before the search's last improvements.
    """
    problem = search.problem

    @cache
    def drive(vehicle: int, *stops: int) -> DrivenRound | None:
        try:
            return _driven_in_time(router, problem, vehicle, list(stops))
        except Infeasible:
            return None

    def without_late_stops(vehicle: int, stops: list[int]) -> DrivenRound | None:
        while stops:
            driven = drive(vehicle, *stops)
            if driven and driven.is_in_time:
                return driven
            first_late = int((driven.lateness_s > ON_THE_DOT).argmax()) if driven else len(stops)
            del stops[min(first_late, len(stops) - 1)]
        return None

    def driven_rounds(orders: list[list[int]]) -> Iterator[DrivenRound]:
        found = (drive(vehicle, *stops) for vehicle, stops in enumerate(orders) if stops)
        return (each for each in found if each)

    def is_in_time(orders: list[list[int]]) -> bool:
        return all(each.is_in_time for each in driven_rounds(orders))

    plans = [
        list(driven_rounds(each)) for each in islice(filter(is_in_time, search.latest_bests), 1)
    ]
    for mend in range(_MENDS):
        rounds = list(driven_rounds(search.best))
        if is_in_time(search.best):
            plans.append(rounds)
            if mend or search.is_static:
                break
        for each in rounds:
            is_late = each.lateness_s > ON_THE_DOT
            is_moved = is_late if mend else np.ones_like(is_late)
            align_windows(problem, each, is_moved, is_late * _SPARE_S * 2**mend)
        search.mend(_FIRST_MEND_SHARE / 2**mend)

    last = [without_late_stops(vehicle, stops) for vehicle, stops in enumerate(search.best)]
    return min([*plans, [each for each in last if each]], key=partial(_rank, router))


def _rank(router: LegRouter, rounds: list[DrivenRound]) -> tuple[int, float]:
    """More stops are better, and then a lower H of the paid time."""
    paid_s = sum((each.paid_s for each in rounds), np.zeros(len(router.forecast.days)))
    value = router.criterion.hurwicz(router.criterion.restrict(paid_s), router.options.alpha)
    return -sum(len(each.stops) for each in rounds), value


def _driven_in_time(
    router: LegRouter, problem: SearchProblem, vehicle: int, stops: list[int]
) -> DrivenRound:
    """Leave when the search would, or earlier if that is late. Return the least late drive."""
    day = router.day
    earliest = day.vehicles[vehicle].earliest
    depart_s = best_departure(problem, vehicle, np.array(stops, np.int32), True)[1]
    depart = max(day.first_shift + float(np.floor(depart_s + ON_THE_DOT)), earliest)
    driven = drive_round(router, vehicle, stops, depart)
    for _ in range(_EARLIER_TRIES):
        if driven.is_in_time or driven.depart == earliest:
            break
        lateness_s = driven.lateness_s.max()
        depart = max(driven.depart - float(np.ceil(_STEP_BACK * lateness_s)), earliest)
        earlier = drive_round(router, vehicle, stops, depart)
        if earlier.lateness_s.max() >= lateness_s:
            break
        driven = earlier
    return driven

"""From the search's best rounds, which are in time by its table, to rounds that truly are."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import islice
from typing import TypeAlias

import numpy as np

from robf_graphs.errors import Infeasible
from robf_graphs.fleet.driving import DrivenRound, drive_round
from robf_graphs.fleet.kernels.rounds import ON_THE_DOT, SearchProblem, best_departure
from robf_graphs.fleet.leg_routes import LegRouter
from robf_graphs.fleet.search import RoundSearch, can_carry
from robf_graphs.fleet.search_problem import align_windows

# The steps of each mend, as a share of the search's. The last ones only put the late stops back,
# as any other change could make another round late.
_MEND_SHARES = (0.1, 0.05, 0.0, 0.0, 0.0, 0.0)
_SPARE_S = 2.0  # by which a late stop's window is narrowed, besides the lateness
_SPARE_GROWTH = 3  # from one mend to the next
_EARLIER_TRIES = 3
_STEP_BACK = 1.25  # times the lateness, since a shorter wait lets more of the delay through

Orders: TypeAlias = list[list[int]]  # the stops by vehicle


def rounds_in_time(router: LegRouter, search: RoundSearch) -> list[DrivenRound]:
    """Drive each round, tell the search where its table misled it, and let it mend the rounds.

    At first all windows move, so that the search can use any time to spare. Later only those of
    late stops do. The best plan that was in time at any stage is returned, even if it is from
    before the search's last improvements.
    """
    driver = _Driver(router, search.problem)
    in_time = list(islice(filter(driver.is_in_time, search.latest_bests), 1))
    for mend, share in enumerate(_MEND_SHARES):
        if driver.is_in_time(search.best):
            in_time.append(search.best)
            if mend or search.is_static:
                break
        for each in driver.rounds_of(search.best):
            is_late = each.lateness_s > ON_THE_DOT
            is_moved = is_late if mend else np.ones_like(is_late)
            align_windows(search.problem, each, is_moved, is_late * _SPARE_S * _SPARE_GROWTH**mend)
        search.mend(share)
    in_time.append(driver.without_late_stops(search.best))
    return list(driver.rounds_of(min(in_time, key=driver.rank)))


class _Driver:
    """It drives each round once, however many plans have it."""

    def __init__(self, router: LegRouter, problem: SearchProblem) -> None:
        self._router = router
        self._problem = problem
        self._drive = cache(self._least_late)

    def rounds_of(self, orders: Orders) -> Iterator[DrivenRound]:
        """Yield the rounds of a plan, but for any that has no legal way."""
        found = (self._drive(vehicle, *stops) for vehicle, stops in enumerate(orders) if stops)
        return (each for each in found if each)

    def is_in_time(self, orders: Orders) -> bool:
        return all(each.is_in_time for each in self.rounds_of(orders))

    def rank(self, orders: Orders) -> tuple[int, float]:
        """More stops are better, and then a lower H of the paid time."""
        rounds, criterion = list(self.rounds_of(orders)), self._router.criterion
        paid_s = sum((each.paid_s for each in rounds), np.zeros(len(criterion.scenarios)))
        value = criterion.hurwicz(criterion.restrict(paid_s), self._router.options.alpha)
        return -sum(len(each.stops) for each in rounds), value

    def without_late_stops(self, orders: Orders) -> Orders:
        """Take the late stops out of their rounds. Each goes to an idle vehicle, if one will do."""
        orders = [list(stops) for stops in orders]
        late = []
        for vehicle, stops in enumerate(orders):
            while stops and not self._can_serve(vehicle, stops):
                driven = self._drive(vehicle, *stops)
                first = int((driven.lateness_s > ON_THE_DOT).argmax()) if driven else len(stops)
                late.append(stops.pop(min(first, len(stops) - 1)))
        for stop in late:
            idle = (vehicle for vehicle, stops in enumerate(orders) if not stops)
            able = next((vehicle for vehicle in idle if self._can_serve(vehicle, [stop])), None)
            if able is not None:
                orders[able] = [stop]
        return orders

    def _can_serve(self, vehicle: int, stops: list[int]) -> bool:
        if not can_carry(self._problem, vehicle, stops):
            return False
        driven = self._drive(vehicle, *stops)
        return driven is not None and driven.is_in_time

    def _least_late(self, vehicle: int, *stops: int) -> DrivenRound | None:
        """Leave when the search would, or earlier if that is late. None if there is no way."""
        router = self._router
        earliest = router.day.vehicles[vehicle].earliest
        depart_s = best_departure(self._problem, vehicle, np.array(stops, np.int32), True)[1]
        depart = max(router.day.first_shift + float(np.floor(depart_s + ON_THE_DOT)), earliest)
        driven = None
        with suppress(Infeasible):
            driven = drive_round(router, vehicle, stops, depart)
            for _ in range(_EARLIER_TRIES):
                if driven.is_in_time or driven.depart == earliest:
                    break
                lateness_s = driven.lateness_s.max()
                depart = max(driven.depart - float(np.ceil(_STEP_BACK * lateness_s)), earliest)
                earlier = drive_round(router, vehicle, stops, depart)
                if earlier.lateness_s.max() > lateness_s - ON_THE_DOT:
                    break
                driven = earlier
        return driven

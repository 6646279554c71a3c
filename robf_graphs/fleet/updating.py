"""A plan during its day: the same rounds, driven again from the latest readings."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from robf_graphs.compiled.runtime import solving_seconds
from robf_graphs.errors import InputError, listed, unknown
from robf_graphs.fleet.delivery import plan_of
from robf_graphs.fleet.driving import DrivenRound, drive_round
from robf_graphs.fleet.leg_routes import LegRouter
from robf_graphs.fleet.plan import FleetPlan
from robf_graphs.fleet.problem import FleetDay, Name
from robf_graphs.fleet.request import PlanRequest, router_for
from robf_graphs.io.columns.clocks.calendar import HOUR, Calendar
from robf_graphs.io.columns.clocks.timestamps import time_of_day
from robf_graphs.trips.planner import TripPlanner
from robf_graphs.trips.request import When

_LEEWAY_S = 6 * HOUR  # before the first shift, or after the last, in which an update may come


class PlannedRound(NamedTuple):
    vehicle: int
    stops: list[int]
    depart: float  # an instant


class PlanState(NamedTuple):
    """What was planned, and how far it has got. A pickled plan holds the fields in this order."""

    latest_planner: Callable[[], TripPlanner]  # of the history, with whatever it has by then
    request: PlanRequest
    day: FleetDay
    rounds: list[PlannedRound]
    reasons: dict[int, str]  # by stop that is not served
    notes: list[str]
    done: list[int]  # stops

    def update(self, now: When, done: Iterable[Name]) -> FleetPlan:
        """See `FleetPlan.update`."""
        started = solving_seconds()
        planner = self.latest_planner()
        instant = self._instant_of(now, planner.calendar)
        state = self._replace(done=list(dict.fromkeys([*self.done, *self._stops_named(done)])))
        router = router_for(planner, self.day, self.request, instant, instant)
        rounds = [state._rest_of(each, router, float(np.ceil(instant))) for each in self.rounds]
        return state.delivered(router, rounds, started)

    def delivered(self, router: LegRouter, rounds: list[DrivenRound], started: float) -> FleetPlan:
        return plan_of(router, rounds, self.reasons, self.notes, self.update, started)

    def _rest_of(self, planned: PlannedRound, router: LegRouter, now: float) -> DrivenRound:
        behind = [stop for stop in planned.stops if stop in self.done]
        ahead = [stop for stop in planned.stops if stop not in behind]
        if behind:
            depart = max(now, self.day.first_shift)
            return drive_round(router, planned.vehicle, ahead, depart, start=behind[-1])
        return drive_round(router, planned.vehicle, ahead, max(planned.depart, now))

    def _instant_of(self, now: When, calendar: Calendar) -> float:
        seconds = time_of_day(now)
        if seconds is None:
            instant = calendar.instant(now, "now")
        else:
            instant = calendar.next_at(seconds, self.day.first_shift - _LEEWAY_S)
        if instant > self.day.last_shift_end + _LEEWAY_S:
            raise InputError("now is long after the day of the plan.")
        return instant

    def _stops_named(self, names: Iterable[Name]) -> list[int]:
        if isinstance(names, str) or not isinstance(names, Iterable):
            raise InputError(f"done must be a list of the names of stops, not {listed([names])}.")
        stops = self.day.stops
        served = {str(stops[stop].name): stop for each in self.rounds for stop in each.stops}
        texts = list(map(str, names))
        for text in texts:
            if text not in served:
                raise unknown("stop of the rounds", text, served)
        return [served[text] for text in texts]

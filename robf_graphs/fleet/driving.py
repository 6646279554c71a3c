"""Rounds driven exactly, on every scenario day, just as a trip by the same stops is driven."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.fleet.kernels.rounds import ON_THE_DOT
from robf_graphs.fleet.leg_routes import DrivenLeg, LegRouter
from robf_graphs.fleet.problem import FleetDay
from robf_graphs.forecast.progress import VehicleProgress


@dataclass(frozen=True)
class DrivenRound:
    day: FleetDay
    vehicle: int
    stops: list[int]
    depart: float  # an instant. The legs count their seconds from it
    legs: list[DrivenLeg]  # one to each stop, and one to the end

    @cached_property
    def promises_s(self) -> Floats:
        """By leg."""
        return np.array([leg.arrived.chances.promise(self.day.level) for leg in self.legs])

    @cached_property
    def allowed_s(self) -> Floats:
        """By leg: until the end of its stop's window, or of the shift."""
        ends = [self.day.stops[stop].latest for stop in self.stops]
        return np.array([*ends, self.day.vehicles[self.vehicle].latest]) - self.depart

    @property
    def lateness_s(self) -> Floats:
        """By leg. It is below 0 where the promise is in time."""
        return self.promises_s - self.allowed_s

    @property
    def is_in_time(self) -> bool:
        return bool(self.lateness_s.max() <= ON_THE_DOT)

    @property
    def paid_s(self) -> Floats:
        """By scenario day."""
        return self.legs[-1].arrived.clocks_s + self.day.vehicles[self.vehicle].fixed_s


def drive_round(
    router: LegRouter, vehicle: int, stops: Sequence[int], depart: float, start: int | None = None
) -> DrivenRound:
    """Drive from the vehicle's depot, or from the place `start`. It may raise `Infeasible`."""
    legs = list(legs_of_round(router, vehicle, stops, depart, start))
    return DrivenRound(router.day, vehicle, list(stops), depart, legs)


def legs_of_round(
    router: LegRouter, vehicle: int, stops: Sequence[int], depart: float, start: int | None = None
) -> Iterator[DrivenLeg]:
    """Yield the legs of `drive_round` one at a time, for a caller who may not need them all."""
    day = router.day
    here = int(day.starts[vehicle]) if start is None else start
    progress = VehicleProgress.setting_out(router.forecast, router.criterion, depart)
    for there in stops:
        leg = router.drive(here, there, progress)
        yield leg
        stop = day.stops[there]
        progress = leg.arrived.after_stop(max(stop.earliest - depart, 0.0), stop.service_s)
        here = there
    yield router.drive(here, int(day.ends[vehicle]), progress)

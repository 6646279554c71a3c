"""A fleet's day as plain data: the stops, the vehicles, and their places on the roads."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from robf_graphs.arrays import Ints
from robf_graphs.network.snapping.locator import Place
from robf_graphs.routing.requests import GivenPlace

Name: TypeAlias = int | str


class FleetStop(NamedTuple):
    name: Name
    place: GivenPlace
    earliest: float  # these two are instants, or infinite
    latest: float
    service_s: float
    demand: float


class FleetVehicle(NamedTuple):
    name: Name
    start: GivenPlace
    end: GivenPlace  # None where it ends at its last stop
    earliest: float  # these two are instants
    latest: float
    capacity: float
    fixed_s: float  # what using it costs, in paid seconds


class FleetDay(NamedTuple):
    """The places are the stops, and then the depots. The one beyond those is an open end."""

    stops: list[FleetStop]
    vehicles: list[FleetVehicle]  # each with a whole shift
    places: list[Place]
    starts: Ints  # by vehicle: its places
    ends: Ints
    closed: Ints  # edges
    level: float

    @property
    def open_end(self) -> int:
        return len(self.places)

    @property
    def first_shift(self) -> float:
        """The instant at which the first shift begins."""
        return min(vehicle.earliest for vehicle in self.vehicles)

    @property
    def last_shift_end(self) -> float:
        return max(vehicle.latest for vehicle in self.vehicles)

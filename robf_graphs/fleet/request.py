"""What a plan is asked for with, and finding its places on the roads."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robf_graphs.errors import Infeasible, InputError, located, quoted
from robf_graphs.fleet.tables import Customer, FleetVehicle, read_customers, read_vehicles
from robf_graphs.fleet.workday import DayOrders
from robf_graphs.io.columns.clocks.calendar import DAY, day_of
from robf_graphs.network.snapping.locator import Place, snap_mode
from robf_graphs.routing.planner import Planner
from robf_graphs.routing.requests import Request
from robf_graphs.trips.planner import TripPlanner
from robf_graphs.trips.request import When, level_of

_MORNING = 6 * 3600  # a shift with no start begins then, or else this long before the first window
_LEAD = 2 * 3600
_LONGEST_SHIFT = 16 * 3600  # for one with no end, unless a window opens later than that allows


@dataclass(frozen=True, kw_only=True)
class PlanRequest(Request):
    """The arguments of `History.plan`, which documents them."""

    stops: Any
    vehicles: Any
    date: Any
    now: When | None = None
    on_time: float = 0.95
    closed: Iterable[Any] | None = None
    seed: int = 0
    iterations: int | None = None
    progress: Callable[[int, int], object] | None = None

    def bare(self) -> PlanRequest:
        """Without what an update does not need, and what may not pickle."""
        return replace(self, stops=None, vehicles=None, closed=None, progress=None)


def work_of(
    planner: TripPlanner, request: PlanRequest, now: float
) -> tuple[DayOrders, dict[int, str], list[str]]:
    """Also why some stops, by position, lie on no road. And notes."""
    calendar = planner.calendar
    level = level_of(request.on_time)
    with located("date"):
        day = day_of(request.date, calendar.day_first)
    finder = planner.streets.finder
    customers = read_customers(request.stops, finder, calendar, day)
    vehicles = read_vehicles(request.vehicles, finder, calendar, day)
    midnight = float(calendar.instants(np.array([1.0 * day * DAY]))[0])
    notes = []
    if any(each.earliest == -np.inf for each in vehicles):
        notes.append(
            "A vehicle with no earliest time may leave from 06:00, or in time for its stops."
        )
    vehicles = [_with_whole_shift(each, customers, midnight, now) for each in vehicles]
    if all(each.latest <= each.earliest for each in vehicles):
        raise InputError("every shift has ended by now, or has no length.")

    closed = planner.streets.edges_named(request.closed)
    roads = planner.planner_under(frozenset(), closed)
    snap = snap_mode(request.snap)
    depots = list(
        dict.fromkeys(
            place for each in vehicles for place in (each.start, each.end) if place is not None
        )
    )
    depot_places = [_depot(roads, place, customers, snap) for place in depots]
    places, reasons = [], {}
    for position, customer in enumerate(customers):
        try:
            places.append(_beside(roads, customer.place, depots[0], snap))
        except (InputError, Infeasible) as error:
            places.append(depot_places[0])
            reasons[position] = f"It is unreachable: {error}"
    number_of = {place: len(customers) + number for number, place in enumerate([*depots, None])}
    starts, ends = np.array(
        [(number_of[each.start], number_of[each.end]) for each in vehicles], np.int32
    ).T.copy()
    return (
        DayOrders(customers, vehicles, [*places, *depot_places], starts, ends, closed, level),
        reasons,
        notes,
    )


def _with_whole_shift(
    vehicle: FleetVehicle, customers: list[Customer], midnight: float, now: float
) -> FleetVehicle:
    ends = [end for each in customers for end in (each.earliest, each.latest) if np.isfinite(end)]
    earliest = vehicle.earliest
    if earliest == -np.inf:
        earliest = max(min(midnight + _MORNING, min(ends, default=np.inf) - _LEAD), midnight)
    earliest = np.ceil(max(earliest, now) if now < np.inf else earliest)
    latest = vehicle.latest
    if latest == np.inf:
        last_opening = max(each.earliest + each.service for each in customers)
        latest = max(earliest + _LONGEST_SHIFT, last_opening + _LEAD)
    return vehicle._replace(earliest=float(earliest), latest=latest)


def _beside(roads: Planner, place: Any, other: Any, snap: str) -> Place:
    """If it can be, on a road that is on a round trip from the other place."""
    with suppress(InputError, Infeasible):
        return roads.locate([other, place, other], None, snap)[1]
    return roads.locate([place], None, snap)[0]


def _depot(roads: Planner, place: Any, customers: list[Customer], snap: str) -> Place:
    middle = customers[len(customers) // 2]
    with located(f"the depot {quoted(place)}"):
        return _beside(roads, place, middle.place, snap)

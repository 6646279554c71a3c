"""What a plan is asked for with, and finding its places on the roads."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robf_graphs.errors import Infeasible, InputError, located, quoted
from robf_graphs.fleet.leg_routes import LegRouter
from robf_graphs.fleet.problem import FleetDay, FleetStop, FleetVehicle
from robf_graphs.fleet.tables import read_stops, read_vehicles
from robf_graphs.io.columns.clocks.calendar import HOUR, day_of
from robf_graphs.network.snapping.locator import Place, snap_mode
from robf_graphs.routing.planner import Planner
from robf_graphs.routing.requests import GivenPlace, Request
from robf_graphs.trips.planner import TripPlanner
from robf_graphs.trips.request import When, level_of

# A shift with no start begins in the morning, or else with a lead on the first window.
_MORNING_S = 6 * HOUR
_LEAD_S = 2 * HOUR
_DEFAULT_START = "A vehicle with no earliest time may leave from 06:00, or in time for its stops."
_LONGEST_SHIFT_S = 16 * HOUR  # for one with no end, unless a window opens later than that allows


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
        """Return it without what an update does not need, and what may not pickle."""
        return replace(self, stops=None, vehicles=None, closed=None, progress=None)


def fleet_day_of(
    planner: TripPlanner, request: PlanRequest, now: float
) -> tuple[FleetDay, dict[int, str], list[str]]:
    """Read the request. Also return why some stops lie on no road, and notes."""
    calendar, streets = planner.calendar, planner.streets
    level = level_of(request.on_time)
    with located("date"):
        date = day_of(request.date, calendar.day_first)
    stops = read_stops(request.stops, streets.finder, calendar, date)
    vehicles = read_vehicles(request.vehicles, streets.finder, calendar, date)
    notes = [_DEFAULT_START] if any(each.earliest == -np.inf for each in vehicles) else []
    vehicles = [_with_whole_shift(each, stops, calendar.midnight(date), now) for each in vehicles]
    if all(each.latest <= each.earliest for each in vehicles):
        raise InputError("every shift has ended by now, or has no length.")

    closed = streets.link_names.edges_named(request.closed)
    roads = streets.planner_under(frozenset(), closed)
    snap = snap_mode(request.snap)
    ends = [place for each in vehicles for place in (each.start, each.end)]
    depots = list(dict.fromkeys(place for place in ends if place is not None))
    depot_places = [_depot(roads, place, stops, snap) for place in depots]
    places, reasons = [], {}
    for position, stop in enumerate(stops):
        try:
            places.append(_beside(roads, stop.place, depots[0], snap))
        except (InputError, Infeasible) as error:
            places.append(depot_places[0])
            reasons[position] = f"It is unreachable: {error}"
    number_of = {place: len(stops) + number for number, place in enumerate([*depots, None])}
    day = FleetDay(
        stops=stops,
        vehicles=vehicles,
        places=[*places, *depot_places],
        starts=np.array([number_of[each.start] for each in vehicles], np.int32),
        ends=np.array([number_of[each.end] for each in vehicles], np.int32),
        closed=closed,
        level=level,
    )
    return day, reasons, notes


def router_for(
    planner: TripPlanner, day: FleetDay, request: PlanRequest, start: float, now: float
) -> LegRouter:
    """Return the router on the forecast of a trip that leaves at `start`, or in the first shift."""
    evidence = planner.on_dates(request.evidence)
    forecast = planner.forecaster.for_departure(max(start, day.first_shift), now, evidence)
    return LegRouter(planner, day, forecast, forecast.criterion(evidence), request.options)


def _with_whole_shift(
    vehicle: FleetVehicle, stops: list[FleetStop], midnight: float, now: float
) -> FleetVehicle:
    ends = [end for each in stops for end in (each.earliest, each.latest) if np.isfinite(end)]
    earliest = vehicle.earliest
    if earliest == -np.inf:
        earliest = max(min(midnight + _MORNING_S, min(ends, default=np.inf) - _LEAD_S), midnight)
    earliest = np.ceil(max(earliest, now) if now < np.inf else earliest)
    latest = vehicle.latest
    if latest == np.inf:
        last_opening = max(each.earliest + each.service_s for each in stops)
        latest = max(earliest + _LONGEST_SHIFT_S, last_opening + _LEAD_S)
    return vehicle._replace(earliest=float(earliest), latest=latest)


def _beside(roads: Planner, place: GivenPlace, other: GivenPlace, snap: str) -> Place:
    """Find a place: if it can be, on a road that is on a round trip from the other place."""
    with suppress(InputError, Infeasible):
        return roads.locate([other, place, other], None, snap)[1]
    return roads.locate([place], None, snap)[0]


def _depot(roads: Planner, place: GivenPlace, stops: list[FleetStop], snap: str) -> Place:
    with located(f"the depot {quoted(place)}"):
        return _beside(roads, place, stops[len(stops) // 2].place, snap)

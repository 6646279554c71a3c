"""A day's stops and vehicles on the roads, and their rounds driven exactly on every scenario."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.fleet.kernels.rounds import ON_THE_DOT, Vans, Visits
from robf_graphs.fleet.legs import DrivenLeg, Legs
from robf_graphs.fleet.plan import Round, RoundLeg, Visit
from robf_graphs.fleet.tables import Customer, FleetVehicle
from robf_graphs.fleet.traffic import Traffic
from robf_graphs.network.snapping.locator import Place
from robf_graphs.search.options import Options
from robf_graphs.trips.planner import TripPlanner


class DayOrders(NamedTuple):
    """The places are the stops, and then the depots. One beyond those is an open end."""

    customers: list[Customer]
    vehicles: list[FleetVehicle]  # each with a whole shift
    places: list[Place]
    starts: Ints  # by vehicle: its places
    ends: Ints
    closed: Ints  # edges
    level: float


class DrivenRound(NamedTuple):
    van: int
    stops: list[int]
    depart: float
    legs: list[DrivenLeg | None]  # None to an open end
    arrivals: Floats  # by leg and scenario
    lateness: Floats  # by leg: its promise, less the end of its window


class Workday:
    def __init__(
        self, planner: TripPlanner, work: DayOrders, traffic: Traffic, options: Options
    ) -> None:
        self.work = work
        self.traffic = traffic
        self.legs = Legs(planner, traffic, work.places, work.closed, options)
        self._streets = planner.streets
        self._calendar = planner.calendar

        start = traffic.start
        stops = [
            (each.earliest - start, each.latest - start, each.service, each.demand)
            for each in work.customers
        ]
        stops += [(0, np.inf, 0, 0)] * (len(work.places) + 1 - len(stops))
        opens, closes, services, demands = np.array(stops, float).T.copy()
        self.visits = Visits(opens.clip(0), closes, services, demands)
        shifts = [
            (each.earliest - start, each.latest - start, each.capacity, each.fixed)
            for each in work.vehicles
        ]
        earliest, latest, capacities, fixed = np.array(shifts, float).T.copy()
        first_alike: dict[object, int] = {}
        alike = zip(work.starts.tolist(), work.ends.tolist(), shifts, strict=True)
        kinds = np.array(
            [first_alike.setdefault(each, van) for van, each in enumerate(alike)], np.int32
        )
        self.vans = Vans(work.starts, work.ends, earliest.clip(0), latest, capacities, fixed, kinds)

    def drive(self, van: int, first: int, stops: Sequence[int], departs: Floats) -> DrivenRound:
        """From the place `first`. The legs are routed for the first of the departures.

        Of those departures it takes the cheapest that is in time, or else the first.
        """
        traffic = self.traffic
        places = [first, *stops, int(self.work.ends[van])]
        clocks = departs[:, None].repeat(len(traffic.days), axis=1)
        legs: list[DrivenLeg | None] = []
        by_leg = []
        for source, target in pairwise(places):
            leg = None
            if target < len(self.work.places):
                leg = self.legs.route(source, target, clocks[0])
                clocks = self.legs.drive(leg, source, target, clocks)
            legs.append(leg)
            by_leg.append(clocks)
            clocks = np.maximum(clocks, self.visits.opens[target]) + self.visits.services[target]

        arrivals = np.stack(by_leg, axis=1)  # by departure, leg and scenario
        closes = np.append(self.visits.closes[list(stops)], self.vans.latest[van])
        lateness = traffic.promises(arrivals, self.work.level) - closes
        paid = (arrivals[:, -1] @ traffic.cost_weights - departs).round(3)
        best = int(np.where(lateness.max(axis=1) <= ON_THE_DOT, paid, np.inf).argmin())
        return DrivenRound(
            van, list(stops), float(departs[best]), legs, arrivals[best], lateness[best]
        )

    def paid(self, driven: DrivenRound) -> Floats:
        """By scenario."""
        return np.asarray(driven.arrivals[-1] - driven.depart + self.vans.fixed[driven.van])

    def moment(self, clock: float) -> datetime:
        return self._calendar.moment(round(self.traffic.start + clock))

    def round_of(self, driven: DrivenRound) -> Round:
        left = np.maximum(driven.arrivals[:-1], self.visits.opens[driven.stops, None])
        left = np.vstack(
            [
                np.full(len(self.traffic.days), driven.depart),
                left + self.visits.services[driven.stops, None],
            ]
        )
        seconds = list(map(self.traffic.median, driven.arrivals - left))
        end = driven.arrivals[-1]
        return Round(
            vehicle=self.work.vehicles[driven.van].name,
            depart=self.moment(driven.depart),
            stops=[self.work.customers[stop].name for stop in driven.stops],
            arrivals=[self._visit(driven, turn) for turn in range(len(driven.stops))],
            legs=list(map(self._leg, driven.legs, seconds)),
            end=self.moment(self.traffic.median(end)),
            end_by=self.moment(
                max(float(self.traffic.promises(end, self.work.level)), self.traffic.median(end))
            ),
            paid=float(self.paid(driven) @ self.traffic.cost_weights),
            load=float(self.visits.demands[driven.stops].sum()),
        )

    def _visit(self, driven: DrivenRound, turn: int) -> Visit:
        stop = driven.stops[turn]
        customer = self.work.customers[stop]
        arrivals = driven.arrivals[turn]
        traffic = self.traffic
        promise = float(traffic.promises(arrivals, self.work.level))
        usual = min(traffic.median(arrivals), promise)
        soonest = min(
            max(float(traffic.promises(arrivals, 1 - self.work.level)), driven.depart), usual
        )
        opens = self.visits.opens[stop]
        earliest, latest = (
            self._calendar.moment(each) if np.isfinite(each) else None
            for each in (customer.earliest, customer.latest)
        )
        leg = driven.legs[turn]
        line = leg and leg.walk.line(self._streets.planner.atlas)
        return Visit(
            stop=customer.name,
            typical=usual - driven.depart,
            promise=promise - driven.depart,
            usual=self.moment(usual),
            arrive_by=self.moment(promise),
            interval=(self.moment(max(soonest, opens)), self.moment(max(promise, opens))),
            chance=traffic.belief(arrivals, self.visits.closes[stop] + ON_THE_DOT),
            earliest=earliest,
            latest=latest,
            service=customer.service,
            demand=customer.demand,
            point=None if line is None else (float(line[-1, 1]), float(line[-1, 0])),
        )

    def _leg(self, leg: DrivenLeg | None, seconds: float) -> RoundLeg:
        if leg is None:
            return RoundLeg(self._streets.ids_of(np.empty(0, int)), [], None, 0.0, 0.0, None)
        walk = leg.walk
        atlas = self._streets.planner.atlas
        line = walk.line(atlas)
        return RoundLeg(
            links=self._streets.ids_of(walk.passed_edges()),
            edges=walk.named_edges(),
            shares=walk.passed_shares(),
            typical=seconds,
            length=walk.length(atlas, line),
            geometry=None if line is None else [(y, x) for x, y in line.tolist()],
        )

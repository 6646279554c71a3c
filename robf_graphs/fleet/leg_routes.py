"""The way from one of a day's places to another, for a vehicle that is on its round."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.fleet.problem import FleetDay
from robf_graphs.forecast.forecast import Forecast
from robf_graphs.forecast.progress import VehicleProgress
from robf_graphs.network.legal.walk import Walk
from robf_graphs.routing.kernels.timed import Steps
from robf_graphs.routing.planner import Planner
from robf_graphs.search.options import Options
from robf_graphs.trips.departure.trip_graph import steps_along
from robf_graphs.trips.planner import TripPlanner


class DrivenLeg(NamedTuple):
    walk: Walk | None  # None to an open end
    left: VehicleProgress  # on leaving the place before
    arrived: VehicleProgress


class _Route(NamedTuple):
    walk: Walk
    steps: Steps


class LegRouter:
    """A leg depends on the forecast and the clock alone, so an update with no news keeps it.

    Legs are quick and legal, but unlike trips they are not proven best.
    """

    def __init__(
        self,
        planner: TripPlanner,
        day: FleetDay,
        forecast: Forecast,
        criterion: Criterion,
        options: Options,
    ) -> None:
        self.day = day
        self.forecast = forecast
        self.criterion = criterion
        self.options = options
        self.streets = planner.streets
        self._planner = planner
        self._closed = np.union1d(day.closed, forecast.closed_edges)
        self._means_in = cache(self._series_means)
        self._quickest = cache(self._find_quickest)

    def drive(self, source: int, target: int, left: VehicleProgress) -> DrivenLeg:
        """Drive a leg, under each rule that is in force at some time before it may end.

        The way is the quickest for the slot in which it begins, or for all the slots that it takes,
        whichever has the lower H. Raises `Infeasible` if there is none.
        """
        if target == self.day.open_end:
            return DrivenLeg(None, left, left)
        first = last = left.depart + left.clocks_s.min()
        in_force = self.rules_in_force(first, last)
        while True:
            leg = self._drive_under(in_force, source, target, left)
            last = max(last, left.depart + leg.arrived.clocks_s.max())
            touched = self.rules_in_force(first, last)
            if touched == in_force:
                return leg
            in_force = touched

    def rules_in_force(self, first: float, last: float) -> frozenset[str]:
        return self.streets.rules_in_force(self.forecast.calendar, first, last)

    def planner_under(self, in_force: frozenset[str]) -> Planner:
        return self.streets.planner_under(in_force, self._closed)

    def mean_seconds(self, slots: range, edges: Ints) -> Floats:
        """Return the time of each edge, as a mean over these slots and the scenario days."""
        series_map = self.forecast.series_map
        by_series = np.mean([self._means_in(slot) for slot in slots], axis=0)
        return np.asarray(series_map.scales[edges] * by_series[series_map.series_of[edges]])

    def _series_means(self, slot: int) -> Floats:
        series = np.arange(self.forecast.series_map.num_series)
        times = self.forecast.times_at(range(slot, slot + 1), series)[0]
        return np.asarray(self.criterion.restrict(times) @ self.criterion.pignistic)

    def _drive_under(
        self, in_force: frozenset[str], source: int, target: int, left: VehicleProgress
    ) -> DrivenLeg:
        first_slot = self._usual_slot(left)
        route = self._quickest(in_force, source, target, range(first_slot, first_slot + 1))
        leg = DrivenLeg(route.walk, left, left.after_leg(route.steps))
        slots_taken = range(first_slot, self._usual_slot(leg.arrived) + 1)
        other = self._quickest(in_force, source, target, slots_taken)
        if np.array_equal(other.steps.links, route.steps.links):
            return leg
        other_leg = DrivenLeg(other.walk, left, left.after_leg(other.steps))
        return min(leg, other_leg, key=self._hurwicz_s)

    def _usual_slot(self, progress: VehicleProgress) -> int:
        usual_s = float(self.criterion.restrict(progress.clocks_s) @ self.criterion.pignistic)
        return self.forecast.slots.at(round(progress.depart + usual_s, 3))

    def _hurwicz_s(self, leg: DrivenLeg) -> float:
        arrival_s = self.criterion.restrict(leg.arrived.clocks_s)
        return self.criterion.hurwicz(arrival_s, self.options.alpha)

    def _find_quickest(
        self, in_force: frozenset[str], source: int, target: int, slots: range
    ) -> _Route:
        planner = self.planner_under(in_force)
        ends = [self.day.places[source], self.day.places[target]]
        for priced in (planner.relaxed, planner.legal):
            graph = self._planner.graph(planner, priced, ends, np.zeros(2), self.options)
            walk = graph.walk(graph.quickest(lambda edges: self.mean_seconds(slots, edges))[0])
            if planner.is_legal(walk):
                break
        return _Route(walk, steps_along(walk))

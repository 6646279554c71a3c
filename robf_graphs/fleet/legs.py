"""The legs between a day's places: all of them roughly, for the search, and any one exactly."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.fleet.kernels.legs import Doors, drive_leg, legs_from
from robf_graphs.fleet.traffic import Traffic
from robf_graphs.network.legal.roads import Roads
from robf_graphs.network.legal.stops import RoadPoint, Stop, arrivals_at, first_departures
from robf_graphs.network.legal.walk import Walk
from robf_graphs.network.snapping.locator import Place
from robf_graphs.routing.kernels.timed import NO_LINK, Steps
from robf_graphs.routing.planner import Planner
from robf_graphs.search.options import Options, cores
from robf_graphs.trips.departure.trip_graph import least_by_row
from robf_graphs.trips.planner import TripPlanner

NO_WAY = 1e7  # seconds, in the table
_HOUR = 3600
_LEAST_STEP = 900  # seconds between the table's departures
_MOST_CELLS = 2.5e7
_MOST_SCANNED = 3e7  # arcs. On a large map, the table keeps a leg's path for several hours
_RULE_MARGIN = 1800  # seconds around a leg in which a rule that comes into force is obeyed
_NO_ROW = -1


class DrivenLeg(NamedTuple):
    walk: Walk
    steps: Steps  # its links are edges


class Legs:
    def __init__(
        self,
        planner: TripPlanner,
        traffic: Traffic,
        places: Sequence[Place],
        closed: Ints,
        options: Options,
    ) -> None:
        self.places = places
        self._planner = planner
        self._traffic = traffic
        self._closed = closed
        self._options = options
        self._times_in = cache(lambda hour: traffic.mean_times(hour * _HOUR, (hour + 1) * _HOUR))
        self._found: dict[tuple[int, int, int, frozenset[str]], DrivenLeg] = {}

    def _in_force(self, first: float, last: float) -> frozenset[str]:
        start = self._traffic.start
        return self._planner.in_force(start + first, start + last)

    def route(self, source: int, target: int, clocks: Floats) -> DrivenLeg:
        """The quickest on the mean times of the hour, under the rules that it may meet on any day.

        It begins at these clocks, by scenario. Raises `Infeasible` if there is none.
        """
        hour = int(clocks.mean() // _HOUR)
        last = clocks.max()
        while True:
            in_force = self._in_force(clocks.min(), last)
            key = source, target, hour, in_force
            if key not in self._found:
                self._found[key] = self._quickest(source, target, hour, in_force)
            leg = self._found[key]
            last = max(last, self.drive(leg, source, target, clocks[None]).max())
            if self._in_force(clocks.min(), last) == in_force:
                return leg

    def _quickest(self, source: int, target: int, hour: int, in_force: frozenset[str]) -> DrivenLeg:
        planner = self._planner.planner_under(in_force, self._closed)
        ends = [self.places[source], self.places[target]]
        for priced in (planner.relaxed, planner.legal):
            graph = self._planner.graph(planner, ends, np.zeros(2), self._options, priced)
            walk = graph.walk(graph.quickest(self._times_in(hour).__getitem__)[0])
            if planner.is_legal(walk):
                break
        return DrivenLeg(walk, graph.steps_along(walk)[0])

    def drive(self, leg: DrivenLeg, source: int, target: int, clocks: Floats) -> Floats:
        """From the clocks at its start to those at its end, by departure and scenario."""
        traffic = self._traffic
        seconds = drive_leg(traffic.timetable, traffic.by_series(leg.steps), clocks) - clocks
        return clocks + seconds * traffic.own_errors(np.array(source), np.array(target))

    def table(self, progress: Callable[[float], None]) -> tuple[Floats, float]:
        """The seconds by source, target, departure and scenario. And the step between departures.

        It has one more place, at which an open round ends, and which is 0 seconds from all.
        """
        traffic = self._traffic
        count = len(self.places)
        most_departures = max(_MOST_CELLS / (count**2 * len(traffic.days)) - 2, 4)
        step = _LEAST_STEP * np.ceil(traffic.seconds / _LEAST_STEP / most_departures).clip(1)
        departs = step * np.arange(int(traffic.seconds // step) + 2)
        seconds = np.full(
            (count + 1, count + 1, len(departs), len(traffic.days)), NO_WAY, np.float32
        )

        scanned = count * len(self._planner.network.tails)
        hours = _HOUR * np.ceil(departs[-1] / _HOUR / max(_MOST_SCANNED // scanned, 1))
        periods = departs // hours
        periods[-1] = periods[-2]
        with ThreadPoolExecutor(self._options.workers or cores(), "robf-legs") as pool:
            for period in np.unique(periods).tolist():
                own = np.flatnonzero(periods == period)
                fill = self._filler(departs[own], period * hours, (period + 1) * hours)
                for source, row in enumerate(pool.map(fill, range(count))):
                    seconds[source, :count, own[0] : own[-1] + 1] = row
                    progress((period + source / count) / (periods[-1] + 1))
        seconds[:, count] = 0.0
        return seconds, float(step)

    def _filler(self, departs: Floats, first: float, last: float) -> Callable[[int], Floats]:
        """A function that gives a source's legs, on the quickest paths between those clocks."""
        traffic = self._traffic
        in_force = self._in_force(first, last + _RULE_MARGIN)
        planner: Planner = self._planner.planner_under(in_force, self._closed)
        roads = planner.legal.roads
        means = traffic.mean_times(first, last)
        by_row = least_by_row(roads, means)
        stops = [place.stop for place in self.places]

        def steps_of(rows: Ints, shares: Floats) -> Steps:
            is_row = rows != _NO_ROW
            edges = np.where(is_row, roads.edge_of[rows], NO_LINK)
            return traffic.by_series(Steps(is_row * roads.penalties(rows)[:, 0], edges, shares))

        def doors_of(ways: list[tuple[int, int, int, float]]) -> Doors:
            places, states, rows, shares = np.array(ways, float).reshape(-1, 4).T
            own_rows = rows.astype(int)
            weights = np.where(own_rows == _NO_ROW, 0.0, by_row[own_rows] * shares.clip(1e-12))
            return Doors(
                places.astype(np.int32),
                states.astype(np.int32),
                steps_of(own_rows, shares),
                weights,
            )

        weights = by_row[roads.arcs.ids]
        steps = steps_of(roads.arcs.ids, np.ones(len(weights)))
        targets = doors_of(
            [(i, *way) for i, stop in enumerate(stops) for way in _ways_in(roads, stop)]
        )

        def fill(source: int) -> Floats:
            seconds = np.full((len(stops), len(departs), len(traffic.days)), NO_WAY, np.float32)
            doors = doors_of([(source, *way) for way in _ways_out(roads, stops[source])])
            legs_from(
                roads.arcs, weights, steps, doors, targets, traffic.timetable, departs, seconds
            )
            clocks = departs[:, None].repeat(len(traffic.days), axis=1)
            for target, stop in enumerate(stops):
                if stop == stops[source]:
                    seconds[target] = 0.0
                for edge, share in _ways_along(roads, stops[source], stop):
                    direct = drive_leg(
                        traffic.timetable, steps_of(np.array([edge]), np.array([share])), clocks
                    )
                    seconds[target] = np.minimum(seconds[target], direct - clocks)
            return seconds

        return fill


def _ways_out(roads: Roads, stop: Stop) -> list[tuple[int, int, float]]:
    """Each a state, and the row and the share of it that lead there."""
    if not isinstance(stop, RoadPoint):
        return [(stop, _NO_ROW, 0.0)]
    return [(way.head, way.row, 1 - way.start) for way in first_departures(roads, stop)]


def _ways_in(roads: Roads, stop: Stop) -> list[tuple[int, int, float]]:
    if not isinstance(stop, RoadPoint):
        return [(int(roads.entrances[stop]), _NO_ROW, 0.0)]
    return [
        (way.tail, way.piece.row, way.piece.end - way.piece.start)
        for way in arrivals_at(roads, stop)
    ]


def _ways_along(roads: Roads, source: Stop, target: Stop) -> list[tuple[int, float]]:
    """Each an edge and a share of it, that lead from one point to another past no junction."""
    if not (isinstance(source, RoadPoint) and isinstance(target, RoadPoint)) or set(
        source.edges
    ).isdisjoint(target.edges):
        return []
    ends = dict(zip(target.edges, target.shares, strict=True))
    shares = [
        (edge, ends[edge] - share) for edge, share in zip(*source, strict=True) if edge in ends
    ]
    is_two_way = not roads.network.directed
    return [
        (edge, abs(share))
        for edge, share in shares
        if (share > 0 or is_two_way) and roads.costs[edge, 0] < np.inf
    ]

"""The seconds of all the legs between a day's places, roughly, for the search."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.fleet.kernels.legs import PlaceSteps, legs_from, step_seconds
from robf_graphs.fleet.leg_routes import LegRouter
from robf_graphs.fleet.search_times import SearchTimes
from robf_graphs.network.legal.roads import Roads
from robf_graphs.network.legal.stops import RoadPoint, Stop, arrivals_at, first_departures
from robf_graphs.routing.kernels.timed import NO_LINK, Steps
from robf_graphs.search.options import cores
from robf_graphs.trips.departure.trip_graph import least_by_row

NO_WAY_S = 1e7
_LEAST_STEP_S = 900  # between the table's departures
_MOST_CELLS = 2.5e7
# The paths are found again for each *period*. A large map has fewer and longer ones.
_MOST_SCANNED = 3e7  # edges, over all the searches
_EDGES_BY_SEARCH = 10_000  # what beginning a search costs, in edges
_RULE_MARGIN_S = 1800  # after a period, in which a rule that comes into force is obeyed
_NO_ROW = -1


def leg_seconds(
    router: LegRouter, times: SearchTimes, progress: Callable[[float], None]
) -> tuple[Floats, float]:
    """Return the seconds by source, target, departure and day, and the step between departures.

    The table has the open end as one more place, which is 0 seconds from all.
    """
    stops = [place.stop for place in router.day.places]
    count, num_days = len(stops), len(times.days)
    most_departures = max(_MOST_CELLS / (count**2 * num_days) - 2, 4)
    step_s = float(_LEAST_STEP_S * np.ceil(times.span_s / _LEAST_STEP_S / most_departures))
    departs_s = step_s * np.arange(int(times.span_s // step_s) + 2)
    seconds = np.full((count + 1, count + 1, len(departs_s), num_days), NO_WAY_S, np.float32)

    edges = np.arange(len(router.streets.network.tails))
    most_periods = max(_MOST_SCANNED // (count * (len(edges) + _EDGES_BY_SEARCH)), 1)
    periods = np.array_split(np.arange(len(departs_s)), int(min(most_periods, len(departs_s))))
    ways_under = cache(lambda rules: _Ways(router.planner_under(rules).legal.roads, stops, times))
    slot_at = router.forecast.slots.at
    with ThreadPoolExecutor(router.options.workers or cores(), "robf-legs") as pool:
        for number, period in enumerate(periods):
            first, last = times.start + departs_s[period[[0, -1]]] + [0, step_s - 1]
            ways = ways_under(router.rules_in_force(first, last + _RULE_MARGIN_S))
            mean_s = router.mean_seconds(range(slot_at(first), slot_at(last) + 1), edges)
            search = ways.search_on(mean_s, departs_s[period])
            for source, row in enumerate(pool.map(search, range(count))):
                seconds[source, :count, period[0] : period[-1] + 1] = row
                progress((number + source / count) / len(periods))
    seconds[:, count] = 0.0
    return seconds, step_s


class _Way(NamedTuple):
    """A share of one row of the roads, which leads to or from a place."""

    place: int
    state: int  # at its other end
    row: int
    share: float


class _WayArrays(NamedTuple):
    places: Ints
    states: Ints
    rows: Ints
    shares: Floats
    steps: Steps

    def weighed(self, by_row: Floats) -> PlaceSteps:
        # A closed row stays closed, however little of it is driven.
        weights = np.where(self.rows == _NO_ROW, 0.0, by_row[self.rows] * self.shares.clip(1e-12))
        return PlaceSteps(self.places, self.states, self.steps, weights)


class _Ways:
    """How the places lie on one set of roads."""

    def __init__(self, roads: Roads, stops: Sequence[Stop], times: SearchTimes) -> None:
        self._roads = roads
        self._times = times
        self._arc_steps = self._steps_of(roads.arcs.ids, np.ones(len(roads.arcs.ids)))
        self._out = [self._arrays(_ways_out(roads, *each)) for each in enumerate(stops)]
        self._in = self._arrays(way for each in enumerate(stops) for way in _ways_in(roads, *each))
        self._direct = list(map(self._arrays, _direct_ways(roads, stops)))

    def search_on(self, mean_s: Floats, departs_s: Floats) -> Callable[[int], Floats]:
        """Return a function that gives a source's legs, on the quickest paths by these times."""
        by_row = least_by_row(self._roads, mean_s)
        weights = by_row[self._roads.arcs.ids]
        return partial(self._legs_from, by_row, weights, self._in.weighed(by_row), departs_s)

    def _legs_from(
        self, by_row: Floats, weights: Floats, targets: PlaceSteps, departs_s: Floats, source: int
    ) -> Floats:
        arcs, slot_times = self._roads.arcs, self._times.slot_times
        shape = len(self._out), len(departs_s), len(self._times.days)
        seconds = np.full(shape, NO_WAY_S, np.float32)
        out = self._out[source].weighed(by_row)
        legs_from(arcs, weights, self._arc_steps, out, targets, slot_times, departs_s, seconds)
        direct = self._direct[source]
        direct_s = step_seconds(slot_times, direct.steps, departs_s)
        for target, own_s in zip(direct.places, direct_s, strict=True):
            seconds[target] = np.minimum(seconds[target], own_s)
        return seconds

    def _arrays(self, ways: Iterable[_Way]) -> _WayArrays:
        listed = list(ways)
        rows = np.array([way.row for way in listed], int)
        shares = np.array([way.share for way in listed], float)
        return _WayArrays(
            places=np.array([way.place for way in listed], np.int32),
            states=np.array([way.state for way in listed], np.int32),
            rows=rows,
            shares=shares,
            steps=self._steps_of(rows, shares),
        )

    def _steps_of(self, rows: Ints, shares: Floats) -> Steps:
        is_row = rows != _NO_ROW
        edges = np.where(is_row, self._roads.edge_of[rows], NO_LINK)
        waits = np.where(is_row, self._roads.penalties(rows)[:, 0], 0.0)
        return self._times.on_series(Steps(waits, edges, shares))


def _ways_out(roads: Roads, place: int, stop: Stop) -> list[_Way]:
    if not isinstance(stop, RoadPoint):
        return [_Way(place, stop, _NO_ROW, 0.0)]
    return [_Way(place, way.head, way.row, 1 - way.start) for way in first_departures(roads, stop)]


def _ways_in(roads: Roads, place: int, stop: Stop) -> list[_Way]:
    if not isinstance(stop, RoadPoint):
        return [_Way(place, int(roads.entrances[stop]), _NO_ROW, 0.0)]
    return [
        _Way(place, way.tail, way.piece.row, way.piece.end - way.piece.start)
        for way in arrivals_at(roads, stop)
    ]


def _direct_ways(roads: Roads, stops: Sequence[Stop]) -> Iterator[list[_Way]]:
    """Yield by source the ways that pass no junction: to the same place, or along one edge."""
    places_at = defaultdict(list)
    places_on = defaultdict(list)
    for place, stop in enumerate(stops):
        places_at[stop].append(place)
        for edge, share in _edges_passing(stop):
            places_on[edge].append((place, share))
    is_two_way = not roads.network.directed
    for stop in stops:
        yield [_Way(place, 0, _NO_ROW, 0.0) for place in places_at[stop]] + [
            _Way(place, 0, edge, abs(end - start))
            for edge, start in _edges_passing(stop)
            for place, end in places_on[edge]
            if (end > start or is_two_way) and roads.costs[edge, 0] < np.inf
        ]


def _edges_passing(stop: Stop) -> list[tuple[int, float]]:
    """Return each edge on which a stop lies between junctions, with its share along that edge."""
    return list(zip(stop.edges, stop.shares, strict=True)) if isinstance(stop, RoadPoint) else []

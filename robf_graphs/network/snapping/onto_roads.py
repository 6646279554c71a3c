"""From points to the nearest places on the roads from which a journey can be made."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.network.legal.stops import RoadPoint, Stop
from robf_graphs.network.snapping.junctions import Junctions
from robf_graphs.network.snapping.kernels import (
    AT_JUNCTION_METRES,
    EARTH_METRES,
    NO_NODE,
    Nearby,
    nearest_point,
)
from robf_graphs.network.snapping.reach import Area, Reach
from robf_graphs.network.snapping.road_index import HANDICAP_METRES, RoadIndex

LegEnds = tuple[int, int]  # the positions of two places, of which the first must lead to the second

_STARTS_TRIED = 20
_MATCHES_AT_ONCE = 200
_NEAR_ENOUGH_METRES = 50.0  # if the main part is this much farther in all, other parts are tried


class RoadMatch(NamedTuple):
    """A place on the network for a point."""

    stop: Stop
    point: Floats | None = None  # of that place. None where the user gave a node
    metres: float = 0.0


@dataclass(eq=False)
class PlaceOptions:
    """A place that the user gave, and the places on the network that it may stand for."""

    nearest: RoadMatch
    point: Floats | None = None  # as it was given. None for a node
    snapper: RoadSnapper | None = None

    @cached_property
    def _within_limit(self) -> tuple[Nearby, Ints]:
        """The places near it, and the positions of those that may serve, the best first."""
        assert self.snapper is not None
        assert self.point is not None
        nearby = self.snapper.index.near(self.point, self.snapper.junctions.limit)
        ranked = nearby.scores.argsort(kind="stable")
        return nearby, ranked[nearby.metres[ranked] <= self.snapper.junctions.limit]

    def matches(self, *areas: Area) -> Iterator[RoadMatch]:
        """Those that are in all of the areas, the best first. One may come more than once."""
        if all(area.holds(self.nearest.stop) for area in areas):
            yield self.nearest
        if self.snapper is None or self.snapper.index.is_empty:
            return
        nearby, ranked = self._within_limit
        for first in range(0, len(ranked), _MATCHES_AT_ONCE):
            some = ranked[first : first + _MATCHES_AT_ONCE]
            for area in areas:
                nodes = nearby.nodes[some]
                on_edge = area.edges[nearby.edges[some]]
                some = some[np.where(nodes != NO_NODE, area.nodes[nodes], on_edge)]
            for position in some.tolist():
                yield self.snapper.match_at(nearby, position)


class RoadSnapper:
    def __init__(self, index: RoadIndex, junctions: Junctions) -> None:
        self.junctions = junctions
        self.index = index

    def options_at(self, point: Floats) -> PlaceOptions:
        """Refuses a point that is far from every road."""
        node, chord = nearest_point(self.junctions.tree, *point.tolist())
        metres = 2 * EARTH_METRES * math.asin(min(chord / (2 * EARTH_METRES), 1.0))
        best = RoadMatch(node, self.junctions.xy[node], metres)
        if best.metres >= AT_JUNCTION_METRES and not self.index.is_empty:
            at_least, at_most = self.index.rough_distance(point)
            if at_least <= self.junctions.limit:
                nearby = self.index.near(point, at_most + HANDICAP_METRES)
                on_road = self.match_at(nearby, int(nearby.scores.argmin()))
                if on_road.metres <= max(self.junctions.limit, best.metres):
                    best = on_road
        elif best.metres < AT_JUNCTION_METRES:
            best = best._replace(metres=self.junctions.distance(point, node))  # 0 where it is 0
        if best.metres > self.junctions.limit:
            raise self.junctions.too_far(point, best.metres, "road")
        return PlaceOptions(best, point, self)

    def match_at(self, nearby: Nearby, position: int) -> RoadMatch:
        stop = self.index.stop_at(nearby, position)
        return RoadMatch(stop, nearby.points[position], float(nearby.metres[position]))


def choose_matches(
    places: Sequence[PlaceOptions], legs: Sequence[LegEnds], reach: Reach, in_any_order: bool
) -> list[RoadMatch]:
    """The nearest places, or else the nearest that are found to make every leg possible.

    If none are, the nearest come back, and the search will say why there is no route. Where the
    places are visited `in_any_order`, a leg may also be made by way of other places.
    """
    connects = cache(reach.connects)

    def serves(matches: list[RoadMatch]) -> bool:
        stops = [match.stop for match in matches]
        between = stops if in_any_order else []
        return all(_leads(stops[first], stops[last], between, connects) for first, last in legs)

    def detour(matches: list[RoadMatch]) -> float:
        return sum(match.metres for match in matches) - sum(
            options.nearest.metres for options in places
        )

    nearest = [options.nearest for options in places]
    if serves(nearest):
        return nearest
    found = list(filter(serves, [_in_main_part(places, legs, reach)]))
    for start in _distinct(places[0].matches(), _STARTS_TRIED):
        least = min(map(detour, found), default=np.inf)
        if least <= _NEAR_ENOUGH_METRES or start.metres - places[0].nearest.metres >= least:
            break
        if len(legs) == 1 and reach.to_main.holds(start.stop) and reach.from_main.holds(start.stop):
            continue  # it leads where the main part does
        found += filter(serves, [_from_start(start, places, legs, reach)])
    return min(found, key=detour, default=nearest)


def _leads(
    source: Stop, target: Stop, between: list[Stop], connects: Callable[[Stop, Stop], bool]
) -> bool:
    """Stopping at one of the places `between` can open a way, as it begins a new leg."""
    reached = [source]
    for stop in reached:
        if connects(stop, target):
            return True
        reached += [other for other in between if other not in reached and connects(stop, other)]
    return False


def _distinct(matches: Iterator[RoadMatch], most: int) -> Iterator[RoadMatch]:
    seen: set[Stop] = set()
    for match in matches:
        if len(seen) == most:
            return
        if match.stop not in seen:
            seen.add(match.stop)
            yield match


def _in_main_part(
    places: Sequence[PlaceOptions], legs: Sequence[LegEnds], reach: Reach
) -> list[RoadMatch]:
    areas: list[list[Area]] = [[] for _ in places]
    for position in {first for first, _ in legs}:
        areas[position].append(reach.to_main)
    for position in {last for _, last in legs}:
        areas[position].append(reach.from_main)
    return [_nearest_in(options, each) for options, each in zip(places, areas, strict=True)]


def _from_start(
    start: RoadMatch, places: Sequence[PlaceOptions], legs: Sequence[LegEnds], reach: Reach
) -> list[RoadMatch]:
    """Each further place is the nearest that suits those before it."""
    onward_from = cache(reach.onward_from)
    towards = cache(reach.towards)
    matches = [start]
    for position, options in enumerate(places[1:], start=1):
        sources = [matches[first].stop for first, last in legs if first < last == position]
        targets = [matches[last].stop for first, last in legs if last < first == position]
        areas = [_with_own_edges(onward_from(stop), stop) for stop in sources]
        areas += [_with_own_edges(towards(stop), stop) for stop in targets]
        matches.append(_nearest_in(options, areas))
    return matches


def _with_own_edges(area: Area, stop: Stop) -> Area:
    """Another point on a stop's road may be reached without passing a junction."""
    if not isinstance(stop, RoadPoint):
        return area
    edges = area.edges.copy()
    edges[list(stop.edges)] = True
    return area._replace(edges=edges)


def _nearest_in(options: PlaceOptions, areas: list[Area]) -> RoadMatch:
    return next(options.matches(*areas), options.nearest)

"""The places that users give, and what they were taken to mean."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import InputError, number, quoted, warn
from robf_graphs.network.atlas import Atlas
from robf_graphs.network.graph import Edge, Network
from robf_graphs.network.legal.stops import RoadPoint, Stop
from robf_graphs.network.places import NamedPlace, is_point
from robf_graphs.network.snapping.junctions import Junctions, JunctionSnapper
from robf_graphs.network.snapping.onto_roads import (
    LegEnds,
    PlaceOptions,
    RoadMatch,
    RoadSnapper,
    choose_matches,
)
from robf_graphs.network.snapping.reach import Reach
from robf_graphs.network.snapping.road_index import RoadIndex
from robf_graphs.serial import plain

ON_ROAD = "road"
AT_NODE = "node"


def snap_mode(snap: Any, default: str = ON_ROAD) -> str:
    if snap is not None and snap not in (ON_ROAD, AT_NODE):
        raise InputError(f'snap must be "{ON_ROAD}" or "{AT_NODE}", not {quoted(snap)}.')
    return snap or default


class Snap(float):
    """The metres from a place as it was given to where the route has it. It says where that is.

    Attributes
    ----------
    point, given
        The latitude and longitude on the network, and those given. None for a node.
    node
        The junction that it is at, or None if it lies between two.
    edge, share
        In that case the edge, and the part of that edge's length from its first node.
    name
        The user's own name for it, or None.
    """

    point: tuple[float, float] | None = None
    given: Any = None
    node: Any = None
    name: Any = None
    _shares: dict[Edge, float]  # for each edge of its road

    @property
    def edge(self) -> Edge | None:
        return next(iter(self._shares), None)

    @property
    def share(self) -> float | None:
        return next(iter(self._shares.values()), None)

    def to_dict(self) -> dict[str, Any]:
        """Every attribute, and the "metres", as `json.dumps` takes them."""
        names = ("name", "given", "point", "node", "edge", "share")
        return {"metres": float(self)} | {name: plain(getattr(self, name)) for name in names}

    def stop_on(self, network: Network) -> Stop:
        """The same place on a network that has the same edges."""
        if not self._shares:
            return network.node(self.node)
        edges = [rows[0] for rows in network.rows_of(list(self._shares))]
        shares = [
            share if network.names[network.tails[row]] == edge[0] else 1 - share
            for row, (edge, share) in zip(edges, self._shares.items(), strict=True)
        ]
        return RoadPoint(tuple(edges), tuple(shares))


class Place(NamedTuple):
    """A place that has been found on the network."""

    stop: Stop
    label: Any  # what results call it: its node, or else its name, or else its point
    snap: Snap


class LookedUpPlace(NamedTuple):
    """A place that has been looked up. Which road it takes may depend on the other places."""

    options: PlaceOptions
    name: Any


def as_point(latitude: Any, longitude: Any) -> Floats:
    """In the order of x and y."""
    x = number(longitude, "a longitude", -360, 360)
    return np.array([x, number(latitude, "a latitude", -360, 360)])


class Locator:
    """Finds places on a network. Its indexes are built when a point first needs them."""

    def __init__(self, atlas: Atlas) -> None:
        self.atlas = atlas
        self.network = atlas.network

    @cached_property
    def junctions(self) -> Junctions:
        return Junctions(self.atlas)

    @cached_property
    def road_index(self) -> RoadIndex:
        return RoadIndex(self.atlas)

    @cached_property
    def _road_snapper(self) -> RoadSnapper:
        return RoadSnapper(self.road_index, self.junctions)

    def prepare(self) -> RoadSnapper:
        """Build the indexes now."""
        return self._road_snapper

    def has_points(self, places: Sequence[Any]) -> bool:
        return any(
            place.options.point is not None
            if isinstance(place, LookedUpPlace)
            else is_point(_unnamed(place), self.network)
            for place in places
        )

    def look_up(self, place: Any) -> LookedUpPlace:
        if isinstance(place, LookedUpPlace):
            return place
        name = place.name if isinstance(place, NamedPlace) else None
        place = _unnamed(place)
        if not is_point(place, self.network):
            return LookedUpPlace(PlaceOptions(RoadMatch(self.network.node(place))), name)
        try:
            return LookedUpPlace(self._road_snapper.options_at(as_point(*place)), name)
        except InputError as error:
            raise error if name is None else InputError(f"{quoted(name)}: {error}") from None

    def nearest(self, place: Any) -> Place:
        """Where a place is, whether or not any route leads there."""
        wanted = self.look_up(place)
        return self._place(wanted.options.nearest, wanted.options.point, wanted.name)

    def on_roads(
        self, places: Sequence[Any], legs: Sequence[LegEnds] | None, reach: Reach
    ) -> list[Place]:
        """Each place must lead to the next, unless a tour states its own `legs`."""
        wanted = list(map(self.look_up, places))
        is_tour = legs is not None
        legs = list(pairwise(range(len(places)))) if legs is None else legs
        matches = choose_matches([each.options for each in wanted], legs, reach, is_tour)
        return [
            self._place(match, each.options.point, each.name)
            for match, each in zip(matches, wanted, strict=True)
        ]

    def at_junctions(
        self, places: Sequence[Any], snapper: JunctionSnapper, reach: Reach | None
    ) -> list[Place]:
        network = self.network
        unnamed = map(_unnamed, places)
        given = [as_point(*p) if is_point(p, network) else network.node(p) for p in unnamed]
        found = []
        for place, point, node in zip(places, given, snapper.snap(given, reach), strict=True):
            name = place.name if isinstance(place, NamedPlace) else None
            if isinstance(point, int):
                found.append(self._place(RoadMatch(node), None, name))
            else:
                match = self._match_at(node, point)
                found.append(self._place(match, point, name)._replace(label=network.names[node]))
        return found

    def nearest_junction(self, point: Floats, snapper: JunctionSnapper) -> Any:
        """The name of a node."""
        return self._place(self._match_at(snapper.nearest(point), point), point, None).label

    def _match_at(self, node: int, point: Floats) -> RoadMatch:
        return RoadMatch(node, self.junctions.xy[node], self.junctions.distance(point, node))

    def _place(self, match: RoadMatch, given: Floats | None, name: Any) -> Place:
        network = self.network
        snap = Snap(match.metres)
        snap.name = name
        snap._shares = {}
        if isinstance(match.stop, RoadPoint):
            edges = network.edges(np.array(match.stop.edges))
            snap._shares = dict(zip(edges, match.stop.shares, strict=True))
        else:
            snap.node = network.names[match.stop]
        if given is None or match.point is None:
            return Place(match.stop, snap.node, snap)

        longitude, latitude = given.tolist()
        snap.given = (latitude, longitude)
        snap.point = (float(match.point[1]), float(match.point[0]))
        if match.metres > self.junctions.far:
            where = "road" if snap.node is None else f"node, {quoted(snap.node)},"
            warn(
                f"the point {latitude},{longitude} is {match.metres:,.0f} m from the nearest "
                f"{where} that serves. Give a nearer point, or a node's id."
            )
        label = (latitude, longitude) if snap.node is None else snap.node
        return Place(match.stop, label if name is None else name, snap)


def _unnamed(place: Any) -> Any:
    return place.place if isinstance(place, NamedPlace) else place

"""A route as users get it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.network.atlas import Atlas
from robf_graphs.network.graph import Edge
from robf_graphs.network.legal.walk import Walk
from robf_graphs.network.snapping.locator import Place, Snap
from robf_graphs.search.solution import Score, Solution, expectations


class DrivenEdges(NamedTuple):
    """By step: an edge, and the shares of it between which it is driven, in that direction."""

    edges: Ints
    forward: Flags
    starts: Floats
    ends: Floats


class _Drawn:
    """A line is kept as an array, and becomes a list only when it is asked for."""

    _line: Floats | None

    @property
    def geometry(self) -> list[tuple[float, float]] | None:
        """The line as (latitude, longitude), or None where the network has no coordinates."""
        if self._line is None:
            return None
        return [(latitude, longitude) for longitude, latitude in self._line.tolist()]

    def _drawn(self) -> dict[str, Any]:
        return {"geometry": None if self._line is None else self._line[:, ::-1].tolist()}


@dataclass(frozen=True, repr=False)
class Route(Solution, _Drawn):
    """The best path between two places.

    Attributes
    ----------
    nodes
        The junctions that it passes. One comes twice only to get round a rule, or between stops.
    edges
        Its edges, with their keys in a multigraph. Those that it drives in part are among them.
    shares
        The part of each edge that it drives, or None if all its places are junctions.
    snapped
        Where some places were points: for each place, the metres from it to the network. Each of
        these numbers also has the attributes `point`, `node`, `edge`, `share` and `name`.
    length, geometry
        Its metres, and its line as (latitude, longitude). None where the network lacks them.
    """

    nodes: list[Any]
    edges: list[Edge]
    snapped: tuple[float, ...] = ()
    shares: list[float] | None = None
    length: float | None = None
    _line: Floats | None = field(default=None, compare=False)
    _places: tuple[Place, ...] = field(default=(), compare=False)  # in the order of travel
    _driven: DrivenEdges | None = field(default=None, compare=False)

    def _first_columns(self) -> dict[str, Any]:
        """For a frame of many results."""
        return dict(zip(("source", "target"), ends_of(self), strict=True))

    def to_dict(self) -> dict[str, Any]:
        """Every field, as `json.dumps` takes it. "places" says where each point was snapped to."""
        places = [snap.to_dict() for snap in self.snapped if isinstance(snap, Snap)]
        return super().to_dict() | {"places": places} | self._drawn()


@dataclass(frozen=True, repr=False)
class Leg(Score, _Drawn):
    """The part of a journey from one stop to the next, scored on its own. See `Route`."""

    nodes: list[Any]
    edges: list[Edge]
    shares: list[float] | None = None
    length: float | None = None
    _line: Floats | None = field(default=None, compare=False)
    _driven: DrivenEdges | None = field(default=None, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Every field, as `json.dumps` takes it."""
        return super().to_dict() | self._drawn()


@dataclass(frozen=True, repr=False, kw_only=True)
class Journey(Route):
    """A route through stops.

    Attributes
    ----------
    order
        The stops from its start to its end. One that was given as a node is that node. A point is
        its name if it has one, or else the junction that it is at, or else itself.
    names
        The user's own name for each of those, or None if no stop has one.
    legs
        One fewer than the stops.
    """

    order: list[Any]
    legs: list[Leg]
    names: list[Any] | None = None


@dataclass(frozen=True, repr=False, kw_only=True)
class Tour(Journey):
    """A journey whose `order` was chosen too."""


def places_of(route: Route) -> tuple[Place, ...]:
    """Its places as they were found on the network, in the order of travel."""
    return route._places


def ends_of(route: Route) -> tuple[Any, Any]:
    """What its first and its last place are called."""
    if route._places:
        return route._places[0].label, route._places[-1].label
    return route.nodes[0], route.nodes[-1]  # an earlier release pickled it


def driven_of(route: Route | Leg) -> DrivenEdges:
    assert route._driven is not None, "an earlier release pickled it"
    return route._driven


def line_of(route: Route | Leg) -> Floats | None:
    """Its longitudes and latitudes."""
    return route._line


def route_fields(
    walk: Walk, atlas: Atlas, places: Sequence[Place], as_given: Sequence[Place] | None = None
) -> dict[str, Any]:
    """The fields of a `Route` besides its score. A tour's places were given in another order."""
    snaps = tuple(place.snap for place in as_given or places)
    has_points = any(snap.point is not None for snap in snaps)
    return _way(walk, atlas) | {"snapped": snaps if has_points else (), "_places": tuple(places)}


def journey_fields(
    walk: Walk,
    atlas: Atlas,
    places: Sequence[Place],
    criterion: Criterion,
    alpha: float,
    leg_costs: Floats | None = None,
) -> dict[str, Any]:
    """The fields that a `Journey` adds. By default each leg costs what its edges do."""
    legs = walk.legs()
    if leg_costs is None:
        leg_costs = np.array([leg.totals() for leg in legs])
    names = [place.snap.name for place in places]
    return {
        "order": [place.label for place in places],
        "names": names if any(name is not None for name in names) else None,
        "legs": [
            Leg(**expectations(criterion, totals, alpha, maximize=False), **_way(leg, atlas))
            for leg, totals in zip(legs, leg_costs, strict=True)
        ],
    }


def _way(walk: Walk, atlas: Atlas) -> dict[str, Any]:
    line = walk.line(atlas)
    return {
        "nodes": walk.junctions(),
        "edges": walk.named_edges(),
        "shares": walk.passed_shares(),
        "length": walk.length(atlas, line),
        "_line": line,
        "_driven": DrivenEdges(walk.edges, walk.forward, walk.starts, walk.ends),
    }

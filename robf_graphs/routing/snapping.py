"""From a latitude and a longitude to a node from which the trip can be made."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from robf_graphs import geography
from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.errors import InputError, doubt, number, quoted
from robf_graphs.kernels.routes import paths
from robf_graphs.network import Network, connected_parts
from robf_graphs.routing.roads import Roads

_LIMIT_METRES, _FAR_METRES, _EXACT_METRES = 1000.0, 250.0, 1.0


def is_point(place: Any, network: Network) -> bool:
    """Whether this is a pair of numbers, and not the name of a node."""
    if not isinstance(place, tuple | list | np.ndarray) or len(place) != 2:
        return False
    if not all(isinstance(part, Real) for part in place) or tuple(place) in network.index:
        return False
    return not (network.names and isinstance(network.names[0], tuple))


class Snapper:
    def __init__(self, network: Network, roads: Callable[[], Roads]) -> None:
        self.network, self._roads = network, roads
        self.xy = geography.require_degrees(network, "a point lat,lon").xy
        lengths = geography.metres(self.xy[network.tails], self.xy[network.heads])
        usual = float(np.median(known)) if len(known := lengths[~np.isnan(lengths)]) else 0.0
        self.limit, self.far = max(_LIMIT_METRES, usual), max(_FAR_METRES, usual / 2)
        self.placed = np.flatnonzero(~np.isnan(self.xy[:, 0]))
        self.anywhere = self._index(self.placed)

    def _index(self, nodes: Ints) -> Callable[[Floats], int]:
        from scipy.spatial import KDTree

        tree = KDTree(geography.in_space(self.xy[nodes]))
        return lambda point: int(nodes[tree.query(geography.in_space(point))[1]])

    @cached_property
    def main(self) -> Flags:
        """The nodes that can reach the largest part, and be reached from it, by legal routes."""
        roads = self._roads()
        arcs, weights = roads.arcs, np.zeros(len(roads.arcs.ids))
        parts = connected_parts(len(roads.node_of), arcs.tails, arcs.heads, strong=True)
        sizes = np.bincount(parts)
        hub = int((parts == sizes.argmax()).argmax())
        outward, inward = (paths.reached(arcs, weights, hub, back) for back in (False, True))
        main = outward[roads.entrances] & inward[: len(roads.entrances)]
        return main if sizes.max() > 1 and main[self.placed].any() else np.zeros_like(main)

    @cached_property
    def _in_main(self) -> Callable[[Floats], int]:
        return (
            self._index(self.placed[self.main[self.placed]]) if self.main.any() else self.anywhere
        )

    def distance(self, point: Floats, node: int) -> float:
        return float(geography.metres(point, self.xy[node]))

    def nearest(self, point: Floats) -> int:
        """In the main part if that is within the limit. Refuses a point far from every node."""
        if self.distance(point, node := self._in_main(point)) <= self.limit:
            return node
        if (metres := self.distance(point, node := self.anywhere(point))) <= self.limit:
            return node
        longitude, latitude = point.tolist()
        swapped = self.distance(point[::-1], self.anywhere(point[::-1])) <= 50 * self.limit
        hint = f" Latitude and longitude look swapped: try {longitude},{latitude}." * swapped
        raise InputError(
            f"the point {latitude},{longitude} is {metres / 1000:,.1f} km from the nearest "
            f"node, and the limit is {self.limit / 1000:,.1f} km.{hint}"
        )

    def point(self, latitude: Any, longitude: Any) -> Floats:
        return np.array(
            [number(longitude, "a longitude", -360, 360), number(latitude, "a latitude", -360, 360)]
        )

    def warn_if_far(self, point: Floats, node: int) -> float:
        if (metres := self.distance(point, node)) > self.far:
            doubt(
                f"the point {point[1]},{point[0]} is {metres:,.0f} m from "
                f"{quoted(self.network.names[node])}, "
                "the nearest node that serves. Give a nearer point, or that node's id."
            )
        return metres

    def snap(self, places: Sequence[Any], weights: Floats | None) -> tuple[list[int], list[float]]:
        """Nodes that a journey can visit in this order, and the metres to each.

        `weights` is by arc, and infinite where one is closed. Without it, no order is known.
        """
        network = self.network
        points = {i: self.point(*p) for i, p in enumerate(places) if is_point(p, network)}
        usual = [
            self.nearest(points[i]) if i in points else network.node(p)
            for i, p in enumerate(places)
        ]
        nodes = usual
        if weights is not None:
            trials = self._trials(points, usual, weights)
            nodes = next((each for each in trials if self._connects(each, weights)), usual)
        return nodes, [
            self.warn_if_far(points[i], v) if i in points else 0.0 for i, v in enumerate(nodes)
        ]

    def _trials(
        self, points: dict[int, Floats], usual: list[int], weights: Floats
    ) -> Iterator[list[int]]:
        closest = [self.anywhere(points[i]) if i in points else v for i, v in enumerate(usual)]

        def is_better(i: int) -> bool:
            """The point is on a node outside the main part, or that part is far."""
            exact = self.distance(points[i], closest[i]) < _EXACT_METRES
            return exact or self.distance(points[i], usual[i]) > self.far

        yield [closest[i] if i in points and is_better(i) else v for i, v in enumerate(usual)]
        yield from (usual, closest)
        ranked = {}
        for i, point in points.items():
            metres = geography.metres(self.xy[self.placed], point)
            ranked[i] = self.placed[metres.argsort()[: np.count_nonzero(metres <= self.limit)]]
        for start in ranked[0][:20].tolist() if 0 in ranked else usual[:1]:
            chain = [start]
            for i in range(1, len(usual)):
                options = ranked.get(i, np.array(usual[i : i + 1]))
                options = options[self._reach(chain[-1], weights)[options] & (options != chain[-1])]
                chain += options[:1].tolist() or [usual[i]]
            yield chain

    def _reach(self, node: int, weights: Floats) -> Flags:
        roads = self._roads()
        return paths.reached(roads.arcs, weights, node, False)[roads.entrances]

    def _connects(self, nodes: list[int], weights: Floats) -> bool:
        if self.main[nodes].all() and weights.max(initial=0) < np.inf:
            return True
        return all(u == v or self._reach(u, weights)[v] for u, v in pairwise(nodes))

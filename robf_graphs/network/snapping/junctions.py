"""Snapping to junctions: `Router.nearest`, and `snap="node"`."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.errors import InputError
from robf_graphs.network import geography
from robf_graphs.network.atlas import Atlas
from robf_graphs.network.derived import Arrays
from robf_graphs.network.snapping.kernels import PointTree, nearest_point
from robf_graphs.network.snapping.point_tree import is_tree, tree_of
from robf_graphs.network.snapping.reach import Reach

# Both grow on a network whose edges are longer than this.
_LIMIT_METRES = 1000.0
_FAR_METRES = 250.0
_EXACT_METRES = 1.0
_SWAPPED_REACH = 50  # times the limit: a point that comes so near when swapped probably was
_STARTS_TRIED = 20


class Junctions:
    """The nodes that have coordinates. A point here is a longitude and a latitude.

    Attributes
    ----------
    limit, far
        The metres from the network beyond which a point is refused, and is in doubt.
    """

    def __init__(self, atlas: Atlas) -> None:
        network = atlas.network
        self.xy = (atlas.places or geography.require_degrees(network, "a point lat,lon")).xy
        self.placed = np.flatnonzero(~np.isnan(self.xy[:, 0]))

        def index() -> Arrays:
            lengths = geography.metres(self.xy[network.tails], self.xy[network.heads])
            known = lengths[~np.isnan(lengths)]
            usual = np.median(known) if len(known) else 0.0
            return np.array([usual]), *tree_of(self.xy[self.placed], self.placed)

        def fits(usual: Floats, points: Floats, ids: Ints, boxes: Floats) -> bool:
            return usual.shape == (1,) and is_tree(points, ids, boxes, len(self.xy))

        usual_length, *tree = network.derived.recall("junctions", index, fits)
        self.limit = max(_LIMIT_METRES, float(usual_length[0]))
        self.far = max(_FAR_METRES, float(usual_length[0]) / 2)
        self.tree = PointTree(*tree)

    def nearest(self, point: Floats) -> int:
        return nearest_point(self.tree, *point.tolist())[0]

    def index_of(self, nodes: Ints) -> Callable[[Floats], int]:
        """A function that finds the nearest of these nodes."""
        tree = tree_of(self.xy[nodes], nodes)
        return lambda point: nearest_point(tree, *point.tolist())[0]

    def distance(self, point: Floats, node: int) -> float:
        return float(geography.metres(point, self.xy[node]))

    def too_far(self, point: Floats, metres: float, what: str) -> InputError:
        longitude, latitude = point.tolist()
        message = (
            f"the point {latitude},{longitude} is {metres / 1000:,.1f} km from the nearest {what}, "
            f"and the limit is {self.limit / 1000:,.1f} km."
        )
        swapped = point[::-1]
        if self.distance(swapped, self.nearest(swapped)) <= _SWAPPED_REACH * self.limit:
            message += f" Latitude and longitude look swapped: try {longitude},{latitude}."
        return InputError(message)


class JunctionSnapper:
    def __init__(self, junctions: Junctions, everywhere: Reach) -> None:
        """`everywhere` has no road closed."""
        self.junctions = junctions
        self._main: Flags = everywhere.from_main.nodes & everywhere.to_main.nodes

    @cached_property
    def _nearest_in_main(self) -> Callable[[Floats], int]:
        placed = self.junctions.placed
        in_main = placed[self._main[placed]]
        return self.junctions.index_of(in_main) if len(in_main) else self.junctions.nearest

    def nearest(self, point: Floats) -> int:
        """In the main part if that is within the limit. Refuses a point far from every node."""
        for find in (self._nearest_in_main, self.junctions.nearest):
            node = find(point)
            metres = self.junctions.distance(point, node)
            if metres <= self.junctions.limit:
                return node
        raise self.junctions.too_far(point, metres, "node")

    def snap(self, places: Sequence[int | Floats], reach: Reach | None) -> list[int]:
        """A node for each node or point. With `reach`, a journey can visit them in this order."""
        points = {i: place for i, place in enumerate(places) if not isinstance(place, int)}
        usual = [place if isinstance(place, int) else self.nearest(place) for place in places]
        if reach is not None:
            for nodes in self._trials(points, usual, reach):
                if all(reach.connects(*leg) for leg in pairwise(nodes)):
                    return nodes
        return usual

    def _trials(
        self, points: dict[int, Floats], usual: list[int], reach: Reach
    ) -> Iterator[list[int]]:
        junctions = self.junctions
        closest = list(usual)
        preferred = list(usual)
        for i, point in points.items():
            closest[i] = junctions.nearest(point)
            is_on_node = junctions.distance(point, closest[i]) < _EXACT_METRES
            if is_on_node or junctions.distance(point, usual[i]) > junctions.far:
                preferred[i] = closest[i]
        yield from (preferred, usual, closest)

        ranked = [np.array([node]) for node in usual]
        for i, point in points.items():
            metres = geography.metres(junctions.xy[junctions.placed], point)
            within_limit = np.count_nonzero(metres <= junctions.limit)
            ranked[i] = junctions.placed[metres.argsort()[:within_limit]]
        for start in ranked[0][:_STARTS_TRIED].tolist():
            chain = [start]
            for options, fallback in zip(ranked[1:], usual[1:], strict=True):
                serves = reach.onward_from(chain[-1]).nodes[options] & (options != chain[-1])
                chain.append(int(options[serves][0]) if serves.any() else fallback)
            yield chain

"""The places on the roads that are near a point."""

from typing import Any

import numpy as np

from robf_graphs.arrays import Floats, Ints, ranges
from robf_graphs.network import geography
from robf_graphs.network.atlas import Atlas
from robf_graphs.network.columns import rows_where
from robf_graphs.network.derived import Arrays
from robf_graphs.network.graph import Network, flags_of
from robf_graphs.network.legal.stops import RoadPoint, Stop
from robf_graphs.network.snapping import kernels
from robf_graphs.network.snapping.kernels import NO_NODE, Nearby, PointTree, RoadShapes
from robf_graphs.network.snapping.point_tree import is_tree, tree_of

# Nobody's door is in a tunnel or on a motorway. Such a road must be nearer by this to be chosen.
HANDICAP_METRES = 25.0

_MOTORWAYS = ("motorway", "motorway_link")
_CROSSINGS = ("ferry", "shuttle_train")  # a trip never begins or ends on board
_LEAST_SPACING_METRES = 50.0  # of the indexed points along a segment


class RoadIndex:
    """A tree of points along the straight segments of the edges' lines."""

    def __init__(self, atlas: Atlas) -> None:
        network = atlas.network
        lines = atlas.lines
        edge_of_point = np.arange(len(network.tails), dtype=np.int32).repeat(lines.sizes)
        handicaps = _handicaps(network)

        def sample() -> Arrays:
            covered = lines.metres_covered()
            is_known = ~np.isnan(lines.points[:, 0])
            is_segment = is_known[:-1] & is_known[1:] & (np.diff(edge_of_point) == 0)
            is_segment &= handicaps[edge_of_point[:-1]] < np.inf
            segments = np.flatnonzero(is_segment)
            lengths = np.diff(covered)[segments]
            spacing = max(_LEAST_SPACING_METRES, lengths.sum() / max(len(lengths), 1))

            counts = (lengths // spacing).astype(np.int64) + 1
            segment_of_sample = segments.repeat(counts)
            along = (ranges(np.zeros_like(counts), counts) + 0.5) / counts.repeat(counts)
            first = lines.points[segment_of_sample]
            step = geography.wrapped(lines.points[segment_of_sample + 1] - first)
            tree = tree_of(first + along[:, None] * step, segment_of_sample)
            return covered, np.array([spacing]), *tree

        def fits(
            covered: Floats, spacing: Floats, points: Floats, ids: Ints, boxes: Floats
        ) -> bool:
            has_shapes = covered.shape == edge_of_point.shape and spacing.shape == (1,)
            return has_shapes and is_tree(points, ids, boxes, len(covered) - 1)

        covered, spacing, *tree = network.derived.recall("road samples", sample, fits)
        self.spacing = float(spacing[0])
        self.samples = PointTree(*tree)
        self.shapes = RoadShapes(
            starts=np.ascontiguousarray(lines.starts, np.int64),
            points=np.ascontiguousarray(lines.points),
            covered=covered,
            edge_of_point=edge_of_point,
            handicaps=handicaps,
            tails=np.ascontiguousarray(network.tails, np.int32),
            heads=np.ascontiguousarray(network.heads, np.int32),
        )
        self.is_empty = not len(self.samples.ids)

    def rough_distance(self, point: Floats) -> tuple[float, float]:
        """A lower and an upper bound on the metres to the nearest road."""
        to_sample = kernels.nearest_point(self.samples, *point.tolist())[1]
        return to_sample - self.spacing, 1.001 * to_sample

    def near(self, point: Floats, radius: float) -> Nearby:
        """At least every edge within so many metres."""
        longitude, latitude = point.tolist()
        reach = radius + self.spacing
        return kernels.roads_near(self.samples, self.shapes, longitude, latitude, reach)

    def stop_at(self, nearby: Nearby, position: int) -> Stop:
        """One of the places, with every edge of its road."""
        if nearby.nodes[position] != NO_NODE:
            return int(nearby.nodes[position])
        same = kernels.same_road(nearby, position, self.shapes.tails, self.shapes.heads)
        return RoadPoint(tuple(nearby.edges[same].tolist()), tuple(nearby.shares[same].tolist()))


def _handicaps(network: Network) -> Floats:
    """By edge: the metres that are added to its distance from any point."""
    handicaps = HANDICAP_METRES * flags_of(network.edge_data, "tunnel", len(network.tails))
    if (kinds := network.edge_data.get("highway")) is not None:
        handicaps[rows_where(kinds, lambda each: _first(each) in _MOTORWAYS)] = HANDICAP_METRES
        handicaps[rows_where(kinds, lambda each: _first(each) in _CROSSINGS)] = np.inf
    return handicaps


def _first(kinds: Any) -> Any:
    """OSMnx merges ways, and lists their kinds."""
    return kinds[0] if isinstance(kinds, list) and kinds else kinds

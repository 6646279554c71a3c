"""The places on the roads that are near a point."""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints, ranges
from robf_graphs.network import geography
from robf_graphs.network.atlas import Atlas
from robf_graphs.network.graph import Network, flags_of
from robf_graphs.network.legal.stops import RoadPoint, Stop

# Nobody's door is in a tunnel or on a motorway. Such a road must be nearer by this to be chosen.
HANDICAP_METRES = 25.0
AT_JUNCTION_METRES = 0.1  # coordinates with six decimals are off by less
NO_NODE = -1

_MOTORWAYS = ("motorway", "motorway_link")
_CROSSINGS = ("ferry", "shuttle_train")  # a trip never begins or ends on board
_SAME_ROAD_METRES = 1.0  # edges between two junctions that pass a place so closely are one road
_LEAST_SPACING_METRES = 50.0  # of the indexed points along a segment


class Nearby(NamedTuple):
    """For each edge near a point, its nearest place. The best comes first."""

    edges: Ints
    shares: Floats
    nodes: Ints  # the junction that a place is at, or NO_NODE
    points: Floats
    metres: Floats
    scores: Floats  # the metres, with any handicap


class RoadIndex:
    """A k-d tree of points along the straight segments of the edges' lines."""

    def __init__(self, atlas: Atlas) -> None:
        from scipy.spatial import KDTree

        self._network = network = atlas.network
        self._lines = lines = atlas.lines
        self._covered = lines.metres_covered()
        self._handicaps = _handicaps(network)
        self._edge_of_point = np.arange(len(network.tails)).repeat(lines.sizes)

        # A segment has the number of its first point.
        is_known = ~np.isnan(lines.points[:, 0])
        is_segment = is_known[:-1] & is_known[1:] & (np.diff(self._edge_of_point) == 0)
        is_segment &= self._handicaps[self._edge_of_point[:-1]] < np.inf
        segments = np.flatnonzero(is_segment)
        self.is_empty = not len(segments)
        lengths = np.diff(self._covered)[segments]
        self._spacing = max(_LEAST_SPACING_METRES, lengths.sum() / max(len(lengths), 1))

        counts = (lengths // self._spacing).astype(np.int64) + 1
        self._segment_of_sample = segments.repeat(counts)
        along = (ranges(np.zeros_like(counts), counts) + 0.5) / counts.repeat(counts)
        first = lines.points[self._segment_of_sample]
        step = geography.wrapped(lines.points[self._segment_of_sample + 1] - first)
        samples = geography.in_space(first + along[:, None] * step)
        self._tree = KDTree(samples, balanced_tree=False, compact_nodes=False)

    def rough_distance(self, point: Floats) -> tuple[float, float]:
        """A lower and an upper bound on the metres to the nearest road."""
        to_sample = float(self._tree.query(geography.in_space(point))[0])
        return to_sample - self._spacing, 1.001 * to_sample

    def near(self, point: Floats, radius: float) -> Nearby:
        """At least every edge within so many metres."""
        samples = self._tree.query_ball_point(geography.in_space(point), radius + self._spacing)
        segments = np.unique(self._segment_of_sample[samples])

        # The projection is made in a plane that touches the earth at the point.
        scale = geography.METRES_PER_DEGREE * np.array([np.cos(np.radians(point[1])), 1.0])
        first = self._lines.points[segments]
        step = geography.wrapped(self._lines.points[segments + 1] - first)
        offset = geography.wrapped(point - first) * scale
        direction = step * scale
        squared_lengths = (direction**2).sum(axis=1).clip(1e-18)
        along = ((offset * direction).sum(axis=1) / squared_lengths).clip(0, 1)
        metres = np.hypot(*(offset - along[:, None] * direction).T)

        edges = self._edge_of_point[segments]
        scores = metres + self._handicaps[edges]
        ranked = scores.argsort(kind="stable")
        best = ranked[np.sort(np.unique(edges[ranked], return_index=True)[1])]
        edges = edges[best]
        segments = segments[best]
        along = along[best]

        covered = self._covered
        reached = covered[segments] + along * (covered[segments + 1] - covered[segments])
        behind = reached - covered[self._lines.starts[edges]]
        ahead = covered[self._lines.starts[edges + 1] - 1] - reached
        nodes = np.where(behind <= ahead, self._network.tails[edges], self._network.heads[edges])
        nodes[np.minimum(behind, ahead) >= AT_JUNCTION_METRES] = NO_NODE
        shares = behind / (behind + ahead).clip(1e-9)
        points = geography.wrapped(first[best] + along[:, None] * step[best])
        return Nearby(edges, shares, nodes, points, metres[best], scores[best])

    def stop_at(self, nearby: Nearby, position: int) -> Stop:
        """One of the places, with every edge of its road."""
        if nearby.nodes[position] != NO_NODE:
            return int(nearby.nodes[position])
        tails = self._network.tails[nearby.edges]
        heads = self._network.heads[nearby.edges]
        is_same = np.minimum(tails, heads) == min(tails[position], heads[position])
        is_same &= np.maximum(tails, heads) == max(tails[position], heads[position])
        is_same &= nearby.nodes == NO_NODE
        is_same &= geography.metres(nearby.points, nearby.points[position]) <= _SAME_ROAD_METRES
        same = np.flatnonzero(is_same)
        same = same[nearby.edges[same].argsort()]
        return RoadPoint(tuple(nearby.edges[same].tolist()), tuple(nearby.shares[same].tolist()))


def _handicaps(network: Network) -> Floats:
    """By edge: the metres that are added to its distance from any point."""
    handicaps = HANDICAP_METRES * flags_of(network.edge_data, "tunnel", len(network.tails))
    for edge, kinds in enumerate(network.edge_data.get("highway", ())):
        kind = kinds[0] if isinstance(kinds, list) and kinds else kinds  # OSMnx merges ways
        if kind in _MOTORWAYS:
            handicaps[edge] = HANDICAP_METRES
        elif kind in _CROSSINGS:
            handicaps[edge] = np.inf
    return handicaps

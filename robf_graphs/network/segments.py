"""The stretches between the OpenStreetMap nodes of the edges, which traffic feeds name."""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints, ranges
from robf_graphs.network import geography
from robf_graphs.network.derived import Arrays, are_starts
from robf_graphs.network.graph import GEOMETRY, Network
from robf_graphs.network.lines import drawn_lines
from robf_graphs.network.same_road import node_lists

_LEAST_METRES = 1e-9  # so that the segments of an edge of no length have equal shares


class Segments(NamedTuple):
    """They are numbered edge by edge, each edge's in the order of travel."""

    starts: Ints  # by edge: its first segment
    shares: Floats  # by segment: of its edge's length
    tails: Ints  # by segment: the ids of its two nodes
    heads: Ints

    @property
    def counts(self) -> Ints:
        """By edge."""
        return self.starts[1:] - self.starts[:-1]

    def edges_of(self, segments: Ints) -> Ints:
        return self.starts.searchsorted(segments, "right") - 1


def segments_of(network: Network) -> Segments | None:
    """None for a network whose edges do not list their nodes."""
    if "osm_nodes" not in network.edge_data or GEOMETRY not in network.edge_data:
        return None

    def fits(starts: Ints, shares: Floats, tails: Ints, heads: Ints) -> bool:
        is_cut = are_starts(starts, len(network.tails), len(shares))
        return is_cut and shares.shape == tails.shape == heads.shape

    return Segments(*network.derived.recall("segments", lambda: _measure(network), fits))


def _measure(network: Network) -> Arrays:
    num_edges = len(network.tails)
    lists = node_lists(network)
    sizes = np.diff(lists.starts)
    lines = drawn_lines(network.edge_data[GEOMETRY], np.arange(num_edges))
    # An edge whose line does not have a point for each node gets no segments.
    drawn = np.flatnonzero((lines.sizes == sizes) & (sizes > 1))
    lines = lines.take(drawn, np.ones(len(drawn), bool))
    nodes = lists.items[ranges(lists.starts[drawn], sizes[drawn])]

    begins_segment = np.ones(len(nodes), bool)
    begins_segment[lines.starts[1:] - 1] = False
    first = np.flatnonzero(begins_segment)
    metres = geography.metres(lines.points[first + 1], lines.points[first]) + _LEAST_METRES
    edges = drawn.repeat(lines.sizes - 1)
    starts = edges.searchsorted(np.arange(num_edges + 1))
    return starts, metres / np.bincount(edges, metres)[edges], nodes[first], nodes[first + 1]

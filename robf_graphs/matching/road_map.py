"""The roads as a vehicle's records meet them: by place, and by legal turn."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.dijkstra import new_labels
from robf_graphs.matching.kernels import lanes as searches
from robf_graphs.matching.kernels.lanes import Lanes
from robf_graphs.matching.kernels.viterbi import MOST_SKIPPED, NO_CANDIDATE, ArcScratch
from robf_graphs.matching.paths import LoggedPaths
from robf_graphs.network import geography
from robf_graphs.network.graph import LOCAL_TRAFFIC
from robf_graphs.network.legal.roads import NO_EDGE, Roads
from robf_graphs.network.snapping.road_index import RoadIndex
from robf_graphs.network.view import MapView

OFF_THE_MAP_METRES = 250.0
_USUAL_SPEED = 10.0  # metres a second, for a link that has no time of its own
_QUICK_ROADS = 0.1  # the quantile of the paces by length, at which a search guesses what is ahead


class RoadMap:
    """Threads may share it. Each part is built when it is first needed."""

    def __init__(self, view: MapView, free_flow_s: Floats) -> None:
        self.view = view
        self.atlas = view.atlas
        self.network = view.atlas.network
        self._free_flow_s = free_flow_s
        self._threads = threading.local()

    @cached_property
    def index(self) -> RoadIndex:
        geography.require_degrees(self.network, "A vehicle's coordinates")
        return self.view.locator.road_index

    @cached_property
    def metres(self) -> Floats:
        """By edge. Where nothing says how long they are, all are alike."""
        if self.atlas.stated_metres is not None:
            return self.atlas.stated_metres
        if self.atlas.places is None:
            return np.ones(len(self._free_flow_s))
        lines = self.atlas.lines
        return np.diff(lines.metres_covered()[lines.starts[1:] - 1], prepend=0.0)

    @cached_property
    def seconds(self) -> Floats:
        """By edge, with no traffic."""
        return np.where(
            np.isfinite(self._free_flow_s), self._free_flow_s, self.metres / _USUAL_SPEED
        )

    def flat(self, degrees: Floats) -> Floats:
        """In metres, on a plane that fits the map."""
        return np.asarray(self._flattening(degrees) * geography.METRES_PER_DEGREE)

    @cached_property
    def _flattening(self) -> Callable[[Floats], Floats]:
        return geography.require_degrees(self.network, "A vehicle's coordinates").flattening()

    @cached_property
    def lanes(self) -> Lanes:
        """Real vehicles do drive through roads for local traffic, so those are open here."""
        network = self.network
        edge_data = {
            name: data for name, data in network.edge_data.items() if name != LOCAL_TRAFFIC
        }
        costs = np.ones((len(network.tails), max(len(network.scenarios), 1)))
        open_to_all = replace(
            network, edge_data=edge_data, costs=costs, scenarios=network.scenarios or ("any",)
        )
        roads = Roads(open_to_all, self.atlas, 0.0)
        arcs = roads.arcs
        is_road = roads.edge_of[arcs.ids] != NO_EDGE
        tails, heads = arcs.tails[is_road], arcs.heads[is_road]
        edges = roads.edge_of[arcs.ids[is_road]].astype(np.int32)
        out_starts = tails.searchsorted(np.arange(roads.num_states + 1)).astype(np.int32)
        by_edge = edges.argsort(kind="stable").astype(np.int32)
        places = self.atlas.places
        xy = np.zeros((len(network.names), 2)) if places is None else self.flat(places.xy)
        return Lanes(
            out_starts=out_starts,
            heads=heads,
            edges=edges,
            is_forward=roads.node_of[tails] == network.tails[edges],
            from_nodes=roads.node_of[tails].astype(np.int32),
            to_nodes=roads.node_of[heads].astype(np.int32),
            metres=self.metres[edges],
            seconds=self.seconds[edges],
            edge_starts=edges[by_edge].searchsorted(np.arange(len(network.tails) + 1)),
            by_edge=by_edge,
            twins=self._twins(),
            xy=np.ascontiguousarray(np.where(np.isnan(xy), np.nanmean(xy, axis=0), xy)),
            num_turns=int(np.diff(out_starts)[heads].sum()),
        )

    def _twins(self) -> Ints:
        tails, heads = self.network.tails, self.network.heads
        keys = 2 * self.atlas.road_numbers.astype(np.int64) + (tails < heads)
        order = keys.argsort()
        others = order[keys.searchsorted(keys ^ 1, sorter=order).clip(max=len(keys) - 1)]
        return np.where(keys[others] == keys ^ 1, others, -1).astype(np.int32)

    @property
    def scratch(self) -> ArcScratch:
        """What the searches of the thread that asks write into."""
        if not hasattr(self._threads, "scratch"):
            size = len(self.lanes.heads)
            # A turn is offered once by the search, and once for each point that may come before.
            most_offers = size + (2 + MOST_SKIPPED) * self.lanes.num_turns
            self._threads.scratch = ArcScratch(
                labels=new_labels(size, most_offers),
                metres=np.empty(size),
                origins=np.zeros(size, np.int32),
                candidates=np.full(size, NO_CANDIDATE, np.int32),
            )
        scratch: ArcScratch = self._threads.scratch
        return scratch

    def nearest(self, degrees: Floats) -> tuple[Ints, Floats]:
        """By point: an edge and the share along it. The edge is -1 off the map."""
        index = self.index
        points = np.ascontiguousarray(degrees)
        return searches.nearest_places(
            index.samples, index.shapes, points, index.spacing, OFF_THE_MAP_METRES
        )

    def routes(self, places: Ints, shares: Floats, seconds: Floats | None = None) -> LoggedPaths:
        """Between pairs of places, as a `LoggedJourneys` has them. `seconds` are by edge."""
        lanes = self.lanes
        pace = self._quick_pace
        if seconds is not None:
            lanes = lanes._replace(seconds=seconds[lanes.edges])
            pace = _quick_pace(lanes)
        pairs = np.ascontiguousarray(places, np.int32), np.ascontiguousarray(shares, float)
        starts, edges, driven = searches.route_all(lanes, self.scratch.labels, *pairs, pace)
        return LoggedPaths(starts, edges, driven, np.zeros(len(edges)))

    @cached_property
    def _quick_pace(self) -> float:
        return _quick_pace(self.lanes)


def _quick_pace(lanes: Lanes) -> float:
    """In seconds for each metre as the crow flies."""
    straight = np.hypot(*(lanes.xy[lanes.from_nodes] - lanes.xy[lanes.to_nodes]).T)
    is_long = straight > 0
    if not is_long.any():
        return 0.0
    paces = lanes.seconds[is_long] / straight[is_long]
    return float(np.quantile(paces, _QUICK_ROADS, weights=straight[is_long], method="inverted_cdf"))

"""Which places lead to which, by legal routes on open roads."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Ints, ranges
from robf_graphs.caching import Cache, bytes_of
from robf_graphs.network import kernels
from robf_graphs.network.graph import Network, connected_parts
from robf_graphs.network.legal.roads import NO_EDGE, Roads
from robf_graphs.network.legal.stops import (
    RoadPoint,
    Stop,
    arrivals_at,
    arrivals_on_same_edge,
    first_departures,
)

_AREA_BYTES_KEPT = 5e7


class Area(NamedTuple):
    """Some junctions, and the points on some edges."""

    nodes: Flags
    edges: Flags

    def holds(self, stop: Stop) -> bool:
        if isinstance(stop, RoadPoint):
            return any(self.edges[edge] for edge in stop.edges)
        return bool(self.nodes[stop])

    def within(self, other: "Area") -> "Area":
        return Area(self.nodes & other.nodes, self.edges & other.edges)


class Reach:
    def __init__(
        self, network: Network, roads: Callable[[], Roads], is_closed: Flags | None = None
    ) -> None:
        """`is_closed` is by row of the roads' costs. With none closed, `roads` is seldom called."""
        self._network = network
        self._build_roads = roads
        self._closed_rows = is_closed if is_closed is not None and is_closed.any() else None
        self._areas = Cache(_AREA_BYTES_KEPT)

    @cached_property
    def roads(self) -> Roads:
        return self._build_roads()

    @cached_property
    def _is_closed(self) -> Flags:
        if self._closed_rows is None:
            return np.zeros(len(self.roads.costs), bool)
        return self._closed_rows

    @cached_property
    def _is_open_arc(self) -> Flags:
        return ~self._is_closed[self.roads.arcs.ids]

    @cached_property
    def _is_in_main(self) -> Flags:
        """By state. The main part is the largest in which each leads to every other."""

        def find() -> list[Flags]:
            arcs = self.roads.arcs
            ends = arcs.tails[self._is_open_arc], arcs.heads[self._is_open_arc]
            parts = connected_parts(self.roads.num_states, *ends, strong=True)
            sizes = np.bincount(parts)
            return [(parts == sizes.argmax()) & (sizes.max() > 1)]

        def fits(flags: Flags) -> bool:
            return flags.shape == (self.roads.num_states,) and flags.dtype == bool

        if self._closed_rows is not None:
            return find()[0]
        found: Flags = self._network.derived.recall("states of the main part", find, fits)[0]
        return found

    @cached_property
    def from_main(self) -> Area:
        """Where the network's main part leads."""
        return self._main_area("places after the main part", backwards=False)

    @cached_property
    def to_main(self) -> Area:
        """What leads to the network's main part."""
        return self._main_area("places before the main part", backwards=True)

    def _main_area(self, name: str, backwards: bool) -> Area:
        def search() -> Area:
            hub = np.flatnonzero(self._is_in_main)[:1].tolist()
            return self._area_of(self._reached(hub, self._is_open_arc, backwards), backwards)

        if self._closed_rows is not None:
            return search()
        network = self._network

        def fits(nodes: Flags, edges: Flags) -> bool:
            return (nodes.shape, edges.shape) == ((len(network.names),), network.tails.shape)

        return Area(*network.derived.recall(name, search, fits))

    def prepare(self) -> tuple[Area, Area]:
        """Find the main part now."""
        return self.from_main, self.to_main

    def onward_from(self, stop: Stop) -> Area:
        """Where a stop leads, by way of a junction."""
        if not isinstance(stop, RoadPoint):
            return self._area([stop], backwards=False)
        departures = first_departures(self.roads, stop)
        heads = [each.head for each in departures if not self._is_closed[each.row]]
        return self._area(heads, backwards=False)

    def towards(self, stop: Stop) -> Area:
        """What leads to a stop, by way of a junction."""
        if not isinstance(stop, RoadPoint):
            return self._area([int(self.roads.entrances[stop])], backwards=True)
        arrivals = arrivals_at(self.roads, stop)
        tails = [each.tail for each in arrivals if not self._is_closed[each.piece.row]]
        return self._area(tails, backwards=True)

    def connects(self, source: Stop, target: Stop) -> bool:
        if source == target or (self.to_main.holds(source) and self.from_main.holds(target)):
            return True
        for departure in first_departures(self.roads, source):
            is_open = not self._is_closed[departure.row]
            if is_open and any(arrivals_on_same_edge(self.roads, departure, target)):
                return True
        return self.onward_from(source).holds(target)

    @cached_property
    def _is_open_outside_main(self) -> Flags:
        """By arc."""
        arcs = self.roads.arcs
        return self._is_open_arc & ~(self._is_in_main[arcs.tails] & self._is_in_main[arcs.heads])

    def _area(self, states: list[int], backwards: bool) -> Area:
        """The search does not cross the main part. If it gets there, that part's area is added."""

        def search() -> Area:
            found = self._reached(states, self._is_open_outside_main, backwards)
            area = self._area_of(found, backwards)
            if not self._is_in_main[found].any():
                return area
            main = self.to_main if backwards else self.from_main
            return Area(area.nodes | main.nodes, area.edges | main.edges)

        return self._areas.recall((tuple(states), backwards), search, bytes_of)

    def _reached(self, states: list[int], is_open: Flags, backwards: bool) -> Ints:
        return kernels.reached(self.roads.arcs, is_open, np.array(states, np.int32), backwards)

    def _area_of(self, states: Ints, backwards: bool) -> Area:
        roads = self.roads
        arcs = roads.arcs
        num_nodes = len(roads.entrances)
        starts = arcs.in_starts if backwards else arcs.out_starts
        positions = ranges(starts[states], starts[states + 1] - starts[states])
        if backwards:
            nodes = states[states < num_nodes]
            # A vehicle that starts on an edge is in the state of one that started at its tail.
            entering = arcs.in_arcs[positions]
            chosen = entering[arcs.tails[entering] < num_nodes]
        else:
            nodes = roads.node_of[states]
            nodes = nodes[roads.entrances[nodes] == states]
            chosen = positions
        edges = roads.edge_of[arcs.ids[chosen[self._is_open_arc[chosen]]]]
        area = Area(np.zeros(num_nodes, bool), np.zeros(len(self._network.tails), bool))
        area.nodes[nodes] = True
        area.edges[edges[edges != NO_EDGE]] = True
        return area

"""Which places lead to which, by legal routes on open roads."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats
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
    def _weights(self) -> Floats:
        return np.where(self._is_open_arc, 0.0, np.inf)

    @cached_property
    def _hub(self) -> list[int]:
        """A state of the largest part in which each leads to every other, if there is one."""
        arcs = self.roads.arcs
        ends = arcs.tails[self._is_open_arc], arcs.heads[self._is_open_arc]
        parts = connected_parts(self.roads.num_states, *ends, strong=True)
        sizes = np.bincount(parts)
        return [int((parts == sizes.argmax()).argmax())] if sizes.max() > 1 else []

    @cached_property
    def from_main(self) -> Area:
        """Where the network's main part leads."""
        return self._main_area("places after the main part", self._onward_from_states)

    @cached_property
    def to_main(self) -> Area:
        """What leads to the network's main part."""
        return self._main_area("places before the main part", self._towards_states)

    def _main_area(self, name: str, search: Callable[[list[int]], Area]) -> Area:
        if self._closed_rows is not None:
            return search(self._hub)
        network = self._network

        def fits(nodes: Flags, edges: Flags) -> bool:
            return (nodes.shape, edges.shape) == ((len(network.names),), network.tails.shape)

        return Area(*network.derived.recall(name, lambda: search(self._hub), fits))

    def prepare(self) -> tuple[Area, Area]:
        """Find the main part now."""
        return self.from_main, self.to_main

    def onward_from(self, stop: Stop) -> Area:
        """Where a stop leads, by way of a junction."""
        if not isinstance(stop, RoadPoint):
            return self._onward_from_states([stop])
        departures = first_departures(self.roads, stop)
        return self._onward_from_states(d.head for d in departures if not self._is_closed[d.row])

    def towards(self, stop: Stop) -> Area:
        """What leads to a stop, by way of a junction."""
        if not isinstance(stop, RoadPoint):
            return self._towards_states([int(self.roads.entrances[stop])])
        arrivals = arrivals_at(self.roads, stop)
        return self._towards_states(a.tail for a in arrivals if not self._is_closed[a.piece.row])

    def connects(self, source: Stop, target: Stop) -> bool:
        if source == target or (self.to_main.holds(source) and self.from_main.holds(target)):
            return True
        for departure in first_departures(self.roads, source):
            is_open = not self._is_closed[departure.row]
            if is_open and any(arrivals_on_same_edge(self.roads, departure, target)):
                return True
        return self.onward_from(source).holds(target)

    def _onward_from_states(self, states: Iterable[int]) -> Area:
        roads = self.roads
        reached = self._reached(states, backwards=False)
        return Area(reached[roads.entrances], self._edges_of(reached[roads.arcs.tails]))

    def _towards_states(self, states: Iterable[int]) -> Area:
        roads = self.roads
        reached = self._reached(states, backwards=True)
        num_nodes = len(roads.entrances)
        # A vehicle that starts on an edge is in the state of one that started at its tail.
        leads_there = reached[roads.arcs.heads] & (roads.arcs.tails < num_nodes)
        return Area(reached[:num_nodes], self._edges_of(leads_there))

    def _reached(self, states: Iterable[int], backwards: bool) -> Flags:
        reached = np.zeros(self.roads.num_states, bool)
        for state in states:
            if not reached[state]:
                reached |= kernels.reached(self.roads.arcs, self._weights, state, backwards)
        return reached

    def _edges_of(self, is_chosen_arc: Flags) -> Flags:
        edges = self.roads.edge_of[self.roads.arcs.ids[is_chosen_arc & self._is_open_arc]]
        is_chosen = np.zeros(len(self.roads.network.tails), bool)
        is_chosen[edges[edges != NO_EDGE]] = True
        return is_chosen

"""A journey in numbers: the edges that it drives, and where it stops."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.network import geography
from robf_graphs.network.atlas import Atlas
from robf_graphs.network.graph import Edge, Network
from robf_graphs.network.legal.query_graph import QueryGraph
from robf_graphs.network.legal.roads import NO_EDGE, Roads
from robf_graphs.network.legal.stops import RoadPoint, Stop


@dataclass(frozen=True, eq=False)
class Walk:
    """Each step drives one edge, from the share `starts` of its length to the share `ends`."""

    roads: Roads
    stops: Sequence[Stop]
    cuts: list[int]  # by stop: the number of steps before it
    rows: Ints  # by step: its row of the roads' costs
    edges: Ints
    forward: Flags
    starts: Floats
    ends: Floats

    @classmethod
    def along(cls, graph: QueryGraph, rows: Ints) -> Walk:
        """The journey of the path that has these rows."""
        stretches = graph.pieces.stretches(rows)
        is_road = stretches.edges != NO_EDGE
        steps_done = is_road.cumsum()
        ends_of_legs = iter(steps_done[stretches.ends_leg].tolist())
        num_steps = int(steps_done[-1]) if len(rows) else 0
        cuts = [0]
        for before, stop in pairwise(graph.stops):
            cuts.append(cuts[-1] if stop == before else next(ends_of_legs, num_steps))

        edges = stretches.edges[is_road]
        forward = stretches.forward[is_road]
        if not graph.roads.network.directed:
            is_piece = (rows >= graph.pieces.first_row)[is_road]
            _orient(graph.roads.network, graph.stops[0], edges, is_piece, forward)
        shares = stretches.starts[is_road], stretches.ends[is_road]
        return cls(graph.roads, graph.stops, cuts, stretches.rows[is_road], edges, forward, *shares)

    def stopping_at(self, stops: Sequence[Stop], cuts: list[int]) -> Walk:
        return replace(self, stops=stops, cuts=cuts)

    def legs(self) -> list[Walk]:
        return [self._leg(position) for position in range(len(self.stops) - 1)]

    def _leg(self, position: int) -> Walk:
        steps = slice(*self.cuts[position : position + 2])
        columns: Any = (self.rows, self.edges, self.forward, self.starts, self.ends)
        stops = self.stops[position : position + 2]
        cuts = [0, steps.stop - steps.start]
        return Walk(self.roads, stops, cuts, *(column[steps] for column in columns))

    @cached_property
    def shares(self) -> Floats:
        """By step: the part of its edge that is driven."""
        return self.ends - self.starts

    @cached_property
    def is_whole(self) -> bool:
        """Whether it drives whole edges alone."""
        return not any(isinstance(stop, RoadPoint) for stop in self.stops)

    @cached_property
    def tails(self) -> Ints:
        """By step: the junction behind the vehicle."""
        network = self.roads.network
        return np.where(self.forward, network.tails[self.edges], network.heads[self.edges])

    @cached_property
    def heads(self) -> Ints:
        """By step: the junction ahead of the vehicle."""
        network = self.roads.network
        return np.where(self.forward, network.heads[self.edges], network.tails[self.edges])

    def totals(self) -> Floats:
        """Its cost in each scenario, penalties included."""
        driving = self.shares[:, None] * self.roads.network.costs[self.edges]
        return (driving + self.roads.penalties(self.rows)).sum(axis=0)

    def may_turn_back(self) -> bool:
        """Whether it returns to the junction just left, other than after a stop."""
        returns = np.flatnonzero(self.heads[1:] == self.tails[:-1]) + 1
        return not set(returns.tolist()) <= set(self.cuts)

    def junctions(self) -> list[Any]:
        """The names of the junctions that it passes."""
        first = self.stops[0]
        passed = [] if isinstance(first, RoadPoint) else [first]
        passed += self.heads[self.ends == 1].tolist()
        return list(map(self.roads.network.names.__getitem__, passed))

    @cached_property
    def _passes(self) -> Ints:
        """The steps that enter an edge. One that drives on after a stop on it does not."""
        drives_on = (self.edges[1:] == self.edges[:-1]) & (self.forward[1:] == self.forward[:-1])
        drives_on &= self.starts[1:] > 0
        return np.flatnonzero(np.concatenate([[True], ~drives_on])[: len(self.edges)])

    def passed_edges(self) -> Ints:
        """The edges, each once for every pass along it."""
        return self.edges if self.is_whole else self.edges[self._passes]

    def passed_shares(self) -> list[float] | None:
        """The part of each of those that is driven. None if all are whole."""
        if self.is_whole:
            return None
        return list(np.add.reduceat(self.shares, self._passes).tolist()) if len(self.edges) else []

    def named_edges(self) -> list[Edge]:
        """The passed edges as the user names them, in the direction of travel."""
        network = self.roads.network
        steps = slice(None) if self.is_whole else self._passes
        columns = [
            map(network.names.__getitem__, self.tails[steps].tolist()),
            map(network.names.__getitem__, self.heads[steps].tolist()),
        ]
        if network.keys is not None:
            columns.append(map(network.keys.__getitem__, self.edges[steps].tolist()))
        return list(zip(*columns, strict=True))

    def line(self, atlas: Atlas) -> Floats | None:
        """Its longitudes and latitudes, if all are known. With no step it is one point."""
        if atlas.places is None:
            return None
        if not len(self.edges):
            line = _point_of(atlas, self.stops[0])
        else:
            line = atlas.line_along(self.edges, self.forward, self.starts, self.ends)
        return None if np.isnan(line).any() else line

    def length(self, atlas: Atlas, line: Floats | None) -> float | None:
        """In metres: by the edges' stated lengths, or else along its line."""
        if atlas.stated_metres is not None:
            return float(atlas.stated_metres[self.edges] @ self.shares)
        return None if line is None else geography.line_metres(line)


def _point_of(atlas: Atlas, stop: Stop) -> Floats:
    assert atlas.places is not None
    if isinstance(stop, RoadPoint):
        return atlas.lines.point_on(stop.edges[0], stop.shares[0])[None]
    return atlas.places.xy[[stop]]


def _orient(network: Network, first: Stop, edges: Ints, is_piece: Flags, forward: Flags) -> None:
    """Sets the direction of each whole two-way edge: it leaves the junction last reached."""
    junction = first
    ends = zip(network.tails[edges].tolist(), network.heads[edges].tolist(), strict=True)
    for step, (tail, head) in enumerate(ends):
        if not is_piece[step]:
            forward[step] = tail == junction
        junction = head if forward[step] else tail

"""The graph of one query: the roads once for each leg, and a few arcs at each stop."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.network.kernels import Arcs
from robf_graphs.network.legal.arc_table import ArcTable
from robf_graphs.network.legal.roads import NO_EDGE, Roads
from robf_graphs.network.legal.stops import (
    HALT,
    Departure,
    Piece,
    RoadPoint,
    Stop,
    arrivals_at,
    arrivals_on_same_edge,
    beside_barrier,
    first_departures,
)


class Stretches(NamedTuple):
    """What some rows stand for. It has the fields of `Piece` as arrays, and the edges."""

    rows: Ints
    forward: Flags
    starts: Floats
    ends: Floats
    ends_leg: Flags
    edges: Ints  # NO_EDGE where a row is no road


class Pieces:
    """The pieces of edges that a query uses. Their rows of costs follow those of the roads."""

    def __init__(self, roads: Roads) -> None:
        self.roads = roads
        self.first_row = len(roads.costs)
        self._rows: dict[Piece, int] = {}
        self._list: list[Piece] = []
        self._costs: Floats = roads.costs[:0]

    def __len__(self) -> int:
        return len(self._rows)

    def row_of(self, piece: Piece) -> int:
        """A piece that is new gets the next row."""
        if piece not in self._rows:
            self._rows[piece] = self.first_row + len(self._list)
            self._list.append(piece)
        return self._rows[piece]

    def stretches(self, rows: Ints) -> Stretches:
        """For rows of the roads or of pieces. A whole edge counts as driven forward."""
        road_rows = rows.astype(np.int64)
        forward = np.ones(len(rows), bool)
        starts = np.zeros(len(rows))
        ends = np.ones(len(rows))
        ends_leg = np.zeros(len(rows), bool)
        edges = self.roads.edge_of.take(road_rows, mode="clip")
        if self._list:
            for i in np.flatnonzero(rows >= self.first_row).tolist():
                piece = self._list[rows[i] - self.first_row]
                road_rows[i], forward[i], starts[i], ends[i], ends_leg[i] = piece
                edges[i] = self._edge_of(piece)
        return Stretches(road_rows, forward, starts, ends, ends_leg, edges)

    def _edge_of(self, piece: Piece) -> int:
        return NO_EDGE if piece is HALT else self.roads.edge_of.item(piece.row)

    def own_costs(self) -> Floats:
        """By piece and scenario."""
        if len(self._costs) < len(self._list):
            pieces = self._list
            shares = np.array([[piece.end - piece.start] for piece in pieces])
            edges = list(map(self._edge_of, pieces))
            costs = self.roads.network.costs.take(edges, axis=0)
            if HALT in self._rows:
                costs[self._rows[HALT] - self.first_row] = 0.0
            penalties = self.roads.penalties(np.array([piece.row for piece in pieces]))
            self._costs = shares * costs + penalties
        return self._costs

    def costs_of(self, rows: Ints) -> Floats:
        """The costs of any rows, without a copy of the roads' whole table."""
        costs = self.roads.costs.take(rows, axis=0, mode="clip")
        pieces = np.flatnonzero(rows >= self.first_row)
        costs[pieces] = self.own_costs()[rows[pieces] - self.first_row]
        return costs


class QueryGraph:
    """Its paths from `source` to `target` are the legal journeys by some stops, in their order.

    Leg i drives on *layer* i, a copy of the roads' states. Each way of having stopped has a node
    of its own after the layers, from which arcs lead into the next one. A vehicle may also pass a
    stop, and make it on a later pass.

    No two arcs that leave a node for different heads have the same row, so a path can be told
    from its rows.
    """

    def __init__(self, roads: Roads, stops: Sequence[Stop], pieces: Pieces | None = None) -> None:
        """Queries that are given the same `pieces` number them alike."""
        self.roads = roads
        self.stops = stops
        self.pieces = Pieces(roads) if pieces is None else pieces
        self.distinct_stops = [stop for stop, _ in groupby(stops)]
        self.num_layers = max(len(self.distinct_stops) - 1, 1)
        self.first_stop_node = self.num_layers * roads.num_states
        # For each node from `first_stop_node` on: a position among the distinct stops.
        self.stop_of_node: list[int] = []
        self.own_list: list[tuple[int, int, int]] = []  # the row, tail and head of each own arc

        first = self.distinct_stops[0]
        if len(self.distinct_stops) == 1:
            self.source = 0 if isinstance(first, RoadPoint) else first
            self.target = self.source
            return
        ways_on: dict[tuple[Departure, ...], int] = {}
        if isinstance(first, RoadPoint):
            self.source = self._new_node(0)
            ways_on[first_departures(roads, first)] = self.source
        else:
            self.source = first
        for layer in range(self.num_layers):
            ways_on = self._add_leg(layer, ways_on)

    def _new_node(self, position: int) -> int:
        self.stop_of_node.append(position)
        return self.first_stop_node + len(self.stop_of_node) - 1

    def _add_leg(
        self, layer: int, ways_on: dict[tuple[Departure, ...], int]
    ) -> dict[tuple[Departure, ...], int]:
        """Given the nodes of the stop before, each by its departures. Returns those of the next."""
        roads = self.roads
        offset = layer * roads.num_states
        is_last = layer == self.num_layers - 1
        stop = self.distinct_stops[layer + 1]
        if not is_last:
            stop = beside_barrier(roads, stop)
        next_nodes: dict[tuple[Departure, ...], int] = {}

        def arrive(tail: int, piece: Piece, departures: tuple[Departure, ...]) -> None:
            key = () if is_last else departures
            if key not in next_nodes:
                next_nodes[key] = self._new_node(layer + 1)
            self.own_list.append((self.pieces.row_of(piece), tail, next_nodes[key]))

        for departures, node in ways_on.items():
            for departure in departures:
                row = row_of_departure(self.pieces, departure)
                self.own_list.append((row, node, offset + departure.head))
                for piece, onward in arrivals_on_same_edge(roads, departure, stop):
                    arrive(node, piece, onward)
        if is_last and not isinstance(stop, RoadPoint):
            self.target = offset + int(roads.entrances[stop])
            return {}
        for arrival in arrivals_at(roads, stop):
            arrive(offset + arrival.tail, arrival.piece, arrival.departures)
        if is_last:
            self.target = next_nodes[()]
        return next_nodes

    def stop_left(self, tail: int) -> int | None:
        """The position among the distinct stops of the one that an arc leaves, if it leaves one."""
        return (
            self.stop_of_node[tail - self.first_stop_node] if tail >= self.first_stop_node else None
        )

    @property
    def is_plain(self) -> bool:
        """Whether it is just the roads, from one junction to another."""
        return not self.stop_of_node

    @cached_property
    def own_arcs(self) -> ArcTable:
        """The arcs that begin or end at a stop."""
        return ArcTable.of_list(self.own_list)

    @cached_property
    def arcs(self) -> Arcs:
        """All of it, indexed for a search."""
        return self.arcs_with(self.own_arcs.rows)

    def arcs_with(self, own_ids: Ints) -> Arcs:
        roads = self.roads
        if self.is_plain:
            return roads.arcs._replace(source=self.source, target=self.target)
        rows, tails, heads = roads.table
        offsets = range(0, self.first_stop_node, roads.num_states)
        layers = [ArcTable(rows, tails + offset, heads + offset) for offset in offsets]
        num_nodes = self.first_stop_node + len(self.stop_of_node)
        return ArcTable.join([*layers, self.own_arcs._replace(rows=own_ids)]).indexed(
            num_nodes, self.source, self.target
        )


class AllLegs:
    """One layer, in which each stop has a node to leave from and a node to arrive at.

    Its distance between two stops is a bound on that leg in any journey, as it allows every way of
    leaving. It has every piece that a `QueryGraph` on these stops can have.
    """

    def __init__(self, roads: Roads, stops: Sequence[Stop]) -> None:
        self.pieces = Pieces(roads)
        stops = [beside_barrier(roads, stop) for stop in stops]
        self.starts = roads.num_states + np.arange(len(stops), dtype=np.int32)
        self.ends = self.starts + np.int32(len(stops))
        stops_on_edge = defaultdict(list)
        for stop, end in zip(stops, self.ends.tolist(), strict=True):
            for edge in stop.edges if isinstance(stop, RoadPoint) else ():
                stops_on_edge[edge].append((stop, end))

        own_arcs = []
        for stop, start, end in zip(stops, self.starts.tolist(), self.ends.tolist(), strict=True):
            own_arcs.append((self.pieces.row_of(HALT), start, end))
            departures = dict.fromkeys(first_departures(roads, stop))
            for arrival in arrivals_at(roads, stop):
                own_arcs.append((self.pieces.row_of(arrival.piece), arrival.tail, end))
                departures |= dict.fromkeys(arrival.departures)
            for departure in departures:
                own_arcs.append((row_of_departure(self.pieces, departure), start, departure.head))
                for other, other_end in stops_on_edge[int(roads.edge_of[departure.row])]:
                    for piece, _ in arrivals_on_same_edge(roads, departure, other):
                        own_arcs.append((self.pieces.row_of(piece), start, other_end))
        table = ArcTable.join([roads.table, ArcTable.of_list(own_arcs)])
        self.arcs = table.indexed(roads.num_states + 2 * len(stops))


def row_of_departure(pieces: Pieces, departure: Departure) -> int:
    if departure.start == 0:
        return departure.row
    piece = Piece(departure.row, departure.forward, departure.start, 1.0, ends_leg=False)
    return pieces.row_of(piece)

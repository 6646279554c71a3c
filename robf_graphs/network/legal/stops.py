"""How a vehicle gets to a stop, and how it may leave.

A stop is a junction, or a point part-way along a road. The network is never changed for one.
Instead a query has a few *pieces* of edges, each of which costs its share of its edge.
"""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from robf_graphs.network.graph import Network
from robf_graphs.network.legal.roads import Roads


class RoadPoint(NamedTuple):
    """A place between junctions. A two-way road usually has two edges that pass it."""

    edges: tuple[int, ...]
    shares: tuple[float, ...]  # of each edge's length, from its tail to the place


Stop: TypeAlias = int | RoadPoint


class Piece(NamedTuple):
    """A stretch of an edge, between two shares of its length in the direction of travel."""

    row: int  # of the roads' costs: the edge, with any penalty for turning into it
    forward: bool  # from the edge's tail to its head
    start: float
    end: float
    ends_leg: bool


HALT = Piece(row=-1, forward=True, start=0.0, end=0.0, ends_leg=True)  # the stop at a junction


class Lane(NamedTuple):
    """One direction of one edge, where it passes a stop."""

    edge: int
    forward: bool
    share: float  # in that direction
    tail: int  # the junction that it comes from


class Departure(NamedTuple):
    """A way to drive from a stop to the end of an edge."""

    row: int
    forward: bool
    start: float  # the share of the edge at which the stop lies
    head: int  # the state that it leads to


class StopArrival(NamedTuple):
    """A way to get from a state to a stop, and the ways on that it leaves open."""

    tail: int
    piece: Piece
    departures: tuple[Departure, ...]


def lanes_at(network: Network, point: RoadPoint) -> Iterator[Lane]:
    for edge, share in zip(point.edges, point.shares, strict=True):
        yield Lane(edge, True, share, int(network.tails[edge]))
        if not network.directed:
            yield Lane(edge, False, 1 - share, int(network.heads[edge]))


def beside_barrier(roads: Roads, stop: Stop) -> Stop:
    """A stop at a barrier is at the end of the road that the vehicle came by. Others stay."""
    if isinstance(stop, RoadPoint) or not roads.is_barrier[stop]:
        return stop
    network = roads.network
    leaving = np.flatnonzero(network.tails == stop).tolist()
    entering = np.flatnonzero(network.heads == stop).tolist()
    return RoadPoint((*leaving, *entering), (0.0,) * len(leaving) + (1.0,) * len(entering))


def first_departures(roads: Roads, stop: Stop) -> tuple[Departure, ...]:
    """The ways to leave a stop for a vehicle that starts there."""
    if isinstance(stop, RoadPoint):
        lanes = lanes_at(roads.network, stop)
        return tuple(_starting_on(roads, lane) for lane in lanes if lane.share < 1)
    return _leaving_junction(roads, stop)


def arrivals_at(roads: Roads, stop: Stop) -> Iterator[StopArrival]:
    if isinstance(stop, RoadPoint):
        yield from _arrivals_on_road(roads, stop)
    elif roads.is_zone[stop]:  # a stop there leaves the roads, so no rule spans it
        yield StopArrival(int(roads.entrances[stop]), HALT, first_departures(roads, stop))
    else:
        for state in roads.states_at(stop):
            yield StopArrival(state, HALT, _leaving_junction(roads, state))


def arrivals_on_same_edge(
    roads: Roads, departure: Departure, stop: Stop
) -> Iterator[tuple[Piece, tuple[Departure, ...]]]:
    """The piece from a departure to a stop that lies ahead on its edge, and the ways on."""
    edge = roads.edge_of[departure.row]
    if not isinstance(stop, RoadPoint) or edge not in stop.edges:
        return
    for lane in lanes_at(roads.network, stop):
        if (lane.edge, lane.forward) == (edge, departure.forward) and lane.share > departure.start:
            piece = Piece(departure.row, lane.forward, departure.start, lane.share, ends_leg=True)
            yield piece, _leaving_road(roads, stop, lane, departure.head)


def _arrivals_on_road(roads: Roads, point: RoadPoint) -> Iterator[StopArrival]:
    for lane in lanes_at(roads.network, point):
        for state in roads.states_at(lane.tail) if lane.share > 0 else ():
            entry = roads.exit_by(state, lane.edge)
            if entry is None:
                continue
            onward = roads.exit_by(int(roads.first_phase[state]), lane.edge)
            assert onward is not None, "the first phase of a leg has every exit"
            piece = Piece(entry[0], lane.forward, 0.0, lane.share, ends_leg=True)
            yield StopArrival(state, piece, _leaving_road(roads, point, lane, onward[1]))


def _leaving_road(roads: Roads, point: RoadPoint, lane: Lane, head: int) -> tuple[Departure, ...]:
    """A vehicle that has stopped on a lane drives on to the state `head`, or turns round."""
    network = roads.network

    def ends_of(edge: int) -> set[int]:
        return {int(network.tails[edge]), int(network.heads[edge])}

    departures = []
    for other in lanes_at(network, point):
        if other.share == 1 or ends_of(other.edge) != ends_of(lane.edge):
            continue
        if other == lane:
            departures.append(Departure(lane.edge, lane.forward, lane.share, head))
        else:
            departures.append(_starting_on(roads, other))
    return tuple(departures)


def _starting_on(roads: Roads, lane: Lane) -> Departure:
    entry = roads.exit_by(lane.tail, lane.edge)
    assert entry is not None, "no rule binds a vehicle that starts at a junction"
    return Departure(lane.edge, lane.forward, lane.share, head=entry[1])


def _leaving_junction(roads: Roads, state: int) -> tuple[Departure, ...]:
    network = roads.network
    node = roads.node_of[state]
    departures = []
    for row, head in roads.exits_after_stop(state):
        edge = roads.edge_of[row]
        if network.tails[edge] == node:
            departures.append(Departure(row, True, 0.0, head))
        if network.heads[edge] == node and not network.directed:
            departures.append(Departure(row, False, 0.0, head))
    return tuple(departures)

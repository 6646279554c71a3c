"""A query's graph cut down by a hierarchy: for each leg, the arcs that a good path may use.

In what is cut out, an arc of the roads has its row as its id. The query's own arcs, which begin or
end at a stop, have the ids after those, in their order.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.network.kernels import Arcs
from robf_graphs.network.legal.arc_table import ArcTable
from robf_graphs.network.legal.query_graph import QueryGraph
from robf_graphs.routing.kernels import dijkstra, hierarchy
from robf_graphs.routing.kernels.hierarchy import NONE, Ports, Section
from robf_graphs.routing.paths.preparation import Guide

MARGIN = 1e-9  # relative: far more than round-off, so that a path that ties is kept
_WIDENINGS = (0.0, 0.01, 0.1, 0.5, 3.0, np.inf)  # of the least weight, in the search for any path
_ONE_METRIC = np.ones(1)


class LegPorts(NamedTuple):
    """Where a leg enters its layer and leaves it. An end that is a junction has no own arc."""

    sources: Ports
    targets: Ports
    source_arcs: list[int]  # by port: a position among the own arcs, or NONE
    target_arcs: list[int]
    direct_arcs: list[int]  # those from one stop to the next, which pass no junction


def leg_ports(graph: QueryGraph, own_weights: Floats) -> list[LegPorts]:
    """`own_weights` are by own arc and metric."""
    num_states = graph.roads.num_states
    first_stop = graph.first_stop_node
    entering: list[list[tuple[int, int]]] = [[] for _ in range(graph.num_layers)]
    leaving: list[list[tuple[int, int]]] = [[] for _ in range(graph.num_layers)]
    direct: list[list[int]] = [[] for _ in range(graph.num_layers)]
    if graph.source < first_stop:
        entering[0].append((graph.source, NONE))
    if graph.target < first_stop:
        leaving[-1].append((graph.target % num_states, NONE))
    is_open = (own_weights[:, 0] < np.inf).tolist()
    for position, (_, tail, head) in enumerate(graph.own_list):
        if not is_open[position]:
            continue
        if head < first_stop:
            entering[head // num_states].append((head % num_states, position))
        elif tail < first_stop:
            leaving[tail // num_states].append((tail % num_states, position))
        else:
            direct[graph.stop_of_node[tail - first_stop]].append(position)

    weights = np.zeros((len(own_weights) + 1, own_weights.shape[1]))  # NONE is the last
    weights[:-1] = own_weights

    def ports(pairs: list[tuple[int, int]]) -> tuple[Ports, list[int]]:
        arcs = [position for _, position in pairs]
        return Ports(np.array([node for node, _ in pairs], np.int32), weights.take(arcs, 0)), arcs

    legs = []
    for own_entering, own_leaving, own_direct in zip(entering, leaving, direct, strict=True):
        sources, source_arcs = ports(own_entering)
        targets, target_arcs = ports(own_leaving)
        legs.append(LegPorts(sources, targets, source_arcs, target_arcs, own_direct))
    return legs


def joined(graph: QueryGraph, legs: Sequence[LegPorts], sections: Sequence[Section]) -> Arcs:
    """One network of the legs' sections and the own arcs, numbered in the direction of travel."""
    first_own = len(graph.roads.costs)
    first_stop = graph.first_stop_node
    offsets = [0]  # by layer. The nodes of the stop that a leg leaves from come before it
    stop_numbers = []
    for position in graph.stop_of_node:  # they are in the order of the stops
        while len(offsets) <= position:
            offsets.append(offsets[-1] + sections[len(offsets) - 1].num_nodes)
        stop_numbers.append(offsets[-1])
        offsets[-1] += 1
    while len(offsets) <= len(sections):
        offsets.append(offsets[-1] + sections[len(offsets) - 1].num_nodes)
    num_nodes = offsets[-1] + 1  # the last is for an end that no arc reaches
    source = stop_numbers[graph.source - first_stop] if graph.source >= first_stop else 0
    target = stop_numbers[graph.target - first_stop] if graph.target >= first_stop else offsets[-1]

    own = []
    for leg, section, offset in zip(legs, sections, offsets, strict=False):
        for position, node in zip(leg.source_arcs, section.sources.tolist(), strict=True):
            if position == NONE:
                source = offset + node
            else:
                tail = stop_numbers[graph.own_list[position][1] - first_stop]
                own.append((first_own + position, tail, offset + node))
        for position, node in zip(leg.target_arcs, section.targets.tolist(), strict=True):
            if node != NONE and position == NONE:
                target = offset + node
            elif node != NONE:
                head = stop_numbers[graph.own_list[position][2] - first_stop]
                own.append((first_own + position, offset + node, head))
        for position in leg.direct_arcs:
            tail, head = (stop_numbers[end - first_stop] for end in graph.own_list[position][1:])
            own.append((first_own + position, tail, head))
    tables = [
        ArcTable(section.rows, section.tails + offset, section.heads + offset)
        for section, offset in zip(sections, offsets, strict=False)
    ]
    return ArcTable.join([*tables, ArcTable.of_list(own)]).indexed(num_nodes, source, target)


def rows_of(graph: QueryGraph, ids: Ints) -> Ints:
    """From ids to the query's rows of costs."""
    first_own = len(graph.roads.costs)
    rows = ids.copy()
    is_own = ids >= first_own
    rows[is_own] = graph.own_arcs.rows[ids[is_own] - first_own]
    return rows


class Journeys:
    """The paths of a query's graph under one weight. Without a guide it scans the whole graph."""

    def __init__(self, graph: QueryGraph, own_weights: Floats, roads: Guide | Floats) -> None:
        """The weights of the `roads` are by row, or else they are a guide's one metric."""
        self.graph = graph
        self._own_weights = own_weights
        self._guide = roads if isinstance(roads, Guide) else None
        self._row_weights = roads.hierarchy.weights[:, 0] if isinstance(roads, Guide) else roads

    def weights_of(self, ids: Ints) -> Floats:
        first_own = len(self._row_weights)
        weights = self._row_weights.take(ids, mode="clip")
        is_own = ids >= first_own
        weights[is_own] = self._own_weights[ids[is_own] - first_own]
        return weights

    def light_path(self) -> Ints | None:
        """The ids of a path that is the lightest, or nearly so. None if there is no path."""
        if self._guide is None:
            arcs, _, path, ahead = self._whole
            return arcs.ids[path] if ahead[arcs.source] < np.inf else None
        least = float(self._least_by_leg.sum())
        for widening in _WIDENINGS if least < np.inf else ():
            arcs = self.within(least * (1 + widening) if widening < np.inf else np.inf)
            path, ahead = dijkstra.shortest(arcs, self.weights_of(arcs.ids))
            if ahead[arcs.source] < np.inf:
                return arcs.ids[path]
        return None

    def within(self, weight: float, afford: Callable[[int], None] = lambda count: None) -> Arcs:
        """At least the arcs of every path that weighs no more.

        `afford` is told the count of arcs so far, and may raise an error to end the work.
        """
        cutoff = weight * (1 + MARGIN) + np.finfo(float).tiny
        if (guide := self._guide) is None:
            arcs, weights, _, ahead = self._whole
            return dijkstra.within(arcs, weights, ahead, cutoff)
        # No leg weighs less than its least, so none can exceed that by more than the whole does.
        least_of_all = self._least_by_leg.sum()
        slack = cutoff - least_of_all if least_of_all < np.inf else 0.0
        arcs, potentials, scratch, blocks = guide
        sections = []
        for leg, least in zip(self._legs, self._least_by_leg.tolist(), strict=True):
            ports = leg.sources, leg.targets
            hierarchy.optima_between(potentials, scratch, *ports)
            limit = least + slack
            sections.append(
                hierarchy.arcs_below(arcs, potentials, scratch, blocks, *ports, _ONE_METRIC, limit)
            )
            afford(sum(len(section.rows) for section in sections))
        return joined(self.graph, self._legs, sections)

    @cached_property
    def _whole(self) -> tuple[Arcs, Floats, Ints, Floats]:
        """Its arcs, their weights, a shortest path, and the distances that its search found."""
        arcs = self.graph.arcs_with(len(self._row_weights) + np.arange(len(self._own_weights)))
        weights = self.weights_of(arcs.ids)
        return arcs, weights, *dijkstra.shortest(arcs, weights)

    @cached_property
    def _legs(self) -> list[LegPorts]:
        return leg_ports(self.graph, self._own_weights[:, None])

    @cached_property
    def _least_by_leg(self) -> Floats:
        assert self._guide is not None
        _, potentials, scratch, _ = self._guide
        return np.array(
            [
                self._own_weights[leg.direct_arcs].min(
                    initial=hierarchy.optima_between(potentials, scratch, *leg[:2])[0]
                )
                for leg in self._legs
            ]
        )

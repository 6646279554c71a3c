"""All the pairs of a matrix at once, by one tree of shortest paths for each target.

Each pair gets the path that is shortest under the likely dual weights, and the hierarchy's bound.
Where H is linear, as with one scenario, that proves every pair. Others may be left with a gap.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.network.legal.query_graph import Pieces, QueryGraph, row_of_departure
from robf_graphs.network.legal.stops import HALT, RoadPoint, Stop, arrivals_at, first_departures
from robf_graphs.network.legal.walk import Walk
from robf_graphs.routing.kernels import tables
from robf_graphs.routing.kernels.hierarchy import NONE, Ports
from robf_graphs.routing.paths.preparation import Guide, metric_weights
from robf_graphs.routing.priced_roads import PricedRoads
from robf_graphs.search.costs import Costs
from robf_graphs.search.objective import Objective


class _Side(NamedTuple):
    """The ports of all the sources, or of all the targets."""

    starts: Ints  # by stop: its first port
    ports: Ports
    rows: Ints  # by port: its row of costs. A junction's is that of `HALT`
    costs: Floats


class Column(NamedTuple):
    """By source."""

    totals: Floats  # in all of the user's scenarios
    values: Floats
    bounds: Floats


class PairTable:
    """It ignores a way from one point to another along their own edge, so leave such pairs out."""

    def __init__(
        self,
        priced: PricedRoads,
        costs: Costs,
        objective: Objective,
        sources: Sequence[Stop],
        targets: Sequence[Stop],
    ) -> None:
        self._priced = priced
        self._costs = costs
        self._objective = objective
        self._stops = sources, targets
        roads = priced.roads
        self._pieces = pieces = Pieces(roads)
        self._halt = pieces.row_of(HALT)

        def leaving(stop: Stop) -> list[tuple[int, int]]:
            if not isinstance(stop, RoadPoint):
                return [(stop, self._halt)]
            return [(d.head, row_of_departure(pieces, d)) for d in first_departures(roads, stop)]

        def arriving(stop: Stop) -> list[tuple[int, int]]:
            if not isinstance(stop, RoadPoint):
                return [(int(roads.entrances[stop]), self._halt)]
            return [(each.tail, pieces.row_of(each.piece)) for each in arrivals_at(roads, stop)]

        ports = list(map(leaving, sources)), list(map(arriving, targets))
        self._sources, self._targets = map(self._side, ports)

    def _guide(self) -> Guide:
        """For the thread that asks."""
        guide = self._priced.preparation.for_objective(self._costs, self._objective, patience=0)
        assert guide is not None
        return guide

    def _side(self, ports: list[list[tuple[int, int]]]) -> _Side:
        flat = [port for own in ports for port in own]
        nodes, rows = np.array(flat, np.int32).reshape(-1, 2).T.copy()
        costs = self._pieces.costs_of(rows)
        table = self._costs.criterion.restrict(costs)
        weights = metric_weights(self._costs, self._objective, table, self._guide().is_by_minimiser)
        return _Side(np.cumsum([0, *map(len, ports)]), Ports(nodes, weights), rows, costs)

    def _ports_of(self, target: int) -> slice:
        return slice(*self._targets.starts[target : target + 2])

    def _tree(self, target: int) -> tables.SharedPaths:
        arcs, hierarchy, scratch, blocks = self._guide()
        width = hierarchy.weights.shape[1]
        own = self._ports_of(target)
        ports = Ports(self._targets.ports.nodes[own], self._targets.ports.weights[own])
        shares = np.full(width, 1 / width)
        sources = self._sources
        return tables.tree_towards(
            arcs, hierarchy, scratch, blocks, shares, sources.ports, sources.starts, ports
        )

    def column(self, target: int) -> Column:
        tree = self._tree(target)
        own_costs = self._targets.costs[self._ports_of(target)]
        totals = tables.totals_along(tree, self._priced.roads.costs, self._sources.costs, own_costs)
        values = tables.values_of(self._objective.packed, self._costs.criterion.restrict(totals))
        return Column(totals, values, tree.bounds)

    def walk(self, source: int, target: int) -> Walk:
        """The path that `column` has scored, which the same search finds again."""
        tree = self._tree(target)
        rows = [self._sources.rows[tree.source_ports[source]]]
        branch = tree.first_branches[source]
        while tree.onward[branch] != NONE:
            rows.append(tree.rows[branch])
            branch = tree.onward[branch]
        rows.append(self._targets.rows[self._ports_of(target)][-1 - tree.rows[branch]])
        stops = [self._stops[0][source], self._stops[1][target]]
        graph = QueryGraph(self._priced.roads, stops, self._pieces)
        return Walk.along(graph, np.array([row for row in rows if row != self._halt], np.int32))

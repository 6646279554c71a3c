"""The graph of one trip, in which each arc is a wait and then a link."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import Infeasible
from robf_graphs.network.kernels import Arcs
from robf_graphs.network.legal.arc_table import ArcTable
from robf_graphs.network.legal.query_graph import QueryGraph
from robf_graphs.network.legal.walk import Walk
from robf_graphs.network.snapping.locator import Place
from robf_graphs.routing.kernels import dijkstra
from robf_graphs.routing.kernels.timed import NO_LINK, Steps
from robf_graphs.routing.planner import Planner

_MARGIN = 1e-9  # relative, and in seconds: so that round-off loses no path that ties


class Part(NamedTuple):
    """Some steps of a trip's graph, numbered anew, and with their own numbers for the links."""

    ids: Ints  # by step: its id in the whole graph
    steps: Steps
    edges: Ints  # by link: its edge in the network


class TripGraph:
    """The journeys by some stops. The first and the last arc of each are waits alone.

    An arc's id is its position among the arcs of the `QueryGraph`, or one of two more.
    """

    def __init__(
        self, planner: Planner, places: Sequence[Place], dwell: Floats, least_times: Floats
    ) -> None:
        """`dwell` is by stop, and `least_times` by edge. An infinite time or cost closes one."""
        self.dwell = dwell
        self._journeys = QueryGraph(planner.legal.roads, [place.stop for place in places])
        self._steps = _steps_of(self._journeys, dwell)
        least_times = np.where(np.isinf(planner.network.costs[:, 0]), np.inf, least_times)
        weights = _seconds(self._steps, least_times)

        inner = self._journeys.arcs
        source = inner.num_nodes
        target = source + 1
        tails = np.append(inner.tails, [source, inner.target])
        heads = np.append(inner.heads, [inner.source, target])
        ids = np.flatnonzero(weights < np.inf)
        self._arcs = ArcTable.of(ids, tails[ids], heads[ids]).indexed(target + 1, source, target)
        self._least_weights = weights[self._arcs.ids]
        path, self._least_ahead = dijkstra.shortest(self._arcs, self._least_weights)
        if not len(path):
            raise Infeasible(planner.why_no_route(places, None))
        self._least_path = self._arcs.ids[path]

    def part(self, ids: Ints) -> Part:
        waits, links, shares = self._steps
        is_link = links[ids] != NO_LINK
        own_links = np.full(len(ids), NO_LINK, np.int32)
        edges, own_links[is_link] = np.unique(links[ids][is_link], return_inverse=True)
        return Part(ids, Steps(waits[ids], own_links, shares[ids]), edges)

    def corridor(self, seconds: float) -> tuple[Arcs, Part]:
        """The arcs of every journey that may take no longer. Their ids are steps of the part."""
        cutoff = seconds * (1 + _MARGIN) + _MARGIN
        arcs = dijkstra.within(self._arcs, self._least_weights, self._least_ahead, cutoff)
        ids, numbers = np.unique(arcs.ids, return_inverse=True)
        return arcs._replace(ids=numbers.astype(np.int32)), self.part(ids)

    def quickest(self, times_of: Callable[[Ints], Floats]) -> tuple[Ints, float]:
        """The ids and the seconds of the quickest journey, under times no lower than the least.

        Only the edges that it may use are asked for their times.
        """
        first = self.part(self._least_path)
        arcs, part = self.corridor(_seconds(first.steps, times_of(first.edges)).sum())
        path, ahead = dijkstra.shortest(arcs, _seconds(part.steps, times_of(part.edges))[arcs.ids])
        return part.ids[arcs.ids[path]], float(ahead[arcs.source])

    def walk(self, ids: Ints) -> Walk:
        return Walk.along(self._journeys, self._journeys.arcs.ids[ids[1:-1]])

    def steps_along(self, walk: Walk) -> tuple[Steps, Ints]:
        """A walk as steps, of which the wait at a stop is one. And how many lead to each stop."""
        cuts = np.array(walk.cuts)
        steps = Steps(
            waits=np.insert(walk.roads.penalties(walk.rows)[:, 0], cuts[:-1], self.dwell[:-1]),
            links=np.insert(walk.edges, cuts[:-1], NO_LINK).astype(np.int32),
            shares=np.insert(walk.shares, cuts[:-1], 1.0),
        )
        return steps, (cuts + np.arange(len(cuts)))[1:].astype(np.int32)


def _seconds(steps: Steps, link_times: Floats) -> Floats:
    return steps.waits + steps.shares * np.append(link_times, 0.0)[steps.links]  # NO_LINK is last


def _steps_of(journeys: QueryGraph, dwell: Floats) -> Steps:
    """An arc waits for its turn, and for the dwell of any stop that it leaves."""
    runs = groupby(range(len(dwell)), journeys.stops.__getitem__)
    pauses = np.array([dwell[list(run)].sum() for _, run in runs])  # by distinct stop
    arcs = journeys.arcs
    stretches = journeys.pieces.stretches(arcs.ids)
    waits = journeys.roads.penalties(stretches.rows)[:, 0]
    for node, position in enumerate(journeys.stop_of_node, start=journeys.first_stop_node):
        if position > 0:
            waits[arcs.out_starts[node] : arcs.out_starts[node + 1]] += pauses[position]
    last_pause = pauses[-1] if len(pauses) > 1 else 0.0
    return Steps(
        waits=np.append(waits, [pauses[0], last_pause]),
        links=np.append(stretches.edges, [NO_LINK, NO_LINK]).astype(np.int32),
        shares=np.append(stretches.ends - stretches.starts, [1.0, 1.0]),
    )

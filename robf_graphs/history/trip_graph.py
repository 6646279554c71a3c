"""The graph of one trip, in which each arc is a wait and then a link."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import Infeasible
from robf_graphs.kernels.routes import paths, timed
from robf_graphs.network.legal.arc_table import ArcTable
from robf_graphs.network.legal.query_graph import QueryGraph
from robf_graphs.network.legal.roads import NO_EDGE
from robf_graphs.network.legal.walk import Walk
from robf_graphs.network.snapping.locator import Place
from robf_graphs.routing.planner import Planner


class TripGraph(NamedTuple):
    """The journeys by some stops. The first and the last arc of each are waits alone."""

    journeys: QueryGraph
    dwell: Floats  # seconds, by stop
    arcs: paths.Arcs  # its ids are positions among the arcs of `journeys`, and two more
    steps: timed.Steps  # by id
    usual_path: Ints  # the ids of the quickest journey at the usual times
    usual_seconds: float

    @classmethod
    def of(
        cls, planner: Planner, places: Sequence[Place], dwell: Floats, usual: Floats
    ) -> TripGraph:
        """`usual` has each edge's usual time. One is closed if that is infinite, or its cost."""
        journeys = QueryGraph(planner.legal.roads, [place.stop for place in places])
        inner = journeys.arcs
        steps = _steps(journeys, dwell)
        usual = np.where(np.isinf(planner.network.costs[:, 0]), np.inf, usual)
        weights = steps.waits + steps.shares * np.append(usual, 0.0)[steps.links]

        source = len(inner.in_starts) - 1
        target = source + 1
        tails = np.append(inner.tails, [source, inner.target])
        heads = np.append(inner.heads, [inner.source, target])
        ids = np.flatnonzero(weights < np.inf)
        arcs = ArcTable.of(ids, tails[ids], heads[ids]).indexed(target + 1, source, target)
        path, ahead = paths.shortest(arcs, weights[arcs.ids])
        if not len(path):
            raise Infeasible(planner.why_no_route(places, None))
        return cls(journeys, dwell, arcs, steps, arcs.ids[path], float(ahead[source]))

    def walk(self, ids: Ints) -> Walk:
        return Walk.along(self.journeys, self.journeys.arcs.ids[ids[1:-1]])

    def steps_of(self, walk: Walk) -> tuple[timed.Steps, Ints]:
        """A walk as steps, of which the wait at a stop is one. And how many lead to each stop."""
        cuts = np.array(walk.cuts)
        steps = timed.Steps(
            waits=np.insert(walk.roads.penalties(walk.rows)[:, 0], cuts[:-1], self.dwell[:-1]),
            links=np.insert(walk.edges, cuts[:-1], NO_EDGE).astype(np.int32),
            shares=np.insert(walk.shares, cuts[:-1], 1.0),
        )
        return steps, (cuts + np.arange(len(cuts)))[1:].astype(np.int32)


def _steps(journeys: QueryGraph, dwell: Floats) -> timed.Steps:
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
    return timed.Steps(
        waits=np.append(waits, [pauses[0], last_pause]),
        links=np.append(stretches.edges, [NO_EDGE, NO_EDGE]).astype(np.int32),
        shares=np.append(stretches.ends - stretches.starts, [1.0, 1.0]),
    )

"""The graph of one trip, in which each arc is a wait and then a link."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import Infeasible
from robf_graphs.network.kernels import Arcs
from robf_graphs.network.legal.arc_table import ArcTable
from robf_graphs.network.legal.query_graph import QueryGraph
from robf_graphs.network.legal.roads import Roads
from robf_graphs.network.legal.walk import Walk
from robf_graphs.network.snapping.locator import Place
from robf_graphs.routing.kernels import dijkstra
from robf_graphs.routing.kernels.timed import NO_LINK, Steps
from robf_graphs.routing.paths.preparation import Guide
from robf_graphs.routing.paths.sections import MARGIN, Journeys, rows_of


def least_by_row(roads: Roads, least_times: Floats) -> Floats:
    """From seconds by edge. An edge that the roads' own costs close stays closed."""
    rows = np.arange(len(roads.costs))
    seconds = np.append(least_times, 0.0)[roads.edge_of] + roads.penalties(rows)[:, 0]
    return np.where(np.isinf(roads.costs[:, 0]), np.inf, seconds)


class TripGraph:
    """The journeys by some stops. The first and the last arc of each are waits alone.

    An arc's id is as in `sections`, or one of two more for those waits.
    """

    def __init__(
        self,
        roads: Roads,
        places: Sequence[Place],
        dwell: Floats,
        least_times: Floats,
        why_infeasible: Callable[[], str],
        guide: Guide | None = None,
        opens: Floats | None = None,
    ) -> None:
        """`least_times` are by edge, and the guide's metric is `least_by_row`.

        By stop, `dwell` is the time spent there, which begins no earlier than `opens`.
        """
        self.dwell = dwell
        self.opens = np.zeros(len(dwell)) if opens is None else opens
        self._query = query = QueryGraph(roads, [place.stop for place in places])
        self._first_wait = len(roads.costs) + len(query.own_list)
        runs = [list(run) for _, run in groupby(range(len(dwell)), query.stops.__getitem__)]
        # By distinct stop: its dwell, and from when that may be spent without a break.
        pauses = [
            (dwell[run].sum(), (self.opens[run] - dwell[run].cumsum() + dwell[run]).max())
            for run in runs
        ]
        outer = [pauses[0], pauses[-1] if len(pauses) > 1 else (0.0, 0.0)]
        # An own arc that leaves a stop between those two waits for that stop's dwell.
        stops_left = [query.stop_left(tail) for _, tail, _ in query.own_list]
        own_pauses = [pauses[stop] if stop else (0.0, 0.0) for stop in stops_left]
        self._pauses, self._opens = np.transpose([*own_pauses, *outer])
        self._outer_waits = self._pauses[-2:]

        own = self.steps_of(np.arange(len(roads.costs), self._first_wait))
        is_link = own.links != NO_LINK
        is_closed = is_link & np.isinf(roads.network.costs[own.links, 0])
        own_seconds = own.waits + own.shares * np.where(is_link, least_times[own.links], 0.0)
        own_seconds[is_closed] = np.inf
        self._journeys = Journeys(query, own_seconds, guide or least_by_row(roads, least_times))
        path = self._journeys.light_path()
        if path is None:
            raise Infeasible(why_infeasible())
        self.light_path: Ints = np.array([self._first_wait, *path, self._first_wait + 1], np.int32)
        self.light_seconds = float(self._journeys.weights_of(path).sum() + self._outer_waits.sum())

    def steps_of(self, ids: Ints) -> Steps:
        """Return the steps that have these ids. Their links are the network's edges."""
        query = self._query
        first_own = len(query.roads.costs)
        is_inner = ids < self._first_wait
        stretches = query.pieces.stretches(rows_of(query, ids[is_inner]))
        steps = Steps(np.zeros(len(ids)), np.full(len(ids), NO_LINK, np.int32), np.ones(len(ids)))
        steps.waits[is_inner] = query.roads.penalties(stretches.rows)[:, 0]
        steps.links[is_inner] = stretches.edges
        steps.shares[is_inner] = stretches.ends - stretches.starts
        beyond = np.flatnonzero(ids >= first_own)
        steps.waits[beyond] += self._pauses[ids[beyond] - first_own]
        if self.opens.any():
            steps = steps._replace(opens=np.zeros(len(ids)))
            steps.opens[beyond] = self._opens[ids[beyond] - first_own]
        return steps

    def corridor(self, seconds: float) -> tuple[Arcs, Steps]:
        """The arcs of the light path, and of every journey whose least times take no longer.

        Also returns the step of each arc.
        """
        seconds = max(seconds, self.light_seconds)
        inner = self._journeys.within(seconds * (1 + MARGIN) + MARGIN - self._outer_waits.sum())
        target = inner.num_nodes + 1
        waits = [
            (self._first_wait, 0, inner.source + 1),
            (self._first_wait + 1, inner.target + 1, target),
        ]
        moved = ArcTable(inner.ids, inner.tails + 1, inner.heads + 1)
        arcs = ArcTable.join([moved, ArcTable.of_list(waits)]).indexed(target + 1, 0, target)
        return arcs, self.steps_of(arcs.ids)

    def quickest(self, times_of: Callable[[Ints], Floats]) -> tuple[Ints, float]:
        """The ids and the seconds of the quickest journey, under times no lower than the least.

        Only the edges that it may use are asked for their times.
        """
        arcs, steps = self.corridor(seconds_of(self.steps_of(self.light_path), times_of).sum())
        path, ahead = dijkstra.shortest(arcs, seconds_of(steps, times_of))
        return arcs.ids[path], float(ahead[arcs.source])

    def walk(self, ids: Ints) -> Walk:
        return Walk.along(self._query, rows_of(self._query, ids[1:-1]))


def steps_along(walk: Walk) -> Steps:
    """Return the steps of a walk, with no time at its stops. Their links are edges."""
    return Steps(
        waits=np.ascontiguousarray(walk.roads.penalties(walk.rows)[:, 0]),
        links=walk.edges.astype(np.int32),
        shares=walk.shares,
    )


def seconds_of(steps: Steps, times_of: Callable[[Ints], Floats]) -> Floats:
    """By step. `times_of` may be asked for an edge more than once."""
    is_link = steps.links != NO_LINK
    seconds = steps.waits.copy()
    seconds[is_link] += steps.shares[is_link] * times_of(steps.links[is_link])
    return seconds

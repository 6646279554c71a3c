"""What a router keeps between queries, so that none of them scans the whole network."""

from __future__ import annotations

import heapq
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.effort import EFFORT
from robf_graphs.kernels.routes import hierarchy, labels
from robf_graphs.kernels.routes.paths import Arcs
from robf_graphs.solvers.objective import Objective
from robf_graphs.solvers.prices import Memo, Prices


class Elimination(NamedTuple):
    """An order of the nodes, and each node's higher neighbours once the lower ones are gone."""

    rank: Ints
    starts: Ints
    higher: Ints


def metric_weights(prices: Prices, objective: Objective, rows: Ints) -> Floats:
    """These rows in each metric of the objective's hierarchy. A closed one is infinite in all."""
    slopes = objective.linear, prices.likely_weights(objective)[None]
    minimisers = objective.minimisers, objective.concave_weight
    weights = labels.arc_weights(prices.costs, rows, *slopes, *minimisers)
    weights[~np.isfinite(weights).all(axis=1)] = np.inf
    return weights


class Preparation:
    """One order for the network, and a hierarchy for each objective that is asked for often."""

    def __init__(self, arcs: Arcs) -> None:
        self.arcs, self._hierarchies, self._queries = arcs, Memo(3), Memo(64)

    def potentials(
        self, prices: Prices, objective: Objective, now: bool
    ) -> hierarchy.Hierarchy | None:
        """None while it would not pay, or is too large. `now` says that many queries follow."""
        self._queries[objective] = asked = self._queries.recall(objective, int) + 1
        curved = objective.convex or objective.concave  # or else one shortest path is all the work
        if not now and not (curved and asked > EFFORT.queries_unprepared):
            return None
        if len(self.arcs.in_starts) > EFFORT.hierarchy_nodes or (order := self._order) is None:
            return None
        width = max(len(objective.minimisers), 1)
        if width * (2 * len(order.higher) + len(self.arcs.ids)) > EFFORT.hierarchy_cells:
            return None
        return self._hierarchies.recall(
            objective, lambda: self._customised(order, prices, objective)
        )

    @cached_property
    def _order(self) -> Elimination | None:
        """By least degree. None for a network so unlike roads that it fills in."""
        arcs, nodes = self.arcs, len(self.arcs.in_starts) - 1
        around: list[set[int]] = [set() for _ in range(nodes)]
        for u, v in zip(arcs.tails.tolist(), arcs.heads.tolist(), strict=True):
            if u != v:
                around[u].add(v)
                around[v].add(u)
        # Among nodes of like degree the shallowest goes first, which keeps the tree low.
        depth, keys = [0] * nodes, [float(len(each)) for each in around]
        waiting, order, work = sorted(zip(keys, range(nodes), strict=True)), [], 0
        while waiting:
            key, v = heapq.heappop(waiting)
            if key != keys[v]:
                continue
            keys[v] = -1.0
            order.append(v)
            if (work := work + len(around[v]) ** 2) > EFFORT.hierarchy_cells:
                return None
            for u in around[v]:
                around[u] |= around[v]
                around[u] -= {u, v}
                depth[u] = max(depth[u], depth[v] + 1)
                keys[u] = len(around[u]) + depth[u] / 8
                heapq.heappush(waiting, (keys[u], u))
        rank = np.argsort(order).astype(np.int32)
        counts = [len(around[v]) for v in order]
        higher = rank[np.array([u for v in order for u in around[v]], int)]
        higher = higher[np.lexsort([higher, np.arange(nodes).repeat(counts)])]
        return Elimination(rank, np.r_[0, np.cumsum(counts)].astype(np.int32), higher)

    def _customised(
        self, order: Elimination, prices: Prices, objective: Objective
    ) -> hierarchy.Hierarchy:
        (rank, starts, higher), arcs, nodes = order, self.arcs, len(order.rank)
        weights = metric_weights(prices, objective, arcs.ids)
        lower = np.arange(nodes, dtype=np.int64).repeat(np.diff(starts))
        tails, heads = rank[arcs.tails].astype(np.int64), rank[arcs.heads].astype(np.int64)
        joints = (lower * nodes + higher).searchsorted(
            np.minimum(tails, heads) * nodes + np.maximum(tails, heads)
        )
        up, down = np.full((2, len(higher), weights.shape[1]), np.inf)
        for table, used in ((up, tails < heads), (down, tails > heads)):
            np.minimum.at(table, joints[used], weights[used])
        hierarchy.customise(starts, higher, up, down)
        least_up, least_down = up.copy(), down.copy()
        hierarchy.complete(starts, higher, least_up, least_down)

        def shortcuts(table: Floats, least: Floats) -> hierarchy.Shortcuts:
            """One that is no shortest path in any metric is part of none."""
            used = (table[:, 0] < np.inf) & (table <= least * (1 + 1e-9)).any(axis=1)
            own_starts = lower[used].searchsorted(np.arange(nodes + 1)).astype(np.int32)
            return hierarchy.Shortcuts(own_starts, higher[used], table[used])

        parent = np.where(np.diff(starts) > 0, np.r_[higher, 0][starts[:-1]], -1).astype(np.int32)
        return hierarchy.Hierarchy(
            rank, parent, shortcuts(up, least_up), shortcuts(down, least_down), weights
        )

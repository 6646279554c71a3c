"""Contraction hierarchies, which spare a query the scan of the whole network."""

from __future__ import annotations

import heapq
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.caching import Cache, bytes_of
from robf_graphs.network.kernels import Arcs
from robf_graphs.routing.kernels import hierarchy
from robf_graphs.routing.kernels.hierarchy import Hierarchy, Shortcuts
from robf_graphs.routing.kernels.metrics import Metrics, arc_weights
from robf_graphs.routing.paths.corridor import minimisers_of
from robf_graphs.search.costs import Costs
from robf_graphs.search.objective import Objective

_MOST_NODES = 60_000  # of a network that gets a hierarchy
_MOST_CELLS = 2e7  # of a hierarchy's tables, and of the work to order its nodes
_OBJECTIVES_COUNTED = 256
_DEPTH_WEIGHT = 1 / 8  # among nodes of like degree the shallowest goes first, for a low tree
_TIE = 1e-9  # relative: a shortcut that is longer than the shortest path by less is kept


class Elimination(NamedTuple):
    """An order of the nodes, and each node's higher neighbours once the lower ones are gone."""

    rank: Ints
    starts: Ints
    higher: Ints


def metric_weights(costs: Costs, objective: Objective, rows: Ints) -> Floats:
    """These rows in each metric of the objective's hierarchy. A closed one is infinite in all."""
    distributions = costs.likely_weights(objective)[None]
    metrics = Metrics(objective.linear, distributions, minimisers_of(objective))
    weights = arc_weights(costs.table, rows, metrics)
    weights[~np.isfinite(weights).all(axis=1)] = np.inf
    return weights


class Preparation:
    """One order for the network, and a hierarchy for each objective that is asked for often."""

    def __init__(self, arcs: Arcs, cache: Cache) -> None:
        """The hierarchies go into `cache`, whose sizes are bytes."""
        self.arcs = arcs
        self._cache = cache
        self._queries = Cache(_OBJECTIVES_COUNTED)

    def hierarchy_for(self, costs: Costs, objective: Objective, patience: int) -> Hierarchy | None:
        """None for the first `patience` queries, unless it is there, and where it is too large."""
        kept = self._cache.get((self, objective))
        if kept is not None:
            return kept
        queries = self._queries.recall(objective, lambda: np.zeros(1, int))
        queries += 1
        # Without curved terms, one shortest path is all the work of a query.
        is_curved = objective.convex or objective.concave
        if patience and not (is_curved and queries[0] > patience):
            return None
        order = self._order
        if order is None:
            return None
        width = max(len(objective.minimisers), 1)
        if width * (2 * len(order.higher) + len(self.arcs.ids)) > _MOST_CELLS:
            return None
        queries[0] = 0  # if it is dropped from the cache, it must earn its place again

        def customise() -> Hierarchy:
            return _customised(self.arcs, order, metric_weights(costs, objective, self.arcs.ids))

        return self._cache.recall((self, objective), customise, bytes_of)

    @cached_property
    def _order(self) -> Elimination | None:
        return _by_least_degree(self.arcs) if self.arcs.num_nodes < _MOST_NODES else None


def _by_least_degree(arcs: Arcs) -> Elimination | None:
    """None for a network so unlike roads that it fills in."""
    num_nodes = arcs.num_nodes
    neighbours: list[set[int]] = [set() for _ in range(num_nodes)]
    for u, v in zip(arcs.tails.tolist(), arcs.heads.tolist(), strict=True):
        if u != v:
            neighbours[u].add(v)
            neighbours[v].add(u)
    depths = [0] * num_nodes
    keys = [float(len(each)) for each in neighbours]
    waiting = sorted(zip(keys, range(num_nodes), strict=True))
    order = []
    work = 0
    while waiting:
        key, v = heapq.heappop(waiting)
        if key != keys[v]:
            continue
        keys[v] = -1.0  # which no entry has
        order.append(v)
        work += len(neighbours[v]) ** 2
        if work > _MOST_CELLS:
            return None
        for u in neighbours[v]:
            neighbours[u] |= neighbours[v]
            neighbours[u] -= {u, v}
            depths[u] = max(depths[u], depths[v] + 1)
            keys[u] = len(neighbours[u]) + _DEPTH_WEIGHT * depths[u]
            heapq.heappush(waiting, (keys[u], u))

    rank = np.argsort(order).astype(np.int32)
    counts = [len(neighbours[v]) for v in order]
    higher = rank[np.array([u for v in order for u in neighbours[v]], int)]
    higher = higher[np.lexsort([higher, np.arange(num_nodes).repeat(counts)])]
    return Elimination(rank, np.r_[0, np.cumsum(counts)].astype(np.int32), higher)


def _customised(arcs: Arcs, order: Elimination, weights: Floats) -> Hierarchy:
    rank, starts, higher = order
    num_nodes = len(rank)
    lower = np.arange(num_nodes, dtype=np.int64).repeat(np.diff(starts))
    tails = rank[arcs.tails].astype(np.int64)
    heads = rank[arcs.heads].astype(np.int64)
    pair_of_arc = np.minimum(tails, heads) * num_nodes + np.maximum(tails, heads)
    shortcut_of_arc = (lower * num_nodes + higher).searchsorted(pair_of_arc)
    up, down = np.full((2, len(higher), weights.shape[1]), np.inf)
    for table, is_its_way in ((up, tails < heads), (down, tails > heads)):
        np.minimum.at(table, shortcut_of_arc[is_its_way], weights[is_its_way])
    hierarchy.customise(starts, higher, up, down)
    least_up = up.copy()
    least_down = down.copy()
    hierarchy.complete(starts, higher, least_up, least_down)

    def shortcuts(table: Floats, least: Floats) -> Shortcuts:
        """One that is no shortest path in any metric is part of none."""
        is_used = (table[:, 0] < np.inf) & (table <= least * (1 + _TIE)).any(axis=1)
        own_starts = lower[is_used].searchsorted(np.arange(num_nodes + 1)).astype(np.int32)
        return Shortcuts(own_starts, higher[is_used], table[is_used])

    lowest_higher = np.append(higher, 0)[starts[:-1]]
    parent = np.where(np.diff(starts) > 0, lowest_higher, -1).astype(np.int32)
    return Hierarchy(rank, parent, shortcuts(up, least_up), shortcuts(down, least_down), weights)

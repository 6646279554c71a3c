"""Contraction hierarchies, which spare a query the scan of the whole network.

The order of the nodes depends on the roads and their rules alone, so a store keeps it. Each body of
evidence and each α only customise it.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.caching import Cache, bytes_of
from robf_graphs.compiled import ahead
from robf_graphs.evidence.kernels import Blocks, pack
from robf_graphs.network.derived import are_within
from robf_graphs.network.kernels import Arcs
from robf_graphs.network.legal.roads import Roads
from robf_graphs.routing.kernels import contraction
from robf_graphs.routing.kernels.hierarchy import NONE, Hierarchy, Scratch, Shortcuts, new_scratch
from robf_graphs.routing.kernels.metrics import Metrics, arc_weights
from robf_graphs.routing.paths.corridor import minimisers_of
from robf_graphs.search.costs import Costs
from robf_graphs.search.kernels.weights import element_bounds
from robf_graphs.search.objective import Objective

_MOST_ARCS = 5_000_000  # of a network that gets a hierarchy
_MOST_FILL = 30  # shortcuts for each node. A network that needs more is too unlike roads
_FEW_SHORTCUTS = 10_000  # which any network may have
_MOST_TRIANGLES = 4e9  # times the metrics: the work to customise, of a few seconds
_MOST_CELLS = 3e7  # of the tables of a hierarchy that has many metrics
_SEPARATORS_TRIED = 3  # for each cut
_METRICS_COUNTED = 256
_TIE = 1e-9  # relative: a shortcut that is longer than the shortest path by less is kept
_NO_BLOCKS = pack([])

RowWeights = Callable[[Roads], Floats]  # by row of those roads' costs, and by metric


class Elimination(NamedTuple):
    """An order of the nodes, and each node's higher neighbours once the lower ones are gone."""

    rank: Ints
    starts: Ints
    higher: Ints


class Guide(NamedTuple):
    """A hierarchy for one query's use, on its own thread."""

    arcs: Arcs  # with no source and no target
    hierarchy: Hierarchy
    scratch: Scratch
    # Over the metrics, if there is one for each minimiser. Else the one metric bounds H by itself.
    blocks: Blocks = _NO_BLOCKS

    @property
    def is_by_minimiser(self) -> bool:
        return len(self.blocks.members) > 0


def metric_weights(costs: Costs, objective: Objective, table: Floats, by_minimiser: bool) -> Floats:
    """Rows of costs in each metric of a hierarchy. A closed one is infinite in all."""
    duals = costs.likely_weights(objective)
    rows = np.arange(len(table), dtype=np.int32)
    if not by_minimiser:
        slope = objective.linear + duals
        weights = element_bounds(table, rows, slope, objective.packed.concave)[:, None]
    else:
        weights = arc_weights(
            table, rows, Metrics(objective.linear, duals[None], minimisers_of(objective))
        )
    if not np.isfinite(weights).all():
        weights[~np.isfinite(weights).all(axis=1)] = np.inf
    return weights


class Preparation:
    """One order for the roads, and a hierarchy for each metric that is asked for often."""

    def __init__(self, roads: Roads, cache: Cache, relaxed: Preparation | None = None) -> None:
        """The hierarchies go into `cache`, whose sizes are bytes.

        Roads that ban or price U-turns borrow the hierarchies of the `relaxed` ones.
        """
        self.roads = roads
        self._arcs = roads.arcs._replace(source=NONE, target=NONE)
        self._cache = cache
        self._relaxed = relaxed
        self._queries = Cache(_METRICS_COUNTED)
        self._own = threading.local()
        self._building = threading.RLock()

    def for_objective(
        self, costs: Costs, objective: Objective, patience: int, by_minimiser: bool = True
    ) -> Guide | None:
        """A metric for each minimiser gives tighter bounds, where that is wanted and fits."""
        for has_many in (True, False) if by_minimiser and objective.concave else (False,):

            def weights_of(roads: Roads, has_many: bool = has_many) -> Floats:
                table = costs.criterion.restrict(roads.costs)
                return metric_weights(costs, objective, table, has_many)

            width = len(objective.minimisers) if has_many else 1
            key = (objective, has_many)
            guide = self.guide(key, weights_of, patience, width)
            if guide is not None:
                return guide._replace(blocks=objective.over_minimisers) if has_many else guide
            if not (self._relaxed or self).is_too_large(width):
                break
        return None

    def guide(
        self, key: Hashable, weights_of: RowWeights, patience: int, width: int = 1
    ) -> Guide | None:
        """None for the first `patience` queries with a key, and where it would be too large."""
        hierarchy = self._cache.get((self, key)) or self._new(key, weights_of, patience, width)
        if hierarchy is None:
            return None
        scratches = vars(self._own)
        if str(width) not in scratches:
            scratches[str(width)] = new_scratch(self._arcs, len(hierarchy.parent), width)
        return Guide(self._arcs, hierarchy, scratches[str(width)])

    def _new(
        self, key: Hashable, weights_of: RowWeights, patience: int, width: int
    ) -> Hierarchy | None:
        if self._relaxed is not None:
            relaxed = self._relaxed.guide(key, weights_of, patience, width)
            if relaxed is None:
                return None
            rank = relaxed.hierarchy.rank[self._relaxed_states]

            def borrow() -> Hierarchy:
                return relaxed.hierarchy._replace(rank=rank, weights=weights_of(self.roads))

            return self._cache.recall((self, key), borrow, bytes_of)

        queries = self._queries.recall(key, lambda: np.zeros(1, int))
        queries += 1
        if queries[0] <= patience:
            return None
        ahead.start([ahead.ROUTES], len(self._arcs.ids))  # many more queries are likely
        with self._building:  # so that two threads never both do it
            order = self.order
            if order is None or self.is_too_large(width):
                return None
            queries[0] = 0  # if it is dropped from the cache, it must earn its place again

            def customise() -> Hierarchy:
                return _customised(self._arcs, order, weights_of(self.roads))

            return self._cache.recall((self, key), customise, bytes_of)

    def is_too_large(self, width: int) -> bool:
        """For so many metrics, as far as is known without ordering the nodes."""
        if vars(self).get("order") is None:
            return False
        assert self.order is not None
        cells = width * (2 * len(self.order.higher) + len(self.roads.costs))
        return width * self._num_triangles > _MOST_TRIANGLES or (width > 1 and cells > _MOST_CELLS)

    @cached_property
    def _num_triangles(self) -> float:
        assert self.order is not None
        return float((np.diff(self.order.starts).astype(float) ** 2).sum() / 2)

    @cached_property
    def _relaxed_states(self) -> Ints:
        assert self._relaxed is not None
        return self.roads.states_in(self._relaxed.roads)

    @cached_property
    def order(self) -> Elimination | None:
        """None for a network that is too large, or too unlike roads."""
        arcs = self._arcs
        most_shortcuts = _MOST_FILL * arcs.num_nodes + _FEW_SHORTCUTS
        if len(arcs.ids) > min(_MOST_ARCS, most_shortcuts):
            return None

        def is_permutation(rank: Ints) -> bool:
            is_within = len(rank) == arcs.num_nodes and are_within(rank, len(rank))
            return is_within and rank.dtype == np.int32 and bool((np.bincount(rank) == 1).all())

        derived = self.roads.network.derived
        (rank,) = derived.recall("ranks of the states", lambda: [_dissected(arcs)], is_permutation)
        return _eliminated(arcs, rank, most_shortcuts)


def _neighbours(tails: Ints, heads: Ints, num_nodes: int) -> tuple[Ints, Ints]:
    """The starts by tail, and the distinct heads other than the tail."""
    pairs = np.sort((tails.astype(np.int64) * num_nodes + heads)[tails != heads])
    tails, heads = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], num_nodes)
    return tails.searchsorted(np.arange(num_nodes + 1)), heads


def _dissected(arcs: Arcs) -> Ints:
    """Ranks by METIS's nested dissection: a small cut comes after the parts that it leaves."""
    import pymetis

    both_ways = np.append(arcs.tails, arcs.heads), np.append(arcs.heads, arcs.tails)
    starts, neighbours = _neighbours(*both_ways, arcs.num_nodes)
    if not len(neighbours):
        return np.arange(arcs.num_nodes, dtype=np.int32)
    options = pymetis.Options(nseps=_SEPARATORS_TRIED)
    found = pymetis.nested_dissection(pymetis.CSRAdjacency(starts, neighbours), options=options)
    return np.array(found[1], np.int32)


def _eliminated(arcs: Arcs, rank: Ints, most_shortcuts: int) -> Elimination | None:
    tails = rank[arcs.tails]
    heads = rank[arcs.heads]
    lower = _neighbours(np.maximum(tails, heads), np.minimum(tails, heads), len(rank))
    counts = np.zeros(len(rank), np.int32)
    if not contraction.join_neighbours(*lower, counts, np.empty(0, np.int32), most_shortcuts):
        return None
    starts = np.append(0, counts.cumsum()).astype(np.int32)
    higher = np.empty(starts[-1], np.int32)
    contraction.join_neighbours(*lower, starts[:-1].copy(), higher, most_shortcuts)
    return Elimination(rank, starts, higher)


def _customised(arcs: Arcs, order: Elimination, weights: Floats) -> Hierarchy:
    rank, starts, higher = order
    tails = rank[arcs.tails]
    heads = rank[arcs.heads]
    up, down = np.full((2, len(higher), weights.shape[1]), np.inf)
    contraction.shortcut_weights(starts, higher, tails, heads, arcs.ids, weights, up)
    contraction.shortcut_weights(starts, higher, heads, tails, arcs.ids, weights, down)
    contraction.customise(starts, higher, up, down)
    least_up = up.copy()
    least_down = down.copy()
    contraction.complete(starts, higher, least_up, least_down)

    def shortcuts(table: Floats, least: Floats) -> Shortcuts:
        """One that is no shortest path in any metric is part of none."""
        least *= 1 + _TIE
        is_used = (table[:, 0] < np.inf) & (table <= least).any(axis=1)
        own_starts = np.append(0, is_used.cumsum())[starts].astype(np.int32)
        return Shortcuts(own_starts, higher[is_used], table[is_used])

    lowest_higher = np.append(higher, 0)[starts[:-1]]
    parent = np.where(np.diff(starts) > 0, lowest_higher, NONE).astype(np.int32)
    return Hierarchy(rank, parent, shortcuts(up, least_up), shortcuts(down, least_down), weights)

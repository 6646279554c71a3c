"""The legal roads with their costs under some evidence, kept from one query to the next."""

import numpy as np

from robf_graphs.caching import Cache
from robf_graphs.evidence.belief import Evidence, blocks_of, criterion_for
from robf_graphs.network.kernels import Arcs
from robf_graphs.network.legal.query_graph import Pieces
from robf_graphs.network.legal.roads import Roads
from robf_graphs.network.snapping.reach import Reach
from robf_graphs.routing.paths.preparation import Preparation
from robf_graphs.search.costs import Costs

_REACH_BYTES = 16  # for each arc


class PricedRoads:
    def __init__(
        self, roads: Roads, least_cost: float, cache: Cache, relaxed: "PricedRoads | None" = None
    ) -> None:
        """All that depends on the evidence goes into `cache`, whose sizes are bytes.

        Roads that ban or price U-turns share their objectives and hierarchies with `relaxed` ones.
        """
        self.roads = roads
        borrowed = relaxed.preparation if relaxed else None
        self.preparation: Preparation = Preparation(roads, cache, borrowed)
        self._relaxed = relaxed
        self._least_cost = least_cost
        self._cache = cache

    def costs(self, evidence: Evidence | None) -> Costs:
        """By arc of the roads."""
        if evidence is not None:
            blocks_of(evidence)  # refuses what is no evidence, which may not even be hashable
        return self._cache.recall(
            (self, "costs", evidence), lambda: self._new_costs(evidence), lambda new: new.most_bytes
        )

    def _new_costs(self, evidence: Evidence | None) -> Costs:
        if self._relaxed is not None:
            shared = self._relaxed.costs(evidence).with_rows(self.roads.costs)
            return shared.over(self.roads.arcs.ids)
        network = self.roads.network
        positions = range(len(network.scenarios))
        by_position = network.by_position and evidence and evidence.scenarios[0] in positions
        criterion = criterion_for(evidence, positions if by_position else network.scenarios)
        return Costs(self.roads.costs, criterion, self._least_cost).over(self.roads.arcs.ids)

    def reach(self, evidence: Evidence | None) -> Reach:
        """On the roads that are open in every scenario that the evidence allows."""
        costs = self.costs(evidence).by_row

        def new_reach() -> Reach:
            is_closed = np.isinf(costs.weights(costs.criterion.pignistic))
            return Reach(self.roads.network, lambda: self.roads, is_closed)

        size = _REACH_BYTES * len(self.roads.arcs.ids)
        return self._cache.recall((self, "reach", evidence), new_reach, lambda new: size)

    def costs_with(self, pieces: Pieces, arcs: Arcs, evidence: Evidence | None) -> Costs:
        """By arc of a query's graph. If it has pieces, this copies the whole table of costs."""
        costs = self.costs(evidence)
        if not len(pieces):
            return costs
        return costs.with_rows(np.vstack([self.roads.costs, pieces.own_costs()])).over(arcs.ids)

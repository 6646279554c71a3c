"""The legal roads with their costs under some evidence, kept from one query to the next."""

import numpy as np

from robf_graphs.evidence.belief import Evidence, blocks_of, criterion_for
from robf_graphs.kernels.routes import paths
from robf_graphs.network.legal.query_graph import Pieces
from robf_graphs.network.legal.roads import Roads
from robf_graphs.network.snapping.reach import Reach
from robf_graphs.solvers.prices import Memo, Prices
from robf_graphs.solvers.routes.preparation import Preparation


class PricedRoads:
    def __init__(self, roads: Roads, least_cost: float) -> None:
        self.roads = roads
        self.preparation = Preparation(roads.arcs)
        self._least_cost = least_cost
        self._prices = Memo(2)
        self._reaches = Memo(2)

    def prices(self, evidence: Evidence | None) -> Prices:
        """By arc of the roads."""
        if evidence is not None:
            blocks_of(evidence)  # refuses what is no evidence, which may not even be hashable
        return self._prices.recall(evidence, lambda: self._new_prices(evidence))

    def _new_prices(self, evidence: Evidence | None) -> Prices:
        network = self.roads.network
        positions = range(len(network.scenarios))
        by_position = network.by_position and evidence and evidence.scenarios[0] in positions
        criterion = criterion_for(evidence, positions if by_position else network.scenarios)
        return Prices(self.roads.costs, criterion, self._least_cost).over(self.roads.arcs.ids)

    def reach(self, evidence: Evidence | None) -> Reach:
        """On the roads that are open in every scenario that the evidence allows."""
        prices = self.prices(evidence).by_row

        def new_reach() -> Reach:
            return Reach(self.roads, np.isinf(prices.weights(prices.criterion.pignistic)))

        return self._reaches.recall(prices, new_reach)

    def prices_with(self, pieces: Pieces, arcs: paths.Arcs, evidence: Evidence | None) -> Prices:
        """By arc of a query's graph. If it has pieces, this copies the whole table of costs."""
        prices = self.prices(evidence)
        if not len(pieces):
            return prices
        return prices.with_costs(np.vstack([self.roads.costs, pieces.own_costs()])).over(arcs.ids)

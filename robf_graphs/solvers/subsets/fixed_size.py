"""Problems whose solutions all have the same number of elements."""

from abc import abstractmethod
from typing import Any

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.errors import Infeasible
from robf_graphs.kernels import columns
from robf_graphs.solvers.combinatorial import Combinatorial
from robf_graphs.solvers.prices import Prices
from robf_graphs.solvers.search import Ledger
from robf_graphs.solvers.subsets.node import Core, Structure

CLOSED = "closed in a scenario that the evidence allows"


class FixedSize(Combinatorial[Core]):
    """A subclass gives its compiled structure, its CP-SAT constraints, and `why_infeasible`."""

    def __init__(self, prices: Prices, structure: Structure) -> None:
        super().__init__(prices)
        self.structure = structure

    @abstractmethod
    def why_infeasible(self, usable: Flags) -> str:
        """The reason that these elements hold no solution, in the user's names."""

    def cheapest(self, weights: Floats) -> Ints:
        closed = weights == np.inf
        states = closed.view(np.int8) * np.int8(columns.OUT)
        chosen = np.empty(self.structure.size, np.int32)
        if columns.solve(self.structure, weights, states, chosen) < 0:
            raise Infeasible(self.why_infeasible(~closed))
        return chosen if self.prices.ids is None else self.prices.ids[chosen]

    def root(self, ledger: Ledger) -> Core | None:
        objective, costs = ledger.objective, self.prices.costs
        weights = self.prices.bounds(objective)
        solution, usable = self.cheapest(weights), weights < np.inf
        ids = np.arange(len(costs), dtype=np.int32) if self.prices.ids is None else self.prices.ids
        bound = float(weights[np.isin(ids, solution, kind="table")].sum()) if len(solution) else 0.0
        ledger.offer_elements(costs, solution)
        ledger.prove(bound)
        structure, ids = self.structure.restrict(usable), ids[usable]
        states, guide = np.zeros(len(ids), np.int8), costs[solution].sum(axis=0)
        return Core(bound, costs, structure, ids, states, objective, objective.centre.copy(), guide)

    def floor(self, ledger: Ledger) -> float:
        return self.structure.size * self.prices.least if self.structure.size else 0.0

    @staticmethod
    def fix_decided(model: Any, part: Core, chosen: list[Any]) -> None:
        """Tell CP-SAT of the elements that every solution of interest has."""
        for element in np.flatnonzero(part.states == columns.IN):
            model.add(chosen[element] == 1)

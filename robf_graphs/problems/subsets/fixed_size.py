"""Problems whose solutions all have the same number of elements."""

from abc import abstractmethod
from typing import Any

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.errors import Infeasible
from robf_graphs.problems.subsets.node import Structure, SubsetNode
from robf_graphs.search.combinatorial import Combinatorial
from robf_graphs.search.costs import Costs
from robf_graphs.search.dual import Dual
from robf_graphs.search.kernels import columns
from robf_graphs.search.search import Search

CLOSED = "closed in a scenario that the evidence allows"


class FixedSize(Combinatorial[SubsetNode]):
    """A subclass gives its compiled structure, its CP-SAT constraints, and `why_infeasible`."""

    def __init__(self, costs: Costs, structure: Structure) -> None:
        super().__init__(costs)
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
        return chosen if self.costs.ids is None else self.costs.ids[chosen]

    def root(self, search: Search) -> SubsetNode | None:
        objective = search.objective
        table = self.costs.table
        weights = self.costs.bounds(objective)
        solution = self.cheapest(weights)
        usable = weights < np.inf
        ids = np.arange(len(table), dtype=np.int32) if self.costs.ids is None else self.costs.ids
        bound = float(weights[np.isin(ids, solution, kind="table")].sum()) if len(solution) else 0.0
        dual = Dual.start(objective, bound, search.offer_rows(solution, table[solution]))
        search.prove(bound)
        states = np.zeros(np.count_nonzero(usable), np.int8)
        return SubsetNode(self.structure.restrict(usable), table, ids[usable], states, dual)

    def floor(self, search: Search) -> float:
        return self.structure.size * self.costs.least if self.structure.size else 0.0

    @staticmethod
    def fix_decided(model: Any, node: SubsetNode, chosen: list[Any]) -> None:
        """Tell CP-SAT of the elements that every solution of interest has."""
        for element in np.flatnonzero(node.states == columns.IN):
            model.add(chosen[element] == 1)

"""What routes, trees, assignments and selections share: a solution is a set of priced elements."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, Protocol, Self, TypeVar

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.search.approximations import APPROXIMATIONS
from robf_graphs.search.costs import Costs
from robf_graphs.search.dual import Dual
from robf_graphs.search.objective import Objective
from robf_graphs.search.search import Node, Search
from robf_graphs.search.solution import ROUND_OFF

METHODS = ("exact", "cpsat", *APPROXIMATIONS)


class Reducible(Node, Protocol):
    """The elements that a solution below the cutoff may still use."""

    @property
    def ids(self) -> Ints:
        """By element: its row of costs."""

    def tighten(self, search: Search) -> Self | None:
        """With a higher bound, and without what that rules out. None if nothing is left."""

    def suits_threads(self, search: Search) -> bool:
        """Whether the nodes below it may be expanded side by side."""


AnyNode = TypeVar("AnyNode", bound=Reducible)


class Combinatorial(ABC, Generic[AnyNode]):
    """A problem whose solutions are arrays of rows of costs. It has all five methods."""

    methods = METHODS
    noise = ROUND_OFF

    def __init__(self, costs: Costs) -> None:
        self.costs = costs
        self.criterion = costs.criterion

    @abstractmethod
    def cheapest(self, weights: Floats) -> Ints:
        """The lightest solution under these element weights. Raises `Infeasible`."""

    @abstractmethod
    def root(self, search: Search) -> AnyNode | None:
        """Offer a first solution and a first bound. Returns what is left to search."""

    @abstractmethod
    def constrain(self, model: Any, node: AnyNode, chosen: list[Any]) -> None:
        """Tell CP-SAT which values of `chosen`, one Boolean for each element, are feasible."""

    def decode(self, node: AnyNode, chosen: Flags) -> Ints:
        """The elements of the solution that CP-SAT's values hold."""
        return np.flatnonzero(chosen)

    def floor(self, search: Search) -> float:
        """No solution costs less in any scenario."""
        return 0.0 if self.nonnegative else len(self.costs.table) * self.costs.least

    @property
    def nonnegative(self) -> bool:
        return self.costs.least >= 0

    @property
    def has_whole_costs(self) -> bool:
        return self.costs.are_whole

    def objective(self, alpha: float) -> Objective:
        return self.costs.objective(alpha)

    def optimise(self, search: Search) -> str:
        """Bound the optimum, drop what cannot be part of it, and search the rest."""
        method = search.options.method
        if self.has_whole_costs and search.objective.denominator:
            search.step = 1 / search.objective.denominator
            search.largest = self.costs.largest
        node = self.root(search)
        if node is None or node.dual.bound >= search.cutoff:
            search.prove(np.inf)
        elif method == "cpsat":
            search.run(lambda: self.close_with_cpsat(node, search))
        else:
            search.run(lambda: search.best_first(node, node.suits_threads(search)))
        return method

    def close_with_cpsat(self, root: AnyNode, search: Search) -> float:
        """Returns a bound on the root's solutions below the cutoff."""
        node = root.tighten(search) if search.effort.models.reduces_first else root
        if node is None:
            search.prove(np.inf)
            return np.inf
        from robf_graphs.search import cpsat

        def constrain(model: Any, chosen: list[Any]) -> None:
            self.constrain(model, node, chosen)

        choice = cpsat.BooleanModel(
            self.costs.table, node.ids, constrain, partial(self.decode, node)
        )
        return cpsat.close(choice, node.dual.objective, search)

    def optimise_linear(self, slope: Floats, search: Search) -> float:
        solution = self.cheapest(self.costs.weights(slope))
        return float(slope @ search.offer_rows(solution, self.costs.rows(solution)))

    def scenario_costs(self, solution: Ints) -> Floats:
        rows = self.costs.user_costs[solution]
        return (np.where(rows == -np.inf, np.inf, rows) if self.costs.sign < 0 else rows).sum(0)


@dataclass(frozen=True)
class Whole:
    """All the open elements of a problem that has no search of its own."""

    problem: Modelled
    ids: Ints
    dual: Dual
    size: int = 0

    def suits_threads(self, search: Search) -> bool:
        return False

    def tighten(self, search: Search) -> Whole:
        return self

    def expand(self, search: Search) -> Iterable[Whole]:
        search.concede(self.problem.close_with_cpsat(self, search))
        return []


class Modelled(Combinatorial[Whole]):
    """A problem that gives only `cheapest` and `constrain`. CP-SAT does its search."""

    def root(self, search: Search) -> Whole:
        weights = self.costs.bounds(search.objective)
        solution = self.cheapest(weights)
        totals = search.offer_rows(solution, self.costs.rows(solution))
        dual = Dual.start(search.objective, float(weights[solution].sum()), totals)
        search.prove(dual.bound)
        return Whole(self, np.flatnonzero(weights < np.inf), dual)

"""What routes, trees, assignments and selections share: a solution is a set of priced elements."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.solvers.approximations import APPROXIMATIONS
from robf_graphs.solvers.branching import Node, best_first
from robf_graphs.solvers.objective import Objective
from robf_graphs.solvers.prices import Prices
from robf_graphs.solvers.search import Ledger
from robf_graphs.solvers.solution import ROUND_OFF

METHODS = ("exact", "cpsat", *APPROXIMATIONS)


class Part(Node, Protocol):
    """The elements that a solution below the cutoff may still use."""

    @property
    def ids(self) -> Ints:
        """By element: its row of costs."""

    @property
    def objective(self) -> Objective: ...

    def tighten(self, ledger: Ledger) -> bool:
        """Raise the bound and drop what it rules out. False if nothing of interest is left."""


AnyPart = TypeVar("AnyPart", bound=Part)


class Combinatorial(ABC, Generic[AnyPart]):
    """A problem whose solutions are arrays of rows of costs. It has all five methods."""

    methods, noise = METHODS, ROUND_OFF

    def __init__(self, prices: Prices) -> None:
        self.prices, self.criterion = prices, prices.criterion

    @abstractmethod
    def cheapest(self, weights: Floats) -> Ints:
        """The lightest solution under these element weights. Raises `Infeasible`."""

    @abstractmethod
    def root(self, ledger: Ledger) -> AnyPart | None:
        """Offer a first solution and a first bound. Returns what is left to search."""

    @abstractmethod
    def floor(self, ledger: Ledger) -> float:
        """No solution costs less in any scenario."""

    @abstractmethod
    def constrain(self, model: Any, part: AnyPart, chosen: list[Any]) -> None:
        """Tell CP-SAT which values of `chosen`, one Boolean for each element, are feasible."""

    def decode(self, part: AnyPart, chosen: Flags) -> Ints:
        """The elements of the solution that CP-SAT's values hold."""
        return np.flatnonzero(chosen)

    @property
    def nonnegative(self) -> bool:
        return self.prices.least >= 0

    def objective(self, alpha: float) -> Objective:
        return self.prices.objective(alpha)

    def optimise(self, ledger: Ledger) -> str:
        """Bound the optimum, drop what cannot be part of it, and search the rest."""
        method = ledger.options.method
        if self.prices.integral and ledger.objective.denominator:
            ledger.step = 1 / ledger.objective.denominator
        part = self.root(ledger)
        if part is None or part.bound >= ledger.cutoff:
            ledger.prove(np.inf)
        elif method == "cpsat":
            ledger.run(lambda: self._close_with_cpsat(part, ledger))
        else:
            ledger.run(lambda: best_first(part, ledger))
        return method

    def _close_with_cpsat(self, part: AnyPart, ledger: Ledger) -> None:
        if part.tighten(ledger):
            from robf_graphs.solvers.cpsat import close

            close(self, part, ledger)
        else:
            ledger.prove(np.inf)

    def optimise_linear(self, slope: Floats, ledger: Ledger) -> float:
        solution = self.cheapest(self.prices.weights(slope))
        return float(slope @ ledger.offer_rows(solution, self.prices.rows(solution)))

    def scenario_costs(self, solution: Ints) -> Floats:
        rows = self.prices.user_costs[solution]
        return (np.where(rows == -np.inf, np.inf, rows) if self.prices.sign < 0 else rows).sum(0)

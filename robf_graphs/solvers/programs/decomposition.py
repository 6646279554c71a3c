"""Theorem 2 as a branch and bound: fix one minimiser after another, until the rest is convex."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.solvers.branching import best_first
from robf_graphs.solvers.objective import Objective
from robf_graphs.solvers.search import Ledger

# Minimises linear·y plus the convex terms, offers its solution, and returns a bound.
Subproblem = Callable[[Floats], float]


class Unbounded(Exception):
    """A subproblem's objective falls without end."""


def decompose(subproblem: Subproblem, ledger: Ledger) -> None:
    """Minimise the ledger's objective. Raises `Unbounded` if that has no minimum."""
    objective = ledger.objective
    best_first(
        Branch(-math.inf, objective, np.full(len(objective.linear), -np.inf), subproblem), ledger
    )


@dataclass
class Branch:
    """The whole feasible set, under an objective with some minimisers fixed."""

    bound: float
    objective: Objective
    optima: Floats  # by scenario: a bound on the subproblem with all the concave weight on it
    subproblem: Subproblem

    @property
    def size(self) -> int:
        return 64 * len(self.optima)

    def expand(self, ledger: Ledger) -> list[Branch]:
        objective, optima = self.objective, self.optima
        if not objective.concave:
            ledger.conceded = min(
                ledger.conceded, max(self.subproblem(objective.linear), self.bound)
            )
            return []
        if not self._raise_optima(ledger):
            return []
        if np.isinf(optima[objective.minimisers]).any():
            # That proves nothing yet: only a leaf is sure to lie above H.
            children = objective.branches(np.zeros(len(optima)), math.inf)
            return [
                self._child(self.bound, child, np.full_like(optima, -np.inf))
                for _, child in children
            ]
        optima = np.where(np.isinf(optima), 0.0, optima)  # those scenarios have no concave weight
        narrowed = objective.narrowed(optima, ledger.cutoff)
        if not narrowed.concave:
            return [self._child(self.bound, narrowed, optima)]
        return [
            self._child(max(bound, self.bound), child, self._shifted(child, optima))
            for bound, child in narrowed.branches(self._shifted(narrowed, optima), ledger.cutoff)
        ]

    def _shifted(self, child: Objective, optima: Floats) -> Floats:
        """The optima of a descendant. The optimum is concave in the weights, so a mix bounds it."""
        moved = (child.linear - self.objective.linear) @ optima
        return (moved + child.concave_weight * optima) / self.objective.concave_weight

    def _raise_optima(self, ledger: Ledger) -> bool:
        """Solve the subproblems that the bound rests on. False as soon as it reaches the cutoff."""
        objective, optima = self.objective, self.optima
        solved = np.zeros(len(optima), bool)
        while True:
            weights = objective.best_case(optima)
            used = weights > 0
            bound = weights[used] @ optima[used] / objective.concave_weight
            self.bound = max(self.bound, float(bound))
            ledger.prove(self.bound)
            if self.bound >= ledger.cutoff:
                return False
            scenario = int(np.where(solved, 0, weights).argmax())
            if solved[scenario] or not used[scenario]:
                return True
            ledger.check()
            linear, solved[scenario] = objective.linear.copy(), True
            linear[scenario] += objective.concave_weight
            with suppress(Unbounded):
                optima[scenario] = max(optima[scenario], self.subproblem(linear))

    def _child(self, bound: float, objective: Objective, optima: Floats) -> Branch:
        return Branch(bound, objective, optima, self.subproblem)

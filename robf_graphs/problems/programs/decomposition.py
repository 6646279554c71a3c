"""Theorem 2 as a branch and bound: fix one minimiser after another, until the rest is convex."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.search.dual import Dual
from robf_graphs.search.search import Search

# Minimises linear·y plus the convex terms, offers its solution, and returns a bound.
Subproblem = Callable[[Floats], float]


class Unbounded(Exception):
    """A subproblem's objective falls without end."""


def decompose(build: Callable[[], Subproblem], search: Search, parallel: bool = False) -> None:
    """Minimise the search's objective. Raises `Unbounded` if that has no minimum."""
    objective = search.objective
    local = threading.local()

    def subproblem(linear: Floats) -> float:
        if not hasattr(local, "solve"):  # each thread has a model of its own
            local.solve = build()
        return float(local.solve(linear))

    start = Dual.start(objective, -math.inf, objective.linear)
    search.best_first(Branch(start, subproblem), parallel)


@dataclass(frozen=True)
class Branch:
    """The whole feasible set, under an objective with some minimisers fixed."""

    dual: Dual
    subproblem: Subproblem

    def expand(self, search: Search) -> list[Branch]:
        """Bound, drop the minimisers that this rules out, and fix one of the rest."""
        if not self.dual.objective.concave:
            search.concede(max(self.subproblem(self.dual.objective.linear), self.dual.bound))
            return []
        if (dual := self._raise_optima(search)) is None:
            return []
        dual = dual.narrowed(search.cutoff)
        children = dual.branches(search.cutoff) if dual.objective.concave else [dual]
        return [Branch(child, self.subproblem) for child in children]

    @property
    def size(self) -> int:
        return 64 * len(self.dual.optima)

    def _raise_optima(self, search: Search) -> Dual | None:
        """Solve the subproblems that the bound rests on. None as soon as it reaches the cutoff."""
        dual = self.dual
        objective = self.dual.objective
        solved = np.zeros(len(dual.optima), bool)
        while not search.closes(dual.bound):
            weights = np.where(solved, 0, objective.best_case(dual.optima))
            if not weights[scenario := int(weights.argmax())]:
                return dual
            search.check()
            linear = objective.linear.copy()
            solved[scenario] = True
            linear[scenario] += objective.concave_weight
            with suppress(Unbounded):  # that proves nothing: only a leaf is sure to lie above H
                found = np.where(objective.minimisers == scenario, self.subproblem(linear), -np.inf)
                dual = dual.with_optima(found)
        return None

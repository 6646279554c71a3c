"""Linear constraints, and the checks of a solver's answer in the units that they came in."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from robf_graphs.arrays import Flags, Floats, Ints

_ZERO = 1e-11  # a reduced cost this small, beside the terms that it is the sum of, is round-off


@dataclass(frozen=True)
class Polyhedron:
    """row_lower <= matrix x <= row_upper and lower <= x <= upper, with SciPy's `integrality`."""

    matrix: Any
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integrality: Ints

    @cached_property
    def whole(self) -> Flags:
        return self.integrality % 2 == 1

    @cached_property
    def semi(self) -> Flags:
        """The variables that may also be 0, where their bounds do not allow that anyway."""
        return (self.integrality > 1) & ((self.lower > 0) | (self.upper < 0))

    def relaxed(self) -> Polyhedron:
        """The convex hull of each variable's values."""
        lower = np.where(self.whole, np.ceil(self.lower - 1e-9), self.lower)
        upper = np.where(self.whole, np.floor(self.upper + 1e-9), self.upper)
        lower[self.semi] = lower[self.semi].clip(max=0)
        upper[self.semi] = upper[self.semi].clip(0)
        return replace(self, lower=lower, upper=upper, integrality=np.zeros_like(self.integrality))

    def with_constant(self) -> Polyhedron:
        """With one more variable, which is always 1."""
        matrix = sparse.hstack([self.matrix, np.zeros((len(self.row_lower), 1))], format="csr")
        bounds = np.r_[self.lower, 1.0], np.r_[self.upper, 1.0], np.r_[self.integrality, 0]
        return Polyhedron(matrix, self.row_lower, self.row_upper, *bounds)

    def nearest(self, x: Floats) -> Floats:
        """With each variable at the nearest value that its own bounds and kind allow."""
        inside = x.clip(self.lower, self.upper)
        inside = np.where(self.semi & (np.abs(x) <= np.abs(x - inside)), 0.0, inside)
        return np.where(self.whole, inside.round(), inside) + 0.0

    def holds(self, x: Floats) -> bool:
        """Whether x meets every row to 1e-9 of its terms, and to 1e-6 where doubles allow."""
        activity = self.matrix @ x
        terms = abs(self.matrix) @ np.abs(x)
        excess = np.maximum(self.row_lower - activity, activity - self.row_upper)
        outside = (np.maximum(self.lower - x, x - self.upper) > 1e-9) & ~(self.semi & (x == 0))
        allowed = np.minimum(1e-9 * terms, 1e-6 + 1e-13 * terms)
        return bool((excess <= allowed).all() and not outside.any())

    @cached_property
    def _transposed(self) -> tuple[Any, Any]:
        transposed = self.matrix.T.tocsr()
        return transposed, abs(transposed)

    def certify(
        self, costs: Floats, duals: Floats, x: Floats, lower: Floats, upper: Floats
    ) -> Certificate:
        """A bound on costs·x within these bounds, from any multipliers of the rows.

        costs·x = duals·(matrix x) + reduced·x for every x. Each product is least at one end of its
        range, so the sum of those ends is a bound, however roughly the multipliers were found.
        """
        sides = np.where(duals > 0, self.row_lower, self.row_upper)
        finite = np.isfinite(sides)
        duals = duals * finite
        sides = np.where(finite, sides, 0.0)
        transposed, sizes = self._transposed
        reduced = costs - transposed @ duals
        terms = np.abs(costs) + sizes @ np.abs(duals)
        counts = np.abs(reduced) > _ZERO * terms
        ends = np.where(counts, np.where(reduced > 0, lower, upper), x)
        bound = float(duals @ sides + reduced @ ends)
        return Certificate(bound, reduced * counts, terms, 4e-15 * float(terms @ np.abs(x)))


@dataclass(frozen=True)
class Certificate:
    bound: float
    reduced: Floats  # by variable: what each unit away from its best bound adds
    terms: Floats  # by variable: the size of the terms in its reduced cost
    round_off: float  # of the bound

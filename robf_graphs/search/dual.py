"""What is proven about one objective, kept together with that objective."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.search.objective import Objective


@dataclass(frozen=True)
class Dual:
    """An objective f, and the numbers that bound it over the solutions of one node.

    Let z_k be f with all its concave weight M moved to scenario k. Then f(y) is lower(z(y)) / M,
    where lower() has the weights of the concave terms. `optima[k]` is at most the least z_k, and
    lower() is monotone, so lower(optima) / M bounds f.

    z_k depends on f's linear part and on M, so the optima of one objective say nothing of another.
    The only way to another objective is `_descend`, which converts them.
    """

    objective: Objective
    bound: float
    weights: Floats  # the dual weights: a distribution that the convex terms allow
    optima: Floats  # by scenario, or −inf. Only the entries of minimisers count
    reference: Floats  # the costs at which the concave terms are made linear. It proves nothing

    @classmethod
    def start(
        cls, objective: Objective, bound: float, reference: Floats, weights: Floats | None = None
    ) -> Dual:
        unknown = np.full(len(objective.linear), -np.inf)
        weights = objective.even_weights if weights is None else weights
        return cls(objective, bound, weights, unknown, reference)

    @property
    def tangent(self) -> Floats:
        """The linear part, and the tangent of the concave terms at the reference."""
        return self.objective.linear + self.objective.best_case(self.reference)

    def minimiser_slopes(self) -> Floats:
        """For each minimiser k, scenario weights that lie below z_k. One row if there is none."""
        objective = self.objective
        minimisers = self.objective.minimisers
        slopes = np.tile(objective.linear + self.weights, (max(len(minimisers), 1), 1))
        slopes[np.arange(len(minimisers)), minimisers] += objective.concave_weight
        return slopes

    def raised(self, bound: float) -> Dual:
        """With another bound on f, if that is higher."""
        bound = max(self.bound, bound)
        return Dual(self.objective, bound, self.weights, self.optima, self.reference)

    def with_weights(self, weights: Floats) -> Dual:
        """With other dual weights. The optima stay, as they bound z whatever gave them."""
        return Dual(self.objective, self.bound, weights, self.optima, self.reference)

    def with_optima(self, found: Floats) -> Dual:
        """With the least value under each of `minimiser_slopes`."""
        objective = self.objective
        if not objective.concave or found[0] == np.inf:
            return self.raised(float(found[0]))
        optima = self.optima.copy()
        optima[objective.minimisers] = np.maximum(optima[objective.minimisers], found)
        bound = max(self.bound, _lower(objective, optima))
        return Dual(objective, bound, self.weights, optima, optima)

    def narrowed(self, cutoff: float) -> Dual:
        """Without the minimisers that no solution below `cutoff` can have.

        If k is the cheapest scenario of a term of weight w, then that term gives w to z_k, and f
        is at least lower(optima) / M + w (optima[k] − the term's least optimum) / M. Dropping k
        leaves f as it is for every solution that has another minimiser.
        """
        objective = self.objective
        optima = self.optima
        if not objective.concave or np.isinf(optima[objective.minimisers]).any():
            return self
        room = max(cutoff - _lower(objective, optima), 0) * objective.concave_weight
        kept = [
            weights[0] * (optima[members] - optima[members].min()) <= room
            if weights[1] == 0
            else np.ones(len(members), bool)
            for members, weights in objective.concave
        ]
        return self if all(map(np.all, kept)) else self._descend(objective.among(kept))

    def branches(self, cutoff: float) -> Iterator[Dual]:
        """The ways to fix one more minimiser that may still lead below `cutoff`."""
        children = map(self._descend, self.objective.branches(self.reference))
        return (child for child in children if child.bound < cutoff)

    def _descend(self, child: Objective) -> Dual:
        """For an objective that has moved weights d from the concave terms to the linear part.

        With M' of the concave weight left, Σ d + M' = M. So the child's z'_k is the mean
        (d·z + M' z_k) / M of our z, and the same mean of our optima bounds it. Narrowing only
        lowers the weight that a scenario can get, and the child lies above us, so our own bound
        holds for it too.
        """
        moved = child.linear - self.objective.linear
        used = moved > 0
        left = child.concave_weight
        total = moved[used].sum() + left
        shift = float(moved[used] @ self.optima[used])
        if not left:
            bound = max(self.bound, shift / total) if total else self.bound
            return Dual(child, bound, self.weights, self.optima, self.reference)
        optima = (shift + left * self.optima) / total
        bound = max(self.bound, _lower(child, optima))
        return Dual(child, bound, self.weights, optima, self.reference)


def _lower(objective: Objective, optima: Floats) -> float:
    weights = objective.best_case(optima)
    used = weights > 0
    return float(weights[used] @ optima[used]) / objective.concave_weight

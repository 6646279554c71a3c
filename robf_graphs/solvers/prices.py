"""A problem's costs as one body of evidence sees them."""

import math
from collections.abc import Callable, Hashable, Iterator
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.costs import MAX_COST
from robf_graphs.effort import EFFORT
from robf_graphs.errors import InputError
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.kernels.blocks import element_bounds, mean_worst_case
from robf_graphs.solvers.objective import Objective

Value = TypeVar("Value")
_CHUNK = 1 << 16  # rows, where a temporary copy of them all would be large


class Memo(dict[Hashable, Any]):
    """Keeps a few results. Threads may share it: at worst two compute the same thing."""

    def __init__(self, room: int) -> None:
        self.room = room

    def recall(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        value = self.get(key)
        if value is None:
            if len(self) >= self.room:
                self.clear()
            value = self[key] = compute()
        return value


class Prices:
    """Costs by element, to be minimised, in the scenarios that count. Closed elements cost inf.

    `user_costs` has one row for each edge or item. An element is a row, unless `ids` gives each
    element's row: the two arcs of a two-way road share one. Weights are kept for the next query.
    """

    def __init__(
        self,
        user_costs: Floats,
        criterion: Criterion,
        least: float,
        maximize: bool = False,
        ids: Ints | None = None,
    ) -> None:
        self.user_costs, self.criterion, self.ids = user_costs, criterion, ids
        self.sign, self._least = -1 if maximize else 1, least
        self._memo = Memo(24)
        self._by_row: Prices | None = None
        self._origin: Prices | None = None  # whose objectives and dual weights it shares

    @cached_property
    def costs(self) -> Floats:
        """By row and scenario that counts. No copy is made where the user's array is just that."""
        if self._by_row is not None:
            return self._by_row.costs
        costs = self.criterion.restrict(self.user_costs)
        return costs if self.sign > 0 else np.where(np.isinf(costs), np.inf, -costs)

    @cached_property
    def least(self) -> float:
        """No element costs less in any scenario."""
        if self.sign > 0:
            return self._least
        highest = self.user_costs.max(initial=-math.inf)
        return -float(highest) if highest < math.inf else float(self.costs.min())

    @cached_property
    def integral(self) -> bool:
        if self._by_row is not None:
            return self._by_row.integral
        return all((chunk == np.rint(chunk)).all() for chunk in self._chunks())

    @cached_property
    def largest(self) -> float:
        """The largest finite cost, without its sign."""
        if self._by_row is not None:
            return self._by_row.largest
        tops = (chunk.max(where=chunk < np.inf, initial=0) for chunk in self._chunks())
        return max(float(max(tops, default=0)), -self.least)

    def _chunks(self) -> Iterator[Floats]:
        return (self.costs[row : row + _CHUNK] for row in range(0, len(self.costs), _CHUNK))

    def rows(self, elements: Ints) -> Floats:
        """`costs[elements]` for open elements, without making `costs`."""
        return self.sign * self.criterion.restrict(self.user_costs[elements])

    def objective(self, alpha: float) -> Objective:
        if self._origin is not None:
            return self._origin.objective(alpha)
        return self._memo.recall(alpha, lambda: Objective.of(self.criterion, alpha))

    def weights(self, slope: Floats) -> Floats:
        """Each element's cost under a `slope` that is positive in every scenario."""
        return self._memo.recall(slope.tobytes(), lambda: self._weigh(slope))

    def bounds(self, objective: Objective, duals: Floats | None = None) -> Floats:
        """Element weights whose sum over a solution is at most its objective."""
        slope = objective.linear + (objective.even_weights if duals is None else duals)

        def compute() -> Floats:
            if self._by_row is not None:
                return self._by_row.bounds(objective, duals)[self.ids]
            ids = np.arange(len(self.costs), dtype=np.int32) if self.ids is None else self.ids
            return _moderate(element_bounds(self.costs, ids, slope, objective.packed.concave))

        return self._memo.recall((objective, duals is None), compute)

    def likely_weights(self, objective: Objective) -> Floats:
        """Dual weights to start from: the mean worst case of sums of rows drawn at random."""
        if self._origin is not None:
            return self._origin.likely_weights(objective)

        def compute() -> Floats:
            if not objective.convex or len(self.costs) < EFFORT.sampled_rows:
                return objective.even_weights
            picks = np.random.default_rng(0).integers(len(self.costs), size=(64, 48))
            rows = self.costs[picks]
            sums = rows.sum(axis=1, where=np.isfinite(rows))
            likely = mean_worst_case(objective.packed.convex, sums)
            return 0.9 * likely + 0.1 * objective.even_weights

        return self._memo.recall((objective, "likely"), compute)

    def over(self, ids: Ints | None) -> "Prices":
        """The same costs for other elements. It shares all that is worked out by row."""
        other = Prices(self.user_costs, self.criterion, self._least, self.sign < 0, ids)
        other._by_row = other._origin = self._by_row or self
        return other

    @property
    def by_row(self) -> "Prices":
        """The same costs, with one element for each row."""
        return self._by_row or self

    def with_costs(self, user_costs: Floats) -> "Prices":
        """Other rows under the same evidence. No cost among them may be negative."""
        other = Prices(user_costs, self.criterion, min(self._least, 0.0))
        other._origin = self
        return other

    def _weigh(self, slope: Floats) -> Floats:
        costs, columns = self.user_costs, self.criterion.columns
        with np.errstate(invalid="ignore"):
            if 8 * len(columns) < costs.shape[1]:
                weights = costs[:, columns] @ (self.sign * slope)
            else:
                full = np.zeros(costs.shape[1])
                full[columns] = self.sign * slope
                weights = costs @ full
            if not math.isfinite(weights.sum()):
                # 0 × inf is NaN, but a closure counts only in a scenario that the evidence allows.
                odd = np.flatnonzero(~np.isfinite(weights))
                again = self.rows(odd) @ slope
                weights[odd] = np.where(np.isfinite(again), again, np.inf)
        return _moderate(weights if self.ids is None else weights[self.ids])


def _moderate(weights: Floats) -> Floats:
    """Refuse a finite weight so large that a sum would overflow, and pass for a closure."""
    extreme = len(weights) and max(weights.max(), -weights.min()) > MAX_COST
    if extreme and np.abs(weights[weights < np.inf]).max(initial=0) > MAX_COST:
        raise InputError(f'a cost is beyond {MAX_COST:g}. Use "inf" for a closed element.')
    return weights

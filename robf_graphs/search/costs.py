"""A problem's costs as one body of evidence sees them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.caching import Cache
from robf_graphs.costs import MAX_COST
from robf_graphs.errors import InputError
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.search.kernels.weights import element_bounds, mean_worst_case
from robf_graphs.search.objective import Objective

_CHUNK_ROWS = 1 << 16  # at a time, where a temporary copy of them all would be large
_WEIGHTS_KEPT = 8
_OBJECTIVES_KEPT = 128
_FEW_COLUMNS = 1 / 8  # below this share of the scenarios, their columns are copied out first

# The first dual weights come from random sums of rows, which stand in for solutions.
_SAMPLES = 64
_ROWS_A_SAMPLE = 48
_FEWEST_ROWS_SAMPLED = 200
_EVEN_SHARE = 0.1  # so that every scenario has some weight


class Costs:
    """Costs by element, to be minimised, in the scenarios that count. Closed elements cost inf.

    `user_costs` has one row for each edge or item, and none is below `least`. An element is a row,
    unless `ids` gives each element's row: the two arcs of a two-way road share one. Weights are
    kept for the next query.
    """

    def __init__(
        self,
        user_costs: Floats,
        criterion: Criterion,
        least: float,
        maximize: bool = False,
        ids: Ints | None = None,
    ) -> None:
        self.user_costs = user_costs
        self.criterion = criterion
        self.ids = ids
        self.sign = -1 if maximize else 1
        self._least = least
        self._weights = Cache(_WEIGHTS_KEPT)
        self._by_row: Costs | None = None  # which does all the work that is by row
        self._origin: Costs | None = None  # whose objectives and dual weights it shares

    def over(self, ids: Ints | None) -> Costs:
        """The same costs for other elements. It shares all that is worked out by row."""
        other = Costs(self.user_costs, self.criterion, self._least, self.sign < 0, ids)
        other._by_row = self.by_row
        other._origin = self.by_row
        return other

    def with_rows(self, user_costs: Floats) -> Costs:
        """Other rows under the same evidence. No cost among them may be negative."""
        other = Costs(user_costs, self.criterion, min(self._least, 0.0))
        other._origin = self
        return other

    @property
    def by_row(self) -> Costs:
        """The same costs, with one element for each row."""
        return self._by_row or self

    @cached_property
    def table(self) -> Floats:
        """By row and scenario that counts. No copy is made where the user's array is just that."""
        if self._by_row is not None:
            return self._by_row.table
        table = self.criterion.restrict(self.user_costs)
        return table if self.sign > 0 else np.where(np.isinf(table), np.inf, -table)

    def rows(self, elements: Ints) -> Floats:
        """`table[elements]` for open elements, without making the table."""
        return self.sign * self.criterion.restrict(self.user_costs[elements])

    @property
    def most_bytes(self) -> int:
        """The most that it comes to keep, besides the user's own array."""
        num_rows = len(self.user_costs)
        num_columns = len(self.criterion.columns)
        is_copied = self.sign < 0 or num_columns < self.user_costs.shape[1]
        table_cells = num_rows * num_columns if is_copied else 0
        num_elements = 0 if self.ids is None else len(self.ids)
        return 8 * (table_cells + _WEIGHTS_KEPT * (num_rows + num_elements))

    @cached_property
    def least(self) -> float:
        """No element costs less in any scenario."""
        if self.sign > 0:
            return self._least
        highest = self.user_costs.max(initial=-math.inf)
        return -float(highest) if highest < math.inf else float(self.table.min())

    @cached_property
    def largest(self) -> float:
        """The largest finite cost, without its sign."""
        if self._by_row is not None:
            return self._by_row.largest
        tops = (chunk.max(where=chunk < np.inf, initial=0) for chunk in self._chunks())
        return max(float(max(tops, default=0)), -self.least)

    @cached_property
    def are_whole(self) -> bool:
        if self._by_row is not None:
            return self._by_row.are_whole
        return all((chunk == np.rint(chunk)).all() for chunk in self._chunks())

    def _chunks(self) -> Iterator[Floats]:
        for first in range(0, len(self.table), _CHUNK_ROWS):
            yield self.table[first : first + _CHUNK_ROWS]

    @cached_property
    def _by_objective(self) -> Cache:
        return Cache(_OBJECTIVES_KEPT)

    def objective(self, alpha: float) -> Objective:
        """The same object for every query, so that it can be the key of what is prepared."""
        if self._origin is not None:
            return self._origin.objective(alpha)
        return self._by_objective.recall(alpha, lambda: Objective.of(self.criterion, alpha))

    def likely_weights(self, objective: Objective) -> Floats:
        """Dual weights to start from: the mean worst case of sums of rows drawn at random."""
        if self._origin is not None:
            return self._origin.likely_weights(objective)

        def compute() -> Floats:
            if not objective.convex or len(self.table) < _FEWEST_ROWS_SAMPLED:
                return objective.even_weights
            random = np.random.default_rng(0)
            rows = self.table[random.integers(len(self.table), size=(_SAMPLES, _ROWS_A_SAMPLE))]
            sums = rows.sum(axis=1, where=np.isfinite(rows))
            likely = mean_worst_case(objective.packed.convex, sums)
            return (1 - _EVEN_SHARE) * likely + _EVEN_SHARE * objective.even_weights

        return self._by_objective.recall(objective, compute)

    def weights(self, slope: Floats) -> Floats:
        """Each element's cost under a `slope` that is positive in every scenario."""
        return self._weights.recall(slope.tobytes(), lambda: self._weigh(slope))

    def bounds(self, objective: Objective, duals: Floats | None = None) -> Floats:
        """Element weights whose sum over a solution is at most its objective."""
        slope = objective.linear + (objective.even_weights if duals is None else duals)

        def compute() -> Floats:
            if self._by_row is not None:
                return self._by_row.bounds(objective, duals)[self.ids]
            ids = np.arange(len(self.table), dtype=np.int32) if self.ids is None else self.ids
            return _moderate(element_bounds(self.table, ids, slope, objective.packed.concave))

        return self._weights.recall((objective, slope.tobytes()), compute)

    def _weigh(self, slope: Floats) -> Floats:
        columns = self.criterion.columns
        num_scenarios = self.user_costs.shape[1]
        with np.errstate(invalid="ignore"):
            if len(columns) < _FEW_COLUMNS * num_scenarios:
                weights = self.user_costs[:, columns] @ (self.sign * slope)
            else:
                full_slope = np.zeros(num_scenarios)
                full_slope[columns] = self.sign * slope
                weights = self.user_costs @ full_slope
            if not math.isfinite(weights.sum()):
                # 0 × inf is NaN, but a closure counts only in a scenario that the evidence allows.
                odd = np.flatnonzero(~np.isfinite(weights))
                again = self.rows(odd) @ slope
                weights[odd] = np.where(np.isfinite(again), again, np.inf)
        return _moderate(weights if self.ids is None else weights[self.ids])


def _moderate(weights: Floats) -> Floats:
    """Refuse a finite weight so large that a sum would overflow, and pass for a closure."""
    is_extreme = len(weights) and max(weights.max(), -weights.min()) > MAX_COST
    if is_extreme and np.abs(weights[weights < np.inf]).max(initial=0) > MAX_COST:
        raise InputError(f'a cost is beyond {MAX_COST:g}. Use "inf" for a closed element.')
    return weights

"""H as a CP-SAT model, for any combinatorial problem.

CP-SAT takes integers. Costs and weights are only ever rounded down, and H is monotone, so the
model never overrates a solution and its bound is a bound on H. Where rounding leaves a gap, the
solution found is cut off and the model is solved again.
"""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from ortools.sat.python import cp_model

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.errors import InputError
from robf_graphs.search.objective import Objective, layers
from robf_graphs.search.search import Search
from robf_graphs.search.solution import relative_gap

_WORKERS = 8  # the portfolio of strategies pays even on two cores
# The presolve of CP-SAT 9.15 adds Boolean coefficients in 32 bits, and can then certify a wrong
# optimum (google/or-tools, number 5293). Tying totals to integer variables is not enough, as it
# substitutes them back. So the sums stay small, and the step at fault is switched off too.
_MAX_TOTAL = 2**30
# Through a sorting network, bounds can creep a unit at a time within one propagation, which heeds
# no limit and keeps every step in memory. So there the totals are narrower.
_MAX_SORTED_TOTAL = 2**20
_BASE = math.isqrt(_MAX_TOTAL)
_COARSE_SOLVES = 30
_WIDE_RANGE = 100
_WIDE_SOLVES = 50
_CANCELLING = 1e-14
_COUNTABLE = 2**53  # beyond this, a float no longer tells neighbouring whole numbers apart
_BYTES_PER_COST = 600  # over all the workers' copies of the model


class Scale(NamedTuple):
    """H is at least offset + unit · (the model's objective)."""

    offset: float
    unit: float


class Feasible(Protocol):
    """A feasible set whose costs are linear in some whole numbers, each from 0 to its range."""

    @property
    def costs(self) -> Floats: ...

    @property
    def ranges(self) -> Ints: ...

    def build(self) -> tuple[Any, list[Any]]:
        """A new model, and those numbers in it."""

    def offer(self, values: Ints, search: Search) -> Ints:
        """Offer the solution in these values of all the variables. Returns it for `exclude`."""

    def exclude(self, model: Any, numbers: list[Any], solution: Ints) -> None:
        """Forbid a solution. Others that cost no less may go with it."""


class BooleanModel(NamedTuple):
    """A feasible set with one Boolean for each element."""

    table: Floats
    ids: Ints  # by element: its row of the table of costs
    constrain: Callable[[Any, list[Any]], None]  # takes the model and the Booleans
    decode: Callable[[Flags], Ints]  # from their values to the elements of a solution

    @property
    def costs(self) -> Floats:
        return self.table[self.ids]

    @property
    def ranges(self) -> Ints:
        return np.ones(len(self.ids), int)

    def build(self) -> tuple[Any, list[Any]]:
        model = cp_model.CpModel()
        chosen = [model.new_bool_var("") for _ in self.ids]
        self.constrain(model, chosen)
        return model, chosen

    def offer(self, values: Ints, search: Search) -> Ints:
        elements = self.decode(values[: len(self.ids)] > 0)
        search.offer_elements(self.table, self.ids[elements])
        return elements

    def exclude(self, model: Any, numbers: list[Any], solution: Ints) -> None:
        model.add_bool_or([~numbers[element] for element in solution])


def close(feasible: Feasible, objective: Objective, search: Search) -> float:
    """Search with CP-SAT, until the gap is closed or the search says stop. Returns its bound."""
    ranges = feasible.ranges
    bounds = [-math.inf]
    search.reserve(_BYTES_PER_COST * len(ranges) * len(objective.linear))
    # CP-SAT's propagation can creep through a wide domain a unit at a time. A small model has few
    # near ties, so it is first tried with coarse costs.
    stages = []
    if len(ranges) <= search.effort.models.coarse_elements:
        stages.append((search.effort.models.coarse_total, _COARSE_SOLVES))
    sorts = any(count > 1 for term in objective.concave for count, _ in layers(term))
    finest = _MAX_SORTED_TOTAL if sorts else _MAX_TOTAL
    # Between wide integers, the near ties that rounding makes may be too many to cut off.
    stages.append((finest, sys.maxsize if ranges.max(initial=0) < _WIDE_RANGE else _WIDE_SOLVES))
    is_settled = any(_solve(feasible, objective, search, *stage, bounds) for stage in stages)
    if not is_settled and ranges.max() > _COUNTABLE:
        raise too_wide(int(ranges.max()))
    return max(bounds)


def _solve(
    feasible: Feasible,
    objective: Objective,
    search: Search,
    room: int,
    solves: int,
    bounds: list[float],
) -> bool:
    """With costs that sum to at most `room`. False if it needs more than so many `solves`."""
    model, numbers = feasible.build()
    goal, scale = _minimise_hurwicz(model, numbers, feasible, objective, search, room)
    found: list[Ints] = []

    class Listener(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            found.append(feasible.offer(np.array(self.response_proto.solution), search))

    def prove(bound: float) -> None:
        bounds.append(scale.offset + scale.unit * bound)
        search.prove(bounds[-1])

    for _ in range(solves):
        if (limit := (search.cutoff - scale.offset) / scale.unit) < 2**61:
            model.add(goal <= math.floor(limit + 1e-9 + 1e-15 * abs(limit)))
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = search.options.workers or _WORKERS
        solver.parameters.linearization_level = 2 if search.options.workers else 1
        solver.parameters.presolve_inclusion_work_limit = 0
        solver.parameters.cp_model_probing_level = 0  # it takes seconds on dense totals
        solver.parameters.catch_sigint_signal = False
        solver.parameters.max_time_in_seconds = min(search.seconds_left, 1e9)
        solver.best_bound_callback, search.on_stop = prove, solver.stop_search
        search.check()
        status = solver.solve(model, Listener())
        if status == cp_model.MODEL_INVALID:
            if (widest := int(feasible.ranges.max())) > _MAX_TOTAL:
                raise too_wide(widest)
            raise RuntimeError(f"CP-SAT refuses the model: {model.validate()}")
        if status == cp_model.INFEASIBLE:
            prove(math.inf)
        if status != cp_model.OPTIMAL:
            return True
        prove(solver.value(goal))
        value = search.incumbent.value
        closed = relative_gap(value, search.settled_bound(value)) <= search.options.gap
        if closed or bounds[-1] >= search.cutoff:
            return True
        for solution in found:
            feasible.exclude(model, numbers, solution)
        found.clear()
    return False


def _minimise_hurwicz(
    model: Any,
    numbers: list[Any],
    feasible: Feasible,
    objective: Objective,
    search: Search,
    room: int,
) -> tuple[Any, Scale]:
    costs = feasible.costs
    ranges = feasible.ranges[:, None]
    exact = objective.denominator
    denominator = exact or 2**26
    if costs.min() >= 0 and search.cutoff > 0:
        # Beyond this a cost either has no weight or rules the solution out.
        weights = np.concatenate(
            [objective.linear, *(blocks[2] for blocks in objective.packed[1:])]
        )
        costs = np.minimum(costs, 2 * search.cutoff / weights[weights > 0].min())
    # The totals, times the weights' denominator, must fit in 64 bits.
    spread = np.abs(costs * ranges).sum(axis=0).max() / (np.abs(costs).sum(axis=0).max() or 1)
    room_in_64_bits = 2**58 / denominator / costs.shape[1] / (spread or 1)
    if room_in_64_bits < 1:
        raise too_wide(int(ranges.max()))
    whole, unit = _round_down(costs, min(room, room_in_64_bits))
    lowest = int(np.minimum(whole * ranges, 0).sum(axis=0).min())
    span = int(np.maximum(whole * ranges, 0).sum(axis=0).max()) - lowest

    totals = [model.new_int_var(0, span, "") for _ in whole.T]
    for total, column in zip(totals, whole.T, strict=True):
        search.check()
        model.add(total == cp_model.LinearExpr.weighted_sum(numbers, column.tolist()) - lowest)
    parts = list(zip(totals, objective.linear.tolist(), strict=True))
    variables = _Variables(model, span)
    for terms, extremes in (
        (objective.convex, variables.highest),
        (objective.concave, variables.lowest),
    ):
        for term in terms:
            members = tuple(totals[k] for k in term.members)
            for count, weight in layers(term):
                search.check()
                parts.append((extremes(members, count), weight))
    rounded = round if exact else math.floor
    goal = sum(rounded(weight * denominator) * part for part, weight in parts)
    model.minimize(goal)
    # A bound is the offset plus a sum that may nearly cancel it. The round-off of both, and of the
    # scaled costs, is a few units in the last place of the offset, which a wide range makes large.
    offset = lowest * unit * (1 + _CANCELLING if ranges.max() > 1 else 1)
    return goal, Scale(offset, unit / denominator)


def too_wide(size: int) -> InputError:
    return InputError(
        f"a variable that has a cost can reach {size:.3g}, and that range is too wide to weigh its "
        "costs exactly. Declare narrower bounds, or count it in larger units."
    )


def _round_down(costs: Floats, room: float) -> tuple[Ints, float]:
    """Integers, and the cost of one. Short decimals come out exact, and as small as can be."""
    largest = np.abs(costs).sum(axis=0).max()
    scale = 10.0 ** min(math.floor(math.log10(room) - math.log10(largest or 1)), 300)
    scaled = costs * scale
    whole = np.floor(scaled + 1e-15 * np.abs(scaled)).astype(np.int64)
    common = int(np.gcd.reduce(whole, axis=None)) or 1
    return whole // common, common / scale


class _Variables:
    """Sums of the highest and the lowest totals."""

    def __init__(self, model: Any, span: int) -> None:
        self.model = model
        self.span = span
        self._ascending: dict[tuple[int, ...], list[Any]] = {}

    def highest(self, totals: Sequence[Any], count: int) -> Any:
        """At the optimum: a level, and the excesses over it."""
        level = self._flat_level() if count > 1 else self.model.new_int_var(0, self.span, "")
        excesses = [self.model.new_int_var(0, self.span, "") if count > 1 else 0 for _ in totals]
        for total, excess in zip(totals, excesses, strict=True):
            self.model.add(level + excess >= total)
        return count * level + sum(excesses)

    def lowest(self, totals: Sequence[Any], count: int) -> Any:
        """By sorting. Given Booleans to pick them, CP-SAT can creep down a unit at a time."""
        if count == 1:
            return self._extreme(self.model.add_min_equality, totals)
        return sum(self._sorted(totals)[:count])

    def _flat_level(self) -> Any:
        """Any whole number from 0 to the span, written in two digits.

        The sum is the same for each level between two totals, so one variable would creep through
        all of them. A digit creeps no further than its base.
        """
        high = self.model.new_int_var(0, self.span // _BASE, "")
        return _BASE * high + self.model.new_int_var(0, min(self.span, _BASE - 1), "")

    def _extreme(self, define: Any, values: Sequence[Any]) -> Any:
        extreme = self.model.new_int_var(0, self.span, "")
        define(extreme, list(values))
        return extreme

    def _sorted(self, totals: Sequence[Any]) -> list[Any]:
        key = tuple(total.index for total in totals)
        if key not in self._ascending:
            wires = self._ascending[key] = list(totals)
            for i, j in _sorting_network(len(wires)):
                pair = wires[i], wires[j]
                wires[i] = self._extreme(self.model.add_min_equality, pair)
                wires[j] = self._extreme(self.model.add_max_equality, pair)
                self.model.add(wires[i] + wires[j] == sum(pair))
        return self._ascending[key]


def _sorting_network(size: int) -> Iterator[tuple[int, int]]:
    """The comparisons of Batcher's odd-even merge sort."""
    for merged in (2**power for power in range(1, (size - 1).bit_length() + 1)):
        for step in (merged >> shift for shift in range(1, merged.bit_length())):
            for i in range(size - step):
                is_lower = (i // step) % 2 == (step < merged // 2)
                if is_lower and i // merged == (i + step) // merged:
                    yield i, i + step

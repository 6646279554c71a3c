"""H as a CP-SAT model, for any combinatorial problem.

CP-SAT takes integers. Costs and weights are only ever rounded down, and H is monotone, so the
model never overrates a solution and its bound is a bound on H. Where rounding leaves a gap, the
solution found is cut off and the model is solved again.
"""

import math
import sys
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from robf_graphs.arrays import Floats, Ints
from robf_graphs.solvers.combinatorial import Combinatorial, Part
from robf_graphs.solvers.objective import Objective, layers
from robf_graphs.solvers.search import Ledger
from robf_graphs.solvers.solution import relative_gap

_WORKERS = 8  # the portfolio of strategies pays even on two cores
# The presolve of CP-SAT 9.15 adds Boolean coefficients in 32 bits, and can then certify a wrong
# optimum (google/or-tools, number 5293). Tying totals to integer variables is not enough, as it
# substitutes them back. So the sums stay small, and the step at fault is switched off too.
_MAX_TOTAL = 2**30
_SMALL, _COARSE_TOTAL = 100, 10**5
_BYTES_PER_COST = 600  # over all the workers' copies of the model


class Scale(NamedTuple):
    """H is at least offset + unit · (the model's objective)."""

    offset: float
    unit: float


def close(problem: Combinatorial[Any], part: Part, ledger: Ledger) -> None:
    """Search the part with CP-SAT, until the ledger's gap is closed or it says stop."""
    ledger.reserve(_BYTES_PER_COST * len(part.ids) * problem.prices.costs.shape[1])
    # CP-SAT's propagation can creep through a wide domain a unit at a time. A small model has few
    # near ties, so it is first tried with coarse costs.
    if len(part.ids) > _SMALL or not _search(problem, part, ledger, _COARSE_TOTAL, solves=30):
        _search(problem, part, ledger, _MAX_TOTAL, solves=sys.maxsize)


def _search(
    problem: Combinatorial[Any], part: Part, ledger: Ledger, room: int, solves: int
) -> bool:
    """With scenario totals of at most `room`. False if it needs more than so many `solves`."""
    costs = problem.prices.costs
    model = cp_model.CpModel()
    chosen = [model.new_bool_var("") for _ in part.ids]
    problem.constrain(model, part, chosen)
    goal, scale = _minimise_hurwicz(model, chosen, costs[part.ids], part.objective, ledger, room)
    found: list[Ints] = []

    class Listener(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            values = np.array(self.response_proto.solution)[: len(chosen)] > 0
            found.append(problem.decode(part, values))
            ledger.offer_elements(costs, part.ids[found[-1]])

    def prove(bound: float) -> None:
        ledger.prove(scale.offset + scale.unit * bound)

    for _ in range(solves):
        model.add(goal <= math.floor((ledger.cutoff - scale.offset) / scale.unit + 1e-9))
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = _WORKERS
        solver.parameters.presolve_inclusion_work_limit = 0
        solver.parameters.cp_model_probing_level = 0  # it takes seconds on dense totals
        solver.parameters.catch_sigint_signal = False
        solver.parameters.max_time_in_seconds = min(ledger.seconds_left, 1e9)
        solver.best_bound_callback, ledger.on_stop = prove, solver.stop_search
        ledger.check()
        status = solver.solve(model, Listener())
        if status == cp_model.MODEL_INVALID:
            raise RuntimeError(f"CP-SAT refuses the model: {model.validate()}")
        if status == cp_model.INFEASIBLE:
            prove(math.inf)
        if status != cp_model.OPTIMAL:
            return True
        prove(solver.value(goal))
        value = ledger.incumbent.value
        if relative_gap(value, ledger.settled_bound(value)) <= ledger.options.gap:
            return True
        for elements in found:
            model.add_bool_or([~chosen[element] for element in elements])
        found.clear()
    return False


def _minimise_hurwicz(
    model: Any, chosen: list[Any], costs: Floats, objective: Objective, ledger: Ledger, room: int
) -> tuple[Any, Scale]:
    exact = objective.denominator
    denominator = exact or 2**26
    if costs.min() >= 0 and ledger.cutoff > 0:
        # Beyond this a cost either has no weight or rules the solution out.
        weights = np.concatenate([objective.linear, *(blocks[2] for blocks in objective.goal[1:])])
        costs = np.minimum(costs, 2 * ledger.cutoff / weights[weights > 0].min())
    whole, unit = _round_down(costs, min(room, 2**59 // denominator // costs.shape[1]))
    lowest = int(np.minimum(whole, 0).sum(axis=0).min())
    span = int(np.maximum(whole, 0).sum(axis=0).max()) - lowest

    totals = [model.new_int_var(0, span, "") for _ in whole.T]
    for total, column in zip(totals, whole.T, strict=True):
        ledger.check()
        model.add(total == cp_model.LinearExpr.weighted_sum(chosen, column.tolist()) - lowest)
    parts = list(zip(totals, objective.linear.tolist(), strict=True))
    variables = _Variables(model, span)
    for terms, extremes in (
        (objective.convex, variables.highest),
        (objective.concave, variables.lowest),
    ):
        for term in terms:
            members = tuple(totals[k] for k in term.members)
            for count, weight in layers(term):
                ledger.check()
                parts.append((extremes(members, count), weight))
    rounded = round if exact else math.floor
    goal = sum(rounded(weight * denominator) * part for part, weight in parts)
    model.minimize(goal)
    return goal, Scale(lowest * unit, unit / denominator)


def _round_down(costs: Floats, room: int) -> tuple[Ints, float]:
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
        self.model, self.span = model, span
        self._ascending: dict[tuple[int, ...], list[Any]] = {}

    def highest(self, totals: Sequence[Any], count: int) -> Any:
        """At the optimum: a level, and the excesses over it."""
        level = self.model.new_int_var(0, self.span, "")
        excesses = [self.model.new_int_var(0, self.span, "") if count > 1 else 0 for _ in totals]
        for total, excess in zip(totals, excesses, strict=True):
            self.model.add(level + excess >= total)
        return count * level + sum(excesses)

    def lowest(self, totals: Sequence[Any], count: int) -> Any:
        """By sorting. Given Booleans to pick them, CP-SAT can creep down a unit at a time."""
        if count == 1:
            return self._extreme(self.model.add_min_equality, totals)
        return sum(self._sorted(totals)[:count])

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

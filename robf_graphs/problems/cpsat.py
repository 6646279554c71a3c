"""The user's own OR-Tools model."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Real
from typing import Any, Unpack

import numpy as np
from ortools.sat.python import cp_model, cp_model_helper

from robf_graphs.arrays import Floats, Ints
from robf_graphs.costs import MAX_COST, scenario_names
from robf_graphs.errors import Infeasible, InputError, quoted, warn
from robf_graphs.evidence.belief import Evidence, criterion_for
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.search import cpsat
from robf_graphs.search.combinatorial import METHODS
from robf_graphs.search.methods import solve
from robf_graphs.search.objective import Objective
from robf_graphs.search.options import Keywords, Options, takes_options
from robf_graphs.search.search import Search
from robf_graphs.search.solution import ROUND_OFF, Solution

_WIDE = 10**4  # a variable that is declared beyond this is first narrowed
_NARROWING_SECONDS = 2.0
_RESOLVED = 1e-6
_NO_SOLUTION = "the model's constraints allow no solution."


@dataclass(frozen=True, repr=False)
class ModelPlan(Solution):
    """`solution[variable]` is the value of a variable, or of a linear expression.

    `values` has them all in the model's order, and `variables` those with a name, by that.
    """

    variables: dict[str, int]
    values: list[int]

    def __getitem__(self, expression: Any) -> Any:
        flat = _flat(expression, "the key")
        terms = zip(flat.vars, flat.coeffs, strict=True)
        total = Fraction(flat.offset) + sum(Fraction(c) * self.values[v.index] for v, c in terms)
        return int(total) if total.denominator == 1 else float(total)


@takes_options
def cpsat_program(
    model: Any,
    costs: Iterable[Any] | Mapping[Hashable, Any],
    evidence: Evidence | None = None,
    *,
    maximize: bool = False,
    **keywords: Unpack[Keywords],
) -> ModelPlan:
    """Minimise H over the constraints of a `CpModel`, which is left unchanged.

    Parameters
    ----------
    model
        An OR-Tools `CpModel`.
    costs
        One linear expression for each scenario, in a list or by name. Coefficients may be
        fractional or negative. CP-SAT gets them rounded down, so `bound` stays true.
    maximize
        The expressions are gains.
    evidence
        What is known of the scenarios' odds. None means nothing.

    Returns
    -------
    ModelPlan
        ``plan[variable]`` is a variable's value. It also has H, a bound, a gap and a status.

    Raises
    ------
    Infeasible, TimeoutError
        If the model has no solution, and if a limit comes before the first one.

    Examples
    --------
    >>> from ortools.sat.python import cp_model
    >>> model = cp_model.CpModel()
    >>> vans = model.new_int_var(0, 10, "vans")
    >>> plan = cpsat_program(model, {"quiet": 2.5 * vans, "busy": 28 - 4.5 * vans})
    >>> plan[vans], plan.value, plan.status
    (4, 10.0, 'optimal')
    """
    options = Options.of(keywords, maximize)
    if not isinstance(model, cp_model.CpModel):
        raise InputError(f"model must be an OR-Tools CpModel, not a {type(model).__name__}.")
    if isinstance(costs, str | cp_model.LinearExpr) or not isinstance(costs, Iterable):
        raise InputError("costs must be a list of linear expressions, or a mapping by scenario.")
    if fault := model.validate():
        raise InputError(f"CP-SAT refuses the model: {fault}")
    if model.has_objective():
        warn("the model's own objective is ignored, and H takes its place. Add it to each cost.")
    named = dict(costs.items() if hasattr(costs, "items") else enumerate(costs))
    criterion = criterion_for(evidence, scenario_names(named, len(named)))
    problem = UsersModel(model, _coefficients(model, named), criterion, -1 if maximize else 1)
    outcome = solve(problem, options)
    problem.require_resolved(outcome.choice, outcome.figures["value"])
    values = outcome.choice.tolist()
    variables: dict[str, int] = {}
    for position, variable in enumerate(model.proto.variables):
        if name := variable.name:
            variables[f"{name}#{position}" if name in variables else name] = values[position]
    return outcome.deliver(ModelPlan, variables=variables, values=values)


def _flat(expression: Any, what: str) -> Any:
    if isinstance(expression, Real):
        expression = cp_model.LinearExpr.constant(float(expression))
    if not isinstance(expression, cp_model.LinearExpr):
        raise InputError(f"{what} is {quoted(expression)}, not a linear expression of the model.")
    return cp_model_helper.FlatFloatExpr(expression)


def _coefficients(model: Any, costs: Mapping[Hashable, Any]) -> Floats:
    """By variable and scenario. The last row holds the constants."""
    table = np.zeros((len(model.proto.variables) + 1, len(costs)))
    for k, (name, cost) in enumerate(costs.items()):
        flat = _flat(cost, what := f"the cost of scenario {quoted(name)}")
        for variable, coefficient in zip(flat.vars, flat.coeffs, strict=True):
            if variable.model_proto is not model.proto:
                raise InputError(f"{what} has {quoted(str(variable))}, which is of another model.")
            table[variable.index, k] += coefficient
        table[-1, k] = flat.offset
        if not (np.abs(table[:, k]) <= MAX_COST).all():
            raise InputError(f"{what} has a coefficient that is infinite or no number.")
    return table


def _bounds(model: Any, variables: list[int]) -> list[tuple[int, int]]:
    """The least and the greatest value of each. Wide ones are narrowed by the constraints."""
    domains = [list(model.proto.variables[variable].domain) for variable in variables]
    if any(max(-domain[0], domain[-1]) > _WIDE for domain in domains):
        plain = model.clone()
        plain.clear_objective()
        solver = cp_model.CpSolver()
        solver.parameters.stop_after_presolve = True
        solver.parameters.keep_all_feasible_solutions_in_presolve = True
        solver.parameters.fill_tightened_domains_in_response = True
        solver.parameters.presolve_inclusion_work_limit = 0  # see `solvers.cpsat`
        solver.parameters.catch_sigint_signal = False
        solver.parameters.num_workers = 1
        solver.parameters.max_time_in_seconds = _NARROWING_SECONDS
        if solver.solve(plain) == cp_model.INFEASIBLE:
            raise Infeasible(_NO_SOLUTION)
        narrowed = solver.response_proto.tightened_variables
        if len(narrowed) == len(model.proto.variables):
            domains = [list(narrowed[variable].domain) for variable in variables]
    return [(domain[0], domain[-1]) for domain in domains]


class UsersModel:
    """A solution is the values of all variables. The priced ones are counted from their least."""

    methods = METHODS
    noise = ROUND_OFF

    def __init__(self, model: Any, table: Floats, criterion: Criterion, sign: int) -> None:
        self.model = model
        self.table = table
        self.criterion = criterion
        self.signed = sign * criterion.restrict(table)
        self.priced = np.flatnonzero(self.signed[:-1].any(axis=1))
        self._bounds = bounds = _bounds(model, self.priced.tolist())
        self.least = np.array([least for least, _ in bounds], np.int64)
        # The constants are the cost of one more number, which is always 1.
        self.ranges = np.array([*(most - least for least, most in bounds), 1], np.int64)
        rows = self.signed[self.priced]
        at_least = [self._total(k, self.least.tolist()) for k in range(rows.shape[1])]
        self.costs = np.vstack([rows, at_least])
        cheapest = (
            [
                least if cost >= 0 else most
                for (least, most), cost in zip(bounds, costs, strict=True)
            ]
            for costs in rows.T.tolist()
        )
        self._floor = min(self._total(k, values) for k, values in enumerate(cheapest))
        self.nonnegative = self._floor >= 0

    def _total(self, scenario: int, values: list[int]) -> float:
        """The cost of these values of the priced variables, summed exactly and rounded down."""
        costs = self.signed[self.priced, scenario].tolist()
        terms = (Fraction(cost) * value for cost, value in zip(costs, values, strict=True) if value)
        total = sum(terms, Fraction(self.signed[-1, scenario]))
        return float(total) if float(total) <= total else math.nextafter(float(total), -math.inf)

    def objective(self, alpha: float) -> Objective:
        return Objective.of(self.criterion, alpha)

    def floor(self, search: Search | None) -> float:
        return self._floor

    def require_resolved(self, solution: Ints, value: float) -> None:
        """Refuse a solution whose terms are so large that round-off hides a step of one."""
        sizes = np.abs(solution[self.priced].astype(float))
        costs = np.abs(self.signed[self.priced])
        round_off = ROUND_OFF * (sizes @ costs).max()
        if round_off > _RESOLVED * max(abs(value), costs.max(initial=0)):
            raise cpsat.too_wide(int(sizes.max()))

    def build(self) -> tuple[Any, list[Any]]:
        model = self.model.clone()
        model.clear_objective()
        numbers = []
        for index, (least, most) in zip(self.priced.tolist(), self._bounds, strict=True):
            # CP-SAT checks for overflow by the declared domains, so it gets the narrowed ones.
            declared = model.proto.variables[index].domain
            domain = cp_model.Domain.from_flat_intervals(list(declared))
            narrowed = domain.intersection_with(cp_model.Domain(least, most))
            declared.clear()
            declared.extend(narrowed.flattened_intervals())
            numbers.append(model.get_int_var_from_proto_index(index) - least)
        return model, [*numbers, model.new_constant(1)]

    def offer(self, values: Ints, search: Search) -> Ints:
        values = values[: len(self.table) - 1].astype(np.int64)
        amounts = np.r_[values, 1]
        search.offer(values, amounts @ self.signed, np.abs(amounts) @ np.abs(self.signed))
        return values[self.priced]

    def exclude(self, model: Any, numbers: list[Any], solution: Ints) -> None:
        differs = [model.new_bool_var("") for _ in solution]
        for number, value, flag in zip(numbers, solution - self.least, differs, strict=False):
            model.add(number != int(value)).only_enforce_if(flag)
        model.add_bool_or(differs)

    def optimise(self, search: Search) -> str:
        if (self.signed == np.rint(self.signed)).all() and search.objective.denominator:
            search.step = 1 / search.objective.denominator
        search.prove(self.floor(search))
        search.run(lambda: cpsat.close(self, search.objective, search))
        search.require_solution(lambda: Infeasible(_NO_SOLUTION))
        return "cpsat"

    def optimise_linear(self, slope: Floats, search: Search) -> float:
        total = math.fsum(slope)  # CP-SAT's model needs weights that sum to 1
        plain = Search(Objective(slope / total, [], []), replace(search.options, gap=1e-9))
        self.optimise(plain)
        search.interrupted = plain.interrupted
        self.offer(plain.incumbent.solution, search)
        return total * plain.settled_bound(plain.incumbent.value)

    def scenario_costs(self, solution: Ints) -> Floats:
        return np.r_[solution, 1] @ self.table

"""Convex programs, written in CVXPY."""

import math
import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.costs import scenario_names
from robf_graphs.errors import Infeasible, InputError, import_extra, quoted
from robf_graphs.evidence.belief import Evidence, criterion_for
from robf_graphs.evidence.criterion import Criterion, Term
from robf_graphs.solvers.approximations import APPROXIMATIONS
from robf_graphs.solvers.methods import solve
from robf_graphs.solvers.objective import layers
from robf_graphs.solvers.programs.decomposition import Subproblem, Unbounded
from robf_graphs.solvers.programs.program import FIRST_SOLVE, Program
from robf_graphs.solvers.search import MEMORY_LIMIT, Callback, Ledger, Options
from robf_graphs.solvers.solution import Solution


@dataclass(frozen=True, repr=False)
class ConvexPlan(Solution):
    """`variables` holds each variable's value by name. The CVXPY variables hold them too."""

    variables: dict[str, Floats]


def convex_program(
    costs: Sequence[Any] | Mapping[Hashable, Any],
    constraints: Sequence[Any],
    evidence: Evidence | None = None,
    *,
    alpha: float = 1.0,
    method: str = "exact",
    time_limit: float | None = 60.0,
    gap: float = 1e-6,
    memory_limit: float = MEMORY_LIMIT,
    callback: Callback = None,
) -> ConvexPlan:
    """Minimise H over CVXPY constraints, and leave the best values in the variables.

    Parameters
    ----------
    costs
        One convex scalar expression for each scenario, in a list or by name.
    method
        "exact" solves one program where H is convex, and else decomposes. The solution's `method`
        says which: "convex" or "decomposition". The rest is as in `linear_program`.

    Examples
    --------
    >>> import cvxpy as cp
    >>> x = cp.Variable()
    >>> plan = convex_program({"west": cp.abs(x), "east": cp.abs(x - 10)}, [])
    >>> round(float(x.value), 4), round(plan.value, 4)
    (5.0, 5.0)
    """
    options = Options(alpha, method, time_limit, gap, memory_limit, callback)
    cp = import_extra("cvxpy", "convex")
    if isinstance(costs, cp.Expression) and costs.ndim == 1:
        costs = [costs[k] for k in range(costs.size)]
    if not isinstance(costs, Mapping | Sequence):
        raise InputError("costs must be a list of CVXPY expressions, or a mapping by scenario.")
    named = dict(costs.items() if isinstance(costs, Mapping) else enumerate(costs))
    criterion = criterion_for(evidence, scenario_names(named, len(named)))
    expressions = [_convex_cost(cp, name, cost) for name, cost in named.items()]
    problem = Convex(cp, expressions, _convex_constraints(cp, constraints), criterion)
    outcome = solve(problem, options)
    problem.assign(outcome.choice)
    values = {v.name(): value for v, value in zip(problem.variables, outcome.choice, strict=True)}
    return outcome.deliver(ConvexPlan, variables=values)


def _convex_cost(cp: Any, name: Hashable, cost: Any) -> Any:
    what = f"the cost of scenario {quoted(name)}"
    if isinstance(cost, int | float | np.number) and math.isfinite(cost):
        return cp.Constant(cost)
    if not isinstance(cost, cp.Expression):
        raise InputError(f"{what} is {quoted(cost)}, not a CVXPY expression.")
    if cost.size != 1:
        raise InputError(f"{what} has the shape {cost.shape}, but it must be one number.")
    if not cost.is_convex():
        raise InputError(f"{what} is not convex by CVXPY's rules: {quoted(str(cost))}.")
    return cp.sum(cost) if cost.ndim else cost


def _convex_constraints(cp: Any, constraints: Any) -> list[Any]:
    if constraints is not None and not isinstance(constraints, Sequence):
        raise InputError("constraints must be a list of CVXPY constraints.")
    for position, constraint in enumerate(constraints or []):
        if not isinstance(constraint, cp.Constraint) or not constraint.is_dcp():
            raise InputError(f"constraints[{position}] is not a convex CVXPY constraint.")
    return list(constraints or [])


class Convex(Program):
    """A solution lists the value of each variable."""

    methods = ("exact", "decomposition", *APPROXIMATIONS)
    noise = 1e-7

    def __init__(
        self, cp: Any, costs: list[Any], constraints: list[Any], criterion: Criterion
    ) -> None:
        self.cp, self.costs, self.constraints, self.criterion = cp, costs, constraints, criterion
        self.y = cp.hstack([costs[k] for k in criterion.columns])
        self.nonnegative, self.unit = bool(self.y.is_nonneg()), 1.0
        everything = cp.Problem(cp.Minimize(cp.sum(cp.hstack(costs))), constraints)
        self.variables, self.integer = everything.variables(), everything.is_mixed_integer()
        if not self.variables:
            raise InputError("the costs and constraints hold no CVXPY variable.")
        for parameter in everything.parameters():
            if parameter.value is None:
                raise InputError(f"the parameter {quoted(parameter.name())} has no value.")

    def choose(self, ledger: Ledger) -> str:
        decomposed = ledger.objective.concave or ledger.options.method == "decomposition"
        return "decomposition" if decomposed else "convex"

    def find_feasible(self, ledger: Ledger) -> None:
        cp, domain = (
            self.cp,
            [limit for k in self.criterion.columns for limit in self.costs[k].domain],
        )
        nothing = sum(0 * cp.sum(variable) for variable in self.variables)
        program = cp.Problem(cp.Minimize(nothing), self.constraints + domain)
        status = self._solve(program, max(ledger.seconds_left, FIRST_SOLVE), ledger)
        if "infeasible" in status:
            raise Infeasible("the program is infeasible: no point meets all its constraints.")
        if status == cp.OPTIMAL:
            # The solver's tolerances are absolute, so it gets costs of about 1 near this point.
            point = self._point()
            sizes = np.abs([self._counted([value + step for value in point]) for step in (0, 1)])
            self.unit = float(sizes[np.isfinite(sizes)].max(initial=0)) or 1.0
            self.unit = self.unit if not 0.1 < self.unit < 1e6 else 1.0
            self._offer(point, ledger)

    def subproblem(
        self, convex: Sequence[Term], ledger: Ledger, relaxed: bool = False
    ) -> Subproblem:
        cp, y = self.cp, self.y / self.unit
        weights = cp.Parameter(y.size, nonneg=True)  # so that CVXPY compiles the model once
        goal = weights @ y + sum(0 * cp.sum(variable) for variable in self.variables)
        for term in convex:
            for count, weight in layers(term):
                costs = y[term.members]
                goal += weight * (cp.sum_largest(costs, count) if count > 1 else cp.max(costs))
        program = cp.Problem(cp.Minimize(goal), self.constraints)

        def minimise(linear: Floats) -> float:
            ledger.check()
            weights.value = linear
            status = self._solve(program, ledger.seconds_left, ledger)
            if "unbounded" in status:
                raise Unbounded
            if status != cp.OPTIMAL:
                return -math.inf
            if not relaxed:
                self._offer(self._point(), ledger)
            return self.unit * min(float(program.solution.opt_val), float(program.value))

        return minimise

    def _solve(self, program: Any, seconds: float, ledger: Ledger) -> str:
        cp = self.cp
        accuracy = {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9}
        solver, settings = (
            (cp.HIGHS, {"mip_rel_gap": 0.0}) if self.integer else (cp.CLARABEL, accuracy)
        )
        try:
            data, chain, inverse = program.get_problem_data(solver, solver_opts={})
        except cp.SolverError:
            raise InputError(
                "integer variables need piecewise linear costs and constraints."
            ) from None
        result = chain.solve_via_data(
            program, data, solver_opts={**settings, "time_limit": seconds}
        )
        if ledger.incumbent.solution is not None:
            ledger.check()  # the caller may have its answer by now, so the variables are theirs
        try:
            with warnings.catch_warnings(action="ignore"):  # an inaccurate solve proves no bound
                program.unpack_results(result, chain, inverse)
        except cp.SolverError:
            return "failed"
        return str(program.status)

    def _point(self) -> list[Floats]:
        return [np.array(variable.value, dtype=float) for variable in self.variables]

    def _offer(self, point: list[Floats], ledger: Ledger) -> None:
        if np.isfinite(totals := self._counted(point)).all():
            size = max(np.abs(totals).max(), 0.1 * self.unit)
            ledger.offer(point, totals, np.full(len(totals), size))

    def _counted(self, point: list[Floats]) -> Floats:
        return self.criterion.restrict(self.scenario_costs(point))

    def assign(self, point: list[Floats]) -> None:
        for variable, value in zip(self.variables, point, strict=True):
            variable.save_value(value)

    def scenario_costs(self, solution: list[Floats]) -> Floats:
        self.assign(solution)
        with np.errstate(all="ignore"):
            return np.array([float(cost.value) for cost in self.costs])

"""H over CVXPY's constraints. Each point is checked on the user's own expressions."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from robf_graphs.arrays import Floats
from robf_graphs.errors import Infeasible, InputError, quoted
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.evidence.kernels import Term
from robf_graphs.problems.programs.conic import StandardForm, with_balanced_squares
from robf_graphs.problems.programs.decomposition import Subproblem, Unbounded
from robf_graphs.problems.programs.model import minimise_once
from robf_graphs.problems.programs.program import FIRST_SOLVE, Program
from robf_graphs.search.approximations import APPROXIMATIONS
from robf_graphs.search.objective import Objective, layers
from robf_graphs.search.search import Search

Point = list[Any]  # the value of each variable
_RESCALINGS = 6


class Convex(Program):
    """A piecewise linear program goes to the linear solver, and any other to Clarabel."""

    methods = ("exact", "decomposition", *APPROXIMATIONS)

    def __init__(
        self, cp: Any, costs: list[Any], constraints: list[Any], criterion: Criterion
    ) -> None:
        self.cp = cp
        self.costs = costs
        self.constraints = constraints
        self.criterion = criterion
        self.counted = [costs[k] for k in criterion.columns]
        self.nonnegative = all(cost.is_nonneg() for cost in self.counted)
        everything = cp.Problem(cp.Minimize(cp.sum(cp.hstack(costs))), constraints)
        self.variables = everything.variables()
        if not self.variables:
            raise InputError("the costs and constraints hold no CVXPY variable.")
        for parameter in everything.parameters():
            if parameter.value is None:
                raise InputError(f"the parameter {quoted(parameter.name())} has no value.")
        # This keeps a variable in the program where only an uncounted scenario has it.
        self.nothing = sum(0 * cp.sum(cp.real(v) if v.is_complex() else v) for v in self.variables)
        self.linear = self._is_linear(everything)
        self.noise = 1e-11 if self.linear else 1e-7

    def _is_linear(self, everything: Any) -> bool:
        cp = self.cp
        try:
            StandardForm(
                cp,
                cp.Problem(cp.Minimize(sum(self.counted) + self.nothing), self.constraints),
                True,
            )
        except cp.SolverError:
            finite_sets = (isinstance(each, cp.FiniteSet) for each in self.constraints)
            if everything.is_mixed_integer() or any(finite_sets):
                raise InputError(
                    "integer variables and FiniteSet need piecewise linear costs and constraints."
                ) from None
            return False
        return True

    def choose(self, search: Search) -> str:
        decomposed = search.objective.concave or search.options.method == "decomposition"
        return "decomposition" if decomposed else "convex"

    def find_feasible(self, search: Search) -> None:
        cp = self.cp
        seconds = max(search.seconds_left, FIRST_SOLVE)
        domain = [] if self.linear else [limit for cost in self.counted for limit in cost.domain]
        problem = cp.Problem(cp.Minimize(self.nothing), self.constraints + domain)
        form = StandardForm(cp, problem, self.linear)
        if self.linear:
            infeasible = self._on_polyhedron(form, search, seconds) == math.inf
        else:
            verdicts = []
            for verdict, x, _ in form.solves(seconds):
                verdicts.append(verdict)
                if x is not None and self._offer(self._point(form, x), search) is not None:
                    return
            infeasible = "infeasible" in verdicts
        if infeasible:
            raise Infeasible("the program is infeasible: no point meets all its constraints.")

    def subproblem(
        self, convex: Sequence[Term], search: Search, relaxed: bool = False
    ) -> Subproblem:
        cp = self.cp
        weights = cp.Parameter(len(self.counted), nonneg=True)  # so that CVXPY compiles it once

        def build(costs: list[Any]) -> Any:
            y = cp.hstack(costs)
            goal = weights @ y + self.nothing
            for term in convex:
                for count, weight in layers(term):
                    part = y[term.members]
                    goal += weight * (cp.sum_largest(part, count) if count > 1 else cp.max(part))
            return cp.Problem(cp.Minimize(goal), self.constraints)

        problem = build(self.counted)
        unit = 1.0

        def minimise(linear: Floats) -> float:
            nonlocal problem, unit
            search.check()
            weights.value = linear
            if self.linear:
                form = StandardForm(cp, problem, True)
                bound = self._on_polyhedron(form, search, search.seconds_left, not relaxed)
                return bound if bound < math.inf else -math.inf
            best = _Best(Objective(linear, convex, []), 0.0 if self.nonnegative else -math.inf)
            for rescaling in range(_RESCALINGS):
                self._on_cone(StandardForm(cp, problem, False), unit, best, search, not relaxed)
                if best.settled or best.unbounded > 2 * rescaling + 2 > 2:
                    break
                search.check()
                point = search.incumbent.solution if best.point is None else best.point
                unit = float(np.abs(self._totals(point)).max()) or 1.0
                problem = build([with_balanced_squares(cp, cost) / unit for cost in self.counted])
            if best.unbounded > 1 and best.bound == -math.inf:
                raise Unbounded
            return best.bound

        return minimise

    def _on_polyhedron(
        self, form: StandardForm, search: Search, seconds: float, offers: bool = True
    ) -> float:
        region = form.polyhedron() if offers else form.polyhedron().relaxed()

        def offer(x: Floats) -> bool:
            x = region.nearest(x)
            return not offers or self._offer(self._point(form, x), search) is not None

        # The offset stays with the solver, whose relative gap would otherwise be of something else.
        region = region.with_constant()
        costs = np.r_[form.c, form.offset]
        return minimise_once(region, costs, offer, search, seconds)

    def _on_cone(
        self, form: StandardForm, unit: float, best: "_Best", search: Search, offers: bool
    ) -> None:
        for verdict, x, bound in form.solves(search.seconds_left):
            search.check()
            best.unbounded += verdict == "unbounded"
            if x is None:
                continue
            best.bounds.append(unit * bound)
            for point in (self._point(form, x), self._point(form, x.round(6))):
                if (totals := self._offer(point, search, offers)) is not None:
                    best.take(point, totals, self.noise * self._sizes(point, totals))
                if best.settled:
                    return

    def _point(self, form: StandardForm, x: Floats) -> Point:
        values = form.values(x[: len(form.c)])
        return [values[variable.id] for variable in self.variables]

    def _offer(self, point: Point, search: Search, offers: bool = True) -> Floats | None:
        """The costs that count, or None if the point breaks a constraint."""
        if search.incumbent.solution is not None:
            search.check()  # the caller may have its answer by now, so the variables are theirs
        totals = self._totals(point)
        if not np.isfinite(totals).all() or not all(map(_holds, self.constraints)):
            return None
        if offers and search.objective(totals) < search.incumbent.value:
            search.offer(point, totals, self._sizes(point, totals))
        return totals

    def _sizes(self, point: Point, totals: Floats) -> Floats:
        """What round-off is relative to. A cost of 0 has the size of its least change nearby."""
        dense = [v.toarray() if sparse.issparse(v) else np.asarray(v) for v in point]
        step = min(max(np.abs(v).max() for v in dense) or 1.0, 1.0)
        changes = []
        for i, value in enumerate(dense[:8]):
            for j in range(min(value.size, 2)):
                moved = value + step * np.eye(1, value.size, -j % value.size).reshape(value.shape)
                change = np.abs(self._totals([*point[:i], moved, *point[i + 1 :]]) - totals)
                changes += [change[np.isfinite(change)].max(initial=0)]
        return np.abs(totals) + 0.01 * min(filter(None, changes), default=0.0)

    def _totals(self, point: Point) -> Floats:
        return self.criterion.restrict(self.scenario_costs(point))

    def assign(self, point: Point) -> None:
        for variable, value in zip(self.variables, point, strict=True):
            variable.save_value(value)

    def scenario_costs(self, solution: Point) -> Floats:
        self.assign(solution)
        with np.errstate(all="ignore"):
            return np.array([float(np.real(cost.value)) for cost in self.costs])


class _Best:
    """One convex subproblem's best point, and the bounds that were claimed for it."""

    def __init__(self, objective: Objective, floor: float) -> None:
        self.objective = objective
        self.bounds = [floor]
        self.unbounded = 0
        self.point: Point | None = None
        self.value = math.inf
        self.round_off = 0.0

    def take(self, point: Point, totals: Floats, round_off: Floats) -> None:
        slope = self.objective.slope(totals)
        if (value := float(slope @ totals)) < self.value:
            self.point = point
            self.value = value
            self.round_off = float(slope @ round_off)

    @property
    def bound(self) -> float:
        """A claim above a value that has been reached is plainly false."""
        true = [bound for bound in self.bounds if bound <= self.value + self.round_off]
        return min(max(true, default=-math.inf), self.value)

    @property
    def settled(self) -> bool:
        return self.value - self.bound <= self.round_off / 2


def _holds(constraint: Any) -> bool:
    """To 1e-7, or to 1e-12 of its sides where they are large."""
    with np.errstate(all="ignore"):
        try:
            excess = np.max(constraint.violation())
        except (NotImplementedError, TypeError, ValueError):
            return True  # CVXPY cannot measure every cone, and the solver has done so
        size = max(
            abs(side.value).max() if np.ndim(side.value) else abs(side.value)
            for side in constraint.args
        )
    return bool(excess <= 1e-7 + 1e-12 * size)

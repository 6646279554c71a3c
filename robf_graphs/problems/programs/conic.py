"""A CVXPY problem in standard form: the least c·x + offset such that b − A x lies in a cone."""

import math
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from robf_graphs.arrays import Floats
from robf_graphs.problems.programs.polyhedron import Polyhedron

_ACCURACY = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}
_CLOSE = 1e-7  # the relative error at which a solve needs no refining


class StandardForm:
    def __init__(self, cp: Any, problem: Any, linear: bool) -> None:
        """Raises CVXPY's `SolverError` if the problem is not of the kind stated."""
        solver = cp.SCIPY if linear else cp.CLARABEL
        self.cp = cp
        with warnings.catch_warnings(action="ignore"):  # about speed and future defaults
            self.data, self.chain, self.inverse = problem.get_problem_data(
                solver, solver_opts={"use_quad_obj": False}
            )
        self.stuffed = self.data["param_prob"]
        self.c, offset, matrix, sides = self.stuffed.apply_parameters()
        self.offset = float(offset)
        self.A = sparse.csr_array(-matrix)
        self.b = np.ravel(sides)

    def values(self, x: Floats) -> dict[int, Any]:
        """The problem's own variables at x, by id."""
        from cvxpy.reductions.solution import Solution

        solution = Solution(self.cp.OPTIMAL, 0.0, {self.stuffed.x.id: x}, None, {})
        for reduction, inverse in zip(
            self.chain.reductions[-2::-1], self.inverse[-2::-1], strict=True
        ):
            solution = reduction.invert(solution, inverse)
        return dict(solution.primal_vars)

    def polyhedron(self) -> Polyhedron:
        size = len(self.c)
        equalities = self.data["dims"].zero
        lower, upper = (
            np.full(size, default if (stated := self.data.get(key)) is None else stated, float)
            for key, default in (("lower_bounds", -np.inf), ("upper_bounds", np.inf))
        )
        binary = self.data.get("bool_vars_idx", [])
        kinds = np.zeros(size, np.int8)
        lower[binary] = lower[binary].clip(0)
        upper[binary] = upper[binary].clip(max=1)
        kinds[binary] = kinds[self.data.get("int_vars_idx", [])] = 1
        at_least = np.where(np.arange(len(self.b)) < equalities, self.b, -np.inf)
        return Polyhedron(self.A, at_least, self.b, lower, upper, kinds)

    def solves(self, seconds: float) -> Iterator[tuple[str, Floats | None, float]]:
        """Clarabel's verdict, point and bound: first as it is, then recentred and magnified."""
        deadline = time.perf_counter() + seconds
        origin = np.zeros(len(self.c))
        unit = float(np.abs(self.c).max()) or 1.0
        for attempt, zoom in enumerate((1.0, 1.0, 1e3, 1e-3)):
            sides = (self.b - self.A.astype(np.longdouble) @ origin).astype(float)
            zoom /= (float(np.abs(sides).max(initial=0)) or 1.0) if attempt else 1.0
            left = {**_ACCURACY, "time_limit": max(deadline - time.perf_counter(), 0.0)}
            data = {**self.data, "c": self.c / unit, "b": zoom * sides}
            result = self.chain.solver.solve_via_data(data, False, False, left)
            status = str(result.status)
            step = np.array(result.x) / zoom
            if "Infeasible" in status or not np.isfinite(step).all():
                yield (
                    "unbounded"
                    if "Dual" in status
                    else "infeasible"
                    if "Primal" in status
                    else "failed",
                    None,
                    -math.inf,
                )
                origin = origin if attempt else lsqr(self.A, self.b, atol=1e-14, btol=1e-14)[0]
                continue
            duals = unit * np.array(result.z)
            yield "solved", origin + step, self._bound(origin, step, sides, duals)
            origin = origin + step

    def _bound(self, origin: Floats, step: Floats, sides: Floats, duals: Floats) -> float:
        """Clarabel's multipliers lie in the dual cone, so for every feasible x,

            c·x >= c·origin − duals·sides + residual·(x − origin),  residual = c + A' duals.

        The last term is charged at the size of the step. A residual that is no small part of its
        own terms says that the cost still falls that way, and is charged at the size of x. Where
        the charge is not slight, nothing is known of how far the cost falls.
        """
        residual = np.abs(self.c + self.A.T @ duals)
        terms = np.abs(self.c) + abs(self.A).T @ np.abs(duals)
        reach = np.abs(step) + np.abs(origin + step) * (residual > _CLOSE * terms)
        charge = float(residual @ reach)
        bound = self.offset + self.c @ origin - duals @ sides
        slight = charge <= 1e-5 * max(abs(bound), float(np.abs(duals) @ np.abs(sides)))
        return float(bound - charge) if slight and math.isfinite(bound) else -math.inf


def with_balanced_squares(cp: Any, expression: Any, floor: float = 1e-150) -> Any:
    """The same function, with each square's argument scaled to about 1 at the present values.

    A square becomes a cone that holds 1 beside the square, and loses the digits between them.
    """
    if not getattr(expression, "args", None) or expression.is_constant():
        return expression
    args = [with_balanced_squares(cp, each) for each in expression.args]
    name = type(expression).__name__.lower()
    power = name.startswith("power") and getattr(expression.p, "value", expression.p) == 2
    if power or name in ("quad_over_lin", "quadform"):
        value = expression.args[0].value
        size = float(np.abs(value).max()) if value is not None else 1.0
        if floor < size < 1 / floor:
            return size**2 * expression.copy([args[0] / size, *args[1:]])
    return expression.copy(args)

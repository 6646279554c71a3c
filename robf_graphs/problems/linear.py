"""Linear programs, with continuous and integer variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from robf_graphs.arrays import Floats
from robf_graphs.costs import cost_array, scenario_names
from robf_graphs.errors import Infeasible, InputError, quoted
from robf_graphs.evidence.belief import Evidence, criterion_for
from robf_graphs.evidence.criterion import Criterion, Term
from robf_graphs.solvers.approximations import APPROXIMATIONS
from robf_graphs.solvers.methods import solve
from robf_graphs.solvers.programs.decomposition import Subproblem, Unbounded
from robf_graphs.solvers.programs.highs import Model, Polyhedron
from robf_graphs.solvers.programs.program import FIRST_SOLVE, Program
from robf_graphs.solvers.search import MEMORY_LIMIT, Callback, Ledger, Options
from robf_graphs.solvers.solution import Solution

_FEW_LEAVES = 12  # integer programs with no more combinations of minimisers are decomposed


@dataclass(frozen=True, repr=False)
class Plan(Solution):
    """The values `x` of a linear program's variables."""

    x: Floats


def linear_program(
    costs: Any,
    evidence: Evidence | None = None,
    *,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    integrality: Any = None,
    maximize: bool = False,
    alpha: float = 1.0,
    method: str = "exact",
    time_limit: float | None = 60.0,
    gap: float = 1e-6,
    memory_limit: float = MEMORY_LIMIT,
    callback: Callback = None,
) -> Plan:
    """The x of least H, where scenario k costs ``costs[:, k] @ x``.

    Parameters
    ----------
    costs
        An (n, K) array. The columns of a DataFrame name the scenarios.
    A_ub, b_ub, A_eq, b_eq, bounds, integrality
        As in `scipy.optimize.linprog`. The matrices may be sparse.
    method
        "exact" picks a model, which the solution's `method` then names: "lp", "pairwise-lp",
        "milp" or "decomposition". The last two may be asked for, as may the approximations.

    Raises
    ------
    InputError, Infeasible, TimeoutError
        For bad input or an unbounded program; for an infeasible one; and when the time limit
        passes before any feasible x is known.

    Examples
    --------
    >>> gains = [[12, 0], [0, 4]]  # two shares, in a boom and in a slump
    >>> plan = linear_program(gains, A_eq=[[1, 1]], b_eq=[1], maximize=True)
    >>> plan.x, plan.value, plan.method
    (array([0.25, 0.75]), 3.0, 'lp')
    """
    options = Options(alpha, method, time_limit, gap, memory_limit, callback, bool(maximize))
    table = _finite(cost_array(costs, ["variables"]), "costs")
    if not len(table):
        raise InputError("there are no variables: costs needs one row for each.")
    scenarios = scenario_names(getattr(costs, "columns", None), table.shape[1])
    size = len(table)
    inequalities, limits = _constraints(A_ub, b_ub, "ub", size)
    equalities, targets = _constraints(A_eq, b_eq, "eq", size)
    region = Polyhedron(
        sparse.vstack([inequalities, equalities], format="csr"),
        np.r_[np.full(len(limits), -np.inf), targets],
        np.r_[limits, targets],
        *_bounds(bounds, size),
        _integrality(integrality, size),
    )
    outcome = solve(Linear(region, table, criterion_for(evidence, scenarios), maximize), options)
    return outcome.deliver(Plan, x=outcome.choice)


class Linear(Program):
    methods = ("exact", "milp", "decomposition", *APPROXIMATIONS)
    noise = 1e-9

    def __init__(
        self, region: Polyhedron, costs: Floats, criterion: Criterion, maximize: bool
    ) -> None:
        self.region, self.user_costs, self.criterion = region, costs, criterion
        self.costs = criterion.restrict(-costs if maximize else costs)
        self.nonnegative = bool(self.costs.min() >= 0 and region.lower.min() >= 0)

    def find_feasible(self, ledger: Ledger) -> None:
        Model(self.region, self.costs, ledger).find_feasible(max(ledger.seconds_left, FIRST_SOLVE))

    def subproblem(
        self, convex: Sequence[Term], ledger: Ledger, relaxed: bool = False
    ) -> Subproblem:
        region = self.region.relaxed() if relaxed else self.region
        return Model(region, self.costs, ledger, not relaxed).with_scenario_costs(convex).minimise

    def choose(self, ledger: Ledger) -> str:
        method, concave = ledger.options.method, ledger.objective.concave
        if method in ("milp", "decomposition"):
            return method
        if not self.region.integrality.any():
            pairwise = ledger.options.alpha < 1 and ledger.objective.convex
            return "decomposition" if concave else "pairwise-lp" if pairwise else "lp"
        return "decomposition" if concave and ledger.objective.leaves <= _FEW_LEAVES else "milp"

    def search(self, ledger: Ledger) -> None:
        objective, ranges = ledger.objective, None
        if self.model == "milp" and objective.concave and not (ranges := self._ranges(ledger)):
            if ledger.options.method == "milp":
                raise InputError(
                    '"milp" needs bounds on every scenario\'s cost, but the constraints leave one '
                    'unbounded. Bound the variables, or use method="decomposition".'
                )
            self.model = "decomposition"
        if self.model != "milp":
            return super().search(ledger)
        whole = Model(self.region, self.costs, ledger).with_scenario_costs(objective.convex)
        if ranges:
            whole.with_minimisers(objective.concave, *ranges)
        whole.proves = True
        ledger.prove(whole.minimise(objective.linear))

    def _ranges(self, ledger: Ledger) -> tuple[Floats, Floats] | None:
        """Each minimiser's least and greatest cost over the relaxation, if they all have one."""
        minimise, width = self.subproblem([], ledger, relaxed=True), self.costs.shape[1]
        low, high = np.zeros((2, width))
        try:
            for k in ledger.objective.minimisers:
                direction = np.eye(1, width, k)[0]
                low[k], high[k] = minimise(direction), -minimise(-direction)
        except Unbounded:
            return None
        margin = 1e-7 * (np.abs(low) + np.abs(high))
        return (low - margin, high + margin) if np.isfinite(margin).all() else None

    def scenario_costs(self, solution: Floats) -> Floats:
        return solution @ self.user_costs


def _numbers(values: Any, name: str) -> Floats:
    try:
        return np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a regular array of numbers ({error}).") from None


def _finite(values: Floats, name: str) -> Floats:
    if not np.isfinite(values).all():
        place = np.argwhere(~np.isfinite(values))[0]
        raise InputError(f"{name}{place.tolist()} is {values[tuple(place)]}, not a finite number.")
    return values


def _constraints(matrix: Any, limits: Any, kind: str, size: int) -> tuple[Any, Floats]:
    left, right = f"A_{kind}", f"b_{kind}"
    if (matrix is None) != (limits is None):
        raise InputError(f"{left} and {right} must be given together.")
    if matrix is None or (not sparse.issparse(matrix) and _numbers(matrix, left).size == 0):
        matrix, limits = np.empty((0, size)), [] if limits is None else limits
    matrix = matrix if sparse.issparse(matrix) else _numbers(matrix, left)
    limits = _numbers(limits, right).ravel()
    if matrix.shape != (len(limits), size):
        raise InputError(
            f"{left} has the shape {matrix.shape}, but {(len(limits), size)} is needed: a row for "
            f"each entry of {right}, and a column for each row of costs."
        )
    rows = sparse.coo_array(matrix, dtype=np.float64)
    if not np.isfinite(rows.data).all():
        _finite(rows.toarray(), left)
    _finite(np.where(limits == np.inf, 0, limits) if kind == "ub" else limits, right)
    return rows.tocsr(), limits


def _bounds(bounds: Any, size: int) -> tuple[Floats, Floats]:
    if hasattr(bounds, "lb"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    pairs = _numbers((0, None) if bounds is None else bounds, "bounds")  # None becomes NaN
    if pairs.shape not in [(2,), (1, 2), (size, 2)]:
        raise InputError(
            f"bounds has the shape {pairs.shape}. Give one (min, max) pair, or {size}: one for "
            "each row of costs."
        )
    lower, upper = np.broadcast_to(np.where(np.isnan(pairs), [-np.inf, np.inf], pairs), (size, 2)).T
    if (crossed := (lower > upper) | (lower == np.inf) | (upper == -np.inf)).any():
        i = int(crossed.argmax())
        raise Infeasible(
            f"the program is infeasible: x[{i}] is bound to {lower[i]:g}..{upper[i]:g}."
        )
    return lower.copy(), upper.copy()


def _integrality(integrality: Any, size: int) -> Any:
    kinds = _numbers(0 if integrality is None else integrality, "integrality")
    if kinds.shape not in [(), (1,), (size,)]:
        raise InputError(
            f"integrality has the shape {kinds.shape}, but there are {size} variables."
        )
    if len(wrong := np.setdiff1d(kinds, range(4))):
        raise InputError(f"integrality takes 0, 1, 2 or 3, not {quoted(wrong[0])}.")
    return np.full(size, kinds, np.int8)

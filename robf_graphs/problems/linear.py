"""Linear programs, with continuous and integer variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np
from scipy import sparse

from robf_graphs.arrays import Floats, Ints
from robf_graphs.costs import column_labels, cost_array, scenario_names
from robf_graphs.errors import Infeasible, InputError, quoted
from robf_graphs.evidence.belief import Evidence, criterion_for
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.evidence.kernels import Term
from robf_graphs.problems.programs.decomposition import Subproblem, Unbounded
from robf_graphs.problems.programs.model import Model, minimise_once
from robf_graphs.problems.programs.polyhedron import Polyhedron
from robf_graphs.problems.programs.program import FIRST_SOLVE, Program
from robf_graphs.search.approximations import APPROXIMATIONS
from robf_graphs.search.methods import solve
from robf_graphs.search.options import Keywords, Options, takes_options
from robf_graphs.search.search import Search
from robf_graphs.search.solution import Solution


@dataclass(frozen=True, repr=False)
class Plan(Solution):
    """The values `x` of a linear program's variables."""

    x: Floats


@takes_options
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
    **keywords: Unpack[Keywords],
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
    evidence
        What is known of the scenarios' odds. None means nothing.
    maximize
        The costs are gains.

    Returns
    -------
    Plan
        The point `x`, with its H and the proof: a bound, a gap and a status.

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
    options = Options.of(keywords, maximize)
    table = _finite(cost_array(costs, ["variables"]), "costs")
    if not len(table):
        raise InputError("there are no variables: costs needs one row for each.")
    scenarios = scenario_names(column_labels(costs), table.shape[1])
    size = len(table)
    inequalities, limits = _constraints(A_ub, b_ub, "ub", size)
    equalities, targets = _constraints(A_eq, b_eq, "eq", size)
    region = Polyhedron(
        sparse.vstack([inequalities, equalities], format="csr"),
        np.r_[np.full(len(limits), -np.inf), targets],
        np.r_[limits, targets],
        *_bounds(bounds, kinds := _integrality(integrality, size)),
        kinds,
    )
    outcome = solve(Linear(region, table, criterion_for(evidence, scenarios), maximize), options)
    return outcome.deliver(Plan, x=outcome.choice)


class Linear(Program):
    methods = ("exact", "milp", "decomposition", *APPROXIMATIONS)
    noise = 1e-14

    def __init__(
        self, region: Polyhedron, costs: Floats, criterion: Criterion, maximize: bool
    ) -> None:
        self.region = region
        self.user_costs = costs
        self.criterion = criterion
        self.costs = criterion.restrict(-costs if maximize else costs)
        self.integer = bool(region.integrality.any())
        self.nonnegative = bool(self.costs.min() >= 0 and region.lower.min() >= 0)

    def find_feasible(self, search: Search) -> None:
        seconds = max(search.seconds_left, FIRST_SOLVE)
        offer = partial(self._offer, search)
        if minimise_once(self.region, np.zeros(len(self.costs)), offer, search, seconds) == np.inf:
            raise Infeasible("the program is infeasible: no x meets all its constraints.")

    def _offer(self, search: Search, point: Floats) -> bool:
        """False if the point would be the best so far, but breaks a constraint."""
        x = point[: len(self.costs)]
        x = self.region.nearest(x) if self.integer else x + 0.0
        if search.objective(totals := x @ self.costs) >= search.incumbent.value:
            return True
        if feasible := self.region.holds(x):
            search.offer(x, totals, np.abs(x) @ np.abs(self.costs))
        return feasible

    @property
    def threadsafe(self) -> bool:
        return not self.integer

    def subproblem(
        self, convex: Sequence[Term], search: Search, relaxed: bool = False
    ) -> Subproblem:
        if relaxed:
            return Model(self.region.relaxed(), self.costs, convex, search, lambda x: True).minimise
        return Model(self.region, self.costs, convex, search, partial(self._offer, search)).minimise

    def choose(self, search: Search) -> str:
        method = search.options.method
        concave = search.objective.concave
        if method in ("milp", "decomposition"):
            return method
        if not self.integer:
            pairwise = search.options.alpha < 1 and search.objective.convex
            return "decomposition" if concave else "pairwise-lp" if pairwise else "lp"
        has_few_leaves = search.objective.leaves <= search.effort.models.few_leaves
        return "decomposition" if concave and has_few_leaves else "milp"

    def close(self, search: Search) -> None:
        objective = search.objective
        ranges = None
        if self.model == "milp" and objective.concave and not (ranges := self._ranges(search)):
            self.model = "decomposition"
        if self.model != "milp":
            return super().close(search)
        offer = partial(self._offer, search)
        whole = Model(self.region, self.costs, objective.convex, search, offer)
        if ranges:
            whole.add_minimisers(objective.concave, *ranges)
        whole.proves = True
        search.prove(whole.minimise(objective.linear))

    def _ranges(self, search: Search) -> tuple[Floats, Floats] | None:
        """Each minimiser's least and greatest cost over the relaxation, if all are certified."""
        minimise = self.subproblem([], search, relaxed=True)
        width = self.costs.shape[1]
        low, high = np.zeros((2, width))
        try:
            for k in search.objective.minimisers:
                direction = np.eye(1, width, k)[0]
                low[k] = minimise(direction)
                high[k] = -minimise(-direction)
        except Unbounded:
            if search.options.method == "milp":
                raise InputError(
                    '"milp" needs bounds on every scenario\'s cost, but the constraints leave one '
                    'unbounded. Bound the variables, or use method="decomposition".'
                ) from None
            return None
        if not np.isfinite(size := np.abs(low) + np.abs(high)).all():
            return None
        # Outwards, to a grid: a coefficient that is nearly 0 would upset the scaling.
        grid = np.ldexp(1.0, np.frexp(size)[1] - 12)
        return grid * np.floor(low / grid - 1e-6), grid * np.ceil(high / grid + 1e-6)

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
    left = f"A_{kind}"
    right = f"b_{kind}"
    if (matrix is None) != (limits is None):
        raise InputError(f"{left} and {right} must be given together.")
    if matrix is None or (not sparse.issparse(matrix) and _numbers(matrix, left).size == 0):
        matrix = np.empty((0, size))
        limits = [] if limits is None else limits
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


def _bounds(bounds: Any, kinds: Ints) -> tuple[Floats, Floats]:
    size = len(kinds)
    if hasattr(bounds, "lb"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    pairs = _numbers((0, None) if bounds is None else bounds, "bounds")  # None becomes NaN
    pairs = pairs if pairs.size else np.array([0, np.inf])
    if pairs.shape not in [(2,), (1, 2), (size, 2)]:
        raise InputError(
            f"bounds has the shape {pairs.shape}. Give one (min, max) pair, or {size}: one for "
            "each row of costs."
        )
    lower, upper = np.broadcast_to(np.where(np.isnan(pairs), [-np.inf, np.inf], pairs), (size, 2)).T
    only_zero = (kinds > 1) & (lower > upper)
    lower = np.where(only_zero, 0.0, lower)
    upper = np.where(only_zero, 0.0, upper)
    if (crossed := (lower > upper) | (lower == np.inf) | (upper == -np.inf)).any():
        i = int(crossed.argmax())
        raise Infeasible(
            f"the program is infeasible: x[{i}] is bound to {lower[i]:g}..{upper[i]:g}."
        )
    return lower, upper


def _integrality(integrality: Any, size: int) -> Any:
    kinds = _numbers(0 if integrality is None else integrality, "integrality")
    if kinds.shape not in [(), (1,), (size,)]:
        raise InputError(
            f"integrality has the shape {kinds.shape}, but there are {size} variables."
        )
    if len(wrong := np.setdiff1d(kinds, range(4))):
        raise InputError(f"integrality takes 0, 1, 2 or 3, not {quoted(wrong[0])}.")
    return np.full(size, kinds, np.int8)

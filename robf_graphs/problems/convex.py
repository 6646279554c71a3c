"""Convex programs, written in CVXPY."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, count
from typing import Any, Unpack

import numpy as np
from scipy import sparse

from robf_graphs.arrays import Floats
from robf_graphs.costs import scenario_names
from robf_graphs.errors import InputError, import_extra, quoted
from robf_graphs.evidence.belief import Evidence, criterion_for
from robf_graphs.problems.programs.convex import Convex
from robf_graphs.search.methods import solve
from robf_graphs.search.options import Keywords, Options, takes_options
from robf_graphs.search.solution import Solution


@dataclass(frozen=True, repr=False)
class ConvexPlan(Solution):
    """`variables` holds each variable's value by name. The CVXPY variables hold them too.

    A second variable of the name "x" is under "x#2".
    """

    variables: dict[str, Floats]


@takes_options
def convex_program(
    costs: Sequence[Any] | Mapping[Hashable, Any],
    constraints: Sequence[Any],
    evidence: Evidence | None = None,
    **keywords: Unpack[Keywords],
) -> ConvexPlan:
    """Minimise H over CVXPY constraints, and leave the best values in the variables.

    Parameters
    ----------
    costs
        One convex scalar expression for each scenario, in a list or by name.
    method
        "exact" solves one program where H is convex, and else decomposes. The solution's `method`
        says which: "convex" or "decomposition". The rest is as in `linear_program`.
    constraints
        A list of CVXPY constraints.
    evidence
        What is known of the scenarios' odds. None means nothing.

    Returns
    -------
    ConvexPlan
        The values of the variables, with their H and the proof: a bound, a gap and a status.

    Examples
    --------
    >>> import cvxpy as cp
    >>> x = cp.Variable()
    >>> plan = convex_program({"west": cp.abs(x), "east": cp.abs(x - 10)}, [])
    >>> round(float(x.value), 4), round(plan.value, 4)
    (5.0, 5.0)
    """
    options = Options.of(keywords)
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
    values: dict[str, Floats] = {}
    for variable, value in zip(problem.variables, outcome.choice, strict=True):
        names = chain([variable.name()], (f"{variable.name()}#{n}" for n in count(2)))
        name = next(name for name in names if name not in values)
        values[name] = value.toarray() if sparse.issparse(value) else np.asarray(value)
    return outcome.deliver(ConvexPlan, variables=values)


def _convex_cost(cp: Any, name: Hashable, cost: Any) -> Any:
    what = f"the cost of scenario {quoted(name)}"
    if isinstance(cost, int | float | np.number) and math.isfinite(cost):
        return cp.Constant(cost)
    if not isinstance(cost, cp.Expression):
        raise InputError(f"{what} is {quoted(cost)}, not a CVXPY expression.")
    if cost.size != 1:
        raise InputError(f"{what} has the shape {cost.shape}, but it must be one number.")
    if cost.is_complex():
        raise InputError(f"{what} is complex. Take its real part, or its absolute value.")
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

"""Scoring a solution that the user already has."""

import math
from collections.abc import Hashable, Iterable
from itertools import pairwise
from typing import Any

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.costs import check_costs, cost_array, scenario_names
from robf_graphs.errors import InputError, number, unknown
from robf_graphs.evidence.belief import Evidence, criterion_for
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.formats.memory import as_items
from robf_graphs.network import Network, Weight, is_graph
from robf_graphs.problems.assignment import two_sided
from robf_graphs.solvers.solution import Score, Solution, expectations


def evaluate(
    costs: Any,
    choice: Any,
    evidence: Evidence | None = None,
    *,
    alpha: float | None = None,
    weight: Weight = "costs",
    maximize: bool | None = None,
) -> Score:
    """Score a given solution, on the scenarios that it was chosen for or on others.

    Parameters
    ----------
    costs
        The graph, array or mapping that the problem's own function takes.
    choice
        A solution, or a list: a route's nodes, edges, pairs or items. Where parallel edges leave
        a step open, the one with the best H of its own is taken. Feasibility is not checked.
    alpha, maximize
        By default those of `choice` if it is a solution, or else 1 and False.

    Examples
    --------
    >>> evaluate({"a": [1, 5], "b": [4, 2]}, ["a", "b"], alpha=0.5).value
    6.0
    """
    alpha = number(getattr(choice, "alpha", 1) if alpha is None else alpha, "alpha", 0, 1)
    maximize = bool(getattr(choice, "maximize", False) if maximize is None else maximize)
    if hasattr(choice, "x"):
        return _of_variables(costs, choice.x, evidence, alpha, maximize)
    if not is_graph(costs) and not hasattr(costs, "items") and _dimensions(costs) == 3:
        costs = two_sided(costs)[0]
    source = Network.from_graph(costs, weight) if is_graph(costs) else costs
    table, scenarios, names, describe = as_items(source)
    check_costs(table, scenarios, describe, maximize=maximize)
    criterion = criterion_for(evidence, scenarios)
    if isinstance(source, Network):
        options = source.rows_of(_edges(source, choice), either_way=hasattr(choice, "pairs"))
    else:
        rows = {name: row for row, name in enumerate(names(np.arange(len(table))))}
        options = [[_lookup(rows, item)] for item in _parts(choice)]
    picked = [_best(table, rows, criterion, alpha, maximize) for rows in options]
    return Score(**expectations(criterion, table[picked].sum(axis=0), alpha, maximize))


def _of_variables(
    costs: Any, x: Floats, evidence: Evidence | None, alpha: float, maximize: bool
) -> Score:
    table = cost_array(costs, ["variables"])
    if len(table) != len(x):
        raise InputError(f"there are {len(x)} variables, but {len(table)} rows of costs.")
    scenarios = scenario_names(getattr(costs, "columns", None), table.shape[1])
    check_costs(table, scenarios, "variable {}".format, maximize=maximize)
    return Score(**expectations(criterion_for(evidence, scenarios), x @ table, alpha, maximize))


def _dimensions(costs: Any) -> int:
    try:
        return np.ndim(costs)
    except ValueError:
        return 0


def _parts(choice: Any) -> list[Any]:
    if isinstance(choice, Solution):
        choice = getattr(choice, "edges", getattr(choice, "items", None))
    if isinstance(choice, str) or not isinstance(choice, Iterable):
        raise InputError("choice must be a solution, or a list of nodes, edges, pairs or items.")
    return [tuple(part) if isinstance(part, list | np.ndarray) else part for part in choice]


def _lookup(rows: dict[Any, int], item: Any) -> int:
    if not isinstance(item, Hashable) or item not in rows:
        raise unknown("item", item, rows)
    return rows[item]


def _edges(network: Network, choice: Any) -> list[Any]:
    """A solution's edges, a list of edges, or the steps between a list of nodes."""
    parts = _parts(choice)
    if isinstance(choice, Solution):
        if not all(isinstance(part, tuple) for part in parts):
            raise InputError("this solution chose items, but the costs are a graph's.")
    elif not all(isinstance(part, tuple) and part not in network.index for part in parts):
        return list(pairwise(network.names[network.node(node)] for node in parts))
    return parts


def _best(
    table: Floats, rows: list[int], criterion: Criterion, alpha: float, maximize: bool
) -> int:
    def cost(row: int) -> float:
        costs = criterion.restrict(table[row])
        if np.isinf(costs).any():
            return math.inf
        return criterion.hurwicz(-costs if maximize else costs, alpha)

    return min(rows, key=cost) if len(rows) > 1 else rows[0]

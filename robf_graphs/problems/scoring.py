"""Scoring a solution that the user has, and setting it beside ours and the simple choices."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.costs import check_costs, cost_array, scenario_names
from robf_graphs.errors import InputError, number, quoted, unknown
from robf_graphs.evidence.belief import Evidence, criterion_for
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.network import Network, Weight, describe_edge, is_graph
from robf_graphs.problems.assignment import two_sided
from robf_graphs.problems.selection import catalogue
from robf_graphs.serial import plain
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
        table = cost_array(costs, ["variables"])
        if len(table) != len(choice.x):
            raise InputError(
                f"there are {len(choice.x)} variables, but {len(table)} rows of costs."
            )
        criterion = criterion_for(
            evidence, scenario_names(getattr(costs, "columns", None), table.shape[1])
        )
        check_costs(table, criterion.scenarios, "variable {}".format, maximize=maximize)
        return Score(**expectations(criterion, choice.x @ table, alpha, maximize))

    if not is_graph(costs) and not hasattr(costs, "items") and _dimensions(costs) == 3:
        costs = two_sided(costs)[0]
    source = Network.from_graph(costs, weight) if is_graph(costs) else costs
    table, scenarios, names, describe = catalogue(source)
    check_costs(table, scenarios, describe, maximize=maximize)
    criterion = criterion_for(evidence, scenarios)
    if isinstance(source, Network):
        options = _edge_rows(source, choice, isinstance(choice, Solution))
    else:
        rows = {name: row for row, name in enumerate(names(np.arange(len(table))))}
        options = [[_lookup(rows, item)] for item in _parts(choice)]
    picked = [_best(table, rows, criterion, alpha, maximize) for rows in options]
    return Score(**expectations(criterion, table[picked].sum(axis=0), alpha, maximize))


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


def _edge_rows(network: Network, choice: Any, are_edges: bool) -> list[list[int]]:
    """For each step of the choice, the rows that it may mean."""
    parts = _parts(choice)
    if not are_edges and not all(isinstance(p, tuple) and p not in network.index for p in parts):
        parts = list(pairwise(network.names[network.node(node)] for node in parts))
    ends = {end for part in parts for end in (part[:2] if isinstance(part, tuple) else ())}
    touched = np.array([name in ends for name in network.names], bool)
    near = np.flatnonzero(touched[network.tails] & touched[network.heads])
    rows = defaultdict(list)
    for row, edge in zip(near.tolist(), network.edges(near), strict=True):
        rows[edge[:2]].append(row)
    options = []
    for part in parts:
        found = rows[part[:2]] if isinstance(part, tuple) else []
        if isinstance(part, tuple) and (
            not network.directed or (hasattr(choice, "pairs") and not found)
        ):
            found = found + rows[part[1::-1]]
        if found and len(part) > 2 and network.keys is not None:
            found = [row for row in found if network.keys[row] == part[2]]
        if not found:
            what = describe_edge(part) if isinstance(part, tuple) else f"edge {quoted(part)}"
            raise InputError(f"the graph has no {what}.")
        options.append(found)
    return options


def _best(
    table: Floats, rows: list[int], criterion: Criterion, alpha: float, maximize: bool
) -> int:
    def cost(row: int) -> float:
        costs = criterion.restrict(table[row])
        if np.isinf(costs).any():
            return math.inf
        return criterion.hurwicz(-costs if maximize else costs, alpha)

    return min(rows, key=cost) if len(rows) > 1 else rows[0]


@dataclass(frozen=True, repr=False)
class Candidate(Score):
    """One row of a comparison: a choice, scored under the same evidence and α as ours.

    `regret` is, by scenario, how much worse it is than that scenario's own optimum. It and
    `worst_scenario` cover the scenarios that the evidence allows.
    """

    solution: Any
    worst_scenario: Hashable
    regret: dict[Hashable, float]
    max_regret: float

    def to_dict(self) -> dict[str, Any]:
        return {**plain({**vars(self), "solution": None}), "solution": self.solution.to_dict()}


def compare(
    solve: Callable[..., Solution],
    evidence: Evidence | None = None,
    *,
    alpha: float = 1.0,
    own: Score | None = None,
) -> dict[str, Candidate]:
    """Set the robust choice beside the simple ones, and beside the user's `own` from `evaluate`.

    `solve` takes evidence and the keyword `alpha`, as ``partial(shortest_path, graph, s, t)``
    does. It is also called once for each scenario. The keys of the result are "robust",
    "average" (the best on pignistic average costs), "minmax" and "own".

    Examples
    --------
    >>> from functools import partial
    >>> from robf_graphs import selection
    >>> rows = compare(partial(selection, {"fast": [1, 9], "safe": [6, 6]}, 1))
    >>> [(name, row.solution.items, row.value) for name, row in rows.items()]
    [('robust', ['safe'], 6.0), ('average', ['fast'], 9.0), ('minmax', ['safe'], 6.0)]
    """
    return compare_with(solve(evidence, alpha=alpha), solve, evidence, own)


def compare_with(
    robust: Solution, solve: Callable[..., Solution], evidence: Evidence | None, own: Score | None
) -> dict[str, Candidate]:
    """`compare`, where the robust solution is at hand."""
    scenarios, sign = list(robust.scenario_costs), -1 if robust.maximize else 1
    criterion = criterion_for(evidence, scenarios)
    allowed = [scenarios[column] for column in criterion.columns]
    averaged = Evidence.probability(criterion.by_name(criterion.pignistic))
    choices: dict[str, Score] = {
        "robust": robust,
        "average": solve(averaged, alpha=1.0),
        "minmax": solve(Evidence.vacuous(allowed), alpha=1.0),
    }
    if own is not None:
        if not isinstance(own, Score) or own.scenario_costs.keys() != set(scenarios):
            raise InputError("own must come from evaluate(), on the same scenarios.")
        choices["own"] = own
    optima = {name: solve(Evidence.probability({name: 1}), alpha=1.0).value for name in allowed}

    def candidate(choice: Score) -> Candidate:
        totals = np.array([choice.scenario_costs[name] for name in scenarios])
        score = expectations(criterion, totals, robust.alpha, robust.maximize)
        costs = score["scenario_costs"]
        regret = {name: max(sign * (costs[name] - optima[name]), 0.0) for name in allowed}
        worst = max(allowed, key=lambda name: sign * costs[name])
        return Candidate(
            **score,
            solution=choice,
            worst_scenario=worst,
            regret=regret,
            max_regret=max(regret.values()),
        )

    return {name: candidate(choice) for name, choice in choices.items()}

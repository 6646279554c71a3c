"""Scoring a solution that the user already has."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.costs import check_costs, cost_array, scenario_names
from robf_graphs.errors import InputError, number, unknown
from robf_graphs.evidence.belief import Evidence, criterion_for
from robf_graphs.io.memory import as_items, as_network, has_edges
from robf_graphs.io.osm.turn_table import with_turns
from robf_graphs.io.tables.frames import is_frame
from robf_graphs.network.graph import (
    LOCAL_TRAFFIC,
    NO_THROUGH,
    TURN_RULES,
    Network,
    Weight,
    flags_of,
)
from robf_graphs.network.legal.stops import Stop
from robf_graphs.problems.assignment import two_sided
from robf_graphs.problems.tree import Tree
from robf_graphs.routing.following import costs_along
from robf_graphs.routing.planner import Planner
from robf_graphs.routing.router import Router
from robf_graphs.search.solution import Score, Solution, expectations


@dataclass(frozen=True, repr=False)
class Scored(Score):
    """A score that remembers what it is of, so that `compare` can check that."""

    _parts: Any = field(compare=False)  # its edges or items, or a route that has parts of edges
    _zones: list[Any] = field(compare=False)  # that a route passes through


def evaluate(
    costs: Any,
    choice: Any,
    evidence: Evidence | None = None,
    *,
    alpha: float | None = None,
    weight: Weight = "costs",
    maximize: bool | None = None,
    turns: Any = None,
    u_turn: float | None = None,
) -> Score:
    """Score a given solution, on the scenarios that it was chosen for or on others.

    Parameters
    ----------
    costs
        The graph, frame, array or mapping that the problem's own function takes, or a `Router`.
    turns, u_turn
        As for `Router`.
    choice
        A solution, or a list: a route's nodes, edges, pairs or items. Where parallel edges leave
        a step open, the one with the best H of its own is taken. A route pays the graph's turn
        penalties, and costs `inf` if it makes a banned turn. `compare` checks the rest.
    alpha, maximize
        By default those of `choice` if it is a solution, or else 1 and False.
    evidence
        What is known of the scenarios' odds. None means nothing.
    weight
        The edge attribute that holds K costs, or a list of K attributes.

    Returns
    -------
    Score
        H, the two expectations, and the cost in each scenario.

    Examples
    --------
    >>> evaluate({"a": [1, 5], "b": [4, 2]}, ["a", "b"], alpha=0.5).value
    6.0
    """
    alpha = number(getattr(choice, "alpha", 1) if alpha is None else alpha, "alpha", 0, 1)
    maximize = bool(getattr(choice, "maximize", False) if maximize is None else maximize)
    if hasattr(choice, "x"):
        return _of_variables(costs, choice.x, evidence, alpha, maximize)
    source = _source(costs, choice, weight, turns, u_turn)
    table, scenarios, names, describe = as_items(source)
    check_costs(table, scenarios, describe, maximize=maximize)
    criterion = criterion_for(evidence, scenarios)
    zones = []

    def judge(totals: Floats) -> float:
        counted = criterion.restrict(totals)
        closed = np.isinf(counted).any()
        return math.inf if closed else criterion.hurwicz(-counted if maximize else counted, alpha)

    if isinstance(source, Network):
        parts = _edges(source, choice)
        options = source.rows_of(parts, either_way=hasattr(choice, "pairs"))
    else:
        rows = {name: row for row, name in enumerate(names(np.arange(len(table))))}
        parts = _parts(choice)
        options = [[_lookup(rows, item)] for item in parts]
    picked = [
        min(each, key=lambda row: judge(table[row])) if each[1:] else each[0] for each in options
    ]
    totals = table[picked].sum(axis=0)
    if isinstance(source, Network) and _is_route(choice, parts):
        flags = flags_of(source.node_data, NO_THROUGH, len(source.names))
        zones = [edge[1] for edge in parts[:-1] if flags[source.node(edge[1])]]
        is_partial = getattr(choice, "shares", None) is not None
        if is_partial or source.graph_data.get(TURN_RULES) or LOCAL_TRAFFIC in source.edge_data:
            steps = [edge for leg in getattr(choice, "legs", ()) for edge in leg.edges] or parts
            totals = costs_along(Planner(source), steps, _stops(source, choice, parts), judge)
        if is_partial:
            parts = choice
    return Scored(**expectations(criterion, totals, alpha, maximize), _parts=parts, _zones=zones)


def _source(costs: Any, choice: Any, weight: Weight, turns: Any, u_turn: float | None) -> Any:
    """A network, or else the items as they were given."""
    if isinstance(costs, Router):
        costs = costs.network
    if has_edges(costs):
        network = with_turns(as_network(costs, weight, turns is not None), turns, u_turn)
        is_tree = is_frame(costs) and isinstance(choice, Tree)
        return replace(network, directed=False).with_keys() if is_tree else network
    is_cube = not hasattr(costs, "items") and not is_frame(costs) and _dimensions(costs) == 3
    return two_sided(costs)[0] if is_cube or hasattr(choice, "pairs") else costs


def _stops(network: Network, route: Any, edges: list[Any]) -> list[Stop]:
    if places := getattr(route, "_places", ()):
        return [place.snap.stop_on(network) for place in places]
    return list(map(network.node, getattr(route, "order", (edges[0][0], edges[-1][1]))))


def _is_route(choice: Any, edges: list[Any]) -> bool:
    if getattr(choice, "shares", None):
        return True
    chained = bool(edges) and all(first[1] == second[0] for first, second in pairwise(edges))
    return chained and (hasattr(choice, "nodes") or not isinstance(choice, Solution))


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

"""A graph's bans and penalties, as sequences of arcs."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise, product
from typing import Any

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import InputError, listed, number, quoted
from robf_graphs.network.graph import TURN_RULES, U_TURN, Network, Rule
from robf_graphs.network.legal.arc_table import ArcTable

ArcSequence = tuple[int, ...]


def u_turn_price(network: Network) -> float:
    """Infinite unless the user has set one. Without a rule to get round, none is ever of use."""
    if not network.graph_data.get(TURN_RULES):
        return 0.0
    return number(_from_json(network.graph_data.get(U_TURN, math.inf)), "u_turn", 0)


def stated_rules(network: Network, attribute: str) -> list[Rule]:
    """The rules in one of the graph's attributes, checked for their form."""
    rules = network.graph_data.get(attribute) or ()
    if not isinstance(rules, list | tuple) or not all(map(_is_rule, rules)):
        raise InputError(
            f'the graph\'s "{attribute}" must be a list of rules, each with its nodes.'
        )
    return list(rules)


def _is_rule(rule: Any) -> bool:
    return isinstance(rule, Mapping) and len(rule.get("nodes", ())) > 2


def penalties_by_sequence(network: Network, arcs: ArcTable) -> dict[ArcSequence, Floats]:
    """Each sequence of arcs that has a rule, and its penalty by scenario. The dearest counts."""
    rules = stated_rules(network, TURN_RULES)
    if not rules:
        return {}
    junctions = [[network.index.get(as_name(name), -1) for name in rule["nodes"]] for rule in rules]
    near = np.flatnonzero(np.isin(arcs.tails, [node for nodes in junctions for node in nodes]))
    between = defaultdict(list)
    for arc, tail, head in np.column_stack([near, arcs.tails[near], arcs.heads[near]]).tolist():
        between[tail, head].append(arc)

    def sequences(rule: Rule, nodes: list[int]) -> Iterator[ArcSequence]:
        """There is none if the user has since removed one of the rule's edges."""
        steps = [between[pair] for pair in pairwise(nodes)]
        keys = network.keys
        if keys is not None and "keys" in rule:
            keyed = zip(steps, map(as_name, rule["keys"]), strict=False)
            steps = [[arc for arc in step if keys[arcs.rows[arc]] == key] for step, key in keyed]
        return product(*steps)

    penalties: dict[ArcSequence, Floats] = {}
    for rule, nodes in zip(rules, junctions, strict=True):
        penalty = _penalty(network, rule)
        for sequence in sequences(rule, nodes):
            penalties[sequence] = np.maximum(penalties.get(sequence, 0.0), penalty)
    return penalties


def _penalty(network: Network, rule: Rule) -> Floats:
    penalty = rule.get("penalty", math.inf)
    what = f"the penalty of the turn {listed(rule['nodes'])}"
    if not isinstance(penalty, Mapping):
        return np.full(network.costs.shape[1], number(_from_json(penalty), what, 0))
    by_scenario = []
    for name in network.scenarios:
        if str(name) not in penalty:
            raise InputError(f"{what} is missing for the scenario {quoted(name)}.")
        by_scenario.append(number(_from_json(penalty[str(name)]), what, 0))
    return np.array(by_scenario)


def _from_json(value: Any) -> Any:
    """JSON has no infinity, so it is stored as text."""
    return math.inf if isinstance(value, str) and value == "inf" else value


def as_name(name: Any) -> Any:
    """JSON has a list where a node's name was a tuple."""
    return tuple(map(as_name, name)) if isinstance(name, list) else name

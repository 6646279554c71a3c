"""Turn rules, built into the arcs.

A junction with a rule gets a copy, a *state*, for each way of reaching it that a rule cares about.
A banned turn is then a missing arc, and a penalty is an arc with a row of costs of its own.

The first states are the junctions themselves, as a vehicle has them that starts there.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints, ranges
from robf_graphs.network.legal.arc_table import NO_ARCS, ArcTable
from robf_graphs.network.legal.turn_rules import ArcSequence


class PricedTurns(NamedTuple):
    """The rows of costs that are an edge and a penalty for turning into it."""

    edges: Ints
    penalties: Floats  # by row and scenario


class States(NamedTuple):
    arcs: ArcTable
    node_of: Ints  # by state
    rule_begun: Ints  # by state: 0, or a number for the beginning of a rule that has been driven
    u_turns_at_stops: ArcTable = NO_ARCS  # the U-turns, without their price
    first_priced_u_turn: float = math.inf  # the rows from here on are U-turns with their price


class UTurns(NamedTuple):
    price: float  # infinite where they are banned
    road_numbers: Ints  # by edge


class _Exits(NamedTuple):
    """Every state with every arc that leaves its junction."""

    states: Ints
    arcs: Ints
    starts: Ints  # by state: the position of its first exit


def with_turn_states(
    arcs: ArcTable,
    num_nodes: int,
    rules: Mapping[ArcSequence, Floats],
    u_turns: UTurns | None,
    first_free_row: int,
) -> tuple[States, PricedTurns]:
    """The states and their arcs, and the new rows of costs, which begin at `first_free_row`.

    Without `u_turns`, a U-turn is free and only the junctions that have a rule are copied.
    """
    prefixes = list(dict.fromkeys(rule[:size] for rule in rules for size in range(1, len(rule))))
    long_prefixes = [prefix for prefix in prefixes if len(prefix) > 1]

    # An arc leads to a state of its own if a rule begins with it, or if a U-turn can follow it.
    is_remembered = np.zeros(len(arcs.rows), bool)
    is_remembered[[prefix[0] for prefix in prefixes]] = True
    if u_turns is not None:
        road = u_turns.road_numbers[arcs.rows]
        is_remembered |= np.bincount(road)[road] > 1
    state_after = np.where(is_remembered, num_nodes + is_remembered.cumsum() - 1, arcs.heads)
    state_of = {prefix: int(state_after[prefix[0]]) for prefix in prefixes}
    first_long_state = num_nodes + int(is_remembered.sum())
    state_of |= {prefix: first_long_state + i for i, prefix in enumerate(long_prefixes)}
    last_arcs = np.array([*np.flatnonzero(is_remembered), *(p[-1] for p in long_prefixes)], int)
    node_of = np.concatenate([np.arange(num_nodes), arcs.heads[last_arcs]]).astype(np.int32)

    exits = _exits_of_states(arcs, node_of, num_nodes)
    heads = state_after[exits.arcs]
    is_u_turn: Flags = np.zeros(len(heads), bool)
    if u_turns is not None:
        came_by = np.concatenate([np.full(num_nodes, -1), last_arcs])[exits.states]
        is_u_turn = (came_by >= 0) & (came_by != exits.arcs) & (road[came_by] == road[exits.arcs])

    charges: dict[int, Floats] = {}
    for prefix, state in state_of.items():
        for position in range(exits.starts[state], exits.starts[state + 1]):
            driven = (*prefix, int(exits.arcs[position]))
            suffixes = [driven[start:] for start in range(len(prefix))]  # the longest first
            remembered = [state_of[suffix] for suffix in suffixes if suffix in state_of]
            if remembered:
                heads[position] = remembered[0]
            due = [rules[suffix] for suffix in suffixes if suffix in rules]
            if due:
                charges[position] = np.sum(due, axis=0)
            if suffixes[-1] in rules:  # a U-turn's own rule replaces the general price
                is_u_turn[position] = False

    table = ArcTable.of(arcs.rows[exits.arcs], exits.states, heads)
    width = len(next(iter(rules.values())))
    price = math.inf if u_turns is None else u_turns.price
    rule_begun = np.zeros(len(node_of), np.int64)
    rule_begun[list(state_of.values())] = 1 + np.arange(len(state_of))
    states = States(table, node_of, rule_begun)
    return _with_charges(states, charges, is_u_turn, price, first_free_row, width)


def _exits_of_states(arcs: ArcTable, node_of: Ints, num_nodes: int) -> _Exits:
    by_tail = arcs.tails.argsort(kind="stable")
    node_starts = arcs.tails[by_tail].searchsorted(np.arange(num_nodes + 1))
    counts = np.diff(node_starts)[node_of]
    return _Exits(
        states=np.arange(len(node_of)).repeat(counts),
        arcs=by_tail[ranges(node_starts[node_of], counts)],
        starts=np.concatenate([[0], counts.cumsum()]),
    )


def _with_charges(
    states: States,
    charges: Mapping[int, Floats],
    is_u_turn: Flags,
    u_turn_price: float,
    first_free_row: int,
    num_scenarios: int,
) -> tuple[States, PricedTurns]:
    """Drops the banned arcs, and gives each arc that has a penalty a row of its own."""
    edges = states.arcs.rows
    arcs = states.arcs._replace(rows=edges.copy())
    is_open = np.ones(len(edges), bool)
    is_open[[arc for arc, charge in charges.items() if np.isinf(charge).all()]] = False

    charged = np.array([a for a, charge in charges.items() if is_open[a] and charge.any()], int)
    penalties = np.array([charges[arc] for arc in charged.tolist()]).reshape(-1, num_scenarios)
    arcs.rows[charged] = first_free_row + np.arange(len(charged))
    priced = PricedTurns(edges[charged], penalties)

    u_turns = np.flatnonzero(is_u_turn & is_open)
    states = states._replace(u_turns_at_stops=arcs.take(u_turns))
    if u_turn_price == math.inf:
        is_open[u_turns] = False
        return states._replace(arcs=arcs.take(is_open)), priced

    prices = np.full((len(u_turns), num_scenarios), u_turn_price)
    is_charged = arcs.rows[u_turns] >= first_free_row
    prices[is_charged] += penalties[arcs.rows[u_turns[is_charged]] - first_free_row]
    first_priced = first_free_row + len(charged)
    arcs.rows[u_turns] = first_priced + np.arange(len(u_turns))
    priced = PricedTurns(
        np.concatenate([priced.edges, edges[u_turns]]), np.vstack([penalties, prices])
    )
    return states._replace(arcs=arcs.take(is_open), first_priced_u_turn=first_priced), priced

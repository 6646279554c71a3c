"""A network as the searches see it: plain arcs, with its zones and its turn rules built in.

A junction with a rule gets a copy, a *state*, for each way of reaching it that a rule cares about.
A banned turn is then a missing arc, and a penalty is an arc with a row of costs of its own.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import InputError, listed, number, quoted
from robf_graphs.evidence.belief import Evidence, blocks_of, criterion_for
from robf_graphs.kernels.routes import paths
from robf_graphs.network import TURN_RULES, U_TURN, Network
from robf_graphs.solvers.prices import Memo, Prices
from robf_graphs.solvers.routes.preparation import Preparation


class Table(NamedTuple):
    """Arcs in no order."""

    rows: Ints
    tails: Ints
    heads: Ints

    def take(self, which: Any) -> Table:
        return Table(*(column[which] for column in self))

    @classmethod
    def join(cls, *tables: Sequence[Any]) -> Table:
        return cls(
            *(
                np.concatenate(each, dtype=np.int32, casting="unsafe")
                for each in zip(*tables, strict=True)
            )
        )


def u_turn_price(network: Network) -> float:
    """Infinite unless the user has set one. Without a rule to get round, none is ever of use."""
    if not network.graph_data.get(TURN_RULES):
        return 0.0
    return number(_float(network.graph_data.get(U_TURN, math.inf)), "u_turn", 0)


class Roads:
    """With `u_turn` 0 only the junctions that have a rule are copied. Otherwise most are."""

    def __init__(self, network: Network, least: float, u_turn: float) -> None:
        self.network, self.least, nodes = network, least, len(network.names)
        table = Table(np.arange(len(network.tails), dtype=np.int32), network.tails, network.heads)
        if not network.directed:
            back = Table(table.rows, table.heads, table.tails).take(table.tails != table.heads)
            table = Table.join(table, back)
        self.costs = network.costs
        self.edge_of: Ints | None = (
            None  # by row, where there are more rows than edges. −1 for none
        )
        self.penalties = np.empty((0, self.costs.shape[1]))  # of those further rows
        self.node_of = np.arange(nodes, dtype=np.int32)  # by state
        self.turning = table.take(slice(0))  # U-turns at no price, which a stop allows
        self.first_priced_u_turn = math.inf  # the rows from here on are those with their price
        self.ruled = np.zeros(nodes, bool)  # the junctions within a rule
        zones = np.zeros(nodes, bool)
        zones[[v for v, flag in enumerate(network.node_data.get("no_through", ())) if flag]] = True
        if rules := _rules(network, table):
            table = self._expand(table, rules, u_turn)
        self.table = self._with_entrances(table, zones)
        rows, tails, heads = map(np.ascontiguousarray, self.table)
        self.arcs = paths.index_arcs(rows, tails, heads, len(self.node_of), 0, 0)
        self._prices, self.preparation = Memo(2), Preparation(self.arcs)

    def _expand(self, arcs: Table, rules: Mapping[tuple[int, ...], Floats], u_turn: float) -> Table:
        network, nodes, width = self.network, len(self.node_of), self.costs.shape[1]
        prefixes = dict.fromkeys(rule[:size] for rule in rules for size in range(1, len(rule)))
        longer = [prefix for prefix in prefixes if len(prefix) > 1]
        forth, back = (
            first.astype(np.int64) * nodes + last for first, last in (arcs[1:], arcs[:0:-1])
        )
        own = np.isin(forth, back) & bool(u_turn)  # the arcs after which a U-turn is possible
        own[[prefix[0] for prefix in prefixes]] = True
        last = np.r_[np.flatnonzero(own), [prefix[-1] for prefix in longer]].astype(int)
        after = np.where(own, nodes + own.cumsum() - 1, arcs.heads)
        state_of = {prefix: after[prefix[0]] for prefix in prefixes}
        state_of |= {prefix: nodes + own.sum() + i for i, prefix in enumerate(longer)}
        self.node_of = np.r_[self.node_of, arcs.heads[last]].astype(np.int32)
        self.ruled[arcs.heads[[prefix[-1] for prefix in prefixes]]] = True

        # Each state has the exits of its junction.
        order = arcs.tails.argsort(kind="stable")
        starts = arcs.tails[order].searchsorted(np.arange(nodes + 1))
        counts = np.diff(starts)[self.node_of]
        tails, first = np.arange(len(counts)).repeat(counts), counts.cumsum() - counts
        exits = order[starts[self.node_of[tails]] + np.arange(len(tails)) - first[tails]]
        heads, rows = after[exits], arcs.rows[exits].astype(np.int64)
        came_from = np.r_[np.full(nodes, -1), arcs.tails[last]][tails]
        turns_back = (
            (came_from == arcs.heads[exits]) & (came_from != arcs.tails[exits]) & bool(u_turn)
        )
        charged: dict[int, Floats] = {}
        for prefix, state in state_of.items():
            for arc in range(first[state], first[state] + counts[state]):
                ends = [(*prefix[i:], int(exits[arc])) for i in range(len(prefix))]
                heads[arc] = next((state_of[end] for end in ends if end in state_of), heads[arc])
                if due := [rules[end] for end in ends if end in rules]:
                    charged[arc] = np.sum(due, axis=0)
                    turns_back[arc] &= ends[-1] not in rules  # its own rule replaces the price
        banned = [arc for arc, penalty in charged.items() if np.isinf(penalty).all()]
        is_open = np.ones(len(rows), bool)
        is_open[banned] = False
        edges: list[Ints] = [np.arange(len(network.tails)), np.array([-1])]
        penalties: list[Floats] = [np.zeros((1, width))]

        def price(which: Ints, amounts: Floats) -> None:
            edges.append(arcs.rows[exits[which]])
            rows[which] = len(network.tails) + sum(map(len, penalties)) + np.arange(len(which))
            penalties.append(amounts)

        def due_at(which: Sequence[int]) -> Floats:
            return np.array([charged.get(arc, np.zeros(width)) for arc in which]).reshape(-1, width)

        priced = [arc for arc, penalty in charged.items() if is_open[arc] and penalty.any()]
        price(np.array(priced, int), due_at(priced))
        turning = np.flatnonzero(turns_back & is_open)
        self.turning = Table.join((rows[turning], tails[turning], heads[turning]))
        if u_turn < math.inf:
            self.first_priced_u_turn = len(network.tails) + sum(map(len, penalties))
            price(turning, due_at(turning.tolist()) + u_turn)
        else:
            is_open[turning] = False
        self.edge_of, self.penalties = np.concatenate(edges), np.concatenate(penalties)
        further = self.edge_of[len(network.tails) + 1 :]
        self.costs = np.r_[self.costs, self.penalties[:1], self.costs[further] + self.penalties[1:]]
        return Table.join((rows, tails, heads)).take(is_open)

    def _with_entrances(self, table: Table, zones: Any) -> Table:
        """A route ends at its target's entrance, which is a state with no way out where needed.

        A zone is entered there directly. A junction with several states leads there from each,
        by an arc that is no road.
        """
        nodes, node_of = len(zones), self.node_of
        split = np.bincount(node_of, minlength=nodes) > 1
        needed = np.flatnonzero(zones | split)
        self.entrances = np.arange(nodes, dtype=np.int32)
        self.entrances[needed] = len(node_of) + np.arange(len(needed))
        self.node_of = np.r_[node_of, needed].astype(np.int32)
        if not len(needed):
            return table

        def entering(arcs: Table) -> Table:
            node = node_of[arcs.heads]
            return arcs._replace(heads=np.where(zones[node], self.entrances[node], arcs.heads))

        self.turning, states = entering(self.turning), np.flatnonzero((split & ~zones)[node_of])
        rows = np.full(len(states), len(self.network.tails))
        return Table.join(entering(table), (rows, states, self.entrances[node_of[states]]))

    def prices(self, evidence: Evidence | None, scenarios: Sequence[Any] | None = None) -> Prices:
        """By arc, and kept for the next query."""

        def prepare() -> Prices:
            criterion = criterion_for(evidence, scenarios or self.network.scenarios)
            return Prices(self.costs, criterion, self.least).over(self.arcs.ids)

        if evidence is not None:
            blocks_of(evidence)
        return self._prices.recall(evidence, prepare)

    def through(self, stops: Sequence[int]) -> paths.Arcs:
        """The arcs of the journeys through these nodes, of which no two in a row are the same.

        There is a copy of all states for each leg, and leaving a leg's stop leads into the next.
        """
        source, target, size = stops[0], stops[-1], len(self.node_of)
        entrance = int(self.entrances[target]) if len(stops) > 1 else source
        if len(stops) <= 2:
            return self.arcs._replace(source=source, target=entrance)
        table, layers = self.table, []
        for leg, stop in enumerate(stops[1:-1]):
            at_stop = self.node_of[table.tails] == stop
            # The priced twin of a free U-turn must go: round-off or a gap could let it be chosen.
            leaves = (table.heads != self.entrances[stop]) & (table.rows < self.first_priced_u_turn)
            onward = table.take(at_stop & leaves)
            if self._is_zone(stop):
                onward = onward.take(onward.tails == stop)
                onward = onward._replace(tails=np.full(len(onward.rows), self.entrances[stop]))
            else:
                onward = Table.join(
                    onward, self.turning.take(self.node_of[self.turning.tails] == stop)
                )
            rest = table.take(~at_stop)
            layers.append((rest.rows, rest.tails + leg * size, rest.heads + leg * size))
            layers.append((onward.rows, onward.tails + leg * size, onward.heads + (leg + 1) * size))
        offset = (len(stops) - 2) * size
        layers.append((table.rows, table.tails + offset, table.heads + offset))
        return paths.index_arcs(*Table.join(*layers), offset + size, int(source), offset + entrance)

    def _is_zone(self, node: int) -> bool:
        zones = self.network.node_data.get("no_through")
        return zones is not None and bool(zones[node])

    @cached_property
    def edges(self) -> Ints:
        """By row: its edge, or −1."""
        return np.arange(len(self.costs)) if self.edge_of is None else self.edge_of


def _rules(network: Network, arcs: Table) -> dict[tuple[int, ...], Floats]:
    """Each sequence of arcs that has a rule, and its penalty by scenario. The dearest counts."""
    stated = network.graph_data.get(TURN_RULES) or ()
    if not isinstance(stated, list | tuple) or not all(
        isinstance(rule, Mapping) and len(rule.get("nodes", ())) > 2 for rule in stated
    ):
        raise InputError(
            f'the graph\'s "{TURN_RULES}" must be a list of rules, each with its nodes.'
        )
    if not stated:
        return {}
    junctions = [[network.index.get(_name(name), -1) for name in rule["nodes"]] for rule in stated]
    near = np.flatnonzero(np.isin(arcs.tails, [v for nodes in junctions for v in nodes]))
    between = defaultdict(list)
    for arc, u, v in zip(
        near.tolist(), arcs.tails[near].tolist(), arcs.heads[near].tolist(), strict=True
    ):
        between[u, v].append(arc)

    def sequences(rule: Mapping[str, Any], nodes: list[int]) -> Iterator[tuple[int, ...]]:
        """None where the user has since removed one of its edges."""
        steps, keys = [between[pair] for pair in pairwise(nodes)], network.keys
        if keys is not None and "keys" in rule:
            pairs = zip(steps, map(_name, rule["keys"]), strict=False)
            steps = [[arc for arc in step if keys[arcs.rows[arc]] == key] for step, key in pairs]
        return product(*steps)

    rules: dict[tuple[int, ...], Floats] = {}
    for rule, nodes in zip(stated, junctions, strict=True):
        penalty = _penalty(network, rule)
        for sequence in sequences(rule, nodes):
            rules[sequence] = np.maximum(rules.get(sequence, 0.0), penalty)
    return rules


def _penalty(network: Network, rule: Mapping[str, Any]) -> Floats:
    penalty, what = (
        rule.get("penalty", math.inf),
        f"the penalty of the turn {listed(rule['nodes'])}",
    )
    if not isinstance(penalty, Mapping):
        return np.full(network.costs.shape[1], number(_float(penalty), what, 0))
    for name in (name for name in network.scenarios if str(name) not in penalty):
        raise InputError(f"{what} is missing for the scenario {quoted(name)}.")
    return np.array([number(_float(penalty[str(name)]), what, 0) for name in network.scenarios])


def _float(value: Any) -> Any:
    return math.inf if isinstance(value, str) and value == "inf" else value  # as JSON has it


def _name(name: Any) -> Any:
    return tuple(map(_name, name)) if isinstance(name, list) else name

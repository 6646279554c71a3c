"""A network as the searches see it: plain arcs between states, with every rule built in."""

from functools import cached_property

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.network.atlas import Atlas
from robf_graphs.network.graph import BARRIER, LOCAL_TRAFFIC, NO_THROUGH, Network, flags_of
from robf_graphs.network.legal.arc_table import ArcTable
from robf_graphs.network.legal.local_traffic import with_phases
from robf_graphs.network.legal.turn_rules import penalties_by_sequence
from robf_graphs.network.legal.turn_states import PricedTurns, States, UTurns, with_turn_states

NO_EDGE = -1


class Roads:
    """The states of a network, and the arcs between them.

    A route starts at the state that has its junction's number, and ends at its target's
    *entrance*. The first rows of `costs` are the edges'. Where junctions have several states, a
    row of zeros follows for the step into an entrance, and then a row for each priced turn.

    Attributes
    ----------
    node_of, first_phase
        By state: its junction, and the state that a vehicle is in after it has stopped there.
    entrances, is_zone
        By junction.
    edge_of
        By row: its edge, or `NO_EDGE`.
    """

    def __init__(self, network: Network, atlas: Atlas, u_turn_price: float) -> None:
        """With a `u_turn_price` of 0 only the junctions that have a rule are copied."""
        self.network = network
        num_nodes = len(network.names)
        num_edges = len(network.tails)
        self.is_zone = flags_of(network.node_data, NO_THROUGH, num_nodes)
        self.is_barrier = self.is_zone & flags_of(network.node_data, BARRIER, num_nodes)

        states = States(
            ArcTable.of_edges(network),
            np.arange(num_nodes, dtype=np.int32),
            np.zeros(num_nodes, np.int64),
        )
        self._priced = PricedTurns(np.empty(0, int), network.costs[:0])
        rules = penalties_by_sequence(network, states.arcs)
        if rules:
            u_turns = UTurns(u_turn_price, atlas.road_numbers) if u_turn_price else None
            states, self._priced = with_turn_states(
                states.arcs, num_nodes, rules, u_turns, first_free_row=num_edges + 1
            )
        is_local = flags_of(network.edge_data, LOCAL_TRAFFIC, num_edges)
        self.has_turn_rules = bool(rules)
        self.has_local_roads = bool(is_local.any())

        self.costs = network.costs
        if self.has_turn_rules or self.has_local_roads:
            priced = network.costs[self._priced.edges] + self._priced.penalties
            self.costs = np.vstack([network.costs, np.zeros(network.costs.shape[1]), priced])
        self.first_phase: Ints = np.arange(len(states.node_of))
        if self.has_local_roads:
            states, self.first_phase = with_phases(
                states, network, is_local, self.edge_of, self.is_zone
            )

        states, self.entrances = _with_entrances(states, self.is_zone, zero_row=num_edges)
        self.table = states.arcs
        self.node_of = states.node_of
        self.num_states = len(states.node_of)
        self.arcs = states.arcs.indexed(self.num_states)
        self._rule_begun = states.rule_begun  # by state of the first phase
        self._u_turns_at_stops = states.u_turns_at_stops
        self._first_priced_u_turn = states.first_priced_u_turn

    @cached_property
    def edge_of(self) -> Ints:
        edges = np.concatenate([np.arange(len(self.network.tails)), [NO_EDGE], self._priced.edges])
        return edges[: len(self.costs)]

    def states_in(self, relaxed: "Roads") -> Ints:
        """By state: the one that a vehicle is in on the same roads with free U-turns.

        Those have a state for each junction, beginning of a rule and phase. These have more, as
        they also know which road a vehicle came by. So each path here is a path there.
        """
        keys = relaxed._keys()
        order = keys.argsort()
        states = np.empty(self.num_states, np.int64)
        states[self.entrances] = relaxed.entrances
        own_keys = self._keys()
        states[: len(own_keys)] = order[keys.searchsorted(own_keys, sorter=order)]
        assert (keys[states[: len(own_keys)]] == own_keys).all()
        return states

    def _keys(self) -> Ints:
        """By state other than an added entrance."""
        num_first = len(self._rule_begun)
        num_copied = (len(self.first_phase) - num_first) // 2
        phases = np.repeat([0, 1, 2], [num_first, num_copied, num_copied])
        nodes = self.node_of[: len(self.first_phase)]
        return (self._rule_begun[self.first_phase] * len(self.entrances) + nodes) * 3 + phases

    def penalties(self, rows: Ints) -> Floats:
        """What these rows cost besides their edges, by scenario."""
        penalties = np.zeros((len(rows), self.costs.shape[1]))
        if not len(self._priced.edges):
            return penalties
        positions = rows - len(self.network.tails) - 1
        penalties[positions >= 0] = self._priced.penalties[positions[positions >= 0]]
        return penalties

    @cached_property
    def _states_by_node(self) -> tuple[Ints, Ints]:
        node_of = self.node_of[: len(self.first_phase)]  # without the entrances that were added
        order = node_of.argsort(kind="stable")
        return order, node_of[order].searchsorted(np.arange(len(self.entrances) + 1))

    def states_at(self, node: int) -> list[int]:
        """The states in which a vehicle may be at a junction, and drive on."""
        order, starts = self._states_by_node
        return list(order[starts[node] : starts[node + 1]].tolist())

    def exits(self, state: int) -> list[tuple[int, int]]:
        """The row and the head of each arc that leaves a state by a road."""
        leaving = slice(self.arcs.out_starts[state], self.arcs.out_starts[state + 1])
        arcs = zip(self.arcs.ids[leaving].tolist(), self.arcs.heads[leaving].tolist(), strict=True)
        return [(row, head) for row, head in arcs if self.edge_of[row] != NO_EDGE]

    def exit_by(self, state: int, edge: int) -> tuple[int, int] | None:
        """The exit along an edge, unless that is banned."""
        arcs = self.arcs
        for arc in range(arcs.out_starts.item(state), arcs.out_starts.item(state + 1)):
            if self.edge_of.item(arcs.ids.item(arc)) == edge:
                return arcs.ids.item(arc), arcs.heads.item(arc)
        return None

    def exits_after_stop(self, state: int) -> list[tuple[int, int]]:
        """A stop begins a new leg, and makes a U-turn free."""
        state = int(self.first_phase[state])
        # The priced twin of a free U-turn must go: round-off or a gap could let it be chosen.
        onward = [each for each in self.exits(state) if each[0] < self._first_priced_u_turn]
        u_turns = self._u_turns_at_stops  # sorted by tail
        own = slice(*u_turns.tails.searchsorted(np.array([state, state + 1], np.int32)))
        return [*onward, *zip(u_turns.rows[own].tolist(), u_turns.heads[own].tolist(), strict=True)]


def _with_entrances(states: States, is_zone: Flags, zero_row: int) -> tuple[States, Ints]:
    """Adds an entrance, a state with no way out, where a junction cannot be its own.

    A zone is entered there directly. A junction with several states leads there from each of
    them, by an arc that is no road.
    """
    node_of = states.node_of
    has_several = np.bincount(node_of, minlength=len(is_zone)) > 1
    needed = np.flatnonzero(is_zone | has_several)
    entrances = np.arange(len(is_zone), dtype=np.int32)
    entrances[needed] = len(node_of) + np.arange(len(needed))
    if not len(needed):
        return states, entrances

    def entering_zones(arcs: ArcTable) -> ArcTable:
        nodes = node_of[arcs.heads]
        return arcs._replace(heads=np.where(is_zone[nodes], entrances[nodes], arcs.heads))

    copies = np.flatnonzero((has_several & ~is_zone)[node_of])
    last_steps = ArcTable.of(np.full(len(copies), zero_row), copies, entrances[node_of[copies]])
    states = states._replace(
        arcs=ArcTable.join([entering_zones(states.arcs), last_steps]),
        node_of=np.concatenate([node_of, needed]).astype(np.int32),
        u_turns_at_stops=entering_zones(states.u_turns_at_stops),
    )
    return states, entrances

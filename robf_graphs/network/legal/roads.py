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

        states = States(ArcTable.of_edges(network), np.arange(num_nodes, dtype=np.int32))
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
        self._u_turns_at_stops = states.u_turns_at_stops
        self._first_priced_u_turn = states.first_priced_u_turn

    @cached_property
    def edge_of(self) -> Ints:
        edges = np.concatenate([np.arange(len(self.network.tails)), [NO_EDGE], self._priced.edges])
        return edges[: len(self.costs)]

    def penalties(self, rows: Ints) -> Floats:
        """What these rows cost besides their edges, by scenario."""
        positions = rows - len(self.network.tails) - 1
        penalties = np.zeros((len(rows), self.costs.shape[1]))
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
        return next((each for each in self.exits(state) if self.edge_of[each[0]] == edge), None)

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

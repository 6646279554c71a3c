"""Roads for local traffic, which may only begin or end a leg.

A leg has three phases: it leaves by local roads, passes through by public ones, and arrives by
local roads. Each state beside a local road gets a copy for each phase. The state itself stands for
the first phase, so that a leg may begin there.

A public road between junctions that only local roads lead to counts as local on the way in:
whoever drives there has business behind the sign. The same holds on the way out.
"""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Ints
from robf_graphs.network.graph import Network, connected_parts
from robf_graphs.network.legal.arc_table import ArcTable
from robf_graphs.network.legal.turn_states import States


class _Pockets(NamedTuple):
    """By node: whether it needs a local road to get to the main part, or to be reached from it."""

    leaves_by_local_road: Flags
    reached_by_local_road: Flags


def with_phases(
    states: States, network: Network, is_local: Flags, edge_of_row: Ints, is_zone: Flags
) -> tuple[States, Ints]:
    """The states with their phases, and for each of those the state of its first phase."""
    pockets = _Pockets(
        *network.derived.recall(
            "pockets",
            lambda: _pockets(network, is_local, is_zone),
            lambda leaving, arriving: leaving.shape == arriving.shape == is_zone.shape,
        )
    )
    node_of = states.node_of

    def is_local_or_within(pocket: Flags, arcs: ArcTable) -> Flags:
        is_within = pocket[node_of[arcs.tails]] & pocket[node_of[arcs.heads]]
        return is_local[edge_of_row[arcs.rows]] | is_within

    def may_begin(arcs: ArcTable) -> Flags:
        return is_local_or_within(pockets.leaves_by_local_road, arcs)

    arcs = states.arcs
    local = is_local[edge_of_row[arcs.rows]]
    may_end = is_local_or_within(pockets.reached_by_local_road, arcs)
    special = arcs.take(may_begin(arcs) | may_end)
    is_copied_node = np.zeros(len(is_zone), bool)
    is_copied_node[node_of[np.concatenate([special.tails, special.heads])]] = True
    copied = np.flatnonzero(is_copied_node[node_of])

    passing = np.arange(len(node_of))
    passing[copied] = len(node_of) + np.arange(len(copied))
    arriving = passing + len(copied)  # it is used for copied states alone

    def while_leaving(arcs: ArcTable) -> ArcTable:
        heads = np.where(may_begin(arcs), arcs.heads, passing[arcs.heads])
        return ArcTable.of(arcs.rows, arcs.tails, heads)

    heads_while_passing = np.where(local, arriving[arcs.heads], passing[arcs.heads])
    while_passing = ArcTable.of(arcs.rows, passing[arcs.tails], heads_while_passing)
    while_arriving = ArcTable.of(arcs.rows, arriving[arcs.tails], arriving[arcs.heads])
    from_copied = is_copied_node[node_of[arcs.tails]]
    phases = [while_leaving(arcs).take(from_copied), while_passing, while_arriving.take(may_end)]

    first_phase = np.concatenate([np.arange(len(node_of)), copied, copied])
    phased = states._replace(
        arcs=ArcTable.join(phases),
        node_of=node_of[first_phase],
        u_turns_at_stops=while_leaving(states.u_turns_at_stops),
    )
    return phased, first_phase


def _pockets(network: Network, is_local: Flags, is_zone: Flags) -> _Pockets:
    """The main part is the largest in which public roads lead from every node to every other."""
    arcs = ArcTable.of_edges(network)
    public = arcs.take(~is_local[arcs.rows])
    passable = public.take(~is_zone[public.tails])
    parts = connected_parts(len(is_zone), passable.tails, passable.heads, strong=True)
    sizes = np.bincount(parts)[parts]
    hub = int(sizes.argmax())
    if sizes[hub] == 1:
        return _Pockets(np.zeros_like(is_zone), np.zeros_like(is_zone))

    def needs_local_road(backwards: bool) -> Flags:
        by_any_road = _reached(arcs, hub, is_zone, backwards)
        return by_any_road & ~_reached(public, hub, is_zone, backwards)

    return _Pockets(needs_local_road(backwards=True), needs_local_road(backwards=False))


def _reached(arcs: ArcTable, start: int, is_zone: Flags, backwards: bool) -> Flags:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import breadth_first_order

    tails, heads = (arcs.heads, arcs.tails) if backwards else (arcs.tails, arcs.heads)
    leads_on = ~is_zone[tails]
    entries = np.ones(np.count_nonzero(leads_on)), (tails[leads_on], heads[leads_on])
    adjacency = coo_array(entries, shape=(len(is_zone), len(is_zone))).tocsr()
    reached = np.zeros_like(is_zone)
    reached[breadth_first_order(adjacency, start, return_predecessors=False)] = True
    return reached

"""A contraction hierarchy with many metrics, as exact potentials for a search from the source.

A node's higher neighbours are all among its ancestors in the elimination tree, and every shortest
path has a twin that first climbs and then descends. So a node's distance to the targets follows
from those of its ancestors, and is worked out only when a search gets there (Strasser and Zeitz,
"A fast and tight heuristic for A* in road networks"). No step takes time in proportion to the map.

The search may run on a stricter network than the hierarchy's, of whose nodes several share a rank.
Each of its paths is then one of the hierarchy's, and costs no less, so the distances are bounds.
"""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.compiled.heap import Heap, is_empty, pop, push
from robf_graphs.compiled.runtime import as_index, helper, in_place, inlined, kernel, uint32
from robf_graphs.compiled.vectors import fill
from robf_graphs.evidence.kernels import LOWER, Blocks, add_extreme_case
from robf_graphs.network.kernels import Arcs, index_arcs
from robf_graphs.routing.kernels.metrics import bound_of, improve
from robf_graphs.search.kernels.incumbent import SharedIncumbent, add_up, offer

NONE = -1
# Distances ahead count for this much more, so that of many equal paths the search follows one.
# The path found is then longer than the shortest by far less than the round-off of a value.
_EAGERNESS = 1 + 1e-13
_NUM_SLOTS, _NUM_LABELS = range(2)


class Shortcuts(NamedTuple):
    """Between each node and its higher neighbours, in one direction."""

    starts: Ints
    higher: Ints
    weights: Floats  # by shortcut and metric


class Hierarchy(NamedTuple):
    rank: Ints  # by node of the network that is searched
    parent: Ints  # by rank, or NONE
    up: Shortcuts
    down: Shortcuts
    weights: Floats  # by row of that network's costs, and metric


class Ports(NamedTuple):
    """The nodes at which a query's paths enter the network, or at which they leave it."""

    nodes: Ints
    weights: Floats  # by port and metric: what a path pays outside the network


class Scratch(NamedTuple):
    """One thread's room for its queries. Each clears only what the one before it has used.

    A rank that has been asked about gets a *slot*, and a node that a search reaches gets a *label*.
    """

    counts: Ints  # of the slots and of the labels in use
    slot_of: Ints  # by rank, or NONE
    ranks: Ints  # by slot
    is_final: Flags  # by slot
    ahead: Floats  # by slot and metric: the distance to the targets
    stack: Ints
    label_of: Ints  # by node, or NONE
    nodes: Ints  # by label
    behind: Floats  # by label and metric: the distance from the sources
    came_by: Ints  # by label: an arc, or −1 − port at a source
    is_waiting: Flags  # by label
    queue: Heap
    found: Ints  # arcs
    is_found: Flags  # by arc. It is all false between queries
    branch_of: Ints  # by node: its place in a `SharedPaths`. It is all NONE between queries


def new_scratch(arcs: Arcs, num_ranks: int, width: int) -> Scratch:
    num_nodes = arcs.num_nodes
    most_entries = 3 * len(arcs.ids) + num_nodes + 8  # one for each arc, and for each port
    return Scratch(
        counts=np.zeros(2, np.int64),
        slot_of=np.full(num_ranks, NONE, np.int32),
        ranks=np.empty(num_ranks, np.int32),
        is_final=np.empty(num_ranks, bool),
        ahead=np.empty((num_ranks, width)),
        stack=np.empty(num_ranks, np.int32),
        label_of=np.full(num_nodes, NONE, np.int32),
        nodes=np.empty(num_nodes, np.int32),
        behind=np.empty((num_nodes, width)),
        came_by=np.empty(num_nodes, np.int32),
        is_waiting=np.empty(num_nodes, bool),
        queue=Heap(np.empty(most_entries), np.empty(most_entries, np.int32), np.zeros(1, np.intp)),
        found=np.empty(len(arcs.ids), np.int32),
        is_found=np.zeros(len(arcs.ids), bool),
        branch_of=np.full(num_nodes, NONE, np.int32),
    )


# The distances to the targets


@inlined
def _new_slot(scratch: Scratch, v: int) -> None:
    slot = scratch.counts[_NUM_SLOTS]
    scratch.counts[_NUM_SLOTS] += 1
    scratch.slot_of[v] = slot
    scratch.ranks[slot] = v
    scratch.is_final[slot] = False
    for k in range(scratch.ahead.shape[1]):
        scratch.ahead[slot, k] = np.inf


@in_place
def aim_at(hierarchy: Hierarchy, scratch: Scratch, targets: Ports) -> None:
    """Find the distances of the targets' ancestors, by paths that only descend."""
    slot_of = scratch.slot_of
    for slot in range(scratch.counts[_NUM_SLOTS]):
        slot_of[scratch.ranks[slot]] = NONE
    scratch.counts[_NUM_SLOTS] = 0
    scratch.queue.size[0] = 0
    for port in range(len(targets.nodes)):
        target = as_index(hierarchy.rank[targets.nodes[port]])
        v = target
        while v != NONE and slot_of[v] == NONE:
            _new_slot(scratch, v)
            push(scratch.queue, v, float(v))
            v = as_index(hierarchy.parent[v])
        own = scratch.ahead[slot_of[target]]
        for k in range(len(own)):
            own[k] = min(own[k], targets.weights[port, k])
    starts, higher, weights = hierarchy.down
    while not is_empty(scratch.queue):
        v = as_index(pop(scratch.queue)[0])
        slot = uint32(slot_of[v])
        if scratch.ahead[slot, 0] < np.inf:
            for i in range(starts[v], starts[v + 1]):
                improve(scratch.ahead, slot, weights, uint32(i), uint32(slot_of[higher[i]]))


@in_place
def _settle(hierarchy: Hierarchy, scratch: Scratch, v: int) -> None:
    """Make the distances of a rank final, and first those of its ancestors."""
    starts, higher, weights = hierarchy.up
    slot_of = scratch.slot_of
    ahead = scratch.ahead
    depth = 0
    while v != NONE and (slot_of[v] == NONE or not scratch.is_final[slot_of[v]]):
        scratch.stack[depth] = v
        depth += 1
        v = as_index(hierarchy.parent[v])
    for place in range(depth - 1, -1, -1):
        v = as_index(scratch.stack[place])
        if slot_of[v] == NONE:
            _new_slot(scratch, v)
        slot = uint32(slot_of[v])
        scratch.is_final[slot] = True
        if ahead.shape[1] == 1:  # the least then stays in a register
            least = ahead[slot, 0]
            for i in range(starts[v], starts[v + 1]):
                onward = uint32(slot_of[uint32(higher[uint32(i)])])
                longer = weights[uint32(i), 0] + ahead[onward, 0]
                least = longer if longer < least else least
            ahead[slot, 0] = least
            continue
        for i in range(starts[v], starts[v + 1]):
            _lower(ahead[slot], weights[i], ahead[slot_of[higher[i]]])


@inlined
def _lower(own: Floats, step: Floats, onward: Floats) -> None:
    for k in range(len(own)):
        longer = step[k] + onward[k]
        own[k] = longer if longer < own[k] else own[k]


@inlined
def _slot_of_node(hierarchy: Hierarchy, scratch: Scratch, node: int) -> int:
    """With its distances final."""
    v = as_index(hierarchy.rank[node])
    if scratch.slot_of[v] == NONE or not scratch.is_final[scratch.slot_of[v]]:
        _settle(hierarchy, scratch, v)
    return as_index(scratch.slot_of[v])


@helper
def optima_from(hierarchy: Hierarchy, scratch: Scratch, sources: Ports) -> Floats:
    """Each metric's shortest distance from these ports to the targets."""
    optima = np.empty(scratch.ahead.shape[1])
    fill(optima, np.inf)
    for port in range(len(sources.nodes)):
        slot = _slot_of_node(hierarchy, scratch, sources.nodes[port])
        _lower(optima, sources.weights[port], scratch.ahead[slot])
    return optima


@kernel
def optima_between(
    hierarchy: Hierarchy, scratch: Scratch, sources: Ports, targets: Ports
) -> Floats:
    aim_at(hierarchy, scratch, targets)
    return optima_from(hierarchy, scratch, sources)


# A shortest path


@in_place
def _clear_labels(scratch: Scratch) -> None:
    for label in range(scratch.counts[_NUM_LABELS]):
        scratch.label_of[scratch.nodes[label]] = NONE
    scratch.counts[_NUM_LABELS] = 0
    scratch.queue.size[0] = 0


@inlined
def _label(scratch: Scratch, node: int, width: int, is_waiting: bool) -> int:
    """A new one has no distance in its first `width` metrics."""
    if scratch.label_of[node] == NONE:
        label = scratch.counts[_NUM_LABELS]
        scratch.counts[_NUM_LABELS] += 1
        scratch.label_of[node] = label
        scratch.nodes[label] = node
        scratch.is_waiting[label] = is_waiting
        for k in range(width):
            scratch.behind[label, k] = np.inf
    return as_index(scratch.label_of[node])


@inlined
def mixed(shares: Floats, table: Floats, row: int) -> float:
    total = 0.0
    for k in range(len(shares)):
        total += shares[k] * table[row, k]
    return total


@inlined
def _reach(
    hierarchy: Hierarchy, scratch: Scratch, shares: Floats, node: int, paid: float, came_by: int
) -> None:
    label = _label(scratch, node, as_index(1), True)
    if paid < scratch.behind[label, 0] and scratch.is_waiting[label]:
        slot = _slot_of_node(hierarchy, scratch, node)
        if scratch.ahead[slot, 0] < np.inf:
            scratch.behind[label, 0] = paid
            scratch.came_by[label] = came_by
            push(scratch.queue, label, paid + _EAGERNESS * mixed(shares, scratch.ahead, slot))


class Ending(NamedTuple):
    length: float  # infinite if there is no path
    node: int  # the last that the search itself has reached
    port: int  # of the targets, or NONE if the path goes on along a known one


@in_place
def a_star(
    arcs: Arcs,
    hierarchy: Hierarchy,
    scratch: Scratch,
    shares: Floats,
    sources: Ports,
    targets: Ports,
    known_ahead: Floats,
) -> Ending:
    """A shortest path under a mix of the metrics, which `came_by` then leads back along.

    A node that has a branch is on an earlier shortest path, of which `known_ahead` has the rest.
    """
    _clear_labels(scratch)
    for port in range(len(sources.nodes)):
        if sources.weights[port, 0] < np.inf:
            paid = mixed(shares, sources.weights, port)
            _reach(hierarchy, scratch, shares, sources.nodes[port], paid, -1 - port)
    best = Ending(np.inf, as_index(NONE), as_index(NONE))
    while not is_empty(scratch.queue) and scratch.queue.keys[0] < best.length:
        label = pop(scratch.queue)[0]
        if not scratch.is_waiting[label]:
            continue
        scratch.is_waiting[label] = False
        u = as_index(scratch.nodes[label])
        paid = scratch.behind[label, 0]
        if scratch.branch_of[u] != NONE:
            if paid + known_ahead[scratch.branch_of[u]] < best.length:
                best = Ending(paid + known_ahead[scratch.branch_of[u]], u, as_index(NONE))
            continue
        for port in range(len(targets.nodes)):
            if targets.nodes[port] == u and targets.weights[port, 0] < np.inf:
                length = paid + mixed(shares, targets.weights, port)
                if length < best.length:
                    best = Ending(length, u, port)
        for arc in range(arcs.out_starts[u], arcs.out_starts[u + 1]):
            row = as_index(arcs.ids[arc])
            if hierarchy.weights[row, 0] < np.inf:
                onward = paid + mixed(shares, hierarchy.weights, row)
                _reach(hierarchy, scratch, shares, arcs.heads[arc], onward, as_index(arc))
    return best


class FirstPath(NamedTuple):
    """A good path between the ports, and what the search for it has learnt."""

    rows: Ints
    source_port: int  # NONE if there is no path
    target_port: int
    optima: Floats  # no path is shorter in any metric
    shares: Floats  # the mix of the metrics under which the path is shortest


@kernel
def first_path(
    arcs: Arcs,
    hierarchy: Hierarchy,
    scratch: Scratch,
    blocks: Blocks,
    sources: Ports,
    targets: Ports,
) -> FirstPath:
    """The shortest path under the mix of metrics that is the best case of their optima."""
    aim_at(hierarchy, scratch, targets)
    optima = optima_from(hierarchy, scratch, sources)
    shares = np.empty(len(optima))
    fill(shares, 0.0 if len(optima) > 1 else 1.0)
    add_extreme_case(blocks, optima, LOWER, shares)
    ending = a_star(arcs, hierarchy, scratch, shares, sources, targets, optima[:0])
    if ending.length == np.inf:
        fill(optima, np.inf)
        return FirstPath(np.empty(0, np.int32), as_index(NONE), as_index(NONE), optima, shares)
    if len(optima) == 1:
        optima[0] = max(optima[0], ending.length / _EAGERNESS)

    count = 0
    arc = scratch.came_by[scratch.label_of[ending.node]]
    while arc >= 0:
        scratch.found[count] = arc
        count += 1
        arc = scratch.came_by[scratch.label_of[arcs.tails[arc]]]
    rows = np.empty(count, np.int32)
    for i in range(count):
        rows[i] = arcs.ids[scratch.found[count - 1 - i]]
    return FirstPath(rows, as_index(-1 - arc), ending.port, optima, shares)


# The corridor


class Section(NamedTuple):
    """Some arcs, whose nodes are numbered anew and roughly in the direction of travel."""

    rows: Ints
    tails: Ints
    heads: Ints
    num_nodes: int
    sources: Ints  # by port: its node's new number, or NONE
    targets: Ints


@kernel
def arcs_below(
    arcs: Arcs,
    hierarchy: Hierarchy,
    scratch: Scratch,
    blocks: Blocks,
    sources: Ports,
    targets: Ports,
    shares: Floats,
    cutoff: float,
) -> Section:
    """The arcs that a path below the cutoff may use. The scratch must be aimed at the targets.

    The bound on an arc is that of `metrics.potentials_of`, with the same reason. No arc leaves
    `arcs.target` or enters `arcs.source`, which are NONE where the query's ends are not nodes.
    """
    weights = hierarchy.weights
    width = weights.shape[1]
    behind = scratch.behind
    turn = scratch.came_by  # by label: when it was first taken up
    reached = np.empty((1, width))
    room = np.empty(width)
    num_found = as_index(0)
    num_turns = as_index(0)
    _clear_labels(scratch)
    for port in range(len(sources.nodes)):
        here = _label(scratch, sources.nodes[port], width, False)
        for k in range(width):
            behind[here, k] = min(behind[here, k], sources.weights[port, k])
        if not scratch.is_waiting[here]:
            scratch.is_waiting[here] = True
            turn[here] = NONE
            push(scratch.queue, here, 0.0)

    # A node is taken up again whenever one of its metrics improves.
    while not is_empty(scratch.queue):
        here = as_index(pop(scratch.queue)[0])
        scratch.is_waiting[here] = False
        if turn[here] == NONE:
            turn[here] = num_turns
            num_turns += 1
        u = as_index(scratch.nodes[here])
        if u == arcs.target:
            continue
        for arc in range(arcs.out_starts[u], arcs.out_starts[u + 1]):
            v = as_index(arcs.heads[arc])
            row = uint32(arcs.ids[arc])
            if v in (u, arcs.source) or weights[row, 0] == np.inf:
                continue
            if not scratch.is_found[arc]:
                slot = _slot_of_node(hierarchy, scratch, v)
                if not scratch.ahead[slot, 0] < np.inf:
                    continue
                for k in range(width):
                    reached[0, k] = behind[here, k] + weights[row, k]
                if (
                    not bound_of(reached, as_index(0), scratch.ahead, slot, blocks, room, cutoff)
                    < cutoff
                ):
                    continue
                scratch.is_found[arc] = True
                scratch.found[num_found] = arc
                num_found += 1
            is_new = scratch.label_of[v] == NONE
            there = _label(scratch, v, width, False)
            if is_new:
                turn[there] = NONE
            has_improved = improve(behind, uint32(here), weights, row, uint32(there))
            if has_improved and not scratch.is_waiting[there]:
                scratch.is_waiting[there] = True
                push(scratch.queue, there, mixed(shares, behind, there))

    rows = np.empty(num_found, np.int32)
    tails = np.empty(num_found, np.int32)
    heads = np.empty(num_found, np.int32)
    for i in range(num_found):
        arc = scratch.found[i]
        scratch.is_found[arc] = False
        rows[i] = arcs.ids[arc]
        tails[i] = turn[scratch.label_of[arcs.tails[arc]]]
        heads[i] = turn[scratch.label_of[arcs.heads[arc]]]
    return Section(
        rows, tails, heads, num_turns, _turns_of(scratch, sources), _turns_of(scratch, targets)
    )


@helper
def _turns_of(scratch: Scratch, ports: Ports) -> Ints:
    turns = np.empty(len(ports.nodes), np.int32)
    for port in range(len(turns)):
        label = scratch.label_of[ports.nodes[port]]
        turns[port] = NONE if label == NONE else scratch.came_by[label]
    return turns


@helper
def _only_port(node: int, width: int) -> Ports:
    nodes = np.empty(1, np.int32)
    nodes[0] = node
    weights = np.empty((1, width))
    fill(weights[0], 0.0)
    return Ports(nodes, weights)


@kernel
def corridor(
    arcs: Arcs,
    hierarchy: Hierarchy,
    scratch: Scratch,
    blocks: Blocks,
    costs: Floats,
    incumbent: SharedIncumbent,
) -> tuple[Arcs, Floats]:
    """Offer a first path. Returns the arcs that a better one may use, and the metrics' optima."""
    sources = _only_port(arcs.source, hierarchy.weights.shape[1])
    targets = _only_port(arcs.target, hierarchy.weights.shape[1])
    first = first_path(arcs, hierarchy, scratch, blocks, sources, targets)
    if first.source_port != NONE:
        steps = np.empty(len(first.rows), np.int32)
        for i in range(len(steps)):
            steps[i] = i
        totals = np.empty(costs.shape[1])
        add_up(costs, first.rows, steps, len(steps), totals)
        offer(incumbent, totals, first.rows, steps, len(steps))
    cutoff = incumbent.cutoff[0] if first.source_port != NONE else -np.inf
    found = arcs_below(arcs, hierarchy, scratch, blocks, sources, targets, first.shares, cutoff)
    count = 0 if found.targets[0] == NONE else len(found.rows)
    source = as_index(found.sources[0])
    target = as_index(max(found.targets[0], 0))
    rows, tails, heads = found.rows[:count], found.tails[:count], found.heads[:count]
    return index_arcs(rows, tails, heads, found.num_nodes, source, target), first.optima

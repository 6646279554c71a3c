"""Smaller networks that are made from a corridor, and the way back from their paths."""

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.compiled.dijkstra import NOT_SETTLED
from robf_graphs.compiled.runtime import as_index, helper, kernel
from robf_graphs.compiled.vectors import full_ints, no_flags
from robf_graphs.network.kernels import Arcs, count_nodes, index_arcs

_NO_ARC = -1


@helper
def renumbered(arcs: Arcs, kept: Ints, rank: Ints, num_nodes: int) -> Arcs:
    """These arcs, between nodes of these new numbers. No arc is left if an end has no number."""
    source = as_index(rank[arcs.source])
    target = as_index(rank[arcs.target])
    count = 0 if NOT_SETTLED in (source, target) else len(kept)
    ids = np.empty(count, np.int32)
    tails = np.empty(count, np.int32)
    heads = np.empty(count, np.int32)
    for i in range(count):
        ids[i] = arcs.ids[kept[i]]
        tails[i] = rank[arcs.tails[kept[i]]]
        heads[i] = rank[arcs.heads[kept[i]]]
    return index_arcs(ids, tails, heads, max(num_nodes, 1), max(source, 0), max(target, 0))


@kernel
def restrict(arcs: Arcs, is_kept: Flags) -> Arcs:
    """Only these arcs and their nodes, each in the order that it had."""
    is_used = no_flags(count_nodes(arcs))
    is_used[arcs.source] = True
    is_used[arcs.target] = True
    kept = np.empty(len(is_kept), np.int32)
    num_kept = 0
    for arc in range(len(is_kept)):
        if is_kept[arc]:
            is_used[arcs.tails[arc]] = True
            is_used[arcs.heads[arc]] = True
            kept[num_kept] = arc
            num_kept += 1
    rank = np.empty(len(is_used), np.int32)
    num_used = as_index(0)
    for v in range(len(rank)):
        rank[v] = num_used
        num_used += is_used[v]
    return renumbered(arcs, kept[:num_kept], rank, num_used)


@helper
def _sole_entry(arcs: Arcs, v: int) -> int:
    """The only arc into a node that is no end of the query, or else _NO_ARC."""
    if arcs.in_starts[v + 1] - arcs.in_starts[v] != 1 or v in (arcs.source, arcs.target):
        return _NO_ARC
    return arcs.in_arcs[arcs.in_starts[v]]


@helper
def contracted(arcs: Arcs, costs: Floats) -> tuple[Arcs, Floats]:
    """The network without the nodes that only one arc enters, and its table of costs.

    Each of its arcs stands for a chain of the old ones, and has the last of those as its id.
    """
    rank = full_ints(count_nodes(arcs), as_index(NOT_SETTLED))
    num_nodes = as_index(0)
    for v in range(len(rank)):
        if _sole_entry(arcs, v) == _NO_ARC:
            rank[v] = num_nodes
            num_nodes += 1

    chain_costs = np.empty((len(arcs.ids), costs.shape[1]))  # up to and with each arc
    lasts = np.empty(len(arcs.ids), np.int32)
    tails = np.empty(len(arcs.ids), np.int32)
    heads = np.empty(len(arcs.ids), np.int32)
    count = 0
    stack = np.empty(len(rank), np.int32)
    for start in range(len(rank)):
        stack[0] = start
        depth = 0 if rank[start] == NOT_SETTLED else 1
        while depth:
            depth -= 1
            u = as_index(stack[depth])
            before = _sole_entry(arcs, u)
            for arc in range(arcs.out_starts[u], arcs.out_starts[u + 1]):
                row = arcs.ids[arc]
                for k in range(costs.shape[1]):
                    so_far = 0.0 if before == _NO_ARC else chain_costs[before, k]
                    chain_costs[arc, k] = so_far + costs[row, k]
                v = arcs.heads[arc]
                if rank[v] == NOT_SETTLED:
                    stack[depth] = v
                    depth += 1
                elif v != start:
                    lasts[count] = arc
                    tails[count] = rank[start]
                    heads[count] = rank[v]
                    count += 1
    source = as_index(rank[arcs.source])
    target = as_index(rank[arcs.target])
    chains = index_arcs(lasts[:count], tails[:count], heads[:count], num_nodes, source, target)
    return chains, chain_costs


@helper
def spell_out(arcs: Arcs, path: Ints, num_chains: int) -> int:
    """Replace a path of chains by its rows of costs, and return their count."""
    backwards = np.empty(len(path), np.int32)
    count = 0
    for i in range(num_chains - 1, -1, -1):
        arc = as_index(path[i])
        while arc != _NO_ARC:
            backwards[count] = arcs.ids[arc]
            count += 1
            arc = _sole_entry(arcs, as_index(arcs.tails[arc]))
    for i in range(count):
        path[i] = backwards[count - 1 - i]
    return count


@helper
def mark_chain(arcs: Arcs, last_arc: int, is_marked: Flags) -> None:
    arc = last_arc
    while arc != _NO_ARC and not is_marked[arc]:
        is_marked[arc] = True
        arc = _sole_entry(arcs, as_index(arcs.tails[arc]))


@kernel
def trace(arcs: Arcs, rows: Ints) -> Ints:
    """The arcs of a walk that has these rows of costs, without its loops, which only cost more."""
    path = np.empty(len(rows), np.int32)
    count = 0
    steps_to = np.empty(count_nodes(arcs), np.int32)  # valid only where the path confirms it
    u = as_index(arcs.source)
    for row in rows:
        arc = arcs.out_starts[u]
        while arcs.ids[arc] != row and arc + 1 < arcs.out_starts[u + 1]:
            arc += 1
        u = arcs.heads[arc]
        earlier = steps_to[u]
        if u == arcs.source:
            count = 0
        elif 0 < earlier <= count and arcs.heads[path[earlier - 1]] == u:
            count = earlier
        else:
            path[count] = arc
            count += 1
            steps_to[u] = count
    return path[:count]


@kernel
def hops_from(arcs: Arcs, seeds: Ints) -> Ints:
    """Each node's count of arcs from the nearest seed, ignoring directions."""
    unreached = count_nodes(arcs)
    hops = full_ints(count_nodes(arcs), unreached)
    queue = np.empty(len(hops) + len(seeds), np.int32)
    for i in range(len(seeds)):
        hops[seeds[i]] = 0
        queue[i] = seeds[i]
    first = 0
    end = len(seeds)
    while first < end:
        u = queue[first]
        first += 1
        num_leaving = arcs.out_starts[u + 1] - arcs.out_starts[u]
        num_entering = arcs.in_starts[u + 1] - arcs.in_starts[u]
        for i in range(num_leaving + num_entering):
            if i < num_leaving:
                v = arcs.heads[arcs.out_starts[u] + i]
            else:
                v = arcs.tails[arcs.in_arcs[arcs.in_starts[u] + i - num_leaving]]
            if hops[v] == unreached:
                hops[v] = hops[u] + 1
                queue[end] = v
                end += 1
    return hops

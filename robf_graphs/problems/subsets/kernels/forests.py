"""Spanning trees."""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.compiled.runtime import as_index, helper, implements
from robf_graphs.compiled.sorting import sort
from robf_graphs.problems.subsets.kernels.branching import (
    exchanges,
    flip_costs,
    membership,
    put_swap,
)
from robf_graphs.problems.subsets.kernels.quotas import Quota
from robf_graphs.search.kernels.columns import FREE, IN, cheapest


class Forest(NamedTuple):
    tails: Ints
    heads: Ints
    size: int  # of a tree: one less than the nodes

    def restrict(self, keep: Flags) -> "Forest":
        return Forest(self.tails[keep], self.heads[keep], self.size)

    def log_count(self, states: Ints) -> float:
        """Each node but the root picks an edge to its parent. Or else, any edges will do."""
        free = states == FREE
        taken = np.count_nonzero(states == IN)
        degrees = np.bincount(np.r_[self.tails[free], self.heads[free]]) + 0.5
        picks = np.sort(np.log(np.maximum(degrees - 1, 1)))[:-1].sum()
        return min(float(picks), Quota(self.size - int(taken)).log_count(states[free]))


@helper
def _singletons(nodes: int) -> Ints:
    leader = np.empty(nodes, np.int32)
    for v in range(nodes):
        leader[v] = v
    return leader


@helper
def _find(leader: Ints, v: int) -> int:
    while leader[v] != v:
        leader[v] = leader[leader[v]]
        v = leader[v]
    return v


@helper
def _free_by_weight(weights: Floats, states: Ints) -> Ints:
    keys = np.empty(len(states))
    items = np.empty(len(states), np.int32)
    free = as_index(0)
    for e in range(len(states)):
        if states[e] == FREE:
            keys[free] = weights[e]
            items[free] = e
            free += 1
    sort(keys, items, free)
    return items[:free]


@implements(cheapest, Forest)
def _kruskal(forest: Forest, weights: Floats, states: Ints, chosen: Ints) -> int:
    """`chosen` gets the edges that are IN, and then the others from light to heavy."""
    leader = _singletons(forest.size + 1)
    count = 0
    for e in range(len(states)):
        if states[e] == IN:
            u = _find(leader, forest.tails[e])
            v = _find(leader, forest.heads[e])
            if u == v:
                return -1
            leader[u] = v
            chosen[count] = e
            count += 1
    for e in _free_by_weight(weights, states):
        if count == forest.size:
            break
        u = _find(leader, forest.tails[e])
        v = _find(leader, forest.heads[e])
        if u != v:
            leader[u] = v
            chosen[count] = e
            count += 1
    return count if count == forest.size else -1


@helper
def _hang(forest: Forest, chosen: Ints) -> tuple[Ints, Ints, Ints]:
    """Each node's parent, edge to it, and rank. A parent outranks its children."""
    nodes = forest.size + 1
    degree = np.empty(nodes, np.int32)
    edge = np.empty(nodes, np.int32)
    parent = _singletons(nodes)
    rank = np.empty(nodes, np.int32)
    for v in range(nodes):
        degree[v] = 0
        edge[v] = 0
        rank[v] = nodes
    # Leaves are peeled off. The XOR of a leaf's edges is its one remaining edge.
    for e in chosen:
        for v in (forest.tails[e], forest.heads[e]):
            degree[v] += 1
            edge[v] ^= e
    peeled = 0
    for start in range(nodes):
        v = start
        while degree[v] == 1:
            e = edge[v]
            parent[v] = forest.tails[e] + forest.heads[e] - v
            degree[v] = 0
            rank[v] = peeled
            peeled += 1
            v = parent[v]
            degree[v] -= 1
            edge[v] ^= e
    return parent, edge, rank


@helper
def _entry_costs(forest: Forest, weights: Floats, states: Ints, chosen: Ints, out: Floats) -> None:
    """An edge that enters drives out the heaviest FREE edge of its cycle.

    That is the edge which first joined its ends in Kruskal's order. Unions by size, without
    path compression, keep that history at logarithmic depth.
    """
    nodes = forest.size + 1
    leader = _singletons(nodes)
    size = np.empty(nodes, np.int32)
    joined = np.empty(nodes, np.int32)
    for v in range(nodes):
        size[v] = 1
        joined[v] = nodes
    for i in range(len(chosen)):
        u = forest.tails[chosen[i]]
        v = forest.heads[chosen[i]]
        while leader[u] != u or leader[v] != v:
            u = leader[u]
            v = leader[v]
        if size[u] > size[v]:
            u, v = v, u
        leader[u] = v
        joined[u] = i
        size[v] += size[u]
    for e in range(len(states)):
        if states[e] == FREE:
            u = forest.tails[e]
            v = forest.heads[e]
            last = -1
            while u != v:
                if joined[u] > joined[v]:
                    u, v = v, u
                last = joined[u]
                u = leader[u]
            replaceable = last >= 0 and states[chosen[last]] == FREE
            out[e] = weights[e] - weights[chosen[last]] if replaceable else np.inf


@implements(flip_costs, Forest)
def _flip_costs(forest: Forest, weights: Floats, states: Ints, chosen: Ints, out: Floats) -> None:
    _entry_costs(forest, weights, states, chosen, out)
    # An edge that leaves is replaced by the lightest edge whose cycle holds it. Each is given
    # that once, and then contracted.
    parent, edge, rank = _hang(forest, chosen)
    top = _singletons(forest.size + 1)
    position = membership(chosen, len(states))
    for e in chosen:
        out[e] = np.inf
    for e in _free_by_weight(weights, states):
        u = _find(top, forest.tails[e])
        v = _find(top, forest.heads[e])
        while u != v and position[e] < 0:
            if rank[u] > rank[v]:
                u, v = v, u
            if states[edge[u]] == FREE:
                out[edge[u]] = weights[e] - weights[edge[u]]
            top[u] = parent[u]
            u = _find(top, parent[u])


@implements(exchanges, Forest)
def _exchanges(forest: Forest, states: Ints, chosen: Ints, moves: Ints) -> int:
    parent, edge, rank = _hang(forest, chosen)
    position = membership(chosen, len(states))
    count = as_index(0)
    for e in range(len(states)):
        u = forest.tails[e]
        v = forest.heads[e]
        while u != v and states[e] == FREE and position[e] < 0:
            if rank[u] > rank[v]:
                u, v = v, u
            if states[edge[u]] == FREE:
                count = put_swap(moves, count, as_index(edge[u]), e)
            u = parent[u]
    return count

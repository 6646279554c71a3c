"""The paths from many sources to one target. Each ends where it meets an earlier one."""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.runtime import as_index, kernel
from robf_graphs.compiled.vectors import copy
from robf_graphs.evidence.kernels import LOWER, Blocks, PackedObjective, evaluate, expectation
from robf_graphs.network.kernels import Arcs
from robf_graphs.routing.kernels.hierarchy import (
    NONE,
    Hierarchy,
    Ports,
    Scratch,
    a_star,
    aim_at,
    mixed,
    optima_from,
)


class SharedPaths(NamedTuple):
    """Shortest paths to one target. A *branch* is a node on them."""

    rows: Ints  # by branch: the row of its next arc, or −1 − port where it leaves the network
    onward: Ints  # by branch: the next one
    first_branches: Ints  # by source, or NONE if it has no path
    source_ports: Ints  # by source
    bounds: Floats  # by source: on the objective of any path


@kernel
def tree_towards(
    arcs: Arcs,
    hierarchy: Hierarchy,
    scratch: Scratch,
    blocks: Blocks,
    shares: Floats,
    sources: Ports,
    source_starts: Ints,
    targets: Ports,
) -> SharedPaths:
    """Under one mix of the metrics. Source i has the ports from `source_starts[i]` to the next."""
    num_sources = len(source_starts) - 1
    most_branches = len(scratch.branch_of)
    nodes = np.empty(most_branches, np.int32)
    rows = np.empty(most_branches, np.int32)
    onward = np.empty(most_branches, np.int32)
    ahead = np.empty(most_branches)
    first_branches = np.empty(num_sources, np.int32)
    source_ports = np.empty(num_sources, np.int32)
    bounds = np.empty(num_sources)
    count = 0
    aim_at(hierarchy, scratch, targets)
    for source in range(num_sources):
        first = source_starts[source]
        end = source_starts[source + 1]
        own = Ports(sources.nodes[first:end], sources.weights[first:end])
        ending = a_star(arcs, hierarchy, scratch, shares, own, targets, ahead)
        first_branches[source] = NONE
        bounds[source] = ending.length
        if ending.length == np.inf:
            continue
        if len(shares) > 1:  # as in `Dual`
            bounds[source] = expectation(blocks, optima_from(hierarchy, scratch, own), LOWER)

        v = ending.node
        if ending.port != NONE:
            nodes[count] = v
            rows[count] = -1 - ending.port
            onward[count] = NONE
            ahead[count] = mixed(shares, targets.weights, ending.port)
            scratch.branch_of[v] = count
            count += 1
        arc = scratch.came_by[scratch.label_of[v]]
        while arc >= 0:
            row = as_index(arcs.ids[arc])
            nodes[count] = arcs.tails[arc]
            rows[count] = row
            onward[count] = scratch.branch_of[v]
            ahead[count] = ahead[onward[count]] + mixed(shares, hierarchy.weights, row)
            v = as_index(nodes[count])
            scratch.branch_of[v] = count
            count += 1
            arc = scratch.came_by[scratch.label_of[v]]
        first_branches[source] = scratch.branch_of[v]
        source_ports[source] = first - 1 - arc
    for branch in range(count):
        scratch.branch_of[nodes[branch]] = NONE
    return SharedPaths(rows[:count], onward[:count], first_branches, source_ports, bounds)


@kernel
def totals_along(
    tree: SharedPaths, costs: Floats, source_costs: Floats, target_costs: Floats
) -> Floats:
    """Each source's costs by scenario, with those of its two ports. Infinite if it has no path."""
    onward_costs = np.empty((len(tree.rows), costs.shape[1]))
    for branch in range(len(tree.rows)):  # a branch comes after the one that it leads to
        row = tree.rows[branch]
        if row < 0:
            copy(target_costs[-1 - row], onward_costs[branch])
            continue
        for k in range(costs.shape[1]):
            onward_costs[branch, k] = costs[row, k] + onward_costs[tree.onward[branch], k]
    totals = np.empty((len(tree.first_branches), costs.shape[1]))
    for source, branch in enumerate(tree.first_branches):
        for k in range(costs.shape[1]):
            totals[source, k] = np.inf
            if branch != NONE:
                first_cost = source_costs[tree.source_ports[source], k]
                totals[source, k] = first_cost + onward_costs[branch, k]
    return totals


@kernel
def values_of(objective: PackedObjective, totals: Floats) -> Floats:
    """H of each line of costs."""
    values = np.empty(len(totals))
    for i in range(len(totals)):
        values[i] = evaluate(objective, totals[i]) if totals[i, 0] < np.inf else np.inf
    return values

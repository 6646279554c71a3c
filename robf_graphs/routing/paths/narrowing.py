"""A query that has pieces of edges, cut down to a small problem with its own table of costs.

A first path gives a cutoff. Each arc has a weight, such that the weights of a path sum to at most
its objective. An arc is kept if it lies on a path whose weights stay within the cutoff. So every
path that is no worse than the first one is kept, and an optimum among them. A bound on the small
problem is therefore a bound on the whole.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.network.kernels import Arcs
from robf_graphs.network.legal.arc_table import ArcTable
from robf_graphs.network.legal.query_graph import QueryGraph
from robf_graphs.routing.kernels import dijkstra, hierarchy
from robf_graphs.routing.paths.preparation import metric_weights
from robf_graphs.search.approximations import SINGLE_SOLVE, surrogate
from robf_graphs.search.costs import Costs
from robf_graphs.search.objective import Objective
from robf_graphs.search.options import Options

_MARGIN = 1e-9  # relative: far more than round-off, so that the first path itself is kept
_FREE = -1  # as the row of a port at which a path pays nothing


class Narrowed(NamedTuple):
    arcs: Arcs
    costs: Costs
    rows: Ints  # by row of `costs`: the query's own row


def narrowed(
    graph: QueryGraph,
    costs: Costs,
    prepared: Callable[[Objective], hierarchy.Hierarchy | None],
    options: Options,
) -> Narrowed | None:
    """None if there is no route. `prepared` gives an objective's hierarchy, if it has one."""
    if options.method in SINGLE_SOLVE:
        slope = surrogate(options.method, costs.criterion, options.alpha).slope
        piece_weights = costs.with_rows(graph.pieces.own_costs()).weights(slope)
        weights = np.concatenate([costs.by_row.weights(slope), piece_weights])
        kept = _by_dijkstra(graph, costs, Objective(slope, [], []), weights)
        return None if kept is None else _with_own_costs(graph, costs, kept)

    objective = costs.objective(1.0 if options.method == "pessimistic" else options.alpha)
    piece_costs = costs.with_rows(graph.pieces.own_costs())
    potentials = prepared(objective) if graph.num_layers == 1 else None
    if potentials is not None:
        kept = _by_hierarchy(graph, piece_costs, objective, potentials)
    else:
        duals = costs.likely_weights(objective)
        weights = np.concatenate([p.bounds(objective, duals) for p in (costs.by_row, piece_costs)])
        kept = _by_dijkstra(graph, costs, objective, weights)
    return None if kept is None else _with_own_costs(graph, costs, kept)


def _cutoff(graph: QueryGraph, costs: Costs, objective: Objective, rows: Ints) -> float:
    """Just above the objective of the path that has these rows."""
    totals = costs.criterion.restrict(graph.pieces.costs_of(rows).sum(axis=0))
    return objective(totals) * (1 + _MARGIN) + np.finfo(float).tiny


def _by_dijkstra(
    graph: QueryGraph, costs: Costs, objective: Objective, row_weights: Floats
) -> Arcs | None:
    arcs = graph.arcs
    weights = row_weights[arcs.ids]
    path, ahead = dijkstra.shortest(arcs, weights)
    if ahead[arcs.source] == np.inf:
        return None
    return dijkstra.within(arcs, weights, ahead, _cutoff(graph, costs, objective, arcs.ids[path]))


def _by_hierarchy(
    graph: QueryGraph, piece_costs: Costs, objective: Objective, potentials: hierarchy.Hierarchy
) -> Arcs | None:
    """The arcs at the two ends become ports of the roads' own hierarchy."""
    first_row = graph.pieces.first_row
    num_states = graph.roads.num_states
    piece_weights = metric_weights(
        piece_costs, objective, np.arange(len(graph.pieces), dtype=np.int32)
    )
    own = graph.own_arcs
    assert (own.rows >= first_row).all(), "both ends of a single leg are junctions or pieces"
    own = own.take(piece_weights[own.rows - first_row, 0] < np.inf)

    def ports(end: int, nodes: Ints, rows: Ints) -> tuple[hierarchy.Ports, Ints]:
        if end < num_states:  # the end is a junction
            free = np.zeros((1, piece_weights.shape[1]))
            return hierarchy.Ports(np.array([end], np.int32), free), np.array([_FREE])
        is_port = nodes < num_states
        weights = piece_weights[rows[is_port] - first_row]
        return hierarchy.Ports(nodes[is_port], weights), rows[is_port]

    sources, source_rows = ports(graph.source, own.heads, own.rows)
    targets, target_rows = ports(graph.target, own.tails, own.rows)
    arcs = graph.roads.arcs._replace(source=-1, target=-1)
    blocks = objective.over_minimisers
    first = hierarchy.first_path(arcs, potentials, blocks, sources, targets)

    is_direct = (own.tails == graph.source) & (own.heads == graph.target)
    first_paths = list(own.rows[is_direct, None])
    if first.source_port >= 0:
        ends = np.array([source_rows[first.source_port], target_rows[first.target_port]])
        first_paths.append(np.concatenate([arcs.ids[first.arcs], ends[ends != _FREE]]))
    if not first_paths:
        return None
    cutoff = min(_cutoff(graph, piece_costs, objective, rows) for rows in first_paths)
    kept = hierarchy.arcs_below(arcs, potentials, blocks, sources, first, cutoff)[0]

    table = ArcTable.join([ArcTable(arcs.ids, arcs.tails, arcs.heads).take(kept), own])
    ends = np.array([graph.source, graph.target])
    nodes, numbers = np.unique(
        np.concatenate([ends, table.tails, table.heads]), return_inverse=True
    )
    tails, heads = numbers[2:].reshape(2, -1)
    return ArcTable.of(table.rows, tails, heads).indexed(len(nodes), *numbers[:2].tolist())


def _with_own_costs(graph: QueryGraph, costs: Costs, arcs: Arcs) -> Narrowed:
    rows, ids = np.unique(arcs.ids, return_inverse=True)
    arcs = arcs._replace(ids=ids.astype(np.int32))
    return Narrowed(arcs, costs.with_rows(graph.pieces.costs_of(rows)).over(arcs.ids), rows)

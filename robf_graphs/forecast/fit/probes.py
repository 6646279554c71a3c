"""The routes that a day's model is fitted on. They depend on nothing but the earlier days."""

from __future__ import annotations

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.network.graph import Network

_PROBES = 40
_TRIES = 3  # random targets, of which the furthest is taken: few trips are one edge long
_LONGEST = 2 * 3600  # seconds


def probe_routes(network: Network, edges: Ints, seconds: Floats, most_edges: int) -> list[Ints]:
    """Quickest paths between random junctions, over these edges with these times.

    Together they have little more than `most_edges` distinct edges.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    nodes, ends = np.unique([network.tails[edges], network.heads[edges]], return_inverse=True)
    tails, heads = ends.reshape(2, -1)
    by_time = seconds.argsort(kind="stable")
    pairs, firsts = np.unique((tails * len(nodes) + heads)[by_time], return_index=True)
    quickest = by_time[firsts]  # of parallel edges, which SciPy would add up
    positions = tails[quickest].astype(np.int32), heads[quickest].astype(np.int32)
    graph = csr_array((seconds[quickest] + 1e-6, positions), shape=(len(nodes),) * 2)

    random = np.random.default_rng(0)
    routes: dict[bytes, Ints] = {}
    used: set[int] = set()
    for first in np.resize(random.permutation(len(edges)), min(2 * _PROBES, 4 * len(edges))):
        times, before = dijkstra(
            graph, indices=heads[first], return_predecessors=True, limit=_LONGEST
        )
        targets = random.choice(np.flatnonzero(times < np.inf), _TRIES)
        path = [int(targets[times[targets].argmax()])]
        while before[path[-1]] >= 0:
            path.append(int(before[path[-1]]))
        passed = np.array(path[::-1])
        onward = quickest[pairs.searchsorted(passed[:-1] * len(nodes) + passed[1:])]
        route = edges[onward if len(onward) else [first]]
        routes[route.tobytes()] = route
        used.update(route.tolist())
        if len(routes) == _PROBES or len(used) > most_edges:
            break
    return list(routes.values())

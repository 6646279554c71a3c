"""Bounding and reducing a corridor that is so wide that each shortest path is dear.

The arcs of all the paths met so far form a *skeleton*. Rounds of column generation on it cost next
to nothing, and suggest dual weights. Only the round that tries them on the whole corridor proves a
bound.
"""

import math
from collections.abc import Iterator

import numpy as np

from robf_graphs.arrays import Flags, Floats
from robf_graphs.network.kernels import Arcs
from robf_graphs.routing.kernels import dijkstra, subgraphs
from robf_graphs.routing.kernels.closing import SLACK
from robf_graphs.search import relaxation
from robf_graphs.search.dual import Dual
from robf_graphs.search.kernels.columns import FREE, Elements
from robf_graphs.search.kernels.weights import element_bounds
from robf_graphs.search.relaxation import Relaxation
from robf_graphs.search.search import Search

_SKELETON_TRIALS = 8  # of its suggestions, on the whole corridor
_SKELETON_ROUNDS = 40
_SLOPE_TABLES = 10  # times `table_cells`: the room for weights under several slopes
_CHUNK_ARCS = 1024  # whose costs fit in the processor's cache


def relax_paths(
    arcs: Arcs, costs: Floats, dual: Dual, search: Search, rounds: int, slack: float = SLACK
) -> Relaxation:
    """Column generation, with Dijkstra's algorithm as the deterministic solver."""
    elements = Elements(arcs, costs, arcs.ids, np.full(len(arcs.ids), FREE, np.int8))
    return relaxation.relax(elements, arcs.num_nodes, dual, search, rounds, slack)


def relax(
    arcs: Arcs, costs: Floats, dual: Dual, skeleton: Flags | None, search: Search
) -> tuple[Dual, Relaxation]:
    """What is proven, and the last relaxation. A `skeleton` marks rows of costs, and grows."""

    def on_the_whole(start: Dual, rounds: int) -> Relaxation:
        whole = relax_paths(arcs, costs, start, search, rounds)
        pool = whole.workspace.pool
        if skeleton is not None:
            for path, size in zip(pool.elements, pool.sizes, strict=True):
                skeleton[arcs.ids[path[: max(size, 0)]]] = True
        return whole

    if skeleton is None or not skeleton.any():
        whole = on_the_whole(dual, search.effort.routes.rounds)
        return whole.improve(dual), whole
    best = -math.inf
    num_trials = 0
    while True:
        is_in_skeleton = skeleton[arcs.ids]
        thin = subgraphs.restrict(arcs, is_in_skeleton)
        guess = relax_paths(thin, costs, dual, search, _SKELETON_ROUNDS, SLACK / 4)
        weights = dual.weights
        if guess.value < math.inf:
            has_settled = guess.value - best <= SLACK * (search.cutoff - guess.value)
            if has_settled or num_trials >= _SKELETON_TRIALS:
                return dual, guess._replace(elements=np.flatnonzero(is_in_skeleton))
            weights = (guess.weights + weights) / 2 if num_trials else guess.weights
        whole = on_the_whole(dual.with_weights(weights), rounds=1)
        num_trials += 1
        if whole.value >= search.cutoff:
            return whole.improve(dual), whole
        if whole.value > best:
            best = whole.value
            dual = whole.improve(dual)
            search.prove(dual.bound)


def reduce(arcs: Arcs, costs: Floats, dual: Dual, search: Search) -> tuple[Arcs, Dual] | None:
    """The arcs that one metric leaves below the cutoff, if any, and what that proves."""
    objective = dual.objective
    slope = objective.linear + dual.weights
    is_used = np.zeros(len(costs), bool)
    is_used[arcs.ids] = True
    rows = np.flatnonzero(is_used).astype(np.int32)  # each once, and in the order of memory
    by_row = np.empty(len(costs))
    by_row[rows] = element_bounds(costs, rows, slope, objective.packed.concave)
    weights = by_row[arcs.ids]

    ahead = dijkstra.shortest(arcs, weights)[1]
    smaller = dijkstra.within(arcs, weights, ahead, search.cutoff)
    if not len(smaller.ids):
        return None
    dual = dual.raised(float(ahead[arcs.source]))
    if objective.concave:
        dual = dual.with_optima(np.array(list(_optima(smaller, costs, dual, search))))
    return None if search.closes(dual.bound) else (smaller, dual)


def _optima(arcs: Arcs, costs: Floats, dual: Dual, search: Search) -> Iterator[float]:
    """One shortest path for each minimiser. Many of them share one pass over the costs."""
    slopes = dual.minimiser_slopes()
    num_arcs = len(arcs.ids)
    at_once = max(int(_SLOPE_TABLES * search.effort.table_cells / num_arcs), 1)
    for first_slope in range(0, len(slopes), at_once):
        batch = slopes[first_slope : first_slope + at_once]
        search.reserve(8 * len(batch) * num_arcs)
        table = np.empty((len(batch), num_arcs))
        for first in range(0, num_arcs, _CHUNK_ARCS):
            chunk = slice(first, first + _CHUNK_ARCS)
            table[:, chunk] = batch @ costs.take(arcs.ids[chunk], axis=0).T
        for weights in table:
            search.check()
            path, ahead = dijkstra.shortest(arcs, weights)
            search.offer_elements(costs, arcs.ids[path])
            yield ahead[arcs.source]

"""Column generation on a corridor, and on a very wide one, where each shortest path is dear.

There, the arcs of all the paths met so far form a skeleton. Rounds on it cost next to nothing and
suggest dual weights. Only the round that tries them on the whole corridor proves a bound.
"""

import math

import numpy as np

from robf_graphs.arrays import Flags, Floats
from robf_graphs.effort import EFFORT
from robf_graphs.kernels.routes import paths
from robf_graphs.solvers.dual import Dual
from robf_graphs.solvers.relaxation import Elements, Relaxation, relax
from robf_graphs.solvers.search import Search


def relax_paths(
    arcs: paths.Arcs, costs: Floats, dual: Dual, search: Search, rounds: int, slack: float
) -> Relaxation:
    elements = Elements(arcs, costs, arcs.ids, np.zeros(len(arcs.ids), np.int8))
    return relax(elements, len(arcs.in_starts), dual, search, rounds, slack)


def relax_wide(
    arcs: paths.Arcs, costs: Floats, dual: Dual, skeleton: Flags, search: Search
) -> tuple[Dual, Relaxation]:
    """What is proven, and the last relaxation. `skeleton` marks rows of costs, and grows."""
    slack = EFFORT.route_slack

    def on_the_whole(start: Dual, rounds: int) -> Relaxation:
        whole = relax_paths(arcs, costs, start, search, rounds, slack)
        for path, count in zip(whole.pool.elements, whole.pool.counts, strict=True):
            skeleton[arcs.ids[path[: max(count, 0)]]] = True
        return whole

    if not skeleton.any():
        whole = on_the_whole(dual, EFFORT.route_rounds)
        return whole.improve(dual), whole
    best, trials = -math.inf, 0
    while True:
        keep, weights = skeleton[arcs.ids], dual.weights
        thin = paths.restrict(arcs, keep)
        guess = relax_paths(thin, costs, dual, search, EFFORT.skeleton_rounds, slack / 4)
        if guess.value < math.inf:
            settled = guess.value - best <= slack * (search.cutoff - guess.value)
            if settled or trials >= EFFORT.skeleton_trials:
                return dual, guess._replace(elements=np.flatnonzero(keep))
            weights = (guess.weights + weights) / 2 if trials else guess.weights
        whole, trials = on_the_whole(dual.raised(dual.bound, weights), 1), trials + 1
        if whole.value >= search.cutoff:
            return whole.improve(dual), whole
        if whole.value > best:
            best, dual = whole.value, whole.improve(dual)
            search.prove(dual.bound)

"""Column generation on a very wide corridor, where each shortest path is dear.

The arcs of all the paths met so far form a skeleton. Rounds on it cost next to nothing and suggest
a distribution. Only the round that tries this on the whole corridor proves a bound.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from robf_graphs.arrays import Flags
from robf_graphs.kernels.routes import paths
from robf_graphs.solvers.relaxation import Relaxation, relax
from robf_graphs.solvers.search import Ledger

if TYPE_CHECKING:
    from robf_graphs.solvers.routes.corridor import Corridor

_TRIALS, _SKELETON_EFFORT = 8, (40, 0.05)


def relax_paths(
    part: Corridor, ledger: Ledger, effort: tuple[int, float], proves: bool = True
) -> Relaxation:
    states, longest = np.zeros(len(part.ids), np.int8), len(part.arcs.in_starts)
    return relax(part, part.arcs, states, longest, ledger, effort, proves)


def relax_wide(part: Corridor, met: Flags, ledger: Ledger, effort: tuple[int, float]) -> Relaxation:
    """As `relax_paths`. `met` marks the skeleton's rows of costs, and grows."""
    if not met.any():
        return _on_the_whole(part, met, ledger, effort)
    best, centre, trials = -math.inf, part.centre.copy(), 0
    while True:
        keep = met[part.ids]
        skeleton = replace(part, arcs=paths.restrict(part.arcs, keep), centre=centre.copy())
        guess = relax_paths(skeleton, ledger, _SKELETON_EFFORT, proves=False)
        if guess.bound < math.inf:
            if trials >= _TRIALS or guess.bound - best <= effort[1] * (ledger.cutoff - guess.bound):
                part.centre[:] = centre
                return guess._replace(elements=np.flatnonzero(keep))
            part.centre[:] = (skeleton.centre + centre) / 2 if trials else skeleton.centre
        whole, trials = _on_the_whole(part, met, ledger, (1, effort[1])), trials + 1
        if whole.bound >= ledger.cutoff:
            return whole
        if whole.bound > best:
            best, centre = whole.bound, part.centre.copy()


def _on_the_whole(
    part: Corridor, met: Flags, ledger: Ledger, effort: tuple[int, float]
) -> Relaxation:
    relaxation = relax_paths(part, ledger, effort)
    for path, count in zip(relaxation.pool.elements, relaxation.pool.counts, strict=True):
        met[part.ids[path[: max(count, 0)]]] = True
    return relaxation

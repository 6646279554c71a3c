"""Weights for elements, under which a deterministic optimum is a bound."""

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.runtime import kernel
from robf_graphs.compiled.vectors import full_floats
from robf_graphs.evidence.kernels import LOWER, UPPER, Blocks, add_extreme_case, expectation


@kernel
def element_bounds(costs: Floats, ids: Ints, slope: Floats, concave: Blocks) -> Floats:
    """slope·c + lower(concave, c) for each of these rows c. A closed element gets infinity.

    lower() is superadditive, so over a solution these never sum to more than the same function
    of its total costs.
    """
    weights = np.empty(len(ids))
    row = np.empty(len(slope))
    for e in range(len(ids)):
        weight = 0.0
        for k in range(len(row)):
            row[k] = costs[ids[e], k]
            weight += slope[k] * row[k]
        if len(concave.members):
            weight += expectation(concave, row, LOWER)
        weights[e] = weight if weight < np.inf else np.inf  # 0 × inf is NaN
    return weights


@kernel
def mean_worst_case(convex: Blocks, samples: Floats) -> Floats:
    """The mean of the worst cases of these costs. It is a distribution that the blocks allow."""
    mean = full_floats(samples.shape[1], 0.0)
    for costs in samples:
        add_extreme_case(convex, costs, UPPER, mean)
    for k in range(len(mean)):
        mean[k] /= len(samples)
    return mean

"""The best solution that a kernel has met."""

from typing import NamedTuple

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.compiled.runtime import helper
from robf_graphs.compiled.vectors import fill
from robf_graphs.evidence.kernels import PackedObjective, evaluate

NONE_FOUND = -1


class SharedIncumbent(NamedTuple):
    """Solutions are judged by the user's own H. An array of one entry is a number that changes."""

    objective: PackedObjective
    value: Floats
    cutoff: Floats  # only solutions below it are still of interest
    relative_margin: float  # the cutoff lies below the value by the larger of these two margins
    absolute_margin: float
    rows: Ints  # of the best solution's costs
    num_rows: Ints  # NONE_FOUND until a better solution is met
    stop: Flags  # which another thread sets


@helper
def add_up(costs: Floats, ids: Ints, chosen: Ints, count: int, totals: Floats) -> None:
    """Write the costs by scenario of the first `count` chosen elements together."""
    fill(totals, 0.0)
    for i in range(count):
        row = ids[chosen[i]]
        for k in range(len(totals)):
            totals[k] += costs[row, k]


@helper
def offer(incumbent: SharedIncumbent, totals: Floats, ids: Ints, chosen: Ints, count: int) -> None:
    """Keep the solution of the first `count` chosen elements, if it is the best so far."""
    value = evaluate(incumbent.objective, totals)
    if value < incumbent.value[0]:
        margin = max(incumbent.relative_margin * abs(value), incumbent.absolute_margin)
        incumbent.value[0] = value
        incumbent.cutoff[0] = min(incumbent.cutoff[0], value - margin)
        incumbent.num_rows[0] = count
        for i in range(count):
            incumbent.rows[i] = ids[chosen[i]]

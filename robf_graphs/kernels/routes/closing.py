"""The steps of the route search on one corridor: bound, reduce, close."""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.kernels.blocks import (
    LOWER,
    Blocks,
    PackedObjective,
    add_extreme_case,
    copy,
    expectation,
    fill,
)
from robf_graphs.kernels.columns import CUTOFF, VALUE, Pool, SharedIncumbent, raise_bound
from robf_graphs.kernels.jit import helper, kernel, wide
from robf_graphs.kernels.master import Master
from robf_graphs.kernels.routes import labels
from robf_graphs.kernels.routes.paths import Arcs, index_arcs, restrict


class Minimisers(NamedTuple):
    """The concave terms, as the metrics see them."""

    scenarios: Ints
    blocks: Blocks  # over positions in `scenarios`, with a total weight of 1
    mass: float


class Budget(NamedTuple):
    """See `Effort`."""

    rounds: int
    slack: float
    shrinkage: float
    narrow_arcs: int
    distributions: int
    tilt: float
    label_work: float
    table_cells: float


@helper
def _tables(
    arcs: Arcs,
    costs: Floats,
    linear: Floats,
    distributions: Floats,
    concave: Minimisers,
    incumbent: SharedIncumbent,
    optima: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Arc weights, distances ahead and arc bounds. `optima` gets a bound for each minimiser."""
    width = len(optima)
    weights = labels.arc_weights(
        costs, arcs.ids, linear, distributions, concave.scenarios, concave.mass
    )
    ahead = labels.distances_ahead(arcs, weights, incumbent.stop)
    fill(optima, -np.inf)
    for metric in range(ahead.shape[1]):
        optima[metric % width] = max(optima[metric % width], ahead[arcs.source, metric])
    return weights, ahead, labels.arc_bounds(arcs, weights, ahead, concave.blocks, width, incumbent)


@kernel
def reduce(
    arcs: Arcs,
    costs: Floats,
    linear: Floats,
    distributions: Floats,
    concave: Minimisers,
    incumbent: SharedIncumbent,
    optima: Floats,
) -> Arcs:
    """The arcs whose bound is below the cutoff. Void after a stop."""
    bounds = _tables(arcs, costs, linear, distributions, concave, incumbent, optima)[2]
    keep = np.empty(len(bounds), np.bool_)
    for e in range(len(keep)):
        keep[e] = bounds[e] < incumbent.figures[CUTOFF]
    return restrict(arcs, keep)


@helper
def _sole_entry(arcs: Arcs, v: int) -> int:
    """The only arc into a node on the way, or −1."""
    alone = arcs.in_starts[v + 1] - arcs.in_starts[v] == 1 and v not in (arcs.source, arcs.target)
    return arcs.in_arcs[arcs.in_starts[v]] if alone else -1


@helper
def _contracted(arcs: Arcs, costs: Floats) -> tuple[Arcs, Floats]:
    """Without the nodes that one arc enters. A joined arc has the number of its last as its id."""
    size, nodes = len(arcs.ids), len(arcs.in_starts) - 1
    sums, rank = np.empty((size, costs.shape[1])), np.empty(nodes, np.int32)
    lasts, tails, heads = (
        np.empty(size, np.int32),
        np.empty(size, np.int32),
        np.empty(size, np.int32),
    )
    stack, kept, count = np.empty(nodes, np.int32), wide(0), 0
    for v in range(nodes):
        rank[v] = kept if _sole_entry(arcs, v) < 0 else -1
        kept += rank[v] >= 0
    for start in range(nodes):
        stack[0], depth = start, wide(rank[start] >= 0)
        while depth:
            depth -= 1
            u = wide(stack[depth])
            before = _sole_entry(arcs, u)
            for e in range(arcs.out_starts[u], arcs.out_starts[u + 1]):
                row, v = arcs.ids[e], arcs.heads[e]
                for k in range(sums.shape[1]):
                    sums[e, k] = costs[row, k] + (sums[before, k] if before >= 0 else 0.0)
                if rank[v] < 0:
                    stack[depth], depth = v, depth + 1
                elif v != start:
                    lasts[count], tails[count], heads[count], count = (
                        e,
                        rank[start],
                        rank[v],
                        count + 1,
                    )
    ends = wide(rank[arcs.source]), wide(rank[arcs.target])
    return index_arcs(lasts[:count], tails[:count], heads[:count], kept, *ends), sums


@helper
def _spell_out(arcs: Arcs, elements: Ints) -> None:
    """Turn a path of joined arcs into its rows of costs."""
    rows, count = np.empty(len(elements), np.int32), 0
    for i in range(elements[0], 0, -1):
        e = wide(elements[i])
        while e >= 0:
            rows[count], count, e = arcs.ids[e], count + 1, _sole_entry(arcs, wide(arcs.tails[e]))
    elements[0] = count
    for i in range(count):
        elements[i + 1] = rows[count - 1 - i]


@kernel
def close(
    arcs: Arcs,
    costs: Floats,
    objective: PackedObjective,
    distributions: Floats,
    concave: Minimisers,
    incumbent: SharedIncumbent,
    optima: Floats,
    steps: int,
) -> Arcs:
    """Search up to `steps` labels. Returns the arcs that are still open: none if it has ended."""
    joined, sums = _contracted(arcs, costs)
    weights, ahead, bounds = _tables(
        joined, sums, objective.linear, distributions, concave, incumbent, optima
    )
    before = incumbent.figures[VALUE]
    ended = labels.search_labels(
        joined,
        sums,
        objective,
        weights,
        ahead,
        bounds,
        concave.blocks,
        len(optima),
        incumbent,
        steps,
    )
    if incumbent.figures[VALUE] < before:
        _spell_out(arcs, incumbent.elements)
    keep: Flags = np.empty(len(arcs.ids), np.bool_)
    for e in range(len(keep)):
        keep[e] = False
    for i in range(0 if ended else len(bounds)):
        e = wide(joined.ids[i]) if bounds[i] < incumbent.figures[CUTOFF] else -1
        while e >= 0 and not keep[e]:
            keep[e], e = True, _sole_entry(arcs, wide(arcs.tails[e]))
    return restrict(arcs, keep)


@helper
def _narrowed(concave: Minimisers, optima: Floats, cutoff: float) -> tuple[Minimisers, Floats]:
    """Without the minimisers that `Dual.narrowed` would drop, and with the optima of the rest."""
    starts, members, weights = concave.blocks
    if not len(members):
        return concave, optima
    room = max(cutoff - expectation(concave.blocks, optima, LOWER), 0.0)
    new_starts, new_members = np.empty(len(starts), np.int32), np.empty(len(members), np.int32)
    new_weights, position = np.empty(len(members)), np.empty(len(optima), np.int32)
    scenarios, kept, count, width = np.empty(len(optima), np.int32), np.empty(len(optima)), 0, 0
    for k in range(len(optima)):
        position[k] = -1
    for b in range(len(starts) - 1):
        first, least, new_starts[b] = starts[b], np.inf, count
        for i in range(first, starts[b + 1]):
            least = min(least, optima[members[i]])
        for i in range(first, starts[b + 1]):
            k = members[i]
            if weights[first + 1] > 0 or weights[first] * (optima[k] - least) <= room:
                if position[k] < 0:
                    position[k], scenarios[width], kept[width] = (
                        width,
                        concave.scenarios[k],
                        optima[k],
                    )
                    width += 1
                new_members[count] = position[k]
                new_weights[count] = weights[first + count - new_starts[b]]
                count += 1
        if count == new_starts[b] + 1:  # a block needs two members
            new_members[count], new_weights[count], count = new_members[count - 1], 0.0, count + 1
    new_starts[-1] = count
    blocks = Blocks(new_starts, new_members[:count], new_weights[:count])
    return Minimisers(scenarios[:width], blocks, concave.mass), kept[:width]


@kernel
def attempt(
    arcs: Arcs,
    costs: Floats,
    concave: Minimisers,
    optima: Floats,
    duals: Floats,
    master: Master,
    pool: Pool,
    incumbent: SharedIncumbent,
    budget: Budget,
) -> Arcs:
    """Bound, reduce and close without coming back to Python, which is all that most routes need.

    `optima` starts as any costs by minimiser, at which the concave terms are first made linear.
    Returns the arcs that are still open. `duals` ends as the best dual weights found.
    """
    objective, tangent = incumbent.objective, np.empty(len(duals))
    distributions = np.empty((1, len(duals)))
    while True:
        size, shares = len(arcs.ids), np.empty(len(optima))
        fill(shares, 0.0)
        for b in range(len(concave.blocks.starts) - 1):
            add_extreme_case(concave.blocks, b, optima, LOWER, shares)
        copy(objective.linear, tangent)
        for k in range(len(concave.scenarios)):
            tangent[concave.scenarios[k]] += concave.mass * shares[k]
        states = np.empty(size, np.int8)
        for e in range(size):
            states[e] = 0
        for slot in range(len(pool.usable)):
            pool.usable[slot] = False
        value = raise_bound(
            arcs, costs, arcs.ids, states, tangent, objective.convex, duals, master, pool,
            incumbent, budget.rounds, budget.slack, size < 0,
        )  # fmt: skip
        copy(duals, distributions[0])
        if not len(concave.scenarios) and value >= incumbent.figures[CUTOFF]:
            return restrict(arcs, np.empty(0, np.bool_))
        arcs = reduce(arcs, costs, objective.linear, distributions, concave, incumbent, optima)
        if not len(arcs.ids):
            return arcs
        concave, optima = _narrowed(concave, optima, incumbent.figures[CUTOFF])
        if not budget.narrow_arcs <= len(arcs.ids) <= budget.shrinkage * size:
            break
    room = budget.table_cells / (len(optima) * len(arcs.ids))
    count = max(int(min(budget.distributions, room)), 1)
    tilted = labels.tilted(objective.convex, duals, master.mixture, count, budget.tilt)
    steps = int(budget.label_work / (len(tilted) * len(optima) + 40))
    return close(arcs, costs, objective, tilted, concave, incumbent, optima, steps)

"""The loop of the route search on one corridor: bound, reduce, and close."""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.compiled.runtime import as_index, helper, kernel
from robf_graphs.compiled.vectors import copy, full_floats, full_ints, no_flags
from robf_graphs.evidence.kernels import LOWER, Blocks, PackedObjective, expectation, extreme_case
from robf_graphs.network.kernels import Arcs
from robf_graphs.routing.kernels import subgraphs
from robf_graphs.routing.kernels.labels import FixedCosts, search_labels
from robf_graphs.routing.kernels.metrics import Metrics, Minimisers, potentials_of, tilted
from robf_graphs.search.kernels import master as lp
from robf_graphs.search.kernels.columns import FREE, Elements, Workspace, raise_bound
from robf_graphs.search.kernels.incumbent import SharedIncumbent

SHRINKAGE = 0.6  # it pays to bound and reduce again while at most this share of the arcs survives
SLACK = 0.2  # see `raise_bound`
_LABEL_OVERHEAD = 40  # what a label costs besides its metrics, counted in metrics
# If fixing minimisers could close this share of the gap, further distributions would help little.
CONCAVE_SHARE = 0.5


class PathProblem(NamedTuple):
    arcs: Arcs
    costs: Floats
    objective: PackedObjective  # with some minimisers fixed. The incumbent has the user's own
    minimisers: Minimisers


class Budget(NamedTuple):
    """See `RouteEffort`."""

    rounds: int
    narrow_arcs: int
    distributions: int
    table_cells: float
    labels_per_arc: float
    least_label_work: float


class Remainder(NamedTuple):
    open_arcs: Arcs  # all that a path below the cutoff may still use
    optima: Floats  # by scenario, for `Dual`. Without minimisers, each is the bound
    relaxed_arcs: Arcs  # those of the last relaxation, whose paths are in the workspace
    relaxed_value: float


@kernel
def bound_reduce_close(
    problem: PathProblem,
    reference: Floats,
    duals: Floats,
    workspace: Workspace,
    incumbent: SharedIncumbent,
    budget: Budget,
) -> Remainder:
    """Bound and reduce for as long as the corridor shrinks, and then search its labels.

    The concave terms are first made linear at the costs `reference`, which are by minimiser.
    `duals` ends as the best dual weights found. The findings are void after a stop.
    """
    arcs, costs, objective, minimisers = problem
    is_convex = len(minimisers.scenarios) == 0
    proven = full_floats(len(duals), -np.inf)
    optima = reference
    first_only = np.empty((1, len(duals)))
    while True:
        relaxed_arcs = arcs
        tangent = _tangent(objective.linear, minimisers, optima)
        value = _relax(arcs, costs, tangent, objective.convex, duals, workspace, incumbent, budget)
        if is_convex and value >= incumbent.cutoff[0]:
            no_arcs = subgraphs.restrict(arcs, no_flags(as_index(0)))
            return Remainder(no_arcs, proven, relaxed_arcs, value)

        copy(duals, first_only[0])
        metrics = Metrics(objective.linear, first_only, minimisers)
        arcs, optima = _reduce(arcs, costs, metrics, incumbent)
        _note(minimisers, optima, proven)
        if len(arcs.ids) == 0:
            return Remainder(arcs, proven, relaxed_arcs, value)
        minimisers, optima = _narrowed(minimisers, optima, incumbent.cutoff[0])
        if not budget.narrow_arcs <= len(arcs.ids) <= SHRINKAGE * len(relaxed_arcs.ids):
            break

    bound = optima[0] if is_convex else expectation(minimisers.blocks, optima, LOWER)
    blames_concavity = value - bound > CONCAVE_SHARE * (incumbent.cutoff[0] - bound)
    count = int(min(budget.distributions, budget.table_cells / (len(optima) * len(arcs.ids))))
    will_branch = budget.labels_per_arc > 0 and len(arcs.ids) > 2 * budget.narrow_arcs
    if count < 1 or (blames_concavity and will_branch):
        count = 1
    distributions = tilted(objective.convex, duals, workspace.master.mixture, as_index(count))
    metrics = Metrics(objective.linear, distributions, minimisers)
    least_labels = budget.least_label_work / (len(distributions) * len(optima) + _LABEL_OVERHEAD)
    most_labels = int(max(budget.labels_per_arc * len(arcs.ids), least_labels))
    arcs, optima = _close(arcs, costs, objective, metrics, incumbent, most_labels)
    _note(minimisers, optima, proven)
    return Remainder(arcs, proven, relaxed_arcs, value)


@helper
def _tangent(linear: Floats, minimisers: Minimisers, reference: Floats) -> Floats:
    """The linear part, and the tangent of the concave terms at the reference."""
    shares = extreme_case(minimisers.blocks, reference, LOWER)
    tangent = np.empty(len(linear))
    copy(linear, tangent)
    for k in range(len(minimisers.scenarios)):
        tangent[minimisers.scenarios[k]] += minimisers.mass * shares[k]
    return tangent


@helper
def _relax(
    arcs: Arcs,
    costs: Floats,
    linear: Floats,
    convex: Blocks,
    duals: Floats,
    workspace: Workspace,
    incumbent: SharedIncumbent,
    budget: Budget,
) -> float:
    """Column generation from an empty workspace, as earlier paths are of other arcs."""
    lp.clear(workspace.master)
    for slot in range(len(workspace.pool.is_usable)):
        workspace.pool.is_usable[slot] = False
    states = np.empty(len(arcs.ids), np.int8)
    for arc in range(len(states)):
        states[arc] = FREE
    elements = Elements(arcs, costs, arcs.ids, states)
    rounds = budget.rounds
    return raise_bound(elements, linear, convex, duals, workspace, incumbent, rounds, SLACK)


@helper
def _reduce(
    arcs: Arcs, costs: Floats, metrics: Metrics, incumbent: SharedIncumbent
) -> tuple[Arcs, Floats]:
    """The arcs whose bound is below the cutoff, and the optima of the metrics."""
    potentials = potentials_of(arcs, costs, metrics, incumbent)
    is_open = np.empty(len(arcs.ids), np.bool_)
    for arc in range(len(is_open)):
        is_open[arc] = potentials.arc_bounds[arc] < incumbent.cutoff[0]
    return subgraphs.restrict(arcs, is_open), potentials.optima


@helper
def _close(
    arcs: Arcs,
    costs: Floats,
    objective: PackedObjective,
    metrics: Metrics,
    incumbent: SharedIncumbent,
    most_labels: int,
) -> tuple[Arcs, Floats]:
    """The same after a label search. No arc is left if that has ended."""
    chains, chain_costs = subgraphs.contracted(arcs, costs)
    potentials = potentials_of(chains, chain_costs, metrics, incumbent)
    model = FixedCosts(chain_costs, objective, np.empty(costs.shape[1]))
    value_before = incumbent.value[0]
    has_ended = search_labels(model, chains, potentials, incumbent, most_labels)
    if incumbent.value[0] < value_before:
        num_chains = as_index(incumbent.num_rows[0])
        incumbent.num_rows[0] = subgraphs.spell_out(arcs, incumbent.rows, num_chains)
    is_open = no_flags(len(arcs.ids))
    for chain in range(len(chains.ids)):
        if not has_ended and potentials.arc_bounds[chain] < incumbent.cutoff[0]:
            subgraphs.mark_chain(arcs, as_index(chains.ids[chain]), is_open)
    return subgraphs.restrict(arcs, is_open), potentials.optima


@helper
def _note(minimisers: Minimisers, optima: Floats, proven: Floats) -> None:
    """Raise the optima by scenario to these, which are by minimiser."""
    if len(minimisers.scenarios) == 0:
        for k in range(len(proven)):
            proven[k] = max(proven[k], optima[0])
    for position, k in enumerate(minimisers.scenarios):
        proven[k] = max(proven[k], optima[position])


@helper
def _narrowed(minimisers: Minimisers, optima: Floats, cutoff: float) -> tuple[Minimisers, Floats]:
    """The minimisers that `Dual.narrowed` would keep, for its reason, and their optima."""
    starts, members, weights = minimisers.blocks
    if len(members) == 0:
        return minimisers, optima
    room = max(cutoff - expectation(minimisers.blocks, optima, LOWER), 0.0)
    new_starts = np.empty(len(starts), np.int32)
    new_members = np.empty(len(members), np.int32)
    new_weights = np.empty(len(members))
    num_members = 0
    new_position = full_ints(len(optima), as_index(-1))
    scenarios = np.empty(len(optima), np.int32)
    kept_optima = np.empty(len(optima))
    width = 0
    for b in range(len(starts) - 1):
        first = starts[b]
        new_starts[b] = num_members
        is_plain = weights[first + 1] == 0
        least = np.inf
        for i in range(first, starts[b + 1]):
            least = min(least, optima[members[i]])
        for i in range(first, starts[b + 1]):
            k = members[i]
            if is_plain and weights[first] * (optima[k] - least) > room:
                continue
            if new_position[k] < 0:
                new_position[k] = width
                scenarios[width] = minimisers.scenarios[k]
                kept_optima[width] = optima[k]
                width += 1
            new_members[num_members] = new_position[k]
            new_weights[num_members] = weights[first + num_members - new_starts[b]]
            num_members += 1
        if num_members == new_starts[b] + 1:  # a block needs two members
            new_members[num_members] = new_members[num_members - 1]
            new_weights[num_members] = 0.0
            num_members += 1
    new_starts[-1] = num_members
    blocks = Blocks(new_starts, new_members[:num_members], new_weights[:num_members])
    return Minimisers(scenarios[:width], blocks, minimisers.mass), kept_optima[:width]

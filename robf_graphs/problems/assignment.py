"""Assignments: the matchings that cover the smaller side of a bipartite graph."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from robf_graphs.arrays import Flags, Ints
from robf_graphs.costs import check_costs, cost_array, scenario_names
from robf_graphs.errors import InputError, listed, quoted
from robf_graphs.evidence.belief import Evidence, criterion_for
from robf_graphs.io.memory import as_network, has_edges
from robf_graphs.io.read import read_network
from robf_graphs.io.tables.frames import is_frame
from robf_graphs.network.graph import Edge, Network, Weight, connected_parts
from robf_graphs.problems.subsets.fixed_size import CLOSED, FixedSize
from robf_graphs.problems.subsets.kernels.matchings import Matching
from robf_graphs.problems.subsets.node import SubsetNode
from robf_graphs.search.costs import Costs
from robf_graphs.search.methods import solve
from robf_graphs.search.options import Keywords, Options, takes_options
from robf_graphs.search.solution import Solution


@dataclass(frozen=True, repr=False)
class Assignment(Solution):
    """`pairs` of an agent and a task. `edges` are the same, with their keys in a multigraph."""

    pairs: list[tuple[Any, Any]]
    edges: list[Edge]


@takes_options
def assignment(
    graph_or_array: Any,
    evidence: Evidence | None = None,
    *,
    weight: Weight = "costs",
    top_nodes: Iterable[Hashable] | None = None,
    maximize: bool = False,
    **keywords: Unpack[Keywords],
) -> Assignment:
    """The assignment of least H. The smaller side is matched in full.

    Parameters
    ----------
    graph_or_array
        A bipartite graph, a frame of pairs or of agents by tasks, or an (agents, tasks, K)
        array in which `inf` forbids a pair.
    top_nodes
        The agents of a graph. By default they are the nodes whose attribute `bipartite` is 0, or
        else the sources of a directed graph's edges: there a name may be both an agent and a
        task. Failing that, they are the side of the first node.
    maximize
        The costs are gains.
    evidence
        What is known of the scenarios' odds. None means nothing.
    weight
        The edge attribute that holds K costs, or a list of K attributes.

    Returns
    -------
    Assignment
        The `pairs`, with their H and the proof: a bound, a gap and a status.

    Examples
    --------
    >>> costs = [[[1, 9], [4, 4]], [[4, 4], [1, 9]]]
    >>> assignment(costs).pairs
    [(0, 1), (1, 0)]
    """
    options = Options.of(keywords, maximize)
    network, agents = two_sided(graph_or_array, weight, top_nodes)
    least = check_costs(network.costs, network.scenarios, network.describe, maximize=maximize)
    criterion = criterion_for(evidence, network.scenarios)
    flipped = agents > len(network.names) - agents
    matching, order = _matching(network, agents, flipped)
    costs = Costs(network.costs, criterion, least, maximize, order)
    outcome = solve(Assignments(costs, matching, network, flipped), options)
    edges = network.edges(outcome.choice[network.tails[outcome.choice].argsort()])
    return outcome.deliver(Assignment, pairs=[(edge[0], edge[1]) for edge in edges], edges=edges)


def two_sided(
    source: Any, weight: Weight = "costs", top_nodes: Iterable[Hashable] | None = None
) -> tuple[Network, int]:
    """A network of edges from agents to tasks, and how many agents its nodes begin with."""
    if is_frame(source) and not has_edges(source):
        source = read_network(_with_row_labels(source), matrix=True, spelling="exact")
    if not has_edges(source):
        costs = cost_array(source, ["agents", "tasks"])
        agents, tasks, width = costs.shape
        tails = np.arange(agents, dtype=np.int32).repeat(tasks)
        heads = np.tile(np.arange(agents, agents + tasks, dtype=np.int32), agents)
        names = [*range(agents), *range(tasks)]
        scenarios = scenario_names(None, width)
        return Network(names, tails, heads, costs.reshape(-1, width), scenarios), agents
    graph = as_network(source, weight)
    tails = graph.tails
    heads = graph.heads
    is_agent = _agents(graph, top_nodes)
    if is_agent is None:
        sides = [np.unique(tails), np.unique(heads)]
    else:
        if (within := is_agent[tails] == is_agent[heads]).any():
            row = int(within.argmax())
            side = "agents" if is_agent[tails[row]] else "tasks"
            raise InputError(f"the graph is not bipartite: {graph.describe(row)} joins two {side}.")
        forward = is_agent[tails]
        tails, heads = np.where(forward, tails, heads), np.where(forward, heads, tails)
        sides = [np.flatnonzero(is_agent), np.flatnonzero(~is_agent)]
    tails = sides[0].searchsorted(tails).astype(np.int32)
    heads = (len(sides[0]) + sides[1].searchsorted(heads)).astype(np.int32)
    names = [graph.names[v] for v in np.concatenate(sides).tolist()]
    return Network(names, tails, heads, graph.costs, graph.scenarios, True, graph.keys), len(
        sides[0]
    )


def _with_row_labels(matrix: Any) -> Any:
    """A pandas frame of numbers has its agents in the index, whatever that holds."""
    if hasattr(matrix, "iloc") and all(kind.kind in "iuf" for kind in matrix.dtypes):
        return (
            matrix.rename_axis(matrix.index.name or "agent")
            if matrix.index.nlevels == 1
            else matrix
        )
    return matrix


def _agents(graph: Network, top_nodes: Iterable[Hashable] | None) -> Flags | None:
    """Which nodes are agents, or None where the directions of the edges say so."""
    nodes = len(graph.names)
    marks = graph.node_data.get("bipartite")
    if top_nodes is not None:
        if not np.iterable(top_nodes):
            raise InputError(f"top_nodes must list the agents, not be {quoted(top_nodes)}.")
        return np.isin(np.arange(nodes), [graph.node(name) for name in top_nodes])
    if marks is not None and set(marks) <= {0, 1}:
        return np.array(marks) == 0
    degrees = np.bincount(np.r_[graph.tails, graph.heads], minlength=nodes)
    if graph.directed and degrees.all():
        return None
    # In the double cover each node has an even and an odd copy, and every edge changes parity.
    tails = np.r_[graph.tails, graph.heads]
    heads = np.r_[graph.heads, graph.tails] + nodes
    even, odd = connected_parts(2 * nodes, tails, heads).reshape(2, nodes)
    if (even == odd).any():
        name = quoted(graph.names[(even == odd).argmax()])
        raise InputError(f"the graph is not bipartite: the part with {name} has an odd cycle.")
    if nodes and max(even.max(), odd.max()) > 1:
        name = quoted(graph.names[(np.minimum(even, odd) > 1).argmax()])
        raise InputError(
            f"the graph is not connected, so it is unclear whether {name} is an agent or a task. "
            "Name the agents in top_nodes."
        )
    return even == even[:1]


def _matching(network: Network, agents: int, flipped: bool) -> tuple[Matching, Ints | None]:
    """The structure whose agents are the smaller side, and the order of its edges if it differs."""
    ends = [network.tails, network.heads - np.int32(agents)]
    sizes = [agents, len(network.names) - agents]
    if flipped:
        ends = ends[::-1]
        sizes = sizes[::-1]
    order = None
    if (ends[0][1:] < ends[0][:-1]).any():
        order = ends[0].argsort(kind="stable").astype(np.int32)
        ends = [end[order] for end in ends]
    return Matching.of(ends[0], ends[1], sizes[0], sizes[1]), order


class Assignments(FixedSize):
    def __init__(self, costs: Costs, matching: Matching, network: Network, flipped: bool) -> None:
        super().__init__(costs, matching)
        self.matching = matching
        self.network = network
        self.flipped = flipped

    def why_infeasible(self, usable: Flags) -> str:
        """Hall's condition: an unmatched node, and all that it competes with, have too few."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import maximum_bipartite_matching

        small, large, _, size, count = self.matching.restrict(usable)
        choices = csr_array((np.ones(len(small)), (small, large)), shape=(size, count))
        owner = maximum_bipartite_matching(choices, perm_type="row")
        rivals = np.setdiff1d(np.arange(size), owner)[:1]
        wanted = np.empty(0, int)
        while len(reached := np.unique(choices[rivals].indices)) > len(wanted):
            rivals = np.union1d(rivals, owner[reached])
            wanted = reached
        names = self.network.names
        split = count if self.flipped else size
        sides = [("agents", names[:split]), ("tasks", names[split:])]
        (kind, ours), (other, theirs) = sides[::-1] if self.flipped else sides
        few = f"only {listed(theirs[t] for t in wanted)}" if len(wanted) else "none"
        cause = "" if usable.all() else f" Pairs {CLOSED} are left out."
        return (
            f"there is no full assignment: the {kind} {listed(ours[a] for a in rivals)} have too "
            f"few {other} between them: {few}.{cause}"
        )

    def constrain(self, model: Any, core: SubsetNode, chosen: list[Any]) -> None:
        at_node = defaultdict(list)
        for end in (self.network.tails, self.network.heads):
            for node, edge in zip(end[core.ids].tolist(), chosen, strict=True):
                at_node[node].append(edge)
        first = self.matching.task_count if self.flipped else 0
        for node in range(len(self.network.names)):
            if first <= node < first + self.matching.size:
                model.add_exactly_one(at_node[node])
            else:
                model.add_at_most_one(at_node[node])
        self.fix_decided(model, core, chosen)

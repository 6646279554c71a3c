"""Spanning trees."""

from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from robf_graphs.arrays import Flags, Ints
from robf_graphs.costs import check_costs
from robf_graphs.errors import InputError, quoted
from robf_graphs.evidence.belief import Evidence, criterion_for
from robf_graphs.io.memory import as_network
from robf_graphs.io.tables.frames import is_frame
from robf_graphs.network.graph import Edge, Graph, Network, Weight, connected_parts
from robf_graphs.problems.subsets.fixed_size import CLOSED, FixedSize
from robf_graphs.problems.subsets.kernels.forests import Forest
from robf_graphs.problems.subsets.node import SubsetNode
from robf_graphs.search.costs import Costs
from robf_graphs.search.kernels.columns import IN
from robf_graphs.search.methods import solve
from robf_graphs.search.options import Keywords, Options, takes_options
from robf_graphs.search.solution import Solution


@dataclass(frozen=True, repr=False)
class Tree(Solution):
    """A spanning tree: its `edges`, with their keys in a multigraph."""

    edges: list[Edge]


@takes_options
def spanning_tree(
    graph: Graph,
    evidence: Evidence | None = None,
    *,
    weight: Weight = "costs",
    maximize: bool = False,
    forest: bool = False,
    **keywords: Unpack[Keywords],
) -> Tree:
    """The spanning tree of least H. The problem is NP-hard.

    Parameters
    ----------
    graph
        An undirected graph or multigraph. Costs may be negative.
    evidence
        What is known of the scenarios' odds. None means nothing.
    weight
        The edge attribute that holds K costs, or a list of K attributes.
    maximize
        The costs are gains, and `alpha` weighs the lowest expected gain.
    forest
        Give a tree for each part that open edges connect. H is then of them all together.

    Returns
    -------
    Tree
        The `edges`, with their H and the proof: a bound, a gap and a status.

    Examples
    --------
    >>> import networkx as nx
    >>> graph = nx.Graph([(1, 2, {"costs": [1, 9]}), (1, 3, {"costs": [4, 4]})])
    >>> graph.add_edge(2, 3, costs=[5, 5])
    >>> tree = spanning_tree(graph)
    >>> tree.edges, tree.value
    ([(1, 3), (2, 3)], 9.0)
    """
    options = Options.of(keywords, maximize)
    network = as_network(graph, weight)
    if is_frame(graph):  # a table does not say that its edges are two-way
        network = replace(network, directed=False).with_keys()
    if network.directed:
        raise InputError(
            "a spanning tree needs an undirected graph. "
            "Use graph.to_undirected(), or read_graph(path, directed=False)."
        )
    least = check_costs(network.costs, network.scenarios, network.describe, maximize=maximize)
    costs = Costs(network.costs, criterion_for(evidence, network.scenarios), least, maximize)
    outcome = solve(Trees(costs, _joined(network, costs) if forest else network), options)
    return outcome.deliver(Tree, edges=network.edges(np.sort(outcome.choice)))


def _joined(network: Network, costs: Costs) -> Network:
    """With one node of each part made the same node. Its trees are the spanning forests."""
    is_open = costs.weights(costs.criterion.pignistic) < np.inf
    parts = connected_parts(len(network.names), network.tails[is_open], network.heads[is_open])
    kept = np.ones(len(parts), bool)
    kept[np.unique(parts, return_index=True)[1]] = False
    node = np.where(kept, kept.cumsum(), 0).astype(np.int32)
    names = list(range(kept.sum() + 1))
    return replace(network, names=names, tails=node[network.tails], heads=node[network.heads])


class Trees(FixedSize):
    def __init__(self, costs: Costs, network: Network) -> None:
        tails, heads = map(np.ascontiguousarray, (network.tails, network.heads))
        super().__init__(costs, Forest(tails, heads, max(len(network.names) - 1, 0)))
        self.network = network

    def _parts(self, rows: Ints | Flags) -> Ints:
        network = self.network
        return connected_parts(len(network.names), network.tails[rows], network.heads[rows])

    def why_infeasible(self, usable: Flags) -> str:
        parts = self._parts(np.ones_like(usable))
        cause = ""
        if not parts.any():
            parts = self._parts(usable)
            cause = f", once the edges {CLOSED} are left out"
        first, second = (quoted(self.network.names[(parts == part).argmax()]) for part in (0, 1))
        return (
            f"the graph is not connected: no path joins {first} and {second}{cause}. "
            "forest=True (--forest) gives a tree for each part."
        )

    def constrain(self, model: Any, core: SubsetNode, chosen: list[Any]) -> None:
        """With the fixed edges contracted, every node has a parent and draws a unit of flow."""
        fixed = core.states == IN
        node = self._parts(core.ids[fixed])
        count = int(node.max()) + 1
        parents: list[list[Any]] = [[] for _ in range(count)]
        inflow: list[list[Any]] = [[] for _ in range(count)]
        ends = node[self.network.tails[core.ids]], node[self.network.heads[core.ids]]
        for edge, is_fixed, u, v in zip(chosen, fixed.tolist(), *ends, strict=True):
            if is_fixed or u == v:
                model.add(edge == int(is_fixed))
                continue
            arcs = model.new_bool_var(""), model.new_bool_var("")
            model.add(edge == sum(arcs))
            for arc, tail, head in zip(arcs, (u, v), (v, u), strict=True):
                flow = model.new_int_var(0, count - 1, "")
                model.add(flow <= (count - 1) * arc)
                parents[head].append(arc)
                inflow[head].append(flow)
                inflow[tail].append(-flow)
        model.add(sum(chosen) == self.structure.size)
        for v in range(1, count):
            model.add_exactly_one(parents[v])
            model.add(sum(inflow[v]) == 1)

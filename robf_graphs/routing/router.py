"""`Router` and `shortest_path`."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from functools import partial
from typing import Any, Unpack

import numpy as np

from robf_graphs.costs import check_costs
from robf_graphs.errors import InputError, quoted
from robf_graphs.evidence.belief import Evidence, blocks_of, criterion_for
from robf_graphs.kernels.routes import paths
from robf_graphs.network import Graph, Network, Weight
from robf_graphs.problems.path import Paths, Route
from robf_graphs.routing.batch import Batch, NoRoute, answer_all
from robf_graphs.solvers.combinatorial import METHODS
from robf_graphs.solvers.methods import solve
from robf_graphs.solvers.options import Keywords, Options, takes_options
from robf_graphs.solvers.prices import Memo, Prices


@takes_options
def shortest_path(
    graph: Graph,
    source: Hashable,
    target: Hashable,
    evidence: Evidence | None = None,
    *,
    weight: Weight = "costs",
    **keywords: Unpack[Keywords],
) -> Route:
    """The route of least H. For many queries on one graph, `Router` converts it only once.

    Parameters
    ----------
    graph
        Any NetworkX graph. Costs are not negative, and `inf` closes an edge. A route may start
        or end at a node whose attribute `no_through` is true, but never passes through it.
    evidence
        What is known of the scenarios' odds. None means nothing.
    weight
        The edge attribute that holds K costs, or a list of K attributes.

    Raises
    ------
    InputError, Infeasible
        For bad input, and when there is no route.
    Interrupted
        On Ctrl-C. It is a `KeyboardInterrupt` that holds the best route so far.

    Notes
    -----
    The problem is NP-hard. On road networks it usually costs a few runs of Dijkstra's algorithm.
    The criterion is from Goerigk, Guillaume, Kasperski and Zieliński, "Robust optimization with
    belief functions".

    Examples
    --------
    >>> import networkx as nx
    >>> graph = nx.DiGraph(scenarios=["dry", "snow"])
    >>> graph.add_edge("depot", "harbour", costs=[10, 50])
    >>> nx.add_path(graph, ["depot", "tunnel", "harbour"], costs=[10, 12])
    >>> route = shortest_path(graph, "depot", "harbour", alpha=0.5)
    >>> route.nodes, route.value, route.status
    (['depot', 'tunnel', 'harbour'], 22.0, 'optimal')
    """
    options = Options.of(keywords)
    return Router(graph, weight=weight)._answer(source, target, evidence, options)


class Router:
    """A network, prepared once for many queries. Threads may share it.

    Examples
    --------
    >>> router = Router.from_arrays([0, 0, 1], [2, 1, 2], [[10, 50], [10, 12], [10, 12]])
    >>> router.route(0, 2).nodes
    [0, 1, 2]
    """

    def __init__(self, graph: Graph, *, weight: Weight = "costs") -> None:
        network = self._network = Network.from_graph(graph, weight)
        self._least = check_costs(network.costs, network.scenarios, network.describe, signed=False)
        ids, tails, heads = (
            np.arange(len(network.costs), dtype=np.int32),
            network.tails,
            network.heads,
        )
        if not network.directed:
            ids, tails, heads = np.r_[ids, ids], np.r_[tails, heads], np.r_[heads, tails]
        # A node that no route may pass through is entered at a copy, which has no way out.
        nodes = len(network.names)
        zones = [v for v, flag in enumerate(network.node_data.get("no_through", ())) if flag]
        self._entrances = np.arange(nodes, dtype=np.int32)
        self._entrances[zones] = np.arange(nodes, nodes + len(zones))
        tails = np.ascontiguousarray(tails)
        self._arcs = paths.build(ids, tails, self._entrances[heads], nodes + len(zones), 0, 0)
        self._prices = Memo(2)

    @classmethod
    def from_arrays(
        cls, tails: Any, heads: Any, costs: Any, scenarios: Iterable[Hashable] | None = None
    ) -> Router:
        """A router on one-way arcs, given by their two ends and an (arcs, K) array of costs.

        A contiguous float64 array is used in place: do not change it while the router lives.
        """
        return cls(Network.from_arrays(tails, heads, costs, scenarios))

    @property
    def scenarios(self) -> tuple[Hashable, ...]:
        return self._network.scenarios

    @takes_options
    def route(
        self,
        source: Hashable,
        target: Hashable,
        evidence: Evidence | None = None,
        **keywords: Unpack[Keywords],
    ) -> Route:
        """The route of least H. The arguments are those of `shortest_path`."""
        options = Options.of(keywords)
        return self._answer(source, target, evidence, options)

    @takes_options
    def routes(
        self,
        pairs: Iterable[tuple[Hashable, Hashable]],
        evidence: Evidence | None = None,
        *,
        executor: Any = None,
        **keywords: Unpack[Keywords],
    ) -> Iterator[Route | NoRoute]:
        """Yield a `Route`, or a `NoRoute` with the reason, for each pair in order.

        Pairs are read as they are needed, and the limits hold for each one. They are solved on
        `workers` threads (by default one for each core), or by `executor`, which is a Dask
        client or any `concurrent.futures` executor.
        """
        options = Options.of(keywords)
        options.require_method(METHODS)
        self._prices_for(evidence)
        batch = Batch(_as_pair, partial(self._answer, evidence=evidence), options)
        return answer_all(batch, pairs, options.workers, executor)

    def _prices_for(self, evidence: Evidence | None) -> Prices:
        def prepare() -> Prices:
            criterion = criterion_for(evidence, self.scenarios)
            return Prices(self._network.costs, criterion, self._least, ids=self._arcs.ids)

        if evidence is not None:
            blocks_of(evidence)
        return self._prices.recall(evidence, prepare)

    def _answer(
        self, source: Hashable, target: Hashable, evidence: Evidence | None, options: Options
    ) -> Route:
        network = self._network
        start, end = network.node(source), network.node(target)
        entrance = end if end == start else int(self._entrances[end])
        arcs = self._arcs._replace(source=start, target=entrance)
        problem = Paths(self._prices_for(evidence), arcs, network, (source, target))
        outcome = solve(problem, options)
        visited, rows = problem.scored
        nodes = [network.names[v] for v in visited]
        keys = [] if network.keys is None else [[network.keys[row] for row in rows]]
        edges = list(zip(nodes, nodes[1:], *keys, strict=False))
        return outcome.deliver(Route, nodes=nodes, edges=edges)

    def __reduce__(self) -> tuple[Any, ...]:
        return Router, (self._network,)

    def __repr__(self) -> str:
        return f"Router({self._network!r})"


def _as_pair(pair: Any) -> tuple[Any, Any]:
    try:
        source, target = [pair] if isinstance(pair, str) else pair
    except (TypeError, ValueError):
        raise InputError(f"{quoted(pair)} is not a source and a target.") from None
    return source, target

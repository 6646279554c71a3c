"""Routes: the paths between two nodes."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.costs import check_costs
from robf_graphs.errors import Infeasible, quoted
from robf_graphs.evidence.belief import Evidence, blocks_of, criterion_for
from robf_graphs.kernels.routes import paths
from robf_graphs.network import Edge, Graph, Network, Weight
from robf_graphs.routing.batch import Job, NoRoute, answer_all
from robf_graphs.solvers.combinatorial import METHODS, Combinatorial
from robf_graphs.solvers.methods import solve
from robf_graphs.solvers.prices import Memo, Prices
from robf_graphs.solvers.routes.corridor import Corridor
from robf_graphs.solvers.search import MEMORY_LIMIT, Callback, Ledger, Options
from robf_graphs.solvers.solution import Solution


@dataclass(frozen=True, repr=False)
class Route(Solution):
    """A simple path: its `nodes`, and its `edges`, with their keys in a multigraph."""

    nodes: list[Any]
    edges: list[Edge]


def shortest_path(
    graph: Graph,
    source: Hashable,
    target: Hashable,
    evidence: Evidence | None = None,
    *,
    weight: Weight = "costs",
    alpha: float = 1.0,
    method: str = "exact",
    time_limit: float | None = 60.0,
    gap: float = 1e-6,
    memory_limit: float = MEMORY_LIMIT,
    callback: Callback = None,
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
    alpha
        The weight of the worst expected cost. The rest goes to the best.
    method
        "exact", "cpsat", or an approximation: "plausibility", "average" or "pessimistic".
    time_limit, memory_limit
        In seconds and in bytes. At either, the best route so far comes back with its true gap.
    gap
        The relative distance from the bound at which a route counts as optimal.
    callback
        Called with a `Progress` about ten times a second while the search runs.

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
    options = Options(alpha, method, time_limit, gap, memory_limit, callback)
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

    def route(
        self,
        source: Hashable,
        target: Hashable,
        evidence: Evidence | None = None,
        *,
        alpha: float = 1.0,
        method: str = "exact",
        time_limit: float | None = 60.0,
        gap: float = 1e-6,
        memory_limit: float = MEMORY_LIMIT,
        callback: Callback = None,
    ) -> Route:
        """The route of least H. The arguments are those of `shortest_path`."""
        options = Options(alpha, method, time_limit, gap, memory_limit, callback)
        return self._answer(source, target, evidence, options)

    def routes(
        self,
        pairs: Iterable[tuple[Hashable, Hashable]],
        evidence: Evidence | None = None,
        *,
        workers: int | None = None,
        executor: Any = None,
        alpha: float = 1.0,
        method: str = "exact",
        time_limit: float | None = 60.0,
        gap: float = 1e-6,
        memory_limit: float = MEMORY_LIMIT,
    ) -> Iterator[Route | NoRoute]:
        """Yield a `Route`, or a `NoRoute` with the reason, for each pair in order.

        Pairs are read as they are needed, and the limits hold for each one. They are solved on
        `workers` threads (by default one for each core), or by `executor`, which is a Dask
        client or any `concurrent.futures` executor.
        """
        options = Options(alpha, method, time_limit, gap, memory_limit)
        options.require_method(METHODS)
        self._prices_for(evidence)
        return answer_all(Job(self, evidence, options), pairs, workers, executor)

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


class Paths(Combinatorial[Corridor]):
    """One query. A solution lists rows in the order of travel, and may hold loops."""

    scored: tuple[list[int], list[int]]  # the nodes and rows of the simple path last scored

    def __init__(
        self, prices: Prices, arcs: paths.Arcs, network: Network, ends: tuple[Hashable, Hashable]
    ) -> None:
        super().__init__(prices)
        self.arcs, self.network, self.ends = arcs, network, ends

    def cheapest(self, weights: Floats) -> Ints:
        return self._shortest(weights)[0]

    def _shortest(self, weights: Floats) -> tuple[Ints, Floats]:
        path, ahead = paths.shortest(self.arcs, weights)
        if ahead[self.arcs.source] < np.inf:
            return self.arcs.ids[path], ahead
        message = "there is no route from {} to {}".format(*map(quoted, self.ends))
        path, _ = paths.shortest(self.arcs, np.isinf(weights).astype(float))
        if not len(path):
            raise Infeasible(f"{message}: no roads lead there.")
        closed = self.network.describe(int(self.arcs.ids[path[np.isinf(weights[path])][0]]))
        raise Infeasible(
            f"{message}: every way uses a road that is closed in a scenario that the evidence "
            f"allows, such as {closed}."
        )

    def root(self, ledger: Ledger) -> Corridor | None:
        objective, costs = ledger.objective, self.prices.costs
        weights = self.prices.bounds(objective)
        path, ahead = self._shortest(weights)
        bound = float(ahead[self.arcs.source])
        ledger.offer_elements(costs, path)
        ledger.prove(bound)
        if bound >= ledger.cutoff:
            return None
        arcs = paths.within(self.arcs, weights, ahead, ledger.cutoff)
        guide = costs[path].sum(axis=0)
        return arcs and Corridor(bound, costs, arcs, objective, objective.centre.copy(), guide)

    def floor(self, ledger: Ledger) -> float:
        return 0.0

    def constrain(self, model: Any, part: Corridor, chosen: list[Any]) -> None:
        arcs = part.arcs
        for v in range(len(arcs.in_starts) - 1):
            leaving = chosen[arcs.out_starts[v] : arcs.out_starts[v + 1]]
            entering = [chosen[e] for e in arcs.in_arcs[arcs.in_starts[v] : arcs.in_starts[v + 1]]]
            model.add(sum(leaving) - sum(entering) == (v == arcs.source) - (v == arcs.target))
            model.add_at_most_one(leaving)

    def decode(self, part: Corridor, chosen: Flags) -> Ints:
        """The path alone: a flow may also hold cycles."""
        return paths.shortest(part.arcs, np.where(chosen, 1.0, np.inf))[0]

    def scenario_costs(self, solution: Ints) -> Floats:
        self.scored = _simple_path(self.network, self.arcs.source, solution)
        return self.prices.user_costs.take(self.scored[1], axis=0).sum(axis=0)


def _simple_path(network: Network, start: int, walk: Ints) -> tuple[list[int], list[int]]:
    """The nodes and rows of a walk without its loops, which can only add to its costs."""
    arrival, node = {start: -1}, start
    ends = (network.tails[walk] + network.heads[walk]).tolist()
    for row, both in zip(walk.tolist(), ends, strict=True):
        node = both - node
        if node not in arrival:
            arrival[node] = row
            continue
        while next(reversed(arrival)) != node:
            arrival.popitem()
    return list(arrival), list(arrival.values())[1:]

"""Routes: the paths between two nodes."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from robf_graphs._released import forward
from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.errors import Infeasible, quoted
from robf_graphs.kernels.routes import paths
from robf_graphs.network import Edge, Network
from robf_graphs.solvers.combinatorial import Combinatorial
from robf_graphs.solvers.dual import Dual
from robf_graphs.solvers.prices import Prices
from robf_graphs.solvers.routes.corridor import Corridor
from robf_graphs.solvers.search import Search
from robf_graphs.solvers.solution import Solution

__getattr__ = forward("routing.router", "Router", "shortest_path")


@dataclass(frozen=True, repr=False)
class Route(Solution):
    """A simple path: its `nodes`, and its `edges`, with their keys in a multigraph."""

    nodes: list[Any]
    edges: list[Edge]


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

    def root(self, search: Search) -> Corridor | None:
        objective, costs = search.objective, self.prices.costs
        weights = self.prices.bounds(objective)
        path, ahead = self._shortest(weights)
        bound = float(ahead[self.arcs.source])
        dual = Dual.start(objective, bound, search.offer_rows(path, costs[path]))
        if search.closes(bound):
            return None
        arcs = paths.within(self.arcs, weights, ahead, search.cutoff)
        return arcs and Corridor(arcs, costs, dual, np.zeros(len(costs), bool))

    def constrain(self, model: Any, node: Corridor, chosen: list[Any]) -> None:
        arcs = node.arcs
        for v in range(len(arcs.in_starts) - 1):
            leaving = chosen[arcs.out_starts[v] : arcs.out_starts[v + 1]]
            entering = [chosen[e] for e in arcs.in_arcs[arcs.in_starts[v] : arcs.in_starts[v + 1]]]
            model.add(sum(leaving) - sum(entering) == (v == arcs.source) - (v == arcs.target))
            model.add_at_most_one(leaving)

    def decode(self, node: Corridor, chosen: Flags) -> Ints:
        """The path alone: a flow may also hold cycles."""
        return paths.shortest(node.arcs, np.where(chosen, 1.0, np.inf))[0]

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

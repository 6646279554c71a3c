"""From the places of one query to its legal route."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.costs import check_costs
from robf_graphs.errors import InputError, quoted
from robf_graphs.evidence.belief import Evidence
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.kernels.routes import paths
from robf_graphs.network import Edge, Network
from robf_graphs.problems.path import Journey, Leg, Paths, Route
from robf_graphs.routing.roads import Roads, u_turn_price
from robf_graphs.routing.snapping import Snapper, is_point
from robf_graphs.solvers.methods import Outcome, solve
from robf_graphs.solvers.options import Options
from robf_graphs.solvers.prices import Prices
from robf_graphs.solvers.solution import expectations


class Walk(NamedTuple):
    """A route in numbers."""

    roads: Roads
    rows: Ints  # of costs, one for each edge
    nodes: Ints  # one more

    @classmethod
    def along(cls, roads: Roads, arcs: paths.Arcs, path: Ints) -> Walk:
        rows, states = arcs.ids.take(path), np.empty(len(path) + 1, np.int32)
        states[0], states[1:] = arcs.source, arcs.heads.take(path)
        nodes = roads.node_of.take(states, mode="wrap")
        if roads.edge_of is not None and len(rows) and roads.edge_of[rows[-1]] < 0:
            rows, nodes = rows[:-1], nodes[:-1]  # the step to the entrance is no road
        return cls(roads, rows, nodes)

    def cuts(self, stops: Sequence[int]) -> list[int]:
        """For each stop, the count of edges before it. A stop is made at the first chance."""
        nodes, cuts = self.nodes.tolist(), [0]
        for stop in stops[1:-1]:
            cuts.append(nodes.index(stop, cuts[-1]))
        return [*cuts, len(self.rows)][: len(stops)]

    def turns_back(self, stops: Sequence[int]) -> bool:
        """Whether it has a U-turn other than at a stop."""
        (places,) = (self.nodes[2:] == self.nodes[:-2]).nonzero()
        return len(places) > 0 and not set((places + 1).tolist()) <= set(self.cuts(stops))

    def named(self) -> tuple[list[Any], list[Edge]]:
        network = self.roads.network
        nodes, keys = list(map(network.names.__getitem__, self.nodes.tolist())), []
        if network.keys is not None:
            keys = [list(map(network.keys.__getitem__, self.roads.edges[self.rows].tolist()))]
        return nodes, list(zip(nodes, nodes[1:], *keys, strict=False))

    def legs(
        self, stops: Sequence[int], costs: Floats, criterion: Criterion, alpha: float
    ) -> dict[str, Any]:
        """The fields of a `Journey`, given the costs of its edges."""
        (nodes, edges), legs = self.named(), []
        for first, last in pairwise(self.cuts(stops)):
            figures = expectations(criterion, costs[first:last].sum(axis=0), alpha, False)
            legs.append(Leg(**figures, nodes=nodes[first : last + 1], edges=edges[first:last]))
        order = [self.roads.network.names[stop] for stop in stops]
        return {"nodes": nodes, "edges": edges, "order": order, "legs": legs}


class ByLabel(dict[Any, float]):
    """Figures by the labels of a frame's columns, which can also be asked for by position."""

    def __missing__(self, key: Any) -> float:
        if type(key) is not int or not 0 <= key < len(self):
            raise KeyError(key)
        return list(self.values())[key]


class Planner:
    def __init__(self, network: Network) -> None:
        self.network, self.u_turn = network, u_turn_price(network)
        self.least = check_costs(network.costs, network.scenarios, network.describe, signed=False)
        self.relaxed = Roads(network, self.least, 0.0)  # every rule holds, but U-turns are free

    @cached_property
    def legal(self) -> Roads:
        return Roads(self.network, self.least, self.u_turn) if self.u_turn else self.relaxed

    @cached_property
    def snapper(self) -> Snapper:
        return Snapper(self.network, lambda: self.legal)

    @cached_property
    def lengths(self) -> Floats:
        """By edge: its attribute "length" where all have one, or else its mean cost."""
        with suppress(KeyError, TypeError, ValueError):
            stated = np.array(self.network.edge_data["length"], float)
            if stated.ndim == 1 and np.isfinite(stated).all() and stated.min() >= 0 < stated.max():
                return stated
        is_open = np.isfinite(costs := self.network.costs)
        return costs.sum(axis=1, where=is_open) / is_open.sum(axis=1).clip(1)

    def prices(self, roads: Roads, evidence: Evidence | None) -> Prices:
        names = self.network.scenarios
        if self.network.by_position and isinstance(evidence, Evidence):
            positions = range(len(names))
            return roads.prices(
                evidence, positions if evidence.scenarios[0] in positions else names
            )
        return roads.prices(evidence, names)

    def locate(
        self, places: Sequence[Any], evidence: Evidence | None, in_order: bool = True
    ) -> tuple[list[int], tuple[float, ...]]:
        """The nodes, and the metres to each if some places are points."""
        if not any(is_point(place, self.network) for place in places):
            return list(map(self.network.node, places)), ()
        prices = self.prices(self.legal, evidence)
        weights = prices.weights(prices.criterion.pignistic) if in_order else None
        nodes, metres = self.snapper.snap(places, weights)
        return nodes, tuple(metres)

    def route(
        self,
        source: Any,
        target: Any,
        evidence: Evidence | None,
        options: Options,
        via: Sequence[Any] | None = None,
        many: bool = False,
    ) -> Route:
        stops, snapped = self.locate([source, *(via or ()), target], evidence)
        outcome, walk = self.best(stops, evidence, options, many)
        return self.deliver(outcome, walk, evidence, snapped, None if via is None else stops)

    def best(
        self, stops: Sequence[int], evidence: Evidence | None, options: Options, many: bool = False
    ) -> tuple[Outcome, Walk]:
        """The optimum with free U-turns is the legal one too, unless it makes one."""
        outcome, walk = self._solve(self.relaxed, stops, evidence, options, many)
        if not (self.u_turn and walk.turns_back(stops)):
            return outcome, walk
        spent, limit = outcome.figures["seconds"], options.time_limit
        left = 0 if outcome.interrupted else limit and max(limit - spent, 0)
        again, walk = self._solve(
            self.legal, stops, evidence, replace(options, time_limit=left), many
        )
        again.figures["seconds"] += spent
        return again._replace(interrupted=again.interrupted or outcome.interrupted), walk

    def _solve(
        self,
        roads: Roads,
        stops: Sequence[int],
        evidence: Evidence | None,
        options: Options,
        many: bool,
    ) -> tuple[Outcome, Walk]:
        distinct, prices = without_repeats(stops), self.prices(roads, evidence)
        arcs, why = roads.through(distinct), partial(self.why_no_route, distinct, evidence)
        if len(distinct) > 2:
            problem = Paths(prices.over(arcs.ids), arcs, why)
        else:
            problem = Paths(
                prices, arcs, why, partial(roads.preparation.potentials, prices, now=many)
            )
        return solve(problem, options), Walk.along(roads, arcs, problem.scored)

    def deliver(
        self,
        outcome: Outcome,
        walk: Walk,
        evidence: Evidence | None,
        snapped: tuple[float, ...] = (),
        stops: Sequence[int] | None = None,
        kind: type[Journey] = Journey,
    ) -> Any:
        if self.network.by_position:
            for name in ("scenario_costs", "worst_case", "best_case"):
                outcome.figures[name] = ByLabel(outcome.figures[name])
        if stops is None:
            nodes, edges = walk.named()
            return outcome.deliver(Route, nodes=nodes, edges=edges, snapped=snapped)
        criterion, alpha = self.prices(walk.roads, evidence).criterion, outcome.figures["alpha"]
        fields = walk.legs(stops, walk.roads.costs[walk.rows], criterion, alpha)
        return outcome.deliver(kind, **fields, snapped=snapped)

    def why_no_route(self, stops: Sequence[int], evidence: Evidence | None) -> str:
        """Names the first leg that cannot be driven."""
        names = self.network.names
        for source, target in pairwise(stops):
            if cause := self._obstacle([source, target], evidence):
                leg = f"from {quoted(names[source])} to {quoted(names[target])}"
                return f"there is no route {leg}: {cause}"
        ends = f"from {quoted(names[stops[0]])} to {quoted(names[stops[-1]])}"
        return f"there is no route {ends} by these stops: the turn rules allow no way on from one."

    def _obstacle(self, ends: list[int], evidence: Evidence | None) -> str | None:
        def path_in(roads: Roads) -> tuple[Ints, Ints]:
            """The rows of a path with the fewest closed ones, and those."""
            prices, arcs = self.prices(roads, evidence), roads.through(ends)
            closed = np.isinf(prices.weights(prices.criterion.pignistic))
            path = paths.shortest(arcs, closed.astype(float))[0]
            return arcs.ids[path], roads.edges[arcs.ids[path[closed[path]]]]

        rows, closed = path_in(self.legal)
        if len(closed):
            return (
                "every way uses a road that is closed in a scenario that the evidence allows, "
                f"such as {self.network.describe(int(closed[0]))}."
            )
        if len(rows):
            return None
        if len(path_in(self.relaxed)[0]):
            return "the turn rules leave only ways with a U-turn. Price it with u_turn= (--u-turn)."
        return "no roads lead there" + (" by legal turns." if self.relaxed.ruled.any() else ".")


def without_repeats(stops: Sequence[int]) -> list[int]:
    return [stop for stop, _ in groupby(stops)]


def as_places(places: Any, what: str) -> list[Any]:
    if isinstance(places, str | bytes) or not isinstance(places, Iterable):
        raise InputError(f"{what} must be a list of nodes or points, not {quoted(places)}.")
    if what == "via" and isinstance(places, set | frozenset):
        raise InputError("via is driven in order, and a set has none. Give a list, or use tour().")
    return places.tolist() if hasattr(places, "tolist") else list(places)

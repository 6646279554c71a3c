"""From the places of one query to its legal route."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from robf_graphs.arrays import Ints
from robf_graphs.caching import Cache
from robf_graphs.compiled import ahead
from robf_graphs.compiled.runtime import solving_seconds
from robf_graphs.costs import check_costs
from robf_graphs.errors import Infeasible, quoted
from robf_graphs.evidence.belief import Evidence
from robf_graphs.io.columns.places.stops import as_places
from robf_graphs.network.graph import Network
from robf_graphs.network.legal.conditions import Conditions
from robf_graphs.network.legal.query_graph import QueryGraph
from robf_graphs.network.legal.roads import Roads
from robf_graphs.network.legal.turn_rules import u_turn_price
from robf_graphs.network.legal.walk import Walk
from robf_graphs.network.snapping.junctions import JunctionSnapper
from robf_graphs.network.snapping.locator import ON_ROAD, Place, snap_mode
from robf_graphs.network.snapping.onto_roads import LegEnds
from robf_graphs.network.snapping.reach import Reach
from robf_graphs.network.view import MapView
from robf_graphs.routing.kernels import dijkstra
from robf_graphs.routing.paths.narrowing import GuidedLeg, narrowed
from robf_graphs.routing.paths.preparation import Guide
from robf_graphs.routing.paths.problem import Paths
from robf_graphs.routing.priced_roads import PricedRoads
from robf_graphs.routing.requests import RouteRequest
from robf_graphs.routing.results import Journey, Route, journey_fields, route_fields
from robf_graphs.search.approximations import SINGLE_SOLVE
from robf_graphs.search.combinatorial import METHODS
from robf_graphs.search.methods import Outcome, solve
from robf_graphs.search.objective import Objective
from robf_graphs.search.options import Options

CACHE_LIMIT = 1e9  # bytes


class ByLabel(dict[Any, float]):
    """Figures by the labels of a frame's columns, which can also be asked for by position."""

    def __missing__(self, key: Any) -> float:
        if type(key) is not int or not 0 <= key < len(self):
            raise KeyError(key)
        return list(self.values())[key]


class Planner:
    """A network with all that its queries share. Each part is built when it is first needed."""

    def __init__(
        self, network: Network, view: MapView | None = None, cache_limit: float = CACHE_LIMIT
    ) -> None:
        """Networks that differ only in their costs and their rules may share a `view`."""
        self.network = network
        self.view = view or MapView.of(network)
        self.locator = self.view.locator
        self.atlas = self.view.atlas
        self.cache = Cache(cache_limit)
        self._u_turn_price = u_turn_price(network)
        self._least_cost = check_costs(
            network.costs, network.scenarios, network.describe, signed=False
        )
        # Every rule holds, but U-turns are free.
        self.relaxed = PricedRoads(Roads(network, self.atlas, 0.0), self._least_cost, self.cache)

    @cached_property
    def legal(self) -> PricedRoads:
        if not self._u_turn_price:
            return self.relaxed
        roads = Roads(self.network, self.atlas, self._u_turn_price)
        return PricedRoads(roads, self._least_cost, self.cache, self.relaxed)

    def is_legal(self, relaxed_walk: Walk) -> bool:
        """The optimum with free U-turns is the legal one too, unless it makes one."""
        return not (self._u_turn_price and relaxed_walk.may_turn_back())

    @cached_property
    def conditions(self) -> Conditions:
        return Conditions(self.network)

    @cached_property
    def junction_snapper(self) -> JunctionSnapper:
        return JunctionSnapper(self.locator.junctions, self._open_reach)

    @cached_property
    def _open_reach(self) -> Reach:
        return Reach(self.network, lambda: self.legal.roads)

    @cached_property
    def _has_closed_rows(self) -> bool:
        return bool(self.relaxed.roads.costs.max(initial=0) == np.inf)

    def reach(self, evidence: Evidence | None) -> Reach:
        """Which places lead to which, on the roads that are open under this evidence."""
        return self.legal.reach(evidence) if self._has_closed_rows else self._open_reach

    def prepare(self, evidence: Evidence | None, alpha: float) -> bool:
        """Build now what queries would build in time. Returns whether there is a hierarchy."""
        ahead.start([ahead.ROUTES], len(self.network.tails))
        costs = self.relaxed.costs(evidence)
        objective = costs.objective(alpha)
        if self.atlas.places is not None:
            self.locator.prepare()
            self.reach(evidence).prepare()
        guides = [
            priced.preparation.for_objective(priced.costs(evidence), objective, patience=0)
            for priced in (self.relaxed, self.legal)
        ]
        ahead.wait()
        return None not in guides

    def derive_all(self) -> None:
        """Fill the network's `derived`, for a store."""
        if self.atlas.places is not None:
            self.locator.prepare()
            self._open_reach.prepare()
        _ = self.legal.roads, self.relaxed.preparation.order

    def locate(
        self,
        places: Sequence[Any],
        evidence: Evidence | None,
        snap: str | None,
        legs: Sequence[LegEnds] | None = None,
    ) -> list[Place]:
        """Find the places such that the `legs`, by default each to the next, can be driven."""
        if not self.locator.has_points(places):
            return list(map(self.locator.nearest, places))
        if snap_mode(snap) == ON_ROAD:
            wanted = list(map(self.locator.look_up, places))  # a bad point is refused at once
            return self.locator.on_roads(wanted, legs, self.reach(evidence))
        reach = self.reach(evidence) if legs is None else None
        return self.locator.at_junctions(places, self.junction_snapper, reach)

    def route(self, request: RouteRequest, many: bool = False) -> Route:
        """`many` says that it is one query of a batch or a matrix."""
        evidence = request.evidence
        via = [] if request.via is None else as_places(request.via, "via", self.network)
        places = self.locate([request.source, *via, request.target], evidence, request.snap)
        outcome, walk = self.best(places, evidence, request.options, many)
        if request.via is None:
            return self.deliver(outcome, walk, places)
        return self.deliver_journey(outcome, walk, places, evidence)

    def best(
        self,
        places: Sequence[Place],
        evidence: Evidence | None,
        options: Options,
        many: bool = False,
    ) -> tuple[Outcome, Walk]:
        outcome, walk = self._solve(self.relaxed, places, evidence, options, many)
        if self.is_legal(walk):
            return outcome, walk
        again, walk = self._solve(self.legal, places, evidence, outcome.options_left(options), many)
        return again.after(outcome), walk

    def _solve(
        self,
        priced: PricedRoads,
        places: Sequence[Place],
        evidence: Evidence | None,
        options: Options,
        many: bool,
    ) -> tuple[Outcome, Walk]:
        costs = priced.costs(evidence)
        graph = QueryGraph(priced.roads, [place.stop for place in places])
        why_infeasible = partial(self.why_no_route, places, evidence)
        patience = 0 if many else options.effort.routes.queries_unprepared
        guide_for = partial(priced.preparation.for_objective, costs, patience=patience)
        if graph.is_plain:
            problem = Paths(costs, graph.arcs, why_infeasible, guide_for)
            return solve(problem, options), Walk.along(graph, problem.scored_rows)

        options.require_method(METHODS)
        if graph.num_layers == 1 and options.method not in SINGLE_SOLVE:
            guide = guide_for(costs.objective(options.searched_alpha))
            if guide is not None:
                problem = GuidedLeg(graph, costs, guide, why_infeasible)
                return solve(problem, options), Walk.along(graph, problem.scored_rows)

        def guide_for_legs(objective: Objective) -> Guide | None:
            return guide_for(objective, by_minimiser=False) if graph.num_layers > 1 else None

        started = solving_seconds()
        small = narrowed(graph, costs, guide_for_legs, options)
        if small is None:
            raise Infeasible(why_infeasible())
        spent = solving_seconds() - started
        problem = Paths(small.costs, small.arcs, why_infeasible)
        outcome = solve(problem, options.after(spent))
        outcome.figures["seconds"] += spent
        return outcome, Walk.along(graph, small.rows[problem.scored_rows])

    def deliver(self, outcome: Outcome, walk: Walk, places: Sequence[Place]) -> Route:
        self._finish(outcome, walk)
        return outcome.deliver(Route, **route_fields(walk, self.atlas, places))

    def deliver_journey(
        self,
        outcome: Outcome,
        walk: Walk,
        places: Sequence[Place],
        evidence: Evidence | None,
        kind: type[Journey] = Journey,
        as_given: Sequence[Place] | None = None,
    ) -> Journey:
        self._finish(outcome, walk)
        criterion = self.relaxed.costs(evidence).criterion
        fields = route_fields(walk, self.atlas, places, as_given)
        fields |= journey_fields(walk, self.atlas, places, criterion, outcome.figures["alpha"])
        return outcome.deliver(kind, **fields)

    def _finish(self, outcome: Outcome, walk: Walk) -> None:
        self.conditions.warn_if_ignored(walk)
        if self.network.by_position:
            for name in ("scenario_costs", "worst_case", "best_case"):
                outcome.figures[name] = ByLabel(outcome.figures[name])

    def why_no_route(self, places: Sequence[Place], evidence: Evidence | None) -> str:
        """Names the first leg that cannot be driven."""
        for source, target in pairwise(places):
            if source.stop != target.stop and (cause := self._obstacle(source, target, evidence)):
                leg = f"from {quoted(source.label)} to {quoted(target.label)}"
                return f"there is no route {leg}: {cause}"
        ends = f"from {quoted(places[0].label)} to {quoted(places[-1].label)}"
        return f"there is no route {ends} by these stops: the turn rules allow no way on from one."

    def _obstacle(self, source: Place, target: Place, evidence: Evidence | None) -> str | None:
        def closed_edges(priced: PricedRoads) -> Ints | None:
            """Those on a path that has the fewest. None if there is no path at all."""
            graph = QueryGraph(priced.roads, [source.stop, target.stop])
            costs = priced.costs_with(graph.pieces, graph.arcs, evidence)
            is_closed = np.isinf(costs.weights(costs.criterion.pignistic))
            path = dijkstra.shortest(graph.arcs, is_closed.astype(float))[0]
            if not len(path):
                return None
            return graph.pieces.stretches(graph.arcs.ids[path[is_closed[path]]]).edges

        closed = closed_edges(self.legal)
        if closed is not None and len(closed):
            return (
                "every way uses a road that is closed in a scenario that the evidence allows, "
                f"such as {self.network.describe(int(closed[0]))}."
            )
        if closed is not None:
            return None
        if closed_edges(self.relaxed) is not None:
            return "the turn rules leave only ways with a U-turn. Price it with u_turn= (--u-turn)."
        roads = self.relaxed.roads
        cause = "no roads lead there"
        if roads.has_turn_rules:
            cause += " by legal turns"
        if roads.has_local_roads:
            cause += " without passing through one that is for local traffic"
        return f"{cause}."

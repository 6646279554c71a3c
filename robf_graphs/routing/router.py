"""`Router`: a network that is prepared once, and answers many queries."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Unpack, overload

from robf_graphs.costs import column_labels
from robf_graphs.errors import InputError, number, whole_number
from robf_graphs.evidence.belief import Evidence
from robf_graphs.io.columns.places.pairs import rows_of_places
from robf_graphs.io.memory import as_network
from robf_graphs.io.osm.turn_table import with_turns
from robf_graphs.network.graph import Graph, Network, Weight
from robf_graphs.network.snapping.locator import ON_ROAD, Locator, as_point, snap_mode
from robf_graphs.network.street_names import StreetNames, StreetPlace
from robf_graphs.routing.alternatives import find_alternatives
from robf_graphs.routing.batch import Batch, NoRoute, answer_all
from robf_graphs.routing.matrix import Matrix
from robf_graphs.routing.matrix_filling import fill_matrix
from robf_graphs.routing.planner import CACHE_LIMIT, Planner
from robf_graphs.routing.requests import (
    AlternativesRequest,
    GivenPlace,
    MatrixRequest,
    Request,
    RouteRequest,
    TourRequest,
)
from robf_graphs.routing.results import Journey, Route
from robf_graphs.routing.tours.query import best_tour
from robf_graphs.search.combinatorial import METHODS
from robf_graphs.search.options import Keywords, Options, takes_options


class Router:
    """A network, prepared once for many queries. Threads may share it.

    Parameters
    ----------
    graph, weight
        As for `shortest_path`.
    turns
        Bans and penalties, besides those that the graph has: a list of (from, via, to) and
        (from, via, to, penalty), a table of them, a GMNS movement table, or an OpenStreetMap file.
        A penalty is one number, or one for each scenario.
    u_turn
        The price of going back along the same road. By default that is banned, except at a stop.
    snap
        Where a point goes: onto the nearest "road", which is the default, or to a "node". Each
        query may say otherwise.
    cache_limit
        The bytes for what it prepares for each body of evidence and α. Beyond that, what was used
        longest ago is dropped.

    Examples
    --------
    >>> router = Router.from_arrays([0, 0, 1], [2, 1, 2], [[10, 50], [10, 12], [10, 12]])
    >>> router.route(0, 2).nodes
    [0, 1, 2]
    >>> Router(router, turns=[(0, 1, 2)]).route(0, 2).nodes
    [0, 2]
    """

    _network: Network
    _snap: str

    def __init__(
        self,
        graph: Graph,
        *,
        weight: Weight = "costs",
        turns: Any = None,
        u_turn: float | None = None,
        snap: str | None = None,
        cache_limit: float = CACHE_LIMIT,
    ) -> None:
        self._snap = snap_mode(snap, graph._snap if isinstance(graph, Router) else ON_ROAD)
        graph = graph._network if isinstance(graph, Router) else graph
        self._network = with_turns(as_network(graph, weight, turns is not None), turns, u_turn)
        self._planner = Planner(self._network, cache_limit=number(cache_limit, "cache_limit", 0))

    @classmethod
    def from_arrays(
        cls,
        tails: Any,
        heads: Any,
        costs: Any,
        scenarios: Iterable[Hashable] | None = None,
        *,
        turns: Any = None,
        u_turn: float | None = None,
    ) -> Router:
        """A router on one-way arcs that are given as arrays.

        Parameters
        ----------
        tails, heads
            The two ends of each arc.
        costs
            An (arcs, K) array or data frame. A contiguous float64 array is used in place, so do not
            change it while the router lives.
        scenarios
            Their names. By default they are a frame's columns, or else 0 to K − 1.
        turns, u_turn
            As for `Router`.

        Returns
        -------
        Router

        Examples
        --------
        >>> router = Router.from_arrays([0, 0, 1], [2, 1, 2], [[10, 50], [10, 12], [10, 12]])
        >>> router.scenarios
        (0, 1)
        """
        labels = column_labels(costs) if scenarios is None else None
        if labels and (
            len(set(labels)) < len(labels) or not all(isinstance(n, str) for n in labels)
        ):
            labels = None
        network = Network.from_arrays(tails, heads, costs, labels or scenarios)
        network.by_position = bool(labels)
        return cls(with_turns(network, turns, u_turn))

    @property
    def network(self) -> Network:
        """Its graph with all its turn rules, as `read_network` gives one."""
        return self._network

    @property
    def scenarios(self) -> tuple[Hashable, ...]:
        """The names of the scenarios, in the order of the costs."""
        return self._network.scenarios

    @takes_options
    def route(
        self,
        source: GivenPlace,
        target: GivenPlace,
        evidence: Evidence | None = None,
        *,
        via: Iterable[Any] | None = None,
        snap: str | None = None,
        **keywords: Unpack[Keywords],
    ) -> Route:
        """The route of least H.

        Parameters
        ----------
        source, target, evidence, via, snap
            As for `shortest_path`.

        Returns
        -------
        Route

        Examples
        --------
        >>> router = Router.from_arrays([0, 0, 1], [2, 1, 2], [[10, 50], [10, 12], [10, 12]])
        >>> router.route(0, 2, alpha=0).nodes
        [0, 2]
        """
        options = Options.of(keywords)
        return self.answer(
            RouteRequest(
                source=source, target=target, via=via, evidence=evidence, snap=snap, options=options
            )
        )

    @overload
    def answer(self, request: RouteRequest) -> Route: ...
    @overload
    def answer(self, request: AlternativesRequest) -> list[Route]: ...
    @overload
    def answer(self, request: MatrixRequest) -> Matrix: ...
    @overload
    def answer(self, request: TourRequest) -> Journey: ...

    def answer(self, request: Request) -> Route | list[Route] | Matrix:
        """Answer a query whose arguments are one object. The command calls this.

        Parameters
        ----------
        request
            One of the requests in `robf_graphs.routing.requests`.

        Returns
        -------
        Route, list or Matrix
            What `route`, `alternatives`, `matrix` or `tour` returns.

        Examples
        --------
        >>> router = Router.from_arrays([0, 0, 1], [2, 1, 2], [[10, 50], [10, 12], [10, 12]])
        >>> router.answer(RouteRequest(source=0, target=2)).nodes
        [0, 1, 2]
        """
        request = replace(request, snap=snap_mode(request.snap, self._snap))
        if isinstance(request, RouteRequest):
            return self._planner.route(request)
        if isinstance(request, AlternativesRequest):
            return find_alternatives(self._planner, request)
        if isinstance(request, MatrixRequest):
            self._check(request.evidence, request.options)
            return fill_matrix(self._planner, request)
        if isinstance(request, TourRequest):
            return best_tour(self._planner, request)
        raise InputError(f"a router cannot answer a {type(request).__name__}.")

    def prepare(self, evidence: Evidence | None = None, alpha: float = 1.0) -> bool:
        """Do now the work that the first queries with this evidence and α would share.

        Parameters
        ----------
        evidence, alpha
            Those of the queries to come.

        Returns
        -------
        bool
            Whether they get a contraction hierarchy. A network that is too large for one, or too
            unlike roads, is searched without it.

        Examples
        --------
        >>> router = Router.from_arrays([0, 0, 1], [2, 1, 2], [[10, 50], [10, 12], [10, 12]])
        >>> router.prepare(alpha=0.7)
        True
        """
        return self._planner.prepare(evidence, number(alpha, "alpha", 0, 1))

    @takes_options
    def routes(
        self,
        pairs: Iterable[tuple[Hashable, Hashable]],
        evidence: Evidence | None = None,
        *,
        executor: Any = None,
        snap: str | None = None,
        **keywords: Unpack[Keywords],
    ) -> Iterator[Route | NoRoute]:
        """Find many routes, on all cores or on a cluster. The limits hold for each one.

        Parameters
        ----------
        pairs
            Sources and targets, in any iterable or a data frame. They are read as they are needed.
        evidence, snap
            As for `shortest_path`.
        executor
            A Dask client or any `concurrent.futures` executor. By default it is `workers` threads.

        Returns
        -------
        iterator
            For each pair in order, a `Route`, or a `NoRoute` with the reason.

        Examples
        --------
        >>> router = Router.from_arrays([0, 0, 1], [2, 1, 2], [[10, 50], [10, 12], [10, 12]])
        >>> [each.status for each in router.routes([(0, 2), (2, 0)])]
        ['optimal', 'infeasible']
        """
        options = Options.of(keywords)
        self._check(evidence, options)
        snap = snap_mode(snap, self._snap)
        shared = RouteRequest(source=None, target=None, evidence=evidence, snap=snap)
        batch = Batch(shared.with_pair, self._in_batch, options)
        return answer_all(batch, rows_of_places(pairs, self._network), executor)

    @takes_options
    def matrix(
        self,
        sources: Iterable[Any],
        targets: Iterable[Any] | None = None,
        evidence: Evidence | None = None,
        *,
        snap: str | None = None,
        **keywords: Unpack[Keywords],
    ) -> Matrix:
        """The best route from every source to every target. The limits hold for each pair.

        Parameters
        ----------
        sources, targets
            Places, in any form that `tour` takes. By default the targets are the sources.
        evidence, snap
            As for `shortest_path`.

        Returns
        -------
        Matrix
            The arrays `value`, `bound` and `scenario_costs`, and each `route(i, j)`.

        Examples
        --------
        >>> router = Router.from_arrays([0, 1], [1, 2], [[10, 12], [5, 9]])
        >>> matrix = router.matrix([0, 2], [1, 2])
        >>> matrix.value.tolist(), matrix.route(0, 1).nodes
        ([[12.0, 21.0], [inf, 0.0]], [0, 1, 2])
        """
        options = Options.of(keywords)
        return self.answer(
            MatrixRequest(
                sources=sources, targets=targets, evidence=evidence, snap=snap, options=options
            )
        )

    @takes_options
    def alternatives(
        self,
        source: GivenPlace,
        target: GivenPlace,
        evidence: Evidence | None = None,
        *,
        count: int = 3,
        overlap: float = 0.7,
        snap: str | None = None,
        **keywords: Unpack[Keywords],
    ) -> list[Route]:
        """The optimum, and then good routes that really differ from it and from each other.

        Parameters
        ----------
        source, target, evidence, snap
            As for `shortest_path`.
        count
            The most routes to return, the optimum included.
        overlap
            The largest part of its length that one may share with an earlier one. That is the
            attribute "length" where the edges have it, and else their mean cost.

        Returns
        -------
        list
            The routes by rising H. Each has the optimum's `bound`.

        Examples
        --------
        >>> router = Router.from_arrays([0, 0, 1], [2, 1, 2], [[10, 50], [10, 12], [10, 12]])
        >>> [(route.nodes, route.value) for route in router.alternatives(0, 2)]
        [([0, 1, 2], 24.0), ([0, 2], 50.0)]
        """
        request = AlternativesRequest(
            source=source,
            target=target,
            count=count,
            overlap=overlap,
            evidence=evidence,
            snap=snap,
            options=Options.of(keywords),
        )
        return self.answer(request)

    def find(self, name: str, count: int = 10) -> list[StreetPlace]:
        """Places by a street's name, the best first. The list is empty if no name is like it.

        Parameters
        ----------
        name
            The name, or some of its words. Case, accents and punctuation do not count.
        count
            The most places to return. Separate streets of one name each have one, longest first.

        Returns
        -------
        list
            Points (latitude, longitude), which also have the street's `name` and `length`.

        Examples
        --------
        >>> import networkx as nx
        >>> graph = nx.Graph([("a", "b", {"costs": [60], "name": "High Street"})])
        >>> graph.add_nodes_from([("a", {"lat": 50, "lon": 8}), ("b", {"lat": 50, "lon": 8.01})])
        >>> Router(graph).find("high street")
        [<High Street at 50.000000,8.005000>]
        """
        return self._street_names.find(name, whole_number(count, "count", 1))

    @cached_property
    def _street_names(self) -> StreetNames:
        return self._planner.view.street_names

    def nearest(self, lat: float, lon: float) -> Any:
        """The nearest node in the network's main part.

        Parameters
        ----------
        lat, lon
            A point. One that is far from every node gives a warning, and beyond 1 km an error.

        Returns
        -------
        node

        Examples
        --------
        >>> from robf_graphs.cities import demo_city
        >>> Router(demo_city()).nearest(0.0067, 0.0067)
        'depot'
        """
        point = (number(lat, "lat"), number(lon, "lon"))
        planner = self._planner
        return planner.locator.nearest_junction(as_point(*point), planner.junction_snapper)

    def _check(self, evidence: Evidence | None, options: Options) -> None:
        """Refuse at once what would make every query of a batch fail."""
        options.require_method(METHODS)
        self._planner.relaxed.costs(evidence)

    def _in_batch(self, request: RouteRequest) -> Route:
        return self._planner.route(request, many=True)

    def __reduce__(self) -> tuple[Any, ...]:
        rebuild = partial(Router, snap=self._snap, cache_limit=self._planner.cache.capacity)
        return rebuild, (self._network,)

    def __repr__(self) -> str:
        return f"Router({self._network!r})"


def locator_of(router: Router) -> Locator:
    """For those that look at the roads near a point."""
    return router._planner.locator

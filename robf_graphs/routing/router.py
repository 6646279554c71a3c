"""`Router`, and the functions that make one for a single query."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property, partial
from typing import Any, Unpack

from robf_graphs.costs import column_labels
from robf_graphs.errors import InputError, number, quoted, whole_number
from robf_graphs.evidence.belief import Evidence
from robf_graphs.formats.memory import as_network
from robf_graphs.formats.places.pairs import rows_of_places
from robf_graphs.formats.places.stops import as_places
from robf_graphs.formats.streets.turn_table import with_turns
from robf_graphs.network.graph import Graph, Network, Weight
from robf_graphs.network.snapping.locator import ON_ROAD, as_point, snap_mode
from robf_graphs.network.street_names import StreetNames, StreetPlace
from robf_graphs.routing.alternatives import Variety, find_alternatives
from robf_graphs.routing.batch import Batch, NoRoute, answer_all
from robf_graphs.routing.matrix import Matrix, MatrixRequest, fill_matrix
from robf_graphs.routing.planner import Planner
from robf_graphs.routing.results import Journey, Route
from robf_graphs.routing.tours import TourRequest, best_tour
from robf_graphs.solvers.combinatorial import METHODS
from robf_graphs.solvers.options import Keywords, Options, takes_options


@takes_options
def shortest_path(
    graph: Graph,
    source: Hashable,
    target: Hashable,
    evidence: Evidence | None = None,
    *,
    weight: Weight = "costs",
    via: Iterable[Any] | None = None,
    turns: Any = None,
    u_turn: float | None = None,
    snap: str | None = None,
    **keywords: Unpack[Keywords],
) -> Route:
    """The route of least H. For many queries on one graph, `Router` converts it only once.

    Parameters
    ----------
    graph
        Any NetworkX graph, or a data frame of edges. Costs are not negative, and `inf` closes an
        edge. A route may start or end at a node whose attribute `no_through` is true, but never
        passes through it.
    source, target
        Nodes, or points (latitude, longitude) where the nodes have coordinates. A point snaps to
        the nearest place on a road, and a part of an edge costs its share of the edge.
    evidence
        What is known of the scenarios' odds. None means nothing.
    weight
        The edge attribute that holds K costs, or a list of K attributes.
    via
        Stops to make in this order. The whole journey is optimised, and the route has `legs`.
    turns, u_turn, snap
        As for `Router`.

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
    Options.of(keywords)
    router = Router(graph, weight=weight, turns=turns, u_turn=u_turn, snap=snap)
    return router.route(source, target, evidence, via=via, **keywords)


@takes_options
def tour(
    graph: Graph | Router,
    stops: Iterable[Any],
    evidence: Evidence | None = None,
    *,
    start: Any = None,
    end: Any = None,
    closed: bool = True,
    weight: Weight = "costs",
    turns: Any = None,
    u_turn: float | None = None,
    snap: str | None = None,
    **keywords: Unpack[Keywords],
) -> Journey:
    """The order of the stops and the roads between them, of least H together.

    Parameters
    ----------
    graph
        As for `shortest_path`, or a `Router`.
    stops
        Nodes or points, in a list, a data frame, a GeoJSON mapping or a file. One that is listed
        twice is visited once.
    start, end
        By default it starts at the first stop, and ends where it started.
    closed
        With False and no `end`, it ends at whichever stop is best.

    Notes
    -----
    A few stops are proven exactly. From about ten on, ask for a `gap` such as 0.01.

    Examples
    --------
    >>> import networkx as nx
    >>> graph = nx.DiGraph()
    >>> nx.add_cycle(graph, ["depot", "school", "shop"], costs=[5, 7])
    >>> tour(graph, ["depot", "shop", "school"]).order
    ['depot', 'school', 'shop', 'depot']
    """
    options = Options.of(keywords)
    if not isinstance(graph, Router) or turns is not None or u_turn is not None:
        graph = Router(graph, weight=weight, turns=turns, u_turn=u_turn)
    places = as_places(stops, "stops", graph._network)
    request = TourRequest(places, start, end, closed, snap_mode(snap, graph._snap))
    return best_tour(graph._planner, request, evidence, options)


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
    ) -> None:
        self._snap = snap_mode(snap, graph._snap if isinstance(graph, Router) else ON_ROAD)
        graph = graph._network if isinstance(graph, Router) else graph
        self._network = with_turns(as_network(graph, weight, turns is not None), turns, u_turn)
        self._planner = Planner(self._network)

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
        """A router on one-way arcs, given by their two ends and an (arcs, K) array of costs.

        A contiguous float64 array is used in place: do not change it while the router lives. A
        data frame's columns name the scenarios, which may then also be given by position.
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
    def scenarios(self) -> tuple[Hashable, ...]:
        """The names of the scenarios, in the order of the costs."""
        return self._network.scenarios

    @takes_options
    def route(
        self,
        source: Hashable,
        target: Hashable,
        evidence: Evidence | None = None,
        *,
        via: Iterable[Any] | None = None,
        snap: str | None = None,
        **keywords: Unpack[Keywords],
    ) -> Route:
        """The route of least H. The arguments are those of `shortest_path`."""
        stops = None if via is None else as_places(via, "via", self._network)
        snap = snap_mode(snap, self._snap)
        return self._planner.route(source, target, evidence, Options.of(keywords), snap, stops)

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
        """Yield a `Route`, or a `NoRoute` with the reason, for each pair in order.

        `pairs` may be a data frame. They are read as they are needed, and the limits hold for each
        one. They are solved on `workers` threads, or by `executor`, which is a Dask client or any
        `concurrent.futures` executor.
        """
        options = self._checked(evidence, keywords)
        solve = partial(self._in_batch, evidence=evidence, snap=snap_mode(snap, self._snap))
        batch = Batch(_as_pair, solve, options)
        return answer_all(batch, rows_of_places(pairs, self._network), options.workers, executor)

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
        """The best route from every source to every target, which by default are the sources.

        The limits hold for each pair.

        Examples
        --------
        >>> router = Router.from_arrays([0, 1], [1, 2], [[10, 12], [5, 9]])
        >>> matrix = router.matrix([0, 2], [1, 2])
        >>> matrix.value.tolist(), matrix.route(0, 1).nodes
        ([[12.0, 21.0], [inf, 0.0]], [0, 1, 2])
        """
        options = self._checked(evidence, keywords)
        sources = as_places(sources, "sources", self._network)
        targets = sources if targets is None else as_places(targets, "targets", self._network)
        request = MatrixRequest(sources, targets, snap_mode(snap, self._snap))
        return fill_matrix(self._planner, request, evidence, options)

    @takes_options
    def alternatives(
        self,
        source: Hashable,
        target: Hashable,
        evidence: Evidence | None = None,
        *,
        count: int = 3,
        overlap: float = 0.7,
        snap: str | None = None,
        **keywords: Unpack[Keywords],
    ) -> list[Route]:
        """The optimum, and then good routes that really differ: up to `count` in all, by rising H.

        None shares more than the part `overlap` of its length with an earlier one. That is the
        attribute "length" where the edges have it, and else their mean cost.
        Each has the optimum's `bound`.

        Examples
        --------
        >>> router = Router.from_arrays([0, 0, 1], [2, 1, 2], [[10, 50], [10, 12], [10, 12]])
        >>> [(route.nodes, route.value) for route in router.alternatives(0, 2)]
        [([0, 1, 2], 24.0), ([0, 2], 50.0)]
        """
        variety = Variety(whole_number(count, "count", 1), number(overlap, "overlap", 0, 1))
        options = Options.of(keywords)
        places = self._planner.locate([source, target], evidence, snap_mode(snap, self._snap))
        return find_alternatives(self._planner, places, evidence, options, variety)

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
        return StreetNames(self._planner.atlas)

    def nearest(self, lat: float, lon: float) -> Any:
        """The nearest node in the network's main part.

        Warns if it is far, and refuses a point that is farther than a kilometre from every node.

        Examples
        --------
        >>> from robf_graphs.cities import demo_city
        >>> Router(demo_city()).nearest(0.0067, 0.0067)
        'depot'
        """
        point = (number(lat, "lat"), number(lon, "lon"))
        planner = self._planner
        return planner.locator.nearest_junction(as_point(*point), planner.junction_snapper)

    def _checked(self, evidence: Evidence | None, keywords: Keywords) -> Options:
        options = Options.of(keywords)
        options.require_method(METHODS)
        self._planner.relaxed.prices(evidence)
        return options

    def _in_batch(
        self, source: Any, target: Any, evidence: Any, snap: str, options: Options
    ) -> Route:
        return self._planner.route(source, target, evidence, options, snap, many=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return Router, (self._network,), {"_snap": self._snap}

    def __repr__(self) -> str:
        return f"Router({self._network!r})"


def _as_pair(pair: Any) -> tuple[Any, Any]:
    try:
        source, target = [pair] if isinstance(pair, str) else pair
    except (TypeError, ValueError):
        raise InputError(f"{quoted(pair)} is not a source and a target.") from None
    return source, target

"""The functions that find one route or one tour, with no `Router` to keep."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any, Unpack

from robf_graphs.evidence.belief import Evidence
from robf_graphs.network.graph import Graph, Weight
from robf_graphs.routing.requests import (
    TourRequest,
)
from robf_graphs.routing.results import Journey, Route
from robf_graphs.routing.router import Router
from robf_graphs.search.options import Keywords, Options, takes_options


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

    Returns
    -------
    Route
        Its nodes and edges, its H, and the proof: a bound, a gap and a status.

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
    evidence, weight, turns, u_turn, snap
        As for `shortest_path`.

    Returns
    -------
    Journey
        A `Route` that also has the `order` of its stops, and its `legs`.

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
    request = TourRequest(
        stops=stops,
        start=start,
        end=end,
        closed=closed,
        evidence=evidence,
        snap=snap,
        options=options,
    )
    return graph.answer(request)

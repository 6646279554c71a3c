"""What a picture of a problem shows, whatever draws it."""

from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.evidence.belief import Evidence, criterion_for
from robf_graphs.io.memory import as_items, as_network
from robf_graphs.network.geography import Coordinates, coordinates_of
from robf_graphs.network.graph import Network, Weight
from robf_graphs.network.legal.stops import RoadPoint
from robf_graphs.network.lines import Lines
from robf_graphs.problems.assignment import two_sided
from robf_graphs.routing.results import line_of, places_of

_MAIN_ROADS = ("motorway", "trunk", "primary", "secondary")
MAX_BACKGROUND = 60_000  # edges or items. Of a larger network, those nearest the solution are drawn


class Marks(NamedTuple):
    """A solution in a picture."""

    lines: list[Floats]
    points: list[int]
    stops: Floats = np.empty((0, 2))  # of a route, from its start to its end


_FARTHEST_NEIGHBOUR = 20  # edges, over which a node without coordinates looks for some


class Choice(NamedTuple):
    """The parts of a solution of any problem."""

    kind: str  # "route", "tree", "assignment" or "selection"
    parts: list[Any]  # its edges or items
    route: Any = None  # where it is one of ours, which knows its own line and its stops

    @classmethod
    def of(cls, solution: Any) -> "Choice":
        kinds = {"nodes": "route", "pairs": "assignment", "edges": "tree", "items": "selection"}
        kind = next(kind for field, kind in kinds.items() if hasattr(solution, field))
        parts = solution.items if kind == "selection" else solution.edges
        return cls(kind, parts, solution if getattr(solution, "_places", ()) else None)

    def texts(self, joint: str) -> list[str]:
        """A route's nodes, or else each part, with `joint` between an edge's ends."""
        parts = self.parts
        if self.route is not None:
            return list(map(str, self.route.nodes))
        if self.kind == "route":
            return [str(edge[0]) for edge in parts] + [str(edge[1]) for edge in parts[-1:]]
        return [joint.join(map(str, p[:2])) if isinstance(p, tuple) else str(p) for p in parts]


class Drawing:
    """Named points and the lines between them: a map, a layout, two columns or a scatter plot."""

    def __init__(
        self, source: Any, solution: Any, evidence: Evidence | None = None, weight: Weight = "costs"
    ) -> None:
        self.kind, parts, _ = Choice.of(solution)
        self.axes: tuple[str, str] | None = None  # their labels, where positions are figures
        self.is_map = False
        self.agents = 0
        self.network: Network | None = None
        if self.kind == "selection":
            self._scatter(source, evidence, weight, "gain" if solution.maximize else "cost")
            return
        if self.kind == "assignment":
            agents = {agent for agent, _ in solution.pairs}
            self.network, self.agents = _two_columns(source, weight, agents)
        else:
            self.network = as_network(source, weight, details=True)
        self.names = self.network.names
        places = coordinates_of(self.network)
        self.is_map = places is not None and bool(np.isnan(places.xy).mean() < 0.5)
        if places is None or not self.is_map:
            places = Coordinates(self._layout(self.network, parts), False)
        self.places = places._replace(xy=_completed(places.xy, self.network))
        self.flat = self.places.flattening()
        self.points = self.flat(self.places.xy)

    def _scatter(self, source: Any, evidence: Evidence | None, weight: Weight, word: str) -> None:
        items = as_items(source, weight)
        criterion = criterion_for(evidence, items.scenarios)
        costs = criterion.restrict(items.costs)
        rows = np.flatnonzero(np.isfinite(costs).all(axis=1))
        self.names = items.names(rows)
        self.points = np.zeros((len(rows), 2))
        for members, weights in criterion.terms:
            self.points += np.sort(costs[np.ix_(rows, members)]) @ np.c_[weights, weights[::-1]]
        self.axes = f"lowest expected {word}", f"highest expected {word}"

    def _layout(self, network: Network, parts: list[Any]) -> Floats:
        nodes = len(network.names)
        if self.kind == "assignment":
            sides = [np.linspace(1, 0, n + 2)[1:-1] for n in (self.agents, nodes - self.agents)]
            return np.c_[0.6 * (np.arange(nodes) >= self.agents), np.concatenate(sides)]
        rows = edge_rows(network, parts) if self.kind == "tree" else slice(None)
        return _by_hops(nodes, network.tails[rows], network.heads[rows])

    def marks(self, choice: Choice) -> Marks:
        if self.network is None:
            chosen = set(choice.parts)
            return Marks([], [i for i, name in enumerate(self.names) if name in chosen])
        network = self.network
        rows = np.array(edge_rows(network, choice.parts), int)
        lines = Lines.of_edges(network, self.places, rows)
        if self.kind != "route":
            points = np.unique([network.tails[rows], network.heads[rows]]).tolist()
            return Marks(list(map(self.flat, lines.each())), points)

        tails = [network.node(edge[0]) for edge in choice.parts]
        points = tails + [network.node(edge[1]) for edge in choice.parts[-1:]]
        shares = np.zeros(len(rows)), np.ones(len(rows))
        line = lines.along(np.arange(len(rows)), network.tails[rows] == tails, *shares)
        stops = self.places.xy[points[:1] + points[-1:]]
        if (route := choice.route) is not None:
            points = list(map(network.node, route.nodes))
            stops = np.array([self._point_of(place) for place in places_of(route)])
            driven = line_of(route)
            if route.shares is not None and driven is not None:
                line = driven
        return Marks([self.flat(line)] if len(rows) else [], points, self.flat(stops))

    def _point_of(self, place: Any) -> Any:
        assert self.network is not None
        if isinstance(place.stop, RoadPoint):
            return place.snap.point[::-1]
        return self.places.xy[self.network.node(place.snap.node)]

    def background(self, near: Marks, main_roads: bool | None = None) -> list[Floats]:
        """Each road once. With `main_roads`, only those that are main roads, or that are not."""
        if (network := self.network) is None:
            return []
        ends = np.sort([network.tails, network.heads], axis=0).astype(np.int64)
        shapes = network.edge_data.get("geometry")
        # The two directions of a road have the same points, so their texts are equally long.
        sizes = np.zeros(ends.shape[1], int) if shapes is None else [len(str(s)) for s in shapes]
        rows = np.unique(np.vstack([ends, sizes]), axis=1, return_index=True)[1]
        if len(rows) > MAX_BACKGROUND:
            from scipy.spatial import KDTree

            centres = np.vstack([self.points[near.points], near.stops])
            tree = KDTree(centres if len(centres) else self.points[:1])
            distances = tree.query(self.points[ends[0, rows]])[0]
            rows = rows[distances.argsort(kind="stable")[:MAX_BACKGROUND]]
        if main_roads is not None:
            kinds = network.edge_data.get("highway")
            is_main = [kinds is not None and kinds[row] in _MAIN_ROADS for row in rows.tolist()]
            rows = rows[np.array(is_main, bool) == main_roads]
        lines = Lines.of_edges(network, self.places, rows)
        return lines._replace(points=self.flat(lines.points)).each()


def edge_rows(network: Network, edges: list[Any]) -> list[int]:
    """The row of each edge. Where a key is not given, the first of its parallel edges."""
    return [rows[0] for rows in network.rows_of(edges, either_way=True)]


def _two_columns(source: Any, weight: Weight, agents: set[Any]) -> tuple[Network, int]:
    try:
        return two_sided(source, weight)
    except ValueError:  # the sides were given in top_nodes, so the matched agents stand for them
        return two_sided(source, weight, agents)


def _completed(xy: Floats, network: Network) -> Floats:
    """A node without coordinates is put where a neighbour is, or else at the centre."""
    if not np.isnan(xy).any():
        return xy
    xy = xy.copy()
    for _ in range(_FARTHEST_NEIGHBOUR):
        for here, there in ((network.tails, network.heads), (network.heads, network.tails)):
            lost = np.isnan(xy[here, 0]) & ~np.isnan(xy[there, 0])
            xy[here[lost]] = xy[there[lost]]
    return np.where(np.isnan(xy), np.nanmean(xy, axis=0), xy)


def _by_hops(nodes: int, tails: Ints, heads: Ints) -> Floats:
    """Positions whose distances follow the counts of edges between nodes."""
    import networkx as nx
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import shortest_path

    adjacency = coo_array((np.ones(len(tails)), (tails, heads)), shape=(nodes, nodes)).tocsr()
    pivots = np.unique(np.linspace(0, nodes - 1, 200 if nodes <= 200 else 30).round().astype(int))
    hops = shortest_path(adjacency, directed=False, unweighted=True, indices=pivots)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    if nodes <= 200:
        distances = {u: dict(enumerate(row)) for u, row in enumerate(hops.tolist())}
        return np.array(list(nx.kamada_kawai_layout(nx.empty_graph(nodes), distances).values()))
    squares = hops**2  # Brandes and Pich's pivot scaling
    squares -= squares.mean(axis=0) + squares.mean(axis=1, keepdims=True) - squares.mean()
    _, sizes, directions = np.linalg.svd(squares, full_matrices=False)
    return np.array(directions[:2].T * np.sqrt(sizes[:2]))

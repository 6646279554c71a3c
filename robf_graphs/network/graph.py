"""A graph as arrays: the form that files are read into and that problems are solved on."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, Any, TypeAlias
from unicodedata import normalize

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.costs import cost_array, scenario_names, stack_costs
from robf_graphs.errors import InputError, quoted, unknown
from robf_graphs.network.columns import rows_where
from robf_graphs.network.derived import Derived

if TYPE_CHECKING:
    import networkx as nx

Edge: TypeAlias = tuple[Any, ...]  # (tail, head), and the key in a multigraph
Weight: TypeAlias = "Hashable | list[str]"
Graph: TypeAlias = "nx.Graph | Network | Any"  # or a data frame of edges

# A turn's "nodes", perhaps the "keys" of its edges, and its "penalty" unless it is banned.
Rule: TypeAlias = dict[str, Any]

# The attributes of the graph that routing heeds.
TURN_RULES = "turn_rules"
TIMED_TURN_RULES = "timed_turn_rules"  # bans, each with the hours "during" which it holds
U_TURN = "u_turn_penalty"
LENGTH_UNIT = "length_unit"
# Those of a node.
NO_THROUGH = "no_through"
BARRIER = "barrier"  # with NO_THROUGH: not even a vehicle that stops there gets through
# Those of an edge.
GEOMETRY = "geometry"
LOCAL_TRAFFIC = "local_traffic"
CLOSED_DURING = "closed_during"
LOCAL_DURING = "local_during"
LINK_IDS = ("link_id", "edge_id", "id")

_STREET_ATTRIBUTES = {GEOMETRY, LOCAL_TRAFFIC, CLOSED_DURING, LOCAL_DURING, *LINK_IDS}
_STREET_ATTRIBUTES |= {"name", "highway", "tunnel", "osmid", "osm_nodes"}


def describes_street(attribute: Any) -> bool:
    """Whether routing looks at this attribute of an edge, so that it is always kept."""
    return attribute in _STREET_ATTRIBUTES or str(attribute).casefold().startswith(
        ("length", "dist")
    )


@dataclass(eq=False, repr=False)
class Network:
    """What `read_network` returns. It goes wherever a graph does; its fields are not public."""

    names: list[Any]  # by node
    tails: Ints
    heads: Ints
    costs: Floats  # by edge and scenario
    scenarios: tuple[Hashable, ...]
    directed: bool = True
    keys: Sequence[Any] | None = None  # by edge, in a multigraph
    node_data: dict[str, Any] = field(default_factory=dict)  # None where a node has none
    edge_data: dict[str, Any] = field(default_factory=dict)
    graph_data: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # what the reader assumed or changed
    by_position: bool = False  # whether evidence may also name the scenarios 0, 1, …
    roles: tuple[tuple[str, str, str], ...] = ()  # each column or attribute, its role, and why
    # For one that is just as a store has it: opens that again. A copy by `replace` has none.
    reopen: Callable[[], Network] | None = field(default=None, init=False)

    @classmethod
    def from_arrays(
        cls, tails: Any, heads: Any, costs: Any, scenarios: Iterable[Hashable] | None = None
    ) -> Network:
        costs = cost_array(costs, ["arcs"])
        if not all(hasattr(end, "__len__") for end in (tails, heads)):
            raise InputError("tails and heads must each list one node for every arc.")
        if not len(tails) == len(heads) == len(costs):
            raise InputError(
                f"there are {len(tails)} tails, {len(heads)} heads and {len(costs)} rows of costs."
            )
        names, tails, heads = number_nodes(tails, heads)
        scenarios = scenario_names(scenarios, costs.shape[1])
        return cls(names, tails, heads, costs, scenarios).with_keys()

    @classmethod
    def from_graph(cls, graph: Graph, weight: Weight = "costs", details: bool = False) -> Network:
        """`details` also copies the edge attributes that routing does not look at."""
        if isinstance(graph, Network):
            return graph
        if not is_graph(graph):
            raise InputError(
                f"expected a NetworkX graph or a data frame, not a {type(graph).__name__}. "
                "read_graph(path) makes one from a file."
            )
        multi = graph.is_multigraph()
        names = list(graph)
        edges = list(iter(graph.edges(keys=True, data=True) if multi else graph.edges(data=True)))
        index = {name: position for position, name in enumerate(names)}

        def describe(row: int) -> str:
            return describe_edge(edges[row][:-1])

        several = isinstance(weight, list | tuple)
        wanted: Any = weight if several else [weight]
        try:
            if several:
                rows = [[edge[-1][name] for name in wanted] for edge in edges]
            else:
                rows = [edge[-1][weight] for edge in edges]
        except KeyError as error:
            row = next(i for i, edge in enumerate(edges) if error.args[0] not in edge[-1])
            hint = unknown("attribute", error.args[0], edges[row][-1])
            raise InputError(f"{describe(row)} has no cost: {hint}") from None
        scenarios = wanted if several else graph.graph.get("scenarios")
        costs, scenarios = stack_costs(rows, _as_list(scenarios), describe)
        tails, heads = (np.array([index[edge[end]] for edge in edges], np.int32) for end in (0, 1))
        network = cls(names, tails, heads, costs, scenarios, graph.is_directed())
        network.keys = [edge[2] for edge in edges] if multi else None
        network.graph_data = dict(graph.graph)
        nodes = [data for _, data in graph.nodes(data=True)]
        network.node_data = columns(nodes)
        attributes = [edge[-1] for edge in edges]
        for name in dict.fromkeys(chain.from_iterable(attributes)):
            if describes_street(name) or (details and name not in wanted):
                network.edge_data[name] = [each.get(name) for each in attributes]
        if details:
            for name in wanted:
                network.edge_data.pop(name, None)
        return network

    def empty_graph(self) -> nx.Graph:
        import networkx as nx

        classes = [[nx.Graph, nx.DiGraph], [nx.MultiGraph, nx.MultiDiGraph]]
        return classes[self.keys is not None][self.directed]()

    def to_graph(self) -> nx.Graph:
        graph = self.empty_graph()
        graph.graph.update(self.graph_data, scenarios=list(self.scenarios))
        if self.notes:
            graph.graph["notes"] = list(self.notes)
        graph.add_nodes_from(zip(self.names, records(self.node_data, len(self.names)), strict=True))
        data = records({**self.edge_data, "costs": self.costs}, len(self.costs))
        graph.add_edges_from(
            (*edge, each) for edge, each in zip(self.all_edges(), data, strict=True)
        )
        return graph

    def with_keys(self, stated: Sequence[Any] | None = None) -> Network:
        """Key the edges as `stated` if that tells them apart, or else as NetworkX would."""
        pairs = self.pair_codes(self.tails, self.heads)
        if stated is not None and None not in stated:
            self.keys = stated
            if len(set(zip(pairs.tolist(), stated, strict=True))) == len(pairs):
                return self
        ranked = np.sort(pairs)
        self.keys = None
        if stated is not None or (ranked[1:] == ranked[:-1]).any():
            keys = np.empty(len(pairs), np.int64)
            keys[pairs.argsort(kind="stable")] = np.arange(len(pairs)) - ranked.searchsorted(ranked)
            self.keys = keys.tolist()
        return self

    def both_ways(self, two_way: Flags) -> Network:
        """A directed network in which these edges have a twin that runs the other way."""
        twins = np.flatnonzero(two_way & (self.tails != self.heads))
        rows = np.r_[np.arange(len(two_way)), twins]
        return replace(
            self,
            tails=np.r_[self.tails, self.heads[twins]],
            heads=np.r_[self.heads, self.tails[twins]],
            costs=self.costs[rows],
            directed=True,
            edge_data={key: [data[row] for row in rows] for key, data in self.edge_data.items()},
        )

    def subnetwork(self, edges: Ints) -> Network:
        """These edges and all the nodes. The edges have no keys yet."""
        rows = edges.tolist()
        return replace(
            self,
            tails=self.tails[edges],
            heads=self.heads[edges],
            costs=self.costs[edges],
            keys=None,
            edge_data={key: [data[row] for row in rows] for key, data in self.edge_data.items()},
        )

    def pair_codes(self, tails: Ints, heads: Ints) -> Ints:
        """One number for each pair of ends, which parallel edges share."""
        if not self.directed:
            tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
        return tails.astype(np.int64) * len(self.names) + heads

    @cached_property
    def derived(self) -> Derived:
        """A copy by `replace` starts with none, as its roads or rules may differ."""
        return Derived()

    def with_costs(self, costs: Floats, scenarios: tuple[Hashable, ...]) -> Network:
        """The same roads and rules, so it shares what was derived from them."""
        network = replace(self, costs=costs, scenarios=scenarios)
        network.derived = self.derived
        return network

    def __reduce_ex__(self, protocol: Any) -> Any:
        return (self.reopen, ()) if self.reopen else super().__reduce_ex__(protocol)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "derived"}

    @cached_property
    def index(self) -> dict[Any, int]:
        return {name: position for position, name in enumerate(self.names)}

    @cached_property
    def by_text(self) -> dict[str, Any]:
        """The nodes by their ids as a command line or a table spells them."""
        by_alias = {alias: self.names[v] for alias, v in self.aliases.items()}
        return by_alias | {str(name): name for name in self.names}

    @cached_property
    def aliases(self) -> dict[str, int]:
        """The nodes by a name in an attribute, where igraph and Gephi keep it, if all differ."""
        for key, values in self.node_data.items():
            named = str(key).casefold() in ("name", "label")
            texts = named and all(isinstance(v, str) for v in values)
            if texts and len(found := {value: v for v, value in enumerate(values)}) == len(values):
                return found
        return {}

    def node(self, name: Any) -> int:
        try:
            return self.index[name]
        except (KeyError, TypeError):
            forms = [normalize(f, name) for f in ("NFC", "NFD")] if isinstance(name, str) else []
            if type(name) is int:
                forms.append(f"{name}.0")  # as a table of floats spells it
        for form in forms:
            if (found := self.index.get(form, self.aliases.get(form))) is not None:
                return found
        raise unknown("node", name, [*self.names, *self.aliases])

    def edges(self, rows: Ints) -> list[Edge]:
        ends = [[self.names[v] for v in end[rows].tolist()] for end in (self.tails, self.heads)]
        if self.keys is not None:
            ends.append([self.keys[row] for row in rows.tolist()])
        return list(zip(*ends, strict=True))

    def rows_of(self, edges: Sequence[Edge], either_way: bool = False) -> list[list[int]]:
        """The rows that each edge may mean. `either_way` turns it round if it is not found."""
        ends = {end for edge in edges for end in edge[:2]}
        touched = np.array([name in ends for name in self.names], bool)
        near = np.flatnonzero(touched[self.tails] & touched[self.heads])
        between = defaultdict(list)
        for row, edge in zip(near.tolist(), self.edges(near), strict=True):
            between[edge[:2]].append(row)
        found = []
        for edge in edges:
            rows = between[edge[:2]]
            if not self.directed or (either_way and not rows):
                rows = rows + between[edge[1::-1]]
            if len(edge) > 2 and self.keys is not None:
                rows = [row for row in rows if self.keys[row] == edge[2]]
            if not rows:
                raise InputError(f"the graph has no {describe_edge(edge)}.")
            found.append(rows)
        return found

    def rule(self, rows: Sequence[int]) -> Rule:
        """The ban on driving these one-way edges in a row."""
        edges = self.edges(np.array(rows))
        keys = {} if self.keys is None else {"keys": [edge[2] for edge in edges]}
        return {"nodes": [edges[0][0], *(edge[1] for edge in edges)], **keys}

    def all_edges(self) -> list[Edge]:
        return self.edges(np.arange(len(self.tails)))

    def describe(self, row: int) -> str:
        return describe_edge(self.edges(np.array([row]))[0])

    def __repr__(self) -> str:
        sizes = len(self.names), len(self.costs), len(self.scenarios)
        return "<Network of {:,} nodes, {:,} edges and {:,} scenarios>".format(*sizes)


def is_graph(source: object) -> bool:
    return isinstance(source, Network) or hasattr(source, "is_multigraph")


def describe_edge(edge: Edge) -> str:
    return f"edge ({', '.join(map(quoted, edge))})"


def number_nodes(tails: Any, heads: Any) -> tuple[list[Any], Ints, Ints]:
    """The distinct names, and each end as a position among them."""
    if all(isinstance(end, np.ndarray) and end.dtype.kind == "i" for end in (tails, heads)):
        if tails.ndim != 1 or heads.ndim != 1:
            raise InputError("tails and heads must each be a flat list of nodes.")
        both = np.concatenate([tails, heads])
        if len(both) and 0 <= both.min() <= both.max() < 4 * len(both):  # dense, so no sorting
            used = np.bincount(both) > 0
            names = np.flatnonzero(used)
            codes = (used.cumsum(dtype=np.int32) - 1)[both]
        else:
            names, codes = np.unique(both, return_inverse=True)
        codes = codes.astype(np.int32, copy=False)
        return names.tolist(), codes[: len(tails)], codes[len(tails) :]
    index: dict[Any, int] = {}
    try:
        pairs = zip(_as_list(tails), _as_list(heads), strict=True)
        flat = [index.setdefault(name, len(index)) for pair in pairs for name in pair]
    except TypeError as error:
        raise InputError(f"a node must be hashable ({error}).") from None
    return list(index), np.array(flat[::2], np.int32), np.array(flat[1::2], np.int32)


def flags_of(data: dict[str, Any], attribute: str, count: int) -> Flags:
    """Where an attribute of the nodes or the edges is true. A file may have it as text."""
    values = data.get(attribute)
    if values is None:
        return np.zeros(count, bool)
    if isinstance(values, np.ndarray) and values.dtype == bool:
        return values.copy()
    return rows_where(values, lambda value: value and _is_true(value))


def _is_true(value: Any) -> bool:
    return str(value).strip().casefold() not in ("false", "no", "n", "f", "0", "nan", "")


def columns(rows: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Dicts as one list for each key, with None where a dict lacks it."""
    keys = dict.fromkeys(chain.from_iterable(rows))
    return {key: [row.get(key) for row in rows] for key in keys}


def records(table: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """Columns as one dict a row, without the entries that are None."""
    rows: list[dict[str, Any]] = [{} for _ in range(count)]
    for name, values in table.items():
        for row, value in zip(rows, _as_list(values), strict=True):
            if value is not None:
                row[name] = value
    return rows


def _as_list(values: Any) -> Any:
    return values.tolist() if hasattr(values, "tolist") else values


def connected_parts(nodes: int, tails: Ints, heads: Ints, strong: bool = False) -> Ints:
    """For each node, the number of its part. Directions count only where `strong` is set."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    adjacency = coo_array((np.ones(len(tails)), (tails, heads)), shape=(nodes, nodes))
    return connected_components(adjacency, connection="strong" if strong else "weak")[1]

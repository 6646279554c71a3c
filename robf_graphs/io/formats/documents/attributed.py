"""From nodes and edges with attributes, as GraphML, JSON and YAML have them, to a network."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import islice
from numbers import Real
from typing import Any, NamedTuple, cast

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.costs import stack_costs
from robf_graphs.errors import InputError, listed, quoted, warn
from robf_graphs.io.columns import costing, names
from robf_graphs.io.columns.roles import Roles, assign
from robf_graphs.io.columns.spellings import canonical, unify
from robf_graphs.io.options import ReadOptions, option
from robf_graphs.io.tables.columns import Labels
from robf_graphs.io.tables.numerals import duration, plain_number
from robf_graphs.io.tables.source import check_shape
from robf_graphs.network.graph import Network, columns, describe_edge


class Link(NamedTuple):
    source: Any
    target: Any
    key: Hashable  # None if the file gives none
    data: dict[str, Any]
    line: int = 0


class Document(NamedTuple):
    nodes: dict[Hashable, dict[str, Any]]
    links: list[Link]
    data: dict[str, Any]
    directed: bool
    multigraph: bool
    notes: list[str]  # to which the reader adds


def from_memory(graph: Any, options: ReadOptions) -> Network:
    """A copy of a network, or a NetworkX graph read as its file would be."""
    if isinstance(graph, Network):
        data = {name: dict(getattr(graph, name)) for name in ("node_data", "graph_data")}
        network = replace(graph, **data)  # type: ignore[arg-type]
        if options.scenarios is not None and options.observations is None:
            picked = names.pick_scenarios(graph.costs, graph.scenarios, options.scenarios)
            network.costs, network.scenarios = picked
        return network
    multi = graph.is_multigraph()
    edges = graph.edges(keys=True, data=True) if multi else graph.edges(data=True)
    links = [Link(e[0], e[1], e[2] if multi else None, dict(e[-1])) for e in edges]
    data = {key: value for key, value in graph.graph.items() if key != "notes"}
    if data.get("scenarios") is not None:
        data.update(scenarios=cast(Any, list(data["scenarios"])))
    notes: list[str] = []
    document = Document(
        dict(graph.nodes(data=True)), links, data, graph.is_directed(), multi, notes
    )
    network = assemble(document, options)
    network.notes = notes
    return network


def _with_one_spelling(document: Document, options: ReadOptions) -> list[Link]:
    """Nodes that the file declares are as it spells them. Other ends may be variants."""
    nodes = document.nodes
    ends = dict.fromkeys(e for link in document.links for e in link[:2] if e not in nodes)
    if not ends or options.spelling == "exact":
        return document.links
    declared = {canonical(name): name for name in nodes}
    meant = {end: declared[canonical(end)] for end in ends if canonical(end) in declared}
    rest = [end for end in ends if end not in meant]
    by_text = {str(name): name for name in (*rest, *nodes)}
    same = dict(zip(by_text, unify(list(by_text), options.spelling, "node"), strict=True))
    meant |= {end: by_text.get(same[str(end)], same[str(end)]) for end in rest}
    return [
        link._replace(source=meant.get(link[0], link[0]), target=meant.get(link[1], link[1]))
        for link in document.links
    ]


def assemble(document: Document, options: ReadOptions) -> Network:
    nodes = dict(document.nodes)
    links = _with_one_spelling(document, options)
    data = dict(document.data)
    for link in links:
        nodes.setdefault(link.source, {})
        nodes.setdefault(link.target, {})
    if not nodes:
        raise InputError("the graph has no nodes.")
    index: dict[Any, int] = {name: position for position, name in enumerate(nodes)}
    tails, heads = (np.array([index[link[end]] for link in links], np.int32) for end in (0, 1))
    stated = data.pop("scenarios", None)
    if stated is not None and not isinstance(stated, list):
        raise InputError(f"scenarios must be a list of names, not {quoted(stated)}.")
    stated = stated and [hashable(name) for name in stated]
    edge_data = _columns([link.data for link in links])
    scenarios: tuple[Hashable, ...] = ()
    costs: Floats = np.empty((len(links), 0))
    roles = Roles(settled=True)
    attributes = list(edge_data)
    if options.observations is None:
        costs, scenarios, roles = _costs(links, edge_data, stated, options)
    network = Network(list(nodes), tails, heads, costs, scenarios, document.directed)
    network.node_data = _columns(list(nodes.values()))
    network.edge_data = edge_data
    network.graph_data = data
    arcs = _obey(network, roles, options, document.notes)
    other = "description", "it is not among the costs"
    arcs.roles = tuple((str(name), *roles.reasons.get(name, other)) for name in attributes)
    arcs.with_keys()
    if (document.multigraph or arcs.keys is not None) and len(arcs.tails) == len(links):
        arcs.with_keys([link.key for link in links])
    return arcs


def _obey(network: Network, roles: Roles, options: ReadOptions, notes: list[str]) -> Network:
    """What the attributes say of costs and directions, where the file does not settle that."""
    if not roles.reasons.keys() - {"costs"} and not options.direction_column:
        return network
    rest = [
        name for name in network.edge_data if isinstance(name, str) and name not in roles.numeric
    ]

    def labels_of(name: str) -> Labels:
        return Labels.of(network.edge_data[name])

    if roles.speeds:
        notes += costing.speeds_to_seconds(network, roles, options)
    elif unit := costing.time_unit(roles.costs) or (
        "OSMnx" in str(network.graph_data) and roles.costs == ["travel_time"] and "s"
    ):
        network.graph_data.setdefault("cost_unit", unit)
    costing.check_costs_by_shape(network, roles, rest, labels_of)
    if not network.directed and not roles.backs:
        return network
    column = costing.direction_column(
        rest, lambda name: list(filter(None, labels_of(name).texts)), options
    )
    return costing.with_directions(
        network, roles, (column, labels_of(column)) if column else None, options
    )


def hashable(value: Any) -> Any:
    """JSON has lists where a name was a tuple."""
    if isinstance(value, dict):
        raise InputError(f"{quoted(str(value))} cannot be a name.")
    return tuple(map(hashable, value)) if isinstance(value, list) else value


def _columns(records: Sequence[dict[str, Any]]) -> dict[str, Any]:
    check_shape(len(records), len(set().union(*records)))
    return columns(records)


def _costs(
    links: list[Link], edge_data: dict[str, Any], stated: list[Any] | None, options: ReadOptions
) -> tuple[Floats, tuple[Hashable, ...], Roles]:
    """The attribute "costs" if there is one, or else an attribute for each scenario."""

    def describe(row: int) -> str:
        link = links[row]
        return describe_edge(link[:2]) + (f" in line {link.line}" if link.line else "")

    roles = Roles(settled=True)
    if not links:
        return *stack_costs([], stated, describe), roles
    if packed := names.find([a for a in edge_data if isinstance(a, str)], ["costs"]):
        roles.note("cost", "it lists one for each scenario", "costs")
        rows = [_numbers(row) for row in edge_data.pop(packed)]
        costs, scenarios = stack_costs(rows, stated, describe)
        if options.scenarios is not None:
            costs, scenarios = names.pick_scenarios(costs, scenarios, options.scenarios)
    else:
        roles = _roles(edge_data, replace(options, scenarios=options.scenarios or stated))
        attributes = [*roles.costs, *roles.backs]
        hole = np.nan if roles.backs else None
        rows = [
            [hole if value is None else _numbers(value) for value in row]
            for row in zip(*(edge_data[a] for a in attributes), strict=True)
        ]
        costs = stack_costs(rows, attributes, describe)[0]
        scenarios = tuple(roles.scenarios)
    check_shape(*costs.shape)
    if not roles.backs and np.isnan(costs).any():
        row, column = np.argwhere(np.isnan(costs))[0]
        raise InputError(
            f"{describe(row)} has the cost NaN in scenario {quoted(scenarios[column])}."
        )
    return costs, scenarios, roles


def _roles(edge_data: dict[str, Any], options: ReadOptions) -> Roles:
    def has_numbers(values: list[Any]) -> bool:
        given = islice((value for value in values if value is not None), 200)
        return any(isinstance(_numbers(value), Real) for value in given)

    known = [key for key in edge_data if isinstance(key, str)]
    numeric = [key for key in known if has_numbers(edge_data[key])]
    late = [key for key in numeric if all(value is None for value in edge_data[key][:200])]
    roles = assign(known, names.without(numeric, late), options, kind="edge attribute")
    if options.scenarios is None and (dropped := names.likely_scenarios(late)) and roles.costs:
        warn(
            f"{listed(dropped)} may be a scenario, but was left out, as the first edges lack it. "
            f"Give every edge a value, or name the costs with {option('scenarios')}."
        )
    if not roles.costs:
        raise InputError(
            f"no edge attribute holds costs: there are {listed(edge_data) or 'none'}. Name some "
            f"with {option('scenarios')}, or join a table with {option('observations')}."
        )
    return roles


def _numbers(value: Any) -> Any:
    """Numbers that are written as text, as numbers. The rest is left for the check to name."""
    if isinstance(value, list):
        return [_numbers(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _numbers(item) for key, item in value.items()}
    if isinstance(value, str | bool):
        if (found := plain_number(str(value))) is None and len(
            set(duration(str(value)).values())
        ) == 1:
            found = duration(str(value))["mm:ss"]
        return str(value) if found is None else found
    return value

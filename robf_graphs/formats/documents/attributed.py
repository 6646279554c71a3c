"""From nodes and edges with attributes, as GraphML, JSON and YAML have them, to a network."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.costs import stack_costs
from robf_graphs.errors import InputError, listed, quoted
from robf_graphs.network import Network, columns, describe_edge
from robf_graphs.tables import names
from robf_graphs.tables.numerals import plain_number
from robf_graphs.tables.options import ReadOptions, option
from robf_graphs.tables.source import check_shape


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


def assemble(document: Document, options: ReadOptions) -> Network:
    nodes, links, data = dict(document.nodes), document.links, dict(document.data)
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
    costs = np.empty((len(links), 0))
    if options.observations is None:
        costs, scenarios = _costs(links, edge_data, stated, options)
    network = Network(list(nodes), tails, heads, costs, scenarios, document.directed)
    network.node_data, network.edge_data, network.graph_data = (
        _columns(list(nodes.values())),
        edge_data,
        data,
    )
    keys = [link.key for link in links]
    network.with_keys()
    if document.multigraph or network.keys is not None:
        network.with_keys(keys)
    return network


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
) -> tuple[Floats, tuple[Hashable, ...]]:
    """The attribute "costs" if there is one, or else an attribute for each scenario."""

    def describe(row: int) -> str:
        link = links[row]
        return describe_edge(link[:2]) + (f" in line {link.line}" if link.line else "")

    if not links:
        return stack_costs([], stated, describe)
    if packed := names.find(list(edge_data), ["costs"]):
        rows = [_numbers(row) for row in edge_data.pop(packed)]
        costs, scenarios = stack_costs(rows, stated, describe)
        if options.scenarios is not None:
            costs, scenarios = names.pick_scenarios(costs, scenarios, options.scenarios)
    else:
        attributes = _cost_attributes(edge_data, options.scenarios or stated)
        rows = [
            list(map(_numbers, row))
            for row in zip(*(edge_data[a] for a in attributes), strict=True)
        ]
        costs, scenarios = stack_costs(rows, attributes, describe)
    check_shape(*costs.shape)
    if np.isnan(costs).any():
        row, column = np.argwhere(np.isnan(costs))[0]
        raise InputError(
            f"{describe(row)} has the cost NaN in scenario {quoted(scenarios[column])}."
        )
    return costs, scenarios


def _cost_attributes(edge_data: dict[str, Any], patterns: Any) -> list[str]:
    if patterns:
        return names.Matcher(edge_data, "edge attribute").all(patterns)
    numeric = [
        key
        for key, values in edge_data.items()
        if any(type(_numbers(value)) in (int, float) for value in values[:200])
    ]
    if not (found := names.likely_scenarios(numeric)):
        raise InputError(
            f"no edge attribute holds costs: there are {listed(edge_data) or 'none'}. Name some "
            f"with {option('scenarios')}, or join a table with {option('observations')}."
        )
    return found


def _numbers(value: Any) -> Any:
    """Numbers that are written as text, as numbers. The rest is left for the check to name."""
    if isinstance(value, list):
        return [_numbers(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _numbers(item) for key, item in value.items()}
    if isinstance(value, str | bool):
        return str(value) if (found := plain_number(str(value))) is None else found
    return value

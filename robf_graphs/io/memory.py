"""The door for input in memory: a graph, a network or a data frame."""

from typing import Any

from robf_graphs.costs import Catalogue, cost_array, scenario_names, stack_costs
from robf_graphs.errors import quoted
from robf_graphs.io import read
from robf_graphs.io.formats.tabular.edge_table import open_edge_table
from robf_graphs.io.formats.tabular.items import items_in
from robf_graphs.io.options import ReadOptions
from robf_graphs.io.tables.frames import is_frame
from robf_graphs.network.graph import Network, Weight, is_graph


def as_network(graph: Any, weight: Weight = "costs", details: bool = False) -> Network:
    """`details` also keeps the edge attributes that are not costs."""
    weight = weight.tolist() if hasattr(weight, "tolist") else weight
    usual = isinstance(weight, str) and weight == "costs"
    if is_frame(graph):
        wanted: Any = weight if isinstance(weight, list | tuple) else [weight]
        return read.load([graph], ReadOptions(scenarios=None if usual else wanted), details)
    if usual and is_graph(graph) and not isinstance(graph, Network):
        attributes = (data for *_, data in graph.edges(data=True))
        if graph.number_of_edges() and not any("costs" in data for data in attributes):
            return read.load([graph], ReadOptions(), details)
    return Network.from_graph(graph, weight, details)


def has_edges(source: Any) -> bool:
    """Whether this is a graph, or a frame with columns for the two ends."""
    return is_graph(source) or (
        is_frame(source) and bool(open_edge_table(source, ReadOptions())[1])
    )


def as_items(items: Any, weight: Weight = "costs") -> Catalogue:
    """Any of the forms that `selection` takes, as an array with names."""
    if isinstance(items, Catalogue):
        return items
    keys: Any
    # A pandas frame of numbers has the items in its index, and a scenario in each column.
    labelled = hasattr(items, "iloc") and is_frame(items)
    if labelled and all(getattr(kind, "kind", "O") in "biuf" for kind in items.dtypes):
        costs = cost_array(items, ["items"])
        keys = items.index.tolist()
        scenarios = scenario_names(items.columns, costs.shape[1])
    elif has_edges(items):
        network = as_network(items, weight)
        return Catalogue(network.costs, network.scenarios, network.edges, network.describe)
    elif is_frame(items):
        return items_in(open_edge_table(items, ReadOptions())[0], ReadOptions())
    elif hasattr(items, "items"):
        keys = list(items.keys())
        rows = [row for _, row in items.items()]
        costs, scenarios = stack_costs(rows, None, lambda row: f"item {quoted(keys[row])}")
    else:
        costs = cost_array(items, ["items"])
        keys = range(len(costs))
        scenarios = scenario_names(None, costs.shape[1])
    return Catalogue.of(costs, scenarios, keys)

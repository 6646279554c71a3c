"""The four problems as the command sees them: how to solve each, and to check the user's own."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

import robf_graphs as robf
from robf_graphs.cli import inputs
from robf_graphs.cli.inputs import Data
from robf_graphs.errors import InputError, quoted, unknown
from robf_graphs.network import Network, connected_parts


class Task(NamedTuple):
    title: str
    data: Data
    solve: Callable[..., Any]  # takes the evidence and the keywords
    own: Callable[[list[Any]], list[Any]]  # from texts to edges or items, if they are feasible


def route(data: Data, source_text: str, target_text: str) -> Task:
    network = data.content
    source, target = inputs.node(data, source_text), inputs.node(data, target_text)

    def own(texts: list[Any]) -> list[Any]:
        steps = list(pairwise(texts)) if all(isinstance(text, str) for text in texts) else texts
        edges = _edges(network, steps)
        starts, ends = [edge[0] for edge in edges], [edge[1] for edge in edges]
        _require(
            [*starts, target] == [source, *ends], f"lead from {quoted(source)} to {quoted(target)}"
        )
        zones = network.node_data.get("no_through")
        _require(
            not zones or not any(zones[network.node(v)] for v in starts[1:]), "pass through no zone"
        )
        return edges

    solve = partial(robf.Router(network).route, source, target)
    return Task(f"Route from {source} to {target}", data, solve, own)


def tree(data: Data, maximize: bool) -> Task:
    network = data.content

    def own(texts: list[Any]) -> list[Any]:
        edges, nodes = _edges(network, texts), len(network.names)
        tails, heads = (np.array([network.node(edge[i]) for edge in edges], int) for i in (0, 1))
        spans = len(edges) == nodes - 1 and not connected_parts(nodes, tails, heads).any()
        _require(spans, f"join all {nodes:,} nodes with {nodes - 1:,} edges")
        return edges

    return Task("Spanning tree", data, partial(robf.spanning_tree, network, maximize=maximize), own)


def assign(data: Data, maximize: bool) -> Task:
    from robf_graphs.problems.assignment import two_sided

    network = data.content

    def own(texts: list[Any]) -> list[Any]:
        edges, (sides, agents) = _edges(network, texts), two_sided(network)
        size = min(agents, len(sides.names) - agents)
        counts = {len(edges), *(len({edge[i] for edge in edges}) for i in (0, 1))}
        _require(counts == {size}, f"give {size:,} different agents a different task each")
        return edges

    return Task("Assignment", data, partial(robf.assignment, network, maximize=maximize), own)


def select(data: Data, count: int, maximize: bool) -> Task:
    content = data.content

    def own(texts: list[Any]) -> list[Any]:
        if isinstance(content, Network):
            items = _edges(content, texts)
        else:
            known = {str(name): name for name in content.names(np.arange(len(content.costs)))}
            items = [_named(known, text, "item") for text in texts]
        _require(len(items) == len(set(items)) == count, f"hold {count:,} different items")
        return items

    solve = partial(robf.selection, content, count, maximize=maximize)
    return Task(f"Selection of {count:,}", data, solve, own)


def _edges(network: Network, texts: list[Any]) -> list[Any]:
    edges, keys = [], {str(key): key for key in network.keys or []}
    for text in texts:
        parts = text.split(":") if isinstance(text, str) else text
        _require(len(parts) in (2, 3), f"list edges as a:b, which {quoted(text)} is not")
        ends = [_named(network.by_text, part.strip(), "node") for part in parts[:2]]
        edges.append((*ends, *(_named(keys, key, "edge key") for key in parts[2:] if keys)))
    return edges


def _named(known: dict[str, Any], text: Any, kind: str) -> Any:
    if text not in known:
        raise unknown(kind, text, known.values())
    return known[text]


def _require(condition: bool, what: str) -> None:
    if not condition:
        raise InputError(f"it must {what}.")

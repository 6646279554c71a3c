"""Whether the user's own choice solves the same problem as ours."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from robf_graphs.errors import InputError, quoted
from robf_graphs.network.graph import connected_parts
from robf_graphs.routing.results import Route
from robf_graphs.search.solution import Solution


def require_like(
    ours: Solution, parts: Sequence[Any], zones: Sequence[Any], any_order: bool
) -> None:
    """`zones` are those that a route passes."""
    known = vars(ours)
    if known.get("shares") is not None or isinstance(parts, Route):
        _require(
            _stops(ours, any_order) == _stops(parts, any_order),
            "be a route between the same points, which lie part-way along roads. A list of nodes "
            'can be compared with snap="node" (--snap node)',
        )
    elif "nodes" in known:
        stops = [place.snap.node for place in known.get("_places", ())] or known.get("order", [])
        _require_route(known["nodes"], stops[1:-1], parts, zones, any_order)
    elif "pairs" in known:
        size = len(known["pairs"])
        counts = {len(parts), *(len({edge[end] for edge in parts}) for end in (0, 1))}
        _require(counts == {size}, f"give {size:,} different agents a different task each")
    elif "edges" in known:
        edges = known["edges"]
        nodes = {end for edge in known["edges"] for end in edge[:2]}
        same = len(parts) == len(edges) and _parts(parts, nodes) == _parts(edges, nodes)
        _require(same, f"join all {len(nodes):,} nodes with {len(edges):,} edges")
    elif "items" in known:
        size = len(known["items"])
        _require(len(parts) == len(set(parts)) == size, f"hold {size:,} different items")


def _stops(route: Any, any_order: bool) -> list[Any]:
    stops = [
        (place.snap.node, place.snap.edge, place.snap.share)
        for place in getattr(route, "_places", ())
    ]
    return [*stops[:1], set(stops[1:])] if any_order else stops


def _require_route(
    nodes: list[Any], stops: list[Any], edges: Sequence[Any], zones: Sequence[Any], any_order: bool
) -> None:
    starts = [edge[0] for edge in edges]
    ends = [edge[1] for edge in edges]
    leads = [*starts, nodes[-1]] == [nodes[0], *ends]
    _require(leads, f"lead from {quoted(nodes[0])} to {quoted(nodes[-1])}")
    ahead = [nodes[0], *ends]
    for stop in stops:
        when = "" if any_order else " in its turn"
        _require(stop in ahead, f"make the stop {quoted(stop)}{when}")
        ahead = ahead if any_order else ahead[ahead.index(stop) :]
    _require(all(zone in stops for zone in zones), "pass through no zone")


def _parts(edges: Sequence[Any], nodes: set[Any]) -> list[int] | None:
    """Each node's part. The parts are numbered in the order of the nodes."""
    index = {node: position for position, node in enumerate(nodes)}
    if not all(edge[0] in index and edge[1] in index for edge in edges):
        return None
    tails, heads = (np.array([index[edge[end]] for edge in edges], int) for end in (0, 1))
    return list(connected_parts(len(index), tails, heads).tolist()) if index else []


def _require(condition: bool, what: str) -> None:
    if not condition:
        raise InputError(f"it must {what}.")

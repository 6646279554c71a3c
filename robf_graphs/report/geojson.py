"""A solution for GIS tools, in longitude and latitude (RFC 7946)."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from robf_graphs.errors import InputError
from robf_graphs.geography import edge_line, require_degrees
from robf_graphs.network import Network, describe_edge
from robf_graphs.report.drawing import Choice, edge_rows
from robf_graphs.serial import plain
from robf_graphs.solvers.solution import Solution
from robf_graphs.tables.options import FilePath
from robf_graphs.tables.source import replacing


def write_geojson(network: Network, solutions: Sequence[Solution], path: FilePath) -> None:
    features = [_feature(network, solution) for solution in solutions]
    with replacing(path) as file:
        json.dump({"type": "FeatureCollection", "features": features}, file)
        file.write("\n")


def _feature(network: Network, solution: Solution) -> dict[str, Any]:
    """With the solution's figures: a line for a route, or else one for each edge."""
    places, (kind, edges) = require_degrees(network, "GeoJSON"), Choice.of(solution)
    lines = []
    for edge, row in zip(edges, edge_rows(network, edges), strict=True):
        line = edge_line(network, places, row, network.node(edge[0]))
        if np.isnan(line).any():
            raise InputError(f"GeoJSON needs coordinates for both ends of {describe_edge(edge)}.")
        lines.append(line)
    if kind == "route" and lines:
        lines = [np.concatenate([lines[0], *(line[1:] for line in lines[1:])])]
    pieces = [piece for line in lines for piece in _cut_at_the_antimeridian(line.tolist())]
    geometry: Any = {"type": "MultiLineString", "coordinates": pieces} if pieces else None
    if kind == "route" and len(pieces) == 1:
        geometry = {"type": "LineString", "coordinates": pieces[0]}
    return {"type": "Feature", "geometry": geometry, "properties": plain(solution.to_dict())}


def _cut_at_the_antimeridian(points: list[list[float]]) -> list[list[list[float]]]:
    """Longitudes within ±180, in pieces of which none crosses that line."""
    wrapped = [[x if abs(x) <= 180 else (x + 180) % 360 - 180, y] for x, y in points]
    pieces = [wrapped[:1]]
    for x, y in wrapped[1:]:
        before_x, before_y = pieces[-1][-1]
        if abs(x - before_x) > 180:
            side = 180.0 if before_x > 0 else -180.0
            share = (side - before_x) / (x + 2 * side - before_x or 1)
            crossing = before_y + share * (y - before_y)
            pieces[-1].append([side, crossing])
            pieces.append([[-side, crossing]])
        pieces[-1].append([x, y])
    return pieces

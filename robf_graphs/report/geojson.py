"""A solution for GIS tools, in longitude and latitude (RFC 7946)."""

import json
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


def write_geojson(network: Network, solution: Solution, path: FilePath) -> None:
    """One feature with the solution's figures: a line for a route, or else one for each edge."""
    places, (kind, edges) = require_degrees(network, "GeoJSON"), Choice.of(solution)
    lines = []
    for edge, row in zip(edges, edge_rows(network, edges), strict=True):
        line = edge_line(network, places, row, network.node(edge[0]))
        if np.isnan(line).any():
            raise InputError(f"GeoJSON needs coordinates for both ends of {describe_edge(edge)}.")
        line[:, 0] -= 360 * (line[:, 0] > 180)
        lines.append(line.tolist())
    geometry: Any = {"type": "MultiLineString", "coordinates": lines} if lines else None
    if kind == "route" and lines:
        points = [lines[0][0], *(point for line in lines for point in line[1:])]
        geometry = {"type": "LineString", "coordinates": points}
    feature = {"type": "Feature", "geometry": geometry, "properties": plain(solution.to_dict())}
    with replacing(path) as file:
        json.dump({"type": "FeatureCollection", "features": [feature]}, file)
        file.write("\n")

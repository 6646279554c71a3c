"""A solution for GIS tools, in longitude and latitude (RFC 7946)."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from robf_graphs.errors import InputError
from robf_graphs.io.options import FilePath
from robf_graphs.io.tables.source import replacing
from robf_graphs.network.geography import require_degrees
from robf_graphs.network.graph import Network, describe_edge
from robf_graphs.network.legal.stops import RoadPoint
from robf_graphs.network.lines import Lines
from robf_graphs.report.drawing import Choice, edge_rows
from robf_graphs.routing.results import line_of, places_of
from robf_graphs.search.solution import Solution
from robf_graphs.serial import plain


def write_geojson(network: Network, solutions: Sequence[Solution], path: FilePath) -> None:
    features = [_feature(network, solution) for solution in solutions]
    if getattr(solutions[0], "names", None):
        features += _stops(network, solutions[0])
    write_features(features, path)


def write_features(features: list[dict[str, Any]], path: FilePath) -> None:
    with replacing(path) as file:
        json.dump({"type": "FeatureCollection", "features": features}, file)
        file.write("\n")


def line_feature(line: Sequence[Sequence[float]], properties: dict[str, Any]) -> dict[str, Any]:
    """From latitudes and longitudes."""
    pieces = _cut_at_the_antimeridian([[x, y] for y, x in line] * (1 + (len(line) == 1)))
    geometry: dict[str, Any] = {"type": "MultiLineString", "coordinates": pieces}
    if len(pieces) == 1:
        geometry = {"type": "LineString", "coordinates": pieces[0]}
    return {"type": "Feature", "geometry": geometry, "properties": plain(properties)}


def features_of_matches(matches: Sequence[Any]) -> list[dict[str, Any]]:
    """A line for each piece of each trace."""
    features = []
    for each in matches:
        for number, piece in enumerate(each.pieces, start=1):
            span = {"start": piece.times[0], "end": piece.times[-1], "length": piece.length}
            features.append(
                line_feature(piece.geometry, {"trace": each.trace, "piece": number} | span)
            )
    return features


def features_of_plan(plan: Any) -> list[dict[str, Any]]:
    """A line for each round, and a point for each of its stops."""
    features = []
    for each in plan.rounds:
        line = [point for leg in each.legs for point in leg.geometry or ()]
        about = {name: getattr(each, name) for name in ("vehicle", "depart", "end", "paid", "load")}
        features += [line_feature(line, about)] if line else []
        for turn, visit in enumerate(each.arrivals, start=1):
            geometry = visit.point and {"type": "Point", "coordinates": list(visit.point[::-1])}
            properties = {"vehicle": plain(each.vehicle), "turn": turn} | visit.to_dict()
            del properties["point"]
            features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    return features


def _feature(network: Network, solution: Solution) -> dict[str, Any]:
    """With the solution's figures: a line for a route, or else one for each edge."""
    places = require_degrees(network, "GeoJSON")
    kind, edges, route = Choice.of(solution)
    lines = Lines.of_edges(network, places, np.array(edge_rows(network, edges), int)).each()
    for edge, line in zip(edges, lines, strict=True):
        if np.isnan(line).any():
            raise InputError(f"GeoJSON needs coordinates for both ends of {describe_edge(edge)}.")
    driven = None if route is None else line_of(route)
    if driven is not None and lines:
        lines = [driven]
    pieces = [piece for line in lines for piece in _cut_at_the_antimeridian(line.tolist())]
    geometry: Any = {"type": "MultiLineString", "coordinates": pieces} if pieces else None
    if kind == "route" and len(pieces) == 1:
        geometry = {"type": "LineString", "coordinates": pieces[0]}
    properties = solution.to_dict()
    for each in (properties, *properties.get("legs", ())):
        each.pop("geometry", None)
    return {"type": "Feature", "geometry": geometry, "properties": plain(properties)}


def _stops(network: Network, journey: Any) -> list[dict[str, Any]]:
    """A point for each stop, with its name and its turn."""
    xy = require_degrees(network, "GeoJSON").xy
    features = []
    for turn, place in enumerate(places_of(journey)):
        if isinstance(place.stop, RoadPoint):
            assert place.snap.point is not None
            point = list(place.snap.point[::-1])
        else:
            point = xy[place.stop].tolist()
        geometry = {"type": "Point", "coordinates": plain(point)}
        properties = {"turn": turn, "name": plain(place.snap.name)}
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    return features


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

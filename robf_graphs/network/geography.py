"""Where a network's nodes and edges lie."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import InputError, import_extra, quoted
from robf_graphs.network.graph import Network
from robf_graphs.network.snapping.kernels import EARTH_METRES

METRES_PER_DEGREE = EARTH_METRES * np.pi / 180
_DEGREES = re.compile(
    r"^(epsg:+)?(4326|4269|4258)$|crs:?84|longlat|^wgs ?84$|init.{1,6}epsg:4326", re.I
)


class Coordinates(NamedTuple):
    """x and y by node, with NaN where unknown. In `degrees` they are longitude and latitude."""

    xy: Floats
    degrees: bool
    crs: Any = None  # of the edges' shapes, where that is not the system of `xy`

    def flattening(self) -> Callable[[Floats], Floats]:
        """Puts points in a plane that keeps shapes, for drawing. It has no seam at ±180°."""
        if not self.degrees:
            return np.asarray
        squeeze = np.cos(np.radians(np.nanmean(self.xy[:, 1])))
        east = np.nanmax(self.xy[:, 0])
        if east - np.nanmin(self.xy[:, 0]) < 180:
            return lambda points: points * [squeeze, 1.0]
        return lambda points: np.stack([points[..., 0] % 360 * squeeze, points[..., 1]], axis=-1)


def coordinates_of(network: Network) -> Coordinates | None:
    data = {str(key).casefold(): values for key, values in network.node_data.items()}
    if "pos" in data:
        pairs = [[*pos, None, None] if np.iterable(pos) else [None, None] for pos in data["pos"]]
        data = {"x": [pos[0] for pos in pairs], "y": [pos[1] for pos in pairs], **data}
    for x, y in (("lon", "lat"), ("lng", "lat"), ("longitude", "latitude"), ("x", "y")):
        if x in data and y in data:
            xy = np.column_stack([_coordinates(data[x]), _coordinates(data[y])])
            xy[~np.isfinite(xy).all(axis=1)] = np.nan
            if not np.isnan(xy).all():
                crs = network.graph_data.get("crs")
                try:
                    return Coordinates(*to_degrees(xy, "wgs84" if x != "x" else crs), crs)
                except (ImportError, InputError):  # they can still be drawn as they are
                    return Coordinates(xy, False)
    return None


def places_from_ends(network: Network, rows: Ints, ends: Floats) -> Floats:
    """By node, from the first and last points of these edges' lines, drawn either way round."""
    xy = np.full((len(network.names), 2), np.nan)
    nodes = np.c_[network.tails, network.heads][rows]
    xy[nodes] = ends
    if np.allclose(xy[nodes], ends, 1e-9, 1e-9):
        return xy
    votes: dict[int, list[tuple[float, ...]]] = {}
    for pair, points in zip(nodes.tolist(), ends.tolist(), strict=True):
        for node, ordered in zip(pair, (points, points[::-1]), strict=True):
            votes.setdefault(node, []).extend(map(tuple, ordered))
    for node, points in votes.items():
        xy[node] = max(points, key=points.count)
    for (u, v), points in zip(nodes.tolist(), ends, strict=True):
        for lone, other in ((u, v), (v, u)):
            if len(votes[lone]) == 2:  # the end of its only line that the other node is not at
                xy[lone] = points[np.abs(points - xy[other]).sum(axis=1).argmax()]
    return xy


def _coordinates(values: Any) -> Floats:
    try:
        return np.array(values, float).reshape(len(values))
    except (TypeError, ValueError, OverflowError):
        return np.array(list(map(_coordinate, values)))


def _coordinate(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return np.nan


def to_degrees(xy: Floats, crs: Any) -> tuple[Floats, bool]:
    """The points as longitude and latitude if they can be, and whether they are.

    Without a stated system, only a small, fractional area far from (0, 0) passes for degrees.
    """
    known = xy[~np.isnan(xy[:, 0])]
    on_globe = not (np.abs(known) > [360, 90]).any()
    if not crs:
        small = len(known) and np.ptp(known, axis=0).max() < 5 and np.abs(known).max() > 20
        return xy, bool(on_globe and small and (known % 1).any())
    if _DEGREES.search(str(crs)):
        return xy, on_globe
    moved = np.column_stack(_transformer(str(crs)).transform(*xy.T))
    return (moved, True) if np.isfinite(moved[~np.isnan(xy[:, 0])]).all() else (xy, False)


@lru_cache(maxsize=4)
def _transformer(crs: str) -> Any:
    pyproj = import_extra("pyproj", "geo")
    try:
        return pyproj.Transformer.from_crs(crs, "epsg:4326", always_xy=True)
    except RuntimeError:
        raise InputError(
            f'{quoted(crs)} is no known reference system, as "epsg:25832" is.'
        ) from None


def require_degrees(network: Network, purpose: str) -> Coordinates:
    places = coordinates_of(network)
    if places is None:
        raise InputError(
            f"{purpose} needs the coordinates of the nodes. Give a table with --nodes."
        )
    if not places.degrees:
        x, y = np.nanmean(places.xy, axis=0)
        raise InputError(
            f"{purpose} needs longitude and latitude, but the nodes lie around x = {x:.6g}, "
            f"y = {y:.6g} in another or an unknown system. Give --nodes with columns lat and lon, "
            'or name the system with --crs, which needs the extra "geo".'
        )
    return places


def wrapped(degrees: Floats) -> Floats:
    """Longitudes, or differences of them, from −180 to 180."""
    return degrees - 360 * np.round(degrees / 360)


def in_space(points: Floats) -> Floats:
    """Longitudes and latitudes as metres from the earth's centre, for a spatial index."""
    x, y = np.radians(points).T
    return EARTH_METRES * np.stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)], -1)


def metres(first: Floats, second: Floats) -> Floats:
    """The great-circle distance, by the haversine formula."""
    (x1, y1) = np.radians(first).T
    (x2, y2) = np.radians(second).T
    chord = np.sin((y2 - y1) / 2) ** 2 + np.cos(y1) * np.cos(y2) * np.sin((x2 - x1) / 2) ** 2
    return 2 * EARTH_METRES * np.arcsin(np.sqrt(np.clip(chord, 0, 1)))


def line_metres(line: Floats) -> float:
    return float(metres(line[1:], line[:-1]).sum())


def from_wkt(shape: Any) -> Floats:
    """The points of a line, given as WKT or as a Shapely object. None for anything else."""
    text = str(shape).strip()
    if not (found := re.fullmatch(r"(?i)(SRID=\d+;)?(MULTI)?LINESTRING[ ZM]*\(+([^()]*)\)+", text)):
        return np.empty((0, 2))
    points = (point.split() for point in found[3].split(","))
    line = np.array(
        [[_coordinate(value) for value in (*point, None, None)[:2]] for point in points]
    )
    return line if np.isfinite(line).all() else line[:0]

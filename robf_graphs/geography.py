"""Where a network's nodes and edges lie."""

import re
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import InputError
from robf_graphs.network import Network

_EARTH_METRES = 6_371_009.0
_NEAR_METRES = 1_000.0
_DEGREES = re.compile(r"4326|4269|4258|crs:?84|longlat|^wgs ?84$", re.IGNORECASE)


class Places(NamedTuple):
    """x and y by node, with NaN where unknown. In `degrees` they are longitude and latitude."""

    xy: Floats
    degrees: bool

    def flat(self, points: Floats) -> Floats:
        """Points in a plane that keeps shapes, for drawing."""
        squeeze = np.cos(np.radians(np.nanmean(self.xy[:, 1]))) if self.degrees else 1.0
        return points * [squeeze, 1.0]


def places_of(network: Network) -> Places | None:
    data = {str(key).casefold(): values for key, values in network.node_data.items()}
    if "pos" in data:
        pairs = [[*pos, None, None] if np.iterable(pos) else [None, None] for pos in data["pos"]]
        data = {"x": [pos[0] for pos in pairs], "y": [pos[1] for pos in pairs], **data}
    for x, y in (("lon", "lat"), ("lng", "lat"), ("longitude", "latitude"), ("x", "y")):
        if x in data and y in data:
            xy = np.array([list(map(_coordinate, data[axis])) for axis in (x, y)]).T
            xy[~np.isfinite(xy).all(axis=1)] = np.nan
            known = xy[~np.isnan(xy[:, 0])]
            if len(known):
                stated = "wgs84" if x != "x" else network.graph_data.get("crs")
                return Places(xy, _are_degrees(known, stated))
    return None


def _coordinate(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return np.nan


def _are_degrees(xy: Floats, crs: object) -> bool:
    """Without a stated system, only a small, fractional area far from (0, 0) passes for degrees."""
    if (np.abs(xy) > [360, 90]).any():
        return False
    if crs:
        return bool(_DEGREES.search(str(crs)))
    return bool(np.ptp(xy, axis=0).max() < 5 and np.abs(xy).max() > 20 and (xy % 1).any())


def require_degrees(network: Network, purpose: str) -> Places:
    places = places_of(network)
    if places is None:
        raise InputError(
            f"{purpose} needs the coordinates of the nodes. Give a table with --nodes."
        )
    if not places.degrees:
        x, y = np.nanmean(places.xy, axis=0)
        raise InputError(
            f"{purpose} needs longitude and latitude, but the nodes lie around x = {x:.6g}, "
            f"y = {y:.6g} in another or an unknown system. Give --nodes with columns lat and lon."
        )
    return places


def snap(network: Network, latitude: float, longitude: float) -> tuple[Any, float]:
    """The nearest node, and the metres to it. Refuses a point that is far from the network."""
    xy = require_degrees(network, "a point lat,lon").xy
    edges = _metres(xy[network.tails], xy[network.heads])
    edges = edges[~np.isnan(edges)]
    reach = max(_NEAR_METRES, float(np.median(edges)) if len(edges) else 0.0)
    distances = _metres(xy, np.array([longitude, latitude]))
    nearest = int(np.nanargmin(distances))
    if distances[nearest] <= reach and abs(latitude) <= 90:
        return network.names[nearest], float(distances[nearest])
    swapped = np.nanmin(_metres(xy, np.array([latitude, longitude]))) <= 50 * reach
    hint = f" Latitude and longitude look swapped: try {longitude},{latitude}." if swapped else ""
    raise InputError(
        f"the point {latitude},{longitude} is {distances[nearest] / 1000:,.1f} km from the nearest "
        f"node, and the limit is {reach / 1000:,.1f} km.{hint}"
    )


def _metres(first: Floats, second: Floats) -> Floats:
    """The great-circle distance, by the haversine formula."""
    (x1, y1), (x2, y2) = np.radians(first).T, np.radians(second).T
    chord = np.sin((y2 - y1) / 2) ** 2 + np.cos(y1) * np.cos(y2) * np.sin((x2 - x1) / 2) ** 2
    return 2 * _EARTH_METRES * np.arcsin(np.sqrt(np.clip(chord, 0, 1)))


def edge_line(network: Network, places: Places, row: int, start: int | None = None) -> Floats:
    """An edge's points from the node `start`: its WKT geometry if that fits its ends, or those."""
    ends = [network.tails[row], network.heads[row]]
    straight = places.xy[ends if start in (None, ends[0]) else ends[::-1]]
    shapes = network.edge_data.get("geometry")
    if shapes is None or not (text := str(shapes[row])).startswith("LINESTRING"):
        return straight
    points = [point.split()[:2] for point in text[text.find("(") + 1 : -1].split(",")]
    line = np.array(
        [[_coordinate(value) for value in (*point, None, None)[:2]] for point in points]
    )
    fits = (way for way in (line, line[::-1]) if np.allclose(way[[0, -1]], straight, 1e-7, 1e-5))
    return next(fits, straight) if np.isfinite(line).all() else straight

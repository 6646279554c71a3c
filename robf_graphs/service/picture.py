"""What the page draws: the roads, the streets of a name, and where today is slow."""

from __future__ import annotations

from typing import Any

import numpy as np

from robf_graphs.forecast.districts import Districts
from robf_graphs.forecast.forecaster import NoForecast
from robf_graphs.forecast.notes import slowness_today
from robf_graphs.network.geography import require_degrees
from robf_graphs.service.city import ServedCity

_UNITS = 100_000  # in a degree, so about a metre each
_STREETS_OFFERED = 8
_SLOW = 1.3  # times the usual
_MOST_SLOW_LINKS = 500
_LINKS_AT_ONCE = 2000


def roads(city: ServedCity) -> dict[str, Any]:
    """Each road once: its count of points, its class, and each point less the one before."""
    require_degrees(city.history.network, "The map")
    atlas = city.atlas
    edges = np.unique(atlas.road_numbers, return_index=True)[1]
    is_known = ~np.isnan(np.add.reduceat(atlas.lines.points[:, 0], atlas.lines.starts[:-1]))
    edges = edges[is_known[edges]]
    lines = atlas.lines.take(edges, np.ones(len(edges), bool))
    points = np.round(_UNITS * lines.points).astype(np.int64)
    return {
        "units": _UNITS,
        "sizes": lines.sizes.tolist(),
        "classes": Districts(atlas, city.free_flow_s).classes[edges].tolist(),
        "steps": np.diff(points, axis=0, prepend=0).ravel().tolist(),
    }


def streets(city: ServedCity, name: str) -> dict[str, Any]:
    found = city.finder.streets_like(name, _STREETS_OFFERED)
    return {"streets": [{"name": street.name, "point": list(street)} for street in found]}


def traffic(city: ServedCity, now: str | None) -> dict[str, Any]:
    """The links that are slower than usual by `now`, or by the last reading if that is earlier."""
    if not city.history.num_readings:
        return {"now": None, "links": []}
    require_degrees(city.history.network, "The map")
    try:
        forecast = city.history.forecast(now=now or None)
    except NoForecast:  # no earlier day says what is usual
        return {"now": None, "links": []}
    read = forecast.series_map.read_edges
    parts = np.array_split(read, len(read) // _LINKS_AT_ONCE + 1)
    by_edge = np.concatenate(
        [slowness_today(forecast, part, forecast.known_until) for part in parts]
    )
    worst = np.argsort(-by_edge)[:_MOST_SLOW_LINKS]
    slow = [(int(read[each]), float(by_edge[each])) for each in worst if by_edge[each] >= _SLOW]
    links = [
        {
            "name": city.street_of(edge),
            "slowness": round(slowness, 2),
            "line": line[:, ::-1].tolist(),
        }
        for edge, slowness in slow
        if not np.isnan(line := city.atlas.lines.line(edge)).any()
    ]
    return {"now": forecast.now.isoformat(), "links": links}

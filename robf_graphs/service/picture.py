"""What the page draws: the roads, the streets of a name, and where today is slow."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from robf_graphs.errors import InputError
from robf_graphs.history import planner_of, streets_of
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
        "classes": streets_of(city.history).districts.classes[edges].tolist(),
        "steps": np.diff(points, axis=0, prepend=0).ravel().tolist(),
    }


def streets(city: ServedCity, name: str) -> dict[str, Any]:
    found = streets_of(city.history).finder.streets_like(name, _STREETS_OFFERED)
    return {"streets": [{"name": street.name, "point": list(street)} for street in found]}


def traffic(city: ServedCity, now: str | None) -> dict[str, Any]:
    """The links that are slower than usual by `now`, or by the last reading if that is earlier."""
    if not city.history.num_readings:
        return {"now": None, "links": []}
    require_degrees(city.history.network, "The map")
    forecaster = planner_of(city.history).forecaster
    instant = min(forecaster.calendar.instant(now, "now") if now else np.inf, forecaster.end)
    slow = []
    with suppress(InputError):  # no earlier day says what is usual
        known = forecaster.known_at(instant)
        scenarios = forecaster.scenarios_for(known, known.leaving_at(instant))[0]
        read = np.flatnonzero(known.links.is_read)
        parts = np.array_split(read, len(read) // _LINKS_AT_ONCE + 1)
        slowness = np.nan_to_num(np.concatenate(list(map(scenarios.slowness_today, parts))))
        worst = np.argsort(-slowness)[:_MOST_SLOW_LINKS]
        slow = [
            (int(read[each]), float(slowness[each])) for each in worst if slowness[each] >= _SLOW
        ]
    links = [
        {
            "name": city.street_of(edge),
            "slowness": round(slowness, 2),
            "line": line[:, ::-1].tolist(),
        }
        for edge, slowness in slow
        if not np.isnan(line := city.atlas.lines.line(edge)).any()
    ]
    return {"now": forecaster.calendar.moment(instant).isoformat(), "links": links}

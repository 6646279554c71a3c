"""The answers of route, table and nearest. `duration` is the usual time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from robf_graphs.errors import InputError, warn
from robf_graphs.network.geography import require_degrees
from robf_graphs.network.legal.stops import RoadPoint
from robf_graphs.network.snapping.locator import Place
from robf_graphs.routing.results import Route, driven_of, line_of, places_of
from robf_graphs.routing.router import locator_of
from robf_graphs.search.options import Keywords
from robf_graphs.serial import plain
from robf_graphs.service import limits
from robf_graphs.service.city import ServedCity
from robf_graphs.service.messages import Refusal
from robf_graphs.service.osrm.legs import ANNOTATIONS, OsrmLeg, encoded, node_id, simplified
from robf_graphs.service.osrm.query import OsrmQuery
from robf_graphs.trips.trip import Trip, warnings_of

_SEARCH: Keywords = {"time_limit": limits.QUERY_SECONDS, "workers": 1}
_FIRST_RADIUS = 50.0  # metres, in the search for the nearest roads
_LAST_RADIUS = 5000.0


def answer(city: ServedCity, path: Sequence[str], options: Mapping[str, str]) -> dict[str, Any]:
    """`path` has the service, the version, the profile and the coordinates."""
    service, version, profile, coordinates = path
    query = OsrmQuery(service, version, profile, coordinates, options)
    if city.atlas.places is None:
        require_degrees(city.history.network, "OSRM's API")
    skips_waypoints = query.flag("skip_waypoints")
    document = {"route": _route, "table": _table, "nearest": _nearest}[service](city, query)
    for key in ("waypoints", "sources", "destinations") if skips_waypoints else ():
        document.pop(key, None)
    return {"code": "Ok"} | document


def _require_on_the_map(city: ServedCity, points: Sequence[tuple[float, float]]) -> None:
    locator = locator_of(city.usual_router)
    for number, point in enumerate(points):
        try:
            locator.look_up(point)
        except InputError as error:
            raise Refusal("NoSegment", f"Coordinate {number}: {error}") from None


def _waypoint(city: ServedCity, place: Place, radius: float, street: str = "") -> dict[str, Any]:
    snap = place.snap
    assert snap.point is not None
    if snap > radius:
        raise Refusal("NoSegment", f"No road lies within {radius:g} m of {snap.given}.")
    if isinstance(place.stop, RoadPoint):
        street = city.street_of(place.stop.edges[0])
    location = [round(degrees, 6) for degrees in snap.point[::-1]]
    return {"hint": "", "name": street, "location": location, "distance": round(float(snap), 3)}


def _route(city: ServedCity, query: OsrmQuery) -> dict[str, Any]:
    if len(query.points) < 2:
        raise Refusal("InvalidOptions", "A route needs at least two coordinates.")
    if len(query.points) > limits.WAYPOINTS:
        raise Refusal("TooBig", f"A route has at most {limits.WAYPOINTS} coordinates.")
    form = query.choice("geometries", "polyline", "polyline6", "geojson")
    overview = query.choice("overview", "simplified", "full", "false")
    has_steps = query.flag("steps")
    chosen = query.choices("annotations", ("false", "true", *ANNOTATIONS), "false")
    annotations = [name for name in ANNOTATIONS if name in chosen or "true" in chosen]
    radiuses = query.radiuses()

    def document_of(route: Route) -> dict[str, Any]:
        line = line_of(route)
        if line is None:
            raise InputError("some junctions of the route have no coordinates.")
        legs = getattr(route, "legs", [route])
        seconds = [leg.value for leg in legs]
        if isinstance(route, Trip):
            seconds = np.diff([0, *(each.typical for each in route.arrivals)]).clip(0).tolist()
        parts = [
            OsrmLeg(city, *each).document(has_steps, annotations, form)
            for each in zip(legs, seconds, strict=True)
        ]
        document = {
            name: round(sum(leg[name] for leg in parts), 1)
            for name in ("distance", "duration", "weight")
        }
        document |= {"legs": parts, "weight_name": "duration"}
        if overview != "false":
            document["geometry"] = encoded(line if overview == "full" else simplified(line), form)
        if isinstance(route, Trip):
            document["promise"] = round(route.promise, 1)
        return document

    try:
        routes = _routes(city, query)
    except InputError:
        _require_on_the_map(city, query.points)
        raise
    by_leg = [driven_of(leg).edges for leg in getattr(routes[0], "legs", routes[:1])]
    edges = [*(each[:1] for each in by_leg), by_leg[-1][-1:]]
    streets = ["".join(map(city.street_of, each.tolist())) for each in edges]
    waypoints = [
        _waypoint(city, *each) for each in zip(places_of(routes[0]), radiuses, streets, strict=True)
    ]
    return {"routes": list(map(document_of, routes)), "waypoints": waypoints}


def _routes(city: ServedCity, query: OsrmQuery) -> Sequence[Route]:
    source, *via, target = query.points
    as_count = {"false": 0, "true": 1, None: 0}.get(query.text("alternatives"))
    others = query.count("alternatives", 0, limits.ALTERNATIVES) if as_count is None else as_count
    departure = query.departure()
    if departure is not None:
        if others:
            raise Refusal("InvalidOptions", "The option alternatives is not supported with depart.")
        return [city.history.trip(source, target, via=via, **departure, **_SEARCH)]
    if others and not via:  # as in OSRM, a route by waypoints has none
        return city.usual_router.alternatives(source, target, count=1 + others, **_SEARCH)
    return [city.usual_router.route(source, target, via=via or None, **_SEARCH)]


def _table(city: ServedCity, query: OsrmQuery) -> dict[str, Any]:
    sources, targets = query.positions("sources"), query.positions("destinations")
    wanted = query.choices("annotations", ("duration", "distance"), "duration")
    departure = query.departure()
    scale = query.positive("scale_factor", 1.0)
    radiuses = query.radiuses()
    most = (
        limits.TABLE_TRIPS
        if departure
        else limits.TABLE_ROUTES
        if "distance" in wanted
        else limits.TABLE_CELLS
    )
    if len(sources) * len(targets) > most:
        raise Refusal("TooBig", f"Such a table has at most {most:,} cells.")
    _require_on_the_map(city, query.points)

    starts, ends = ([query.points[position] for position in each] for each in (sources, targets))
    matrix = city.usual_router.matrix(starts, ends, **_SEARCH)
    cells = list(product(range(len(starts)), range(len(ends))))
    tables = {"durations": matrix.value}
    if departure is not None:
        trips = list(
            city.history.trips(
                product(starts, ends),
                **departure,
                time_limit=limits.QUERY_SECONDS / len(cells),
                workers=1,
            )
        )
        for trip in trips:
            if isinstance(trip, Trip):
                for each in warnings_of(trip):
                    warn(each)
            elif trip.status == "invalid":
                raise InputError(trip.reason)
        fields = {"durations": "typical", "promises": "promise", "distances": "length"}
        tables = {
            key: np.array([getattr(trip, name, np.inf) for trip in trips], float)
            for key, name in fields.items()
        }
    elif "distance" in wanted:
        lengths = [
            matrix.route(*cell).length if np.isfinite(matrix.value[cell]) else np.inf
            for cell in cells
        ]
        tables["distances"] = np.array(lengths, float)

    def waypoint(position: int, end: int, cells: list[tuple[int, int]]) -> dict[str, Any]:
        """Where the table's own routes have it, if it has any."""
        place = next(
            (
                places_of(matrix.route(*cell))[end]
                for cell in cells
                if np.isfinite(matrix.value[cell])
            ),
            None,
        )
        place = place or locator_of(city.usual_router).nearest(query.points[position])
        return _waypoint(city, place, radiuses[position])

    keys = [f"{name}s" for name in wanted] + (["promises"] if departure else [])
    document = {
        key: plain(
            (tables[key].reshape(matrix.value.shape) * (1 if key == "distances" else scale)).round(
                1
            )
        )
        for key in keys
    }
    return document | {
        "sources": [
            waypoint(each, 0, cells[i * len(ends) : (i + 1) * len(ends)])
            for i, each in enumerate(sources)
        ],
        "destinations": [
            waypoint(each, -1, cells[j :: len(ends)]) for j, each in enumerate(targets)
        ],
    }


def _nearest(city: ServedCity, query: OsrmQuery) -> dict[str, Any]:
    if len(query.points) != 1:
        raise Refusal("InvalidOptions", "The service nearest takes one coordinate.")
    number = query.count("number", 1, limits.NEAREST)
    if not number:
        raise Refusal("InvalidOptions", "The option number must be at least 1.")
    (most,) = query.radiuses()
    _require_on_the_map(city, query.points)
    index = locator_of(city.usual_router).prepare().index
    point = np.array(query.points[0][::-1])
    nearest = index.rough_distance(point)[1]
    radius = _FIRST_RADIUS
    while True:
        nearby = index.near(point, nearest + radius)
        order = nearby.metres.argsort(kind="stable")
        order = order[nearby.metres[order] <= min(nearest + radius, most)]
        order = order[
            np.sort(np.unique(city.atlas.road_numbers[nearby.edges[order]], return_index=True)[1])
        ]
        if len(order) >= number or radius > _LAST_RADIUS:
            break
        radius *= 3
    if not len(order):
        raise Refusal("NoSegment", f"No road lies within {most:g} m.")
    network = city.history.network
    waypoints = [
        {
            "hint": "",
            "name": city.street_of(int(nearby.edges[i])),
            "location": nearby.points[i].round(6).tolist(),
            "distance": round(float(nearby.metres[i]), 3),
            "nodes": [
                node_id(city, ends[nearby.edges[i]]) for ends in (network.tails, network.heads)
            ],
        }
        for i in order[:number].tolist()
    ]
    return {"waypoints": waypoints}

"""A leg as OSRM gives it: with its steps, its annotations, and its line in the form asked for."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.network import geography
from robf_graphs.network.same_road import node_lists
from robf_graphs.routing.results import DrivenEdges, Leg, Route, driven_of, line_of
from robf_graphs.service.city import ServedCity

ANNOTATIONS = ("nodes", "distance", "duration", "weight", "datasources", "speed")
# The modifier for a turn of up to so many degrees.
_TURNS = ((20, "straight"), (50, "slight {}"), (130, "{}"), (170, "sharp {}"), (180, "uturn"))
_REAL_TURN = 50  # degrees: on one street, less than this is a bend
_OVERVIEW_DETAIL = 1500  # a simplified line keeps what shows on a picture of so many pixels
_CHUNK_SHIFTS = 5 * np.arange(7)  # a number of a polyline is written five bits at a time
_PASSES = 4
_SUMMARY_STREETS = 2


def encoded(line: Floats, form: str) -> Any:
    """From longitudes and latitudes."""
    line = line.repeat(2, axis=0) if len(line) == 1 else line
    if form == "geojson":
        return {"type": "LineString", "coordinates": line.round(6).tolist()}
    return _polyline(np.round(line[:, ::-1] * (1e6 if form == "polyline6" else 1e5)))


def _polyline(points: Floats) -> str:
    """Google's encoding. The library's own loop would take as long as finding the route."""
    steps = np.diff(points, axis=0, prepend=0).ravel().astype(np.int64)
    rests = ((steps << 1) ^ (steps >> 63))[:, None] >> _CHUNK_SHIFTS
    codes = (rests & 31) + 32 * (rests >= 32) + 63
    return bytes(codes[(rests > 0) | (_CHUNK_SHIFTS == 0)].astype(np.uint8)).decode()


def simplified(line: Floats) -> Floats:
    """Each pass drops every second point that lies close to the line between its neighbours."""
    tolerance = np.ptp(line, axis=0).max() / _OVERVIEW_DETAIL / _PASSES
    for _ in range(_PASSES):
        before, middle, after = line[:-2:2], line[1:-1:2], line[2::2]
        chord, offset = after - before, middle - before
        area = abs(chord[:, 0] * offset[:, 1] - chord[:, 1] * offset[:, 0])
        is_between = ((after - middle) * offset).sum(axis=1) >= 0
        is_kept = np.ones(len(line), bool)
        is_kept[1:-1:2] = (area > tolerance * np.hypot(*chord.T)) | ~is_between
        line = line[is_kept]
    return line


def node_id(city: ServedCity, node: int) -> int:
    """OSRM's are numbers, so a junction with another name gets its position."""
    name = city.history.network.names[node]
    return int(name) if isinstance(name, int | np.integer) else int(node)


class OsrmLeg:
    def __init__(self, city: ServedCity, leg: Route | Leg, seconds: float) -> None:
        """Its `seconds` are shared out among its edges as their usual times are."""
        self._city = city
        self._leg = leg
        self._seconds = seconds
        self._driven: DrivenEdges = driven_of(leg)

    def document(self, has_steps: bool, annotations: Sequence[str], form: str) -> dict[str, Any]:
        document = _figures(self._leg.length or 0.0, self._seconds) | {"summary": "", "steps": []}
        if has_steps:
            document["steps"] = steps = self._steps(form)
            metres = Counter[str]()
            for step in steps:
                metres[step["name"]] += round(step["distance"])
            longest = dict(
                Counter({name: n for name, n in metres.items() if name}).most_common(
                    _SUMMARY_STREETS
                )
            )
            document["summary"] = ", ".join(name for name in metres if name in longest)
        if annotations:
            found = self._annotations()
            document["annotation"] = {name: found[name] for name in annotations}
        return document

    @cached_property
    def _lines(self) -> list[Floats]:
        """By edge."""
        lines = self._city.atlas.lines
        by_edge = zip(*(each[:, None] for each in self._driven), strict=True)
        return [lines.along(*each) for each in by_edge]

    @cached_property
    def _segments(self) -> tuple[list[Floats], list[Floats]]:
        """By edge and straight segment: the metres and the seconds. They sum to the leg's."""
        driven = self._driven
        metres = [geography.metres(line[1:], line[:-1]) + 1e-9 for line in self._lines]
        usual = (
            self._city.usual_router.network.costs[driven.edges, 0] * (driven.ends - driven.starts)
            + 1e-9
        )
        stretch = (self._leg.length or 0.0) / max(sum(each.sum() for each in metres), 1e-9)
        seconds = [
            each / each.sum() * own * self._seconds / usual.sum()
            for each, own in zip(metres, usual, strict=True)
        ]
        return [stretch * each for each in metres], seconds

    def _steps(self, form: str) -> list[dict[str, Any]]:
        """A new one begins where the street changes, or where the route turns at a junction."""
        lines = self._lines
        names = list(map(self._city.street_of, self._driven.edges.tolist()))
        bearings = [(_bearing(line), (_bearing(line[::-1]) + 180) % 360) for line in lines]
        turns = [
            0,
            *((after[0] - before[1] + 180) % 360 - 180 for before, after in pairwise(bearings)),
        ]
        firsts = [
            i
            for i in range(len(lines))
            if not i or names[i] != names[i - 1] or abs(turns[i]) > _REAL_TURN
        ]
        metres, seconds = ([float(each.sum()) for each in by_edge] for by_edge in self._segments)

        steps = []
        for first, end in pairwise([*firsts, len(lines)]):
            line = np.vstack([lines[first][:1], *(each[1:] for each in lines[first:end])])
            maneuver = {"type": "depart", "bearing_before": 0, "bearing_after": bearings[first][0]}
            if first:
                maneuver |= _turn(turns[first], names[first] == names[first - 1])
                maneuver["bearing_before"] = bearings[first - 1][1]
            figures = _figures(sum(metres[first:end]), sum(seconds[first:end]))
            steps.append(_step(line, names[first], maneuver, form) | figures)

        whole = line_of(self._leg)
        assert whole is not None
        at_rest = {"bearing_before": 0, "bearing_after": 0}
        steps = steps or [_step(whole[:1], "", at_rest | {"type": "depart"}, form)]
        arrival = at_rest | {"type": "arrive", "bearing_before": bearings[-1][1] if lines else 0}
        return [*steps, _step(whole[-1:], steps[-1]["name"], arrival, form)]

    def _annotations(self) -> dict[str, list[Any]]:
        metres, seconds = (np.concatenate([[], *by_edge]) for by_edge in self._segments)
        by_edge = list(map(self._nodes, range(len(self._lines))))
        return {
            "nodes": [node for i, nodes in enumerate(by_edge) for node in nodes[1 if i else 0 :]],
            "distance": metres.round(3).tolist(),
            "duration": seconds.round(2).tolist(),
            "weight": seconds.round(2).tolist(),
            "datasources": [0] * len(metres),
            "speed": (metres / seconds.clip(1e-6)).round(1).tolist(),
        }

    def _nodes(self, step: int) -> list[int]:
        """One for each point of an edge's line. A bend that has no id gets 0."""
        network = self._city.history.network
        edge, is_forward, start, _ = (each[step] for each in self._driven)
        whole = self._city.atlas.lines.line(edge)
        ids = [
            node_id(self._city, network.tails[edge]),
            *[0] * (len(whole) - 2),
            node_id(self._city, network.heads[edge]),
        ]
        if "osm_nodes" in network.edge_data:
            starts, items = node_lists(network)
            own = items[starts[edge] : starts[edge + 1]].tolist()
            ids = own if len(own) == len(whole) else ids
        if not is_forward:
            ids, whole = ids[::-1], whole[::-1]
        covered = geography.metres(whole[1:], whole[:-1]).cumsum()
        count = len(self._lines[step])
        first = min(int(covered.searchsorted(start * covered[-1], "right")), len(ids) - count)
        return ids[first : first + count]


def _figures(metres: float, seconds: float) -> dict[str, Any]:
    return {
        "distance": round(metres, 1),
        "duration": round(seconds, 1),
        "weight": round(seconds, 1),
    }


def _bearing(line: Floats) -> int:
    """Of its start, in degrees clockwise from the north."""
    east, north = geography.wrapped(line[(line != line[0]).any(axis=1).argmax()] - line[0])
    return round(np.degrees(np.arctan2(east * np.cos(np.radians(line[0, 1])), north))) % 360


def _turn(degrees: int, is_same_street: bool) -> dict[str, Any]:
    modifier = next(text for most, text in _TURNS if abs(degrees) <= most)
    kind = "continue" if is_same_street else "new name" if modifier == "straight" else "turn"
    return {"type": kind, "modifier": modifier.format("right" if degrees > 0 else "left")}


def _step(line: Floats, name: str, maneuver: dict[str, Any], form: str) -> dict[str, Any]:
    location = line[0].round(6).tolist()
    ways = {"in": (maneuver["bearing_before"] + 180) % 360, "out": maneuver["bearing_after"]}
    ways.pop({"depart": "in", "arrive": "out"}.get(maneuver["type"], ""), None)
    sides = sorted(ways, key=ways.__getitem__)
    intersection = {
        "location": location,
        "bearings": [ways[side] for side in sides],
        "entry": [side == "out" or len(sides) == 1 for side in sides],
    }
    return _figures(0, 0) | {
        "geometry": encoded(line, form),
        "name": name,
        "mode": "driving",
        "driving_side": "right",
        "maneuver": maneuver | {"location": location},
        "intersections": [intersection | {side: sides.index(side) for side in sides}],
    }

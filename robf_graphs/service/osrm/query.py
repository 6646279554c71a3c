"""An OSRM request's coordinates and options. An option that we lack is refused by its name."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import polyline

from robf_graphs.errors import quoted
from robf_graphs.service.messages import Refusal
from robf_graphs.trips.request import share_of

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?"
_PAIR = re.compile(rf"({_NUMBER}),({_NUMBER})", re.ASCII)
_POLYLINE = re.compile(r"polyline(6?)\(([?-~]+)\)")
_PROFILES = ("driving", "car", "driving-car", "driving-traffic", "auto", "default", "profile")

_GENERAL = ("radiuses", "hints", "generate_hints", "skip_waypoints", "bearings", "approaches")
_OURS = ("depart", "on_time", "now")
OPTIONS = {
    "route": (*_OURS, "alternatives", "steps", "annotations", "geometries", "overview"),
    "table": (*_OURS, "sources", "destinations", "annotations", "scale_factor"),
    "nearest": ("number",),
}
# Of these we have only the values that change nothing.
_ONLY = {
    "bearings": ("",),
    "approaches": ("", "unrestricted"),
    "exclude": ("",),
    "snapping": ("default",),
    "continue_straight": ("default", "false"),
}
_LACKED = ("waypoints", "fallback_speed", "fallback_coordinate")


class OsrmQuery:
    def __init__(
        self, service: str, version: str, profile: str, coordinates: str, options: Mapping[str, str]
    ) -> None:
        if service not in OPTIONS:
            is_known = service in ("match", "trip", "tile")
            raise Refusal(
                "NotImplemented" if is_known else "InvalidService",
                f"There is no service {quoted(service)}.",
            )
        if version != "v1":
            raise Refusal("InvalidVersion", f"There is no version {quoted(version)}.")
        if profile not in _PROFILES:
            raise Refusal("InvalidValue", f'There is no profile {quoted(profile)}. Use "driving".')
        self.points = _points_in(coordinates.removesuffix(".json"))  # latitudes and longitudes
        self._options = options
        for name, text in options.items():
            self._refuse_if_lacked(service, name, text)

    def _refuse_if_lacked(self, service: str, name: str, text: str) -> None:
        if name == "continue_straight" and text == "true" and len(self.points) == 2:
            return  # there is no waypoint to turn at
        if name == "waypoints" and text == ";".join(map(str, range(len(self.points)))):
            return
        if name in _LACKED or (name in _ONLY and not set(text.split(";")) <= set(_ONLY[name])):
            raise Refusal("InvalidOptions", f"The option {name}={quoted(text)} is not supported.")
        if name not in (*OPTIONS[service], *_GENERAL, *_ONLY):
            raise Refusal("InvalidQuery", f"The service {service} has no option {quoted(name)}.")

    def text(self, name: str) -> str | None:
        return self._options.get(name)

    def choice(self, name: str, *choices: str) -> str:
        """The first is the default."""
        text = self._options.get(name, choices[0])
        if text not in choices:
            raise _invalid(name, text, f"one of {', '.join(choices)}")
        return text

    def flag(self, name: str) -> bool:
        return self.choice(name, "false", "true") == "true"

    def choices(self, name: str, choices: Iterable[str], default: str) -> list[str]:
        chosen = self._options.get(name, default).split(",")
        if not set(chosen) <= set(choices):
            raise _invalid(name, ",".join(chosen), f"some of {', '.join(choices)}")
        return chosen

    def count(self, name: str, default: int, most: int) -> int:
        text = self._options.get(name, str(default))
        if not re.fullmatch(r"[0-9]{1,9}", text):
            raise _invalid(name, text, "a whole number")
        if int(text) > most:
            raise Refusal("TooBig", f"The option {name} may be at most {most}.")
        return int(text)

    def positive(self, name: str, default: float) -> float:
        return _positive(name, self._options[name]) if name in self._options else default

    def radiuses(self) -> list[float]:
        texts = self._options.get("radiuses", ";" * (len(self.points) - 1)).split(";")
        if len(texts) != len(self.points):
            raise Refusal("InvalidOptions", "There must be as many radiuses as coordinates.")
        return [
            float("inf") if text in ("", "unlimited") else _positive("radiuses", text)
            for text in texts
        ]

    def positions(self, name: str) -> list[int]:
        text = self._options.get(name, "all")
        if text == "all":
            return list(range(len(self.points)))
        if not re.fullmatch(r"[0-9]{1,9}(;[0-9]{1,9})*", text):
            raise _invalid(name, text, "all, or positions such as 0;2")
        positions = list(map(int, text.split(";")))
        if max(positions) >= len(self.points):
            raise Refusal("InvalidOptions", f"A position in {name} is past the last coordinate.")
        return positions

    def departure(self) -> dict[str, Any] | None:
        """Our own options, as arguments of a trip. None if it has no departure."""
        if "depart" not in self._options:
            if self._options.keys() & set(_OURS):
                raise Refusal("InvalidOptions", "The options on_time and now need depart.")
            return None
        # A plus that a client did not escape arrives as a space.
        depart, now = (
            re.sub(r"(:\d\d) (\d\d:?\d\d)$", r"\1+\2", self._options.get(name, ""))
            for name in ("depart", "now")
        )
        return {
            "depart": depart,
            "now": now or None,
            "on_time": share_of(self._options.get("on_time", "0.95")),
        }


def _invalid(name: str, text: str, wanted: str) -> Refusal:
    return Refusal("InvalidQuery", f"The option {name} must be {wanted}, not {quoted(text)}.")


def _positive(name: str, text: str) -> float:
    if not re.fullmatch(_NUMBER, text, re.ASCII) or not 0 < float(text) < 1e100:
        raise _invalid(name, text, "a number above 0")
    return float(text)


def _points_in(text: str) -> list[tuple[float, float]]:
    points: list[tuple[float, float]] = []
    if encoded := _POLYLINE.fullmatch(text):
        with suppress(IndexError, OverflowError):
            points = polyline.decode(encoded[2], 6 if encoded[1] else 5)
    elif all(pairs := [_PAIR.fullmatch(part) for part in text.split(";")]):
        points = [(float(pair[2]), float(pair[1])) for pair in pairs if pair]
    if not points:
        raise Refusal("InvalidQuery", "The coordinates must be lon,lat;lon,lat or polyline(…).")
    if any(abs(latitude) > 90 or abs(longitude) > 180 for latitude, longitude in points):
        raise Refusal(
            "InvalidValue", "A coordinate is not on the globe. The longitude comes first."
        )
    return points

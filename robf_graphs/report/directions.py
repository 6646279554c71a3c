"""A route in a driver's words: its time, its distance, its streets and its stops."""

import math
from collections import Counter
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.errors import quoted
from robf_graphs.io.columns.costing import SECONDS_IN
from robf_graphs.network.graph import Edge, Network
from robf_graphs.network.lines import Lines
from robf_graphs.network.snapping.locator import Place
from robf_graphs.network.street_names import names_of
from robf_graphs.network.view import MapView
from robf_graphs.report.sentences import figure
from robf_graphs.routing.results import Route, places_of
from robf_graphs.search.solution import Score

NO_TRAFFIC = (
    "That is at the speed limit, with no traffic and no waiting at junctions, so a real drive "
    "takes longer."
)
_MAIN_STREETS = 2  # that the headline names


class Stretch(NamedTuple):
    street: str  # empty where it has no name
    metres: float | None


def duration(seconds: float) -> str:
    """
    >>> [duration(seconds) for seconds in (0.25, 42.4, 469, 480, 3900)]
    ['0.25 s', '42 s', '7 min 49 s', '8 min', '1 h 05 min']
    """
    if seconds < 10:
        return f"{seconds:.2g} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return "{} h {:02} min".format(*divmod(round(seconds / 60), 60))
    if not minutes:
        return f"{rest} s"
    return f"{minutes} min {rest} s" if rest else f"{minutes} min"


def distance(metres: float) -> str:
    """
    >>> distance(849.6), distance(6149)
    ('850 m', '6.1 km')
    """
    return f"{metres:.0f} m" if round(metres) < 1000 else f"{metres / 1000:,.1f} km"


class Directions:
    """Describes routes on one network. `unit` is that of the costs, where the user has named it."""

    def __init__(self, network: Network, unit: str | None = None) -> None:
        self.network = network
        self.unit = unit or network.graph_data.get("cost_unit")
        self._atlas = MapView.of(network).atlas

    @property
    def is_timed(self) -> bool:
        return self.unit in SECONDS_IN

    @property
    def has_no_traffic(self) -> bool:
        """Whether the costs are those that the reader of OpenStreetMap worked out."""
        from_osm = self.network.graph_data.get("created_with") == "OpenStreetMap"
        return from_osm and self.network.scenarios == ("travel_time",)

    def amount(self, cost: float) -> str:
        if self.is_timed and math.isfinite(cost):
            return duration(cost * SECONDS_IN[str(self.unit)])
        return f"{figure(cost)} {self.unit}" if self.unit else figure(cost)

    def expected(self, *scores: Score) -> str:
        """The range of the expected cost of a route, or of the sum of its legs' own ranges."""
        lower = self.amount(sum(score.lower_expectation for score in scores))
        upper = self.amount(sum(score.upper_expectation for score in scores))
        return lower if lower == upper else f"{lower} to {upper}"

    def headline(self, route: Route) -> str:
        """Such as "7 min 49 s, 6.1 km, by High Street." Empty if none of those is known."""
        way = self.way(route)
        if not (way or self.is_timed):
            return ""
        cost = self.expected(route) if self.is_timed else f"A cost of {self.expected(route)}"
        return f"{cost}, {way}." if way else f"{cost}."

    def way(self, route: Any) -> str:
        """Such as "6.1 km, by High Street", as far as that is known."""
        parts = [] if route.length is None else [distance(route.length)]
        driven = Counter[str]()
        for street, metres in self.stretches(route):
            if street:
                driven[street] += 1 if metres is None else round(metres)
        longest = dict(driven.most_common(_MAIN_STREETS))
        if longest:
            parts.append("by " + " and ".join(street for street in driven if street in longest))
        return ", ".join(parts)

    def stretches(self, route: Any) -> list[Stretch]:
        """Each street once for as long as it lasts. None at all if the network names none."""
        if "name" not in self.network.edge_data or not route.edges:
            return []
        edges = np.array([rows[0] for rows in self.network.rows_of(route.edges)])
        metres = self._metres(edges) * (route.shares or 1.0)
        stretches = []
        for street, steps in groupby(range(len(edges)), lambda step: self._street(edges[step])):
            total = float(metres[list(steps)].sum())
            stretches.append(Stretch(street, None if math.isnan(total) else total))
        return stretches if any(stretch.street for stretch in stretches) else []

    def streets(self, route: Any) -> list[str]:
        named = (stretch.street for stretch in self.stretches(route) if stretch.street)
        return [street for street, _ in groupby(named)]

    def _street(self, edge: int) -> str:
        data = self.network.edge_data
        name = " / ".join(names_of(data["name"][edge])) if "name" in data else ""
        if "highway" in data and data["highway"][edge] == "ferry":
            return f"the ferry {name}".strip()
        return name

    def _metres(self, edges: Any) -> Any:
        if self._atlas.stated_metres is not None:
            return self._atlas.stated_metres[edges]
        if self._atlas.places is None:
            return np.full(len(edges), np.nan)
        lines = Lines.of_edges(self.network, self._atlas.places, edges)
        return np.diff(lines.metres_covered()[lines.starts[1:] - 1], prepend=0.0)

    def _street_at(self, place: Place) -> str:
        edge: Edge | None = place.snap.edge
        return "" if edge is None else self._street(self.network.rows_of([edge])[0][0])

    def name(self, place: Place) -> str:
        """Its own name, or else its node, or else its street, or else its point."""
        if place.snap.name is not None:
            return str(place.snap.name)
        if place.snap.node is not None:
            return str(place.snap.node)
        return self._street_at(place) or ",".join(str(round(x, 6)) for x in place.label)

    def title(self, kind: str, route: Route) -> str:
        first = places_of(route)[0]
        last = places_of(route)[-1]
        if len(places_of(route)) > 2 and first.stop == last.stop:
            return f"{kind} from {self.name(first)} and back"
        return f"{kind} from {self.name(first)} to {self.name(last)}"

    def itinerary(self, journey: Any) -> list[list[str]]:
        """A header, and a row for each stop. The sums so far are left out where they are ranges."""
        is_certain = all(leg.lower_expectation == leg.upper_expectation for leg in journey.legs)
        word = "Time" if self.is_timed else "Cost"
        columns = {
            "Stop": [self.name(place) for place in places_of(journey)],
            word if is_certain else f"Expected {word.lower()}": [
                "",
                *map(self.expected, journey.legs),
            ],
        }
        if journey.length is not None:
            columns["Distance"] = ["", *(distance(leg.length) for leg in journey.legs)]
        if is_certain:
            counts = range(1, len(journey.legs) + 1)
            columns["So far"] = ["", *(self.expected(*journey.legs[:count]) for count in counts)]
        columns["Stop"] = numbered(columns["Stop"])
        return [list(columns), *map(list, zip(*columns.values(), strict=True))]

    def snapping_notes(self, route: Route) -> list[str]:
        """How far each point is from where the route has it."""
        notes = []
        for place in dict.fromkeys(places_of(route)):
            snap = place.snap
            if snap.point is None or snap < 0.5 or (len(places_of(route)) > 2 and snap < 50):
                continue
            given = quoted(snap.name) if snap.name is not None else "{},{}".format(*snap.given)
            if snap.node is None:
                where = self._street_at(place) or "the nearest road"
            else:
                where = f"the nearest node, {quoted(snap.node)}"
            notes.append(f"{given} is {snap:,.0f} m from {where}.")
        return notes


def numbered(names: list[str]) -> list[str]:
    """The names of a journey's places, with their turns."""
    between = [f"{turn}. {name}" for turn, name in enumerate(names[1:-1], start=1)]
    return [f"From {names[0]}", *between, f"To {names[-1]}"] if len(names) > 1 else names

"""A plan for a fleet, as users get it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from robf_graphs.fleet.problem import Name
from robf_graphs.network.graph import Edge
from robf_graphs.search.solution import Score
from robf_graphs.serial import frame_of, plain
from robf_graphs.trips.request import When

_HEADER = ["vehicle", "depart", "turn", "stop", "earliest", "latest", "usual", "arrive_by"]
_HEADER += ["not_before", "not_after", "chance", "reason"]


def _public(result: object) -> dict[str, Any]:
    return dict(plain({name: each for name, each in vars(result).items() if name[0] != "_"}))


@dataclass(frozen=True)
class Visit:
    """At one stop.

    Attributes
    ----------
    typical, promise
        The seconds from the round's departure: the usual ones, and those kept at the level.
    usual, arrive_by
        The same as moments.
    interval
        What the customer can be told: the service begins between these two moments. Each is kept
        at the level.
    chance
        The belief of arriving by `latest`, as `Trip.chance` gives it. Without a `latest` it is 1.
    earliest, latest
        The window. None where it has no such end.
    point
        Its latitude and longitude on the road, where the network has those.
    """

    stop: Name
    typical: float
    promise: float
    usual: datetime
    arrive_by: datetime
    interval: tuple[datetime, datetime]
    chance: float
    earliest: datetime | None
    latest: datetime | None
    service: float
    demand: float
    point: tuple[float, float] | None

    def to_dict(self) -> dict[str, Any]:
        return _public(self)


@dataclass(frozen=True, repr=False)
class RoundLeg:
    """From one stop to the next. The fields are those of a `Trip`. An open end's leg is empty."""

    links: list[Hashable] | None
    edges: list[Edge]
    shares: list[float] | None
    typical: float
    length: float | None
    geometry: list[tuple[float, float]] | None

    def to_dict(self) -> dict[str, Any]:
        return _public(self)


@dataclass(frozen=True, repr=False)
class Round:
    """One vehicle's day.

    Attributes
    ----------
    stops, arrivals, legs
        The names in order, a `Visit` for each, and one more leg than that.
    end, end_by
        When it is usually done, and when at the level.
    paid
        Its expected seconds from leaving to its end, with the vehicle's fixed cost.
    """

    vehicle: Name
    depart: datetime
    stops: list[Name]
    arrivals: list[Visit]
    legs: list[RoundLeg]
    end: datetime
    end_by: datetime
    paid: float
    load: float

    def to_dict(self) -> dict[str, Any]:
        return _public(self)

    def __repr__(self) -> str:
        return f"Round({self.vehicle!r}, {self.depart:%H:%M}, {self.stops!r})"


@dataclass(frozen=True, repr=False, kw_only=True)
class FleetPlan(Score):
    """Rounds that keep each stop's window at a level. Its `value` is H of the paid seconds.

    Attributes
    ----------
    rounds
        One for each vehicle that is used.
    unserved, reasons
        The names of the stops that are not served, and why, by name.
    at_risk
        The names of the stops whose promise is later than their window. Only an update has any.
    status
        "feasible": no optimum is claimed.
    days, notes
        On how many earlier days it rests, and what was assumed or should be checked.
    """

    rounds: list[Round]
    unserved: list[Name]
    reasons: dict[Name, str]
    at_risk: list[Name]
    on_time: float
    days: int
    notes: list[str]
    seconds: float
    status: str = "feasible"
    _update: Callable[..., FleetPlan] = field(compare=False)

    def update(self, now: When, done: Iterable[Name] = ()) -> FleetPlan:
        """New promises during the day, from the history's latest readings.

        The rounds keep their order, and lose the stops that are `done`. A vehicle is taken to leave
        the last of those now. One that has done none leaves as planned, or else now.
        """
        return self._update(now, done)

    def columns(self) -> dict[str, list[Any]]:
        """The timetable: a row for each stop. One that is not served has only its reason."""
        rows = [
            {"vehicle": each.vehicle, "depart": each.depart, "turn": turn, "stop": visit.stop}
            | {"earliest": visit.earliest, "latest": visit.latest, "usual": visit.usual}
            | {"not_before": visit.interval[0], "not_after": visit.interval[1]}
            | {"arrive_by": visit.arrive_by, "chance": visit.chance}
            for each in self.rounds
            for turn, visit in enumerate(each.arrivals, start=1)
        ]
        rows += [{"stop": name, "reason": reason} for name, reason in self.reasons.items()]
        return {name: [row.get(name) for row in rows] for name in _HEADER}

    def to_frame(self, library: str = "pandas") -> Any:
        """The timetable, in "pandas", "polars" or "pyarrow"."""
        return frame_of(self.columns(), library)

    def __repr__(self) -> str:
        sizes = f"rounds={len(self.rounds)}, unserved={len(self.unserved)}"
        return f"Plan({sizes}, value={self.value:.0f})"

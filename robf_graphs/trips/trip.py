"""A trip: what can be asked for, and the answer."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from robf_graphs.errors import number
from robf_graphs.forecast.chances import Chances
from robf_graphs.routing.kernels.timed import Steps
from robf_graphs.routing.requests import GivenPlace
from robf_graphs.routing.results import Journey
from robf_graphs.serial import plain


@dataclass(frozen=True)
class Arrival:
    """At one stop. `typical` and `promise` are seconds from the departure."""

    stop: GivenPlace
    typical: float
    promise: float
    arrive_by: datetime

    def to_dict(self) -> dict[str, Any]:
        return dict(plain(vars(self)))


@dataclass(frozen=True, repr=False, kw_only=True)
class Trip(Journey):
    """A route for one departure. Its scenarios are earlier days, and its costs are seconds.

    Attributes
    ----------
    depart, arrive_by
        When to leave, and when one is there at the level `on_time`.
    promise, typical
        The seconds that are kept at that level, and the median.
    days, supported
        On how many earlier days that rests, and the highest level that so many can vouch for.
    links
        The network's ids of the edges, or None if it has none.
    arrivals
        The same promise for each stop after the start.
    measured
        The share of its driving time that is on links with readings of their own.
    notes
        What was assumed, what the promise rests on, and any warnings.
    """

    depart: datetime
    arrive_by: datetime
    on_time: float
    promise: float
    typical: float
    days: int
    supported: float
    links: list[Hashable] | None
    arrivals: list[Arrival]
    notes: list[str]
    measured: float = 1.0  # the default is for the trips that 0.2.0 pickled
    _chances: Chances = field(compare=False)
    _steps: Steps = field(compare=False)  # its edges and turns, for a replay
    _warnings: tuple[str, ...] = field(default=(), compare=False)  # those among the notes

    def chance(self, seconds: float) -> tuple[float, float]:
        """The belief and the plausibility that the trip takes no longer than this."""
        return self._chances.at(number(seconds, "seconds"))


def warnings_of(trip: Trip) -> tuple[str, ...]:
    """Return those of its notes that are issued as warnings when it is planned alone."""
    return trip._warnings

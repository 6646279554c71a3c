"""A trip: what can be asked for, and the answer."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import InputError, listed, number, quoted
from robf_graphs.history.calendar import DAY
from robf_graphs.history.promise import Chances
from robf_graphs.network.places import Named
from robf_graphs.routing.results import Journey
from robf_graphs.serial import plain

_LEAST_PERCENTAGE = 50  # a smaller level without a sign, such as 9.5, is more likely a slip


@dataclass(frozen=True)
class Arrival:
    """At one stop. `typical` and `promise` are seconds from the departure."""

    stop: Any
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
    notes
        What was assumed, and what is in doubt.
    """

    depart: datetime
    arrive_by: datetime
    on_time: float
    promise: float
    typical: float
    days: int
    supported: float
    links: list[Any] | None
    arrivals: list[Arrival]
    notes: list[str]
    _chances: Chances = field(compare=False)
    _steps: Any = field(compare=False)  # its links and waits, for a replay

    def chance(self, seconds: float) -> tuple[float, float]:
        """The belief and the plausibility that the trip takes no longer than this."""
        return self._chances.at(number(seconds, "seconds"))


def level_of(on_time: Any) -> float:
    if not 0 < (level := number(on_time, "on_time")) < 1:
        raise InputError(
            f"on_time must be a share between 0 and 1, such as 0.95, not {quoted(on_time)}."
        )
    return level


def dwell_of(dwell: Any, via: list[Any]) -> Floats:
    """By stop, the two ends included."""
    if isinstance(dwell, Mapping):
        known_as = [(s.name, s.place) if isinstance(s, Named) else (s,) for s in via]
        for stop in dwell:
            if not any(stop in each for each in known_as):
                raise InputError(f"dwell names {quoted(stop)}, which is not a stop of via.")
        dwell = [next((dwell[stop] for stop in dwell if stop in each), 0) for each in known_as]
    each = (
        list(dwell)
        if isinstance(dwell, Iterable) and not isinstance(dwell, str)
        else [dwell] * len(via)
    )
    if len(each) != len(via):
        raise InputError(f"dwell has {len(each)} times, but via has {len(via)} stops.")
    seconds = [s.total_seconds() if hasattr(s, "total_seconds") else s for s in each]
    return np.array([0, *(number(s, "dwell", 0, DAY) for s in seconds), 0], float)


def as_query(shared: dict[str, Any], row: Any) -> tuple[Any, Any, dict[str, Any]]:
    if not isinstance(row, Mapping):
        parts = list(row) if isinstance(row, Iterable) and not isinstance(row, str) else []
        if not 2 <= len(parts) <= 4:
            raise InputError(f"{quoted(row)} is not a source, a target and a departure.")
        row = dict(zip(("source", "target", "depart", "now"), parts, strict=False))
    if odd := {"source", "target"} - row.keys() or row.keys() - {"source", "target", *shared}:
        raise InputError(
            f"a row needs a source and a target, and may have {listed(shared)}: see {listed(odd)}."
        )
    own = {key: value for key, value in row.items() if key in shared and value is not None}
    if isinstance(level := own.get("on_time"), str):
        own["on_time"] = share_of(level)
    unset = dict.fromkeys(("depart", "arrive_by") if own.keys() & {"depart", "arrive_by"} else ())
    return row["source"], row["target"], shared | unset | own


def share_of(text: str) -> float:
    """A level as people write it: 95%, 95 or 0.95."""
    try:
        level = float(text.strip().removesuffix("%"))
    except ValueError:
        raise InputError(f"a level is such as 95% or 0.95, not {quoted(text)}.") from None
    return level / 100 if "%" in text or level >= _LEAST_PERCENTAGE else level

"""What a trip is asked for with."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time
from typing import Any, TypeAlias

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import InputError, listed, number, quoted
from robf_graphs.evidence.belief import Evidence
from robf_graphs.io.columns.clocks.calendar import DAY
from robf_graphs.network.places import NamedPlace
from robf_graphs.routing.requests import GivenPlace, Request

When: TypeAlias = str | datetime | time | np.datetime64 | float

_LEAST_PERCENTAGE = 50  # a smaller level without a sign, such as 9.5, is more likely a slip
_ROW_KEYS = (
    "depart",
    "arrive_by",
    "now",
    "on_time",
    "snap",
    "evidence",
    "via",
    "dwell",
    "windows",
    "closed",
)
_ROW_POSITIONS = ("source", "target", "depart", "now")


@dataclass(frozen=True, kw_only=True)
class TripRequest(Request):
    """The arguments of `History.trip`, which documents them."""

    source: GivenPlace
    target: GivenPlace
    depart: When | None = None
    arrive_by: When | None = None
    now: When | None = None
    on_time: float = 0.95
    evidence: Evidence | None = None
    via: Iterable[GivenPlace] | None = None
    dwell: float | Sequence[float] | Mapping[GivenPlace, float] = 0.0
    windows: Sequence[Any] | Mapping[GivenPlace, Any] | None = None
    closed: Iterable[Any] | None = None

    def with_row(self, row: Any) -> TripRequest:
        """This request with what a row of a batch states in its place."""
        if not isinstance(row, Mapping):
            parts = list(row) if isinstance(row, Iterable) and not isinstance(row, str) else []
            if not 2 <= len(parts) <= len(_ROW_POSITIONS):
                raise InputError(f"{quoted(row)} is not a source, a target and a departure.")
            row = dict(zip(_ROW_POSITIONS, parts, strict=False))
        odd = {"source", "target"} - row.keys() or row.keys() - {"source", "target", *_ROW_KEYS}
        if odd:
            raise InputError(
                f"a row needs a source and a target, and may have {listed(_ROW_KEYS)}: "
                f"see {listed(odd)}."
            )
        stated = {key: row[key] for key in _ROW_KEYS if row.get(key) is not None}
        if isinstance(stated.get("on_time"), str):
            stated["on_time"] = share_of(stated["on_time"])
        if stated.keys() & {"depart", "arrive_by"}:
            stated = {"depart": None, "arrive_by": None} | stated
        return replace(self, source=row["source"], target=row["target"], **stated)


def level_of(on_time: Any) -> float:
    level = number(on_time, "on_time")
    if not 0 < level < 1:
        raise InputError(
            f"on_time must be a share between 0 and 1, such as 0.95, not {quoted(on_time)}."
        )
    return level


def share_of(text: str) -> float:
    """A level as people write it: 95%, 95 or 0.95."""
    try:
        level = float(text.strip().removesuffix("%"))
    except ValueError:
        raise InputError(f"a level is such as 95% or 0.95, not {quoted(text)}.") from None
    return level / 100 if "%" in text or level >= _LEAST_PERCENTAGE else level


def dwell_of(dwell: Any, via: list[GivenPlace]) -> Floats:
    """The seconds at each stop, the two ends included."""
    if isinstance(dwell, Mapping):
        times = _by_stop(dwell, via, "dwell", 0)
    elif isinstance(dwell, Iterable) and not isinstance(dwell, str):
        times = list(dwell)
    else:
        times = [dwell] * len(via)
    if len(times) != len(via):
        raise InputError(f"dwell has {len(times)} times, but via has {len(via)} stops.")
    seconds = [each.total_seconds() if hasattr(each, "total_seconds") else each for each in times]
    return np.array([0, *(number(each, "dwell", 0, DAY) for each in seconds), 0], float)


def windows_of(windows: Any, via: list[GivenPlace]) -> list[tuple[When | None, When | None]]:
    """The earliest and the latest arrival at each stop of `via`. A time alone is the earliest."""
    if windows is None:
        return [(None, None)] * len(via)
    if isinstance(windows, Mapping):
        windows = _by_stop(windows, via, "windows", None)
    if not isinstance(windows, list | tuple) or len(windows) != len(via):
        raise InputError(
            f"windows must be a mapping by stop, or have {len(via)} entries, as via has."
        )
    pairs = [tuple(each) if isinstance(each, list | tuple) else (each, None) for each in windows]
    for pair in pairs:
        if len(pair) != 2:
            raise InputError(f"a window is an earliest time and a latest, not {quoted(pair)}.")
    return [(earliest, latest) for earliest, latest in pairs]


def _by_stop(
    values: Mapping[GivenPlace, Any], via: list[GivenPlace], what: str, default: Any
) -> list[Any]:
    known_as = [
        (stop.name, stop.place) if isinstance(stop, NamedPlace) else (stop,) for stop in via
    ]
    for stop in values:
        if not any(stop in names for names in known_as):
            raise InputError(f"{what} names {quoted(stop)}, which is not a stop of via.")
    return [next((values[stop] for stop in values if stop in names), default) for names in known_as]

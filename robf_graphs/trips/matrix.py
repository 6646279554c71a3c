"""The trips between many sources and many targets, for one departure."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import product
from typing import Any

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import InputError, warn
from robf_graphs.io.columns.places.stops import as_places
from robf_graphs.network.graph import Network
from robf_graphs.network.places import NamedPlace
from robf_graphs.routing.batch import NoRoute
from robf_graphs.routing.requests import GivenPlace
from robf_graphs.serial import frame_of, plain
from robf_graphs.trips.trip import Trip, warnings_of

MAX_PAIRS = 250_000


@dataclass(frozen=True, repr=False, eq=False)
class TripMatrix:
    """Seconds by source and target, with `inf` where there is no route.

    Attributes
    ----------
    sources, targets
        Their own names where they have any, or else the places as they were given.
    typical, promise
        As for a `Trip`.
    depart
        None if no pair has a route.
    """

    sources: list[GivenPlace]
    targets: list[GivenPlace]
    depart: datetime | None
    typical: Floats
    promise: Floats

    def columns(self) -> dict[str, list[Any]]:
        """A row for each pair."""
        return {
            "source": [source for source in self.sources for _ in self.targets],
            "target": self.targets * len(self.sources),
            "typical": self.typical.ravel().tolist(),
            "promise": self.promise.ravel().tolist(),
        }

    def to_frame(self, library: str = "pandas") -> Any:
        """A row for each pair, in "pandas", "polars" or "pyarrow"."""
        return frame_of(self.columns(), library)

    def to_dict(self) -> dict[str, Any]:
        """Every field, as `json.dumps` takes it. An infinite number becomes None."""
        return dict(plain(vars(self)))

    def __repr__(self) -> str:
        return f"TripMatrix({len(self.sources)} × {len(self.targets)})"


def trip_matrix(
    network: Network,
    sources: Iterable[GivenPlace],
    targets: Iterable[GivenPlace] | None,
    plan_all: Callable[[Iterable[tuple[GivenPlace, GivenPlace]]], Iterator[Trip | NoRoute]],
) -> TripMatrix:
    starts = as_places(sources, "sources", network)
    ends = starts if targets is None else as_places(targets, "targets", network)
    num_pairs = len(starts) * len(ends)
    if num_pairs > MAX_PAIRS:
        raise InputError(f"that is {num_pairs:,} trips, and a matrix has at most {MAX_PAIRS:,}.")
    seconds = np.full((num_pairs, 2), np.inf)
    depart = None
    warnings: dict[str, None] = {}
    for position, trip in enumerate(plan_all(product(starts, ends))):
        if isinstance(trip, Trip):
            seconds[position] = trip.typical, trip.promise
            depart = trip.depart
            warnings |= dict.fromkeys(warnings_of(trip))
        elif trip.status == "invalid":
            raise InputError(trip.reason)
    for each in warnings:
        warn(each)
    typical, promise = seconds.T.reshape(2, len(starts), len(ends))
    return TripMatrix(_names(starts), _names(ends), depart, typical, promise)


def _names(places: list[GivenPlace]) -> list[GivenPlace]:
    return [place.name if isinstance(place, NamedPlace) else place for place in places]

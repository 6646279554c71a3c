"""The rows of journeys and of traces that cannot be used, and the likely causes."""

from __future__ import annotations

from collections import Counter

import numpy as np

from robf_graphs.arrays import Flags, Floats
from robf_graphs.errors import InputError
from robf_graphs.matching.road_map import RoadMap
from robf_graphs.network import geography

EMPTY = "with an empty cell"
NOWHERE = "at (0, 0), or not on the globe"
OFF_THE_MAP = "off the map"
_MOST_LEFT_OUT = 0.5
_SAMPLED = 200  # points, to see where a log lies


def is_nowhere(degrees: Floats) -> Flags:
    """By longitude and latitude. A receiver that has no fix often says (0, 0)."""
    return np.asarray((degrees == 0).all(axis=1) | (abs(degrees) > [360, 90]).any(axis=1))


class LeftOut:
    """Rows that are left out, each for the first reason that holds."""

    def __init__(self, noun: str) -> None:
        self.noun = noun
        self.counts = Counter[str]()
        self.num_rows = 0

    def kept(self, reasons: dict[str, Flags]) -> Flags:
        is_kept = np.ones(len(next(iter(reasons.values()))), bool)
        self.num_rows += len(is_kept)
        for reason, holds in reasons.items():
            self.counts[reason] += int(np.count_nonzero(is_kept & holds))
            is_kept &= ~holds
        return is_kept

    @property
    def notes(self) -> list[str]:
        noun = self.noun.capitalize()
        return [
            f"{noun} left out, {why}: {count:,}." for why, count in self.counts.items() if count
        ]

    @property
    def is_mostly_bad(self) -> bool:
        return self.counts.total() > _MOST_LEFT_OUT * self.num_rows

    def refusal(self, advice: str) -> InputError:
        reason, count = self.counts.most_common(1)[0]
        return InputError(
            f"{self.counts.total():,} of the {self.num_rows:,} {self.noun} cannot be used, "
            f"{count:,} of them {reason}. {advice}".strip()
        )


def why_off_the_map(road_map: RoadMap, degrees: Floats) -> str:
    """The likely cause, for a log most of whose points are."""
    degrees = degrees[np.isfinite(degrees).all(axis=1) & (degrees != 0).any(axis=1)]
    degrees = degrees[:: len(degrees) // _SAMPLED + 1]
    if not len(degrees):
        return "The receiver seems to have had no fix."
    if (abs(degrees) > 360).any():
        return "Their coordinates are not in degrees."
    if (road_map.nearest(degrees[:, ::-1])[0] >= 0).mean() > _MOST_LEFT_OUT:
        return "Latitude and longitude seem to be swapped."
    assert road_map.atlas.places is not None
    (x, y), (map_x, map_y) = middles = (
        np.median(degrees, axis=0),
        np.nanmedian(road_map.atlas.places.xy, axis=0),
    )
    return (
        f"They lie around {y:.3f},{x:.3f}, which is {geography.metres(*middles) / 1000:,.0f} km "
        f"from the middle of the map at {map_y:.3f},{map_x:.3f}. Is it the right map?"
    )

"""What the tables of journeys and of traces share: their files, their clock, and their dirt."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from robf_graphs.arrays import Flags, Floats
from robf_graphs.errors import InputError
from robf_graphs.history import timestamps
from robf_graphs.history.calendar import Calendar
from robf_graphs.history.reading import moments, plausibility
from robf_graphs.history.reading.moments import BadStamp
from robf_graphs.history.reading.reader import inputs_of, with_clock_of
from robf_graphs.history.reading.stamp_columns import StampColumns
from robf_graphs.history.settings import Settings
from robf_graphs.history.timestamps import Spelling
from robf_graphs.history.vehicles.road_map import RoadMap
from robf_graphs.io.guessing.roles import words
from robf_graphs.io.tables.columns import Columns
from robf_graphs.io.tables.table import Table
from robf_graphs.network import geography

EMPTY = "with an empty cell"
NOWHERE = "at (0, 0), or not on the globe"
OFF_THE_MAP = "off the map"
_MOST_LEFT_OUT = 0.5
_SAMPLED = 200  # points, to see where a log lies


class Clock:
    """It reads timestamps, and learns from them what the local clock is."""

    def __init__(self, calendar: Calendar, settings: Settings, is_first: bool) -> None:
        """`is_first` says that the history has no timestamp yet."""
        day_first = calendar.day_first if settings.day_first is None else settings.day_first
        self.calendar = replace(calendar, day_first=day_first)
        self._format = settings.timestamp_format
        self._is_first = is_first

    @property
    def spelling(self) -> Spelling:
        return Spelling(self.calendar.day_first, self._format, self.calendar.zone)

    def instants(self, table: Table, batch: Columns, columns: StampColumns) -> Floats:
        """By row. NaN where the cell is empty, or its date is a placeholder."""
        instants = np.full(len(batch.lines), np.nan)
        is_blank = np.any([batch.labels[column].blanks() for column in columns.all], axis=0)
        if is_blank.all():
            return instants
        cells = moments.cells_in(batch.labels, columns, self.spelling)
        used, codes = np.unique(cells.codes[~is_blank], return_inverse=True)
        distinct = (
            [cells.distinct[i] for i in used.tolist()] if cells.texts else cells.distinct.take(used)
        )
        if self.calendar.day_first is None and self._format is None and cells.texts:
            shown = timestamps.order_shown(distinct, {})
            self.calendar = replace(self.calendar, day_first=next(iter(shown), None))
        try:
            stamps = moments.stamps_of(distinct, self.spelling)
        except BadStamp as bad:
            line = int(batch.lines[(cells.codes == used[bad.position]).argmax()])
            raise table.error(str(bad.cause), line, columns.all[0]) from None
        if {"utc", "gmt"} & set(words(" ".join(columns.all))):
            np.nan_to_num(stamps.offsets, copy=False)

        is_real = plausibility.is_in_our_times(stamps.walls)
        real = stamps._replace(walls=stamps.walls[is_real], offsets=stamps.offsets[is_real])
        self.calendar = with_clock_of(real, self.calendar, self._is_first)
        self._is_first = False
        found = np.where(is_real, stamps.walls - stamps.offsets, np.nan)
        is_naive = is_real & np.isnan(stamps.offsets)
        found[is_naive] = self.calendar.instants(stamps.walls[is_naive])
        instants[~is_blank] = found[codes]
        return instants


def each_input(sources: Any, settings: Settings) -> Iterator[Any]:
    yield from () if sources is None else inputs_of(sources, settings.options)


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

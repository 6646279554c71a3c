"""From a table's timestamps to instants, and to what they show of the local clock."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import InputError
from robf_graphs.io.columns.clocks import moments, timestamps
from robf_graphs.io.columns.clocks.calendar import Calendar, is_in_our_times
from robf_graphs.io.columns.clocks.moments import BadStamp, Stamps
from robf_graphs.io.columns.clocks.stamp_columns import StampColumns
from robf_graphs.io.columns.clocks.timestamps import Spelling
from robf_graphs.io.columns.roles import words
from robf_graphs.io.options import Names, option
from robf_graphs.io.tables.columns import Columns
from robf_graphs.io.tables.table import Table


class Clock:
    """It reads timestamps, and learns from them what the local clock is."""

    def __init__(
        self, calendar: Calendar, column: Names, timestamp_format: str | None, is_first: bool
    ) -> None:
        """`column` and `timestamp_format` are as the user states them, or None.

        `is_first` says that the history has no timestamp yet.
        """
        self.calendar = calendar
        self.column = column
        self._format = timestamps.checked_format(timestamp_format)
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

        is_real = is_in_our_times(stamps.walls)
        real = stamps._replace(walls=stamps.walls[is_real], offsets=stamps.offsets[is_real])
        self.calendar = with_clock_of(real, self.calendar, self._is_first)
        self._is_first = False
        found = np.where(is_real, stamps.walls - stamps.offsets, np.nan)
        is_naive = is_real & np.isnan(stamps.offsets)
        found[is_naive] = self.calendar.instants(stamps.walls[is_naive])
        instants[~is_blank] = found[codes]
        return instants


def with_clock_of(stamps: Stamps, before: Calendar, is_first: bool) -> Calendar:
    """The calendar with the zone or the offsets that these state. `is_first`: in the history."""
    calendar = replace(before, zone=before.zone or stamps.zone)
    calendar = calendar.seeing(stamps.walls - stamps.offsets, stamps.offsets)
    if not is_first and before.is_naive and not calendar.is_naive:
        raise InputError(
            "these timestamps state their zone, but the earlier ones did not, so the two "
            f"cannot be lined up. Read them all again, and give {option('timezone')}."
        )
    return calendar

"""What a history holds: its span, and its coverage by day and by link."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from robf_graphs.history.calendar import DAY, date_of
from robf_graphs.history.cells.chunk import BLOCK_SECONDS
from robf_graphs.trips.history import History, contents_of, settings_of


class Day(NamedTuple):
    date: str
    readings: int
    links: int  # that have a reading


class Coverage(NamedTuple):
    readings: int
    first: str  # the moments of the oldest reading and of the newest
    last: str
    slot_seconds: int
    timezone: str | None
    keep_days: int | None
    links: int
    links_read: int
    readings_per_link: dict[str, int]  # of those that were read: the fewest, median and most
    days: list[Day]  # each from the first to the last, also those with no reading


def coverage_of(history: History) -> Coverage | None:
    """None if it has no readings. This reads and checks every one of them."""
    archive, calendar, *_ = contents_of(history)
    if not archive.num_readings:
        return None
    readings = Counter[int]()
    links: dict[int, int] = {}
    is_read = np.zeros(len(history.network.tails), bool)  # on the latest day so far
    for position, block in enumerate(archive.table["block"].tolist()):
        chunk = archive.chunk(position)
        edges = archive.edges_of_totals[archive.totals.units.searchsorted(chunk.units)]
        edges = edges.repeat(np.diff(chunk.starts))
        day_of_second = np.zeros(BLOCK_SECONDS, np.int32)
        instants = (block * BLOCK_SECONDS + chunk.moments.astype(int)).tolist()
        day_of_second[chunk.moments] = [calendar.wall(instant) // DAY for instant in instants]
        days = day_of_second[chunk.seconds]
        for day in np.unique(day_of_second[chunk.moments]).tolist():
            if day not in links:
                is_read[:] = False
            is_read[edges[days == day]] = True
            readings[day] += int(np.count_nonzero(days == day))
            links[day] = int(np.count_nonzero(is_read))
        archive.done_with(position)

    by_link = np.bincount(archive.edges_of_totals, archive.totals.counts)
    fewest, median, most = np.quantile(by_link[by_link > 0], [0, 0.5, 1]).astype(int).tolist()
    return Coverage(
        readings=archive.num_readings,
        first=calendar.moment(archive.table["first_instant"].item(0)).isoformat(" ", "minutes"),
        last=calendar.moment(archive.last_instant).isoformat(" ", "minutes"),
        slot_seconds=archive.slots.length,
        timezone=None if calendar.zone is None else str(calendar.zone),
        keep_days=settings_of(history).keep_days,
        links=len(is_read),
        links_read=int(np.count_nonzero(by_link)),
        readings_per_link={"fewest": fewest, "median": median, "most": most},
        days=[
            Day(date_of(day), readings[day], links.get(day, 0))
            for day in range(min(links), max(links) + 1)
        ],
    )

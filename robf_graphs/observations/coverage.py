"""What a history holds: its span, and its coverage by day and by link."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from robf_graphs.io.columns.clocks.calendar import DAY, date_of
from robf_graphs.observations.readings.chunk import BLOCK_SECONDS
from robf_graphs.observations.recorded import Observations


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


def coverage_of(observations: Observations, keep_days: int | None) -> Coverage | None:
    """None if it has no readings. This reads and checks every one of them."""
    reading_log, calendar = observations.reading_log, observations.calendar
    if not reading_log.num_readings:
        return None
    readings = Counter[int]()
    links: dict[int, int] = {}
    is_read = np.zeros(len(reading_log.network.tails), bool)  # on the latest day so far
    for position, block in enumerate(reading_log.table["block"].tolist()):
        chunk = reading_log.chunk(position)
        edges = reading_log.edges_of_totals[reading_log.totals.units.searchsorted(chunk.units)]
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
        reading_log.done_with(position)

    by_link = np.bincount(reading_log.edges_of_totals, reading_log.totals.counts)
    fewest, median, most = np.quantile(by_link[by_link > 0], [0, 0.5, 1]).astype(int).tolist()
    return Coverage(
        readings=reading_log.num_readings,
        first=calendar.moment(reading_log.table["first_instant"].item(0)).isoformat(" ", "minutes"),
        last=calendar.moment(reading_log.last_instant).isoformat(" ", "minutes"),
        slot_seconds=reading_log.slots.length,
        timezone=None if calendar.zone is None else str(calendar.zone),
        keep_days=keep_days,
        links=len(is_read),
        links_read=int(np.count_nonzero(by_link)),
        readings_per_link={"fewest": fewest, "median": median, "most": most},
        days=[
            Day(date_of(day), readings[day], links.get(day, 0))
            for day in range(min(links), max(links) + 1)
        ],
    )

"""The local clock of a history, and the kinds of its days."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import Any

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.errors import InputError, located, quoted, warn
from robf_graphs.io.columns.clocks.timestamps import EPOCH, stamp_of, zone_named

HOUR = 3600
DAY = 86_400
YEAR = 365.2425 * DAY
FIRST_YEAR = 1900
LAST_YEAR = 2199
# A trip may reach days before and after its departure, and Python's dates run from 1 to 9999.
_FIRST_WALL = (datetime(2, 1, 1) - EPOCH).total_seconds()
_LAST_WALL = (datetime(9999, 1, 1) - EPOCH).total_seconds()


def is_in_our_times(walls: Floats) -> Flags:
    years = 1970 + walls / YEAR
    return (years >= FIRST_YEAR) & (years < LAST_YEAR + 1)


def date_of(day: int) -> str:
    return (EPOCH + timedelta(int(day))).date().isoformat()


def day_of(text: Any, day_first: bool | None = None) -> int:
    return int(stamp_of(text, day_first).wall // DAY)


def days_of(dates: Any, day_first: bool | None) -> frozenset[int]:
    dates = dates.split(",") if isinstance(dates, str) else dates
    with located("holidays"):
        many = dates if isinstance(dates, Iterable) else [dates]
        return frozenset(day_of(each, day_first) for each in many)


@dataclass(frozen=True)
class Calendar:
    """An *instant* is seconds since 1970 in UTC, and a *wall* time the same on the local clock.

    The clock is that of `zone`. Without one it has the offsets that the readings state, and
    without those the two are the same.
    """

    zone: tzinfo | None = None
    holidays: frozenset[int] = frozenset()
    day_first: bool | None = None
    changes: Floats = field(default_factory=lambda: np.empty((0, 2)))  # each an instant, an offset

    @property
    def is_naive(self) -> bool:
        return self.zone is None and not len(self.changes)

    @property
    def is_utc_by_default(self) -> bool:
        """Whether the timestamps are all in UTC, and nobody has named the local zone."""
        return self.zone is None and len(self.changes) > 0 and not self.changes[:, 1].any()

    def seeing(self, instants: Floats, offsets: Floats) -> "Calendar":
        """With the offsets that these readings state."""
        if self.zone is not None or not (stated := ~np.isnan(offsets)).any():
            return self
        known = np.r_[self.changes, np.c_[instants, offsets][stated]]
        known = known[known[:, 0].argsort(kind="stable")]
        changes = known[np.r_[True, np.diff(known[:, 1]) != 0]]
        if (np.diff(changes[1:, 0]) < 7 * DAY).any() or (abs(np.diff(changes[:, 1])) > 3600).any():
            local = changes[(changes[:, 1] != 0).argmax()]
            warn(
                f"the timestamps mix offsets, and the local clock was taken to be "
                f"{timezone(timedelta(0, local[1]))}. Name it with timezone= (--timezone)."
            )
            changes = np.array([[changes[0, 0], local[1]]])
        return replace(self, changes=changes)

    def to_key(self) -> str:
        """Return a text that differs wherever the local times or the kinds of day do."""
        return repr((str(self.zone), sorted(self.holidays), self.changes.tolist()))

    def to_json(self) -> dict[str, Any]:
        zone = getattr(self.zone, "key", None) or getattr(self.zone, "zone", None)
        if self.zone is not None and zone is None:
            if self.zone.utcoffset(None) is None:
                raise InputError('a store needs its time zone by name, as "Europe/Copenhagen".')
            zone = f"{datetime.now(self.zone):%z}"
        return {
            "zone": zone,
            "holidays": sorted(self.holidays),
            "day_first": self.day_first,
            "changes": self.changes.tolist(),
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Calendar":
        return cls(
            zone=None if stored["zone"] is None else zone_named(stored["zone"]),
            holidays=frozenset(map(int, stored["holidays"])),
            day_first=stored["day_first"],
            changes=np.array(stored["changes"], float).reshape(-1, 2),
        )

    def until(self, instant: float) -> "Calendar":
        """As it was known then."""
        known = max(int(self.changes[:, 0].searchsorted(instant)), 1)
        return self if known >= len(self.changes) else replace(self, changes=self.changes[:known])

    def offset_at(self, instant: float) -> float:
        if self.zone is not None:
            offset = datetime.fromtimestamp(instant, self.zone).utcoffset()
            return (offset or timedelta()).total_seconds()
        if not len(self.changes):
            return 0.0
        return float(
            self.changes[max(int(self.changes[:, 0].searchsorted(instant, "right")) - 1, 0), 1]
        )

    def wall(self, instant: float) -> float:
        return instant + self.offset_at(instant)

    def walls(self, instants: Floats) -> Floats:
        """Clocks change on a quarter of an hour, so each quarter is looked up once."""
        quarters, positions = np.unique(instants // 900, return_inverse=True)
        offsets = np.array([self.offset_at(900 * quarter) for quarter in quarters.tolist()])
        return instants + offsets[positions]

    def instants(self, walls: Floats, again: bool = False) -> Floats:
        """Of a time that comes twice, the first unless `again`. One that is skipped moves on."""
        if self.zone is None and len(self.changes) <= 1:
            return walls - self.offset_at(0)
        days, day_of_wall = np.unique(walls // DAY, return_inverse=True)
        before, after = (
            np.array([self.offset_at(DAY * day) for day in (days + shift).tolist()])[day_of_wall]
            for shift in (-1, 2)
        )
        instants = walls - before
        for i in np.flatnonzero(before != after).tolist():  # the clocks change within a day or two
            fits = [o for o in (before[i], after[i]) if self.offset_at(walls[i] - o) == o]
            if fits:
                instants[i] = walls[i] - (fits[-1] if again else fits[0])
        return instants

    def instant(self, when: Any, what: str) -> float:
        with located(what):
            stamp = stamp_of(when, self.day_first)
            bare = isinstance(when, str) and len(when) <= 10 and not when.isdigit()
            if (bare or type(when) is date) and what in ("depart", "arrive_by"):
                raise InputError(f"{quoted(when)} needs a time of day too.")
            if what != "now" and not _FIRST_WALL <= stamp.wall <= _LAST_WALL:
                raise InputError(f"{quoted(when)} is too near the end of the calendar.")
            if np.isnan(stamp.offset):
                return float(
                    self.instants(np.array([stamp.wall]), bool(getattr(when, "fold", 0)))[0]
                )
            if self.is_naive:
                warn(
                    f"the readings state no time zone, so {quoted(when)} was read by its own "
                    "clock. Name theirs with timezone= (--timezone)."
                )
        return stamp.wall - (0 if self.is_naive else stamp.offset)

    def day_at(self, instant: float) -> int:
        """Return the local day, counted from 1970."""
        return int(self.wall(instant) // DAY)

    def midnight(self, day: int) -> float:
        """Return the instant at which a local day begins."""
        return float(self.instants(np.array([float(day * DAY)]))[0])

    def next_at(self, seconds: float, after: float) -> float:
        """The first instant from `after` on at which the clock shows so many seconds of the day."""
        walls = (self.wall(after) // DAY + np.arange(2)) * DAY + seconds
        today, tomorrow = self.instants(walls).tolist()
        return float(today if today >= after else tomorrow)

    def moment(self, instant: float) -> datetime:
        """With a fixed offset, so that a difference of two is the time that passes."""
        if self.is_naive:
            return EPOCH + timedelta(0, instant)
        offset = timezone(timedelta(0, self.offset_at(instant)))
        return datetime.fromtimestamp(instant, UTC).astimezone(offset)

    def is_off(self, days: Ints) -> Flags:
        """Saturdays, Sundays and holidays are one kind of day, and working days the other."""
        weekend = (days + 3) % 7 >= 5
        return weekend | np.isin(days, list(self.holidays)) if self.holidays else weekend

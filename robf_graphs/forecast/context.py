"""A departure, and the earlier days that are like its day."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Ints
from robf_graphs.errors import InputError
from robf_graphs.io.columns.clocks.calendar import DAY, Calendar, date_of
from robf_graphs.observations.observed import Past

MAX_DAYS = 100  # the latest so many are scenarios, which supports a level of 99%
_OUTAGE = 0.3  # a day with less than this share of the usual number of readings is left out

_OTHER_KIND = "There is no earlier day of this kind, so days of the other kind stand in."
_NOT_AT_THIS_TIME = (
    "No earlier day has readings at this time of day, so each link has its usual time."
)


class DepartureContext(NamedTuple):
    """A departure, and all that may be used to plan it."""

    past: Past
    calendar: Calendar
    depart: float
    logged_days: Ints = np.empty(0, np.int64)  # those on which journeys are known

    @property
    def day(self) -> int:
        return int(self.calendar.wall(self.depart) // DAY)

    @property
    def age(self) -> int:
        """How many slots lie between the newest one that is known and the departure's."""
        return self.past.slots.at(self.depart) - (self.past.known - 1)

    def first_slots(self, days: Ints) -> Ints:
        """On each of these days, the slot at the departure's time of day."""
        walls = days * DAY + self.calendar.wall(self.depart) % DAY
        instants = np.where(days == self.day, self.depart, self.calendar.instants(walls))
        return self.past.slots.of_instants(instants)

    def days_before(self) -> Ints:
        """The earlier local days that have readings which are known."""
        days = self._days_nearby()
        midnights = self.past.slots.of_instants(self.calendar.instants(1.0 * DAY * days))
        counts = self.past.count_read(midnights[:, None] + np.arange(self.past.slots.per_day))
        return days[counts.any(axis=1)]

    def _days_nearby(self) -> Ints:
        days = np.unique(self.past.days[:, None] + np.arange(-1, 2))
        return days[days < self.day]

    def earlier_days(self) -> Ints:
        """The local days on which there may be readings at this time of day."""
        days = self._days_nearby()
        return days[self.past.may_have(self.first_slots(days))] if len(days) else days

    @property
    def is_off(self) -> bool:
        return bool(self.calendar.is_off(np.array([self.day]))[0])

    def is_alike(self, days: Ints) -> Flags:
        """Which of these days are of the departure's kind."""
        return np.equal(self.calendar.is_off(days), self.is_off)


def days_like(context: DepartureContext) -> tuple[Ints, list[str]]:
    """The earlier days of the same kind, without those of an outage. And any doubts about them."""
    days = context.earlier_days()
    is_alike = context.is_alike(days)
    slots = context.past.slots
    last_hour = np.arange(-slots.carry, 1)
    whole_day = np.arange(-slots.per_day // 2, slots.per_day // 2 + 1)
    choices = [
        (is_alike, last_hour, []),
        (~is_alike, last_hour, [_OTHER_KIND]),
        (is_alike, whole_day, [_NOT_AT_THIS_TIME]),
        (~is_alike, whole_day, [_NOT_AT_THIS_TIME]),
    ]
    for is_chosen, window, doubts in choices:
        candidates = days[is_chosen][-2 * MAX_DAYS :]
        cells = context.past.count_read(context.first_slots(candidates)[:, None] + window).sum(1)
        if cells.any():
            usual_cells = np.median(cells[cells > 0])
            return candidates[cells > _OUTAGE * usual_cells][-MAX_DAYS:], doubts
    logged = context.logged_days[context.logged_days < context.day]
    if len(logged):
        is_alike = context.is_alike(logged)
        return (logged[is_alike], []) if is_alike.any() else (logged, [_OTHER_KIND])
    raise InputError(
        f"no earlier day has readings that had ended by then, so {date_of(context.day)} cannot "
        "be planned."
    )

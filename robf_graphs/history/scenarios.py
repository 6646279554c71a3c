"""The scenarios for a departure: earlier days of its kind, pulled towards today's readings."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.errors import InputError
from robf_graphs.history.calendar import DAY, Calendar, date_of
from robf_graphs.history.record import Record

MAX_DAYS = 100  # the latest so many are scenarios, which supports a level of 99%
_OUTAGE = 0.3  # of the usual share of links that have a reading
_FITTED_LINKS = 500
_PRIOR_DAYS = 5
_TRUSTED = 0.1  # the quantile of improvements on an earlier day, beyond which they do not count


class Outlook(NamedTuple):
    """A departure, and all that may be used to plan it."""

    record: Record
    calendar: Calendar
    usual: Floats  # by edge: its median, or else its own time. inf closes it
    depart: float
    known: int  # the first slot that may not be looked at
    means: Floats  # by edge

    @property
    def day(self) -> int:
        return int(self.calendar.wall(self.depart) // DAY)

    def first_slots(self, days: Ints) -> Ints:
        """On each of these days, the slot at the departure's time of day."""
        slots = self.record.slots
        walls = days * DAY + self.calendar.wall(self.depart) % DAY
        instants = np.where(days == self.day, self.depart, self.calendar.instants(walls))
        return slots.of_instants(instants)

    def earlier_days(self) -> Ints:
        """Those on which the record may have something at this time of day."""
        days = np.unique(self.record.days[:, None] + np.arange(-1, 2))
        days = days[days < self.day]
        return days[self.record.rows(self.first_slots(days), self.known) > 0]


def days_like(outlook: Outlook) -> tuple[Ints, str | None]:
    """The earlier days of the same kind, without those of an outage. And any doubt about them."""
    record, calendar, days = outlook.record, outlook.calendar, outlook.earlier_days()
    alike = calendar.is_off(days) == calendar.is_off(np.array([outlook.day]))
    other = "There is no earlier day of this kind, so days of the other kind stand in."
    dark = "No earlier day has readings at this time of day, so each link has its usual time."
    reach = record.slots.carry, record.slots.a_day
    for chosen, back, doubt in (
        (alike, 0, None),
        (~alike, 0, other),
        (alike, 1, dark),
        (~alike, 1, dark),
    ):
        candidates = days[chosen][-2 * MAX_DAYS :]
        around = np.arange(-reach[back] // (1 + back), 1 + back * reach[1] // 2)
        rows = record.rows(outlook.first_slots(candidates)[:, None] + around, outlook.known)
        seen = np.array([np.count_nonzero(record.counts[each]) for each in rows])
        if seen.any():
            return candidates[seen > _OUTAGE * np.median(seen[seen > 0])][-MAX_DAYS:], doubt
    raise InputError(
        f"no earlier day has readings that had ended by then, so {date_of(outlook.day)} cannot "
        "be planned."
    )


class Scenarios:
    """Each link's time by day and by slot from the departure on, as far as it is asked for."""

    def __init__(self, outlook: Outlook, days: Ints) -> None:
        self.outlook, self.days, self.firsts = outlook, days, outlook.first_slots(days)
        self.names = tuple(map(date_of, days))
        self._table: Floats = np.empty((len(days), 0, len(outlook.usual)))

    def table(self, slots: int) -> Floats:
        """At least so many slots. What is in each does not depend on how many there are."""
        table = self._table
        if (have := table.shape[1]) < slots:
            record, known = self.outlook.record, self.outlook.known
            times, fresh = record.at(self.firsts[:, None] + np.arange(have, slots), known)
            times = self._pulled(self._filled(times), fresh)
            table = self._table = np.concatenate([table, times], axis=1) if have else times
        return table

    def _filled(self, times: Floats) -> Floats:
        """A hole gets the mean of the other days, or of all times where those are few.

        Not the median: a link that is seldom read, and then often jammed, would look good.
        """
        if (holes := np.isnan(times)).any():
            prior = _PRIOR_DAYS * np.fmax(self.outlook.means, self.outlook.usual)
            sums, counts = times.sum(axis=0, where=~holes), len(times) - holes.sum(axis=0)
            np.copyto(times, (sums + prior) / (counts + _PRIOR_DAYS), where=holes)
        return times

    @cached_property
    def _latest(self) -> tuple[Floats, Floats, Flags]:
        """Logarithms of the last reading as long before: each day's, today's over it, and where."""
        record, _, _, depart, known, _ = self.outlook
        lead = int(record.slots.of_instants(np.array(depart))) - (known - 1)
        times = record.at(np.r_[self.firsts - lead, known - 1], known)[0]
        logs = np.log(times.clip(1e-3))
        ratios = np.nan_to_num(logs[-1] - logs[:-1])
        # A link that is far better now than it was then is prone to jams, which soon come back.
        least = min(np.quantile(ratios[:, :: ratios.shape[1] // _FITTED_LINKS + 1], _TRUSTED), 0.0)
        return logs[:-1], ratios.clip(least), ~np.isnan(logs[:-1])

    def _pulled(self, times: Floats, fresh: Flags) -> Floats:
        """A day's times move as far towards today's as such a difference has lasted on the days."""
        before, ratios, has_before = self._latest
        if not ratios.any():
            return times
        some = np.flatnonzero(has_before.any(axis=0))
        some = some[:: len(some) // _FITTED_LINKS + 1]
        for slot in range(times.shape[1]):
            both = has_before[:, some] & fresh[:, slot, some]
            x, y = before[:, some], np.log(times[:, slot, some].clip(1e-3))
            x, y = (_centred(each, both) for each in (x, y))
            if (pull := min((x * y).sum() / ((x * x).sum() + 1e-9), 1.0)) > 0.05:
                times[:, slot] *= np.exp(pull * ratios)
        return times


def _centred(values: Floats, used: Flags) -> Floats:
    values = np.where(used, values, 0.0)
    return np.where(used, values - values.sum(axis=0) / used.sum(axis=0).clip(1), 0.0)

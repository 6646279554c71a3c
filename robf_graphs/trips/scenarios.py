"""The scenarios for a departure: earlier days of its kind, pulled towards today's readings."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.errors import InputError
from robf_graphs.history.calendar import DAY, Calendar, date_of
from robf_graphs.history.observed import Past, UsualTimes

MAX_DAYS = 100  # the latest so many are scenarios, which supports a level of 99%
_OUTAGE = 0.3  # a day with less than this share of the usual number of readings is left out
_PRIOR_DAYS = 5  # in filling a hole, a link's overall mean counts for so many days
_FITTED_LINKS = 500  # the most from which the pull is fitted
_TRUSTED = 0.1  # the quantile of improvements on an earlier day, beyond which they do not count
_LEAST_PULL = 0.05  # a weaker one is noise
_LEAST_SECONDS = 1e-3  # so that every time has a logarithm

_OTHER_KIND = "There is no earlier day of this kind, so days of the other kind stand in."
_NOT_AT_THIS_TIME = (
    "No earlier day has readings at this time of day, so each link has its usual time."
)


class DepartureContext(NamedTuple):
    """A departure, and all that may be used to plan it."""

    past: Past
    calendar: Calendar
    depart: float
    # For some edges. One with no reading has its own time, which is infinite if it is closed.
    usual_times: Callable[[Ints], UsualTimes]

    @property
    def day(self) -> int:
        return int(self.calendar.wall(self.depart) // DAY)

    def first_slots(self, days: Ints) -> Ints:
        """On each of these days, the slot at the departure's time of day."""
        walls = days * DAY + self.calendar.wall(self.depart) % DAY
        instants = np.where(days == self.day, self.depart, self.calendar.instants(walls))
        return self.past.slots.of_instants(instants)

    def earlier_days(self) -> Ints:
        """The local days on which there may be readings at this time of day."""
        days = np.unique(self.past.observed.days[:, None] + np.arange(-1, 2))
        days = days[days < self.day]
        return days[self.past.may_have(self.first_slots(days))]

    def is_alike(self, days: Ints) -> Flags:
        """Which of these days are of the departure's kind."""
        return self.calendar.is_off(days) == self.calendar.is_off(np.array([self.day]))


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
    raise InputError(
        f"no earlier day has readings that had ended by then, so {date_of(context.day)} cannot "
        "be planned."
    )


class Scenarios:
    """Each link's time by day, and by slot from the departure on.

    A day's times move towards today's: they are multiplied by today's latest reading over that
    day's reading as long before, to the power of a *pull*. That is how much of such a difference
    has lasted for so long on these days.
    """

    def __init__(self, context: DepartureContext, days: Ints, least_readings: Floats) -> None:
        """`least_readings` are by edge, and NaN for one that has none."""
        self.context = context
        self.names = tuple(map(date_of, days))
        self._first_slots = context.first_slots(days)
        self._least_readings = least_readings
        self._pulls: Floats = np.empty(0)

    @property
    def least_share(self) -> float:
        """No entry of a table is below this share of its link's least reading, or own time.

        A hole is filled by a mean of readings, and a pull of at most 1 shrinks a time by at most
        the least ratio.
        """
        return float(np.exp(self._least_log_ratio))

    def is_read(self, edges: Ints) -> Flags:
        return ~np.isnan(self._least_readings[edges])

    def table(self, num_slots: int, edges: Ints) -> Floats:
        """By day, slot and edge. No entry depends on which others are asked for."""
        is_read = self.is_read(edges)
        times = np.empty((len(self.names), num_slots, len(edges)))
        times[:, :, ~is_read] = self.context.usual_times(edges[~is_read]).medians
        read_times = self._filled(num_slots, edges[is_read])[0]
        log_ratios = self._log_ratios(edges[is_read]).clip(self._least_log_ratio)
        if log_ratios.any():
            read_times *= np.exp(self._pulls_for(num_slots)[:, None] * log_ratios[:, None])
        times[:, :, is_read] = read_times
        return times

    def _filled(self, num_slots: int, edges: Ints) -> tuple[Floats, Flags]:
        """A hole gets the mean of the other days, or of all times where those are few.

        It does not get the median: a link that is seldom read, and then often jammed, would look
        good. Also returns which entries are readings of their own slot.
        """
        times, is_fresh = self.context.past.runs(self._first_slots, num_slots, edges)
        with_holes = np.flatnonzero(np.isnan(times).any(axis=(0, 1)))
        if len(with_holes):
            some = times[:, :, with_holes]
            is_hole = np.isnan(some)
            usual = self.context.usual_times(edges[with_holes])
            prior = _PRIOR_DAYS * np.fmax(usual.means, usual.medians)
            sums = some.sum(axis=0, where=~is_hole)
            counts = len(times) - is_hole.sum(axis=0)
            times[:, :, with_holes] = np.where(
                is_hole, (sums + prior) / (counts + _PRIOR_DAYS), some
            )
        return times, is_fresh

    def _latest_logs(self, edges: Ints) -> Floats:
        """Logarithms of the readings as old as today's latest: by day, and then today's."""
        past = self.context.past
        latest_slot = past.known - 1
        age = past.slots.at(self.context.depart) - latest_slot
        times = past.runs(np.append(self._first_slots - age, latest_slot), 1, edges)[0]
        return np.log(times[:, 0].clip(_LEAST_SECONDS))

    def _log_ratios(self, edges: Ints) -> Floats:
        """By day and edge: today's over that day's, or 0 where either is missing."""
        logs = self._latest_logs(edges)
        return np.nan_to_num(logs[-1] - logs[:-1])

    @cached_property
    def _least_log_ratio(self) -> float:
        """A link that is far better now than it was then is prone to jams, which soon come back."""
        sample = _thinned(np.arange(len(self._least_readings)))
        return min(float(np.quantile(self._log_ratios(sample), _TRUSTED)), 0.0)

    def _pulls_for(self, num_slots: int) -> Floats:
        """By slot: the slope of the logarithms of its times, against those of the latest ones."""
        pulls = self._pulls
        if len(pulls) < num_slots:
            edges = np.flatnonzero(~np.isnan(self._least_readings))
            if len(edges) >= _FITTED_LINKS:
                edges = _thinned(edges)
            before = self._latest_logs(edges)[:-1, None]
            count = 2 * num_slots  # a longer timetable is often asked for next
            times, is_fresh = self.context.past.runs(self._first_slots, count, edges)
            is_pair = ~np.isnan(before) & is_fresh
            x = _centred(before, is_pair)
            y = _centred(np.log(times.clip(_LEAST_SECONDS)), is_pair)
            slopes = (x * y).sum(axis=(0, 2)) / ((x * x).sum(axis=(0, 2)) + 1e-9)
            pulls = np.where(slopes > _LEAST_PULL, slopes.clip(max=1.0), 0.0)
            self._pulls = pulls
        return pulls[:num_slots]


def _thinned(edges: Ints) -> Ints:
    return edges[:: len(edges) // _FITTED_LINKS + 1]


def _centred(values: Floats, is_used: Flags) -> Floats:
    """Less their mean over the days, and 0 where they are not used."""
    values = np.where(is_used, values, 0.0)
    return np.where(is_used, values - values.sum(axis=0) / is_used.sum(axis=0).clip(1), 0.0)

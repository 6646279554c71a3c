"""The earlier days that stand for a day, and how their slots line up with its own."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import InputError, quoted
from robf_graphs.evidence.belief import Evidence, blocks_of
from robf_graphs.evidence.block import Block
from robf_graphs.io.columns.clocks.calendar import DAY, Calendar, date_of, day_of
from robf_graphs.observations.slots import Slots


@dataclass(frozen=True)
class DaySettings:
    most_days: int = 100  # they support a level of 99%
    most_bytes: float = 6e8  # of one day's times. A large history gets fewer days
    fewest_days: int = 20  # whatever they take, as they support a level of 95%
    outage_share: float = 0.3  # a day with less than this of the usual readings is left out
    recent_half_life_days: float = 2.5


DAYS = DaySettings()
_WEEK = 7


class DayClock(NamedTuple):
    """The slots of one local day. They may reach into the days before and after it."""

    calendar: Calendar
    slots: Slots
    day: int

    @property
    def first_slot(self) -> int:
        return self.slots.at(self.calendar.midnight(self.day))

    def walls(self, slots: Ints) -> Floats:
        """Return what the local clock shows in the middle of each slot."""
        return self.calendar.walls(self.slots.phase + (slots + 0.5) * self.slots.length)

    def same_time_on(self, days: Ints, slots: Ints) -> Ints:
        """Return, by day and slot, the slot in which that day's clock showed the same time."""
        walls = self.walls(slots) + DAY * (days - self.day)[:, None]
        return self.slots.of_instants(self.calendar.instants(walls.ravel())).reshape(walls.shape)


class DayWeights(NamedTuple):
    """By the day that is forecast, and by earlier day: how much that earlier day says of it."""

    recent: Floats
    weekday: Floats

    @classmethod
    def of(cls, forecast_days: Ints, days: Ints) -> DayWeights:
        ages = forecast_days[:, None] - days
        is_earlier = ages > 0
        # An age counts from the newest of the earlier days, so a weekend ages no working day.
        youngest = np.where(is_earlier, ages, ages.max()).min(axis=1, keepdims=True)
        halvings = (ages - youngest).clip(0) / DAYS.recent_half_life_days
        return cls(
            recent=is_earlier * 0.5**halvings, weekday=1.0 * is_earlier * (ages % _WEEK == 0)
        )


def without_outages(days: Ints, num_readings: Ints) -> Ints:
    """Return those of the days that have not far fewer readings than most of the latest."""
    if not len(days):
        return days
    return days[num_readings > DAYS.outage_share * np.median(num_readings[-DAYS.most_days :])]


def most_days_for(num_series: int, slots: Slots) -> int:
    """Return how many scenario days the budget of bytes allows."""
    bytes_by_day = num_series * slots.per_day * np.dtype(np.float32).itemsize
    return int(np.clip(DAYS.most_bytes // bytes_by_day, DAYS.fewest_days, DAYS.most_days))


def by_date(evidence: Evidence, day_first: bool | None) -> Evidence:
    """Return the evidence with each of its days named as scenarios are, such as "2025-03-31"."""
    blocks = blocks_of(evidence)
    dates = {}
    for name in evidence.scenarios:
        try:
            dates[name] = date_of(day_of(name, day_first))
        except InputError:
            raise InputError(
                f'a trip\'s evidence names days such as "2025-03-31", not {quoted(name)}.'
            ) from None

    def renamed(block: Block) -> Block:
        return replace(block, scenarios=tuple(dict.fromkeys(map(dates.get, block.scenarios))))

    return Evidence._of((renamed(block), mass) for block, mass in blocks.items())

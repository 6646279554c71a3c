"""The part of a forecast that is known at midnight: a time for each slot, series and day."""

from __future__ import annotations

import math

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.forecast.cache import ForecastCache
from robf_graphs.forecast.columns import Arrays, SlotBlocks, weakly
from robf_graphs.forecast.days import DayClock
from robf_graphs.forecast.earlier_days import EarlierDays
from robf_graphs.forecast.fit.learning import Learnt
from robf_graphs.forecast.series import SeriesSource
from robf_graphs.io.columns.clocks.calendar import HOUR

_BLOCK_S = 6 * HOUR


class DayTable:
    """Each earlier day gives one scenario.

    If an edge was 10% slower than its trend on that day, then in that scenario it is 10% slower
    than its trend today. All arrays are by slot, series and scenario day.
    """

    def __init__(self, learnt: Learnt, clock: DayClock, days: Ints, cache: ForecastCache) -> None:
        self.learnt = learnt
        self.clock = clock
        self.days = days
        self._cache = cache
        self._is_prepared = False
        self._block_slots = clock.slots.count_in(_BLOCK_S)
        self._blocks = SlotBlocks(
            clock.first_slot,
            self._block_slots,
            learnt.series_map.num_series,
            weakly(self._compute),
            weakly(self._saved),
        )

    def times(self, slots: range, series: Ints) -> Floats:
        """Return the times in single precision."""
        return self._blocks.take("times", slots, series)

    def is_read(self, slots: range, series: Ints) -> Flags:
        """Return whether each time rests on something that was observed at that hour."""
        return self._flags("is_read", slots, series)

    def is_fresh(self, slots: range, series: Ints) -> Flags:
        """Return whether each time rests on a reading of that very slot."""
        return self._flags("is_fresh", slots, series)

    def prepare(self) -> None:
        """Work out the whole day. A store's is saved, and all processes then map the one copy."""
        if self._is_prepared:
            return
        for number in range(math.ceil(self.clock.slots.per_day / self._block_slots)):
            block = self._blocks.block(number)
            self._cache.save_once(self._name_of(number), block.whole)
            block.use_saved()
        self._is_prepared = True

    def _saved(self, block_number: int) -> Arrays | None:
        return self._cache.mapped(self._name_of(block_number))

    def _name_of(self, block_number: int) -> bytes:
        where = f"day {self.clock.day}, block {block_number}, {self.clock.calendar.to_key()}"
        return self.learnt.digest + self.days.tobytes() + where.encode()

    def _flags(self, name: str, slots: range, series: Ints) -> Flags:
        packed = self._blocks.take(name, slots, series)
        return np.unpackbits(packed, axis=-1, count=len(self.days)).view(bool)

    def _compute(self, slots: Ints, series: Ints) -> Arrays:
        series_map, journeys = self.learnt.series_map, self.learnt.journeys
        shape = len(slots), len(series), len(self.days)
        times = np.ones(shape, np.float32)
        is_read = np.ones(shape, bool)
        is_fresh = np.zeros(shape, bool)

        follows = series_map.follows_readings(series)
        if follows.any():
            earlier = EarlierDays.of(
                self.learnt.observations, series_map, self.clock, self.days, slots, series[follows]
            )
            times[:, follows] = np.moveaxis(self._with_todays_trend(earlier), 0, -1)
            is_read[:, follows] = np.moveaxis(earlier.is_read, 0, -1)
            is_fresh[:, follows] = np.moveaxis(earlier.is_fresh, 0, -1)

        is_learnt = series_map.sources[series] == SeriesSource.JOURNEYS
        if journeys is not None and is_learnt.any():
            walls = self.clock.walls(slots)
            areas = series[is_learnt] - len(series_map.read_edges)
            slowness = journeys.slowness(walls, areas, self.clock.calendar)
            times[:, is_learnt] = (
                slowness[..., None] * journeys.day_factors(walls, self.days)[:, None]
            )
            is_read[:, is_learnt] = journeys.is_hour_seen(walls)[:, None, None]
        return {
            "times": times,
            "is_read": np.packbits(is_read, axis=-1),
            "is_fresh": np.packbits(is_fresh, axis=-1),
        }

    def _with_todays_trend(self, earlier: EarlierDays) -> Floats:
        trends = earlier.trends(self.learnt.readings.trend_weights)
        times = earlier.times * np.exp(trends[-1] - trends[:-1])
        # The searches' lower bounds rest on this: no scenario is quicker than any day was.
        return np.maximum(times, earlier.times.min(axis=0))

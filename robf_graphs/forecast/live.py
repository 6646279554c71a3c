"""The part of a forecast that rests on the latest readings: the next six hours."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.forecast import signals
from robf_graphs.forecast.columns import Arrays, SeriesColumns, SlotBlocks, weakly
from robf_graphs.forecast.day_table import DayTable
from robf_graphs.forecast.earlier_days import logarithms
from robf_graphs.forecast.signals import SIGNALS, Surprise
from robf_graphs.io.columns.clocks.calendar import HOUR
from robf_graphs.observations.as_of import ObservationsAsOf

_BLOCK_S = 2 * HOUR


class LiveHours:
    """The day's times, moved towards the latest readings.

    The signals of a day give a *shift*: how much slower than usual it is expected to go on. A
    scenario is its day's time, times the exponential of today's shift less that day's own. So what
    is left of that day is the part which its own readings had not foretold.

    All series that are asked for must be read or borrowed.
    """

    def __init__(self, table: DayTable, observations: ObservationsAsOf) -> None:
        self._table = table
        self._observations = observations
        self._series_map = table.learnt.series_map
        self._persistence = table.learnt.readings.persistence
        newest = observations.newest_slot
        self.slots = range(newest, newest + int(self._persistence.lags[-1]))
        self._window = range(newest + 1 - signals.window_of(observations.slots), newest + 1)

        num_series = self._series_map.num_series
        self._latest = SeriesColumns(num_series, weakly(self._compute_latest))
        block_slots = observations.slots.count_in(_BLOCK_S)
        self._blocks = SlotBlocks(newest, block_slots, num_series, weakly(self._compute_times))

    def times(self, slots: range, series: Ints) -> Floats:
        """Return the times by slot, series and scenario day. The slots lie within `self.slots`."""
        return self._blocks.take("times", slots, series)

    def share_left(self, slot: int) -> float:
        """Return how much the latest readings say of a slot, from 1 down to 0."""
        return self._persistence.share_left(slot - self.slots.start)

    def is_read(self, series: Ints) -> Flags:
        """Return whether each series has a reading in the latest hour."""
        return ~np.isnan(self._latest.take("reading", series)[0])

    def surprise(self, series: Ints) -> Surprise:
        return Surprise(*self._latest.take("surprise", series))

    def slowness(self, series: Ints) -> Floats:
        """Return each series' latest reading over its usual time at that moment, or NaN."""
        return self._latest.take("slowness", series)[0]

    def _deviations(self, series: Ints) -> tuple[Floats, Floats]:
        """Return the latest hour's deviations, and the logarithms of its usual times.

        Both are by slot first and by series last. The deviations are by day too, with today last.
        """
        logs = np.moveaxis(logarithms(self._table.times(self._window, series)), -1, 0)
        is_fresh = np.moveaxis(self._table.is_fresh(self._window, series), -1, 0)
        earlier = np.where(is_fresh, signals.deviations_from_others(logs), np.nan)
        usual_logs = logs.mean(axis=0)
        readings = self._series_map.readings(self._observations, np.array(self._window), series)
        today = logarithms(readings) - usual_logs
        return np.concatenate([earlier, today[None]]).swapaxes(0, 1), usual_logs

    @cached_property
    def _city(self) -> Floats:
        """The city's signal by day, with today last."""
        sample = signals.city_sample(len(self._series_map.read_edges))
        return signals.city_signal(self._deviations(sample)[0])

    def _compute_latest(self, series: Ints) -> Arrays:
        deviations, usual_logs = self._deviations(series)
        by_day = signals.signals_of(deviations, self._city)
        # An earlier day is forecast from no other readings than today is.
        by_day[np.isnan(by_day) | np.isnan(by_day[-1])] = 0.0

        today = deviations[:, -1]
        newest = len(today) - 1 - np.isnan(today[::-1]).argmin(axis=0)
        columns = np.arange(len(series))
        return {
            "signals": by_day,
            "surprise": np.array(Surprise.of(by_day[-1], np.exp(usual_logs[-1]))),
            "slowness": np.exp(today[newest, columns])[None],
            "reading": np.exp(today[newest, columns] + usual_logs[newest, columns])[None],
        }

    def _compute_times(self, slots: Ints, series: Ints) -> Arrays:
        times = self._table.times(range(slots[0], slots[-1] + 1), series)
        by_day = self._latest.take("signals", series).swapaxes(0, 1)  # by series, day and signal
        weights = self._persistence.at(slots - self.slots.start)
        shifts = signals.held(np.tensordot(weights, by_day, (1, 2)), by_day)
        shifted = times * np.exp(shifts[..., -1:] - shifts[..., :-1])

        # The searches' lower bounds rest on the first of these: no time is below one that was seen.
        reading = self._latest.take("reading", series)[0, :, None]
        lowest = np.fmin(times.min(axis=2, keepdims=True), reading)
        highest = np.exp(SIGNALS.jam) * np.fmax(times, reading)
        return {"times": shifted.clip(lowest, highest).astype(np.float32)}

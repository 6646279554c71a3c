"""The forecast of one day, as of one moment. Trips, tables and plans take it, and nothing else."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime
from functools import cached_property

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.evidence.belief import Evidence, criterion_for
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.forecast.day_table import DayTable
from robf_graphs.forecast.days import DayWeights
from robf_graphs.forecast.journeys import LiveJourneys
from robf_graphs.forecast.live import LiveHours
from robf_graphs.forecast.series import SeriesMap, SeriesSource
from robf_graphs.forecast.spread import Calibration
from robf_graphs.io.columns.clocks.calendar import date_of
from robf_graphs.routing.kernels.timed import SlotTimes

_SERIES_AT_ONCE = 1000  # so that their times stay in the processor's cache


class Forecast:
    """The travel times of one day, with a scenario for each earlier day of its kind.

    `History.forecast` gives one. It never changes, and threads may share it.
    """

    def __init__(
        self,
        table: DayTable,
        series_map: SeriesMap,
        live_hours: LiveHours | None,
        journeys: LiveJourneys | None,
        known_until: float,
    ) -> None:
        self.series_map = series_map
        self.live_hours = live_hours
        self.journeys = journeys
        self.known_until = known_until  # the instant of `now`
        self.day = table.clock.day
        self.days = table.days
        self.slots = table.clock.slots
        self.calendar = table.clock.calendar
        self._table = table

    @property
    def date(self) -> str:
        """The day, such as "2025-03-31"."""
        return date_of(self.day)

    @property
    def now(self) -> datetime:
        """When the newest reading or journey that it knows of had ended."""
        return self.calendar.moment(self.known_until)

    @cached_property
    def scenarios(self) -> tuple[str, ...]:
        """The dates of the earlier days that are its scenarios."""
        return tuple(map(date_of, self.days))

    @cached_property
    def evidence(self) -> Evidence:
        """The default, by which those days are equally likely."""
        return Evidence.subsets(self.scenarios, 1)

    @property
    def times(self) -> Floats:
        """A copy of the whole day's times, by slot, series and scenario, in single precision."""
        slots = self.slots_from(self.calendar.midnight(self.day), self.slots.per_day)
        return self.times_at(slots, np.arange(self.series_map.num_series))

    def prepare(self) -> None:
        """Work out the whole day now, and not as trips come to need it.

        For a store, the result is kept on disk, and all processes share that one copy.
        """
        self._table.prepare()

    def __repr__(self) -> str:
        return f"<Forecast of {self.date} from {len(self.days)} days, as of {self.now:%F %H:%M}>"

    # The rest is for the searches and the arrival function.

    @cached_property
    def is_off(self) -> bool:
        return bool(self.calendar.is_off(np.array([self.day]))[0])

    @cached_property
    def day_weights(self) -> DayWeights:
        """By scenario day."""
        return DayWeights(*(each[0] for each in DayWeights.of(np.array([self.day]), self.days)))

    @cached_property
    def closed_edges(self) -> Ints:
        """The edges that have no readings, and that the user has closed for that reason."""
        return np.flatnonzero(np.isinf(self.series_map.scales))

    @cached_property
    def _default_criterion(self) -> Criterion:
        return criterion_for(self.evidence, self.scenarios)

    def criterion(self, evidence: Evidence | None) -> Criterion:
        """Return evidence on dates, or the default, laid over the scenarios."""
        if evidence is None:
            return self._default_criterion
        return criterion_for(evidence, self.scenarios)

    def calibration(self, is_live: bool) -> Calibration:
        return self._table.learnt.readings.calibration(is_live, self.is_off)

    def slots_from(self, instant: float, count: int) -> range:
        first = self.slots.at(instant)
        return range(first, first + count)

    def times_at(self, slots: range, series: Ints) -> Floats:
        """Return the times by slot, series and scenario day, in single precision."""
        times = self._table.times(slots, series)
        if self.live_hours is not None:
            live = self.live_hours.slots
            both = range(max(slots.start, live.start), min(slots.stop, live.stop))
            follows = self.series_map.follows_readings(series)
            if both and follows.any():
                rows = slice(both.start - slots.start, both.stop - slots.start)
                times[rows, follows] = self.live_hours.times(both, series[follows])
        if self.journeys is not None:
            is_learnt = self.series_map.sources[series] == SeriesSource.JOURNEYS
            starts = np.array(list(map(self.slots.start, slots)))
            times[:, is_learnt] *= self.journeys.factors_today(starts)[:, None, None]
        return times

    def times_in_parts(self, slots: range, series: Ints) -> Iterator[tuple[Ints, Floats]]:
        """Yield a few of the series at a time, with their times."""
        for first in range(0, len(series), _SERIES_AT_ONCE):
            some = series[first : first + _SERIES_AT_ONCE]
            yield some, self.times_at(slots, some)

    def is_read(self, slots: range, series: Ints) -> Flags:
        """Return whether each of those times rests on what its day observed at that hour."""
        return self._table.is_read(slots, series)

    def slot_times(self, slots: range, series: Ints, origin: float) -> SlotTimes:
        """Return the times for the searches, whose clocks count from the instant `origin`."""
        times = np.ascontiguousarray(self.times_at(slots, series).transpose(2, 0, 1), float)
        return SlotTimes(times, float(self.slots.length), origin - self.slots.start(slots.start))

    def least_share(self, slots: range) -> float:
        """Return a share of its `LeastTimes` that no edge is below in these slots, on any day.

        A hole is filled with a mean of readings. A time that is moved by a trend or by the latest
        readings is held at or above some reading. A borrowed series is at least 1. So only journeys
        can teach a lower time.
        """
        areas = np.flatnonzero(self.series_map.sources == SeriesSource.JOURNEYS)
        if self.journeys is None or len(self.series_map.read_edges) == len(self.series_map.scales):
            return 1.0
        least_slowness = self.times_at(slots, areas).min(axis=(0, 2))
        return min(float((self.journeys.learnt.least_factors * least_slowness).min()), 1.0)

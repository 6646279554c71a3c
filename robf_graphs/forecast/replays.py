"""Routes driven on the earlier days, and what each drive could have been forecast from.

The same code serves a trip, which asks for today's features, and the fit, which asks for those of
many routes on all days. So the two cannot drift apart.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.forecast import signals
from robf_graphs.forecast.context import DepartureContext
from robf_graphs.forecast.series import LinkSeries
from robf_graphs.forecast.signals import Persistence
from robf_graphs.routing.kernels import timed
from robf_graphs.routing.kernels.timed import NO_LINK, Steps, Timetable
from robf_graphs.routing.timed.costs import fixed_seconds

_STEP_SECONDS = 900  # between the departures that are kept
_COVERED = 0.25  # a drive counts if it has this share of the readings that good ones have
_GOOD_COVERAGE = 0.9  # as a quantile
_TINY = 1e-9  # against division by zero


class Grid(NamedTuple):
    """The days and the departures of some drives."""

    days: Ints  # with today last
    departures: Ints  # at even steps, in slots from the time of day of the context's departure
    asked: Ints  # the positions among those that are to be forecast

    @classmethod
    def between(cls, days: Ints, first: int, last: int, slot_seconds: int, every: int) -> Grid:
        """From and to so many seconds from the departure. `every` so many seconds is asked for."""
        step = max(_STEP_SECONDS // slot_seconds, 1)
        seconds = step * slot_seconds
        numbers = np.arange(-(-first // seconds), last // seconds + 1)
        return cls(days, step * numbers, np.flatnonzero(numbers % max(every // seconds, 1) == 0))


class Drives(NamedTuple):
    """One route's, by day and departure. With a further axis in front, those of many."""

    durations: Floats
    has_ended: Flags  # by then, so that its readings are known
    is_seen: Flags  # it has ended, and enough of it rests on readings
    waits: Floats  # the seconds that no traffic changes. It has no axis of its own
    # The others are by day and by departure that is asked for, in seconds more than usual.
    shift: Floats  # what the links' forecasts add
    recent_shift: Floats  # the same without today's readings
    latest: Floats  # by the latest readings, each up to a jam
    hour: Floats  # by the last hour's
    jam: Floats  # the rest of the latest readings
    is_live: Flags  # whether any of the route was read in the last hour

    @classmethod
    def of_many(cls, routes: Sequence[Drives]) -> Drives:
        return cls._make(map(np.array, zip(*routes, strict=True)))


class Replays:
    """The readings of some series, on a grid of days and departures."""

    def __init__(
        self,
        context: DepartureContext,
        links: LinkSeries,
        series: Ints,
        usual_times: Floats,
        grid: Grid,
        longest: float,
        age: int,
    ) -> None:
        """The `series` are sorted. No drive takes much more than `longest` seconds.

        Each is forecast from readings that are `age` slots older than its departure.
        """
        past = context.past
        slots = past.slots
        self.grid = grid
        self.is_off = context.calendar.is_off(grid.days)
        self._context = context
        self._series = series
        self._usual = usual_times
        self._age = age
        self._first_slots = context.first_slots(grid.days) + grid.departures[0]
        self._columns = grid.departures - grid.departures[0]  # by departure: its slot in the table

        num_slots = self._columns[-1] + int(2 * longest // slots.length) + 3
        times, is_fresh = past.runs(self._first_slots, num_slots, series)
        is_read = is_fresh if slots.span == slots.length else ~np.isnan(times)
        self._is_read = is_read[:, self._columns]
        self.fresh_times = np.where(is_fresh, times, np.nan)
        asked = self._columns[grid.asked]
        recent = signals.recent_deviations(times[:, asked], self.is_off)
        self.signals = self._signals(links, asked, recent)
        for is_of_kind in (self.is_off, ~self.is_off):
            times[is_of_kind] = _filled(times[is_of_kind], self._usual)
        self._times = times
        self._expected = self._means_of_kind(times[:, asked])

    def _signals(self, links: LinkSeries, asked: Ints, recent: Floats) -> Floats:
        """By day, departure that is asked for, series and signal."""
        past = self._context.past
        age = self._age
        both = np.c_[self._series, links.neighbours_of(self._series)]
        read, columns = np.unique(both, return_inverse=True)
        columns = columns.reshape(-1, 3)
        window = np.arange(1 - signals.window_of(past.slots), 1)
        if age * past.slots.length >= signals.LONGEST_LAG:
            by_slot = [np.full((len(self.is_off), len(asked), len(read)), np.nan)]
        else:
            slots, positions = np.unique(window[:, None] + asked - age, return_inverse=True)
            times = past.times(self._first_slots[:, None] + slots, read)
            deviations = signals.deviations_of(times, self.is_off)
            by_slot = [deviations[:, each] for each in positions.reshape(len(window), -1)]
        return signals.signals_of(signals.Hour.of(by_slot), columns[:, 0], columns[:, 1:], recent)

    def _means_of_kind(self, times: Floats) -> Floats:
        """For each day: the geometric mean over the earlier days of its kind, or the usual time."""
        logs = np.log(times[:-1].clip(_TINY))
        means = np.empty(times.shape)
        for is_of_kind in (self.is_off, ~self.is_off):
            own = logs[is_of_kind[:-1]]
            means[is_of_kind] = np.exp(own.mean(axis=0)) if len(own) else self._usual
        return means

    def newest_slots(self) -> Ints:
        """By departure that is asked for: the last slot of `fresh_times` that it knows."""
        return self._columns[self.grid.asked] - self._age

    def drive(self, route: Steps, persistence: Persistence) -> Drives:
        """The route's links are series."""
        context = self._context
        slots = context.past.slots
        is_link = route.links != NO_LINK
        columns = self._series.searchsorted(route.links[is_link])
        shares = route.shares[is_link]
        links = np.full(len(route.links), NO_LINK, np.int32)
        links[is_link] = columns

        timetable = Timetable(self._times, float(slots.length), slots.offset(context.depart))
        stops = np.array([len(links)], np.int32)
        durations = timed.replay(
            timetable, route._replace(links=links), stops, self._columns[-1] + 1
        )
        durations = durations[:, self._columns, 0]
        last_slots = self._first_slots[:, None] + self._columns
        last_slots = last_slots + (timetable.offset + durations) // slots.length

        usual = route.waits.copy()  # by step
        usual[is_link] += shares * self._usual[columns] + _TINY
        parts = (usual - route.waits)[is_link]
        parts /= parts.sum()
        coverage = self._is_read[:, :, columns] @ parts
        is_covered = coverage > _COVERED * np.quantile(coverage, _GOOD_COVERAGE)
        has_ended = last_slots < context.past.known
        has_ended[-1] = False

        slots_ahead = (usual.cumsum() - usual / 2)[is_link] // slots.length
        weights = persistence.at(self._age, slots_ahead, slots.length)
        no_readings = persistence.at(persistence.lags[-1], slots_ahead, slots.length)
        found = self.signals[:, :, columns]
        known = np.nan_to_num(found)
        named = signals.Signals(*np.moveaxis(known, -1, 0))
        expected = shares * self._expected[:, :, columns]

        def seconds_more(deviations: Floats) -> Floats:
            return np.einsum("dal,dal->da", expected, np.expm1(deviations))

        def shift(weights: Floats) -> Floats:
            return seconds_more(signals.held(np.einsum("dals,ls->dal", known, weights), known))

        latest = seconds_more(named.latest)
        return Drives(
            durations=durations,
            has_ended=has_ended,
            is_seen=has_ended & is_covered,
            waits=np.array(fixed_seconds(route, usual - route.waits)),
            shift=shift(weights),
            recent_shift=shift(no_readings),
            latest=latest,
            hour=seconds_more(named.hour),
            jam=seconds_more(named.latest + named.stray) - latest,
            is_live=np.count_nonzero(~np.isnan(found[..., 0]), axis=2) > 0,
        )


def _filled(times: Floats, usual: Floats) -> Floats:
    """A hole gets its link's median, or the other days' mean speed if that is slower."""
    is_hole = np.isnan(times)
    if is_hole.any():
        with np.errstate(divide="ignore", invalid="ignore"):
            speeds = np.where(is_hole, 0.0, 1 / times).sum(axis=0)
            means = (len(times) - is_hole.sum(axis=0)) / speeds
        np.copyto(times, np.fmax(means, usual), where=is_hole)
    return times

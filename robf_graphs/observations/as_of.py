"""The one view of the observations: all that had ended by a moment, and nothing later."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.io.columns.clocks.calendar import DAY
from robf_graphs.observations.journey_log import LoggedJourneys
from robf_graphs.observations.readings.reading_log import ReadingLog
from robf_graphs.observations.recorded import Observations
from robf_graphs.observations.slots import Slots

_SLOTS_WITHOUT_READINGS = Slots.every(900)


class ObservationsAsOf:
    """The readings and the journeys that had ended by a moment.

    Attributes
    ----------
    now
        The instant at which the newest of them ended, or minus infinity if there are none. Two
        views of one history with the same `now` show the same.
    last_stamp
        The timestamp of the newest reading, or None.
    """

    def __init__(self, observations: Observations, moment: float) -> None:
        self._reading_log = observations.reading_log
        self._journey_log = observations.journey_log
        self.last_stamp = _last_ended_stamp(self._reading_log, moment)
        self.last_journey_end = self._journey_log.last_end_by(moment)
        self.slots = _SLOTS_WITHOUT_READINGS
        self.now = self.last_journey_end
        if self.last_stamp is not None:
            self.slots = self._reading_log.slots
            self.now = max(self.now, _end_of_reading(self._reading_log, self.last_stamp))
        self.calendar = observations.calendar.until(self.now)

    # Readings

    @property
    def newest_slot(self) -> int:
        """The slot of the newest reading. It may still be open."""
        assert self.last_stamp is not None
        return self.slots.at(self.last_stamp)

    @cached_property
    def is_read(self) -> Flags:
        """By edge: whether it has a reading."""
        last_stamp = -np.inf if self.last_stamp is None else self.last_stamp
        return self._reading_log.first_instants <= last_stamp

    @property
    def readings_digest(self) -> bytes:
        """Bytes that differ wherever the readings do."""
        return b"" if self.last_stamp is None else self._reading_log.digest_until(self.last_stamp)

    def times(self, slots: Ints, edges: Ints) -> Floats:
        """Return the mean seconds by slot and edge, with NaN for a hole.

        `slots` may have any shape. The edges are a further axis.
        """
        if self.last_stamp is None:
            return np.full((*slots.shape, len(edges)), np.nan)
        times = self._reading_log.times(slots.ravel(), edges).reshape(*slots.shape, len(edges))
        times[slots > self.newest_slot] = np.nan
        is_open = (slots == self.newest_slot) & (slots >= self.slots.known_at(self.now))
        if is_open.any():
            times[is_open] = self._reading_log.times_until(self.last_stamp, edges)
        return times

    def carried(self, times: Floats, slots: Ints) -> Floats:
        """Return the times with each hole filled by the last reading within the hour, if any.

        `slots` are by run and slot of the run, and `times` have a further axis. No reading is
        carried past the newest slot.
        """
        carried = times.copy()
        if self.last_stamp is None:
            return carried
        is_hole = np.isnan(times) & (slots < self.slots.known_at(self.now))[..., None]
        for lag in range(1, self.slots.carry + 1):
            if not is_hole.any():
                break
            np.copyto(carried[:, lag:], times[:, :-lag], where=is_hole[:, lag:])
            is_hole &= np.isnan(carried)
        return carried

    def count_read(self, slots: Ints) -> Ints:
        """Return the number of readings in each of these slots. An open slot has none."""
        if self.last_stamp is None:
            return np.zeros(slots.shape, np.int64)
        is_closed = slots < self.slots.known_at(self.now)
        return np.where(is_closed, self._reading_log.count_read(slots), 0)

    def slots_of_days(self, days: Ints) -> Ints:
        """Return the slots of these local days, by day."""
        midnights = self.calendar.instants(days * float(DAY))
        return self.slots.of_instants(midnights)[:, None] + np.arange(self.slots.per_day)

    def readings_by_day(self) -> tuple[Ints, Ints]:
        """Return the local days that have readings, and the number that each has."""
        if self.last_stamp is None:
            return np.empty(0, np.int64), np.empty(0, np.int64)
        days: Ints = np.unique(self._reading_log.days_until(self.last_stamp)[:, None] + [-1, 0, 1])
        counts = self.count_read(self.slots_of_days(days)).sum(axis=1)
        return days[counts > 0], counts[counts > 0]

    # Journeys

    def count_journeys(self, after: float = -np.inf) -> int:
        """Return the number of journeys that ended after an instant."""
        return self._journey_log.count(after, self.now)

    def journeys(self, after: float, share: float = 1.0) -> LoggedJourneys:
        """Return about that share of the journeys that ended after an instant, in order."""
        return self._journey_log.sample(after, self.now, share)

    def journeys_digest(self, after: float) -> bytes:
        """Return bytes that differ wherever the journeys that ended after an instant do."""
        return self._journey_log.digest(after, self.now)


def _last_ended_stamp(reading_log: ReadingLog, moment: float) -> int | None:
    """Return the timestamp of the newest reading that had ended by the moment."""
    if not reading_log.num_readings:
        return None
    slots = reading_log.slots
    moment = min(moment, reading_log.last_instant + DAY)
    latest = slots.start(slots.known_at(moment)) - 1  # the last second of the closed slots
    if reading_log.reading_seconds < slots.span:
        latest = max(latest, moment - reading_log.reading_seconds)
    return reading_log.last_stamp_until(latest)


def _end_of_reading(reading_log: ReadingLog, stamp: int) -> float:
    """Return the first instant at which a reading with this timestamp has ended."""
    slots = reading_log.slots
    end_of_slot = slots.start(slots.at(stamp)) + slots.span
    return float(min(stamp + reading_log.reading_seconds, end_of_slot))

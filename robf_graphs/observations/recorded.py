"""All that a history has recorded: its readings, its journeys, and their local clock."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robf_graphs.io.columns.clocks.calendar import DAY, HOUR, Calendar, date_of
from robf_graphs.io.options import option
from robf_graphs.observations.journey_log import NO_JOURNEY_LOG, JourneyLog
from robf_graphs.observations.readings.reading_log import ReadingLog


class Observations(NamedTuple):
    """It never changes: new rows make a new one. Forecasts see it through `ObservationsAsOf`."""

    reading_log: ReadingLog
    calendar: Calendar
    reading_notes: list[str]
    journey_log: JourneyLog = NO_JOURNEY_LOG

    @property
    def num_readings(self) -> int:
        return self.reading_log.num_readings

    @property
    def num_journeys(self) -> int:
        return self.journey_log.size

    @property
    def is_empty(self) -> bool:
        return not (self.num_readings or self.num_journeys)

    @property
    def newest_reading(self) -> int | None:
        """The instant of its timestamp, or None if there is no reading."""
        return self.reading_log.last_instant if self.num_readings else None

    @property
    def newest_journey(self) -> float | None:
        """The instant at which it ended, or None if there is no journey."""
        return self.journey_log.last_end if self.num_journeys else None

    @property
    def dates(self) -> list[str]:
        """The local days that have readings or journeys."""
        chunks = self.reading_log.table
        instants = [chunks["first_instant"], chunks["last_instant"]]
        instants += [volume.journeys.departs for volume in self.journey_log.volumes]
        days = self.calendar.walls(np.concatenate(instants).astype(float)) // DAY
        return list(map(date_of, np.unique(days).tolist()))

    @property
    def notes(self) -> list[str]:
        """What was assumed, filled or left out in reading."""
        notes = list(self.reading_notes)
        slot_s = self.reading_log.slots.length
        if self.num_readings:
            notes.append(f"Readings are averaged over slots of {slot_s / 60:g} minutes.")
        if self.calendar.is_utc_by_default:
            advice = f"Give {option('timezone')} for the local clock."
            notes.append(f"Days and times are in UTC. {advice}")
        if self.reading_log.table["least_gap"].min(initial=DAY) < min(slot_s, HOUR):
            notes.append("Readings of one link in one slot were averaged.")
        return notes

    def with_holidays(self, holidays: frozenset[int]) -> Observations:
        return self._replace(calendar=replace(self.calendar, holidays=holidays))

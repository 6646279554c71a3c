"""The keeper of a history's observations, which are in memory or in a store."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from robf_graphs.errors import InputError, listed
from robf_graphs.io.batch_files import fingerprint
from robf_graphs.io.columns.clocks.calendar import Calendar
from robf_graphs.io.columns.free_flow import FreeFlow, free_flow_of
from robf_graphs.network.graph import TURN_RULES, Network
from robf_graphs.observations.intake.additions import Additions, take_in
from robf_graphs.observations.intake.reader import Reader
from robf_graphs.observations.readings.merging import in_memory
from robf_graphs.observations.readings.reading_log import ReadingLog
from robf_graphs.observations.record import AsTheyCame, Record
from robf_graphs.observations.recorded import Observations
from robf_graphs.observations.settings import Settings
from robf_graphs.store.snapshot import Snapshot


class Keeper:
    """`observations` is replaced in one step when rows are added, so threads may share it."""

    def __init__(
        self,
        network: Network,
        settings: Settings,
        observations: Observations,
        store: Snapshot | None = None,
        writable: bool = False,
        free_flow: FreeFlow | None = None,
    ) -> None:
        """With a `store`, the observations are that snapshot's."""
        self.settings = settings
        self.free_flow = free_flow or free_flow_of(network, settings.options.fill)
        # It says which edges and turns there are. The times come from a forecast.
        self.network = network.with_costs(np.ones((len(network.tails), 1)), ("any day",))
        self.reader = Reader(self.network, settings, self.free_flow.seconds)
        reading_log = replace(observations.reading_log, network=self.network)
        self.observations = observations._replace(reading_log=reading_log)
        self.store = store
        self._writable = writable
        self._changing = threading.Lock()

    @classmethod
    def empty(cls, network: Network, settings: Settings, calendar: Calendar) -> Keeper:
        return cls(network, settings, Observations(ReadingLog(network), calendar, []))

    @property
    def store_id(self) -> str | None:
        return None if self.store is None else str(self.store.manifest["id"])

    def add(
        self, additions: Additions, progress: Callable[[float], None] = lambda share: None
    ) -> None:
        """Take in more rows. After an error nothing is added."""
        if self.store is not None and not self._writable:
            raise self.store.folder.error("it is open for reading. Open it with writable=True.")
        if not additions.has_any:
            raise InputError("give readings, journeys or traces to add.")
        with self._changing:
            if self.store is not None:
                self._move_to(self.store.with_more(additions, self.reader, progress))
                return
            save = in_memory(self.observations.reading_log)
            self.observations = take_in(
                self.observations, additions, self.reader, save, None, progress
            )

    def refresh(self) -> None:
        """Take in what other processes have added to the store."""
        with self._changing:
            if self.store is not None:
                self._move_to(self.store.latest())

    def _move_to(self, store: Snapshot) -> None:
        if store is not self.store:
            self.store = store
            self.observations = store.observations.with_holidays(
                self.observations.calendar.holidays
            )

    def fingerprint(self, tables: Additions) -> str:
        """Return a digest of all that trips depend on, besides the network.

        With the tables that the readings came from, it has the form that 0.2.0 gave it.
        """
        reading_log, calendar = self.observations.reading_log, self.observations.calendar
        clock = str(calendar.zone), sorted(calendar.holidays), calendar.day_first, calendar.changes
        basis = self.free_flow.seconds, *clock
        if tables.readings is None:
            keys = [volume.keys for volume in self.observations.journey_log.volumes]
            return fingerprint(reading_log.slots, reading_log.checksums(), *basis, *keys)
        readings = AsTheyCame()
        self.reader.read(tables.readings, calendar, ReadingLog(self.network), readings)
        dense = Record.of(readings.joined(), reading_log.slots, len(self.network.tails))
        return fingerprint(dense.slots, dense.days, dense.column, dense.times, *basis)


def check_turns(network: Network) -> None:
    """Refuse turns whose penalties cannot go with scenarios that are days."""
    for rule in network.graph_data.get(TURN_RULES, ()):
        if isinstance(rule.get("penalty"), Mapping):
            raise InputError(
                f"the turn {listed(rule['nodes'])} has a penalty by scenario. "
                "A trip's scenarios are days, so give it one number."
            )

"""A store as one worker has it open, with the routers on its map."""

from __future__ import annotations

import os
import re
import tempfile
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import Infeasible, InputError
from robf_graphs.history import History, catch_up, contents_of, planner_of, streets_of
from robf_graphs.io.columns.clocks.calendar import DAY
from robf_graphs.io.formats.store.folder import MANIFEST
from robf_graphs.io.read import read_network
from robf_graphs.network.atlas import Atlas
from robf_graphs.network.street_names import names_of
from robf_graphs.opening import read_history
from robf_graphs.routing.router import Router
from robf_graphs.search.effort import Effort, RouteEffort
from robf_graphs.search.options import Options
from robf_graphs.trips.request import TripRequest

# A service answers many queries, so it builds each hierarchy at once.
_AT_ONCE = Options(time_limit=1, effort=Effort(routes=RouteEffort(queries_unprepared=0)))
_REHEARSALS = 3


class ServedCity:
    def __init__(self, store: Path, is_writer: bool = False) -> None:
        self._store = store
        self._is_writer = is_writer
        self._open()

    def _open(self) -> None:
        self._stamp = self._manifest_stamp()
        self.history: History = read_history(self._store, writable=self._is_writer)
        self._usual: tuple[float, Router] | None = None
        vars(self).pop("router", None)

    def _manifest_stamp(self) -> tuple[int, ...]:
        try:
            status = os.stat(self._store / MANIFEST)
        except OSError:
            return ()
        return status.st_ino, status.st_mtime_ns, status.st_size

    def catch_up(self) -> None:
        """With whatever has been written to the store, by any process."""
        stamp = self._manifest_stamp()
        if stamp and stamp != self._stamp:
            try:
                catch_up(self.history)
            except InputError:  # it has been built anew
                self._open()
            self._stamp = stamp

    def without_paths(self, message: str) -> str:
        """A client learns nothing of the server's folders."""
        message = message.replace(str(self._store), "the store")
        return re.sub(re.escape(tempfile.gettempdir()) + r"[/\\]robf-[^/\\]+[/\\]", "", message)

    @property
    def has_observations(self) -> bool:
        return not contents_of(self.history).is_empty

    @property
    def atlas(self) -> Atlas:
        return streets_of(self.history).planner.atlas

    @cached_property
    def router(self) -> Router:
        """On the map's own scenarios."""
        return Router(read_network(self._store))

    @property
    def usual_router(self) -> Router:
        """With one scenario: each link's usual seconds. They are worked out again once a day."""
        day = planner_of(self.history).forecaster.end // DAY if self.has_observations else 0
        if self._usual is None or self._usual[0] != day:
            network = self.history.network.with_costs(self._usual_seconds()[:, None], ("usual",))
            self._usual = day, Router(network)
            self._usual[1].prepare()
        return self._usual[1]

    def _usual_seconds(self) -> Floats:
        streets = streets_of(self.history)
        if self.has_observations:
            forecaster = planner_of(self.history).forecaster
            with suppress(InputError):  # the first few rows may not cover the map
                known = forecaster.known_at(forecaster.end)
                seconds = known.usual_seconds(np.arange(len(streets.own_times)))
                if known.vehicles is not None:
                    slowness = known.vehicles.slowness(forecaster.end, np.arange(0.0, DAY, 3600))
                    seconds[~known.links.is_read] *= np.median(slowness)
                return seconds
        if np.isnan(streets.own_times).any():
            raise InputError("some links have no travel time yet. Post their readings first.")
        return streets.own_times

    def place(self, given: Any) -> Any:
        """From JSON: a node's id, a street's name, or [lat, lon]."""
        if isinstance(given, list | tuple):
            return tuple(given)
        finder = streets_of(self.history).finder
        place = finder.find(str(given))
        if place is None:
            raise finder.unknown(str(given))
        return place

    def street_of(self, edge: int) -> str:
        names = self.history.network.edge_data.get("name")
        return "" if names is None else " / ".join(names_of(names[edge]))

    def prepare(self) -> None:
        """Build the indexes and the hierarchies, fit the forecast, and load the searches."""
        network = self.history.network
        edges = np.linspace(0, len(network.tails) - 1, 2 * _REHEARSALS).astype(int).tolist()
        places: list[Any] = [network.names[network.tails[edge]] for edge in edges]
        if self.atlas.places is not None:
            places = [tuple(self.atlas.lines.point_on(edge, 0.5)[::-1].tolist()) for edge in edges]
        for source, target in zip(places[::2], places[1::2], strict=True):
            with suppress(InputError, Infeasible):
                self.usual_router.route(source, target)
            with suppress(InputError, Infeasible):
                forecaster = planner_of(self.history).forecaster
                depart = forecaster.calendar.moment(forecaster.end)
                self.history.answer(
                    TripRequest(source=source, target=target, depart=depart, options=_AT_ONCE)
                )

"""A store as one worker has it open, with the routers on its map."""

from __future__ import annotations

import threading
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import Infeasible, InputError
from robf_graphs.forecast.forecast import Forecast
from robf_graphs.history import History, read_history
from robf_graphs.io.columns.clocks.calendar import date_of, day_of
from robf_graphs.io.columns.free_flow import free_flow_of
from robf_graphs.io.columns.places.text import PlaceFinder
from robf_graphs.io.formats.store.folder import Folder
from robf_graphs.io.read import read_network
from robf_graphs.network.street_names import names_of
from robf_graphs.network.view import MapView
from robf_graphs.routing.requests import GivenPlace
from robf_graphs.routing.router import Router
from robf_graphs.search.effort import Effort, RouteEffort
from robf_graphs.search.options import Options
from robf_graphs.service.store_watch import StoreWatch
from robf_graphs.store.snapshot import open_snapshot
from robf_graphs.trips.request import TripRequest

# A service answers many queries, so it builds each hierarchy at once.
_AT_ONCE = Options(time_limit=1, effort=Effort(routes=RouteEffort(queries_unprepared=0)))
_REHEARSALS = 3
_OF_THE_MAP = ("router", "finder", "free_flow_s")  # the cached properties


class ServedCity:
    def __init__(self, store: Path, is_writer: bool = False) -> None:
        self.watch = StoreWatch(store)
        self._is_writer = is_writer
        self._prepared_day: str | None = None
        self._open()

    def _open(self) -> None:
        self.history: History = read_history(self.watch.store, writable=self._is_writer)
        self._view = MapView.of(self.history.network)
        self.atlas = self._view.atlas
        self._usual: tuple[str | None, Router] | None = None
        for name in (*_OF_THE_MAP, "forecast"):
            vars(self).pop(name, None)

    def catch_up(self) -> None:
        """Take in whatever has been written to the store."""
        if not self.watch.catch_up(self.history.refresh, self._open):
            return
        vars(self).pop("forecast", None)
        if not self._is_writer:
            self._prepare_new_day()

    @cached_property
    def forecast(self) -> Forecast | None:
        """That of the newest observation's day, or if that is the first day, of the next one."""
        with suppress(InputError):
            return self.history.forecast()
        with suppress(InputError):  # the first few rows may not cover the map
            for last_day in self.history.dates[-1:]:
                return self.history.forecast(date_of(day_of(last_day) + 1))
        return None

    @cached_property
    def router(self) -> Router:
        """On the map's own scenarios."""
        return Router(read_network(self.watch.store))

    @cached_property
    def finder(self) -> PlaceFinder:
        return PlaceFinder(self.history.network)

    @cached_property
    def free_flow_s(self) -> Floats:
        """By edge."""
        store = open_snapshot(Folder(self.watch.store))
        return free_flow_of(store.network, store.settings.options.fill).seconds

    @property
    def usual_router(self) -> Router:
        """With one scenario: each edge's usual seconds. They are worked out again once a day."""
        day = self.forecast.date if self.forecast else None
        if self._usual is None or self._usual[0] != day:
            network = self.history.network.with_costs(self._usual_seconds()[:, None], ("usual",))
            self._usual = day, Router(network)
            self._usual[1].prepare()
        return self._usual[1]

    def _usual_seconds(self) -> Floats:
        if self.forecast is not None:
            edges = np.arange(len(self.history.network.tails))
            return self.forecast.series_map.usual_seconds(edges)
        if np.isnan(self.free_flow_s).any():
            raise InputError("some links have no travel time yet. Post their readings first.")
        return self.free_flow_s

    def place(self, given: GivenPlace) -> GivenPlace:
        """From JSON: a node's id, a street's name, or [lat, lon]."""
        if isinstance(given, list | tuple):
            return tuple(given)
        place = self.finder.find(str(given))
        if place is None:
            raise self.finder.unknown(str(given))
        return place

    def street_of(self, edge: int) -> str:
        names = self.history.network.edge_data.get("name")
        return "" if names is None else " / ".join(names_of(names[edge]))

    def prepare(self) -> None:
        """Build the indexes, the hierarchies and the forecast, and load the searches."""
        network, forecast = self.history.network, self.forecast
        if forecast is not None:
            forecast.prepare()
            self._prepared_day = forecast.date
        edges = np.linspace(0, len(network.tails) - 1, 2 * _REHEARSALS).astype(int).tolist()
        places: list[GivenPlace] = [network.names[network.tails[edge]] for edge in edges]
        if self.atlas.places is not None:
            places = [tuple(self.atlas.lines.point_on(edge, 0.5)[::-1].tolist()) for edge in edges]
        for source, target in zip(places[::2], places[1::2], strict=True):
            with suppress(InputError, Infeasible):
                self.usual_router.route(source, target)
            if forecast is not None:
                trip = TripRequest(
                    source=source, target=target, depart=forecast.now, options=_AT_ONCE
                )
                with suppress(InputError, Infeasible):
                    self.history.answer(trip)

    def _prepare_new_day(self) -> None:
        """Prepare it beside the queries, which meanwhile work out the parts that they need.

        One worker does the work, and the others then map its copy.
        """
        forecast = self.forecast
        if forecast is not None and forecast.date != self._prepared_day:
            self._prepared_day = forecast.date
            threading.Thread(target=forecast.prepare, name="robf-forecast", daemon=True).start()

"""All that a history knows besides what was observed. It outlives any one state of that."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.caching import Cache
from robf_graphs.errors import InputError, located, quoted, unknown
from robf_graphs.forecast.districts import Districts
from robf_graphs.forecast.kept_models import KeptModels
from robf_graphs.forecast.series import LinkSeries
from robf_graphs.forecast.vehicles.forecast import JourneyRoutes
from robf_graphs.io.columns.places.text import PlaceFinder
from robf_graphs.matching.road_map import RoadMap
from robf_graphs.network.street_names import names_of
from robf_graphs.routing.planner import Planner

_HEADROOM = 0.97
_LINK_SETS_KEPT = 4
_RULE_SETS_KEPT = 4
_DAYS_KEPT = 8
_TOP_SPEED = 130 / 3.6  # metres a second, for a map that has lengths and no times


class LeastTimes:
    """Seconds by edge that no reading is below. The object is the key of their hierarchy."""

    def __init__(self, seconds: Floats) -> None:
        self.seconds = seconds


class Streets:
    def __init__(
        self,
        planner: Planner,
        own_times: Floats,
        own_times_note: str,
        link_ids: Sequence[Any] | None,
        road_map: RoadMap,
        models: KeptModels,
    ) -> None:
        """The planner knows which roads and turns there are. Its costs mean nothing.

        `own_times` are by edge, for one with no reading. NaN if it has none, and inf closes it.
        """
        self.planner = planner
        self.network = planner.network
        self.own_times = own_times
        self.own_times_note = own_times_note
        self.link_ids = link_ids
        self.road_map = road_map
        self.journey_routes = JourneyRoutes(road_map)
        self.models = models
        self._least_times: LeastTimes | None = None
        self._link_series = Cache(_LINK_SETS_KEPT)
        # These outlive new rows of today, so their keys say what they rest on.
        self.usual_times = Cache(_DAYS_KEPT)
        self.learnt_vehicles = Cache(_DAYS_KEPT)
        self._planners = Cache(_RULE_SETS_KEPT)

    @cached_property
    def base_times(self) -> Floats:
        """The own times. On a map that has only lengths, those that no vehicle could beat."""
        atlas = self.planner.atlas
        if np.isnan(self.own_times).all() and not (
            atlas.stated_metres is None and atlas.places is None
        ):
            return self.road_map.metres / _TOP_SPEED
        return self.own_times

    @cached_property
    def districts(self) -> Districts:
        return Districts(self.planner.atlas, self.base_times)

    @cached_property
    def finder(self) -> PlaceFinder:
        return PlaceFinder(self.network)

    def link_series(self, is_read: Flags) -> LinkSeries:
        def new() -> LinkSeries:
            return LinkSeries(self.network, self.districts, self.base_times, is_read)

        return self._link_series.recall(np.packbits(is_read).tobytes(), new)

    def least_times(self, seconds: Floats) -> LeastTimes:
        """At most these. New readings seldom lower one, so the hierarchy can often stay."""
        latest = self._least_times
        if latest is None:
            latest = LeastTimes(seconds)
        elif not (latest.seconds <= seconds).all():
            # A link that has set a record may soon set another.
            latest = LeastTimes(np.where(seconds < latest.seconds, _HEADROOM * seconds, seconds))
        self._least_times = latest
        return latest

    def planner_under(self, in_force: frozenset[str], closed: Ints) -> Planner:
        """With the conditional rules that have these hours, and without these edges."""
        if not in_force and not len(closed):
            return self.planner

        def build() -> Planner:
            network = self.planner.conditions.applied(in_force)
            network.costs[closed] = np.inf
            return Planner(network, self.planner.view)

        return self._planners.recall((in_force, closed.tobytes()), build)

    def edges_named(self, links: Any) -> Ints:
        """Those of some links, each given by its id or by its two ends."""
        if links is None:
            return np.empty(0, np.int64)
        links = links if np.iterable(links) and not isinstance(links, str) else [links]
        with located("closed"):
            edges = [edge for link in links for edge in self._edges_of(link)]
        return np.unique(np.array(edges, np.int64))

    def _edges_of(self, link: Any) -> list[int]:
        network = self.network
        if isinstance(link, tuple | list) and len(link) in (2, 3):
            ends = [network.by_text.get(str(end), end) for end in link[:2]]
            named = (*(network.names[network.node(end)] for end in ends), *link[2:])
            return network.rows_of([named])[0]
        if self.link_ids is None:
            raise InputError(f"the links have no ids, so give {quoted(link)} as its two ends.")
        if str(link) not in self._edges_by_id:
            raise unknown("link", link, self.link_ids)
        return self._edges_by_id[str(link)]

    @cached_property
    def _edges_by_id(self) -> dict[str, list[int]]:
        edges: dict[str, list[int]] = {}
        for edge, link in enumerate(() if self.link_ids is None else self.link_ids):
            edges.setdefault(str(link), []).append(edge)
        return edges

    def ids_of(self, edges: Ints) -> list[Any] | None:
        return None if self.link_ids is None else [self.link_ids[edge] for edge in edges.tolist()]

    def describe(self, edge: int) -> str:
        """Its street, or else its id, or else its ends."""
        data = self.network.edge_data
        if streets := names_of(data["name"][edge]) if "name" in data else ():
            return quoted(" / ".join(streets))
        if self.link_ids is not None:
            return f"link {quoted(self.link_ids[edge])}"
        return self.network.describe(edge)

"""The routes that logged journeys are taken to have driven."""

from __future__ import annotations

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.matching.paths import LoggedPaths
from robf_graphs.matching.road_map import RoadMap
from robf_graphs.observations.journey_log import LoggedJourneys

_ROUTES_KEPT = 100_000


class JourneyRoutes:
    """A journey's quick route never changes, so each day's model finds only the new ones."""

    def __init__(self, road_map: RoadMap) -> None:
        self._road_map = road_map
        self._known: dict[int, tuple[Ints, Floats]] = {}  # by key: its edges and their shares

    def __call__(self, journeys: LoggedJourneys) -> LoggedPaths:
        if not journeys.size:
            return LoggedPaths.none(0)
        if len(self._known) > _ROUTES_KEPT:
            self._known = {}
        known = self._known
        keys = journeys.keys.tolist()
        new = [position for position, key in enumerate(keys) if key not in known]
        if new:
            paths = self._road_map.routes(journeys.places[new], journeys.shares[new])
            parts = (np.split(column, paths.starts[1:-1]) for column in (paths.edges, paths.shares))
            known.update(
                zip((keys[position] for position in new), zip(*parts, strict=True), strict=True)
            )
        edges, shares = zip(*map(known.__getitem__, keys), strict=True)
        starts = np.cumsum([0, *map(len, edges)])
        return LoggedPaths(
            starts, np.concatenate(edges), np.concatenate(shares), np.zeros(starts[-1])
        )

"""The streets as trips and plans search them: under the rules of the hour, with closures."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from robf_graphs.arrays import Ints
from robf_graphs.caching import Cache
from robf_graphs.io.columns.clocks.calendar import Calendar
from robf_graphs.io.columns.link_names import LinkNames
from robf_graphs.io.columns.places.text import PlaceFinder
from robf_graphs.routing.planner import Planner

_RULE_SETS_KEPT = 4


class Streets:
    """It depends on the map alone, so it outlives any one state of the observations."""

    def __init__(self, link_names: LinkNames) -> None:
        self.link_names = link_names
        self.network = link_names.network
        self.planner = Planner(self.network)  # for the edges and turns. Its costs mean nothing
        self._planners = Cache(_RULE_SETS_KEPT)

    @cached_property
    def finder(self) -> PlaceFinder:
        return PlaceFinder(self.network)

    def rules_in_force(self, calendar: Calendar, first: float, last: float) -> frozenset[str]:
        """Return the hours of the conditional rules that hold at some time between two instants."""
        start, end = sorted([calendar.wall(first), calendar.wall(last)])
        return self.planner.conditions.in_force(start, end, calendar.holidays)

    def planner_under(self, in_force: frozenset[str], closed: Ints) -> Planner:
        """Return a planner with the conditional rules of these hours, and without these edges."""
        if not in_force and not len(closed):
            return self.planner

        def build() -> Planner:
            network = self.planner.conditions.applied(in_force)
            network.costs[closed] = np.inf
            return Planner(network, self.planner.view)

        return self._planners.recall((in_force, closed.tobytes()), build)

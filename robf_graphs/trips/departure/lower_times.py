"""One weight for each link, whose sum along a route is at most that route's H.

It cuts a trip's corridor down before any table by day, slot and link is made for the search.

A link's lower costs are at most its least times over the slots, by day, and at most `MOST_RATIO`
times its weight. Take a cutoff of at most the timetable's end over that ratio, and follow a route
until its weights reach it. So far its lower costs stay within the timetable, so on no day is the
real vehicle earlier. H is monotone, so the route's H is at least the cutoff.
"""

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.forecast.scenarios import Scenarios
from robf_graphs.search.kernels.weights import element_bounds
from robf_graphs.search.objective import Objective

MOST_RATIO = 2.0
_CAP = 1.6  # times a link's median over the days. Above it, a day's time does not count
_SERIES_AT_ONCE = 1000  # so that their tables stay in the processor's cache


class LowerTimes:
    """Each is worked out when a corridor first holds its link. Trips in one slot share them."""

    def __init__(
        self, scenarios: Scenarios, num_slots: int, criterion: Criterion, alpha: float
    ) -> None:
        """They hold for a timetable of so many slots."""
        self._scenarios = scenarios
        self._num_slots = num_slots
        self._criterion = criterion
        self._objective = Objective.of(criterion, alpha)
        self._weights = np.full(scenarios.known.links.num_series, np.nan)

    def __call__(self, edges: Ints) -> Floats:
        """A link's times are a multiple of its series', and every bound here scales with them."""
        series, scales = self._scenarios.known.links.followed_by(edges)
        new = np.unique(series[np.isnan(self._weights[series])])
        for first in range(0, len(new), _SERIES_AT_ONCE):
            some = new[first : first + _SERIES_AT_ONCE]
            self._weights[some] = self._bounds(self._scenarios.series_table(self._num_slots, some))
        return scales * self._weights[series]

    def _bounds(self, times: Floats) -> Floats:
        lower = np.ascontiguousarray(self._criterion.restrict(times.min(axis=1).T))
        in_order = np.sort(lower, axis=1)
        most = np.minimum(in_order[:, -1], _CAP * in_order[:, lower.shape[1] // 2])
        np.minimum(lower, most[:, None], out=lower)
        objective = self._objective
        slope = objective.linear + objective.even_weights
        rows = np.arange(len(lower), dtype=np.int32)
        weights = element_bounds(lower, rows, slope, objective.packed.concave)
        # The least time of all is a lower cost on every day, and its own weight.
        return np.where(most <= MOST_RATIO * weights, weights, in_order[:, 0])

"""One weight for each edge, whose sum along a route is at most that route's H.

It cuts a trip's corridor down before any table by day, slot and edge is made for the search.

An edge's lower costs are at most its least times over the slots, by day, and at most `MOST_RATIO`
times its weight. Take a cutoff of at most the end of the slots over that ratio, and follow a route
until its weights reach it. So far its lower costs stay within the slots, so on no day is the
real vehicle earlier. H is monotone, so the route's H is at least the cutoff.
"""

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.forecast.forecast import Forecast
from robf_graphs.search.kernels.weights import element_bounds
from robf_graphs.search.objective import Objective

MOST_RATIO = 2.0
_CAP = 1.6  # times an edge's median over the days. Above it, a day's time does not count


class LowerTimes:
    """Each is worked out when a corridor first holds its edge. Trips in one slot share them."""

    def __init__(
        self, forecast: Forecast, slots: range, criterion: Criterion, alpha: float
    ) -> None:
        """They hold for a route that ends within these slots."""
        self._forecast = forecast
        self._slots = slots
        self._criterion = criterion
        self._objective = Objective.of(criterion, alpha)
        self._weights = np.full(forecast.series_map.num_series, np.nan)

    def __call__(self, edges: Ints) -> Floats:
        """An edge's times are a multiple of its series', and every bound here scales with them."""
        series_map = self._forecast.series_map
        series = series_map.series_of[edges]
        new = np.unique(series[np.isnan(self._weights[series])])
        for some, times in self._forecast.times_in_parts(self._slots, new):
            self._weights[some] = self._bounds(times.min(axis=0))
        return series_map.scales[edges] * self._weights[series]

    def _bounds(self, least_times: Floats) -> Floats:
        """Return each series' weight, from its least times by day."""
        lower = np.array(self._criterion.restrict(least_times), float, order="C")
        in_order = np.sort(lower, axis=1)
        most = np.minimum(in_order[:, -1], _CAP * in_order[:, lower.shape[1] // 2])
        np.minimum(lower, most[:, None], out=lower)
        objective = self._objective
        slope = objective.linear + objective.even_weights
        rows = np.arange(len(lower), dtype=np.int32)
        weights = element_bounds(lower, rows, slope, objective.packed.concave)
        # The least time of all is a lower cost on every day, and its own weight.
        return np.where(most <= MOST_RATIO * weights, weights, in_order[:, 0])

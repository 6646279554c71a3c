"""The series that each edge follows.

A *series* is a travel time over time. An edge takes its *scale* times what its series takes. An
edge with readings has a series of its own. The others share a few, so the size of a forecast
follows the number of edges that are read, and not the size of the map.
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.observations.as_of import ObservationsAsOf
from robf_graphs.routing.kernels.timed import NO_LINK, Steps


class SeriesSource(IntEnum):
    """Where a series comes from."""

    READINGS = 0  # one edge's own readings, in seconds
    BORROWED = 1  # how much slower than free flow some read edges nearby are. It is at least 1
    JOURNEYS = 2  # how the hour slows the journeys in one area
    CONSTANT = 3  # nothing is known, and it is always 1


class SeriesMap(NamedTuple):
    """The series of the read edges come first, in order. The last series is the constant one."""

    # By edge.
    series_of: Ints
    scales: Floats  # NaN for an edge that has no time at all, and inf for a closed one
    unseen_errors: Floats  # the relative error of an edge that nothing has seen, and else 0
    # By series.
    sources: Ints
    usual: Floats  # its median
    means: Floats
    read_edges: Ints  # the edge of each series that has readings
    # By borrowed series: the read series that it follows, and its usual value before it is capped.
    followed: Ints
    usual_slowness: Floats

    @property
    def num_series(self) -> int:
        return len(self.sources)

    def has_readings(self, edges: Ints) -> Flags:
        """Return whether each of these edges has readings of its own on earlier days."""
        return self.series_of[edges] < len(self.read_edges)

    def follows_readings(self, series: Ints) -> Flags:
        """Return whether each of these series is read or borrowed."""
        return self.sources[series] <= SeriesSource.BORROWED

    def usual_seconds(self, edges: Ints) -> Floats:
        """Return the median time of each of these edges."""
        return self.scales[edges] * self.usual[self.series_of[edges]]

    def on_series(self, steps: Steps) -> tuple[Steps, Ints]:
        """From steps along edges, return the same steps along series, and those series.

        The link of each new step is a position among the series that are returned.
        """
        is_edge = steps.links != NO_LINK
        edges = steps.links[is_edge]
        links = np.full(len(is_edge), NO_LINK, np.int32)
        series, links[is_edge] = np.unique(self.series_of[edges], return_inverse=True)
        shares = steps.shares.copy()
        shares[is_edge] *= self.scales[edges]
        return steps._replace(links=links, shares=shares), series

    def with_constant_times(self, edges: Ints, seconds: Floats) -> SeriesMap:
        """Return a map in which these edges always take these times."""
        series_of, scales = self.series_of.copy(), self.scales.copy()
        series_of[edges] = self.num_series - 1
        scales[edges] = seconds
        return self._replace(series_of=series_of, scales=scales)

    def readings(self, observations: ObservationsAsOf, slots: Ints, series: Ints) -> Floats:
        """Return the values of read and borrowed series by slot and series, with NaN for a hole."""
        is_own = self.sources[series] == SeriesSource.READINGS
        if is_own.all():
            return observations.times(slots, self.read_edges[series])
        borrowed = series[~is_own] - len(self.read_edges)
        followed = self.followed[borrowed]
        needed = np.union1d(series[is_own], followed)
        read = observations.times(slots, self.read_edges[needed])

        # Each edge is set against its own usual time, so that it matters little which report.
        sums, usual_sums = np.zeros((2, *slots.shape, len(borrowed)))
        for one_of_each in followed.T:
            times = read[..., needed.searchsorted(one_of_each)]
            sums += np.nan_to_num(times)
            usual_sums += ~np.isnan(times) * self.usual[one_of_each]
        slowness = self.usual_slowness[borrowed] * sums / np.where(usual_sums, usual_sums, np.nan)

        values = np.empty((*slots.shape, len(series)))
        values[..., is_own] = read[..., needed.searchsorted(series[is_own])]
        values[..., ~is_own] = slowness.clip(1)
        return values

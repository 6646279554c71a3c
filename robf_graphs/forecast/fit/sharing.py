"""Which series the edges without readings share.

With journeys, they follow what the journeys teach of their area. Without, they borrow from the
nearest read edges of their class. With too few of those, they keep their free-flow time.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.forecast.districts import NUM_CLASSES, Districts
from robf_graphs.forecast.earlier_days import logarithms
from robf_graphs.forecast.fit.usual import UsualReadings
from robf_graphs.forecast.journeys import LearntJourneys
from robf_graphs.forecast.series import SeriesMap, SeriesSource


@dataclass(frozen=True)
class SharingSettings:
    fewest_read_edges: int = 5  # in the whole history, for any edge to borrow
    nearest: int = 8  # read edges, that a district follows
    anywhere: int = 32  # the same, where no coordinates say which are near
    district_m: float = 2000.0
    next_class_m: float = 3000.0  # an edge of the next class counts as this much further away
    # The relative error of a free-flow time. A few read edges seldom include one of those that are
    # far slower than the map says, so they have this error too, until there are far more than 20.
    free_flow_error: float = 0.35
    few_read_edges: int = 20
    undriven_error: float = 0.2  # of an edge that takes its time from its area's journeys


SHARING = SharingSettings()


def series_map_of(
    readings: UsualReadings,
    free_flow_s: Floats,
    least_free_flow_s: Floats,
    districts: Districts,
    journeys: LearntJourneys | None,
) -> SeriesMap:
    """Give every edge its series.

    Both arrays are by edge. `least_free_flow_s` differs from `free_flow_s` on a map that has
    lengths alone, where it is a base to borrow on.
    """
    usual_s = readings.seconds
    is_read = ~np.isnan(usual_s)
    read_edges = np.flatnonzero(is_read)
    unread = np.flatnonzero(~is_read)
    base_s = least_free_flow_s[read_edges]
    may_be_followed = np.flatnonzero((base_s > 0) & (base_s < np.inf))

    followed = np.empty((0, 0), np.int64)
    usual_slowness: Floats = np.empty(0)
    if journeys is not None:
        source = SeriesSource.JOURNEYS
        shared_series = journeys.areas_of_edges[unread]
        has_time = np.isfinite(least_free_flow_s)
        scales = np.where(has_time, journeys.edge_seconds, least_free_flow_s)[unread]
        errors = SHARING.undriven_error * ~journeys.model.is_driven[unread]
        usual = journeys.usual_slowness()
    elif len(unread) and len(may_be_followed) >= SHARING.fewest_read_edges:
        source = SeriesSource.BORROWED
        groups = districts.squares(SHARING.district_m) * NUM_CLASSES + districts.classes
        shared_series = np.unique(groups[unread], return_inverse=True)[1]
        scales = least_free_flow_s[unread]
        nearest = _nearest(districts, unread, shared_series, read_edges[may_be_followed])
        followed = may_be_followed[nearest]
        usual_slowness, errors = _slowness_and_errors(
            usual_s[read_edges[followed]], base_s[followed], len(may_be_followed)
        )
        errors = errors[shared_series]
        usual = usual_slowness.clip(1)
    else:
        source = SeriesSource.CONSTANT
        shared_series = np.zeros(len(unread), np.int64)
        scales = free_flow_s[unread]
        errors = np.full(len(unread), SHARING.free_flow_error)
        usual = np.empty(0)

    def by_edge(of_read: Floats | Ints | float, of_unread: Floats | Ints, kind: type) -> np.ndarray:
        values: np.ndarray = np.empty(len(usual_s), kind)
        values[read_edges] = of_read
        values[unread] = of_unread
        return values

    sources = [SeriesSource.READINGS, source, SeriesSource.CONSTANT]
    return SeriesMap(
        series_of=by_edge(np.arange(len(read_edges)), len(read_edges) + shared_series, np.int32),
        scales=by_edge(1.0, scales, float),
        unseen_errors=by_edge(0.0, errors, np.float32),
        sources=np.repeat(sources, [len(read_edges), len(usual), 1]),
        usual=np.concatenate([usual_s[read_edges], usual, [1.0]]),
        means=np.concatenate([readings.means_s[read_edges], usual, [1.0]]),
        read_edges=read_edges,
        followed=followed,
        usual_slowness=usual_slowness,
    )


def _nearest(districts: Districts, edges: Ints, groups: Ints, candidates: Ints) -> Ints:
    """Return, for each group of the edges, the positions of the candidates that are nearest."""
    sizes = np.bincount(groups)
    centres = np.transpose([np.bincount(groups, axis) for axis in districts.middles[edges].T])
    centres = centres / sizes[:, None]
    classes = np.bincount(groups, districts.classes[edges]) / sizes
    middles, own_classes = districts.middles[candidates], districts.classes[candidates]
    count = SHARING.nearest if np.ptp(middles, axis=0).any() else SHARING.anywhere
    nearest = []
    for centre, road_class in zip(centres, classes, strict=True):
        metres = np.hypot(*(middles - centre).T)
        nearest.append(_least(metres + SHARING.next_class_m * abs(own_classes - road_class), count))
    return np.array(nearest)


def _least(values: Floats, count: int) -> Ints:
    """Return the positions of so many least values. Those that tie are taken at even steps."""
    count = min(count, len(values))
    limit = np.partition(values, count - 1)[count - 1]
    below = np.flatnonzero(values < limit)
    tied = np.flatnonzero(values == limit)
    steps = np.linspace(0, len(tied), count - len(below), endpoint=False).astype(int)
    return np.append(below, tied[steps])


def _slowness_and_errors(usual_s: Floats, base_s: Floats, num_read: int) -> tuple[Floats, Floats]:
    """Return each group's usual slowness, and by what share its followed edges differ from that.

    The arrays are by group, and by edge that it follows. The mean is a geometric one, so that one
    edge which is far slower than its map says does not slow a whole district as much.
    """
    logs = logarithms(usual_s) - logarithms(base_s)
    share_unseen = SHARING.few_read_edges / (SHARING.few_read_edges + num_read)
    variance = logs.var(axis=1) + share_unseen * SHARING.free_flow_error**2
    return np.exp(logs.mean(axis=1)), np.sqrt(variance)

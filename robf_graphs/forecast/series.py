"""The time series that each link follows.

A link that has readings is its own series. One that has none borrows: it follows the read links
of its class that lie nearest to its district. Its time is then its own time, times their slowness.
So many links share one series, and the work on a map follows the count of its read links.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.forecast.districts import NUM_CLASSES, Districts
from robf_graphs.network.graph import Network
from robf_graphs.observations.observed import Observed, UsualTimes
from robf_graphs.observations.slots import Slots

_NO_EDGE = -1
FEWEST_LENDERS = 5
_LENDERS = 8
_LENDERS_ANYWHERE = 32  # where no coordinates say which are near
_DISTRICT_METRES = 2000.0
# A few lenders seldom include one of the odd links that are far slower than the map says.
_UNSEEN_LENDERS = 20
_UNSEEN_ERROR = 0.35
_CLASS_METRES = 3000.0  # a road of the next class counts as this much further away


def zone_of(series: Ints) -> Ints:
    """A link that neither has readings nor borrows any follows the series -1 - z of its zone z."""
    return -1 - series


class Followed(NamedTuple):
    """By edge: it takes `scales` times what its series takes."""

    series: Ints
    scales: Floats


class LinkSeries:
    """For one set of read links. Series e is the edge e, and the borrowed ones come after those."""

    def __init__(
        self, network: Network, districts: Districts, own_times: Floats, is_read: Flags
    ) -> None:
        self.is_read = is_read
        self.own_times = own_times
        self.num_edges = len(is_read)
        self._network = network
        self._districts = districts
        self._may_lend = np.flatnonzero(is_read & (own_times > 0) & (own_times < np.inf))
        self._zones: Ints = np.zeros(len(is_read), np.int32)
        self._lenders: dict[int, Ints] = {}

    def with_learnt_times(self, seconds: Floats, zones: Ints) -> LinkSeries:
        """Where the user's own journeys say what unread links take, none borrows."""
        learnt = copy(self)
        learnt.own_times = np.where(np.isinf(self.own_times), np.inf, seconds)
        learnt._zones = zones
        learnt._may_lend = self._may_lend[:0]
        return learnt

    @property
    def num_lenders(self) -> int:
        return len(self._may_lend)

    @property
    def has_lenders(self) -> bool:
        return self.num_lenders >= FEWEST_LENDERS

    @cached_property
    def _groups(self) -> Ints:
        """By edge: a number for its district and its class."""
        districts = self._districts
        return districts.squares(_DISTRICT_METRES) * NUM_CLASSES + districts.classes

    @property
    def num_series(self) -> int:
        """With those of the zones, so that an array of this size has an entry for each."""
        is_borrowing = self.has_lenders and not self.is_read.all()
        return (
            self.num_edges
            + (int(self._groups.max()) + 1 if is_borrowing else 0)
            + int(self._zones.max())
            + 1
        )

    def followed_by(self, edges: Ints) -> Followed:
        is_read = self.is_read[edges]
        if is_read.all():
            return Followed(edges, np.ones(len(edges)))
        borrowed = (
            self.num_edges + self._groups[edges] if self.has_lenders else -1 - self._zones[edges]
        )
        return Followed(
            np.where(is_read, edges, borrowed), np.where(is_read, 1.0, self.own_times[edges])
        )

    def lenders_of(self, series: Ints) -> Ints:
        """By borrowed series: its read links, along a further axis."""
        return np.array([self._lenders_of(each) for each in (series - self.num_edges).tolist()])

    def _lenders_of(self, group: int) -> Ints:
        if group not in self._lenders:
            offsets, classes = self._lenders_places
            distances = np.hypot(*(offsets - self._centres[group]).T)
            count = _LENDERS if distances.any() else _LENDERS_ANYWHERE
            distances += _CLASS_METRES * abs(classes - group % NUM_CLASSES)
            self._lenders[group] = self._may_lend[_least(distances, count)]
        return self._lenders[group]

    @cached_property
    def _lenders_places(self) -> tuple[Floats, Ints]:
        return self._districts.middles[self._may_lend], self._districts.classes[self._may_lend]

    @cached_property
    def _centres(self) -> Floats:
        """By group."""
        sums = [np.bincount(self._groups, axis) for axis in self._districts.middles.T]
        return np.transpose(sums) / np.bincount(self._groups).clip(1)[:, None]

    def neighbours_of(self, series: Ints) -> Ints:
        """By series: a read link that leads into it, and one that leads on. Or else itself."""
        is_link = series < self.num_edges
        neighbours = np.repeat(series[:, None], 2, axis=1)
        neighbours[is_link] = self._neighbours[series[is_link]]
        return neighbours

    @cached_property
    def _neighbours(self) -> Ints:
        """By edge. The other direction of its own road is no neighbour."""
        network = self._network
        read = np.flatnonzero(self.is_read)
        neighbours = np.repeat(np.arange(self.num_edges)[:, None], 2, axis=1)
        ends = network.tails, network.heads
        for side, (near, far) in enumerate([ends, ends[::-1]]):
            for order in (read, read[::-1]):  # of two that meet a junction, one is not the way back
                meeting = np.full(len(network.names), _NO_EDGE)
                meeting[far[order]] = order
                other = meeting[near[read]]
                fits = (other != _NO_EDGE) & (near[other] != far[read])
                neighbours[read[fits], side] = other[fits]
        return neighbours


def _least(values: Floats, count: int) -> Ints:
    """The positions of so many of the least values. Those that tie are taken at even steps."""
    count = min(count, len(values))
    limit = np.partition(values, count - 1)[count - 1]
    below = np.flatnonzero(values < limit)
    tied = np.flatnonzero(values == limit)
    steps = np.linspace(0, len(tied), count - len(below), endpoint=False).astype(int)
    return np.append(below, tied[steps])


class WithBorrowed:
    """It is `Observed`, by series. A borrowed series is at least 1: no link beats its own time."""

    def __init__(
        self, observed: Observed, links: LinkSeries, usual_of_read: Callable[[Ints], UsualTimes]
    ) -> None:
        self._observed = observed
        self._links = links
        self._usual_of_read = usual_of_read

    @property
    def slots(self) -> Slots:
        return self._observed.slots

    def days_before(self, slot: int) -> Ints:
        return self._observed.days_before(slot)

    def count_read(self, slots: Ints) -> Ints:
        return self._observed.count_read(slots)

    def least_times(self, before: int) -> Floats:
        return self._observed.least_times(before)

    def times(self, slots: Ints, edges: Ints) -> Floats:
        is_link = edges < self._links.num_edges
        if is_link.all():
            return self._observed.times(slots, edges)
        lenders, usual, levels = self._lending(edges[~is_link])
        read, columns = np.unique(np.append(edges[is_link], lenders), return_inverse=True)
        read_times = self._observed.times(slots, read)
        num_links = np.count_nonzero(is_link)
        lent = read_times[:, columns[num_links:]].reshape(len(slots), *lenders.shape)

        # Each lender is set against its own usual time, so that it matters little which report.
        is_lent = ~np.isnan(lent)
        with np.errstate(invalid="ignore", divide="ignore"):
            slowness = np.where(is_lent, lent, 0.0).sum(axis=2) / (is_lent * usual).sum(axis=2)
        times = np.empty((len(slots), len(edges)))
        times[:, is_link] = read_times[:, columns[:num_links]]
        times[:, ~is_link] = np.where(np.isfinite(slowness), levels * slowness, np.nan).clip(1)
        return times

    def usual_times(self, series: Ints) -> UsualTimes:
        is_link = series < self._links.num_edges
        usual = np.empty((2, len(series)))
        usual[:, is_link] = self._usual_of_read(series[is_link])
        if not is_link.all():
            usual[:, ~is_link] = self._lending(series[~is_link])[2].clip(1)
        return UsualTimes(*usual)

    def borrowing_errors(self, series: Ints) -> tuple[Floats, int]:
        """By borrowed series: by what share its lenders' slowness differs. And their count."""
        lenders, usual, levels = self._lending(series)
        expected = levels[:, None] * self._links.own_times[lenders]
        squares = ((usual - expected) ** 2).sum(axis=1) / (expected**2).sum(axis=1).clip(1e-9)
        unseen = _UNSEEN_LENDERS / (_UNSEEN_LENDERS + self._links.num_lenders)
        return np.sqrt(squares + unseen * _UNSEEN_ERROR**2), lenders.shape[1]

    def _lending(self, series: Ints) -> tuple[Ints, Floats, Floats]:
        """By borrowed series: its lenders, their usual times, and their usual slowness."""
        lenders = self._links.lenders_of(series)
        usual = self._usual_of_read(lenders.ravel()).medians.reshape(lenders.shape)
        return lenders, usual, usual.sum(axis=1) / self._links.own_times[lenders].sum(axis=1)

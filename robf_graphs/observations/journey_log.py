"""The journeys of a history. It has no vehicle's id and no driver's."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.io.formats.store.array_file import ArrayFile
from robf_graphs.io.formats.store.folder import Manifest
from robf_graphs.matching.paths import LoggedPaths
from robf_graphs.network.derived import are_starts, are_within
from robf_graphs.network.graph import Network

_VOLUME = 50_000  # journeys, at most
_SMALL_VOLUME = 5_000  # one with fewer is written again with the next, so that files stay few
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class LoggedJourneys(NamedTuple):
    """By journey. A *place* is an edge with a share along it, or -1 - v for the junction v."""

    departs: Floats  # instants
    ends: Floats
    places: Ints  # the source and the target
    shares: Floats
    paths: LoggedPaths  # a journey that no trace shows has no steps

    @property
    def size(self) -> int:
        return len(self.departs)

    @property
    def seconds(self) -> Floats:
        return self.ends - self.departs

    @property
    def keys(self) -> np.ndarray:
        """Evenly spread numbers, which two journeys share if one repeats the other."""
        keys = np.zeros(self.size, np.uint64)
        shares = np.round(1000 * self.shares.T)
        for column in (self.departs, self.ends, *self.places.T, *shares):
            keys = (keys + np.round(column).astype(np.int64).view(np.uint64)) * _MIXER
            keys ^= keys >> np.uint64(32)
        return keys

    def take(self, which: Ints | Flags) -> LoggedJourneys:
        rows = np.flatnonzero(which) if which.dtype == bool else np.asarray(which, np.int64)
        columns = (self.departs[rows], self.ends[rows], self.places[rows], self.shares[rows])
        return LoggedJourneys(*columns, self.paths.take(rows))

    @classmethod
    def joined(cls, parts: Sequence[LoggedJourneys]) -> LoggedJourneys:
        *columns, paths = zip(NO_JOURNEYS, *parts, strict=True)
        departs, ends, places, shares = map(np.concatenate, columns)
        return cls(departs, ends, places, shares, LoggedPaths.joined(paths))

    def fit(self, network: Network, size: int) -> bool:
        """Whether these are so many journeys on that network, so that a kernel may trust them."""
        num_edges, num_nodes = len(network.tails), len(network.names)
        paths = self.paths
        has_shapes = self.departs.shape == self.ends.shape == (size,)
        has_shapes &= self.places.shape == self.shares.shape == (size, 2)
        has_shapes &= paths.edges.shape == paths.shares.shape == paths.seconds.shape
        has_places = are_within(self.places.ravel() + num_nodes, num_nodes + num_edges)
        has_paths = are_starts(paths.starts, size, len(paths.edges)) and are_within(
            paths.edges, num_edges
        )
        return has_shapes and has_places and has_paths

    def arrays(self) -> dict[str, np.ndarray]:
        own = {name: getattr(self, name) for name in self._fields[:-1]}
        return own | {f"path {name}": array for name, array in self.paths._asdict().items()}

    @classmethod
    def of_arrays(cls, arrays: ArrayFile | Mapping[str, np.ndarray]) -> LoggedJourneys:
        departs, ends, places, shares = (arrays[name] for name in cls._fields[:-1])
        return cls(
            departs,
            ends,
            places,
            shares,
            LoggedPaths(*(arrays[f"path {n}"] for n in LoggedPaths._fields)),
        )


NO_JOURNEYS = LoggedJourneys(
    np.empty(0),
    np.empty(0),
    np.empty((0, 2), np.int32),
    np.empty((0, 2), np.float32),
    LoggedPaths.none(0),
)


@dataclass(eq=False)
class Volume:
    """Journeys in the order of their ends. Those of a store are read when they are first needed."""

    size: int
    first_end: float
    last_end: float
    load: Callable[[], LoggedJourneys] | LoggedJourneys
    stored: Manifest | None = None  # where a store has it

    @classmethod
    def of(cls, journeys: LoggedJourneys) -> Volume:
        return cls(journeys.size, float(journeys.ends[0]), float(journeys.ends[-1]), journeys)

    @cached_property
    def journeys(self) -> LoggedJourneys:
        return self.load if isinstance(self.load, LoggedJourneys) else self.load()

    @cached_property
    def keys(self) -> np.ndarray:
        return self.journeys.keys


@dataclass(frozen=True, eq=False)
class JourneyLog:
    """New journeys make a new one. What it shows does not depend on how they came."""

    volumes: tuple[Volume, ...] = ()

    @cached_property
    def size(self) -> int:
        return sum(volume.size for volume in self.volumes)

    @property
    def last_end(self) -> float:
        return max((volume.last_end for volume in self.volumes), default=-np.inf)

    def _between(self, after: float, until: float) -> Iterator[tuple[Volume, int, int]]:
        for volume in self.volumes:
            if after < volume.first_end and volume.last_end <= until:
                yield volume, 0, volume.size
            elif after < volume.last_end and volume.first_end <= until:
                first, end = volume.journeys.ends.searchsorted([after, until], "right").tolist()
                yield volume, first, end

    def count(self, after: float, until: float) -> int:
        """Of those that ended in that time."""
        return sum(end - first for _, first, end in self._between(after, until))

    def last_end_by(self, until: float) -> float:
        found = self._between(-np.inf, until)
        ends = (v.last_end if end == v.size else v.journeys.ends[end - 1] for v, _, end in found)
        return float(max(ends, default=-np.inf))

    def sample(self, after: float, until: float, share: float = 1.0) -> LoggedJourneys:
        """About that share of those that ended in that time, in order. Their keys decide which."""
        parts = []
        for volume, first, end in self._between(after, until):
            is_taken = volume.keys[first:end] / 2.0**64 <= share
            parts.append(volume.journeys.take(first + np.flatnonzero(is_taken)))
        journeys = LoggedJourneys.joined(parts)
        return journeys.take(np.lexsort([journeys.keys, journeys.ends]))

    def digest(self, after: float, until: float) -> bytes:
        """Return bytes that depend on the journeys that ended in that time, and on no other."""
        keys = [volume.keys[first:end] for volume, first, end in self._between(after, until)]
        return hashlib.sha256(np.sort(np.concatenate([NO_JOURNEYS.keys, *keys])).data).digest()

    def with_more(self, new: LoggedJourneys) -> tuple[JourneyLog, int]:
        """And the count of the repeats, which are left out. With no others, it is this log."""
        if not new.size:
            return self, 0
        keys, rows = np.unique(new.keys, return_index=True)
        for volume, first, end in self._between(new.ends.min() - 1, new.ends.max() + 1):
            is_new = ~np.isin(keys, volume.keys[first:end])
            keys, rows = keys[is_new], rows[is_new]
        repeats = new.size - len(rows)
        if not len(rows):
            return self, repeats
        volumes = list(self.volumes)
        if volumes and volumes[-1].size < _SMALL_VOLUME:
            new = LoggedJourneys.joined([volumes.pop().journeys, new.take(rows)])
            rows = np.arange(new.size)
        rows = rows[new.ends[rows].argsort(kind="stable")]
        for first in range(0, len(rows), _VOLUME):
            volumes.append(Volume.of(new.take(rows[first : first + _VOLUME])))
        return JourneyLog(tuple(volumes)), repeats

    def since(self, earliest: float) -> JourneyLog:
        """Without those that ended before then."""
        if all(volume.first_end >= earliest for volume in self.volumes):
            return self

        def kept(volume: Volume) -> Volume:
            if volume.first_end >= earliest:
                return volume
            return Volume.of(volume.journeys.take(volume.journeys.ends >= earliest))

        return JourneyLog(tuple(kept(each) for each in self.volumes if each.last_end >= earliest))


NO_JOURNEY_LOG = JourneyLog()

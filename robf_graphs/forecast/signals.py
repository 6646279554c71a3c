"""What the latest readings say of a link, and how much of that lasts.

A *deviation* is the logarithm of a time, less its mean on the other days of that kind. A small one
soon fades, and one large one is often a stray reading. A large one that has lasted goes on. So
there is a *signal* for each of these, and one regression over many links learns their weights.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.observations.slots import Slots

LARGE = 0.4  # a deviation beyond this, which is half as slow again, is a jam
LONGEST_LAG = 6 * 3600  # seconds. Older readings say nothing more than the days do
_MOST_GAIN = -1.0  # no deviation counts for less
_MOST_STRAY = 1.0  # how far beyond LARGE a single reading counts
_FEWEST_SLOTS = 4  # in "the hour", which is longer where slots are long
_STALE = 0.8  # what is left of the latest deviation, for each slot that has passed with no reading
_FEWEST_FOR_LASTING = 3  # readings in the hour
_LEAST_SECONDS = 1e-3  # so that every time has a logarithm
_DIGITS = 10  # of a deviation, so that equal days differ by nothing
_RECENT_HALF_LIFE = 2  # days of its kind
_FEWEST_FOR_RECENT = 8  # with fewer days, all are recent
_RECENT_SECONDS = 2 * 3600  # after the departure, in which the recent days' signal halves

_LAG_SECONDS = (0, 900, 1800, 3600, 2 * 3600, 4 * 3600)  # at which the weights are fitted
_PRIOR_HALF_LIFE = 2 * 3600


class Signals(NamedTuple):
    """Arrays of one shape, whose last axis is the link. Each is 0 where nothing was read."""

    latest: Floats  # the latest deviation of the hour, up to LARGE
    hour: Floats  # the hour's mean of those
    stray: Floats  # the latest one's excess over LARGE
    repeated: Floats  # the excess that the last two share
    lasting: Floats  # the excess that the whole hour shares
    nearby: Floats  # `hour`, on the links before and after
    recent: Floats  # the deviation at the departure's time, on the last few days


# The weights before any fit, and for how many readings each counts. A history that has seen no jam
# must still believe in one.
_PRIORS = {
    "latest": (0.3, 1),
    "hour": (0.2, 1),
    "stray": (0.1, 5),
    "repeated": (0.4, 10),
    "lasting": (0.3, 10),
    "nearby": (0.0, 1),
    "recent": (0.0, 1),
}
_PRIOR, _PRIOR_WEIGHT = np.transpose([_PRIORS[name] for name in Signals._fields])
_IS_LIVE = np.array([name != "recent" for name in Signals._fields])


def window_of(slots: Slots) -> int:
    """How many of the latest slots make "the hour"."""
    return max(slots.carry, _FEWEST_SLOTS)


def _usual_logs(logs: Floats, is_off: Flags) -> Floats:
    """For each day, the mean over the other days of its kind. Today, which is last, is in none."""
    usual = np.empty(logs.shape)
    for is_of_kind in (is_off, ~is_off):
        own = logs[is_of_kind]
        counts = ~np.isnan(own)
        if is_of_kind[-1]:
            counts[-1] = False
        values = np.where(counts, own, 0.0)
        others = counts.sum(axis=0) - counts
        usual[is_of_kind] = (values.sum(axis=0) - values) / np.where(others > 0, others, np.nan)
    return usual


def deviations_of(times: Floats, is_off: Flags) -> Floats:
    """By day, with today last, and any further axes. NaN where unknown."""
    logs = np.log(times.clip(_LEAST_SECONDS))
    return (logs - _usual_logs(logs, is_off)).round(_DIGITS)


class Hour(NamedTuple):
    """The deviations of the latest slots, summed up. NaN where there are none."""

    latest: Floats
    before: Floats  # the one before that
    mean: Floats  # each counted up to LARGE
    least: Floats  # where there are enough of them

    @classmethod
    def of(cls, window: list[Floats]) -> Hour:
        """From the oldest slot to the newest."""
        latest = before = least = np.full(window[0].shape, np.nan)
        sums = np.zeros(latest.shape)
        counts = np.zeros(latest.shape)
        for deviations in window:
            is_read = ~np.isnan(deviations)
            before = np.where(is_read, latest, before)
            latest = np.where(is_read, deviations, _STALE * latest)
            least = np.fmin(least, deviations)
            sums += np.where(is_read, deviations.clip(_MOST_GAIN, LARGE), 0.0)
            counts += is_read
        is_lasting = counts >= min(_FEWEST_FOR_LASTING, len(window))
        means = np.where(counts > 0, sums / counts.clip(1), np.nan)
        return cls(latest, before, means, np.where(is_lasting, least, np.nan))


def signals_of(hour: Hour, own: Ints, neighbours: Ints, recent: Floats) -> Floats:
    """With the `Signals` along a further axis, and NaN where unknown.

    `own` and `neighbours` are, by link, positions on the last axis of the hour.
    """
    latest = hour.latest[..., own]
    has_latest = np.where(np.isnan(latest), np.nan, 0.0)

    def excess(deviations: Floats) -> Floats:
        return np.fmax(deviations - LARGE, 0.0) + has_latest

    before, after = (hour.mean[..., side] for side in neighbours.T)
    signals = Signals(
        latest=latest.clip(_MOST_GAIN, LARGE),
        hour=hour.mean[..., own],
        stray=excess(latest).clip(max=_MOST_STRAY),
        repeated=excess(np.minimum(latest, hour.before[..., own])),
        lasting=excess(hour.least[..., own]),
        nearby=(np.fmin(before, after) + np.fmax(before, after)) / 2,
        recent=recent,
    )
    return np.stack(signals, axis=-1)


def recent_deviations(times: Floats, is_off: Flags) -> Floats:
    """For each day: how the days of its kind just before it differ from all its other days."""
    logs = np.log(times.clip(_LEAST_SECONDS))
    usual = _usual_logs(logs, is_off)
    recent = np.zeros(logs.shape)
    for is_of_kind in (is_off, ~is_off):
        count = np.count_nonzero(is_of_kind)
        if count > _FEWEST_FOR_RECENT:
            ages = np.arange(count)[:, None] - np.arange(count)
            weights = np.where(ages > 0, 0.5 ** (ages.clip(0) / _RECENT_HALF_LIFE), 0.0)
            weights /= weights[-1].sum()
            own = np.minimum(logs[is_of_kind], usual[is_of_kind] + 2 * LARGE)
            sums = np.tensordot(weights, np.nan_to_num(own), 1)
            recent[is_of_kind] = sums - usual[is_of_kind] * np.tensordot(weights, ~np.isnan(own), 1)
    return np.nan_to_num(recent).round(_DIGITS)


class Persistence(NamedTuple):
    """The weight of each signal, by the lag from the newest slot that is known."""

    lags: Ints  # in slots. The last is the first at which no reading of today counts
    weights: Floats  # by lag and signal

    @classmethod
    def prior(cls, slots: Slots) -> Persistence:
        lags = np.unique([max(seconds // slots.length, 1) for seconds in _LAG_SECONDS])
        lags = np.append(lags, max(LONGEST_LAG // slots.length, lags[-1] + 1))
        weights = _PRIOR * 0.5 ** ((lags[:, None] - 1) * slots.length / _PRIOR_HALF_LIFE)
        weights[-1] = 0.0
        return cls(lags, weights)

    @classmethod
    def fitted(cls, slots: Slots, signals: Floats, deviations: Floats, newest: Ints) -> Persistence:
        """By ridge regression towards the prior.

        `deviations` are by day, slot and link. `signals` are by day, moment and link, and `newest`
        is the last slot that each moment knows.
        """
        lags, weights = cls.prior(slots)
        known = np.nan_to_num(signals)
        for row, lag in enumerate(lags.tolist()):
            is_last = row == len(lags) - 1
            later = newest + (1 if is_last else lag)
            is_within = later < deviations.shape[1]
            targets = deviations[:, later[is_within]]
            is_used = ~np.isnan(targets)
            features = known[:, is_within][is_used] * (~_IS_LIVE if is_last else 1)
            gram = features.T @ features + np.diag(_PRIOR_WEIGHT)
            moments = features.T @ targets[is_used] + _PRIOR_WEIGHT * weights[row]
            weights[row] = np.linalg.solve(gram, moments)
        return cls(lags, weights)

    def at(self, age: int, slots_ahead: Floats | Ints, slot_seconds: int) -> Floats:
        """By entry of `slots_ahead` and by signal, for a departure `age` slots after the newest."""
        lags = age + slots_ahead
        weights = np.transpose([np.interp(lags, self.lags, each) for each in self.weights.T])
        weights[:, ~_IS_LIVE] *= 0.5 ** (slots_ahead[:, None] * slot_seconds / _RECENT_SECONDS)
        return weights

    def share_left(self, age: int) -> float:
        """How much readings of this age still say, against the newest that there could be."""
        lasting = self.weights[:, :2].sum(axis=1)  # of a small, steady deviation
        return float(np.clip(np.interp(age, self.lags, lasting) / max(lasting[0], 1e-9), 0, 1))


def held(shifts: Floats, signals: Floats) -> Floats:
    """No forecast is of a worse jam than the one that was seen. The signals have no NaN."""
    named = Signals(*np.moveaxis(signals, -1, 0))
    return shifts.clip(_MOST_GAIN, LARGE + np.maximum(named.stray, named.repeated))

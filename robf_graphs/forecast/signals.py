"""What the latest readings say of a series, and how much of that lasts.

A *deviation* is the logarithm of a time, less its mean on the other days. A small one soon fades,
and one large one is often a stray reading. A large one that has lasted goes on. So there is a
*signal* for each of these, and one regression over many edges learns their weights.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.io.columns.clocks.calendar import HOUR
from robf_graphs.observations.slots import Slots


@dataclass(frozen=True)
class SignalSettings:
    jam: float = 0.4  # a deviation beyond this, which is half as slow again, is a jam
    largest_gain: float = 1.0  # no deviation counts for less than minus this
    largest_stray: float = 1.0  # how far beyond a jam a single reading counts
    fewest_slots: int = 4  # in "the hour", which is longer where slots are long
    fewest_for_lasting: int = 3  # readings in that hour
    stale_share: float = 0.8  # of the latest deviation, that is left after a slot with no reading
    city_series: int = 100  # so many read edges, spread over all, stand for the whole city
    # The weights are fitted at these lags. At the last, readings say no more than the days do.
    lags_s: tuple[int, ...] = (0, 900, 1800, HOUR, 2 * HOUR, 4 * HOUR, 6 * HOUR)
    prior_half_life_s: int = 2 * HOUR


SIGNALS = SignalSettings()
_DIGITS = 6  # of a deviation, so that times which agree in single precision differ by nothing


class Signals(NamedTuple):
    """Arrays of one shape, whose last axis is the series. NaN where nothing was read."""

    latest: Floats | float  # the latest deviation of the hour, up to a jam
    hour: Floats | float  # the hour's mean of those
    stray: Floats | float  # the latest one's excess over a jam
    repeated: Floats | float  # the excess that the last two share
    lasting: Floats | float  # the excess that the whole hour shares
    city: Floats | float  # `hour`, as a mean over the city

    @classmethod
    def in_array(cls, signals: Floats) -> Signals:
        """Return views of an array whose last axis is the signal."""
        return cls(*np.moveaxis(signals, -1, 0))

    @property
    def excess(self) -> Floats:
        """The latest reading's excess over a jam. It counts in full once a second one agrees."""
        return np.asarray(np.maximum(self.stray, self.repeated))


# The weights before any fit, and for how many readings each counts. A history that has seen no jam
# must still believe in one.
_PRIOR = np.array(Signals(latest=0.3, hour=0.2, stray=0.1, repeated=0.4, lasting=0.3, city=0.0))
_PRIOR_READINGS = np.array(Signals(latest=1, hour=1, stray=5, repeated=10, lasting=10, city=1))


def window_of(slots: Slots) -> int:
    """Return how many of the latest slots make "the hour"."""
    return max(slots.carry, SIGNALS.fewest_slots)


def city_sample(num_read: int) -> Ints:
    """Return the read series that stand for the whole city."""
    count = min(SIGNALS.city_series, num_read)
    return np.linspace(0, num_read, count, endpoint=False).astype(np.int64)


def deviations_from_others(logs: Floats) -> Floats:
    """Return each day's logarithms, less their mean on the other days. Days are the first axis."""
    return (logs - logs.mean(axis=0)) * len(logs) / max(len(logs) - 1, 1)


def city_signal(window: Floats) -> Floats:
    """Return the mean deviation of the city's sample. `window` is as for `signals_of`."""
    hour = np.asarray(Signals.in_array(signals_of(window, np.zeros(window.shape[1:-1]))).hour)
    return np.where(np.isnan(hour).all(axis=-1), np.nan, np.nan_to_num(hour).mean(axis=-1))


def signals_of(window: Floats, city: Floats) -> Floats:
    """Return the `Signals` along a further axis.

    `window` has the deviations of the latest slots, the oldest first, and NaN for a hole. Its last
    axis is the series. `city` has neither of those two axes.
    """
    latest = before = least = np.full(window.shape[1:], np.nan)
    sums, counts = np.zeros(latest.shape), np.zeros(latest.shape)
    for deviations in window.round(_DIGITS):
        is_read = ~np.isnan(deviations)
        before = np.where(is_read, latest, before)
        latest = np.where(is_read, deviations, SIGNALS.stale_share * latest)
        least = np.fmin(least, deviations)
        sums += np.where(is_read, _up_to_a_jam(deviations), 0.0)
        counts += is_read

    def excess(deviations: Floats) -> Floats:
        return np.where(counts > 0, np.fmax(deviations - SIGNALS.jam, 0.0), np.nan)

    signals = Signals(
        latest=_up_to_a_jam(latest),
        hour=sums / np.where(counts > 0, counts, np.nan),
        stray=excess(latest).clip(max=SIGNALS.largest_stray),
        repeated=excess(np.minimum(latest, before)),
        lasting=excess(np.where(counts >= SIGNALS.fewest_for_lasting, least, 0.0)),
        city=np.broadcast_to(city[..., None], latest.shape),
    )
    return np.stack(signals, axis=-1)


def _up_to_a_jam(deviations: Floats) -> Floats:
    return deviations.clip(-SIGNALS.largest_gain, SIGNALS.jam)


def held(shifts: Floats, signals: Floats) -> Floats:
    """Return shifts of no worse a jam than the one that was seen. The signals have no NaN."""
    return shifts.clip(-SIGNALS.largest_gain, SIGNALS.jam + Signals.in_array(signals).excess)


class Surprise(NamedTuple):
    """By how much the latest readings exceed the usual times, in the units of those."""

    latest: Floats  # up to a jam
    jam: Floats  # the rest
    rising: Floats  # `latest`, less the same for the hour's mean

    @classmethod
    def of(cls, signals: Floats, usual: Floats) -> Surprise:
        """The signals have no NaN."""
        named = Signals.in_array(signals)
        latest = usual * np.expm1(named.latest)
        return cls(
            latest=latest,
            jam=(usual + latest) * np.expm1(named.excess),
            rising=latest - usual * np.expm1(named.hour),
        )


class Persistence(NamedTuple):
    """The weight of each signal, by the lag from the newest slot that has readings."""

    lags: Ints  # in slots. The last is the first at which no reading counts
    weights: Floats  # by lag and signal

    @classmethod
    def prior(cls, slots: Slots) -> Persistence:
        lags = np.unique(np.maximum(np.array(SIGNALS.lags_s) // slots.length, 1))
        weights = _PRIOR * 0.5 ** ((lags[:, None] - 1) * slots.length / SIGNALS.prior_half_life_s)
        weights[-1] = 0.0
        return cls(lags, weights)

    def fitted(self, signals: Floats, later_deviations: Floats) -> Persistence:
        """Return the weights of a ridge regression towards these.

        `signals` are by case and signal. `later_deviations` are by lag and case, with NaN for a
        hole. The last lag has none.
        """
        weights = self.weights.copy()
        for row, targets in enumerate(later_deviations):
            is_read = ~np.isnan(targets)
            features = signals[is_read]
            gram = features.T @ features + np.diag(_PRIOR_READINGS)
            moments = features.T @ targets[is_read] + _PRIOR_READINGS * weights[row]
            weights[row] = np.linalg.solve(gram, moments)
        return self._replace(weights=weights)

    def at(self, lags: Ints) -> Floats:
        """Return the weights by lag and signal."""
        return np.transpose([np.interp(lags, self.lags, each) for each in self.weights.T])

    def share_left(self, lag: int) -> float:
        """Return how much readings of this age still say, against the newest there could be."""
        named = Signals.in_array(self.weights)
        steady = np.asarray(named.latest + named.hour + named.city)  # of a small deviation
        return float(np.clip(np.interp(lag, self.lags, steady) / max(steady[0], 1e-9), 0, 1))

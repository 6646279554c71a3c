"""How long a given route will take, as a belief function over seconds.

The route is replayed on every earlier day, from many departures around this time of day. Each of
those is forecast from what came before it, with a centre and a spread. The errors, in units of
the spread and from fits that left their own day out, are then laid on today's forecast.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.history.calendar import DAY
from robf_graphs.history.scenarios import MAX_DAYS, Outlook
from robf_graphs.kernels.routes import timed

_REACH, _NEAR = DAY // 4, DAY // 8  # seconds of the day: which departures count, and most
_SLOW, _MIDDLE, _FAST = 28, 14, 3  # days in which a weight halves
_RIDGE = 0.02
_FEWEST_DAYS = 5  # for a fit


@dataclass(frozen=True)
class Chances:
    """Arriving within `seconds[i]` has the belief `beliefs[i]`. `unseen` is for a worse day."""

    seconds: tuple[float, ...]
    beliefs: tuple[float, ...]
    plausibilities: tuple[float, ...]
    unseen: float
    days: int

    @classmethod
    def of_days(cls, durations: Floats, criterion: Criterion) -> "Chances":
        """n durations cut the line into n + 1 intervals, and the evidence shares out n of them."""
        durations = criterion.restrict(durations)
        seconds, count = np.unique(durations), len(durations)
        within = durations <= seconds[:, None]
        ends = [
            [end(each * 1.0) * count / (count + 1) for each in within]
            for end in (criterion.lower, criterion.upper)
        ]
        return cls(tuple(seconds.tolist()), tuple(ends[0]), tuple(ends[1]), 1 / (count + 1), count)

    @property
    def supported(self) -> float:
        """The highest level that so many days can vouch for."""
        return self.days / (self.days + 1)

    def at(self, seconds: float) -> tuple[float, float]:
        count = int(np.searchsorted(self.seconds, seconds, "right"))
        belief, plausibility = (
            each[count - 1] if count else 0.0 for each in (self.beliefs, self.plausibilities)
        )
        return min(belief, self.supported), min(plausibility + self.unseen, 1.0)

    def promise(self, level: float) -> float:
        """The least time whose belief reaches the level, or else the longest."""
        return self.seconds[
            min(int(np.searchsorted(self.beliefs, level - 1e-12)), len(self.seconds) - 1)
        ]

    @property
    def typical(self) -> float:
        middle = (np.array(self.beliefs) + self.plausibilities) / 2
        return self.seconds[int(np.searchsorted(middle, middle[-1] / 2 - 1e-12))]


class Replays(NamedTuple):
    """A route by day, with today last, and by departure, with this one in the middle."""

    days: Ints
    arrivals: Floats  # at each stop, along a further axis
    seen: Flags  # whether enough of it rests on readings
    latest: Floats  # the links' times summed, in the last slot that was known by then, or NaN


def replay(outlook: Outlook, steps: timed.Steps, stops: Ints, longest: float) -> Replays:
    """`stops` are counts of steps."""
    links = steps.links
    record, calendar, usual, depart, known, _ = outlook
    length, reach = record.slots.length, _REACH // record.slots.length
    days = np.r_[outlook.earlier_days()[-MAX_DAYS:], outlook.day]
    firsts, more = outlook.first_slots(days), int(2 * longest // length) + 2
    edges, position = np.unique(links.clip(0), return_inverse=True)
    slots = firsts[:, None] + np.arange(-reach, reach + 1 + more)
    times, fresh = record.at(slots, known, edges)
    before, _ = record.at(slots[:, :-more] - (firsts[-1] - known + 1), known, edges)
    shares = np.bincount(position, np.where(links >= 0, steps.shares * usual[links], 0.0) + 1e-9)
    shares = np.asarray(shares / shares.sum(), float)
    covered, has_latest = ~np.isnan(times[:, :-more]) @ shares, ~np.isnan(before) @ shares
    for kind in (off := calendar.is_off(days), ~off):
        times[kind], before[kind] = (_filled(each[kind], usual[edges]) for each in (times, before))
    route = steps._replace(links=np.where(links >= 0, position, -1).astype(np.int32))
    into = (depart - record.slots.phase) % length
    arrivals = timed.replay_all(
        timed.Clock(times, float(length), into), route, stops, 2 * reach + 1
    )
    ended = slots[:, :-more] + (into + arrivals[..., -1]) // length < known
    recent = fresh[:, :-more] @ shares if record.slots.span == length else covered
    seen = ended & (recent > 0.25 * np.quantile(recent, 0.9))
    seen[-1] = False
    latest = np.where(
        has_latest > 0.25 * has_latest.max(),
        before[..., position[links >= 0]] @ steps.shares[links >= 0],
        np.nan,
    )
    return Replays(days, arrivals, seen, latest)


def _filled(times: Floats, usual: Floats) -> Floats:
    """A hole gets its link's median, or the other days' mean speed if that is slower."""
    if (holes := np.isnan(times)).any():
        with np.errstate(divide="ignore", invalid="ignore"):
            means = (len(times) - holes.sum(axis=0)) / np.where(holes, 0.0, 1 / times).sum(axis=0)
        np.copyto(times, np.fmax(means, usual), where=holes)
    return times


def forecast(outlook: Outlook, replays: Replays, stop: int, days: int) -> Chances | None:
    """None where too few departures can be learned from. It rests on so many `days`."""
    off, length = outlook.calendar.is_off(replays.days), outlook.record.slots.length
    features = _features(replays, stop, off, length)
    used, middle = features.usable, replays.seen.shape[1] // 2
    if np.count_nonzero(used.any(axis=1)) < _FEWEST_DAYS or np.isnan(features.profile[-1, middle]):
        return None
    apart = (np.arange(used.shape[1]) - middle) * length / _NEAR
    by_day = 0.5 ** ((replays.days[-2] - replays.days) / _MIDDLE) * np.where(off == off[-1], 1, 0.5)
    nearness = used * by_day[:, None] / (1 + apart**2)
    rough = features.rough + 0.3 * features.rough[used].mean() + 1e-9
    centre = _left_out_fit(features.of_centre, features.errors, nearness / rough, _least_squares)
    misses = features.errors - centre
    spread = _left_out_fit(features.of_spread, misses.clip(0), nearness / rough, _nonnegative)
    spread += 0.02 * spread[used].mean() + 1e-9
    # A second late costs the same on any trip, so a departure counts by its spread.
    scores, weights = misses / spread, nearness * spread
    today = features.profile[-1, middle] + centre[-1, middle], spread[-1, middle]
    order, count = scores[used].argsort(), _independent(scores, weights, used)
    ranked, shares = scores[used][order], weights[used][order].cumsum() / weights.sum()
    count = max(count, days)
    picks = shares.searchsorted(np.arange(1, count + 1) / (count + 0.5)).clip(max=len(ranked) - 1)
    least = replays.arrivals[..., stop][used].min()
    seconds = (today[0] + today[1] * ranked[picks]).clip(min(0.8 * least, max(today[0], 0.0)))
    beliefs = tuple((np.arange(1, count + 1) / (count + 1)).tolist())
    return Chances(tuple(seconds.round(9).tolist()), beliefs, beliefs, 1 / (count + 1), days)


class _Features(NamedTuple):
    """By day and departure. Each is from earlier days, or from the latest readings."""

    usable: Flags
    profile: Floats  # the mean of the earlier days of its kind
    errors: Floats  # the duration less that
    rough: Floats  # the mean size of earlier errors
    of_centre: Floats
    of_spread: Floats


def _features(replays: Replays, stop: int, off: Flags, length: int) -> _Features:
    durations, seen = replays.arrivals[..., stop], replays.seen
    ages = replays.days[:, None] - replays.days
    alike = (ages > 0) & (off[:, None] == off)
    ages_alike = np.where(
        alike, ages - np.where(alike, ages, ages.max()).min(axis=1)[:, None], np.inf
    )
    slow, fast = 0.5 ** (ages_alike / _SLOW), 0.5 ** (ages_alike / _FAST)
    apart = np.abs(np.subtract.outer(*[np.arange(seen.shape[1])] * 2)) * length
    exact, close, around = ((apart <= seconds) * 1.0 for seconds in (0, 900, 1800))

    def mean(values: Floats, used: Flags, days: Floats, slots: Floats, prior: float = 0) -> Floats:
        with np.errstate(invalid="ignore"):
            return days @ np.where(used, values, 0.0) @ slots / (days @ used @ slots + prior)

    profile = mean(durations, seen, slow, exact)
    usable = seen & (alike @ (seen * 1.0) >= 2)
    errors, smooth = np.where(usable, durations - profile, 0.0), mean(durations, seen, slow, close)
    has_latest = ~np.isnan(replays.latest)
    today = replays.latest - mean(replays.latest, has_latest, slow, close)
    weekday = mean(errors, usable, (alike & (ages % 7 == 0)) * 1.0, around, 900 / length)
    of_centre = smooth - profile, mean(durations, seen, fast, close) - profile, weekday, today
    late = errors.clip(0)
    delays = mean(late, usable, slow, exact), mean(late, usable, slow, close)
    of_spread = profile, *delays, mean(late**0.5, usable, slow, close) ** 2, today.clip(0)
    stacked = (np.nan_to_num(np.stack(each, axis=2)) for each in (of_centre, of_spread))
    return _Features(
        usable, profile, errors, np.nan_to_num(mean(abs(errors), usable, slow, close)), *stacked
    )


def _left_out_fit(
    features: Floats, targets: Floats, weights: Floats, solve: Callable[[Floats, Floats], Floats]
) -> Floats:
    """Each day's values, by a ridge regression on all the other days."""
    weighted = (features * weights[..., None]).transpose(0, 2, 1)
    grams, moments = weighted @ features, weighted @ targets[..., None]
    grams, moments = grams.sum(axis=0) - grams, moments.sum(axis=0) - moments
    grams += np.eye(features.shape[2]) * (_RIDGE * grams + 1e-9 * (weights.sum() + grams.max()))
    return (features @ solve(grams, moments))[..., 0]


def _least_squares(grams: Floats, moments: Floats) -> Floats:
    return np.linalg.solve(grams, moments)


def _nonnegative(grams: Floats, moments: Floats) -> Floats:
    """Features whose coefficients come out negative are dropped, in turn."""
    kept, diagonal = np.ones_like(moments), grams * np.eye(grams.shape[1])
    while True:
        masked = np.where(kept * kept.transpose(0, 2, 1) > 0, grams, diagonal)
        if not ((found := np.linalg.solve(masked, moments * kept)) < 0).any():
            return found
        kept *= found >= 0


def _independent(scores: Floats, weights: Floats, used: Flags) -> int:
    """How many independent durations these are worth: a day's departures go wrong together."""
    high, shares = scores > np.quantile(scores[used], 0.8), weights / weights.sum()
    rate = (shares * high).sum()
    variance = ((shares * (high - rate)).sum(axis=1) ** 2).sum()
    return int(min(rate * (1 - rate) / variance, used.sum(), 999)) if variance > 1e-12 else 1

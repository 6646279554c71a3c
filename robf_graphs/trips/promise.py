"""How long a given route will take.

The route is replayed on every earlier day, from many departures around this time of day. Each
replay is forecast from what came before it, with a centre and a spread. Its error is taken from a
fit that left its own day out, and is counted in units of its spread. We add these errors to
today's forecast.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.history.calendar import DAY
from robf_graphs.routing.kernels import timed
from robf_graphs.routing.kernels.timed import NO_LINK, Steps, Timetable
from robf_graphs.trips.chances import Chances
from robf_graphs.trips.scenarios import MAX_DAYS, DepartureContext

_REACH = DAY // 4  # departures up to so many seconds from this time of day are replayed
_NEAR = DAY // 8  # and one that is this far away has half the weight
_CLOSE = 900  # seconds between departures that are smoothed together
_AROUND = 1800  # the same for the effect of a weekday, which has fewer days
_COVERED = 0.25  # a replay counts if it has this share of the readings that good ones have
_GOOD_COVERAGE = 0.9  # as a quantile

# The days in which a weight halves.
_PROFILE_HALF_LIFE = 28
_FIT_HALF_LIFE = 14
_RECENT_HALF_LIFE = 3

_OTHER_KIND_WEIGHT = 0.5
_FEWEST_DAYS = 5  # for a fit
_RIDGE = 0.02
_ROUGHNESS_FLOOR = 0.3  # of the mean, so that no quiet hour gets all the weight
_SPREAD_FLOOR = 0.02  # likewise
_FASTEST = 0.8  # of the fastest replay: no forecast is below that
_LATE = 0.8  # the quantile above which an error counts as late, to see how errors go together
_MOST_DURATIONS = 999
_TINY = 1e-9  # against division by zero


class Replays(NamedTuple):
    """A route by day, with today last, and by departure, with this one in the middle."""

    days: Ints
    arrivals: Floats  # at each stop, along a further axis
    is_seen: Flags  # whether enough of it rests on readings
    latest: Floats  # the links' times summed, in the last slot that was known by then, or NaN


def replay(context: DepartureContext, route: Steps, stops: Ints, longest: float) -> Replays:
    """`stops` are counts of the route's steps. It takes about `longest` seconds at most."""
    past = context.past
    slots = past.slots
    days = np.append(context.earlier_days()[-MAX_DAYS:], context.day)
    reach = _REACH // slots.length
    num_departures = 2 * reach + 1
    num_slots = num_departures + int(2 * longest // slots.length) + 2
    first_slots = context.first_slots(days) - reach
    age = slots.at(context.depart) - (past.known - 1)  # of the latest readings, in slots

    is_link = route.links != NO_LINK
    edges, columns = np.unique(route.links[is_link], return_inverse=True)
    usual = context.usual_times(edges).medians
    times, is_fresh = past.runs(first_slots, num_slots, edges)
    before = past.runs(first_slots - age, num_departures, edges)[0]

    shares = np.bincount(columns, route.shares[is_link] * usual[columns] + _TINY)
    shares = shares / shares.sum()  # of the route's usual time, by edge
    has_latest = ~np.isnan(before) @ shares
    is_read = is_fresh if slots.span == slots.length else ~np.isnan(times)
    coverage = is_read[:, :num_departures] @ shares
    is_off = context.calendar.is_off(days)
    for is_of_kind in (is_off, ~is_off):
        times[is_of_kind] = _filled(times[is_of_kind], usual)
        before[is_of_kind] = _filled(before[is_of_kind], usual)

    links = np.full(len(route.links), NO_LINK, np.int32)
    links[is_link] = columns
    timetable = Timetable(times, float(slots.length), slots.offset(context.depart))
    arrivals = timed.replay(timetable, route._replace(links=links), stops, num_departures)

    slots_taken = (timetable.offset + arrivals[..., -1]) // slots.length
    has_ended = first_slots[:, None] + np.arange(num_departures) + slots_taken < past.known
    is_seen = has_ended & (coverage > _COVERED * np.quantile(coverage, _GOOD_COVERAGE))
    is_seen[-1] = False
    latest = before[..., columns] @ route.shares[is_link]
    latest[has_latest <= _COVERED * has_latest.max()] = np.nan
    return Replays(days, arrivals, is_seen, latest)


def _filled(times: Floats, usual: Floats) -> Floats:
    """A hole gets its link's median, or the other days' mean speed if that is slower."""
    is_hole = np.isnan(times)
    if is_hole.any():
        with np.errstate(divide="ignore", invalid="ignore"):
            speeds = np.where(is_hole, 0.0, 1 / times).sum(axis=0)
            means = (len(times) - is_hole.sum(axis=0)) / speeds
        np.copyto(times, np.fmax(means, usual), where=is_hole)
    return times


def forecast(context: DepartureContext, replays: Replays, stop: int, days: int) -> Chances | None:
    """The chances at one stop, which rest on so many `days`. None with too few replays."""
    is_off = context.calendar.is_off(replays.days)
    slot_seconds = context.past.slots.length
    features = _features(replays, stop, is_off, slot_seconds)
    is_used = features.is_usable
    num_departures = is_used.shape[1]
    today = (-1, num_departures // 2)
    if np.count_nonzero(is_used.any(axis=1)) < _FEWEST_DAYS or np.isnan(features.profile[today]):
        return None

    apart = (np.arange(num_departures) - today[1]) * slot_seconds / _NEAR
    by_day = 0.5 ** ((replays.days[-2] - replays.days) / _FIT_HALF_LIFE)
    by_day *= np.where(is_off == is_off[-1], 1, _OTHER_KIND_WEIGHT)
    nearness = is_used * by_day[:, None] / (1 + apart**2)
    roughness = features.roughness + _ROUGHNESS_FLOOR * features.roughness[is_used].mean() + _TINY
    fit_weights = nearness / roughness
    centre = _left_out_fit(features.of_centre, features.errors, fit_weights, np.linalg.solve)
    misses = features.errors - centre
    spread = _left_out_fit(features.of_spread, misses.clip(0), fit_weights, _solve_nonnegative)
    spread += _SPREAD_FLOOR * spread[is_used].mean() + _TINY

    # A second late costs the same on any trip, so a departure counts by its spread.
    scores = misses / spread
    weights = nearness * spread
    count = max(_effective_sample_size(scores, weights, is_used), days)
    expected = features.profile[today] + centre[today]
    seconds = expected + spread[today] * _quantiles(scores[is_used], weights[is_used], count)
    fastest = _FASTEST * replays.arrivals[..., stop][is_used].min()
    seconds = seconds.clip(min(fastest, max(expected, 0.0))).round(9)
    beliefs = tuple((np.arange(1, count + 1) / (count + 1)).tolist())
    return Chances(tuple(seconds.tolist()), beliefs, beliefs, 1 / (count + 1), days)


def _quantiles(values: Floats, weights: Floats, count: int) -> Floats:
    """So many of the values, at equal steps of their weight."""
    order = values.argsort()
    shares = weights[order].cumsum() / weights.sum()
    positions = shares.searchsorted(np.arange(1, count + 1) / (count + 0.5))
    return values[order[positions.clip(max=len(order) - 1)]]


class _Features(NamedTuple):
    """By day and departure. Each is from earlier days, or from the latest readings."""

    is_usable: Flags
    profile: Floats  # the mean of the earlier days of its kind
    errors: Floats  # the duration less that
    roughness: Floats  # the mean size of earlier errors
    of_centre: Floats  # the regressors, along a further axis
    of_spread: Floats


def _features(replays: Replays, stop: int, is_off: Flags, slot_seconds: int) -> _Features:
    durations = replays.arrivals[..., stop]
    is_seen = replays.is_seen

    # Weights by day and earlier day. An age counts from the last earlier day of the same kind.
    ages = replays.days[:, None] - replays.days
    is_earlier_alike = (ages > 0) & (is_off[:, None] == is_off)
    least_ages = np.where(is_earlier_alike, ages, ages.max()).min(axis=1, keepdims=True)
    ages_alike = np.where(is_earlier_alike, ages - least_ages, np.inf)
    slow = 0.5 ** (ages_alike / _PROFILE_HALF_LIFE)
    fast = 0.5 ** (ages_alike / _RECENT_HALF_LIFE)
    same_weekday = (is_earlier_alike & (ages % 7 == 0)).astype(float)

    # Weights by departure and departure.
    departures = slot_seconds * np.arange(is_seen.shape[1])
    apart = np.abs(departures[:, None] - departures)
    exact, close, around = ((apart <= seconds).astype(float) for seconds in (0, _CLOSE, _AROUND))

    def mean(values: Floats, used: Flags, days: Floats, slots: Floats, prior: float = 0) -> Floats:
        with np.errstate(invalid="ignore"):
            return days @ np.where(used, values, 0.0) @ slots / (days @ used @ slots + prior)

    profile = mean(durations, is_seen, slow, exact)
    is_usable = is_seen & (is_earlier_alike @ is_seen.astype(float) >= 2)
    errors = np.where(is_usable, durations - profile, 0.0)
    latest_excess = replays.latest - mean(replays.latest, ~np.isnan(replays.latest), slow, close)
    of_centre = [
        mean(durations, is_seen, slow, close) - profile,
        mean(durations, is_seen, fast, close) - profile,
        mean(errors, is_usable, same_weekday, around, prior=_CLOSE / slot_seconds),
        latest_excess,
    ]
    lateness = errors.clip(0)
    of_spread = [
        profile,
        mean(lateness, is_usable, slow, exact),
        mean(lateness, is_usable, slow, close),
        mean(lateness**0.5, is_usable, slow, close) ** 2,
        latest_excess.clip(0),
    ]
    return _Features(
        is_usable=is_usable,
        profile=profile,
        errors=errors,
        roughness=np.nan_to_num(mean(abs(errors), is_usable, slow, close)),
        of_centre=np.nan_to_num(np.stack(of_centre, axis=2)),
        of_spread=np.nan_to_num(np.stack(of_spread, axis=2)),
    )


def _left_out_fit(
    features: Floats, targets: Floats, weights: Floats, solve: Callable[[Floats, Floats], Floats]
) -> Floats:
    """Each day's values, by a ridge regression on all the other days."""
    weighted = (features * weights[..., None]).transpose(0, 2, 1)
    own_grams = weighted @ features
    own_moments = weighted @ targets[..., None]
    grams = own_grams.sum(axis=0) - own_grams
    moments = own_moments.sum(axis=0) - own_moments
    grams += np.eye(features.shape[2]) * (_RIDGE * grams + _TINY * (weights.sum() + grams.max()))
    return (features @ solve(grams, moments))[..., 0]


def _solve_nonnegative(grams: Floats, moments: Floats) -> Floats:
    """Features whose coefficients come out negative are dropped, in turn."""
    is_kept = np.ones(moments.shape, bool)
    diagonal = grams * np.eye(grams.shape[1])
    while True:
        masked = np.where(is_kept & is_kept.transpose(0, 2, 1), grams, diagonal)
        coefficients = np.linalg.solve(masked, moments * is_kept)
        if not (coefficients < 0).any():
            return coefficients
        is_kept &= coefficients >= 0


def _effective_sample_size(scores: Floats, weights: Floats, is_used: Flags) -> int:
    """How many independent durations these are worth, as a day's departures go wrong together."""
    is_late = scores > np.quantile(scores[is_used], _LATE)
    shares = weights / weights.sum()
    rate = (shares * is_late).sum()
    variance = ((shares * (is_late - rate)).sum(axis=1) ** 2).sum()
    if variance <= 1e-12:
        return 1
    return int(min(rate * (1 - rate) / variance, is_used.sum(), _MOST_DURATIONS))

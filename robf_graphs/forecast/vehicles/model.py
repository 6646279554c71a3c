"""A day's model of the user's own vehicles, from the journeys that ended before that day.

Each journey is planned as a trip would be, by a regression that left its day out. Where its links
have readings, those give their times. What is left is the vehicle's own *error*, out of sample. It
includes the luck of a route that only looks quickest. Its centre is learnt from the journey's
length and the last hours' errors, and its spread from that length, the places and the hour.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.forecast.calibration import LEVELS, NORMAL_SCORES, weighted_quantiles
from robf_graphs.forecast.districts import Districts
from robf_graphs.forecast.vehicles.regression import (
    Effects,
    Regression,
    Rows,
    time_effects,
    zone_effects,
    zones_of,
)
from robf_graphs.io.columns.clocks.calendar import DAY, Calendar
from robf_graphs.matching.paths import LoggedPaths
from robf_graphs.matching.road_map import RoadMap
from robf_graphs.observations.journey_log import JourneyLog, LoggedJourneys
from robf_graphs.observations.observed import Past

WINDOWS = (3600, 4 * 3600, DAY)  # seconds before a departure, in which errors are recent
HOURS = np.arange(24) * 3600 + 1800  # at which each day's errors are kept

_FITTED_DAYS = 56
_MOST_JOURNEYS = 20_000
_MOST_PLANNED = 6_000  # of those, that are planned to calibrate the promise
_MOST_DETOUR = 2.5  # a trace that is so many times as long as the planned route had other stops
_FOLDS = 4
_HALF_LIFE = 28  # days
_LEAST_FREE_SECONDS = 5.0
_OUTLYING = np.log(6)  # a journey that is so many times slower or quicker than most is no evidence
_STRETCH_SECONDS = 40.0  # with no traffic: a trace is cut into stretches of about this
_STRETCH_WEIGHT = 0.5
_PRIOR_JOURNEYS = 5  # a mean of errors counts as if it had so many more, of 0
_DAY_REACH = 2 * 3600  # seconds, over which a day's errors are smoothed
_RIDGE = 2.0
_PRIOR_SPREAD = 0.2  # the mean size of an error, before any is seen
_LEAST_SPREAD = 0.02
_PRIOR_COUNT = 10  # journeys, for which the priors count
_BLOCK_METRES = 200.0
_TYPICAL_SECONDS = 600.0
_SPREAD_TRUST = 0.025  # the weight of a journey in the fit of the spread's effects
_MOST_SPREAD_EFFECT = 0.6


class VehicleModel(NamedTuple):
    factors: Floats  # by edge: its time over its time with no traffic, but for the time of day
    of_time: Floats
    by_zone: Floats
    spread_by_edge: Floats
    spread_of_time: Floats
    spread_by_zone: Floats
    centre: Floats  # the weights of `length_features`, and then of the recent errors
    spread: Floats  # those of `length_features`
    scores: Floats  # by whether the last hours' errors are known, and by level
    days: Ints
    day_errors: Floats  # by day and hour
    share: Floats  # of the log that is looked at: one number
    num_journeys: Ints  # that were fitted: one number


class Grounds(NamedTuple):
    """What a model is fitted to, besides its journeys."""

    calendar: Calendar
    districts: Districts
    free_seconds: Floats  # by edge
    road_map: RoadMap
    route: Callable[[LoggedJourneys], LoggedPaths]  # with no traffic
    past: Past
    is_read: Flags


def rows_of(journeys: LoggedJourneys, grounds: Grounds) -> Rows:
    """A journey that no trace shows is taken to have driven a quick route."""
    is_traced = journeys.paths.sizes > 0
    parts = [
        journeys.paths.take(np.flatnonzero(is_traced)),
        grounds.route(journeys.take(~is_traced)),
    ]
    paths = LoggedPaths.joined(parts).take(np.argsort(~is_traced, kind="stable").argsort())
    return _rows_along(paths, grounds.calendar.walls(journeys.departs), grounds)


def _rows_along(paths: LoggedPaths, walls: Floats, grounds: Grounds) -> Rows:
    return Rows(
        paths._replace(seconds=paths.shares * grounds.free_seconds[paths.edges] + 1e-6), walls
    )


def expected_seconds(rows: Rows, effects: Effects, grounds: Grounds) -> Floats:
    """By step."""
    paths = rows.paths
    owners = paths.owners
    logs = (
        effects.by_edge[paths.edges]
        + time_effects(effects.of_time, rows.walls, grounds.calendar)[owners]
    )
    zones = zones_of(grounds.districts)[paths.edges]
    logs += zone_effects(effects.by_zone, zones, rows.walls[owners], grounds.calendar)
    return paths.seconds * np.exp(logs)


def length_features(
    paths: LoggedPaths, by_step: Floats, read_shares: Floats, grounds: Grounds
) -> Floats:
    """By journey, from the seconds that are expected of each step.

    A short journey is mostly its start and its end, so it takes longer and varies more. A slow one
    varies more too. A route that winds often comes from a point on the wrong side of a street.
    """
    columns = (
        by_step,
        paths.shares * grounds.free_seconds[paths.edges],
        paths.shares * grounds.road_map.metres[paths.edges],
    )
    seconds, free_seconds, metres = (np.bincount(paths.owners, each) for each in columns)
    first, last = (
        grounds.districts.middles[paths.edges[each]]
        for each in (paths.starts[:-1], paths.starts[1:] - 1)
    )
    winding = np.log((metres + _BLOCK_METRES) / (np.hypot(*(last - first).T) + _BLOCK_METRES)).clip(
        0, 1
    )
    logs = np.log(seconds.clip(_LEAST_FREE_SECONDS) / _TYPICAL_SECONDS)
    slowness = np.log(seconds.clip(1) / free_seconds.clip(1)) * (1 - read_shares)
    return np.stack(
        [np.ones(len(logs)), logs, logs.clip(max=0) ** 2, slowness, winding, read_shares], axis=-1
    )


def recent_errors(ends: Floats, errors: Floats, departs: Floats, now: Floats) -> Floats:
    """By departure and window: the mean error of the journeys that had ended in it by `now`."""
    sums = np.append(0, errors.clip(-1, 1).cumsum())
    last = ends.searchsorted(now, "right")[:, None]
    first = np.minimum(ends.searchsorted(departs[:, None] - WINDOWS, "right"), last)
    return (sums[last] - sums[first]) / (last - first + _PRIOR_JOURNEYS)


def sample_of(log: JourneyLog, midnight: float) -> tuple[LoggedJourneys, float]:
    """The last weeks' journeys, or an even share of them. And that share."""
    first = log.last_end_by(midnight) - _FITTED_DAYS * DAY
    share = min(_MOST_JOURNEYS / max(log.count(first, midnight), 1), 1.0)
    return log.sample(first, midnight, share), share


def fit_vehicles(log: JourneyLog, midnight: float, grounds: Grounds) -> VehicleModel:
    journeys, share = sample_of(log, midnight)
    rows = rows_of(journeys, grounds)
    slowness = np.log(journeys.seconds / rows.free_seconds.clip(_LEAST_FREE_SECONDS))
    is_sound = rows.free_seconds >= _LEAST_FREE_SECONDS
    if not is_sound.any():
        return _no_model()
    middle = np.sort(slowness[is_sound])[np.count_nonzero(is_sound) // 2]
    kept = np.flatnonzero(is_sound & (abs(slowness - middle) < _OUTLYING))
    journeys = journeys.take(kept)
    rows = Rows(rows.paths.take(kept), rows.walls[kept])
    days = (rows.walls // DAY).astype(np.int64)
    weights = 0.5 ** ((days.max() - days) / _HALF_LIFE)

    planned = _cross_validated(journeys, rows, days, weights, grounds)
    effects = planned.effects
    recent = recent_errors(journeys.ends, planned.errors, journeys.departs, journeys.departs)
    distinct_days, day_errors = _day_errors(rows.walls, planned.errors)
    count = journeys.size

    journeys, rows, weights = journeys.take(planned.which), planned.rows, weights[planned.which]
    if not journeys.size:
        return _no_model()
    by_step, read_shares = _with_readings(journeys, rows.paths, planned.by_step, grounds)
    seconds = np.bincount(rows.paths.owners, by_step)
    errors = np.log(journeys.seconds / seconds)
    lengths = length_features(rows.paths, by_step, read_shares, grounds)
    # Readings already hold what the last hours' errors would add.
    features = np.c_[lengths, recent[planned.which] * (1 - read_shares[:, None])]
    centre = _median_ridge(features, errors, weights)
    misses = errors - features @ centre
    blind_misses = misses + features[:, -len(WINDOWS) :] @ centre[-len(WINDOWS) :]

    spread = _ridge(lengths, abs(misses) - _PRIOR_SPREAD, weights)
    spread[0] += _PRIOR_SPREAD
    spreads = spread_of(lengths, spread)
    relative = (abs(misses) / spreads).clip(max=4) - 1
    of_spread = Regression(rows, grounds.districts, grounds.calendar).fit(
        relative, _SPREAD_TRUST * weights
    )
    paths = rows.paths
    zones = zones_of(grounds.districts)[paths.edges]
    by_place = of_spread.by_edge[paths.edges]
    by_place += zone_effects(of_spread.by_zone, zones, rows.walls[paths.owners], grounds.calendar)
    of_places = np.bincount(paths.owners, by_step * by_place) / seconds
    spreads *= spread_factor(
        of_places + time_effects(of_spread.of_time, rows.walls, grounds.calendar)
    )
    return VehicleModel(
        factors=np.exp(effects.by_edge),
        of_time=effects.of_time,
        by_zone=effects.by_zone,
        spread_by_edge=of_spread.by_edge,
        spread_of_time=of_spread.of_time,
        spread_by_zone=of_spread.by_zone,
        centre=centre,
        spread=spread,
        scores=np.array([_scores(each / spreads, weights) for each in (blind_misses, misses)]),
        days=distinct_days,
        day_errors=day_errors,
        share=np.array(share),
        num_journeys=np.array(count),
    )


def _no_model() -> VehicleModel:
    return VehicleModel._make(np.zeros((), int) for _ in VehicleModel._fields)


def spread_of(features: Floats, weights: Floats) -> Floats:
    return (features @ weights).clip(_LEAST_SPREAD)


def spread_factor(effects: Floats) -> Floats:
    return 1 + np.clip(effects, -_MOST_SPREAD_EFFECT, _MOST_SPREAD_EFFECT)


class _Planned(NamedTuple):
    effects: Effects  # from all the journeys. The rest is from fits that left a journey's day out
    errors: Floats  # by journey, on the route that it is taken to have driven
    which: Ints  # the journeys that were planned
    rows: Rows  # their planned routes
    by_step: Floats  # the seconds expected on those


def _cross_validated(
    journeys: LoggedJourneys, rows: Rows, days: Ints, weights: Floats, grounds: Grounds
) -> _Planned:
    """With too few days to leave one out, it leaves out journeys."""
    stretches, owners, seconds = _stretches(journeys, rows)
    regression = Regression(stretches, grounds.districts, grounds.calendar)
    targets = np.log(seconds.clip(1e-3) / stretches.free_seconds)
    middle = np.median(targets)
    targets = targets.clip(middle - _OUTLYING, middle + _OUTLYING)
    row_weights = weights[owners] * np.where(journeys.paths.sizes[owners] > 0, _STRETCH_WEIGHT, 1)
    row_weights *= (stretches.free_seconds / _STRETCH_SECONDS).clip(max=1)

    distinct, numbers = np.unique(days, return_inverse=True)
    folds = (numbers if len(distinct) >= _FOLDS else np.arange(len(days))) % _FOLDS

    def fitted(is_used: Flags) -> Effects:
        effects = regression.fit(targets - middle, row_weights * is_used[owners])
        # A mean of logarithms falls short of a sum of times, so the level is set by whole journeys.
        expected = np.bincount(rows.paths.owners, expected_seconds(rows, effects, grounds))
        errors = np.log(journeys.seconds / expected)[is_used]
        return effects._replace(
            by_edge=effects.by_edge + (np.median(errors) if len(errors) else middle)
        )

    errors = np.empty(len(days))
    is_planned = np.random.default_rng(0).random(len(days)) * len(days) < _MOST_PLANNED
    which, paths, by_step = [], [], []
    for fold in np.unique(folds):
        effects = fitted(folds != fold)
        expected = np.bincount(rows.paths.owners, expected_seconds(rows, effects, grounds))
        errors[folds == fold] = np.log(journeys.seconds / expected)[folds == fold]

        own = np.flatnonzero(is_planned & (folds == fold))
        link_seconds = grounds.free_seconds * np.exp(effects.by_edge)
        routes = grounds.road_map.routes(journeys.places[own], journeys.shares[own], link_seconds)
        free_seconds = _rows_along(routes, rows.walls[own], grounds).free_seconds
        is_direct = np.flatnonzero(
            free_seconds >= (rows.free_seconds[own] / _MOST_DETOUR).clip(_LEAST_FREE_SECONDS)
        )
        planned = _rows_along(routes.take(is_direct), rows.walls[own[is_direct]], grounds)
        which.append(own[is_direct])
        paths.append(planned.paths)
        by_step.append(expected_seconds(planned, effects, grounds))
    chosen = np.concatenate(which)
    planned = Rows(LoggedPaths.joined(paths), rows.walls[chosen])
    return _Planned(
        fitted(np.ones(len(days), bool)), errors, chosen, planned, np.concatenate(by_step)
    )


def _stretches(journeys: LoggedJourneys, rows: Rows) -> tuple[Rows, Ints, Floats]:
    """Traces in short stretches, and other journeys whole. Also each one's journey and seconds."""
    paths = rows.paths
    owners = paths.owners
    is_traced = (journeys.paths.sizes > 0)[owners]
    taken = (journeys.seconds / paths.sizes)[owners]
    taken[is_traced] = journeys.paths.seconds
    before = paths.seconds.cumsum() - paths.seconds
    numbers = is_traced * ((before - before[paths.starts[:-1]][owners]) // _STRETCH_SECONDS)
    firsts = np.flatnonzero(
        (np.diff(owners, prepend=-1) != 0) | (np.diff(numbers, prepend=-1) != 0)
    )
    stretches = Rows(
        paths._replace(starts=np.append(firsts, len(owners))), rows.walls[owners[firsts]]
    )
    return stretches, owners[firsts], np.add.reduceat(taken, firsts)


def _with_readings(
    journeys: LoggedJourneys, paths: LoggedPaths, by_step: Floats, grounds: Grounds
) -> tuple[Floats, Floats]:
    """The steps' seconds by the readings of their time, where there are any. And that share."""
    past = grounds.past
    owners = paths.owners
    before = by_step.cumsum() - by_step
    entered = journeys.departs[owners] + before - before[paths.starts[:-1]][owners]
    steps = np.flatnonzero(grounds.is_read[paths.edges])
    slots = past.slots.of_instants(entered[steps])
    order = slots.argsort(kind="stable")
    readings = np.full(len(by_step), np.nan)
    for own in np.split(order, np.flatnonzero(np.diff(slots[order])) + 1) if len(steps) else ():
        readings[steps[own]] = past.times(slots[own[:1]], paths.edges[steps[own]])[0]
    is_read = ~np.isnan(readings)
    by_step = np.where(is_read, paths.shares * readings + 1e-6, by_step)
    return by_step, np.bincount(owners, by_step * is_read) / np.bincount(owners, by_step)


def _ridge(features: Floats, targets: Floats, weights: Floats) -> Floats:
    weighted = features.T * weights
    gram = weighted @ features + _RIDGE * np.eye(features.shape[1])
    return np.linalg.solve(gram, weighted @ targets)


def _median_ridge(features: Floats, targets: Floats, weights: Floats) -> Floats:
    """By Huber's loss, so that a few long waits do not move it."""
    found = _ridge(features, targets, weights)
    for _ in range(3):
        sizes = abs(targets - features @ found) / _PRIOR_SPREAD
        found = _ridge(features, targets, weights / sizes.clip(1))
    return found


def _scores(values: Floats, weights: Floats) -> Floats:
    """By level. Few journeys are drawn towards the normal distribution of the same mean size."""
    prior = NORMAL_SCORES * np.sqrt(np.pi / 2)
    found = weighted_quantiles(values, weights, LEVELS)
    return (len(values) * found + _PRIOR_COUNT * prior) / (len(values) + _PRIOR_COUNT)


def _day_errors(walls: Floats, errors: Floats) -> tuple[Ints, Floats]:
    """The days, and by day and hour how much slower than expected that time was."""
    days, numbers = np.unique(walls // DAY, return_inverse=True)
    nearness = np.exp(-(((walls[:, None] % DAY - HOURS) / _DAY_REACH) ** 2))
    sums, counts = np.zeros((2, len(days), len(HOURS)))
    np.add.at(sums, numbers, nearness * errors.clip(-1, 1)[:, None])
    np.add.at(counts, numbers, nearness)
    return days.astype(np.int64), sums / (counts + _PRIOR_JOURNEYS)

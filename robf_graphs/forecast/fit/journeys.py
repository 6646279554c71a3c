"""A day's model of the user's own vehicles, from the journeys that ended before that day.

Each journey is planned as a trip would be, by a regression that left its day out. Where its edges
have readings, those give their times. What is left is the vehicle's own *error*, out of sample. It
includes the luck of a route that only looks quickest. Its centre is learnt from the journey's
length and the last hours' errors, and its spread from that length, the places and the hour.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.forecast.chances import LEVELS, NORMAL_SCORES, weighted_quantiles
from robf_graphs.forecast.districts import Districts
from robf_graphs.forecast.fit.regression import (
    DrivenPaths,
    Effects,
    Regression,
    area_effects,
    areas_of,
    time_effects,
)
from robf_graphs.io.columns.clocks.calendar import DAY, HOUR, Calendar
from robf_graphs.matching.paths import LoggedPaths
from robf_graphs.matching.road_map import RoadMap
from robf_graphs.observations.as_of import ObservationsAsOf
from robf_graphs.observations.journey_log import LoggedJourneys

WINDOWS = (3600, 4 * 3600, DAY)  # seconds before a departure, in which errors are recent
HOURS = np.arange(24) * 3600 + 1800  # at which each day's errors are kept


@dataclass(frozen=True)
class JourneySampleSettings:
    """Which journeys the model is fitted to."""

    fewest_journeys: int = 20  # from which anything is learnt
    most_days: int = 56
    half_life_days: float = 28.0
    outlying_factor: float = 6.0  # a journey so much slower or quicker than most is no evidence
    most_detour: float = 2.5  # a trace so many times as long as the planned route had other stops
    part_s: float = 40.0  # a trace is cut into parts of about this free-flow time
    part_weight: float = 0.5  # its parts share a driver, so each counts for less than a journey


@dataclass(frozen=True)
class JourneyErrorSettings:
    """How one vehicle's error is learnt. An error is a logarithm."""

    prior_size: float = 0.2  # the mean size of an error, before any is seen
    least_size: float = 0.02
    prior_journeys: int = 5  # a mean of errors counts as if it had so many more, of 0
    ridge: float = 2.0
    day_reach_s: int = 2 * HOUR  # over which one day's errors are smoothed
    spread_trust: float = 0.025  # a journey's weight in the fit of the spread by place and hour
    most_spread_effect: float = 0.6
    optimism_days: float = 0.4  # new days differ more than n logged ones, by this over n


SAMPLE = JourneySampleSettings()
ERRORS = JourneyErrorSettings()
# These bound the fit's time.
_MOST_JOURNEYS = 20_000
_MOST_PLANNED = 6_000  # of those, that are planned to calibrate the promise
_FOLDS = 4
# These keep the features of very short journeys finite, and near 0 for a usual one.
_LEAST_FREE_SECONDS = 5.0
_TYPICAL_SECONDS = 600.0


class JourneyModel(NamedTuple):
    factors: Floats  # by edge: its time over its time with no traffic, but for the time of day
    of_time: Floats
    by_area: Floats
    spread_by_edge: Floats
    spread_of_time: Floats
    spread_by_area: Floats
    centre: Floats  # the weights of `length_features`, and then of the recent errors
    spread: Floats  # those of `length_features`
    scores: Floats  # by whether the last hours' errors are known, and by level
    days: Ints
    day_errors: Floats  # by day and hour
    is_driven: Flags  # by edge
    departures_by_hour: Ints
    share: Floats  # of the log that is looked at: one number
    num_journeys: Ints  # that were fitted: one number


class JourneyInputs(NamedTuple):
    """What a model is fitted to."""

    observations: ObservationsAsOf
    districts: Districts
    free_seconds: Floats  # by edge
    road_map: RoadMap
    route: Callable[[LoggedJourneys], LoggedPaths]  # with no traffic

    @property
    def calendar(self) -> Calendar:
        return self.observations.calendar


def driven_paths(journeys: LoggedJourneys, inputs: JourneyInputs) -> DrivenPaths:
    """A journey that no trace shows is taken to have driven a quick route."""
    is_traced = journeys.paths.sizes > 0
    parts = [
        journeys.paths.take(np.flatnonzero(is_traced)),
        inputs.route(journeys.take(~is_traced)),
    ]
    paths = LoggedPaths.joined(parts).take(np.argsort(~is_traced, kind="stable").argsort())
    return _timed_paths(paths, inputs.calendar.walls(journeys.departs), inputs)


def _timed_paths(paths: LoggedPaths, walls: Floats, inputs: JourneyInputs) -> DrivenPaths:
    return DrivenPaths(
        paths._replace(seconds=paths.shares * inputs.free_seconds[paths.edges] + 1e-6), walls
    )


def expected_seconds(driven: DrivenPaths, effects: Effects, inputs: JourneyInputs) -> Floats:
    """By step."""
    paths = driven.paths
    owners = paths.owners
    logs = (
        effects.by_edge[paths.edges]
        + time_effects(effects.of_time, driven.walls, inputs.calendar)[owners]
    )
    areas = areas_of(inputs.districts)[paths.edges]
    logs += area_effects(effects.by_area, areas, driven.walls[owners], inputs.calendar)
    return paths.seconds * np.exp(logs)


def length_features(
    paths: LoggedPaths, by_step: Floats, read_shares: Floats, inputs: JourneyInputs
) -> Floats:
    """By journey, from the seconds that are expected of each step.

    A short journey is mostly its start and its end, so it takes longer and varies more. A slow one
    varies more too.
    """
    seconds = np.bincount(paths.owners, by_step)
    free_seconds = np.bincount(paths.owners, paths.shares * inputs.free_seconds[paths.edges])
    logs = np.log(seconds.clip(_LEAST_FREE_SECONDS) / _TYPICAL_SECONDS)
    slowness = np.log(seconds.clip(1) / free_seconds.clip(1)) * (1 - read_shares)
    shortness = logs.clip(max=0) ** 2
    return np.stack([np.ones(len(logs)), logs, shortness, slowness, read_shares], axis=-1)


def recent_errors(ends: Floats, errors: Floats, departs: Floats, now: Floats) -> Floats:
    """By departure and window: the mean error of the journeys that had ended in it by `now`."""
    sums = np.append(0, errors.clip(-1, 1).cumsum())
    last = ends.searchsorted(now, "right")[:, None]
    first = np.minimum(ends.searchsorted(departs[:, None] - WINDOWS, "right"), last)
    return (sums[last] - sums[first]) / (last - first + ERRORS.prior_journeys)


def first_fitted(observations: ObservationsAsOf) -> float:
    """Return the instant after which a journey must have ended, to be fitted."""
    return observations.last_journey_end - SAMPLE.most_days * DAY


def fit_journeys(inputs: JourneyInputs) -> JourneyModel:
    """Fit the last weeks' journeys, or an even share of them."""
    first = first_fitted(inputs.observations)
    share = min(_MOST_JOURNEYS / max(inputs.observations.count_journeys(first), 1), 1.0)
    journeys = inputs.observations.journeys(first, share)
    driven = driven_paths(journeys, inputs)
    slowness = np.log(journeys.seconds / driven.free_seconds.clip(_LEAST_FREE_SECONDS))
    is_sound = driven.free_seconds >= _LEAST_FREE_SECONDS
    if not is_sound.any():
        return _no_model()
    middle = np.sort(slowness[is_sound])[np.count_nonzero(is_sound) // 2]
    kept = np.flatnonzero(is_sound & (abs(slowness - middle) < np.log(SAMPLE.outlying_factor)))
    journeys = journeys.take(kept)
    driven = DrivenPaths(driven.paths.take(kept), driven.walls[kept])
    days = (driven.walls // DAY).astype(np.int64)
    weights = 0.5 ** ((days.max() - days) / SAMPLE.half_life_days)

    planned = _cross_validated(journeys, driven, days, weights, inputs)
    effects = planned.effects
    recent = recent_errors(journeys.ends, planned.errors, journeys.departs, journeys.departs)
    distinct_days, day_errors = _day_errors(driven.walls, planned.errors)
    count = journeys.size
    is_driven = np.zeros(len(inputs.free_seconds), bool)
    is_driven[np.append(driven.paths.edges, planned.driven.paths.edges)] = True
    departures_by_hour = np.bincount((driven.walls % DAY // HOUR).astype(int), minlength=len(HOURS))

    journeys, driven, weights = journeys.take(planned.which), planned.driven, weights[planned.which]
    if not journeys.size:
        return _no_model()
    by_step, read_shares = _with_readings(journeys, driven.paths, planned.by_step, inputs)
    seconds = np.bincount(driven.paths.owners, by_step)
    errors = np.log(journeys.seconds / seconds)
    lengths = length_features(driven.paths, by_step, read_shares, inputs)
    # Readings already hold what the last hours' errors would add.
    features = np.c_[lengths, recent[planned.which] * (1 - read_shares[:, None])]
    centre = _median_ridge(features, errors, weights)
    misses = errors - features @ centre
    blind_misses = misses + features[:, -len(WINDOWS) :] @ centre[-len(WINDOWS) :]

    spread = _ridge(lengths, abs(misses) - ERRORS.prior_size, weights)
    spread[0] += ERRORS.prior_size
    spreads = spread_of(lengths, spread)
    relative = (abs(misses) / spreads).clip(max=4) - 1
    of_spread = Regression(driven, inputs.districts, inputs.calendar).fit(
        relative, ERRORS.spread_trust * weights
    )
    paths = driven.paths
    areas = areas_of(inputs.districts)[paths.edges]
    by_place = of_spread.by_edge[paths.edges]
    by_place += area_effects(of_spread.by_area, areas, driven.walls[paths.owners], inputs.calendar)
    of_places = np.bincount(paths.owners, by_step * by_place) / seconds
    spreads *= spread_factor(
        of_places + time_effects(of_spread.of_time, driven.walls, inputs.calendar)
    )
    return JourneyModel(
        factors=np.exp(effects.by_edge),
        of_time=effects.of_time,
        by_area=effects.by_area,
        spread_by_edge=of_spread.by_edge,
        spread_of_time=of_spread.of_time,
        spread_by_area=of_spread.by_area,
        centre=centre,
        spread=spread,
        scores=np.array([_scores(each / spreads, weights) for each in (blind_misses, misses)]),
        days=distinct_days,
        day_errors=day_errors,
        is_driven=is_driven,
        departures_by_hour=departures_by_hour,
        share=np.array(share),
        num_journeys=np.array(count),
    )


def _no_model() -> JourneyModel:
    return JourneyModel._make(np.zeros((), int) for _ in JourneyModel._fields)


def spread_of(features: Floats, weights: Floats) -> Floats:
    return (features @ weights).clip(ERRORS.least_size)


def spread_factor(effects: Floats) -> Floats:
    return 1 + np.clip(effects, -ERRORS.most_spread_effect, ERRORS.most_spread_effect)


class _Planned(NamedTuple):
    effects: Effects  # from all the journeys. The rest is from fits that left a journey's day out
    errors: Floats  # by journey, on the route that it is taken to have driven
    which: Ints  # the journeys that were planned
    driven: DrivenPaths  # their planned routes
    by_step: Floats  # the seconds expected on those


def _cross_validated(
    journeys: LoggedJourneys,
    driven: DrivenPaths,
    days: Ints,
    weights: Floats,
    inputs: JourneyInputs,
) -> _Planned:
    """With too few days to leave one out, it leaves out journeys."""
    parts, owners, seconds = _parts(journeys, driven)
    regression = Regression(parts, inputs.districts, inputs.calendar)
    targets = np.log(seconds.clip(1e-3) / parts.free_seconds)
    middle = np.median(targets)
    targets = targets.clip(
        middle - np.log(SAMPLE.outlying_factor), middle + np.log(SAMPLE.outlying_factor)
    )
    row_weights = weights[owners] * np.where(
        journeys.paths.sizes[owners] > 0, SAMPLE.part_weight, 1
    )
    row_weights *= (parts.free_seconds / SAMPLE.part_s).clip(max=1)

    distinct, numbers = np.unique(days, return_inverse=True)
    folds = (numbers if len(distinct) >= _FOLDS else np.arange(len(days))) % _FOLDS

    def fitted(is_used: Flags) -> Effects:
        effects = regression.fit(targets - middle, row_weights * is_used[owners])
        # A mean of logarithms falls short of a sum of times, so the level is set by whole journeys.
        expected = np.bincount(driven.paths.owners, expected_seconds(driven, effects, inputs))
        errors = np.log(journeys.seconds / expected)[is_used]
        return effects._replace(
            by_edge=effects.by_edge + (np.median(errors) if len(errors) else middle)
        )

    errors = np.empty(len(days))
    is_planned = np.random.default_rng(0).random(len(days)) * len(days) < _MOST_PLANNED
    which, paths, by_step = [], [], []
    for fold in np.unique(folds):
        effects = fitted(folds != fold)
        expected = np.bincount(driven.paths.owners, expected_seconds(driven, effects, inputs))
        errors[folds == fold] = np.log(journeys.seconds / expected)[folds == fold]

        own = np.flatnonzero(is_planned & (folds == fold))
        edge_seconds = inputs.free_seconds * np.exp(effects.by_edge)
        routes = inputs.road_map.routes(journeys.places[own], journeys.shares[own], edge_seconds)
        free_seconds = _timed_paths(routes, driven.walls[own], inputs).free_seconds
        is_direct = np.flatnonzero(
            free_seconds
            >= (driven.free_seconds[own] / SAMPLE.most_detour).clip(_LEAST_FREE_SECONDS)
        )
        planned = _timed_paths(routes.take(is_direct), driven.walls[own[is_direct]], inputs)
        which.append(own[is_direct])
        paths.append(planned.paths)
        by_step.append(expected_seconds(planned, effects, inputs))
    chosen = np.concatenate(which)
    planned = DrivenPaths(LoggedPaths.joined(paths), driven.walls[chosen])
    return _Planned(
        fitted(np.ones(len(days), bool)), errors, chosen, planned, np.concatenate(by_step)
    )


def _parts(journeys: LoggedJourneys, driven: DrivenPaths) -> tuple[DrivenPaths, Ints, Floats]:
    """Traces in short parts, and other journeys whole. Also each one's journey and seconds."""
    paths = driven.paths
    owners = paths.owners
    is_traced = (journeys.paths.sizes > 0)[owners]
    taken = (journeys.seconds / paths.sizes)[owners]
    taken[is_traced] = journeys.paths.seconds
    before = paths.seconds.cumsum() - paths.seconds
    numbers = is_traced * ((before - before[paths.starts[:-1]][owners]) // SAMPLE.part_s)
    firsts = np.flatnonzero(
        (np.diff(owners, prepend=-1) != 0) | (np.diff(numbers, prepend=-1) != 0)
    )
    parts = DrivenPaths(
        paths._replace(starts=np.append(firsts, len(owners))), driven.walls[owners[firsts]]
    )
    return parts, owners[firsts], np.add.reduceat(taken, firsts)


def _with_readings(
    journeys: LoggedJourneys, paths: LoggedPaths, by_step: Floats, inputs: JourneyInputs
) -> tuple[Floats, Floats]:
    """The steps' seconds by the readings of their time, where there are any. And that share."""
    observations = inputs.observations
    owners = paths.owners
    before = by_step.cumsum() - by_step
    entered = journeys.departs[owners] + before - before[paths.starts[:-1]][owners]
    steps = np.flatnonzero(observations.is_read[paths.edges])
    slots = observations.slots.of_instants(entered[steps])
    order = slots.argsort(kind="stable")
    readings = np.full(len(by_step), np.nan)
    for own in np.split(order, np.flatnonzero(np.diff(slots[order])) + 1) if len(steps) else ():
        readings[steps[own]] = observations.times(slots[own[:1]], paths.edges[steps[own]])[0]
    is_read = ~np.isnan(readings)
    by_step = np.where(is_read, paths.shares * readings + 1e-6, by_step)
    return by_step, np.bincount(owners, by_step * is_read) / np.bincount(owners, by_step)


def _ridge(features: Floats, targets: Floats, weights: Floats) -> Floats:
    weighted = features.T * weights
    gram = weighted @ features + ERRORS.ridge * np.eye(features.shape[1])
    return np.linalg.solve(gram, weighted @ targets)


def _median_ridge(features: Floats, targets: Floats, weights: Floats) -> Floats:
    """By Huber's loss, so that a few long waits do not move it."""
    found = _ridge(features, targets, weights)
    for _ in range(3):
        sizes = abs(targets - features @ found) / ERRORS.prior_size
        found = _ridge(features, targets, weights / sizes.clip(1))
    return found


def _scores(values: Floats, weights: Floats) -> Floats:
    """By level. Few journeys are drawn towards the normal distribution of the same mean size."""
    prior = NORMAL_SCORES * np.sqrt(np.pi / 2)
    found = weighted_quantiles(values, weights, LEVELS)
    return (len(values) * found + 2 * ERRORS.prior_journeys * prior) / (
        len(values) + 2 * ERRORS.prior_journeys
    )


def _day_errors(walls: Floats, errors: Floats) -> tuple[Ints, Floats]:
    """The days, and by day and hour how much slower than expected that time was."""
    days, numbers = np.unique(walls // DAY, return_inverse=True)
    nearness = np.exp(-(((walls[:, None] % DAY - HOURS) / ERRORS.day_reach_s) ** 2))
    sums, counts = np.zeros((2, len(days), len(HOURS)))
    np.add.at(sums, numbers, nearness * errors.clip(-1, 1)[:, None])
    np.add.at(counts, numbers, nearness)
    return days.astype(np.int64), sums / (counts + ERRORS.prior_journeys)

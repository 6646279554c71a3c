"""A day's model: all that is learnt from the days before it, once for every trip of that day."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.forecast import signals
from robf_graphs.forecast.calibration import Calibration, scores_of
from robf_graphs.forecast.context import DepartureContext
from robf_graphs.forecast.features import Features, features_of
from robf_graphs.forecast.probes import probe_routes
from robf_graphs.forecast.replays import Drives, Grid, Replays
from robf_graphs.forecast.series import LinkSeries
from robf_graphs.forecast.signals import Persistence
from robf_graphs.io.columns.clocks.calendar import DAY
from robf_graphs.network.graph import Network
from robf_graphs.routing.kernels.timed import Steps

_FITTED_DAYS = 60
_MOST_CELLS = 4e6  # readings that the fit looks at
_MOST_DRIVES = 20_000
_PARTS = 6  # of the day, each with its own calibration
_NEAR = 6 * 3600  # a drive that is so far from a part's time of day has half the weight
_HALF_LIFE = 14  # days
_OLDEST = 1000  # days, so that no weight rounds to 0
_OTHER_KIND_WEIGHT = 0.5
_FEWEST_FOR_DEVIATION = 3  # days


class DayModel(NamedTuple):
    """The calibrations are by kind of day, by part of the day, and by whether they are live."""

    lags: Ints
    persistence_weights: Floats
    centres: Floats
    spreads: Floats
    scores: Floats
    # By kind, part and level: a new day's error, in standard deviations of the earlier days.
    day_scores: Floats

    @property
    def persistence(self) -> Persistence:
        return Persistence(self.lags, self.persistence_weights)

    def calibration(self, is_off: bool, wall: float, is_live: bool) -> Calibration:
        position = int(is_off), _part_at(wall), int(is_live)
        return Calibration(self.centres[position], self.spreads[position], self.scores[position])

    def day_scores_at(self, is_off: bool, wall: float) -> Floats:
        return self.day_scores[int(is_off), _part_at(wall)]


def _part_at(wall: float) -> int:
    return round(wall % DAY / DAY * _PARTS) % _PARTS


class _Sample(NamedTuple):
    """A list of drives."""

    features: Features
    ages: Ints  # in days
    is_off: Flags
    clocks: Floats  # seconds since midnight


def fit_model(context: DepartureContext, network: Network, links: LinkSeries) -> DayModel:
    """From all that the context knows. Its departure is the midnight at which the day begins."""
    persistence, sample = _drive_probes(context, network, links)
    calibrations = []
    day_scores = []
    num_days = max(len(np.unique(sample.ages)), 1)
    drives = sample.features
    live_drives = drives.take(drives.is_live)
    for is_off, part in product((False, True), range(_PARTS)):
        apart = abs((sample.clocks - part * DAY / _PARTS + DAY / 2) % DAY - DAY / 2)
        weights = 0.5 ** (sample.ages / _HALF_LIFE) / (1 + (apart / _NEAR) ** 2)
        weights *= np.where(sample.is_off == is_off, 1, _OTHER_KIND_WEIGHT)
        calibrations += [
            Calibration.fitted(drives, weights, num_days, is_live=False),
            Calibration.fitted(live_drives, weights[drives.is_live], num_days, is_live=True),
        ]
        deviations = drives.deviation * (drives.days >= _FEWEST_FOR_DEVIATION)
        day_scores.append(scores_of(drives.duration - drives.profile, deviations, weights))
    centres, spreads, scores = (
        np.reshape(each, (2, _PARTS, 2, -1)) for each in zip(*calibrations, strict=True)
    )
    return DayModel(*persistence, centres, spreads, scores, np.reshape(day_scores, (2, _PARTS, -1)))


def _drive_probes(
    context: DepartureContext, network: Network, links: LinkSeries
) -> tuple[Persistence, _Sample]:
    past = context.past
    slots = past.slots
    days = context.days_before()[-_FITTED_DAYS:]
    read = np.flatnonzero(links.is_read)
    if len(days) < 2 or not len(read):
        nothing = Features._make(np.empty(0) for _ in Features._fields)._replace(
            is_live=np.empty(0, bool)
        )
        return Persistence.prior(slots), _Sample(nothing, days[:0], np.empty(0, bool), np.empty(0))

    usual = past.usual_times(read, len(read))
    most_links = int(_MOST_CELLS / (len(days) * slots.per_day))
    routes = probe_routes(network, read, usual.medians, most_links)
    edges = np.unique(np.concatenate(routes))
    longest = max(usual.medians[read.searchsorted(route)].sum() for route in routes)
    grid = Grid.between(np.append(days, context.day), 0, DAY - 1, slots.length, every=3600)
    usual_of_edges = usual.medians[read.searchsorted(edges)]
    replays = Replays(context, links, edges, usual_of_edges, grid, min(longest, DAY), age=1)
    deviations = signals.deviations_of(replays.fresh_times, replays.is_off)
    persistence = Persistence.fitted(slots, replays.signals, deviations, replays.newest_slots())

    drives = [
        replays.drive(Steps(np.zeros(len(route)), route, np.ones(len(route))), persistence)
        for route in routes
    ]
    features = features_of(Drives.of_many(drives), grid, replays.is_off, slots.length)
    usable = np.argwhere(features.is_usable)
    if len(usable) > _MOST_DRIVES:
        usable = np.random.default_rng(0).choice(usable, _MOST_DRIVES, replace=False)
    _, day, departure = usable.T
    return persistence, _Sample(
        features=features.take(tuple(usable.T)),
        ages=(days[day].max(initial=0) - days[day]).clip(max=_OLDEST),
        is_off=replays.is_off[day],
        clocks=1.0 * slots.length * grid.departures[grid.asked][departure],
    )

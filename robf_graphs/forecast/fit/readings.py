"""What is learnt from the earlier days' readings: trends, persistence, and the calibration."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.forecast import signals
from robf_graphs.forecast.earlier_days import NUM_TREND_SIGNALS
from robf_graphs.forecast.fit.calibration import calibration_of
from robf_graphs.forecast.fit.probes import probe_routes
from robf_graphs.forecast.fit.rehearsal import DaysOfKind, Rehearsal, RehearsedDrives
from robf_graphs.forecast.series import SeriesMap
from robf_graphs.forecast.signals import Persistence
from robf_graphs.forecast.spread import Calibration
from robf_graphs.io.columns.clocks.calendar import DAY, Calendar
from robf_graphs.network.graph import Network
from robf_graphs.observations.as_of import ObservationsAsOf


@dataclass(frozen=True)
class FitSettings:
    most_days: int = 60
    half_life_days: float = 14.0  # of a drive's weight in the calibration
    other_kind_weight: float = 0.3  # of a weekend's drive for a working day, and the reverse
    fewest_trend_days: int = 9  # with fewer, all days are recent, and few weekdays have come twice


FIT = FitSettings()
# These bound the fit's memory and its time.
_MOST_READINGS = 3e6
_MOST_DRIVES = 12_000
_TINY_RIDGE = 1e-3  # so that a signal that is always 0 gets the weight 0


class ReadingsModel(NamedTuple):
    trend_weights: Floats  # by signal
    lags: Ints
    persistence_weights: Floats
    # By whether the latest readings count, and by whether the day is a weekend day or a holiday.
    spread_weights: Floats
    scores: Floats

    @property
    def persistence(self) -> Persistence:
        return Persistence(self.lags, self.persistence_weights)

    def calibration(self, is_live: bool, is_off: bool) -> Calibration:
        position = int(is_live), int(is_off)
        return Calibration(self.spread_weights[position], self.scores[position])


def fit_readings(
    observations: ObservationsAsOf, series_map: SeriesMap, network: Network, days: Ints
) -> ReadingsModel:
    """Drive some routes at every hour of these days, and learn from the forecasts' errors."""
    routes, kinds = _probes_on(observations, series_map, network, days[-FIT.most_days :])
    trend_weights = _trend_weights(kinds)
    rehearsals = [Rehearsal(kind, trend_weights) for kind in kinds]

    persistence = Persistence.prior(observations.slots)
    if rehearsals:
        cases = [each.persistence_cases(persistence.lags[:-1]) for each in rehearsals]
        found, later_deviations = zip(*cases, strict=True)
        persistence = persistence.fitted(np.vstack(found), np.hstack(later_deviations))

    calibrations = []
    for known in (None, persistence):
        drives = [each.drives(route, known) for each in rehearsals for route in routes]
        calibrations.append(_by_kind(RehearsedDrives.joined(drives), observations.calendar))
    return ReadingsModel(
        trend_weights=trend_weights,
        lags=persistence.lags,
        persistence_weights=persistence.weights,
        spread_weights=np.array([[each.weights for each in pair] for pair in calibrations]),
        scores=np.array([[each.scores for each in pair] for pair in calibrations]),
    )


def _probes_on(
    observations: ObservationsAsOf, series_map: SeriesMap, network: Network, days: Ints
) -> tuple[list[Ints], list[DaysOfKind]]:
    """Return routes of series, and their readings on each kind of day that has come twice."""
    is_off = observations.calendar.is_off(days)
    days_by_kind = [own for own in (days[~is_off], days[is_off]) if len(own) > 1]
    edges = series_map.read_edges
    if not days_by_kind or not len(edges):
        return [], []
    most_edges = int(_MOST_READINGS / (len(days) * observations.slots.per_day))
    probes = probe_routes(network, edges, series_map.usual_seconds(edges), most_edges)
    routes = [series_map.series_of[probe] for probe in probes]
    routes = [route for route in routes if series_map.usual[route].sum() < DAY]
    if not routes:
        return [], []
    series = np.union1d(np.concatenate(routes), signals.city_sample(len(edges)))
    longest_s = max(series_map.usual[route].sum() for route in routes)
    kinds = [DaysOfKind(observations, series_map, own, series, longest_s) for own in days_by_kind]
    return routes, kinds


def _trend_weights(kinds: list[DaysOfKind]) -> Floats:
    """Return the weights of least squares, each from 0 to 1."""
    if sum(len(kind.days) for kind in kinds) < FIT.fewest_trend_days:
        return np.zeros(NUM_TREND_SIGNALS)
    cases = (kind.trend_cases() for kind in kinds)
    features, deviations = map(np.concatenate, zip(*cases, strict=True))
    gram = features.T @ features + _TINY_RIDGE * np.eye(NUM_TREND_SIGNALS)
    return np.asarray(np.linalg.solve(gram, features.T @ deviations).clip(0, 1))


def _by_kind(drives: RehearsedDrives, calendar: Calendar) -> list[Calibration]:
    """Return the calibration for working days, and that for the others."""
    if len(drives.days) > _MOST_DRIVES:
        sample = np.random.default_rng(0).choice(len(drives.days), _MOST_DRIVES, replace=False)
        drives = RehearsedDrives._make(column[sample] for column in drives)
    ages = drives.days.max(initial=0) - drives.days
    by_age = 0.5 ** (ages / FIT.half_life_days) + 1e-12
    is_off = calendar.is_off(drives.days)
    return [
        calibration_of(
            drives.features,
            drives.errors_s,
            by_age * np.where(is_off == kind, 1, FIT.other_kind_weight),
        )
        for kind in (False, True)
    ]

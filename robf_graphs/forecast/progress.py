"""A vehicle on its way, on every scenario day at once. Trips and rounds are both driven so.

progress = VehicleProgress.setting_out(forecast, criterion, depart)
progress = progress.after_leg(steps)      # `progress.chances` is the belief about this stop
progress = progress.after_stop(opens_s, service_s)
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.forecast.arrival import Quantiles, arrival_chances
from robf_graphs.forecast.chances import LEVEL_MASSES, LEVELS, Chances
from robf_graphs.forecast.exposure import DaysSeen, Exposure
from robf_graphs.forecast.forecast import Forecast
from robf_graphs.forecast.journeys import LegEdges
from robf_graphs.forecast.spread import COVERED_SHARE, Lateness, effective_days
from robf_graphs.io.columns.clocks.calendar import DAY
from robf_graphs.routing.kernels.timed import NO_LINK, Steps, passing_times

LONGEST_TRIP = 4 * DAY
_FASTEST_SHARE = 0.5  # of a leg's time on its quickest day. No quantile is below that
_ABSORBED_LEVEL = 0.99  # a wait that covers the error up to this level absorbs all of it


class ForecastLeg(NamedTuple):
    """By edge of a way, in order. The times are means over the scenario days."""

    edges: Ints
    shares: Floats
    slots: Ints  # in which each is entered
    seconds: Floats
    is_read: Flags  # by edge and day: whether that day observed its series at that hour

    @property
    def is_hour_unseen(self) -> Flags:
        return np.asarray(~self.is_read.any(axis=1))


@dataclass(frozen=True)
class VehicleProgress:
    """Times count the seconds from the instant `depart`."""

    forecast: Forecast
    criterion: Criterion
    depart: float
    clocks_s: Floats  # by scenario day
    exposure: Exposure
    floor: Quantiles  # the vehicle cannot be here sooner, given the stops before
    legs: tuple[ForecastLeg, ...]

    @classmethod
    def setting_out(
        cls, forecast: Forecast, criterion: Criterion, depart: float
    ) -> VehicleProgress:
        at_once = np.zeros(len(LEVELS))
        clocks_s = np.zeros(len(forecast.days))
        return cls(
            forecast, criterion, depart, clocks_s, Exposure(), Quantiles(at_once, at_once), ()
        )

    @property
    def chances(self) -> Chances:
        """The belief about when the vehicle is here."""
        return self._arrival[0]

    def after_leg(self, steps: Steps) -> VehicleProgress:
        """Drive to the next stop. The links of the steps are edges."""
        clocks_s, leg = self._driven(steps)
        quickest_s = (clocks_s - self.clocks_s).min() - steps.waits.sum()
        exposure = self._exposure_of(leg)
        if self.forecast.journeys is not None and exposure.driving_s > 0:
            error_s = self._vehicle_error_s(leg)
            mean_s = LEVEL_MASSES @ error_s
            clocks_s = np.maximum(clocks_s + mean_s, self.clocks_s)
            exposure = exposure._replace(
                vehicle_s=error_s - mean_s, vehicle_apart_s=error_s - mean_s
            )
            quickest_s = min(quickest_s, exposure.driving_s + error_s[0])

        least_s = steps.waits.sum() + _FASTEST_SHARE * quickest_s
        return replace(
            self,
            clocks_s=clocks_s,
            exposure=self.exposure.plus(exposure),
            floor=Quantiles(self.floor.worst_s + least_s, self.floor.best_s + least_s),
            legs=(*self.legs, leg),
        )

    def after_stop(self, opens_s: float, service_s: float) -> VehicleProgress:
        """Wait for the stop to open, and spend so long there."""

        def leaving(arrival_s: Floats) -> Floats:
            return np.maximum(arrival_s, opens_s) + service_s

        # A wait absorbs delay. Of each quantile of the error it leaves the part beyond the opening.
        # This share of the error is exactly that at one high level, and more than that below it.
        usual_s, late_s = self.chances.typical, self.chances.promise(_ABSORBED_LEVEL)
        share_left = 1.0
        if opens_s > usual_s:
            share_left = max(late_s - opens_s, 0.0) / max(late_s - usual_s, 1e-9)
        quantiles = self._arrival[1]
        return replace(
            self,
            clocks_s=leaving(self.clocks_s),
            exposure=self.exposure.times(share_left),
            floor=Quantiles(leaving(quantiles.worst_s), leaving(quantiles.best_s)),
        )

    @cached_property
    def _arrival(self) -> tuple[Chances, Quantiles]:
        read_s = sum((leg.seconds @ leg.is_read for leg in self.legs), np.zeros(len(self.clocks_s)))
        coverage = read_s / read_s.max() if read_s.any() else np.ones(len(read_s))
        has_seen = coverage > COVERED_SHARE

        credit = np.zeros(len(coverage))
        credit[self.criterion.columns] = self.criterion.pignistic / self.criterion.pignistic.max()
        day_weights = self.forecast.day_weights
        all_lateness_s = None
        if np.count_nonzero(has_seen) > 1:
            all_lateness_s = float(Lateness.of(self.clocks_s, coverage, day_weights).mean_s)
        seen = DaysSeen(
            lateness=Lateness.of(self.clocks_s, credit * coverage, day_weights),
            all_lateness_s=all_lateness_s,
            effective_days=float(effective_days(coverage)),
        )

        error_s = self.exposure.error_s(self.forecast, seen)
        num_days = max(int(np.count_nonzero(has_seen[self.criterion.columns])), 1)
        return arrival_chances(self.clocks_s, error_s, self.criterion, self.floor, num_days)

    def _driven(self, steps: Steps) -> tuple[Floats, ForecastLeg]:
        """Replay a leg on every day, and return the clocks at its end."""
        forecast = self.forecast
        on_series, series = forecast.series_map.on_series(steps)
        is_edge = steps.links != NO_LINK
        edges, shares = steps.links[is_edge], steps.shares[is_edge]
        usual_s = shares @ forecast.series_map.usual_seconds(edges)
        span_s = np.ptp(self.clocks_s) + steps.waits.sum() + min(2 * usual_s, LONGEST_TRIP)
        while True:  # time stops at the end of the slots, so they must outlast the leg
            count = forecast.slots.count_in(span_s) + 2
            slots = forecast.slots_from(self.depart + self.clocks_s.min(), count)
            slot_times = forecast.slot_times(slots, series, self.depart)
            passing_s = passing_times(slot_times, on_series, self.clocks_s)
            has_ended = self.depart + passing_s[-1].max() < forecast.slots.start(slots.stop)
            if has_ended or span_s > LONGEST_TRIP:
                break
            span_s = 2 * count * forecast.slots.length

        mean_s = passing_s.mean(axis=1)
        entered = forecast.slots.of_instants(self.depart + (mean_s[:-1] + steps.waits)[is_edge])
        rows = (entered - slots.start).clip(0, len(slots) - 1)
        return passing_s[-1], ForecastLeg(
            edges=edges,
            shares=shares,
            slots=entered,
            seconds=(np.diff(mean_s) - steps.waits)[is_edge].clip(0),
            is_read=forecast.is_read(slots, series)[rows, on_series.links[is_edge]],
        )

    def _exposure_of(self, leg: ForecastLeg) -> Exposure:
        series_map, live_hours = self.forecast.series_map, self.forecast.live_hours
        series = series_map.series_of[leg.edges]
        follows = series_map.follows_readings(series)
        followed_s = float(leg.seconds[follows].sum())
        scales = (leg.shares * series_map.scales[leg.edges])[follows]
        deviations_s = series_map.unseen_errors[leg.edges] * leg.seconds
        exposure = Exposure(
            driving_s=float(leg.seconds.sum()),
            followed_s=followed_s,
            delay_s=followed_s - float(scales @ series_map.usual[series[follows]]),
            unseen_hours_s=float(leg.seconds[leg.is_hour_unseen].sum()),
            unseen_edges_s=float(deviations_s.sum()),
            unseen_edges_apart_s=float(np.linalg.norm(deviations_s)),
        )
        if live_hours is None or not follows.any():
            return exposure
        share_left = live_hours.share_left(int(leg.slots[0]))
        if not share_left or not live_hours.is_read(series[follows]).any():
            return exposure
        surprise = live_hours.surprise(series[follows])
        return exposure._replace(
            live_s=share_left * followed_s,
            surprise_s=share_left * float(scales @ abs(surprise.latest)),
            jam_s=share_left * float(scales @ surprise.jam),
            rising_s=share_left * float(scales @ surprise.rising),
        )

    def _vehicle_error_s(self, leg: ForecastLeg) -> Floats:
        """Return the quantiles of what one vehicle takes on a leg, less the expected time."""
        assert self.forecast.journeys is not None
        is_read = self.forecast.series_map.has_readings(leg.edges)
        start = self.depart + self.clocks_s.mean()
        factors = self.forecast.journeys.vehicle_factors(
            LegEdges(leg.edges, leg.shares, leg.seconds, is_read), start
        )
        return np.asarray(leg.seconds.sum() * (factors - 1))

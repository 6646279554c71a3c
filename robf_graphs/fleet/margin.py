"""How the search imitates the arrival function, which is far too slow for its inner loop.

A few short rounds are driven exactly. The search's margin is fitted to their promises, and its legs
to their means. So the imitation follows the level, the evidence and the city, and has no constants
of its own for any of them. A plan reports nothing that comes from here.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import Infeasible
from robf_graphs.fleet.kernels.rounds import ON_THE_DOT, Margin
from robf_graphs.fleet.leg_routes import DrivenLeg, LegRouter
from robf_graphs.fleet.search_times import SearchTimes, mean_delay_s
from robf_graphs.forecast.fit.calibration import solve_nonnegative
from robf_graphs.forecast.progress import VehicleProgress


@dataclass(frozen=True)
class SampleSettings:
    num_rounds: int = 10
    num_stops: int = 4  # in each
    num_near: int = 6  # the next stop is one of so many that are nearest, as in a good round


SAMPLE = SampleSettings()
_RIDGE = 1e-6


class Imitation(NamedTuple):
    margin: Margin
    # One vehicle takes this times a leg's forecast, and these seconds to start and to park.
    leg_factor: float
    leg_extra_s: float


def imitation_of(
    router: LegRouter, times: SearchTimes, nearness_s: Floats, stops: Ints
) -> Imitation:
    """Fit on rounds among these stops. `nearness_s` is by place and place."""
    legs = [leg for leg in _sampled_legs(router, nearness_s, stops) if _forecast_s(leg) > 0]
    if not legs:
        return Imitation(Margin(0.0, 0.0, 0.0), 1.0, 0.0)
    margin = _margin_of([leg.arrived for leg in legs], times, router.day.level)
    if router.forecast.journeys is None:
        return Imitation(margin, 1.0, 0.0)
    forecast_s = np.array(list(map(_forecast_s, legs)))
    taken_s = np.array([(leg.arrived.clocks_s - leg.left.clocks_s).mean() for leg in legs])
    factor, extra_s = _fitted(np.column_stack([forecast_s, np.ones(len(legs))]), taken_s).tolist()
    return Imitation(margin, factor, extra_s)


def _sampled_legs(router: LegRouter, nearness_s: Floats, stops: Ints) -> list[DrivenLeg]:
    """Drive from a depot to a stop at about the time of its window, and on to a few near it."""
    day = router.day
    random = np.random.default_rng(0)
    legs = []
    for there in random.permutation(stops)[: SAMPLE.num_rounds].tolist():
        number = int(nearness_s[day.starts, there].argmin())
        here, vehicle, stop = int(day.starts[number]), day.vehicles[number], day.stops[there]
        opens = max(stop.earliest, vehicle.earliest)
        closes = max(min(stop.latest, vehicle.latest), opens)
        depart = max(random.uniform(opens, closes) - nearness_s[here, there], vehicle.earliest)
        progress = VehicleProgress.setting_out(router.forecast, router.criterion, round(depart))
        with suppress(Infeasible):
            for _ in range(SAMPLE.num_stops):
                legs.append(router.drive(here, there, progress))
                progress = legs[-1].arrived.after_stop(0.0, day.stops[there].service_s)
                nearest = stops[nearness_s[there, stops].argsort()[: SAMPLE.num_near + 1]]
                here, there = there, int(random.choice(nearest))
    return legs


def _forecast_s(leg: DrivenLeg) -> float:
    return float(leg.arrived.legs[-1].seconds.sum())


def _margin_of(arrivals: list[VehicleProgress], times: SearchTimes, level: float) -> Margin:
    """Fit the margin to how far the promises lie beyond the upper expectations."""
    clocks_s = np.array([each.clocks_s[times.days] for each in arrivals])
    delay_s = mean_delay_s(clocks_s, times.delay_weights)
    driving_s = np.array([each.exposure.driving_s for each in arrivals])
    features = np.column_stack([delay_s, driving_s, np.sqrt(driving_s)])
    margins_s = np.array([_exact_margin_s(each, level) for each in arrivals])
    if abs(margins_s).max() <= ON_THE_DOT:
        return Margin(0.0, 0.0, 0.0)

    sign = 1.0 if margins_s.sum() > 0 else -1.0  # at a low level, a promise is below the mean
    return Margin(*(sign * _fitted(features, sign * margins_s)).tolist())


def _exact_margin_s(arrival: VehicleProgress, level: float) -> float:
    criterion = arrival.criterion
    return arrival.chances.promise(level) - criterion.upper(criterion.restrict(arrival.clocks_s))


def _fitted(features: Floats, targets: Floats) -> Floats:
    """Return the weights of least squares, of which none is negative."""
    gram = features.T @ features
    return solve_nonnegative(gram + np.diag(_RIDGE * (1 + gram.diagonal())), features.T @ targets)

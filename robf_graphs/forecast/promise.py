"""How long a given route will take: a belief, from the day's model."""

from __future__ import annotations

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.forecast.calibration import LEVELS, SKEWED_SCORES
from robf_graphs.forecast.chances import Chances
from robf_graphs.forecast.context import DepartureContext
from robf_graphs.forecast.features import WIDE, Features, features_of
from robf_graphs.forecast.known import Known
from robf_graphs.forecast.model import DayModel
from robf_graphs.forecast.replays import Drives, Grid, Replays
from robf_graphs.forecast.scenarios import Scenarios
from robf_graphs.forecast.series import zone_of
from robf_graphs.forecast.vehicles.forecast import RouteLinks
from robf_graphs.routing.kernels.timed import NO_LINK, Steps
from robf_graphs.routing.timed.costs import fixed_seconds

_REPLAYED_DAYS = 100
_FASTEST = 0.8  # of the fastest drive: no quantile is below that
_SHARED = 0.2  # the correlation of what the links of one route differ from their lenders by
_DIGITS = 6  # of a second


def chances_by_stop(
    scenarios: Scenarios,
    context: DepartureContext,
    route: Steps,
    stops: Ints,
    of_days: list[Chances],
    is_forecast: bool,
) -> list[Chances]:
    """A stop is a count of the route's steps, whose links are edges.

    `of_days` are the chances by the scenarios' own durations. They serve unless `is_forecast`.
    """
    known = scenarios.known
    followed = _by_series(known, context, route)
    found = of_days
    if is_forecast:
        forecasts = _from_readings(scenarios, context, followed, stops, of_days[-1].seconds[-1])
        found = [forecast or plain for forecast, plain in zip(forecasts, of_days, strict=True)]
    if known.vehicles is None:
        return found

    is_link = route.links != NO_LINK
    seconds = np.zeros(len(is_link))
    seconds[is_link] = route.shares[is_link] * known.usual_seconds(route.links[is_link])
    is_unread = is_link & (followed.links == NO_LINK)
    seconds[is_unread] = (followed.waits - route.waits)[is_unread]

    def for_one_vehicle(chances: Chances, num_steps: int) -> Chances:
        assert known.vehicles is not None
        steps = np.flatnonzero(is_link[:num_steps])
        if not len(steps):
            return chances
        edges = route.links[steps]
        stretches = RouteLinks(
            edges, route.shares[steps], seconds[steps], known.links.is_read[edges]
        )
        factors = known.vehicles.factors(context.depart, stretches)
        waits = fixed_seconds(_first(route, num_steps), seconds[:num_steps])
        if is_forecast and not stretches.is_read.any():  # the factors hold the days' errors too
            return Chances.of_quantiles(
                waits + stretches.seconds.sum() * factors, LEVELS, chances.days
            )
        return chances.times(factors, LEVELS, waits)

    return list(map(for_one_vehicle, found, stops.tolist()))


def _from_readings(
    scenarios: Scenarios, context: DepartureContext, route: Steps, stops: Ints, longest: float
) -> list[Chances | None]:
    """None where no reading bears on the way. The route takes about `longest` seconds at most."""
    known = scenarios.known
    series = np.unique(route.links[route.links != NO_LINK])
    if not len(series):
        return [None] * len(stops)

    slot_seconds = context.past.slots.length
    days = np.union1d(context.earlier_days()[-_REPLAYED_DAYS:], scenarios.days[-1:])
    grid = Grid.between(np.append(days, context.day), -WIDE, WIDE, slot_seconds, every=4 * WIDE)
    usual = known.usual_times(series).medians
    replays = Replays(context, known.links, series, usual, grid, longest, context.age)

    def chances_after(num_steps: int) -> Chances | None:
        way = _first(route, num_steps)
        if (way.links == NO_LINK).all():
            return None
        drives = replays.drive(way, known.model.persistence)
        features = features_of(Drives.of_many([drives]), grid, replays.is_off, slot_seconds)
        seconds = _quantiles(known.model, context, features.take((0, -1, 0)))
        middle = seconds[len(seconds) // 2]
        doubt = _borrowing_doubt(known, way) * SKEWED_SCORES
        seconds = middle + np.sign(seconds - middle + doubt) * np.hypot(seconds - middle, doubt)
        fastest = drives.waits + _FASTEST * (drives.durations[:-1].min() - drives.waits)
        seconds = np.sort(seconds).clip(fastest).round(_DIGITS)
        return Chances.of_quantiles(seconds, LEVELS, len(scenarios.days))

    return list(map(chances_after, stops.tolist()))


def _first(route: Steps, num_steps: int) -> Steps:
    return Steps._make(each[:num_steps] for each in route)


def _by_series(known: Known, context: DepartureContext, route: Steps) -> Steps:
    """The same route over series. A link that follows none becomes a wait."""
    is_link = route.links != NO_LINK
    series = np.full(len(is_link), NO_LINK, np.int32)
    shares = route.shares.copy()
    series[is_link], scales = known.links.followed_by(route.links[is_link])
    shares[is_link] *= scales
    is_unread = is_link & (series < 0)
    seconds = is_unread * shares
    if known.vehicles is not None:  # its model is of a leg's start
        seconds *= known.vehicles.slowness(context.depart, route.waits.cumsum())
        zones = zone_of(series[is_unread])
        seconds[is_unread] *= known.vehicles.zone_factors(
            zones, context.depart, route.waits.cumsum()[is_unread]
        )
    series[is_unread] = NO_LINK
    return route._replace(waits=route.waits + seconds, links=series, shares=shares)


def _quantiles(model: DayModel, context: DepartureContext, drive: Features) -> Floats:
    """As today's readings grow old, these move to those of a plan that has none."""
    wall = context.calendar.wall(context.depart)
    live_share = model.persistence.share_left(context.age) if drive.is_live else 0.0
    blind, live = (
        model.calibration(context.is_off, wall, is_live).quantiles(drive, is_live)
        for is_live in (False, True)
    )
    return blind + live_share * (live - blind)


def _borrowing_doubt(known: Known, way: Steps) -> float:
    """The standard deviation, in seconds, from not knowing the usual times of links that borrow.

    Each differs from its lenders as they do from each other, and their mean is itself in doubt.
    """
    is_borrowed = way.links >= known.links.num_edges
    if not is_borrowed.any():
        return 0.0
    series, positions = np.unique(way.links[is_borrowed], return_inverse=True)
    errors, num_lenders = known.observed.borrowing_errors(series)
    seconds = way.shares[is_borrowed] * (errors * known.usual_times(series).medians)[positions]
    return float(np.sqrt((seconds**2).sum() + seconds.sum() ** 2 * (_SHARED + 1 / num_lenders)))

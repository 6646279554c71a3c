"""What a trip rests on, what is in doubt about it, and what is unusual today."""

from __future__ import annotations

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import quoted
from robf_graphs.forecast.chances import LEVEL_NOISE
from robf_graphs.forecast.known import Known
from robf_graphs.forecast.scenarios import Scenarios
from robf_graphs.forecast.streets import Streets
from robf_graphs.io.columns.clocks.calendar import date_of
from robf_graphs.io.options import option
from robf_graphs.network.snapping.locator import Place
from robf_graphs.routing.kernels.timed import NO_LINK
from robf_graphs.trips.departure.planning import TripPlan

_AVERAGE_VEHICLE = (
    "The promise is for the average vehicle, as readings are means. One vehicle varies more: add "
    "your own journeys to allow for that."
)
_OLD_DAYS = 28  # since the last day that a forecast rests on
_UNUSUAL_SLOWNESS = 2.0  # of one link
_UNUSUAL_SECONDS = 120  # that it adds
_UNUSUAL_ROUTE = 1.25  # the slowness of a whole route


def about_unread_links(streets: Streets, known: Known) -> list[str]:
    count = np.count_nonzero(~known.links.is_read)
    if not count:
        return []
    if known.vehicles is not None:
        return [f"Links with no reading have times learnt from the journeys: {count:,}."]
    if known.links.has_lenders and np.isfinite(streets.base_times[~known.links.is_read]).any():
        return [f"Links with no reading borrow from similar roads nearby: {count:,}."]
    return [f"Links with no reading {streets.own_times_note}: {count:,}."]


def about_vehicles(known: Known) -> str:
    if known.vehicles is None:
        return _AVERAGE_VEHICLE
    return (
        f"The promise is for one vehicle, by {int(known.vehicles.model.num_journeys):,} journeys."
    )


def doubts_about(scenarios: Scenarios) -> list[str]:
    context = scenarios.context
    calendar = context.calendar
    doubts = []
    last_day = int(scenarios.days[-1])
    if context.day - last_day > _OLD_DAYS:
        doubts.append(
            f"The readings are old: the last day that this rests on is {date_of(last_day)}, "
            f"{context.day - last_day:,} days before the trip. Add newer ones."
        )
    if calendar.zone is None and len(calendar.changes) and not calendar.changes[:, 1].any():
        doubts.append(
            "The readings are in UTC and no local zone is named, so days and times of day are "
            f"those of UTC. Give {option('timezone')}."
        )
    return doubts


def too_few_days(days: int, level: float) -> list[str]:
    supported = days / (days + 1)
    if supported >= level - LEVEL_NOISE:
        return []
    needed = int(np.ceil(level / (1 - level) - 1e-9))
    return [
        f"Too few days: {days} of this kind support a level of {supported:.1%}, "
        f"and {100 * level:g}% needs {needed}."
    ]


def missed_windows(plan: TripPlan, places: list[Place], latest: Floats, level: float) -> list[str]:
    """`latest` are instants, by place."""
    allowed = latest[1:] - plan.context.depart
    return [
        f"The window of {quoted(place.label)} is kept on only {chances.at(seconds)[0]:.0%} of days."
        for place, chances, seconds in zip(places[1:], plan.chances, allowed.tolist(), strict=True)
        if chances.promise(level) > seconds
    ]


def measured_share(plan: TripPlan) -> float:
    """The share of its usual driving time that is on links with readings of their own."""
    known = plan.scenarios.known
    is_link = plan.steps.links != NO_LINK
    edges = plan.steps.links[is_link]
    is_read = known.links.is_read[edges]
    if is_read.all():
        return 1.0
    seconds = plan.steps.shares[is_link] * known.usual_seconds(edges)
    return float(seconds[is_read].sum() / max(seconds.sum(), 1e-9))


def about_today(streets: Streets, plan: TripPlan) -> list[str]:
    """Of the route, and of the one that the search began with, which it may be avoiding."""
    known = plan.scenarios.known
    driven = plan.walk.edges
    edges = np.union1d(driven, plan.first_edges)
    edges = edges[known.links.is_read[edges]]
    if not len(edges):
        return []
    slowness = np.nan_to_num(plan.scenarios.slowness_today(edges), nan=1.0)
    usual = known.usual_times(edges).medians
    delays = (slowness - 1) * usual
    is_driven = np.isin(edges, driven)
    worst = int(delays.argmax())
    street = streets.describe(int(edges[worst]))
    if slowness[worst] >= _UNUSUAL_SLOWNESS and delays[worst] >= _UNUSUAL_SECONDS:
        way = "The route goes through it" if is_driven[worst] else "The route avoids it"
        return [f"Today is unusual: {street} takes {slowness[worst]:.1f} times as long. {way}."]
    delay = delays[is_driven].sum()
    if delay >= max(_UNUSUAL_SECONDS, (_UNUSUAL_ROUTE - 1) * usual[is_driven].sum()):
        street = streets.describe(int(edges[is_driven][delays[is_driven].argmax()]))
        share = delay / usual[is_driven].sum()
        return [f"Today is unusual: the route is {share:.0%} slower, most of all on {street}."]
    return []

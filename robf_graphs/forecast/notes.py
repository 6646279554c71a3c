"""What a promise rests on, in words: notes on what was assumed, and warnings of what to check."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.forecast.chances import LEVEL_NOISE
from robf_graphs.forecast.forecast import Forecast
from robf_graphs.forecast.progress import ForecastLeg
from robf_graphs.forecast.series import SeriesSource
from robf_graphs.io.columns.clocks.calendar import DAY, HOUR, date_of
from robf_graphs.io.columns.free_flow import FreeFlow
from robf_graphs.io.columns.link_names import LinkNames
from robf_graphs.io.options import option

_OLD_DAYS = 28  # since the last day that a forecast rests on
# What nothing has seen is named from this share of the driving time on.
_NOTED_SHARE = 0.05
_WARNED_SHARE = 0.5  # of one leg, for hours
_STREETS_NAMED = 3
_UNUSUAL_SLOWNESS = 2.0  # of one edge
_UNUSUAL_SECONDS = 120  # that it adds
_UNUSUAL_ROUTE = 1.25  # the slowness of a whole route


def warnings_about(forecast: Forecast) -> list[str]:
    calendar = forecast.calendar
    warnings = []
    if not (calendar.is_off(forecast.days) == forecast.is_off).any():
        warnings.append("There is no earlier day of this kind, so days of the other kind stand in.")
    last_day = int(forecast.days[-1])
    if forecast.day - last_day > _OLD_DAYS:
        warnings.append(
            f"The readings are old: the last day that this rests on is {date_of(last_day)}, "
            f"{forecast.day - last_day:,} days before the trip. Add newer ones."
        )
    if calendar.is_utc_by_default:
        warnings.append(
            "The readings are in UTC and no local zone is named, so days and times of day are "
            f"those of UTC. Give {option('timezone')}."
        )
    return warnings


def too_few_days(days: int, level: float) -> list[str]:
    supported = days / (days + 1)
    if supported >= level - LEVEL_NOISE:
        return []
    needed = int(np.ceil(level / (1 - level) - 1e-9))
    return [
        f"Too few days: {days} of this kind support a level of {supported:.1%}, "
        f"and {100 * level:g}% needs {needed}."
    ]


def about_unread_edges(forecast: Forecast, free_flow: FreeFlow) -> list[str]:
    """Say where the times of the edges with no readings come from."""
    series_map = forecast.series_map
    count = len(series_map.scales) - len(series_map.read_edges)
    if not count:
        return []
    if forecast.journeys is not None:
        return [f"Links with no reading have times learnt from the journeys: {count:,}."]
    if SeriesSource.BORROWED in series_map.sources and count > len(forecast.closed_edges):
        return [f"Links with no reading borrow from similar roads nearby: {count:,}."]
    return [f"Links with no reading {free_flow.note}: {count:,}."]


def about_vehicles(forecast: Forecast) -> str:
    if forecast.journeys is None:
        return (
            "The promise is for the average vehicle, as readings are means. One vehicle varies "
            "more: add your own journeys to allow for that."
        )
    count = int(forecast.journeys.learnt.model.num_journeys)
    return f"The promise is for one vehicle, by {count:,} journeys."


def measured_share(forecast: Forecast, legs: Sequence[ForecastLeg]) -> float:
    """Return the share of the driving time that is on edges with readings of their own."""
    is_read = [forecast.series_map.has_readings(leg.edges) for leg in legs]
    if all(each.all() for each in is_read):
        return 1.0
    return _share_of(legs, is_read)


def about_unseen_streets(
    forecast: Forecast, legs: Sequence[ForecastLeg], link_names: LinkNames
) -> list[str]:
    """Name the streets that no reading or journey has seen, those that take longest first."""
    is_unseen = [forecast.series_map.unseen_errors[leg.edges] > 0 for leg in legs]
    share = _share_of(legs, is_unseen)
    if share < _NOTED_SHARE:
        return []
    seconds_by_street = Counter[str]()
    for leg, which in zip(legs, is_unseen, strict=True):
        for edge, seconds in zip(leg.edges[which].tolist(), leg.seconds[which], strict=True):
            seconds_by_street[link_names.describe(edge)] += seconds
    named = ", ".join(street for street, _ in seconds_by_street.most_common(_STREETS_NAMED))
    if len(seconds_by_street) > _STREETS_NAMED:
        named += f" and {len(seconds_by_street) - _STREETS_NAMED:,} more"
    return [
        f"{share:.0%} of the driving time is on streets that no earlier reading or journey has "
        f"seen, so the promise is wider: {named}."
    ]


def about_unseen_hours(
    forecast: Forecast, legs: Sequence[ForecastLeg]
) -> tuple[list[str], list[str]]:
    """Name the hours that no reading or journey has seen. Return a note, or else a warning."""
    is_unseen = [leg.is_hour_unseen for leg in legs]
    shares = [_share_of([leg], [which]) for leg, which in zip(legs, is_unseen, strict=True)]
    if max(shares, default=0.0) < _NOTED_SHARE:
        return [], []
    slots = np.concatenate([leg.slots[which] for leg, which in zip(legs, is_unseen, strict=True)])
    starts = np.array([forecast.slots.start(slot) for slot in np.unique(slots).tolist()])
    is_most = max(shares) >= _WARNED_SHARE
    text = (
        f"No earlier day has readings or journeys for {'most' if is_most else 'some'} of the way "
        f"from {_spans_of(forecast.calendar.walls(starts) // HOUR)}. That part has its usual time, "
        "and the promise is wider."
    )
    return ([], [text]) if is_most else ([text], [])


def _spans_of(hours: Floats) -> str:
    """Spell hours since 1970 as spans of the day, such as "13:00 to 15:00 and 17:00 to 18:00"."""
    distinct = np.unique(hours).astype(int)
    runs = np.split(distinct, np.flatnonzero(np.diff(distinct) > 1) + 1)
    per_day = DAY // HOUR
    return " and ".join(
        f"{run[0] % per_day:02}:00 to {run[-1] % per_day + 1:02}:00" for run in runs
    )


def _share_of(legs: Sequence[ForecastLeg], which: Sequence[np.ndarray]) -> float:
    """Return the share of the driving time that is on some edges of each leg."""
    chosen_s = sum(leg.seconds[own].sum() for leg, own in zip(legs, which, strict=True))
    return float(chosen_s / max(sum(leg.seconds.sum() for leg in legs), 1e-9))


def slowness_today(forecast: Forecast, edges: Ints, instant: float) -> Floats:
    """Return each read edge's latest reading over its usual time then.

    It is 1 for an edge with no reading in the latest hour, and if that says nothing of the instant.
    """
    live_hours = forecast.live_hours
    if live_hours is None or forecast.slots.at(instant) not in live_hours.slots:
        return np.ones(len(edges))
    return np.nan_to_num(live_hours.slowness(forecast.series_map.series_of[edges]), nan=1.0)


def about_today(
    forecast: Forecast, depart: float, driven: Ints, avoided: Ints, link_names: LinkNames
) -> list[str]:
    """Say what is unusually slow on the edges that are driven, and on those that are avoided."""
    edges = np.union1d(driven, avoided)
    edges = edges[forecast.series_map.has_readings(edges)]
    if not len(edges):
        return []
    slowness = slowness_today(forecast, edges, depart)
    usual_s = forecast.series_map.usual_seconds(edges)
    delays_s = (slowness - 1) * usual_s
    is_driven = np.isin(edges, driven)
    worst = int(delays_s.argmax())
    if slowness[worst] >= _UNUSUAL_SLOWNESS and delays_s[worst] >= _UNUSUAL_SECONDS:
        street = link_names.describe(int(edges[worst]))
        way = "The route goes through it" if is_driven[worst] else "The route avoids it"
        return [f"Today is unusual: {street} takes {slowness[worst]:.1f} times as long. {way}."]
    delay_s = delays_s[is_driven].sum()
    if delay_s >= max(_UNUSUAL_SECONDS, (_UNUSUAL_ROUTE - 1) * usual_s[is_driven].sum()):
        street = link_names.describe(int(edges[is_driven][delays_s[is_driven].argmax()]))
        share = delay_s / usual_s[is_driven].sum()
        return [f"Today is unusual: the route is {share:.0%} slower, most of all on {street}."]
    return []

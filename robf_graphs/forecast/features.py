"""What a drive's duration is forecast from. Each feature is in seconds, so routes can be pooled."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.forecast.replays import Drives, Grid

# Seconds between departures that are smoothed together.
_AROUND = 1800
WIDE = 7200
_STANDING_IN = 2400  # the scale on which a day's other drives stand in for one that is not seen

# The days in which a weight halves.
_PROFILE_HALF_LIFE = 28
_RECENT_HALF_LIFE = 3
_LATER_HALF_LIFE = 6

_LATER_WEIGHT = 0.2  # of a day after the one that is forecast. It matters only for the first days
_OTHER_KIND_WEIGHT = 0.3  # in the size of errors
_STAND_IN_WEIGHT = 0.5
_FEWEST_NEAR = 0.05  # the weight of a day's other drives, below which they do not stand in
_LAST_RESORT = 1e-12  # the weight of what counts only when there is nothing else
_DIGITS = 6  # of a second, so that equal days have no error


class Features(NamedTuple):
    """By route, day and departure that is asked for. No day's features hold its own durations."""

    duration: Floats  # what is to be forecast
    is_usable: Flags  # it was seen, and so was another day's
    is_live: Flags
    has_errors: Flags  # any error is known, so that `roughness` means something
    profile: Floats  # the mean of the other days of its kind
    deviation: Floats  # their standard deviation
    days: Floats  # how many they are worth
    roughness: Floats  # the mean size of the errors around that time. It is 0 if all days agree
    driving: Floats  # the profile, less any waits
    shift: Floats  # these five are as in `Drives`
    recent_shift: Floats
    latest: Floats
    hour: Floats
    jam: Floats
    usual_shift: Floats  # on the other days, which the profile already holds
    smoothing: Floats  # from the profile to its mean over the hours around
    recent_error: Floats
    weekday_error: Floats
    other_kind: Floats  # from the profile to that of the other kind of day
    congestion: Floats  # from the quickest of the hours around, to the profile
    peak: Floats  # from the profile to the slowest of those
    lateness: Floats  # these are means of the errors above 0
    wide_lateness: Floats
    recent_lateness: Floats
    weekday_lateness: Floats

    def take(self, which: Any) -> Features:
        return Features._make(each[which] for each in self)


class _DayWeights(NamedTuple):
    """By day and other day. Today, which is last, is in no mean."""

    alike: Floats
    recent: Floats
    weekday: Floats
    other_kind: Floats

    @classmethod
    def of(cls, days: Ints, is_off: Flags) -> _DayWeights:
        ages = days[:, None] - days
        is_other = ages != 0
        is_other[:, -1] = False
        is_alike = is_other & (is_off[:, None] == is_off)
        is_earlier = is_alike & (ages > 0)
        # An age counts from the last earlier day of the same kind.
        since = (ages - np.where(is_earlier, ages, ages.max()).min(axis=1)[:, None]).clip(0)
        later = _LATER_WEIGHT * (is_alike & (ages < 0)) * 0.5 ** (abs(ages) / _LATER_HALF_LIFE)
        return cls(
            alike=is_earlier * 0.5 ** (since / _PROFILE_HALF_LIFE) + later,
            recent=is_earlier * 0.5 ** (since / _RECENT_HALF_LIFE),
            weekday=1.0 * (is_earlier & (ages % 7 == 0)),
            other_kind=1.0 * (is_other & ~is_alike),
        )


def features_of(drives: Drives, grid: Grid, is_off: Flags, slot_seconds: int) -> Features:
    """`drives` are those of many routes."""
    asked = grid.asked
    by_day = _DayWeights.of(grid.days, is_off)
    any_kind = by_day.alike + _OTHER_KIND_WEIGHT * by_day.other_kind
    apart = slot_seconds * np.abs(grid.departures[:, None] - grid.departures)
    around, wide = ((apart <= reach)[:, asked] * 1.0 for reach in (_AROUND, WIDE))

    def mean(values: Floats, used: Floats, days: Floats, slots: Floats, prior: float = 0) -> Floats:
        """A `prior` is the weight of a value of 0."""
        return _ratio(days @ (values * used @ slots), days @ (used @ slots) + prior)

    seen = drives.is_seen * 1.0
    durations, counted = _with_stand_ins(drives, apart)
    of_profile = by_day.alike + _LAST_RESORT * by_day.other_kind
    profiles = _ratio(of_profile @ (durations * counted), of_profile @ counted)
    usable = seen * (by_day.alike @ seen > 0)
    errors = (durations - profiles).round(_DIGITS) * usable
    lateness = errors.clip(0)

    profile = profiles[..., asked]
    own, own_counted, own_seen = durations[..., asked], counted[..., asked], seen[..., asked]
    squares = _ratio(of_profile @ (own**2 * own_counted), of_profile @ own_counted)
    other_kind = _ratio(by_day.other_kind @ (own * own_counted), by_day.other_kind @ own_counted)
    own_usable = usable[..., asked]
    quickest, slowest = _extremes(profiles, wide)
    return Features(
        duration=own,
        is_usable=own_usable > 0,
        is_live=drives.is_live,
        has_errors=any_kind @ (usable @ wide) > 0,
        profile=profile,
        deviation=np.sqrt((squares - profile**2).clip(0)),
        days=_ratio((by_day.alike @ own_seen) ** 2, by_day.alike**2 @ own_seen),
        roughness=mean(abs(errors), usable, any_kind, wide),
        driving=(profile - drives.waits[:, None, None]).clip(0),
        shift=drives.shift,
        recent_shift=drives.recent_shift,
        latest=drives.latest,
        hour=drives.hour,
        jam=drives.jam,
        usual_shift=_ratio(by_day.alike @ (drives.shift * own_usable), by_day.alike @ own_usable),
        smoothing=mean(durations, counted, of_profile, wide) - profile,
        recent_error=mean(errors, usable, by_day.recent, wide, prior=0.3),
        weekday_error=mean(errors, usable, by_day.weekday, wide, prior=2),
        other_kind=np.where(other_kind > 0, other_kind - profile, 0.0),
        congestion=profile - quickest,
        peak=slowest - profile,
        lateness=mean(lateness, usable, by_day.alike, around),
        wide_lateness=mean(lateness, usable, any_kind, wide),
        recent_lateness=mean(lateness, usable, by_day.recent, around),
        weekday_lateness=mean(lateness, usable, by_day.weekday, around, prior=1),
    )


def _with_stand_ins(drives: Drives, apart: Ints) -> tuple[Floats, Floats]:
    """The durations and their weights. One that is not seen is a mean of its day's nearest."""
    nearness = np.exp(-((apart / _STANDING_IN) ** 2))
    seen = drives.is_seen * 1.0
    near = seen @ nearness
    has_stand_in = drives.has_ended & ~drives.is_seen & (near > _FEWEST_NEAR)
    stand_ins = _ratio((seen * drives.durations) @ nearness, near)
    weights = seen + has_stand_in * _STAND_IN_WEIGHT * near.clip(max=1) + _LAST_RESORT
    return np.where(has_stand_in, stand_ins, drives.durations), weights


def _extremes(profiles: Floats, windows: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest in each window of departures."""
    parts = [profiles[..., window > 0] for window in windows.T]
    least = np.stack([part.min(axis=-1) for part in parts], axis=-1)
    return least, np.stack([part.max(axis=-1) for part in parts], axis=-1)


def _ratio(sums: Floats, weights: Floats) -> Floats:
    """0 where there is no weight."""
    return sums / np.where(weights > 0, weights, np.inf)

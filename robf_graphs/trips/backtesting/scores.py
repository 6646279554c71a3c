"""From the trips of a backtest to its scores."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.io.columns.clocks.calendar import Calendar, day_of
from robf_graphs.routing.requests import GivenPlace
from robf_graphs.routing.results import ends_of
from robf_graphs.serial import frame_of, plain
from robf_graphs.trips.trip import Trip

_FACTORS = np.arange(100, 400) / 100  # one more than each buffer that the usual practice may add
_ON_THE_DOT = 1e-6  # seconds
_NO_LOSS = 1e-9
_RESAMPLES = 1000
_CONFIDENCE = (0.025, 0.975)
_NORMAL_SCORE = 1.96  # for the same confidence
_FEWEST_DAYS = 10
_FEWEST_MISSES = 10  # the late trips that a sample must be large enough to expect
_MOST_PAIRS = 200  # a breakdown by more tells nothing


class ScoredTrip(NamedTuple):
    """A row of the table that the user gets. The times are in seconds."""

    source: GivenPlace
    target: GivenPlace
    depart: datetime
    kind: str  # of the day
    promise: float
    typical: float
    actual: float
    usual_mean: float  # what the usual practice expected, before its buffer
    usual_actual: float  # what the usual practice's route took
    promises: dict[float, float]  # by level. In the table, each is a column


@dataclass(frozen=True)
class Group:
    """Some of the trips. The true share on time lies from `low` to `high`, with 95% confidence."""

    trips: int
    on_time: float
    low: float
    high: float
    loss: float

    def to_dict(self) -> dict[str, Any]:
        return dict(plain(vars(self)))


@dataclass(frozen=True, repr=False)
class Backtest:
    """The score of past promises, beside the usual practice.

    That practice routes on each link's mean for the time of day, and adds a `buffer`. It gets the
    one that turns out best in hindsight.

    Attributes
    ----------
    trips, skipped
        How many were scored, and how many could not be planned.
    on_time, usual_on_time, levels
        The share of promises kept at `level`, that of the usual practice, and ours at each level.
    loss
        Our pinball loss at `level`, over that of the usual practice. Below 1 is better.
    drive
        Our mean driving time, over that of the usual routes.
    days, interval, usual_interval, intervals
        On how many days the trips lie, and the 95% confidence intervals of `on_time`,
        `usual_on_time` and `levels`.
    by_kind, by_hour, by_pair
        For each kind of day, hour of departure, and pair: its `trips`, `on_time`, the interval
        from `low` to `high`, and its `loss`.
    """

    level: float
    trips: int
    skipped: int
    on_time: float
    loss: float
    drive: float
    promise: float
    usual_on_time: float
    usual_promise: float
    buffer: float
    levels: dict[float, float]
    rows: dict[str, list[Any]] = field(compare=False)
    # The defaults are for the backtests that 0.2.0 pickled.
    days: int = 0
    interval: tuple[float, float] = (0.0, 1.0)
    usual_interval: tuple[float, float] = (0.0, 1.0)
    intervals: dict[float, tuple[float, float]] = field(default_factory=dict)
    by_kind: dict[str, Group] = field(default_factory=dict)
    by_hour: dict[str, Group] = field(default_factory=dict)
    by_pair: dict[str, Group] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """The scores, as `json.dumps` takes them."""
        return {key: plain(value) for key, value in vars(self).items() if key != "rows"}

    def to_frame(self, library: str = "pandas") -> Any:
        """A row for each trip."""
        return frame_of(self.rows, library)

    def __repr__(self) -> str:
        return (
            f"Backtest(trips={self.trips}, on_time={self.on_time:.3f}, loss={self.loss:.3f}, "
            f"drive={self.drive:.3f})"
        )


def row_of(
    trip: Trip,
    calendar: Calendar,
    levels: Sequence[float],
    actual: float,
    usual_mean: float,
    usual_actual: float,
) -> ScoredTrip:
    source, target = ends_of(trip)
    is_off = calendar.is_off(np.array([day_of(trip.depart.date())]))[0]
    return ScoredTrip(
        source=source,
        target=target,
        depart=trip.depart,
        kind="weekend or holiday" if is_off else "working day",
        promise=(trip.arrive_by - trip.depart).total_seconds(),
        typical=trip.typical,
        actual=actual,
        usual_mean=usual_mean,
        usual_actual=usual_actual,
        promises={level: trip._chances.promise(level) for level in levels},
    )


def _column_of(level: float) -> str:
    return f"promise_{100 * level:g}"


def _pinball_losses(promised: Floats, taken: Floats, level: float) -> Floats:
    lateness = taken - promised
    return np.maximum(level * lateness, (level - 1) * lateness)


def _loss_ratio(ours: Floats, usual: Floats) -> float:
    if usual.mean() > _NO_LOSS:
        return float(ours.mean() / usual.mean())
    return 1.0 if ours.mean() <= _NO_LOSS else np.inf


def _interval(is_kept: Flags, days: Ints) -> tuple[float, float]:
    """For the share kept, by resampling whole days, as a day's trips go wrong together.

    It is at least Wilson's interval, since resampling finds no spread where all days agree. One day
    alone counts as one trip.
    """
    distinct, positions = np.unique(days, return_inverse=True)
    kept, counts = np.bincount(positions, is_kept), np.bincount(positions)
    draws = np.random.default_rng(0).integers(len(distinct), size=(_RESAMPLES, len(distinct)))
    low, high = np.quantile(kept[draws].sum(axis=1) / counts[draws].sum(axis=1), _CONFIDENCE)

    share = is_kept.mean()
    prior = _NORMAL_SCORE**2 / (len(is_kept) if len(distinct) > 1 else 1)
    middle = (share + prior / 2) / (1 + prior)
    margin = np.sqrt(prior * share * (1 - share) + prior**2 / 4) / (1 + prior)
    return float(max(min(low, middle - margin), 0)), float(min(max(high, middle + margin), 1))


def summary_of(
    scored: list[ScoredTrip], level: float, levels: Sequence[float], skipped: int
) -> Backtest:
    names = [name for name in ScoredTrip._fields if name != "promises"]
    rows = {name: [getattr(row, name) for row in scored] for name in names}
    rows |= {_column_of(each): [row.promises[each] for row in scored] for each in levels}
    promised = np.array(rows["promise"])
    taken = np.array(rows["actual"])
    usual_means = np.array(rows["usual_mean"])
    usual_taken = np.array(rows["usual_actual"])
    days = np.array([moment.toordinal() for moment in rows["depart"]])

    def usual_losses_with(factor: float) -> Floats:
        return _pinball_losses(factor * usual_means, usual_taken, level)

    factor = min(_FACTORS, key=lambda each: usual_losses_with(each).sum())
    losses = _pinball_losses(promised, taken, level)
    usual_losses = usual_losses_with(factor)
    is_kept = taken <= promised + _ON_THE_DOT
    is_usual_kept = usual_taken <= factor * usual_means + _ON_THE_DOT
    kept_at = {each: taken <= np.add(rows[_column_of(each)], _ON_THE_DOT) for each in levels}

    def groups_by(labels: list[str]) -> dict[str, Group]:
        names, codes = np.unique(labels, return_inverse=True)
        members = (codes == code for code in range(len(names) if len(names) <= _MOST_PAIRS else 0))
        return {
            str(name): Group(
                int(among.sum()),
                float(is_kept[among].mean()),
                *_interval(is_kept[among], days[among]),
                _loss_ratio(losses[among], usual_losses[among]),
            )
            for name, among in zip(names, members, strict=False)
        }

    return Backtest(
        level=level,
        trips=len(scored),
        skipped=skipped,
        on_time=float(is_kept.mean()),
        loss=_loss_ratio(losses, usual_losses),
        drive=float(taken.mean() / usual_taken.mean()) if usual_taken.any() else 1.0,
        promise=float(promised.mean()),
        usual_on_time=float(is_usual_kept.mean()),
        usual_promise=float(factor * usual_means.mean()),
        buffer=round(float(factor) - 1, 2),
        levels={each: float(kept.mean()) for each, kept in kept_at.items()},
        rows=rows,
        days=len(np.unique(days)),
        interval=_interval(is_kept, days),
        usual_interval=_interval(is_usual_kept, days),
        intervals={each: _interval(kept, days) for each, kept in kept_at.items()},
        by_kind=groups_by(rows["kind"]),
        by_hour=groups_by([f"{moment:%H}:00" for moment in rows["depart"]]),
        by_pair=groups_by([f"{row.source} to {row.target}" for row in scored]),
    )


def warnings_about_sample(result: Backtest) -> list[str]:
    if result.days >= _FEWEST_DAYS and result.trips * (1 - result.level) >= _FEWEST_MISSES:
        return []
    low, high = result.interval
    return [
        f"The sample is small, with {result.trips:,} trips on {result.days:,} days: the true share "
        f"on time may be anything from {low:.0%} to {high:.0%}. Replay more days or more pairs."
    ]

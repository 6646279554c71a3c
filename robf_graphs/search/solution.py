"""What a solve returns."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, fields
from typing import Any, Literal, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.evidence.criterion import Criterion, blend, mean_under
from robf_graphs.serial import frame_of, plain

ROUND_OFF = 1e-12  # a value and a bound this close, relative to the costs summed, are equal


class Progress(NamedTuple):
    """What the callback of a long solve receives, about ten times a second."""

    value: float
    bound: float
    gap: float
    seconds: float


@dataclass(frozen=True, repr=False)
class Score:
    """How a solution fares under some evidence. With `maximize=True` the figures are gains.

    Attributes
    ----------
    value
        H of the solution, recomputed from the user's costs.
    upper_expectation, lower_expectation
        The range of the expected cost, over all the probabilities that the evidence allows.
    scenario_costs, worst_case, best_case
        By scenario: the cost, and the probabilities at the two ends of that range.
    """

    value: float
    upper_expectation: float
    lower_expectation: float
    scenario_costs: dict[Hashable, float]
    worst_case: dict[Hashable, float]
    best_case: dict[Hashable, float]
    alpha: float
    maximize: bool

    def to_dict(self) -> dict[str, Any]:
        """Every field, as `json.dumps` takes it. An infinite number becomes None."""
        return {f.name: plain(getattr(self, f.name)) for f in fields(self) if f.name[0] != "_"}

    def __repr__(self) -> str:
        return (
            f"Score(value={self.value:.8g}, lower_expectation={self.lower_expectation:.8g}, "
            f"upper_expectation={self.upper_expectation:.8g}, alpha={self.alpha:g})"
        )


@dataclass(frozen=True, repr=False)
class Solution(Score):
    """A solution's score, and what is proven about it.

    Attributes
    ----------
    bound, gap
        No solution is better than `bound`. `gap` is its distance from `value`, relative to that.
    status
        "optimal" when `gap` is within the one asked for, else "feasible".
    guarantee
        An approximation's proven ratio to the optimum, or None.
    """

    bound: float
    gap: float
    status: Literal["optimal", "feasible"]
    guarantee: float | None
    method: str
    seconds: float

    def to_frame(self, library: str = "pandas") -> Any:
        """A row for each edge, item or variable, in "pandas", "polars" or "pyarrow"."""
        parts = vars(self)
        if "edges" in parts:
            ends = ("agent", "task") if "pairs" in parts else ("source", "target")
            labels = (*ends, "key")[: max(map(len, parts["edges"]), default=2)]
            return frame_of(
                {n: [e[i] for e in parts["edges"]] for i, n in enumerate(labels)}, library
            )
        if "items" in parts:
            return frame_of({"item": parts["items"]}, library)
        values = parts["variables"] if "variables" in parts else dict(enumerate(parts["x"]))
        return frame_of({"variable": list(values), "value": plain(list(values.values()))}, library)

    def __repr__(self) -> str:
        own = fields(self)[len(fields(Solution)) :]
        choice = "".join(f"{f.name}={_brief(getattr(self, f.name))}, " for f in own[:1])
        return (
            f"{type(self).__name__}({choice}value={self.value:.8g}, status={self.status!r}, "
            f"gap={self.gap:.3g}, alpha={self.alpha:g}, method={self.method!r})"
        )


def expectations(
    criterion: Criterion, totals: Floats, alpha: float, maximize: bool
) -> dict[str, Any]:
    """The fields of the `Score` of a solution with these costs, one for each scenario."""
    if maximize:
        totals = np.where(np.isinf(totals), -np.inf, totals)  # what is closed gains nothing
    counted = criterion.restrict(totals)
    highest = criterion.worst_case(counted)
    lowest = criterion.best_case(counted)
    upper = mean_under(highest, counted)
    lower = mean_under(lowest, counted)
    worst, best = (lower, upper) if maximize else (upper, lower)
    return {
        "value": blend(worst, best, alpha),
        "upper_expectation": upper,
        "lower_expectation": lower,
        "scenario_costs": dict(zip(criterion.scenarios, totals.tolist(), strict=True)),
        "worst_case": criterion.by_name(lowest if maximize else highest),
        "best_case": criterion.by_name(highest if maximize else lowest),
        "alpha": alpha,
        "maximize": maximize,
    }


def relative_gap(value: float, bound: float) -> float:
    """The distance between them, relative to the value, or to the bound if the value is 0."""
    if not math.isfinite(bound):
        return math.inf
    return 0.0 if value == bound else abs(value - bound) / abs(value or bound)


def _brief(value: Any) -> str:
    items = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(items, list) or len(items) <= 8:
        return repr(items)
    return f"{repr(items[:4])[:-1]}, ... {len(items) - 6} more ..., {repr(items[-2:])[1:]}"

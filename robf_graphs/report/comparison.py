"""The robust choice beside the simple ones."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from robf_graphs.errors import InputError, located
from robf_graphs.evidence.belief import Evidence, criterion_for
from robf_graphs.report.feasibility import require_like
from robf_graphs.report.scoring import Scored, evaluate
from robf_graphs.routing.results import Tour
from robf_graphs.search.solution import Score, Solution, expectations
from robf_graphs.serial import plain


@dataclass(frozen=True)
class HeldOut:
    """A choice on scenarios that it was not fitted to. `tail` is their 90th percentile.

    With `maximize` it is the 10th. `value` is H, if the evidence names only such scenarios.
    """

    mean: float
    tail: float
    worst: float
    value: float | None
    scenario_costs: dict[Hashable, float]

    def to_dict(self) -> dict[str, Any]:
        return dict(plain(vars(self)))


@dataclass(frozen=True, repr=False)
class Candidate(Score):
    """One row of a comparison: a choice, scored under the same evidence and α as ours.

    `regret` is, by scenario, how much worse it is than that scenario's own optimum. It and
    `worst_scenario` cover the scenarios that the evidence allows. All these figures are
    `in_sample`, on the scenarios that the choice was fitted to. Only those in `test` are not.
    """

    solution: Any
    worst_scenario: Hashable
    regret: dict[Hashable, float]
    max_regret: float
    test: HeldOut | None = None
    in_sample: bool = True  # whether the comparison rests on those figures alone

    def to_dict(self) -> dict[str, Any]:
        return {**plain({**vars(self), "solution": None}), "solution": self.solution.to_dict()}


def compare(
    solve: Callable[..., Solution],
    evidence: Evidence | None = None,
    *,
    alpha: float = 1.0,
    own: Score | None = None,
    test: Any = None,
) -> dict[str, Candidate]:
    """Set the robust choice beside the simple ones, and beside the user's own.

    Parameters
    ----------
    solve
        A function of the evidence and the keyword `alpha`, such as ``partial(shortest_path, graph,
        s, t)``. It is also called once for each scenario.
    evidence, alpha
        The criterion by which all the choices are scored.
    own
        The user's own choice, from `evaluate`. It must solve the same problem.
    test
        The same graph or items with other scenarios. The robust choice always wins on the scenarios
        that it was fitted to, so each row is also scored on these.

    Returns
    -------
    dict
        A `Candidate` for each of "robust", "average" (the best on pignistic average costs),
        "minmax" and "own".

    Examples
    --------
    >>> from functools import partial
    >>> from robf_graphs import selection
    >>> rows = compare(partial(selection, {"fast": [1, 9], "safe": [6, 6]}, 1))
    >>> [(name, row.solution.items, row.value) for name, row in rows.items()]
    [('robust', ['safe'], 6.0), ('average', ['fast'], 9.0), ('minmax', ['safe'], 6.0)]
    """
    return compare_with(solve(evidence, alpha=alpha), solve, evidence, own, test)


def compare_with(
    robust: Solution,
    solve: Callable[..., Solution],
    evidence: Evidence | None,
    own: Score | None,
    test: Any = None,
    prefix: str = "",
) -> dict[str, Candidate]:
    """`compare`, with the robust solution at hand. `prefix` makes a flag of "own" in errors."""
    scenarios = list(robust.scenario_costs)
    sign = -1 if robust.maximize else 1
    criterion = criterion_for(evidence, scenarios)
    allowed = [scenarios[column] for column in criterion.columns]
    averaged = Evidence.probability(criterion.by_name(criterion.pignistic))
    choices: dict[str, Score] = {
        "robust": robust,
        "average": solve(averaged, alpha=1.0),
        "minmax": solve(Evidence.vacuous(allowed), alpha=1.0),
    }
    if own is not None:
        if not isinstance(own, Score) or own.scenario_costs.keys() != set(scenarios):
            raise InputError("own must come from evaluate(), on the same scenarios.")
        if isinstance(own, Scored):
            with located(f"{prefix}own"):
                require_like(robust, own._parts, own._zones, isinstance(robust, Tour))
        choices["own"] = own
    optima = {name: solve(Evidence.probability({name: 1}), alpha=1.0).value for name in allowed}

    def candidate(choice: Score) -> Candidate:
        totals = np.array([choice.scenario_costs[name] for name in scenarios])
        score = expectations(criterion, totals, robust.alpha, robust.maximize)
        costs = score["scenario_costs"]
        regret = {name: max(sign * (costs[name] - optima[name]), 0.0) for name in allowed}
        worst = max(allowed, key=lambda name: sign * costs[name])
        return Candidate(
            **score,
            solution=choice,
            worst_scenario=worst,
            regret=regret,
            max_regret=max(regret.values()),
            test=None if test is None else _held_out(test, choice, robust, evidence),
            in_sample=test is None,
        )

    return {name: candidate(choice) for name, choice in choices.items()}


def _held_out(test: Any, choice: Score, robust: Score, evidence: Evidence | None) -> HeldOut:
    with located("test"):
        parts = choice._parts if isinstance(choice, Scored) else choice
        score = evaluate(test, parts, alpha=robust.alpha, maximize=robust.maximize)
    sign = -1 if robust.maximize else 1
    named = score.scenario_costs
    costs = sign * np.array(list(named.values()))
    value = None if evidence else score.value
    if evidence and named.keys() >= set(evidence.scenarios):
        criterion = criterion_for(evidence, list(named))
        value = expectations(criterion, sign * costs, robust.alpha, robust.maximize)["value"]
    tail = np.quantile(costs, 0.9, method="linear" if np.isfinite(costs).all() else "higher")
    mean = sign * float(costs.mean())
    worst = sign * float(costs.max())
    return HeldOut(mean, sign * float(tail), worst, value, named)

"""The robust choice beside the simple ones."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from robf_graphs.errors import InputError
from robf_graphs.evidence.belief import Evidence, criterion_for
from robf_graphs.serial import plain
from robf_graphs.solvers.solution import Score, Solution, expectations


@dataclass(frozen=True, repr=False)
class Candidate(Score):
    """One row of a comparison: a choice, scored under the same evidence and α as ours.

    `regret` is, by scenario, how much worse it is than that scenario's own optimum. It and
    `worst_scenario` cover the scenarios that the evidence allows.
    """

    solution: Any
    worst_scenario: Hashable
    regret: dict[Hashable, float]
    max_regret: float

    def to_dict(self) -> dict[str, Any]:
        return {**plain({**vars(self), "solution": None}), "solution": self.solution.to_dict()}


def compare(
    solve: Callable[..., Solution],
    evidence: Evidence | None = None,
    *,
    alpha: float = 1.0,
    own: Score | None = None,
) -> dict[str, Candidate]:
    """Set the robust choice beside the simple ones, and beside the user's `own` from `evaluate`.

    `solve` takes evidence and the keyword `alpha`, as ``partial(shortest_path, graph, s, t)``
    does. It is also called once for each scenario. The keys of the result are "robust",
    "average" (the best on pignistic average costs), "minmax" and "own".

    Examples
    --------
    >>> from functools import partial
    >>> from robf_graphs import selection
    >>> rows = compare(partial(selection, {"fast": [1, 9], "safe": [6, 6]}, 1))
    >>> [(name, row.solution.items, row.value) for name, row in rows.items()]
    [('robust', ['safe'], 6.0), ('average', ['fast'], 9.0), ('minmax', ['safe'], 6.0)]
    """
    return compare_with(solve(evidence, alpha=alpha), solve, evidence, own)


def compare_with(
    robust: Solution, solve: Callable[..., Solution], evidence: Evidence | None, own: Score | None
) -> dict[str, Candidate]:
    """`compare`, where the robust solution is at hand."""
    scenarios, sign = list(robust.scenario_costs), -1 if robust.maximize else 1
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
        )

    return {name: candidate(choice) for name, choice in choices.items()}

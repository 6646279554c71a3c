"""The best routes between many sources and many targets."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from time import perf_counter
from typing import Any

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import Infeasible, InputError, Interrupted
from robf_graphs.evidence.belief import Evidence
from robf_graphs.problems.path import Route
from robf_graphs.routing.batch import Batch, NoRoute, answer_all
from robf_graphs.routing.planner import Planner
from robf_graphs.serial import frame_of, plain
from robf_graphs.solvers.options import Options
from robf_graphs.solvers.solution import Progress, relative_gap


@dataclass(frozen=True, repr=False, eq=False)
class Matrix:
    """Arrays by source and target, with `inf` where there is no route.

    Attributes
    ----------
    value, bound
        H of each pair's route, and a bound on it. After Ctrl-C, a pair not reached has NaN.
    scenario_costs
        By source, target and scenario, in the order of `scenarios`.
    status
        "optimal" if every route is, else "feasible".
    """

    sources: list[Any]
    targets: list[Any]
    scenarios: tuple[Hashable, ...]
    value: Floats
    bound: Floats
    scenario_costs: Floats
    status: str
    seconds: float
    _answers: dict[tuple[int, int], Route | NoRoute] = field(default_factory=dict)

    def route(self, i: int, j: int) -> Route:
        """From the i-th source to the j-th target. Raises `Infeasible` where there is none."""
        answer = self._answers.get((range(len(self.sources))[i], range(len(self.targets))[j]))
        if answer is None:
            raise InputError("the matrix was interrupted before it reached this pair.")
        if isinstance(answer, NoRoute):
            raise Infeasible(answer.reason)
        return answer

    def columns(self) -> dict[str, list[Any]]:
        """A row for each pair, with a column for each scenario."""
        pairs = list(product(range(len(self.sources)), range(len(self.targets))))
        table: dict[str, list[Any]] = {
            "source": [self.sources[i] for i, _ in pairs],
            "target": [self.targets[j] for _, j in pairs],
            "status": [getattr(self._answers.get(pair), "status", "interrupted") for pair in pairs],
            "value": self.value.ravel().tolist(),
            "bound": self.bound.ravel().tolist(),
        }
        for k, name in enumerate(map(str, self.scenarios)):
            while name in table:
                name = f"scenario_{name}"
            table[name] = self.scenario_costs[..., k].ravel().tolist()
        return table

    def to_frame(self, library: str = "pandas") -> Any:
        """A row for each pair, in "pandas", "polars" or "pyarrow"."""
        return frame_of(self.columns(), library)

    def to_dict(self) -> dict[str, Any]:
        """Every array and list, as `json.dumps` takes it. An infinite number becomes None."""
        return {name: plain(each) for name, each in vars(self).items() if name != "_answers"}

    def __repr__(self) -> str:
        return f"Matrix({len(self.sources)} × {len(self.targets)}, status={self.status!r})"


def fill_matrix(
    planner: Planner,
    sources: Sequence[Any],
    targets: Sequence[Any],
    evidence: Evidence | None,
    options: Options,
) -> Matrix:
    """All pairs share one contraction hierarchy, and the cores. A repeated pair is solved once."""
    started, names = perf_counter(), planner.network.names
    starts, ends = (
        [names[v] for v in planner.locate(each, evidence, False)[0]] for each in (sources, targets)
    )
    pairs = [(source, target) for target in dict.fromkeys(ends) for source in dict.fromkeys(starts)]
    solve = partial(planner.route, evidence=evidence, many=len(pairs) > 8)
    batch, interrupted = Batch(tuple, solve, replace(options, callback=None)), False
    found: dict[Any, Any] = {}
    report = _reporter(options, started)
    try:
        # The first pair goes alone, so that no two threads both prepare.
        for pair in pairs[:1]:
            report(found.setdefault(pair, batch.answer(pair)))
        with closing(answer_all(batch, pairs[1:], options.workers, None)) as answers:  # type: ignore[type-var]
            for pair, answer in zip(pairs[1:], answers, strict=True):
                report(found.setdefault(pair, answer))
    except KeyboardInterrupt:
        interrupted = True
    scenarios = planner.prices(planner.relaxed, evidence).criterion.scenarios
    figures, answers_at = np.full((len(starts), len(ends), 2 + len(scenarios)), np.nan), {}
    for (i, source), (j, target) in product(enumerate(starts), enumerate(ends)):
        if (answer := found.get((source, target))) is not None:
            answers_at[i, j] = answer
            is_route = isinstance(answer, Route)
            figures[i, j] = (
                [answer.value, answer.bound, *answer.scenario_costs.values()]
                if is_route
                else np.inf
            )
    for answer in found.values():
        if answer.status == "invalid":
            raise InputError(answer.reason)
    proven = not interrupted and all(answer.status != "feasible" for answer in found.values())
    arrays = figures[..., 0].copy(), figures[..., 1].copy(), figures[..., 2:].copy()
    status, seconds = "optimal" if proven else "feasible", perf_counter() - started
    matrix = Matrix(starts, ends, scenarios, *arrays, status, seconds, answers_at)
    if interrupted:
        raise Interrupted(matrix)
    return matrix


def _reporter(options: Options, started: float) -> Callable[[Any], None]:
    """Tells the callback of the sums of the values and of the bounds so far."""
    value = bound = due = 0.0

    def report(answer: Any) -> None:
        nonlocal value, bound, due
        if options.callback and isinstance(answer, Route):
            value, bound, seconds = (
                value + answer.value,
                bound + answer.bound,
                perf_counter() - started,
            )
            if seconds >= due:
                due = seconds + 0.1
                options.callback(Progress(value, bound, relative_gap(value, bound), seconds))

    return report

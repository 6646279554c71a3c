"""The best routes between many sources and many targets."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import Infeasible, InputError, Interrupted
from robf_graphs.io.places.stops import as_places
from robf_graphs.network.snapping.locator import ON_ROAD, Place
from robf_graphs.routing.batch import Batch, NoRoute, answer_all
from robf_graphs.routing.planner import Planner
from robf_graphs.routing.requests import MatrixRequest, RouteRequest
from robf_graphs.routing.results import Route
from robf_graphs.search.options import Options
from robf_graphs.search.solution import Progress, relative_gap
from robf_graphs.serial import frame_of, plain

_FEW_PAIRS = 8  # for which a hierarchy does not pay


@dataclass(frozen=True, repr=False, eq=False)
class Matrix:
    """Arrays by source and target, with `inf` where there is no route.

    Attributes
    ----------
    sources, targets
        What the places are called, as in a journey's `order`.
    source_names, target_names
        The user's own names for them, or None if there are none.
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
    source_names: list[Any] | None = None
    target_names: list[Any] | None = None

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
        if self.source_names and self.source_names != self.sources:
            table["source_name"] = [self.source_names[i] for i, _ in pairs]
        if self.target_names and self.target_names != self.targets:
            table["target_name"] = [self.target_names[j] for _, j in pairs]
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


class _Side(NamedTuple):
    """The sources, or the targets."""

    places: list[Place]
    asked: list[Any]  # what a route is asked for. A place that is repeated has the same object

    @property
    def names(self) -> list[Any] | None:
        names = [place.snap.name for place in self.places]
        return names if any(name is not None for name in names) else None


def fill_matrix(planner: Planner, request: MatrixRequest) -> Matrix:
    """All pairs share one contraction hierarchy, and the cores. A repeated pair is solved once."""
    started = perf_counter()
    evidence = request.evidence
    options = request.options
    sources = _side(planner, as_places(request.sources, "sources", planner.network), request)
    targets = sources
    if request.targets is not None:
        targets = _side(planner, as_places(request.targets, "targets", planner.network), request)
    distinct_sources = dict.fromkeys(sources.asked)
    pairs = [(s, t) for t in dict.fromkeys(targets.asked) for s in distinct_sources]
    shared = RouteRequest(source=None, target=None, evidence=evidence, snap=request.snap)
    solve = partial(planner.route, many=len(pairs) > _FEW_PAIRS)
    batch = Batch(shared.with_pair, solve, replace(options, callback=None))
    found, interrupted = _answer_pairs(batch, pairs, _reporter(options, started))
    for answer in found.values():
        if answer.status == "invalid":
            raise InputError(answer.reason)

    scenarios = planner.relaxed.costs(evidence).criterion.scenarios
    shape = len(sources.asked), len(targets.asked)
    value = np.full(shape, np.nan)
    bound = np.full(shape, np.nan)
    scenario_costs = np.full((*shape, len(scenarios)), np.nan)
    answers = {}
    for (i, source), (j, target) in product(enumerate(sources.asked), enumerate(targets.asked)):
        answer = found.get((source, target))
        if isinstance(answer, Route):
            value[i, j] = answer.value
            bound[i, j] = answer.bound
            scenario_costs[i, j] = list(answer.scenario_costs.values())
        elif answer is not None:
            value[i, j] = bound[i, j] = scenario_costs[i, j] = np.inf
        if answer is not None:
            answers[i, j] = answer
    proven = not interrupted and all(answer.status != "feasible" for answer in found.values())
    matrix = Matrix(
        sources=[place.label for place in sources.places],
        targets=[place.label for place in targets.places],
        scenarios=scenarios,
        value=value,
        bound=bound,
        scenario_costs=scenario_costs,
        status="optimal" if proven else "feasible",
        seconds=perf_counter() - started,
        _answers=answers,
        source_names=sources.names,
        target_names=targets.names,
    )
    if interrupted:
        raise Interrupted(matrix)
    return matrix


def _side(planner: Planner, given: Sequence[Any], request: MatrixRequest) -> _Side:
    """A point on a road is looked up once, and each of its pairs then snaps as a route does."""
    if request.snap != ON_ROAD:
        places = planner.locate(given, request.evidence, request.snap, legs=())
        return _Side(places, [place.label for place in places])
    wanted = list(map(planner.locator.look_up, given))
    places = list(map(planner.locator.nearest, wanted))
    first: dict[Any, Any] = {}
    keys = [(place.stop, place.label, float(place.snap)) for place in places]
    return _Side(places, [first.setdefault(*each) for each in zip(keys, wanted, strict=True)])


def _answer_pairs(
    batch: Batch, pairs: list[Any], report: Callable[[Any], None]
) -> tuple[dict[Any, Any], bool]:
    """The answers by pair, and whether Ctrl-C cut them short."""
    found: dict[Any, Any] = {}
    try:
        # The first pair goes alone, so that no two threads both prepare.
        for pair in pairs[:1]:
            found[pair] = batch.answer(pair)
            report(found[pair])
        answers: Any = answer_all(batch, pairs[1:])
        with closing(answers):
            for pair, answer in zip(pairs[1:], answers, strict=True):
                found[pair] = answer
                report(answer)
    except KeyboardInterrupt:
        return found, True
    return found, False


def _reporter(options: Options, started: float) -> Callable[[Any], None]:
    """Tells the callback of the sums of the values and of the bounds so far."""
    value = bound = due = 0.0

    def report(answer: Any) -> None:
        nonlocal value, bound, due
        if options.callback and isinstance(answer, Route):
            value = value + answer.value
            bound = bound + answer.bound
            seconds = perf_counter() - started
            if seconds >= due:
                due = seconds + 0.1
                options.callback(Progress(value, bound, relative_gap(value, bound), seconds))

    return report

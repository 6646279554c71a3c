"""Filling a matrix: a table proves what it can, and each pair that is left gets its own search."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Flags
from robf_graphs.errors import InputError, Interrupted
from robf_graphs.io.columns.places.stops import as_places
from robf_graphs.network.legal.stops import RoadPoint, Stop
from robf_graphs.network.snapping.locator import ON_ROAD, Place
from robf_graphs.routing.batch import Batch, NoRoute, answer_all
from robf_graphs.routing.matrix import Answers, Matrix
from robf_graphs.routing.planner import Planner
from robf_graphs.routing.requests import MatrixRequest, RouteRequest
from robf_graphs.routing.results import Route
from robf_graphs.routing.table import PairTable
from robf_graphs.search.methods import Outcome
from robf_graphs.search.options import Options
from robf_graphs.search.solution import ROUND_OFF, Progress, expectations, relative_gap

_PAIRS_FOR_A_HIERARCHY = 8

Pair = tuple[int, int]


class _Side(NamedTuple):
    """The sources, or the targets."""

    places: list[Place]
    asked: list[Any]  # what a route is asked for. A place that is repeated has the same object

    @property
    def names(self) -> list[Any] | None:
        names = [place.snap.name for place in self.places]
        return names if any(name is not None for name in names) else None


def fill_matrix(planner: Planner, request: MatrixRequest) -> Matrix:
    """All pairs share one contraction hierarchy. A repeated pair is solved once."""
    started = perf_counter()
    sources = _side(planner, as_places(request.sources, "sources", planner.network), request)
    targets = sources
    if request.targets is not None:
        targets = _side(planner, as_places(request.targets, "targets", planner.network), request)
    filling = _Filling(planner, request, sources, targets)
    report = _reporter(request.options, started)
    is_interrupted = True
    with suppress(KeyboardInterrupt):
        filling.by_table(report)
        filling.by_searches(report)
        is_interrupted = False

    statuses = {answer.status for answer in filling.searched.values()}
    matrix = Matrix(
        sources=[place.label for place in sources.places],
        targets=[place.label for place in targets.places],
        scenarios=filling.criterion.scenarios,
        value=filling.value,
        bound=filling.bound,
        scenario_costs=filling.scenario_costs,
        status="feasible" if is_interrupted or "feasible" in statuses else "optimal",
        seconds=perf_counter() - started,
        _answers=Answers(filling.searched, filling.is_tabled, filling.unpack),
        source_names=sources.names,
        target_names=targets.names,
    )
    if is_interrupted:
        raise Interrupted(matrix)
    return matrix


class _Filling:
    def __init__(
        self, planner: Planner, request: MatrixRequest, sources: _Side, targets: _Side
    ) -> None:
        self._planner = planner
        self._request = request
        self._sources = sources
        self._targets = targets
        self.criterion = planner.relaxed.costs(request.evidence).criterion
        shape = len(sources.asked), len(targets.asked)
        self.value = np.full(shape, np.nan)
        self.bound = np.full(shape, np.nan)
        self.scenario_costs = np.full((*shape, len(self.criterion.scenarios)), np.nan)
        self.is_tabled: Flags = np.zeros(shape, bool)
        self.searched: dict[Pair, Route | NoRoute] = {}
        self._moved: dict[Pair, list[Place]] = {}  # the pairs that cannot use their nearest roads

    def by_table(self, report: Callable[[float, float], None]) -> None:
        options = self._request.options
        if options.method != "exact" or self.value.size <= options.effort.routes.few_pairs:
            return
        priced = self._planner.legal
        costs = priced.costs(self._request.evidence)
        objective = costs.objective(options.alpha)
        if priced.preparation.for_objective(costs, objective, patience=0) is None:
            return
        self._planner.conditions.warn_of_all()
        self._find_moved_pairs()
        sources, self._rows = self._stops_on(0)
        targets, self._columns = self._stops_on(1)
        self._table = PairTable(priced, costs, objective, sources, targets)
        is_same = np.equal.outer(*_numbered(sources, targets))
        on_one_edge = _share_an_edge(sources, targets) & ~is_same

        by_column = self._columns.argsort(axis=None, kind="stable")
        cuts = self._columns.ravel()[by_column].searchsorted(np.arange(len(targets) + 1))
        for target in range(len(targets)):
            i, j = np.divmod(by_column[cuts[target] : cuts[target + 1]], self.value.shape[1])
            rows = self._rows[i, j]
            column = self._table.column(target)
            for figures in column:
                figures[is_same[:, target]] = 0.0
            totals, values, bounds = (figures[rows] for figures in column)
            # Costs are not negative, so a value is the size of what was added up.
            bounds = np.where(bounds >= values * (1 - ROUND_OFF), values, bounds)
            with np.errstate(invalid="ignore"):
                is_proven = values - bounds <= options.gap * values
            is_proven &= (values < np.inf) & ~on_one_edge[rows, target]
            proven = i[is_proven], j[is_proven]
            self.value[proven] = values[is_proven]
            self.bound[proven] = bounds[is_proven]
            self.scenario_costs[proven] = totals[is_proven]
            self.is_tabled[proven] = True
            report(values[is_proven].sum(), bounds[is_proven].sum())

    def _find_moved_pairs(self) -> None:
        """Such a pair snaps as its own route would."""
        request = self._request
        planner = self._planner
        asked = self._sources.asked, self._targets.asked
        if request.snap != ON_ROAD or not planner.locator.has_points([*asked[0], *asked[1]]):
            return
        reach = planner.reach(request.evidence)
        leaves = [reach.to_main.holds(place.stop) for place in self._sources.places]
        arrives = [reach.from_main.holds(place.stop) for place in self._targets.places]
        for i, j in np.argwhere(~np.outer(leaves, arrives)).tolist():
            self._moved[i, j] = planner.locate(
                [asked[0][i], asked[1][j]], request.evidence, ON_ROAD
            )

    def _stops_on(self, end: int) -> tuple[list[Stop], np.ndarray]:
        """The distinct stops at one end of the pairs, and each pair's among them."""
        numbers: dict[Stop, int] = {}
        places = (self._sources, self._targets)[end].places
        usual = np.array([numbers.setdefault(place.stop, len(numbers)) for place in places])
        by_pair = np.broadcast_to(usual if end else usual[:, None], self.value.shape).copy()
        for pair, moved in self._moved.items():
            by_pair[pair] = numbers.setdefault(moved[end].stop, len(numbers))
        return list(numbers), by_pair

    def unpack(self, i: int, j: int) -> Route:
        """The route of a pair that the table has proven."""
        request = self._request
        places = self._moved.get((i, j), [self._sources.places[i], self._targets.places[j]])
        if places[0].stop == places[1].stop:
            outcome, walk = self._planner.best(places, request.evidence, request.options)
            return self._planner.deliver(outcome, walk, places)
        walk = self._table.walk(self._rows[i, j], self._columns[i, j])
        totals = self.scenario_costs[i, j]
        figures = expectations(self.criterion, totals, request.options.alpha, maximize=False)
        value = float(self.value[i, j])
        bound = float(self.bound[i, j])
        figures.update(value=value, bound=bound, gap=relative_gap(value, bound), status="optimal")
        figures.update(guarantee=None, method="exact", seconds=0.0)
        return self._planner.deliver(Outcome(None, figures, interrupted=False), walk, places)

    def by_searches(self, report: Callable[[float, float], None]) -> None:
        request = self._request
        left: dict[Any, list[Pair]] = {}  # by what a route is asked for
        for j, i in np.argwhere(~self.is_tabled.T).tolist():
            left.setdefault((self._sources.asked[i], self._targets.asked[j]), []).append((i, j))
        shared = RouteRequest(
            source=None, target=None, evidence=request.evidence, snap=request.snap
        )
        solve = partial(self._planner.route, many=self.value.size > _PAIRS_FOR_A_HIERARCHY)
        batch = Batch(shared.with_pair, solve, replace(request.options, callback=None))
        answers: Any = _answers_to(batch, list(left))
        with closing(answers):
            for pairs, answer in zip(left.values(), answers, strict=True):
                if answer.status == "invalid":
                    raise InputError(answer.reason)
                for pair in pairs:
                    self._note(pair, answer)
                if isinstance(answer, Route):
                    report(answer.value, answer.bound)

    def _note(self, pair: Pair, answer: Route | NoRoute) -> None:
        if isinstance(answer, Route):
            self.value[pair] = answer.value
            self.bound[pair] = answer.bound
            self.scenario_costs[pair] = list(answer.scenario_costs.values())
        else:
            for figures in (self.value, self.bound, self.scenario_costs):
                figures[pair] = np.inf
        self.searched[pair] = answer


def _answers_to(batch: Batch, pairs: list[Any]) -> Iterator[Any]:
    """The first pair goes alone, so that the threads find all that it has prepared."""
    yield from map(batch.answer, pairs[:1])
    if len(pairs) > 1:
        yield from answer_all(batch, pairs[1:])


def _numbered(*lists: Sequence[Stop]) -> list[list[int]]:
    numbers: dict[Stop, int] = {}
    return [[numbers.setdefault(stop, len(numbers)) for stop in stops] for stops in lists]


def _share_an_edge(sources: Sequence[Stop], targets: Sequence[Stop]) -> Flags:
    targets_on: dict[int, list[int]] = {}
    for j, target in enumerate(targets):
        for edge in target.edges if isinstance(target, RoadPoint) else ():
            targets_on.setdefault(edge, []).append(j)
    shares = np.zeros((len(sources), len(targets)), bool)
    for i, source in enumerate(sources):
        for edge in source.edges if isinstance(source, RoadPoint) else ():
            shares[i, targets_on.get(edge, [])] = True
    return shares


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


def _reporter(options: Options, started: float) -> Callable[[float, float], None]:
    """It takes the value and the bound of more pairs, and tells the callback of the sums so far."""
    value = 0.0
    bound = 0.0
    due = 0.0

    def report(more_value: float, more_bound: float) -> None:
        nonlocal value, bound, due
        value += float(more_value)
        bound += float(more_bound)
        seconds = perf_counter() - started
        if options.callback and seconds >= due:
            due = seconds + 0.1
            options.callback(Progress(value, bound, relative_gap(value, bound), seconds))

    return report

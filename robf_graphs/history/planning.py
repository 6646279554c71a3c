"""One departure: its scenarios, its route and its promise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import Infeasible, InputError, quoted
from robf_graphs.evidence.belief import Evidence, blocks_of, criterion_for
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.history import promise
from robf_graphs.history.calendar import DAY, date_of, day_of
from robf_graphs.history.promise import Chances
from robf_graphs.history.scenarios import Outlook, Scenarios
from robf_graphs.kernels.routes import paths, timed
from robf_graphs.problems.timed import TimedPaths
from robf_graphs.routing.planner import Planner, Walk
from robf_graphs.solvers.methods import Outcome, solve
from robf_graphs.solvers.options import Options
from robf_graphs.solvers.routes.timed import TrueCosts

_HORIZON = 2.5  # times the usual duration: how far the table of times first reaches
_LONGEST = 4 * DAY


class Course(NamedTuple):
    """The arcs of the journeys by some stops. The first and the last arc are waits alone."""

    planner: Planner
    stops: Sequence[int]
    dwell: Floats  # seconds, by stop
    inner: paths.Arcs  # as the roads have them
    arcs: paths.Arcs  # its ids are positions in `inner`, and two more
    steps: timed.Steps
    usual_path: Ints
    usual_seconds: float

    @classmethod
    def of(cls, planner: Planner, stops: Sequence[int], dwell: Floats, usual: Floats) -> Course:
        runs = [list(run) for _, run in groupby(range(len(stops)), stops.__getitem__)]
        distinct, pauses = (
            [stops[run[0]] for run in runs],
            np.array([dwell[run].sum() for run in runs]),
        )
        roads = planner.legal
        inner, edges = roads.through(distinct), len(usual)
        links, waits = roads.edges[inner.ids], np.zeros(len(inner.ids))
        if len(roads.penalties):
            waits += np.r_[np.zeros(edges), roads.penalties[:, 0]][inner.ids]
        if len(distinct) > 2:
            before, after = (ends // len(roads.node_of) for ends in (inner.tails, inner.heads))
            waits += np.where(after > before, pauses[after], 0.0)
        steps = timed.Steps(
            np.r_[waits, pauses[0], pauses[-1] * (len(runs) > 1)],
            np.r_[links, -1, -1].astype(np.int32),
        )
        nodes, weights = len(inner.in_starts) - 1, steps.waits + np.r_[usual, 0][steps.links]
        ends = np.r_[inner.tails, nodes, inner.target], np.r_[inner.heads, inner.source, nodes + 1]
        ids = np.flatnonzero(weights < np.inf)
        rows, tails, heads = (each.astype(np.int32) for each in (ids, ends[0][ids], ends[1][ids]))
        arcs = paths.index_arcs(rows, tails, heads, nodes + 2, nodes, nodes + 1)
        path, ahead = paths.shortest(arcs, weights[arcs.ids])
        if not len(path):
            raise Infeasible(planner.why_no_route(distinct, None))
        return cls(planner, stops, dwell, inner, arcs, steps, arcs.ids[path], float(ahead[nodes]))

    def walk(self, ids: Ints) -> Walk:
        return Walk.along(self.planner.legal, self.inner, ids[1:-1])

    def legs(self, walk: Walk) -> tuple[timed.Steps, Ints]:
        """A walk as steps, where a stop's wait is one too. And the count to each stop."""
        roads, cuts = walk.roads, np.array(walk.cuts(self.stops))
        extra = walk.rows - len(self.planner.network.tails)
        waits = np.zeros(len(extra))
        waits[extra >= 0] = roads.penalties[extra[extra >= 0], 0]
        links = np.insert(roads.edges[walk.rows], cuts[:-1], -1).astype(np.int32)
        counts = (cuts + np.arange(len(cuts)))[1:].astype(np.int32)
        return timed.Steps(np.insert(waits, cuts[:-1], self.dwell[:-1]), links), counts


class Plan(NamedTuple):
    outlook: Outlook
    outcome: Outcome
    walk: Walk
    criterion: Criterion
    arrivals: Floats  # by scenario, and stop after the first
    chances: list[Chances]  # by that stop
    dwell: Floats
    steps: timed.Steps


def plan(
    course: Course,
    outlook: Outlook,
    scenarios: Scenarios,
    evidence: Evidence | None,
    options: Options,
) -> Plan:
    criterion = criterion_for(evidence or usual_evidence(scenarios.names), scenarios.names)
    outcome, ids, costs = _route(course, outlook, scenarios, criterion, options)
    walk = course.walk(ids)
    steps, counts = course.legs(walk)
    arrivals = costs._replace(steps=steps).arrivals(np.arange(len(steps.links)), counts)
    replays = None
    if evidence is None and len(walk.rows):
        replays = promise.replay(outlook, steps.links, steps.waits, counts, arrivals.max())
    chances = [
        (replays and promise.forecast(outlook, replays, stop, len(arrivals)))
        or Chances.of_days(arrivals[:, stop], criterion)
        for stop in range(len(counts))
    ]
    return Plan(outlook, outcome, walk, criterion, arrivals, chances, course.dwell, steps)


def _route(
    course: Course, outlook: Outlook, scenarios: Scenarios, criterion: Criterion, options: Options
) -> tuple[Outcome, Ints, TrueCosts]:
    """Time stops at the table's end, which flatters a route. So the best must end before that."""
    slots, horizon, spent = outlook.record.slots, _HORIZON * course.usual_seconds + 1, 0.0
    into = (outlook.depart - slots.phase) % slots.length
    while True:
        count = int((into + horizon) // slots.length) + 1
        clock = timed.Clock(
            np.ascontiguousarray(scenarios.table(count)[:, :count]), float(slots.length), into
        )
        costs = TrueCosts(clock, course.steps, count * slots.length - into)
        first = costs.rows(course.usual_path)[0]
        if horizon > _LONGEST or np.median(first) < costs.end / 1.5:
            problem = TimedPaths(course.arcs, costs, criterion, course.usual_path)
            outcome = solve(problem, options)
            ids, spent = course.arcs.ids[problem.scored], spent + outcome.figures["seconds"]
            if costs.rows(ids).max() < costs.end:
                outcome.figures["seconds"] = spent
                return outcome, ids, costs
            if horizon > _LONGEST:
                raise Infeasible(f"on some day the trip takes more than {_LONGEST // DAY} days.")
            if outcome.interrupted or options.time_limit is not None:
                left = (
                    0
                    if outcome.interrupted
                    else (options.time_limit or 0) - outcome.figures["seconds"]
                )
                options = replace(options, time_limit=max(left, 0))
        horizon = 2 * costs.end


def usual_evidence(days: Sequence[str]) -> Evidence:
    """Each day is as likely as another. On new days, more cautious routes are no better."""
    return Evidence.subsets(days, 1)


def by_date(evidence: Evidence, outlook: Outlook) -> tuple[Evidence, Ints]:
    """The evidence with its days named as scenarios are, and those days."""
    blocks, days, known = blocks_of(evidence), {}, set(outlook.earlier_days().tolist())
    for name in evidence.scenarios:
        try:
            days[name] = day_of(name, outlook.calendar.day_first)
        except InputError:
            raise InputError(
                f'a trip\'s evidence names days such as "2025-03-31", not {quoted(name)}.'
            ) from None
        if days[name] not in known:
            raise InputError(
                f"the evidence names {quoted(name)}, but that is no earlier day with readings."
            )

    def renamed(block: Any) -> Any:
        return replace(
            block, scenarios=tuple(dict.fromkeys(date_of(days[n]) for n in block.scenarios))
        )

    return Evidence._of((renamed(b), mass) for b, mass in blocks.items()), np.array(
        list(days.values())
    )

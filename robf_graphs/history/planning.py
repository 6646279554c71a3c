"""One departure: its scenarios, its route and its promise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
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
from robf_graphs.history.trip_graph import TripGraph
from robf_graphs.kernels.routes import timed
from robf_graphs.network.legal.walk import Walk
from robf_graphs.problems.timed import TimedPaths
from robf_graphs.solvers.methods import Outcome, solve
from robf_graphs.solvers.options import Options
from robf_graphs.solvers.routes.timed import TrueCosts

_HORIZON = 2.5  # times the usual duration: how far the table of times first reaches
_LONGEST = 4 * DAY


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
    graph: TripGraph,
    outlook: Outlook,
    scenarios: Scenarios,
    evidence: Evidence | None,
    options: Options,
) -> Plan:
    criterion = criterion_for(evidence or usual_evidence(scenarios.names), scenarios.names)
    outcome, ids, costs = _route(graph, outlook, scenarios, criterion, options)
    walk = graph.walk(ids)
    steps, counts = graph.steps_of(walk)
    arrivals = costs._replace(steps=steps).arrivals(np.arange(len(steps.links)), counts)
    replays = None
    if evidence is None and len(walk.rows):
        replays = promise.replay(outlook, steps, counts, arrivals.max())
    chances = [
        (replays and promise.forecast(outlook, replays, stop, len(arrivals)))
        or Chances.of_days(arrivals[:, stop], criterion)
        for stop in range(len(counts))
    ]
    return Plan(outlook, outcome, walk, criterion, arrivals, chances, graph.dwell, steps)


def _route(
    graph: TripGraph, outlook: Outlook, scenarios: Scenarios, criterion: Criterion, options: Options
) -> tuple[Outcome, Ints, TrueCosts]:
    """Time stops at the table's end, which flatters a route. So the best must end before that."""
    slots, horizon, spent = outlook.record.slots, _HORIZON * graph.usual_seconds + 1, 0.0
    into = (outlook.depart - slots.phase) % slots.length
    while True:
        count = int((into + horizon) // slots.length) + 1
        clock = timed.Clock(
            np.ascontiguousarray(scenarios.table(count)[:, :count]), float(slots.length), into
        )
        costs = TrueCosts(clock, graph.steps, count * slots.length - into)
        first = costs.rows(graph.usual_path)[0]
        if horizon > _LONGEST or np.median(first) < costs.end / 1.5:
            problem = TimedPaths(graph.arcs, costs, criterion, graph.usual_path)
            outcome = solve(problem, options)
            ids, spent = graph.arcs.ids[problem.scored], spent + outcome.figures["seconds"]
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

"""One departure: its route, and its chances."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import Infeasible, InputError, quoted
from robf_graphs.evidence.belief import Evidence, blocks_of, criterion_for
from robf_graphs.evidence.block import Block
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.history.calendar import DAY, date_of, day_of
from robf_graphs.network.legal.walk import Walk
from robf_graphs.routing.kernels.timed import NO_LINK, Steps, TimedCosts, Timetable
from robf_graphs.routing.timed.costs import arrivals, durations, timed_costs
from robf_graphs.routing.timed.problem import TimedPaths
from robf_graphs.search.methods import Outcome, solve
from robf_graphs.search.options import Options
from robf_graphs.trips import promise
from robf_graphs.trips.chances import Chances
from robf_graphs.trips.scenarios import DepartureContext, Scenarios
from robf_graphs.trips.trip_graph import Part, TripGraph

LONGEST_TRIP = 4 * DAY
_FIRST_HORIZON = 2.5  # times the usual duration: how far the timetable first reaches
_LEAST_HORIZON = 1.5  # times the usual route's median. With less, a search would be wasted


class TripPlan(NamedTuple):
    context: DepartureContext
    outcome: Outcome
    walk: Walk
    criterion: Criterion
    arrivals: Floats  # by scenario, and stop after the first
    chances: list[Chances]  # by that stop
    dwell: Floats
    steps: Steps

    def promises(self, level: float) -> list[float]:
        """By stop after the first. None is promised later than a stop after it."""
        own = np.array([each.promise(level) for each in self.chances])
        return list(np.minimum.accumulate(own[::-1])[::-1].tolist())


class _Best(NamedTuple):
    outcome: Outcome
    ids: Ints  # in the whole graph
    timetable: Timetable
    edges: Ints  # those of the timetable, in order


def plan(
    graph: TripGraph,
    context: DepartureContext,
    scenarios: Scenarios,
    evidence: Evidence | None,
    options: Options,
) -> TripPlan:
    """With `evidence`, the chances are those of its days. Without, they are forecast."""
    criterion = criterion_for(evidence or usual_evidence(scenarios.names), scenarios.names)
    best = _best_route(graph, context, scenarios, criterion, options)
    walk = graph.walk(best.ids)
    steps, stops = graph.steps_along(walk)
    links = np.where(steps.links == NO_LINK, NO_LINK, best.edges.searchsorted(steps.links))
    seconds = arrivals(best.timetable, steps._replace(links=links.astype(np.int32)), stops)

    replays = None
    if evidence is None and len(walk.rows):
        replays = promise.replay(context, steps, stops, seconds.max())
    chances = []
    for stop in range(len(stops)):
        forecast = replays and promise.forecast(context, replays, stop, len(scenarios.names))
        chances.append(forecast or Chances.of_days(seconds[:, stop], criterion))
    return TripPlan(context, best.outcome, walk, criterion, seconds, chances, graph.dwell, steps)


def _best_route(
    graph: TripGraph,
    context: DepartureContext,
    scenarios: Scenarios,
    criterion: Criterion,
    options: Options,
) -> _Best:
    """Time stops at the timetable's end, which flatters a route. So the best must end before it."""
    slots = context.past.slots
    offset = slots.offset(context.depart)

    def costs_of(part: Part, horizon: float) -> TimedCosts:
        times = scenarios.table(int((offset + horizon) // slots.length) + 1, part.edges)
        return timed_costs(Timetable(times, float(slots.length), offset), part.steps)

    usual_ids, usual_seconds = graph.quickest(lambda edges: context.usual_times(edges).medians)
    usual_route = graph.part(usual_ids)
    horizon = _FIRST_HORIZON * usual_seconds + 1
    spent = 0.0
    while True:
        costs = costs_of(usual_route, horizon)
        usual_days = durations(costs, np.arange(len(usual_ids)))
        if horizon > LONGEST_TRIP or _LEAST_HORIZON * np.median(usual_days) < costs.end:
            # H is at least the least duration, so a better route lies in this corridor.
            arcs, part = graph.corridor(
                criterion.hurwicz(criterion.restrict(usual_days), options.alpha)
            )
            costs = costs_of(part, horizon)
            first = part.ids.searchsorted(usual_ids).astype(np.int32)
            assert (part.ids[first] == usual_ids).all(), "the corridor holds the usual route"
            problem = TimedPaths(arcs, costs, criterion, first)
            outcome = solve(problem, options.after(spent))
            spent += outcome.figures["seconds"]
            if durations(costs, problem.scored_ids).max() < costs.end:
                outcome.figures["seconds"] = spent
                return _Best(outcome, part.ids[problem.scored_ids], costs.timetable, part.edges)
            if horizon > LONGEST_TRIP:
                days = LONGEST_TRIP // DAY
                raise Infeasible(f"on some day the trip takes more than {days} days.")
            if outcome.interrupted:
                options = replace(options, time_limit=0)
        horizon = 2 * costs.end


def usual_evidence(days: Sequence[str]) -> Evidence:
    """Each day is as likely as another. On new days, more cautious routes are no better."""
    return Evidence.subsets(days, 1)


def by_date(evidence: Evidence, context: DepartureContext) -> tuple[Evidence, Ints]:
    """The evidence with its days named as scenarios are, and those days."""
    blocks = blocks_of(evidence)
    earlier_days = set(context.earlier_days().tolist())
    days = {}
    for name in evidence.scenarios:
        try:
            days[name] = day_of(name, context.calendar.day_first)
        except InputError:
            raise InputError(
                f'a trip\'s evidence names days such as "2025-03-31", not {quoted(name)}.'
            ) from None
        if days[name] not in earlier_days:
            raise InputError(
                f"the evidence names {quoted(name)}, but that is no earlier day with readings."
            )

    def renamed(block: Block) -> Block:
        dates = (date_of(days[name]) for name in block.scenarios)
        return replace(block, scenarios=tuple(dict.fromkeys(dates)))

    parts = ((renamed(block), mass) for block, mass in blocks.items())
    return Evidence._of(parts), np.array(list(days.values()))

"""One departure: its route, and its chances."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import Infeasible, InputError, quoted
from robf_graphs.evidence.belief import Evidence, blocks_of
from robf_graphs.evidence.block import Block
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.forecast import promise
from robf_graphs.forecast.chances import Chances
from robf_graphs.forecast.context import DepartureContext
from robf_graphs.forecast.scenarios import Scenarios
from robf_graphs.io.columns.clocks.calendar import DAY, date_of, day_of
from robf_graphs.network.legal.walk import Walk
from robf_graphs.routing.kernels import dijkstra
from robf_graphs.routing.kernels.timed import NO_LINK, Steps, TimedCosts, Timetable
from robf_graphs.routing.paths.sections import MARGIN
from robf_graphs.routing.timed.costs import arrivals, durations, timed_costs
from robf_graphs.routing.timed.problem import TimedPaths
from robf_graphs.search.methods import Outcome, solve
from robf_graphs.search.options import Options
from robf_graphs.trips.departure.lower_times import MOST_RATIO, LowerTimes
from robf_graphs.trips.departure.trip_graph import Part, TripGraph, seconds_of

LONGEST_TRIP = 4 * DAY
_FIRST_HORIZON = 1.1 * MOST_RATIO  # times the usual duration: how far the timetable first reaches


class TripPlan(NamedTuple):
    context: DepartureContext
    scenarios: Scenarios
    outcome: Outcome
    walk: Walk
    criterion: Criterion
    arrivals: Floats  # by scenario, and stop after the first
    chances: list[Chances]  # by that stop
    dwell: Floats
    opens: Floats
    steps: Steps
    first_edges: Ints  # those of the route that is quickest with no traffic

    def promises(self, level: float) -> list[float]:
        """By stop after the first. None is promised later than a stop after it."""
        own = np.array([each.promise(level) for each in self.chances])
        return list(np.minimum.accumulate(own[::-1])[::-1].tolist())


class BestRoute(NamedTuple):
    graph: TripGraph
    outcome: Outcome
    walk: Walk
    timetable: Timetable
    edges: Ints  # those of the timetable, in order


def with_chances(
    best: BestRoute,
    context: DepartureContext,
    scenarios: Scenarios,
    criterion: Criterion,
    is_forecast: bool,
) -> TripPlan:
    """Unless they are forecast, the chances are those of the evidence's own days."""
    walk = best.walk
    steps, stops = best.graph.steps_along(walk)
    links = np.where(steps.links == NO_LINK, NO_LINK, best.edges.searchsorted(steps.links))
    seconds = arrivals(best.timetable, steps._replace(links=links.astype(np.int32)), stops)

    of_days = [Chances.of_days(days, criterion) for days in seconds.T]
    chances = promise.chances_by_stop(scenarios, context, steps, stops, of_days, is_forecast)
    return TripPlan(
        context=context,
        scenarios=scenarios,
        outcome=best.outcome,
        walk=walk,
        criterion=criterion,
        arrivals=seconds,
        chances=chances,
        dwell=best.graph.dwell,
        opens=best.graph.opens,
        steps=steps,
        first_edges=best.graph.part(best.graph.light_path).edges,
    )


def best_route(
    graph: TripGraph,
    context: DepartureContext,
    scenarios: Scenarios,
    criterion: Criterion,
    lower_times: Callable[[int], LowerTimes],
    options: Options,
) -> BestRoute:
    """Time stops at the timetable's end, which flatters a route. So the best must end before it.

    `lower_times` gives those for a timetable of so many slots.
    """
    slots = context.past.slots
    offset = slots.offset(context.depart)

    def costs_of(ids: Ints, num_slots: int) -> tuple[TimedCosts, Part]:
        part = graph.part(ids)
        timetable = Timetable(scenarios.table(num_slots, part.edges), float(slots.length), offset)
        return timed_costs(timetable, part.steps), part

    def tried(ids: Ints, num_slots: int) -> _Tried:
        days = durations(costs_of(ids, num_slots)[0], np.arange(len(ids)))
        return _Tried(criterion.hurwicz(criterion.restrict(days), options.alpha), ids, days)

    def slots_for(horizon: float) -> int:
        return int((offset + min(horizon, 2 * LONGEST_TRIP)) // slots.length) + 1

    first = tried(graph.light_path, slots_for(_FIRST_HORIZON * graph.light_seconds))
    horizon = _FIRST_HORIZON * max(float(np.median(first.days)), graph.light_seconds) + 1
    spent = 0.0
    while True:
        num_slots = slots_for(horizon)
        end = num_slots * slots.length - offset
        first = tried(first.ids, num_slots)
        # H is at least the least duration, so a better route lies in this corridor.
        arcs, steps = graph.corridor(first.value / scenarios.least_share(num_slots))
        weights = seconds_of(steps, lower_times(num_slots))
        path, ahead = dijkstra.shortest(arcs, weights)
        if not np.array_equal(arcs.ids[path], first.ids):
            first = min(first, tried(arcs.ids[path], num_slots), key=lambda each: each.value)
        cutoff = first.value * (1 + MARGIN) + MARGIN
        if MOST_RATIO * cutoff <= end:
            arcs = dijkstra.within(arcs, weights, ahead, cutoff)
        elif horizon <= LONGEST_TRIP:
            horizon = _FIRST_HORIZON * cutoff
            continue

        ids, numbers = np.unique(arcs.ids, return_inverse=True)
        costs, part = costs_of(ids, num_slots)
        first_steps = ids.searchsorted(first.ids).astype(np.int32)
        assert (ids[first_steps] == first.ids).all(), "the corridor holds the first route"
        problem = TimedPaths(
            arcs._replace(ids=numbers.astype(np.int32)), costs, criterion, first_steps
        )
        outcome = solve(problem, options.after(spent))
        spent += outcome.figures["seconds"]
        if durations(costs, problem.scored_ids).max() < end:
            outcome.figures["seconds"] = spent
            walk = graph.walk(ids[problem.scored_ids])
            return BestRoute(graph, outcome, walk, costs.timetable, part.edges)
        if horizon > LONGEST_TRIP:
            raise Infeasible(f"on some day the trip takes more than {LONGEST_TRIP // DAY} days.")
        if outcome.interrupted:
            options = replace(options, time_limit=0)
        horizon = 2 * end


class _Tried(NamedTuple):
    value: float
    ids: Ints
    days: Floats  # its duration on each


def usual_evidence(days: Sequence[str]) -> Evidence:
    """Each day is as likely as another. On new days, more cautious routes are no better."""
    return Evidence.subsets(days, 1)


def by_date(evidence: Evidence, context: DepartureContext) -> tuple[Evidence, Ints]:
    """The evidence with its days named as scenarios are, and those days."""
    blocks = blocks_of(evidence)
    earlier_days = {*context.earlier_days().tolist(), *context.logged_days.tolist()}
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

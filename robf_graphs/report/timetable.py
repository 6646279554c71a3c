"""A fleet's plan in words and in tables, for the terminal and for the page."""

import math
from typing import Any

from robf_graphs.fleet.plan import FleetPlan, Round, Visit
from robf_graphs.report import sentences
from robf_graphs.report.directions import distance
from robf_graphs.report.sentences import clock, minutes


def headline(plan: FleetPlan) -> str:
    served = sum(len(each.stops) for each in plan.rounds)
    vehicles = "1 vehicle serves" if len(plan.rounds) == 1 else f"{len(plan.rounds)} vehicles serve"
    return (
        f"{vehicles} {served} of {served + len(plan.unserved)} stops in {minutes(plan.value)} of "
        f"paid time. Each window is kept on at least {sentences.percent(plan.on_time)} of days. "
        f"That rests on {plan.days} earlier days."
    )


def about_round(each: Round) -> str:
    """A departure is rounded down, so that the promises still hold."""
    lengths = [leg.length for leg in each.legs if leg.length is not None]
    way = (
        f" It drives {distance(sum(lengths))}."
        if len(lengths) == len(each.legs) and any(lengths)
        else ""
    )
    load = f" It carries {each.load:g}." if each.load else ""
    return (
        f"Leave at {clock(each.depart)}. It is usually done at {clock(each.end)}, and by "
        f"{clock(each.end_by, True)} on a bad day.{way}{load}"
    )


def window_of(visit: Visit) -> str:
    if visit.earliest and visit.latest:
        return f"{clock(visit.earliest)}–{clock(visit.latest)}"
    if visit.latest:
        return f"by {clock(visit.latest)}"
    return f"from {clock(visit.earliest)}" if visit.earliest else ""


def rows_of(each: Round) -> list[list[Any]]:
    """A header, and a row for each stop."""
    rows = [
        [
            f"{turn}. {visit.stop}",
            window_of(visit),
            clock(visit.usual),
            f"{clock(visit.interval[0])}–{clock(visit.interval[1], True)}",
            f"{math.floor(100 * visit.chance + 1e-9)}%" if visit.latest else "",
        ]
        for turn, visit in enumerate(each.arrivals, start=1)
    ]
    return [["Stop", "Window", "Usually", "Tell them", "Chance"], *rows]

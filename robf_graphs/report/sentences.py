"""Plain sentences on a solution, for the terminal and the page."""

import math
from collections.abc import Callable, Hashable, Mapping
from datetime import datetime, timedelta
from typing import Any

from robf_graphs.report.comparison import Candidate
from robf_graphs.search.solution import Score, Solution

RIVALS = {"robust": "Robust", "average": "On averages", "minmax": "Min-max", "own": "Your own"}


def figure(value: float) -> str:
    """A cost to six digits, or more where its whole part has them."""
    return f"{value:.0f}" if 1e6 <= abs(value) < 1e15 else f"{value + 0.0:.6g}"


def percent(share: float) -> str:
    return f"{100 * share:.3g}%" if share < 10 else f"{100 * share:.0f}%"


def quantity(score: Score) -> str:
    return "gain" if score.maximize else "cost"


def proof(solution: Solution) -> str:
    if solution.status == "optimal":
        return (
            "proven optimal" if solution.gap <= 1e-6 else f"proven within {percent(solution.gap)}"
        )
    if math.isinf(solution.gap):
        return "not proven optimal"
    return f"not proven optimal, gap {percent(solution.gap)}"


def drivers(weights: Mapping[Hashable, float]) -> list[tuple[Hashable, float]]:
    """The scenarios that a distribution holds, the likeliest first."""
    return sorted(((k, p) for k, p in weights.items() if p > 1e-12), key=lambda item: -item[1])


def what_drives(score: Score) -> list[str]:
    low = figure(score.lower_expectation)
    high = figure(score.upper_expectation)
    word = quantity(score)
    if low == high:
        return [f"Its expected {word} is {low}, whichever odds the evidence leaves open are true."]

    def case(weights: Mapping[Hashable, float]) -> str:
        ranked = drivers(weights)
        shown = ranked if len(ranked) <= 4 else ranked[:3]
        parts = [f"{percent(p)} on {k} ({figure(score.scenario_costs[k])})" for k, p in shown]
        if len(shown) < len(ranked):
            parts.append(f"the rest on {len(ranked) - len(shown)} more")
        *first, last = parts
        return f"{', '.join(first)} and {last}" if first else last

    return [
        f"Whatever the true odds are, its expected {word} lies between {low} and {high}.",
        f"The worst odds for it put {case(score.worst_case)}.",
        f"The best odds put {case(score.best_case)}.",
    ]


def verdicts(comparison: Mapping[str, Candidate], noun: str) -> list[str]:
    """How each rival fares against ours. One that is as good is said to be."""
    ours = comparison["robust"]
    sentences = []
    subjects = {"average": f"The best {noun} on averages", "minmax": f"The min-max {noun}"}
    for name, rival in comparison.items():
        if name == "robust":
            continue
        subject = subjects.get(name, f"Your own {noun}")
        loss = (rival.value - ours.value) * (-1 if ours.maximize else 1)
        if math.isinf(loss):
            sentences.append(f"{subject} uses something that is closed in a possible scenario.")
        elif abs(loss) <= 1e-9 * abs(ours.value):
            sentences.append(f"{subject} is just as good: its H is the same.")
        else:
            share = f" ({percent(abs(loss / ours.value))})" if ours.value else ""
            worst, our_worst = (figure(c.scenario_costs[c.worst_scenario]) for c in (rival, ours))
            sentences.append(
                f"{subject} is {'worse' if loss > 0 else 'better'} in H by {figure(abs(loss))}"
                f"{share}. Its worst scenario comes to {worst}, against {our_worst}."
            )
    return sentences


def sample(comparison: Mapping[str, Candidate]) -> list[str]:
    """What a comparison can show."""
    tests = {RIVALS[name]: row.test for name, row in comparison.items() if row.test}
    if not tests:
        return [
            "This comparison is in sample: it is on the scenarios that the choices were fitted to. "
            "--test scores them on others."
        ]
    means = ", ".join(f"{name} {figure(test.mean)}" for name, test in tests.items())
    count = len(next(iter(tests.values())).scenario_costs)
    return [f"Those figures are in sample. On {count:,} held-out scenarios the means are: {means}."]


def minutes(seconds: float, rounding: Callable[[float], int] = round) -> str:
    if seconds < 120:
        return f"{rounding(seconds)} s"
    hours, rest = divmod(rounding(seconds / 60), 60)
    return f"{hours} h {rest:02} min" if hours else f"{rest} min"


def clock(moment: datetime, up: bool = False) -> str:
    return f"{moment + timedelta(seconds=59.999 * up):%H:%M}"


def promise(trip: Any) -> str:
    """Departures are rounded down and arrivals up, so that the promise still holds."""
    day = f"{trip.depart:%a} {trip.depart.day} {trip.depart:%b %Y}"
    arrival_day = f" on {trip.arrive_by:%a}" if trip.arrive_by.date() > trip.depart.date() else ""
    days = "1 earlier day" if trip.days == 1 else f"{trip.days:,} earlier days"
    support = ""
    if trip.supported < trip.on_time - 1e-12:
        support = f", which support only {percent(trip.supported)}"
    return (
        f"Leave by {clock(trip.depart)} on {day} to arrive by {clock(trip.arrive_by, True)}"
        f"{arrival_day}, on {percent(trip.on_time)} of days. "
        f"It usually takes {minutes(trip.typical)}, "
        f"and the promise is {minutes(trip.promise, math.ceil)}. "
        f"That rests on {days}{support}."
    )


def on_earlier_days(trip: Solution) -> str:
    return f"{proof(trip)} on the earlier days, with H = {minutes(trip.value)}"


def score(result: Any) -> str:
    return (
        f"{result.on_time:.1%} of {result.trips:,} trips were on time, where "
        f"{percent(result.level)} was asked. The loss is {result.loss:.2f} times that of the "
        "usual practice, which routes "
        f"on means and adds the buffer that is best in hindsight ({result.buffer:.0%})."
    )


def share_between(share: float, interval: tuple[float, float]) -> str:
    return f"{share:.1%} ({100 * interval[0]:.0f} to {100 * interval[1]:.0f})"


def breakdown(title: str, groups: Mapping[str, Any]) -> list[list[str]]:
    """A header, and a row for each group of a backtest's trips."""
    rows = [
        [
            name,
            f"{each.trips:,}",
            share_between(each.on_time, (each.low, each.high)),
            f"{each.loss:.2f}",
        ]
        for name, each in groups.items()
    ]
    return [[title, "Trips", "On time", "Loss"], *rows]

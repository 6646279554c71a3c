"""Solutions, comparisons and sweeps as text."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from robf_graphs.cli.terminal import doubts_shown, say, table
from robf_graphs.report import sentences
from robf_graphs.report.comparison import Candidate
from robf_graphs.report.directions import NO_TRAFFIC, Directions
from robf_graphs.report.drawing import Choice
from robf_graphs.report.sentences import figure
from robf_graphs.report.sweep import Segment
from robf_graphs.routing.results import places_of
from robf_graphs.search.solution import Score, Solution

_LISTED = 400  # parts of a solution; --json has them all
_FEW_NODES = 20  # a longer list of ids is shown only when it is asked for
_WORST_SCENARIOS = 6
_WORST_PAIRS = 5


def of_choice(title: str, solution: Solution) -> None:
    """A tree, an assignment or a selection."""
    _figures(title, solution)
    choice = Choice.of(solution)
    parts = choice.texts(" -> " if choice.kind == "assignment" else " - ")
    noun = {"tree": "edge", "assignment": "pair", "selection": "item"}[choice.kind]
    say(", ".join(_some(parts, _LISTED)) or "none", _counted(len(parts), noun))


def of_route(title: str, route: Any, directions: Directions, show_nodes: bool) -> None:
    if headline := directions.headline(route):
        say(headline)
        if directions.has_no_traffic:
            say(NO_TRAFFIC)
        print()
    if len(places_of(route)) > 2:
        header, *rows = directions.itinerary(route)
        table(header, rows, "<" + ">" * (len(header) - 1))
        print()
    _figures(title, route, is_said=bool(headline))
    _way(route, directions, show_nodes)


def _figures(title: str, solution: Solution, is_said: bool = False) -> None:
    """With one scenario there is no range and no worst case, and H is just the cost."""
    is_uncertain = len(solution.scenario_costs) > 1
    quantity = sentences.quantity(solution)
    if is_uncertain:
        say(f"{title}: H = {figure(solution.value)}, {sentences.proof(solution)}")
        say(_range(solution), f"Expected {quantity}")
    elif is_said:
        say(f"{title}: {sentences.proof(solution)}")
    else:
        say(f"{title}: a {quantity} of {figure(solution.value)}, {sentences.proof(solution)}")
    if is_uncertain or solution.gap:
        say(f"{figure(solution.bound)} (gap {sentences.percent(solution.gap)})", "Bound")
    if solution.guarantee:
        say(f"at most {solution.guarantee:.4g} times the optimum", "Guarantee")
    if is_uncertain:
        cases = [
            f"{sentences.percent(share)} {name} ({figure(solution.scenario_costs[name])})"
            for name, share in sentences.drivers(solution.worst_case)
        ]
        say(", ".join(_some(cases, _WORST_SCENARIOS)), "Worst case")
        seconds = solution.seconds
        took = f"{seconds:.1f} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"
        say(f"{solution.method}, alpha = {solution.alpha:g}, {took}", "Method")


def _way(route: Any, directions: Directions, show_nodes: bool) -> None:
    streets = directions.streets(route)
    if streets:
        say(" > ".join(_some(streets, _LISTED)), "Streets")
    label = _counted(len(route.nodes), "node")
    if show_nodes or (not streets and len(route.nodes) <= _FEW_NODES):
        say(" > ".join(map(str, route.nodes)) or "none", label)
    elif not streets:
        say("--show-nodes lists them", label)


def of_alternatives(routes: Sequence[Any], directions: Directions, show_nodes: bool) -> None:
    for number, route in enumerate(routes[1:], start=1):
        more = sentences.percent(route.value / routes[0].value - 1) if routes[0].value else "far"
        headline = directions.headline(route)
        print()
        if len(route.scenario_costs) > 1:
            say(f"Alternative {number}: H = {figure(route.value)}, {more} more. {headline}")
            say(_range(route), "Expected cost")
        else:
            say(f"Alternative {number}, {more} more: {headline or figure(route.value)}")
        _way(route, directions, show_nodes)
    if len(routes) == 1:
        print()
        say("No other route was found that differs enough.")


def of_trip(trip: Any, directions: Directions, show_nodes: bool) -> None:
    say(sentences.promise(trip))
    if way := directions.way(trip):
        say(way, "Way")
    say(sentences.on_earlier_days(trip), "Route")
    _way(trip, directions, show_nodes)
    if trip.measured < 1:
        say(f"{trip.measured:.0%} of its time is on links that have readings", "Measured")
    for note in trip.notes:
        if note not in doubts_shown():
            say(note, "Note")
    if len(trip.arrivals) > 1:
        print()
        rows = [
            [
                directions.name(place),
                sentences.minutes(each.typical),
                sentences.clock(each.arrive_by, True),
            ]
            for place, each in zip(places_of(trip)[1:], trip.arrivals, strict=True)
        ]
        table(["Stop", "Usually after", "There by"], rows, "<>>")


def of_trip_matrix(matrix: Any) -> None:
    def cell(typical: float, promise: float) -> str:
        if math.isinf(promise):
            return "no route"
        return f"{sentences.minutes(typical)} / {sentences.minutes(promise, math.ceil)}"

    rows = [
        [source, *map(cell, *seconds)]
        for source, *seconds in zip(matrix.sources, matrix.typical, matrix.promise, strict=True)
    ]
    table(["Usual / promise", *map(str, matrix.targets)], rows, "<" + ">" * len(matrix.targets))


def of_backtest(result: Any) -> None:
    print()
    rows = [
        [
            "On time",
            sentences.share_between(result.on_time, result.interval),
            sentences.share_between(result.usual_on_time, result.usual_interval),
        ],
        ["Mean promise", f"{result.promise / 60:.1f} min", f"{result.usual_promise / 60:.1f} min"],
        ["Driving time", f"{result.drive:.3f}", "1"],
        ["Loss", f"{result.loss:.3f}", "1"],
    ]
    table(["", "robf", "Usual practice"], rows, "<>>")
    print()
    worst_pairs = sorted(result.by_pair.items(), key=lambda item: item[1].on_time)[:_WORST_PAIRS]
    breakdowns = {
        "Kind of day": result.by_kind,
        "Hour": result.by_hour,
        "Pairs that fared worst": dict(worst_pairs),
    }
    for title, groups in breakdowns.items():
        if len(groups) > 1:
            header, *rows = sentences.breakdown(title, groups)
            table(header, rows, "<>>>")
            print()
    shares = [
        f"{sentences.share_between(kept, result.intervals[level])} at {sentences.percent(level)}"
        for level, kept in result.levels.items()
    ]
    say(", ".join(shares), "By level")
    say(sentences.score(result))


def of_comparison(comparison: Mapping[str, Candidate]) -> None:
    ours = comparison["robust"]
    header = [
        "Choice",
        "H",
        f"Expected {sentences.quantity(ours)}",
        "Worst scenario",
        "Largest regret",
    ]
    rows = [
        [
            sentences.RIVALS[name],
            figure(row.value),
            _range(row),
            f"{figure(row.scenario_costs[row.worst_scenario])} in {row.worst_scenario}",
            figure(row.max_regret),
        ]
        for name, row in comparison.items()
    ]
    print()
    table(header, rows, "<>><>")
    print()
    verdicts = sentences.verdicts(comparison, Choice.of(ours.solution).kind)
    for sentence in (*verdicts, *sentences.sample(comparison)):
        say(sentence)
    if tests := {name: row.test for name, row in comparison.items() if row.test}:
        tail = "10th percentile" if ours.maximize else "90th percentile"
        rows = [
            [sentences.RIVALS[n], *map(figure, (t.mean, t.tail, t.worst))] for n, t in tests.items()
        ]
        print()
        table(["Held out", "Mean", tail, "Worst"], rows, "<>>>")


def of_sweep(segments: Sequence[Segment]) -> None:
    rows = []
    before = None
    for segment in segments:
        parts = set(Choice.of(segment.solution).parts)
        change = "" if before is None else f"{len(parts - before)} of {len(parts)}"
        span = f"{segment.alpha_from:.4f} to {segment.alpha_to:.4f}"
        rows.append(
            [span, _range(segment.solution), change, "proven" if segment.proven else "not proven"]
        )
        before = parts
    print()
    table(
        ["Best for alpha", f"Expected {sentences.quantity(segments[0].solution)}", "New parts", ""],
        rows,
        "<>><",
    )


def _range(score: Score) -> str:
    return f"{figure(score.lower_expectation)} to {figure(score.upper_expectation)}"


def _some(texts: list[Any], most: int) -> list[str]:
    return texts if len(texts) <= most else [*texts[:most], f"and {len(texts) - most:,} more"]


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"

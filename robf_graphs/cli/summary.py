"""Solutions, comparisons and sweeps as text."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from robf_graphs.analysis.comparison import Candidate
from robf_graphs.analysis.sweep import Segment
from robf_graphs.cli.terminal import doubts, say, table
from robf_graphs.report import sentences
from robf_graphs.report.drawing import Choice
from robf_graphs.report.sentences import figure
from robf_graphs.solvers.solution import Score, Solution

_LISTED = 400  # parts of a solution; --json has them all


def of_solution(title: str, solution: Solution, streets: Sequence[str] = ()) -> None:
    print()
    say(f"{title}: H = {figure(solution.value)}, {sentences.proof(solution)}")
    say(_range(solution), f"Expected {sentences.quantity(solution)}")
    say(f"{figure(solution.bound)} (gap {sentences.percent(solution.gap)})", "Bound")
    if solution.guarantee:
        say(f"at most {solution.guarantee:.4g} times the optimum", "Guarantee")
    ranked = sentences.drivers(solution.worst_case)
    cases = [
        f"{sentences.percent(p)} {k} ({figure(solution.scenario_costs[k])})" for k, p in ranked
    ]
    say(", ".join(_some(cases, 6)), "Worst case")
    seconds = solution.seconds
    took = f"{seconds:.1f} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"
    say(f"{solution.method}, alpha = {solution.alpha:g}, {took}", "Method")
    choice = Choice.of(solution)
    parts = choice.texts(" -> " if choice.kind == "assignment" else " - ")
    label = {"route": "node", "tree": "edge", "assignment": "pair", "selection": "item"}[
        choice.kind
    ]
    if choice.kind == "route":
        parts = parts or [str(node) for node in getattr(solution, "nodes", [])]
    joint = " > " if choice.kind == "route" else ", "
    say(
        joint.join(_some(parts, _LISTED)) or "none",
        f"{len(parts):,} {label}{'s' * (len(parts) != 1)}",
    )
    if streets:
        say(" > ".join(_some(list(streets), _LISTED)), "Streets")
    if legs := getattr(solution, "legs", None):
        print()
        rows = [[f"{g.nodes[0]} > {g.nodes[-1]}", figure(g.value), _range(g)] for g in legs]
        table(["Leg", "H alone", "Expected cost"], rows, "<>>")


def of_alternatives(routes: Sequence[Any], streets: Callable[[Any], list[str]]) -> None:
    for number, route in enumerate(routes[1:], start=1):
        more = sentences.percent(route.value / routes[0].value - 1) if routes[0].value else "far"
        print()
        say(f"Alternative {number}: H = {figure(route.value)}, {more} more")
        say(_range(route), "Expected cost")
        way = streets(route)
        say(
            " > ".join(_some(way or list(map(str, route.nodes)), _LISTED)),
            "Streets" if way else "Nodes",
        )
    if len(routes) == 1:
        print()
        say("No other route was found that differs enough.")


def of_trip(trip: Any, streets: Sequence[str]) -> None:
    print()
    say(sentences.promise(trip))
    say(sentences.on_earlier_days(trip), "Route")
    say(" > ".join(_some(list(map(str, trip.nodes)), _LISTED)), f"{len(trip.nodes):,} nodes")
    if streets:
        say(" > ".join(_some(list(streets), _LISTED)), "Streets")
    for note in (note for note in trip.notes if note not in doubts):
        say(note, "Note")
    if len(trip.arrivals) > 1:
        print()
        rows = [
            [a.stop, sentences.minutes(a.typical), sentences.clock(a.arrive_by, True)]
            for a in trip.arrivals
        ]
        table(["Stop", "Usually after", "There by"], rows, "<>>")


def of_backtest(result: Any) -> None:
    print()
    rows = [
        ["On time", f"{result.on_time:.1%}", f"{result.usual_on_time:.1%}"],
        ["Mean promise", f"{result.promise / 60:.1f} min", f"{result.usual_promise / 60:.1f} min"],
        ["Driving time", f"{result.drive:.3f}", "1"],
        ["Loss", f"{result.loss:.3f}", "1"],
    ]
    table(["", "robf", "Usual practice"], rows, "<>>")
    print()
    say(
        ", ".join(f"{kept:.1%} at {level:.0%}" for level, kept in result.levels.items()), "By level"
    )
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
    rows, before = [], None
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

"""Solutions, comparisons and sweeps as text."""

from collections.abc import Mapping, Sequence
from typing import Any

from robf_graphs.analysis.comparison import Candidate
from robf_graphs.analysis.sweep import Segment
from robf_graphs.cli.terminal import say, table
from robf_graphs.report import sentences
from robf_graphs.report.drawing import Choice
from robf_graphs.report.sentences import figure
from robf_graphs.solvers.solution import Score, Solution

_LISTED = 400  # parts of a solution; --json has them all


def of_solution(title: str, solution: Solution) -> None:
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
    for sentence in sentences.verdicts(comparison, Choice.of(ours.solution).kind):
        say(sentence)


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

"""One solving command, from its task to its output."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

from robf_graphs.analysis.comparison import Candidate, compare_with
from robf_graphs.analysis.scoring import evaluate
from robf_graphs.analysis.sweep import Segment, sweep
from robf_graphs.cli import inputs, summary, terminal
from robf_graphs.cli.flags import Showing, Solving
from robf_graphs.cli.tasks import Task
from robf_graphs.errors import InputError, located
from robf_graphs.evidence.belief import Evidence
from robf_graphs.geography import require_degrees
from robf_graphs.network import Network
from robf_graphs.solvers.solution import Score


@dataclass
class Results:
    solution: Any = None
    segments: list[Segment] | None = None
    comparison: dict[str, Candidate] | None = None
    interrupted: bool = False


def run(task: Task, solving: Solving, showing: Showing) -> None:
    data = task.data
    evidence = data.evidence_from(solving.evidence)
    with located("--own"):
        own = None if showing.own is None else task.own(inputs.own_choice(showing.own, data))
    _check_outputs(task, showing)
    results = _solve(task, evidence, solving, showing, own)
    facts = [data.summary(), *data.notes]
    if solving.evidence:
        facts.append(f"Evidence: {solving.evidence.name}.")
    elif evidence is None:
        facts.append("No evidence is given, so any odds are possible.")
    _print(task, results, facts, showing)
    if showing.geojson:
        from robf_graphs.report.geojson import write_geojson

        write_geojson(data.content, results.solution, showing.geojson)
        terminal.say(f"Wrote {showing.geojson}.", aside=True)
    if showing.report and results.segments and results.comparison:
        from robf_graphs.report.drawing import Choice, Drawing
        from robf_graphs.report.page import Findings, write_page

        drawing = Drawing(data.content, results.solution, evidence)
        choice = None if own is None else Choice(drawing.kind, own)
        findings = Findings(
            task.title, facts, results.solution, results.segments, results.comparison, choice
        )
        write_page(findings, drawing, showing.report)
        terminal.say(f"Wrote {showing.report}.", aside=True)


def _check_outputs(task: Task, showing: Showing) -> None:
    """Before the solve, which may be long."""
    for output in (showing.report, showing.geojson):
        task.data.refuse_overwriting(output)
    if showing.geojson and not isinstance(task.data.content, Network):
        raise InputError("GeoJSON needs a graph with coordinates, and items have none.")
    if showing.geojson:
        require_degrees(task.data.content, "GeoJSON")


def _solve(
    task: Task, evidence: Evidence | None, solving: Solving, showing: Showing, own: list[Any] | None
) -> Results:
    results = Results()
    with terminal.announcing_compilation(), terminal.live_progress() as callback:
        solve = partial(task.solve, **solving.keywords(), callback=callback)
        try:
            results.solution = best = solve(evidence)
            if showing.compare or showing.report or own is not None:
                score, exactly = _score(task, own, evidence, best), partial(solve, method="exact")
                results.comparison = compare_with(best, exactly, evidence, score)
            if showing.sweep or showing.report:
                results.segments = sweep(lambda alpha: solve(evidence, alpha=alpha))
        except KeyboardInterrupt as interrupt:
            results.solution = results.solution or getattr(interrupt, "solution", None)
            results.interrupted = True
            if results.solution is None:
                raise
    return results


def _score(task: Task, own: list[Any] | None, evidence: Evidence | None, best: Any) -> Score | None:
    if own is None:
        return None
    with located("--own"):
        return evaluate(task.data.content, own, evidence, alpha=best.alpha, maximize=best.maximize)


def _print(task: Task, results: Results, facts: list[str], showing: Showing) -> None:
    segments = results.segments if showing.sweep else None
    comparison = results.comparison if showing.compare or showing.own is not None else None
    if results.interrupted:
        unwritten = " No report was written." if showing.report else ""
        terminal.say(f"Interrupted. This is the best solution so far.{unwritten}", aside=True)
    if showing.json:
        for note in task.data.notes:
            terminal.say(note, aside=True)
        document = results.solution.to_dict()
        if segments:
            document["sweep"] = [segment.to_dict() for segment in segments]
        if comparison:
            document["comparison"] = {name: row.to_dict() for name, row in comparison.items()}
        terminal.print_json(document)
        return
    for fact in facts:
        terminal.say(fact)
    summary.of_solution(task.title, results.solution)
    if comparison:
        summary.of_comparison(comparison)
    if segments:
        summary.of_sweep(segments)

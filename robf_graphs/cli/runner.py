"""One solving command, from its task to its output."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from robf_graphs.cli import inputs, summary, terminal
from robf_graphs.cli.commands.flags import Showing, Solving
from robf_graphs.cli.inputs import Data
from robf_graphs.cli.tasks import Task
from robf_graphs.errors import InputError, located
from robf_graphs.evidence.belief import Evidence
from robf_graphs.network.geography import require_degrees
from robf_graphs.network.graph import Network
from robf_graphs.report.comparison import Candidate, compare_with
from robf_graphs.report.directions import Directions
from robf_graphs.report.scoring import evaluate
from robf_graphs.report.sweep import Segment, sweep
from robf_graphs.routing.results import Route

_MANY_SCENARIOS = 10


@dataclass
class Results:
    solution: Any = None
    alternatives: list[Any] = field(default_factory=list)  # the solution, and then the others
    segments: list[Segment] | None = None
    comparison: dict[str, Candidate] | None = None
    interrupted: bool = False


def run(task: Task, solving: Solving, showing: Showing, test: Any = None) -> None:
    data = task.data
    evidence = data.evidence_from(solving)
    with located("--own"):
        own = None if showing.own is None else task.own(inputs.own_choice(showing.own, data))
    check_outputs(data, showing.report, showing.geojson)
    results = _solve(task, evidence, solving, showing, own, test)
    solution = results.solution
    title = task.title
    directions = None
    if isinstance(solution, Route):
        directions = Directions(data.content, showing.unit)
        title = directions.title(title, solution)
        data.notes.extend(directions.snapping_notes(solution))
    facts = [data.summary(), *data.notes, *_about_evidence(evidence, solving, len(data.scenarios))]
    if results.interrupted:
        unwritten = " No report was written." if showing.report else ""
        terminal.say(f"Interrupted. This is the best solution so far.{unwritten}", aside=True)
    shown = replace(
        results,
        segments=results.segments if showing.sweep else None,
        comparison=results.comparison if _compares(showing, test) else None,
    )
    if showing.json:
        _print_json(shown, data.notes)
    else:
        _print_text(title, shown, directions, showing.show_nodes)
        print()
        for fact in facts:
            terminal.say(fact)
    if showing.geojson:
        from robf_graphs.report.geojson import write_geojson

        write_geojson(data.content, results.alternatives or [solution], showing.geojson)
        terminal.say(f"Wrote {showing.geojson}.", aside=True)
    if showing.report and not results.interrupted:
        from robf_graphs.report.drawing import Choice, Drawing
        from robf_graphs.report.pages.page import Findings, write_page

        drawing = Drawing(data.content, solution, evidence)
        choice = None if own is None else Choice(drawing.kind, own)
        unit = showing.unit or getattr(data.content, "graph_data", {}).get("cost_unit")
        findings = Findings(
            title=title,
            facts=facts,
            solution=solution,
            segments=(results.segments or []) if len(data.scenarios) > 1 else [],
            comparison=results.comparison or {},
            own=choice,
            alternatives=results.alternatives[1:],
            unit=unit,
        )
        write_page(findings, drawing, showing.report)
        terminal.say(f"Wrote {showing.report}.", aside=True)


def check_outputs(data: Data, report: Path | None, geojson: Path | None) -> None:
    """Before the solve, which may be long."""
    for output in (report, geojson):
        data.refuse_overwriting(output)
    if geojson and not isinstance(data.content, Network):
        raise InputError("GeoJSON needs a graph with coordinates, and items have none.")
    if geojson:
        require_degrees(data.content, "GeoJSON")


def _compares(showing: Showing, test: Any) -> bool:
    return showing.compare or showing.own is not None or test is not None


def _about_evidence(evidence: Evidence | None, solving: Solving, scenarios: int) -> list[str]:
    if solving.evidence:
        return [f"Evidence: {solving.evidence.name}."]
    if solving.worst_of:
        return [f"Evidence: the worst of {solving.worst_of} scenarios drawn at random."]
    if evidence is None and scenarios >= _MANY_SCENARIOS and solving.alpha == 1:
        return [
            f"No evidence is given, so this is min-max: the worst of {scenarios:,} scenarios "
            "decides, which often loses on new days. Try --worst-of 3, --evidence or robf trip."
        ]
    if evidence is None and scenarios > 1:
        return ["No evidence is given, so any odds are possible."]
    return []


def _solve(
    task: Task,
    evidence: Evidence | None,
    solving: Solving,
    showing: Showing,
    own: list[Any] | None,
    test: Any,
) -> Results:
    results = Results()
    explains = bool(showing.report) and len(task.data.scenarios) > 1
    with terminal.announcing_compilation(one_answer=True), terminal.live_progress() as callback:
        keywords = solving.keywords() | {"callback": callback}
        solve = partial(task.solve, **keywords)
        try:
            if task.alternatives:
                results.alternatives = task.alternatives(evidence, **keywords)
            results.solution = best = (
                results.alternatives[0] if task.alternatives else solve(evidence)
            )
            if explains or _compares(showing, test):
                with located("--own"):
                    manner = {"alpha": best.alpha, "maximize": best.maximize}
                    score = (
                        None
                        if own is None
                        else evaluate(task.data.content, own, evidence, **manner)
                    )
                exactly = partial(solve, method="exact")
                results.comparison = compare_with(best, exactly, evidence, score, test, "--")
            if explains or showing.sweep:
                results.segments = sweep(lambda alpha: solve(evidence, alpha=alpha))
        except KeyboardInterrupt as interrupt:
            results.solution = results.solution or getattr(interrupt, "solution", None)
            results.interrupted = True
            if results.solution is None:
                raise
    return results


def _print_json(results: Results, notes: list[str]) -> None:
    for note in notes:
        terminal.say(note, aside=True)
    document = results.solution.to_dict()
    if results.segments:
        document["sweep"] = [segment.to_dict() for segment in results.segments]
    if results.comparison:
        document["comparison"] = {name: row.to_dict() for name, row in results.comparison.items()}
    if results.alternatives:
        document["alternatives"] = [route.to_dict() for route in results.alternatives]
    terminal.print_json(document)


def _print_text(
    title: str, results: Results, directions: Directions | None, show_nodes: bool
) -> None:
    if directions is None:
        summary.of_choice(title, results.solution)
    else:
        summary.of_route(title, results.solution, directions, show_nodes)
        if results.alternatives:
            summary.of_alternatives(results.alternatives, directions, show_nodes)
    if results.comparison:
        summary.of_comparison(results.comparison)
    if results.segments:
        summary.of_sweep(results.segments)

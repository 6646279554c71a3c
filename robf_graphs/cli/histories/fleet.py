"""`robf plan`."""

from pathlib import Path
from typing import Any

from robf_graphs.cli import runner, terminal
from robf_graphs.cli.histories.matching import Outputs
from robf_graphs.cli.inputs import Data
from robf_graphs.cli.terminal import doubts_shown, say
from robf_graphs.errors import Interrupted
from robf_graphs.fleet.plan import FleetPlan
from robf_graphs.history import History
from robf_graphs.io.batch_files import write_table
from robf_graphs.io.formats.documents.evidence_file import read_evidence
from robf_graphs.io.tables.source import Source
from robf_graphs.report import timetable
from robf_graphs.report.geojson import features_of_plan, write_features
from robf_graphs.report.pages.plan_page import write_plan_page


def run(
    history: History,
    data: Data,
    tables: list[Path],
    evidence: Path | None,
    asked: dict[str, Any],
    outputs: Outputs,
) -> None:
    """`tables` are the stops and the vehicles. `asked` has keywords of `History.plan`."""
    data.paths.extend([*tables, *filter(None, [evidence])])
    runner.check_outputs(data, outputs.report, outputs.geojson)
    data.refuse_overwriting(outputs.table)
    if evidence is not None:
        asked = asked | {"evidence": read_evidence(evidence, history.dates, encoding=data.encoding)}
    stops, vehicles = (Source(path, data.encoding) for path in tables)
    with terminal.announcing_compilation(), terminal.progress_bar("Planning") as progress:
        try:
            plan = history.plan(stops, vehicles, progress=progress, **asked)
        except Interrupted as interrupt:
            plan = interrupt.solution
            say("Interrupted. This is the best plan so far.", aside=True)
    facts = [f"{data.name}: {history.summary}.", *data.notes]
    if outputs.as_json:
        terminal.print_json(plan.to_dict())
    else:
        _print(plan, facts)
    if outputs.table:
        write_table(plan.columns(), outputs.table)
    if outputs.geojson:
        write_features(features_of_plan(plan), outputs.geojson)
    if outputs.report:
        write_plan_page(plan, data.content, facts, outputs.report)
    for output in filter(None, outputs[:3]):
        say(f"Wrote {output}.", aside=True)


def _print(plan: FleetPlan, facts: list[str]) -> None:
    say(timetable.headline(plan))
    for each in plan.rounds:
        print()
        say(f"{each.vehicle}: {timetable.about_round(each)}")
        header, *rows = timetable.rows_of(each)
        terminal.table(header, rows, "<>>>>")
    print()
    for name, reason in plan.reasons.items():
        say(f"{name}: {reason}", "Not served")
    for fact in [*facts, *plan.notes]:
        if fact not in doubts_shown():
            say(fact)

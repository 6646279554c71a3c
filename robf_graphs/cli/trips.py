"""`robf trip` and `robf backtest`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from robf_graphs.cli import inputs, runner, summary, terminal
from robf_graphs.cli.flags import Dating, Reading, Showing, Solving
from robf_graphs.cli.inputs import Data
from robf_graphs.cli.terminal import say
from robf_graphs.errors import InputError, Interrupted, quoted
from robf_graphs.evidence.belief import Evidence
from robf_graphs.formats import read
from robf_graphs.formats.documents.evidence_file import read_evidence
from robf_graphs.formats.places.pairs import Pairs
from robf_graphs.history.backtest import TIMES, backtest
from robf_graphs.history.history import History, read_history
from robf_graphs.history.trip import share_of
from robf_graphs.report.directions import Directions
from robf_graphs.tables.numerals import duration, plain_number
from robf_graphs.tables.source import Source


def open_history(
    paths: list[Path], reading: Reading, dating: Dating, undirected: bool
) -> tuple[History, Data]:
    """A shell puts all but the first file of `--observations *.csv` among the paths."""
    if not reading.observations:
        raise InputError("a trip needs --observations: tables of timestamped times or speeds.")
    reading.observations, paths = [*reading.observations, *paths[1:]], paths[:1]
    options = inputs.options_of(reading, False if undirected else None)
    history = read_history(paths, **vars(options), **vars(dating))
    files = inputs.paths_of(read.open_sources(paths, options), options)
    return history, Data(
        paths[0].name, history._network, history.notes, files, None, options.encoding
    )


def evidence_of(history: History, data: Data, solving: Solving) -> Evidence | None:
    if solving.worst_of is not None:
        raise InputError("--worst-of is for scenarios in a file. A trip's evidence names dates.")
    if solving.evidence is None:
        return None
    data.paths.append(solving.evidence)
    return read_evidence(solving.evidence, history._dates(), encoding=data.encoding)


def trip(
    history: History,
    data: Data,
    texts: Sequence[str],
    query: dict[str, Any],
    solving: Solving,
    showing: Showing,
) -> None:
    """`texts` are the two ends, and then the stops."""
    report = showing.report
    geojson = showing.geojson
    ends, via = inputs.places(data, texts[:2]), inputs.places(data, texts[2:], lists=True)
    dwell = [_seconds(text) for text in query["dwell"].split(",")]
    query |= {"on_time": share_of(query["on_time"]), "dwell": dwell if dwell[1:] else dwell[0]}
    query |= {"via": via, "evidence": evidence_of(history, data, solving), **solving.keywords()}
    runner.check_outputs(data, report, geojson)
    with terminal.announcing_compilation(one_answer=True), terminal.live_progress() as callback:
        try:
            found = history.trip(*ends, **query, callback=callback)
        except Interrupted as interrupt:
            found, report = interrupt.solution, None
            say("Interrupted. This is the best route so far.", aside=True)
    directions = Directions(data.content)
    notes = [*data.notes, *directions.snapping_notes(found)]
    facts = [f"{data.name}: {repr(history)[len('<History of ') : -1]}.", *notes]
    if showing.json:
        for note in notes:
            say(note, aside=True)
        terminal.print_json(found.to_dict())
    else:
        summary.of_trip(found, directions, showing.show_nodes)
        print()
        for fact in facts:
            say(fact)
    if geojson:
        from robf_graphs.report.geojson import write_geojson

        write_geojson(data.content, [found], geojson)
        say(f"Wrote {geojson}.", aside=True)
    if report:
        from robf_graphs.report.trip_pages import trips_around, write_trip_page

        write_trip_page(found, trips_around(history, found, query), data.content, facts, report)
        say(f"Wrote {report}.", aside=True)


def _seconds(text: str) -> float:
    number, _, _ = text.strip().partition("min")
    if (value := plain_number(number.strip().removesuffix("s"))) is not None:
        return value * (60 if "min" in text else 1)
    if len(readings := duration(text)) == 1:
        return next(iter(readings.values()))
    raise InputError(f"--dwell takes seconds, or a time such as 5min, not {quoted(text)}.")


def score(
    history: History,
    data: Data,
    pairs: Path,
    query: dict[str, Any],
    as_json: bool,
    report: Path | None,
    output: Path | None,
) -> None:
    data.paths.append(pairs)
    for path in (report, output):
        data.refuse_overwriting(path)
    dates = history._dates()
    start, end = (
        query.pop("start") or dates[-min(14, len(dates) // 2 or 1)],
        query.pop("end") or dates[-1],
    )
    query |= {"on_time": share_of(query["on_time"]), "times": query["times"] or TIMES}
    with terminal.announcing_compilation(), terminal.progress_bar("Replaying") as progress:
        rows = Pairs(Source(pairs, data.encoding), data.content)
        result = backtest(history, rows, start, end, **query, progress=progress)
    manner = "the evening before" if query["evening_before"] else "with the readings so far"
    facts = [f"{data.name}: {repr(history)[len('<History of ') : -1]}.", *data.notes]
    facts.append(f"{result.trips:,} trips from {start} to {end}, each planned {manner}.")
    facts += [f"Trips that could not be planned: {result.skipped:,}."] * bool(result.skipped)
    for fact in facts:
        say(fact, aside=as_json)
    if as_json:
        terminal.print_json(result.to_dict())
    else:
        summary.of_backtest(result)
    if output:
        from robf_graphs.formats.batch_files import write_table

        write_table(result.rows, output)
        say(f"Wrote {output}.", aside=True)
    if report:
        from robf_graphs.report.trip_pages import write_backtest_page

        write_backtest_page(result, facts, report)
        say(f"Wrote {report}.", aside=True)

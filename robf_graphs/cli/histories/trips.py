"""`robf trip`, `robf backtest`, and `robf matrix` with a departure."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from robf_graphs.cli import inputs, runner, summary, terminal
from robf_graphs.cli.commands.flags import Reading, Showing, Solving, TimestampOptions, Vehicles
from robf_graphs.cli.inputs import Data
from robf_graphs.cli.terminal import say
from robf_graphs.errors import InputError, Interrupted, quoted
from robf_graphs.evidence.belief import Evidence
from robf_graphs.history import History, backtest, read_history
from robf_graphs.io import read
from robf_graphs.io.batch_files import write_table
from robf_graphs.io.columns.places.pairs import Pairs
from robf_graphs.io.formats.documents.evidence_file import read_evidence
from robf_graphs.io.formats.store.folder import is_store
from robf_graphs.io.tables.numerals import duration, plain_number
from robf_graphs.io.tables.source import Source, matching
from robf_graphs.report.directions import Directions
from robf_graphs.trips.backtesting.backtest import TIMES
from robf_graphs.trips.request import TripRequest, share_of


def open_history(
    paths: list[Path],
    reading: Reading,
    vehicles: Vehicles,
    timestamps: TimestampOptions,
    undirected: bool,
) -> tuple[History, Data]:
    paths = vehicles.take_rest(paths, reading)
    if not (reading.observations or vehicles.files or is_store(paths[0])):
        raise InputError(
            "a trip needs --observations, which are tables of timestamped times or speeds, or "
            "--journeys, or --traces, or a store from robf build."
        )
    options = inputs.options_of(reading, False if undirected else None)
    history = read_history(paths, **vars(options), **vars(vehicles), **vars(timestamps))
    files = inputs.paths_of(read.open_sources(paths, options), options)
    files += matching(vehicles.files)
    return history, Data(
        paths[0].name, history.network, history.notes, files, None, options.encoding
    )


def evidence_of(history: History, data: Data, solving: Solving) -> Evidence | None:
    if solving.worst_of is not None:
        raise InputError("--worst-of is for scenarios in a file. A trip's evidence names dates.")
    if solving.evidence is None:
        return None
    data.paths.append(solving.evidence)
    return read_evidence(solving.evidence, history.dates, encoding=data.encoding)


def request_of(
    data: Data, source: str, target: str, via: Sequence[str], on_time: str, dwell: str
) -> TripRequest:
    """A request from the flags that need reading."""
    start, end = inputs.places(data, [source, target])
    pauses = [_seconds(text) for text in dwell.split(",")]
    return TripRequest(
        source=start,
        target=end,
        via=inputs.places(data, via, lists=True),
        on_time=share_of(on_time),
        dwell=pauses if len(pauses) > 1 else pauses[0],
    )


def closed_links(data: Data, texts: Sequence[str] | None) -> list[Any]:
    """Ids as text, and pairs of ends."""

    def link(text: str) -> Any:
        ends = tuple(text.split(":"))
        return ends if len(ends) == 2 and all(end in data.content.by_text for end in ends) else text

    return [link(part.strip()) for text in texts or () for part in text.split(",")]


def trip(
    history: History, data: Data, request: TripRequest, solving: Solving, showing: Showing
) -> None:
    report = showing.report
    geojson = showing.geojson
    request = replace(request, evidence=evidence_of(history, data, solving))
    runner.check_outputs(data, report, geojson)
    with terminal.announcing_compilation(one_answer=True), terminal.live_progress() as callback:
        try:
            request = replace(request, options=solving.options(callback))
            found = history.answer(request)
        except Interrupted as interrupt:
            found = interrupt.solution
            report = None
            say("Interrupted. This is the best route so far.", aside=True)
    directions = Directions(data.content)
    notes = [*data.notes, *directions.snapping_notes(found)]
    facts = [f"{data.name}: {history.summary}.", *notes]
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
        from robf_graphs.report.pages.trip_pages import trips_around, write_trip_page

        write_trip_page(found, trips_around(history, found, request), data.content, facts, report)
        say(f"Wrote {report}.", aside=True)


def matrix(
    history: History,
    data: Data,
    places: Sequence[list[str] | None],
    asked: dict[str, Any],
    solving: Solving,
    output: Path | None,
    as_json: bool,
) -> None:
    """`places` are the sources and the targets. `asked` has keywords of `History.matrix`."""
    sources, targets = (texts and inputs.places(data, texts, lists=True) for texts in places)
    evidence = evidence_of(history, data, solving)
    data.refuse_overwriting(output)
    with terminal.announcing_compilation():
        found = history.matrix(
            sources or [], targets, evidence=evidence, **asked, **solving.keywords()
        )
    if output:
        write_table(found.columns(), output)
        say(f"Wrote {found.promise.size:,} rows to {output}.", aside=as_json)
    if as_json:
        terminal.print_json(found.to_dict())
    elif not output:
        summary.of_trip_matrix(found)


def _seconds(text: str) -> float:
    number, _, _ = text.strip().partition("min")
    if (value := plain_number(number.strip().removesuffix("s"))) is not None:
        return value * (60 if "min" in text else 1)
    if len(readings := duration(text)) == 1:
        return next(iter(readings.values()))
    raise InputError(f"--dwell takes seconds, or a time such as 5min, not {quoted(text)}.")


class BacktestFlags(NamedTuple):
    pairs: Path | None
    start: str | None
    end: str | None
    times: str | None
    on_time: str
    evening_before: bool
    arrive_by: bool
    workers: int | None
    snap: str | None


def score(
    history: History,
    data: Data,
    flags: BacktestFlags,
    as_json: bool,
    report: Path | None,
    output: Path | None,
) -> None:
    pairs = None
    if flags.pairs is not None:
        data.paths.append(flags.pairs)
        pairs = Pairs(Source(flags.pairs, data.encoding), data.content)
    for path in (report, output):
        data.refuse_overwriting(path)
    with terminal.announcing_compilation(), terminal.progress_bar("Replaying") as progress:
        result = backtest(
            history,
            pairs,
            flags.start,
            flags.end,
            times=flags.times or TIMES,
            on_time=share_of(flags.on_time),
            evening_before=flags.evening_before,
            arrive_by=flags.arrive_by,
            workers=flags.workers,
            snap=flags.snap,
            progress=progress,
        )
    manner = "the evening before" if flags.evening_before else "with the readings so far"
    facts = [f"{data.name}: {history.summary}.", *data.notes]
    first, last = (f"{end(result.rows['depart']):%Y-%m-%d}" for end in (min, max))
    facts.append(f"{result.trips:,} trips from {first} to {last}, each planned {manner}.")
    if result.skipped:
        facts.append(f"Trips that could not be planned: {result.skipped:,}.")
    for fact in facts:
        say(fact, aside=as_json)
    if as_json:
        terminal.print_json(result.to_dict())
    else:
        summary.of_backtest(result)
    if output:
        write_table(result.rows, output)
        say(f"Wrote {output}.", aside=True)
    if report:
        from robf_graphs.report.pages.trip_pages import write_backtest_page

        write_backtest_page(result, facts, report)
        say(f"Wrote {report}.", aside=True)

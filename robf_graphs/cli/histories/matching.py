"""`robf match`."""

from pathlib import Path
from typing import NamedTuple

from robf_graphs.cli import inputs, terminal
from robf_graphs.cli.commands.flags import Reading, TimestampOptions
from robf_graphs.cli.inputs import Data
from robf_graphs.cli.terminal import say
from robf_graphs.errors import InputError
from robf_graphs.io import read
from robf_graphs.io.batch_files import write_table
from robf_graphs.io.tables.source import matching
from robf_graphs.matching.match import match
from robf_graphs.report.geojson import features_of_matches, write_features
from robf_graphs.report.pages.match_page import summary_of, write_match_page


class Outputs(NamedTuple):
    table: Path | None
    geojson: Path | None
    report: Path | None
    as_json: bool


def run(
    path: Path,
    traces: list[Path],
    outputs: Outputs,
    reading: Reading,
    timestamps: TimestampOptions,
    undirected: bool,
) -> None:
    if not traces:
        raise InputError("give the GPS points with --traces.")
    options = inputs.options_of(reading, False if undirected else None)
    sources = read.open_sources(path, options)
    data = Data(path.name, None, [], [*inputs.paths_of(sources, options), *matching(traces)])
    for output in outputs[:3]:
        data.refuse_overwriting(output)
    network = read.roads_of(sources, options)
    with terminal.announcing_compilation(), terminal.progress_bar("Matching") as progress:
        matches = match(
            network,
            traces,
            timestamp_column=timestamps.timestamp_column,
            timestamp_format=timestamps.timestamp_format,
            timezone=timestamps.timezone,
            day_first=timestamps.day_first,
            progress=progress,
            encoding=options.encoding,
            decimal=options.decimal,
            sheet=options.sheet,
        )
    for line in (summary_of(matches), *matches.notes):
        say(line, aside=outputs.as_json)
    if outputs.as_json:
        terminal.print_json({"traces": [each.to_dict() for each in matches]})
    if outputs.table:
        write_table(matches.columns(), outputs.table)
    if outputs.geojson:
        write_features(features_of_matches(matches), outputs.geojson)
    if outputs.report:
        write_match_page(matches, network, outputs.report)
    for output in filter(None, outputs[:3]):
        say(f"Wrote {output}.", aside=True)

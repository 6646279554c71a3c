"""The files that a command is given."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from robf_graphs.cli.commands.flags import Reading, Showing, Solving
from robf_graphs.costs import Catalogue
from robf_graphs.errors import InputError, listed, located, quoted
from robf_graphs.evidence.belief import Evidence
from robf_graphs.io import read
from robf_graphs.io.columns.names import cells_at, unguarded
from robf_graphs.io.columns.places.stops import read_places
from robf_graphs.io.columns.places.text import PlaceFinder
from robf_graphs.io.formats.documents.evidence_file import evidence_in, read_evidence
from robf_graphs.io.formats.store.folder import is_store
from robf_graphs.io.formats.tabular.edge_table import open_edge_table
from robf_graphs.io.formats.tabular.items import items_in
from robf_graphs.io.options import ReadOptions
from robf_graphs.io.tables.numerals import plain_number
from robf_graphs.io.tables.source import Source, matching


class Data(NamedTuple):
    name: str
    content: Any  # a Network, or a Catalogue of items
    notes: list[str]
    paths: list[Path]  # of every file that was read, none of which may be written over
    evidence: Evidence | None = None  # that came in the same file
    encoding: str | None = None
    with_scenarios: Callable[[Any], Data] | None = None  # the same files, read for others

    @property
    def scenarios(self) -> tuple[Hashable, ...]:
        return tuple(self.content.scenarios)

    def evidence_from(self, solving: Solving) -> Evidence | None:
        if solving.worst_of is not None:
            if solving.evidence:
                raise InputError("give --evidence or --worst-of, not both.")
            with located("--worst-of"):
                return Evidence.subsets(self.scenarios, solving.worst_of)
        if solving.evidence is None:
            return self.evidence
        self.paths.append(solving.evidence)
        return read_evidence(solving.evidence, self.scenarios, encoding=self.encoding)

    def summary(self) -> str:
        content = self.content
        count = len(self.scenarios)
        if isinstance(content, Catalogue):
            sizes = f"{len(content.costs):,} items"
        else:
            ways = "one-way" if content.directed else "two-way"
            sizes = f"{len(content.names):,} nodes, {len(content.costs):,} {ways} edges"
        shown = map(
            str, self.scenarios if count <= 12 else [*self.scenarios[:3], "...", self.scenarios[-1]]
        )
        scenarios = "1 scenario" if count == 1 else f"{count:,} scenarios"
        if not count:
            return f"{self.name}: {sizes}."
        return f"{self.name}: {sizes}, {scenarios} ({', '.join(shown)})."

    def refuse_overwriting(self, output: Path | None) -> None:
        if (
            output
            and output.exists()
            and any(p.exists() and output.samefile(p) for p in self.paths)
        ):
            raise InputError(f"{output} is one of the inputs. Give the output another name.")
        if output and is_store(output.parent):
            raise InputError(f"{output} lies in a store. Give the output another folder.")
        if output and (output.is_dir() or not output.parent.is_dir()):
            raise InputError(
                f"{output}: cannot be written: it is a folder, or its folder is missing."
            )


def options_of(reading: Reading, directed: bool | None) -> ReadOptions:
    levels = None
    if reading.demand is not None:
        levels = [plain_number(level) for level in reading.demand.split(",")]
        if None in levels:
            raise InputError(
                f"--demand takes numbers such as 0.8,1,1.2, not {quoted(reading.demand)}."
            )
    return ReadOptions(**{**vars(reading), "demand": levels, "directed": directed})


def graph(
    paths: list[Path],
    reading: Reading,
    directed: bool | None,
    showing: Showing | None = None,
) -> Data:
    options = options_of(reading, directed)
    draws = bool(showing and (showing.report or showing.geojson))
    return _graph(read.open_sources(paths, options), options, draws)


def _graph(sources: list[Source], options: ReadOptions, details: bool) -> Data:
    network = read.load(sources, options, details)
    evidence = None
    if read.format_of(sources[0]) == "yaml":
        whole = network if options.scenarios is None else read.load(sources, ReadOptions())
        evidence = evidence_in(sources[0], list(whole.scenarios))

    def with_scenarios(scenarios: Any) -> Data:
        return _graph(sources, replace(options, scenarios=scenarios), details)

    name = ", ".join(s.path.name for s in sources[:3])
    paths = paths_of(sources, options)
    notes = list(dict.fromkeys(network.notes))
    return Data(name, network, notes, paths, evidence, options.encoding, with_scenarios)


def paths_of(sources: list[Source], options: ReadOptions) -> list[Path]:
    others = [options.nodes, options.flow, options.turns, *matching(options.observations or [])]
    return [*(source.path for source in sources), *map(Path, filter(None, others))]


def items(paths: list[Path], reading: Reading) -> Data:
    """A table of items, or else a graph."""
    options = options_of(reading, None)
    sources = read.open_sources(paths, options)
    if read.format_of(sources[0]) == "table" and not options.source_column:
        table, ends = open_edge_table(sources[0], options)

        def with_scenarios(scenarios: Any) -> Data:
            content = items_in(table, replace(options, scenarios=scenarios))
            notes = sources[0].notes
            return Data(
                paths[0].name, content, notes, paths[:1], None, options.encoding, with_scenarios
            )

        if ends is None:
            return with_scenarios(options.scenarios)
        sources[0].notes.clear()
    return _graph(sources, options, False)


def agents(paths: list[Path], reading: Reading, showing: Showing) -> Data:
    """Edges from agents to tasks, or else a matrix."""
    options = options_of(reading, None)
    sources = read.open_sources(paths, options)
    is_table = read.format_of(sources[0]) == "table" and not options.source_column
    if is_table and open_edge_table(sources[0], options)[1] is None:
        options = replace(options, matrix=True)
    sources[0].notes.clear()
    return _graph(sources, options, bool(showing.report or showing.geojson))


def held_out(data: Data, test: str | None, load: Callable[[list[Path]], Data]) -> tuple[Data, Any]:
    """The data to fit to, and the costs to test on: another file, or some of these scenarios."""
    if test is None or data.with_scenarios is None:
        return data, None
    with located("--test"):
        if is_file(test):
            data.paths.append(Path(test))
            return data, load([Path(test)]).content
        held = data.with_scenarios(test)
        if not (rest := [str(name) for name in data.scenarios if name not in held.scenarios]):
            raise InputError("it leaves no scenario to fit to.")
    return data if len(rest) == len(data.scenarios) else data.with_scenarios(rest), held.content


def graph_and_test(
    paths: list[Path], reading: Reading, directed: bool | None, showing: Showing
) -> tuple[Data, Any]:
    """The graph to fit to, and the costs that `--test` holds out."""

    def load(files: list[Path]) -> Data:
        return graph(files, reading, directed, showing)

    return held_out(load(paths), showing.test, load)


def is_file(text: str) -> bool:
    try:
        return Path(text).is_file()
    except OSError:  # too long for a file's name
        return False


def places(data: Data, texts: Sequence[str], lists: bool = False) -> list[Any]:
    """Nodes, points and streets. With `lists`, a text may also be a,b,c or a table of them."""
    finder = PlaceFinder(data.content)

    def places_in(text: str, may_be_list: bool) -> list[Any]:
        if (place := finder.find(text)) is not None:
            return [place]
        if may_be_list and is_file(text):
            source = Source(text, data.encoding)
            found = read_places(source, finder)
            data.paths.append(source.path)
            data.notes.extend(source.notes)
            return found
        if may_be_list and len(parts := text.split(";" if ";" in text else ",")) > 1:
            return [place for part in parts for place in places_in(part, may_be_list=False)]
        raise finder.unknown(text)

    return [place for text in texts for place in places_in(text, lists)]


def own_choice(text: str, data: Data) -> list[Any]:
    """Ids as text, or tuples of them: from a list, a table of edges, or the output of --json."""
    if not is_file(text):
        return [part.strip() for part in text.split(",")]
    source = Source(text)
    data.paths.append(source.path)
    if read.format_of(source) == "json":
        return _from_json(source)
    table, ends = open_edge_table(source, ReadOptions())
    if ends:
        columns = [table.header.index(end) for end in ends]
        return [cells_at(row, columns) for row in table.rows()]
    return [*table.header, *(unguarded(cell) for row in table.rows() for cell in row if cell)]


def _from_json(source: Source) -> list[Any]:
    from robf_graphs.io.formats.documents.node_link import parse_json

    with located(source.name):
        document = parse_json(source.whole_text())
    keys = ("edges", "pairs", "items", "nodes")
    parts = (
        next((document[k] for k in keys if k in document), None)
        if isinstance(document, dict)
        else document
    )
    if not isinstance(parts, list):
        raise source.error(f"it needs a list under one of {listed(keys)}.")
    return [tuple(map(str, part)) if isinstance(part, list) else str(part) for part in parts]

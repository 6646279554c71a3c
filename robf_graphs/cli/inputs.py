"""The files that a command is given."""

from __future__ import annotations

from collections.abc import Hashable
from pathlib import Path
from typing import Any, NamedTuple

from robf_graphs.cli.flags import Reading, Showing
from robf_graphs.costs import Catalogue
from robf_graphs.errors import InputError, listed, quoted, unknown
from robf_graphs.evidence.belief import Evidence
from robf_graphs.formats import read
from robf_graphs.formats.documents.evidence_file import evidence_in, read_evidence
from robf_graphs.formats.tabular.edge_table import open_edge_table
from robf_graphs.formats.tabular.items import items_in
from robf_graphs.geography import snap
from robf_graphs.network import Network
from robf_graphs.tables.names import cells_at, unguarded
from robf_graphs.tables.numerals import plain_number
from robf_graphs.tables.options import ReadOptions
from robf_graphs.tables.source import Source


class Data(NamedTuple):
    name: str
    content: Any  # a Network, or a Catalogue of items
    notes: list[str]
    paths: list[Path]  # of every file that was read, none of which may be written over
    evidence: Evidence | None = None  # that came in the same file
    encoding: str | None = None

    @property
    def scenarios(self) -> tuple[Hashable, ...]:
        return tuple(self.content.scenarios)

    def evidence_from(self, path: Path | None) -> Evidence | None:
        if path is None:
            return self.evidence
        self.paths.append(path)
        return read_evidence(path, self.scenarios, encoding=self.encoding)

    def summary(self) -> str:
        content, count = self.content, len(self.scenarios)
        if isinstance(content, Catalogue):
            sizes = f"{len(content.costs):,} items"
        else:
            ways = "one-way" if content.directed else "two-way"
            sizes = f"{len(content.names):,} nodes, {len(content.costs):,} {ways} edges"
        shown = map(
            str, self.scenarios if count <= 12 else [*self.scenarios[:3], "...", self.scenarios[-1]]
        )
        return f"{self.name}: {sizes}, {count:,} scenario{'s' * (count > 1)} ({', '.join(shown)})."

    def refuse_overwriting(self, output: Path | None) -> None:
        if (
            output
            and output.exists()
            and any(p.exists() and output.samefile(p) for p in self.paths)
        ):
            raise InputError(f"{output} is one of the inputs. Give the output another name.")
        if output and (output.is_dir() or not output.parent.is_dir()):
            raise InputError(
                f"{output}: cannot be written: it is a folder, or its folder is missing."
            )


def _options(reading: Reading, directed: bool | None) -> ReadOptions:
    levels = None
    if reading.demand is not None:
        levels = [plain_number(level) for level in reading.demand.split(",")]
        if None in levels:
            raise InputError(
                f"--demand takes numbers such as 0.8,1,1.2, not {quoted(reading.demand)}."
            )
    return ReadOptions(**{**vars(reading), "demand": levels, "directed": directed})


def graph(
    paths: list[Path], reading: Reading, directed: bool | None, showing: Showing | None = None
) -> Data:
    options = _options(reading, directed)
    draws = bool(showing and (showing.report or showing.geojson))
    return _graph(read.open_sources(paths, options), options, draws)


def _graph(sources: list[Source], options: ReadOptions, details: bool) -> Data:
    network, evidence = read.load(sources, options, details), None
    if read.format_of(sources[0]) == "yaml":
        whole = network if options.scenarios is None else read.load(sources, ReadOptions())
        evidence = evidence_in(sources[0], list(whole.scenarios))
    others = filter(None, [options.nodes, options.observations, options.flow])
    paths = [*(source.path for source in sources), *map(Path, others)]
    return Data(
        ", ".join(s.path.name for s in sources[:3]),
        network,
        network.notes,
        paths,
        evidence,
        options.encoding,
    )


def items(paths: list[Path], reading: Reading) -> Data:
    """A table of items, or else a graph."""
    options = _options(reading, None)
    sources = read.open_sources(paths, options)
    if read.format_of(sources[0]) == "table" and not options.source_column:
        table, ends = open_edge_table(sources[0], options)
        if ends is None:
            return Data(
                paths[0].name,
                items_in(table, options),
                sources[0].notes,
                paths[:1],
                None,
                options.encoding,
            )
        sources[0].notes.clear()
    return _graph(sources, options, False)


def node(data: Data, text: str) -> Any:
    """The node with this id, or the one nearest to a point lat,lon."""
    network: Network = data.content
    for spelling in (text, text.strip()):
        if spelling in network.by_text:
            return network.by_text[spelling]
    parts = [plain_number(part) for part in text.strip("() ").split(",")]
    point = [part for part in parts if part is not None and abs(part) <= 360]
    if not len(parts) == len(point) == 2:
        raise unknown("node", text, network.names)
    name, metres = snap(network, point[0], point[1])
    data.notes.append(f"{text} is {metres:,.0f} m from the nearest node, {quoted(name)}.")
    return name


def own_choice(text: str, data: Data) -> list[Any]:
    """Ids as text, or tuples of them: from a list, a table of edges, or the output of --json."""
    try:
        is_file = Path(text).is_file()
    except OSError:  # too long for a file's name
        is_file = False
    if not is_file:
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
    from robf_graphs.errors import located
    from robf_graphs.formats.documents.node_link import parse_json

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

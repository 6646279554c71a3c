"""`read_graph`: any supported file, to a graph."""

from __future__ import annotations

import glob
import os
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from robf_graphs.errors import InputError, unknown
from robf_graphs.formats import dimacs, tntp
from robf_graphs.formats.documents.attributed import assemble
from robf_graphs.formats.tabular.edge_table import read_edge_table
from robf_graphs.formats.tabular.node_table import add_coordinates
from robf_graphs.formats.tabular.observations import join_observations
from robf_graphs.network import Network
from robf_graphs.tables.names import pick_scenarios
from robf_graphs.tables.options import FilePath, Names, ReadOptions
from robf_graphs.tables.source import Source, as_path, located

if TYPE_CHECKING:
    import networkx as nx

_FORMATS = {".graphml": "graphml", ".xml": "graphml", ".json": "json", ".yaml": "yaml"}
_FORMATS |= {".yml": "yaml", ".tntp": "tntp", ".gr": "dimacs"}
_BEGINNINGS = {b"<?xml": "graphml", b"<graphml": "graphml", b"{": "json", b"<NUMBER OF": "tntp"}


def read_graph(
    path: FilePath | Sequence[FilePath],
    *,
    directed: bool | None = None,
    scenarios: Names = None,
    nodes: FilePath | None = None,
    **options: Any,
) -> nx.Graph:
    """Read a table (CSV, TSV, xlsx), GraphML, node-link JSON, YAML, TNTP or DIMACS, gzipped or not.

    Each edge gets a list "costs". ``graph.graph["scenarios"]`` names them, and
    ``graph.graph["notes"]``, where present, says what was assumed, filled or left out. Repeated
    pairs make a multigraph. Node ids are integers if all are plain integers, and else text.

    Parameters
    ----------
    path
        For DIMACS, a list of files or a pattern: one file for each scenario.
    directed
        False makes every edge two-way. By default the file decides, and a table is directed.
    scenarios
        Names or patterns such as "week_*": the columns, attributes or periods to use.
    nodes
        A table of coordinates. They become the node attributes x and y.
    source_column, target_column
        The columns of the two ends, where their names are unusual.
    observations
        A long table of times or speeds, to be joined to this network.
    id_column, period_column, time_column, speed_column, length_column
        The columns of a long table, where their names are unusual.
    speed_unit, length_unit
        "km/h", "mph" or "m/s", and "m", "km", "mi" or "ft". Times come out in seconds.
    fill
        For holes in a long table: "mean", "max", "close" or an attribute, or several in turn.
    flow, demand
        For TNTP: the flow file, and the multiples of its flows that are the scenarios.
    encoding, decimal, sheet
        A code page, a decimal mark or a workbook's sheet, where the file leaves a doubt.
    """
    stated = _options(directed=directed, scenarios=scenarios, nodes=nodes, **options)
    return load(open_sources(path, stated), stated, details=True).to_graph()


def read_network(path: FilePath | Sequence[FilePath], **options: Any) -> Network:
    """`read_graph` without NetworkX: compact arrays, which go wherever a graph does.

    This is the way to load a large file into a `Router`. The result's `scenarios` and `notes`
    are public.
    """
    stated = _options(**options)
    return load(open_sources(path, stated), stated)


def _options(**options: Any) -> ReadOptions:
    known = [field.name for field in fields(ReadOptions)]
    for name in options.keys() - known:
        raise unknown("option", name, known)
    return ReadOptions(**options)


def open_sources(path: FilePath | Sequence[FilePath], options: ReadOptions) -> list[Source]:
    paths = [as_path(each) for each in (path if isinstance(path, list | tuple) else [path])]
    found = [each for p in paths for each in _matching(p)]
    sources = [Source(each, options.encoding) for each in found]
    if len(sources) != 1 and {format_of(source) for source in sources} != {"dimacs"}:
        raise InputError(
            f"expected one file, not {len(sources)}. Only DIMACS .gr files come several."
        )
    return sources


def _matching(path: Path) -> list[Path]:
    return [path] if os.path.exists(path) else sorted(map(Path, glob.glob(str(path)))) or [path]


def format_of(source: Source) -> str:
    if source.suffix in _FORMATS or source.suffix in (".csv", ".tsv", ".xlsx"):
        return _FORMATS.get(source.suffix, "table")
    start = source.head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return next((kind for mark, kind in _BEGINNINGS.items() if start.startswith(mark)), "table")


def load(sources: list[Source], options: ReadOptions, details: bool = False) -> Network:
    source, kind = sources[0], format_of(sources[0])
    if kind != "tntp" and (options.flow is not None or options.demand is not None):
        raise source.error("flow and demand are for TNTP networks only.")
    with located(source.name) if kind in ("graphml", "json", "yaml") else nullcontext():
        network = _parse(kind, sources, options, details)
    if options.directed is False and network.directed:
        network.directed = False
        network.with_keys()
    elif options.directed and not network.directed:
        network = network.both_ways(np.ones(len(network.tails), bool)).with_keys()
    used = list(sources)
    if options.observations is not None:
        used.append(Source(options.observations, options.encoding))
        join_observations(network, used[-1], options)
    elif kind in ("tntp", "dimacs") and options.scenarios is not None:
        with located(source.name):
            picked = pick_scenarios(network.costs, network.scenarios, options.scenarios)
        network.costs, network.scenarios = picked
    if path := options.nodes or (kind == "tntp" and tntp.sibling(source, "node")):
        used.append(Source(path, options.encoding))
        add_coordinates(network, used[-1], options)
    network.notes = [note for each in used for note in each.notes]
    return network


def _parse(kind: str, sources: list[Source], options: ReadOptions, details: bool) -> Network:
    if kind == "table":
        return read_edge_table(sources[0], options, details)
    if kind == "tntp":
        return tntp.read_tntp(sources[0], options)
    if kind == "dimacs":
        return dimacs.read_dimacs(sources)
    from robf_graphs.formats.documents import graphml, node_link

    readers = {
        "graphml": graphml.read_graphml,
        "json": node_link.read_json,
        "yaml": node_link.read_yaml,
    }
    return assemble(readers[kind](sources[0]), options)

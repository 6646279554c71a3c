"""`read_graph`: any supported file or frame, to a graph."""

from __future__ import annotations

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from robf_graphs.errors import InputError, located, strictly
from robf_graphs.io.columns import costing, names
from robf_graphs.io.columns.names import pick_scenarios
from robf_graphs.io.formats import dimacs, layers, tntp
from robf_graphs.io.formats.documents import attributed
from robf_graphs.io.formats.store.folder import Folder, is_store
from robf_graphs.io.formats.store.map_file import read_map
from robf_graphs.io.formats.tabular.edge_table import read_edge_table
from robf_graphs.io.formats.tabular.node_table import add_nodes
from robf_graphs.io.formats.tabular.observations import join_observations
from robf_graphs.io.options import FilePath, Names, ReadOptions, option
from robf_graphs.io.osm import osm, turn_table
from robf_graphs.io.osm.extract import is_osm
from robf_graphs.io.tables.frames import is_frame, open_table
from robf_graphs.io.tables.source import Origin, Source, matching
from robf_graphs.network import geography
from robf_graphs.network.atlas import METRES_IN
from robf_graphs.network.graph import LENGTH_UNIT, Network, is_graph

if TYPE_CHECKING:
    import networkx as nx

_FORMATS = {".graphml": "graphml", ".xml": "graphml", ".json": "json", ".yaml": "yaml"}
_FORMATS |= {".yml": "yaml", ".tntp": "tntp", ".gr": "dimacs"}
_FORMATS |= dict.fromkeys(layers.SUFFIXES, "layer")
_SETTLED_BY_BUILD = {"speeds", "direction_column", "layer", "join_within", "matrix"}
_CHANGING_THE_ROADS = {"directed", "nodes", "turns", "u_turn", "crs"}
_BEGINNINGS = {b"<?xml": "graphml", b"<graphml": "graphml", b"{": "json", b"<NUMBER OF": "tntp"}


def read_graph(
    path: FilePath | Sequence[FilePath] | Any,
    *,
    directed: bool | None = None,
    scenarios: Names = None,
    nodes: FilePath | Any = None,
    **options: Any,
) -> nx.Graph:
    """Read a file or a data frame as a NetworkX graph.

    It may be a table (CSV, TSV, xlsx, Parquet), a GIS layer, an OpenStreetMap extract, GraphML,
    node-link JSON, YAML, TNTP or DIMACS, gzipped or not, or a store. Each edge gets a list "costs".
    ``graph.graph["scenarios"]`` names them, and ``graph.graph["notes"]``, where present, says what
    was assumed, filled or left out. Repeated pairs make a multigraph. Node ids are integers if all
    are plain integers, and else text.

    Parameters
    ----------
    path
        For DIMACS, a list of files or a pattern: one file for each scenario. A graph in memory is
        read as its file would be, which joins observations or turns to a copy of it.
    directed
        False makes every edge two-way. By default the file decides, and a table is directed.
    scenarios
        Names or patterns such as "week_*": the columns, attributes or periods to use.
    nodes
        A table of coordinates. They become the node attributes x and y.
    **options
        Any of those below.
    strict
        Refuse a reading that is in doubt, where otherwise there is an `InputWarning`.
    source_column, target_column, direction_column
        The columns of the two ends, and the one that says whether an edge is one-way.
    observations
        Long tables of times or speeds, to be joined to this network.
    id_column, period_column, time_column, speed_column, length_column
        The columns of a long table, where their names are unusual.
    speed_unit, length_unit
        "km/h", "mph" or "m/s", and "m", "km", "mi" or "ft". Times come out in seconds.
    time_unit
        "ms", "s", "min" or "h", where the name of a column of times does not say.
    fill, missing
        For holes in a long table: "mean", "max", "close" or an attribute, or several in turn.
        And the numbers that stand for a hole.
    turns, u_turn
        Bans and penalties for turns, and the price of a U-turn, as `Router` takes them.
    speeds
        For OpenStreetMap: km/h by class of road, for roads that state no limit.
    vehicle
        For OpenStreetMap: its "height", "width" and "length" in metres and its "weight" in tonnes.
        Roads with a lower limit are left out. The default is a car.
    layer, crs, join_within
        For GIS data: the layer, the reference system where none is stated, and the metres within
        which the ends of lines meet.
    flow, demand
        For TNTP: the flow file, and the multiples of its flows that are the scenarios.
    matrix
        The table has a row for each agent and a column for each task.
    encoding, decimal, sheet, spelling, clock
        A code page, a decimal mark, a workbook's sheet, "exact" or "loose" for ids that are spelled
        nearly alike, and "mm:ss" or "hh:mm", where the file leaves a doubt.

    Returns
    -------
    networkx.Graph
        Of the class that fits: directed or not, with parallel edges or without.

    Examples
    --------
    >>> import pandas as pd
    >>> roads = pd.DataFrame({"from": ["a"], "to": ["b"], "dry": [10], "snow": [45]})
    >>> read_graph(roads).edges["a", "b"]
    {'costs': [10.0, 45.0]}
    """
    stated = ReadOptions.of(directed=directed, scenarios=scenarios, nodes=nodes, **options)
    with without_collecting():
        return load(open_sources(path, stated), stated, details=True).to_graph()


@contextmanager
def without_collecting() -> Iterator[None]:
    """A graph is many small objects that all stay, so looking for cycles among them is wasted."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def read_network(path: FilePath | Sequence[FilePath] | Any, **options: Any) -> Network:
    """`read_graph` without NetworkX: compact arrays, which go wherever a graph does.

    This is the way to load a large file into a `Router`.

    Parameters
    ----------
    path, **options
        As for `read_graph`.

    Returns
    -------
    Network
        Its `scenarios` and `notes` are public.

    Examples
    --------
    >>> import pandas as pd
    >>> read_network(pd.DataFrame({"from": ["a"], "to": ["b"], "dry": [10], "snow": [45]}))
    <Network of 2 nodes, 1 edges and 2 scenarios>
    """
    stated = ReadOptions.of(**options)
    return load(open_sources(path, stated), stated)


def open_sources(path: Any, options: ReadOptions) -> list[Any]:
    """Each a `Source`, or else one frame, graph or store."""
    if is_frame(path) or is_graph(path):
        return [path]
    sources: list[Any] = [
        Folder(each) if is_store(each) else Source(each, options.encoding)
        for each in matching(path)
    ]
    if len(sources) != 1 and {format_of(source) for source in sources} != {"dimacs"}:
        raise InputError(
            f"expected one file, not {len(sources)}. Only DIMACS .gr files come several."
        )
    return sources


def format_of(source: Any) -> str:
    if isinstance(source, Folder):
        return "store"
    if not isinstance(source, Source):
        return "graph" if is_graph(source) else "table"
    if is_osm(source):
        return "osm"
    if source.suffix in (".csv", ".tsv", ".xlsx"):
        return "table"
    start = source.head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    begins = next((kind for mark, kind in _BEGINNINGS.items() if start.startswith(mark)), "table")
    kind = _FORMATS.get(source.suffix, begins)
    return "layer" if kind == "json" and layers.is_geojson(source) else kind


def load(sources: list[Any], options: ReadOptions, details: bool = False) -> Network:
    """The network with its costs, its nodes' places and its turns."""
    with strictly(options.strict):
        network = load_roads(sources, options, details)
        if options.observations is None and format_of(sources[0]) == "store":
            _require_costs(network, sources[0])
        if options.observations is not None:
            network.notes += [n for each in join_observations(network, options) for n in each.notes]
        if options.turns is not None or options.u_turn is not None:
            turn_table.add_turns(network, options.turns, options.u_turn, options.vehicle)
    return network


def roads_of(sources: list[Any], options: ReadOptions) -> Network:
    """Return the roads with their turns, and without any readings. They need have no costs."""
    return load_with_turns(sources, replace(options, observations=()))


def load_with_turns(sources: list[Any], options: ReadOptions) -> Network:
    with strictly(options.strict):
        roads = load_roads(sources, options, details=True)
        turn_table.add_turns(roads, options.turns, options.u_turn, options.vehicle)
    return roads


def _require_costs(network: Network, store: Folder) -> None:
    if not network.scenarios:
        raise store.error(
            "its map has no costs of its own. Plan a trip on its readings, with read_history "
            "(robf trip), or take History.at for one moment."
        )


def load_roads(sources: list[Any], options: ReadOptions, details: bool) -> Network:
    """The network as its own file has it. With `options.observations` it need have no costs."""
    kind = format_of(source := sources[0])
    if is_frame(source):
        sources = [open_table(source, options)]
    origin = getattr(sources[0], "source", source)
    if not isinstance(origin, Origin):
        origin = Origin("the graph")
    with located(origin.name):
        if kind != "tntp" and (options.flow is not None or options.demand is not None):
            raise InputError("flow and demand are for TNTP networks only.")
        if options.vehicle is not None and kind != "osm" and options.turns is None:
            raise InputError(f"{option('vehicle')} is for OpenStreetMap extracts only.")
        with without_collecting():
            network = _parse(kind, sources, options, details)
        unpicked = kind in ("tntp", "dimacs", "osm", "store") and options.observations is None
        if unpicked and options.scenarios is not None:
            picked = pick_scenarios(network.costs, network.scenarios, options.scenarios)
            network.costs, network.scenarios = picked
    if options.directed is False and network.directed:
        network.directed = False
        network.with_keys()
    elif options.directed and not network.directed:
        network = network.both_ways(np.ones(len(network.tails), bool)).with_keys()
    if options.crs and "crs" not in network.graph_data:
        geography.to_degrees(np.empty((0, 2)), options.crs)  # refuses a system that is unknown
        network.graph_data["crs"] = str(options.crs)
    if options.length_unit and names.normal(options.length_unit) in METRES_IN and kind != "osm":
        network.graph_data[LENGTH_UNIT] = names.normal(options.length_unit)
    if options.observations is None and (unit := costing.stated_time_unit(options)):
        network.graph_data["cost_unit"] = unit
    network.notes = [*network.notes, *origin.notes]
    network.notes += [note for each in sources[1:] for note in each.notes]
    nodes = (
        tntp.sibling(source, "node") if options.nodes is None and kind == "tntp" else options.nodes
    )
    if nodes is not None:
        network.notes += add_nodes(network, nodes, options).notes
    return network


def _parse(kind: str, sources: list[Any], options: ReadOptions, details: bool) -> Network:
    source = sources[0]
    if kind in ("table", "layer"):
        table = layers.open_layer(source, options) if kind == "layer" else source
        return read_edge_table(table, options, details)
    if kind == "store":
        return _from_store(source, options)
    if kind == "osm":
        return osm.read_osm(source, options)
    if kind == "tntp":
        return tntp.read_tntp(source, options)
    if kind == "dimacs":
        return dimacs.read_dimacs(sources)
    if kind == "graph":
        return attributed.from_memory(source, options)
    from robf_graphs.io.formats.documents import graphml, node_link

    readers = {"graphml": graphml.read_graphml, "json": node_link.read_json}
    return attributed.assemble(readers.get(kind, node_link.read_yaml)(source), options)


def _from_store(store: Folder, options: ReadOptions) -> Network:
    network = store.open(lambda manifest: read_map(store, manifest))
    stated = options.stated()
    for name in stated.keys() & _SETTLED_BY_BUILD:
        raise InputError(f"{option(name)} was settled when the store was built. Build it again.")
    if stated.keys() & _CHANGING_THE_ROADS:
        return replace(network)  # what was derived from the stored roads need not hold for it
    if stated.keys() - {"strict"}:
        return network.with_costs(network.costs, network.scenarios)  # which may yet be changed
    return network

"""Coordinates for a network's nodes, and which of them no route passes through."""

from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import import_extra, listed, located, quoted
from robf_graphs.io.columns import names
from robf_graphs.io.columns.spellings import canonical
from robf_graphs.io.formats import dimacs, layers, tntp
from robf_graphs.io.options import ReadOptions
from robf_graphs.io.tables.frames import FrameTable, is_frame, open_table
from robf_graphs.io.tables.source import Origin, Source
from robf_graphs.io.tables.table import Table
from robf_graphs.network import geography
from robf_graphs.network.graph import Network

_IDS = ["node", "node_id", "id", "osmid", "name", "vertex", "label"]
_DEGREES = ["lon", "lng", "long", "longitude"], ["lat", "latitude"]
_PLANE = ["x", "x_coord", "easting"], ["y", "y_coord", "northing"]
_BANS = {"no_through": True, "no_thru": True, "is_centroid": True, "centroid": True}
_BANS |= {"through": False, "thru": False, "pass_through": False, "allow_through": False}
_TRUTH = dict.fromkeys(("true", "t", "yes", "y", "1", "x"), True)
_TRUTH |= dict.fromkeys(("false", "f", "no", "n", "0"), False)


class Nodes(NamedTuple):
    ids: list[str]
    places: Floats | None = None
    crs: Any = None
    zones: list[bool] | None = None


def add_nodes(network: Network, given: Any, options: ReadOptions) -> Origin:
    """Set the attributes x and y, which are longitude and latitude where the file has those."""
    source = given if is_frame(given) else Source(given, options.encoding)
    suffix = getattr(source, "suffix", "") if isinstance(source, Source) else ""
    if suffix == ".co":
        nodes = Nodes(*dimacs.read_coordinates(source), "epsg:4326")
    elif suffix == ".tntp":
        rows = tntp.read_rows(source, 3, ids=1)[1]
        nodes = Nodes([f"{node:.0f}" for node in rows[:, 0]], rows[:, 1:])
    else:
        own = ReadOptions(decimal=options.decimal)
        if suffix in layers.SUFFIXES:
            source = layers.open_layer(source, own, "Point")
        table = open_table(source, own, lambda header: _axes(header) or names.find(header, _BANS))
        source = table.source
        nodes = _from_table(table, network)
    index = {canonical(alias): node for alias, node in network.aliases.items()}
    index |= {canonical(name): node for node, name in enumerate(network.names)}
    exact = {str(name): node for node, name in enumerate(network.names)}
    found = np.array([exact.get(text, index.get(canonical(text), -1)) for text in nodes.ids], int)
    if not (found >= 0).any():
        raise source.error(
            f"it has none of the network's nodes, which are {listed(network.names, 3)}."
        )
    if nodes.zones is not None:
        zones = set(found[np.array(nodes.zones, bool)].tolist())
        before = network.node_data.get("no_through") or [None] * len(network.names)
        network.node_data["no_through"] = [v in zones or flag for v, flag in enumerate(before)]
    if nodes.places is not None:
        with located(source.name):
            _place(network, nodes, found, options.crs or nodes.crs, source)
    return source


def _place(network: Network, nodes: Nodes, found: Any, crs: Any, source: Origin) -> None:
    assert nodes.places is not None
    places = nodes.places
    if nodes.crs == "epsg:4326" and (wrong := (np.abs(places) > [360, 90]).any(axis=1)).any():
        row = int(wrong.argmax())
        raise source.error(
            f"node {quoted(nodes.ids[row])} is at latitude {places[row, 1]:g} and longitude "
            f"{places[row, 0]:g}, which is not on the globe. Are the two swapped?"
        )
    place_of: dict[int, list[float]] = {}
    for row in np.flatnonzero(np.isfinite(places.sum(axis=1)) & (found >= 0)).tolist():
        if place_of.setdefault(found[row], place := places[row].tolist()) != place:
            raise source.error(
                f"node {quoted(nodes.ids[row])} is listed twice, at different places."
            )
    if missing := [name for v, name in enumerate(network.names) if v not in place_of]:
        source.notes.append(f"Nodes without coordinates: {listed(missing, 3)}.")
    xy = (place_of.get(v, [None, None]) for v in range(len(network.names)))
    network.node_data["x"], network.node_data["y"] = zip(*xy, strict=True)
    network.graph_data.pop("crs", None)
    if crs := "epsg:4326" if nodes.crs == "epsg:4326" else crs:
        geography.to_degrees(places[:1], crs)  # refuses a system that is unknown
        network.graph_data["crs"] = str(crs)


def _axes(header: list[str]) -> list[str]:
    for kind in (_DEGREES, _PLANE):
        if len(axes := [column for usual in kind if (column := names.find(header, usual))]) == 2:
            return axes
    return []


def _from_table(table: Table, network: Network) -> Nodes:
    header = table.header
    shape = table.details.get("geometry")
    axes = [] if shape else _axes(header)
    ban = names.find(header, _BANS)
    usual = [column for name in _IDS if (column := names.find(header, [name]))]
    candidates = names.without([*usual, *header], [*axes, shape or "*", ban or "*"])
    known = set(map(canonical, network.by_text))
    fits = (
        c
        for c in candidates
        if known & set(map(canonical, table.sample(c))) and (c in usual or not usual)
    )
    node = next(fits, next(iter(candidates), None))
    if not (axes or shape or ban) or node is None:
        raise table.error(
            f"a node table needs the columns node, lat and lon (or x and y), not {listed(header)}.",
            table.layout.line,
        )
    kind = names.find(header, ["node_type"])
    columns = table.read(axes, [node, *filter(None, [ban, kind])], holes=True)
    places = columns.numbers if axes else None
    zones = None
    crs = "epsg:4326" if axes and names.find(axes, _DEGREES[1]) else table.details.get("crs")
    if shape and isinstance(table, FrameTable):
        shapely = import_extra("shapely", "geo")
        cells = table.cells(shape)
        points = [shapely.from_wkb(c) if isinstance(c, bytes) else c for c in cells]
        places = np.c_[shapely.get_x(points), shapely.get_y(points)]
    if ban:
        says_ban = next(meaning for name, meaning in _BANS.items() if names.find([ban], [name]))
        texts = [text.casefold() for text in columns.labels[ban].column()]
        for line, text in zip(columns.lines.tolist(), texts, strict=True):
            if text not in ("", "nan", *_TRUTH):
                raise table.error(f"{quoted(text)} is neither true nor false.", line, ban)
        zones = [_TRUTH.get(text) == says_ban for text in texts]
    elif kind and "centroid" in map(str.casefold, columns.labels[kind].texts):  # as in GMNS
        zones = [text.casefold() == "centroid" for text in columns.labels[kind].column()]
    if zones and any(zones):
        table.source.notes.append(f"Nodes that no route passes through: {sum(zones):,}.")
    return Nodes(list(map(names.unguarded, columns.labels[node].column())), places, crs, zones)

"""Coordinates for a network's nodes, from a file of their own."""

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import listed, quoted
from robf_graphs.formats import dimacs, tntp
from robf_graphs.network import Network
from robf_graphs.tables import names
from robf_graphs.tables.options import ReadOptions
from robf_graphs.tables.source import Source
from robf_graphs.tables.table import Table

_IDS = ["node", "node_id", "id", "osmid", "name", "vertex", "label"]
_DEGREES = ["lon", "lng", "long", "longitude"], ["lat", "latitude"]
_PLANE = ["x", "x_coord", "easting"], ["y", "y_coord", "northing"]


def add_coordinates(network: Network, source: Source, options: ReadOptions) -> None:
    """Set the attributes x and y, which are longitude and latitude where the file has those."""
    if source.suffix == ".co":
        (nodes, places), degrees = dimacs.read_coordinates(source), True
    elif source.suffix == ".tntp":
        rows = tntp.read_rows(source, 3, ids=1)[1]
        nodes, places, degrees = [f"{node:.0f}" for node in rows[:, 0]], rows[:, 1:], False
    else:
        nodes, places, degrees = _from_table(source, options)
    if degrees and (wrong := (np.abs(places) > [360, 90]).any(axis=1)).any():
        row = int(wrong.argmax())
        raise source.error(
            f"node {quoted(nodes[row])} is at latitude {places[row, 1]:g} and longitude "
            f"{places[row, 0]:g}, which is not on the globe. Are the two swapped?"
        )
    place_of: dict[str, list[float]] = {}
    for node, place, known in zip(nodes, places.tolist(), np.isfinite(places.sum(1)), strict=True):
        if known and place_of.setdefault(node, place) != place:
            raise source.error(f"node {quoted(node)} is listed twice, at different places.")
    found = [place_of.get(str(name), [None, None]) for name in network.names]
    missing = [name for name, place in zip(network.names, found, strict=True) if place[0] is None]
    if len(missing) == len(found):
        raise source.error(f"it has none of the network's nodes, which are {listed(missing, 3)}.")
    if missing:
        source.notes.append(f"Nodes without coordinates: {listed(missing, 3)}.")
    network.node_data["x"], network.node_data["y"] = zip(*found, strict=True)
    network.graph_data.pop("crs", None)
    if degrees:
        network.graph_data["crs"] = "epsg:4326"


def _from_table(source: Source, options: ReadOptions) -> tuple[list[str], Floats, bool]:
    def axes_in(header: list[str], kind: tuple[list[str], list[str]]) -> list[str]:
        axes = [column for usual in kind if (column := names.find(header, usual))]
        return axes if len(axes) == 2 else []

    own = ReadOptions(decimal=options.decimal)
    table = Table(source, own, lambda header: axes_in(header, _DEGREES) or axes_in(header, _PLANE))
    degrees = axes_in(table.header, _DEGREES)
    axes = degrees or axes_in(table.header, _PLANE)
    node = names.find(table.header, _IDS) or table.header[0]
    if not axes or node in axes:
        raise table.error(
            "a node table needs the columns node, lat and lon (or x and y), "
            f"not {listed(table.header)}.",
            table.layout.line,
        )
    columns = table.read(axes, [node], holes=True)
    return list(map(names.unguarded, columns.labels[node].column())), columns.numbers, bool(degrees)

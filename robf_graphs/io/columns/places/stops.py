"""Lists of stops, as users keep them: a list, a table, a data frame, a GIS layer or GeoJSON."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from robf_graphs.errors import InputError, import_extra, listed, located, quoted, warn
from robf_graphs.io.columns import names
from robf_graphs.io.columns.places.columns import PlaceColumns, point_columns
from robf_graphs.io.columns.places.text import PlaceFinder
from robf_graphs.io.formats import layers
from robf_graphs.io.options import ReadOptions
from robf_graphs.io.tables.cells import as_text
from robf_graphs.io.tables.frames import FrameTable, is_frame, open_table, table_of_records
from robf_graphs.io.tables.source import MAX_DOCUMENT_BYTES, Origin, Source
from robf_graphs.io.tables.table import Table
from robf_graphs.network import geography
from robf_graphs.network.graph import Network, columns

_IDS = ["node", "node_id", "stop", "stop_id", "id", "osmid", "name"]
_NAMES = ["name", "stop_name", "label", "title", "customer", "stop", "stop_id", "id", "address"]
# Columns that only describe a stop. Any other may state a wish, such as a window or a demand.
_DESCRIPTIONS = re.compile(
    r"(.*_)?(name|id|fid|address|street|city|town|zip|postcode|phone|email|notes?|comments?"
    r"|description|desc|label|title|customer|colou?r|symbol)|unnamed_\d+|"
)


def as_places(places: Any, what: str, network: Network) -> list[Any]:
    """The argument `what` as a list of nodes and points, some of which may have names."""
    if isinstance(places, str | os.PathLike) and os.path.isfile(places):
        return read_places(Source(places), PlaceFinder(network))
    if is_frame(places) or is_geojson(places):
        return read_places(places, PlaceFinder(network))
    if isinstance(places, str | bytes) or not isinstance(places, Iterable):
        raise InputError(
            f"{what} must be a list of nodes or points, a table or a file, not {quoted(places)}."
        )
    if what == "via" and isinstance(places, set | frozenset):
        raise InputError("via is driven in order, and a set has none. Give a list, or use tour().")
    if hasattr(places, "to_frame") and str(getattr(places, "dtype", "")) == "geometry":
        return read_places(places.to_frame("geometry"), PlaceFinder(network))
    listed_places = places.tolist() if hasattr(places, "tolist") else list(places)
    if listed_places and all(isinstance(place, Mapping) for place in listed_places):
        table = table_of_records(Origin(what), listed_places, ReadOptions())
        return read_places(table, PlaceFinder(network))
    return list(listed_places)


def read_places(source: Any, finder: PlaceFinder) -> list[Any]:
    """A column of ids, with or without a header, or coordinates, or points. Names are kept."""
    table = open_places(source, finder)
    header = table.header
    with located(table.source.name):
        wanted = place_columns(table, finder)
        if wanted is not None:
            _name_unused_columns(table, wanted)
    if wanted is not None:
        rows = ((line, list(map(as_text, row))) for line, row in table.numbered_rows())
        return [place_in_row(table, wanted, line, row) for line, row in rows if any(row)]
    if not all(finder.find(cell) is not None for cell in header):
        message = f"it needs a column of nodes, or lat and lon. The header has {listed(header)}."
        raise table.error(message, table.layout.line)
    texts = [names.unguarded(cell) for row in [header, *table.rows()] for cell in row if cell]
    return [text if (place := finder.find(text)) is None else place for text in texts]


def place_columns(table: Table, finder: PlaceFinder) -> PlaceColumns | None:
    header = table.header
    point = point_columns(header)
    usual = [column for name in _IDS if (column := names.find(header, [name]))]
    of_nodes = [
        column
        for column in usual
        if table.sample(column) and None not in map(finder.node, table.sample(column))
    ]
    ids = next(iter(of_nodes if point else of_nodes or usual), None)
    if ids is None and not point:
        return None
    wanted = PlaceColumns.of(table, finder, ids, point)
    filled = [c for c in header if table.sample(c) and table.position_of[c] != wanted.node]
    name = names.find(filled, _NAMES)
    return wanted if name is None else wanted._replace(name=table.position_of[name])


def is_description(column: str) -> bool:
    return bool(_DESCRIPTIONS.fullmatch(names.normal(column)))


def _name_unused_columns(table: Table, wanted: PlaceColumns) -> None:
    used = {wanted.node, wanted.name, *wanted.point}
    unused = [c for c in table.header if table.position_of[c] not in used and table.sample(c)]
    unused = names.without(unused, [*point_columns(table.header), ""])
    wishes = [column for column in unused if not is_description(column)]
    if wishes:
        warn(
            f"only the places of the stops and their names are used, and not {listed(wishes)}. "
            "No time window, service time or demand is kept. A plan for a fleet keeps them."
        )
    if descriptions := names.without(unused, wishes):
        table.source.notes.append(
            f"Columns of the stops that are not used: {listed(descriptions)}."
        )


def place_in_row(table: Table, wanted: PlaceColumns, line: int, row: Sequence[str]) -> Any:
    place = wanted.place_in(row)
    if place is not None:
        return place
    text = wanted.text_in(row)
    if wanted.node is not None:
        raise table.error(str(wanted.finder.unknown(text)) if text else "the stop is empty.", line)
    axes = " and ".join(quoted(table.header[position]) for position in wanted.point)
    found = f", not {quoted(text)}" if text.strip(",") else ""
    raise table.error(f"the stop needs numbers in {axes}{found}.", line)


def open_places(source: Any, finder: PlaceFinder) -> Table:
    def recognise(cells: list[str]) -> object:
        return point_columns(cells) or names.find(cells, _IDS) or finder.find(cells[0]) is not None

    if isinstance(source, Source) and layers.is_geojson(source):
        from robf_graphs.io.formats.documents.node_link import parse_json

        with located(source.name):
            document = parse_json(source.whole_text(MAX_DOCUMENT_BYTES))
        return _table_of_features(source, document)
    if is_geojson(source):
        return _table_of_features(Origin("the GeoJSON"), source)
    if isinstance(source, Source) and source.suffix in layers.SUFFIXES:
        source = layers.open_layer(source, ReadOptions(), "Point")
    table = open_table(source, ReadOptions(), recognise)
    if isinstance(table, FrameTable) and "geometry" in table.details:
        return _with_coordinates(table)
    return table


def is_geojson(value: Any) -> bool:
    return isinstance(value, Mapping) and value.get("type") in ("FeatureCollection", "Feature")


def _table_of_features(origin: Origin, document: Any) -> FrameTable:
    records = []
    xy = []
    try:
        for feature in document.get("features", [document]):
            own_id = {"id": feature["id"]} if "id" in feature else {}
            records.append(own_id | dict(feature.get("properties") or {}))
            geometry = feature.get("geometry") or {"type": "Point", "coordinates": [np.nan] * 2}
            if geometry["type"] != "Point":
                raise origin.error(f"feature {len(records)} is a {geometry['type']}, not a Point.")
            x, y = geometry["coordinates"][:2]
            xy.append([float(x), float(y)])
        crs = document["crs"]["properties"]["name"] if document.get("crs") else "epsg:4326"
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError):
        raise origin.error(f"feature {len(xy) + 1} is no GeoJSON feature with a point.") from None
    return _table_of_points(origin, list(columns(records).items()), xy, crs)


def _with_coordinates(table: FrameTable) -> FrameTable:
    """The table with lat and lon in place of its points."""
    shapely = import_extra("shapely", "geo")
    geometry = table.details["geometry"]
    xy = []
    for row, cell in enumerate(table.cells(geometry), start=1):
        shape = shapely.from_wkb(cell) if isinstance(cell, bytes) else cell
        if shape is None or shape.is_empty:
            xy.append([np.nan, np.nan])
        elif shape.geom_type == "Point":
            xy.append([shape.x, shape.y])
        else:
            raise table.error(f"the stop is a {shape.geom_type}, not a Point.", row)
    others = [(label, cells) for label, cells in table.columns.items() if label != geometry]
    return _table_of_points(table.source, others, xy, table.details.get("crs"))


def _table_of_points(
    origin: Origin, others: list[tuple[str, Any]], xy: list[list[float]], crs: Any
) -> FrameTable:
    """Without a reference system, the points are x and y in that of the network."""
    with located(origin.name):
        points = np.array(xy).reshape(-1, 2)
        points = geography.to_degrees(points, crs)[0] if crs else points
    labels = [label for label, _ in others]
    while stale := point_columns(labels):
        labels = names.without(labels, stale)
    kept = [(label, cells) for label, cells in others if label in labels]
    axes = zip(("lon", "lat") if crs else ("x", "y"), points.T, strict=True)
    return FrameTable(origin, [*kept, *axes], {}, ReadOptions())

"""GIS layers, as tables: GeoPackage, GeoJSON and shapefiles."""

import re
import warnings
from typing import Any

import numpy as np

from robf_graphs.errors import InputError, import_extra, located, quoted
from robf_graphs.io.columns import costing, names
from robf_graphs.io.options import ReadOptions
from robf_graphs.io.tables.frames import FrameTable
from robf_graphs.io.tables.source import MAX_DOCUMENT_BYTES, Source, check_shape
from robf_graphs.network import geography

SUFFIXES = (".gpkg", ".geojson", ".shp")
# A shapefile cuts its columns' names at ten letters.
_UNCUT = ["travel_time", "reverse_cost", "from_node_id", "start_node_id", "end_node_id"]


def is_geojson(source: Source) -> bool:
    return bool(re.search(rb'"type"\s*:\s*"Feature(Collection)?"', source.head))


def open_layer(source: Source, options: ReadOptions, kind: str = "LineString") -> FrameTable:
    """The named layer, or else the first with that kind of geometry."""
    pyogrio = import_extra("pyogrio", "geo")
    with located(source.name):
        data = _checked(source)
        try:
            with warnings.catch_warnings(action="ignore"):  # GDAL's, on what it does not need
                layers = dict(pyogrio.list_layers(data).tolist())
                fitting = [name for name in layers if kind in str(layers[name])] or list(layers)
                wanted = options.layer if kind == "LineString" else None
                layer = names.named(list(layers), wanted, "layer") if wanted else fitting[0]
                # By its position: GDAL names a layer without a name anew each time it is opened.
                position = list(layers).index(layer)
                facts = pyogrio.read_info(data, layer=position)
                check_shape(facts["features"], len(facts["fields"]))
                meta, _, geometry, fields = pyogrio.raw.read(
                    data, layer=position, encoding=options.encoding, datetime_as_string=True
                )
        except InputError:
            raise
        except (RuntimeError, ValueError, IndexError) as error:
            raise InputError(f"this is no readable GIS layer ({quoted(str(error))}).") from None
    if len(fitting) > 1 and not wanted:
        source.notes.append(f"Read the layer {quoted(layer)}, one of {len(fitting)}.")
    uncut = {name[:10]: name for name in _UNCUT if source.suffix == ".shp"}
    columns = [
        (uncut.get(label, label), values if values.dtype.kind in "iuf" else values.tolist())
        for label, values in zip(meta["fields"].tolist(), fields, strict=True)
    ]
    if geometry is None:
        return FrameTable(source, columns, {}, options)
    columns = [(label, values) for label, values in columns if label != "geometry"]
    columns.append(("geometry", geometry.tolist()))
    if kind == "LineString" and not costing.length_column([c for c, _ in columns], options):
        columns += _lengths(geometry, options.crs or meta["crs"])
    return FrameTable(source, columns, {"geometry": "geometry", "crs": meta["crs"]}, options)


def _checked(source: Source) -> Any:
    """What GDAL may open. It picks a driver by content, and some of them fetch other files."""
    if source.suffix == ".shp":
        if not source.head.startswith(b"\0\0\x27\x0a") or not source.is_plain:
            raise InputError("this is not a shapefile.")
        table = source.path.with_suffix(".dbf" if source.path.suffix == ".shp" else ".DBF")
        if not table.is_file():
            raise InputError(f"its attributes are missing, which belong in {table.name}.")
        source.check_size(table.stat().st_size)
    elif source.suffix == ".gpkg":
        if not source.head.startswith(b"SQLite format 3"):
            raise InputError("this is not a GeoPackage.")
    else:
        text = source.whole_text(MAX_DOCUMENT_BYTES).lstrip()
        if not text.startswith("{") or not re.search(r'"type"\s*:\s*"FeatureCollection"', text):
            raise InputError("GeoJSON with a FeatureCollection is needed.")
        if re.search(r'(?i)"crs"\s*:\s*\{[^}]*("type"\s*:\s*"(link|url)"|"href"|"url")', text):
            raise InputError("its reference system is a link, which is never followed.")
        return text.encode()
    return str(source.path.resolve()) if source.is_plain else b"".join(source.blocks())


def _lengths(geometry: Any, crs: Any) -> list[tuple[str, Any]]:
    """Metres along each line, so that a layer without costs has one that can be named."""
    shapely = import_extra("shapely", "geo")
    points, rows = shapely.get_coordinates(
        shapely.from_wkb(geometry, on_invalid="ignore"), return_index=True
    )
    if not len(points) or not (placed := geography.to_degrees(points, crs))[1]:
        return []
    steps = geography.metres(placed[0][1:], placed[0][:-1]) * (rows[1:] == rows[:-1])
    return [("length_m", np.bincount(rows[1:], steps, len(geometry)))]

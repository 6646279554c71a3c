"""A table's column of geometry: each edge's shape, and the nodes where lines meet."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import import_extra, listed, number, quoted, warn
from robf_graphs.io.columns import costing, names
from robf_graphs.io.options import ReadOptions, option
from robf_graphs.io.tables.frames import FrameTable
from robf_graphs.io.tables.table import Table
from robf_graphs.network import geography
from robf_graphs.network.columns import as_wkt
from robf_graphs.network.graph import Network, connected_parts

_TOUCHING = 0.01  # metres
_NEARLY = 1.0  # metres
_END_WORDS = [("start", "end"), ("from", "to"), ("source", "target"), ("begin", "end")]
_AXIS_WORDS = [("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat")]


@dataclass
class LayerLines:
    column: str
    shapes: list[Floats]  # by row. In degrees, if the system was stated
    degrees: bool
    end_columns: tuple[str, ...] = ()  # where the lines run one way, between points in these

    def joined(self, table: Table, options: ReadOptions) -> tuple[list[Any], Ints, Ints]:
        """Nodes 0, 1, 2, … wherever end points touch, and each line's two nodes."""
        from scipy.spatial import KDTree

        for row, shape in enumerate(self.shapes):
            if len(shape) < 2:
                raise table.error("the geometry is not one unbroken line.", row + 1, self.column)
        ends = np.concatenate([shape[[0, -1]] for shape in self.shapes])
        ends, point = np.unique(ends, axis=0, return_inverse=True)
        tree = KDTree(geography.in_space(ends) if self.degrees else ends)
        touching = _TOUCHING if self.degrees else 1e-9 * np.abs(ends).max()
        stated = options.join_within
        reach = touching if stated is None else number(stated, "join_within", 0, 1000)
        parts = connected_parts(len(ends), *tree.query_pairs(reach, output_type="ndarray").T)
        node = parts[point.ravel()]
        first = np.unique(node, return_index=True)[1]
        if stated is None and self.degrees:
            near = parts[tree.query_pairs(_NEARLY, output_type="ndarray")]
            loose = (np.bincount(node)[near] == 1).any(axis=1) & (near[:, 0] != near[:, 1])
            rows = first[near[loose]] // 2
            for one, other in rows[rows[:, 0] != rows[:, 1]][:1] + 1:
                warn(
                    f"the lines in rows {one} and {other} end within a metre of each other, and "
                    f"were not joined. Give the metres that count in {option('join_within')}."
                )
        node = first.argsort().argsort()[node].astype(np.int32)
        table.source.notes.append(f"The lines were joined at their ends, in {len(first):,} nodes.")
        return list(range(len(first))), node[::2].copy(), node[1::2].copy()

    def describe(self, network: Network, options: ReadOptions) -> None:
        """Give the edges their shapes and lengths, and the nodes their places."""
        network.edge_data["geometry"] = [as_wkt(s) if len(s) else None for s in self.shapes]
        rows = [row for row, shape in enumerate(self.shapes) if len(shape)]
        if not rows:
            return
        ends = np.array([self.shapes[row][[0, -1]] for row in rows])
        xy = geography.places_from_ends(network, np.array(rows), ends)
        for axis, values in zip("xy", xy.T.tolist(), strict=True):
            network.node_data[axis] = [None if np.isnan(value) else value for value in values]
        if self.degrees:
            network.graph_data["crs"] = "epsg:4326"
            if not costing.length_column(list(network.edge_data), options):
                network.edge_data["length_m"] = list(map(geography.line_metres, self.shapes))


def lines_of(table: Table, options: ReadOptions, needed: bool) -> LayerLines | None:
    """A layer's geometry is always read, but WKT in a text only where it is `needed`."""
    crs = options.crs or table.details.get("crs")
    if (column := table.details.get("geometry")) and isinstance(table, FrameTable):
        shapes = _from_shapely(table.cells(column))
        if shapes and not any(map(len, shapes)):
            raise table.source.error(f"{quoted(column)} holds no lines, so these are not roads.")
    else:
        column = names.find(table.header, ["geometry", "wkt", "geom", "the_geom"])
        if not (needed and column and "LINESTRING" in "".join(table.sample(column)[:5]).upper()):
            return None
        shapes = list(map(geography.from_wkt, table.read([], [column]).labels[column].column()))
    points = np.concatenate([np.empty((0, 2)), *shapes])
    if not len(points):
        return None
    points, degrees = geography.to_degrees(points, crs)
    return LayerLines(column, np.split(points, np.cumsum(list(map(len, shapes)))[:-1]), degrees)


def lines_between_ends(table: Table) -> LayerLines | None:
    """Straight lines, for a table that has only the coordinates of each link's two ends."""
    for first, last in _END_WORDS:
        for x, y in _AXIS_WORDS:
            wanted = [(end, axis) for end in (first, last) for axis in (x, y)]
            columns = [names.find(table.header, [e + a, a + e]) or "" for e, a in wanted]
            if all(columns):
                points = table.read(columns, []).numbers
                if (np.abs(points) > [360, 90, 360, 90]).any():
                    raise table.source.error(f"{listed(columns)} are not all on the globe.")
                shapes = list(points.reshape(-1, 2, 2))
                return LayerLines(columns[0], shapes, degrees=True, end_columns=tuple(columns))
    return None


def _from_shapely(cells: list[Any]) -> list[Floats]:
    shapely = import_extra("shapely", "geo")
    geometries = np.empty(len(cells), object)
    geometries[:] = cells
    if any(isinstance(cell, bytes) for cell in cells[:100]):
        geometries = shapely.from_wkb(geometries, on_invalid="ignore")
    several = shapely.get_type_id(geometries) == shapely.GeometryType.MULTILINESTRING
    geometries[several] = shapely.line_merge(geometries[several], directed=True)
    geometries[shapely.get_type_id(geometries) != shapely.GeometryType.LINESTRING] = None
    points, rows = shapely.get_coordinates(geometries, return_index=True)
    return list(np.split(points, rows.searchsorted(np.arange(1, len(cells))))) if cells else []

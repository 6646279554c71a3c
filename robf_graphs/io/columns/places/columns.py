"""The columns of a table that give a place: an id, coordinates, or both."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.errors import listed, quoted, warn
from robf_graphs.io.columns import names
from robf_graphs.io.columns.places.text import PlaceFinder, coordinate
from robf_graphs.io.tables.cells import as_text
from robf_graphs.io.tables.table import Table
from robf_graphs.network import geography
from robf_graphs.network.places import NamedPlace

_DEGREES = [("lat", "lon"), ("lat", "lng"), ("lat", "long"), ("latitude", "longitude")]
_PLANE = [("y", "x"), ("y_coord", "x_coord"), ("northing", "easting")]
# How far a node may be from the coordinates in its row. A column such as "id" more often has the
# user's own numbers, which name nodes only by chance, so they must fit exactly.
_NODE_FITS_METRES = 250.0
_ID_FITS_METRES = 1.0


def point_columns(header: Sequence[str], side: str = "") -> list[str]:
    """The columns of the latitude and the longitude, or of y and x. None if there are none."""
    for axes, form in product([*_DEGREES, *_PLANE], ("{side}{axis}", "{axis}{side}")):
        found = [names.find(header, [form.format(side=side, axis=axis)]) for axis in axes]
        if found[0] and found[1]:
            return [found[0], found[1]]
    return []


def _says_node(column: str) -> bool:
    """Whether a column's name says that it holds nodes, and not ids of the user's own."""
    name = names.normal(column)
    return "node" in name or "osm" in name or name in ("source", "target", "u", "v")


class PlaceColumns(NamedTuple):
    """Positions in a row."""

    finder: PlaceFinder
    node: int | None = None
    point: tuple[int, ...] = ()
    name: int | None = None
    is_planar: bool = False  # the coordinates are y and x, in the network's own system

    @classmethod
    def of(
        cls, table: Table, finder: PlaceFinder, ids: str | None, point: Sequence[str]
    ) -> "PlaceColumns":
        """Where a row has both, its id is a node only if that node lies at its coordinates."""
        node = None if ids is None else table.position_of[ids]
        if not point or (ids is not None and finder.atlas.places is None):
            return cls(finder, node)
        positions = tuple(table.position_of[column] for column in point)
        by_point = cls(finder, None, positions, node, is_planar="lat" not in point[0].casefold())
        if ids is None:
            return by_point
        metres = by_point._metres_to_nodes(table)
        if metres is None:
            return by_point
        if metres <= (_NODE_FITS_METRES if _says_node(ids) else _ID_FITS_METRES):
            return by_point._replace(node=node, name=None)
        if _says_node(ids):
            warn(
                f"the nodes in {quoted(ids)} lie up to {metres:,.0f} m from {listed(point)}. The "
                "coordinates were used. Leave them out to use the nodes."
            )
        return by_point

    def _metres_to_nodes(self, table: Table) -> float | None:
        """The farthest that an id in the first rows is from its point. None if one is no node."""
        assert self.name is not None
        assert self.finder.atlas.places is not None
        farthest = 0.0
        for row in ([as_text(cell) for cell in row] for row in table.layout.sample):
            (text,) = names.cells_at(row, [self.name])
            node = self.finder.node(text)
            if text and node is None:
                return None
            if text and (point := self.point_in(row)) is not None:
                xy = self.finder.atlas.places.xy[self.finder.network.node(node)]
                farthest = max(farthest, float(geography.metres(xy, np.array(point[::-1]))))
        return farthest

    def point_in(self, row: Sequence[str]) -> tuple[float, float] | None:
        """The latitude and longitude, if the row has both."""
        numbers = [coordinate(cell) for cell in names.cells_at(row, self.point)]
        if len(numbers) != 2 or numbers[0] is None or numbers[1] is None:
            return None
        y = numbers[0]
        x = numbers[1]
        crs = self.finder.network.graph_data.get("crs")
        if self.is_planar and crs and (abs(x) > 360 or abs(y) > 90):
            x, y = geography.to_degrees(np.array([[x, y]]), crs)[0][0].tolist()
        return y, x

    def place_in(self, row: Sequence[str]) -> Any:
        """The row's place, with its name if it has one. None if it gives none."""
        text = "" if self.node is None else names.cells_at(row, [self.node])[0]
        place = self.finder.find(text) if text else None
        if place is None:
            place = self.point_in(row)
        name = "" if self.name is None else names.cells_at(row, [self.name])[0]
        if place is None or not name:
            return place
        place = place.place if isinstance(place, NamedPlace) else place
        return NamedPlace(place, names.typed_ids([name])[0])

    def text_in(self, row: Sequence[str]) -> str:
        """What the row has where its place should be."""
        return ",".join(names.cells_at(row, self.point if self.node is None else [self.node]))

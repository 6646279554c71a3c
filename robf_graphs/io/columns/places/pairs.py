"""Tables of sources and targets, for a batch."""

from collections.abc import Iterator, Sequence
from typing import Any

from robf_graphs.errors import located
from robf_graphs.io.columns import names
from robf_graphs.io.columns.places.columns import PlaceColumns, point_columns
from robf_graphs.io.columns.places.text import PlaceFinder
from robf_graphs.io.formats.tabular.edge_table import require_ends
from robf_graphs.io.options import ReadOptions
from robf_graphs.io.tables.frames import is_frame, open_table
from robf_graphs.network.graph import Network

_SIDES = [*names.ENDS, ["o", "d"], ["orig", "dest"], ["origin", "dest"], ["pickup", "dropoff"]]
_SIDES += [["1", "2"], ["a", "b"]]
_TIMES = {
    "depart": ["depart", "departure", "depart_at", "departure_time", "depart_time", "leave"],
    "arrive_by": ["arrive_by", "arrival", "arrive", "arrival_time", "deadline"],
    "now": ["now"],
    "on_time": ["on_time"],
}


def points_of_ends(header: Sequence[str]) -> list[list[str]]:
    """Those of the source and those of the target, or none."""
    if not any(
        "lat" in name or {"x", "y"} & {name[:1], name[-1:]} for name in map(str.casefold, header)
    ):
        return []
    found = ([point_columns(header, side) for side in sides] for sides in _SIDES)
    return next(filter(all, found), [])


def _has_ends(header: Sequence[str]) -> bool:
    return bool(names.find_ends(header) or points_of_ends(header))


class Pairs:
    """A table of sources and targets, as ids or as points. Its header is optional for ids."""

    def __init__(self, source: Any, network: Network) -> None:
        def is_pair(cells: list[str]) -> bool:
            return len(cells) == 2 and any(cell in network.by_text for cell in cells)

        self.table = table = open_table(source, ReadOptions(), lambda c: _has_ends(c) or is_pair(c))
        header = table.header
        finder = PlaceFinder(network)
        self._first_rows: list[list[str]] = []
        if _has_ends(header):
            sides: Any = names.find_ends(header) or (None, None), points_of_ends(header) or ([], [])
            with located(table.source.name):
                self._ends = [PlaceColumns.of(table, finder, *s) for s in zip(*sides, strict=True)]
        elif len(header) == 2 if table.labels else is_pair(header):
            self._ends = [PlaceColumns(finder, 0), PlaceColumns(finder, 1)]
            self._first_rows = [] if table.labels else [header]
        else:
            raise require_ends(table, None)
        found = {name: names.find(header, usual) for name, usual in _TIMES.items()}
        self._times = {name: header.index(column) for name, column in found.items() if column}

    def _rows(self) -> Iterator[Sequence[Any]]:
        yield from self._first_rows
        yield from self.table.rows()

    def _places(self, row: Sequence[str]) -> tuple[Any, Any]:
        """A text that names no place stays as it is, and makes its own row invalid."""
        source, target = (
            end.text_in(row) if (place := end.place_in(row)) is None else place
            for end in self._ends
        )
        return source, target

    def __iter__(self) -> Iterator[tuple[Any, Any]]:
        return map(self._places, self._rows())

    def trips(self) -> Iterator[dict[str, Any]]:
        """Each row as the arguments of `History.trip`."""
        for row in self._rows():
            times = zip(self._times, names.cells_at(row, self._times.values()), strict=True)
            ends = dict(zip(("source", "target"), self._places(row), strict=True))
            yield ends | {name: text for name, text in times if text}


def has_times(source: Any) -> bool:
    """Whether a table of pairs says when to leave or to arrive."""
    header = open_table(source, ReadOptions(), _has_ends).header
    return names.find(header, [*_TIMES["depart"], *_TIMES["arrive_by"]]) is not None


def rows_of_places(pairs: Any, network: Network) -> Any:
    """A frame as its pairs, and anything else as it is."""
    return Pairs(pairs, network) if is_frame(pairs) else pairs

"""Tables of places: the pairs of a batch, and the stops of a tour or a matrix."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

from robf_graphs.errors import listed
from robf_graphs.formats.tabular.edge_table import require_ends
from robf_graphs.network import Network
from robf_graphs.tables import names
from robf_graphs.tables.frames import is_frame, open_table
from robf_graphs.tables.numerals import plain_number, readings
from robf_graphs.tables.options import ReadOptions
from robf_graphs.tables.spellings import canonical

_SIDES = [*names.ENDS, ["o", "d"], ["orig", "dest"], ["origin", "dest"], ["pickup", "dropoff"]]
_SIDES += [["1", "2"], ["a", "b"]]
_AXES = [("lat", "lon"), ("lat", "lng"), ("lat", "long"), ("latitude", "longitude")]
_TIMES = {
    "depart": ["depart", "departure", "depart_at", "departure_time", "depart_time", "leave"],
    "arrive_by": ["arrive_by", "arrival", "arrive", "arrival_time", "deadline"],
    "now": ["now"],
    "on_time": ["on_time"],
}


class Places:
    """Finds the node that a text names, or else the point that it gives as lat,lon."""

    def __init__(self, network: Network) -> None:
        self.by_text = network.by_text
        self._canonical: dict[str, Any] | None = None

    def __call__(self, *cells: str) -> Any:
        """A text that is neither stays as it is."""
        if len(cells) == 2:
            point = [
                next(iter(readings(cell).values()), None)
                if "," not in cell
                else plain_number(cell.replace(",", "."))
                for cell in cells
            ]
            return ",".join(cells) if None in point else tuple(point)
        for text in (cells[0], cells[0].strip()):
            if text in self.by_text:
                return self.by_text[text]
        if self._canonical is None:
            self._canonical = {canonical(text): name for text, name in self.by_text.items()}
        if canonical(text) in self._canonical:
            return self._canonical[canonical(text)]
        parts = [plain_number(part) for part in text.strip("() ").split(",")]
        is_point = len(parts) == 2 and all(part is not None and abs(part) <= 360 for part in parts)
        return tuple(parts) if is_point else cells[0]


def _point_columns(header: Sequence[str], side: str = "") -> list[str]:
    for axes, form in product(_AXES, ("{side}{axis}", "{axis}{side}")):
        found = [names.find(header, [form.format(side=side, axis=axis)]) for axis in axes]
        if found[0] and found[1]:
            return [found[0], found[1]]
    return []


def _end_columns(header: Sequence[str]) -> list[list[str]]:
    if ends := names.find_ends(header):
        return [[end] for end in ends]
    if not any("lat" in column.casefold() for column in header):
        return []
    found = ([_point_columns(header, side) for side in sides] for sides in _SIDES)
    return next(filter(all, found), [])


class Pairs:
    """A table of sources and targets, as ids or as points. Its header is optional for ids."""

    def __init__(self, source: Any, network: Network) -> None:
        self.place = Places(network)

        def is_pair(cells: list[str]) -> bool:
            return len(cells) == 2 and any(cell in self.place.by_text for cell in cells)

        self.table = table = open_table(
            source, ReadOptions(), lambda c: _end_columns(c) or is_pair(c)
        )
        header, ends = table.header, _end_columns(table.header)
        if not ends and not (len(header) == 2 if table.labels else is_pair(header)):
            raise require_ends(table, None)
        self.first = [] if ends or table.labels else [header]
        self.ends = [list(map(header.index, end)) for end in ends] or [[0], [1]]
        found = {name: names.find(header, usual) for name, usual in _TIMES.items()}
        self.times = {name: header.index(column) for name, column in found.items() if column}

    def _rows(self) -> Iterator[Sequence[Any]]:
        yield from self.first
        yield from self.table.rows()

    def _ends(self, row: Sequence[str]) -> tuple[Any, Any]:
        source, target = (self.place(*names.cells_at(row, end)) for end in self.ends)
        return source, target

    def __iter__(self) -> Iterator[tuple[Any, Any]]:
        return map(self._ends, self._rows())

    def trips(self) -> Iterator[dict[str, Any]]:
        """Each row as the arguments of `History.trip`."""
        for row in self._rows():
            times = zip(self.times, names.cells_at(row, self.times.values()), strict=True)
            ends = dict(zip(("source", "target"), self._ends(row), strict=True))
            yield ends | {name: text for name, text in times if text}


def has_times(source: Any) -> bool:
    """Whether a table of pairs says when to leave or to arrive."""
    header = open_table(source, ReadOptions(), _end_columns).header
    return names.find(header, [*_TIMES["depart"], *_TIMES["arrive_by"]]) is not None


def rows_of_places(pairs: Any, network: Network) -> Any:
    """A frame as its pairs, and anything else as it is."""
    return Pairs(pairs, network) if is_frame(pairs) else pairs


def read_places(source: Any, network: Network) -> list[Any]:
    """A column of ids, with or without a header, or the columns lat and lon."""
    place, usual = Places(network), ["node", "node_id", "stop", "stop_id", "id", "osmid", "name"]

    def recognise(cells: list[str]) -> object:
        return (
            _point_columns(cells)
            or names.find(cells, usual)
            or place(cells[0]) != cells[0]
            or cells[0] in place.by_text
        )

    table = open_table(source, ReadOptions(), recognise)
    header, rows = table.header, list(table.rows())
    named = (column for name in usual if (column := names.find(header, [name])))
    known = [c for c in named if all(text in place.by_text for text in table.sample(c))]
    if (
        columns := known[:1]
        or _point_columns(header)
        or list(filter(None, [names.find(header, usual)]))
    ):
        return [place(*names.cells_at(row, map(header.index, columns))) for row in rows]
    if all(cell in place.by_text for cell in header):
        return [place(names.unguarded(cell)) for row in [header, *rows] for cell in row if cell]
    message = f"it needs a column of nodes, or lat and lon. The header has {listed(header)}."
    raise table.error(message, table.layout.line)

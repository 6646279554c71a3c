"""A table's rows into arrays. Arrow parses each clean chunk, and the rest goes cell by cell."""

from __future__ import annotations

import datetime
import io
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from itertools import chain, count
from typing import IO, Any, NamedTuple, Protocol

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.errors import InputError, located, quoted, warn
from robf_graphs.io.columns.names import is_integer
from robf_graphs.io.options import ReadOptions, option
from robf_graphs.io.tables.cells import Layout, Row, Unsaved, as_text, body_rows
from robf_graphs.io.tables.numerals import MISSING, DecimalMark, duration, readings
from robf_graphs.io.tables.source import Origin, count_line_ends

_FIRST_CHUNK = 1 << 13  # characters
_CHUNK = 1 << 22  # characters


class Labels:
    """A column of text: each row's position among the distinct texts.

    A long column of plain integers is kept as `integers`, and spelled out only on demand.
    """

    def __init__(
        self, codes: Ints, texts: list[str] | None, values: list[Any] | None = None
    ) -> None:
        self.values = values  # where the source has types: what each text stands for
        self.integers = codes if texts is None else None
        if texts is not None:
            self.coded = codes, texts

    @classmethod
    def of(cls, cells: Sequence[Any]) -> Labels:
        known: dict[str, int] = defaultdict(count().__next__)
        codes = np.array([known[as_text(cell)] for cell in cells], np.int32)
        first = np.unique(codes, return_index=True)[1].tolist()
        values = [
            cells[row].strip() if isinstance(cells[row], str) else cells[row] for row in first
        ]
        return cls(codes, list(known), values)

    @cached_property
    def coded(self) -> tuple[Ints, list[str]]:
        values, codes = np.unique(np.asarray(self.integers), return_inverse=True)
        return codes, list(map(str, values.tolist()))

    @property
    def codes(self) -> Ints:
        return self.coded[0]

    @property
    def texts(self) -> list[str]:
        return self.coded[1]

    def column(self) -> list[str]:
        return [self.texts[code] for code in self.codes.tolist()]

    def blanks(self) -> Flags:
        if self.integers is not None:
            return np.zeros(len(self.integers), bool)
        return self.codes == (self.texts.index("") if "" in self.texts else -1)

    def take(self, rows: Ints | Flags) -> Labels:
        return Labels(self.codes[rows], self.texts, self.values)


class Columns(NamedTuple):
    numbers: Floats  # by row and numeric column; NaN where a cell is empty
    labels: dict[str, Labels]
    lines: Ints


class Sheet(Protocol):
    """What the readers here need to know of a table."""

    source: Origin
    layout: Layout
    header: list[str]
    options: ReadOptions
    capacity: int
    position_of: dict[str, int]

    def error(self, message: str, line: int, column: str | None = None) -> InputError: ...


def numbers_in(table: Sheet, column: str, cells: Sequence[Any], lines: Ints) -> Floats:
    """Any cells of a column as numbers, read as a file's are."""
    reader = ColumnReader(table, [column], [], len(cells))
    position = table.position_of[column]
    for cell, line in zip(cells, lines.tolist(), strict=True):
        reader.numbers[reader.size] = reader.number(cell, line, 0, position)
        reader.size += 1
    return reader.finish().numbers[:, 0]


class ColumnReader:
    def __init__(
        self,
        table: Sheet,
        numeric: Sequence[str],
        labels: Sequence[str],
        most_rows: int | None = None,
        mark: DecimalMark | None = None,
    ) -> None:
        """With `most_rows` it reads one batch of a text. `mark` is what earlier ones showed."""
        self.table = table
        self.most_rows = most_rows or table.capacity
        capacity = min(table.capacity, self.most_rows)
        self.delimiter = table.layout.delimiter
        self.numeric = [table.position_of[name] for name in numeric]
        self.labels = [table.position_of[name] for name in labels]
        self.unnamed = [p for p, name in enumerate(table.header) if p and not name]
        self.numbers = np.empty((capacity, len(numeric)))
        self.codes = np.empty((len(labels), capacity), np.int32)
        self.lines = np.empty(capacity, np.int32)
        self.size = 0
        self.known: list[dict[Any, int]] = [defaultdict(count().__next__) for _ in labels]
        self.deferred: list[tuple[slice, list[Any]]] = []  # rows whose labels Arrow still holds
        self.mark = mark or DecimalMark(table.options.decimal, self.delimiter)
        self.short_clock = ""  # the first duration such as 1:30
        self.parsed: dict[Any, float] = {}
        self.undecided: list[tuple[int, int, dict[str, float]]] = []

    def add_text(self, file: IO[str], line: int) -> int:
        """Read on after that line, until there are enough rows. Returns the last line read.

        The first chunk goes cell by cell: it shows the decimal mark, and may be the last.
        """
        size = _FIRST_CHUNK
        while self.size < self.most_rows and (text := file.read(size) + file.readline()):
            data = text.encode("utf-8", "replace")
            lines = count_line_ends(data) + (text[-1] not in "\r\n")
            self._make_room(lines)
            if text.isspace() or (size == _CHUNK and self._add_clean(data, line, lines)):
                line += lines
            else:  # a quoted cell may run past the chunk's end
                more = chain(io.StringIO(text, newline=""), file)
                rows = body_rows(more, self.delimiter, self.table.source, line)
                line = self.add_rows(_until(rows, line + lines))
            size = _CHUNK
        return line

    def _make_room(self, rows: int) -> None:
        lacking = min(self.size + rows, self.table.capacity) - len(self.lines)
        if lacking > 0:
            self.numbers = np.pad(self.numbers, [(0, lacking), (0, 0)])
            self.codes = np.pad(self.codes, [(0, 0), (0, lacking)])
            self.lines = np.pad(self.lines, (0, lacking))

    def _add_clean(self, data: bytes, before: int, lines: int) -> bool:
        mark = self.mark
        if not mark.known and self.delimiter != "," and b"." in data and self.numeric:
            return False
        if b'"' in data and (data.count(b'"') % 2 or b' "' in data):
            return False
        if (columns := self._parse(data)) is None or len(columns[0]) != lines:
            return False
        if self.labels and self._repeats_header(columns[len(self.labels) - 1]):
            return False
        span = slice(self.size, self.size + lines)
        first_number = len(self.labels)
        block = self.numbers[span]
        by_column = np.empty((len(self.numeric), lines))
        for values, column in zip(by_column, columns[first_number:], strict=True):
            np.concatenate([_values(chunk, np.float64) for chunk in column.chunks], out=values)
        has_holes = not len(by_column) or np.isnan(by_column[0]).any()
        if has_holes and not all(columns[0].to_pylist()):  # perhaps an empty row, to be skipped
            return False
        block[:] = by_column.T
        self.deferred.append((span, columns[:first_number]))
        self.lines[span] = np.arange(before + 1, before + 1 + lines)
        self.size = span.stop
        if not mark.known:
            fractional = np.argwhere(block > np.floor(block))
            mark.has_whole_numbers |= len(fractional) < block.size
            for row, k in fractional[:1]:
                mark.witness(".", str(block[row, k]), before + 1 + int(row))
        return True

    def _repeats_header(self, column: Any) -> bool:
        """Arrow refuses a header's words as numbers, but not a header of numerals or of labels."""
        header = self.table.header
        if not all(readings(header[position]) for position in self.numeric):
            return False
        return header[self.labels[-1]] in map(as_text, column.unique().to_pylist())

    def _parse(self, data: bytes) -> list[Any] | None:
        """The label columns and then the numeric ones, or None if anything in `data` is odd."""
        import pyarrow as pa
        from pyarrow import csv

        if set(self.numeric) & set(self.labels):
            return None
        kinds = {str(position): pa.string() for position in self.labels}
        kinds |= {str(position): pa.float64() for position in self.numeric}
        wanted = len(kinds)
        kinds |= {str(position): pa.null() for position in self.unnamed}
        # Rows may stop short of the last columns, if they have all that are wanted.
        width = data[: data.find(b"\n")].count(self.delimiter.encode()) + 1
        if b'"' in data or not max(map(int, kinds), default=0) < width < len(self.table.header):
            width = len(self.table.header)
        names = [str(position) for position in range(width)]
        try:
            parsed = csv.read_csv(
                pa.BufferReader(data),
                csv.ReadOptions(column_names=names, block_size=1 << 19),
                csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=b'"' in data),
                csv.ConvertOptions(
                    column_types=kinds,
                    include_columns=list(kinds),
                    null_values=[""],
                    decimal_point=self.mark.known or ".",
                ),
            )
        except ValueError:
            return None
        return list(parsed.columns[:wanted])

    def add_rows(self, rows: Iterable[Row]) -> int:
        """Returns the number of the last line."""
        header = self.table.header
        parsed = self.parsed
        line = 0
        for line, row in rows:
            if not any(map(as_text, row)) or self._is_header(row):
                continue
            extra = [*(p for p in self.unnamed if p < len(row)), *range(len(header), len(row))]
            if stray := next((p for p in extra if as_text(row[p])), 0):
                raise self.table.error(
                    f"{quoted(as_text(row[stray]))} is in column {stray + 1}, which has no name in "
                    "the header. Is there a separator too many?",
                    line,
                )
            if len(row) == 1 and str(row[0]).lstrip().startswith("#"):
                continue
            row = [*row, *[""] * (len(header) - len(row))]
            self.numbers[self.size] = [
                parsed[row[p]] if row[p] in parsed else self.number(row[p], line, k, p)
                for k, p in enumerate(self.numeric)
            ]
            for codes, known, position in zip(self.codes, self.known, self.labels, strict=True):
                codes[self.size] = known[self._label(row[position], line, position)]
            self.lines[self.size] = line
            self.size += 1
        return line

    def _is_header(self, row: Sequence[Any]) -> bool:
        header = self.table.header
        return as_text(row[0]) == header[0] and list(map(as_text, row[: len(header)])) == header

    def _refuse_formula(self, cell: Any, line: int, position: int) -> None:
        if isinstance(cell, Unsaved):
            message = (
                "the formula has no saved value. Open the workbook in a spreadsheet, and save it."
            )
            raise self.table.error(message, line, self.table.header[position])

    def _label(self, cell: Any, line: int, position: int) -> str:
        self._refuse_formula(cell, line, position)
        if isinstance(cell, float) and abs(cell) >= 1e15:
            message = f"{cell:g} has lost digits in the workbook. Store long ids as text."
            raise self.table.error(message, line, self.table.header[position])
        return cell if isinstance(cell, str) else as_text(cell)

    def number(self, cell: Any, line: int, k: int, position: int) -> float:
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            return cell if abs(cell) < 1e308 else math.inf
        if isinstance(cell, datetime.timedelta):
            return cell.total_seconds()
        self._refuse_formula(cell, line, position)
        text = cell.isoformat() if isinstance(cell, datetime.time) else as_text(cell)
        if text.casefold() in MISSING:
            return math.nan
        if not (found := self.mark.read(text, line)):
            if found := duration(text):
                if found["mm:ss"] != found["hh:mm"]:
                    self.short_clock = self.short_clock or text
                return found[self.table.options.clock or "mm:ss"]
            message = f'{quoted(text)} is not a number. Use "inf" for a closed road.'
            raise self.table.error(message, line, self.table.header[position])
        if len(set(found.values())) > 1 and not self.mark.known:
            self.undecided.append((self.size, k, found))
            return math.nan
        value = found[self.mark.known or "."]
        if len(self.parsed) < 100_000 and isinstance(cell, str):
            self.parsed[cell] = value
        return value

    def _labels(self, i: int) -> Labels:
        """Arrow numbers all its chunks at once, so that Python sees each text only once."""
        codes = self.codes[i, : self.size]
        known = self.known[i]
        if self.deferred:
            import pyarrow as pa

            rows = np.concatenate([np.arange(span.start, span.stop) for span, _ in self.deferred])
            texts = pa.concat_arrays([c for _, labels in self.deferred for c in labels[i].chunks])
            varied = len(texts.slice(0, 2000).unique()) > 100  # or else numbering them is quicker
            if varied and all(map(is_integer, known)):
                with suppress(ValueError, OverflowError):
                    if (integers := texts.cast(pa.int64())).cast(pa.string()).equals(texts):
                        codes[rows] = 0
                        values = np.array([*map(int, known), 0], np.int64)[codes]
                        values[rows] = _values(integers, np.int64)
                        return Labels(values, None)
            # The texts that are known come first, and so keep their numbers.
            encoded = pa.concat_arrays([_strings(list(known)), texts]).dictionary_encode()
            codes[rows] = _values(encoded.indices, np.int32)[len(known) :]
            return _trimmed(Labels(codes, encoded.dictionary.to_pylist()))
        return _trimmed(Labels(codes, list(known)))

    def finish(self) -> Columns:
        mark = self.mark.decide()
        size = self.size
        for row, k, found in self.undecided:
            self.numbers[row, k] = found[mark]
        if not self.mark.known and (doubtful := self.mark.doubtful) and "," in doubtful.text:
            value = readings(doubtful.text)[mark]
            self.table.source.notes.append(f"Read {quoted(doubtful.text)} as {value:g}.")
        if self.short_clock and not self.table.options.clock:
            with located(self.table.source.name):
                warn(
                    f"{quoted(self.short_clock)} was read as minutes and seconds, but may be hours "
                    f"and minutes. Say which, as in {option('clock', 'hh:mm')}."
                )
        with ThreadPoolExecutor(2) as pool:  # Arrow's numbering runs outside Python
            numbered = (pool.map if size > 200_000 else map)(self._labels, range(len(self.labels)))
            labels = dict(zip((self.table.header[p] for p in self.labels), numbered, strict=True))
        return Columns(self.numbers[:size], labels, self.lines[:size])


def _trimmed(labels: Labels) -> Labels:
    if "".join(labels.texts).isalnum():
        return labels
    texts: dict[str, int] = defaultdict(count().__next__)
    codes = np.array([texts[as_text(text)] for text in labels.texts], np.int32)
    return Labels(codes[labels.codes], list(texts))


def _strings(texts: list[str]) -> Any:
    """As an Arrow array. `pyarrow.array` would import pandas."""
    import pyarrow as pa

    parts = [text.encode("utf-8", "replace") for text in texts]
    ends = np.cumsum([0, *map(len, parts)], dtype=np.int32)
    return pa.StringArray.from_buffers(
        len(parts), pa.py_buffer(ends), pa.py_buffer(b"".join(parts))
    )


def _values(column: Any, dtype: type) -> Any:
    """An Arrow array's numbers, with NaN for null. Its own `to_numpy` would import pandas."""
    valid, data = column.buffers()
    values: Any = np.frombuffer(data, dtype, len(column))
    if not column.null_count:
        return values
    bits = np.unpackbits(np.frombuffer(valid, np.uint8), count=len(column), bitorder="little")
    return np.where(bits, values, np.nan)


def _until(rows: Iterator[Row], last_line: int) -> Iterator[Row]:
    for row in rows:
        yield row
        if row[0] >= last_line:
            return

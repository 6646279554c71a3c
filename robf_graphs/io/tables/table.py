"""The one path from bytes to a table: columns of numbers and of labels, with their lines."""

import math
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import IO, Any

import numpy as np

from robf_graphs.errors import InputError, located, quoted
from robf_graphs.io.columns import names
from robf_graphs.io.columns.roles import Stored
from robf_graphs.io.options import ReadOptions
from robf_graphs.io.tables import cells, workbooks
from robf_graphs.io.tables.cells import Layout, Recognise, Row, as_text
from robf_graphs.io.tables.columns import ColumnReader, Columns
from robf_graphs.io.tables.numerals import MISSING, Unclear, duration, readings
from robf_graphs.io.tables.source import MAX_SCENARIOS, Origin, Source, check_shape

BATCH_CELLS = 4_000_000


class Table(ABC):
    """Rows under a header, whatever holds them."""

    place = "line"
    capacity: int  # at least the number of rows
    stored: Stored = None

    def __init__(self, source: Origin, layout: Layout, options: ReadOptions) -> None:
        self.source = source
        self.layout = layout
        self.header = layout.header
        self.options = options
        self.labels: Mapping[str, Any] = {}  # a frame's own labels for the header's texts
        self.details: Mapping[str, Any] = {}  # its column of "geometry", and the "crs" of that
        if len(self.header) > MAX_SCENARIOS + 100:
            message = f"there are {len(self.header):,} columns, and the limit is {MAX_SCENARIOS:,}."
            raise self.error(message, self.layout.line)
        self.position_of = {name: position for position, name in enumerate(self.header)}

    @abstractmethod
    def _read(self, numeric: Sequence[str], labels: Sequence[str]) -> Columns: ...

    @abstractmethod
    def _batches(
        self, numeric: Sequence[str], labels: Sequence[str], rows: int
    ) -> Iterator[Columns]:
        """Each has about so many rows, and none is empty."""

    @abstractmethod
    def numbered_rows(self) -> Iterator[Row]:
        """The rows below the header, one at a time."""

    def error(self, message: str, line: int, column: str | None = None) -> InputError:
        place = f", {self.place} {line}" if line else ""
        place += "" if column is None else f", column {quoted(column)}"
        return InputError(f"{self.source.name}{place}: {message}")

    def rename(self, header: list[str]) -> None:
        """Name the columns of a text whose first row was taken for its header, and is none."""
        sample = [self.header, *self.layout.sample]
        self.layout = self.layout._replace(line=self.layout.line - 1, header=header, sample=sample)
        self.header = header
        self.position_of = {name: p for p, name in enumerate(header)}

    def no_rows(self) -> InputError:
        return self.error("the table has a header, but no rows.", self.layout.line)

    def sample(self, column: str, raw: bool = False) -> list[Any]:
        """The cells at the top of a column, as text unless `raw`."""
        position = self.position_of[column]
        found = [row[position] for row in self.layout.sample if position < len(row)]
        return found if raw else [text for text in map(as_text, found) if text]

    def is_text(self, column: str) -> bool:
        """Whether a column has words at its top, and nothing like a number."""
        texts = self.sample(column)
        if any(t.lstrip("$€£")[:1].isdigit() or readings(t) or duration(t) for t in texts):
            return False
        formulas = any(isinstance(cell, cells.Unsaved) for cell in self.sample(column, raw=True))
        return not formulas and any(text.casefold() not in MISSING for text in texts)

    def read(self, numeric: Sequence[str], labels: Sequence[str], holes: bool = False) -> Columns:
        """These columns. An empty numeric cell is an error, unless `holes` are allowed."""
        self._refuse_twins([*numeric, *labels])
        with located(self.source.name):
            check_shape(self.capacity, len(numeric))
        try:
            result = self._read(numeric, list(dict.fromkeys(labels)))
        except Unclear as unclear:
            raise self.error(*unclear.args) from None
        if not holes:
            self.refuse_holes(result, numeric)
        return result

    def batches(self, numeric: Sequence[str], labels: Sequence[str]) -> Iterator[Columns]:
        """The same with holes allowed, some rows at a time. Memory does not grow with the table."""
        self._refuse_twins([*numeric, *labels])
        rows = max(BATCH_CELLS // (len(numeric) + len(labels)), 1)
        try:
            yield from self._batches(numeric, list(dict.fromkeys(labels)), rows)
        except Unclear as unclear:
            raise self.error(*unclear.args) from None

    def _refuse_twins(self, columns: Sequence[str]) -> None:
        uses = Counter(self.header)
        if repeated := [name for name in columns if uses[name] > 1]:
            raise self.error(f"two columns are named {quoted(repeated[0])}.", self.layout.line)

    def rows(self) -> Iterator[list[str]]:
        """The rows that are not empty, as text."""
        return (texts for _, row in self.numbered_rows() if any(texts := list(map(as_text, row))))

    def refuse_holes(self, columns: Columns, numeric: Sequence[str]) -> None:
        if columns.numbers.size and math.isnan(columns.numbers.min()):
            row, k = np.argwhere(np.isnan(columns.numbers))[0]
            line = int(columns.lines[row])
            found = next((row for last, row in self.numbered_rows() if last >= line), [])
            text = "".join(map(as_text, found[self.position_of[numeric[k]] :][:1]))
            problem = f"{quoted(text)} is not a number" if text else "the cell is empty"
            raise self.error(f'{problem}. Use "inf" for a closed road.', line, numeric[k])

    def refuse_blanks(self, columns: Columns, *names: str) -> None:
        for name in names:
            if (blank := columns.labels[name].blanks()).any():
                raise self.error("the cell is empty.", int(columns.lines[blank.argmax()]), name)


class TextTable(Table):
    """A CSV, TSV or xlsx file, whose header has been found."""

    def __init__(self, source: Source, options: ReadOptions, recognise: Recognise | None) -> None:
        self.file = source
        self._rows: list[Row] | None = None
        if source.head.startswith(b"\xd0\xcf\x11\xe0"):
            raise source.error("this is an old or encrypted Excel file. Save it as xlsx or CSV.")
        if source.head.startswith(b"PK\x03\x04"):
            with located(source.name):
                layout, self._rows = workbooks.read_sheet(source, options.sheet, recognise)
            self.capacity = len(self._rows)
        else:
            self.capacity = source.count_lines()
            layout = cells.text_layout(source, recognise)
        super().__init__(source, layout, options)
        self.stored = self._stored()

    def _stored(self) -> Stored:
        """`write_graph` has its own header and line ends, and an apostrophe before odd names."""
        mark = re.escape(self.layout.delimiter.encode())
        start = re.match(b"source%btarget%b[^\n]*(\r\n|[^\n]$)" % (mark, mark), self.file.head)
        scenarios = names.without(self.header[2:], ["key", "directed"])
        if not start or self.layout.delimiter not in (",", "\t") or not scenarios:
            return None
        if names.likely_scenarios(scenarios) != scenarios or any(map(self.is_text, scenarios)):
            return None
        ends = [*self.sample("source"), *self.sample("target")]
        if any(name.startswith("'") for name in scenarios) or any(
            names.unguarded(e) != e for e in ends
        ):
            return "surely"
        written = (
            re.fullmatch(r"-?(inf|[\d.e+-]+)", t) for c in scenarios[:9] for t in self.sample(c)
        )
        return "perhaps" if all(written) else None

    def _read(self, numeric: Sequence[str], labels: Sequence[str]) -> Columns:
        reader = ColumnReader(self, numeric, labels)
        if self._rows is not None:
            reader.add_rows(self._rows)
        else:
            with self.file.text() as file:
                reader.add_text(file, self._skip_header(file))
        return reader.finish()

    def _batches(
        self, numeric: Sequence[str], labels: Sequence[str], rows: int
    ) -> Iterator[Columns]:
        if self._rows is not None:
            whole = self._read(numeric, labels)
            yield from [whole] if len(whole.lines) else []
            return
        with self.file.text() as file:
            line = self._skip_header(file)
            mark = None
            while True:
                reader = ColumnReader(self, numeric, labels, rows, mark)
                line = reader.add_text(file, line)
                if not reader.size:
                    return
                mark = reader.mark
                yield reader.finish()

    def _skip_header(self, file: IO[str]) -> int:
        return sum(1 for _ in islice(file, self.layout.line))

    def numbered_rows(self) -> Iterator[Row]:
        if self._rows is not None:
            yield from self._rows
            return
        with self.file.text() as file:
            rows = cells.body_rows(file, self.layout.delimiter, self.source)
            yield from (row for row in rows if row[0] > self.layout.line)

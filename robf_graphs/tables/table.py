"""The one path from bytes to a table: columns of numbers and of labels, with their lines."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from robf_graphs.errors import InputError, quoted
from robf_graphs.tables import cells
from robf_graphs.tables.cells import Recognise, Row, as_text
from robf_graphs.tables.columns import ColumnReader, Columns
from robf_graphs.tables.numerals import MISSING, Unclear, readings
from robf_graphs.tables.options import ReadOptions
from robf_graphs.tables.source import MAX_SCENARIOS, Source, check_shape, located


class Table:
    """A CSV, TSV or xlsx file, whose header has been found."""

    def __init__(self, source: Source, options: ReadOptions, recognise: Recognise | None) -> None:
        self.source, self.decimal = source, options.decimal
        self._rows: list[Row] | None = None
        if source.head.startswith(b"\xd0\xcf\x11\xe0"):
            raise source.error("this is an old or encrypted Excel file. Save it as xlsx or CSV.")
        if source.head.startswith(b"PK\x03\x04"):
            with located(source.name):
                self.layout, self._rows = cells.workbook_rows(source, options.sheet, recognise)
            self.capacity = len(self._rows)
        else:
            self.capacity = source.count_lines()
            self.layout = cells.text_layout(source, recognise)
        self.header = self.layout.header
        if len(self.header) > MAX_SCENARIOS + 100:
            message = f"there are {len(self.header):,} columns, and the limit is {MAX_SCENARIOS:,}."
            raise self.error(message, self.layout.line)
        self.position_of = {name: position for position, name in enumerate(self.header)}

    def error(self, message: str, line: int, column: str | None = None) -> InputError:
        place = "" if column is None else f", column {quoted(column)}"
        return InputError(f"{self.source.name}, line {line}{place}: {message}")

    def no_rows(self) -> InputError:
        return self.error("the table has a header, but no rows.", self.layout.line)

    def is_text(self, column: str) -> bool:
        """Whether a column has words at its top, and nothing like a number."""
        position, has_words = self.position_of[column], False
        for text in (as_text(row[position]) for row in self.layout.sample if position < len(row)):
            if text.lstrip("$€£")[:1].isdigit() or readings(text):
                return False
            has_words |= text.casefold() not in MISSING
        return has_words

    def read(self, numeric: Sequence[str], labels: Sequence[str], holes: bool = False) -> Columns:
        """These columns. An empty numeric cell is an error, unless `holes` are allowed."""
        uses = Counter(self.header)
        if repeated := [name for name in (*numeric, *labels) if uses[name] > 1]:
            raise self.error(f"two columns are named {quoted(repeated[0])}.", self.layout.line)
        with located(self.source.name):
            check_shape(self.capacity, len(numeric))
        reader = ColumnReader(self, numeric, list(dict.fromkeys(labels)))
        try:
            if self._rows is not None:
                reader.add_rows(self._rows)
            else:
                with self.source.text() as file:
                    reader.add_text(file)
            result = reader.finish()
        except Unclear as unclear:
            raise self.error(*unclear.args) from None
        if not holes:
            self.refuse_holes(result, numeric)
        return result

    def rows(self) -> Iterator[list[str]]:
        """The rows below the header as text, one at a time."""
        for line, row in self._all_rows():
            if line > self.layout.line and any(texts := list(map(as_text, row))):
                yield texts

    def _all_rows(self) -> Iterator[Row]:
        if self._rows is not None:
            yield from self._rows
            return
        with self.source.text() as file:
            yield from cells.split_rows(file, self.layout.delimiter, self.source)

    def refuse_holes(self, columns: Columns, numeric: Sequence[str]) -> None:
        if columns.numbers.size and math.isnan(columns.numbers.min()):
            row, k = np.argwhere(np.isnan(columns.numbers))[0]
            line = int(columns.lines[row])
            text = self._cell(line, numeric[k])
            problem = f"{quoted(text)} is not a number" if text else "the cell is empty"
            raise self.error(f'{problem}. Use "inf" for a closed road.', line, numeric[k])

    def refuse_blanks(self, columns: Columns, *names: str) -> None:
        for name in names:
            if (blank := columns.labels[name].blanks()).any():
                raise self.error("the cell is empty.", int(columns.lines[blank.argmax()]), name)

    def _cell(self, line: int, column: str) -> str:
        row = next((row for last, row in self._all_rows() if last >= line), [])
        return "".join(map(as_text, row[self.position_of[column] :][:1]))

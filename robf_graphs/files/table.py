"""The one path from bytes to a table: columns of numbers and of labels, with their lines."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count, islice
from typing import IO, Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import InputError, quoted
from robf_graphs.files import cells
from robf_graphs.files.cells import Recognise, Row, as_text
from robf_graphs.files.numerals import MISSING, DecimalMark, Unclear, readings
from robf_graphs.files.options import ReadOptions
from robf_graphs.files.source import Source, check_shape, located

_CHUNK = 1 << 20  # characters


class Labels(NamedTuple):
    """A column of text: each row's position among the distinct texts."""

    codes: Ints
    texts: list[str]

    def column(self) -> list[str]:
        return [self.texts[code] for code in self.codes.tolist()]


class Columns(NamedTuple):
    numbers: Floats  # by row and numeric column; NaN where a cell is empty
    labels: dict[str, Labels]
    lines: Ints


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
        self._position = {name: position for position, name in enumerate(self.header)}

    def error(self, message: str, line: int, column: str | None = None) -> InputError:
        place = "" if column is None else f", column {quoted(column)}"
        return InputError(f"{self.source.name}, line {line}{place}: {message}")

    def sample(self, column: str) -> list[str]:
        position = self._position[column]
        return [as_text(row[position]) for row in self.layout.sample if position < len(row)]

    def is_text(self, column: str) -> bool:
        """Whether a column has words at its top, and nothing like a number."""
        texts = [text for text in self.sample(column) if text.casefold() not in MISSING]
        return bool(texts) and not any(t.lstrip("$€£")[:1].isdigit() or readings(t) for t in texts)

    def read(self, numeric: Sequence[str], labels: Sequence[str], holes: bool = False) -> Columns:
        """These columns. An empty numeric cell is an error, unless `holes` are allowed."""
        uses = Counter(self.header)
        if repeated := [name for name in (*numeric, *labels) if uses[name] > 1]:
            raise self.error(f"two columns are named {quoted(repeated[0])}.", self.layout.line)
        with located(self.source.name):
            check_shape(self.capacity, len(numeric))
        reader = _Reader(self, numeric, list(dict.fromkeys(labels)))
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
            codes, texts = columns.labels[name]
            if "" in texts and (blank := codes == texts.index("")).any():
                raise self.error("the cell is empty.", int(columns.lines[blank.argmax()]), name)

    def _cell(self, line: int, column: str) -> str:
        row = next((row for last, row in self._all_rows() if last >= line), [])
        return "".join(map(as_text, row[self._position[column] :][:1]))


class _Reader:
    """Fills the arrays. NumPy parses each chunk that is clean, and the rest goes cell by cell."""

    def __init__(self, table: Table, numeric: Sequence[str], labels: Sequence[str]) -> None:
        self.table, self.delimiter = table, table.layout.delimiter
        self.numeric, self.labels = (
            [table._position[c] for c in part] for part in (numeric, labels)
        )
        self.numbers = np.empty((table.capacity, len(numeric)))
        self.codes = np.empty((len(labels), table.capacity), np.int32)
        self.lines, self.size = np.empty(table.capacity, np.int32), 0
        self.known: list[dict[Any, int]] = [defaultdict(count().__next__) for _ in labels]
        self.mark = DecimalMark(table.decimal, self.delimiter)
        self.parsed: dict[str, float] = {}
        self.undecided: list[tuple[int, int, dict[str, float]]] = []

    def add_text(self, file: IO[str]) -> None:
        line = sum(1 for _ in islice(file, self.table.layout.line))
        size = _CHUNK // 64  # the first chunk is small: it may have to show the decimal mark
        while chunk := file.readlines(size):
            size = _CHUNK
            if not "".join(chunk).strip() or self._add_clean(chunk, line):
                line += len(chunk)
            else:  # a quoted cell may run past the chunk's end
                rows = cells.split_rows(chain(chunk, file), self.delimiter, self.table.source, line)
                line = self.add_rows(_until(rows, line + len(chunk)))

    def _add_clean(self, chunk: list[str], before: int) -> bool:
        text, mark = "".join(chunk), self.mark
        commas = mark.known == ","
        if "." in text and (commas or (not mark.known and self.delimiter != ",")):
            return False
        if commas and self.delimiter != ",":
            chunk = [line.replace(",", ".") for line in chunk]
        if not self.numeric or set(self.numeric) & set(self.labels):
            return False
        if text.count('"') % 2 or ' "' in text or "\0" in text:
            return False
        kinds = ["U1"] * len(self.table.header)
        for positions, kind in ((self.numeric, "f8"), (self.labels, "O")):
            for position in positions:
                kinds[position] = kind
        dtype = np.dtype([(str(position), kind) for position, kind in enumerate(kinds)])
        try:
            rows = np.loadtxt(chunk, dtype, None, self.delimiter, quotechar='"', ndmin=1)
        except ValueError:
            return False
        if len(rows) != len(chunk) or "" in self.table.header[1:]:
            return False
        span = slice(self.size, self.size + len(rows))
        for k, position in enumerate(self.numeric):
            self.numbers[span, k] = rows[str(position)]
        for codes, known, position in zip(self.codes, self.known, self.labels, strict=True):
            texts = rows[str(position)].tolist()
            texts = [t.replace(".", ",") for t in texts] if commas else texts
            codes[span] = list(map(known.__getitem__, texts))
        self.lines[span] = np.arange(before + 1, before + 1 + len(rows))
        self.size = span.stop
        if not mark.known:
            block = self.numbers[span]
            fractional = np.argwhere(block > np.floor(block))
            mark.has_whole_numbers |= len(fractional) < block.size
            for row, k in fractional[:1]:
                mark.witness(".", str(block[row, k]), before + 1 + int(row))
        return True

    def add_rows(self, rows: Iterable[Row]) -> int:
        """Returns the number of the last line."""
        header, line = self.table.header, 0
        unnamed = [p for p, name in enumerate(header) if not name and p]
        for line, row in rows:
            if not any(map(as_text, row)) or list(row) == header:
                continue
            extra = [*(p for p in unnamed if p < len(row)), *range(len(header), len(row))]
            if stray := next((p for p in extra if as_text(row[p])), 0):
                raise self.table.error(
                    f"{quoted(as_text(row[stray]))} is in column {stray + 1}, which has no name in "
                    "the header. Is there a separator too many?",
                    line,
                )
            if len(row) < len(header):
                if str(row[0]).lstrip().startswith("#") and len(row) == 1:
                    continue
                row = [*row, *[""] * (len(header) - len(row))]
            parsed = self.parsed
            self.numbers[self.size] = [
                parsed[row[p]] if row[p] in parsed else self._number(row[p], line, k)
                for k, p in enumerate(self.numeric)
            ]
            for codes, known, position in zip(self.codes, self.known, self.labels, strict=True):
                codes[self.size] = known[self._label(row[position], line, position)]
            self.lines[self.size] = line
            self.size += 1
        return line

    def _label(self, cell: Any, line: int, position: int) -> str:
        if isinstance(cell, float) and abs(cell) >= 1e15:
            message = f"{cell:g} has lost digits in the workbook. Store long ids as text."
            raise self.table.error(message, line, self.table.header[position])
        return cell if isinstance(cell, str) else as_text(cell)

    def _number(self, cell: Any, line: int, k: int) -> float:
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            return cell if abs(cell) < 1e308 else math.inf
        text = as_text(cell)
        if text.casefold() in MISSING:
            return math.nan
        if not (found := self.mark.read(text, line)):
            message = f'{quoted(text)} is not a number. Use "inf" for a closed road.'
            raise self.table.error(message, line, self.table.header[self.numeric[k]])
        if len(set(found.values())) > 1 and not self.mark.known:
            self.undecided.append((self.size, k, found))
            return math.nan
        value = found.get(self.mark.known or ".", math.nan)
        if len(self.parsed) < 100_000 and isinstance(cell, str):
            self.parsed[cell] = value
        return value

    def finish(self) -> Columns:
        mark, size = self.mark.decide(), self.size
        for row, k, found in self.undecided:
            self.numbers[row, k] = found[mark]
        if not self.mark.known and (doubtful := self.mark.doubtful) and "," in doubtful.text:
            value = readings(doubtful.text)[mark]
            self.table.source.notes.append(f"Read {quoted(doubtful.text)} as {value:g}.")
        labels = {}
        for codes, known, position in zip(self.codes, self.known, self.labels, strict=True):
            texts: dict[str, int] = defaultdict(count().__next__)
            stripped = np.array([texts[as_text(text)] for text in known], np.int32)
            labels[self.table.header[position]] = Labels(stripped[codes[:size]], list(texts))
        return Columns(self.numbers[:size], labels, self.lines[:size])


def _until(rows: Iterator[Row], last_line: int) -> Iterator[Row]:
    for row in rows:
        yield row
        if row[0] >= last_line:
            return

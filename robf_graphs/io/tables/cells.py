"""The rows of a delimited text, and where among any rows the header is."""

import csv
import datetime
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from robf_graphs.io.tables.numerals import readings
from robf_graphs.io.tables.source import MAX_LINE_BYTES, Origin, Source

Row = tuple[int, Sequence[Any]]  # the number of its last line, and its cells
Recognise = Callable[[list[str]], object]  # whether these cells are the header
SAMPLE = 200  # rows


class Unsaved:
    """A formula whose value the workbook does not hold."""

    def __str__(self) -> str:
        return "=formula"


class Layout(NamedTuple):
    delimiter: str
    line: int  # of the header
    header: list[str]
    sample: list[Sequence[Any]]  # the first rows below it


def split_rows(
    lines: Iterable[str], delimiter: str, source: Origin, before: int = 0
) -> Iterator[Row]:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))  # for long geometries
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield before + reader.line_num, cells
    except csv.Error as error:
        raise source.error(
            f"the row cannot be split ({error}).", before + reader.line_num
        ) from None


def body_rows(
    lines: Iterable[str], delimiter: str, source: Origin, before: int = 0
) -> Iterator[Row]:
    """`split_rows`, but a quote that has swallowed the rows below it is refused."""
    for line, row in split_rows(lines, delimiter, source, before):
        for position, cell in enumerate(row if line > before + 1 else ()):
            if _has_swallowed_a_row(row[:position], cell, delimiter):
                message = "a quote is opened and not closed, so the next rows are lost in its cell."
                raise source.error(message, before + 1)
        before = line
        yield line, row


def _has_swallowed_a_row(earlier: Sequence[str], cell: str, delimiter: str) -> bool:
    """Whether the cell's second line has numbers and words just where its own row has."""
    first, second = (text.split(delimiter) for text in [*cell.splitlines(), "", ""][:2])
    own = [bool(readings(text)) for text in earlier or first]
    if len(second) < max(len(own) + bool(earlier), 2):
        return False
    same = own == [bool(readings(text)) for text in second[: len(own)]]
    return same and (any(own) or not any(text.startswith(" ") for text in second))


def text_layout(source: Source, recognise: Recognise | None) -> Layout:
    with source.text() as file:
        lines = list(islice(file, SAMPLE))
    if any("\0" in line for line in lines):
        raise source.error("this is not a table: it holds binary data.")
    stated = re.fullmatch(r'"?sep=([^"\r\n])"?\s*', lines[0], re.IGNORECASE) if lines else None
    delimiters = stated[1] if stated else "\t;,|"
    tables = {}
    for mark in delimiters + " ":
        tables[mark] = list(split_rows(lines, mark, source)) if mark in "".join(lines) else []
        if recognise and (layout := find_header(tables[mark], mark, recognise)):
            return layout
    mark = max(delimiters, key=lambda mark: usual_width(tables[mark])[1])
    return guess_header(list(split_rows(lines, mark, source)), mark, source)


def find_header(rows: list[Row], delimiter: str, recognise: Recognise) -> Layout | None:
    for position, (line, cells) in enumerate(rows[:50]):
        header = trimmed([as_text(cell) for cell in cells])
        if header and recognise(header):
            below = [cells for _, cells in rows[position + 1 :] if any(map(as_text, cells))]
            # A title may have the words of a header in it, but not the width of the rows below.
            if delimiter != " " or all(len(trimmed(row)) == len(header) for row in below):
                return Layout(delimiter, line, header, below)
    return None


def guess_header(rows: list[Row], delimiter: str, source: Source) -> Layout:
    """The first row that is as wide as most. Titles are narrower."""
    width = usual_width(rows)[0]
    if layout := find_header(rows, delimiter, lambda cells: len(cells) >= width):
        return layout
    raise source.error("there is no table in it: the file is empty, or has no header.")


def usual_width(rows: list[Row]) -> tuple[int, int]:
    widths = Counter(width for _, cells in rows if (width := len(trimmed(cells))) > 1)
    return max(widths.items(), key=lambda item: item[::-1], default=(1, 0))


def trimmed(cells: Sequence[Any]) -> list[Any]:
    kept = list(cells)
    while kept and not as_text(kept[-1]):
        kept.pop()
    return kept


def as_text(cell: Any) -> str:
    """A cell as its user sees it."""
    if isinstance(cell, str):
        return cell.strip().strip("\ufeff\x1a\u200b")
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return str(cell.date())
    if isinstance(cell, datetime.datetime | datetime.time) and not cell.second:
        return str(cell)[:-3]
    return "" if cell is None else str(cell)

"""The rows of a delimited text or a workbook, and where among them the header is."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from robf_graphs.errors import InputError, quoted
from robf_graphs.tables.names import named
from robf_graphs.tables.source import MAX_DOCUMENT_BYTES, MAX_LINE_BYTES, Source

Row = tuple[int, Sequence[Any]]  # the number of its last line, and its cells
Recognise = Callable[[list[str]], object]  # whether these cells are the header
_SAMPLE = 200  # rows


class Layout(NamedTuple):
    delimiter: str
    line: int  # of the header
    header: list[str]
    sample: list[Sequence[Any]]  # the first rows below it


def split_rows(
    lines: Iterable[str], delimiter: str, source: Source, before: int = 0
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


def text_layout(source: Source, recognise: Recognise | None) -> Layout:
    with source.text() as file:
        lines = list(islice(file, _SAMPLE))
    if any("\0" in line for line in lines):
        raise source.error("this is not a table: it holds binary data.")
    stated = re.fullmatch(r'"?sep=([^"\r\n])"?\s*', lines[0], re.IGNORECASE) if lines else None
    delimiters = stated[1] if stated else "\t;,|"
    tables = {}
    for mark in delimiters + " ":
        tables[mark] = list(split_rows(lines, mark, source)) if mark in "".join(lines) else []
        if recognise and (layout := find_header(tables[mark], mark, recognise)):
            return layout
    mark = max(delimiters, key=lambda mark: _usual_width(tables[mark])[1])
    return guess_header(list(split_rows(lines, mark, source)), mark, source)


def find_header(rows: list[Row], delimiter: str, recognise: Recognise) -> Layout | None:
    for position, (line, cells) in enumerate(rows[:50]):
        header = _trimmed([as_text(cell) for cell in cells])
        if header and recognise(header):
            below = [cells for _, cells in rows[position + 1 :] if any(map(as_text, cells))]
            # A title may have the words of a header in it, but not the width of the rows below.
            if delimiter != " " or all(len(_trimmed(row)) == len(header) for row in below):
                return Layout(delimiter, line, header, below)
    return None


def guess_header(rows: list[Row], delimiter: str, source: Source) -> Layout:
    """The first row that is as wide as most. Titles are narrower."""
    width = _usual_width(rows)[0]
    if layout := find_header(rows, delimiter, lambda cells: len(cells) >= width):
        return layout
    raise source.error("there is no table in it: the file is empty, or has no header.")


def _usual_width(rows: list[Row]) -> tuple[int, int]:
    widths = Counter(width for _, cells in rows if (width := len(_trimmed(cells))) > 1)
    return max(widths.items(), key=lambda item: item[::-1], default=(1, 0))


def _trimmed(cells: Sequence[Any]) -> list[Any]:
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


def workbook_rows(
    source: Source, sheet: str | None, recognise: Recognise | None
) -> tuple[Layout, list[Row]]:
    """The named sheet, or else the first that shows the header."""
    import openpyxl

    data = io.BytesIO(b"".join(source.blocks()))
    try:
        source.limit = MAX_DOCUMENT_BYTES
        source.check_size(sum(part.file_size for part in zipfile.ZipFile(data).infolist()))
        with warnings.catch_warnings(action="ignore"):  # about styles, which are of no concern
            book = openpyxl.load_workbook(data, read_only=True, data_only=True)
            titles = [page.title for page in book.worksheets if page.sheet_state == "visible"]
            chosen = named(book.sheetnames, sheet, "sheet") if sheet else None
            samples = {
                t: list(islice(_sheet_rows(book[t]), _SAMPLE))
                for t in ([chosen] if chosen else titles)
            }
            found = {
                t: recognise and find_header(rows, "", recognise) for t, rows in samples.items()
            }
            title = max(samples, key=lambda t: (bool(found[t]), _usual_width(samples[t])[1] > 1))
            layout = found[title] or guess_header(samples[title], "", source)
            rows = [row for row in _sheet_rows(book[title]) if row[0] > layout.line]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl raises every kind for a damaged file
        raise source.error(f"this is no readable xlsx workbook ({quoted(str(error))}).") from None
    if len(titles) > 1 and not sheet:
        source.notes.append(f"Read the sheet {quoted(title)}, one of {len(titles)}.")
    return layout, rows


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state them wrongly
    for line, cells in enumerate(islice(sheet.iter_rows(values_only=True), 2**20), start=1):
        if cells := _trimmed(cells):
            yield line, cells

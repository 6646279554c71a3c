"""The rows of a workbook's sheet, as its user sees them."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from robf_graphs.errors import InputError, quoted
from robf_graphs.io.columns.names import named
from robf_graphs.io.tables import cells
from robf_graphs.io.tables.cells import Layout, Recognise, Row, Unsaved
from robf_graphs.io.tables.source import MAX_DOCUMENT_BYTES, Source

_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_UNSAVED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def read_sheet(
    source: Source, sheet: str | None, recognise: Recognise | None
) -> tuple[Layout, list[Row]]:
    """The named sheet, or else the first that shows the header."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are of no concern
            book = source.once("workbook", lambda: _open(source))
            titles = [page.title for page in book.worksheets if page.sheet_state == "visible"]
            wanted = [named(book.sheetnames, sheet, "sheet")] if sheet else titles
            samples = {title: list(islice(_rows(book[title]), cells.SAMPLE)) for title in wanted}
            found = {
                title: recognise and cells.find_header(rows, "", recognise)
                for title, rows in samples.items()
            }
            title = max(
                samples, key=lambda t: (bool(found[t]), cells.usual_width(samples[t])[1] > 1)
            )
            layout = found[title] or cells.guess_header(samples[title], "", source)
            rows = source.once((title, layout.line), lambda: _body(book[title], layout))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl raises every kind for a damaged file
        raise source.error(f"this is no readable xlsx workbook ({quoted(str(error))}).") from None
    if len(titles) > 1 and not sheet:
        source.notes.append(f"Read the sheet {quoted(title)}, one of {len(titles)}.")
    return layout._replace(sample=[row for _, row in rows[: cells.SAMPLE]]), rows


def _open(source: Source) -> Any:
    import openpyxl

    data = io.BytesIO(b"".join(source.blocks()))
    source.limit = MAX_DOCUMENT_BYTES
    source.check_size(sum(part.file_size for part in zipfile.ZipFile(data).infolist()))
    return openpyxl.load_workbook(data, read_only=True, data_only=True)


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state them wrongly
    for line, row in enumerate(islice(sheet.iter_rows(values_only=True), 2**20), start=1):
        if row := cells.trimmed(row):
            yield line, row


def _body(sheet: Any, layout: Layout) -> list[Row]:
    """A merged cell counts for all its places. openpyxl's fast reader knows neither kind here."""
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    rows = {line: list(row) for line, row in _rows(sheet) if line > layout.line}
    with sheet._get_source() as file:
        xml = file.read()

    def put(line: int, column: int, value: Any) -> None:
        if line in rows and column <= len(layout.header):
            rows[line] += [None] * (column - len(rows[line]))
            rows[line][column - 1] = value

    for place in _UNSAVED.findall(xml):
        line, column = coordinate_to_tuple(place.decode())
        put(line, column, Unsaved())
    work = 0
    for area in _MERGED.findall(xml):
        left, top, right, bottom = range_boundaries(area.decode())
        if len(first := rows.get(top, [])) >= left:
            if (work := work + bottom - top + 1) > 2**20 * len(layout.header):
                raise InputError("the merged cells overlap.")
            for line in range(top, min(bottom, 2**20) + 1):
                for column in range(left, min(right, len(layout.header)) + 1):
                    put(line, column, first[left - 1])
    return list(rows.items())

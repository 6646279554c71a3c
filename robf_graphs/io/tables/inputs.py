"""The forms in which users hand over tables of readings, journeys or traces."""

from collections.abc import Mapping
from typing import Any

from robf_graphs.errors import InputError
from robf_graphs.io.options import ReadOptions
from robf_graphs.io.tables.frames import is_frame, table_of_records
from robf_graphs.io.tables.source import Origin, Source, matching

MAX_FILE_BYTES = 10**12


def inputs_of(sources: Any, options: ReadOptions) -> list[Any]:
    """Each a file, a frame or a table. There are none for None."""
    if sources is None:
        return []
    if isinstance(sources, Mapping):
        sources = [sources]
    if isinstance(sources, list | tuple) and sources and isinstance(sources[0], Mapping):
        for number, record in enumerate(sources, start=1):
            if not isinstance(record, Mapping):
                raise InputError(f"row {number} is no mapping from columns to cells.")
        return [table_of_records(Origin("the list of rows"), sources, options)]
    encoding = options.encoding
    return [
        each if is_frame(each) else Source(each, encoding, MAX_FILE_BYTES)
        for each in matching(sources)
    ]

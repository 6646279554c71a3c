"""Tables whose columns have types already: pandas, GeoPandas, Polars, Arrow and Parquet."""

import io
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.errors import located, quoted
from robf_graphs.io.options import ReadOptions
from robf_graphs.io.tables.cells import SAMPLE, Layout, Recognise, as_text
from robf_graphs.io.tables.columns import Columns, Labels, numbers_in
from robf_graphs.io.tables.source import MAX_COSTS, Origin, Source, check_shape
from robf_graphs.io.tables.table import Table, TextTable
from robf_graphs.network.graph import columns as columns_by_key

_PARQUET_BUFFER = 1 << 20  # bytes, so that a huge row group is not read at once


def is_frame(value: object) -> bool:
    if hasattr(value, "collect_schema") or hasattr(value, "column_names"):
        return True
    return hasattr(value, "columns") and getattr(value, "ndim", 2) == 2


def open_table(
    source: Any, options: ReadOptions, recognise: Recognise | None = None, streamed: bool = False
) -> Table:
    """The table in a path, a `Source` or a frame. One that is `streamed` is read in batches."""
    if isinstance(source, Table):
        return source
    if is_frame(source):
        return FrameTable(Origin("the data frame"), *_columns_of(source), options)
    source = source if isinstance(source, Source) else Source(source, options.encoding)
    if source.head.startswith(b"PAR1") and streamed:
        return ParquetStream(source, options)
    if source.head.startswith(b"PAR1"):
        return source.once("parquet", lambda: _read_parquet(source, options))
    return TextTable(source, options, recognise)


class FrameTable(Table):
    """Columns by label. Each is a NumPy array, an Arrow array or a list."""

    place = "row"

    def __init__(
        self,
        source: Origin,
        columns: Sequence[tuple[Any, Any]],
        details: Mapping[str, Any],
        options: ReadOptions,
    ) -> None:
        header = [label.strip() if isinstance(label, str) else str(label) for label, _ in columns]
        self.columns = dict(zip(header, (values for _, values in columns), strict=True))
        self.capacity = len(columns[0][1]) if columns else 0
        sample = list(zip(*(_cells(values[:SAMPLE]) for _, values in columns), strict=True))
        super().__init__(source, Layout("", 0, header, list(sample)), options)
        self.labels = {text: label for text, (label, _) in zip(header, columns, strict=True)}
        self.details = details

    def is_text(self, column: str) -> bool:
        first = next((cell for cell in self.sample(column, raw=True) if cell is not None), "")
        numeric = isinstance(first, str | int | float) or hasattr(first, "total_seconds")
        numeric |= hasattr(first, "as_integer_ratio") or type(first).__name__ == "time"
        return isinstance(first, bool) or not numeric or super().is_text(column)

    def _read(self, numeric: Sequence[str], labels: Sequence[str]) -> Columns:
        return self._columns_in(self.columns, np.arange(1, self.capacity + 1), numeric, labels)

    def _batches(
        self, numeric: Sequence[str], labels: Sequence[str], rows: int
    ) -> Iterator[Columns]:
        for first in range(0, self.capacity, rows):
            part = {name: self.columns[name][first : first + rows] for name in (*numeric, *labels)}
            lines = np.arange(first, min(first + rows, self.capacity)) + 1
            yield self._columns_in(part, lines, numeric, labels)

    def _columns_in(
        self, part: Mapping[str, Any], lines: Ints, numeric: Sequence[str], labels: Sequence[str]
    ) -> Columns:
        numbers = np.empty((len(lines), len(numeric)))
        for k, column in enumerate(numeric):
            numbers[:, k] = self._numbers(column, part[column], lines)
        return Columns(numbers, {column: _labels(part[column]) for column in labels}, lines)

    def _numbers(self, column: str, cells: Any, lines: Ints) -> Floats:
        values = _as_numpy(cells)
        if values is not None and values.dtype.kind in "iuf":
            return np.asarray(values, float)
        if values is not None and values.dtype.kind == "m":
            return np.asarray(values / np.timedelta64(1, "s"))
        labels = _labels(cells)
        first_lines = lines[np.unique(labels.codes, return_index=True)[1]]
        return numbers_in(self, column, labels.values or labels.texts, first_lines)[labels.codes]

    def cells(self, column: str) -> list[Any]:
        return _cells(self.columns[column])

    def numbered_rows(self) -> Iterator[tuple[int, Sequence[Any]]]:
        return enumerate(self._rows, start=1)

    @cached_property
    def _rows(self) -> list[Sequence[Any]]:
        return list(zip(*map(self.cells, self.header), strict=True))


def _columns_of(frame: Any) -> tuple[list[tuple[Any, Any]], dict[str, Any]]:
    """The columns, and the reference system of any geometry among them."""
    if not hasattr(frame, "iloc"):
        import pyarrow as pa

        frame = frame.collect() if hasattr(frame, "collect") else frame
        table = frame.to_arrow() if hasattr(frame, "to_arrow") else pa.table(frame)
        return _of_arrow(table)
    index = frame.index
    columns = []
    details = {}
    for level, label in enumerate(index.names):
        if label is not None and label not in frame.columns:
            columns.append((label, _of_pandas(index.get_level_values(level))))
    if not columns and index.nlevels == 1 and index.dtype.kind not in "iu":
        columns.append(("", _of_pandas(index)))
    for position, label in enumerate(frame.columns):
        series = frame.iloc[:, position]
        if str(series.dtype) == "geometry":
            details = {"geometry": str(label), "crs": series.crs and series.crs.to_string()}
        columns.append((label, _of_pandas(series)))
    return columns, details


def _of_pandas(series: Any) -> Any:
    import pyarrow as pa

    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iufm":
        return series.to_numpy()
    if str(series.dtype) != "geometry":
        with suppress(pa.ArrowException, TypeError, ValueError, OverflowError):
            if not pa.types.is_nested((array := pa.array(series, from_pandas=True)).type):
                return array
    missing = np.asarray(series.isna()).tolist()
    return [None if gone else cell for cell, gone in zip(series.tolist(), missing, strict=True)]


def _of_arrow(table: Any) -> tuple[list[tuple[Any, Any]], dict[str, Any]]:
    details = {}
    with suppress(KeyError, TypeError, ValueError):  # GeoParquet's description of itself
        geo = json.loads(table.schema.metadata[b"geo"])
        crs = geo["columns"][geo["primary_column"]].get("crs", "epsg:4326")
        crs = json.dumps(crs) if isinstance(crs, dict) else crs
        details = {"geometry": geo["primary_column"], "crs": crs}
    labels = ["" if name == "__index_level_0__" else name for name in table.column_names]
    return list(zip(labels, table.columns, strict=True)), details


@contextmanager
def _parquet_file(source: Source) -> Iterator[Any]:
    import pyarrow as pa
    from pyarrow import parquet

    try:
        with source.binary() as file:
            contents = file if source.is_plain else io.BytesIO(file.read())
            stored = parquet.ParquetFile(contents, buffer_size=_PARQUET_BUFFER, pre_buffer=False)
            facts = stored.metadata
            groups = map(facts.row_group, range(facts.num_row_groups))
            source.check_size(sum(group.total_byte_size for group in groups))
            with located(source.name):
                check_shape(0, facts.num_columns - 100)
            yield stored
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise source.error(f"this is no readable Parquet file ({quoted(str(error))}).") from None


def _read_parquet(source: Source, options: ReadOptions) -> FrameTable:
    with _parquet_file(source) as stored:
        if stored.metadata.num_rows * stored.metadata.num_columns > MAX_COSTS:
            raise source.error(f"the table has more than the limit of {MAX_COSTS:,} cells.")
        table = stored.read()
    found = FrameTable(source, *_of_arrow(table), options)
    found.stored = "surely" if b"robf" in (table.schema.metadata or {}) else None
    return found


class ParquetStream(FrameTable):
    """It holds only its first rows, and reads the others batch by batch."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        self._file = source
        with _parquet_file(source) as stored:
            top = next(stored.iter_batches(SAMPLE), None) or stored.schema_arrow.empty_table()
            num_rows = stored.metadata.num_rows
        super().__init__(source, *_of_arrow(top), options)
        self.capacity = num_rows
        self._field_of = dict(zip(self.header, top.column_names, strict=True))

    def _read(self, numeric: Sequence[str], labels: Sequence[str]) -> Columns:
        return _read_parquet(self._file, self.options).read(numeric, labels, holes=True)

    def _batches(
        self, numeric: Sequence[str], labels: Sequence[str], rows: int
    ) -> Iterator[Columns]:
        fields = {name: self._field_of[name] for name in (*numeric, *labels)}
        done = 0
        for batch in self._arrow_batches(list(fields.values()), rows):
            part = {name: batch.column(field) for name, field in fields.items()}
            lines = np.arange(done + 1, done + 1 + len(batch))
            done += len(batch)
            yield self._columns_in(part, lines, numeric, labels)

    def _arrow_batches(self, fields: list[str], rows: int) -> Iterator[Any]:
        with _parquet_file(self._file) as stored:
            yield from filter(len, stored.iter_batches(rows, columns=fields))


def _as_numpy(values: Any) -> Any:
    """A column of numbers or durations as an array, or else None."""
    if isinstance(values, np.ndarray | list):
        return values if isinstance(values, np.ndarray) else None
    import pyarrow as pa

    kinds = pa.types.is_integer, pa.types.is_floating, pa.types.is_duration
    return np.asarray(values) if any(test(values.type) for test in kinds) else None


def _cells(values: Any) -> list[Any]:
    if isinstance(values, np.ndarray):
        values = (values / np.timedelta64(1, "s") if values.dtype.kind == "m" else values).tolist()
    cells = values.to_pylist() if hasattr(values, "to_pylist") else values
    return [None if isinstance(c, float) and math.isnan(c) else c for c in cells]


class TypedMoments(Labels):
    """A column of Arrow's timestamps, which are spelled out only on demand."""

    def __init__(self, codes: Ints, distinct: Any) -> None:
        self.integers = None
        self.positions = codes  # by row, in `distinct`
        self.distinct = distinct

    @cached_property
    def _spelled(self) -> Labels:
        return Labels.of(_cells(self.distinct)).take(self.positions)

    @cached_property
    def coded(self) -> tuple[Ints, list[str]]:
        return self._spelled.coded

    @cached_property
    def values(self) -> list[Any] | None:  # type: ignore[override]
        return self._spelled.values

    def blanks(self) -> Flags:
        return np.zeros(len(self.positions), bool)


def table_of_records(origin: Origin, records: Sequence[Any], options: ReadOptions) -> FrameTable:
    """A list of mappings, one for each row."""
    return FrameTable(origin, list(columns_by_key(records).items()), {}, options)


def _labels(values: Any) -> Labels:
    if hasattr(values, "to_pylist"):
        import pyarrow as pa

        array = pa.chunked_array([values]) if isinstance(values, pa.Array) else values
        if pa.types.is_dictionary(array.type):
            array = array.cast(array.type.value_type)
        if pa.types.is_integer(array.type) and not array.null_count:
            values = np.asarray(array)
        else:
            with suppress(pa.ArrowException):
                coded = array.combine_chunks().dictionary_encode(null_encoding="encode")
                if pa.types.is_timestamp(array.type) and not array.null_count:
                    return TypedMoments(np.asarray(coded.indices), coded.dictionary)
                distinct = Labels.of(_cells(coded.dictionary))
                return distinct.take(np.asarray(coded.indices))
    if isinstance(values, np.ndarray) and values.dtype.kind == "i":
        return Labels(values.astype(np.int64, copy=False), None)
    if isinstance(values, np.ndarray):
        unique, codes = np.unique(values, return_inverse=True)
        return Labels.of(_cells(unique)).take(codes)
    return Labels.of(_cells(values))


def rows_of(frame: Any) -> Iterator[dict[str, Any]]:
    """A frame's rows, each by the text of its columns' labels."""
    table = open_table(frame, ReadOptions())
    return (
        dict(zip(map(as_text, table.header), row, strict=True)) for _, row in table.numbered_rows()
    )

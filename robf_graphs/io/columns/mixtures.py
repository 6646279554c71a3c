"""Long tables whose rows are not all readings of one thing, and must not be averaged as such."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.errors import InputError, listed, quoted, warn
from robf_graphs.io.columns import costing, names
from robf_graphs.io.columns.roles import words
from robf_graphs.io.formats.tabular.joins import distinct
from robf_graphs.io.options import option
from robf_graphs.io.tables.columns import Labels
from robf_graphs.io.tables.table import Table

_FEW = 8  # kinds of row, and columns that are looked at
_UNLIKE = 1.25  # the ratio between the readings of two kinds, from which they are two things
_UNIT_COLUMNS = ["unit", "units", "uom", "time_unit"]
_COUNTED = {"count", "counts", "volume", "flow", "occupancy", "density", "vehicles"}
_MEASURED = _COUNTED | {"speed", "length", "distance", "samples", "n", "duration", "travel", "id"}
_CODE = re.compile(r"[+-]?\d{1,6}(\.0+)?|\d\d?:\d\d(:\d\d)?")  # a small whole number, or a clock
_DIRECTIONS = {"direction", "dir", "reversed", "reverse", "forward", "backward"}
_QUALITY = {"valid", "validity", "invalid", "quality", "status", "flag", "error", "ok", "fault"}
_UNLIKE_IN_QUALITY = 2.0  # higher, as rows that are not repeats differ anyway
_YES = ["true", "t", "yes", "y", "1"]
_NO = ["false", "f", "no", "n", "0"]
_LEAST_TIME = 10  # of an edge's other readings, from which a 0 is not their rounding


def kind_columns(table: Table, columns: Sequence[str]) -> list[str]:
    """Those that may sort the rows into kinds, such as a direction, a flag or a time of day."""

    def may_sort(column: str) -> bool:
        texts = set(table.sample(column))
        if table.is_text(column):
            return len(texts) <= _FEW
        return not names_a_measure(column) and all(map(_CODE.fullmatch, texts))

    return [c for c in columns if table.header.count(c) == 1 and may_sort(c)][:_FEW]


def names_a_measure(column: str) -> bool:
    return bool(_MEASURED & set(words(column)))


def invalid_rows(kinds: Mapping[str, Labels]) -> tuple[str | None, Flags]:
    """The column that says in so many words whether a row is valid, and the rows that are not."""
    for usual, says_invalid in ((["valid", "is_valid"], _NO), (["invalid", "is_invalid"], _YES)):
        if column := names.find(list(kinds), usual):
            texts = [text.casefold() for text in kinds[column].texts]
            if set(texts) <= {*_YES, *_NO, ""}:
                return column, np.isin(texts, says_invalid)[kinds[column].codes]
    return None, np.empty(0, bool)


def check_flags(kinds: Mapping[str, Labels], rows: Ints, edges: Ints, values: Floats) -> None:
    """Warn where a column on the quality of the rows goes with their values."""
    known = np.isfinite(values)
    for column, labels in kinds.items():
        if not _QUALITY & set(words(column)) or not 1 < len(labels.texts) <= _FEW:
            continue
        usual = np.bincount(edges[known], values[known]) / np.bincount(edges[known]).clip(1)
        relative = values[known] / usual[edges[known]].clip(1e-9)
        means = _means_by(labels.codes[rows[known]], relative)
        if len(means) and means.max() > _UNLIKE_IN_QUALITY * means.min():
            return warn(
                f"every row was read, but the readings differ widely by {quoted(column)} "
                f"({listed(labels.texts, 4)}). Leave out any rows that it marks as bad, or leave "
                "that column out if all are good."
            )


def _means_by(kinds: Ints, values: Floats) -> Floats:
    counts = np.bincount(kinds)
    return np.bincount(kinds, values)[counts > 0] / counts[counts > 0]


def stated_unit(kinds: Mapping[str, Labels]) -> str | None:
    """The unit of time that a column of units gives to every row."""
    if (column := names.find(list(kinds), _UNIT_COLUMNS)) is None:
        return None
    texts = list(filter(None, kinds[column].texts))
    units = {costing.time_unit([f"time {text}"]) for text in texts}
    if len(units - {None}) > 1:
        raise InputError(f"{quoted(column)} has {listed(texts)}. Give all the times in one unit.")
    return units.pop() if len(units) == 1 else None


def check_counted(column: str) -> None:
    """For a column that holds the readings only because no other could."""
    if _COUNTED & set(words(column)) and "free" not in words(column):
        warn(
            f"{quoted(column)} was read as the cost, but by its name it counts traffic. "
            f"Give {option('time_column', column)} if it is one."
        )


def check_kinds(
    kinds: Mapping[str, Labels], rows: Ints, keys: Sequence[Ints], values: Floats
) -> None:
    """Warn where one column tells all the repeats apart, and their values go with it.

    `keys` name the edge and the period of each of these rows.
    """
    kinds = {column: each for column, each in kinds.items() if len(each.texts) > 1}
    if not kinds or not (known := np.isfinite(values)).any():
        return
    rows = rows[known]
    values = np.abs(values[known])
    cell = distinct([key[known] for key in keys])[1]
    counts = np.bincount(cell)[cell]
    totals = np.bincount(cell, values)[cell]
    if not (repeated := (counts > 1) & (totals > 0)).any():
        return
    relative = (values * counts)[repeated] / totals[repeated]
    for column, labels in kinds.items():
        kind = labels.codes[rows[repeated]]
        # A measurement tells repeats apart too, but it does not come back in every cell.
        recurs = len(labels.texts) <= max(_FEW, 2 * counts.max())
        if not recurs or len(distinct([cell[repeated], kind])[0]) < len(kind):
            continue
        means = _means_by(kind, relative)
        if means.max() > _UNLIKE * means.min() or _DIRECTIONS & set(words(column)):
            return warn(
                f"rows that differ in {quoted(column)} ({listed(labels.texts, 4)}) were averaged "
                "as repeats, but may be different things. Keep the rows of one kind, name the "
                "column if it tells the time, or leave it out if the rows are all alike."
            )


def check_zeros(column: str, edges: Ints, times: Floats) -> None:
    """No road that takes a while on other days is ever crossed in no time."""
    parts = set(words(column))
    if not parts & {"time", "tt", "traveltime", "duration"} or parts & {"delay", "wait", "waiting"}:
        return
    if not (zero := times == 0).any():
        return
    others = times[np.isin(edges, edges[zero]) & (times > 0) & (times < np.inf)]
    if len(others) and others.min() >= _LEAST_TIME:
        warn(
            f'0 in {quoted(column)} was read as a time, but may mean "no reading". '
            f'Give {option("missing", "0")}, or "none" to keep it.'
        )

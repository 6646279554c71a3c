"""Long tables whose rows are not all readings of one thing, and must not be averaged as such."""

from collections.abc import Mapping, Sequence

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import InputError, doubt, listed, quoted
from robf_graphs.io.guessing import costing, names
from robf_graphs.io.guessing.periods import PERIODS
from robf_graphs.io.guessing.roles import words
from robf_graphs.io.options import option
from robf_graphs.io.tables.columns import Labels
from robf_graphs.io.tables.table import Table
from robf_graphs.io.tabular.joins import distinct

_FEW = 8  # kinds of row, and columns that are looked at
_UNLIKE = 1.25  # the ratio between the readings of two kinds, from which they are two things
_UNIT_COLUMNS = ["unit", "units", "uom", "time_unit"]
_COUNTED = {"count", "counts", "volume", "flow", "occupancy", "density", "vehicles"}
_LEAST_TIME = 10  # of an edge's other readings, from which a 0 is not their rounding


def kind_columns(table: Table, columns: Sequence[str]) -> list[str]:
    """Those that may sort the rows into a few kinds, such as a direction or a vehicle class."""
    return [
        column
        for column in columns
        if table.header.count(column) == 1
        and table.is_text(column)
        and len(set(table.sample(column))) <= _FEW
        and not names.find([column], PERIODS)
    ][:_FEW]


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
        doubt(
            f"{quoted(column)} was read as the cost, but by its name it counts traffic. "
            f"Give {option('time_column', column)} if it is one."
        )


def check_kinds(
    kinds: Mapping[str, Labels], rows: Ints, keys: Sequence[Ints], values: Floats
) -> None:
    """Warn where one column tells all the repeats apart, and their values go with it.

    `keys` name the edge and the period of each of these rows.
    """
    kinds = {column: each for column, each in kinds.items() if 1 < len(each.texts) <= _FEW}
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
        if len(distinct([cell[repeated], kind])[0]) < len(kind):
            continue
        means = [relative[kind == code].mean() for code in np.unique(kind)]
        if max(means) > _UNLIKE * min(means) or {"direction", "dir"} & set(words(column)):
            return doubt(
                f"rows that differ in {quoted(column)} ({listed(labels.texts, 4)}) were averaged "
                "as repeats, but may be different things. Keep the rows of one kind, or leave "
                "that column out if they are all alike."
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
        doubt(
            f'0 in {quoted(column)} was read as a time, but may mean "no reading". '
            f'Give {option("missing", "0")}, or "none" to keep it.'
        )

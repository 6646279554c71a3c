"""Tables of items, whose first column names the item."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from robf_graphs.costs import Catalogue
from robf_graphs.errors import quoted, strictly
from robf_graphs.io.columns import names
from robf_graphs.io.columns.roles import is_total
from robf_graphs.io.formats.tabular.edge_table import cost_roles, scenarios_of
from robf_graphs.io.options import FilePath, Names, ReadOptions
from robf_graphs.io.tables.columns import Columns
from robf_graphs.io.tables.frames import open_table
from robf_graphs.io.tables.numerals import readings
from robf_graphs.io.tables.table import Table

_USUAL = ["item", "name", "id", "project", "item_id", "label", "option", "asset", "product"]
_ODDS = ["probability", "probabilities", "prob", "likelihood", "chance", "odds"]


def read_items(
    path: FilePath | Any,
    *,
    scenarios: Names = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    strict: bool = False,
) -> dict[Any, dict[Hashable, float]]:
    """Read a table of items, as `selection` takes them.

    Parameters
    ----------
    path
        A file or a data frame, whose first column names the items.
    scenarios, encoding, decimal, sheet, strict
        As for `read_graph`.

    Returns
    -------
    dict
        Each item's costs by scenario.

    Examples
    --------
    >>> import pandas as pd
    >>> read_items(pd.DataFrame({"item": ["ices"], "sun": [9], "rain": [0]}))
    {'ices': {'sun': 9.0, 'rain': 0.0}}
    """
    options = ReadOptions(scenarios=scenarios, encoding=encoding, decimal=decimal, sheet=sheet)
    with strictly(strict):
        items = items_in(open_table(path, options), options)
    rows = (dict(zip(items.scenarios, row, strict=True)) for row in items.costs.tolist())
    return dict(zip(items.names(np.arange(len(items.costs))), rows, strict=True))


def items_in(table: Table, options: ReadOptions) -> Catalogue:
    header = table.header
    # Empty columns may come before the table. pandas leaves its index without a name, though.
    unnamed_index = not header[0] and any(row[0] for row in table.layout.sample)
    named = list(filter(None, header))
    first, *others = ["", *named] if unnamed_index else named
    if (
        all(map(readings, others))
        and not table.labels
        and first
        and not names.find([first], _USUAL)
        and not _counts_up(others)
    ):
        message = "the first row looks like an item. Add a header, such as item,low,high."
        raise table.error(message, table.layout.line)
    if (
        not names.find([first], _USUAL)
        and not table.is_text(first)
        and (name := names.find(others, _USUAL[:1]))
    ):
        first, others = name, names.without([first, *others], [name, ""])
    # A frame that has no names for its items numbers them.
    numbered = bool(
        table.labels and first and not names.find([first], _USUAL) and not table.is_text(first)
    )
    if numbered:
        others.insert(0, first)
    if options.scenarios is None and len(others) > 2:  # an item's weight is its size
        others = names.without(others, [names.find(others, ["weight"]) or ""])
    roles = cost_roles(table, others, options)
    if roles.backs:
        roles.costs = roles.scenarios = [c for c in others if c in roles.numeric]
    if numbered:
        numbers = table.read(roles.costs, []).numbers
        return Catalogue.of(numbers, scenarios_of(table, roles), range(len(numbers)))
    columns = table.read(roles.costs, [first])
    table.refuse_blanks(columns, first)
    codes, texts = columns.labels[first].coded
    if not texts:
        raise table.no_rows()
    earliest = np.unique(codes, return_index=True)[1][codes]
    if (repeated := earliest != np.arange(len(codes))).any():
        row = int(repeated.argmax())
        message = f"{quoted(texts[codes[row]])} is also in line {columns.lines[earliest[row]]}."
        raise table.error(f"the item {message}", int(columns.lines[row]))
    _refuse_summaries(table, columns, [texts[code] for code in codes])
    labels = columns.labels[first]
    keys = [labels.values[c] for c in codes] if labels.values else names.cell_ids(labels.column())
    return Catalogue.of(columns.numbers, scenarios_of(table, roles), keys)


def _refuse_summaries(table: Table, columns: Columns, items: list[str]) -> None:
    """A spreadsheet often has the scenarios' probabilities, or totals, in its first or last row."""
    for row in (0, len(items) - 1):
        name = items[row]
        values = columns.numbers[row]
        what = None
        if row and is_total(name, values, columns.numbers[:-1]):
            what = "is the sum of the rows above, not an item. Remove it"
        if names.find([name], _ODDS) and np.isclose(values.sum(), [1, 100], rtol=0.02).any():
            what = "holds the odds of the scenarios, and is no item. Give those as evidence"
        if what:
            raise table.error(f"{quoted(name)} {what}.", int(columns.lines[row]))


def _counts_up(columns: list[str]) -> bool:
    """Whether numeric names are such as 0, 1, 2 or 2024, 2025, 2026."""
    if len(columns) < 2 or not all(map(names.is_integer, columns)):
        return False
    start = int(columns[0])
    return (start < 2 or start > 1900) and columns == [str(start + k) for k in range(len(columns))]

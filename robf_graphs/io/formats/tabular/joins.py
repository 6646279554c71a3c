"""The columns by which the rows of another table name edges."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Ints
from robf_graphs.errors import listed, quoted
from robf_graphs.io.columns import names
from robf_graphs.io.columns.spellings import canonical
from robf_graphs.io.options import ReadOptions, option
from robf_graphs.io.tables.table import Table
from robf_graphs.network.graph import Network

WAY_IDS = ["way_id", "osm_way_id", "osm_id", "way", "tmc", "tmc_code"]
_LIST = re.compile(r"\[\s*\d+(\s*,\s*\d+)*\s*\]")


class Key(NamedTuple):
    """The columns by which a table's rows name edges."""

    ends: tuple[str, ...]
    column: str | None  # of ids
    values: Sequence[Any]  # those ids, by edge

    @property
    def columns(self) -> list[str]:
        return [*self.ends, *filter(None, [self.column])]


def distinct(columns: Sequence[Ints]) -> tuple[Ints, Ints]:
    """The first row of each distinct combination of codes, in order, and each row's number."""
    combined = np.zeros(len(columns[0]), np.int64)
    for codes in columns:
        merged = combined * (int(codes.max(initial=0)) + 1) + codes
        if (size := int(merged.max(initial=0)) + 1) <= 4 * len(merged):  # dense, so no sorting
            first = np.full(size, -1)
            first[merged[::-1]] = np.arange(len(merged))[::-1]
            first, combined = first[first >= 0], (np.cumsum(first >= 0) - 1)[merged]
        else:
            _, first, combined = np.unique(merged, return_index=True, return_inverse=True)
    return np.sort(first), first.argsort().argsort()[combined]


def ids_of(value: Any) -> list[str]:
    """An edge's ids. OSMnx gives a merged edge a list of them, which it saves as text."""
    if isinstance(value, str) and _LIST.fullmatch(value):
        return re.findall(r"\d+", value)
    return list(map(canonical, value if isinstance(value, list | tuple | set) else [value]))


def recognise(options: ReadOptions, header: list[str]) -> object:
    stated = [names.normal(options.id_column)] if options.id_column else []
    return _ends(header, options) or names.find(header, [*stated, *names.EDGE_IDS, *WAY_IDS])


def _ends(header: list[str], options: ReadOptions) -> tuple[str, str] | None:
    named = names.find_ends(header, options.source_column, options.target_column)
    return named or names.find_ends(header)


def find_key(network: Network, table: Table, options: ReadOptions) -> Key:
    header = table.header
    known = list(network.edge_data)
    ends = _ends(table.header, options) or ()
    if ends and network.keys is not None and (key := names.find(header, ["key"])):
        return Key(ends, key, network.keys)
    stated = [names.normal(options.id_column)] if options.id_column else [*names.EDGE_IDS, *WAY_IDS]
    column = names.find(header, stated)
    id_name = column or options.id_column
    attribute = names.find(known, [names.normal(id_name)]) if id_name else None
    # Ids of different names are trusted to be the same thing only where there are no ends.
    if not (column and attribute) and (options.id_column or not ends):
        column, attribute = _by_values(network, table, column, attribute, bool(options.id_column))
    if column and attribute:
        return Key(ends, column, network.edge_data[attribute])
    if not ends:
        raise table.error(
            "the rows name no edges of the network. They need the two ends, or an id that the "
            f"network has too ({option('id_column')}). The header has {listed(header)}.",
            table.layout.line,
        )
    return Key(ends, None, ())


def _by_values(
    network: Network, table: Table, column: str | None, attribute: str | None, stated: bool
) -> tuple[str | None, str | None]:
    """The column and the attribute that hold the same ids, where one or both are unknown."""
    known = [name for name in network.edge_data if name not in ("geometry", "osm_nodes")]
    values = {a: {i for v in network.edge_data[a] for i in ids_of(v)} for a in known}
    scores = {}
    for c in [column] if column else [] if stated and not attribute else filter(None, table.header):
        texts = set(map(canonical, table.sample(c)))
        for a in [attribute] if attribute else known:
            usual = names.find([a], [*names.EDGE_IDS, *WAY_IDS]) is not None
            alike = names.normal(a) in names.normal(c) or names.normal(c) in names.normal(a)
            identifies = 2 * len(values[a]) >= len(network.tails) or usual
            if identifies and (column or attribute or (alike and not _is_measure(a))):
                share = len(texts & values[a]) / max(len(texts), 1)
                if share >= 0.5 or (column and usual):
                    scores[c, a] = share > 0, usual or alike, share
    if not scores:
        return None, None
    column, attribute = max(scores, key=scores.__getitem__)
    if column != attribute:
        table.source.notes.append(f"Joined {quoted(column)} to the network's {quoted(attribute)}.")
    return column, attribute


def _is_measure(column: str) -> bool:
    return bool(re.search("time|speed|length|cost|dist", names.normal(column)))

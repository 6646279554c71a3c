"""Which edges the rows of another table are about."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import listed, quoted
from robf_graphs.io.guessing import costing, names
from robf_graphs.io.guessing.spellings import canonical
from robf_graphs.io.options import ReadOptions, option
from robf_graphs.io.tables.columns import Columns
from robf_graphs.io.tables.table import Table
from robf_graphs.network import geography
from robf_graphs.network.graph import Network

_WAY_IDS = ["way_id", "osm_way_id", "osm_id", "way", "tmc", "tmc_code"]
_LIST = re.compile(r"\[\s*\d+(\s*,\s*\d+)*\s*\]")


class Match(NamedTuple):
    """Pairs of a row and an edge. A row may be about several edges, or about a part of one."""

    rows: Ints
    edges: Ints
    portions: Floats | None = None  # of a row's time that is spent on the edge
    parts: Ints | None = None  # the number of the segment, where rows are about segments
    shares: Floats | None = None  # of its edge's length that the segment has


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
    return _ends(header, options) or names.find(header, [*stated, *names.EDGE_IDS, *_WAY_IDS])


def _ends(header: list[str], options: ReadOptions) -> tuple[str, str] | None:
    named = names.find_ends(header, options.source_column, options.target_column)
    return named or names.find_ends(header)


def find_key(network: Network, table: Table, options: ReadOptions) -> Key:
    header = table.header
    known = list(network.edge_data)
    ends = _ends(table.header, options) or ()
    if ends and network.keys is not None and (key := names.find(header, ["key"])):
        return Key(ends, key, network.keys)
    stated = (
        [names.normal(options.id_column)] if options.id_column else [*names.EDGE_IDS, *_WAY_IDS]
    )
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
            usual = names.find([a], [*names.EDGE_IDS, *_WAY_IDS]) is not None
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


def match(network: Network, table: Table, key: Key, columns: Columns, times: bool) -> Match:
    """`times` says that the rows hold times, which must be shared out among a road's edges."""
    labels = [columns.labels[name] for name in key.columns]
    first, group = distinct([each.codes for each in labels])
    wanted = [
        tuple(canonical(names.unguarded(c.texts[c.codes[row]])) for c in labels) for row in first
    ]
    index = _by_key(network, key)
    found = [index.get(each, []) for each in wanted]
    segments = None
    if key.ends and "osm_nodes" in network.edge_data:
        segments = _Segments(network, key)
        found = [
            segments.index.get(w) or segments.of(edges)
            for w, edges in zip(wanted, found, strict=True)
        ]
    sizes = np.array([len(each) for each in found])
    _report(table, key, columns.lines, sizes[group], segments is None)
    flat = np.array([edge for each in found for edge in each])
    if (sizes == 1).all():
        rows = np.arange(len(group))
        picks = group
    else:
        rows = np.arange(len(group)).repeat(sizes[group])
        picks = (
            (sizes.cumsum() - sizes)[group[rows]] + np.arange(len(rows)) - rows.searchsorted(rows)
        )
    if segments is not None:
        whole = np.repeat([each not in segments.index for each in wanted], sizes)
        shares = segments.shares[flat]
        portions = np.where(whole, 1, 1 / shares)[picks] if times else None
        return Match(rows, segments.edges[flat][picks], portions, flat[picks], shares[picks])
    portions = _portions(network, key, found, table) if times and not key.ends else None
    return Match(rows, flat[picks], None if portions is None else portions[picks])


def _by_key(network: Network, key: Key) -> Mapping[tuple[str, ...], list[int]]:
    spellings = [[canonical(name)] for name in network.names] if key.ends else []
    for alias, node in network.aliases.items() if key.ends else ():
        spellings[node].append(canonical(alias))
    index = defaultdict(list)
    for edge, (u, v) in enumerate(zip(network.tails.tolist(), network.heads.tolist(), strict=True)):
        ways = {(u, v), (u, v) if network.directed else (v, u)} if key.ends else set()
        pairs = [(a, b) for u, v in ways for a in spellings[u] for b in spellings[v]] or [()]
        ids = [(each,) for each in ids_of(key.values[edge])] if key.column else [()]
        for spelling in {(*pair, *each) for pair in pairs for each in ids}:
            index[spelling].append(edge)
    return index


class _Segments:
    """The stretches between the OSM nodes of the edges, which OSRM's traffic files name."""

    def __init__(self, network: Network, key: Key) -> None:
        self.index: dict[tuple[str, ...], list[int]] = defaultdict(list)
        shares: list[float] = []
        counts = []
        for edge, nodes in enumerate(map(ids_of, network.edge_data["osm_nodes"])):
            line = geography.from_wkt(network.edge_data["geometry"][edge])
            metres = geography.metres(line[1:], line[:-1]) + 1e-9
            for part, pair in enumerate(pairwise(nodes), start=len(shares)):
                way = ids_of(key.values[edge]) if key.column else []
                self.index[(*pair, *way)].append(part)
            shares += (metres / metres.sum()).tolist()
            counts.append(len(metres))
        self.shares = np.array(shares)
        self.starts = np.r_[0, np.cumsum(counts)].tolist()
        self.edges = np.arange(len(counts)).repeat(counts)

    def of(self, edges: list[int]) -> list[int]:
        return [part for e in edges for part in range(self.starts[e], self.starts[e + 1])]


def _portions(network: Network, key: Key, found: list[list[int]], table: Table) -> Floats | None:
    """A time for a way is shared among its edges by length, and an edge of several adds theirs."""
    stretches = [
        frozenset(ends) for ends in zip(network.tails.tolist(), network.heads.tolist(), strict=True)
    ]
    split = any(len({stretches[edge] for edge in edges}) > 1 for edges in found)
    counts = [len(ids_of(value)) for value in key.values]
    column = costing.length_column(list(network.edge_data), table.options)
    if not (split and column) and max(counts) == 1:
        return None
    lengths = costing.numbers_of(network, column) + 1e-9 if column else np.ones(len(counts))
    portions = []
    for edges in found:
        whole = sum({stretches[edge]: lengths[edge] / counts[edge] for edge in edges}.values())
        portions += [lengths[edge] / whole for edge in edges]
    table.source.notes.append(f"Times by {quoted(key.column)} were shared out by length.")
    return np.array(portions)


def _report(table: Table, key: Key, lines: Ints, matches: Ints, whole_edges: bool) -> None:
    if not matches.any():
        raise table.source.error(f"no row matches an edge of the network by {listed(key.columns)}.")
    several = (matches > 1) & whole_edges
    for flags, what in ((matches == 0, "match no edge"), (several, "count for several edges")):
        if flags.any():
            place = f"{table.place} {lines[flags.argmax()]}"
            table.source.notes.append(
                f"Observations that {what}: {flags.sum():,}, the first in {place}."
            )

"""Which edges the rows of another table are about. The work follows the rows, not the map."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints, ranges
from robf_graphs.errors import InputError, listed, quoted
from robf_graphs.io.columns import costing, names
from robf_graphs.io.columns.spellings import canonical
from robf_graphs.io.formats.tabular.joins import Key, distinct, ids_of
from robf_graphs.io.tables.columns import Columns, Labels
from robf_graphs.io.tables.table import Table
from robf_graphs.network.derived import Arrays, are_within
from robf_graphs.network.graph import Network
from robf_graphs.network.segments import Segments, segments_of

WHOLE = -1  # as the segment of a row that is about a whole edge
_UNKNOWN = -1
_MANY_ROWS = 100_000  # from here on, hashing is quicker than sorting
_MIXER = np.int64(-0x61C8864680B583EB)  # odd, with well spread bits


class Match(NamedTuple):
    """Pairs of a row and an edge. A row may be about several edges, or about a part of one."""

    rows: Ints
    edges: Ints
    portions: Floats | None = None  # what the whole edge takes, as a multiple of the row's time
    parts: Ints | None = None  # where rows may be about segments: the segment, or WHOLE

    def take(self, which: Ints) -> Match:
        return Match(*(None if each is None else each[which] for each in self))  # type: ignore[arg-type]

    def by_segment(self, segments: Segments) -> Match:
        """A row about a whole edge becomes one for each of its segments."""
        assert self.parts is not None
        is_whole = self.parts == WHOLE
        counts = np.where(is_whole, segments.counts[self.edges], 1)
        firsts = np.where(is_whole, segments.starts[self.edges], self.parts)
        spread = self.take(np.arange(len(counts)).repeat(counts))
        return spread._replace(parts=ranges(firsts, counts))


class _Pairs(NamedTuple):
    """Every pair of ends that names an edge or a segment, sorted by its code."""

    ids: Ints  # the distinct ids of the ends, if all are integers. Else an end is a node's number
    codes: Ints
    edges: Ints
    parts: Ints


class EdgeIndex:
    """Finds the edges of many tables that name them by the same columns."""

    def __init__(self, network: Network, key: Key) -> None:
        self.network = network
        self.key = key
        self.segments = segments_of(network) if key.ends else None

    def match(self, table: Table, columns: Columns, are_times: bool) -> Match:
        """`are_times` says that a row's value must be shared out among the edges of its road."""
        labels = [columns.labels[name] for name in self.key.columns]
        first_rows, key_of_row = _distinct_rows(labels)
        if self.key.ends:
            found = self._by_ends(labels, first_rows)
        else:
            found = self._by_id(_texts_at(labels[-1], first_rows))
        if are_times:
            found = found._replace(portions=self._portions(found, table))

        sizes = np.bincount(found.rows, minlength=len(first_rows))
        if (sizes == 1).all():
            return found.take(key_of_row)._replace(rows=np.arange(len(key_of_row)))
        counts = sizes[key_of_row]
        self._report(table, columns.lines, counts)
        picks = ranges((sizes.cumsum() - sizes)[key_of_row], counts)
        return found.take(picks)._replace(rows=np.arange(len(counts)).repeat(counts))

    def nothing_matches(self, table: Table) -> InputError:
        columns = listed(self.key.columns)
        return table.source.error(f"no row matches an edge of the network by {columns}.")

    def prepare(self) -> _Pairs:
        """Index the pairs of ends now."""
        return self._pairs

    @cached_property
    def _pairs(self) -> _Pairs:
        network = self.network
        num_segments = 0 if self.segments is None else len(self.segments.shares)

        def fits(ids: Ints, codes: Ints, edges: Ints, parts: Ints) -> bool:
            is_within = are_within(edges, len(network.tails))
            is_within &= are_within(parts - WHOLE, num_segments - WHOLE)
            return is_within and ids.ndim == 1 and codes.shape == edges.shape == parts.shape

        return _Pairs(*network.derived.recall("pairs of ends", self._index_pairs, fits))

    def _index_pairs(self) -> Arrays:
        network = self.network
        edges = np.arange(len(network.tails))
        tails: Ints = network.tails
        heads: Ints = network.heads
        if not network.directed:
            back = np.flatnonzero(tails != heads)
            edges = np.append(edges, back)
            tails, heads = np.append(tails, heads[back]), np.append(heads, tails[back])
        parts = np.full(len(edges), WHOLE)
        ids = np.empty(0, np.int64)
        width = len(network.names)

        node_ids = _as_integers(network.names) if not network.aliases else None
        if node_ids is None and self.segments is not None:  # GraphML has OSM's ids as text
            node_ids = _as_integers(names.typed_ids(list(map(str, network.names))))
        if node_ids is not None:
            tails = node_ids[tails]
            heads = node_ids[heads]
            if (segments := self.segments) is not None:
                numbers = np.arange(len(segments.shares))
                tails = np.append(tails, segments.tails)
                heads = np.append(heads, segments.heads)
                edges = np.append(edges, segments.edges_of(numbers))
                parts = np.append(parts, numbers)
            ids, ends = np.unique(np.append(tails, heads), return_inverse=True)
            tails, heads = np.split(ends, 2)
            width = len(ids)
        codes = tails.astype(np.int64) * width + heads
        order = np.lexsort([edges, codes])
        return ids, codes[order], edges[order].astype(np.int32), parts[order].astype(np.int32)

    def _by_ends(self, labels: list[Labels], rows: Ints) -> Match:
        """Its rows are positions in `rows`."""
        pairs = self._pairs
        tails, heads = (self._ends_in(each, rows) for each in labels[:2])
        codes = tails * (len(pairs.ids) or len(self.network.names)) + heads
        firsts = pairs.codes.searchsorted(codes)
        counts = pairs.codes.searchsorted(codes, "right") - firsts
        counts[np.minimum(tails, heads) == _UNKNOWN] = 0
        picks = ranges(firsts, counts)
        found = Match(np.arange(len(rows)).repeat(counts), pairs.edges[picks])
        parts = pairs.parts[picks]
        if self.segments is not None:
            found = found._replace(parts=parts)

        is_meant = np.ones(len(picks), bool)
        if self.key.column:
            ids = _texts_at(labels[-1], rows)
            for i, (row, edge) in enumerate(np.column_stack([found.rows, found.edges]).tolist()):
                is_meant[i] = ids[row] in ids_of(self.key.values[edge])
        # Two nodes that are the ends of a segment do not also stand for a longer edge.
        names_segment = np.bincount(found.rows[is_meant & (parts != WHOLE)], minlength=len(rows))
        is_meant &= (parts != WHOLE) | (names_segment[found.rows] == 0)
        return found.take(np.flatnonzero(is_meant))

    def _ends_in(self, labels: Labels, rows: Ints) -> Ints:
        ids = self._pairs.ids
        if not len(ids):
            known = self._node_by_text
            return np.array([known.get(text, _UNKNOWN) for text in _texts_at(labels, rows)], int)
        is_valid = np.ones(len(rows), bool)
        if labels.integers is not None:
            wanted = labels.integers[rows]
        else:
            texts = _texts_at(labels, rows)
            is_valid[:] = [names.is_integer(text) and abs(int(text)) < 2**63 for text in texts]
            wanted = np.array(
                [int(text) if ok else 0 for text, ok in zip(texts, is_valid, strict=True)], np.int64
            )
        positions = ids.searchsorted(wanted).clip(max=len(ids) - 1)
        return np.where(is_valid & (ids[positions] == wanted), positions, _UNKNOWN)

    @cached_property
    def _node_by_text(self) -> dict[str, int]:
        by_alias = {canonical(alias): node for alias, node in self.network.aliases.items()}
        return by_alias | {canonical(name): node for node, name in enumerate(self.network.names)}

    @cached_property
    def _edges_by_id(self) -> dict[str, list[int]]:
        edges = defaultdict(list)
        for edge, value in enumerate(self.key.values):
            for each in set(ids_of(value)):
                edges[each].append(edge)
        return edges

    def _by_id(self, ids: list[str]) -> Match:
        lists = [self._edges_by_id.get(each, ()) for each in ids]
        rows = np.arange(len(ids)).repeat(list(map(len, lists)))
        return Match(rows, np.array([edge for edges in lists for edge in edges], np.int32))

    def _portions(self, found: Match, table: Table) -> Floats | None:
        if found.parts is not None and self.segments is not None:
            shares = self.segments.shares[found.parts[found.parts != WHOLE]]
            portions = np.ones(len(found.parts))
            portions[found.parts != WHOLE] = 1 / shares
            return portions
        return None if self.key.ends else self._portions_of_ways(found, table)

    @cached_property
    def _ids_by_edge(self) -> Ints:
        return np.array([len(ids_of(value)) for value in self.key.values])

    def _portions_of_ways(self, found: Match, table: Table) -> Floats | None:
        """A time for a way is shared among its edges by length. An edge of several adds theirs."""
        network = self.network
        ends = np.sort([network.tails[found.edges], network.heads[found.edges]], axis=0)
        # The two directions of a stretch count once in the length of its way.
        stretches = distinct([found.rows, *ends])[0] if len(found.rows) else found.rows
        is_split = np.bincount(found.rows[stretches]).max(initial=0) > 1
        column = costing.length_column(list(network.edge_data), table.options)
        if not (is_split and column) and self._ids_by_edge.max() == 1:
            return None
        lengths: Floats = np.ones(len(found.edges))
        if column:
            lengths = costing.numbers_of(network, column)[found.edges] + 1e-9
        own_lengths = lengths / self._ids_by_edge[found.edges]
        way_lengths = np.bincount(found.rows[stretches], own_lengths[stretches])
        table.source.notes.append(f"Times by {quoted(self.key.column)} were shared out by length.")
        return lengths / way_lengths[found.rows]

    def _report(self, table: Table, lines: Ints, counts: Ints) -> None:
        several = (counts > 1) & (self.segments is None)
        for flags, what in ((counts == 0, "match no edge"), (several, "count for several edges")):
            if flags.any():
                place = f"{table.place} {lines[flags.argmax()]}"
                table.source.notes.append(
                    f"ObservedTable that {what}: {flags.sum():,}, the first in {place}."
                )


def _as_integers(ids: Sequence[object]) -> Ints | None:
    if set(map(type, ids)) != {int}:
        return None
    try:
        return np.array(ids, np.int64)
    except OverflowError:
        return None


def _texts_at(labels: Labels, rows: Ints) -> list[str]:
    if labels.integers is not None:
        return list(map(str, labels.integers[rows].tolist()))
    return [canonical(names.unguarded(labels.texts[code])) for code in labels.codes[rows].tolist()]


def _distinct_rows(labels: Sequence[Labels]) -> tuple[Ints, Ints]:
    """A row for each distinct combination of these columns, and each row's among them."""
    columns = [each.codes if each.integers is None else each.integers for each in labels]
    mixed = columns[0].astype(np.int64)
    for column in columns[1:]:
        mixed *= _MIXER
        mixed += column
    codes = _numbered(mixed)
    rows = np.empty(int(codes.max()) + 1, np.int64)
    rows[codes] = np.arange(len(codes))
    # With equal hashes, the last column is equal wherever all the others are.
    if all(np.array_equal(column[rows][codes], column) for column in columns[:-1]):
        return rows, codes
    return distinct([each.codes for each in labels])


def _numbered(values: Ints) -> Ints:
    if len(values) < _MANY_ROWS:
        return np.unique(values, return_inverse=True)[1]
    import pyarrow as pa

    array = pa.Array.from_buffers(pa.int64(), len(values), [None, pa.py_buffer(values)])
    indices = array.dictionary_encode().indices
    return np.frombuffer(indices.buffers()[1], np.int32, len(values)).astype(np.intp)

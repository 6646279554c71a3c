"""Columns of labels as nodes and as attributes."""

from collections import defaultdict
from itertools import count
from typing import Any

import numpy as np

from robf_graphs.arrays import Ints
from robf_graphs.io.columns import names
from robf_graphs.io.columns.roles import Stored
from robf_graphs.io.columns.spellings import unify
from robf_graphs.io.options import ReadOptions
from robf_graphs.io.tables.columns import Labels
from robf_graphs.io.tables.numerals import readings
from robf_graphs.network.graph import number_nodes


def number_ends(
    tails: Labels, heads: Labels, options: ReadOptions, stored: Stored = None
) -> tuple[list[Any], Ints, Ints]:
    """The nodes in the order of their first mention, and each row's ends among them."""
    if tails.integers is not None and heads.integers is not None:
        ids, *ends = number_nodes(tails.integers, heads.integers)
    else:
        index = defaultdict(count(len(tails.texts)).__next__, zip(tails.texts, count()))
        positions = np.fromiter(map(index.__getitem__, heads.texts), np.int32)
        ids = list(index)
        ends = [tails.codes, positions[heads.codes]]
        # Among ids of text, `write_graph` would have put an apostrophe before a numeral.
        typed = stored is None or any(map(names.is_integer, ids))
        if stored != "surely" and (same := unify(ids, options.spelling, "node", typed)) != ids:
            merged = Labels.of(same)
            ids = merged.texts
            ends = [merged.codes[end] for end in ends]
    mentions = np.column_stack(ends).ravel()
    first = np.full(len(ids), len(mentions))
    np.minimum.at(first, mentions, np.arange(len(mentions)))
    order = first.argsort()
    as_text = bool(ids) and isinstance(ids[0], str)
    if as_text and "" in ids:
        order = order[order != ids.index("")]
    rank = np.zeros(len(ids), np.int32)
    rank[order] = np.arange(len(order))
    nodes = np.array(ids, object)[order].tolist()
    if as_text:
        nodes = _typed(nodes, (heads, tails), stored)
    return nodes, rank[ends[0]], rank[ends[1]]


def _typed(texts: list[str], columns: tuple[Labels, ...], stored: Stored) -> list[Any]:
    """A frame's labels keep their types, except that 2.0 is 2."""
    if all(labels.values is None for labels in columns):
        return names.cell_ids(texts)
    values: dict[str, Any] = {}
    for labels in columns:
        values.update(zip(labels.texts, labels.values or map(int, labels.texts), strict=True))
    found = [values.get(text, text) for text in texts]
    return [int(v) if isinstance(v, float) and v.is_integer() else v for v in found]


def attribute(column: str, labels: Labels, decimal: str | None) -> list[Any]:
    """A column that is not a cost: integers or numbers if all are such, else text."""
    if labels.values is not None:
        return [labels.values[code] for code in labels.codes.tolist()]
    texts = [text for text in labels.texts if text]
    values = names.cell_ids(texts)
    is_label = names.normal(column).endswith(("id", "name", "key", "ref", "code"))
    if texts and isinstance(values[0], str) and not is_label:
        found = [readings(text) for text in texts]
        marks = [m for m in decimal or ".," if all(m in each for each in found)]
        if len(marks) == 1 or (marks and not any("," in text for text in texts)):
            values = [each[marks[0]] for each in found]
    by_text = dict(zip(texts, values, strict=True))
    return [by_text.get(text) for text in labels.column()]

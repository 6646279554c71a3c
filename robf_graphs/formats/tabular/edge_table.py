"""A table of edges: wide, with a column for each scenario, or long, with a row for each period."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np

from robf_graphs.arrays import Flags, Ints
from robf_graphs.errors import InputError, listed, quoted
from robf_graphs.formats.tabular import observations
from robf_graphs.network import Network, number_nodes
from robf_graphs.tables import names
from robf_graphs.tables.columns import Columns, Labels
from robf_graphs.tables.numerals import readings
from robf_graphs.tables.options import ReadOptions, option
from robf_graphs.tables.source import Source, located
from robf_graphs.tables.table import Table

_TRUTH = {"true": True, "yes": True, "1": True, "": True, "false": False, "no": False, "0": False}


def open_edge_table(source: Source, options: ReadOptions) -> tuple[Table, tuple[str, str] | None]:
    """The table, and the columns of the two ends if it has them."""

    def ends_in(header: list[str]) -> tuple[str, str] | None:
        return names.find_ends(header, options.source_column, options.target_column)

    table = Table(source, options, ends_in)
    return table, ends_in(table.header)


def require_ends(table: Table, options: ReadOptions | None) -> InputError:
    """The error for a table without ends. With `options`, the user could have named them."""
    advice = "Call them source and target"
    if options:
        advice += f", or name them with {option('source_column')} and {option('target_column')}"
        with located(table.source.name):
            for column in filter(None, (options.source_column, options.target_column)):
                names.named(table.header, column)
    problem = f"the header has no columns for the two ends, only {listed(table.header)}"
    return table.error(f"{problem}. {advice}.", table.layout.line)


def read_edge_table(source: Source, options: ReadOptions, details: bool) -> Network:
    """`details` keeps the columns that are not costs, which takes time and memory."""
    table, ends = open_edge_table(source, options)
    if ends is None:
        raise require_ends(table, options)
    others = [column for column in table.header if column not in ends and column]
    if options.observations is None and observations.is_long(table, others, options):
        return _read_long(table, ends, others, options)
    costs = [] if options.observations else scenario_columns(table, others, options)
    rest = names.without(others, costs)
    key, direction = (names.find(rest, [name]) for name in ("key", "directed"))
    kept = [column for column in rest if details or not costs or column in (key, direction)]
    columns = table.read(costs, [*ends, *kept], holes=True)
    nodes, tails, heads = number_ends(*(columns.labels[end] for end in ends))
    if direction:  # as `write_graph` does, such a table may list a node that has no edge
        columns, tails, heads = _without_lone_nodes(columns, ends[1], tails, heads)
    table.refuse_blanks(columns, *ends)
    table.refuse_holes(columns, costs)
    if not nodes:
        raise table.no_rows()
    network = Network(nodes, tails, heads, columns.numbers, names.scenario_of(costs))
    for column in kept:
        if column not in (key, direction):
            network.edge_data[column] = attribute(column, columns.labels[column], options.decimal)
    if direction:
        stated = _directions(table, columns, direction)
        two_way = ~stated[columns.labels[direction].codes]
        network.directed = bool(stated.any()) and options.directed is not False
        if network.directed and two_way.any():
            return network.both_ways(two_way).with_keys()
    return network.with_keys(attribute(key, columns.labels[key], None) if key else None)


def scenario_columns(table: Table, others: Sequence[str], options: ReadOptions) -> list[str]:
    with located(table.source.name):
        if options.scenarios is not None:
            plain = {column.removeprefix("'"): column for column in others}
            return [plain[name] for name in names.Matcher(plain, "column").all(options.scenarios)]
    found = names.likely_scenarios([c for c in others if not table.is_text(c)])
    if not found:
        raise table.error(
            f"no column holds costs: the header has {listed(table.header)}. "
            f"Name the columns of costs with {option('scenarios')}.",
            table.layout.line,
        )
    if speeds := [c for c in found if names.normal(c).startswith("speed_") and c[0] != "'"]:
        raise table.error(
            f"{listed(speeds, 3)}: speeds are not costs. Use times, or a long table of speeds. "
            f"To take these columns as they are, name them with {option('scenarios')}.",
            table.layout.line,
        )
    if skipped := names.without(others, [*found, "key", "directed"]):
        table.source.notes.append(f"Columns that are not scenarios: {listed(skipped)}.")
    return found


def number_ends(tails: Labels, heads: Labels) -> tuple[list[Any], Ints, Ints]:
    """The nodes in the order of their first mention, and each row's ends among them."""
    if tails.integers is not None and heads.integers is not None:
        ids, *ends = number_nodes(tails.integers, heads.integers)
    else:
        index = defaultdict(count(len(tails.texts)).__next__, zip(tails.texts, count()))
        positions = np.fromiter(map(index.__getitem__, heads.texts), np.int32)
        ids, ends = list(index), [tails.codes, positions[heads.codes]]
    mentions = np.column_stack(ends).ravel()
    first = np.full(len(ids), len(mentions))
    np.minimum.at(first, mentions, np.arange(len(mentions)))
    order, as_text = first.argsort(), bool(ids) and isinstance(ids[0], str)
    if as_text and "" in ids:
        order = order[order != ids.index("")]
    rank = np.zeros(len(ids), np.int32)
    rank[order] = np.arange(len(order))
    nodes = np.array(ids, object)[order].tolist()
    return names.cell_ids(nodes) if as_text else nodes, rank[ends[0]], rank[ends[1]]


def attribute(column: str, labels: Labels, decimal: str | None) -> list[Any]:
    """A column that is not a cost: integers or numbers if all are such, else text."""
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


def _without_lone_nodes(
    columns: Columns, target: str, tails: Ints, heads: Ints
) -> tuple[Columns, Ints, Ints]:
    if not (blank := columns.labels[target].blanks()).any():
        return columns, tails, heads
    keep = ~blank | ~np.isnan(columns.numbers).all(axis=1)
    labels = {name: each.take(keep) for name, each in columns.labels.items()}
    return Columns(columns.numbers[keep], labels, columns.lines[keep]), tails[keep], heads[keep]


def _directions(table: Table, columns: Columns, column: str) -> Flags:
    """For each distinct text of the column `directed`, whether it says so."""
    codes, texts = columns.labels[column].coded
    for code, text in enumerate(texts):
        if text.casefold() not in _TRUTH:
            line = int(columns.lines[(codes == code).argmax()])
            raise table.error(f"{quoted(text)} is neither true nor false.", line, column)
    return np.array([_TRUTH[text.casefold()] for text in texts], bool)


def _read_long(
    table: Table, ends: tuple[str, str], others: list[str], options: ReadOptions
) -> Network:
    """An edge is a pair of ends, with its id or key where the table has one."""
    with located(table.source.name):
        usual = names.find(others, [*names.EDGE_IDS, "key"])
        edge_id = names.named(others, options.id_column) if options.id_column else usual
    identity = [*ends, *filter(None, [edge_id])]
    seen = observations.Observations(table, others, identity, options)
    table.refuse_blanks(seen.columns, *ends)
    labels = seen.columns.labels
    nodes, tails, heads = number_ends(*(labels[end] for end in ends))
    first, edge = observations.distinct([labels[column].codes for column in identity])
    network = Network(nodes, tails[first], heads[first], np.empty((len(first), 0)), ()).with_keys()
    for column in [*identity[2:], *seen.attributes]:
        network.edge_data[column] = attribute(column, labels[column].take(first), options.decimal)
    seen.apply(network, np.arange(len(edge)), edge)
    return network

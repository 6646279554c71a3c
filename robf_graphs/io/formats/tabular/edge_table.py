"""A table of edges: wide, with a column for each scenario, or long, with a row for each period."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from robf_graphs.arrays import Flags, Ints
from robf_graphs.errors import InputError, NoCosts, listed, located
from robf_graphs.io.columns import costing, names
from robf_graphs.io.columns.roles import Roles, assign
from robf_graphs.io.columns.spellings import canonical
from robf_graphs.io.formats.tabular import gmns, lines, matrix, observations
from robf_graphs.io.formats.tabular.ids import attribute, number_ends
from robf_graphs.io.formats.tabular.joins import distinct
from robf_graphs.io.formats.tabular.matching import Match
from robf_graphs.io.options import ReadOptions, option
from robf_graphs.io.tables.columns import Columns, Labels
from robf_graphs.io.tables.frames import open_table
from robf_graphs.io.tables.table import Table
from robf_graphs.network.graph import LINK_IDS, Network, describes_street


def open_edge_table(source: Any, options: ReadOptions) -> tuple[Table, tuple[str, str] | None]:
    """The table, and the columns of the two ends if it has them."""

    def ends_in(header: list[str]) -> tuple[str, str] | None:
        return names.find_ends(header, options.source_column, options.target_column)

    table = open_table(source, options, ends_in)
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


def read_edge_table(source: Any, options: ReadOptions, details: bool) -> Network:
    """`details` keeps the columns that are not costs, which takes time and memory."""
    table, ends = open_edge_table(source, options)
    with located(table.source.name):
        drawn = lines.lines_of(table, options, needed=True)
        if ends is None and drawn is None and not options.source_column:
            drawn = lines.lines_between_ends(table)
        if ends is None and drawn is None:
            if options.source_column or not matrix.is_matrix(table, options):
                raise require_ends(table, options)
            return matrix.read_matrix(table, options)
        taken = [*(ends or ()), table.details.get("geometry"), drawn and drawn.column]
        taken += drawn.end_columns if drawn else ()
        others = [column for column in table.header if column and column not in taken]
        if ends and options.observations is None and observations.is_long(table, others, options):
            return _read_long(table, ends, others, options)
        return _read_wide(table, ends, others, options, details, drawn)


def _read_wide(
    table: Table,
    ends: tuple[str, str] | None,
    others: list[str],
    options: ReadOptions,
    details: bool,
    drawn: lines.LayerLines | None,
) -> Network:
    roles = Roles() if options.observations is not None else cost_roles(table, others, options)
    rest = names.without(others, roles.numeric)
    key = names.find(rest, ["key"])
    direction = costing.direction_column(rest, table.sample, options)
    everything = details or roles.speeds or not roles.costs or options.turns is not None
    uses = names.find(rest, ["allowed_uses"])
    kept = [c for c in rest if everything or uses or c in (key, direction) or _steers_routes(c)]
    columns = table.read([*roles.costs, *roles.backs], [*(ends or ()), *kept], holes=True)
    if not len(columns.lines):
        raise table.no_rows()
    if ends:
        labels = [columns.labels[end] for end in ends]
        nodes, tails, heads = number_ends(labels[0], labels[1], options, table.stored)
        if direction:  # as `write_graph` does, such a table may list a node that has no edge
            columns, tails, heads = _without_lone_nodes(columns, ends[1], tails, heads)
        table.refuse_blanks(columns, *ends)
    else:
        assert drawn is not None
        nodes, tails, heads = drawn.joined(table, options)
    for_cars = gmns.links_for_cars(columns.labels[uses]) if uses else None
    if not roles.backs:
        table.refuse_holes(columns if for_cars is None else _rows(columns, for_cars), roles.costs)
    network = Network(nodes, tails, heads, columns.numbers, scenarios_of(table, roles))
    for column in names.without(kept, [key or "", names.find(rest, ["directed"]) or ""]):
        network.edge_data[column] = attribute(column, columns.labels[column], options.decimal)
    if drawn is not None and len(drawn.shapes) == len(tails):
        drawn.describe(network, options)
    if for_cars is not None and not for_cars.all():
        network = _for_cars_alone(network, for_cars, table)
        columns = _rows(columns, for_cars)
    if roles.speeds:
        table.source.notes += costing.speeds_to_seconds(network, roles, options)
    elif roles.costs and (unit := costing.time_unit(roles.costs)):
        network.graph_data["cost_unit"] = unit
    if roles.costs and not key:

        def labels_of(column: str) -> Labels:
            return (columns if column in kept else table.read([], [column])).labels[column]

        costing.check_costs_by_shape(
            network, roles, names.without(rest, [direction or ""]), labels_of
        )
    stated = (direction, columns.labels[direction]) if direction else None
    is_layer = "geometry" in table.details or ends is None
    arcs = costing.with_directions(network, roles, stated, options, sure=is_layer)
    has_way = stated or roles.backs or (drawn and drawn.end_columns)
    if ends is None and not has_way and options.directed is None:
        arcs.directed = False
        table.source.notes.append("No column states directions, so the lines are two-way.")
    _explain(arcs, table, roles, ends)
    keyed = key and len(arcs.tails) == len(columns.lines)
    return arcs.with_keys(attribute(key, columns.labels[key], None) if key and keyed else None)


def cost_roles(table: Table, others: Sequence[str], options: ReadOptions) -> Roles:
    """The roles of these columns, of which at least one is a cost."""
    numeric = [column for column in others if not table.is_text(column)]
    with located(table.source.name):
        roles = assign(others, numeric, options, table.stored)
    if not roles.costs:
        error = table.error(
            f"no column holds costs: the header has {listed(table.header)}. "
            f"Name the columns of costs with {option('scenarios')}.",
            table.layout.line,
        )
        raise NoCosts(*error.args)
    skipped = names.without(others, [*roles.numeric, "key", "directed"])
    if skipped and options.scenarios is None:
        table.source.notes.append(f"Columns that are not scenarios: {listed(skipped)}.")
    return roles


def scenarios_of(table: Table, roles: Roles) -> tuple[Any, ...]:
    if (
        table.labels
        and not table.stored
        and not all(isinstance(c, str) for c in table.labels.values())
    ):
        return tuple(table.labels.get(name, name) for name in roles.scenarios)
    return names.scenario_of(roles.scenarios)


def _explain(network: Network, table: Table, roles: Roles, ends: Sequence[str] | None) -> None:
    roles.note("end", "it has the name of one, or was asked for", *(ends or ()))
    for column in filter(None, [names.find(table.header, [n]) for n in (*names.EDGE_IDS, "key")]):
        if roles.reasons.get(column, ("description",))[0] == "description":
            roles.note("id", "it has the name of one", column)
    unused = "description", "it is none of the other things"
    network.roles = tuple((c, *roles.reasons.get(c, unused)) for c in table.header if c)


def _without_lone_nodes(
    columns: Columns, target: str, tails: Ints, heads: Ints
) -> tuple[Columns, Ints, Ints]:
    if not (blank := columns.labels[target].blanks()).any():
        return columns, tails, heads
    keep = ~blank | ~np.isnan(columns.numbers).all(axis=1)
    return _rows(columns, keep), tails[keep], heads[keep]


def _rows(columns: Columns, keep: Flags) -> Columns:
    labels = {name: each.take(keep) for name, each in columns.labels.items()}
    return Columns(columns.numbers[keep], labels, columns.lines[keep])


def _steers_routes(column: str) -> bool:
    """Ids are many, and tell two roads apart only in a network that has turn rules."""
    return describes_street(column) and column not in LINK_IDS


def _for_cars_alone(network: Network, for_cars: Flags, table: Table) -> Network:
    others = np.flatnonzero(~for_cars).tolist()
    table.source.notes.append(
        f'Links left out, as their "allowed_uses" has no cars: {len(others):,}.'
    )
    if column := names.find(list(network.edge_data), names.EDGE_IDS):
        ids = network.edge_data[column]
        network.graph_data[gmns.LINKS_NOT_FOR_CARS] = [canonical(ids[row]) for row in others]
    return network.subnetwork(np.flatnonzero(for_cars))


def _read_long(
    table: Table, ends: tuple[str, str], others: list[str], options: ReadOptions
) -> Network:
    """An edge is a pair of ends, with its id or key where the table has one."""
    direction = costing.direction_column(others, table.sample, options)
    usual = names.find(others, [*names.EDGE_IDS, "key"])
    edge_id = names.named(others, options.id_column) if options.id_column else usual
    extra = list(filter(None, [edge_id, direction]))
    seen = observations.ObservedTable(table, others, [*ends, *extra], options).whole()
    table.refuse_blanks(seen.columns, *ends)
    labels = seen.columns.labels
    nodes, tails, heads = number_ends(labels[ends[0]], labels[ends[1]], options)
    first, edge = distinct([tails, heads, *(labels[c].codes for c in extra)])
    if edge_id and not options.id_column and len(first) == len(edge):  # it numbers the rows
        extra.remove(edge_id)
        first, edge = distinct([tails, heads, *(labels[c].codes for c in extra)])
        if seen.repeats_periods(edge):
            extra = [edge_id, *extra]
            first = np.arange(len(edge))
            edge = np.arange(len(edge))
    network = Network(nodes, tails[first], heads[first], np.empty((len(first), 0)), ()).with_keys()
    for column in names.without([*extra, *seen.attributes], [direction or ""]):
        network.edge_data[column] = attribute(column, labels[column].take(first), options.decimal)
    observations.apply(network, [(seen, Match(np.arange(len(edge)), edge))], options)
    stated = (direction, labels[direction].take(first)) if direction else None
    network = costing.with_directions(network, seen.roles, stated, options)
    seen.roles.backs = []
    _explain(network, table, seen.roles, ends)
    return network.with_keys()

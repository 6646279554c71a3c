"""A matrix: a row for each agent or origin, and a column for each task or destination."""

import numpy as np

from robf_graphs.errors import quoted
from robf_graphs.io.columns import names
from robf_graphs.io.columns.periods import PERIODS
from robf_graphs.io.columns.roles import is_total
from robf_graphs.io.formats.tabular.ids import number_ends
from robf_graphs.io.formats.tabular.joins import distinct
from robf_graphs.io.options import ReadOptions
from robf_graphs.io.tables.columns import Labels
from robf_graphs.io.tables.table import Table
from robf_graphs.network.graph import Network

_CORNERS = ["agent", "agents", "worker", "crew", "team", "driver", "person", "machine", "employee"]


def is_matrix(table: Table, options: ReadOptions) -> bool:
    """Unless the user says so, its corner must be empty or name the agents."""
    if options.matrix is not None:
        return options.matrix
    period = names.find(table.header, PERIODS)
    corner, *others = names.without(table.header, [period] if period else [])
    named = not corner or names.find([corner], _CORNERS) or set(corner) & set("/\\")
    return bool(named and len(others) > 1 and not any(map(table.is_text, others)))


def read_matrix(table: Table, options: ReadOptions) -> Network:
    """An empty cell is no edge. A column such as "scenario" stacks one matrix for each."""
    stated = options.period_column and names.named(table.header, str(options.period_column))
    period = str(stated) if stated else names.find(table.header, PERIODS)
    corner, *tasks = names.without(table.header, [period] if period else [])
    columns = table.read(tasks, [corner, *filter(None, [period])], holes=True)
    table.refuse_blanks(columns, *columns.labels)
    if not len(columns.lines):
        raise table.no_rows()
    agents = columns.labels[corner]
    periods = columns.labels[period] if period else Labels.of(["cost"] * len(columns.lines))
    first, agent = distinct([agents.codes])
    for row in np.setdiff1d(range(len(agent)), distinct([agent, periods.codes])[0])[:1]:
        name = quoted(agents.texts[agents.codes[row]])
        raise table.error(f"{name} has a second row.", int(columns.lines[row]))
    costs = np.full((len(first), len(tasks), len(periods.texts)), np.nan)
    costs[agent, :, periods.codes] = columns.numbers
    last_agent = agents.texts[agents.codes[first[-1]]]
    for name, sums in ((last_agent, costs), (tasks[-1], costs.swapaxes(0, 1))):
        if is_total(name, sums[-1], sums[:-1]):
            raise table.source.error(f"{quoted(name)} is the sum of the others. Remove it.")
    rows, places = np.nonzero(~np.isnan(costs).all(axis=2))
    for row, place, k in np.argwhere(np.isnan(costs) & ~np.isnan(costs).all(axis=2)[..., None])[:1]:
        pair = f"{quoted(agents.texts[agents.codes[first[row]]])} and {quoted(tasks[place])}"
        raise table.source.error(f"{pair} have no cost in {quoted(periods.texts[k])}.")
    heads = Labels(places, tasks, [table.labels[task] for task in tasks] if table.labels else None)
    ends = number_ends(agents.take(first[rows]), heads, options)
    picked = names.pick_scenarios(costs[rows, places], periods.texts, options.scenarios)
    table.source.notes.append(f"Read as a matrix of {len(first):,} rows by {len(tasks):,} columns.")
    return Network(*ends, *picked).with_keys()

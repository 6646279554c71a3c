"""The master problem of column generation: a small LP, kept warm in a dense tableau.

    maximise t  subject to  t <= (linear + p)·y  for each known solution y,

where p ranges over the distributions of the convex blocks. Each group of blocks contributes a
mix of vertices of its own polytope, and vertices are generated on demand as solutions are.

Nothing here has to be accurate for a bound to hold. The answer is only used as a convex
combination of true vertices, and any such p gives a valid bound.

A row reads  basic = table[r, 0] − Σ table[r, c] · nonbasic_c,  and row 0 is t. A label says
whose variable a row or column is: s >= 0 the slack of solution s, −2 − v the share of vertex v,
and FIXED for t, the constant column and the groups' equalities, which are columns 1..groups.
"""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.compiled.runtime import as_index, helper, inlined
from robf_graphs.compiled.vectors import dot, fill
from robf_graphs.evidence.kernels import UPPER, Blocks, add_block_case

FIXED = -1
TOLERANCE = 1e-11  # on a tableau whose entries are scaled to about 1
_LEAST_PIVOT = 1e-9
_MOST_PRICINGS = 30  # rounds of new vertices, for one new solution


class Master(NamedTuple):
    table: Floats
    row_labels: Ints
    column_labels: Ints
    num_rows: Ints  # one entry: those in use
    num_columns: Ints  # likewise
    num_groups: int
    unit: Floats  # one entry: costs are multiplied by it
    totals: Floats  # by slot: a solution's cost in each scenario
    held: Flags  # by slot: whether the solution is in the tableau
    vertices: Floats
    group_of: Ints  # by vertex, or −1 where the place is free
    mixture: Floats  # the scenario costs of the optimal mix of solutions


def new_master(num_scenarios: int, support: int, num_groups: int) -> Master:
    """Room for mixes of about `support` solutions. It has twice as many slots as rows."""
    room = 2 * support + 3 * num_groups + 8
    return Master(
        table=np.empty((room, room)),
        row_labels=np.empty(room, np.int32),
        column_labels=np.empty(room, np.int32),
        num_rows=np.zeros(1, np.int32),
        num_columns=np.zeros(1, np.int32),
        num_groups=num_groups,
        unit=np.ones(1),
        totals=np.empty((2 * room, num_scenarios)),
        held=np.zeros(2 * room, np.bool_),
        vertices=np.empty((2 * room, num_scenarios)),
        group_of=np.empty(2 * room, np.int32),
        mixture=np.zeros(num_scenarios),
    )


@helper
def clear(master: Master) -> None:
    master.num_rows[0] = 0
    master.num_columns[0] = 0
    for slot in range(len(master.held)):
        master.held[slot] = False


@inlined
def value(master: Master) -> float:
    """The optimal t, in the costs' own unit."""
    return master.table[0, 0] / master.unit[0]


@inlined
def noise(master: Master) -> float:
    """A change of the value by less than this may be round-off."""
    return 10 * TOLERANCE / master.unit[0]


@inlined
def _vertex_of(label: int) -> int:
    return FIXED - 1 - label


@helper
def _worst_vertex(master: Master, convex: Blocks, group: int, y: Floats, out: Floats) -> None:
    fill(out, 0.0)
    for b in range(group, len(convex.starts) - 1, master.num_groups):
        add_block_case(convex, b, y, UPPER, out)


@helper
def start(master: Master, linear: Floats, convex: Blocks, slot: int) -> None:
    """Begin again from one solution and its worst case."""
    table = master.table
    y = master.totals[slot]
    groups = master.num_groups
    for s in range(len(master.held)):
        master.held[s] = s == slot
        master.group_of[s] = s if s < groups else -1
    largest = 0.0
    for k in range(len(y)):
        largest = max(largest, abs(y[k]))
        master.mixture[k] = y[k]
    unit = master.unit[0] = 1 / largest if largest > 0 else 1.0
    master.num_rows[0] = groups + 1
    master.num_columns[0] = groups + 2
    for r in range(groups + 1):
        fill(table[r], 0.0)
        master.row_labels[r] = FIXED - r
        master.column_labels[r] = FIXED
    master.column_labels[groups + 1] = slot
    table[0, 0] = unit * dot(linear, y)
    table[0, groups + 1] = 1.0
    for g in range(groups):
        _worst_vertex(master, convex, as_index(g), y, master.vertices[g])
        table[0, g + 1] = unit * dot(master.vertices[g], y)
        table[0, 0] += table[0, g + 1]
        table[g + 1, 0] = table[g + 1, g + 1] = 1.0


@helper
def _pivot(master: Master, row: int, column: int) -> None:
    table = master.table
    rows = master.num_rows[0]
    columns = master.num_columns[0]
    inverse = 1 / table[row, column]
    table[row, column] = 1.0
    for c in range(columns):
        table[row, c] *= inverse
    for r in range(rows):
        factor = table[r, column]
        if r != row and factor != 0:
            table[r, column] = 0.0
            for c in range(columns):
                table[r, c] -= factor * table[row, c]
    leaving = master.row_labels[row]
    master.row_labels[row] = master.column_labels[column]
    master.column_labels[column] = leaving


@helper
def _simplex(master: Master) -> None:
    """Dual steps while a row is infeasible, then primal steps while a column improves."""
    table = master.table
    rows = master.num_rows[0]
    columns = master.num_columns[0]
    for _ in range(4 * (rows + columns)):
        row = as_index(0)
        column = as_index(0)
        worst = -TOLERANCE
        least = np.inf
        for r in range(1, rows):
            if table[r, 0] < worst:
                row = r
                worst = table[r, 0]
        if row:
            for c in range(1, columns):
                if table[row, c] < -_LEAST_PIVOT and master.column_labels[c] != FIXED:
                    ratio = (max(table[0, c], 0.0) + TOLERANCE) / -table[row, c]
                    if ratio < least:
                        column = c
                        least = ratio
        else:
            for c in range(1, columns):
                if table[0, c] < worst and master.column_labels[c] != FIXED:
                    column = c
                    worst = table[0, c]
            for r in range(1, rows if column else 0):
                if table[r, column] > _LEAST_PIVOT:
                    ratio = (max(table[r, 0], 0.0) + TOLERANCE) / table[r, column]
                    if ratio < least:
                        row = r
                        least = ratio
        if not row or not column:
            return
        _pivot(master, row, column)


@helper
def _free_row(master: Master) -> int:
    """An unused row, or else that of the slackest solution. 0 if there is none."""
    if master.num_rows[0] < len(master.table):
        master.num_rows[0] += 1
        return master.num_rows[0] - 1
    row = 0
    slackest = -np.inf
    for r in range(1, master.num_rows[0]):
        if master.row_labels[r] >= 0 and master.table[r, 0] > slackest:
            row = r
            slackest = master.table[r, 0]
    if row:
        master.held[master.row_labels[row]] = False
    return row


@helper
def _free_column(master: Master) -> int:
    """An unused column, or else that of the least promising vertex. 0 if there is none."""
    if master.num_columns[0] < len(master.table):
        master.num_columns[0] += 1
        return master.num_columns[0] - 1
    column = 0
    dearest = TOLERANCE
    for c in range(1, master.num_columns[0]):
        if master.column_labels[c] < FIXED and master.table[0, c] > dearest:
            column = c
            dearest = master.table[0, c]
    if column:
        master.group_of[_vertex_of(master.column_labels[column])] = -1
    return column


@helper
def _add_vertex(master: Master, vertex: int, group: int) -> bool:
    table = master.table
    point = master.vertices[vertex]
    unit = master.unit[0]
    column = _free_column(master)
    if not column:
        return False
    master.column_labels[column] = FIXED - 1 - vertex
    master.group_of[vertex] = group
    for r in range(master.num_rows[0]):
        table[r, column] = table[r, group + 1]
        if master.row_labels[r] >= 0:
            table[r, column] -= unit * dot(point, master.totals[master.row_labels[r]])
    for c in range(master.num_columns[0]):
        if master.column_labels[c] >= 0:
            payoff = unit * dot(point, master.totals[master.column_labels[c]])
            for r in range(master.num_rows[0]):
                table[r, column] -= payoff * table[r, c]
    return True


@helper
def _price_vertices(master: Master, convex: Blocks) -> bool:
    """Add each group's worst case for the present mix of solutions, if it raises t."""
    mixture = master.mixture
    vertex = 0
    added = False
    fill(mixture, 0.0)
    for c in range(master.num_columns[0]):
        slot = master.column_labels[c]
        share = master.table[0, c]
        if slot >= 0:
            for k in range(len(mixture)):
                mixture[k] += share * master.totals[slot, k]
    for g in range(master.num_groups):
        while master.group_of[vertex] >= 0:
            vertex += 1
        _worst_vertex(master, convex, as_index(g), mixture, master.vertices[vertex])
        gain = master.unit[0] * dot(master.vertices[vertex], mixture) - master.table[0, g + 1]
        if gain > 10 * TOLERANCE and _add_vertex(master, vertex, g):
            added = True
    return added


@helper
def add_solution(master: Master, linear: Floats, convex: Blocks, slot: int) -> None:
    """Add the constraint of the solution in this slot, and solve again."""
    table = master.table
    y = master.totals[slot]
    unit = master.unit[0]
    row = _free_row(master)
    columns = master.num_columns[0]
    if not row:
        return
    master.row_labels[row] = slot
    master.held[slot] = True
    for c in range(columns):
        table[row, c] = -table[0, c]
        if master.column_labels[c] < FIXED:
            table[row, c] -= unit * dot(master.vertices[_vertex_of(master.column_labels[c])], y)
    table[row, 0] += unit * dot(linear, y)
    for r in range(master.num_rows[0]):
        if master.row_labels[r] < FIXED:
            payoff = unit * dot(master.vertices[_vertex_of(master.row_labels[r])], y)
            for c in range(columns):
                table[row, c] += payoff * table[r, c]
    for _ in range(_MOST_PRICINGS):
        _simplex(master)
        if not _price_vertices(master, convex):
            return
    _simplex(master)


@helper
def read_distribution(master: Master, convex: Blocks, out: Floats) -> None:
    """The optimal p, rebuilt as an exact convex combination in each group."""
    fill(out, 0.0)
    for g in range(master.num_groups):
        total = 0.0
        for r in range(master.num_rows[0]):
            label = master.row_labels[r]
            share = master.table[r, 0]
            if label < FIXED and master.group_of[_vertex_of(label)] == g and 0 < share < 2:
                total += share
        for r in range(master.num_rows[0]):
            label = master.row_labels[r]
            share = master.table[r, 0]
            if label < FIXED and master.group_of[_vertex_of(label)] == g and 0 < share < 2:
                for k in range(len(out)):
                    out[k] += share / total * master.vertices[_vertex_of(label), k]
        if total == 0:  # round-off has wrecked the tableau; any vertex keeps p valid
            for b in range(g, len(convex.starts) - 1, master.num_groups):
                add_block_case(convex, b, master.totals[0], UPPER, out)

"""Branch and bound for selections, with a dual simplex that each node inherits from its parent.

The objective is linear·y plus a weighted highest cost for each block. The simplex only suggests
dual weights and branches. Every bound is worked out afresh from the costs, so its round-off can
slow the search, but cannot make it wrong.
"""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.runtime import as_index, helper, inlined, kernel
from robf_graphs.compiled.sorting import move_least_first
from robf_graphs.compiled.vectors import copy, dot, fill
from robf_graphs.evidence.kernels import Blocks
from robf_graphs.search.kernels.columns import FREE, IN, OUT
from robf_graphs.search.kernels.incumbent import SharedIncumbent, add_up, offer

_TINY = 1e-9
_SMALLEST_SHARE = 1e-100  # keeps a block's shares from summing to zero
_LARGEST_SHARE = 1e100  # and from overflowing
_ROUND_OFF = 2e-15  # of a sum, relative to the size of its terms
_OBJECTIVE_ROW = 0
_COUNT_ROW = 1  # of the first tableau: the item that makes the count right
WIDTH, NEEDED, PENDING = range(3)


class Tableaus(NamedTuple):
    """The open nodes of a depth-first search. Row 0 is the objective, and column 0 the values.

    With n items, the variable e is item e, n + e is one less that, and 2n + i is the slack of the
    blocks' member i. Fixed items have no column.
    """

    table: Floats
    rows: Ints  # the variable of each
    columns: Ints
    counts: Ints  # WIDTH of the table, items still NEEDED, and the PENDING row to be made 0
    states: Ints
    totals: Floats  # of the items that are in
    bounds: Floats


def new_tableaus(depth: int, items: int, convex: Blocks, scenarios: int) -> Tableaus:
    groups = len(convex.starts) - 1
    height = len(convex.members) - groups + 2
    width = items + groups + 1
    return Tableaus(
        table=np.empty((depth, height, width)),
        rows=np.empty((depth, height), np.int32),
        columns=np.empty((depth, width), np.int32),
        counts=np.empty((depth, 3), np.int32),
        states=np.empty((depth, items), np.int8),
        totals=np.empty((depth, scenarios)),
        bounds=np.empty(depth),
    )


@helper
def _start(stack: Tableaus, costs: Floats, linear: Floats, convex: Blocks, size: int) -> float:
    """A basis with each block's weight on its first member. Returns the scale of the costs."""
    table = stack.table[0]
    rows = stack.rows[0]
    columns = stack.columns[0]
    states = stack.states[0]
    starts, members, masses = convex
    items = len(costs)
    totals = stack.totals[0]
    slope = np.empty(len(linear))
    keys = np.empty(items)
    free = np.empty(items, np.int32)
    copy(linear, slope)
    for b in range(len(starts) - 1):
        slope[members[starts[b]]] += masses[starts[b]]
    fill(totals, 0.0)
    count = as_index(0)
    needed = size
    largest = 1e-300
    for e in range(items):
        for k in range(len(totals)):
            totals[k] += costs[e, k] if states[e] == IN else 0.0
            largest = max(largest, abs(costs[e, k]) if states[e] == FREE else 0.0)
        needed -= states[e] == IN
        if states[e] == FREE:
            keys[count] = dot(slope, costs[e])
            free[count] = e
            count += 1
    stack.counts[0, WIDTH] = count + len(starts) - 1
    stack.counts[0, PENDING] = 0
    stack.counts[0, NEEDED] = needed
    if not 0 < needed < count:
        return 0.0
    move_least_first(keys, free, as_index(0), count, needed)
    move_least_first(keys, free, needed, count, needed + 1)
    marginal = free[needed]
    change = np.empty(len(totals))
    rows[_COUNT_ROW] = marginal
    for j in range(count):
        if j == 0:  # the values. They take the place of the marginal item, which is basic
            copy(totals, change)
            for i in range(needed):
                for k in range(len(change)):
                    change[k] += costs[free[i], k]
            columns[j] = items + marginal
            table[_COUNT_ROW, j] = 0.0
        else:
            is_taken = j <= needed
            e = free[j - 1] if is_taken else free[j]
            sign = -1.0 if is_taken else 1.0
            for k in range(len(change)):
                change[k] = sign * (costs[e, k] - costs[marginal, k])
            columns[j] = items + e if is_taken else e
            table[_COUNT_ROW, j] = -sign
        table[_OBJECTIVE_ROW, j] = dot(slope, change) / largest
        row = _COUNT_ROW + 1
        for b in range(len(starts) - 1):
            for i in range(starts[b] + 1, starts[b + 1]):
                table[row, j] = (change[members[starts[b]]] - change[members[i]]) / largest
                rows[row] = 2 * items + i
                row += 1
    for b in range(len(starts) - 1):
        columns[count + b] = 2 * items + starts[b]
        table[_OBJECTIVE_ROW, count + b] = masses[starts[b]]
        table[_COUNT_ROW, count + b] = 0.0
        for row in range(_COUNT_ROW + 1, len(table)):
            is_of_block = starts[b] <= rows[row] - 2 * items < starts[b + 1]
            table[row, count + b] = 1.0 if is_of_block else 0.0
    return 1 / largest


@inlined
def _negate(table: Floats, row: int, width: int, constant: float) -> None:
    for j in range(width):
        table[row, j] = -table[row, j]
    table[row, 0] += constant


@inlined
def _drop(table: Floats, columns: Ints, j: int, width: int) -> int:
    for row in range(len(table)):
        table[row, j] = table[row, width - 1]
    columns[j] = columns[width - 1]
    return width - 1


@inlined
def _pivot(table: Floats, row: int, width: int, scratch: Floats) -> int:
    """Raise a negative row to 0. Returns the column that it changes place with, or 0 for none."""
    j = 0
    cost = 1.0
    rate = 0.0
    for c in range(1, width):
        if table[row, c] > _TINY and table[0, c] * rate < cost * table[row, c]:
            j = c
            cost = table[0, c]
            rate = table[row, c]
    if j:
        inverse = 1 / rate
        for c in range(width):
            scratch[c] = -inverse * table[row, c]
        scratch[j] = inverse
        for r in range(len(table)):
            factor = table[r, j]
            table[r, j] = 0.0
            for c in range(width):
                table[r, c] += factor * scratch[c]
        for c in range(width):
            table[row, c] = scratch[c]
    return j


@inlined
def _steepest_row(table: Floats, rows: Ints, width: int, items: int) -> int:
    """The row that is furthest out of range for its length, or the objective's if none is."""
    steepest = as_index(_OBJECTIVE_ROW)
    worst = 0.0
    for row in range(1, len(table)):
        above_one = table[row, 0] - 1 if rows[row] < 2 * items else 0.0
        excess = max(-table[row, 0], above_one)
        if excess > _TINY:
            norm = _TINY
            for j in range(1, width):
                norm += table[row, j] ** 2
            if excess**2 > worst * norm:
                steepest = row
                worst = excess**2 / norm
    return steepest


@helper
def _solve(
    table: Floats,
    rows: Ints,
    columns: Ints,
    counts: Ints,
    items: int,
    limit: float,
    scratch: Floats,
) -> bool:
    """Pivot until no row is out of range, or the objective passes `limit`. False if stuck."""
    width = as_index(counts[WIDTH])
    row = as_index(counts[PENDING])
    for _ in range(20 * len(table) + 4 * width):
        if not counts[PENDING]:
            row = _steepest_row(table, rows, width, items)
            if row == _OBJECTIVE_ROW or table[_OBJECTIVE_ROW, 0] > limit:
                return True
        if table[row, 0] > 1:
            _negate(table, row, width, 1.0)
            rows[row] = (rows[row] + items) % (2 * items)
        j = _pivot(table, row, width, scratch)
        if not j:
            return False
        rows[row], columns[j] = columns[j], rows[row]
        if counts[PENDING]:
            width = counts[WIDTH] = _drop(table, columns, j, width)
            counts[PENDING] = 0
    return False


@inlined
def _fix(states: Ints, totals: Floats, counts: Ints, costs: Floats, variable: int) -> None:
    """Make a variable 0 for good."""
    e = variable if variable < len(costs) else variable - len(costs)
    states[e] = OUT if variable == e else IN
    if variable != e:
        counts[NEEDED] -= 1
        for k in range(len(totals)):
            totals[k] += costs[e, k]


@inlined
def _slope(
    table: Floats,
    columns: Ints,
    width: int,
    items: int,
    convex: Blocks,
    shares: Floats,
    slope: Floats,
) -> None:
    """Add the simplex's duals, made into a distribution that the blocks allow."""
    starts, members, masses = convex
    fill(shares, _SMALLEST_SHARE)
    for j in range(1, width):
        if columns[j] >= 2 * items and table[0, j] > 0:
            shares[columns[j] - 2 * items] = min(table[0, j], _LARGEST_SHARE)
    for b in range(len(starts) - 1):
        total = 0.0
        for i in range(starts[b], starts[b + 1]):
            total += shares[i]
        for i in range(starts[b], starts[b + 1]):
            slope[members[i]] += masses[starts[b]] / total * shares[i]


@inlined
def _pick(table: Floats, rows: Ints, width: int, items: int, inverse: Floats) -> int:
    """The fractional item whose first pivots would cost most. Negative if it had better be 1."""
    pick = 0
    best = 0.0
    for j in range(1, width):
        inverse[j] = 1 / (abs(table[0, j]) + _TINY)
    for row in range(1, len(table)):
        if rows[row] < 2 * items and _TINY < table[row, 0] < 1 - _TINY:
            up = _TINY
            down = _TINY
            for j in range(1, width):
                rate = table[row, j] * inverse[j]
                up += max(rate, 0.0)
                down += max(-rate, 0.0)
            up = (1 - table[row, 0]) / up
            down = table[row, 0] / down
            if up * down > best:
                pick = row if down < up else -row
                best = up * down
    return pick


@inlined
def _free_bound(
    costs: Floats, slope: Floats, rows: Ints, columns: Ints, width: int, needed: int, out: Floats
) -> tuple[float, float]:
    """A bound on the weight of the free items that are needed, and the price λ that gives it.

    For any λ, they weigh at least λ each, plus what each free item weighs less than λ. We take the
    weight of the first basic item. `out` gets the weight of each column's item.
    """
    items = len(costs)
    price = np.nan
    bound = 0.0
    magnitude = 0.0
    num_below = 0
    for place in range(1, len(rows) + width):
        column = place - len(rows)
        if column == 0:  # the values
            continue
        variable = rows[place] if column < 0 else columns[column]
        if variable >= 2 * items:  # a slack
            continue
        weight = dot(slope, costs[variable if variable < items else variable - items])
        if np.isnan(price):
            price = weight
        if column > 0:
            out[column] = weight
        if weight < price:
            bound += weight
            num_below += 1
            magnitude += abs(weight)
    rest = price * (needed - num_below)
    return bound + rest - _ROUND_OFF * (magnitude + abs(rest)), price


@kernel
def dive(
    size: int,
    costs: Floats,
    ids: Ints,
    linear: Floats,
    convex: Blocks,
    stack: Tableaus,
    incumbent: SharedIncumbent,
    nodes: int,
) -> tuple[int, bool]:
    """From `stack.states[0]`. Returns how many nodes are left, and whether the last is stuck."""
    items = len(costs)
    top = 1
    scale = _start(stack, costs, linear, convex, size)
    slope = np.empty(len(linear))
    shares = np.empty(len(convex.members))
    y = np.empty(len(linear))
    scratch = np.empty(stack.table.shape[2])
    weights = np.empty(stack.table.shape[2])
    chosen = np.empty(items, np.int32)
    numbers = np.empty(items, np.int32)
    for e in range(items):
        numbers[e] = e
    while 0 < top < len(stack.bounds) and nodes > 0 and not incumbent.stop[0]:
        top -= 1
        nodes -= 1
        cutoff = incumbent.cutoff[0]
        table = stack.table[top]
        rows = stack.rows[top]
        columns = stack.columns[top]
        counts = stack.counts[top]
        states = stack.states[top]
        totals = stack.totals[top]
        if stack.bounds[top] >= cutoff:
            continue
        if not scale or not _solve(
            table, rows, columns, counts, items, scale * cutoff + _TINY, scratch
        ):
            free = 0
            for e in range(items):
                free += states[e] == FREE
            if 0 <= counts[NEEDED] <= free:
                return top + 1, True
            continue

        width = as_index(counts[WIDTH])
        copy(linear, slope)
        _slope(table, columns, width, items, convex, shares, slope)
        free_part, price = _free_bound(costs, slope, rows, columns, width, counts[NEEDED], weights)
        bound = dot(slope, totals) + free_part
        if bound >= cutoff:
            continue
        pick = _pick(table, rows, width, items, scratch)
        if not pick:  # the simplex has a selection, if it is right
            count = _rounded(table, rows, columns, width, states, chosen)
            if count == size:
                add_up(costs, numbers, chosen, count, y)
                offer(incumbent, y, ids, chosen, count)
            if not bound >= incumbent.cutoff[0]:
                return top + 1, True
            continue
        if bound > stack.bounds[top]:
            stack.bounds[top] = bound
        for j in range(width - 1, 0, -1):  # to differ from the bound's choice adds at least this
            extra = weights[j] - price if columns[j] < items else price - weights[j]
            if columns[j] < 2 * items and extra > 0 and bound + extra * (1 - 1e-14) >= cutoff:
                _fix(states, totals, counts, costs, as_index(columns[j]))
                width = _drop(table, columns, j, width)
        counts[WIDTH] = width
        counts[PENDING] = abs(pick)
        _branch(stack, top, costs, pick)
        top += 2
    return top, False


@helper
def _rounded(
    table: Floats, rows: Ints, columns: Ints, width: int, states: Ints, chosen: Ints
) -> int:
    """Put the items that the simplex takes in `chosen`, and return their count."""
    items = len(states)
    count = 0
    for e in range(items):
        if states[e] == IN:
            chosen[count] = e
            count += 1
    for row in range(1, len(table)):
        if rows[row] < 2 * items and (table[row, 0] > 0.5) == (rows[row] < items):
            chosen[count] = rows[row] % items
            count += 1
    for j in range(1, width):
        if items <= columns[j] < 2 * items:
            chosen[count] = columns[j] - items
            count += 1
    return count


@inlined
def _branch(stack: Tableaus, top: int, costs: Floats, pick: int) -> None:
    """Two nodes in place of one, the likelier on top."""
    table, rows, columns, counts, states, totals, bounds = stack
    width = as_index(counts[top, WIDTH])
    row = abs(pick)
    items = len(costs)
    for r in range(table.shape[1]):
        rows[top + 1, r] = rows[top, r]
        for j in range(width):
            table[top + 1, r, j] = table[top, r, j]
    for j in range(width):
        columns[top + 1, j] = columns[top, j]
    for e in range(items):
        states[top + 1, e] = states[top, e]
    for k in range(totals.shape[1]):
        totals[top + 1, k] = totals[top, k]
    for i in range(3):
        counts[top + 1, i] = counts[top, i]
    bounds[top + 1] = bounds[top]
    zero = top + 1 if pick > 0 else top
    one = top if pick > 0 else top + 1
    _negate(table[zero], row, width, 0.0)
    table[one, row, 0] -= 1
    variable = as_index(rows[top, row])
    _fix(states[zero], totals[zero], counts[zero], costs, variable)
    _fix(states[one], totals[one], counts[one], costs, (variable + items) % (2 * items))

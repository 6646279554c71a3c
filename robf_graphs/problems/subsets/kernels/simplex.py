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
    labels = (np.empty((depth, size), np.int32) for size in (height, width, 3))
    rows, columns, counts = labels
    states = np.empty((depth, items), np.int8)
    totals = np.empty((depth, scenarios))
    return Tableaus(
        np.empty((depth, height, width)), rows, columns, counts, states, totals, np.empty(depth)
    )


@helper
def _start(stack: Tableaus, costs: Floats, linear: Floats, convex: Blocks, size: int) -> float:
    """A basis with each block's weight on its first member. Returns the scale of the costs."""
    table = stack.table[0]
    rows = stack.rows[0]
    columns = stack.columns[0]
    states = stack.states[0]
    (starts, members, masses) = convex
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
            count = count + 1
    stack.counts[0, WIDTH] = count + len(starts) - 1
    stack.counts[0, PENDING] = 0
    stack.counts[0, NEEDED] = needed
    if not 0 < needed < count:
        return 0.0
    move_least_first(keys, free, as_index(0), count, needed)
    move_least_first(keys, free, needed, count, needed + 1)
    marginal = free[needed]
    change = np.empty(len(totals))
    for j in range(count):  # column 0 takes the place of the marginal item, which is basic
        e = free[j - 1 if j <= needed else j] if j else marginal
        sign = -1.0 if j <= needed else 1.0
        for k in range(len(change)):
            change[k] = sign * (costs[e, k] - costs[marginal, k]) if j else totals[k]
        for i in range(0 if j else needed):
            for k in range(len(change)):
                change[k] += costs[free[i], k]
        columns[j] = e + items * (sign < 0)
        row = 2
        table[0, j] = dot(slope, change) / largest
        table[1, j] = -sign * (j > 0)
        rows[1] = marginal
        for b in range(len(starts) - 1):
            for i in range(starts[b] + 1, starts[b + 1]):
                table[row, j] = (change[members[starts[b]]] - change[members[i]]) / largest
                rows[row] = 2 * items + i
                row = row + 1
    for b in range(len(starts) - 1):
        columns[count + b] = 2 * items + starts[b]
        for row in range(len(table)):
            own = row > 1 and starts[b] <= rows[row] - 2 * items < starts[b + 1]
            table[row, count + b] = 1.0 if own else 0.0 if row else masses[starts[b]]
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
def _pivot(table: Floats, row: int, width: int, own: Floats) -> int:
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
            own[c] = -inverse * table[row, c]
        own[j] = inverse
        for r in range(len(table)):
            factor = table[r, j]
            table[r, j] = 0.0
            for c in range(width):
                table[r, c] += factor * own[c]
        for c in range(width):
            table[row, c] = own[c]
    return j


@helper
def _solve(
    table: Floats, rows: Ints, columns: Ints, counts: Ints, items: int, limit: float, own: Floats
) -> bool:
    """Pivot until no row is out of range, or the objective passes `limit`. False if stuck."""
    width = as_index(counts[WIDTH])
    row = as_index(counts[PENDING])
    for _ in range(20 * len(table) + 4 * width):
        worst = 0.0
        for r in range(1, 0 if counts[PENDING] else len(table)):
            excess = max(-table[r, 0], table[r, 0] - 1 if rows[r] < 2 * items else 0.0)
            if excess > _TINY:
                norm = _TINY
                for c in range(1, width):
                    norm += table[r, c] ** 2
                if excess**2 > worst * norm:
                    row = r
                    worst = excess**2 / norm
        if not counts[PENDING] and (not worst or table[0, 0] > limit):
            return True
        if table[row, 0] > 1:
            _negate(table, row, width, 1.0)
            rows[row] = (rows[row] + items) % (2 * items)
        j = _pivot(table, row, width, own)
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
    fill(shares, 1e-100)
    for j in range(1, width):
        if columns[j] >= 2 * items and table[0, j] > 0:
            shares[columns[j] - 2 * items] = min(table[0, j], 1e100)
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
            up = down = _TINY
            for j in range(1, width):
                rate = table[row, j] * inverse[j]
                up = up + max(rate, 0.0)
                down = down + max(-rate, 0.0)
            up = (1 - table[row, 0]) / up
            down = table[row, 0] / down
            if up * down > best:
                pick = row if down < up else -row
                best = up * down
    return pick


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
    own = np.empty(stack.table.shape[2])
    weights = np.empty(stack.table.shape[2])
    chosen = np.empty(items, np.int32)
    numbers = np.empty(items, np.int32)
    for e in range(items):
        numbers[e] = e
    while 0 < top < len(stack.bounds) and nodes > 0 and not incumbent.stop[0]:
        top = top - 1
        nodes = nodes - 1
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
            table, rows, columns, counts, items, scale * cutoff + _TINY, own
        ):
            free = 0
            for e in range(items):
                free += states[e] == FREE
            if 0 <= counts[NEEDED] <= free:
                return top + 1, True
            continue

        # For any price λ of the count, no selection is below its fixed items' weight, plus λ for
        # each that is needed, plus what each free item weighs less than λ.
        width = as_index(counts[WIDTH])
        price = np.nan
        magnitude = 0.0
        below = 0
        copy(linear, slope)
        _slope(table, columns, width, items, convex, shares, slope)
        bound = dot(slope, totals)
        for place in range(1, len(table) + width):
            j = place - len(table)
            variable = rows[place] if j < 0 else columns[j] if j else 2 * items
            if variable < 2 * items:
                weight = dot(slope, costs[variable if variable < items else variable - items])
                price = weight if price != price else price
                weights[max(j, 0)] = weight
                if weight < price:
                    bound = bound + weight
                    below = below + 1
                    magnitude = magnitude + abs(weight)
        rest = price * (counts[NEEDED] - below)
        bound += rest - 2e-15 * (magnitude + abs(rest))
        if bound >= cutoff:
            continue
        pick = _pick(table, rows, width, items, own)
        if not pick:  # the simplex has a selection, if it is right
            count = _rounded(table, rows, columns, width, states, chosen)
            if count == size:
                add_up(costs, numbers, chosen, count, y)
                offer(incumbent, y, ids, chosen, count)
            if not bound >= incumbent.cutoff[0]:
                return top + 1, True
            continue
        stack.bounds[top] = max(stack.bounds[top], bound) if bound == bound else stack.bounds[top]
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
    items = len(states)
    count = 0
    for e in range(items):
        if states[e] == IN:
            chosen[count] = e
            count = count + 1
    for row in range(1, len(table)):
        if rows[row] < 2 * items and (table[row, 0] > 0.5) == (rows[row] < items):
            chosen[count] = rows[row] % items
            count = count + 1
    for j in range(1, width):
        if items <= columns[j] < 2 * items:
            chosen[count] = columns[j] - items
            count = count + 1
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
    zero = top + (pick > 0)
    one = top + (pick < 0)
    _negate(table[zero], row, width, 0.0)
    table[one, row, 0] -= 1
    variable = as_index(rows[top, row])
    _fix(states[zero], totals[zero], counts[zero], costs, variable)
    _fix(states[one], totals[one], counts[one], costs, (variable + items) % (2 * items))

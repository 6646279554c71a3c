"""Arcs that are indexed for a search, and the lines along them."""

import math
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.compiled.runtime import as_index, in_place, inlined, kernel
from robf_graphs.compiled.vectors import full_ints, no_flags


class Arcs(NamedTuple):
    """A directed network, sorted by tail, with the two ends of a query."""

    ids: Ints  # by arc: its row of costs. Several arcs may share a row
    tails: Ints
    heads: Ints
    out_starts: Ints  # node v's arcs are out_starts[v] to out_starts[v + 1]
    in_starts: Ints  # the same for positions in `in_arcs`
    in_arcs: Ints
    source: int
    target: int

    @property
    def num_nodes(self) -> int:
        return len(self.in_starts) - 1


@inlined
def count_nodes(arcs: Arcs) -> int:
    """`Arcs.num_nodes` for kernels, which know no properties."""
    return len(arcs.in_starts) - 1


@kernel
def index_arcs(
    ids: Ints, tails: Ints, heads: Ints, num_nodes: int, source: int, target: int
) -> Arcs:
    """Sort and index these arcs, which are 32-bit arrays in any order."""
    # A counting sort. The counts stand two places on, so that placing the arcs leaves the starts.
    out_starts = full_ints(num_nodes + 2, as_index(0))
    in_starts = full_ints(num_nodes + 2, as_index(0))
    for e in range(len(ids)):
        out_starts[tails[e] + 2] += 1
        in_starts[heads[e] + 2] += 1
    for v in range(num_nodes):
        out_starts[v + 2] += out_starts[v + 1]
        in_starts[v + 2] += in_starts[v + 1]

    sorted_ids = np.empty(len(ids), np.int32)
    sorted_tails = np.empty(len(ids), np.int32)
    sorted_heads = np.empty(len(ids), np.int32)
    in_arcs = np.empty(len(ids), np.int32)
    for e in range(len(ids)):
        arc = out_starts[tails[e] + 1]
        out_starts[tails[e] + 1] += 1
        sorted_ids[arc] = ids[e]
        sorted_tails[arc] = tails[e]
        sorted_heads[arc] = heads[e]
        in_arcs[in_starts[heads[e] + 1]] = arc
        in_starts[heads[e] + 1] += 1
    return Arcs(
        sorted_ids,
        sorted_tails,
        sorted_heads,
        out_starts[:-1],
        in_starts[:-1],
        in_arcs,
        source,
        target,
    )


@kernel
def reached(arcs: Arcs, is_open: Flags, starts: Ints, backwards: bool) -> Ints:
    """The nodes that open arcs lead to from these, or from which they lead there."""
    first_arcs = arcs.in_starts if backwards else arcs.out_starts
    is_reached = no_flags(count_nodes(arcs))
    found = np.empty(count_nodes(arcs), np.int32)
    count = 0
    for start in starts:
        if not is_reached[start]:
            is_reached[start] = True
            found[count] = start
            count += 1
    done = 0
    while done < count:
        u = found[done]
        done += 1
        for i in range(first_arcs[u], first_arcs[u + 1]):
            arc = arcs.in_arcs[i] if backwards else i
            v = arcs.tails[arc] if backwards else arcs.heads[arc]
            if is_open[arc] and not is_reached[v]:
                is_reached[v] = True
                found[count] = v
                count += 1
    return found[:count]


@inlined
def wrapped(degrees: float) -> float:
    """A longitude, or a difference of two, from −180 to 180."""
    return float(degrees - 360 * np.rint(degrees / 360))


@in_place
def _angle(points: Floats, i: int, j: int) -> float:
    """Half of that between two points on the globe, by the haversine formula."""
    north_i = math.radians(points[i, 1])
    north_j = math.radians(points[j, 1])
    across = math.sin(math.radians(points[j, 0] - points[i, 0]) / 2) ** 2
    chord = math.sin((north_j - north_i) / 2) ** 2 + math.cos(north_i) * math.cos(north_j) * across
    return math.asin(math.sqrt(1.0 if chord > 1 else chord))


@in_place
def _put_between(points: Floats, i: int, j: int, share: float, out: Floats) -> None:
    out[0] = wrapped(points[i, 0] + share * wrapped(points[j, 0] - points[i, 0]))
    out[1] = points[i, 1] + share * (points[j, 1] - points[i, 1])


@in_place
def _put_part(points: Floats, first: int, last: int, start: float, end: float, out: Floats) -> int:
    """Write the stretch between two shares of a line's length. Returns how many points it has."""
    step = 1 if last > first else -1
    length = 0.0
    for i in range(first, last, step):
        length += _angle(points, i, i + step)
    count = 0
    covered = 0.0
    for i in range(first, last, step):
        own = _angle(points, i, i + step)
        is_last = i + step == last
        if count == 0 and (is_last or covered + own > start * length):
            share = (start * length - covered) / max(own, 1e-300)
            _put_between(points, i, i + step, share, out[0])
            count = 1
        if count and (is_last or covered + own >= end * length):
            share = (end * length - covered) / max(own, 1e-300)
            _put_between(points, i, i + step, share, out[count])
            return count + 1
        if count:
            out[count, 0] = points[i + step, 0]
            out[count, 1] = points[i + step, 1]
            count += 1
        covered += own
    return count


@kernel
def line_along(
    line_starts: Ints, points: Floats, lines: Ints, forward: Flags, starts: Floats, ends: Floats
) -> Floats:
    """Some lines end to end, each from the share `starts` of its length to the share `ends`."""
    most = 1
    for line in lines:
        most += line_starts[line + 1] - line_starts[line] - 1
    out = np.empty((most, 2))
    count = 0  # a line begins where the one before it ended, which is written over
    for position, line in enumerate(lines):
        first = as_index(line_starts[line])
        last = as_index(line_starts[line + 1] - 1)
        if not forward[position]:
            first, last = last, first
        if starts[position] > 0 or ends[position] < 1:
            count += (
                _put_part(points, first, last, starts[position], ends[position], out[count:]) - 1
            )
            continue
        step = 1 if last > first else -1
        for i in range(first, last + step, step):
            out[count, 0] = points[i, 0]
            out[count, 1] = points[i, 1]
            count += 1
        count -= 1
    return out[: count + 1]

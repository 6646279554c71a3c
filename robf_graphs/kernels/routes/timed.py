"""Routes whose links cost what they cost when the vehicle gets there.

Within a slot a link is driven at that slot's speed, so leaving later never means arriving earlier
(Ichoua, Gendreau and Potvin, 2003). Time stops at the end of the table: no duration is overrated.
"""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.kernels.blocks import Blocks
from robf_graphs.kernels.columns import CUTOFF, SharedIncumbent, offer
from robf_graphs.kernels.jit import helper, kernel, wide
from robf_graphs.kernels.routes.labels import bound_of
from robf_graphs.kernels.routes.paths import Arcs

_LABELS_KEPT = 6  # at each node, to dominate later ones


class Clock(NamedTuple):
    times: Floats  # by scenario, slot and link
    length: float  # of a slot
    into: float  # how far into the first slot the trip begins. Clocks count from there


class Steps(NamedTuple):
    """By the id of an arc: a wait, and then a share of a link, or of the link −1, which is none."""

    waits: Floats
    links: Ints
    shares: Floats = np.ones(0)  # the default is for the trips that 0.2.0 pickled


@helper
def _drive(clock: Clock, k: int, link: int, share: float, now: float, end: float) -> float:
    """The clock after a share of a link that is entered `now`, or `end` if that comes first."""
    slot = int((clock.into + now) / clock.length)
    left = share
    while link >= 0 and now < end and slot < clock.times.shape[1]:
        whole, change = clock.times[k, slot, link], (slot + 1) * clock.length - clock.into
        if now + left * whole <= change:
            return min(now + left * whole, end)
        left -= (change - now) / whole if change > now else 0.0
        now, slot = change, slot + 1
    return min(now, end)


@kernel
def replay_all(clock: Clock, route: Steps, stops: Ints, departures: int) -> Floats:
    """The seconds to each stop, which is a count of links, for departures a slot apart."""
    seconds = np.empty((len(clock.times), departures, len(stops)))
    end = clock.times.shape[1] * clock.length - clock.into
    for k in range(len(clock.times)):
        for departure in range(departures):
            start = now = departure * clock.length
            done = 0
            for stop in range(len(stops)):
                for i in range(done, stops[stop]):
                    now += route.waits[i]
                    now = _drive(clock, k, wide(route.links[i]), route.shares[i], now, end)
                seconds[k, departure, stop], done = now - start, stops[stop]
    return seconds


@kernel
def least_times(
    clock: Clock, steps: Steps, ids: Ints, earliest: Floats, latest: Floats, out: Floats
) -> None:
    """By arc and scenario: its least cost between two clocks. A single row stands for all arcs."""
    last = clock.times.shape[1] - 1
    for k in range(len(clock.times)):
        for e in range(len(ids)):
            link, row, least = steps.links[ids[e]], min(e, len(earliest) - 1), np.inf
            first = min(int((clock.into + earliest[row, k]) / clock.length), last)
            final = min(int((clock.into + latest[row, k]) / clock.length), last)
            for slot in range(first, max(first, final) + 1 if link >= 0 else 0):
                least = min(least, clock.times[k, slot, link])
            out[e, k] = steps.waits[ids[e]] + (steps.shares[ids[e]] * least if link >= 0 else 0.0)


@kernel
def search_labels(
    arcs: Arcs,
    clock: Clock,
    steps: Steps,
    end: float,
    weights: Floats,
    ahead: Floats,
    blocks: Blocks,
    width: int,
    incumbent: SharedIncumbent,
    labels: int,
) -> bool:
    """Offer every path whose lower costs leave it below the cutoff. False if `labels` are too few.

    A label also has its true clocks, and only one that is nowhere later dominates it.
    """
    (nodes, metrics), scenarios = ahead.shape, len(clock.times)
    sums, clocks = np.empty((nodes + 1, metrics)), np.empty((nodes + 1, scenarios))
    order, path, cursor = (
        np.empty(len(weights), np.int32),
        np.empty(nodes, np.int32),
        np.empty(nodes, np.int32),
    )
    for e in range(len(order)):
        i, key = e, weights[e, 0] + ahead[arcs.heads[e], 0]
        while i > arcs.out_starts[arcs.tails[e]]:
            if weights[order[i - 1], 0] + ahead[arcs.heads[order[i - 1]], 0] <= key:
                break
            order[i], i = order[i - 1], i - 1
        order[i] = e
    on_path, seen = np.empty(nodes, np.bool_), np.empty(nodes, np.int64)
    kept, z = np.empty((nodes * _LABELS_KEPT, scenarios)), np.empty(width)
    for v in range(nodes):
        on_path[v], seen[v] = v == arcs.source, 0
    for metric in range(metrics):
        sums[0, metric] = 0.0
    for k in range(scenarios):
        clocks[0, k] = 0.0
    depth, u, cursor[0] = wide(0), arcs.source, arcs.out_starts[arcs.source]
    while labels > 0 and not incumbent.stop[0]:
        if cursor[depth] == arcs.out_starts[u + 1]:
            if depth == 0:
                return True
            on_path[u], depth = False, depth - 1
            u = arcs.tails[path[depth]]
            continue
        e, after, cutoff = order[cursor[depth]], depth + 1, incumbent.figures[CUTOFF]
        v, path[depth] = arcs.heads[e], e
        cursor[depth] += 1
        if on_path[v]:
            continue
        labels -= 1
        for metric in range(metrics):
            sums[after, metric] = sums[depth, metric] + weights[e, metric]
        if bound_of(sums, after, ahead, wide(v), blocks, z, cutoff) >= cutoff:
            continue
        link = wide(steps.links[arcs.ids[e]])
        share = steps.shares[arcs.ids[e]]
        wait = steps.waits[arcs.ids[e]]
        for k in range(scenarios):
            clocks[after, k] = _drive(clock, k, link, share, clocks[depth, k] + wait, end)
        if v == arcs.target:
            offer(incumbent, clocks[after], arcs.ids, path, after)
            continue
        first, dominated = v * _LABELS_KEPT, False
        for a in range(first, first + min(seen[v], _LABELS_KEPT)):
            k = 0
            while k < scenarios and kept[a, k] <= clocks[after, k]:
                k += 1
            dominated |= k == scenarios
        if not dominated:
            for k in range(scenarios):
                kept[first + seen[v] % _LABELS_KEPT, k] = clocks[after, k]
            seen[v] += 1
            depth, u, on_path[v], cursor[after] = after, v, True, arcs.out_starts[v]
    return False

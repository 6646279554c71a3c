"""The seconds of legs, by the time at which they begin and by scenario."""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.heap import is_empty, new_heap, pop, push
from robf_graphs.compiled.runtime import as_index, helper, kernel
from robf_graphs.compiled.vectors import full_floats, full_ints
from robf_graphs.network.kernels import Arcs, count_nodes
from robf_graphs.routing.kernels.timed import Steps, Timetable, drive

_NONE = -1
_NEEDED = -2


class Doors(NamedTuple):
    """The steps between some places and the states of the roads."""

    places: Ints
    states: Ints
    steps: Steps
    weights: Floats


class _Tree(NamedTuple):
    distances: Floats  # by state
    parents: Ints  # by state: an arc, or -2 - d for the source's door d
    order: Ints  # the states that were settled


@helper
def _tree_from(arcs: Arcs, weights: Floats, source: Doors, targets: Doors) -> _Tree:
    """By Dijkstra's algorithm, until the states of all the targets' doors are settled."""
    distances = full_floats(count_nodes(arcs), np.inf)
    parents = full_ints(count_nodes(arcs), as_index(_NONE))
    wanted = full_ints(count_nodes(arcs), as_index(0))
    order = np.empty(count_nodes(arcs), np.int32)
    heap = new_heap(len(weights) + len(source.states) + 1)
    for state in targets.states:
        wanted[state] += 1
    for door, state in enumerate(source.states):
        if source.weights[door] < distances[state]:
            distances[state] = source.weights[door]
            parents[state] = -2 - door
            push(heap, as_index(state), distances[state])
    left = len(targets.states)
    count = 0
    while left and not is_empty(heap):
        u, distance = pop(heap)
        if distance > distances[u]:
            continue
        order[count] = u
        count += 1
        left -= wanted[u]
        for arc in range(arcs.out_starts[u], arcs.out_starts[u + 1]):
            v = arcs.heads[arc]
            if distance + weights[arc] < distances[v]:
                distances[v] = distance + weights[arc]
                parents[v] = arc
                push(heap, as_index(v), distances[v])
    return _Tree(distances, parents, order[:count])


@helper
def _take_step(
    timetable: Timetable, steps: Steps, step: int, before: Floats, after: Floats
) -> None:
    link = as_index(steps.links[step])
    for k in range(len(before)):
        entered = before[k] + steps.waits[step]
        after[k] = drive(timetable, k, link, steps.shares[step], entered, np.inf)


@kernel
def legs_from(
    arcs: Arcs,
    weights: Floats,
    steps: Steps,
    source: Doors,
    targets: Doors,
    timetable: Timetable,
    departs: Floats,
    seconds: Floats,
) -> None:
    """Fill `seconds`, by target, departure and scenario, for the paths of least weight.

    `weights` and `steps` are by arc. A target that cannot be reached keeps what it has.
    """
    tree = _tree_from(arcs, weights, source, targets)
    least = full_floats(len(seconds), np.inf)
    best_doors = full_ints(len(seconds), as_index(_NONE))
    for door, place in enumerate(targets.places):
        distance = tree.distances[targets.states[door]] + targets.weights[door]
        if distance < least[place]:
            least[place] = distance
            best_doors[place] = door

    rows = full_ints(count_nodes(arcs), as_index(_NONE))  # by state: its row of clocks
    for best in best_doors:
        state = as_index(targets.states[best])
        while best != _NONE and rows[state] == _NONE:
            rows[state] = _NEEDED
            if tree.parents[state] >= 0:
                state = as_index(arcs.tails[tree.parents[state]])
    count = 0
    for settled in tree.order:
        if rows[settled] == _NEEDED:
            rows[settled] = count
            tree.order[count] = settled
            count += 1

    clocks = np.empty((count + 2, seconds.shape[2]))
    start, end = clocks[count], clocks[count + 1]
    for g, depart in enumerate(departs):
        start[:] = depart
        for row in range(count):
            parent = as_index(tree.parents[tree.order[row]])
            if parent >= 0:
                _take_step(timetable, steps, parent, clocks[rows[arcs.tails[parent]]], clocks[row])
            else:
                _take_step(timetable, source.steps, -2 - parent, start, clocks[row])
        for place, best in enumerate(best_doors):
            if best != _NONE:
                _take_step(
                    timetable,
                    targets.steps,
                    as_index(best),
                    clocks[rows[targets.states[best]]],
                    end,
                )
                for k in range(len(end)):
                    seconds[place, g, k] = end[k] - depart


@kernel
def drive_leg(timetable: Timetable, route: Steps, clocks: Floats) -> Floats:
    """The clocks after a route, by departure and scenario."""
    after = clocks.copy()
    for row in range(len(after)):
        for step in range(len(route.links)):
            _take_step(timetable, route, step, after[row], after[row])
    return after

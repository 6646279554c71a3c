"""The seconds of the legs from one place, by the time at which they begin and by scenario."""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled import dijkstra
from robf_graphs.compiled.dijkstra import NodeLabels, Offer
from robf_graphs.compiled.runtime import as_index, helper, implements, kernel
from robf_graphs.compiled.vectors import full_floats, full_ints
from robf_graphs.network.kernels import Arcs, count_nodes
from robf_graphs.routing.kernels.timed import SlotTimes, Steps, drive

_NONE = -1
_NEEDED = -2


class PlaceSteps(NamedTuple):
    """The steps between some places and the states of the roads. A place may have several."""

    places: Ints
    states: Ints
    steps: Steps
    weights: Floats


class _ToStates(NamedTuple):
    """Until some states are settled. A parent is an arc, or -1 - s for the source's step s."""

    arcs: Arcs
    weights: Floats
    times_wanted: Ints  # by state
    num_left: Ints  # one entry


@implements(dijkstra.is_done, _ToStates, inline=True)
def _are_all_settled(variant: _ToStates, labels: NodeLabels, state: int, key: float) -> bool:
    variant.num_left[0] -= variant.times_wanted[state]
    return bool(variant.num_left[0] == 0)


@implements(dijkstra.ways_from, _ToStates, inline=True)
def _arcs_out(variant: _ToStates, labels: NodeLabels, state: int) -> tuple[int, int]:
    return variant.arcs.out_starts[state], variant.arcs.out_starts[state + 1]


@implements(dijkstra.offer_along, _ToStates, inline=True)
def _to_the_head(variant: _ToStates, state: int, distance: float, arc: int) -> Offer:
    head = as_index(variant.arcs.heads[arc])
    return Offer(node=head, distance=distance + variant.weights[arc], ahead=0.0, parent=arc)


@helper
def _tree_from(arcs: Arcs, weights: Floats, source: PlaceSteps, targets: PlaceSteps) -> NodeLabels:
    labels = dijkstra.new_labels(count_nodes(arcs), len(weights) + len(source.states) + 1)
    for step, state in enumerate(source.states):
        distance = source.weights[step]
        offer = Offer(node=as_index(state), distance=distance, ahead=0.0, parent=-1 - step)
        dijkstra.reach(labels, offer)
    times_wanted = full_ints(count_nodes(arcs), as_index(0))
    for state in targets.states:
        times_wanted[state] += 1
    num_left = full_ints(as_index(1), len(targets.states))
    dijkstra.search(_ToStates(arcs, weights, times_wanted, num_left), labels)
    return labels


@helper
def _last_steps(tree: NodeLabels, targets: PlaceSteps, num_places: int) -> Ints:
    """Return by place the step with which its lightest path ends, or _NONE."""
    least = full_floats(num_places, np.inf)
    last_steps = full_ints(num_places, as_index(_NONE))
    for step, place in enumerate(targets.places):
        distance = tree.distances[targets.states[step]] + targets.weights[step]
        if distance < least[place]:
            least[place] = distance
            last_steps[place] = step
    return last_steps


@helper
def _states_on_paths(
    arcs: Arcs, tree: NodeLabels, targets: PlaceSteps, last_steps: Ints
) -> tuple[Ints, Ints]:
    """Return the states on those paths, each after its parent, and each state's position there."""
    positions = full_ints(count_nodes(arcs), as_index(_NONE))
    for step in last_steps:
        if step == _NONE:
            continue
        state = as_index(targets.states[step])
        while positions[state] == _NONE:
            positions[state] = _NEEDED
            if tree.parents[state] >= 0:
                state = as_index(arcs.tails[tree.parents[state]])
    states = np.empty(tree.num_settled[0], np.int32)
    count = 0
    for settled in tree.settled[: len(states)]:
        if positions[settled] == _NEEDED:
            positions[settled] = count
            states[count] = settled
            count += 1
    return states[:count], positions


@helper
def _take_step(
    slot_times: SlotTimes, steps: Steps, step: int, before_s: Floats, after_s: Floats
) -> None:
    link = as_index(steps.links[step])
    for k in range(len(before_s)):
        entered_s = before_s[k] + steps.waits[step]
        after_s[k] = drive(slot_times, k, link, steps.shares[step], entered_s, np.inf)


@kernel
def legs_from(
    arcs: Arcs,
    weights: Floats,
    steps: Steps,
    source: PlaceSteps,
    targets: PlaceSteps,
    slot_times: SlotTimes,
    departs_s: Floats,
    seconds: Floats,
) -> None:
    """Fill `seconds`, by target, departure and scenario, for the paths of least weight.

    `weights` and `steps` are by arc. A target that cannot be reached keeps what it has.
    """
    tree = _tree_from(arcs, weights, source, targets)
    last_steps = _last_steps(tree, targets, len(seconds))
    states, positions = _states_on_paths(arcs, tree, targets, last_steps)

    clocks_s = np.empty((len(states), seconds.shape[2]))
    start_s, end_s = np.empty(seconds.shape[2]), np.empty(seconds.shape[2])
    for departure, depart_s in enumerate(departs_s):
        start_s[:] = depart_s
        for position, state in enumerate(states):
            parent = as_index(tree.parents[state])
            if parent >= 0:
                before_s = clocks_s[positions[arcs.tails[parent]]]
                _take_step(slot_times, steps, parent, before_s, clocks_s[position])
            else:
                _take_step(slot_times, source.steps, -1 - parent, start_s, clocks_s[position])
        for place, step in enumerate(last_steps):
            if step != _NONE:
                before_s = clocks_s[positions[targets.states[step]]]
                _take_step(slot_times, targets.steps, as_index(step), before_s, end_s)
                for k in range(len(end_s)):
                    seconds[place, departure, k] = end_s[k] - depart_s


@kernel
def step_seconds(slot_times: SlotTimes, steps: Steps, departs_s: Floats) -> Floats:
    """Return the seconds that each step takes alone, by step, departure and scenario."""
    seconds = np.empty((len(steps.links), len(departs_s), len(slot_times.times)))
    for step in range(len(seconds)):
        for departure, depart_s in enumerate(departs_s):
            own = seconds[step, departure]
            own[:] = depart_s
            _take_step(slot_times, steps, step, own, own)
            for k in range(len(own)):
                own[k] -= depart_s
    return seconds

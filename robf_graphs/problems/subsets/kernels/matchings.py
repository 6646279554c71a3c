"""Assignments: every agent gets a task of its own."""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.compiled.heap import is_empty, new_heap, pop, push
from robf_graphs.compiled.runtime import as_index, helper, implements, uint32
from robf_graphs.problems.subsets.kernels.branching import exchanges, flip_costs, put_swap
from robf_graphs.search.kernels.columns import FREE, IN, cheapest

_NOBODY = -1
_RESERVED = -2  # for an edge that is IN
_MOST_MOVABLE = 1200  # agents, beyond which flip costs take longer than they save


class Matching(NamedTuple):
    """Edges sorted by agent. A solution lists one edge for each agent, in their order."""

    agents: Ints
    tasks: Ints
    starts: Ints  # agent a's edges are starts[a]..starts[a + 1]
    size: int  # agents
    task_count: int

    @classmethod
    def of(cls, agents: Ints, tasks: Ints, size: int, task_count: int) -> "Matching":
        starts = agents.searchsorted(np.arange(size + 1, dtype=np.int32)).astype(np.int32)
        return cls(agents, tasks, starts, size, task_count)

    def restrict(self, keep: Flags) -> "Matching":
        return self.of(self.agents[keep], self.tasks[keep], self.size, self.task_count)

    def log_count(self, states: Ints) -> float:
        """Bregman's bound on a permanent, by Stirling's formula."""
        choices = np.bincount(self.agents[states == FREE])
        choices = choices[choices > 1]
        return float((np.log(choices) - 1 + np.log(2 * np.pi * choices) / (2 * choices)).sum())


@implements(cheapest, Matching)
def _cheapest(matching: Matching, weights: Floats, states: Ints, chosen: Ints) -> int:
    """Shortest augmenting paths. Prices on the tasks keep the reduced weights from below 0."""
    agents, tasks, starts, size, task_count = matching
    owner = np.empty(task_count, np.int32)
    via = np.empty(task_count, np.int32)
    price = np.empty(task_count)
    distance = np.empty(task_count)
    touched = np.empty(task_count, np.int32)
    settled = np.empty(task_count, np.bool_)
    queue = new_heap(len(tasks) + 1)
    for t in range(task_count):
        owner[t] = _NOBODY
        price[t] = 0.0
        distance[t] = np.inf
        settled[t] = False
    for a in range(size):
        chosen[a] = -1
    for e in range(len(tasks)):
        if states[e] == IN:
            if chosen[agents[e]] >= 0 or owner[tasks[e]] == _RESERVED:
                return -1
            chosen[agents[e]] = e
            owner[tasks[e]] = _RESERVED
            settled[tasks[e]] = True
    for newcomer in range(size):
        if chosen[newcomer] >= 0:
            continue
        a = newcomer
        offset = 0.0
        queue.size[0] = 0
        count = 0
        end = -1  # the nearest task without an owner
        length = np.inf
        while True:
            for e in range(starts[a], starts[a + 1]):
                t = uint32(tasks[e])
                reached = offset + weights[e] + price[t] if states[e] == FREE else np.inf
                if reached < length and reached < distance[t] and not settled[t]:
                    if distance[t] == np.inf:
                        touched[count] = t
                        count += 1
                    distance[t] = reached
                    via[t] = e
                    if owner[t] == _NOBODY:
                        end = tasks[e]
                        length = reached
                    else:
                        push(queue, tasks[e], reached)
            while not is_empty(queue) and settled[queue.items[0]]:
                pop(queue)
            if is_empty(queue) or queue.keys[0] >= length:
                break
            nearest = queue.items[0]
            settled[nearest] = True
            a = owner[nearest]
            offset = distance[nearest] - weights[chosen[a]] - price[nearest]
        if end < 0:
            return -1
        for i in range(count):
            task = touched[i]
            if settled[task]:
                price[task] += length - distance[task]
            distance[task] = np.inf
            settled[task] = False
        while end >= 0:
            a = agents[via[end]]
            owner[end] = a
            given_up = tasks[chosen[a]] if chosen[a] >= 0 else -1
            chosen[a] = via[end]
            end = given_up
    return size


@helper
def _movable(matching: Matching, states: Ints, chosen: Ints) -> tuple[Ints, int]:
    """Number the tasks of the agents that may still move, and count those agents.

    A task without an owner gets the count itself, and the task of a fixed agent −1.
    """
    seat = np.empty(matching.task_count, np.int32)
    count = 0
    for e in chosen:
        count += states[e] == FREE
    for t in range(len(seat)):
        seat[t] = count
    count = 0
    for e in chosen:
        seat[matching.tasks[e]] = count if states[e] == FREE else -1
        count += states[e] == FREE
    return seat, count


@implements(flip_costs, Matching)
def _flip_costs(
    matching: Matching, weights: Floats, states: Ints, chosen: Ints, out: Floats
) -> None:
    """Any other assignment differs by cycles, none negative, in which agents move on a seat."""
    agents = matching.agents
    tasks = matching.tasks
    seat, spare = _movable(matching, states, chosen)
    if spare > _MOST_MOVABLE:
        return
    distance = np.empty((spare + 1, spare + 1))
    largest = 0.0
    for i in range(spare + 1):
        for j in range(spare + 1):
            distance[i, j] = 0.0 if i == spare else np.inf
    for e in chosen:
        largest = max(largest, abs(weights[e]) if states[e] == FREE else 0.0)
    nudge = 1e-14 * largest  # so that round-off cannot turn a cycle of zero negative
    for e in range(len(states)):
        held = chosen[agents[e]]
        i = seat[tasks[held]]
        j = seat[tasks[e]]
        if states[e] == FREE and e != held and min(i, j) >= 0:
            distance[i, j] = min(distance[i, j], weights[e] - weights[held] + nudge)
    onward = np.empty(spare + 1)
    for k in range(spare + 1):
        for j in range(spare + 1):
            onward[j] = distance[k, j]
        for i in range(spare + 1):
            first = distance[i, k]
            if first == np.inf:
                continue
            for j in range(spare + 1):
                old = distance[i, j]
                new = first + onward[j]
                distance[i, j] = new if new < old else old
    for e in range(len(states)):
        held = chosen[agents[e]]
        i = seat[tasks[held]]
        j = seat[tasks[e]]
        if states[e] == FREE:
            cycle = np.inf
            if e == held:
                cycle = distance[i, i]
            elif min(i, j) >= 0:
                cycle = weights[e] - weights[held] + (distance[j, i] if i != j else 0.0)
            out[e] = max(cycle - (spare + 1) * nudge, 0.0)


@implements(exchanges, Matching)
def _exchanges(matching: Matching, states: Ints, chosen: Ints, moves: Ints) -> int:
    """Chains of up to three agents, each taking the task of the next, and the last a free one."""
    tasks = matching.tasks
    starts = matching.starts
    owner = np.empty(matching.task_count, np.int32)
    count = as_index(0)
    for t in range(len(owner)):
        owner[t] = _NOBODY
    for a in range(len(chosen)):
        owner[tasks[chosen[a]]] = a if states[chosen[a]] == FREE else _RESERVED
    for a in range(len(chosen)):
        if states[chosen[a]] != FREE:
            continue
        for e in range(starts[a], starts[a + 1]):
            b = owner[tasks[e]]
            if states[e] != FREE or e == chosen[a]:
                continue
            if b in (_NOBODY, a):
                count = put_swap(moves, count, as_index(chosen[a]), e)
            if b <= a:  # a chain is listed once, from its first agent
                continue
            for f in range(starts[b], starts[b + 1]):
                c = owner[tasks[f]]
                if states[f] != FREE or c == b or count == len(moves):
                    continue
                if c in (_NOBODY, a):
                    moves[count, 0] = chosen[a]
                    moves[count, 1] = e
                    moves[count, 2] = chosen[b]
                    moves[count, 3] = f
                    moves[count, 4] = -1
                    count += 1
                if c <= a:
                    continue
                for g in range(starts[c], starts[c + 1]):
                    if states[g] == FREE and owner[tasks[g]] == a and count < len(moves):
                        moves[count, 0] = chosen[a]
                        moves[count, 1] = e
                        moves[count, 2] = chosen[b]
                        moves[count, 3] = f
                        moves[count, 4] = chosen[c]
                        moves[count, 5] = g
                        count += 1
    return count

"""A priority queue of integers, as a binary heap."""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.runtime import helper, inlined


class Heap(NamedTuple):
    """The least key is at position 0. An item may be in it several times."""

    keys: Floats
    items: Ints
    size: Ints  # one entry


@helper
def new_heap(capacity: int) -> Heap:
    size = np.empty(1, np.intp)
    size[0] = 0
    return Heap(np.empty(capacity), np.empty(capacity, np.int32), size)


@inlined
def is_empty(heap: Heap) -> bool:
    return bool(heap.size[0] == 0)


@inlined
def push(heap: Heap, item: int, key: float) -> None:
    keys, items, size = heap
    i = size[0]
    assert i < len(keys), "the heap is full"
    size[0] += 1
    while i > 0 and keys[(i - 1) >> 1] > key:
        parent = (i - 1) >> 1
        keys[i] = keys[parent]
        items[i] = items[parent]
        i = parent
    keys[i] = key
    items[i] = item


@inlined
def pop(heap: Heap) -> tuple[int, float]:
    """Remove the item that has the least key, and return it with that key."""
    keys, items, size = heap
    least = (items[0], keys[0])
    size[0] -= 1
    last = size[0]
    key = keys[last]
    i = 0
    child = 1
    while child < last:
        child += keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        keys[i] = keys[child]
        items[i] = items[child]
        i = child
        child = 2 * child + 1
    keys[i] = key
    items[i] = items[last]
    return least

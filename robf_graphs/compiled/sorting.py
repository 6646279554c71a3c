"""Sorting and selecting, on parallel arrays of keys and items."""

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.runtime import helper

_RUN = 16  # entries, which insertion sorts quickly


@helper
def partition(keys: Floats, items: Ints, first: int, last: int) -> int:
    """Split first..last (inclusive) so that no key up to the result exceeds one after it."""
    a = keys[first]
    b = keys[(first + last) >> 1]
    c = keys[last - 1]
    pivot = max(min(a, b), min(max(a, b), c))
    i = first - 1
    j = last + 1
    while True:
        i += 1
        while keys[i] < pivot:
            i += 1
        j -= 1
        while keys[j] > pivot:
            j -= 1
        if i >= j:
            return j
        keys[i], keys[j] = keys[j], keys[i]
        items[i], items[j] = items[j], items[i]


@helper
def move_least_first(keys: Floats, items: Ints, first: int, end: int, split: int) -> None:
    """Reorder first..end (exclusive) so that no key before `split` exceeds one from it on."""
    last = end - 1
    while first < split <= last:
        middle = partition(keys, items, first, last)
        if middle < split:
            first = middle + 1
        else:
            last = middle


@helper
def sort(keys: Floats, items: Ints, size: int) -> None:
    """Sort the first `size` entries. Numba's own sort allocates, and is slow to compile."""
    width = _RUN
    while width < size:
        width *= 2
    while width > _RUN:
        for first in range(0, size, width):
            move_least_first(keys, items, first, min(first + width, size), first + width // 2)
        width //= 2
    for i in range(1, size):
        key = keys[i]
        item = items[i]
        j = i
        while j > 0 and keys[j - 1] > key:
            keys[j] = keys[j - 1]
            items[j] = items[j - 1]
            j -= 1
        keys[j] = key
        items[j] = item

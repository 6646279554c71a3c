"""A binary heap and a sort, each on parallel arrays of keys and items."""

from robf_graphs.arrays import Floats, Ints
from robf_graphs.kernels.jit import helper


@helper
def heap_push(keys: Floats, items: Ints, size: int, key: float, item: int) -> int:
    """Add an item and return the new size."""
    i = size
    while i > 0 and keys[(i - 1) >> 1] > key:
        parent = (i - 1) >> 1
        keys[i], items[i] = keys[parent], items[parent]
        i = parent
    keys[i], items[i] = key, item
    return size + 1


@helper
def heap_pop(keys: Floats, items: Ints, size: int) -> int:
    """Remove the least item, which is at position 0, and return the new size."""
    size -= 1
    key, item = keys[size], items[size]
    i, child = 0, 1
    while child < size:
        child += keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        keys[i], items[i] = keys[child], items[child]
        i, child = child, 2 * child + 1
    keys[i], items[i] = key, item
    return size


@helper
def partition(keys: Floats, items: Ints, first: int, last: int) -> int:
    """Split first..last (inclusive) so that no key up to the result exceeds one after it."""
    a, b, c = keys[first], keys[(first + last) >> 1], keys[last - 1]
    pivot = max(min(a, b), min(max(a, b), c))
    i, j = first - 1, last + 1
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
    width = 16
    while width < size:
        width *= 2
    while width > 16:
        for first in range(0, size, width):
            move_least_first(keys, items, first, min(first + width, size), first + width // 2)
        width //= 2
    for i in range(1, size):
        key, item, j = keys[i], items[i], i
        while j > 0 and keys[j - 1] > key:
            keys[j], items[j] = keys[j - 1], items[j - 1]
            j -= 1
        keys[j], items[j] = key, item

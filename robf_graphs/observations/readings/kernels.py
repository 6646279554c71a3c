"""Adding up the readings of a chunk by slot, and checking each run as it is read."""

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.runtime import as_index, inlined, kernel

MIXER = -0x61C8864680B583EB  # odd, with well spread bits
MIX_SHIFT = 29


@inlined
def _position_of(units: Ints, unit: int, first: int) -> int:
    """The first position from `first` on that has this unit or a higher one."""
    step = 1
    while first + step < len(units) and units[first + step] < unit:
        first += step
        step *= 2
    last = min(first + step, len(units))
    while first < last:
        middle = (first + last) // 2
        if units[middle] < unit:
            first = middle + 1
        else:
            last = middle
    return first


@kernel
def add_up_readings(
    units: Ints,
    starts: Ints,
    checks: Ints,
    seconds: Ints,
    values: Floats,
    wanted: Ints,
    slot_starts: Ints,
    slot_length: int,
    sums: Floats,
    counts: Ints,
) -> bool:
    """Add the readings of the wanted units to their slots. Returns False if a run is damaged.

    The first five arrays are a `Chunk`'s. `wanted` and `slot_starts` are sorted, and the latter
    count from the chunk's beginning. `sums` and `counts` are by slot and wanted unit.
    """
    bits = values.view(np.int64)
    run = as_index(0)
    for column in range(len(wanted)):
        run = _position_of(units, wanted[column], run)
        if run == len(units):
            break
        if units[run] != wanted[column]:
            continue
        if not 0 <= starts[run] <= starts[run + 1] <= len(values):
            return False
        check = np.int64(units[run]) + 1  # as in `chunk._checks_of`
        slot = 0
        for i in range(starts[run], starts[run + 1]):
            second = as_index(seconds[i])
            check += ((bits[i] ^ (bits[i] >> MIX_SHIFT)) + second) * MIXER
            while slot < len(slot_starts) and slot_starts[slot] + slot_length <= second:
                slot += 1
            if slot < len(slot_starts) and slot_starts[slot] <= second:
                if not 0 <= values[i] < np.inf:
                    return False
                sums[slot, column] += values[i]
                counts[slot, column] += 1
        if (check * MIXER) >> 32 != checks[run]:
            return False
    return True

"""Names for the array types that the layers hand to each other, and a helper for them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Flags: TypeAlias = NDArray[np.bool_]


def ranges(starts: Ints, sizes: Ints) -> Ints:
    """The ranges of these sizes from these starts, one after the other.

    >>> ranges(np.array([10, 20]), np.array([2, 3])).tolist()
    [10, 11, 20, 21, 22]
    """
    ends = sizes.cumsum()
    total = int(ends[-1]) if len(ends) else 0
    return (starts - ends + sizes).repeat(sizes) + np.arange(total)


def as_floats(values: Any) -> Floats:
    """An array of the one kind that kernels take. One that is of that kind is not copied."""
    array = np.ascontiguousarray(values, np.float64)
    return array if array.flags.writeable else array.copy()

"""Loops over one vector. NumPy's own forms of them take Numba seconds to compile."""

from typing import Any

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.compiled.runtime import helper


@helper
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@helper
def fill(target: Floats, value: float) -> None:
    for k in range(len(target)):
        target[k] = value


@helper
def copy(source: Any, target: Any) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@helper
def full_floats(size: int, value: float) -> Floats:
    vector = np.empty(size)
    fill(vector, value)
    return vector


@helper
def full_ints(size: int, value: int) -> Ints:
    vector = np.empty(size, np.int32)
    for i in range(size):
        vector[i] = value
    return vector


@helper
def no_flags(size: int) -> Flags:
    flags = np.empty(size, np.bool_)
    for i in range(size):
        flags[i] = False
    return flags


@helper
def next_random(seed: int) -> int:
    """The C standard's linear congruential generator. Its high bits are the better ones."""
    return (seed * 1103515245 + 12345) & 0x7FFFFFFF

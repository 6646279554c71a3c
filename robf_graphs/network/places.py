"""The forms in which a user gives a place: a node, a point, or either with a name."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from robf_graphs.network.graph import Network


@dataclass(frozen=True)
class NamedPlace:
    """A node or a point, with the user's own name for it."""

    place: Any
    name: Any


def is_point(place: Any, network: Network) -> bool:
    """Whether this is a pair of numbers, and not the name of a node."""
    if not isinstance(place, tuple | list | np.ndarray) or len(place) != 2:
        return False
    if not all(isinstance(part, Real) for part in place) or tuple(place) in network.index:
        return False
    return not (network.names and isinstance(network.names[0], tuple))

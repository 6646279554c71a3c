"""A spatial index that is three plain arrays, so that a store can keep it."""

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.network import geography
from robf_graphs.network.derived import are_within
from robf_graphs.network.snapping.kernels import LEAF_POINTS, PointTree

_BITS = 21  # of each coordinate, in a point's place along the curve
# Shifts and masks that put two zeros after each of those bits.
_SPREADING = [
    (32, 0x1F00000000FFFF),
    (16, 0x1F0000FF0000FF),
    (8, 0x100F00F00F00F00F),
    (4, 0x10C30C30C30C30C3),
    (2, 0x1249249249249249),
]


def tree_of(degrees: Floats, ids: Ints) -> PointTree:
    """The points are sorted along a Z-order curve, so that each leaf holds near ones."""
    points = geography.in_space(degrees).reshape(-1, 3)
    order = _along_curve(points).argsort() if len(points) else np.empty(0, int)
    points = points[order]
    first_points = np.arange(0, len(points), LEAF_POINTS)
    first_leaf = 1 << max(len(first_points) - 1, 0).bit_length()
    lowest = np.full((2 * first_leaf, 3), np.inf)
    highest = np.full((2 * first_leaf, 3), -np.inf)
    for corner, extreme in ((lowest, np.minimum), (highest, np.maximum)):
        corner[first_leaf : first_leaf + len(first_points)] = extreme.reduceat(points, first_points)
        level = first_leaf
        while level > 1:
            children = corner[level : 2 * level]
            corner[level // 2 : level] = extreme(children[::2], children[1::2])
            level //= 2
    return PointTree(points, ids[order].astype(np.int32), np.hstack([lowest, highest]))


def is_tree(points: Floats, ids: Ints, boxes: Floats, num_ids: int) -> bool:
    """Whether a search stays within these arrays, and finds only ids below `num_ids`."""
    is_complete = len(boxes) >= 2 and len(boxes).bit_count() == 1 and boxes.shape[1:] == (6,)
    return is_complete and points.shape == (len(ids), 3) and are_within(ids, num_ids)


def _along_curve(points: Floats) -> Ints:
    width = max(np.ptp(points, axis=0).max(), 1.0)
    cells = ((points - points.min(axis=0)) * ((2**_BITS - 1) / width)).astype(np.int64)
    for shift, mask in _SPREADING:
        cells = (cells | cells << shift) & mask
    return cells[:, 0] | cells[:, 1] << 1 | cells[:, 2] << 2

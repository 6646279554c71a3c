"""Links that are alike: those of one class of road, in one district."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.network import geography
from robf_graphs.network.atlas import Atlas

# Metres a second, which part side streets from main roads, and those from motorways.
_CLASS_LIMITS = (35 / 3.6, 65 / 3.6)
NUM_CLASSES = len(_CLASS_LIMITS) + 1


class Districts:
    """Without coordinates all links lie in one district, and without lengths in one class."""

    def __init__(self, atlas: Atlas, free_flow_s: Floats) -> None:
        self._atlas = atlas
        self._free_flow_s = free_flow_s
        self._squares: dict[float, Ints] = {}

    @cached_property
    def _ends(self) -> Floats:
        """By edge and end: x and y in metres."""
        network = self._atlas.network
        places = self._atlas.places
        if places is None:
            return np.zeros((len(network.tails), 2, 2))
        flat = places.flattening()(places.xy) * geography.METRES_PER_DEGREE
        flat = np.where(np.isnan(flat), np.nanmean(flat, axis=0), flat)
        return np.stack([flat[network.tails], flat[network.heads]], axis=1)

    @cached_property
    def middles(self) -> Floats:
        """By edge: x and y in metres."""
        return (self._ends[:, 0] + self._ends[:, 1]) / 2

    @cached_property
    def headings(self) -> Ints:
        """By edge: 0 to 3, for the quarter of the compass that it points to."""
        x, y = (self._ends[:, 1] - self._ends[:, 0]).T
        return np.round(np.arctan2(y, x) / (np.pi / 2)).astype(int) % 4

    @cached_property
    def classes(self) -> Ints:
        """By edge, from the speed that the map gives it."""
        metres = self._atlas.stated_metres
        if metres is None:
            return np.zeros(len(self._free_flow_s), int)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.digitize(np.nan_to_num(metres / self._free_flow_s), _CLASS_LIMITS)

    def squares(self, side: float) -> Ints:
        """By edge: the number, from 0 on, of its square in a grid with this side in metres."""
        if side not in self._squares:
            column, row = ((self.middles - self.middles.min(axis=0)) // side).astype(np.int64).T
            self._squares[side] = np.unique(column * (row.max() + 1) + row, return_inverse=True)[1]
        return self._squares[side]

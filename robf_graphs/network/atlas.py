"""What is worked out once about where a network's roads lie."""

import re
from functools import cached_property
from typing import Any

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.network import geography
from robf_graphs.network.derived import are_starts, are_within
from robf_graphs.network.graph import GEOMETRY, LENGTH_UNIT, Network
from robf_graphs.network.lines import Lines
from robf_graphs.network.same_road import road_numbers

METRES_IN = {"m": 1, "meters": 1, "metres": 1, "km": 1e3, "mi": 1609.344, "miles": 1609.344}
METRES_IN |= {"ft": 0.3048, "feet": 0.3048}

_LENGTH = re.compile(rf"(?:length|distance(?=.)|(?=miles$))[\W_]*({'|'.join(METRES_IN)})?\W*")
# A road is no shorter than the straight line between its ends, and seldom three times as long.
# Lengths outside this range are in miles, kilometres or feet.
_PLAUSIBLE_DETOUR = (0.5, 3.0)
_SAMPLED_EDGES = 500


def states_length(attribute: Any) -> bool:
    """Whether an attribute's name is one such as "length" or "Distance (km)"."""
    return bool(_LENGTH.fullmatch(str(attribute).casefold()))


class Atlas:
    """A network's coordinates, lines and lengths. They do not depend on its costs or rules."""

    def __init__(self, network: Network) -> None:
        self.network = network

    @cached_property
    def places(self) -> geography.Coordinates | None:
        """The nodes' longitudes and latitudes, if it has those."""
        places = geography.coordinates_of(self.network)
        return places if places is not None and places.degrees else None

    @cached_property
    def lines(self) -> Lines:
        """The line of every edge. It needs `places`."""
        places = self.places
        assert places is not None
        network = self.network

        def read() -> Lines:
            return Lines.of_edges(network, places, np.arange(len(network.tails)))

        return Lines(*network.derived.recall("lines", read, self._are_lines))

    def _are_lines(self, starts: Ints, points: Floats) -> bool:
        is_cut = are_starts(starts, len(self.network.tails), len(points))
        return is_cut and points.shape[1:] == (2,) and bool((np.diff(starts) > 1).all())

    @cached_property
    def road_numbers(self) -> Ints:
        """By edge: a number that the two directions of one road share."""
        network = self.network
        num_edges = len(network.tails)

        def compare() -> list[Ints]:
            return [road_numbers(network, lambda: None if self.places is None else self.lines)]

        def fits(numbers: Ints) -> bool:
            return len(numbers) == num_edges and are_within(numbers, num_edges)

        numbers: Ints = network.derived.recall("road numbers", compare, fits)[0]
        return numbers

    def line_along(self, edges: Ints, forward: Flags, starts: Floats, ends: Floats) -> Floats:
        """As `Lines.along`, without reading the lines of all the other edges."""
        assert self.places is not None
        is_read = self.network.derived.get("lines", self._are_lines) is not None
        if is_read or GEOMETRY not in self.network.edge_data:
            return self.lines.along(edges, forward, starts, ends)
        own = Lines.of_edges(self.network, self.places, edges)
        return own.along(np.arange(len(edges)), forward, starts, ends)

    @cached_property
    def stated_metres(self) -> Floats | None:
        """Each edge's length, if an attribute has it in a unit that is known."""
        for attribute, values in self.network.edge_data.items():
            match = _LENGTH.fullmatch(str(attribute).casefold())
            if match is None or (lengths := _as_lengths(values)) is None:
                continue
            unit = match[1] or self.network.graph_data.get(LENGTH_UNIT)
            if unit in METRES_IN:
                return lengths * METRES_IN[unit]
            if unit is None and self._may_be_metres(lengths):
                return lengths
        return None

    def _may_be_metres(self, lengths: Floats) -> bool:
        if self.places is None:
            return True
        network = self.network
        sample = slice(None, None, len(lengths) // _SAMPLED_EDGES + 1)
        xy = self.places.xy
        straight = geography.metres(xy[network.tails[sample]], xy[network.heads[sample]])
        is_measured = straight > 0
        if not is_measured.any():
            return True
        detour = np.median(lengths[sample][is_measured] / straight[is_measured])
        return bool(_PLAUSIBLE_DETOUR[0] <= detour <= _PLAUSIBLE_DETOUR[1])


def _as_lengths(values: Any) -> Floats | None:
    try:
        lengths = np.array(values, float)
    except (TypeError, ValueError):
        return None
    is_valid = lengths.ndim == 1 and np.isfinite(lengths).all() and lengths.min(initial=0) >= 0
    return lengths if is_valid else None

"""Places by the name of their street."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from difflib import get_close_matches
from typing import Any

import numpy as np

from robf_graphs.arrays import Ints
from robf_graphs.errors import InputError, quoted
from robf_graphs.network import geography
from robf_graphs.network.atlas import Atlas
from robf_graphs.network.graph import connected_parts
from robf_graphs.network.lines import Lines

_SAME_STREET_METRES = 400.0  # stretches of one name with a smaller gap are one street
_LEAST_LIKENESS = 0.8  # of a name that is offered for a misspelt one
_MOST_NAMES = 50  # that are looked at, where many hold the words asked for


class StreetPlace(tuple[float, float]):
    """A point (latitude, longitude) near the middle of a street. It goes wherever a point does.

    Attributes
    ----------
    name, length
        The street's name as the network spells it, and its metres.
    exact
        Whether that name is the one asked for, apart from case, accents and punctuation.
    """

    name: str
    length: float
    exact: bool

    def __repr__(self) -> str:
        return f"<{self.name} at {self[0]:.6f},{self[1]:.6f}>"


def names_of(value: Any) -> list[str]:
    """An edge's names. OSMnx gives a merged edge a list, and OpenStreetMap parts them by ";"."""
    values = value if isinstance(value, list | tuple) else [value]
    texts = [str(name) for name in values if name and name == name]  # NaN is no name
    return [name.strip() for text in texts for name in text.split(";") if name.strip()]


def _folded(name: str) -> str:
    letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", "".join(letters).casefold()))


class StreetNames:
    def __init__(self, atlas: Atlas) -> None:
        network = atlas.network
        if "name" not in network.edge_data:
            raise InputError('finding a street needs edges that have the attribute "name".')
        geography.require_degrees(network, "finding a street")
        self._atlas = atlas
        edges_by_name = defaultdict(list)
        for edge, value in enumerate(network.edge_data["name"]):
            for name in names_of(value):
                edges_by_name[name].append(edge)
        self._edges: dict[str, list[int]] = defaultdict(list)
        self._spelling: dict[str, str] = {}
        for name, edges in edges_by_name.items():
            self._edges[_folded(name)] += edges
            self._spelling.setdefault(_folded(name), name)

    def find(self, text: str, most: int) -> list[StreetPlace]:
        """Streets of that name, then those whose name has its words, or else those spelt alike."""
        if not isinstance(text, str) or not (wanted := _folded(text)):
            raise InputError(f"a street's name must be text with letters, not {quoted(text)}.")
        words = set(wanted.split())
        keys = [key for key in self._edges if words <= set(key.split())]
        keys.sort(key=lambda key: (key != wanted, len(key), key))
        keys = keys or get_close_matches(wanted, self._edges, most, _LEAST_LIKENESS)
        found: list[StreetPlace] = []
        for key in keys[:_MOST_NAMES]:
            if len(found) >= most:
                break
            streets = self._streets(key, exact=key == wanted)
            found += sorted(streets, key=lambda street: -street.length)
        return found[:most]

    def _streets(self, key: str, exact: bool) -> list[StreetPlace]:
        """One place for each of the separate streets that have this name."""
        from scipy.spatial import KDTree

        network = self._atlas.network
        assert self._atlas.places is not None
        xy = self._atlas.places.xy
        edges = np.array(self._edges[key])
        edges = edges[~np.isnan(xy[network.tails[edges], 0] + xy[network.heads[edges], 0])]
        if not len(edges):
            return []
        nodes, ends = np.unique([network.tails[edges], network.heads[edges]], return_inverse=True)
        ends = ends.reshape(2, -1)
        tree = KDTree(geography.in_space(xy[nodes]))
        joins = np.hstack([ends, tree.query_pairs(_SAME_STREET_METRES, output_type="ndarray").T])
        street_of_edge = connected_parts(len(nodes), *joins)[ends[0]]
        return [
            self._middle(edges[street_of_edge == street], key, exact)
            for street in np.unique(street_of_edge)
        ]

    def _middle(self, edges: Ints, key: str, exact: bool) -> StreetPlace:
        """The middle of the edge that is nearest to the street's centre of mass."""
        assert self._atlas.places is not None
        lines = Lines.of_edges(self._atlas.network, self._atlas.places, edges)
        middles = np.array([lines.point_on(position, 0.5) for position in range(len(edges))])
        lengths = np.array([geography.line_metres(line) for line in lines.each()])
        in_space = geography.in_space(middles)
        centre = np.average(in_space, axis=0, weights=lengths + 1e-9)
        longitude, latitude = middles[np.linalg.norm(in_space - centre, axis=1).argmin()].tolist()

        network = self._atlas.network
        ends = np.sort([network.tails[edges], network.heads[edges]], axis=0)
        one_direction = np.unique(ends, axis=1, return_index=True)[1]
        place = StreetPlace((round(latitude, 7), round(longitude, 7)))
        place.name = self._spelling[key]
        place.length = float(lengths[one_direction].sum())
        place.exact = exact
        return place

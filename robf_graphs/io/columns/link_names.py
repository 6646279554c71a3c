"""The user's own names for edges: the ids of their links, and their streets."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from robf_graphs.arrays import Ints
from robf_graphs.errors import InputError, located, quoted, unknown
from robf_graphs.io.columns import names
from robf_graphs.io.columns.names import EDGE_IDS
from robf_graphs.network.graph import Network
from robf_graphs.network.street_names import names_of


class LinkNames:
    def __init__(self, network: Network, id_column: str | None) -> None:
        """`id_column` is the user's name for the attribute that has the ids, if they gave one."""
        self.network = network
        stated = [names.normal(id_column)] if id_column else []
        column = names.find(list(network.edge_data), [*stated, *EDGE_IDS])
        self.link_ids: Sequence[Hashable] | None = network.edge_data[column] if column else None

    def edges_named(self, links: Any) -> Ints:
        """Return the edges of some links, each given by its id or by its two ends."""
        if links is None:
            return np.empty(0, np.int64)
        links = links if np.iterable(links) and not isinstance(links, str) else [links]
        with located("closed"):
            edges = [edge for link in links for edge in self._edges_of(link)]
        return np.unique(np.array(edges, np.int64))

    def _edges_of(self, link: Any) -> list[int]:
        network = self.network
        if isinstance(link, tuple | list) and len(link) in (2, 3):
            ends = [network.by_text.get(str(end), end) for end in link[:2]]
            named = (*(network.names[network.node(end)] for end in ends), *link[2:])
            return network.rows_of([named])[0]
        if self.link_ids is None:
            raise InputError(f"the links have no ids, so give {quoted(link)} as its two ends.")
        if str(link) not in self._edges_by_id:
            raise unknown("link", link, self.link_ids)
        return self._edges_by_id[str(link)]

    @cached_property
    def _edges_by_id(self) -> dict[str, list[int]]:
        edges: dict[str, list[int]] = {}
        for edge, link in enumerate(() if self.link_ids is None else self.link_ids):
            edges.setdefault(str(link), []).append(edge)
        return edges

    def ids_of(self, edges: Ints) -> list[Hashable] | None:
        return None if self.link_ids is None else [self.link_ids[edge] for edge in edges.tolist()]

    def describe(self, edge: int) -> str:
        """Return its street, or else its id, or else its ends."""
        data = self.network.edge_data
        if streets := names_of(data["name"][edge]) if "name" in data else ():
            return quoted(" / ".join(streets))
        if self.link_ids is not None:
            return f"link {quoted(self.link_ids[edge])}"
        return self.network.describe(edge)

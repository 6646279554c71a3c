"""Arcs as three columns, before they are indexed for a search."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Ints
from robf_graphs.network.graph import Network
from robf_graphs.network.kernels import Arcs, index_arcs


class ArcTable(NamedTuple):
    """Arcs in no order. Each has a row of costs, which several may share."""

    rows: Ints
    tails: Ints
    heads: Ints

    @classmethod
    def of(cls, rows: Any, tails: Any, heads: Any) -> ArcTable:
        return cls(*(np.ascontiguousarray(column, np.int32) for column in (rows, tails, heads)))

    @classmethod
    def of_list(cls, arcs: Sequence[tuple[int, int, int]]) -> ArcTable:
        return cls(*np.array(arcs, np.int32).reshape(-1, 3).T.copy())

    @classmethod
    def of_edges(cls, network: Network) -> ArcTable:
        """One arc for each direction in which an edge may be driven. Its row is the edge."""
        arcs = cls.of(np.arange(len(network.tails)), network.tails, network.heads)
        if network.directed:
            return arcs
        back = cls(arcs.rows, arcs.heads, arcs.tails).take(arcs.tails != arcs.heads)
        return cls.join([arcs, back])

    @classmethod
    def join(cls, tables: Sequence[ArcTable]) -> ArcTable:
        return cls.of(*map(np.concatenate, zip(*tables, strict=True)))

    def take(self, which: Flags | Ints) -> ArcTable:
        return ArcTable(self.rows[which], self.tails[which], self.heads[which])

    def indexed(self, num_nodes: int, source: int = 0, target: int = 0) -> Arcs:
        return index_arcs(self.rows, self.tails, self.heads, num_nodes, source, target)


NO_ARCS = ArcTable.of([], [], [])

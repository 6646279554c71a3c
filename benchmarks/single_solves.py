"""The single-solve approximations on a million elements with K = 24."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from instances import Instance, overlapping_sets
from measure import in_turns, table
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree

import robf_graphs as robf


def ratios() -> Iterator[list[Any]]:
    random = np.random.default_rng(0)
    nodes = 100_000
    costs = random.uniform(1, 100, (1_000_000, 24))
    slope = np.full(24, 1 / 24)
    ends = random.integers(0, nodes, (len(costs), 2))
    ends[:nodes] = np.c_[np.arange(nodes), np.roll(np.arange(nodes), 1)]
    peers = {
        ("tree", nodes): lambda: minimum_spanning_tree(
            coo_array((costs @ slope, ends.T.astype(np.int32)))
        ),
        ("assignment", 1000): lambda: linear_sum_assignment((costs @ slope).reshape(1000, 1000)),
        ("selection", 50): lambda: (costs @ slope).argpartition(50)[:50],
    }
    for (kind, size), peer in peers.items():
        solve = partial(
            Instance(kind, size, ends, costs).solver(),
            robf.Evidence(overlapping_sets(24)),
            alpha=0.7,
        )
        *ours, theirs = in_turns(
            [*(partial(solve, method=m) for m in ("plausibility", "average")), peer], 7
        )
        yield [kind, 1e3 * theirs, *(seconds / theirs for seconds in ours)]


if __name__ == "__main__":
    table("A million elements", ["Problem", "Peer, ms", "`plausibility`", "`average`"], ratios())

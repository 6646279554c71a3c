"""Seeded trees, assignments and selections, and the published ones with their fronts."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import robf_graphs as robf
from robf_graphs.arrays import Floats, Ints
from robf_graphs.network.graph import Network

Masses = dict[tuple[int, ...], float]


class Instance(NamedTuple):
    kind: str  # "tree", "assignment" or "selection"
    size: int  # nodes, agents or items to choose
    ends: Ints  # by element, the two nodes; unused for a selection
    costs: Floats

    def solver(self) -> Callable[..., Any]:
        """Takes the evidence and the keywords."""
        if self.kind == "selection":
            return partial(robf.selection, self.costs, self.size)
        if self.kind == "assignment":
            return partial(robf.assignment, self.costs.reshape(self.size, self.size, -1))
        network = Network.from_arrays(*self.ends.T, self.costs)
        network.directed = False
        return partial(robf.spanning_tree, network)


def seeded(kind: str, size: int, scenarios: int, correlated: bool, seed: int = 0) -> Instance:
    """A complete graph, or 50 of `size` items, with whole costs.

    Independent costs are uniform on 1..100. Correlated ones are such a base cost for each
    element, times a factor of 0.7 to 1.3 for each scenario.
    """
    random = np.random.default_rng([seed, size, scenarios, correlated])
    pairs = np.triu_indices(size, 1) if kind == "tree" else np.indices((size, size)).reshape(2, -1)
    ends = np.transpose(pairs)[: size if kind == "selection" else None]
    costs = random.integers(1, 101, (len(ends), scenarios)).astype(float)
    if correlated:
        costs = np.ceil(costs[:, :1] * random.uniform(7, 13, costs.shape))
    return Instance(kind, 50 if kind == "selection" else size, ends, costs)


def overlapping_sets(scenarios: int, seed: int = 0) -> Masses:
    """Three random sets of 30%, 40% and 50% of the scenarios, and the set of them all."""
    random = np.random.default_rng([seed, scenarios])
    sizes = [round(share * scenarios) for share in (0.3, 0.4, 0.5, 1)]
    sets = [tuple(sorted(random.choice(scenarios, size, False).tolist())) for size in sizes]
    return dict(zip(sets, (0.4, 0.3, 0.2, 0.1), strict=True))


def published(path: Path) -> tuple[Instance, Floats]:
    """An instance in `fronts`, and every non-dominated cost vector of it."""
    kind, size, _ = path.stem.split("-")
    cells = np.loadtxt(path, str, delimiter=",", skiprows=1)
    ends = np.char.lstrip(cells[:, :2], "at").astype(int)
    order = np.lexsort(ends.T[::-1])
    instance = Instance(kind, int(size), (ends - ends.min())[order], cells[order, 2:].astype(float))
    return instance, np.loadtxt(path.with_suffix(".front.csv"), delimiter=",", skiprows=1, ndmin=2)

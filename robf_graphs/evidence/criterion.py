"""Evidence laid over the columns of a cost array, and the expectations that it gives."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import unknown
from robf_graphs.evidence.block import Block


class Term(NamedTuple):
    """A block in numbers: positions in a cost vector, and its weights times its mass."""

    members: Ints
    weights: Floats


class Criterion:
    """Upper and lower expectations of cost vectors.

    Scenarios that no focal set holds are dropped: `columns` lists the others, and every vector
    that goes in or out has one entry for each of those.
    """

    def __init__(self, blocks: Mapping[Block, float], scenarios: Sequence[Hashable]) -> None:
        position = {name: column for column, name in enumerate(scenarios)}
        try:
            members = [sorted(position[name] for name in block.scenarios) for block in blocks]
        except KeyError as error:
            raise unknown("scenario", error.args[0], scenarios) from None
        self.scenarios = tuple(scenarios)
        self.columns: Ints = np.array(sorted(set().union(*members)))
        self.terms = [
            Term(np.searchsorted(self.columns, columns), mass * block.weights())
            for columns, (block, mass) in zip(members, blocks.items(), strict=True)
        ]

    def worst_case(self, costs: Floats) -> Floats:
        """The distribution under which `costs` has its highest expectation."""
        return self.best_case(-costs)

    def best_case(self, costs: Floats) -> Floats:
        """The distribution under which `costs` has its lowest expectation."""
        distribution = np.zeros(len(self.columns))
        for members, weights in self.terms:
            distribution[members[costs[members].argsort(kind="stable")]] += weights
        return distribution

    def upper(self, costs: Floats) -> float:
        return expectation(self.worst_case(costs), costs)

    def lower(self, costs: Floats) -> float:
        return expectation(self.best_case(costs), costs)

    def hurwicz(self, costs: Floats, alpha: float) -> float:
        extremes = np.array([self.upper(costs), self.lower(costs)])
        return expectation(np.array([alpha, 1 - alpha]), extremes)

    @cached_property
    def pignistic(self) -> Floats:
        """Each mass shared equally within its set."""
        distribution = np.zeros(len(self.columns))
        for members, weights in self.terms:
            distribution[members] += weights.mean()
        return distribution

    def restrict(self, costs: Floats) -> Floats:
        """The columns of `costs` that count. No copy is made when all do."""
        if len(self.columns) == len(self.scenarios):
            return costs
        return costs.take(self.columns, axis=-1)

    def by_name(self, distribution: Floats) -> dict[Hashable, float]:
        """A distribution over all the scenarios, the dropped ones at zero."""
        full = np.zeros(len(self.scenarios))
        full[self.columns] = distribution
        return dict(zip(self.scenarios, full.tolist(), strict=True))


def expectation(distribution: Floats, costs: Floats) -> float:
    """The expected cost, in which an infinite cost of probability zero counts for nothing."""
    possible = distribution > 0
    return float(distribution[possible] @ costs[possible])

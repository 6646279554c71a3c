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
        if self._plain is not None:  # all the sets at once
            sets, rows, masses = self._plain
            cheapest = sets[rows, costs[sets].argmin(axis=1)]
            return np.asarray(np.bincount(cheapest, masses, len(self.columns)), float)
        distribution = np.zeros(len(self.columns))
        for members, weights in self.terms:
            distribution[members[costs[members].argsort(kind="stable")]] += weights
        return distribution

    @cached_property
    def _plain(self) -> tuple[Ints, Ints, Floats] | None:
        """If all the terms are plain focal sets: their members, padded with repeats, and masses."""
        width = max(len(members) for members, _ in self.terms)
        if width * len(self.terms) > 20_000 or any(w[1:].any() for _, w in self.terms):
            return None
        sets = np.array([members[np.arange(width) % len(members)] for members, _ in self.terms])
        return sets, np.arange(len(sets)), np.array([weights[0] for _, weights in self.terms])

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
        named, (used,) = self._zeros.copy(), distribution.nonzero()
        for column, share in zip(
            self.columns[used].tolist(), distribution[used].tolist(), strict=True
        ):
            named[self.scenarios[column]] = share
        return named

    @cached_property
    def _zeros(self) -> dict[Hashable, float]:
        return dict.fromkeys(self.scenarios, 0.0)


def expectation(distribution: Floats, costs: Floats) -> float:
    """The expected cost, in which an infinite cost of probability zero counts for nothing."""
    possible = distribution > 0
    return float(distribution[possible] @ costs[possible])

"""Evidence laid over the columns of a cost array, and the expectations that it gives."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property

import numpy as np

from robf_graphs.arrays import Floats, Ints, as_floats
from robf_graphs.errors import unknown
from robf_graphs.evidence.block import Block
from robf_graphs.evidence.kernels import LOWER, UPPER, Term, extreme_case, pack


class Criterion:
    """Upper and lower expectations of cost vectors.

    Scenarios that no focal set holds are dropped. `columns` lists the others, and every vector that
    goes in or out has one entry for each of those.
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
        self._blocks = pack(self.terms)

    def worst_case(self, costs: Floats) -> Floats:
        """The distribution under which `costs` has its highest expectation."""
        assert len(costs) == len(self.columns)
        return extreme_case(self._blocks, as_floats(costs), UPPER)

    def best_case(self, costs: Floats) -> Floats:
        """The distribution under which `costs` has its lowest expectation."""
        assert len(costs) == len(self.columns)
        return extreme_case(self._blocks, as_floats(costs), LOWER)

    def upper(self, costs: Floats) -> float:
        return mean_under(self.worst_case(costs), costs)

    def lower(self, costs: Floats) -> float:
        return mean_under(self.best_case(costs), costs)

    def hurwicz(self, costs: Floats, alpha: float) -> float:
        return blend(self.upper(costs), self.lower(costs), alpha)

    @cached_property
    def pignistic(self) -> Floats:
        """The distribution in which each mass is shared equally within its set."""
        return evenly_spread(self.terms, len(self.columns))

    def restrict(self, costs: Floats) -> Floats:
        """The columns of `costs` that count. No copy is made when all do."""
        if len(self.columns) == len(self.scenarios):
            return costs
        return costs.take(self.columns, axis=-1)

    def by_name(self, distribution: Floats) -> dict[Hashable, float]:
        """A distribution over all the scenarios, in which the dropped ones have zero."""
        named = self._zeros.copy()
        (used,) = distribution.nonzero()
        columns = self.columns[used].tolist()
        for column, share in zip(columns, distribution[used].tolist(), strict=True):
            named[self.scenarios[column]] = share
        return named

    @cached_property
    def _zeros(self) -> dict[Hashable, float]:
        return dict.fromkeys(self.scenarios, 0.0)


def blend(worst: float, best: float, alpha: float) -> float:
    """H from the two expectations. One that has no weight may be infinite."""
    return (alpha * worst if alpha > 0 else 0.0) + ((1 - alpha) * best if alpha < 1 else 0.0)


def mean_under(distribution: Floats, costs: Floats) -> float:
    """The expected cost, in which an infinite cost of probability zero counts for nothing."""
    possible = distribution > 0
    return float(distribution[possible] @ costs[possible])


def evenly_spread(terms: Sequence[Term], num_scenarios: int) -> Floats:
    """The weights by scenario when each term shares its own equally among its members."""
    spread = np.zeros(num_scenarios)
    for members, weights in terms:
        spread[members] += weights.mean()
    return spread

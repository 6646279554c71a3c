"""Selections: exactly so many of the items."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.costs import check_costs
from robf_graphs.errors import Infeasible, whole_number
from robf_graphs.evidence.belief import Evidence, criterion_for
from robf_graphs.io.memory import as_items
from robf_graphs.network.graph import Weight
from robf_graphs.problems.subsets.fixed_size import CLOSED, FixedSize
from robf_graphs.problems.subsets.kernels.quotas import Quota
from robf_graphs.problems.subsets.node import SubsetNode
from robf_graphs.search.costs import Costs
from robf_graphs.search.methods import solve
from robf_graphs.search.options import Keywords, Options, takes_options
from robf_graphs.search.solution import Solution


@dataclass(frozen=True, repr=False)
class Selection(Solution):
    """The chosen `items`: rows of an array, keys of a mapping, or edges of a graph."""

    items: list[Any]


@takes_options
def selection(
    items: Any,
    count: int,
    evidence: Evidence | None = None,
    *,
    weight: Weight = "costs",
    maximize: bool = False,
    **keywords: Unpack[Keywords],
) -> Selection:
    """The `count` items whose total has the least H.

    Parameters
    ----------
    items
        An (n, K) array, a DataFrame with a row for each item, a graph (its edges are the items),
        or a mapping from item to costs, each a list or a mapping by scenario.
    maximize
        The costs are gains.
    count
        How many to choose.
    evidence
        What is known of the scenarios' odds. None means nothing.
    weight
        For a graph: the edge attribute that holds K costs, or a list of K attributes.

    Returns
    -------
    Selection
        The `items`, with their H and the proof: a bound, a gap and a status.

    Examples
    --------
    >>> gains = {"ices": [9, 0], "umbrellas": [0, 9], "bread": [4, 4]}
    >>> selection(gains, 2, maximize=True).items
    ['ices', 'umbrellas']
    """
    options = Options.of(keywords, maximize)
    table, scenarios, names, describe = as_items(items, weight)
    least = check_costs(table, scenarios, describe, maximize=maximize)
    costs = Costs(table, criterion_for(evidence, scenarios), least, maximize)
    outcome = solve(Selections(costs, Quota(whole_number(count, "count"))), options)
    return outcome.deliver(Selection, items=names(np.sort(outcome.choice)))


class Selections(FixedSize):
    def cheapest(self, weights: Floats) -> Ints:
        count = self.structure.size
        if count == 0:
            return np.empty(0, np.int32)
        if count <= len(weights):  # NumPy's partition is vectorised, and needs no compiling
            chosen = weights.argpartition(count - 1)[:count].astype(np.int32)
            if weights[chosen[-1]] < np.inf:
                return chosen
        raise Infeasible(self.why_infeasible(weights < np.inf))

    def why_infeasible(self, usable: Flags) -> str:
        cause = "" if usable.all() else f": the others are {CLOSED}"
        return f"cannot choose {self.structure.size:,} items from {usable.sum():,}{cause}."

    def constrain(self, model: Any, core: SubsetNode, chosen: list[Any]) -> None:
        model.add(sum(chosen) == self.structure.size)
        self.fix_decided(model, core, chosen)

"""The bound by column generation, as the searches call it."""

from typing import NamedTuple

from robf_graphs.arrays import Floats, Ints
from robf_graphs.search.dual import Dual
from robf_graphs.search.kernels.columns import Elements, Workspace, new_pool, raise_bound
from robf_graphs.search.kernels.master import new_master
from robf_graphs.search.objective import Objective
from robf_graphs.search.search import Search

_LEAST_SHARE = 1e-9  # a solution with less of the best mix is no part of it


class Relaxation(NamedTuple):
    """The least objective over mixes of solutions, with the concave terms made linear."""

    value: float  # a bound only where there are no concave terms
    weights: Floats  # the dual weights that gave it
    workspace: Workspace
    elements: Ints | None = None  # where it ran on only these elements of the node

    def solutions(self) -> list[Ints]:
        """The solutions in the best mix, the greatest share first."""
        master, pool = self.workspace
        slots = master.column_labels[: master.num_columns[0]]
        shares = master.table[0, : len(slots)]
        used = [slots[c] for c in (-shares).argsort() if slots[c] >= 0 and shares[c] > _LEAST_SHARE]
        found = [pool.elements[slot, : pool.sizes[slot]] for slot in used]
        return found if self.elements is None else [self.elements[each] for each in found]

    def improve(self, dual: Dual) -> Dual:
        """`dual` with what this proves, if it ran from there on all the node's solutions."""
        dual = dual.with_weights(self.weights)
        return dual if dual.objective.concave else dual.raised(self.value)


def new_workspace(objective: Objective, longest: int, search: Search) -> Workspace:
    """An empty master problem, with a pool for solutions of up to `longest` elements."""
    num_scenarios = len(objective.linear)
    master = new_master(
        num_scenarios,
        support=min(num_scenarios, search.effort.master_support),
        num_groups=min(len(objective.convex), search.effort.master_groups),
    )
    search.reserve(4 * len(master.held) * longest)
    return Workspace(master, new_pool(master, longest))


def relax(
    elements: Elements, longest: int, dual: Dual, search: Search, rounds: int, slack: float
) -> Relaxation:
    """Look for the dual weights with the best bound, and offer each solution met."""
    workspace = new_workspace(dual.objective, longest, search)
    weights = dual.weights.copy()
    convex = dual.objective.packed.convex
    with search.sharing(elements.costs.__getitem__, longest) as incumbent:
        value = raise_bound(
            elements, dual.tangent, convex, weights, workspace, incumbent, rounds, slack
        )
    return Relaxation(value, weights, workspace)

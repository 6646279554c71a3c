"""The bound by column generation, as the searches call it."""

from typing import Any, NamedTuple

from robf_graphs.arrays import Floats, Ints
from robf_graphs.effort import EFFORT
from robf_graphs.kernels import columns
from robf_graphs.kernels.master import Master, new_master
from robf_graphs.solvers.dual import Dual
from robf_graphs.solvers.objective import Objective
from robf_graphs.solvers.search import Search


class Elements(NamedTuple):
    """A feasible set as the kernels take it."""

    structure: tuple[Any, ...]  # a named tuple that implements `cheapest`
    costs: Floats
    ids: Ints  # by element: its row of costs
    states: Ints


class Relaxation(NamedTuple):
    """The least objective over mixes of solutions, with the concave terms made linear."""

    value: float  # a bound only where there are no concave terms
    weights: Floats  # the dual weights that gave it
    master: Master
    pool: columns.Pool
    elements: Ints | None = None  # where it ran on only these elements of the node

    def solutions(self) -> list[Ints]:
        """The solutions in the best mix, the greatest share first."""
        count = self.master.size[1]
        slots, shares = self.master.column_labels[:count], self.master.table[0, :count]
        used = [slots[c] for c in (-shares).argsort() if slots[c] >= 0 and shares[c] > 1e-9]
        found = [self.pool.elements[slot, : self.pool.counts[slot]] for slot in used]
        return found if self.elements is None else [self.elements[each] for each in found]

    def improve(self, dual: Dual) -> Dual:
        """`dual` with what this proves, if it ran from there on all the node's solutions."""
        return dual.raised(dual.bound if dual.objective.concave else self.value, self.weights)


def workspace(objective: Objective, longest: int, search: Search) -> tuple[Master, columns.Pool]:
    """An empty master problem, with a pool for solutions of up to `longest` elements."""
    scenarios, groups = len(objective.linear), min(len(objective.convex), EFFORT.master_groups)
    master = new_master(scenarios, min(scenarios, EFFORT.master_support), groups)
    search.reserve(4 * len(master.held) * longest)
    return master, columns.new_pool(master, longest)


def relax(
    elements: Elements, longest: int, dual: Dual, search: Search, rounds: int, slack: float
) -> Relaxation:
    """Look for the dual weights with the best bound, and offer each solution met."""
    master, pool = workspace(dual.objective, longest, search)
    weights, convex = dual.weights.copy(), dual.objective.packed.convex
    in_order = len(elements.ids) > EFFORT.scan_all_rows + len(elements.costs) // 6
    with search.sharing(elements.costs, longest) as incumbent:
        room = master, pool, incumbent
        value = columns.raise_bound(
            *elements, dual.tangent, convex, weights, *room, rounds, slack, in_order
        )
    return Relaxation(value, weights, master, pool)

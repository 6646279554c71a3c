"""The bound by column generation, as the searches call it."""

from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.kernels import columns
from robf_graphs.kernels.master import Master, new_master
from robf_graphs.solvers.objective import Objective
from robf_graphs.solvers.search import Ledger


class Relaxation(NamedTuple):
    """The least objective over mixes of solutions, with the concave terms made linear."""

    bound: float  # only a guide: what is proven goes to the part
    master: Master
    pool: columns.Pool
    elements: Ints | None = None  # where it ran on only these elements of the part

    def solutions(self) -> list[Ints]:
        """The solutions in the best mix, the greatest share first."""
        count = self.master.size[1]
        slots, shares = self.master.column_labels[:count], self.master.table[0, :count]
        used = [slots[c] for c in (-shares).argsort() if slots[c] >= 0 and shares[c] > 1e-9]
        found = [self.pool.elements[slot, : self.pool.counts[slot]] for slot in used]
        return found if self.elements is None else [self.elements[each] for each in found]


def workspace(objective: Objective, longest: int, ledger: Ledger) -> tuple[Master, columns.Pool]:
    """An empty master problem, with a pool for solutions of up to `longest` elements."""
    master = new_master(len(objective.linear), len(objective.convex))
    ledger.reserve(4 * len(master.held) * longest)
    return master, columns.new_pool(master, longest)


def relax(
    part: Any,
    structure: Any,
    states: Ints,
    longest: int,
    ledger: Ledger,
    effort: tuple[int, float],
    proves: bool = True,
) -> Relaxation:
    """Move `part.centre` to the distribution with the best bound, and offer each solution met.

    `effort` is the most rounds, and the slack at which `raise_bound` may stop. The part
    `proves` nothing if it lacks some of the solutions at hand.
    """
    objective: Objective = part.objective
    master, pool = workspace(objective, longest, ledger)
    linear: Floats = objective.linear + objective.best_case(part.guide)
    problem = structure, part.costs, part.ids, states, linear, objective.goal.convex
    with ledger.record(part.costs, longest) as record:
        bound = columns.raise_bound(*problem, part.centre, master, pool, record, *effort)
        if proves and not objective.concave:
            part.bound = max(part.bound, bound)
            ledger.prove(part.bound)
    return Relaxation(bound, master, pool)


def minimiser_slopes(objective: Objective, centre: Floats) -> Floats:
    """For each minimiser, the scenario weights that put all the concave weight on it."""
    minimisers = objective.minimisers
    slopes = np.tile(objective.linear + centre, (max(len(minimisers), 1), 1))
    slopes[np.arange(len(minimisers)), minimisers] += objective.concave_weight
    return slopes


def take_optima(part: Any, optima: Floats, ledger: Ledger) -> bool:
    """Raise a part's bound with the optima under `minimiser_slopes`. False if that closes it."""
    objective: Objective = part.objective
    if objective.concave and optima[0] < np.inf:
        part.guide = np.zeros(len(objective.linear))
        part.guide[objective.minimisers] = optima
        part.bound = max(part.bound, objective.bound(part.guide))
    else:
        part.bound = max(part.bound, float(optima[0]))
    ledger.prove(part.bound)
    return bool(part.bound < ledger.cutoff)

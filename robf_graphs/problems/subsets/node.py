"""The exact method for trees, assignments and selections: bound, reduce, close."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from itertools import count
from typing import NamedTuple, Protocol

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.problems.subsets.kernels import branching, listing, simplex
from robf_graphs.problems.subsets.kernels.quotas import Quota
from robf_graphs.search.dual import Dual
from robf_graphs.search.kernels.columns import FREE, IN, OUT, Elements
from robf_graphs.search.kernels.incumbent import SharedIncumbent
from robf_graphs.search.kernels.weights import element_bounds
from robf_graphs.search.relaxation import new_workspace, relax
from robf_graphs.search.search import Search

_SLACK = 0.1  # see `raise_bound`
_ROUGH_ROUNDS = 6  # of column generation, while there are many elements
_SHRINKAGE = 0.7  # rough bounds go on while at most this share of the elements survives
_CONCAVE_ROUNDS = 20  # where the relaxation only suggests dual weights
_NEVER = 1e300  # an extra cost that rules an element out. Unlike infinity, it can be weighted by 0

# Below the root, solutions are listed only if they are at most so many times the leaves.
_SOLUTIONS_A_LEAF = 20
_WORK_A_SOLUTION = 200  # elements looked at, before the listing gives up
_STEP_OVERHEAD = 20  # what a step of the listing costs besides its elements
_SIMPLEX_NODES = 200  # with the largest tableau, before the dive hands back its open nodes

_TABU_FIRST_TURNS = 3  # the first nodes all get a tabu search
_TABU_EVERY = 6  # and then one in so many
_NEIGHBOURS = 12  # elements that it may bring in, and as many more for each hundred in a solution
_MOST_TABU_STEPS = 2000
_MOST_TABU_WORK = 2_000_000  # steps times elements


class Structure(Protocol):
    """A named tuple that implements the kernels `cheapest`, `flip_costs` and `exchanges`."""

    @property
    def size(self) -> int:
        """How many elements every solution has."""

    def restrict(self, keep: Flags) -> Structure:
        """The same structure on fewer elements."""

    def log_count(self, states: Ints) -> float:
        """Roughly the logarithm of the number of solutions that obey `states`."""


class Probe(NamedTuple):
    """A deterministic optimum, and what it costs to differ from it in each element."""

    value: float
    chosen: Ints
    is_taken: Flags
    flip_costs: Floats


@dataclass(frozen=True)
class SubsetNode:
    """The solutions that obey `states`, under an objective with some minimisers fixed."""

    structure: Structure
    costs: Floats
    ids: Ints  # by element: its row of costs
    states: Ints
    dual: Dual
    turns: Iterator[int] = field(default_factory=count)  # numbers the nodes of the whole search
    may_use_simplex: bool = True  # until round-off has got it stuck

    @property
    def size(self) -> int:
        return 13 * len(self.ids) + 40 * len(self.dual.weights)

    def suits_threads(self, search: Search) -> bool:
        return True

    def expand(self, search: Search) -> list[SubsetNode]:
        """Bound and reduce. Then list the solutions if they are few, or else branch."""
        turn = next(self.turns)
        if turn % _TABU_EVERY and not self.dual.objective.concave and self._suits_simplex(search):
            return self.dive_by_simplex(search)
        node = self.tighten(search, turn)
        if node is None:
            return []

        log_solutions = node.structure.log_count(node.states)
        log_leaves = math.log(node.dual.objective.leaves)
        log_few = math.log1p(search.effort.subsets.enumerable)
        if turn > 0:
            log_few = min(log_few, log_leaves + math.log(_SOLUTIONS_A_LEAF))
        if log_solutions < log_few and node.enumerate(search):
            return []
        if node.dual.objective.concave:
            return node.by_element() if log_solutions <= log_leaves else node.by_minimiser(search)
        return node.dive_by_simplex(search) if node._suits_simplex(search) else node.dive(search)

    def tighten(self, search: Search, turn: int = 0) -> SubsetNode | None:
        """Bound, look for a better incumbent, and reduce."""
        effort = search.effort.subsets
        node = self
        while turn == 0 and len(node.ids) > effort.many_elements:
            smaller = node.relax(search, _ROUGH_ROUNDS).reduce(search)
            if smaller is None:
                return None
            has_shrunk = len(smaller.ids) <= _SHRINKAGE * len(node.ids)
            node = smaller
            if not has_shrunk:
                break
        if self.dual.objective.concave:
            node = node.relax(search, min(_CONCAVE_ROUNDS, effort.rounds))
        elif turn == 0:
            node = node.relax(search, effort.rounds)
        is_tabu_turn = turn < _TABU_FIRST_TURNS or turn % _TABU_EVERY == 0
        if is_tabu_turn and node.dual.bound < search.cutoff:
            node._exchange(search, turn)
        return node.reduce(search)

    @property
    def _elements(self) -> Elements:
        return Elements(self.structure, self.costs, self.ids, self.states)

    def _sharing(self, search: Search) -> AbstractContextManager[SharedIncumbent]:
        return search.sharing(self.costs.__getitem__, self.structure.size)

    def relax(self, search: Search, rounds: int) -> SubsetNode:
        relaxation = relax(self._elements, self.structure.size, self.dual, search, rounds, _SLACK)
        dual = relaxation.improve(self.dual)
        search.prove(dual.bound)
        return replace(self, dual=dual)

    def reduce(self, search: Search) -> SubsetNode | None:
        """Fix the elements that the bound decides. None if no solution of interest is left."""
        if self.dual.bound >= search.cutoff:
            return None
        optima, extra = self._optima_and_extras(search)
        dual = self.dual.with_optima(optima)
        if search.closes(dual.bound):
            return None

        # `extra` is measured from these optima, so a higher bound from elsewhere must stay out.
        objective = self.dual.objective
        if extra.shape[2] > 1:
            table = (optima + extra).reshape(-1, len(optima))
            rows = np.arange(len(table), dtype=np.int32)
            bounds = element_bounds(table, rows, np.zeros(len(optima)), objective.over_minimisers)
        else:
            bounds = Dual.start(objective, -np.inf, optima).with_optima(optima).bound + extra
        is_hopeless = bounds.reshape(2, len(self.ids)) >= search.cutoff
        is_hopeless_with, is_hopeless_without = is_hopeless & (self.states == FREE)
        states = self.states.copy()
        states[is_hopeless_with] = OUT
        states[is_hopeless_without] = IN

        keep = states != OUT
        if np.count_nonzero(keep) < self.structure.size:
            return None
        return replace(
            self,
            structure=self.structure.restrict(keep),
            ids=self.ids[keep],
            states=states[keep],
            dual=dual.narrowed(search.cutoff),
        )

    def _optima_and_extras(self, search: Search) -> tuple[Floats, Floats]:
        """Each minimiser's optimum, and what it adds to that to take an element, and to leave it.

        Where that table would be too large, the least over the minimisers stands for them all.
        """
        slopes = self.dual.minimiser_slopes()
        num_elements = len(self.ids)
        fits = num_elements * len(slopes) <= 2 * search.effort.table_cells
        width = len(slopes) if fits else 1
        search.reserve(num_elements * (32 * width + 64))
        optima = np.empty(len(slopes))
        extra = np.full((2, num_elements, width), _NEVER)
        for k, slope in enumerate(slopes):
            probe = self._probe(search, slope)
            optima[k] = probe.value
            to_take, to_leave = extra[:, :, k % width]
            np.minimum(to_take, np.where(probe.is_taken, 0, probe.flip_costs), out=to_take)
            np.minimum(to_leave, np.where(probe.is_taken, probe.flip_costs, 0), out=to_leave)
        return optima, extra

    def enumerate(self, search: Search) -> bool:
        """Offer every solution whose elements' bounds sum to less than the cutoff, if few do."""
        cells = (len(self.ids) + 2) * self.structure.size
        if cells > search.effort.table_cells:
            return False
        search.reserve(5 * cells)
        objective = self.dual.objective
        slope = objective.linear + self.dual.weights
        weights = element_bounds(self.costs, self.ids, slope, objective.packed.concave)
        elements = self._elements._replace(states=self.states.copy())
        work = _WORK_A_SOLUTION * search.effort.subsets.enumerable
        steps = int(work / (len(self.ids) + _STEP_OVERHEAD))
        with self._sharing(search) as incumbent:
            return listing.offer_all(elements, weights, incumbent, steps)

    def dive(self, search: Search) -> list[SubsetNode]:
        """Compiled branching on elements, for a convex objective. Returns its open nodes."""
        effort = search.effort.subsets
        search.reserve(effort.dive_depth * len(self.ids))
        stack = branching.Stack(
            states=np.empty((effort.dive_depth, len(self.ids)), np.int8),
            duals=np.empty((effort.dive_depth, len(self.dual.weights))),
            bounds=np.empty(effort.dive_depth),
        )
        stack.states[0] = self.states
        stack.duals[0] = self.dual.weights
        stack.bounds[0] = self.dual.bound
        objective = self.dual.objective
        workspace = new_workspace(objective, self.structure.size, search)
        budget = branching.DiveBudget(effort.dive_nodes, effort.rounds, _SLACK)
        with self._sharing(search) as incumbent:
            num_open = branching.dive(
                self._elements, objective.packed, stack, workspace, incumbent, budget
            )

        def node_at(i: int) -> SubsetNode:
            dual = self.dual.raised(float(stack.bounds[i])).with_weights(stack.duals[i].copy())
            return replace(self, states=stack.states[i].copy(), dual=dual)

        return list(map(node_at, range(num_open)))

    def _suits_simplex(self, search: Search) -> bool:
        terms = self.dual.objective.convex
        cells = sum(len(term.members) for term in terms) * len(self.ids)
        is_plain = isinstance(self.structure, Quota) and not any(term.weights[1] for term in terms)
        fits = 0 < cells <= search.effort.subsets.simplex_cells
        return self.may_use_simplex and is_plain and fits

    def dive_by_simplex(self, search: Search) -> list[SubsetNode]:
        """The same for a selection under plain focal sets, with far less work at each node."""
        effort = search.effort.subsets
        linear, convex, _ = self.dual.objective.packed
        stack = simplex.new_tableaus(effort.dive_depth, len(self.ids), convex, len(linear))
        search.reserve(stack.table.nbytes)
        stack.states[0] = self.states
        stack.bounds[0] = self.dual.bound
        most_nodes = int(_SIMPLEX_NODES * effort.simplex_cells / stack.table[0].size) + 1
        size = self.structure.size
        with self._sharing(search) as incumbent:
            num_open, is_stuck = simplex.dive(
                size, self.costs[self.ids], self.ids, linear, convex, stack, incumbent, most_nodes
            )
        return [
            replace(
                self,
                states=stack.states[i].copy(),
                dual=self.dual.raised(float(stack.bounds[i])),
                may_use_simplex=not (is_stuck and i == num_open - 1),
            )
            for i in range(num_open)
        ]

    def by_minimiser(self, search: Search) -> list[SubsetNode]:
        return [replace(self, dual=child) for child in self.dual.branches(search.cutoff)]

    def by_element(self) -> list[SubsetNode]:
        """Branch on the element whose cost differs most among the minimisers."""
        free = np.flatnonzero(self.states == FREE)
        if not len(free):
            return []  # the sole solution was offered when the node was reduced
        costs = self.costs[np.ix_(self.ids[free], self.dual.objective.minimisers)]
        element = free[np.ptp(costs, axis=1).argmax()]
        children = []
        for state in (OUT, IN):
            states = self.states.copy()
            states[element] = state
            children.append(replace(self, states=states))
        return children

    def _probe(self, search: Search, slope: Floats) -> Probe:
        chosen = np.zeros(self.structure.size, np.int32)
        flip_costs = np.empty(len(self.ids))
        with self._sharing(search) as incumbent:
            value = branching.probe(self._elements, slope, incumbent, chosen, flip_costs)
        is_taken = np.zeros(len(self.ids), bool)
        is_taken[chosen] = True
        return Probe(value, chosen, is_taken, flip_costs)

    def _exchange(self, search: Search, turn: int) -> None:
        """Look for a better incumbent among the elements that the bound is least sure of."""
        slope = self.dual.tangent + self.dual.weights
        probe = self._probe(search, slope)
        entry_costs = np.where((self.states == FREE) & ~probe.is_taken, probe.flip_costs, np.inf)
        if probe.value >= search.cutoff or len(entry_costs) < 2:
            return
        # Successive turns look at one, two and four times as many neighbours.
        wanted = _NEIGHBOURS * (1 + min(self.structure.size, 400) / 100) * 2 ** (turn % 3)
        num_neighbours = min(int(wanted), len(entry_costs) - 1)
        neighbours = entry_costs.argpartition(num_neighbours)[:num_neighbours]
        keep = probe.is_taken.copy()
        keep[neighbours] |= entry_costs[neighbours] < np.inf

        is_settled = probe.flip_costs[keep] > entry_costs[neighbours].max(initial=0)
        states = np.where(is_settled, IN, FREE).astype(np.int8)
        nearby = Elements(self.structure.restrict(keep), self.costs, self.ids[keep], states)
        chosen = (keep.cumsum(dtype=np.int32) - 1)[probe.chosen]
        steps = search.effort.subsets.tabu_steps * (1 + turn)
        steps = min(steps, _MOST_TABU_STEPS, 1 + _MOST_TABU_WORK // len(states))
        with self._sharing(search) as incumbent:
            branching.tabu_search(nearby, slope, chosen, incumbent, steps, turn)

"""The exact method for trees, assignments and selections: bound, reduce, close."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.effort import EFFORT
from robf_graphs.kernels.blocks import element_bounds
from robf_graphs.kernels.columns import FREE, IN, OUT
from robf_graphs.kernels.subsets import branching, listing, simplex
from robf_graphs.kernels.subsets.quotas import Quota
from robf_graphs.solvers.dual import Dual
from robf_graphs.solvers.relaxation import Elements, relax, workspace
from robf_graphs.solvers.search import Search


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
    taken: Flags
    flips: Floats


@dataclass(frozen=True)
class SubsetNode:
    """The solutions that obey `states`, under an objective with some minimisers fixed."""

    structure: Structure
    costs: Floats
    ids: Ints  # by element: its row of costs
    states: Ints
    dual: Dual
    turns: Iterator[int] = field(default_factory=count)  # shared by the whole search
    by_simplex: bool = True  # until round-off has got it stuck
    parallel = True

    def expand(self, search: Search) -> list[SubsetNode]:
        """Bound and reduce. Then list the solutions if they are few, or else branch."""
        turn = next(self.turns)
        if turn % EFFORT.tabu_every and not self.dual.objective.concave and self._suits_simplex:
            return self.dive_by_simplex(search)
        if (node := self.tighten(search, turn)) is None:
            return []
        solutions, objective = node.structure.log_count(node.states), node.dual.objective
        leaves = math.log(objective.leaves)
        few = min(math.log1p(EFFORT.enumerable), leaves + 3 if turn else math.inf)
        if solutions < few and node.enumerate(search):
            return []
        if not objective.concave:
            return node.dive_by_simplex(search) if node._suits_simplex else node.dive(search)
        return node.by_element() if solutions <= leaves else node.by_minimiser(search)

    def tighten(self, search: Search, turn: int = 0) -> SubsetNode | None:
        node, concave = self, bool(self.dual.objective.concave)
        while turn == 0 and (before := len(node.ids)) > EFFORT.many_elements:
            if (smaller := node.relax(search, 6).reduce(search)) is None:
                return None
            if len((node := smaller).ids) > 0.7 * before:
                break
        if turn == 0 or concave:
            node = node.relax(search, EFFORT.concave_rounds if concave else EFFORT.subset_rounds)
        if node.dual.bound < search.cutoff and (turn < 3 or turn % EFFORT.tabu_every == 0):
            node._exchange(search, turn)
        return node.reduce(search)

    @property
    def size(self) -> int:
        return 13 * len(self.ids) + 40 * len(self.dual.weights)

    @property
    def _elements(self) -> Elements:
        return Elements(cast(Any, self.structure), self.costs, self.ids, self.states)

    def relax(self, search: Search, rounds: int) -> SubsetNode:
        size, slack = self.structure.size, EFFORT.subset_slack
        dual = relax(self._elements, size, self.dual, search, rounds, slack).improve(self.dual)
        search.prove(dual.bound)
        return replace(self, dual=dual)

    def reduce(self, search: Search) -> SubsetNode | None:
        """Fix the elements that the bound decides. None if no solution of interest is left."""
        if self.dual.bound >= search.cutoff:
            return None
        objective, size, slopes = self.dual.objective, len(self.ids), self.dual.minimiser_slopes()
        width = len(slopes) if size * len(slopes) <= 2 * EFFORT.table_cells else 1
        search.reserve(size * (32 * width + 64))
        # What it adds to each minimiser's optimum to take an element, and to leave it. Where the
        # table would be too large, the least over the minimisers stands for them all.
        optima, extra = np.empty(len(slopes)), np.full((2, size, width), 1e300)
        for k, slope in enumerate(slopes):
            optima[k], _, taken, flips = self._probe(search, slope)
            for table, free_of_charge in zip(extra[:, :, k % width], (taken, ~taken), strict=True):
                np.minimum(table, np.where(free_of_charge, 0, flips), out=table)
        dual = self.dual.with_optima(optima)
        if search.closes(dual.bound):
            return None
        # `extra` is measured from these optima, so a higher bound from elsewhere must stay out.
        rows, no_slope = np.arange(2 * size, dtype=np.int32), np.zeros(len(optima))
        if width > 1:
            table = (optima + extra).reshape(-1, width)
            bounds = element_bounds(table, rows, no_slope, objective.over_minimisers)
        else:
            bounds = Dual.start(objective, -np.inf, optima).with_optima(optima).bound + extra
        with_it, without_it = (self.states == FREE) & (bounds.reshape(2, size) >= search.cutoff)
        states = np.where(without_it, IN, np.where(with_it, OUT, self.states)).astype(np.int8)
        if np.count_nonzero(keep := states != OUT) < self.structure.size:
            return None
        kept = self.structure.restrict(keep), self.costs, self.ids[keep], states[keep]
        return SubsetNode(*kept, dual.narrowed(search.cutoff), self.turns, self.by_simplex)

    def enumerate(self, search: Search) -> bool:
        """Offer every solution whose elements' bounds sum to less than the cutoff, if few do."""
        objective, size = self.dual.objective, self.structure.size
        if (cells := (len(self.ids) + 2) * size) > EFFORT.table_cells:
            return False
        search.reserve(5 * cells)
        slope = objective.linear + self.dual.weights
        weights = element_bounds(self.costs, self.ids, slope, objective.packed.concave)
        elements = self._elements._replace(states=self.states.copy())
        steps = int(EFFORT.enumeration_work / (len(self.ids) + 20))
        with search.sharing(self.costs, size) as incumbent:
            return listing.offer_all(*elements, weights, incumbent, steps)

    def dive(self, search: Search) -> list[SubsetNode]:
        """Compiled branching on elements, for a convex objective. Returns its open nodes."""
        dual, size, depth = self.dual, len(self.ids), EFFORT.dive_depth
        search.reserve(depth * size)
        stack = branching.Stack(
            np.empty((depth, size), np.int8), np.empty((depth, len(dual.weights))), np.empty(depth)
        )
        stack.states[0], stack.duals[0], stack.bounds[0] = self.states, dual.weights, dual.bound
        linear, convex, _ = dual.objective.packed
        room = workspace(dual.objective, self.structure.size, search)
        effort: Any = EFFORT.dive_nodes, EFFORT.subset_rounds, EFFORT.subset_slack
        with search.sharing(self.costs, self.structure.size) as incumbent:
            problem = *self._elements[:3], linear, convex
            left = branching.dive(*problem, stack, *room, incumbent, *effort)
        return [
            replace(self, states=states.copy(), dual=dual.raised(float(bound), weights.copy()))
            for states, weights, bound in zip(*(each[:left] for each in stack), strict=True)
        ]

    @property
    def _suits_simplex(self) -> bool:
        terms = self.dual.objective.convex
        cells = sum(len(members) for members, _ in terms) * len(self.ids)
        plain = isinstance(self.structure, Quota) and not any(weights[1] for _, weights in terms)
        return self.by_simplex and plain and 0 < cells <= EFFORT.simplex_cells

    def dive_by_simplex(self, search: Search) -> list[SubsetNode]:
        """The same for a selection under plain focal sets, with far less work at each node."""
        (linear, convex, _), size = self.dual.objective.packed, self.structure.size
        stack = simplex.new_tableaus(EFFORT.dive_depth, len(self.ids), convex, len(linear))
        search.reserve(stack.table.nbytes)
        stack.states[0], stack.bounds[0] = self.states, self.dual.bound
        nodes = int(EFFORT.simplex_work / stack.table[0].size) + 1
        with search.sharing(self.costs, size) as incumbent:
            problem = size, self.costs[self.ids], self.ids, linear, convex
            left, stuck = simplex.dive(*problem, stack, incumbent, nodes)
        return [
            replace(
                self,
                states=stack.states[i].copy(),
                dual=self.dual.raised(float(stack.bounds[i])),
                by_simplex=not (stuck and i == left - 1),
            )
            for i in range(left)
        ]

    def by_minimiser(self, search: Search) -> list[SubsetNode]:
        return [replace(self, dual=child) for child in self.dual.branches(search.cutoff)]

    def by_element(self) -> list[SubsetNode]:
        """Branch on the element whose cost differs most among the minimisers."""
        if not len(free := np.flatnonzero(self.states == FREE)):
            return []  # the sole solution was offered when the node was reduced
        costs = self.costs[np.ix_(self.ids[free], self.dual.objective.minimisers)]
        children = [replace(self, states=self.states.copy()) for _ in range(2)]
        for child, state in zip(children, (OUT, IN), strict=True):
            child.states[free[np.ptp(costs, axis=1).argmax()]] = state
        return children

    def _probe(self, search: Search, slope: Floats) -> Probe:
        chosen, flips = np.zeros(self.structure.size, np.int32), np.empty(len(self.ids))
        with search.sharing(self.costs, self.structure.size) as incumbent:
            value = branching.probe(*self._elements, slope, incumbent, chosen, flips)
        taken = np.zeros(len(flips), bool)
        taken[chosen] = True
        return Probe(value, chosen, taken, flips)

    def _exchange(self, search: Search, seed: int) -> None:
        """Look for a better incumbent among the elements that the bound is least sure of."""
        slope = self.dual.tangent + self.dual.weights
        probe = self._probe(search, slope)
        doubts = np.where((self.states == FREE) & ~probe.taken, probe.flips, np.inf)
        if probe.value >= search.cutoff or len(doubts) < 2:
            return
        wanted = EFFORT.neighbours * (1 + min(self.structure.size, 400) / 100) * 2 ** (seed % 3)
        most = min(int(wanted), len(doubts) - 1)
        near, keep = doubts.argpartition(most)[:most], probe.taken.copy()
        keep[near] |= doubts[near] < np.inf
        chosen = (keep.cumsum(dtype=np.int32) - 1)[probe.chosen]
        states = np.where(probe.flips[keep] > doubts[near].max(initial=0), IN, FREE).astype(np.int8)
        steps = min(EFFORT.tabu_steps * (1 + seed), 2000, 1 + 2_000_000 // len(states))
        nearby = self.structure.restrict(keep), self.costs, self.ids[keep], states
        with search.sharing(self.costs, self.structure.size) as incumbent:
            branching.tabu_search(*nearby, slope, chosen, incumbent, steps, seed)

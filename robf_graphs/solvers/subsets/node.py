"""The exact method for trees, assignments and selections: bound, exchange, reduce, branch."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from typing import NamedTuple, Protocol

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.kernels.blocks import element_bounds
from robf_graphs.kernels.columns import FREE, IN, OUT
from robf_graphs.kernels.subsets import branching as subsets
from robf_graphs.solvers.objective import Objective
from robf_graphs.solvers.relaxation import minimiser_slopes, relax, take_optima, workspace
from robf_graphs.solvers.search import Ledger

# These set the effort of each step. None of them bears on what is proven.
_ROUNDS, _GUIDING_ROUNDS, _SLACK = 200, 20, 0.1  # of column generation
_DIVE_NODES, _DIVE_DEPTH = 100, 64  # of compiled branching, before it hands back its open nodes
_NEIGHBOURS, _TABU_STEPS, _TABU_EVERY = 12, 25, 6  # of the exchanges, which lengthen as time passes
_CELLS = 4e6  # elements times minimisers, above which their table is not kept


class Structure(Protocol):
    """A named tuple that implements the kernels `cheapest`, `flip_costs` and `exchanges`."""

    @property
    def size(self) -> int:
        """How many elements every solution has."""

    def restrict(self, keep: Flags) -> Structure:
        """The same structure on fewer elements."""


class Probe(NamedTuple):
    """A deterministic optimum, and what it costs to differ from it in each element."""

    value: float
    chosen: Ints
    taken: Flags
    flips: Floats


@dataclass
class Core:
    """The solutions that obey `states`, under an objective with some minimisers fixed."""

    bound: float
    costs: Floats
    structure: Structure
    ids: Ints  # by element: its row of costs
    states: Ints
    objective: Objective
    centre: Floats  # the best distribution of the convex terms so far
    guide: Floats  # scenario costs whose best case stands in for the concave terms
    turns: Iterator[int] = field(default_factory=count)  # shared by the whole search

    @property
    def size(self) -> int:
        return 13 * len(self.ids) + 32 * len(self.centre)

    def expand(self, ledger: Ledger) -> list[Core]:
        if not self.tighten(ledger):
            return []
        if not self.objective.concave:
            return self._dive(ledger)
        free = np.flatnonzero(self.states == FREE)
        needed = self.structure.size - (len(self.ids) - len(free))
        if len(free) < 200 and math.comb(len(free), max(needed, 0)) <= self.objective.leaves:
            return self._by_element(free)  # there are fewer solutions than ways to fix minimisers
        return [
            replace(self, bound=bound, objective=child, centre=self.centre.copy())
            for bound, child in self.objective.branches(self.guide, ledger.cutoff)
        ]

    def tighten(self, ledger: Ledger) -> bool:
        turn = next(self.turns)
        while turn == 0 and len(self.ids) > 2000:  # a rough bound is enough to shed most elements
            before = len(self.ids)
            self._relax(ledger, 6)
            if not self._reduce(ledger):
                return False
            if len(self.ids) > 0.7 * before:
                break
        if turn == 0 or self.objective.concave:
            self._relax(ledger, _GUIDING_ROUNDS if self.objective.concave else _ROUNDS)
        if self.bound < ledger.cutoff and (turn < 3 or turn % _TABU_EVERY == 0):
            self._exchange(ledger, turn)
        return self._reduce(ledger)

    def _by_element(self, free: Ints) -> list[Core]:
        """Branch on the element whose cost differs most among the minimisers."""
        children = []
        costs = self.costs[np.ix_(self.ids[free], self.objective.minimisers)]
        for state in (OUT, IN) if len(free) else ():  # a sole solution has been offered already
            states = self.states.copy()
            states[free[np.ptp(costs, axis=1).argmax()]] = state
            children.append(replace(self, states=states, centre=self.centre.copy()))
        return children

    def _relax(self, ledger: Ledger, rounds: int) -> None:
        relax(self, self.structure, self.states, self.structure.size, ledger, (rounds, _SLACK))

    def _probe(self, ledger: Ledger, slope: Floats) -> Probe:
        chosen, flips = np.zeros(self.structure.size, np.int32), np.empty(len(self.ids))
        with ledger.record(self.costs, self.structure.size) as record:
            value = subsets.probe(
                self.structure, self.costs, self.ids, self.states, slope, record, chosen, flips
            )
        taken = np.zeros(len(flips), bool)
        taken[chosen] = True
        return Probe(value, chosen, taken, flips)

    def _exchange(self, ledger: Ledger, seed: int) -> None:
        """Look for a better incumbent among the elements that the bound is least sure of."""
        slope = self.objective.linear + self.centre + self.objective.best_case(self.guide)
        probe = self._probe(ledger, slope)
        doubts = np.where((self.states == FREE) & ~probe.taken, probe.flips, np.inf)
        if probe.value >= ledger.cutoff or len(doubts) < 2:
            return
        wanted = _NEIGHBOURS * (1 + min(self.structure.size, 400) / 100) * 2 ** (seed % 3)
        most = min(int(wanted), len(doubts) - 1)
        near, keep = doubts.argpartition(most)[:most], probe.taken.copy()
        keep[near] |= doubts[near] < np.inf
        chosen = (keep.cumsum(dtype=np.int32) - 1)[probe.chosen]
        states = np.where(probe.flips[keep] > doubts[near].max(), IN, FREE).astype(np.int8)
        steps = min(_TABU_STEPS * (1 + seed), 2000, 1 + 2_000_000 // len(states))
        nearby = self.structure.restrict(keep), self.costs, self.ids[keep], states
        with ledger.record(self.costs, self.structure.size) as record:
            subsets.tabu_search(*nearby, slope, chosen, record, steps, seed)

    def _reduce(self, ledger: Ledger) -> bool:
        """Fix the elements that the bound decides. False if no solution of interest is left."""
        if self.bound >= ledger.cutoff:
            return False
        objective, size = self.objective, len(self.ids)
        slopes = minimiser_slopes(objective, self.centre)
        width = len(slopes) if size * len(slopes) <= _CELLS else 1
        ledger.reserve(size * (32 * width + 64))
        # What it adds to each minimiser's optimum to take an element, and to leave it.
        optima, extra = np.empty(len(slopes)), np.full((2, size, width), 1e300)
        for k, slope in enumerate(slopes):
            optima[k], _, taken, flips = self._probe(ledger, slope)
            for table, free_of_charge in zip(extra[:, :, k % width], (taken, ~taken), strict=True):
                np.minimum(table, np.where(free_of_charge, 0, flips), out=table)
        if not take_optima(self, optima, ledger):
            return False
        if width > 1:
            table, rows = (optima + extra).reshape(-1, width), np.arange(2 * size, dtype=np.int32)
            bounds = element_bounds(table, rows, np.zeros(width), objective.over_minimisers)
        else:
            bounds = (objective.bound(self.guide) if objective.concave else optima[0]) + extra
        if objective.concave:
            self.objective = objective.narrowed(self.guide, ledger.cutoff)
        with_it, without_it = (self.states == FREE) & (bounds.reshape(2, size) >= ledger.cutoff)
        states = np.where(without_it, IN, np.where(with_it, OUT, self.states)).astype(np.int8)
        keep = states != OUT
        self.structure = self.structure.restrict(keep)
        self.ids, self.states = self.ids[keep], states[keep]
        return len(self.ids) >= self.structure.size

    def _dive(self, ledger: Ledger) -> list[Core]:
        objective, size = self.objective, len(self.ids)
        ledger.reserve(_DIVE_DEPTH * size)
        stack = subsets.Stack(
            np.empty((_DIVE_DEPTH, size), np.int8),
            np.empty((_DIVE_DEPTH, len(self.centre))),
            np.empty(_DIVE_DEPTH),
        )
        stack.states[0], stack.centres[0], stack.bounds[0] = self.states, self.centre, self.bound
        problem = self.structure, self.costs, self.ids, objective.linear, objective.goal.convex
        room = workspace(objective, self.structure.size, ledger)
        with ledger.record(self.costs, self.structure.size) as record:
            left = subsets.dive(*problem, stack, *room, record, _DIVE_NODES, _ROUNDS, _SLACK)
        return [
            replace(self, bound=float(bound), states=states.copy(), centre=centre.copy())
            for states, centre, bound in zip(*(part[:left] for part in stack), strict=True)
        ]

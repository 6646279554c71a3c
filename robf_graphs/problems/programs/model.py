"""H over a polyhedron, as a linear model."""

import time
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from robf_graphs.arrays import Floats, Ints
from robf_graphs.evidence.kernels import Term
from robf_graphs.problems.programs.continuous import Continuous, Offer
from robf_graphs.problems.programs.decomposition import Unbounded
from robf_graphs.problems.programs.highs import Bases
from robf_graphs.problems.programs.integer import Integer
from robf_graphs.problems.programs.polyhedron import Polyhedron
from robf_graphs.search.objective import layers
from robf_graphs.search.search import Search


def minimise_once(
    region: Polyhedron,
    costs: Floats,
    offer: Offer,
    search: Search,
    seconds: float,
    proves: bool = False,
) -> float:
    """A bound on costs·x, or inf. With `proves` the program is all of H, so it bounds that."""
    deadline = time.perf_counter() + seconds
    if not region.integrality.any():
        return Continuous(region).minimise(costs, deadline, offer).bound

    def go_on(bound: float) -> bool:
        if proves:
            search.prove(bound)
        return not search.stop[0] or search.incumbent.solution is None

    gap = min(search.options.gap, 1e-6) / 4 + search.tolerance / 2
    return Integer(region, costs, offer, go_on).minimise(deadline, gap)


class Model:
    """The variables are x, then the scenario costs y = costs' x, then those that terms add."""

    def __init__(
        self,
        region: Polyhedron,
        costs: Floats,
        convex: Sequence[Term],
        search: Search,
        offer: Offer,
    ) -> None:
        """The sum of the c highest costs is the least c·t + Σ max(y − t, 0)."""
        self.search = search
        self.offer = offer
        self.region = region
        size = len(region.lower)
        self.columns = [(np.zeros(size), region.lower, region.upper, region.integrality)]
        self.rows = [(region.matrix, region.row_lower, region.row_upper)]
        self.y = self._add_columns(costs.shape[1], 0.0)
        definition = sparse.hstack([sparse.csr_array(costs.T), -sparse.eye_array(len(self.y))])
        self.rows.append((definition, np.zeros(len(self.y)), np.zeros(len(self.y))))
        for term in convex:
            y = self.y[term.members]
            for count, weight in layers(term):
                parts = [(self._add_columns(1, count * weight), 1.0), (y, -1.0)]
                if count > 1:
                    parts.append((self._add_columns(len(y), weight, lower=0.0), 1.0))
                self._add_rows(parts, 0.0)
        self.bases = Bases(len(self.y), size + len(region.row_lower))
        self.proves = False  # whether this model is all of H

    def add_minimisers(self, concave: Sequence[Term], low: Floats, high: Floats) -> None:
        """Add binaries that pick the cheapest scenarios, given bounds on each scenario's cost."""
        for term in concave:
            members = term.members
            for count, weight in layers(term):
                picks = self._add_columns(len(members), 0.0, 0.0, 1.0, kind=1)
                shares = self._add_columns(len(members), weight)  # y if picked, else 0
                self._add_rows([(picks[[i]], 1.0) for i in range(len(picks))], count, count)
                self._add_rows([(shares, 1.0), (picks, -low[members])], 0.0)
                parts = [(shares, 1.0), (self.y[members], -1.0), (picks, -high[members])]
                self._add_rows(parts, -high[members])

    def minimise(self, linear: Floats) -> float:
        """Minimise linear·y plus the terms. Returns a bound, which is −inf if none was reached."""
        try:
            return self._minimise(linear)
        except Unbounded:
            if self._is_bounded:  # costs of very different sizes have misled the solver
                return -np.inf
            raise

    @cached_property
    def _is_bounded(self) -> bool:
        """Whether every x has a bound on one side, and their distances from it a bounded sum."""
        region = self.region.relaxed()
        below = np.isfinite(region.lower)
        above = np.isfinite(region.upper)
        with suppress(Unbounded):
            outwards = 1.0 * above - below
            deadline = time.perf_counter() + self.search.seconds_left
            return bool((below | above).all()) and (
                Continuous(region).minimise(outwards, deadline, lambda x: True).bound > -np.inf
            )
        return False

    def _minimise(self, linear: Floats) -> float:
        search = self.search
        (region, costs) = self._program
        search.check()
        costs[self.y] = linear
        if region.integrality.any():
            bound = minimise_once(
                region, costs, self.offer, search, search.seconds_left, self.proves
            )
        else:
            self.bases.start_from_nearest(linear, self._loaded.loaded)
            deadline = time.perf_counter() + search.seconds_left
            bound = self._loaded.minimise(costs, deadline, self.offer).bound
            self.bases.add(linear, self._loaded.loaded)
        return bound if bound < np.inf else -np.inf  # it is known to be feasible

    @cached_property
    def _program(self) -> tuple[Polyhedron, Floats]:
        costs, *bounds = map(np.concatenate, zip(*self.columns, strict=True))
        blocks, *sides = zip(*self.rows, strict=True)
        padded = [sparse.csr_array(block, copy=True) for block in blocks]
        for block in padded:
            block.resize((block.shape[0], len(costs)))
        matrix = sparse.vstack(padded, format="csr")
        return Polyhedron(matrix, *map(np.concatenate, sides), *bounds), costs

    @cached_property
    def _loaded(self) -> Continuous:
        return Continuous(self._program[0])

    def _add_columns(
        self, count: int, cost: float, lower: float = -np.inf, upper: float = np.inf, kind: int = 0
    ) -> Ints:
        first = sum(len(block[0]) for block in self.columns)
        values: Any = tuple(np.full(count, value) for value in (cost, lower, upper, kind))
        self.columns.append(values)
        return np.arange(first, first + count)

    def _add_rows(self, parts: list[tuple[Ints, Any]], lower: Any, upper: Any = np.inf) -> None:
        """Rows of Σ coefficient · column, where each part broadcasts over the rows."""
        columns = np.column_stack(np.broadcast_arrays(*(column for column, _ in parts)))
        values = np.column_stack([np.full(len(columns), value) for _, value in parts])
        starts = np.arange(0, columns.size + 1, len(parts))
        matrix = sparse.csr_array((values.ravel(), columns.ravel(), starts))
        self.rows.append((matrix, np.full(len(columns), lower), np.full(len(columns), upper)))

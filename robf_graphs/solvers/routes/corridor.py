"""The exact method for routes: bound, reduce, search the labels, and branch if that is slow."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.effort import EFFORT
from robf_graphs.kernels.blocks import element_bounds
from robf_graphs.kernels.routes import labels, paths
from robf_graphs.solvers.dual import Dual
from robf_graphs.solvers.relaxation import Relaxation
from robf_graphs.solvers.routes import gates
from robf_graphs.solvers.routes.skeleton import relax_paths, relax_wide
from robf_graphs.solvers.search import Search


class Potentials(NamedTuple):
    """The tables of the label search, with a column for each metric."""

    weights: Floats  # by arc
    ahead: Floats  # by node: the distance to the target
    arc_bounds: Floats  # by arc: a bound on the paths that use it


class Mix(NamedTuple):
    """The last relaxation of a corridor, and the arcs that it ran on."""

    relaxation: Relaxation
    arcs: paths.Arcs


@dataclass(frozen=True)
class Corridor:
    """The paths of a part of the network, under an objective with some minimisers fixed."""

    arcs: paths.Arcs
    costs: Floats
    dual: Dual
    skeleton: Flags  # the rows of costs on paths met in wide corridors, shared by the whole search
    depth: int = 0
    idle: int = 0  # how many branchings in a row have not raised the bound
    stalled: bool = False  # it has come back with nothing to branch on

    def expand(self, search: Search) -> list[Corridor]:
        """Bound and reduce. Then search the labels for a while, and branch on what is left."""
        node, mix = self._bound_and_reduce(search)
        if node is None:
            return []
        plain = node._blames_concavity(mix, search) and len(node.ids) > 2 * EFFORT.narrow_arcs
        node = node.search_labels(search, node.dual.weights[None] if plain else node._tilted(mix))
        if node is None:
            return []
        raised = node.dual.bound > self.dual.bound + search.round_off
        node = replace(node, depth=self.depth + 1, idle=0 if raised else self.idle + 1)
        return node.branch(search, mix)

    def branch(self, search: Search, mix: Mix) -> list[Corridor]:
        # Gates cannot part rivals that free detours join, so they get only a few tries.
        rivals = [] if self._blames_concavity(mix, search) else mix.relaxation.solutions()
        if len(rivals) > 1 and self.idle < EFFORT.idle_splits:
            return [replace(self, arcs=a, stalled=False) for a in gates.split(mix.arcs, rivals)]
        if self.dual.objective.concave:
            return [replace(self, dual=dual) for dual in self.dual.branches(search.cutoff)]
        return [replace(self, depth=self.depth + 3, stalled=True)]  # it will search for longer

    def tighten(self, search: Search) -> Corridor | None:
        node, mix = self._bound_and_reduce(search)
        if node is None or len(node.ids) > EFFORT.wide_arcs:
            return node
        return node._by_potentials(search, node._tilted(mix))

    @property
    def ids(self) -> Ints:
        return self.arcs.ids

    @property
    def size(self) -> int:
        return 24 * len(self.ids) + 40 * len(self.dual.weights)

    def _bound_and_reduce(self, search: Search) -> tuple[Corridor | None, Mix]:
        first = self.depth == 0 and len(self.ids) < EFFORT.wide_arcs
        node, rounds = self, EFFORT.first_route_rounds if first else EFFORT.route_rounds
        while True:
            node, mix = node.relax(search, rounds)
            smaller = node.reduce(search)
            limit = EFFORT.shrinkage * len(node.ids)
            if smaller is None or not EFFORT.narrow_arcs <= len(smaller.ids) <= limit:
                return smaller, mix
            node, rounds = smaller, EFFORT.route_rounds

    def relax(self, search: Search, rounds: int) -> tuple[Corridor, Mix]:
        problem = self.arcs, self.costs, self.dual
        # A node that has nothing to branch on needs the true relaxation, not a rough one.
        if len(self.ids) > 2 * EFFORT.wide_arcs and not self.stalled:
            dual, relaxation = relax_wide(*problem, self.skeleton, search)
        else:
            relaxation = relax_paths(*problem, search, rounds, EFFORT.route_slack)
            dual = relaxation.improve(self.dual)
        search.prove(dual.bound)
        return replace(self, dual=dual), Mix(relaxation, self.arcs)

    def reduce(self, search: Search) -> Corridor | None:
        """Without the arcs and the minimisers that no path below the cutoff has."""
        if self.dual.bound >= search.cutoff:
            return None
        if self.dual.objective.concave and len(self.ids) <= EFFORT.wide_arcs:
            node = self._by_potentials(search, self.dual.weights[None])
        else:
            node = self._by_one_metric(search)
        if node is None or not node.dual.objective.concave:
            return node
        return replace(node, dual=node.dual.narrowed(search.cutoff))

    def search_labels(self, search: Search, distributions: Floats) -> Corridor | None:
        """Run the label search for a while. None if nothing is left of this node."""
        if len(self.ids) > EFFORT.wide_arcs and self.depth < EFFORT.deep:
            return self
        dual, tables = self._potentials(search, distributions)
        if tables is None:
            return None
        live = np.count_nonzero(tables.arc_bounds < search.cutoff)
        steps = EFFORT.labels_per_arc * live * 1.15 ** min(self.depth, 150)
        if 1.5 * live > EFFORT.wide_arcs:
            steps /= 20
        elif self.depth == 0 and live <= 2 * EFFORT.narrow_arcs:
            steps = max(steps, EFFORT.first_label_work / (tables.ahead.shape[1] + 40))
        objective = dual.objective
        problem = self.arcs, self.costs, objective.packed, *tables, objective.over_minimisers
        with search.sharing(self.costs, len(self.arcs.in_starts)) as incumbent:
            finished = labels.search_labels(*problem, self._width, incumbent, int(steps))
        return None if finished else self._without_hopeless(dual, tables, search)

    def _by_potentials(self, search: Search, distributions: Floats) -> Corridor | None:
        dual, tables = self._potentials(search, distributions)
        return None if tables is None else self._without_hopeless(dual, tables, search)

    def _without_hopeless(self, dual: Dual, tables: Potentials, search: Search) -> Corridor | None:
        arcs = paths.restrict(self.arcs, tables.arc_bounds < search.cutoff)
        return replace(self, arcs=arcs, dual=dual) if len(arcs.ids) else None

    def _potentials(self, search: Search, distributions: Floats) -> tuple[Dual, Potentials | None]:
        """The bound of many metrics, and their tables unless it closes this node."""
        objective, arcs, width = self.dual.objective, self.arcs, self._width
        nodes, metrics = len(arcs.in_starts), width * len(distributions)
        search.reserve(8 * metrics * (len(self.ids) + 2 * nodes) + 40 * nodes * self.costs.shape[1])
        slopes, mass = objective.linear + distributions, objective.concave_weight
        weights = labels.arc_weights(self.costs, self.ids, slopes, objective.minimisers, mass)
        ahead = labels.distances_ahead(arcs, weights, search.stop)
        search.check()
        dual = self.dual.with_optima(ahead[arcs.source].reshape(-1, width).max(axis=0))
        if search.closes(dual.bound):
            return dual, None
        with search.sharing(self.costs, 0) as incumbent:
            blocks = objective.over_minimisers
            bounds = labels.arc_bounds(arcs, weights, ahead, blocks, width, incumbent)
        return dual, Potentials(weights, ahead, bounds)

    def _by_one_metric(self, search: Search) -> Corridor | None:
        """For a convex objective, or where a table of all the minimisers would be too large."""
        objective = self.dual.objective
        slope, concave = objective.linear + self.dual.weights, objective.packed.concave
        if len(self.ids) <= EFFORT.wide_arcs:
            weights = element_bounds(self.costs, self.ids, slope, concave)
        else:  # each row once, and in the order of memory
            used, by_row = np.zeros(len(self.costs), bool), np.empty(len(self.costs))
            used[self.ids] = True
            rows = np.flatnonzero(used).astype(np.int32)
            by_row[rows] = element_bounds(self.costs, rows, slope, concave)
            weights = by_row[self.ids]
        ahead = paths.shortest(self.arcs, weights)[1]
        if (arcs := paths.within(self.arcs, weights, ahead, search.cutoff)) is None:
            return None
        dual = self.dual.raised(float(ahead[self.arcs.source]))
        if objective.concave:
            dual = dual.with_optima(np.array(list(self._optima(arcs, search))))
        return None if search.closes(dual.bound) else replace(self, arcs=arcs, dual=dual)

    def _optima(self, arcs: paths.Arcs, search: Search) -> Iterator[float]:
        """One shortest path for each minimiser. Many of them share one pass over the costs."""
        slopes, size = self.dual.minimiser_slopes(), len(arcs.ids)
        count = max(int(10 * EFFORT.table_cells / size), 1)
        for batch in np.split(slopes, range(count, len(slopes), count)):
            search.reserve(8 * len(batch) * size)
            table = np.empty((len(batch), size))
            for first in range(0, size, 1024):
                rows = self.costs.take(arcs.ids[first : first + 1024], axis=0)
                table[:, first : first + 1024] = batch @ rows.T
            for weights in table:
                search.check()
                path, ahead = paths.shortest(arcs, weights)
                search.offer_elements(self.costs, arcs.ids[path])
                yield ahead[arcs.source]

    def _blames_concavity(self, mix: Mix, search: Search) -> bool:
        """Whether fixing minimisers could close half of this node's gap, or all of a wide one's."""
        bound, share = self.dual.bound, 1.0 if len(self.ids) > EFFORT.wide_arcs else 0.5
        gain = mix.relaxation.value - bound
        return bool(self.dual.objective.concave) and gain > share * (search.cutoff - bound)

    @property
    def _width(self) -> int:
        return max(len(self.dual.objective.minimisers), 1)

    def _tilted(self, mix: Mix) -> Floats:
        """The dual weights, and other allowed distributions near them."""
        room = EFFORT.table_cells / (self._width * len(self.ids))
        count, convex = max(int(min(EFFORT.distributions, room)), 1), self.dual.objective.packed[1]
        mixture = mix.relaxation.master.mixture
        return labels.tilted(convex, self.dual.weights, mixture, count, EFFORT.tilt)

"""The exact method for routes: bound, reduce, search the labels, and branch if that is slow."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.effort import EFFORT
from robf_graphs.kernels.blocks import element_bounds
from robf_graphs.kernels.columns import SharedIncumbent
from robf_graphs.kernels.routes import closing, hierarchy, labels, paths
from robf_graphs.solvers.dual import Dual
from robf_graphs.solvers.objective import Objective
from robf_graphs.solvers.relaxation import Relaxation, workspace
from robf_graphs.solvers.routes import gates
from robf_graphs.solvers.routes.skeleton import relax_paths, relax_wide
from robf_graphs.solvers.search import Search


def attempt(arcs: paths.Arcs, costs: Floats, dual: Dual, search: Search) -> Corridor | None:
    """What is left of a first corridor after a short try that runs compiled from end to end."""
    objective, weights = dual.objective, dual.weights.copy()
    reference = dual.reference[objective.minimisers] if objective.concave else np.empty(1)
    with search.directly(), search.sharing(costs, len(arcs.in_starts)) as incumbent:
        arcs = _try(arcs, costs, reference, weights, incumbent, search)
    return _left(arcs, costs, dual.raised(dual.bound, weights))


def attempt_prepared(
    arcs: paths.Arcs,
    costs: Floats,
    potentials: hierarchy.Hierarchy,
    weights: Floats,
    search: Search,
) -> Corridor | None:
    """The same from the whole network. The potentials are for these dual weights."""
    objective, better, optima = search.objective, weights.copy(), None
    with search.directly(), search.sharing(costs, len(arcs.in_starts)) as incumbent:
        blocks = objective.over_minimisers
        arcs, optima = hierarchy.corridor(arcs, potentials, blocks, costs, incumbent)
        arcs = _try(arcs, costs, optima.copy(), better, incumbent, search)
    if optima is None:
        raise KeyboardInterrupt
    if not len(arcs.ids):
        return None
    dual = Dual.start(objective, -np.inf, objective.linear, weights).with_optima(optima)
    search.prove(dual.bound)
    return _left(arcs, costs, dual.raised(dual.bound, better))


def _try(
    arcs: paths.Arcs,
    costs: Floats,
    reference: Floats,
    weights: Floats,
    incumbent: SharedIncumbent,
    search: Search,
) -> paths.Arcs:
    objective, longest, cells = (
        search.objective,
        len(arcs.in_starts),
        len(arcs.ids) * len(reference),
    )
    small = 0 < cells <= EFFORT.attempt_cells and len(arcs.ids) <= EFFORT.wide_arcs
    size = 24 * EFFORT.attempt_distributions * cells + 2000 * longest
    if not small or search.options.method == "cpsat" or not search.affords(size):
        return arcs
    budget = closing.Budget(
        EFFORT.attempt_rounds,
        float(EFFORT.attempt_slack),
        float(EFFORT.shrinkage),
        EFFORT.attempt_arcs,
        EFFORT.attempt_distributions,
        float(EFFORT.attempt_tilt),
        float(EFFORT.attempt_label_work),
        float(EFFORT.attempt_cells),
    )
    room = *workspace(objective, longest, search), incumbent, budget
    return closing.attempt(arcs, costs, _minimisers(objective), reference, weights, *room)


def _left(arcs: paths.Arcs, costs: Floats, dual: Dual) -> Corridor | None:
    return Corridor(arcs, costs, dual, np.zeros(len(costs), bool)) if len(arcs.ids) else None


def _minimisers(objective: Objective) -> closing.Minimisers:
    return closing.Minimisers(
        objective.minimisers, objective.over_minimisers, objective.concave_weight
    )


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

    @property
    def parallel(self) -> bool:
        """Not where each thread would hold tables of a very large network."""
        return len(self.ids) <= EFFORT.wide_arcs

    def expand(self, search: Search) -> list[Corridor]:
        """Bound and reduce. Then search the labels for a while, and branch on what is left."""
        node, mix = self._bound_and_reduce(search)
        if node is None:
            return []
        plain = node._blames_concavity(mix, search) and len(node.ids) > 2 * EFFORT.narrow_arcs
        node = node.search_labels(search, node.dual.weights[None] if plain else node._tilted(mix))
        if node is None:
            return []
        gain, gap = node.dual.bound - self.dual.bound, search.cutoff - node.dual.bound
        raised = gain > max(search.round_off, 1e-6 * gap)  # a bound that creeps is no progress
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
        node = self
        while True:
            node, mix = node.relax(search, EFFORT.route_rounds)
            smaller = node.reduce(search)
            limit = EFFORT.shrinkage * len(node.ids)
            if smaller is None or not EFFORT.narrow_arcs <= len(smaller.ids) <= limit:
                return smaller, mix
            node = smaller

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
        size, metrics = len(self.ids), self._width * len(distributions)
        steps = EFFORT.labels_per_arc * size * 1.15 ** min(self.depth, 150)
        if 1.5 * size > EFFORT.wide_arcs:
            steps /= 20
        elif self.depth == 0 and size <= 2 * EFFORT.narrow_arcs:
            steps = max(steps, EFFORT.first_label_work / (metrics + 40))
        return self._run(
            closing.close, search, self.dual.objective.packed, distributions, int(steps)
        )

    def _by_potentials(self, search: Search, distributions: Floats) -> Corridor | None:
        return self._run(closing.reduce, search, self.dual.objective.linear, distributions)

    def _run(
        self, step: Any, search: Search, objective: Any, distributions: Floats, *more: int
    ) -> Corridor | None:
        """A compiled step that bounds many metrics, and keeps the arcs that they leave open."""
        nodes, optima = len(self.arcs.in_starts), np.empty(self._width)
        cells = len(optima) * len(distributions) + self.costs.shape[1] * bool(more)
        search.reserve(8 * cells * (len(self.ids) + 2 * nodes) + 40 * nodes * self.costs.shape[1])
        concave = _minimisers(self.dual.objective)
        with search.sharing(self.costs, nodes) as incumbent:
            arcs = step(
                self.arcs, self.costs, objective, distributions, concave, incumbent, optima, *more
            )
        dual = self.dual.with_optima(optima)
        return (
            None
            if search.closes(dual.bound) or not len(arcs.ids)
            else replace(self, arcs=arcs, dual=dual)
        )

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
        if not len((arcs := paths.within(self.arcs, weights, ahead, search.cutoff)).ids):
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

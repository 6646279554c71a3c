"""The exact method for routes: bound, reduce, search the labels, and branch if that is slow."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.kernels.blocks import element_bounds
from robf_graphs.kernels.routes import labels, paths
from robf_graphs.solvers.objective import Objective
from robf_graphs.solvers.relaxation import Relaxation, minimiser_slopes, take_optima
from robf_graphs.solvers.routes import gates
from robf_graphs.solvers.routes.skeleton import relax_paths, relax_wide
from robf_graphs.solvers.search import Ledger

# These set the effort of each step. None of them bears on what is proven.
_FIRST_ROUNDS, _ROUNDS, _SLACK = 4, 30, 0.2  # of column generation
_SHRINKAGE = 0.6  # bound and reduce again while at most this share of the arcs survives
_WIDE = 30_000  # arcs, above which tables of lanes cost more than they save
_DISTRIBUTIONS, _CELLS, _TILT = 32, 2e6, 0.3  # for the lanes of the label search
_LABELS_PER_ARC = 30  # before the search gives way to branching
_IDLE_SPLITS = 5


class Lanes(NamedTuple):
    weights: Floats
    ahead: Floats
    promise: Floats  # by arc: a bound on the paths that use it


@dataclass
class Corridor:
    """The paths of a part of the network, under an objective with some minimisers fixed."""

    bound: float
    costs: Floats
    arcs: paths.Arcs
    objective: Objective
    centre: Floats  # the best distribution of the convex terms so far
    guide: Floats  # scenario costs whose best case stands in for the concave terms
    depth: int = 0
    idle: int = 0  # how many branchings in a row have not raised the bound
    stalled: bool = False
    met: Flags | None = None  # the skeleton of wide corridors, which the whole search shares

    @property
    def ids(self) -> Ints:
        return self.arcs.ids

    @property
    def size(self) -> int:
        return 24 * len(self.ids) + 32 * len(self.centre)

    def expand(self, ledger: Ledger) -> list[Corridor]:
        inherited, tightened = self.bound, self._bound_and_reduce(ledger)
        if tightened is None:
            return []
        relaxation, arcs = tightened
        self.idle = 0 if self.bound > inherited + ledger.round_off else self.idle + 1
        if self._concavity_is_to_blame(relaxation, ledger) and len(self.ids) > 600:
            return [] if self._search(ledger, self.centre[None]) else self._by_minimiser(ledger)
        if self._search(ledger, self._distributions(relaxation)):
            return []
        rivals = relaxation.solutions()
        # Gates cannot part rivals that free detours join, so they get only a few tries.
        if (
            len(rivals) > 1
            and self.idle < _IDLE_SPLITS
            and not self._concavity_is_to_blame(relaxation, ledger)
        ):
            return [self._child(arcs=half) for half in gates.split(arcs, rivals)]
        if self.objective.concave:
            return self._by_minimiser(ledger)
        return [replace(self, depth=self.depth + 4, stalled=True)]  # it will search for longer

    def tighten(self, ledger: Ledger) -> bool:
        tightened = self._bound_and_reduce(ledger)
        if tightened is not None and len(self.ids) <= _WIDE:
            lanes = self._lanes(ledger, self._distributions(tightened[0]))
            return lanes is not None and self._keep_promising(lanes, ledger)
        return tightened is not None

    def _bound_and_reduce(self, ledger: Ledger) -> tuple[Relaxation, paths.Arcs] | None:
        """The last relaxation and the network that it ran on, or None if nothing is left."""
        rounds = _FIRST_ROUNDS if self.depth == 0 and len(self.ids) < _WIDE else _ROUNDS
        while True:
            arcs, effort = self.arcs, (rounds, _SLACK)
            # A part that has nothing to branch on needs the true relaxation, not a rough one.
            if len(arcs.ids) > 2 * _WIDE and not self.stalled:
                self.met = np.zeros(len(self.costs), bool) if self.met is None else self.met
                relaxation = relax_wide(self, self.met, ledger, effort)
            else:
                relaxation = relax_paths(self, ledger, effort)
            if self.bound >= ledger.cutoff or not self._reduce(ledger):
                return None
            if not 300 <= len(self.ids) <= _SHRINKAGE * len(arcs.ids):
                return relaxation, arcs
            rounds = _ROUNDS

    def _reduce(self, ledger: Ledger) -> bool:
        objective = self.objective
        if objective.concave and len(self.ids) <= _WIDE:
            lanes = self._lanes(ledger, self.centre[None])
            if lanes is None or not self._keep_promising(lanes, ledger):
                return False
        else:
            weights = self._arc_bounds()
            ahead = paths.shortest(self.arcs, weights)[1]
            if (arcs := paths.within(self.arcs, weights, ahead, ledger.cutoff)) is None:
                return False
            self.arcs = arcs
            if objective.concave and not take_optima(self, self._optima(ledger), ledger):
                return False
        if objective.concave:
            self.objective = objective.narrowed(self.guide, ledger.cutoff)
        return True

    def _arc_bounds(self) -> Floats:
        slope, concave = self.objective.linear + self.centre, self.objective.goal.concave
        if len(self.ids) <= _WIDE:
            return element_bounds(self.costs, self.ids, slope, concave)
        used = np.zeros(len(self.costs), bool)  # each row once, and in the order of memory
        used[self.ids] = True
        rows, weights = np.flatnonzero(used).astype(np.int32), np.empty(len(used))
        weights[rows] = element_bounds(self.costs, rows, slope, concave)
        return weights[self.ids]

    def _optima(self, ledger: Ledger) -> Floats:
        """One shortest path for each minimiser, where a table of them all would be too large."""
        slopes, optima = minimiser_slopes(self.objective, self.centre), []
        for weights in self._weigh(slopes, ledger):
            ledger.check()
            path, ahead = paths.shortest(self.arcs, weights)
            ledger.offer_elements(self.costs, self.ids[path])
            optima.append(ahead[self.arcs.source])
        return np.array(optima)

    def _weigh(self, slopes: Floats, ledger: Ledger) -> Iterator[Floats]:
        """The arcs' weights under each slope. Many slopes share one pass over the costs."""
        count = max(int(10 * _CELLS / len(self.ids)), 1)
        for batch in np.split(slopes, range(count, len(slopes), count)):
            ledger.reserve(8 * len(batch) * len(self.ids))
            table = np.empty((len(batch), len(self.ids)))
            for first in range(0, len(self.ids), 1024):
                rows = self.costs.take(self.ids[first : first + 1024], axis=0)
                table[:, first : first + 1024] = batch @ rows.T
            yield from table

    def _concavity_is_to_blame(self, relaxation: Relaxation, ledger: Ledger) -> bool:
        """Whether fixing minimisers could close half of this part's gap, or all of a wide one's."""
        gain, share = relaxation.bound - self.bound, 1.0 if len(self.ids) > _WIDE else 0.5
        return bool(self.objective.concave) and gain > share * (ledger.cutoff - self.bound)

    @property
    def _width(self) -> int:
        return max(len(self.objective.minimisers), 1)

    def _distributions(self, relaxation: Relaxation) -> Floats:
        count = max(int(min(_DISTRIBUTIONS, _CELLS / (self._width * len(self.ids)))), 1)
        convex, mixture = self.objective.goal.convex, relaxation.master.mixture
        return labels.tilted(convex, self.centre, mixture, count, _TILT)

    def _lanes(self, ledger: Ledger, distributions: Floats) -> Lanes | None:
        """The tables of the label search, or None if their bound closes this part."""
        objective, arcs, width = self.objective, self.arcs, self._width
        nodes, lanes = len(arcs.in_starts), width * len(distributions)
        ledger.reserve(8 * lanes * (len(self.ids) + 2 * nodes) + 40 * nodes * len(self.centre))
        slopes, mass = objective.linear + distributions, objective.concave_weight
        weights = labels.lane_weights(self.costs, self.ids, slopes, objective.minimisers, mass)
        ahead = labels.distances_ahead(arcs, weights, ledger.stop)
        ledger.check()
        if not take_optima(self, ahead[arcs.source].reshape(-1, width).max(axis=0), ledger):
            return None
        with ledger.record(self.costs, 0) as record:
            blocks = objective.over_minimisers
            promise = labels.arc_bounds(arcs, weights, ahead, blocks, width, record)
        return Lanes(weights, ahead, promise)

    def _keep_promising(self, lanes: Lanes, ledger: Ledger) -> bool:
        self.arcs = paths.restrict(self.arcs, lanes.promise < ledger.cutoff)
        return len(self.ids) > 0

    def _search(self, ledger: Ledger, distributions: Floats) -> bool:
        """Run the label search for a while. True if nothing is left of this part."""
        if len(self.ids) > _WIDE and self.depth < 40:  # deeper down, branching has stopped paying
            return False
        if (lanes := self._lanes(ledger, distributions)) is None:
            return True
        live = np.count_nonzero(lanes.promise < ledger.cutoff)
        steps = _LABELS_PER_ARC * live * 1.15 ** min(self.depth, 150) / (20 if live > 20_000 else 1)
        goal, blocks = self.objective.goal, self.objective.over_minimisers
        with ledger.record(self.costs, len(self.arcs.in_starts)) as record:
            finished = labels.search(
                self.arcs, self.costs, goal, *lanes, blocks, self._width, record, int(steps)
            )
        return finished or not self._keep_promising(lanes, ledger)

    def _by_minimiser(self, ledger: Ledger) -> list[Corridor]:
        return [
            self._child(bound=max(self.bound, bound), objective=objective)
            for bound, objective in self.objective.branches(self.guide, ledger.cutoff)
        ]

    def _child(self, **changes: Any) -> Corridor:
        changes.update(centre=self.centre.copy(), depth=self.depth + 1, stalled=False)
        return replace(self, **changes)

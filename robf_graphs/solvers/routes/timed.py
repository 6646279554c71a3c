"""The exact method for routes whose costs depend on the clock.

It rests on *lower costs*, which do not. Picture a vehicle that pays them, with a clock of its own.
Suppose that an arc's lower cost is at most its true cost in every slot from the earliest that a
real vehicle can get there, to the latest that this one can leave. A real vehicle that comes no
earlier then leaves no earlier, so by induction no route takes less than its lower costs' sum.
H is monotone, so every static bound holds on them. A narrower corridor has narrower windows of
time, and so higher lower costs, which narrow it again.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.effort import EFFORT
from robf_graphs.kernels.blocks import element_bounds
from robf_graphs.kernels.routes import labels, paths, timed
from robf_graphs.solvers.dual import Dual
from robf_graphs.solvers.routes import gates
from robf_graphs.solvers.routes.skeleton import relax_paths
from robf_graphs.solvers.search import Search


class TrueCosts(NamedTuple):
    """Stands where a search expects an array of costs: `costs[ids]` is for that route."""

    clock: timed.Clock
    steps: timed.Steps
    end: float  # time stops here

    def arrivals(self, ids: Ints, stops: Ints) -> Floats:
        route = timed.Steps(self.steps.waits[ids], self.steps.links[ids], self.steps.shares[ids])
        seconds = timed.replay_all(self.clock, route, stops.astype(np.int32), 1)
        return seconds[:, 0].clip(max=self.end)

    def least(self, ids: Ints, earliest: Floats, latest: Floats) -> Floats:
        out = np.empty((len(ids), len(self.clock.times)))
        first, last = (np.ascontiguousarray(each.clip(0, self.end)) for each in (earliest, latest))
        timed.least_times(self.clock, self.steps, ids, first, last, out)
        return out

    def rows(self, ids: Ints) -> Floats:
        return self.arrivals(ids, np.array([len(ids)])).T


class _ByRoute:
    def __init__(self, costs: TrueCosts) -> None:
        self.rows = costs.rows

    def __getitem__(self, ids: Ints) -> Floats:
        return self.rows(ids)


@dataclass(frozen=True)
class TimedCorridor:
    """Lower costs by arc. They hold for the paths whose true H is below the cutoff."""

    arcs: paths.Arcs  # its ids are those of the steps
    true: TrueCosts
    lower: Floats
    dual: Dual
    depth: int = 0

    @classmethod
    def whole(cls, arcs: paths.Arcs, true: TrueCosts, dual: Dual, search: Search) -> TimedCorridor:
        """With the whole table as every arc's window.

        No lower cost is more than end / cutoff times the arc's least. Up to where a route's least
        costs reach the cutoff, which rules it out, the clocks therefore stay within the table.
        """
        ends = np.zeros((1, len(true.clock.times))), np.full((1, len(true.clock.times)), true.end)
        lower = true.least(arcs.ids, *ends)
        ratio = true.end / search.cutoff if search.cutoff > 0 else 1.0
        return cls(
            arcs, true, np.minimum(lower, ratio * lower.min(axis=1)[:, None], out=lower), dual
        )

    @property
    def size(self) -> int:
        return self.lower.nbytes + 24 * len(self.lower)

    def expand(self, search: Search) -> list[TimedCorridor]:
        """Bound, reduce and narrow the windows while it pays. Then search labels, or branch."""
        node = self
        for _ in range(EFFORT.timed_rounds):
            before = node.dual.bound
            node, rivals = node.relax(search)
            if (smaller := node.reduce(search)) is None:
                return []
            wide, (node, weights) = node, smaller
            if node.dual.bound - before < 0.1 * (search.cutoff - before):
                break
            node = node.narrow_windows(weights, search)
        if node.search_labels(search):
            return []
        node = replace(node, depth=node.depth + 1)
        if len(rivals) < 2 or node.depth > EFFORT.deep:
            return [replace(node, depth=node.depth + 3)]
        return replace(wide, dual=node.dual, depth=node.depth).split(rivals, search.cutoff)

    def split(self, rivals: list[Ints], cutoff: float) -> list[TimedCorridor]:
        """A gate copies the network, so each half is cut back at once, for `reduce`'s reason."""
        all_weights, halves = self._weights(), []
        for half in gates.split(self._numbered, rivals):
            weights = all_weights[half.ids]
            ahead = paths.shortest(half, weights)[1]
            if ahead[half.source] < cutoff:
                halves.append(paths.within(half, weights, ahead, cutoff))
        return [self._on(half) for half in halves if len(half.ids)]

    @property
    def _numbered(self) -> paths.Arcs:
        return self.arcs._replace(ids=np.arange(len(self.lower), dtype=np.int32))

    def _on(self, numbered: paths.Arcs) -> TimedCorridor:
        arcs = numbered._replace(ids=self.arcs.ids[numbered.ids])
        return replace(self, arcs=arcs, lower=self.lower[numbered.ids])

    def relax(self, search: Search) -> tuple[TimedCorridor, list[Ints]]:
        """Find dual weights, and offer the paths that they mix at their true costs."""
        search.reserve(4 * self.size)
        scratch = Search(search.objective, search.options)
        scratch.stop, scratch.tolerance = search.stop, 0.0
        rounds = (
            1
            if len(self.lower) > 10 * EFFORT.narrow_arcs and not self.depth
            else EFFORT.route_rounds
        )
        found = relax_paths(self._numbered, self.lower, self.dual, scratch, rounds, 0.05)
        rivals = found.solutions()
        for rows in [*rivals[:3], scratch.incumbent.solution] if found.value < np.inf else ():
            search.offer_rows(self.arcs.ids[rows], self.true.rows(self.arcs.ids[rows]))
        return replace(self, dual=self.dual.raised(self.dual.bound, found.weights)), rivals

    def _weights(self) -> Floats:
        """They sum to at most the H of a path's lower costs, as in `element_bounds`."""
        objective = self.dual.objective
        slope = objective.linear + self.dual.weights
        return element_bounds(self.lower, self._numbered.ids, slope, objective.packed.concave)

    def reduce(self, search: Search) -> tuple[TimedCorridor, Floats] | None:
        weights = self._weights()
        ahead = paths.shortest(self.arcs, weights)[1]
        dual = self.dual.raised(float(ahead[self.arcs.source]))
        if search.closes(dual.bound):
            return None
        arcs = paths.within(self._numbered, weights, ahead, search.cutoff)
        return (replace(self._on(arcs), dual=dual), weights[arcs.ids]) if len(arcs.ids) else None

    def narrow_windows(self, weights: Floats, search: Search) -> TimedCorridor:
        """The new lower costs are at most `caps`, which are at most `ratio` times the weights.

        The weights up to a node sum to less than the cutoff less the distance ahead. So the caps
        sum to less than `ratio` times that, less the shortest distance in ratio · weights − caps.
        """
        arcs, cutoff, stop = self.arcs, search.cutoff, search.stop
        back = paths.index_arcs(
            self._numbered.ids,
            arcs.heads,
            arcs.tails,
            len(arcs.in_starts) - 1,
            arcs.target,
            arcs.source,
        )
        earliest = labels.distances_ahead(back, self.lower[back.ids], stop)[arcs.tails]
        search.check()
        caps = self.true.least(arcs.ids, earliest, earliest)
        with np.errstate(invalid="ignore", divide="ignore"):
            needed = np.nan_to_num(caps / weights[:, None], posinf=0).max(axis=0)
        room = max(0.3 * cutoff / (cutoff - self.dual.bound), EFFORT.timed_ratio)
        ratio = needed.clip(max=min(room, self.true.end / cutoff))
        caps = np.minimum(caps, most := ratio * weights[:, None])
        unused = labels.distances_ahead(back, (most - caps)[back.ids], stop)[arcs.heads]
        ahead = labels.distances_ahead(arcs, weights[:, None].copy(), stop)[arcs.heads]
        search.check()
        latest = np.nan_to_num(ratio * (cutoff - ahead.clip(max=cutoff)) * (1 + 1e-9) - unused)
        return replace(self, lower=np.minimum(caps, self.true.least(arcs.ids, earliest, latest)))

    def search_labels(self, search: Search) -> bool:
        """True if nothing is left."""
        objective, nodes = self.dual.objective, len(self.arcs.in_starts)
        width = max(len(objective.minimisers), 1)
        count = max(
            int(min(EFFORT.timed_distributions, EFFORT.table_cells / (width * len(self.lower)))), 1
        )
        search.reserve(
            8 * width * count * (len(self.lower) + 2 * nodes) + 60 * nodes * self.lower.shape[1]
        )
        totals = self.true.rows(search.incumbent.solution)[0]
        tilted = labels.tilted(
            objective.packed.convex, self.dual.weights, totals, count, EFFORT.tilt
        )
        concave = objective.minimisers, objective.concave_weight
        weights = labels.arc_weights(
            self.lower, self._numbered.ids, objective.linear, tilted, *concave
        )
        ahead = labels.distances_ahead(self.arcs, weights, search.stop)
        budget = int(
            EFFORT.timed_labels_per_arc * (len(weights) + 1000) * 1.15 ** min(self.depth, 150)
        )
        by_route: Any = _ByRoute(self.true)
        with search.sharing(by_route, nodes) as incumbent:
            problem = self.arcs, *self.true, weights, ahead, objective.over_minimisers, width
            return bool(timed.search_labels(*problem, incumbent, budget))

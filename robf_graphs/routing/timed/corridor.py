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

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.network.kernels import Arcs, index_arcs
from robf_graphs.routing.kernels import dijkstra, labels
from robf_graphs.routing.kernels.metrics import Metrics, distances_ahead, potentials_of, tilted
from robf_graphs.routing.kernels.timed import TimedCosts
from robf_graphs.routing.paths import gates
from robf_graphs.routing.paths.corridor import STALL_DEPTH, label_growth, minimisers_of
from robf_graphs.routing.paths.wide import relax_paths
from robf_graphs.routing.timed.costs import durations, least_costs
from robf_graphs.search.dual import Dual
from robf_graphs.search.kernels.weights import element_bounds
from robf_graphs.search.search import Search

_MOST_NARROWINGS = 5  # of the windows of time, before the labels are searched
_LEAST_GAIN = 0.1  # of the gap, for which it pays to narrow them again
_SLACK = 0.05  # see `raise_bound`
_ROUGH_ARCS = 10  # times `narrow_arcs`: above that, the root gets one round of column generation
_RIVALS_OFFERED = 3
_DISTRIBUTIONS = 8
# A trip has no cheap way to branch, so it gets more labels than a static route of its size.
_LABEL_FACTOR = 5
_EXTRA_ARCS = 1000
# A lower cost may always be so many times its arc's weight, and more where the gap is small.
_LEAST_RATIO = 2.5
_RATIO_BY_GAP = 0.3
_MARGIN = 1e-9  # relative, for round-off


@dataclass(frozen=True)
class TimedCorridor:
    """Lower costs by arc. They hold for the paths whose true H is below the cutoff."""

    arcs: Arcs  # its ids are those of the steps
    true_costs: TimedCosts
    lower_costs: Floats
    dual: Dual
    depth: int = 0
    narrowings: int = 0  # since it last branched

    @classmethod
    def whole(cls, arcs: Arcs, costs: TimedCosts, dual: Dual, search: Search) -> TimedCorridor:
        """With the whole horizon as every arc's window.

        No lower cost is more than end / cutoff times the arc's least. Up to where a route's least
        costs reach the cutoff, which rules it out, the clocks therefore stay within the table.
        """
        start = np.zeros((1, len(costs.slot_times.times)))
        lower = least_costs(costs, arcs.ids, start, start + costs.end)
        ratio = costs.end / search.cutoff if search.cutoff > 0 else 1.0
        np.minimum(lower, ratio * lower.min(axis=1)[:, None], out=lower)
        return cls(arcs, costs, lower, dual)

    @property
    def size(self) -> int:
        return self.lower_costs.nbytes + 24 * len(self.lower_costs)

    def expand(self, search: Search) -> list[TimedCorridor]:
        """Bound and reduce. Then narrow the windows if that pays, or else search and branch."""
        relaxed, rivals = self._relax(search)
        reduced = relaxed._reduce(search)
        if reduced is None:
            return []
        node, weights = reduced
        gain = node.dual.bound - self.dual.bound
        is_worth_it = gain >= _LEAST_GAIN * (search.cutoff - self.dual.bound)
        if is_worth_it and self.narrowings < _MOST_NARROWINGS:
            return [node._with_narrower_windows(weights, search)]
        if node._search_labels(search):
            return []
        depth = self.depth + 1
        if len(rivals) < 2 or depth > search.effort.routes.deep:
            return [replace(node, depth=depth + STALL_DEPTH, narrowings=0)]
        return replace(relaxed, dual=node.dual, depth=depth, narrowings=0)._split(rivals, search)

    @property
    def _numbered(self) -> Arcs:
        """The arcs, with their rows of `lower_costs` as their ids."""
        return self.arcs._replace(ids=np.arange(len(self.lower_costs), dtype=np.int32))

    def _on(self, numbered: Arcs) -> TimedCorridor:
        arcs = numbered._replace(ids=self.arcs.ids[numbered.ids])
        return replace(self, arcs=arcs, lower_costs=self.lower_costs[numbered.ids])

    def _true_rows(self, ids: Ints) -> Floats:
        """A route's true costs, as one row."""
        return durations(self.true_costs, ids)[None]

    def _weights(self) -> Floats:
        """They sum to at most the H of a path's lower costs, as in `element_bounds`."""
        objective = self.dual.objective
        slope = objective.linear + self.dual.weights
        return element_bounds(self.lower_costs, self._numbered.ids, slope, objective.packed.concave)

    def _relax(self, search: Search) -> tuple[TimedCorridor, list[Ints]]:
        """Find dual weights, and offer the rival paths that they mix at their true costs."""
        search.reserve(4 * self.size)
        effort = search.effort.routes
        is_rough = self.depth == 0 and len(self.lower_costs) > _ROUGH_ARCS * effort.narrow_arcs
        rounds = 1 if is_rough else effort.rounds
        scratch = search.scratch()  # as no path really has its lower costs
        found = relax_paths(self._numbered, self.lower_costs, self.dual, scratch, rounds, _SLACK)
        rivals = found.solutions()
        if found.value < np.inf:
            for path in [*rivals[:_RIVALS_OFFERED], scratch.incumbent.solution]:
                search.offer_rows(self.arcs.ids[path], self._true_rows(self.arcs.ids[path]))
        return replace(self, dual=self.dual.with_weights(found.weights)), rivals

    def _reduce(self, search: Search) -> tuple[TimedCorridor, Floats] | None:
        """The arcs on paths whose weights are below the cutoff, if any, and those weights."""
        weights = self._weights()
        ahead = dijkstra.shortest(self.arcs, weights)[1]
        dual = self.dual.raised(float(ahead[self.arcs.source]))
        if search.closes(dual.bound):
            return None
        arcs = dijkstra.within(self._numbered, weights, ahead, search.cutoff)
        if not len(arcs.ids):
            return None
        return replace(self._on(arcs), dual=dual), weights[arcs.ids]

    def _split(self, rivals: list[Ints], search: Search) -> list[TimedCorridor]:
        """A gate copies the network, so each half is cut back at once, for `_reduce`'s reason."""
        all_weights = self._weights()
        halves = []
        for half in gates.split(self._numbered, rivals):
            weights = all_weights[half.ids]
            ahead = dijkstra.shortest(half, weights)[1]
            if ahead[half.source] < search.cutoff:
                halves.append(dijkstra.within(half, weights, ahead, search.cutoff))
        return [self._on(half) for half in halves if len(half.ids)]

    def _with_narrower_windows(self, weights: Floats, search: Search) -> TimedCorridor:
        """The new lower costs are at most `caps`, which are at most `ratio` times the weights.

        The weights up to a node sum to less than the cutoff less the distance ahead. So the caps
        sum to less than `ratio` times that, less the shortest distance in ratio · weights − caps.
        """
        arcs = self.arcs
        cutoff = search.cutoff
        numbers = self._numbered.ids
        back = index_arcs(numbers, arcs.heads, arcs.tails, arcs.num_nodes, arcs.target, arcs.source)
        earliest = distances_ahead(back, self.lower_costs[back.ids], search.stop)[arcs.tails]
        search.check()

        caps = least_costs(self.true_costs, arcs.ids, earliest, earliest)
        with np.errstate(invalid="ignore", divide="ignore"):
            needed = np.nan_to_num(caps / weights[:, None], posinf=0).max(axis=0)
        allowed = max(_RATIO_BY_GAP * cutoff / (cutoff - self.dual.bound), _LEAST_RATIO)
        ratio = needed.clip(max=min(allowed, self.true_costs.end / cutoff))
        most = ratio * weights[:, None]
        caps = np.minimum(caps, most)

        unused = distances_ahead(back, (most - caps)[back.ids], search.stop)[arcs.heads]
        ahead = distances_ahead(arcs, weights[:, None].copy(), search.stop)[arcs.heads]
        search.check()
        latest = np.nan_to_num(ratio * (cutoff - ahead.clip(max=cutoff)) * (1 + _MARGIN) - unused)
        lower = np.minimum(caps, least_costs(self.true_costs, arcs.ids, earliest, latest))
        return replace(self, lower_costs=lower, narrowings=self.narrowings + 1)

    def _search_labels(self, search: Search) -> bool:
        """Search with the true clocks, under the lower costs' bounds. True if nothing is left."""
        objective = self.dual.objective
        num_arcs, num_scenarios = self.lower_costs.shape
        num_nodes = self.arcs.num_nodes
        width = max(len(objective.minimisers), 1)
        count = max(int(min(_DISTRIBUTIONS, search.effort.table_cells / (width * num_arcs))), 1)
        table_cells = width * count * (num_arcs + 2 * num_nodes)
        search.reserve(8 * table_cells + 48 * num_nodes * num_scenarios)

        totals = durations(self.true_costs, search.incumbent.solution)
        distributions = tilted(objective.packed.convex, self.dual.weights, totals, count)
        metrics = Metrics(objective.linear, distributions, minimisers_of(objective))
        per_arc = _LABEL_FACTOR * search.effort.routes.labels_per_arc * label_growth(self.depth)
        most_labels = int(per_arc * (num_arcs + _EXTRA_ARCS))
        with search.sharing(self._true_rows, num_nodes) as incumbent:
            potentials = potentials_of(self._numbered, self.lower_costs, metrics, incumbent)
            model = self.true_costs
            return labels.search_labels(model, self.arcs, potentials, incumbent, most_labels)

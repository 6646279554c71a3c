"""The exact method for routes: bound, reduce, search the labels, and branch if that is slow."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.network.kernels import Arcs
from robf_graphs.routing.kernels import closing
from robf_graphs.routing.kernels.metrics import Minimisers
from robf_graphs.routing.paths import gates, wide
from robf_graphs.search.dual import Dual
from robf_graphs.search.objective import Objective
from robf_graphs.search.relaxation import Relaxation, new_workspace
from robf_graphs.search.search import Search

_IDLE_SPLITS = 5  # gates in a row that do not raise the bound, before they are given up
_LEAST_GAIN = 1e-6  # of the gap. A bound that rises by less only creeps
_LABEL_GROWTH = 1.15  # with each branching, so that in the end the label search closes every node
_DEEPEST_GROWTH = 150  # branchings. The count of labels must still fit in 64 bits
STALL_DEPTH = 3  # branchings that a node counts for when it has nothing to branch on


def label_growth(depth: int) -> float:
    """How many times the usual number of labels a node at this depth may search."""
    return float(_LABEL_GROWTH ** min(depth, _DEEPEST_GROWTH))


def minimisers_of(objective: Objective) -> Minimisers:
    return Minimisers(objective.minimisers, objective.over_minimisers, objective.concave_weight)


class Mix(NamedTuple):
    """The last relaxation of a corridor, and the arcs that it ran on."""

    relaxation: Relaxation
    arcs: Arcs


class Step(NamedTuple):
    """What is left of a corridor after some work on it."""

    corridor: Corridor
    mix: Mix


@dataclass(frozen=True)
class Corridor:
    """The paths of a part of the network, under an objective with some minimisers fixed."""

    arcs: Arcs
    costs: Floats
    dual: Dual
    skeleton: Flags  # the rows of costs on paths met in wide corridors, shared by the whole search
    depth: int = 0
    idle_splits: int = 0  # how many branchings in a row have not raised the bound
    has_stalled: bool = False  # it has come back with nothing to branch on

    @classmethod
    def first(cls, arcs: Arcs, costs: Floats, dual: Dual, search: Search) -> Corridor | None:
        """The root. A small one is worked on at once, which is all that most routes need."""
        if not len(arcs.ids):
            return None
        root = cls(arcs, costs, dual, np.zeros(len(costs), bool))
        is_small = len(arcs.ids) * root._width <= search.effort.routes.direct_cells
        if is_small and not root.is_wide(search) and search.options.method != "cpsat":
            with search.directly():
                if search.affords(root._bytes_needed(search)):
                    step = root.bound_reduce_close(search)
                    return step and step.corridor
        return root

    @property
    def ids(self) -> Ints:
        return self.arcs.ids

    @property
    def size(self) -> int:
        return 24 * len(self.ids) + 40 * len(self.dual.weights)

    @property
    def _width(self) -> int:
        return max(len(self.dual.objective.minimisers), 1)

    def is_wide(self, search: Search) -> bool:
        return len(self.ids) > search.effort.routes.wide_arcs

    def suits_threads(self, search: Search) -> bool:
        """Not where each thread would hold tables of a very large network."""
        return not self.is_wide(search)

    def expand(self, search: Search) -> list[Corridor]:
        """Work on the corridor, and branch on what is left."""
        needs_shrinking = self.is_wide(search) and self.depth < search.effort.routes.deep
        step = self.shrink(search) if needs_shrinking else self.bound_reduce_close(search)
        if step is None:
            return []
        node, mix = step
        if needs_shrinking and node._is_much_smaller(self, search):
            return [node]
        gain = node.dual.bound - self.dual.bound
        has_risen = gain > max(search.round_off, _LEAST_GAIN * (search.cutoff - node.dual.bound))
        idle_splits = 0 if has_risen else self.idle_splits + 1
        return replace(node, depth=self.depth + 1, idle_splits=idle_splits).branch(search, mix)

    def tighten(self, search: Search) -> Corridor | None:
        """Bound and reduce, but search no label."""
        if not self.is_wide(search):
            step = self.bound_reduce_close(search, with_labels=False)
            return step and step.corridor
        step = self.shrink(search)
        if step and step.corridor._is_much_smaller(self, search):
            return step.corridor.tighten(search)
        return step and step.corridor

    def _is_much_smaller(self, before: Corridor, search: Search) -> bool:
        return len(self.ids) <= closing.SHRINKAGE * len(before.ids) or not self.is_wide(search)

    def bound_reduce_close(self, search: Search, with_labels: bool = True) -> Step | None:
        """The compiled loop. Returns None if it leaves no path below the cutoff."""
        objective = self.dual.objective
        effort = search.effort.routes
        is_first = with_labels and self.depth == 0
        budget = closing.Budget(
            rounds=effort.rounds,
            narrow_arcs=effort.narrow_arcs,
            distributions=effort.distributions,
            table_cells=float(search.effort.table_cells),
            labels_per_arc=effort.labels_per_arc * label_growth(self.depth) if with_labels else 0.0,
            least_label_work=float(effort.first_label_work) if is_first else 0.0,
        )
        search.reserve(self._bytes_needed(search))
        problem = closing.PathProblem(
            self.arcs, self.costs, objective.packed, minimisers_of(objective)
        )
        reference = self.dual.reference[objective.minimisers] if objective.concave else np.empty(1)
        weights = self.dual.weights.copy()
        workspace = new_workspace(objective, self.arcs.num_nodes, search)
        with search.sharing(self.costs.__getitem__, self.arcs.num_nodes) as incumbent:
            found = closing.bound_reduce_close(
                problem, reference, weights, workspace, incumbent, budget
            )
        if not len(found.open_arcs.ids):
            return None
        optima = found.optima[objective.minimisers] if objective.concave else found.optima
        dual = self.dual.with_weights(weights).with_optima(optima)
        if search.closes(dual.bound):
            return None
        node = replace(self, arcs=found.open_arcs, dual=dual.narrowed(search.cutoff))
        relaxation = Relaxation(found.relaxed_value, weights, workspace)
        return Step(node, Mix(relaxation, found.relaxed_arcs))

    def _bytes_needed(self, search: Search) -> float:
        """For the tables of metrics and of costs by arc and node, and for the labels kept."""
        num_arcs = len(self.ids)
        num_nodes = self.arcs.num_nodes
        num_scenarios = self.costs.shape[1]
        room = max(search.effort.table_cells / num_arcs, self._width)
        num_metrics = min(self._width * search.effort.routes.distributions, room)
        table_cells = (num_metrics + num_scenarios) * (num_arcs + 2 * num_nodes)
        return 8 * table_cells + 40 * num_nodes * num_scenarios

    def shrink(self, search: Search) -> Step | None:
        """Bound and reduce once, in ways that need no table of many metrics."""
        # A node that has nothing to branch on needs the true relaxation, and not a rough one.
        is_rough = len(self.ids) > 2 * search.effort.routes.wide_arcs and not self.has_stalled
        skeleton = self.skeleton if is_rough else None
        dual, relaxation = wide.relax(self.arcs, self.costs, self.dual, skeleton, search)
        if search.closes(dual.bound):
            return None
        reduced = wide.reduce(self.arcs, self.costs, dual, search)
        if reduced is None:
            return None
        arcs, dual = reduced
        node = replace(self, arcs=arcs, dual=dual.narrowed(search.cutoff))
        return Step(node, Mix(relaxation, self.arcs))

    def branch(self, search: Search, mix: Mix) -> list[Corridor]:
        """By a gate between rival paths, or else by a minimiser."""
        rivals = [] if self._blames_concavity(mix, search) else mix.relaxation.solutions()
        # Gates cannot part rivals that free detours join, so they get only a few tries.
        if len(rivals) > 1 and self.idle_splits < _IDLE_SPLITS:
            halves = gates.split(mix.arcs, rivals)
            return [replace(self, arcs=half, has_stalled=False) for half in halves]
        if self.dual.objective.concave:
            return [replace(self, dual=dual) for dual in self.dual.branches(search.cutoff)]
        return [replace(self, depth=self.depth + STALL_DEPTH, has_stalled=True)]

    def _blames_concavity(self, mix: Mix, search: Search) -> bool:
        """Whether fixing minimisers could close much of the gap, or all of a wide corridor's."""
        share = 1.0 if self.is_wide(search) else closing.CONCAVE_SHARE
        gain = mix.relaxation.value - self.dual.bound
        gap = search.cutoff - self.dual.bound
        return bool(self.dual.objective.concave) and gain > share * gap

"""Checks every bound, reduction and branch of a search against known solutions.

Nodes are immutable, so each step is first tried on a scratch search. Its cutoff lies just above
the best solution that the node holds, where the step must not lose that solution, whatever the real
incumbent is by then. A step that closes nodes must find a solution as good, or keep it.
"""

from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import numpy as np

from robf_graphs.problems.subsets.node import SubsetNode
from robf_graphs.routing.paths.corridor import Corridor
from robf_graphs.routing.paths.problem import Paths
from robf_graphs.search.kernels.columns import IN, OUT
from robf_graphs.search.search import Incumbent, Search

KEEPING = {SubsetNode: ["relax", "reduce", "by_minimiser"], Corridor: ["branch"]}
CLOSING = {
    SubsetNode: ["enumerate", "dive", "dive_by_simplex"],
    Corridor: ["shrink", "bound_reduce_close"],
}


def holds(node, rows):
    if isinstance(node, SubsetNode):
        taken = set(rows)
        allowed, required = (set(node.ids[flags].tolist()) for flags in _states(node))
        return required <= taken <= allowed
    arcs, reached = node.arcs, {node.arcs.source}
    for row in rows:
        steps = np.flatnonzero(arcs.ids == row)
        reached = {arcs.heads[arc] for arc in steps if arcs.tails[arc] in reached}
    return arcs.target in reached


def _states(node):
    return node.states != OUT, node.states == IN


def values(objective, totals):
    """The objective, and its parts z_k, for each line of totals."""
    convex = totals @ objective.linear
    for members, weights in objective.convex:
        convex = convex + np.sort(totals[:, members])[:, ::-1] @ weights
    concave = sum(np.sort(totals[:, members]) @ weights for members, weights in objective.concave)
    return convex + concave, convex[:, None] + objective.concave_weight * totals


class Audit:
    def __init__(self, solutions, totals):
        """`totals` are the costs to be minimised, in the scenarios that count."""
        self.solutions, self.totals = solutions, totals
        self.noise = 1e-9 * np.abs(totals).max() or 1e-9

    def keeps(self, node, index, limit):
        """Whether the node holds a solution at a value below `limit`, and says nothing false."""
        if not holds(node, self.solutions[index]):
            return False
        dual, minimisers = node.dual, node.dual.objective.minimisers
        (value,), (parts,) = values(dual.objective, self.totals[[index]])
        true = dual.bound <= value + self.noise and value <= limit
        return true and (dual.optima[minimisers] <= parts[minimisers] + self.noise).all()

    def step(self, method, closing):
        def audited(node, search, *arguments, **keywords):
            found = values(node.dual.objective, self.totals)[0]
            best = next((i for i in found.argsort() if holds(node, self.solutions[i])), None)
            if best is not None and self.keeps(node, best, limit := found[best] + self.noise):
                scratch = Search(search.objective, search.options)
                scratch.tolerance, scratch.cutoff = 0.0, limit + 10 * self.noise
                scratch.incumbent = Incumbent(scratch.cutoff if closing else -np.inf, None, 0.0)
                left = _nodes(method(node, scratch, *arguments, **keywords), node)
                reached = closing and scratch.incumbent.value <= limit + self.noise
                assert reached or any(self.keeps(each, best, limit) for each in left), (
                    f"{method.__qualname__} excludes {self.solutions[best]}, of value {found[best]}"
                )
            return method(node, search, *arguments, **keywords)

        return audited

    def first_step(self, method):
        """The root of a route's search, which may go all the way in compiled code."""

        def audited(problem, search):
            found = values(search.objective, self.totals)[0]
            best, scratch = found.argmin(), Search(search.objective, search.options)
            limit, scratch.tolerance = found[best] + self.noise, 0.0
            scratch.cutoff = limit + 10 * self.noise
            scratch.incumbent = Incumbent(scratch.cutoff, (), 0.0)
            left = method(problem, scratch)
            reached = scratch.incumbent.value <= limit + self.noise
            assert reached or (left and self.keeps(left, best, limit)), (
                f"the first step excludes {self.solutions[best]}"
            )
            return method(problem, search)

        return audited

    @contextmanager
    def watching(self):
        best_first = Search.best_first

        def from_a_true_root(search, root, *arguments):
            found = values(search.objective, self.totals)[0]
            best = found.argmin()
            if holds(root, self.solutions[best]) or found[best] < search.cutoff - self.noise:
                assert self.keeps(root, best, np.inf), f"the root excludes {self.solutions[best]}"
            return best_first(search, root, *arguments)

        with ExitStack() as stack:
            stack.enter_context(patch.object(Search, "best_first", from_a_true_root))
            stack.enter_context(patch.object(Paths, "root", self.first_step(Paths.root)))
            for steps in (KEEPING, CLOSING):
                for kind, name in [(each, name) for each in steps for name in steps[each]]:
                    audited = self.step(getattr(kind, name), steps is CLOSING)
                    stack.enter_context(patch.object(kind, name, audited))
            yield


def _nodes(result, node):
    if result is None or result is True:
        return []
    if result is False:
        return [node]
    return (
        result
        if isinstance(result, list)
        else result[:1]
        if isinstance(result, tuple)
        else [result]
    )

"""The exact method for tours: bound all orders, and close each that is left as a route by stops.

Under one weight a tour is a travelling-salesman problem on the distances between its stops. That
gives an optimum for each minimiser, as a shortest path does for a route, and so the same bound.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.network.kernels import Arcs
from robf_graphs.routing.kernels import orders
from robf_graphs.routing.kernels.dijkstra import many_to_one
from robf_graphs.search.dual import Dual
from robf_graphs.search.kernels.columns import Elements
from robf_graphs.search.relaxation import relax
from robf_graphs.search.search import Node, Search

Order = tuple[int, ...]  # positions among the stops

_LEG_ROUNDS = 3  # of finding more ways to drive the legs
_ROUNDS = 40  # of column generation on those
_SLACK = 0.02  # see `raise_bound`


class Stops(NamedTuple):
    """The first is the start and the last is the end. No leg costs less than it does here."""

    arcs: Arcs
    costs: Floats
    closed: Flags  # by arc
    starts: Ints  # by stop: the node that a leg leaves from
    ends: Ints  # and the one that it leads to, or −1 where the tour may end anywhere

    def table(self, slope: Floats, check: Callable[[], None], sums: Floats | None = None) -> Floats:
        """The least weight of each leg. `sums` gets its costs, by end, start and scenario."""
        with np.errstate(invalid="ignore"):
            return self.table_under((self.costs @ slope)[self.arcs.ids], check, sums)

    def table_under(
        self, arc_weights: Floats, check: Callable[[], None], sums: Floats | None = None
    ) -> Floats:
        size = len(self.starts)
        none = np.empty((0, self.costs.shape[1]))
        weights = np.where(self.closed, np.inf, arc_weights)
        table = np.zeros((size, size))
        for j in np.flatnonzero(self.ends[1:] >= 0) + 1:
            check()
            room = none if sums is None else sums[j]
            end = int(self.ends[j])
            table[:, j] = many_to_one(self.arcs, weights, self.costs, self.starts, end, room)
        table[:, 0] = table[-1] = table[np.diag_indices(size)] = np.inf
        table[0, -1] = np.inf if size > 2 else table[0, -1]
        return table


def best_order(
    table: Floats, start: Order, search: Search, to_offer: bool = False
) -> tuple[Order, float]:
    """A good order, which is infinitely long if none was found, and a bound on all.

    The local search is far longer for an order `to_offer`.
    """
    order = np.array(start, np.int32)
    size = len(start)
    work = search.effort.routes.order_work
    kicks = _kicks(size, search) + (int(min(size**3 / 100, work / 2 / size)) if to_offer else 0)
    bound = orders.best_order(table, order, kicks, int(work / size**3 + 1))
    return tuple(order.tolist()), bound


def _kicks(size: int, search: Search) -> int:
    """How often the local search starts again."""
    return int(min(2 * size, search.effort.routes.order_work / size**2))


def dual_weights(stops: Stops, dual: Dual, order: Order, search: Search) -> Iterator[Dual]:
    """Better and better dual weights, by column generation on the legs met so far."""
    size = len(order)
    width = len(dual.weights)
    ends = np.empty((0, 2), np.int32)
    costs = np.empty((0, width))
    for _ in range(_LEG_ROUNDS):
        search.reserve(16 * (costs.size + size * size * width))
        sums = np.zeros((size, size, width))
        drivable = stops.table(dual.tangent + dual.weights, search.check, sums) < np.inf
        ends = np.r_[ends, np.argwhere(drivable).astype(np.int32)]
        costs = np.r_[costs, sums.transpose(1, 0, 2)[drivable]]
        tails, heads = ends.T.copy()
        known = orders.KnownLegs(tails, heads, np.array(order, np.int32), _kicks(size, search) // 4)
        ids = np.arange(len(costs), dtype=np.int32)
        states = np.zeros(len(costs), np.int8)
        # Legs that are joined need not obey a turn rule at a stop, so nothing found here counts.
        elements = Elements(known, costs, ids, states)
        found = relax(elements, size, dual, search.scratch(), _ROUNDS, _SLACK)
        dual = dual.with_weights(found.weights)
        yield dual


@dataclass(frozen=True)
class Orders:
    """The tours that drive only `allowed` legs."""

    tables: Floats  # of the legs' least weights, under each of the dual's minimiser slopes
    allowed: Flags
    dual: Dual
    order: Order  # to start the local search from
    in_order: Callable[[Order, Dual], Node]  # the tours of one order

    @property
    def size(self) -> int:
        return self.allowed.size + 40 * len(self.dual.weights)

    def expand(self, search: Search) -> list[Node]:
        """Bound. Then part the most promising order from the others, as Murty does."""
        if (node := self.bound(search)) is None:
            return []
        order = node.order
        allowed = self.allowed.copy()
        if not allowed[order[:-1], order[1:]].all():
            return node._by_next_stop()
        sums = self.tables[:, order[:-1], order[1:]].sum(axis=1)
        children = [self.in_order(order, node.dual.with_optima(sums))]
        for leg in pairwise(order[:-1]):  # every other order leaves this one at a first leg
            others = allowed.copy()
            others[leg] = False
            children += [replace(node, allowed=others)] if others[leg[0]].any() else []
            allowed = _driving(allowed, *leg)
        return children

    def _by_next_stop(self) -> list[Node]:
        """Where no allowed order is known: by the way on from the first stop with a choice."""
        order = [0]
        while len(onward := np.flatnonzero(self.allowed[order[-1]]).tolist()) == 1:
            if onward[0] in order:
                return []
            order += onward
        if len(order) == len(self.order):
            return [self.in_order(tuple(order), self.dual)]
        return [replace(self, allowed=_driving(self.allowed, order[-1], j)) for j in onward]

    def bound(self, search: Search) -> Orders | None:
        """With each minimiser's optimum, and the order that is best for the likeliest."""
        found = []
        order = self.order
        for table in self.tables:
            search.check()
            found.append(best_order(np.where(self.allowed, table, np.inf), order, search))
            order = found[-1][0]
        optima = np.array([bound for _, bound in found])
        if np.isinf(optima).any():  # closures are the same under every slope
            return None
        dual = self.dual.with_optima(optima)
        if search.closes(dual.bound):
            return None
        shares = dual.objective.best_case(dual.reference)[dual.objective.minimisers]
        return replace(self, dual=dual, order=found[shares.argmax() if len(shares) else 0][0])


def _driving(allowed: Flags, i: int, j: int) -> Flags:
    allowed = allowed.copy()
    allowed[i] = False
    allowed[:, j] = False
    allowed[i, j] = True
    return allowed

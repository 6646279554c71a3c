"""Best-first branch and bound: the loop that every exact method runs."""

import heapq
import math
from collections.abc import Iterable
from itertools import count
from typing import Protocol

from robf_graphs.solvers.search import Ledger

_NODE_OVERHEAD = 3000  # bytes of Python objects around a node's arrays


class Node(Protocol):
    """A part of the feasible set, with an objective that may have some minimisers fixed."""

    @property
    def bound(self) -> float:
        """No solution of this part is below it, unless at or above the cutoff."""

    @property
    def size(self) -> int:
        """The bytes of its arrays."""

    def expand(self, ledger: Ledger) -> Iterable["Node"]:
        """Work on the part. The nodes returned must cover what is still below the cutoff."""


def best_first(root: Node, ledger: Ledger) -> None:
    """Expand the node of least bound until none is below the cutoff."""
    ticket = count(0, -1)  # the newest goes first among equals, which dives
    waiting = [(root.bound, next(ticket), root)]
    ledger.held = root.size + _NODE_OVERHEAD
    while waiting and waiting[0][0] < ledger.cutoff:
        bound, _, node = heapq.heappop(waiting)
        ledger.elsewhere = waiting[0][0] if waiting else math.inf
        ledger.prove(bound)
        ledger.check()
        ledger.reserve(0)
        for child in node.expand(ledger):
            if child.bound < ledger.cutoff:
                heapq.heappush(waiting, (max(bound, child.bound), next(ticket), child))
                ledger.held += child.size + _NODE_OVERHEAD
        ledger.held -= node.size + _NODE_OVERHEAD
    ledger.elsewhere = math.inf
    ledger.prove(math.inf)

"""Integer programs. HiGHS gives no certificate for them, so its word counts only within limits.

Its tolerance of 1e-9 on a variable is worth that much of the variable's price in the objective.
That amount comes off its bound. Where this leaves a gap, or its answer fails a check, the program
is narrowed by reduced costs and solved again, and then branched on with certified relaxations.
"""

import heapq
import math
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import count

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.problems.programs.continuous import Box, Continuous, Offer
from robf_graphs.problems.programs.highs import TOLERANCE, Highs
from robf_graphs.problems.programs.polyhedron import Certificate, Polyhedron
from robf_graphs.problems.programs.scaling import Frame

_MOST_NODES = 3000  # of our own branching on an ill-scaled program


_SEMI_CAP = 1e4  # HiGHS lowers a semi-continuous variable's upper bound to 1e5
_FAR = 1e4


class Integer:
    """One solve. `go_on` takes each bound as it comes, and says whether to continue."""

    def __init__(
        self, region: Polyhedron, costs: Floats, offer: Offer, go_on: Callable[[float], bool]
    ) -> None:
        self.region = region
        self.costs = costs
        self.offer = offer
        self.go_on = go_on
        self.relaxation = Continuous(region.relaxed())
        self.value = math.inf
        self.box: Box = self.relaxation.box

    def minimise(self, deadline: float, gap: float) -> float:
        """A bound, which is inf if the program is infeasible."""
        self.deadline = deadline
        self.gap = gap
        root = self.relaxation.minimise(self.costs, deadline, lambda x: True)
        if root.x is None or root.certificate is None:
            return root.bound
        bound = root.bound
        claims = []
        for presolve in ("on", "off"):
            claims.append(self._ask_highs(root.x, root.certificate, presolve))
            # A claim above a value that has been reached is plainly false.
            highest = self.value + 1e-9 * abs(self.value) + root.certificate.round_off
            bound = max([root.bound, *(c for c in claims if c <= highest and c < math.inf)])
            if bound >= self._cutoff or self._is_over(bound):
                return min(bound, self.value)
            self._narrow(root.certificate)
        bound = max(bound, self._branch(bound))
        return math.inf if min(claims) == self.value == math.inf else min(bound, self.value)

    @property
    def _cutoff(self) -> float:
        return self.value - 2 * self.gap * abs(self.value) if self.value < math.inf else math.inf

    def _is_over(self, bound: float) -> bool:
        return not self.go_on(min(bound, self.value)) or time.perf_counter() >= self.deadline

    def _ask_highs(self, near: Floats, proof: Certificate, presolve: str) -> float:
        region = self.region
        (lower, upper) = self.box
        # What HiGHS cannot take as semi-continuous it gets as the hull, which is still a bound.
        semi = region.semi & (lower == 0) & (region.lower > 0) & (region.lower <= upper)
        semi &= upper <= np.where(region.whole, _SEMI_CAP, 1e300)
        kinds = region.whole + 2 * semi
        model = replace(region, lower=np.where(semi, region.lower, lower), upper=upper)
        model = replace(model, integrality=kinds)
        far = ((np.abs(near) > _FAR) | (lower == upper)) & ~semi
        origin = np.where(far, np.where(region.whole, near.round(), near).clip(lower, upper), 0.0)
        frame = Frame.balanced(model, origin)
        frame.columns[semi] = np.maximum(frame.columns, upper / _SEMI_CAP)[semi]
        doubt = 10 * TOLERANCE * float((proof.terms * frame.columns)[lower < upper].max(initial=0))
        solver = Highs(model, frame, mip_rel_gap=self.gap, presolve=presolve)
        solver.watch(self.offer, lambda bound: self.go_on(min(bound - doubt, self.value)))
        claim = solver.run(self.costs, max(self.deadline - time.perf_counter(), 0.0), 2.0**10)
        if claim.x is not None:
            self._polish(claim.x)
        if claim.verdict == "infeasible":
            return math.inf
        if claim.duals is not None:  # no variable was left whole
            return proof.bound
        if claim.verdict not in ("optimal", "stopped"):
            return -math.inf
        return claim.bound - doubt * (doubt > self.gap * abs(claim.bound))

    def _polish(self, x: Floats) -> None:
        """Round a point, and find the best continuous variables to go with it."""
        region = self.region
        x = self.region.nearest(x)
        self.offer(x)
        fixed = region.whole | (region.semi & (x == 0))
        box = np.where(fixed, x, region.lower), np.where(fixed, x, region.upper)

        def take(point: Floats) -> bool:
            if feasible := region.holds(point):
                self.offer(point)
                self.value = min(self.value, float(self.costs @ point))
            return feasible

        if not (fixed.all() and take(x)):
            self.relaxation.minimise(self.costs, self.deadline, take, box)

    def _narrow(self, proof: Certificate) -> None:
        """No better point has a variable so far from its best bound that this costs the gap."""
        if math.isfinite(room := 2 * (self.value - proof.bound) + proof.round_off):
            (lower, upper) = self.box
            reduced = proof.reduced
            reach = max(room, 0.0) / np.where(reduced != 0, np.abs(reduced), 1.0)
            reach = np.where(self.region.whole, np.floor(reach), reach)
            self.box = (
                np.where(reduced < 0, np.maximum(lower, upper - reach), lower),
                np.where(reduced > 0, np.minimum(upper, lower + reach), upper),
            )

    def _branch(self, known: float) -> float:
        """Branch and bound, in which every bound is certified."""
        ticket = count(0, -1)
        closed = self.value
        waiting = [(known, next(ticket), self.box)]
        for _ in range(_MOST_NODES):
            if not waiting or waiting[0][0] >= self._cutoff:
                break
            if self._is_over(min(waiting[0][0], closed)):
                break
            bound, _, box = heapq.heappop(waiting)
            answer = self.relaxation.minimise(self.costs, self.deadline, lambda x: True, box)
            bound = max(bound, answer.bound)
            halves = []
            if answer.x is not None and bound < self._cutoff:
                errors = np.abs(self.region.nearest(answer.x) - answer.x)
                if errors.max() < 1e-6:
                    self._polish(answer.x)
                if errors.any() and bound < self._cutoff:
                    halves = self._split(box, int(errors.argmax()), answer.x)
            for half in halves:
                heapq.heappush(waiting, (bound, next(ticket), half))
            closed = closed if halves else min(closed, bound)
        return min(closed, waiting[0][0]) if waiting else closed

    def _split(self, box: Box, variable: int, x: Floats) -> list[Box]:
        """Two boxes that hold every allowed value of a variable between them, but not its x."""
        value = x[variable]
        low = self.region.lower[variable]
        high = self.region.upper[variable]
        ends = math.floor(value), math.ceil(value)
        if self.region.semi[variable] and not low <= value <= high:
            ends = (0, low) if value > 0 else (high, 0)
        upper = box[1].copy()
        lower = box[0].copy()
        upper[variable], lower[variable] = ends
        return [(box[0], upper), (lower, box[1])]

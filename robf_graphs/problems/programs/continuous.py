"""Linear programs whose bounds are certified, solved again in other frames until they are."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.problems.programs.decomposition import Unbounded
from robf_graphs.problems.programs.highs import Claim, Highs
from robf_graphs.problems.programs.polyhedron import Certificate, Polyhedron
from robf_graphs.problems.programs.scaling import Frame

# Takes a point, and says False if that would be of use but breaks the user's constraints.
Offer = Callable[[Floats], bool]
Box = tuple[Floats, Floats]


class Answer(NamedTuple):
    bound: float  # inf if the program is infeasible, −inf if nothing could be certified
    x: Floats | None = None
    certificate: Certificate | None = None


class Continuous:
    """A linear program that stays loaded, while its costs and its bounds change."""

    def __init__(self, region: Polyhedron) -> None:
        self.region = region
        self.box = (region.lower, region.upper)
        origin = np.zeros(len(region.lower)).clip(*self.box)
        self.loaded = Highs(region, Frame.balanced(region, origin))

    def minimise(
        self, costs: Floats, deadline: float, offer: Offer, box: Box | None = None
    ) -> Answer:
        """The best certified bound. Raises `Unbounded` where two frames agree on that."""
        if box is not None:
            self.box = box
            self.loaded.set_bounds(*box)
        if (self.box[0] > self.box[1]).any():
            return Answer(math.inf)
        best = Answer(-math.inf)
        verdicts = []
        feasible = False
        for claim, frame in self._attempts(costs, deadline):
            verdicts.append(claim.verdict)
            if claim.verdict == "stopped":
                return best
            if claim.verdict == "optimal" and claim.x is not None and claim.duals is not None:
                answer, settled = self._check(costs, claim.x, claim.duals, frame, offer)
                best = answer if answer.bound >= best.bound else best
                if settled:
                    return best
                feasible |= answer.x is not None and self.region.holds(answer.x)
            elif verdicts.count("unbounded") > 1 and best.bound == -math.inf:
                raise Unbounded
        # Where any frame finds a feasible point, the others' verdict of infeasibility is wrong.
        return Answer(math.inf) if "infeasible" in verdicts and not feasible else best

    def _attempts(self, costs: Floats, deadline: float) -> Iterator[tuple[Claim, Frame]]:
        """From the warm start, then afresh: recentred on the last point, tighter, and unscaled."""

        def run(solver: Highs, gain: float = 1.0) -> Claim:
            return solver.run(costs, max(deadline - time.perf_counter(), 0.0), gain)

        yield (claim := run(self.loaded)), self.loaded.frame
        region = replace(self.region, lower=self.box[0], upper=self.box[1])
        origin = self.loaded.frame.origin.clip(*self.box)
        for kind, zoom, gain in _FRAMES:
            if claim.x is not None and claim.verdict == "optimal":
                origin = claim.x.clip(*self.box)
            elif claim.verdict == "infeasible":
                zoom = min(zoom, 1 / zoom)  # a tighter tolerance would only say the same
            frame = kind(region, origin).zoomed(zoom)
            yield (claim := run(Highs(region, frame, presolve="off"), gain)), frame

    def _check(
        self, costs: Floats, x: Floats, duals: Floats, frame: Frame, offer: Offer
    ) -> tuple[Answer, bool]:
        """What the multipliers prove, and whether the point is feasible and meets that bound."""
        x = x.clip(*self.box)
        dust = np.abs(x) < 1e-12 * frame.columns
        if dust.any() and offer(swept := np.where(dust, 0.0, x).clip(*self.box)):
            x = swept
            feasible = True
        else:
            feasible = offer(x)
        value = float(costs @ x)
        for threshold in (0.0, 1e-12):
            sizes = np.abs(duals * frame.rows)
            cleaned = np.where(sizes > threshold * sizes.max(initial=0), duals, 0.0)
            proof = self.region.certify(costs, cleaned, x, *self.box)
            if meets := abs(value - proof.bound) <= 1e-9 * abs(value) + proof.round_off:
                break
        return Answer(proof.bound, x, proof), feasible and meets


_FRAMES = [
    (Frame.balanced, 1.0, 2.0**10),
    (Frame.unscaled, 1.0, 2.0**10),
    (Frame.balanced, 2.0**14, 2.0**24),
]

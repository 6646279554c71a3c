"""A polyhedron loaded in HiGHS, in some frame. Everything in and out is in the user's units."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from robf_graphs.arrays import Floats
from robf_graphs.problems.programs.polyhedron import Polyhedron
from robf_graphs.problems.programs.scaling import Frame

TOLERANCE = 1e-9
_REMEMBERED = 4_000_000  # bytes of bases
_Status = highspy.HighsModelStatus
_VERDICTS = {
    _Status.kOptimal: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
    _Status.kTimeLimit: "stopped",
    _Status.kInterrupt: "stopped",
}


class Claim(NamedTuple):
    """What HiGHS says. None of it has been checked."""

    verdict: str  # one of `_VERDICTS`, or "failed"
    x: Floats | None = None
    duals: Floats | None = None
    bound: float = -math.inf  # of an integer program


class Highs:
    def __init__(self, region: Polyhedron, frame: Frame, **options: Any) -> None:
        self.frame = frame
        self.highs = highspy.Highs()
        self.unit = 1.0
        self.offset = 0.0
        self.highs.silent()
        tolerances = (f"{kind}_feasibility_tolerance" for kind in ("primal", "dual", "mip"))
        usual = {"small_matrix_value": 1e-12, "mip_abs_gap": 0.0}
        for name, value in {**dict.fromkeys(tolerances, TOLERANCE), **usual, **options}.items():
            self.highs.setOptionValue(name, value)
        origin, columns, rows = frame
        self.all = np.arange(len(origin), dtype=np.int32)
        self.highs.addVars(len(origin), *self._framed(region.lower, region.upper))
        if region.integrality.any():
            self.highs.changeColsIntegrality(len(origin), self.all, region.integrality.astype("B"))
        matrix = sparse.csr_array(region.matrix, copy=True)
        moves = columns * ((region.lower != origin) | (region.upper != origin))
        matrix.data *= moves[matrix.indices] / rows.repeat(np.diff(matrix.indptr))
        # Far from 0 the sides are small differences of large sums, so these get extra digits.
        activity = region.matrix.astype(np.longdouble) @ origin if origin.any() else 0.0
        sides = [
            ((s - activity) / rows).astype(float) for s in (region.row_lower, region.row_upper)
        ]
        loaded = self.highs.addRows(
            len(rows), *sides, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )
        self.broken = loaded == highspy.HighsStatus.kError

    def _framed(self, *points: Floats) -> list[Floats]:
        return [(point - self.frame.origin) / self.frame.columns for point in points]

    def _unframed(self, values: Any) -> Floats:
        return self.frame.origin + self.frame.columns * np.array(values)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self.highs.changeColsBounds(len(lower), self.all, *self._framed(lower, upper))

    def watch(self, found: Callable[[Floats], object], go_on: Callable[[float], bool]) -> None:
        """Take an integer program's solutions and bounds as they come: it can overrun its time."""

        def look(event: Any) -> None:
            if not go_on(self.unit * event.data_out.mip_dual_bound):
                event.interrupt()

        self.highs.cbMipImprovingSolution += lambda e: found(
            self._unframed(e.data_out.mip_solution)
        )
        self.highs.cbMipInterrupt += look

    def run(self, costs: Floats, seconds: float, gain: float = 1.0) -> Claim:
        """Minimise costs·x. A `gain` above 1 tightens the tolerance on reduced costs."""
        if self.broken:
            return Claim("failed")
        highs = self.highs
        scaled = costs * self.frame.columns
        self.unit = 2.0 ** math.frexp(np.abs(scaled).max() or 1.0)[1] / gain
        highs.changeColsCost(len(costs), self.all, scaled / self.unit)
        highs.changeObjectiveOffset(costs @ self.frame.origin / self.unit)
        highs.setOptionValue("time_limit", seconds + highs.getRunTime())
        highs.run()
        verdict = _VERDICTS.get(highs.getModelStatus(), "failed")
        solution = highs.getSolution()
        if verdict == "infeasible" or not solution.value_valid:
            return Claim(verdict if verdict != "optimal" else "failed")
        x = self._unframed(solution.col_value)
        if solution.dual_valid:
            return Claim(verdict, x, np.array(solution.row_dual) * self.unit / self.frame.rows)
        return Claim(verdict, x, None, self.unit * highs.getInfo().mip_dual_bound)


class Bases:
    """Recent optimal bases. The one for the nearest scenario weights is the best warm start."""

    def __init__(self, scenarios: int, size: int) -> None:
        room = max(min(2000, _REMEMBERED // (size + 8 * scenarios)), 1)
        self.weights = np.empty((room, scenarios))
        self.count = 0
        self.bases: dict[int, Any] = {}

    def add(self, linear: Floats, solver: Highs) -> None:
        if (basis := solver.highs.getBasis()).valid:
            slot = self.count % len(self.weights)
            self.count = self.count + 1
            self.weights[slot] = linear
            self.bases[slot] = basis

    def start_from_nearest(self, linear: Floats, solver: Highs) -> None:
        if self.bases:
            differences = self.weights[: len(self.bases)] - linear
            distances = np.einsum("ij,ij->i", differences, differences)
            solver.highs.setBasis(self.bases[int(distances.argmin())])

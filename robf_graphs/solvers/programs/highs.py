"""H over a polyhedron, as a model that stays loaded in HiGHS between solves."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import Infeasible, InputError
from robf_graphs.evidence.criterion import Term
from robf_graphs.solvers.objective import layers
from robf_graphs.solvers.programs.decomposition import Unbounded
from robf_graphs.solvers.search import Ledger, Stopped

Status = highspy.HighsModelStatus
_TOLERANCE = 1e-9
_REMEMBERED = 4_000_000  # bytes of bases
_UNBOUNDED = (Status.kUnbounded, Status.kUnboundedOrInfeasible)


class Polyhedron(NamedTuple):
    """row_lower <= matrix x <= row_upper and lower <= x <= upper, with SciPy's `integrality`."""

    matrix: Any
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integrality: Ints

    def relaxed(self) -> "Polyhedron":
        may_be_zero = self.integrality > 1
        lower = np.where(may_be_zero, np.minimum(self.lower, 0), self.lower)
        return self._replace(lower=lower, integrality=np.zeros_like(self.integrality))


class _Bases:
    """Recent optimal bases. The one for the nearest scenario weights is the best warm start."""

    def __init__(self, scenarios: int, size: int) -> None:
        room = max(min(2000, _REMEMBERED // (size + 8 * scenarios)), 1)
        self.weights, self.count = np.empty((room, scenarios)), 0
        self.bases: dict[int, Any] = {}

    def add(self, linear: Floats, basis: Any) -> None:
        slot, self.count = self.count % len(self.weights), self.count + 1
        self.weights[slot], self.bases[slot] = linear, basis

    def nearest(self, linear: Floats) -> Any:
        differences = self.weights[: len(self.bases)] - linear
        distances = np.einsum("ij,ij->i", differences, differences)
        return self.bases[int(distances.argmin())] if self.bases else None


class Model:
    """The variables are x, then the scenario costs y = costs' x, then those that terms add."""

    def __init__(
        self, region: Polyhedron, costs: Floats, ledger: Ledger, offers: bool = True
    ) -> None:
        self.region, self.costs, self.ledger, self.offers = region, costs, ledger, offers
        # HiGHS's tolerances are absolute, so it gets costs whose typical size is 1.
        sizes = np.abs(costs[costs != 0])
        self.unit = 2.0 ** round(math.log2(np.median(sizes))) if len(sizes) else 1.0
        self.highs = highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("small_matrix_value", 1e-12)
        highs.setOptionValue("mip_abs_gap", 0.0)
        highs.setOptionValue(
            "mip_rel_gap", min(ledger.options.gap, 1e-6) / 4 + ledger.tolerance / 2
        )
        for option in ("primal", "dual", "mip"):
            highs.setOptionValue(f"{option}_feasibility_tolerance", _TOLERANCE)
        self.integer, self.size = bool(region.integrality.any()), len(region.lower)
        self._add_columns(self.size, 0.0, region.lower, region.upper, region.integrality)
        self._add_rows(region.matrix, region.row_lower, region.row_upper)
        self.y = np.empty(0, np.int32)
        self.proves = False  # whether this model is all of H, so that its bound is the ledger's

    def with_scenario_costs(self, convex: Sequence[Term]) -> "Model":
        """Add y, and the convex terms. The sum of the c highest is min c·t + Σ max(y − t, 0)."""
        self.y = self._add_columns(self.costs.shape[1], 0.0)
        self.bases = _Bases(len(self.y), self.size + len(self.region.row_lower))
        definition = [sparse.csr_array(self.costs.T / self.unit), -sparse.eye_array(len(self.y))]
        self._add_rows(sparse.hstack(definition), 0.0, 0.0)
        for term in convex:
            y = self.y[term.members]
            for count, weight in layers(term):
                parts = [(self._add_columns(1, count * weight), 1.0), (y, -1.0)]
                if count > 1:
                    parts.append((self._add_columns(len(y), weight, lower=0.0), 1.0))
                self._at_least(parts, 0.0)
        return self

    def with_minimisers(self, concave: Sequence[Term], low: Floats, high: Floats) -> "Model":
        """Add binaries that pick the cheapest scenarios, given bounds on each scenario's cost."""
        low, high, self.integer = low / self.unit, high / self.unit, True
        for term in concave:
            members = term.members
            for count, weight in layers(term):
                picks = self._add_columns(len(members), 0.0, 0.0, 1.0, kinds=1)
                shares = self._add_columns(len(members), weight)  # y if picked, else 0
                self.highs.addRow(count, count, len(picks), picks, np.ones(len(picks)))
                self._at_least([(shares, 1.0), (picks, -low[members])], 0.0)
                parts = [(shares, 1.0), (self.y[members], -1.0), (picks, -high[members])]
                self._at_least(parts, -high[members])
        return self

    def find_feasible(self, seconds: float) -> None:
        if self._run(seconds) in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            raise Infeasible("the program is infeasible: no x meets all its constraints.")

    def minimise(self, linear: Floats) -> float:
        """Minimise linear·y plus the terms. Returns a bound, which is −inf if none was reached."""
        self.ledger.check()
        self.highs.changeColsCost(len(self.y), self.y, linear)
        if not self.integer and (basis := self.bases.nearest(linear)):
            self.highs.setBasis(basis)
        status = self._run(self.ledger.seconds_left)
        if status == Status.kOptimal and not self.integer:
            self.bases.add(linear, self.highs.getBasis())
        if status not in (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt):
            self.highs.clearSolver()  # a warm start can go astray, so its verdict is checked
            status = self._run(self.ledger.seconds_left)
        if status in _UNBOUNDED:  # it is known to be feasible
            raise Unbounded
        if self.integer and status in (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt):
            return self.unit * self.highs.getInfo().mip_dual_bound
        if status == Status.kTimeLimit:
            raise Stopped
        return (
            self.unit * self.highs.getObjectiveValue() if status == Status.kOptimal else -math.inf
        )

    def _run(self, seconds: float) -> Any:
        highs = self.highs
        highs.setOptionValue("time_limit", seconds + (0 if self.integer else highs.getRunTime()))
        highs.clearCallbacks()
        if self.integer:  # it can overrun its time limit, so its results are taken as they come
            highs.cbMipImprovingSolution += lambda event: self._offer(event.data_out.mip_solution)
            highs.cbMipInterrupt += self._watch
        highs.run()
        if highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible:
            self._offer(highs.getSolution().col_value)
        return highs.getModelStatus()

    def _watch(self, event: Any) -> None:
        if self.proves:
            self.ledger.prove(self.unit * event.data_out.mip_dual_bound)
        if self.ledger.stop[0] and self.ledger.incumbent.solution is not None:
            event.interrupt()

    def _offer(self, values: Any) -> None:
        if self.offers:
            x = np.array(values[: self.size])
            x = np.where(self.region.integrality % 2, x.round(), x) + 0.0
            used = np.flatnonzero(x)
            rows = self.costs[used]
            sizes = np.abs(x[used]) @ np.abs(rows)
            self.ledger.offer(x, x[used] @ rows, np.full(len(sizes), max(sizes.max(), self.unit)))

    def _add_columns(
        self, count: int, cost: float, lower: Any = -np.inf, upper: Any = np.inf, kinds: Any = 0
    ) -> Ints:
        columns = np.arange(count, dtype=np.int32) + self.highs.getNumCol()
        self.highs.addVars(count, np.full(count, lower), np.full(count, upper))
        self.highs.changeColsCost(count, columns, np.full(count, cost))
        if np.any(kinds):
            self.highs.changeColsIntegrality(count, columns, np.full(count, kinds, np.uint8))
        return columns

    def _add_rows(self, matrix: Any, lower: Any, upper: Any) -> None:
        rows = sparse.csr_array(matrix)
        count = rows.shape[0]
        limits = np.full(count, lower), np.full(count, upper)
        status = self.highs.addRows(count, *limits, rows.nnz, rows.indptr, rows.indices, rows.data)
        if status == highspy.HighsStatus.kError:
            raise InputError("the coefficients span too many orders of magnitude. Rescale them.")

    def _at_least(self, parts: list[tuple[Ints, Any]], lower: Any) -> None:
        """Rows Σ coefficient · column >= lower, where each part broadcasts over the rows."""
        columns = np.column_stack(np.broadcast_arrays(*(column for column, _ in parts)))
        values = np.column_stack([np.full(len(columns), value) for _, value in parts])
        starts = np.arange(0, columns.size + 1, len(parts))
        self._add_rows(sparse.csr_array((values.ravel(), columns.ravel(), starts)), lower, np.inf)

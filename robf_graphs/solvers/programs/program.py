"""What linear and convex programs share: an outside solver takes all that is convex in H."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import InputError
from robf_graphs.evidence.criterion import Criterion, Term
from robf_graphs.solvers.objective import Objective
from robf_graphs.solvers.programs.decomposition import Subproblem, Unbounded, decompose
from robf_graphs.solvers.search import Ledger

FIRST_SOLVE = 0.4  # seconds that the search for a feasible point gets, whatever the time limit


class Program(ABC):
    """A problem that a solver can minimise any convex function of the scenario costs over."""

    criterion: Criterion
    nonnegative: bool
    model: str  # the name of the exact model in use

    @abstractmethod
    def find_feasible(self, ledger: Ledger) -> None:
        """Offer any feasible point. Raises `Infeasible`."""

    @abstractmethod
    def subproblem(
        self, convex: Sequence[Term], ledger: Ledger, relaxed: bool = False
    ) -> Subproblem:
        """A model with these convex terms. A `relaxed` one offers nothing, and only bounds."""

    @abstractmethod
    def choose(self, ledger: Ledger) -> str:
        """The name of the model that the ledger's method comes down to."""

    def search(self, ledger: Ledger) -> None:
        decompose(self.subproblem(ledger.objective.convex, ledger), ledger)

    def objective(self, alpha: float) -> Objective:
        return Objective.of(self.criterion, alpha)

    def optimise(self, ledger: Ledger) -> str:
        self.model = self.choose(ledger)
        ledger.tolerance /= 2  # the other half is for the outside solver
        self._run(lambda: self.search(ledger), ledger, "H improves without limit")
        return self.model

    def optimise_linear(self, slope: Floats, ledger: Ledger) -> float:
        bounds = [-math.inf]

        def work() -> None:
            # The ratio is proven for the optimum under `slope`, however H rates the other points.
            ledger.objective = Objective(slope, [], [])
            ledger.incumbent = ledger.incumbent._replace(
                value=math.inf
            )  # but it stays as a fallback
            bounds.append(self.subproblem([], ledger)(slope))

        cause = f'the costs that "{ledger.options.method}" weighs improve without limit'
        self._run(work, ledger, cause)
        value = ledger.incumbent.value
        if value == math.inf or bounds[-1] < value - 1e-6 * abs(value) - ledger.round_off:
            self.nonnegative = False  # stopped short of that optimum, so no ratio is promised
        return bounds[-1]

    def floor(self, ledger: Ledger) -> float:
        if self.nonnegative:
            return 0.0
        floors = [-math.inf]

        def work() -> None:
            minimise = self.subproblem([], ledger, relaxed=True)
            with suppress(Unbounded):
                floors.append(min(map(minimise, np.eye(len(self.criterion.columns)))))

        if ledger.seconds_left and not ledger.interrupted:
            ledger.run(work)
        return floors[-1]

    def _run(self, work: Callable[[], None], ledger: Ledger, if_unbounded: str) -> None:
        def from_the_start() -> None:
            self.find_feasible(ledger)
            ledger.check()
            work()

        try:
            ledger.run(from_the_start)
        except Unbounded:
            raise InputError(
                f"the program is unbounded: {if_unbounded}. A bound or a constraint is missing."
            ) from None
        if ledger.incumbent.solution is None:
            if ledger.interrupted:
                raise KeyboardInterrupt
            raise TimeoutError("the time limit passed before any feasible solution was found.")

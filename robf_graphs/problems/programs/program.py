"""What linear and convex programs share: an outside solver takes all that is convex in H."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import InputError
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.evidence.kernels import Term
from robf_graphs.problems.programs.decomposition import Subproblem, Unbounded, decompose
from robf_graphs.search.objective import Objective
from robf_graphs.search.search import Search

FIRST_SOLVE = 0.4  # seconds that the search for a feasible point gets, whatever the time limit


class Program(ABC):
    """A problem that a solver can minimise any convex function of the scenario costs over."""

    criterion: Criterion
    nonnegative: bool
    model: str  # the name of the exact model in use

    @property
    def threadsafe(self) -> bool:
        """Whether several of its models may be solved at once."""
        return False

    @abstractmethod
    def find_feasible(self, search: Search) -> None:
        """Offer any feasible point. Raises `Infeasible`."""

    @abstractmethod
    def subproblem(
        self, convex: Sequence[Term], search: Search, relaxed: bool = False
    ) -> Subproblem:
        """A model with these convex terms. A `relaxed` one offers nothing, and only bounds."""

    @abstractmethod
    def choose(self, search: Search) -> str:
        """The name of the model that the search's method comes down to."""

    def close(self, search: Search) -> None:
        build = partial(self.subproblem, search.objective.convex, search)
        decompose(build, search, self.threadsafe)

    def objective(self, alpha: float) -> Objective:
        return Objective.of(self.criterion, alpha)

    def optimise(self, search: Search) -> str:
        self.model = self.choose(search)
        search.tolerance /= 2  # the other half is for the outside solver
        self._run(lambda: self.close(search), search, "H improves without limit")
        search.bound = max(search.bound, 0.0 if self.nonnegative else -math.inf)
        return self.model

    def optimise_linear(self, slope: Floats, search: Search) -> float:
        bounds = [-math.inf]

        def work() -> None:
            # The ratio is proven for the optimum under `slope`, however H rates the other points.
            search.objective = Objective(slope, [], [])
            search.cutoff = math.inf
            search.incumbent = search.incumbent._replace(value=math.inf)  # it stays as a fallback
            bounds.append(self.subproblem([], search)(slope))

        cause = f'the costs that "{search.options.method}" weighs improve without limit'
        self._run(work, search, cause)
        value = search.incumbent.value
        if value == math.inf or bounds[-1] < value - 1e-6 * abs(value) - search.round_off:
            self.nonnegative = False  # stopped short of that optimum, so no ratio is promised
        return bounds[-1]

    def floor(self, search: Search) -> float:
        if self.nonnegative:
            return 0.0
        floors = [-math.inf]

        def work() -> None:
            minimise = self.subproblem([], search, relaxed=True)
            with suppress(Unbounded):
                floors.append(min(map(minimise, np.eye(len(self.criterion.columns)))))

        if search.seconds_left and not search.interrupted:
            search.run(work)
        return floors[-1]

    def _run(self, work: Callable[[], None], search: Search, if_unbounded: str) -> None:
        def from_the_start() -> None:
            self.find_feasible(search)
            search.check()
            if search.incumbent.solution is not None:
                work()

        try:
            search.run(from_the_start)
        except Unbounded:
            raise InputError(
                f"the program is unbounded: {if_unbounded}. A bound or a constraint is missing."
            ) from None
        if search.incumbent.solution is None:
            if search.interrupted:
                raise KeyboardInterrupt
            if search.seconds_left:
                raise InputError(
                    "no point was found that meets the constraints, and none was ruled out: they "
                    "lie within round-off of being infeasible. Loosen or rescale them."
                )
            raise TimeoutError("the time limit passed before any feasible solution was found.")

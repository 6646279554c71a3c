"""The way from a problem and a method's name to a solution's figures."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol, TypeVar

from robf_graphs.arrays import Floats
from robf_graphs.errors import Interrupted
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.search.approximations import APPROXIMATIONS, SINGLE_SOLVE, guarantee, surrogate
from robf_graphs.search.objective import Objective
from robf_graphs.search.options import Options
from robf_graphs.search.search import Search
from robf_graphs.search.solution import Solution, expectations, relative_gap

Result = TypeVar("Result", bound=Solution)


class Problem(Protocol):
    """A feasible set with costs. Except in `scenario_costs`, they are to be minimised."""

    @property
    def criterion(self) -> Criterion: ...

    @property
    def methods(self) -> Sequence[str]: ...

    @property
    def noise(self) -> float:
        """The relative error that its arithmetic leaves in a value or a bound."""

    @property
    def nonnegative(self) -> bool:
        """Whether it is plain from the input that no solution has a negative cost."""

    def objective(self, alpha: float) -> Objective: ...

    def optimise(self, search: Search) -> str:
        """Minimise the search's objective as far as the limits allow. Returns the method's name."""

    def optimise_linear(self, slope: Floats, search: Search) -> float:
        """Offer the solution of least slope·y, and return a bound on that least value."""

    def floor(self, search: Search) -> float:
        """No solution costs less in any scenario."""

    def scenario_costs(self, solution: Any) -> Floats:
        """In all of the user's scenarios, from the user's own costs."""


class Outcome(NamedTuple):
    choice: Any  # the solution, in the problem's own form
    figures: dict[str, Any]  # the fields of `Solution`
    interrupted: bool

    def options_left(self, options: Options) -> Options:
        """For a second search that shares its time limit with this one."""
        if self.interrupted:
            return replace(options, time_limit=0)
        return options.after(self.figures["seconds"])

    def after(self, earlier: "Outcome") -> "Outcome":
        """With the time and any interruption of a search that came before it."""
        figures = self.figures | {"seconds": self.figures["seconds"] + earlier.figures["seconds"]}
        return Outcome(self.choice, figures, self.interrupted or earlier.interrupted)

    def deliver(self, kind: Callable[..., Result], **fields: Any) -> Result:
        solution = kind(**self.figures, **fields)
        if self.interrupted:
            raise Interrupted(solution)
        return solution


def solve(problem: Problem, options: Options) -> Outcome:
    options.require_method(problem.methods)
    method = options.method
    alpha = options.alpha
    search = Search(problem.objective(options.searched_alpha), options, problem.noise)
    if method in SINGLE_SOLVE:
        stand_in = surrogate(method, problem.criterion, alpha)
        optimum = problem.optimise_linear(stand_in.slope, search)
        floor = problem.floor(search)
        factor = stand_in.width
        search.bound = stand_in.bound(optimum, floor)
        found = problem.criterion.restrict(problem.scenario_costs(search.incumbent.solution))
        if problem.nonnegative and (total := float(stand_in.slope @ found)) > (1 + 1e-6) * optimum:
            factor *= total / optimum if optimum > 0 else math.inf  # a limit cut that solve short
    elif method == "pessimistic":
        problem.optimise(search)
        floor = problem.floor(search)
        upper = search.incumbent.value
        bound = search.settled_bound(upper)
        factor = 1.0 if bound == upper else upper / bound if bound > 0 else math.inf
        search.bound = max(bound, floor)
        if alpha < 1:
            search.bound = floor + alpha * (search.bound - floor) if floor > -math.inf else floor
    else:
        method = problem.optimise(search)

    choice = search.incumbent.solution
    sign = -1 if options.maximize else 1
    figures = expectations(problem.criterion, problem.scenario_costs(choice), alpha, sign < 0)
    value = sign * figures["value"]
    ratio = None
    if method in APPROXIMATIONS and not options.maximize and problem.nonnegative:
        ends = figures["upper_expectation"], figures["lower_expectation"]
        ratio = guarantee(method, factor, alpha, *ends)
    if method in APPROXIMATIONS and alpha < 1:  # its round-off was that of another objective
        magnitude = min(search.incumbent.magnitude, abs(value))
        search.incumbent = search.incumbent._replace(magnitude=magnitude)
    bound = search.settled_bound(value)
    gap = relative_gap(value, bound)
    status = "optimal" if gap <= options.gap else "feasible"
    figures.update(bound=sign * bound + 0.0, gap=gap, status=status, guarantee=ratio)
    figures.update(method=method, seconds=search.seconds)
    return Outcome(choice, figures, search.interrupted)

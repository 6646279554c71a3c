"""Routes whose costs depend on the clock."""

from collections.abc import Callable

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.kernels.routes import paths
from robf_graphs.solvers.dual import Dual
from robf_graphs.solvers.objective import Objective
from robf_graphs.solvers.routes.timed import TimedCorridor, TrueCosts
from robf_graphs.solvers.search import Search
from robf_graphs.solvers.solution import ROUND_OFF


class TimedPaths:
    """A solution lists the ids of its arcs in the order of travel. `first` is any one."""

    methods, noise, nonnegative = ("exact",), 100 * ROUND_OFF, True

    def __init__(
        self, arcs: paths.Arcs, costs: TrueCosts, criterion: Criterion, first: Ints
    ) -> None:
        self.arcs, self.costs, self.criterion, self.first = arcs, costs, criterion, first
        times = costs.clock.times
        counted = times if len(criterion.columns) == len(times) else times[criterion.columns]
        self.counted = costs._replace(clock=costs.clock._replace(times=counted))
        self.objective: Callable[[float], Objective] = lambda alpha: Objective.of(criterion, alpha)

    def optimise(self, search: Search) -> str:
        totals = search.offer_rows(self.first, self.counted.rows(self.first))
        objective = search.objective
        weights = 0.5 * (objective.even_weights + objective.worst_case(totals))
        dual = Dual.start(objective, 0.0, totals, weights)
        if not search.closes(0.0):
            search.run(
                lambda: search.best_first(
                    TimedCorridor.whole(self.arcs, self.counted, dual, search)
                )
            )
        return "exact"

    def optimise_linear(self, slope: Floats, search: Search) -> float:
        raise NotImplementedError("no approximation is among the methods")

    def floor(self, search: Search) -> float:
        return 0.0

    def scenario_costs(self, solution: Ints) -> Floats:
        self.scored = paths.trace(self.arcs, solution.astype(np.int32))
        return self.costs.rows(self.arcs.ids[self.scored])[0]

"""The shortest-path problem whose costs depend on the clock."""

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.network.kernels import Arcs
from robf_graphs.routing.kernels.subgraphs import trace
from robf_graphs.routing.kernels.timed import TimedCosts
from robf_graphs.routing.timed.corridor import TimedCorridor
from robf_graphs.routing.timed.costs import durations
from robf_graphs.search.dual import Dual
from robf_graphs.search.objective import Objective
from robf_graphs.search.search import Search
from robf_graphs.search.solution import ROUND_OFF


class TimedPaths:
    """A solution lists the ids of its arcs in the order of travel. `first` is any one."""

    methods = ("exact",)
    noise = 100 * ROUND_OFF  # each change of slot divides
    nonnegative = True
    scored_ids: Ints  # those of the solution last scored, without its loops

    def __init__(self, arcs: Arcs, costs: TimedCosts, criterion: Criterion, first: Ints) -> None:
        self.arcs = arcs
        self.costs = costs
        self.criterion = criterion
        self.first = first
        times = costs.slot_times.times
        if len(criterion.columns) < len(times):
            times = times[criterion.columns]
        self._counted = costs._replace(slot_times=costs.slot_times._replace(times=times))

    def objective(self, alpha: float) -> Objective:
        return Objective.of(self.criterion, alpha)

    def optimise(self, search: Search) -> str:
        totals = search.offer_rows(self.first, durations(self._counted, self.first)[None])
        objective = search.objective
        weights = (objective.even_weights + objective.worst_case(totals)) / 2
        dual = Dual.start(objective, 0.0, totals, weights)

        def branch_and_bound() -> None:
            search.best_first(TimedCorridor.whole(self.arcs, self._counted, dual, search))

        if not search.closes(0.0):
            search.run(branch_and_bound)
        return "exact"

    def optimise_linear(self, slope: Floats, search: Search) -> float:
        raise NotImplementedError("no approximation is among the methods")

    def floor(self, search: Search) -> float:
        return 0.0

    def scenario_costs(self, solution: Ints) -> Floats:
        self.scored_ids = self.arcs.ids[trace(self.arcs, solution.astype(np.int32))]
        return durations(self.costs, self.scored_ids)

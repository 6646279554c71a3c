"""The search for a day's rounds, within a budget of time or of steps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import count

import numpy as np

from robf_graphs.arrays import Ints
from robf_graphs.compiled.runtime import solving_seconds
from robf_graphs.fleet import candidates
from robf_graphs.fleet.kernels.rounds import FleetProblem, best_departure
from robf_graphs.fleet.kernels.search import UNSERVED, UNSERVED_COST, Rounds, anneal

# PyVRP's share of the time. Where times vary by day or by hour, it can only give a start.
_PYVRP_SHARE = 0.1
_PYVRP_SHARE_IF_STATIC = 0.8
_PYVRP_STEPS = 0.1  # for each step of ours
_STEPS_BY_SIZE = 200  # times the square of the count of stops: more steps find nothing new
_HOT, _COLD = 0.8, 0.02  # times the mean leg to a near stop
_HOT_IF_STATIC = 0.1
_NEAR_STOPS = 5
_WINDOW_NEARNESS = 0.2  # seconds of driving that a second between two windows counts for
_STEPS_AT_ONCE = 50


class RoundSearch:
    """`best` is always a plan that is in time by the table, so Ctrl-C may come at any moment."""

    def __init__(self, problem: FleetProblem, num_stops: int, servable: Ints, seed: int) -> None:
        self.problem = problem
        self._num_stops = num_stops
        self._servable = servable
        self._seed = seed
        self._state = np.random.default_rng(seed).integers(2**31, size=1)
        self._best = self._rounds_of([[]] * len(problem.vans.kinds))

        times = candidates.static_times(problem)[np.ix_(servable, servable)]
        times = np.minimum(times, times.T)
        opens, closes = problem.visits.opens[servable], problem.visits.closes[servable]
        apart = (opens[:, None] - closes).clip(0)
        distances = times + _WINDOW_NEARNESS * (apart + apart.T) - np.eye(len(servable))
        self._neighbours = servable[distances.argsort(axis=1, kind="stable")].astype(np.int32)
        near = np.sort(times, axis=1)[:, 1 : _NEAR_STOPS + 1]
        self._scale = max(float(np.median(near)), 1.0) if near.size else 1.0

    @property
    def best(self) -> list[list[int]]:
        """The stops by vehicle."""
        return [stops[:size].tolist() for stops, size in zip(*self._best[:2], strict=True)]

    def _rounds_of(self, wanted: Sequence[Sequence[int]]) -> Rounds:
        """Without each stop that would make its round late or overloaded."""
        problem = self.problem
        size = len(wanted)
        van_of = np.full(self._num_stops, UNSERVED, np.int32)
        rounds = Rounds(
            np.zeros((size, self._num_stops + 1), np.int32),
            np.zeros(size, np.int32),
            np.zeros(size),
            van_of,
        )

        def cost(van: int, stops: list[int]) -> float:
            if problem.visits.demands[stops].sum() > problem.vans.capacities[van] * (1 + 1e-9):
                return np.inf
            return best_departure(problem, van, np.array(stops, np.int32), False)[0]

        for van, stops in enumerate(wanted):
            kept = list(stops)
            if cost(van, kept) == np.inf:
                kept = []
                for stop in stops:
                    kept += [stop] if cost(van, [*kept, stop]) < np.inf else []
            rounds.stops[van, : len(kept)] = kept
            rounds.sizes[van] = len(kept)
            rounds.costs[van] = cost(van, kept)
            van_of[kept] = van
        return rounds

    def run(self, seconds: float, steps: int | None, progress: Callable[[float], None]) -> None:
        """`progress` gets the share that is done."""
        if not len(self._servable):
            return
        self.mend(1)
        started = solving_seconds()
        most_steps = _STEPS_BY_SIZE * len(self._servable) ** 2 if steps is None else steps
        table = self.problem.legs.seconds
        is_static = table.shape[3] == 1 and np.allclose(table, table[:, :, :1], atol=0.1)
        share = _PYVRP_SHARE_IF_STATIC if is_static else _PYVRP_SHARE
        pyvrp_steps = count()

        def should_stop() -> bool:
            spent = (solving_seconds() - started) / max(seconds, 1e-9)
            progress(min(spent, share))
            limit = _PYVRP_STEPS * most_steps * (1 if steps or is_static else share)
            return next(pyvrp_steps) >= limit or spent >= (1 if steps else share)

        current = self._rounds_of(
            candidates.from_pyvrp(self.problem, self._servable, self._seed, should_stop)
        )
        if _total(current) < _total(self._best):
            self._best = _copy_of(current)

        hot = _HOT_IF_STATIC if is_static and len(self._servable) > _NEAR_STOPS**2 else _HOT
        begun = solving_seconds()
        left = max(seconds - (begun - started), 1e-9)
        for done in range(0, most_steps, _STEPS_AT_ONCE):
            spent = (solving_seconds() - begun) / left
            if spent >= 1:
                break
            cooled = done / most_steps if steps else max(done / most_steps, spent)
            temperature = self._scale * hot * (_COLD / hot) ** cooled
            self._anneal(current, np.full(min(_STEPS_AT_ONCE, most_steps - done), temperature))
            progress(share + (1 - share) * cooled)

    def mend(self, steps: int) -> None:
        """Make the best rounds fit the problem, whose windows may have been narrowed."""
        self._best = self._rounds_of(self.best)
        if len(self._servable):
            self._anneal(_copy_of(self._best), np.zeros(steps))

    def _anneal(self, current: Rounds, temperatures: np.ndarray) -> None:
        anneal(
            self.problem,
            self._neighbours,
            current,
            _copy_of(current),
            self._best,
            temperatures,
            self._state,
        )


def _copy_of(rounds: Rounds) -> Rounds:
    return Rounds._make(each.copy() for each in rounds)


def _total(rounds: Rounds) -> float:
    return float(rounds.costs.sum() + UNSERVED_COST * np.count_nonzero(rounds.van_of == UNSERVED))

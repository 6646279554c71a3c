"""The search for a day's rounds, within a budget of time or of steps."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from itertools import count

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.runtime import solving_seconds
from robf_graphs.fleet import candidates
from robf_graphs.fleet.kernels.rounds import SearchProblem, best_departure
from robf_graphs.fleet.kernels.search import LOAD_NOISE, UNSERVED, UNSERVED_COST, Rounds, anneal

# PyVRP's share of the time. Where times vary by day or by hour, it can only give a start.
_PYVRP_SHARE = 0.1
_PYVRP_SHARE_IF_STATIC = 0.8
_PYVRP_STEPS = 0.1  # for each step of ours
_STEPS_BY_SIZE = 200  # times the square of the count of stops: more steps find nothing new
# Temperatures, as multiples of the usual leg to a near stop. A mend begins warm.
_HOT, _WARM, _COLD = 0.8, 0.3, 0.02
_HOT_IF_STATIC = 0.1
_NEAR_STOPS = 5
_WINDOW_NEARNESS = 0.2  # seconds of driving that a second between two windows counts for
_STEPS_AT_ONCE = 50
# These are taken even with no time left. A plan of one step can cost half as much again.
_FIRST_STEPS = 150
_BESTS_KEPT = 10  # in case the very best turns out late when it is driven exactly


class RoundSearch:
    """`best` is always a plan that is in time by the table, so Ctrl-C may come at any moment."""

    def __init__(self, problem: SearchProblem, num_stops: int, servable: Ints, seed: int) -> None:
        self.problem = problem
        self._num_stops = num_stops
        self._servable = servable
        self._seed = seed
        self._steps_done = 0
        self.latest_bests: deque[list[list[int]]] = deque(maxlen=_BESTS_KEPT)  # the newest first
        table = problem.legs.seconds
        # Whether every leg takes the same time on every day, and at every hour.
        self.is_static = table.shape[3] == 1 and np.allclose(table, table[:, :, :1], atol=0.1)
        self._state = np.random.default_rng(seed).integers(2**31, size=1)
        self._best = self._rounds_of([[]] * len(problem.vehicles.kinds))

        times = candidates.static_times(problem)[np.ix_(servable, servable)]
        times = np.minimum(times, times.T)
        opens, closes = problem.stops.opens_s[servable], problem.stops.closes_s[servable]
        apart = (opens[:, None] - closes).clip(0)
        distances = times + _WINDOW_NEARNESS * (apart + apart.T) - np.eye(len(servable))
        self._neighbours = servable[distances.argsort(axis=1, kind="stable")].astype(np.int32)
        near = np.sort(times, axis=1)[:, 1 : _NEAR_STOPS + 1]
        self._scale = max(float(np.median(near)), 1.0) if near.size else 1.0

    @property
    def best(self) -> list[list[int]]:
        """The stops by vehicle."""
        best = self._best
        return [order[:size].tolist() for order, size in zip(best.stops, best.sizes, strict=True)]

    def _rounds_of(self, orders: Sequence[Sequence[int]]) -> Rounds:
        """Return these rounds, without each stop that would make its round late or overloaded."""
        problem = self.problem
        size = len(orders)
        vehicle_of = np.full(self._num_stops, UNSERVED, np.int32)
        rounds = Rounds(
            stops=np.zeros((size, self._num_stops + 1), np.int32),
            sizes=np.zeros(size, np.int32),
            costs=np.zeros(size),
            vehicle_of=vehicle_of,
        )

        def cost(vehicle: int, stops: list[int]) -> float:
            if not can_carry(problem, vehicle, stops):
                return np.inf
            return best_departure(problem, vehicle, np.array(stops, np.int32), False)[0]

        for vehicle, stops in enumerate(orders):
            kept = list(stops)
            if cost(vehicle, kept) == np.inf:
                kept = []
                for stop in stops:
                    kept += [stop] if cost(vehicle, [*kept, stop]) < np.inf else []
            rounds.stops[vehicle, : len(kept)] = kept
            rounds.sizes[vehicle] = len(kept)
            rounds.costs[vehicle] = cost(vehicle, kept)
            vehicle_of[kept] = vehicle
        return rounds

    def run(self, seconds: float, steps: int | None, progress: Callable[[float], None]) -> None:
        """`progress` gets the share that is done."""
        if not len(self._servable):
            return
        self._anneal(_copy_of(self._best), np.zeros(_FIRST_STEPS))
        started = solving_seconds()
        most_steps = _STEPS_BY_SIZE * len(self._servable) ** 2 if steps is None else steps
        is_static = self.is_static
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
            self._steps_done = done
            progress(share + (1 - share) * cooled)

    def mend(self, share: float) -> None:
        """Make the best rounds fit windows that have moved, in this share of the steps so far."""
        if not len(self._servable):
            return
        self._best = self._rounds_of(self.best)
        steps = max(int(share * self._steps_done), 1)
        self._anneal(_copy_of(self._best), self._scale * np.geomspace(_COLD, _WARM, steps)[::-1])

    def _anneal(self, current: Rounds, temperatures: Floats) -> None:
        anneal(
            self.problem,
            self._neighbours,
            current,
            _copy_of(current),
            self._best,
            temperatures,
            self._state,
        )
        if (best := self.best) not in self.latest_bests:
            self.latest_bests.appendleft(best)


def can_carry(problem: SearchProblem, vehicle: int, stops: list[int]) -> bool:
    load = problem.stops.demands[stops].sum()
    return bool(load <= problem.vehicles.capacities[vehicle] * (1 + LOAD_NOISE))


def _copy_of(rounds: Rounds) -> Rounds:
    return Rounds._make(each.copy() for each in rounds)


def _total(rounds: Rounds) -> float:
    return float(
        rounds.costs.sum() + UNSERVED_COST * np.count_nonzero(rounds.vehicle_of == UNSERVED)
    )

"""The peer: the model that one would write by hand, given whole to CP-SAT with 8 workers."""

import math
import time
from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

from robf_graphs.arrays import Floats, Ints

_WEIGHT_SCALE = 100  # every mass and α in the benchmarks is a multiple of 0.1


class Answer(NamedTuple):
    value: float  # infinite if no solution was found
    gap: float
    seconds: float  # of the solve alone, without building the model
    proven: bool


def selection(costs: Floats, count: int, limit: float) -> Answer:
    """Min-max."""
    model = cp_model.CpModel()
    chosen = [model.new_bool_var("") for _ in costs]
    model.add(sum(chosen) == count)
    everything = {tuple(range(costs.shape[1])): 1.0}
    return _minimise(model, chosen, costs, costs.sum(axis=0).max(), everything, 1, limit)


def knapsack(weights: Ints, capacity: int) -> tuple[Any, list[Any]]:
    model = cp_model.CpModel()
    chosen = [model.new_bool_var("") for _ in weights]
    model.add(cp_model.LinearExpr.weighted_sum(chosen, weights.tolist()) <= capacity)
    return model, chosen


def best_gain(
    weights: Ints, capacity: int, gains: Floats, masses: Mapping[Any, float], alpha: float
) -> Answer:
    return _minimise(
        *knapsack(weights, capacity), -gains, gains.sum(axis=0).max(), masses, alpha, 60
    )


def route(
    arcs: tuple[Ints, Ints, Floats],
    ends: tuple[Hashable, Hashable],
    masses: Mapping[Any, float],
    alpha: float,
    limit: float,
) -> Answer:
    tails, heads, costs = arcs
    model = cp_model.CpModel()
    chosen = [model.new_bool_var("") for _ in tails]
    outflow = defaultdict(list)
    for arc, tail, head in zip(chosen, tails.tolist(), heads.tolist(), strict=True):
        outflow[tail].append(arc)
        outflow[head].append(-arc)
    for node, terms in outflow.items():
        model.add(sum(terms) == (node == ends[0]) - (node == ends[1]))
    return _minimise(model, chosen, costs, costs.sum(axis=0).max(), masses, alpha, limit)


def _minimise(
    model: Any,
    chosen: list[Any],
    costs: Floats,
    dearest: float,
    masses: Mapping[Any, float],
    alpha: float,
    limit: float,
) -> Answer:
    """Costs are whole numbers, focal sets are columns, and no total exceeds `dearest`."""
    assert (costs == costs.round()).all()
    top = int(dearest)
    totals = {}
    goal = 0
    low = -top * bool(costs.min() < 0)
    for k in set().union(*masses):
        totals[k] = model.new_int_var(low, top, "")
        model.add(
            totals[k] == cp_model.LinearExpr.weighted_sum(chosen, costs[:, k].astype(int).tolist())
        )
    for focal_set, mass in masses.items():
        highest = model.new_int_var(low, top, "")
        lowest = model.new_int_var(low, top, "")
        for k in focal_set:
            model.add(highest >= totals[k])
        if alpha < 1:
            model.add_min_equality(lowest, [totals[k] for k in focal_set])
        goal += round(_WEIGHT_SCALE * mass * alpha) * highest
        goal += round(_WEIGHT_SCALE * mass * (1 - alpha)) * lowest
    model.minimize(goal)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 8
    solver.parameters.max_time_in_seconds = limit
    started = time.perf_counter()
    status = solver.solve(model)
    seconds = time.perf_counter() - started
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Answer(math.inf, math.inf, seconds, False)
    value = solver.objective_value
    bound = solver.best_objective_bound
    return Answer(value / _WEIGHT_SCALE, 1 - bound / value, seconds, status == cp_model.OPTIMAL)

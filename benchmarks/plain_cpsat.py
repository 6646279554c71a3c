"""The peer: the model that one would write by hand, given whole to CP-SAT with 8 workers."""

import math
import time
from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
from instances import Instance
from ortools.sat.python import cp_model

from robf_graphs.arrays import Floats, Ints

_WEIGHT_SCALE = 100  # every mass and α in the benchmarks is a multiple of 0.1


class Answer(NamedTuple):
    value: float  # infinite if no solution was found
    gap: float
    seconds: float  # of the solve alone, without building the model
    proven: bool


def fixed_size(
    instance: Instance, masses: Mapping[Any, float], alpha: float, limit: float
) -> Answer:
    model = cp_model.CpModel()
    chosen = [model.new_bool_var("") for _ in instance.costs]
    if instance.kind == "assignment":
        for side in range(2):
            for node in range(instance.size):
                model.add_exactly_one(
                    chosen[e] for e in np.flatnonzero(instance.ends[:, side] == node)
                )
    elif instance.kind == "tree":
        model.add(sum(chosen) == instance.size - 1)
        inflow = defaultdict(list)
        for edge, (u, v) in zip(chosen, instance.ends.tolist(), strict=True):
            for tail, head in ((u, v), (v, u)):
                flow = model.new_int_var(0, instance.size - 1, "")
                model.add(flow <= (instance.size - 1) * edge)
                inflow[head].append(flow)
                inflow[tail].append(-flow)
        for node in range(1, instance.size):
            model.add(sum(inflow[node]) == 1)
    else:
        model.add(sum(chosen) == instance.size)
    dearest = np.sort(instance.costs.max(axis=1))[-instance.size :].sum()
    return _minimise(model, chosen, instance.costs, dearest, masses, alpha, limit)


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
    top, totals, goal = int(dearest), {}, 0
    for k in set().union(*masses):
        totals[k] = model.new_int_var(0, top, "")
        model.add(
            totals[k] == cp_model.LinearExpr.weighted_sum(chosen, costs[:, k].astype(int).tolist())
        )
    for focal_set, mass in masses.items():
        highest, lowest = model.new_int_var(0, top, ""), model.new_int_var(0, top, "")
        for k in focal_set:
            model.add(highest >= totals[k])
        if alpha < 1:
            model.add_min_equality(lowest, [totals[k] for k in focal_set])
        goal += round(_WEIGHT_SCALE * mass * alpha) * highest
        goal += round(_WEIGHT_SCALE * mass * (1 - alpha)) * lowest
    model.minimize(goal)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 8, limit
    started = time.perf_counter()
    status = solver.solve(model)
    seconds = time.perf_counter() - started
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Answer(math.inf, math.inf, seconds, False)
    value, bound = solver.objective_value, solver.best_objective_bound
    return Answer(value / _WEIGHT_SCALE, 1 - bound / value, seconds, status == cp_model.OPTIMAL)

"""Models on which CP-SAT itself goes astray."""

import itertools

import numpy as np
import pytest
from ortools.sat.python import cp_model
from soak.judge import effort

import robf_graphs as robf


def test_fine_costs_do_not_creep_through_a_sort():
    costs = np.array(
        [
            [-0.7594819, -1.0232573, -1.0373294, -0.5363004, -0.8620276],
            [-1.0534734, -0.7648857, 0.0572021, -0.3716021, 3.2333915],
            [-1.0339853, -1.0487187, -0.5273881, 1.471696, -0.860497],
            [-1.0531584, -1.0416427, 0.7590103, 5.9597547, -0.2106362],
        ]
    )
    weights, alpha = np.array([0.6, 0.4, 0, 0, 0]), 0.3958217456997687
    totals = np.sort([a + b for a, b in itertools.combinations(costs, 2)])
    optimum = (totals @ (alpha * weights + (1 - alpha) * weights[::-1])).max()
    evidence = robf.Evidence.owa(range(5), weights)
    with effort(models__coarse_elements=0, models__reduces_first=False, subsets__enumerable=0):
        found = robf.selection(costs, 2, evidence, alpha=alpha, maximize=True, method="cpsat")
    assert (found.items, found.status) == ([1, 3], "optimal")
    assert found.value == pytest.approx(optimum)


@pytest.mark.parametrize("workers", [1, None])
@pytest.mark.parametrize("seed", range(16, 24))
def test_fine_costs_do_not_creep_through_the_highest_totals(seed, workers):
    """With the level as one variable, seed 20 takes gigabytes."""
    costs = np.random.default_rng(seed).random((8, 5)) * 100
    totals = np.sort([sum(rows) for rows in itertools.combinations(costs, 4)])
    model = cp_model.CpModel()
    chosen = [model.new_bool_var("") for _ in costs]
    model.add(sum(chosen) == 4)
    expressions = [cp_model.LinearExpr.weighted_sum(chosen, c) for c in costs.T.tolist()]
    evidence = robf.Evidence.owa(range(5), [1 / 3, 1 / 3, 1 / 3, 0, 0])
    with effort(models__coarse_elements=0):
        plan = robf.cpsat_program(model, expressions, evidence, alpha=1, workers=workers)
    assert plan.status == "optimal"
    assert plan.value == pytest.approx(totals[:, -3:].mean(axis=1).min())

"""Programs with a known optimum, rescaled and shifted. `make soak` runs more of them."""

import os

import cvxpy as cp
import numpy as np
import pytest

import robf_graphs as robf

SEEDS = range(int(os.environ.get("ROBF_PROGRAMS", 40)))


def judge(plan, optimum, noise):
    assert plan.bound <= optimum + noise
    assert plan.value >= optimum - noise
    assert plan.status != "optimal" or plan.value <= optimum + 1e-6 * abs(plan.value) + noise


@pytest.mark.parametrize("seed", SEEDS)
def test_a_linear_program_keeps_its_optimum_in_any_units(seed):
    """Choose one of four mixes. At α = 0, or with one scenario, a corner is best, whole or not."""
    random = np.random.default_rng(seed)
    costs, whole = random.integers(1, 10, (4, 3)) * 10.0 ** random.integers(-6, 10), seed % 2
    costs[0] *= random.choice([1, 1e9])
    units = np.ones(4) if whole else 10.0 ** random.integers(-4, 10, 4)
    shift, row = random.choice([0, 1e3, 1e9]) * whole, 10.0 ** random.integers(-6, 10)
    alpha = random.choice([0, 0.4, 1]) if whole else 0
    # x = shift + units · share. A last variable, fixed at 1, pays the shift back.
    plan = robf.linear_program(
        np.r_[costs / units[:, None], [-shift * costs.sum(axis=0)]],
        A_eq=[[*(row / units), -4 * shift * row]],
        b_eq=[row],
        bounds=[*((shift, shift + unit) for unit in units), (1, 1)],
        integrality=whole,
        alpha=alpha,
    )
    optimum = (alpha * costs.max(axis=1) + (1 - alpha) * costs.min(axis=1)).min()
    judge(plan, optimum, 1e-7 * optimum + 1e-14 * shift * costs.sum())
    assert plan.status == "optimal" or shift


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_least_squares_keeps_its_optimum_far_from_the_origin(seed):
    random = np.random.default_rng(seed)
    origin, half, weight = (
        10.0 ** random.integers(0, 10),
        random.integers(1, 9),
        10.0 ** random.integers(-6, 7),
    )
    x = cp.Variable()
    plan = robf.convex_program(
        [weight * cp.square(x - origin - side * half) for side in (-1, 1)], []
    )
    judge(plan, weight * half**2, 1e-7 * weight * half**2)


def test_a_transport_problem_in_millions_is_feasible():
    supply, demand = np.array([3e6, 5e6]), np.array([4e6, 4e6])
    rows = np.r_[np.eye(2).repeat(2, axis=1), np.tile(np.eye(2), 2)]
    plan = robf.linear_program(
        [[1, 2], [3, 1], [2, 2], [1, 4]], A_eq=rows, b_eq=np.r_[supply, demand]
    )
    assert plan.status == "optimal" and np.allclose(rows @ plan.x, np.r_[supply, demand])


def test_a_semi_continuous_variable_may_have_a_large_bound():
    plan = robf.linear_program(
        [[1], [9]], A_ub=[[-1, -1]], b_ub=[-3e6], bounds=[(5, 1e9), (0, None)], integrality=[2, 0]
    )
    assert (plan.value, plan.status) == (pytest.approx(3e6), "optimal")


def test_finite_sets_bind_and_unbounded_programs_are_never_optimal():
    x = cp.Variable()
    assert robf.convex_program([cp.abs(x - 2)], [cp.FiniteSet(x, [0, 5])]).value == pytest.approx(2)
    assert robf.convex_program([-cp.log(x)], []).bound == -np.inf
    with pytest.raises(robf.InputError, match="unbounded"):
        robf.convex_program([x], [])


def test_odd_variables_and_empty_bounds():
    z, d, twins = (
        cp.Variable(complex=True),
        cp.Variable((2, 2), diag=True),
        [cp.Variable(name="x") for _ in "ab"],
    )
    cost = (
        cp.abs(z - 1j)
        + cp.sum_squares(d - np.eye(2))
        + sum(cp.abs(x - i) for i, x in enumerate(twins))
        + 1
    )
    plan = robf.convex_program([cost], [])
    assert (
        plan.value == pytest.approx(1, abs=1e-5)
        and {"x", "x#2"} <= plan.to_dict()["variables"].keys()
    )
    assert robf.linear_program([[1, 2]], bounds=[]).value == 0


@pytest.mark.parametrize("limits", [{"bounds": (0, 3)}, {}], ids=["by bounds", "by constraints"])
def test_a_bounded_program_is_not_called_unbounded_for_its_mixed_costs(limits):
    costs = np.array([[0, 5, 1, 4, 2, 8e12], [5, 1, 4e-9, 9, 2, 8e12], [2, 3, 8e12, 8, 5e-9, 3]])
    rows = {"A_ub": [[2, 1, 1], [-1, 4, 4]], "b_ub": [6, 7]}
    evidence = robf.Evidence({(0, 1, 2, 3, 4, 5): 2 / 3, (3, 4, 5): 1 / 3})
    plan = robf.linear_program(
        costs, evidence, **rows, **limits, integrality=1, alpha=0.9, method="milp"
    )
    assert (plan.value, plan.status) == (0, "optimal")

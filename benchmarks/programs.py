"""Linear programs, beside CVXPY and beside solving every combination of minimisers."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from instances import overlapping_sets
from measure import in_turns, table, timed
from scipy import sparse
from scipy.optimize import linprog

import robf_graphs as robf


def covering(size: int, scenarios: int, correlated: bool) -> tuple[Any, Any, Any]:
    """Costs, and A x <= b with 0 <= x <= 1: a tenth as many sparse demands as variables."""
    random = np.random.default_rng(0)
    costs = random.uniform(1, 100, (size, scenarios))
    if correlated:
        costs = costs[:, :1] * random.uniform(0.7, 1.3, costs.shape)
    supply = sparse.csr_array(
        random.random((size // 10, size)) * (random.random((size // 10, size)) < 50 / size)
    )
    return costs, -supply, -0.2 * supply.sum(axis=1)


def in_cvxpy(costs: Any, matrix: Any, limits: Any, masses: Any) -> float:
    x = cp.Variable(len(costs), bounds=[0, 1])
    y = cp.Variable(costs.shape[1])
    goal = sum(mass * cp.max(y[list(members)]) for members, mass in masses.items())
    return float(cp.Problem(cp.Minimize(goal), [y == costs.T @ x, matrix @ x <= limits]).solve())


def beside_cvxpy() -> Iterator[list[Any]]:
    for correlated in (False, True):
        (costs, matrix, limits) = covering(2000, 100, correlated)
        masses = overlapping_sets(100)
        solve = partial(
            robf.linear_program,
            costs,
            robf.Evidence(masses),
            A_ub=matrix,
            b_ub=limits,
            bounds=(0, 1),
        )
        peer = partial(in_cvxpy, costs, matrix, limits, masses)
        assert np.isclose(solve().value, peer(), rtol=1e-6)
        ours, theirs = in_turns([solve, peer], 3)
        yield ["correlated" if correlated else "independent", ours, theirs, ours / theirs]


def beside_enumeration() -> Iterator[list[Any]]:
    sets = np.arange(30).reshape(6, 5)
    alpha = 0.3
    evidence = robf.Evidence({tuple(members): 1 / 6 for members in sets})
    for correlated in (False, True):
        costs, matrix, limits = covering(200, 30, correlated)
        seconds, plan = timed(
            robf.linear_program,
            costs,
            evidence,
            A_ub=matrix,
            b_ub=limits,
            bounds=(0, 1),
            alpha=alpha,
        )
        rows = sparse.block_array(
            [[matrix, None], [sparse.csr_array(costs.T), -np.eye(6).repeat(5, axis=0)]]
        )
        leaf = partial(
            linprog,
            A_ub=rows,
            b_ub=np.r_[limits, np.zeros(30)],
            bounds=[(0, 1)] * 200 + [(None, None)] * 6,
        )
        sample = sets[:, 0] + np.random.default_rng(0).integers(0, 5, (100, 6))
        runs = [
            timed(leaf, np.r_[(1 - alpha) * costs[:, picks].sum(1), [alpha] * 6] / 6)
            for picks in sample
        ]
        assert plan.status == "optimal" and all(plan.value <= run.fun + 1e-6 for _, run in runs)
        everything = 5**6 * np.mean([each for each, _ in runs])
        yield [
            "correlated" if correlated else "independent",
            seconds,
            everything,
            everything / seconds,
        ]


if __name__ == "__main__":
    table(
        "2,000 variables, K = 100, α = 1", ["Costs", "Ours, s", "CVXPY, s", "Ratio"], beside_cvxpy()
    )
    table(
        "6 focal sets of 5, α = 0.3",
        ["Costs", "Ours, s", "All 15,625 LPs, s", "Speed-up"],
        beside_enumeration(),
    )

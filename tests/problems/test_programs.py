"""Linear, integer and convex programs."""

import itertools
import subprocess
import sys
import time

import cvxpy as cp
import numpy as np
import oracle
import pytest
from cases import APPROXIMATIONS, cases
from hypothesis import given, settings
from scipy import sparse
from scipy.optimize import Bounds, linprog

import robf_graphs as robf

WAYS = ["exact", "milp", "decomposition"]
fewer = settings(max_examples=settings().max_examples // 4)


def polytope(case, size=4):
    matrix = case.random.integers(-3, 6, (3, size))
    return {"A_ub": matrix, "b_ub": matrix.sum(1) + case.random.integers(0, 4, 3), "bounds": (0, 2)}


@pytest.mark.parametrize("method", WAYS + APPROXIMATIONS)
@fewer
@given(case=cases(signed=True, widest=5))
def test_integer_programs_equal_enumeration(method, case):
    costs, limits = case.costs(4), polytope(case)
    limits.update(A_eq=[[1, 1, 1, 1]], b_eq=[4], integrality=1)
    plan = robf.linear_program(costs, case.evidence, method=method, **limits, **case.keywords)
    points = [
        x
        for x in itertools.product(range(3), repeat=4)
        if sum(x) == 4 and (limits["A_ub"] @ x <= limits["b_ub"]).all()
    ]
    assert tuple(plan.x) in points
    method = method if method in APPROXIMATIONS else "solver"
    case.check(plan, plan.x @ costs, np.array(points) @ costs, method, tolerance=1e-8)


@fewer
@given(case=cases(signed=True, widest=5))
def test_all_exact_ways_agree_on_continuous_programs(case):
    costs, limits = case.costs(4), {**polytope(case), "A_eq": [[1, 1, 1, 1]], "b_eq": [4]}
    plans = [
        robf.linear_program(costs, case.evidence, method=method, **limits, **case.keywords)
        for method in WAYS
    ]
    x, sign = cp.Variable(4), -1 if case.maximize else 1
    constraints = [limits["A_ub"] @ x <= limits["b_ub"], cp.sum(x) == 4, x >= 0, x <= 2]
    convex = robf.convex_program(sign * costs.T @ x, constraints, case.evidence, alpha=case.alpha)
    expected = pytest.approx(plans[0].value, rel=3e-6, abs=1e-6 * case.scale)
    assert [plan.value for plan in plans] + [sign * convex.value] == [expected] * 4
    assert {plan.status for plan in [*plans, convex]} == {"optimal"}
    assert oracle.hurwicz(x.value @ costs, case.recipe, case.alpha, case.maximize) == expected


def test_decomposition_equals_solving_every_combination_of_minimisers():
    random, alpha = np.random.default_rng(1), 0.3
    costs, sets = random.normal(size=(8, 9)), np.arange(9).reshape(3, 3)
    # The variables are x, and a level over each set's costs.
    above = np.hstack([costs.T, -np.eye(3).repeat(3, axis=0)])
    limits = {"A_eq": [[1] * 8 + [0] * 3], "b_eq": [2], "bounds": [(0, 1)] * 8 + [(None, None)] * 3}
    optimum = min(
        linprog(
            np.r_[(1 - alpha) * costs[:, picks].sum(1), [alpha] * 3], above, [0] * 9, **limits
        ).fun
        for picks in itertools.product(*sets)
    )
    evidence = robf.Evidence({tuple(members): 1 / 3 for members in sets})
    plan = robf.linear_program(
        costs, evidence, A_eq=[[1] * 8], b_eq=[2], bounds=(0, 1), alpha=alpha
    )
    assert (plan.value, plan.method) == (pytest.approx(optimum / 3), "decomposition")


@pytest.mark.parametrize("method", ["milp", "decomposition"])
@pytest.mark.parametrize("alpha", [0, 0.25, 0.5, 0.8, 1])
def test_the_papers_minsat_instance_has_the_optimum_two_alpha(method, alpha):
    clauses = [(1, -2), (-2, 3), (1, 3), (-3, 4), (1, -4), (-2, -4), (-1, 2), (1, 2)]
    costs = np.zeros((10, 12))
    costs[8:, 8:] = 2
    for scenario, clause in enumerate(clauses):
        for literal in clause:
            costs[2 * abs(literal) - 2 + (literal < 0), scenario] = 1
    limits = {"A_eq": np.eye(5).repeat(2, axis=1), "b_eq": np.ones(5)}
    evidence = robf.Evidence.subsets(range(12), 9)
    plan = robf.linear_program(costs, evidence, alpha=alpha, method=method, **limits)
    assert (plan.value, plan.status) == (pytest.approx(2 * alpha, abs=1e-8), "optimal")


@pytest.mark.parametrize(
    ("masses", "alpha", "integrality", "model"),
    [
        ({(0, 1, 2): 1}, 1, 0, "lp"),
        ({(0, 1): 0.5, (1, 2): 0.5}, 0.6, 0, "pairwise-lp"),
        ({(0, 1): 0.5, (1, 2): 0.5}, 0.4, 0, "decomposition"),
        ({(0, 1, 2): 1}, 1, 1, "milp"),
    ],
)
def test_exact_names_the_model_that_it_picked(masses, alpha, integrality, model):
    limits = {"A_eq": sparse.csr_array([[1, 1, 1]]), "b_eq": [1], "bounds": Bounds(0, 1)}
    plan = robf.linear_program(
        np.eye(3), robf.Evidence(masses), alpha=alpha, integrality=integrality, **limits
    )
    assert (plan.method, plan.status) == (model, "optimal")


def test_h_can_be_bounded_where_single_scenarios_are_not():
    costs, evidence = [[-4, 1, 2, 3, 3, 4]], robf.Evidence({(0, 1, 2): 0.3, (3, 4, 5): 0.7})
    plan = robf.linear_program(costs, evidence, bounds=(1, None), alpha=0.1)
    assert (plan.value, plan.status) == (pytest.approx(evidence.hurwicz(costs[0], 0.1)), "optimal")
    with pytest.raises(robf.InputError, match="needs bounds"):
        robf.linear_program(costs, evidence, bounds=(1, None), alpha=0.1, method="milp")


@pytest.mark.parametrize("integrality", [0, 1])
@pytest.mark.parametrize("method", ["exact", "decomposition", "average"])
def test_infeasible_and_unbounded_programs_are_told_apart(method, integrality):
    keywords = {"method": method, "integrality": integrality, "alpha": 0.4}
    with pytest.raises(robf.Infeasible):
        robf.linear_program([[-1, -2, -3]], A_ub=[[1]], b_ub=[-1], **keywords)
    with pytest.raises(robf.InputError, match="unbounded"):
        robf.linear_program([[-1, -2, -3]], **keywords)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"A_ub": [[1, 2, 3]], "b_ub": [1]}, r"A_ub has the shape \(1, 3\), but \(1, 2\)"),
        ({"A_eq": [[1, 2]]}, "A_eq and b_eq must be given together"),
        ({"A_eq": [[1, np.nan]], "b_eq": [1]}, r"A_eq\[0, 1\] is nan"),
        ({"bounds": [(0, 1)] * 3}, "bounds has the shape"),
        ({"integrality": [0, 7]}, "integrality takes"),
        ({"method": "cpsat"}, 'no method "cpsat"'),
    ],
)
def test_bad_programs_are_refused_by_name(keywords, message):
    with pytest.raises(robf.InputError, match=message):
        robf.linear_program([[1, 2], [3, 4]], **keywords)


@pytest.mark.parametrize("method", ["milp", "decomposition"])
def test_a_hard_integer_program_stops_at_its_time_limit(method):
    random = np.random.default_rng(0)
    weights = random.integers(1, 1000, (30, 400))
    limits = {"A_ub": weights, "b_ub": weights.sum(1) / 3, "bounds": (0, 1), "integrality": 1}
    started = time.perf_counter()
    plan = robf.linear_program(
        random.random((400, 30)), maximize=True, alpha=0.6, method=method, time_limit=1, **limits
    )
    assert time.perf_counter() - started < 3
    assert plan.status == "feasible"
    assert plan.bound > plan.value
    assert (weights @ plan.x <= limits["b_ub"]).all()


@pytest.mark.parametrize("alpha", [0, 0.5])
def test_an_approximation_that_ran_out_of_time_promises_no_ratio(alpha):
    limits = {"A_eq": [[1, 1, 1]], "b_eq": [1], "time_limit": 0}
    plan = robf.linear_program(
        [[50, 90], [1, 2], [70, 60]], alpha=alpha, method="average", **limits
    )
    assert plan.bound <= 1 + alpha
    assert plan.guarantee is None or plan.value == 1 + alpha


@pytest.mark.parametrize("alpha", [0, 0.3, 0.7, 1])
def test_a_convex_location_equals_a_search_over_a_fine_grid(alpha):
    towns, masses = [0.0, 3.0, 4.0, 10.0], {(0, 1, 3): 0.6, (2, 3): 0.4}
    x = cp.Variable()
    plan = robf.convex_program(
        [cp.square(x - t) for t in towns], [x <= 8], robf.Evidence(masses), alpha=alpha
    )
    grid = (np.linspace(0, 8, 4001)[:, None] - towns) ** 2
    assert plan.value == pytest.approx(oracle.best(grid, oracle.plain(masses), alpha), abs=2e-3)
    assert list(plan.scenario_costs.values()) == pytest.approx((x.value - np.array(towns)) ** 2)
    assert plan.status == "optimal"


@pytest.mark.parametrize("method", APPROXIMATIONS)
def test_convex_approximations_keep_their_ratio(method):
    x = cp.Variable(2)
    costs = [cp.norm(x - np.array(town)) for town in [(0, 0), (4, 0), (0, 9)]]
    best = robf.convex_program(costs, [], alpha=0.6)
    plan = robf.convex_program(costs, [], alpha=0.6, method=method)
    assert plan.bound - 1e-6 <= best.value <= plan.value + 1e-6
    assert plan.value <= plan.guarantee * best.value


def test_bad_convex_programs_say_why(monkeypatch):
    x = cp.Variable()
    with pytest.raises(robf.InputError, match='scenario "wet" is not convex'):
        robf.convex_program({"dry": x, "wet": cp.sqrt(x)}, [])
    with pytest.raises(robf.Infeasible):
        robf.convex_program([x], [x >= 1, x <= 0])
    with pytest.raises(robf.InputError, match="unbounded"):
        robf.convex_program([x, 2 * x, 3 * x], [], alpha=0.5)
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(ImportError, match=r"robf-graphs\[convex\]"):
        robf.convex_program([x], [])


@pytest.mark.parametrize("order", [1, -1])
def test_ortools_and_cvxpy_share_a_process_in_either_order(order):
    steps = [
        "from ortools.sat.python import cp_model as s; m = s.CpModel(); m.new_bool_var('')\n"
        "assert s.CpSolver().solve(m) == s.OPTIMAL",
        "import cvxpy as cp, robf_graphs as robf; x = cp.Variable(integer=True)\n"
        "assert robf.convex_program([x], [x >= 0.5]).value == 1",
    ]
    result = subprocess.run([sys.executable, "-c", "\n".join(steps[::order])], capture_output=True)
    assert result.returncode == 0, result.stderr.decode()

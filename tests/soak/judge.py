"""One case against enumeration."""

from contextlib import ExitStack
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import oracle
from cases import APPROXIMATIONS, evidence_of

import robf_graphs as robf
from robf_graphs.search.effort import Effort
from robf_graphs.search.options import Options
from robf_graphs.search.search import Search
from soak.audit import Audit
from soak.kinds import PROBLEMS

PATIENCE = 10  # seconds


def effort(**changes):
    """Every solve within gets these settings. A name is such as `table_cells` or `routes__deep`."""
    changed = Effort()
    for name, value in changes.items():
        group, _, setting = name.rpartition("__")
        if group:
            setting, value = group, replace(getattr(changed, group), **{setting: value})
        changed = replace(changed, **{setting: value})
    usual = Options.of

    def with_effort(keywords, maximize=False):
        return usual({**keywords, "_effort": changed}, maximize)

    return patch.object(Options, "of", with_effort)


def stopping_after(steps):
    """As a time limit would, but at the same place in every run."""
    left, reserve = iter(range(steps)), Search.reserve

    def counting(search, size):
        search.stop[0] |= next(left, None) is None
        reserve(search, size)

    return patch.object(Search, "reserve", counting)


def check(case):
    problem, keywords = PROBLEMS[case.problem][0], {"time_limit": PATIENCE} | case.keywords
    sign = -1 if keywords.get("maximize") else 1
    solutions = problem.solutions(case.data)
    totals, sizes = problem.totals(case.data, solutions)
    counted = sorted({name for _, names, _, _ in case.recipe for name in names})
    usable = np.flatnonzero(np.isfinite(totals[:, counted]).all(axis=1))
    solutions, totals, sizes = [solutions[i] for i in usable], totals[usable], sizes[usable]
    with ExitStack() as stack:
        stack.enter_context(effort(**case.effort))
        if case.stop_after:
            stack.enter_context(stopping_after(case.stop_after))
        elif case.audit and problem.audited and solutions and "memory_limit" not in keywords:
            inside = problem.as_searched(case.data, solutions)
            stack.enter_context(Audit(inside, sign * totals[:, counted]).watching())
        try:
            found, choice = problem.solve(case.data, evidence_of(case.recipe), keywords)
        except robf.Infeasible:
            assert not solutions, "a feasible problem is called infeasible"
            return
        except TimeoutError:
            assert problem.may_time_out and not case.must_prove, "no solution, with no limit"
            return
    if choice not in solutions:  # a walk with a needless loop is legal, and its `solve` has checked
        assert hasattr(problem, "orders"), f"{choice} is not feasible"
        solutions = [*solutions, choice]
        totals, sizes = problem.totals(case.data, solutions)
    index = solutions.index(choice)
    reported, true = list(found.scenario_costs.values()), totals[index]
    true = np.where(np.isinf(true), sign * np.inf, true)
    assert np.allclose(reported, true, 0, 1e-12 * sizes[index]), f"{reported} should be {true}"
    values = oracle.hurwicz_of_all(sign * totals, case.recipe, keywords["alpha"])
    optimum, best = values.min(), values.argmin()
    # With one sign there is no cancelling, so round-off is relative to the value itself.
    signed = (np.abs(totals[[best, index]]) < sizes[[best, index]] * (1 - 1e-9)).any()
    signed |= np.ptp(np.sign(totals[[best, index]][:, counted])) == 2
    size = sizes[[best, index]][:, counted].max() if signed else np.abs(values[[best, index]]).max()
    if case.effort and case.must_prove and found.seconds >= PATIENCE:
        # A drawn effort can starve a search, about once in 100,000 cases. Its bound must still
        # hold, and the usual effort must prove the case.
        check(replace(case, effort={}))
        case = replace(case, must_prove=False)
    judge(case, found, sign, values[index], optimum, 1e-11 * size)


def judge(case, found, sign, value, optimum, noise):
    gap, method = case.keywords.get("gap", 1e-6), case.keywords["method"]
    assert abs(sign * found.value - value) <= noise, f"{found.value} should be {sign * value}"
    assert sign * found.bound <= optimum + noise, f"the bound {found.bound} passes {sign * optimum}"
    assert (found.status == "optimal") == (found.gap <= gap)
    if found.status == "optimal" and value:
        assert value - optimum <= gap * abs(value) + noise, f"{value} is not the optimum {optimum}"
    if found.guarantee:
        assert value <= found.guarantee * optimum + noise, f"{found.guarantee} is not kept"
    if case.must_prove and method not in APPROXIMATIONS and abs(value) > noise:
        assert found.status == "optimal", f"unproven: {found.value} against {found.bound}"

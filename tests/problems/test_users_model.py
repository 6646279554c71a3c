"""`cpsat_program`, and spanning forests."""

import networkx as nx
import pytest
from ortools.sat.python import cp_model

import robf_graphs as robf


def test_the_model_is_left_unchanged_and_values_are_the_users():
    model = cp_model.CpModel()
    x, on = model.new_int_var(-5, 5, "x"), model.new_bool_var("on")
    model.add(x <= 1).only_enforce_if(~on)
    before = str(model.proto)
    plan = robf.cpsat_program(
        model, {"a": x * (1 / 3) - on, "b": 0.7 * x + 0.1 * ~on}, maximize=True
    )
    assert (plan[x], plan[on], plan[~on], plan[2 * x + 1]) == (5, 1, 0, 11)
    assert (plan.value, plan.status) == (pytest.approx(2 / 3), "optimal")
    assert plan.bound >= plan.value and str(model.proto) == before


def test_wide_integers_keep_their_small_costs():
    model = cp_model.CpModel()
    x = model.new_int_var(0, 10**9, "x")
    plan = robf.cpsat_program(model, [3 * x, 10**9 - 2 * x])
    assert (plan[x], plan.status) == (2 * 10**8, "optimal")


def test_what_cannot_be_solved_is_named():
    model, other = cp_model.CpModel(), cp_model.CpModel()
    x = model.new_bool_var("x")
    with pytest.raises(robf.InputError, match="another model"):
        robf.cpsat_program(model, [other.new_bool_var("y")])
    with pytest.raises(robf.InputError, match="not a linear expression"):
        robf.cpsat_program(model, ["x"])
    model.add(x == 2)
    with pytest.raises(robf.Infeasible):
        robf.cpsat_program(model, [x, 3])


def test_a_disconnected_graph_has_a_forest():
    graph = nx.Graph([(1, 2, {"costs": [1, 2]}), (3, 4, {"costs": [3, 1]})])
    with pytest.raises(robf.Infeasible, match="forest=True"):
        robf.spanning_tree(graph)
    assert robf.spanning_tree(graph, forest=True).value == 4


@pytest.mark.parametrize("declared", [10**6, 10**12, 10**17])
def test_a_variable_may_be_declared_far_wider_than_it_can_be(declared):
    model = cp_model.CpModel()
    x = model.new_int_var(0, declared, "x")
    model.add(x <= 5)
    plan = robf.cpsat_program(model, [-2.1 * x - 4, 3.7 * x + 1], alpha=0.5, workers=1)
    assert (plan[x], plan.value, plan.status) == (0, -1.5, "optimal")


def test_a_variable_that_really_is_too_wide_is_refused():
    model = cp_model.CpModel()
    x = model.new_int_var(0, 10**17, "x")
    with pytest.raises(robf.InputError, match="range"):
        robf.cpsat_program(model, [3.7 * x, 10**17 - 2.1 * x], alpha=0.5)

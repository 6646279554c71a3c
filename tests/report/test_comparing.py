"""What a comparison checks, and what it says of its sample."""

import json
from functools import partial

import networkx as nx
import pytest

import robf_graphs as robf

ITEMS = {"fast": [1, 9], "safe": [6, 6]}


def test_held_out_scenarios_can_overturn_a_comparison():
    rows = robf.compare(
        partial(robf.selection, ITEMS, 1), test={"fast": [1, 2, 3], "safe": [6, 6, 6]}
    )
    assert rows["robust"].value < rows["average"].value
    assert (rows["robust"].test.mean, rows["average"].test.mean) == (6, 2)
    assert robf.compare(partial(robf.selection, ITEMS, 1))["robust"].in_sample


def test_the_command_says_which_figures_are_in_sample(command, save):
    items = save("item,d1,d2,t1,t2\nfast,1,9,1,3\nsafe,6,6,6,6\n")
    assert "in sample" in command("select", items, "--count", 1, "--compare")[1]
    rows = json.loads(command("select", items, "--count", 1, "--test", "t*", "--json")[1])
    assert list(rows["scenario_costs"]) == ["d1", "d2"]
    assert rows["comparison"]["average"]["test"]["mean"] == 2
    assert (
        json.loads(command("select", items, "--count", 1, "--worst-of", 1, "--json")[1])["value"]
        == 3.5
    )


def test_min_max_on_many_scenarios_comes_with_its_alternatives(command, save):
    items = save("item," + ",".join(f"day_{k}" for k in range(12)) + "\na" + ",1" * 12 + "\n")
    assert "--worst-of" in command("select", items, "--count", 1)[1]


def triangle():
    graph = nx.Graph([(u, v, {"costs": [1, 2]}) for u, v in ("ab", "bc", "ac", "cd")])
    graph.nodes["b"]["no_through"] = True
    return graph


@pytest.mark.parametrize(
    ("solve", "own", "message"),
    [
        (partial(robf.shortest_path, triangle(), "a", "d"), ["a", "c"], "lead from"),
        (partial(robf.shortest_path, triangle(), "a", "d"), list("abcd"), "no zone"),
        (partial(robf.shortest_path, triangle(), "a", "d", via=["b"]), list("acd"), "stop"),
        (partial(robf.spanning_tree, triangle()), [("a", "b"), ("b", "c"), ("a", "c")], "join all"),
        (partial(robf.selection, triangle(), 2), [("a", "b")], "2 different items"),
    ],
)
def test_ones_own_choice_must_solve_the_same_problem(solve, own, message):
    with pytest.raises(robf.InputError, match=message):
        robf.compare(solve, own=robf.evaluate(triangle(), own))

"""What the API refuses, and how it says so."""

import networkx as nx
import numpy as np
import pytest

import robf_graphs as robf


def roads(second=(1, 2)):
    graph = nx.DiGraph(scenarios=["dry", "rain"])
    graph.add_edge("depot", "bridge", costs=[1, 2])
    graph.add_edge("bridge", "harbour", **({} if second is ... else {"costs": second}))
    return graph


@pytest.mark.parametrize(
    ("costs", "cause"),
    [
        (..., 'no attribute is named "costs"'),
        (None, "missing"),
        ([1, None], 'scenario "rain" is missing'),
        ([1, np.nan], 'nan in scenario "rain"'),
        (np.array([1, -2]), "negative"),
        ([1, "2"], "text"),
        ("12", "text"),
        ({"dry": 1}, 'no cost for scenario "rain"'),
        ([1, 2, 3], "3 costs"),
        ([1, [2]], "a list"),
    ],
)
def test_a_bad_cost_names_its_edge(costs, cause):
    with pytest.raises(robf.InputError, match=rf'edge \("bridge", "harbour"\).*{cause}'):
        robf.shortest_path(roads(costs), "depot", "harbour")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"target": "habour"}, 'Did you mean "harbour"'),
        ({"target": ["harbour"]}, "no node is named"),
        ({"evidence": robf.Evidence({"rian": 1})}, 'Did you mean "rain"'),
        ({"evidence": {"rain": 1}}, "expected an Evidence"),
        ({"alpha": 1.5}, "alpha must be a number from 0 to 1, not 1.5"),
        ({"alpha": np.nan}, "alpha"),
        ({"method": "fast"}, 'no method "fast".*"exact"'),
        ({"time_limit": -1}, "time_limit"),
        ({"gap": "1%"}, "gap"),
        ({"graph": "roads.csv"}, "read_graph"),
    ],
)
def test_a_bad_argument_is_named(keywords, message):
    with pytest.raises(robf.InputError, match=message):
        robf.shortest_path(**{"graph": roads(), "source": "depot", "target": "harbour", **keywords})


def test_no_route_says_whether_closed_roads_are_the_cause():
    with pytest.raises(robf.Infeasible, match="no roads lead there"):
        robf.shortest_path(roads(), "harbour", "depot")
    with pytest.raises(robf.Infeasible, match=r'closed.*edge \("bridge", "harbour"\)'):
        robf.shortest_path(roads([1, np.inf]), "depot", "harbour")


def test_a_cost_that_would_overflow_is_not_taken_for_a_closure():
    with pytest.raises(robf.InputError, match="beyond"):
        robf.shortest_path(roads([1e308, 1e308]), "depot", "harbour")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: robf.Router.from_arrays([0], [1, 2], [[1]]), "1 tails, 2 heads"),
        (lambda: robf.Router.from_arrays([0], [1], [[1, 2]], ["a"]), "1 scenario names"),
        (lambda: robf.Router.from_arrays([0], [1], [[1, 2]], ["a", "a"]), "two scenarios"),
        (lambda: robf.selection([[1, 2], [3]], 1), "unequal length"),
        (lambda: robf.selection([[1, "x"]], 1), r"cost at \[0, 1\]"),
        (lambda: robf.selection([[1, 2]], 0.5), "count must be a whole number"),
        (lambda: robf.selection({"a": [1, np.nan]}, 1), 'item "a" has the cost nan'),
        (lambda: robf.selection([[-np.inf]], 1), "item 0"),
        (lambda: robf.assignment([[1, 2], [3, 4]]), r"\(agents, tasks, scenarios\)"),
    ],
)
def test_bad_arrays_are_named(call, message):
    with pytest.raises(robf.InputError, match=message):
        call()

"""Stops, matrices and tours."""

import json
from functools import partial
from itertools import permutations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from places import CITY

import robf_graphs as robf
from robf_graphs.cities import demo_city


def two_ways_twice():
    graph = nx.MultiDiGraph()
    for u, v in ("ab", "bc"):
        graph.add_edges_from(
            [(u, v, {"costs": [5, 5]}), (u, v, {"costs": [0, 7] if u == "a" else [7, 0]})]
        )
    return graph


def test_the_best_legs_do_not_make_the_best_journey():
    route = robf.shortest_path(two_ways_twice(), "a", "c", via=["b"])
    assert (route.value, [leg.value for leg in route.legs]) == (7, [7, 7])
    assert robf.shortest_path(two_ways_twice(), "a", "b").value == 5


def test_repeated_single_and_no_stops():
    graph = nx.cycle_graph(4)
    nx.set_edge_attributes(graph, [1, 2], "costs")
    assert robf.shortest_path(graph, 0, 1, via=[]).nodes == [0, 1]
    assert robf.shortest_path(graph, 0, 0, via=[1, 1]).nodes == [0, 1, 0]
    assert robf.tour(graph, [2]).nodes == robf.tour(graph, [], start=2).nodes == [2]
    assert robf.tour(graph, [0, 1, 1, 0]).order == [0, 1, 0]
    assert robf.tour(graph, [0, 2, 1], closed=False).order == [0, 1, 2]
    assert robf.tour(graph, [2, 1], start=0, end=3).order == [0, 1, 2, 3]
    with pytest.raises(robf.InputError, match="at least one stop"):
        robf.tour(graph, [])
    with pytest.raises(robf.InputError, match="a set has none"):
        robf.shortest_path(graph, 0, 1, via={2, 3})


@pytest.mark.parametrize("stops", [["a", "island"], ["a", "b", "c", "island"]])
def test_a_stop_that_cannot_be_reached_is_named(stops):
    graph = two_ways_twice().to_undirected()
    graph.add_node("island")
    with pytest.raises(robf.Infeasible, match="island"):
        robf.tour(graph, stops)
    with pytest.raises(robf.Infeasible, match="island"):
        robf.shortest_path(graph, "a", "c", via=stops)


@pytest.mark.parametrize("alpha", [1, 0.4])
def test_a_tour_is_the_best_of_all_its_orders(alpha):
    router, stops = robf.Router(demo_city(8)), ["harbour", "0-7", "7-0", "3-3"]
    best = min(
        router.route("depot", "depot", via=order, alpha=alpha).value
        for order in permutations(stops)
    )
    found = robf.tour(router, ["depot", *stops], alpha=alpha)
    assert (found.value, found.status) == (pytest.approx(best), "optimal")


@pytest.mark.parametrize("seed", range(12))
def test_eleven_stops_agree_with_dynamic_programming(seed):
    costs = np.random.default_rng(seed).integers(30, 60, (11, 11))
    best = {(1, 0): 0}
    for visited in range(1, 2**11):
        for last in (v for v in range(11) if (visited, v) in best):
            for v in (v for v in range(11) if not visited >> v & 1):
                key = visited | 1 << v, v
                best[key] = min(best.get(key, np.inf), best[visited, last] + costs[last, v])
    router = robf.Router.from_arrays(*np.indices(costs.shape).reshape(2, -1), costs.reshape(-1, 1))
    found = robf.tour(router, range(11))
    assert found.bound == found.value == min(best[2**11 - 1, v] + costs[v, 0] for v in range(1, 11))


def test_tours_can_be_swept_and_compared():
    solve = partial(robf.tour, robf.Router(demo_city(8)), ["depot", "harbour", "0-7", "7-0"])
    assert all(segment.proven for segment in robf.sweep(lambda alpha: solve(alpha=alpha)))
    rows = robf.compare(solve, alpha=0.5)
    assert rows["robust"].value <= min(rows["average"].value, rows["minmax"].value)


def test_each_entry_of_a_matrix_is_that_pairs_route():
    router, places = robf.Router(demo_city(12)), ["depot", "harbour", "0-7", "7-0", "depot"]
    matrix, apart = router.matrix(places, alpha=0.7), robf.Router(demo_city(12))
    for (i, j), value in np.ndenumerate(matrix.value):
        assert value == pytest.approx(apart.route(places[i], places[j], alpha=0.7).value)
        assert (
            list(matrix.route(i, j).scenario_costs.values()) == matrix.scenario_costs[i, j].tolist()
        )


def test_the_commands_for_stops(command, tmp_path, save):
    data, stops = (
        [CITY / "roads.csv", "--evidence", CITY / "week.yaml"],
        save("node\ndepot\nharbour\n5-2\n"),
    )
    via = json.loads(
        command("route", *data, "--from", "depot", "--to", "harbour", "--via", "5-2", "--json")[1]
    )
    assert [leg["nodes"][-1] for leg in via["legs"]] == ["5-2", "harbour"]
    tour = json.loads(command("tour", *data, "--stops", stops, "--end", "harbour", "--json")[1])
    assert tour["value"] == pytest.approx(via["value"])
    assert command("matrix", *data, "--sources", stops, "--output", tmp_path / "m.parquet")[0] == 0
    assert pd.read_parquet(tmp_path / "m.parquet").status.tolist() == ["optimal"] * 9


@pytest.mark.parametrize("method", ["exact", "average"])
def test_a_u_turn_at_a_stop_is_free_even_where_round_off_hides_its_price(method):
    graph = nx.DiGraph()
    graph.add_edges_from(["ab", "ba", "bc", "cb"], costs=[0, 1e20])
    router = robf.Router(graph, turns=[("c", "b", "c")], u_turn=1)
    # The ban forces a turn at a, which is no stop, and so costs 1. The turn at c is free.
    route = router.route("b", "c", via=["c", "b"], method=method)
    assert route.nodes == list("bcbabc")
    assert route.scenario_costs[0] == 1

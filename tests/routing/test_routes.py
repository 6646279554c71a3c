"""Routes against enumeration."""

import networkx as nx
import numpy as np
import oracle
import pytest
from cases import APPROXIMATIONS, EXACT, Case, cases
from hypothesis import given
from hypothesis import strategies as st
from soak.judge import effort

import robf_graphs as robf
from robf_graphs.cities import generate_city

CLASSES = [nx.DiGraph, nx.Graph, nx.MultiDiGraph, nx.MultiGraph]


def random_graph(case, kind):
    nodes = int(case.random.integers(2, 8))
    ends = case.random.integers(0, nodes, (int(case.random.integers(nodes, 3 * nodes)), 2)).tolist()
    ends += [(v, v + 1) for v in range(nodes - 1)]
    graph = kind()
    for (u, v), costs in zip(ends, case.costs(len(ends)).tolist(), strict=True):
        graph.add_edge(u, v, costs=costs)
    return graph, 0, nodes - 1


def grid(case):
    graph = nx.grid_2d_graph(4, 4)
    for edge, costs in zip(graph.edges, case.costs(24), strict=True):
        graph.edges[edge]["costs"] = costs
    return graph, (0, 0), (3, 3)


def check_route(case, graph, source, target, method, proven=True, **limits):
    route = robf.shortest_path(
        graph, source, target, case.evidence, alpha=case.alpha, method=method, **limits
    )
    candidates = list(oracle.routes(graph, source, target))
    assert route.edges in candidates
    assert route.nodes == [source, *(edge[1] for edge in route.edges)]
    totals = [oracle.total(graph, edges, case.width) for edges in candidates]
    case.check(route, oracle.total(graph, route.edges, case.width), totals, method, proven=proven)


@pytest.mark.parametrize("method", EXACT + APPROXIMATIONS)
@given(case=cases(), kind=st.sampled_from(CLASSES))
def test_every_method_keeps_its_promise_on_small_graphs(method, case, kind):
    check_route(case, *random_graph(case, kind), method)


@given(case=cases())
def test_cpsat_is_exact_with_nothing_reduced_for_it(case):
    with effort(models__reduces_first=False):
        check_route(case, *grid(case), "cpsat")


def test_branching_ends_although_free_detours_lead_around_its_gates():
    case = Case(seed=1, width=4, kind="vacuous", alpha=0.3, style="zeros", scale=1)
    with effort(routes__labels_per_arc=0.02, routes__first_label_work=0):
        check_route(case, *grid(case), "exact")


@pytest.mark.parametrize("alpha", [0.3, 0.7, 1])
def test_the_search_of_wide_corridors_agrees_with_cpsat_on_a_city(alpha):
    city = generate_city(side=14, scenarios=8, seed=3)
    router, evidence = (
        robf.Router.from_arrays(*city[:3]),
        robf.Evidence({range(5): 0.6, range(3, 8): 0.4}),
    )
    with effort(routes__wide_arcs=60):
        route = router.route(0, 195, evidence, alpha=alpha)
    assert route.status == "optimal"
    assert route.value == pytest.approx(
        router.route(0, 195, evidence, alpha=alpha, method="cpsat").value
    )


def choice_between(*totals):
    return nx.MultiDiGraph([("a", "b", {"costs": costs}) for costs in totals])


def test_robust_route_can_be_optimal_in_no_single_scenario():
    route = robf.shortest_path(choice_between([1, 9], [9, 1], [6, 6]), "a", "b")
    assert (route.edges, route.value) == ([("a", "b", 2)], 6)


def test_the_pessimistic_ratio_needs_the_masses_that_theorem_4_omits():
    graph = choice_between([6, 80, 0], [1, 40, 60])
    evidence = robf.Evidence({(0, 2): 0.2, (1, 2): 0.8})
    best = robf.shortest_path(graph, "a", "b", evidence, alpha=0.1)
    route = robf.shortest_path(graph, "a", "b", evidence, alpha=0.1, method="pessimistic")
    assert route.value / best.value == pytest.approx(5.365, abs=1e-3)
    assert route.guarantee == pytest.approx(5.83)


def test_plausibility_counts_singletons_twice():
    graph = choice_between([1, 1, 0, 0], [0, 0, 0, 1.9])
    evidence = robf.Evidence({(0, 1, 2): 0.5, 3: 0.5})
    route = robf.shortest_path(graph, "a", "b", evidence, alpha=0.5, method="plausibility")
    assert (route.value, route.guarantee) == (0.25, 3)


@pytest.mark.parametrize("method", EXACT + APPROXIMATIONS)
def test_a_closure_counts_only_in_scenarios_that_the_evidence_allows(method):
    graph = choice_between([1, np.inf], [5, 5])
    assert robf.shortest_path(graph, "a", "b", alpha=0, method=method).value == 5
    route = robf.shortest_path(graph, "a", "b", robf.Evidence({0: 1}), method=method)
    assert (route.value, route.scenario_costs) == (1, {0: 1, 1: np.inf})
    assert route.to_dict()["scenario_costs"] == {0: 1, 1: None}


@pytest.mark.parametrize("method", EXACT + APPROXIMATIONS)
def test_a_source_equal_to_the_target_gives_an_empty_route(method):
    route = robf.shortest_path(choice_between([1, 2]), "b", "b", method=method)
    assert (route.nodes, route.edges, route.value, route.status) == (["b"], [], 0, "optimal")


@pytest.mark.parametrize("method", EXACT)
def test_costs_of_very_different_sizes_share_a_graph(method):
    graph = choice_between([3e-9, 1e12], [1e12, 2e-9], [2.5e-9, 5e11], [1e12, 2.1e-9])
    route = robf.shortest_path(graph, "a", "b", alpha=0, method=method)
    assert (route.value, route.status) == (2e-9, "optimal")


def test_routes_end_at_zones_but_never_cross_them():
    graph = nx.Graph([(1, 2, {"costs": 1}), (2, 3, {"costs": 1}), (1, 3, {"costs": 9})])
    graph.nodes[2]["no_through"] = True
    router = robf.Router(graph)
    assert [router.route(*ends).value for ends in [(1, 3), (1, 2), (2, 3), (2, 2)]] == [9, 1, 1, 0]


def test_costs_may_be_separate_attributes_or_mappings_and_the_graph_is_unchanged():
    graph = nx.DiGraph([("a", "b", {"dry": 1, "wet": 3, "costs": {"wet": 3, "dry": 1}})])
    before = repr(nx.to_dict_of_dicts(graph))
    for weight in (["dry", "wet"], "costs"):
        assert robf.shortest_path(graph, "a", "b", weight=weight).scenario_costs["wet"] == 3
    assert robf.shortest_path(graph, "a", "b", weight="wet").value == 3
    assert (repr(nx.to_dict_of_dicts(graph)), graph.graph) == (before, {})


@pytest.mark.parametrize("ends", [(["x", "x"], ["y", "y"]), (np.array([7, 7]), np.array([9, 9]))])
def test_a_router_from_arrays_keeps_names_and_parallel_arcs(ends):
    router = robf.Router.from_arrays(*ends, [[5, 5], [1, 2]], ["dry", "wet"])
    route = router.route(ends[0][0], ends[1][0], robf.Evidence({"wet": 1}))
    assert (route.edges, route.value) == ([(ends[0][0], ends[1][0], 1)], 2)


@pytest.mark.parametrize("scale", [1, 1e6, 1e9])
def test_large_whole_costs_are_proven_to_a_gap_of_zero(scale):
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4)).to_directed()
    tails, heads = np.array(grid.edges).T
    costs = np.random.default_rng(0).integers(0, 10, (len(tails), 3)) * scale
    router = robf.Router.from_arrays(tails, heads, costs)
    routes = [router.route(0, target, alpha=0.7, gap=0) for target in [*range(1, 16)] * 2]
    assert {route.status for route in routes} == {"optimal"}

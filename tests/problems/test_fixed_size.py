"""Trees, assignments and selections against enumeration."""

import itertools

import networkx as nx
import numpy as np
import oracle
import pytest
from cases import APPROXIMATIONS, EXACT, Case, cases, evidence_of
from hypothesis import given
from soak.judge import effort

import robf_graphs as robf
from robf_graphs.search import cpsat


def priced(graph, ends, case):
    for (u, v), costs in zip(ends, case.costs(len(ends)).tolist(), strict=True):
        graph.add_edge(u, v, costs=costs)
    return graph


def tree(case, **keywords):
    nodes = int(case.random.integers(2, 7))
    ends = [*case.random.integers(0, nodes, (7, 2)).tolist(), *itertools.pairwise(range(nodes))]
    graph = priced(nx.MultiGraph() if case.seed % 2 else nx.Graph(), ends, case)
    solution = robf.spanning_tree(graph, case.evidence, **case.keywords, **keywords)
    assert oracle.is_spanning_tree(graph, solution.edges)
    totals = [oracle.total(graph, edges, case.width) for edges in oracle.spanning_trees(graph)]
    return solution, oracle.total(graph, solution.edges, case.width), totals


def sparse_assignment(case, **keywords):
    agents, tasks = case.random.integers(1, 6, 2).tolist()
    size = min(agents, tasks)
    pairs = [*case.random.integers(0, (agents, tasks), (10, 2)), *((i, i) for i in range(size))]
    graph = nx.MultiGraph() if case.seed % 2 else nx.Graph()
    graph.add_nodes_from([*(f"t{t}" for t in range(tasks)), *range(agents)])
    priced(graph, [(int(agent), f"t{task}") for agent, task in pairs], case)
    keywords.update(case.keywords, top_nodes=range(agents))
    solution = robf.assignment(graph, case.evidence, **keywords)
    assert oracle.is_matching(solution.pairs, size)
    assert all(agent in range(agents) for agent, _ in solution.pairs)
    totals = [oracle.total(graph, edges, case.width) for edges in oracle.matchings(graph, size)]
    return solution, oracle.total(graph, solution.edges, case.width), totals


def dense_assignment(case, **keywords):
    agents, tasks = case.random.integers(2, 6, 2).tolist()
    costs = case.costs(agents * tasks).reshape(agents, tasks, -1)
    solution = robf.assignment(costs, case.evidence, **case.keywords, **keywords)
    wide = costs if agents <= tasks else costs.swapaxes(0, 1)
    orders = itertools.permutations(range(wide.shape[1]), len(wide))
    assert [len(set(side)) for side in zip(*solution.pairs, strict=True)] == [len(wide)] * 2
    totals = [wide[range(len(wide)), order].sum(axis=0) for order in orders]
    return solution, sum(costs[pair] for pair in solution.pairs), totals


def selection(case, **keywords):
    costs = case.costs(int(case.random.integers(1, 11)))
    count = int(case.random.integers(0, len(costs) + 1))
    solution = robf.selection(costs, count, case.evidence, **case.keywords, **keywords)
    assert len(set(solution.items)) == len(solution.items) == count
    subsets = itertools.combinations(range(len(costs)), count)
    return solution, costs[solution.items].sum(0), [costs[list(s)].sum(0) for s in subsets]


every_problem = pytest.mark.parametrize(
    "problem", [tree, sparse_assignment, dense_assignment, selection]
)


@every_problem
@pytest.mark.parametrize("method", EXACT + APPROXIMATIONS)
@given(case=cases(signed=True))
def test_every_method_keeps_its_promise(problem, method, case):
    case.check(*problem(case, method=method), method)


@every_problem
@given(case=cases(signed=True))
def test_cpsat_is_exact_with_nothing_reduced_for_it(problem, case):
    with effort(models__reduces_first=False):
        case.check(*problem(case, method="cpsat"), "cpsat")


@pytest.mark.parametrize("method", EXACT + APPROXIMATIONS)
@pytest.mark.parametrize("maximize", [False, True])
def test_a_closed_item_is_never_chosen(method, maximize):
    items = {"shut": [-99 * (1 - 2 * maximize), np.inf], "a": [1, 2], "b": [3, 4]}
    assert robf.selection(items, 2, maximize=maximize, method=method).items == ["a", "b"]
    with pytest.raises(robf.Infeasible, match="3 items from 2: the others are closed"):
        robf.selection(items, 3, maximize=maximize, method=method)


@pytest.mark.parametrize("seed", [5, 22, 80, 115, 118, 120])
def test_real_costs_do_not_overflow_cpsats_presolve(seed):
    case = Case(seed, 5, "vacuous", 1, "opposed", 1, maximize=True, signed=True)
    with effort(models__reduces_first=False, models__coarse_elements=0):
        case.check(*sparse_assignment(case, method="cpsat"), "cpsat")


@pytest.mark.parametrize("size", range(2, 13))
def test_the_sorting_network_sorts_every_vector_of_zeros_and_ones(size):
    wires = np.array(list(itertools.product([0, 1], repeat=size))).T
    for i, j in cpsat._sorting_network(size):
        wires[[i, j]] = np.sort(wires[[i, j]], axis=0)
    assert (np.diff(wires, axis=0) >= 0).all()


def test_cpsat_tells_apart_costs_that_its_first_rounding_makes_equal():
    costs = 1 + 1e-4 * np.random.default_rng(0).random((12, 3))
    with effort(models__reduces_first=False):
        solution = robf.selection(costs, 6, method="cpsat", gap=1e-9)
    optimum = min(costs[list(s)].sum(0).max() for s in itertools.combinations(range(12), 6))
    assert (solution.value, solution.status) == (pytest.approx(optimum, rel=1e-9), "optimal")


def test_few_solutions_are_not_searched_through_a_million_orders_of_scenarios():
    costs = np.random.default_rng(0).random((4, 10))
    recipe = [("owa", range(10), np.arange(10, 0, -1) / 55, 1.0)]
    solution = robf.selection(costs, 1, evidence_of(recipe), alpha=0.1, time_limit=10)
    assert (solution.value, solution.status) == (
        pytest.approx(oracle.best(costs, recipe, 0.1)),
        "optimal",
    )


def test_items_may_be_a_graphs_edges_or_a_data_frame():
    import pandas as pd

    graph = nx.Graph([("a", "b", {"costs": [1, 9]}), ("b", "c", {"costs": [4, 4]})])
    frame = pd.DataFrame({"dry": [1, 4], "wet": [9, 4]}, index=["x", "y"])
    assert robf.selection(graph, 1).items == [("b", "c")]
    assert robf.selection(frame, 1, robf.Evidence({"dry": 1})).items == ["x"]


def test_a_disconnected_graph_names_a_node_of_two_parts():
    graph = nx.Graph([("a", "b", {"costs": [1]}), ("c", "d", {"costs": [1]})])
    with pytest.raises(robf.Infeasible, match=r'no path joins "a" and "c"\.'):
        robf.spanning_tree(graph)
    graph.add_edge("b", "c", costs=[np.inf])
    with pytest.raises(robf.Infeasible, match="once the edges closed"):
        robf.spanning_tree(graph)
    with pytest.raises(robf.InputError, match="undirected"):
        robf.spanning_tree(graph.to_directed())


def test_a_single_node_has_an_empty_tree():
    tree = robf.spanning_tree(nx.empty_graph(1))
    assert (tree.edges, tree.value, tree.status) == ([], 0, "optimal")


def test_agents_with_too_few_tasks_are_named():
    graph = nx.DiGraph([("ann", "x"), ("bo", "x"), ("cy", "y"), ("cy", "z")])
    nx.set_edge_attributes(graph, 1, "costs")
    with pytest.raises(robf.Infeasible, match=r'agents "ann", "bo" have too few tasks.*only "x"'):
        robf.assignment(graph)


def test_in_a_directed_graph_an_agent_and_a_task_may_share_a_name():
    costs = {(1, 1): 5, (1, 2): 1, (2, 1): 1, (2, 2): 5}
    graph = nx.DiGraph((*pair, {"costs": cost}) for pair, cost in costs.items())
    assert robf.assignment(graph).pairs == [(1, 2), (2, 1)]


def test_the_sides_of_an_undirected_graph_are_found_or_asked_for():
    graph = nx.path_graph(["ann", "x", "bo", "y"])
    nx.set_edge_attributes(graph, 1, "costs")
    assert robf.assignment(graph).pairs == [("ann", "x"), ("bo", "y")]
    with pytest.raises(robf.InputError, match="joins two agents"):
        robf.assignment(graph, top_nodes=["ann", "x"])
    graph.add_edge("cy", "z", costs=1)
    with pytest.raises(robf.InputError, match='"cy" is an agent or a task'):
        robf.assignment(graph)
    graph.add_edge("ann", "bo", costs=1)
    with pytest.raises(robf.InputError, match="odd cycle"):
        robf.assignment(graph)

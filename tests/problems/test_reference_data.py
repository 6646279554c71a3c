"""Published optima and real files, from the folder that ROBF_DATA names."""

import csv
import itertools
import subprocess
import sys

import networkx as nx
import numpy as np
import oracle
import pytest
from cases import evidence_of
from places import ROOT

import robf_graphs as robf

MASSES = {(0, 1): 0.7, (0,): 0.2, (1,): 0.1}


def front(data, name):
    return np.loadtxt(data / "fronts" / f"{name}.front.csv", delimiter=",", skiprows=1)


def test_manhattan_optima_are_reproduced_for_every_evidence_and_alpha(data):
    folder = data / "manhattan"
    router = robf.Router(robf.read_network(folder / "roads.csv"))
    with (folder / "optima.csv").open() as file:
        rows = list(csv.DictReader(file))
    evidence = {p.stem: robf.read_evidence(p, router) for p in (folder / "evidence").iterdir()}
    assert {row["evidence"] for row in rows} == set(evidence)
    for number, row in enumerate(rows):
        query = int(row["source"]), int(row["target"]), evidence[row["evidence"]]
        for method in ["exact", "cpsat"] if number % 100 == 1 else ["exact"]:
            route = router.route(*query, alpha=float(row["alpha"]), method=method)
            assert (route.value, route.status) == (pytest.approx(float(row["value"])), "optimal")


def test_the_headline_command_and_the_raw_files_give_the_same_optimum(data, command):
    folder = data / "manhattan"
    query = [
        "--from",
        3866,
        "--to",
        2558,
        "--alpha",
        0.7,
        "--evidence",
        folder / "evidence/commute.yaml",
    ]
    assert "H = 2051.21, proven optimal" in command("route", folder / "roads.csv", *query)[1]
    example = [sys.executable, ROOT / "examples/manhattan.py", folder / "raw"]
    assert b"H = 2051.21 s, optimal" in subprocess.check_output(example)


@pytest.mark.parametrize("method", ["exact", "cpsat"])
@pytest.mark.parametrize(
    "name", ["tree-10-opposed", "tree-50-random", "assignment-20-opposed", "assignment-50-random"]
)
def test_trees_and_assignments_reach_the_best_h_on_their_front(data, name, method):
    is_tree = name.startswith("tree")
    graph = robf.read_graph(data / "fronts" / f"{name}.csv", directed=not is_tree)
    evidence = robf.Evidence({("s1", "s2"): 0.7, "s1": 0.2, "s2": 0.1})
    for alpha in (0, 0.3, 0.8, 1):
        solution = (robf.spanning_tree if is_tree else robf.assignment)(
            graph, evidence, alpha=alpha, method=method
        )
        optimum = oracle.best(front(data, name), oracle.plain(MASSES), alpha)
        assert (solution.value, solution.status) == (pytest.approx(optimum), "optimal")


def test_a_sweep_is_the_lower_envelope_of_a_published_front(data):
    graph = robf.read_graph(data / "fronts/tree-25-opposed.csv", directed=False)
    evidence = robf.Evidence({("s1", "s2"): 0.7, "s1": 0.2, "s2": 0.1})
    segments = robf.sweep(lambda alpha: robf.spanning_tree(graph, evidence, alpha=alpha))
    points, recipe = front(data, "tree-25-opposed"), oracle.plain(MASSES)
    assert len(segments) > 3
    for segment in segments:
        y = list(segment.solution.scenario_costs.values())
        assert segment.proven
        for alpha in (segment.alpha_from, segment.alpha_to):
            assert oracle.hurwicz(y, recipe, alpha) == pytest.approx(
                oracle.best(points, recipe, alpha)
            )


@pytest.mark.parametrize(
    "name", ["25-capacity-2230", "30-capacity-2095", "40-capacity-2841", "50-capacity-3680"]
)
def test_knapsacks_reach_the_best_h_on_their_front(data, name):
    cells = np.loadtxt(data / f"fronts/knapsack-{name}.csv", delimiter=",", skiprows=1)
    limits = {"A_ub": [cells[:, 0]], "b_ub": [int(name[-4:])], "bounds": (0, 1), "integrality": 1}
    everything, points = list(range(cells.shape[1] - 1)), front(data, f"knapsack-{name}")
    recipes = [
        oracle.plain({(0, 1): 0.6, tuple(everything): 0.4}),
        [("fuzzy", [0, 1, 2], [0.4, 1.0, 0.7], 1.0)],
        [("subsets", everything, 2, 1.0)],
    ]
    for recipe, alpha in itertools.product(recipes, (0.3, 1)):
        plan = robf.linear_program(
            cells[:, 1:], evidence_of(recipe), maximize=True, alpha=alpha, **limits
        )
        optimum = oracle.best(points, recipe, alpha, maximize=True)
        assert (plan.value, plan.status) == (pytest.approx(optimum), "optimal")


@pytest.mark.parametrize("name", ["SiouxFalls", "Anaheim"])
def test_demand_one_reproduces_the_published_link_costs(data, name):
    graph = robf.read_graph(data / "tntp" / f"{name}_net.tntp", demand=[1.0])
    published = np.loadtxt(data / "tntp" / f"{name}_flow.tntp", skiprows=1)
    assert [graph.edges[row[0], row[1]]["costs"][0] for row in published] == pytest.approx(
        published[:, 3]
    )


@pytest.mark.parametrize(
    ("path", "options"),
    [
        ("tntp/ChicagoRegional_net.tntp", {"demand": 1}),
        ("tntp/Anaheim_net.tntp", {"scenarios": "demand_1.2"}),
        ("gmns-lima/link_performance.csv", {}),
        ("osmnx/west-oakland.graphml", {}),
    ],
)
def test_with_one_scenario_real_networks_route_as_networkx_does(data, path, options):
    graph = robf.read_graph(data / path, **options)
    router, nodes = (
        robf.Router(graph),
        sorted(max(nx.strongly_connected_components(graph), key=len)),
    )
    for *_, attributes in graph.edges(data=True):
        attributes["weight"] = attributes["costs"][0]
    for ends in [nodes[:2], *np.random.default_rng(0).choice(nodes, (4, 2)).tolist()]:
        zones = {v for v, is_zone in graph.nodes(data="no_through") if is_zone} - set(ends)
        expected = nx.dijkstra_path_length(nx.restricted_view(graph, zones, []), *ends)
        assert router.route(*ends).value == pytest.approx(expected)


def test_an_osmnx_graph_survives_being_written_and_takes_observed_speeds(data, save, tmp_path):
    path = data / "osmnx/west-oakland.graphml"
    graph = robf.read_graph(path)
    for name in ("copy.graphml", "copy.json"):
        robf.write_graph(graph, tmp_path / name)
        assert nx.utils.graphs_equal(robf.read_graph(tmp_path / name), graph)
    u, v, key = next(iter(graph.edges))
    speeds = save(f"u,v,hour,speed_kph\n{u},{v},8,36\n")
    joined = robf.read_graph(path, observations=speeds, fill="travel_time")
    assert joined.edges[u, v, key]["costs"] == pytest.approx(
        [graph.edges[u, v, key]["length"] / 10]
    )

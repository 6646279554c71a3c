"""The command."""

import json
import subprocess
import sys

import pytest
from places import CITY, DATASETS

import robf_graphs as robf

TRIP = ["route", CITY / "roads.csv", "--from", "depot", "--to", "harbour"]
ROADS = "source,target,dry,wet\n1,2,1,9\n1,3,3,3\n3,2,3,3\n"
NODES = "node,lat,lon\n1,40.70,-74.01\n2,40.71,-74.01\n3,40.705,-74.0\n"


def test_json_is_the_solutions_dict_alone(command):
    code, output, errors = command(
        *TRIP, "--evidence", CITY / "week.yaml", "--alpha", 0.8, "--json"
    )
    graph = robf.read_graph(CITY / "roads.csv")
    route = robf.shortest_path(
        graph, "depot", "harbour", robf.read_evidence(CITY / "week.yaml", graph), alpha=0.8
    )
    assert (code, errors) == (0, "")
    assert {**json.loads(output), "seconds": 0} == {**route.to_dict(), "seconds": 0}


def test_the_summary_has_the_route_its_figures_and_the_scenarios_used(command, save):
    output = command("route", save(ROADS), "--from", 1, "--to", 2, "--sweep", "--own", "1,2")[1]
    for part in (
        "(dry, wet)",
        "H = 6, proven optimal",
        "6 to 6",
        "gap 0%",
        "100% dry",
        "1 > 3 > 2",
    ):
        assert part in output
    assert "min-max route is just as good" in output
    assert "Your own route is worse in H by 3 (50%)" in output
    assert "0.0000 to 0.6250" in output


def test_the_demo_shows_a_robust_route_that_beats_the_one_on_averages(command):
    rows = json.loads(command("demo", "--json", "--compare")[1])["comparison"]
    assert rows["robust"]["solution"]["nodes"] != rows["average"]["solution"]["nodes"]
    assert rows["robust"]["value"] < 0.95 * rows["average"]["value"]


@pytest.mark.parametrize(
    "arguments",
    [
        TRIP,
        ["tree", DATASETS / "cables/trenches.csv"],
        ["assign", DATASETS / "crews/hours.csv", "--maximize"],
        ["select", DATASETS / "projects/gains.csv", "--count", 4, "--maximize"],
        ["select", DATASETS / "cables/trenches.csv", "--count", 2],
    ],
)
def test_an_earlier_answer_can_be_given_as_ones_own(command, save, arguments):
    first = command(*arguments, "--json")[1]
    again = json.loads(
        command(*arguments, "--json", "--sweep", "--own", save(first, "own.json"))[1]
    )
    assert again["comparison"]["own"]["value"] == pytest.approx(json.loads(first)["value"])
    assert all(segment["proven"] for segment in again["sweep"])


def test_agents_and_tasks_may_both_be_numbered_from_one(command, save):
    output = command("assign", save("source,target,t\n1,1,5\n1,2,1\n2,1,1\n2,2,5\n"), "--json")[1]
    assert json.loads(output)["pairs"] == [[1, 2], [2, 1]]


@pytest.mark.parametrize(
    ("extra", "code", "message"),
    [
        (["--from", 2, "--to", 1], 1, "no route from 2 to 1"),
        (["--from", 2, "--to", 1, "--undirected", "--alpha", 7], 2, "alpha"),
        (["--from", 1, "--to", 22], 2, "Did you mean 2?"),
        (["--from", 1, "--to", 2, "--evidence", "absent.yaml"], 2, "absent.yaml: cannot be read"),
        (["--from", 1, "--to", 2, "--own", "1,3"], 2, "--own: it must lead from 1 to 2"),
        (["--from", 1, "--to", 2, "--geojson", "x.json"], 2, "--nodes"),
        (["--from", 1, "--to", 2, "--report", "roads.csv"], 2, "one of the inputs"),
        (["--from", "-74.01,40.7", "--to", 2, "--nodes", "nodes.csv"], 2, "look swapped"),
        (["--from", "48.85,2.35", "--to", 2, "--nodes", "nodes.csv"], 2, "km from the nearest"),
        (["--from", 1, "--to", 2, "--nodes", "plane.csv", "--geojson", "x.json"], 2, "longitude"),
    ],
)
def test_failures_have_an_exit_code_and_a_short_message(
    command, save, monkeypatch, extra, code, message
):
    monkeypatch.chdir(save(NODES, "nodes.csv").parent)
    save("node_id,x_coord,y_coord\n1,1523373,1003235\n2,1523873,1003225\n", "plane.csv")
    result = command("route", save(ROADS), *extra)
    assert result[:2] == (code, "")
    assert message in result[2]
    assert result[2].count("\n") == 1


def test_a_point_snaps_to_a_node_and_geojson_is_longitude_first(command, save, tmp_path):
    ends = ["--from", "40.7001,-74.01", "--to", 2, "--nodes", save(NODES, "nodes.csv")]
    ends += ["--snap", "node"]
    output = command("route", save(ROADS), *ends, "--geojson", tmp_path / "r.json")[1]
    (feature,) = json.loads((tmp_path / "r.json").read_text())["features"]
    assert "11 m from the nearest node, 1" in output
    assert feature["geometry"]["coordinates"] == [[-74.01, 40.7], [-74.0, 40.705], [-74.01, 40.71]]
    assert feature["properties"]["value"] == 6


def test_control_codes_and_markup_in_names_stay_text(command, save):
    path = save("u,v,\x1b[2J\na,[red]\x1b]0;x\x07,1\n[red]\x1b]0;x\x07,b,1\n")
    for arguments in (
        ["route", path, "--from", "a", "--to", "b"],
        ["route", path, "--from", "zzz", "--to", "b"],
    ):
        shown = "".join(command(*arguments)[1:])
        assert "\x1b" not in shown
        assert r"[red]\x1b]0;x\x07" in shown


def test_inspect_says_what_was_understood(command, save):
    path = save(ROADS + "7,8,2,inf\n")
    facts = json.loads(command("inspect", path, "--json")[1])
    assert [facts[key] for key in ("nodes", "edges", "closed_edges", "parts")] == [5, 4, 1, 2]
    assert facts["costs"]["wet"] == {"min": 3, "mean": 5, "max": 9, "closed": 1}
    assert "5 nodes, 4 one-way edges" in command("inspect", path)[1]


def test_evidence_shows_each_scenarios_range_of_probability(command):
    output = command("evidence", CITY / "week.yaml", "--scenarios-from", CITY / "roads.csv")[1]
    assert ["fri", "0.0000", "0.2450", "0.8500"] in [line.split() for line in output.splitlines()]
    assert "fri, sat" in output


def test_help_has_an_example_and_loads_no_numerical_library():
    arguments = [sys.executable, "-X", "importtime", "-m", "robf_graphs", "--help"]
    result = subprocess.run(arguments, capture_output=True, text=True)
    assert "robf route roads.csv --from" in result.stdout
    assert "numpy" not in result.stderr


def test_the_version_is_the_packages(command):
    assert command("--version")[:2] == (0, f"robf {robf.__version__}\n")


def test_route_takes_the_direct_path_without_networkx():
    arguments = [sys.executable, "-X", "importtime", "-m", "robf_graphs", *TRIP]
    result = subprocess.run(arguments, capture_output=True, text=True)
    assert "proven optimal" in result.stdout
    assert "networkx" not in result.stderr

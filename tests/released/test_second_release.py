"""The files that 0.2.0 wrote keep opening, and give the answers that they gave.

Everything in `second` was written by that release, and must never be written again.
"""

import csv
import json
import pickle
import shutil
from pathlib import Path

import pytest
from released import surface

import robf_graphs as robf

FILES = Path(__file__).with_name("second")
RELEASED = json.loads((FILES / "surface.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore:Too few days")


def unpickled(name):
    return pickle.loads((FILES / f"{name}.pickle").read_bytes())


def assert_same_answer(today, before):
    assert (today.nodes, today.edges, today.status) == (before.nodes, before.edges, before.status)
    assert today.scenario_costs == pytest.approx(before.scenario_costs)
    assert getattr(today, "order", None) == getattr(before, "order", None)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["turns.json", "turns.graphml", "network", "router"])
def test_a_stored_graph_keeps_its_turns_and_zones(name):
    router = robf.Router(robf.read_graph(FILES / name) if "." in name else unpickled(name))
    before = unpickled("results")
    assert_same_answer(router.route("n00", "n22", alpha=0.7), before["route"])
    assert_same_answer(router.route("n00", "n22", via=["n02"]), before["journey"])
    assert router.matrix(["n00", "n22"]).value.tolist() == before["matrix"].value.tolist()
    assert robf.tour(router, ["n00", "n22", "n02", "n11"]).value == before["tour"].value


def test_a_pickled_history_plans_the_trip_that_it_planned():
    """The forecast has changed since, so the times are only near those of then."""
    history = unpickled("history")
    before = unpickled("results")["trip"]
    trip = history.trip("depot", "harbour", via=["1-1"], dwell=60, depart="2025-03-14 08:00")
    assert (trip.edges, trip.status) == (before.edges, before.status)
    assert trip.scenario_costs == pytest.approx(before.scenario_costs, rel=0.06)
    assert trip.typical == pytest.approx(before.typical, rel=0.06)
    assert before.chance(before.promise)[0] == pytest.approx(trip.chance(trip.promise)[0])
    history.add(FILES / "readings.csv.gz")


@pytest.mark.parametrize("name", RELEASED["results"])
def test_a_pickled_result_has_all_that_it_had(name):
    result = unpickled("results")[name]
    assert surface.keys(result.to_dict()) >= set(RELEASED["results"][name])
    assert len(robf.to_frame(result)) > 0


@pytest.mark.parametrize("name", ["route", "journey", "tour"])
def test_a_pickled_route_can_be_scored(name):
    route = unpickled("results")[name]
    assert robf.evaluate(unpickled("network"), route).value == pytest.approx(route.value)


def cells(path):
    def value(text):
        try:
            return pytest.approx(float(text))
        except ValueError:
            return text

    return [list(map(value, row)) for row in csv.reader(path.read_text().splitlines())]


@pytest.mark.parametrize(
    ("name", "inputs"),
    [
        ("trips", "links.csv trips.csv --nodes nodes.csv --observations readings.csv.gz"),
        ("points", "turns.json points.csv"),
    ],
)
def test_a_half_done_batch_ends_as_it_began(command, tmp_path, monkeypatch, name, inputs):
    monkeypatch.chdir(shutil.copytree(FILES, tmp_path / "files"))
    output = command("batch", *inputs.split(), "--output", f"half-{name}.csv", "--resume")[1]
    assert "2 done before" in output
    found, before = cells(Path(f"half-{name}.csv")), cells(Path(f"whole-{name}.csv"))
    assert found[:3] == before[:3]
    same = slice(4 if name == "trips" else None)  # a trip's times follow today's forecast
    assert [row[same] for row in found] == [row[same] for row in before]

"""Programs written for any release keep working, and the files that 0.1.0 wrote keep opening.

Everything in `files` was written by 0.1.0, and must never be written again.
"""

import json
import pickle
import shutil
from pathlib import Path

import pytest
from places import DATASETS
from released import surface

import robf_graphs as robf

FILES = Path(__file__).with_name("files")
RELEASED = json.loads((FILES / "surface.json").read_text())
SECOND_FILES = Path(__file__).with_name("second")
SURFACES = {"0.1.0": RELEASED, "0.2.0": json.loads((SECOND_FILES / "surface.json").read_text())}
EVIDENCE = robf.Evidence.mix(
    [
        (robf.Evidence({("dry", "rain"): 0.5, "snow": 0.5}), 0.5),
        (robf.Evidence.subsets(["dry", "rain", "snow"], 2), 0.25),
        (robf.Evidence.owa(["dry", "rain", "snow"], [0.5, 0.25, 0.25]), 0.25),
    ]
)
EDGES = {
    ("depot", "bridge", 0): [10, 14, 45],
    ("depot", "bridge", 1): [11, 12, float("inf")],
    ("bridge", "harbour", 0): [8, 9, 20.125],
    ("depot", "=tunnel", 0): [15, 16, 18],
    ("=tunnel", "harbour", 0): [12, 12, 14],
}


def unpickled(name):
    return pickle.loads((FILES / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("release", SURFACES)
def test_every_name_takes_the_arguments_that_it_took(release):
    today = surface.names()
    for name, before in SURFACES[release]["names"].items():
        now = today[name]
        positional = [each for each in before if each[1].startswith("POSITIONAL")]
        assert [each[:2] for each in now[: len(positional)]] == [each[:2] for each in positional], (
            name
        )
        was_required = [[own, kind, None] for own, kind, _ in now]  # it may have gained a default
        assert all(each in now or each in was_required for each in before), name
        added = [each for each in now if each not in before]
        assert all(default or kind.startswith("VAR") for _, kind, default in added), name


@pytest.mark.parametrize("release", SURFACES)
def test_every_flag_keeps_its_default(release):
    today = surface.flags()
    for name, before in SURFACES[release]["flags"].items():
        assert before.keys() <= today[name].keys(), name
        assert all(each in ("required", today[name][flag]) for flag, each in before.items()), name
        assert "required" not in (today[name][flag] for flag in today[name].keys() - before)


@pytest.mark.parametrize("name", surface.JSON_COMMANDS)
def test_every_json_key_is_still_printed(command, name):
    arguments = surface.JSON_COMMANDS[name]
    code, output, _ = command(*(a.format(datasets=DATASETS, files=SECOND_FILES) for a in arguments))
    assert code == 0
    for released in SURFACES.values():
        assert set(released["keys"].get(name, ())) <= surface.keys(json.loads(output))


@pytest.mark.parametrize(("target", "code"), [("bridge", 0), ("depot", 1), ("nowhere", 2)])
def test_the_exit_codes_stay(command, target, code):
    source = "harbour" if code == 1 else "depot"
    assert command("route", FILES / "roads.csv", "--from", source, "--to", target)[0] == code


def test_ctrl_c_before_any_solution_exits_with_130(command, monkeypatch):
    def press(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(robf.Router, "answer", press)
    assert command("route", FILES / "roads.csv", "--from", "depot", "--to", "bridge")[0] == 130


def test_the_evidence_file_opens():
    assert robf.read_evidence(FILES / "evidence.yaml") == EVIDENCE


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("path", sorted(FILES.glob("roads.*")), ids=lambda path: path.name)
def test_every_graph_format_opens(path):
    graph = robf.read_graph(path)
    assert graph.graph["scenarios"] == ["dry", "rain", "snow"]
    assert {edge[:3]: edge[3] for edge in graph.edges(keys=True, data="costs")} == EDGES


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("path", sorted(FILES.glob("odd-names.*")), ids=lambda path: path.name)
def test_graphs_with_odd_names_open_as_they_were_written(path):
    graph = robf.read_graph(path)
    assert graph.graph["scenarios"] == ["x1", "grade_abs", "AM_MPH", "am_ab", "am_ba", "from"]
    assert set(graph) == {"2", "2.0", "Caf\u00e9", "Cafe\u0301", "a", "A"}
    assert graph.edges["2", "2.0"]["costs"] == [1, 2, 3, 4, 5, 6]


def test_a_half_finished_batch_resumes(command, tmp_path):
    folder = shutil.copytree(FILES, tmp_path / "files")
    inputs = folder / "roads.csv", folder / "pairs.csv", "--evidence", folder / "evidence.yaml"
    output = command("batch", *inputs, "--output", folder / "half.csv", "--resume")[1]
    assert "2 done before" in output
    assert (folder / "half.csv").read_text() == (folder / "whole.csv").read_text()


def test_pickles_open_and_work():
    route, network = unpickled("route"), unpickled("network")
    assert unpickled("evidence") == EVIDENCE
    assert isinstance(route, robf.Route)
    for router in (robf.Router(network), unpickled("router")):
        again = router.route("depot", "harbour", EVIDENCE, alpha=0.7)
        assert {**again.to_dict(), "seconds": 0} == {**route.to_dict(), "seconds": 0}


def test_pickles_of_every_other_result_open():
    results = unpickled("results")
    assert isinstance(results["no_route"], robf.NoRoute)
    for name, result in results.items():
        assert surface.keys(result.to_dict()) >= set(RELEASED["results"][name]), name

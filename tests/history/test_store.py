"""A store is whole after any failure, and says so when it is not."""

import errno
import json
import os
import pickle
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from extracts import DIRECT, STREET, point, restriction, shortcut

import robf_graphs as robf
from robf_graphs.cities import demo_city
from robf_graphs.io.formats.store import folder as folders

pytestmark = pytest.mark.filterwarnings("ignore:Too few days")

LINKS = pd.DataFrame({"link_id": ["A", "B"], "source": ["a", "b"], "target": ["b", "c"]})


def days(first, count, seconds=100.0):
    moments = pd.date_range(first, periods=24 * count, freq="h").repeat(2)
    times = seconds + np.arange(len(moments)) % 7
    links = ["A", "B"] * (24 * count)
    return pd.DataFrame({"link_id": links, "timestamp": moments, "travel_time_s": times})


BEFORE = days("2025-03-03", 3)
MORE = days("2025-03-05 12:00", 2, seconds=300.0)


def answer(history):
    trip = history.trip("a", "c", depart="2025-03-10 13:00")
    return history.num_readings, trip.scenario_costs, trip.promise


@pytest.fixture
def store(tmp_path):
    robf.build(LINKS, tmp_path / "town.robf", observations=BEFORE)
    return tmp_path / "town.robf"


@pytest.fixture(scope="module")
def answers():
    """Before `MORE` is added, and after."""
    parts = [BEFORE, [BEFORE, MORE]]
    return [answer(robf.read_history(LINKS, observations=each)) for each in parts]


def contents(store):
    return {path.name: path.read_bytes() for path in store.iterdir()}


WRITERS = {
    "add": lambda store: robf.read_history(store, writable=True).add(MORE),
    "build": lambda store: robf.build(LINKS, store, observations=[BEFORE, MORE]),
}


def before_each_step_on_disk(monkeypatch, action):
    """Call the action before each write, sync, rename and removal."""
    steps = [(os, "fsync"), (folders.Change, "write")]
    steps += [(Path, name) for name in ("write_text", "replace", "unlink")]

    def after_action(original):
        def step(*arguments, **keywords):
            action()
            return original(*arguments, **keywords)

        return step

    for owner, name in steps:
        monkeypatch.setattr(owner, name, after_action(getattr(owner, name)))


@pytest.mark.parametrize("writer", WRITERS)
def test_a_kill_at_any_step_leaves_the_store_as_before_or_as_after(
    store, tmp_path, answers, monkeypatch, writer
):
    """A process that is killed leaves just what a copy at that moment has."""
    copies = []
    copying = threading.Lock()

    def copy():
        with copying:
            copies.append(shutil.copytree(store, tmp_path / f"{len(copies)}.robf"))

    with monkeypatch.context() as patch:
        before_each_step_on_disk(patch, copy)
        WRITERS[writer](store)
    states = [answers.index(answer(robf.read_history(each))) for each in copies]
    assert states == sorted(states)
    assert set(states) == {0, 1}
    for each in copies:
        robf.read_history(each, writable=True).add(MORE)
        assert answer(robf.read_history(each)) == answers[1]


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("failing_step", range(8))
def test_a_full_disk_leaves_the_store_whole(store, answers, monkeypatch, writer, failing_step):
    steps = iter(range(1000))

    def fill_up():
        if next(steps) == failing_step:
            raise OSError(errno.ENOSPC, "No space left on device")

    files = contents(store)
    with monkeypatch.context() as patch:
        before_each_step_on_disk(patch, fill_up)
        with pytest.raises(robf.InputError, match="cannot be written: No space left"):
            WRITERS[writer](store)
    assert contents(store) == files or answer(robf.read_history(store)) == answers[1]


def test_what_was_acknowledged_survives_a_real_kill(store):
    feed = f"""
import robf_graphs as robf
history = robf.read_history({str(store)!r}, writable=True)
for minute in range(1440):
    when = "2025-03-09 %02d:%02d" % divmod(minute, 60)
    history.add([{{"link_id": "A", "timestamp": when, "travel_time_s": 9}}])
    print(history.num_readings, flush=True)
"""
    with subprocess.Popen([sys.executable, "-c", feed], stdout=subprocess.PIPE) as process:
        counts = []
        for _ in range(25):
            acknowledged = int(process.stdout.readline())
            counts.append(robf.read_history(store).num_readings)  # while it writes
            assert counts[-1] >= acknowledged
        process.kill()
        acknowledged = int([acknowledged, *process.stdout.read().split()][-1])
    assert robf.read_history(store).num_readings in (acknowledged, acknowledged + 1)
    robf.read_history(store, writable=True).add(MORE)  # the lock went with the process


def test_adding_the_same_rows_again_or_a_bad_one_changes_no_byte(store):
    history = robf.read_history(store, writable=True)
    history.add(MORE)
    files = contents(store)
    history.add(MORE)
    history.add([])
    bad = days("2025-03-08", 1).astype({"travel_time_s": object})
    bad.loc[40, "travel_time_s"] = "slow"
    with pytest.raises(robf.InputError, match='row 41, column "travel_time_s"'):
        history.add([days("2025-03-07", 1), bad])
    assert contents(store) == files


def test_a_reader_keeps_its_snapshot_and_writers_take_turns(store, answers):
    reader = robf.read_history(store)
    writers = [robf.read_history(store, writable=True) for _ in range(2)]

    def add(number):
        writer = writers[number % 2]
        writer.add(MORE[number::6])
        return answer(writer)

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(add, range(6)))
    assert [answer(reader), answer(robf.read_history(store))] == answers


def test_a_second_writer_is_told_once_it_has_waited(store, monkeypatch):
    monkeypatch.setattr(folders, "WRITER_WAIT_SECONDS", 0.05)
    with folders.Folder(store).changing(), pytest.raises(robf.InputError, match="is writing"):
        robf.read_history(store, writable=True).add(MORE)


def test_damage_anywhere_gives_an_error_or_the_right_answer(store, answers):
    random = np.random.default_rng(0)
    refused = set()
    for name, whole in contents(store).items():
        damaged = [whole[:-1], b"", None] if whole else []
        for position in random.integers(len(whole), size=60) if whole else ():
            changed = bytearray(whole)
            changed[position] ^= 1 << random.integers(8)
            damaged.append(changed)
        for each in damaged:
            (store / name).unlink(missing_ok=True)
            if each is not None:
                (store / name).write_bytes(each)
            try:
                assert answer(robf.read_history(store)) == answers[0]
            except robf.InputError as error:
                refused.add((name.partition("-")[0], str(store) in str(error)))
        (store / name).write_bytes(whole)
    assert refused == {(kind, True) for kind in ("manifest.json", "map", "readings", "summary")}


def rewritten(store, change):
    manifest = json.loads((store / "manifest.json").read_text())
    change(manifest)
    manifest["checksum"] = folders._checksum(manifest)
    (store / "manifest.json").write_text(json.dumps(manifest))
    return store


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.update(version=2), "later release"),
        (lambda m: m["map"].update(file="../../elsewhere"), "not its own"),
        (lambda m: m["map"]["arrays"]["tails"].__setitem__(0, "|O"), "damaged"),
        (lambda m: m["map"]["arrays"].update(tails=m["map"]["arrays"]["facts"]), "do not fit"),
        (lambda m: m["readings"].update(slots=[0, 0, 0]), "does not fit"),
        (lambda m: m.pop("settings"), "does not fit"),
    ],
)
def test_a_manifest_with_a_right_checksum_is_still_checked(store, change, message):
    with pytest.raises(robf.InputError, match=message):
        robf.read_history(rewritten(store, change))


def test_build_replaces_nothing_that_could_be_lost(store, tmp_path):
    robf.read_history(store, writable=True).add(MORE)
    with pytest.raises(robf.InputError, match="overwrite"):
        robf.build(LINKS, store)
    with pytest.raises(robf.InputError, match="is no store"):
        robf.build(LINKS, tmp_path)
    with pytest.raises(robf.InputError, match="no row matches"):
        robf.build(LINKS, tmp_path / "new.robf", observations=MORE.assign(link_id="Z"))
    assert not (tmp_path / "new.robf").exists()
    old = robf.read_history(store, writable=True)
    assert robf.build(LINKS, store, overwrite=True).dates == []
    with pytest.raises(robf.InputError, match="built anew"):
        old.add(MORE)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda store: robf.read_history(store).add(MORE), "writable=True"),
        (lambda store: robf.read_history(store, timezone="Asia/Tokyo"), "timezone=.* was settled"),
        (lambda store: robf.read_history(store, u_turn=3), "u_turn=.* was settled"),
        (lambda store: robf.read_history(LINKS, writable=True), "only a store"),
        (robf.read_network, "no costs of its own"),
    ],
)
def test_what_a_store_cannot_do_is_refused_by_name(store, call, message):
    with pytest.raises(robf.InputError, match=message):
        call(store)


def test_a_date_in_the_future_cannot_empty_a_store_that_drops_days(tmp_path):
    today = pd.Timestamp.now().normalize()
    robf.build(LINKS, tmp_path, observations=days(today - pd.Timedelta(days=3), 2), keep_days=5)
    with pytest.raises(robf.InputError, match="still to come"):
        robf.read_history(tmp_path, writable=True).add(days(today + pd.Timedelta(days=300), 1))


def test_observations_beside_a_store_are_added_in_memory_alone(store, answers):
    assert answer(robf.read_history(store, observations=MORE)) == answers[1]
    assert answer(robf.read_history(store)) == answers[0]


def test_workers_open_a_store_by_its_path(store):
    history = robf.read_history(store)
    assert len(pickle.dumps(history)) < 2000
    rows = [("a", "c", "2025-03-10 13:00")]
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        (trip,) = history.trips(rows, executor=pool)
    assert trip.promise == answer(history)[2]


def test_a_graph_comes_back_with_its_ids_attributes_and_costs(tmp_path):
    graph = nx.relabel_nodes(robf.read_graph(demo_city(4)), {"depot": (0, "x"), "harbour": 2**70})
    for number, (*_, attributes) in enumerate(graph.edges(data=True)):
        attributes["odd"] = [1, 1.5, True, "text", (1, 2), {3: "a"}, [4, 5]][number % 7]
    robf.build(graph, tmp_path)
    assert nx.utils.graphs_equal(robf.read_graph(tmp_path), robf.read_graph(graph))
    router = robf.Router(robf.read_network(tmp_path))
    assert len(pickle.dumps(router)) < 1000
    route = pickle.loads(pickle.dumps(router)).route((0, "x"), 2**70, alpha=0.4)
    assert route.value == robf.shortest_path(graph, (0, "x"), 2**70, alpha=0.4).value


def test_a_stored_extract_keeps_its_turns_and_takes_more(save, tmp_path):
    ban = restriction(11, 4, 12, {"restriction": "no_straight_on"})
    path = save(shortcut(STREET, ban), "town.osm")
    robf.build(path, store := tmp_path / "town.robf")
    assert nx.utils.graphs_equal(robf.read_graph(store), robf.read_graph(path))
    for options in ({}, {"u_turn": 1}, {"turns": [(1, 2, 4)]}):
        stored, read = (robf.Router(robf.read_network(each, **options)) for each in (store, path))
        ends = point(20, 5), point(1180, 5)
        assert stored.route(*ends).value == read.route(*ends).value > DIRECT


def test_the_commands_build_add_inspect_and_plan(command, tmp_path, answers, monkeypatch):
    monkeypatch.chdir(tmp_path)
    LINKS.assign(free_flow_time=60).to_csv("links.csv", index=False)
    renamed = {"travel_time_s": "mins"}
    for name, frame in (("before.csv", BEFORE), ("more.csv", MORE)):
        frame.assign(travel_time_s=frame.travel_time_s / 60).rename(columns=renamed).to_csv(name)
    reading = ["--observations", "before.csv", "--time-column", "mins", "--time-unit", "min"]
    assert "144 readings" in command("build", "links.csv", *reading, "--output", "town.robf")[1]
    assert "had 144 readings, and now has 240" in command("add", "town.robf", "more.csv")[1]

    ends = ["town.robf", "--from", "a", "--to", "c", "--json"]
    trip = json.loads(command("trip", *ends, "--depart", "2025-03-10 13:00")[1])
    assert trip["promise"] == pytest.approx(answers[1][2])
    assert json.loads(command("route", *ends)[1])["value"] == 120
    Path("pairs.csv").write_text("source,target,depart\na,c,2025-03-10 13:00\n")
    assert "1 optimal" in command("batch", "town.robf", "pairs.csv", "--output", "trips.csv")[1]
    assert "promise" in Path("trips.csv").read_text()

    held = json.loads(command("inspect", "town.robf", "--json")[1])["history"]
    assert [day["readings"] for day in held["days"]] == [48, 48, 72, 48, 24]
    assert (held["links_read"], held["last"]) == (2, "2025-03-07 11:00")
    assert "5 of 5 have readings" in command("inspect", "town.robf")[1]

"""Many queries: on threads, processes and Dask, and through a kill."""

import csv
import itertools
import os
import signal
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from places import CITY, ROBF

import robf_graphs as robf

GRAPH = robf.read_graph(CITY / "roads.csv")
EVIDENCE = robf.read_evidence(CITY / "week.yaml", GRAPH)
PAIRS = [*np.random.default_rng(0).choice(list(GRAPH), (600, 2)).tolist(), ["depot", "nowhere"]]


class CountingRouter(robf.Router):
    copies = 0

    def __reduce__(self):
        CountingRouter.copies += 1
        return super().__reduce__()


def answers(results):
    return [{**result.to_dict(), "seconds": 0} for result in results]


@pytest.fixture(scope="module")
def serial():
    return answers(robf.Router(GRAPH).routes(PAIRS, EVIDENCE, alpha=0.7, workers=1))


def test_a_bad_pair_gets_its_reason_and_the_rest_go_on():
    router = robf.Router.from_arrays([1], [2], [[3]])
    results = list(router.routes([(2, 1), (1, 9), (1,), (1, 2)]))
    assert [result.status for result in results] == ["infeasible", "invalid", "invalid", "optimal"]
    assert "no node is named 9" in results[1].reason
    with pytest.raises(robf.InputError, match="alpha"):
        router.routes([], alpha=2)


def test_pairs_are_read_only_as_they_are_needed():
    counter = itertools.count()
    endless = (("depot", "harbour") for _ in counter)
    assert len(list(itertools.islice(robf.Router(GRAPH).routes(endless, workers=2), 50))) == 50
    assert next(counter) < 500


@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, get_context("spawn"))]
)
def test_any_executor_gives_the_serial_results_and_the_network_is_sent_once(serial, pool):
    CountingRouter.copies = 0
    with pool(2) as executor:
        results = CountingRouter(GRAPH).routes(PAIRS, EVIDENCE, alpha=0.7, executor=executor)
        assert answers(results) == serial
    assert CountingRouter.copies <= 1


def batch(tmp_path, pairs):
    with (tmp_path / "pairs.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["from", "to"], *pairs])
    return [
        "batch",
        CITY / "roads.csv",
        tmp_path / "pairs.csv",
        "--evidence",
        CITY / "week.yaml",
        "--output",
    ]


@pytest.mark.skipif(os.name != "posix", reason="sends SIGKILL")
def test_a_dask_cluster_gives_the_serial_results_also_when_a_worker_is_killed(
    serial, command, tmp_path
):
    from distributed import Client, LocalCluster

    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        CountingRouter.copies = 0
        results = CountingRouter(GRAPH).routes(PAIRS, EVIDENCE, alpha=0.7, executor=client)
        first = list(itertools.islice(results, 100))
        os.kill(min(client.run(os.getpid).values()), signal.SIGKILL)
        assert answers([*first, *results]) == serial
        assert CountingRouter.copies <= 2  # Dask may pickle once more to choose its serialiser

        arguments = batch(tmp_path, PAIRS[-40:])
        assert (
            command(*arguments, tmp_path / "there.csv", "--scheduler", cluster.scheduler_address)[0]
            == 0
        )
    command(*arguments, tmp_path / "here.csv")
    assert (tmp_path / "there.csv").read_text() == (tmp_path / "here.csv").read_text()


def test_a_killed_batch_resumes_to_the_same_results(command, tmp_path):
    arguments, whole, cut = batch(tmp_path, PAIRS * 3), tmp_path / "whole.csv", tmp_path / "cut.csv"
    assert "1,800 optimal, 3 invalid" in command(*arguments, whole)[1]
    with subprocess.Popen([*ROBF, *arguments, cut]) as process:
        while process.poll() is None and not (cut.exists() and cut.stat().st_size > 5000):
            time.sleep(0.005)
        process.kill()
    assert cut.stat().st_size < whole.stat().st_size
    os.truncate(cut, cut.stat().st_size - 7)  # as if a row was half written
    assert command(*arguments, cut, "--resume")[0] == 0
    assert cut.read_text() == whole.read_text()


def test_an_output_is_never_overwritten_or_resumed_with_other_inputs(command, tmp_path):
    arguments = [*batch(tmp_path, [["depot", "harbour"], ["=cmd", "depot"]]), tmp_path / "out.csv"]
    command(*arguments)
    before = arguments[-1].read_text()
    assert "2,'=cmd,depot,invalid" in before
    assert "exists" in command(*arguments)[2]
    assert "changed: --alpha" in command(*arguments, "--resume", "--alpha", 0.5)[2]
    assert "changed: the graph" in command(*arguments, "--resume", "--undirected")[2]
    batch(tmp_path, [["harbour", "depot"]])
    assert "changed: the pairs" in command(*arguments, "--resume")[2]
    assert arguments[-1].read_text() == before
    assert "Wrote 1 rows" in command(*arguments, "--overwrite")[1]


def test_a_list_of_pairs_needs_no_header(command, save, tmp_path):
    pairs = save("depot,harbour\nharbour,depot\n", "pairs.csv")
    assert (
        "2 optimal"
        in command("batch", CITY / "roads.csv", pairs, "--output", tmp_path / "o.csv")[1]
    )

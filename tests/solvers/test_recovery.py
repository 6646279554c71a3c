"""Failures outside the search: a damaged cache, and a cluster that changes."""

import os
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import pytest

import robf_graphs as robf
from robf_graphs.cities import demo_city

KERNEL = (
    "import numpy as np; from robf_graphs.kernels.routes.paths import index_arcs;"
    "ends = np.zeros(9000, np.int32); print(len(index_arcs(ends, ends, ends, 1, 0, 0).ids))"
)


def test_an_empty_cache_file_is_compiled_again(tmp_path):
    def run():
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", KERNEL], env=environment, text=True)

    run()
    for path in (files := list(tmp_path.rglob("*.nb?"))):
        path.write_bytes(b"")
    assert files and run() == "9000\n"
    assert all(path.stat().st_size for path in files)


def test_late_workers_get_work_and_a_lost_scheduler_is_named():
    import dask
    from distributed import Client, LocalCluster

    router, pairs = robf.Router(demo_city(6)), [("depot", "harbour")] * 100_000
    cluster = LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, dashboard_address=None, silence_logs=50
    )
    quick = dask.config.set({"distributed.comm.timeouts.connect": "1s"})
    with quick, cluster, Client(cluster, set_as_default=False, timeout=2) as client:
        answers = router.routes(pairs, executor=client)
        next(answers)
        cluster.scale(2)
        deadline = time.monotonic() + 30
        while not (
            len(cluster.workers) == 2
            and all(w.state.executed_count for w in cluster.workers.values())
        ):
            assert next(answers).status == "optimal" and time.monotonic() < deadline
        with suppress(Exception):
            cluster.sync(cluster.scheduler.close)
        with pytest.raises(ConnectionError, match="scheduler was lost"):
            list(answers)


def test_few_solutions_under_many_subsets_are_proven():
    for seed in range(5):
        costs = np.random.default_rng(seed).integers(0, 10, (6, 6, 7))
        found = robf.assignment(costs, robf.Evidence.subsets(range(7), 3), alpha=0.3, time_limit=20)
        assert found.status == "optimal"


def test_an_approximation_is_not_called_optimal_within_another_objectives_round_off():
    found = robf.selection([[1e-9, 9e12], [5e-9, 1e12]], 1, alpha=0, method="pessimistic")
    assert (found.items, found.status) == ([1], "feasible")
    assert found.bound <= 1e-9

"""Failures outside the search: a cluster that changes, and round-off."""

import time
from contextlib import suppress

import numpy as np
import pytest

import robf_graphs as robf
from robf_graphs.cities import demo_city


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

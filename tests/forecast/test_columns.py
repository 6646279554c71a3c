"""A table whose columns are worked out when they are asked for, by several threads at once."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from robf_graphs.forecast.columns import SeriesColumns

PATIENCE_S = 30


class SlowColumns:
    """Column i holds 10 i. Working out column 0 waits until `may_go_on` is set."""

    def __init__(self):
        self.has_begun = threading.Event()
        self.may_go_on = threading.Event()

    def __call__(self, series):
        if 0 in series:
            self.has_begun.set()
            assert self.may_go_on.wait(PATIENCE_S)
        return {"times": 10.0 * series[None]}


def test_a_query_does_not_wait_for_the_whole_table():
    compute = SlowColumns()
    table = SeriesColumns(300, compute)
    with ThreadPoolExecutor(1) as pool:
        whole = pool.submit(table.whole)
        assert compute.has_begun.wait(PATIENCE_S)
        assert table.take("times", np.array([7, 200])).tolist() == [[70, 2000]]
        compute.may_go_on.set()
    assert whole.result()["times"].tolist() == [list(range(0, 3000, 10))]


def test_a_saved_table_may_arrive_while_a_query_works_out_its_columns():
    compute, on_disk = SlowColumns(), []
    table = SeriesColumns(300, compute, lambda: next(iter(on_disk), None))
    with ThreadPoolExecutor(1) as pool:
        taken = pool.submit(table.take, "times", np.array([0, 200]))
        assert compute.has_begun.wait(PATIENCE_S)
        on_disk.append({"times": np.broadcast_to(10.0 * np.arange(300), (1, 300))})  # read-only
        assert table.use_saved()
        compute.may_go_on.set()
    assert taken.result().tolist() == [[0, 2000]]

"""What the soak's cases are too small to reach."""

import numba
import numpy as np
import pytest

from robf_graphs.compiled import sorting as ordering
from robf_graphs.network.kernels import index_arcs
from robf_graphs.routing.kernels import subgraphs


@numba.njit
def sort(keys, items, size):
    ordering.sort(keys, items, size)  # a helper, which only compiled code can call


@pytest.mark.parametrize("size", [0, 1, 16, 17, 33, 100, 257])
def test_sorting_orders_the_first_keys_and_moves_their_items(size):
    given = np.random.default_rng(size).integers(0, 20, size + 3).astype(float)
    keys, items = given.copy(), np.arange(len(given), dtype=np.int32)
    sort(keys, items, size)
    assert keys.tolist() == [*sorted(given[:size]), *given[size:]]
    assert sorted(items) == list(range(len(given))) and (given[items] == keys).all()


@pytest.mark.parametrize(
    ("walk", "path"),
    [([0, 1, 4], [0, 1, 4]), ([0, 1, 2, 1, 4], [0, 1, 4]), ([0, 1, 2, 3, 0, 1, 4], [0, 1, 4])],
)
def test_a_walk_loses_its_loops(walk, path):
    tails, heads = np.array([[0, 1, 2, 1, 2], [1, 2, 1, 0, 3]], np.int32)
    arcs = index_arcs(np.arange(5, dtype=np.int32), tails, heads, 4, 0, 3)
    assert arcs.ids[subgraphs.trace(arcs, np.array(walk, np.int32))].tolist() == path

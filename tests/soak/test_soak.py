"""A share of the soak, in every run of the tests."""

import pytest

from robf_graphs.routing.tours import orders
from soak.run import as_test, run

CASES, CHUNKS = 4_000, 4


@pytest.mark.parametrize("chunk", range(CHUNKS))
def test_seeded_cases_agree_with_enumeration(chunk):
    counts, failures = run(range(chunk, CASES, CHUNKS))
    assert not failures, as_test(failures)
    assert counts.total() == CASES // CHUNKS


def test_kernels_give_the_same_answers_uncompiled():
    failures = run(range(CASES, CASES + 60), interpreted=True)[1]
    assert not failures, as_test(failures)


def test_tours_are_proven_when_the_local_search_finds_no_allowed_order(monkeypatch):
    """Tiny tours are too easy for the local search to fail, so here it is made to."""
    best_order, by_next_stop, calls = orders.best_order, orders.Orders._by_next_stop, []

    def no_better(table, start, search, thorough=True):
        order, bound = best_order(table, start, search, thorough)
        return start if thorough else order, bound

    monkeypatch.setattr(orders, "best_order", no_better)
    monkeypatch.setattr(
        orders.Orders, "_by_next_stop", lambda node: calls.append(1) or by_next_stop(node)
    )
    failures = run(range(400), only="tour")[1]
    assert not failures, as_test(failures)
    assert len(calls) > 50

"""A share of the soak, in every run of the tests."""

import pytest

from soak.run import as_test, run

CASES, CHUNKS = 20_000, 8


@pytest.mark.parametrize("chunk", range(CHUNKS))
def test_seeded_cases_agree_with_enumeration(chunk):
    counts, failures = run(range(chunk, CASES, CHUNKS))
    assert not failures, as_test(failures)
    assert counts.total() == CASES // CHUNKS


def test_kernels_give_the_same_answers_uncompiled():
    failures = run(range(CASES, CASES + 60), interpreted=True)[1]
    assert not failures, as_test(failures)

"""Evidence, against its definitions, an LP and an independent library."""

import itertools
import pickle

import numpy as np
import oracle
import pyds
import pytest
from cases import cases, evidence_of, random_recipe
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from robf_graphs import Evidence, InputError


def events(width):
    return [set(s) for n in range(1, width + 1) for s in itertools.combinations(range(width), n)]


@given(case=cases(signed=True, scales=[1]))
def test_expectations_follow_their_definitions(case):
    y, evidence = case.costs(1)[0], case.evidence
    upper, lower = oracle.expectations(y, case.recipe)
    assert evidence.upper_expectation(y) == pytest.approx(upper)
    assert evidence.lower_expectation(dict(enumerate(y))) == pytest.approx(lower)
    assert evidence.hurwicz(y, case.alpha) == pytest.approx(
        oracle.hurwicz(y, case.recipe, case.alpha)
    )
    assert sum(p * y[k] for k, p in evidence.worst_case(y).items()) == pytest.approx(upper)
    assert sum(p * y[k] for k, p in evidence.best_case(y).items()) == pytest.approx(lower)


@given(case=cases(signed=True, scales=[1], widest=4))
def test_expectations_equal_an_lp_over_the_belief_inequalities(case):
    y, sets = case.costs(1)[0], events(case.width)
    rows = [[-(k in event) for k in range(case.width)] for event in sets]
    limits = rows, [1e-12 - case.evidence.belief(event) for event in sets], [[1] * case.width], [1]
    assert case.evidence.lower_expectation(y) == pytest.approx(linprog(y, *limits).fun, abs=1e-6)
    assert case.evidence.upper_expectation(y) == pytest.approx(-linprog(-y, *limits).fun, abs=1e-6)


@given(seed=st.integers(0, 10**6), kind=st.sampled_from(["plain", "subsets", "fuzzy"]))
def test_queries_and_dempsters_rule_agree_with_an_independent_library(seed, kind):
    random = np.random.default_rng(seed)
    ours = [evidence_of(random_recipe(random, 4, each)) for each in (kind, "plain")]
    theirs = [pyds.MassFunction(evidence.focal_sets()) for evidence in ours]
    for event in events(4):
        assert ours[0].belief(event) == pytest.approx(theirs[0].bel(event))
        assert ours[0].plausibility(event) == pytest.approx(theirs[0].pl(event))
    assert ours[0].pignistic() == pytest.approx({k: p for (k,), p in theirs[0].pignistic().items()})
    if set(ours[0].scenarios) & set(ours[1].scenarios):
        assert ours[0].combine(ours[1]).focal_sets() == pytest.approx(dict(theirs[0] & theirs[1]))
    else:
        with pytest.raises(InputError, match="total conflict"):
            ours[0].combine(ours[1])


def test_fuzzy_focal_sets_give_the_papers_table_2():
    first = {1: 0.2, 2: 0.5, 3: 1, 4: 0.7, 5: 0.9, 6: 0.3}
    second = {1: 0, 2: 0.3, 3: 0.4, 4: 1, 5: 0.7, 6: 0.4}
    table = {
        "123456": 8,
        "23456": 22,
        "2345": 8,
        "345": 8,
        "35": 8,
        "3": 4,
        "3456": 6,
        "45": 18,
        "4": 18,
    }
    expected = {frozenset(map(int, digits)): mass / 100 for digits, mass in table.items()}
    assert Evidence.fuzzy([(first, 0.4), (second, 0.6)]).focal_sets() == pytest.approx(expected)


@pytest.mark.parametrize("size", range(1, 8))
def test_subsets_are_the_ordered_weights_of_proposition_1(size):
    y, subsets = [3, -1, 4, 1, 5, 9, 2], list(itertools.combinations(range(7), size))
    listed, implicit = (
        Evidence(dict.fromkeys(subsets, 1 / len(subsets))),
        Evidence.subsets(range(7), size),
    )
    assert implicit.hurwicz(y, 0.3) == pytest.approx(listed.hurwicz(y, 0.3))
    assert implicit.focal_sets() == pytest.approx(listed.focal_sets())


def test_huge_families_of_subsets_evaluate_but_refuse_to_be_listed():
    evidence = Evidence.subsets(range(200), 100)
    assert evidence.upper_expectation(range(1, 201)) == pytest.approx(100 * 201 / 101)
    for listing in (evidence.focal_sets, lambda: evidence.combine(Evidence({0: 1}))):
        with pytest.raises(InputError, match="too many to list"):
            listing()


def test_records_become_frequencies_and_caution_goes_to_any_scenario():
    evidence = Evidence.from_observations(["a", "a", ("a", "b")], ["a", "b", "c"], caution=1)
    assert evidence == Evidence({"a": 0.5, ("a", "b"): 0.25, ("a", "b", "c"): 0.25})


def test_a_discount_moves_mass_to_any_scenario():
    assert Evidence({"a": 1}).discount(0.2, ["a", "b"]) == Evidence({"a": 0.8, ("b", "a"): 0.2})


def test_evidence_is_immutable_hashable_and_picklable():
    evidence = Evidence.mix([(Evidence.tail(range(4), 0.5), 0.5), (Evidence({0: 1}), 0.5)])
    assert {evidence: 1}[pickle.loads(pickle.dumps(evidence))] == 1
    with pytest.raises(AttributeError):
        evidence.masses = {}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Evidence({"a": 0.5, "b": 0.4}), "sum to 0.9"),
        (lambda: Evidence({"a": 1.5, "b": -0.5}), 'mass of {"b"}'),
        (lambda: Evidence({"a": float("nan")}), "not nan"),
        (lambda: Evidence({(): 1}), "focal set is empty"),
        (lambda: Evidence.fuzzy([({"a": 0.9}, 1)]), "has no 1"),
        (lambda: Evidence.subsets("ab", 3), "size is 3"),
        (lambda: Evidence.owa(["a", "b"], [0.4, 0.6]), "must not increase"),
        (lambda: Evidence.tail(["a", "b"], 0), "above 0"),
        (lambda: Evidence.from_observations(["rian"], ["rain"]), 'record 1.*Did you mean "rain"'),
        (lambda: Evidence({"a": 1}).hurwicz({"a": 1}, 2), "alpha"),
        (lambda: Evidence({"a": 1}).upper_expectation([1]), 'no scenario is named "a"'),
    ],
)
def test_bad_evidence_names_the_culprit(make, message):
    with pytest.raises(InputError, match=message):
        make()

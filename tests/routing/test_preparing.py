"""A router keeps what it prepared, within its limit."""

import pickle

import pytest

import robf_graphs as robf
from robf_graphs.cities import demo_city
from robf_graphs.routing.paths import preparation

BODIES = [
    robf.Evidence({("mon", "tue"): mass, ("fri", "sat"): 1 - mass}) for mass in (0.2, 0.5, 0.8)
]


@pytest.fixture
def hierarchies(monkeypatch):
    """The list of those that were built."""
    built = []
    customised = preparation._customised

    def noting(*arguments):
        built.append(customised(*arguments))
        return built[-1]

    monkeypatch.setattr(preparation, "_customised", noting)
    return built


def test_three_bodies_of_evidence_in_turn_each_get_one_hierarchy(hierarchies):
    router = robf.Router(demo_city(8))
    for evidence in BODIES * 20:
        router.route("depot", "harbour", evidence)
    assert len(hierarchies) == 3


def test_what_was_prepared_serves_the_first_query_and_changes_no_value(hierarchies, monkeypatch):
    plain = robf.shortest_path(demo_city(8), "depot", "harbour", BODIES[0], alpha=0.3)
    router = robf.Router(demo_city(8))
    assert router.prepare(BODIES[0], 0.3)
    monkeypatch.delattr("robf_graphs.routing.paths.problem.Paths._root_by_dijkstra")
    assert router.route("depot", "harbour", BODIES[0], alpha=0.3).value == plain.value
    assert len(hierarchies) == 1


def test_the_cache_stays_within_its_bytes(hierarchies):
    limit = 80_000
    router = pickle.loads(pickle.dumps(robf.Router(demo_city(8), cache_limit=limit)))
    for alpha in range(30):
        router.prepare(BODIES[alpha % 3], alpha / 30)
    assert sum(each.weights.nbytes for each in hierarchies) > limit
    assert 0.5 * limit < router._planner.cache.size <= limit

"""What a hierarchy answers is what the searches without one answer, on a whole town."""

import pickle

import numpy as np
import pandas as pd
import pytest
from soak.judge import effort

import robf_graphs as robf
from robf_graphs.cities import demo_city, demo_readings
from robf_graphs.routing.kernels import orders

pytestmark = pytest.mark.filterwarnings("ignore::robf_graphs.InputWarning")

WEEK = robf.Evidence({("mon", "tue", "wed"): 0.5, ("wed", "fri", "sat"): 0.5})
NEVER = 10**9


@pytest.fixture(scope="module")
def town():
    return robf.read_network(demo_city(12))


def points(count, seed=0):
    return list(map(tuple, np.random.default_rng(seed).uniform(0, 0.009, (count, 2)).tolist()))


@pytest.mark.parametrize("evidence, alpha", [(robf.Evidence({("mon",): 1}), 1), (WEEK, 0.6)])
def test_a_table_has_the_value_and_the_route_of_each_pair(town, evidence, alpha):
    places = [*points(8), "depot", "harbour", "depot"]
    with effort(routes__few_pairs=0):
        matrix = robf.Router(town).matrix(places, None, evidence, alpha=alpha)
    copy = pickle.loads(pickle.dumps(matrix))
    plain = robf.Router(town)
    with effort(routes__queries_unprepared=NEVER):
        for i, j in np.ndindex(matrix.value.shape):
            alone = plain.route(places[i], places[j], evidence, alpha=alpha)
            route = copy.route(i, j)
            assert (matrix.value[i, j], route.value) == pytest.approx([alone.value] * 2)
            assert route.geometry[-1] == pytest.approx(alone.geometry[-1])
    assert matrix.status == "optimal"


def test_a_linear_table_searches_only_the_pairs_that_share_a_road(town):
    matrix = robf.Router(town).matrix(points(20), None, robf.Evidence({("mon",): 1}))
    assert len(matrix._answers.searched) < 20


@pytest.mark.parametrize("alpha", [1, 0.5])
def test_a_tour_on_layers_that_are_cut_down_is_as_good(town, alpha):
    whole = robf.tour(robf.Router(town), points(6), WEEK, alpha=alpha)
    with effort(routes__layered_arcs=0):
        cut = robf.tour(robf.Router(town), points(6), WEEK, alpha=alpha)
    assert (cut.status, cut.value) == ("optimal", pytest.approx(whole.value))


def test_a_long_tour_has_a_true_bound_with_no_time_at_all(town):
    with effort(routes__layered_arcs=0):
        tour = robf.tour(robf.Router(town), points(100), WEEK, alpha=0.7, time_limit=0)
    assert len(tour.order) == 101
    assert 0.7 * tour.value < tour.bound <= tour.value


def test_the_local_search_finds_the_order_round_a_circle():
    angles = np.r_[0, np.random.default_rng(0).uniform(0, 2 * np.pi, 149), 2 * np.pi]
    table = np.abs(np.exp(1j * angles)[:, None] - np.exp(1j * angles))
    table[:, 0] = table[-1] = table[np.diag_indices(151)] = np.inf
    order = np.arange(151, dtype=np.int32)
    orders.best_order(table, order, 200, 0)
    assert order[1:-1].tolist() in (
        np.argsort(angles)[1:-1].tolist(),
        np.argsort(-angles)[1:-1].tolist(),
    )


def test_trips_are_the_same_once_a_history_has_its_hierarchy_and_its_table():
    links, readings = demo_readings(5, 2)
    busy = robf.read_history(links, observations=readings)
    for hour in range(5, 21):
        when = f"2025-03-14 {hour}:10"
        trip = busy.trip("depot", "harbour", depart=when)
        if hour % 5 == 0:
            first = robf.read_history(links, observations=readings).trip(
                "depot", "harbour", depart=when
            )
            assert (trip.value, trip.promise) == pytest.approx((first.value, first.promise))


def test_a_jam_that_outlasts_the_first_slots_on_one_day_does_not_hide_the_best_route():
    """Link A reads as a day's crawl, but is free again two hours on."""
    links = pd.DataFrame({"link_id": ["A", "B"], "source": "a", "target": "b"})
    moments = pd.date_range("2025-01-06", "2025-03-28 23:00", freq="h")
    is_jam = (moments >= "2025-03-05 08:00") & (moments < "2025-03-05 10:00")
    times = {"A": np.where(is_jam, 86_400.0, 100.0), "B": 400.0}
    readings = pd.concat(
        pd.DataFrame({"link_id": link, "timestamp": moments, "travel_time_s": own})
        for link, own in times.items()
    )
    history = robf.read_history(links, observations=readings)
    trip = history.trip("a", "b", depart="2025-03-31 08:00")
    assert trip.links == ["A"]
    assert max(trip.scenario_costs.values()) == pytest.approx(7200 + 100 * 11 / 12, abs=1)

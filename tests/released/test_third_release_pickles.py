"""The results and the histories that 0.3.0 pickled keep opening.

Everything in `fourth` was written by that release, and must never be written again.
"""

import gzip
import pickle
from pathlib import Path

import pytest

FILES = Path(__file__).with_name("fourth")
pytestmark = pytest.mark.filterwarnings("ignore:Too few days")


@pytest.fixture(scope="module")
def released():
    return pickle.loads(gzip.decompress((FILES / "results.pickle.gz").read_bytes()))


@pytest.mark.parametrize("name", ["plan", "trip", "matrix", "backtest"])
def test_a_pickled_result_still_gives_its_fields(released, name):
    assert len(released[name].to_dict()) > 4


def test_a_pickled_trip_keeps_its_promise_and_its_chances(released):
    trip = released["trip"]
    assert trip.chance(trip.promise)[0] == pytest.approx(min(trip.on_time, trip.supported))


def test_a_pickled_history_answers_a_pickled_request(released):
    trip = released["history"].answer(released["request"])
    assert trip.status == "optimal"
    assert released["journeys"].num_journeys > 0


def test_a_pickled_plan_can_still_be_updated(released):
    plan = released["plan"]
    later = plan.update(plan.rounds[0].arrivals[0].usual, done=["Mill"])
    assert (later.rounds[0].stops, later.unserved) == (["Bakery"], ["Piano"])


def test_a_pickled_match_still_has_its_edges_and_its_line(released):
    piece = released["matches"][0].pieces[0]
    assert len(piece.times) == len(piece.edges) + 1
    assert piece.geometry

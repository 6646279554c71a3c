"""The store that 0.3.0 wrote, in version 1 of the format, keeps opening.

Everything in `third` was written by that release, and must never be written again.
"""

import json
import shutil
from pathlib import Path

import pytest

import robf_graphs as robf

FILES = Path(__file__).with_name("third")
RELEASED = json.loads((FILES / "answers.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore:Too few days")


def test_a_store_has_all_its_readings_and_gives_the_answers_that_it_gave():
    history = robf.read_history(FILES / "town.robf")
    trip = history.trip(*RELEASED["ends"], depart=RELEASED["depart"])
    assert history.num_readings == RELEASED["num_readings"]
    assert trip.nodes == RELEASED["nodes"]
    assert trip.scenario_costs == pytest.approx(RELEASED["scenario_costs"], rel=0.05)  # a forecast


def test_readings_can_still_be_added_to_it(tmp_path):
    store = shutil.copytree(FILES / "town.robf", tmp_path / "town.robf")
    robf.read_history(store, writable=True).add(FILES / "more.csv")
    assert robf.read_history(store).num_readings == RELEASED["num_readings"] + 2

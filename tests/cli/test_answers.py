"""The command answers in minutes, kilometres and streets."""

import pytest
from extracts import STREET, extract, point, way
from places import ROOT

FILES = ROOT / "tests" / "released" / "second"
HISTORY = [FILES / "links.csv", "--observations", FILES / "readings.csv.gz"]


@pytest.fixture
def town(save):
    nodes = {1: (0, 0), 2: (2000, 0), 3: (2000, 1500)}
    ways = (
        way(1, [1, 2], STREET | {"name": "High Street"}),
        way(2, [2, 3], STREET | {"name": "Quay"}),
    )
    return save(extract(nodes, *ways), "town.osm")


def test_an_answer_leads_with_the_time_the_distance_and_the_streets(command, town):
    ends = ["--from", "{},{}".format(*point(500, 10)), "--to", "quay"]
    code, output, _ = command("route", town, *ends)
    assert (code, output.splitlines()[0]) == (0, "3 min 45 s, 2.2 km, by High Street and Quay.")
    assert "no traffic" in output
    assert not any(word in output for word in ("H =", "Worst case", "Expected", "1 node"))
    assert "1 node" in command("route", town, *ends, "--show-nodes")[1]


def test_a_misspelt_street_is_offered_and_not_guessed(command, town):
    code, _, errors = command("route", town, "--from", "Hihg Street", "--to", "Quay")
    assert (code, 'Did you mean "High Street"' in errors) == (2, True)


def test_the_help_shows_the_common_options_before_the_readers(command):
    text = command("route", "--help")[1]
    assert text.index("--to PLACE") < text.index("--alpha A") < text.index("--encoding")


def test_a_time_of_day_and_a_percentage_mean_what_they_say(command):
    ends = ["--from", "depot", "--to", "harbour", "--now", "2025-03-13 22:00"]
    output = command("trip", *HISTORY, *ends, "--arrive-by", "08:30", "--on-time", "99")[1]
    assert "on Fri 14 Mar 2025 to arrive by 08:30, on 99% of days" in " ".join(output.split())

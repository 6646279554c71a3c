"""What OpenStreetMap's tags mean for a vehicle."""

import json

import numpy as np
import pandas as pd
import pytest
from extracts import DIRECT, ROUND, STREET, extract, point, restriction, shortcut, way

import robf_graphs as robf

FERRY = {"route": "ferry", "motorcar": "yes"}


@pytest.fixture
def drive(save):
    def seconds(text, source=1, target=6, name="town.osm", via=None, **options):
        network = robf.read_network(save(text, name), **options)
        return pytest.approx(robf.shortest_path(network, source, target, via=via).value, abs=0.5)

    return seconds


@pytest.mark.parametrize(
    ("tags", "seconds"),
    [
        ({"access": "destination"}, ROUND),
        ({"motor_vehicle": "customers"}, ROUND),
        ({"access": "destination", "motorcar": "yes"}, DIRECT),
        ({"access": "agricultural"}, ROUND),
        ({"access": "permit"}, ROUND),
        ({"access": "psv;yes"}, DIRECT),
        ({"access": "hov"}, ROUND),
        ({"hov": "designated"}, ROUND),
        ({"hov:lanes": "designated|designated"}, ROUND),
        ({"hov:lanes": "designated|yes"}, DIRECT),
        ({"motorcar:forward": "no"}, ROUND),
        ({"motorcar:backward": "no"}, DIRECT),
        ({"smoothness": "impassable"}, ROUND),
        ({"smoothness": "bad"}, DIRECT),
        ({"highway": "pedestrian"}, ROUND),
        ({"highway": "pedestrian", "access": "yes"}, ROUND),
        ({"highway": "pedestrian", "motor_vehicle": "yes"}, DIRECT),
        ({"highway": "steps", "motorcar": "yes"}, ROUND),
        ({"maxheight": "1.8"}, ROUND),
        ({"maxheight": "default"}, DIRECT),
        ({"@action": "delete"}, ROUND),
    ],
)
def test_a_car_takes_the_shortcut_only_where_it_may(drive, tags, seconds):
    assert drive(shortcut(STREET | tags)) == seconds


@pytest.mark.parametrize(
    ("tags", "seconds"),
    [
        (FERRY | {"duration": "00:02"}, 140),
        (FERRY | {"duration": "3"}, 200),
        (FERRY | {"duration": "00:01:30"}, 110),
        (FERRY | {"duration": "PT2M10S"}, 150),
        (FERRY | {"duration": "01:00"}, ROUND),
        ({"route": "shuttle_train", "motorcar": "yes", "duration": "00:01"}, 80),
        ({"route": "ferry", "foot": "yes", "duration": "00:01"}, ROUND),
        ({"route": "ferry", "motor_vehicle": "no", "duration": "00:01"}, ROUND),
    ],
)
def test_a_crossing_takes_its_duration(drive, tags, seconds):
    assert drive(shortcut(tags)) == seconds


@pytest.mark.parametrize(
    ("tags", "vehicle", "seconds"),
    [
        ({"maxheight": "3"}, {"height": 3.2}, ROUND),
        ({"maxheight": "3.2"}, {"height": 3.2}, DIRECT),
        ({"maxheight": "10'0\""}, {"height": 3.2}, ROUND),
        ({"maxheight": "11'0\""}, {"height": 3.2}, DIRECT),
        ({"maxwidth": "2.2 m"}, {"width": 2.3}, ROUND),
        ({"maxlength": "6"}, {"length": 7}, ROUND),
        ({"maxweight": "3500 kg"}, {"weight": 7.5}, ROUND),
        ({"hgv": "no"}, {"weight": 7.5}, ROUND),
        ({"hgv": "no"}, {"weight": 3.5}, DIRECT),
        ({"access:conditional": "no @ (weight>5)"}, "weight=7.5", ROUND),
        ({"access:conditional": "no @ (weight>5)"}, None, DIRECT),
    ],
)
def test_limits_bind_the_vehicle_that_exceeds_them(drive, tags, vehicle, seconds):
    assert drive(shortcut(STREET | tags), vehicle=vehicle) == seconds


@pytest.mark.parametrize("vehicle", [{"heigth": 3}, {"height": 320}, {"weight": "heavy"}, 3])
def test_a_vehicle_that_makes_no_sense_is_refused(drive, vehicle):
    with pytest.raises(robf.InputError, match=r"height|weight"):
        drive(shortcut(STREET), vehicle=vehicle)


def test_a_local_road_may_begin_or_end_each_leg(drive):
    town = shortcut(STREET | {"access": "destination"})
    assert drive(town, 1, point(900, 0)) == 90
    assert drive(town, point(300, 0), 6) == 90
    assert drive(town, via=[point(300, 0)]) == DIRECT


@pytest.mark.parametrize(
    ("tags", "seconds"),
    [
        ({"barrier": "bollard"}, ROUND),
        ({"barrier": "bollard", "motorcar": "yes"}, DIRECT),
        ({"barrier": "gate"}, DIRECT),
        ({"barrier": "gate", "access": "private"}, ROUND),
        ({"barrier": "height_restrictor", "maxheight": "1.9"}, ROUND),
        ({"barrier": "kerb", "kerb": "lowered"}, DIRECT),
    ],
)
def test_a_barrier_stops_passage_at_its_own_point(drive, tags, seconds):
    town = shortcut(STREET, on_node=tags)
    assert drive(town) == seconds
    assert drive(town, 1, point(590, 0)) == 59
    assert drive(town, point(610, 0), 6) == 59


def test_a_stop_at_a_barrier_is_no_way_through_it(drive):
    assert drive(shortcut(STREET, on_node={"barrier": "bollard"}), via=[3]) == ROUND + 100


@pytest.mark.filterwarnings("ignore::robf_graphs.InputWarning")
def test_only_the_last_version_of_a_way_counts(drive):
    old = STREET | {"@version": 1}
    assert drive(shortcut(old, way(11, [], {"@version": 2, "@visible": "false"}))) == ROUND
    faster = STREET | {"@version": 2, "maxspeed": "72"}
    assert drive(shortcut(old, way(11, [2, 3, 4], faster))) == 70


def test_downloads_from_overpass_are_read(drive):
    ends = [{"lat": lat, "lon": lon} for lat, lon in (point(0, 0), point(1000, 0))]
    street = {"type": "way", "id": 1, "nodes": [1, 6], "tags": STREET}
    nodes = [{"type": "node", "id": 1} | ends[0], {"type": "node", "id": 6} | ends[1]]
    for elements in ([street, *nodes], [street | {"geometry": ends}]):
        assert drive(json.dumps({"version": 0.6, "elements": elements}), name="export.json") == 100
    text = extract({}, way(1, [1, 6]))
    for node in nodes:
        text = text.replace(
            'ref="{id}"'.format(**node), 'ref="{id}" lat="{lat}" lon="{lon}"'.format(**node)
        )
    assert drive(text) == 100


def test_the_last_of_a_traffic_files_rows_counts_whatever_their_widths(drive, save):
    traffic = save("2,3,0\n1,2,36,10\n4,6,36,10,a comment\n", "traffic.csv")
    assert drive(shortcut(STREET), observations=traffic) == ROUND
    traffic = save("2,3,0\n1,2,36,10\n2,3,18\n", "traffic.csv")
    assert drive(shortcut(STREET), observations=traffic) == DIRECT + 50


RUSH = "(Mo-Fr 07:00-09:00)"
TIMED_TOWNS = [
    shortcut(STREET | {"motor_vehicle:conditional": f"no @ {RUSH}"}),
    shortcut(STREET | {"access:conditional": f"destination @ {RUSH}"}),
    shortcut(
        STREET, restriction(10, 2, 11, {"restriction:conditional": f"no_straight_on @ {RUSH}"})
    ),
]


@pytest.mark.parametrize("town", TIMED_TOWNS, ids=["closed", "local", "turn"])
def test_a_trip_obeys_the_signs_of_its_hours_and_a_route_says_that_it_does_not(drive, save, town):
    with pytest.warns(robf.InputWarning, match="Mo-Fr 07:00-09:00"):
        assert drive(town) == DIRECT

    moments = pd.date_range("2025-01-01", "2025-04-01", freq="h")
    speeds = np.full(len(moments), 36)
    readings = pd.DataFrame({"way_id": 10, "timestamp": moments, "speed_kph": speeds})
    history = robf.read_history(save(town, "town.osm"), observations=readings)

    def usual(depart):
        return pytest.approx(history.trip(1, 6, depart=depart).typical, abs=0.5)

    assert usual("2025-04-01 08:00") == ROUND
    assert usual("2025-04-01 06:59:55") == ROUND  # the sign holds by the time that it is reached
    assert usual("2025-04-01 06:00") == usual("2025-04-01 09:05") == DIRECT
    assert usual("2025-04-05 08:00") == DIRECT  # a Saturday

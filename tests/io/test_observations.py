"""Long tables, alone and joined to a network."""

from math import inf

import pytest
from samples import TIMES

import robf_graphs as robf

NETWORK = "link_id,u,v,length_m,travel_time\nA,1,2,1000,50\nB,2,3,500,30\n"


def costs(graph):
    return [edge[-1] for edge in graph.edges(data="costs")]


def test_a_long_table_has_a_row_for_an_edge_and_a_period(save):
    rows = "link_id,from_node_id,to_node_id,time_period,volume,travel_time,speed\n"
    rows += "a,1,2,0800,9,1.5,30\nb,1,2,0800,9,2.5,30\nb,1,2,0700,9,4.5,30\na,1,2,0700,9,3.5,30\n"
    graph = robf.read_graph(save(rows))
    assert (graph.graph["scenarios"], costs(graph)) == (["0800", "0700"], [[1.5, 3.5], [2.5, 4.5]])


def test_by_default_holes_are_counted_and_the_first_is_shown(save):
    with pytest.raises(robf.InputError, match=r'1 of 6 costs.*edge \(2, 3\) in "eve".*--fill'):
        robf.read_graph(save(NETWORK), observations=save(TIMES, "times.csv"))


@pytest.mark.parametrize(
    ("fill", "value"), [("mean", 25), ("max", 40), ("close", inf), ("travel_time", 30)]
)
def test_holes_are_filled_as_asked_and_all_is_reported(save, fill, value):
    graph = robf.read_graph(save(NETWORK), observations=save(TIMES, "times.csv"), fill=fill)
    notes = " ".join(graph.graph["notes"])
    assert costs(graph) == [[70, 90, 20], [10, 40, value]]
    for note in (
        f'filled by "{fill}": 1 of 6',
        "repeated observations: 1",
        "no edge: 1, the first in line 8",
    ):
        assert note in notes


def test_an_edge_that_was_never_seen_needs_a_second_rule(save):
    seen = save("link_id,hour,time\nA,7,60\nA,8,\n", "times.csv")
    with pytest.raises(robf.InputError, match='Even after "mean", 2 of 4'):
        robf.read_graph(save(NETWORK), observations=seen, fill="mean")
    assert costs(robf.read_graph(save(NETWORK), observations=seen, fill="mean,close")) == [
        [60, 60],
        [inf, inf],
    ]


def test_speeds_become_seconds_only_when_their_unit_is_stated(save):
    speeds = "link_id,hour,speed\nA,8,36\nB,8,18\n"
    with pytest.raises(robf.InputError, match='"speed" states no unit'):
        robf.read_graph(save(NETWORK), observations=save(speeds, "s.csv"))
    stated = robf.read_graph(save(NETWORK), observations=save(speeds, "s.csv"), speed_unit="km/h")
    named = robf.read_graph(
        save(NETWORK), observations=save(speeds.replace("speed", "speed_mph"), "s.csv")
    )
    assert costs(stated) == [[pytest.approx(100)]] * 2
    assert costs(named) == [[pytest.approx(62.137, abs=1e-3)]] * 2


def test_a_speed_export_with_its_own_lengths_needs_no_network(save):
    path = save("u,v,day,hour,Length (km),Speed (km/h)\n1,2,mon,8,2,60\n1,2,tue,8,2,30\n")
    with pytest.raises(robf.InputError, match='which of "day", "hour"'):
        robf.read_graph(path)
    graph = robf.read_graph(path, period_column=["day", "hour"])
    assert (graph.graph["scenarios"], costs(graph)) == (
        ["mon 8", "tue 8"],
        [pytest.approx([120, 240])],
    )


def test_a_two_way_road_takes_observations_in_either_direction(save):
    seen = save("u,v,period,time\n2,1,am,5\n2,3,am,6\n", "times.csv")
    assert costs(robf.read_graph(save(NETWORK), observations=seen, directed=False)) == [[5], [6]]


def test_observations_of_another_network_are_refused(save):
    with pytest.raises(robf.InputError, match="no row matches"):
        robf.read_graph(
            save(NETWORK), observations=save("u,v,period,time\n7,8,am,5\n", "t.csv"), fill="close"
        )

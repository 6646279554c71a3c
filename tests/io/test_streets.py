"""OpenStreetMap, turns, snapping and alternatives."""

import json
from itertools import combinations
from math import inf

import networkx as nx
import pandas as pd
import pytest

import robf_graphs as robf
from robf_graphs.cities import demo_city

#  1 - 2 - 3
#  |   |   |
#  4 - 5 - 6      Each side is about 111 m.
WAYS = {12: [1, 2], 23: [2, 3], 45: [4, 5], 56: [5, 6], 14: [1, 4], 25: [2, 5], 36: [3, 6]}


def tags(pairs):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in pairs.items())


def extract(ways=WAYS, on_ways=None, on_nodes=None, restrictions=()):
    text = '<?xml version="1.0"?><osm version="0.6">'
    for node in range(1, 7):
        place = f'lat="{0.001 * (node < 4)}" lon="{0.001 * ((node - 1) % 3)}"'
        text += f'<node id="{node}" {place}>{tags((on_nodes or {}).get(node, {}))}</node>'
    for way, nodes in sorted(ways.items()):
        own = {"highway": "residential", "name": f"Way {way}"} | (on_ways or {}).get(way, {})
        text += (
            f'<way id="{way}">' + "".join(f'<nd ref="{v}"/>' for v in nodes) + tags(own) + "</way>"
        )
    for number, (first, via, last, own) in enumerate(restrictions, start=1):
        members = [
            ("way", first, "from"),
            *(("way" if v > 9 else "node", v, "via") for v in via),
            ("way", last, "to"),
        ]
        text += f'<relation id="{number}">' + "".join(
            '<member type="{}" ref="{}" role="{}"/>'.format(*m) for m in members
        )
        text += tags({"type": "restriction"} | own) + "</relation>"
    return text + "</osm>"


@pytest.fixture
def town(save):
    return lambda **parts: robf.read_graph(save(extract(**parts), "town.osm"))


@pytest.mark.parametrize(
    ("own", "forth", "back"),
    [
        ({}, True, True),
        ({"oneway": "yes"}, True, False),
        ({"oneway": "-1"}, False, True),
        ({"junction": "roundabout"}, True, False),
        ({"highway": "motorway"}, True, False),
        ({"highway": "motorway", "oneway": "no"}, True, True),
        ({"highway": "footway"}, False, False),
        ({"access": "no"}, False, False),
        ({"access": "no", "motor_vehicle": "yes"}, True, True),
        ({"vehicle": "yes", "motorcar": "private"}, False, False),
    ],
)
def test_tags_say_which_ways_a_car_may_drive(town, own, forth, back):
    graph = town(on_ways={25: own})
    assert (graph.has_edge(2, 5), graph.has_edge(5, 2)) == (forth, back)


@pytest.mark.parametrize(
    ("own", "forth", "back"),
    [
        ({"maxspeed": "36"}, 36, 36),
        ({"maxspeed": "20 mph"}, 32.187, 32.187),
        ({"maxspeed": "DE:urban"}, 50, 50),
        ({"maxspeed": "50", "maxspeed:backward": "20"}, 50, 20),
    ],
)
def test_the_time_is_at_the_speed_limit(town, own, forth, back):
    graph = nx.DiGraph(town(on_ways={25: own}))
    speeds = [
        3.6 * graph.edges[e]["length"] / graph.edges[e]["travel_time"] for e in ((2, 5), (5, 2))
    ]
    assert speeds == pytest.approx([forth, back], rel=1e-3)


def test_a_way_is_split_at_junctions_only_and_keeps_its_shape(town):
    graph = nx.DiGraph(town(ways={71: [1, 2, 3, 6, 99], 25: [2, 5]}))
    assert set(graph) == {1, 2, 5, 6}
    edge = graph.edges[2, 6]
    assert (edge["osmid"], edge["name"], round(edge["length"])) == (71, "Way 71", 222)
    assert "border cuts" in " ".join(graph.graph["notes"])


def test_no_car_passes_a_bollard(town):
    graph = town(on_nodes={2: {"barrier": "bollard"}})
    assert robf.shortest_path(graph, 1, 3).nodes == [1, 4, 5, 6, 3]


@pytest.mark.parametrize(
    ("restriction", "obeyed"),
    [
        ((12, [2], 23, {"restriction": "no_straight_on"}), True),
        ((12, [2], 25, {"restriction": "only_right_turn"}), True),
        ((12, [2], 23, {"restriction:motorcar": "no_straight_on"}), True),
        ((12, [2], 23, {"restriction": "no_straight_on", "except": "hgv"}), True),
        ((12, [2], 23, {"restriction": "no_straight_on", "except": "psv;motorcar"}), False),
        ((12, [2], 23, {"restriction:hgv": "no_straight_on"}), False),
        ((12, [2], 23, {"restriction:conditional": "no_straight_on @ (07:00-09:00)"}), False),
        ((12, [2], 999, {"restriction": "no_straight_on"}), False),
    ],
)
@pytest.mark.parametrize("method", ["exact", "cpsat", "average"])
def test_restrictions_bind_cars_as_their_tags_say(town, restriction, obeyed, method):
    route = robf.shortest_path(town(restrictions=[restriction]), 1, 3, method=method)
    assert len(route.edges) == (4 if obeyed else 2)


def test_a_restriction_by_way_of_a_street_bans_only_the_whole(town):
    slow = {way: {"maxspeed": "5"} for way in (14, 36)}
    graph = town(on_ways=slow, restrictions=[(12, [25], 56, {"restriction": "no_left_turn"})])
    assert robf.shortest_path(graph, 1, 6).nodes != [1, 2, 5, 6]
    assert robf.shortest_path(graph, 2, 6).nodes == [2, 5, 6]
    assert robf.shortest_path(graph, 1, 5).nodes == [1, 2, 5]


def test_a_u_turn_is_no_free_way_round_a_ban():
    graph = nx.Graph([(u, v, {"costs": [1, 1]}) for u, v in ("ab", "bc", "bd")])
    with pytest.raises(robf.Infeasible, match="u_turn"):
        robf.shortest_path(graph, "a", "c", turns=[("a", "b", "c")])
    route = robf.shortest_path(graph, "a", "c", turns=[("a", "b", "c")], u_turn=10)
    assert (route.nodes, route.value) == (list("abdbc"), 14)


@pytest.mark.parametrize("name", ["town.graphml", "town.json"])
def test_turns_survive_writing_and_bind_evaluate(town, tmp_path, name):
    graph = town(restrictions=[(12, [2], 23, {"restriction": "no_straight_on"})])
    robf.write_graph(graph, tmp_path / name)
    again = robf.read_graph(tmp_path / name)
    assert len(robf.shortest_path(again, 1, 3).edges) == 4
    with pytest.warns(robf.InputWarning, match="1, 2, 3"):
        assert robf.evaluate(again, [1, 2, 3]).value == inf
    with pytest.raises(robf.InputError, match="turn"):
        robf.write_graph(graph, tmp_path / "town.csv")


def test_penalties_come_from_tables_and_may_differ_by_scenario(save):
    roads = save("link_id,from_node_id,to_node_id,dry,wet\n7,1,2,1,1\n8,2,3,1,1\n9,1,3,5,9\n")
    turns = pd.DataFrame({"from": [1], "via": [2], "to": [3], "dry": [0], "wet": [4]})
    graph = robf.read_graph(roads, turns=turns)
    route = robf.shortest_path(graph, 1, 3)
    assert (
        route.scenario_costs == robf.evaluate(graph, route).scenario_costs == {"dry": 2, "wet": 6}
    )
    movements = save("mvmt_id,node_id,ib_link_id,ob_link_id,penalty\n1,2,7,8,20\n", "movement.csv")
    assert robf.shortest_path(robf.read_graph(roads, turns=movements), 1, 3).nodes == [1, 3]


def test_an_osmnx_graph_takes_its_turns_from_the_extract(save):
    import osmnx

    path = save(
        extract(restrictions=[(12, [2], 23, {"restriction": "no_straight_on"})]), "town.osm"
    )
    graph = osmnx.graph_from_xml(path, simplify=False)
    assert len(robf.shortest_path(graph, 1, 3, weight="length").edges) == 2
    assert len(robf.shortest_path(graph, 1, 3, weight="length", turns=path).edges) == 4


def test_readings_join_by_way_or_by_a_pair_of_nodes(save):
    path = save(extract(ways={71: [1, 2, 3]}, on_ways={71: {"maxspeed": "36"}}), "town.osm")
    by_way = save("way_id,period,speed_kph\n71,am,18\n", "ways.csv")
    by_nodes = save("1,2,18\n", "osrm.csv")
    values = [
        robf.shortest_path(robf.read_graph(path, observations=each), 1, 3).value
        for each in (by_way, by_nodes)
    ]
    assert values == pytest.approx([44.5, 33.4], abs=0.1)


def test_a_point_snaps_past_a_stub_that_is_cut_off(town):
    graph = town(ways={12: [1, 2], 25: [2, 5], 14: [1, 4], 36: [3, 6]})
    router = robf.Router(graph)
    route = router.route((0.00101, 0.0019), (0.0, 0.0))
    assert route.nodes[0] == router.nearest(0.00101, 0.0019) == 2
    assert route.snapped == pytest.approx((100, 0), abs=1)
    with pytest.warns(robf.InputWarning, match="556 m"):
        router.nearest(-0.005, 0)


@pytest.mark.parametrize("overlap", [0.3, 0.7])
def test_alternatives_rise_in_h_and_really_differ(overlap):
    graph = demo_city(15).to_graph()
    routes = robf.Router(graph).alternatives(
        "depot", "harbour", count=4, overlap=overlap, alpha=0.6
    )
    assert len(routes) == 4
    assert routes[0].value == robf.shortest_path(graph, "depot", "harbour", alpha=0.6).value
    for earlier, later in combinations(routes, 2):
        lengths = {edge: sum(graph.edges[edge]["costs"]) for edge in later.edges}
        assert sum(lengths.get(edge, 0) for edge in earlier.edges) <= overlap * sum(
            lengths.values()
        )
        assert earlier.value <= later.value == pytest.approx(robf.evaluate(graph, later).value)


def test_one_command_leads_from_an_extract_to_a_map(command, save, tmp_path):
    ends = ["--from", "0.001,0", "--to", "0,0.002", "--alternatives", 2]
    code, output, _ = command(
        "route", save(extract(), "town.osm"), *ends, "--json", "--report", tmp_path / "m.html"
    )
    assert (code, len(json.loads(output)["alternatives"])) == (0, 2)
    assert "Way 56" in (tmp_path / "m.html").read_text()

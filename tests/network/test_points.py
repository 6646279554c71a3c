"""Points lie on roads, and streets have names."""

import pickle

import networkx as nx
import pytest
from extracts import STREET, extract, point, restriction, way

import robf_graphs as robf

ONE_WAY = STREET | {"oneway": "yes"}
BLOCK = {1: (0, 0), 2: (1000, 0), 3: (1000, 500), 4: (0, 500)}


@pytest.fixture
def town(save):
    return lambda *parts: robf.Router(robf.read_network(save(extract(*parts), "town.osm")))


@pytest.fixture
def block(town):
    """A one-way High Street, and a two-way Back Lane round the block."""
    high = way(1, [1, 2], ONE_WAY | {"name": "High Street"})
    return town(BLOCK, high, way(2, [2, 3, 4, 1], STREET | {"name": "Back Lane"}))


def near(value):
    return pytest.approx(value, abs=0.3)


def test_two_points_on_one_edge_are_their_share_apart(block):
    route = block.route(point(200, -30), point(700, 0))
    assert (route.value, route.length, route.nodes) == (near(50), near(500), [])
    assert [edge[:2] for edge in route.edges] == [(1, 2)]
    assert route.snapped == near((30, 0))
    assert route.snapped[0].share == pytest.approx(0.2, abs=1e-3)
    ends = [*route.geometry[0], *route.geometry[-1]]
    assert ends == pytest.approx([*point(200, 0), *point(700, 0)], abs=1e-6)


def test_a_point_behind_on_a_one_way_street_is_reached_round_the_block(block):
    route = block.route(point(700, 0), point(200, 0))
    assert (route.value, route.nodes, len(route.edges)) == (near(250), [2, 1], 3)
    assert robf.evaluate(block, route).value == pytest.approx(route.value)
    assert pickle.loads(pickle.dumps(route)).to_dict() == route.to_dict()


def test_snapping_to_nodes_can_still_be_asked_for(block):
    ends = point(200, 0), point(900, 0)
    assert block.route(*ends, snap="node").nodes == [1, 2]
    assert robf.Router(block, snap="node").route(*ends).value == near(100)
    with pytest.raises(robf.InputError, match='"road" or "node"'):
        block.route(*ends, snap="edge")


def test_every_kind_of_query_agrees_on_points(block):
    points = [point(100, 0), point(700, 0), point(400, 500)]
    legs = [block.route(*ends).value for ends in zip(points, [*points[1:], points[0]], strict=True)]
    assert legs == near([60, 140, 100])
    assert block.matrix(points).value[[0, 1, 2], [1, 2, 0]] == pytest.approx(legs)
    assert next(block.routes([points[:2]])).value == pytest.approx(legs[0])
    assert block.alternatives(*points[:2])[0].value == pytest.approx(legs[0])
    assert [leg.value for leg in block.route(*points[::2], via=points[1:2]).legs] == near(legs[:2])
    assert robf.tour(block, points).length == pytest.approx(3000, abs=1)


def test_a_street_that_is_cut_off_serves_if_it_holds_both_points(town):
    router = town(BLOCK | {5: (200, 100), 6: (600, 100)}, way(1, [1, 2, 3, 4, 1]), way(2, [5, 6]))
    assert router.route(point(250, 100), point(550, 100)).value == near(30)
    outward = router.route(point(250, 100), point(900, 0))
    assert (outward.value, outward.snapped[0]) == (near(65), near(100))


@pytest.mark.parametrize("tags", [{"tunnel": "yes"}, {"highway": "motorway"}])
def test_a_surface_street_is_preferred_when_it_is_about_as_near(town, tags):
    nodes = {1: (0, 0), 2: (1000, 0), 3: (100, 100), 4: (900, 100)}
    router = town(nodes, way(1, [1, 2], STREET | tags), way(2, [1, 3, 4, 2]))
    assert router.route(point(500, 45), 2).snapped[0] == near(55)
    assert router.route(point(500, 5), 2).snapped[0] == near(5)


def test_a_point_far_from_every_road_is_in_doubt_and_then_refused(block):
    with pytest.warns(robf.InputWarning, match="700 m"):
        block.route(point(500, -700), 2)
    with pytest.raises(robf.InputError, match="swapped"):
        block.route(point(500, 0)[::-1], 2)


def test_a_drive_round_a_crescent_is_no_u_turn(town):
    nodes = {1: (0, 0), 2: (100, 0), 3: (100, 100), 4: (300, 0), 5: (200, -50), 6: (200, 50)}
    ways = [[1, 2], [2, 3], [2, 5, 4], [4, 6, 2], [4, 7]]
    router = town(
        nodes | {7: (400, 0)},
        *(way(number, each, ONE_WAY) for number, each in enumerate(ways, start=1)),
        restriction(1, 2, 2, {"restriction": "no_left_turn"}),
    )
    assert router.route(1, 3).nodes == [1, 2, 4, 2, 3]


def test_a_stop_may_be_made_on_a_later_pass():
    graph = nx.DiGraph([(*arc, {"costs": [1]}) for arc in ("as", "sb", "bd", "ds", "sd", "dt")])
    route = robf.shortest_path(graph, "a", "t", via=["s"], turns=[tuple("asd"), tuple("bdt")])
    assert [leg.nodes for leg in route.legs] == [list("asbds"), list("sdt")]


def test_a_street_is_found_by_its_name(block):
    (high,) = block.find("high STREET")
    assert (high.name, high) == ("High Street", pytest.approx(point(500, 0), abs=1e-6))
    assert block.find("Bakc Lane")[0].name == "Back Lane"
    assert block.find("Harbour") == []
    assert block.route(high, 2).value == near(50)

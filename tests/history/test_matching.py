"""Matching GPS traces to the roads."""

from datetime import datetime, timedelta
from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import robf_graphs as robf

START = datetime(2025, 3, 3, 8)
DEGREE = 111_195  # metres. The grid lies near the equator


def grid(**rules):
    """Two-way streets 200 m apart, driven at 10 m/s. The junction (x, y) is named "xy"."""
    graph = nx.DiGraph(crs="epsg:4326", **rules)
    for x, y in np.ndindex(6, 6):
        graph.add_node(f"{x}{y}", x=1 + 200 * x / DEGREE, y=1 + 200 * y / DEGREE)
    for (x, y), (u, v) in nx.grid_2d_graph(6, 6).to_directed().edges:
        graph.add_edge(f"{x}{y}", f"{u}{v}", travel_time=20.0, length=200.0)
    return graph


def trace(way, every=10, noise=5, stay=None):
    """Along some junctions. `stay` is the position of one, and the seconds spent at it."""
    corners = [(200 * int(name[0]), 200 * int(name[1])) for name in way.split()]
    clocks = [20 * step for step in range(len(corners))]
    if stay:
        corners.insert(stay[0], corners[stay[0]])
        clocks = clocks[: stay[0] + 1] + [clock + stay[1] for clock in clocks[stay[0] :]]
    seconds = np.arange(3, clocks[-1], every)
    random = np.random.default_rng(0)
    lon, lat = (
        1 + (np.interp(seconds, clocks, axis) + random.normal(0, noise, len(seconds))) / DEGREE
        for axis in np.transpose(corners)
    )
    return pd.DataFrame(
        {"trace": 1, "timestamp": START + pd.to_timedelta(seconds, "s"), "lat": lat, "lon": lon}
    )


def edges(way):
    return list(pairwise(way.split()))


WAY = "00 10 20 21 22 32 42 43 44"


def test_a_trace_gives_its_edges_and_when_each_was_entered():
    (found,) = robf.match(grid(), trace(WAY))
    assert (found.trace, found.edges, found.unmatched, found.stops) == (1, edges(WAY), [], [])
    seconds = [(each - START).total_seconds() for each in found.times]
    assert seconds == pytest.approx([3, *range(20, 141, 20), 153], abs=2)


def test_two_way_edges_are_named_in_the_direction_of_travel():
    back = " ".join(WAY.split()[::-1])
    assert robf.match(grid().to_undirected(), trace(back))[0].edges == edges(back)


def test_jumps_repeats_and_disorder_change_nothing():
    points = trace(WAY)
    points.loc[4, "lat"] += 0.5
    points.loc[8, ["lat", "lon"]] = 0
    points.loc[11, "lon"] += 170 / DEGREE
    matches = robf.match(grid(), pd.concat([points, points[:3]]).sample(frac=1, random_state=0))
    assert matches[0].edges == edges(WAY)
    assert matches.notes == [
        "Points left out, at (0, 0), or not on the globe: 1.",
        "Points left out, as jumps: 1.",
    ]


def test_drift_while_standing_drives_nowhere_and_a_delivery_is_no_jam():
    points = trace(WAY, noise=10, stay=(4, 600))
    (found,) = robf.match(grid(), points)
    assert found.edges == edges(WAY)
    ((arrive, leave),) = found.stops
    assert abs(leave - arrive - timedelta(0, 600)) < timedelta(0, 25)

    days = [points.assign(timestamp=points.timestamp + timedelta(day)) for day in range(12)]
    history = robf.read_history(grid(), traces=pd.concat(days))
    assert history.num_journeys == 24
    trip = history.trip("00", "44", depart="2025-03-17 08:00", on_time=0.8)
    assert trip.typical == pytest.approx(160, rel=0.15)


def test_between_far_points_it_keeps_to_one_way_streets_and_turn_bans():
    points = trace("00 10 20 21 22 32 42", noise=0).iloc[[0, 1, 10, 11]]
    graph = grid(turn_rules=[{"nodes": ["10", "11", "12"]}, {"nodes": ["10", "11", "21"]}])
    graph.remove_edges_from([("21", "31"), ("20", "30")])
    assert robf.match(graph, points)[0].edges == edges("00 10 20 21 22 32 42")
    graph.remove_edge("20", "21")
    driven = " ".join(tail for tail, _ in robf.match(graph, points)[0].edges)
    assert driven.endswith("32") and not any(ban in driven for ban in ("10 11 12", "10 11 21"))


def test_a_piece_that_fits_no_road_is_reported_and_not_forced_onto_one():
    graph = grid()
    graph.remove_edges_from([("20", "21"), ("21", "22")])  # they are now one-way, against the trace
    (found,) = robf.match(graph, trace(WAY, noise=1))
    assert [piece.edges for piece in found.pieces] == [edges("00 10 20"), edges("22 32 42 43 44")]
    ((first, last),) = found.unmatched
    assert START + timedelta(0, 30) < first < last < START + timedelta(0, 90)
    assert found.edges == found.pieces[1].edges


def test_gpx_is_read_and_a_trace_of_one_point_has_no_edges(save):
    def track(name, rows):
        points = (
            f'<trkpt lat="{r.lat}" lon="{r.lon}"><time>{r.timestamp.isoformat()}Z</time></trkpt>'
            for r in rows.itertuples()
        )
        return f"<trk><name>{name}</name><trkseg>{''.join(points)}</trkseg></trk>"

    tracks = track("whole", trace(WAY)) + track("dot", trace(WAY)[:1])
    path = save(f'<gpx xmlns="http://www.topografix.com/GPX/1/1">{tracks}</gpx>', "van.gpx")
    found = [(each.trace, each.edges) for each in robf.match(grid(), path)]
    assert found == [("van.gpx: whole", edges(WAY)), ("van.gpx: dot", [])]
    with pytest.raises(robf.InputError, match=r"cut\.gpx.*no valid GPX"):
        robf.match(grid(), save(f"<gpx>{tracks[:90]}", "cut.gpx"))


def test_traces_on_another_map_are_refused():
    with pytest.raises(robf.InputError, match="Is it the right map"):
        robf.match(grid(), trace(WAY).assign(lat=50.0))


def test_all_the_real_traces_of_porto_go_through_as_connected_routes(data):
    matches = robf.match(data / "osm" / "porto.osm.pbf", data / "vehicles" / "porto-traces.csv.gz")
    assert len(matches) == 999 and sum(bool(each.edges) for each in matches) > 975
    pieces = [piece for each in matches for piece in each.pieces]
    assert all(a[1] == b[0] for piece in pieces for a, b in pairwise(piece.edges))
    assert all(piece.times == sorted(piece.times) for piece in pieces)


def test_a_point_keeps_all_its_candidates_however_many_roads_are_nearer():
    """Sixty private drives lie between the street and the points, and lead nowhere."""
    graph = grid()
    for number in range(60):
        for end, x in (("a", 170), ("b", 630)):
            graph.add_node(f"{end}{number}", x=1 + x / DEGREE, y=1 + (12 + number / 20) / DEGREE)
        graph.add_edge(f"a{number}", f"b{number}", travel_time=46.0, length=460.0)
    points = trace("00 10 20 30 40", noise=0)
    (found,) = robf.match(graph, points.assign(lat=points.lat + 13 / DEGREE))
    assert (found.edges, found.unmatched) == (edges("00 10 20 30 40"), [])


def test_a_journey_may_leave_a_junction_by_any_of_a_hundred_roads():
    links = pd.DataFrame({"source": "hub", "target": [f"n{i}" for i in range(100)], "time_s": 60})
    departs = pd.date_range(START, periods=100, freq="5min")
    log = links[["source", "target"]].assign(depart=departs, duration_s=90)
    assert robf.read_history(links, journeys=log).num_journeys == 100

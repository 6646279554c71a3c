"""Stops as users keep them, and other tools' files by their specifications."""

import json

import geopandas as gpd
import pandas as pd
import polars as pl
import pytest
from extracts import extract, point, way

import robf_graphs as robf

NAMES = ["Depot", "Mill", "Shop"]
POINTS = [point(100, 0), point(900, 0), point(400, 0)]
RECORDS = [{"name": n, "lat": lat, "lon": lon} for n, (lat, lon) in zip(NAMES, POINTS, strict=True)]
FRAME = pd.DataFrame(RECORDS)
LAYER = gpd.GeoDataFrame(
    FRAME[["name"]], geometry=gpd.points_from_xy(FRAME.lon, FRAME.lat), crs=4326
)


@pytest.fixture
def street(save):
    nodes = {1: (0, 0), 2: (500, 0), 3: (1000, 0)}
    return save(extract(nodes, way(1, [1, 2]), way(2, [2, 3])), "town.osm")


@pytest.fixture
def router(street):
    return robf.Router(robf.read_network(street))


@pytest.mark.parametrize(
    "form",
    [
        lambda save: RECORDS,
        lambda save: FRAME,
        lambda save: pl.DataFrame(RECORDS),
        lambda save: FRAME.rename(columns={"lon": "x", "lat": "y"}),
        lambda save: FRAME.assign(id=[3, 2, 1]),
        lambda save: LAYER,
        lambda save: LAYER.to_crs(25832),
        lambda save: json.loads(LAYER.to_json()),
        lambda save: save(LAYER.to_json(), "stops.geojson"),
        lambda save: save(FRAME.to_csv(index=False, sep=";", decimal=","), "stops.csv"),
    ],
)
@pytest.mark.filterwarnings("ignore::robf_graphs.InputWarning")
def test_stops_keep_their_places_and_names_in_any_form(router, save, form):
    tour = robf.tour(router, form(save), closed=False)
    assert (tour.order, tour.value) == (["Depot", "Shop", "Mill"], pytest.approx(80, abs=0.1))
    assert router.matrix(form(save)).sources == NAMES


def test_names_reach_every_output(command, street, save, tmp_path):
    stops = save(FRAME.to_csv(index=False), "stops.csv")
    files = ["--report", tmp_path / "tour.html", "--geojson", tmp_path / "tour.geojson"]
    outputs = [command("tour", street, "--stops", stops, *more)[1] for more in (files, ["--json"])]
    command("matrix", street, "--sources", stops, "--output", tmp_path / "matrix.csv")
    outputs += [
        (tmp_path / name).read_text() for name in ("tour.html", "tour.geojson", "matrix.csv")
    ]
    assert all(name in output for name in NAMES for output in outputs)


def test_a_column_that_is_not_used_is_named(router):
    with pytest.warns(robf.InputWarning, match="latest"):
        robf.tour(router, FRAME.assign(latest="09:00"))


def test_a_stop_without_coordinates_is_named_by_its_line(router, save):
    with pytest.raises(robf.InputError, match="line 3"):
        robf.tour(router, save("name,lat,lon\nDepot,50,8\nShop,,\n", "stops.csv"))


@pytest.mark.filterwarnings("ignore::robf_graphs.InputWarning")
def test_a_pairs_own_ids_do_not_displace_its_coordinates(router):
    row = dict(
        zip(("from_lat", "from_lon", "to_lat", "to_lon"), (*POINTS[0], *POINTS[1]), strict=True)
    )
    pairs = pd.DataFrame([{"from_id": 1, "to_id": 2} | row])
    assert next(router.routes(pairs)).value == pytest.approx(80, abs=0.1)


def test_geojson_needs_no_name(save):
    feature = {
        "type": "Feature",
        "properties": {"source": 1, "target": 2, "travel_time": 5},
        "geometry": {"type": "LineString", "coordinates": [[15, 48], [15.01, 48]]},
    }
    path = save(json.dumps({"type": "FeatureCollection", "features": [feature]}), "roads.geojson")
    assert robf.shortest_path(robf.read_graph(path), 1, 2).value == 5


def test_gmns_has_uses_missing_values_and_penalties_in_seconds(save):
    links = save(
        "link_id,from_node_id,to_node_id,directed,time_min,toll,allowed_uses\n"
        '1,1,2,1,2,NaN,auto\n2,2,3,1,2,NaN,NaN\n3,1,3,1,1,0,"walk, bike"\n',
        "link.csv",
    )
    movements = save("mvmt_id,node_id,ib_link_id,ob_link_id,penalty\n1,2,1,2,30\n", "movement.csv")
    graph = robf.read_graph(links, scenarios="time_min", turns=movements)
    assert robf.shortest_path(graph, 1, 3).value == 4.5

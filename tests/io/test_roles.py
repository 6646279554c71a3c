"""Sure, in doubt, or wrong: each kind of misreading, under names that no list holds."""

import json
import warnings

import geopandas
import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import polars
import pyarrow
import pytest
from shapely import LineString

import robf_graphs as robf

pytestmark = pytest.mark.filterwarnings("error::robf_graphs.InputWarning")


def value(source, start=1, end=3, **options):
    return robf.shortest_path(robf.read_graph(source, **options), start, end).value


SURE = {
    "coordinates": ("source,target,cost,start_lon,start_lat\n1,2,5,13.1,52.1\n2,3,7,13.2,52.2", 12),
    "capacity": ("u,v,time_am,time_pm,capacity_ab,lanes\n1,2,1,2,1800,2\n2,3,1,2,900,1", 4),
    "spread": ("source,target,tt_mean,tt_std,n\n1,2,5,9,30\n2,3,7,9,40", 12),
    "variance": ("source,target,am,am_variance\n1,2,5,25\n2,3,7,36", 12),
    "its own spread": ("source,target,time,time_sd\n1,2,5,9\n2,3,7,9", 12),
    "a range": ("source,target,time,time_min,time_max\n1,2,5,4,6\n2,3,7,6,9", 15),
    "a standard tariff": ("source,target,std,express\n1,2,5,1\n2,3,7,1", 12),
    "way back": ("source,target,cost,reverse_cost\n2,1,50,4\n2,3,1,-1", 5),
    "pairs": ("a_node,b_node,time_ab,time_ba\n2,1,50,4\n2,3,1,", 5),
    "gephi": ("Source,Target,Type,dry,wet\n2,1,Undirected,1,2\n2,3,Directed,1,2", 4),
    "two spellings": ("source,target,cost\n1,2.0,5\n２,3,7", 12),
    "durations": ("source,target,duration\n1,2,00:01:30\n2,3,00:00:30", 120),
    "markers": ("u,v,period,travel_time\n1,3,am,100\n1,3,am,-1", 100),
    "one day twice": ("u,v,date,time\n1,2,2025-03-31,1\n2,3,31.03.2025,2", 3),
    "header again": ("source,target,cost\n" + "7,8,1\n" * 3000 + "source,target,cost\n1,3,4", 4),
}


@pytest.mark.parametrize("kind", SURE)
def test_what_is_sure_is_read_rightly_and_in_silence(save, kind):
    text, expected = SURE[kind]
    assert value(save(text)) == expected


DOUBTFUL = {
    "a stray column": ("source,target,travel_time,zebras\n1,2,10,0\n2,3,10,1", "travel_time"),
    "a long table": ("u,v,sky,time\n1,2,clear,1\n1,2,grey,5\n2,3,clear,1\n2,3,grey,5", "sky"),
    "two measures": ("u,v,am_time,pm_time,am_load,pm_load\n1,2,1,2,30,9\n2,3,1,2,20,8", "am_load"),
    "two units": ("u,v,am_s,pm_min\n1,2,60,2\n2,3,70,3", "units differ"),
    "one cost twice": ("u,v,cost,cost_s\n1,2,0.01,20\n2,3,0.02,30", "cost_s"),
    "a flag for both ways": ("u,v,two_way,am\n1,2,1,5\n2,3,0,6", "direction_column"),
    "a total": ("u,v,am,pm,total\n1,2,1,2,3\n2,3,4,5,9", "sum of the others"),
    "letter case": ("source,target,cost\n1,Mill,1\nmill,3,1\n1,3,9", "spelling"),
    "a high marker": ("u,v,period,time\n1,3,a,10\n1,3,b,12\n1,3,c,9999", "missing"),
}


@pytest.mark.parametrize("kind", DOUBTFUL)
def test_what_is_in_doubt_warns_and_strict_refuses(save, command, kind):
    text, word = DOUBTFUL[kind]
    with pytest.warns(robf.InputWarning, match=word):
        robf.read_graph(save(text))
    with pytest.raises(robf.InputError, match=word):
        robf.read_graph(save(text), strict=True)
    code, output, errors = command("inspect", save(text), "--json")
    assert code == 0 and word in errors and word in json.loads(output)["warnings"][0]
    assert command("inspect", save(text), "--strict")[0] == 2


@pytest.mark.parametrize("cost", ["minutes", "cost", "value"])
def test_a_long_table_with_numbered_periods_is_told_the_option_that_reads_it(save, cost):
    path = save(f"u,v,wave,{cost}\n1,2,1,1\n1,2,2,9\n2,3,1,2\n2,3,2,8")
    with pytest.warns(robf.InputWarning) as doubts:
        robf.read_graph(path)
    assert 'period_column="wave"' in str(doubts[-1].message)
    assert value(path, period_column="wave") == 17


@pytest.mark.parametrize("suffix", ["csv", "parquet", "json", "graphml"])
@pytest.mark.parametrize("scenarios", ["mean,std,n", "am_time,am_load,variance", "am,pm,total"])
def test_scenarios_with_doubtful_names_come_back_as_written(save, tmp_path, scenarios, suffix):
    graph = robf.read_graph(save(f"u,v,{scenarios}\n1,2,1,2,3\n2,3,4,5,9"), scenarios=scenarios)
    robf.write_graph(graph, tmp_path / f"out.{suffix}")
    assert robf.read_graph(tmp_path / f"out.{suffix}").graph["scenarios"] == scenarios.split(",")


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("source,target,peak_kmh,night_kmh\n1,3,30,50", "speed"),
        ('source,target,name,cost\n1,2,"Mill,1\n2,3,Hill,1\n3,4,Dale",1', "quote"),
        (",x,y,Total\nA,1,9,10\nB,8,1,9", "sum of the others"),
        (",x,y\nA,1,9\nB,8,\nGrand Total,9,9", "sum of the others"),
    ],
)
def test_what_is_wrong_is_refused_with_its_cause(save, text, word):
    with pytest.raises(robf.InputError, match=word):
        robf.read_graph(save(text))


def test_a_row_of_probabilities_is_no_item(save):
    with pytest.raises(robf.InputError, match=r"line 2.*evidence"):
        robf.read_items(save("item,sun,rain\nProbability,0.3,0.7\nices,9,0"))
    assert "chance" in robf.read_items(save("item,sun,rain\nchance,3,4\nices,9,0"))


@pytest.mark.parametrize(
    ("flag", "expected"), [("banned,t", 5), ("banned,f", 2), ("permitted,yes", 2), ("legal,0", 5)]
)
def test_a_flag_says_whether_a_turn_is_banned(save, flag, expected):
    turns = save("from,via,to,{}\n1,2,3,{}".format(*flag.split(",")), "turns.csv")
    assert value(save("u,v,cost\n1,2,1\n2,3,1\n1,3,5"), turns=turns) == expected


@pytest.mark.parametrize(
    ("flag", "word"), [("erlaubt,yes", "may say which"), ("banned,ja", "neither true")]
)
def test_a_flag_on_turns_is_not_guessed_at(save, flag, word):
    turns = save("from,via,to,{}\n1,2,3,{}".format(*flag.split(",")), "turns.csv")
    with pytest.raises(robf.InputError, match=word):
        value(save("u,v,cost\n1,2,1\n2,3,1\n1,3,5"), turns=turns, strict=True)


def test_inspect_gives_each_columns_role_and_why(command, save):
    roles = json.loads(command("inspect", save(SURE["way back"][0]), "--json")[1])["roles"]
    assert [roles[name]["role"] for name in ("source", "cost", "reverse_cost")] == [
        "end",
        "cost",
        "cost for the way back",
    ]


def test_a_merged_edge_joins_by_any_of_its_ways(save):
    graph = nx.MultiDiGraph([(1, 3, {"osmid": [71, 72], "length": 1000.0})])
    assert value(graph, observations=save("way,period,speed_kph\n72,am,36\n")) == 100


def test_merged_cells_are_filled_and_unsaved_formulas_refused(tmp_path):
    book = openpyxl.Workbook()
    for row in (["source", "target", "cost"], [1, 2, 9], [None, 3, 4]):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(path := tmp_path / "roads.xlsx")
    assert value(path) == 4
    book.active["C3"] = "=2+2"
    book.save(path)
    with pytest.raises(robf.InputError, match="formula"):
        value(path)


def test_a_matrix_of_agents_and_points_as_pairs(command, save, tmp_path):
    assert (
        json.loads(command("assign", save("crew,roof,wall\nred,1,5\nblue,4,2\n"), "--json")[1])[
            "value"
        ]
        == 3
    )
    nodes = save("node,lat,lon\n1,40.70,-74.01\n3,40.71,-74.01\n", "nodes.csv")
    pairs = save("from_lat,from_lon,to_lat,to_lon\n40.7001,-74.01,40.71,-74.01\n", "pairs.csv")
    command(
        "batch",
        save("u,v,cost\n1,3,7\n"),
        pairs,
        "--nodes",
        nodes,
        "--output",
        tmp_path / "r.parquet",
    )
    rows = pd.read_parquet(tmp_path / "r.parquet")[["target", "value"]].values.tolist()
    assert rows == [[3, pytest.approx(0.99 * 7)]]
    assert not list(tmp_path.glob("*partial*"))


def test_geojson_is_cut_at_the_antimeridian(command, save, tmp_path):
    nodes = save("node,lat,lon\n1,-16.8,179.999\n3,-16.8,180.001\n", "nodes.csv")
    command(
        "route",
        save("u,v,cost\n1,3,7\n"),
        "--from",
        1,
        "--to",
        3,
        "--nodes",
        nodes,
        "--geojson",
        tmp_path / "r.json",
    )
    lines = json.loads((tmp_path / "r.json").read_text())["features"][0]["geometry"]["coordinates"]
    assert [[round(x, 3) for x, _ in line] for line in lines] == [[179.999, 180], [-180, -179.999]]


def saved_forms(frame, folder):
    """One network in every format, as people save it."""
    yield from (
        frame,
        frame.set_index(["source", "target"]),
        polars.from_pandas(frame),
        pyarrow.table(frame),
    )
    long = frame.melt(["source", "target"], var_name="period", value_name="travel_time")
    graph = nx.from_pandas_edgelist(frame, edge_attr=True, create_using=nx.DiGraph)
    lines = [
        LineString([(5e5 + 90 * v, 6e6 + v * v) for v in ends])
        for ends in frame[["source", "target"]].values
    ]
    layer = geopandas.GeoDataFrame(frame, geometry=lines, crs="EPSG:25832")
    yield from (long, graph, layer)
    writers = {
        "index.csv": frame.to_csv,
        "german.csv": lambda path: frame.to_csv(
            path, sep=";", decimal=",", index=False, encoding="utf-8-sig"
        ),
        "floats.tsv.gz": lambda path: frame.astype(float).to_csv(path, sep="\t", index=False),
        "long.csv": lambda path: long.sample(frac=1, random_state=0).to_csv(path, index=False),
        "roads.xlsx": frame.to_excel,
        "roads.parquet": frame.to_parquet,
        "geo.parquet": layer.to_parquet,
        "roads.graphml": lambda path: nx.write_graphml(graph, path),
        "roads.json": lambda path: path.write_text(
            json.dumps(nx.node_link_data(graph, edges="links"))
        ),
        "roads.gpkg": layer.to_file,
        "roads.shp": layer.to_file,
        "roads.geojson": layer.to_crs(4326).to_file,
    }
    writers |= {
        f"ours.{end}": lambda path: robf.write_graph(robf.read_graph(frame), path)
        for end in ("csv", "parquet", "json", "graphml")
    }
    for name, write in writers.items():
        with warnings.catch_warnings(action="ignore"):
            write(folder / name)
        yield folder / name


@pytest.mark.parametrize("seed", range(4))
def test_every_format_gives_the_same_answer(seed, tmp_path):
    random = np.random.default_rng(seed)
    ends = sorted(
        {(v, v + 1) for v in range(1, 12)}
        | {(u, v) for u, v in random.integers(1, 13, (30, 2)).tolist() if u != v}
    )
    frame = pd.DataFrame(ends, columns=["source", "target"])
    frame[["dry", "rain", "snow"]] = random.uniform(5, 60, (len(frame), 3)).round(2)
    graph = nx.from_pandas_edgelist(frame, edge_attr=True, create_using=nx.DiGraph)
    paths = nx.all_simple_paths(graph, 1, 12)
    expected = min(
        max(nx.path_weight(graph, path, k) for k in ("dry", "rain", "snow")) for path in paths
    )
    for form in saved_forms(frame, tmp_path):
        assert value(form, 1, 12) == pytest.approx(expected), form


def test_lines_without_node_columns_join_at_their_ends():
    lines = [
        LineString([(5e5, 6e6), (500050, 6000040), (500100, 6e6)]),
        LineString([(500100, 6e6), (500200, 6e6)]),
    ]
    graph = robf.read_graph(geopandas.GeoDataFrame({"minutes": [2, 3]}, geometry=lines, crs=25832))
    ends = geopandas.points_from_xy([5e5, 500200], [6e6, 6e6], crs=25832).to_crs(4326)
    assert robf.shortest_path(graph, *((point.y, point.x) for point in ends)).value == 5


def test_labels_are_kept_and_results_come_back_as_frames():
    gains = pd.DataFrame({"sun": [9, 0], "rain": [0, 5]}, index=["ices", "coats"])
    evidence = robf.Evidence.probability(pd.Series({"rain": 0.9, "sun": 0.1}))
    assert robf.selection(gains, 1, evidence, maximize=True).to_frame().item.tolist() == ["coats"]


def test_the_reference_data_is_read_without_a_warning(data):
    tntp = [path for path in data.glob("tntp/*") if "_net" in path.name]
    paths = [
        data / "manhattan/roads.csv",
        *tntp,
        *data.glob("osm/[km]*"),
        *data.glob("osmnx/*.graphml*"),
    ]
    paths += [path for path in data.glob("fronts/[ta]*.csv") if "front" not in path.name]
    assert all(robf.read_network(path).scenarios for path in paths) and len(paths) > 10

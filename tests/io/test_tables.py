"""Tables as people save them."""

import datetime
import gzip
from math import inf

import networkx as nx
import pytest
from samples import CLEAN, FORMS, workbook

import robf_graphs as robf
from robf_graphs.io.tables import columns

EDGES = [("São Paulo", "007", [1.5, 1200]), ("007", "NA", [2, inf])]


@pytest.fixture(autouse=True, params=["cell by cell", "in chunks"])
def both_parsers(request, monkeypatch):
    if request.param == "in chunks":
        monkeypatch.setattr(columns, "_FIRST_CHUNK", 1)
        monkeypatch.setattr(columns, "_CHUNK", 2)


def edges(path, **options):
    return list(robf.read_graph(path, **options).edges(data="costs"))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_table_reads_the_same(save, form):
    graph = robf.read_graph(save(FORMS[form]))
    assert list(graph.edges(data="costs")) == EDGES
    assert graph.graph["scenarios"] == ["dry", "rain"]


@pytest.mark.parametrize(
    ("ids", "nodes"),
    [
        (["1", "-2", "9223372036854775809"], [1, -2, 9223372036854775809]),
        (["5", "6", "1234567890123456789"], [5, 6, 1234567890123456789]),
        (["1", "2", "007"], ["1", "2", "007"]),
        (["1", "2", "1e5"], ["1", "2", "1e5"]),
        (["1", "2", "0x10"], ["1", "2", "0x10"]),
        (["nan", "1.0", "'s-Hertogenbosch"], ["nan", "1.0", "'s-Hertogenbosch"]),
    ],
)
def test_ids_are_integers_only_when_all_are_plain(save, ids, nodes):
    assert list(robf.read_graph(save("u,v,t\n{0},{1},1\n{1},{2},1\n".format(*ids)))) == nodes


def test_scenarios_and_ends_can_be_named(save):
    path = save("a,b,week_1,week_2,sat_1,length\nx,y,1,2,3,4\n")
    ends = {"source_column": "A", "target_column": "b"}
    assert edges(path, scenarios="week_*", **ends) == [("x", "y", [1, 2])]
    assert edges(path, scenarios=["length", "sat_1"], **ends) == [("x", "y", [4, 3])]
    with pytest.raises(robf.InputError, match=r"no columns for the two ends.*source_column"):
        edges(path)


def test_repeated_pairs_are_parallel_and_direction_can_be_stated(save):
    path = save("u,v,t\n1,2,5\n2,1,6\n")
    assert type(robf.read_graph(path)) is nx.DiGraph
    assert list(robf.read_graph(path, directed=False).edges) == [(1, 2, 0), (1, 2, 1)]
    mixed = save("u,v,directed,t\n1,2,true,5\n2,3,false,6\n")
    assert edges(mixed) == [(1, 2, [5]), (2, 3, [6]), (3, 2, [6])]


def test_a_workbooks_times_of_day_name_scenarios_as_they_look(save):
    path = save(
        workbook([["u", "v", datetime.time(8, 30), datetime.date(2024, 1, 5)], [1.0, 2, 3, 4]])
    )
    graph = robf.read_graph(path)
    assert (list(graph), graph.graph["scenarios"]) == ([1, 2], ["08:30", "2024-01-05"])


def test_a_doubt_is_settled_by_an_option(save):
    path = save("u;v;t\n1;2;1.234\n2;3;7\n")
    assert [edges(path, decimal=mark)[0][2] for mark in ".,"] == [[1.234], [1234]]
    assert (
        edges(save("u,v,t\nМосква,Тверь,1\n".encode("cp1251")), encoding="cp1251")[0][0] == "Москва"
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("inf", "n/a"), 'line 3, column "rain": "n/a" is not a number. Use "inf"'),
        (CLEAN.replace("inf", "nan"), 'line 3, column "rain": "nan" is not a number'),
        (CLEAN.replace("inf", "12 min"), 'line 3, column "rain": "12 min"'),
        (CLEAN.replace("inf", ""), 'line 3, column "rain": the cell is empty'),
        (CLEAN.replace(",inf", ""), 'line 3, column "rain": the cell is empty'),
        (CLEAN.replace("inf", "3,5"), "line 3: .*column 5, which has no name"),
        (CLEAN.replace("NA", ""), 'line 3, column "target": the cell is empty'),
        (CLEAN.replace("rain", "dry"), 'two columns are named "dry"'),
        ("u;v;t\n1;2;1.234\n2;3;7\n", 'line 2: "1.234" may mean 1.234 or 1234'),
        ("u;v;t\n1;2;1.5\n2;3;7,5\n", "line 3: .*different decimal marks"),
        ("u,v,t\nМосква,Тверь,1\n".encode("cp1251"), "line 2: .*encoding"),
        ("u,v,t\nŁódź,Wrocław,1\n".encode("cp1250"), "line 2: .*encoding"),
        ("u,v,length\n1,2,3\n", "no column holds costs"),
        ("u,v,speed_am,speed_pm\n1,2,30,40\n", "speeds are not costs"),
        ("u,v,t\n", "no rows"),
        ("", "empty"),
        (gzip.compress(CLEAN.encode())[:-12], "damaged"),
        (workbook([["u", "v", "t"], [1.2345678901234568e18, 1, 1]]), "lost digits"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_a_bad_table_names_the_place_and_the_cause(save, content, message):
    with pytest.raises(robf.InputError, match=f"roads.csv.*{message}"):
        robf.read_graph(save(content))


def test_item_tables_take_the_same_forms(save):
    path = save("Gains\r\n\r\nProject;low;high;\r\n007;1,5;-2;\r\nB;3;4;\r\n".encode("utf-16"))
    assert robf.read_items(path) == {"007": {"low": 1.5, "high": -2}, "B": {"low": 3, "high": 4}}
    with pytest.raises(robf.InputError, match='line 4: the item "a" is also in line 2'):
        robf.read_items(save("item,low\na,1\nb,2\na,3\n"))
    with pytest.raises(robf.InputError, match="Add a header"):
        robf.read_items(save("a,10,25\nb,2,3\n"))
    with pytest.raises(robf.InputError, match='line 4: "Total" is the sum'):
        robf.read_items(save("item,low\na,1\nb,2\nTotal,3\n"))
    assert robf.read_items(save("low,item\n1.5,a\n")) == {"a": {"low": 1.5}}

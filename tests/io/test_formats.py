"""GraphML, JSON, YAML, TNTP and DIMACS; writing; and what a hostile file may not do."""

import gzip
import json
import os
from contextlib import suppress
from math import inf

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import FORMS, TIMES

import robf_graphs as robf
from robf_graphs.io.tables import source

YAML = """\
Scenarios: [no, 8:30, 2024-01-05]
nodes: {007: {lat: 1.5, lon: 2.5}}
edges:
  - {From: 007, To: 010, costs: [1e-3, 2, .inf]}
  - [010, yes, 4, 5, 6]
evidence:
  focal_sets:
    - {scenarios: [no, 8:30], mass: 1}
"""
TNTP = """\
<NUMBER OF LINKS> 3
<FIRST THRU NODE> 3
<END OF METADATA>
~ tail head capacity length time b power ;
1 2 100 1 1 0.5 2 ;
2 3 100 1 1 0.5 2 ;
1 3 100 1 10 0.5 2 ;
"""
DIMACS = "c times\np sp 3 2\na 1 2 5\na 2 3 7\n"


def sample():
    graph = nx.MultiDiGraph(scenarios=["dry", "wet"])
    graph.add_edges_from([("a", "b", {"costs": [1.0, 2.5]}), ("a", "b", {"costs": [3.0, inf]})])
    return graph


def edges(graph):
    return list(graph.edges(data="costs"))


def test_graphml_from_networkx_has_an_attribute_for_each_scenario(tmp_path):
    graph = nx.Graph([(1, 2, {"dry": 1.5, "wet": 3, "length": 9.0, "name": "High St"})])
    nx.write_graphml(graph, tmp_path / "g.graphml")
    read = robf.read_graph(tmp_path / "g.graphml")
    assert (type(read), edges(read)) == (nx.Graph, [(1, 2, [1.5, 3])])
    assert edges(robf.read_graph(tmp_path / "g.graphml", scenarios="length", directed=True)) == [
        (1, 2, [9]),
        (2, 1, [9]),
    ]


@pytest.mark.parametrize(
    "text", ["[1.0, 2.5]", "(1, 2.5)", "[1.  2.5]", "1;2.5", "[np.float64(1.0), np.float64(2.5)]"]
)
def test_graphml_costs_may_be_a_list_saved_as_text(tmp_path, text):
    nx.write_graphml(nx.DiGraph([("a", "b", {"costs": text})]), tmp_path / "g.graphml")
    assert edges(robf.read_graph(tmp_path / "g.graphml")) == [("a", "b", [1, 2.5])]


@pytest.mark.parametrize("key", ["links", "edges"])
def test_node_link_json_from_networkx(save, key):
    path = save(json.dumps(nx.node_link_data(sample(), edges=key)).encode("utf-16"), "g.json")
    assert nx.utils.graphs_equal(robf.read_graph(path), sample())


def test_yaml_keeps_names_as_typed_and_holds_its_evidence(save, command):
    path = save(YAML, "g.yaml")
    graph = robf.read_graph(path)
    assert graph.graph["scenarios"] == ["no", "8:30", "2024-01-05"]
    assert edges(graph) == [("007", "010", [0.001, 2, inf]), ("010", "yes", [4, 5, 6])]
    assert graph.nodes["007"] == {"lat": 1.5, "lon": 2.5}
    assert robf.read_evidence(path, graph) == robf.Evidence({("no", "8:30"): 1})
    assert "H = 7," in command("route", path, "--from", "007", "--to", "yes")[1]


def test_tntp_scenarios_are_demand_levels_and_zones_are_not_crossed(save):
    save("From To Volume Cost\n1 2 100 0\n2 3 0 0\n1 3 200 0\n", "x_flow.tntp")
    graph = robf.read_graph(save(TNTP, "x_net.tntp"), demand=[0.5, 1])
    route = robf.shortest_path(graph, 1, 3)
    assert (route.nodes, route.scenario_costs) == ([1, 3], {"demand_0.5": 15, "demand_1.0": 30})


def test_dimacs_has_a_file_for_each_scenario(save, tmp_path):
    paths = [
        save(DIMACS, "dry.gr"),
        save(gzip.compress(b"p sp 3 2\na 2 3 9\na 1 2 6\n"), "wet.gr.gz"),
    ]
    graph = robf.read_graph(paths, nodes=save("v 1 -73530767 41085396\n", "n.co"))
    assert (graph.graph["scenarios"], edges(graph)) == (
        ["dry", "wet"],
        [(1, 2, [5, 6]), (2, 3, [7, 9])],
    )
    assert graph.nodes[1] == {"x": -73.530767, "y": 41.085396}
    save("a 1 2 5\na 1 3 7\n", "icy.gr")
    with pytest.raises(robf.InputError, match=r"only one has the arc \(1, 3\)"):
        robf.read_graph(tmp_path / "*.gr")


LAUGHS = "a: &a [x, x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"{b}: &{b} [{', '.join([f'*{a}'] * 10)}]\n"
    for a, b in zip("abcdefgh", "bcdefghi", strict=True)
)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("g.yaml", YAML + "edges: []\n", 'line 9: the key "edges" is repeated'),
        ("g.yaml", YAML.replace("Scenarios", "scenarioz"), 'line 1: .*Did you mean "scenarios"'),
        ("g.yaml", YAML.replace("costs", "cots"), 'line 4: .*Did you mean "costs"'),
        ("g.yaml", YAML.replace("5, 6", "5, six"), 'line 5.*"six"'),
        ("g.yaml", "edges: !!python/object/apply:os.getcwd []", "tag"),
        ("g.yaml", LAUGHS, "aliases expand past the limit"),
        ("g.yaml", "[" * 100_000, "nesting"),
        ("g.json", "[" * 100_000, "nesting"),
        ("g.json", '{"edges": [], "edges": []}', "repeated"),
        (
            "g.json",
            '{"edges": [{"source": 1, "costs": [1]}]}',
            "edge 1: it needs a source and a target",
        ),
        (
            "g.json",
            '{"edges": [{"source": 1, "target": 2, "costs": [NaN]}]}',
            r"edge \(1, 2\).*NaN",
        ),
        ("g.graphml", "<a>" * 100_000, "nesting"),
        ("g.graphml", '<!DOCTYPE g [<!ENTITY e "x">]><graphml>&e;</graphml>', "entities"),
        ("x_net.tntp", TNTP[:-22], "2 links, but states 3"),
        ("g.gr", DIMACS[:-8], "1 arcs, but states 2"),
        ("g.gr", DIMACS.replace("7", "x"), "line 4"),
        ("g.csv", "u,v," + ",".join(map("s{}".format, range(20_001))) + "\n1,2", "limit is 20,000"),
        ("g.csv.gz", gzip.compress(b"0" * 20_000_000), "line is longer"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "bytes",
)
def test_bad_and_hostile_files_are_refused_with_the_cause(save, name, content, message):
    with pytest.raises(robf.InputError, match=f"{name}.*{message}"):
        robf.read_graph(save(content, name))


def test_the_size_limit_counts_bytes_after_decompression(save, monkeypatch):
    monkeypatch.setattr(source, "MAX_TABLE_BYTES", 1_000_000)
    parts = gzip.compress(b"u,v,t\n" + b"1,2,3\n" * 200_000) + gzip.compress(b"1,2,3\n")
    with pytest.raises(robf.InputError, match="limit of 1 MB"):
        robf.read_graph(save(parts, "g.csv.gz"))


TRICKY = [
    "=cmd|'/c calc'!A1",
    "'=1",
    "007",
    "7",
    "-3",
    "NA",
    "a,b",
    'q"q',
    "x\ny",
    "@",
    "length",
    "source",
    "period",
    "cost",
]
texts = st.sampled_from(TRICKY) | st.text(st.characters(codec="utf-8"), min_size=1, max_size=5)


@st.composite
def graphs(draw):
    graph = draw(st.sampled_from([nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph]))()
    kind = draw(
        st.sampled_from(
            [st.integers(), texts, texts, st.tuples(st.integers(), texts) | st.integers()]
        )
    )
    nodes = draw(st.lists(kind, min_size=1, max_size=5, unique=True))
    names = draw(st.lists(texts, min_size=1, max_size=3, unique=True) | st.just([0, 1]))
    cost = st.floats(-1e100, 1e100) | st.sampled_from([inf, 1.234, 1000.0])
    graph.add_nodes_from(nodes)
    for _ in range(draw(st.integers(0, 6))):
        ends = [draw(st.sampled_from(nodes)) for _ in range(2)]
        graph.add_edge(*ends, costs=[draw(cost) for _ in names])
    graph.graph["scenarios"] = names
    return graph


@pytest.mark.parametrize("name", ["g.csv", "g.tsv.gz", "g.graphml", "g.json"])
@given(graph=graphs())
def test_a_written_graph_reads_back_equal(tmp_path, name, graph):
    try:
        robf.write_graph(graph, tmp_path / name)
    except robf.InputError:
        words = [*(node for node in graph if type(node) is not int), *graph.graph["scenarios"]]
        assert "sv" in name
        assert any(
            not str(w).isprintable() or str(w) != str(w).strip() or type(w) is tuple for w in words
        )
        return
    read = robf.read_graph(tmp_path / name)
    assert type(read) is type(graph)
    assert nx.utils.graphs_equal(read, graph)


def test_no_written_cell_is_a_formula(tmp_path):
    graph = nx.DiGraph([("=1+1", "@x", {"costs": [-1.0]})], scenarios=["+cmd"])
    robf.write_graph(graph, tmp_path / "g.csv")
    assert (tmp_path / "g.csv").read_text().split() == ["source,target,'+cmd", "'=1+1,'@x,-1"]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(save, tmp_path):
    path = save("precious")
    with pytest.raises(robf.InputError, match="would not read back"):
        robf.write_graph(nx.DiGraph([((0, 0), (0, 1), {"costs": [1]})]), path)
    assert (path.read_text(), os.listdir(tmp_path)) == ("precious", [path.name])


@pytest.mark.parametrize(
    "name",
    ["g.csv", "g.csv.gz", "g.xlsx", "long.csv", "g.graphml", "g.json", "g.yaml", "g.tntp", "g.gr"],
)
@given(
    damage=st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 9),
            st.binary(max_size=2) | st.text(',;"\n[]{}:<>-&*.0e ', max_size=3).map(str.encode),
        ),
        min_size=1,
        max_size=3,
    )
)
def test_a_damaged_file_gives_a_graph_or_an_input_error(save, tmp_path, name, damage):
    known = {
        "g.yaml": YAML,
        "g.tntp": TNTP,
        "g.gr": DIMACS,
        "g.xlsx": FORMS["xlsx"],
        "long.csv": TIMES,
    }
    if name in known:
        save(known[name], name)
    else:
        robf.write_graph(sample(), tmp_path / name)
    content = (tmp_path / name).read_bytes()
    for share, length, junk in damage:
        place = int(share * len(content))
        content = content[:place] + junk + content[place + length :]
    with suppress(robf.InputError):
        graph = robf.read_graph(save(content, name), fill="max")
        assert all(len(costs) == len(graph.graph["scenarios"]) for *_, costs in edges(graph))
        if name == "g.yaml":
            robf.read_evidence(tmp_path / name, graph)

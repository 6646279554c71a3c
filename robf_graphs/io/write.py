"""`write_graph`: CSV, GraphML and node-link JSON that read back equal."""

import csv
import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from robf_graphs.costs import check_costs
from robf_graphs.errors import InputError, located, quoted, strictly, warn
from robf_graphs.io.columns import names
from robf_graphs.io.columns.costing import check_costs_by_shape
from robf_graphs.io.columns.periods import PERIODS
from robf_graphs.io.columns.roles import assign, sure_scenarios
from robf_graphs.io.columns.spellings import unify
from robf_graphs.io.memory import as_network
from robf_graphs.io.options import FilePath, ReadOptions
from robf_graphs.io.tables.cells import as_text
from robf_graphs.io.tables.columns import Labels
from robf_graphs.io.tables.source import as_path, replacing
from robf_graphs.network.graph import (
    CLOSED_DURING,
    LOCAL_DURING,
    LOCAL_TRAFFIC,
    TIMED_TURN_RULES,
    TURN_RULES,
    Graph,
    Network,
    Weight,
    records,
)

_NOT_XML = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def write_graph(graph: Graph, path: FilePath, *, weight: Weight = "costs") -> None:
    """Save a graph as .csv, .tsv, .parquet, .graphml or .json, or with .gz. The write is atomic.

    `read_graph` gives back the same class of graph, nodes, edges, costs and scenario names. JSON
    and GraphML keep the other attributes too. A table keeps none, and refuses ids that it
    would change, and a graph with turn rules.

    Parameters
    ----------
    graph
        A NetworkX graph, or a network from `read_network`.
    path
        The file. Its suffix chooses the format.
    weight
        The edge attribute that holds K costs, or a list of K attributes.

    Examples
    --------
    >>> import networkx as nx, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_graph(nx.DiGraph([("a", "b", {"costs": [1, 2]})]), f"{folder}/roads.csv")
    ...     Path(folder, "roads.csv").read_text().split()
    ['source,target,0,1', 'a,b,1,2']
    """
    suffix = Path(as_path(path).name.lower().removesuffix(".gz")).suffix
    writers = {".csv": _csv, ".tsv": _tsv, ".graphml": _graphml, ".json": _json}
    writers[".parquet"] = _parquet
    if suffix not in writers:
        raise InputError(f"{path}: the name must end in {', '.join(writers)}, with or without .gz.")
    network = as_network(graph, weight, details=True)
    check_costs(network.costs, network.scenarios, network.describe, maximize=True)
    with located(str(path)), replacing(path) as file:
        writers[suffix](network, file)


def _refuse_what_no_table_holds(network: Network) -> None:
    if network.graph_data.get(TURN_RULES) or network.graph_data.get(TIMED_TURN_RULES):
        raise InputError(
            "a table cannot hold the bans and penalties of turns. Use .json or .graphml."
        )
    if any(network.node_data.get("no_through", ())):
        raise InputError("a table cannot mark the nodes that routes must not cross. Use .json.")
    for attribute in (LOCAL_TRAFFIC, CLOSED_DURING, LOCAL_DURING):
        if any(network.edge_data.get(attribute, ())):
            warn(f'a table does not keep "{attribute}", which routes obey. Use .json or .graphml.')


def _parquet(network: Network, file: Any) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    _refuse_what_no_table_holds(network)
    _cells(network.names, "node")
    lone = np.setdiff1d(np.arange(len(network.names)), [network.tails, network.heads])
    nodes = pa.array(network.names)
    blanks = [None] * len(lone)
    columns = {
        "source": nodes.take(np.r_[network.tails, lone]),
        "target": nodes.take(pa.array([*network.heads.tolist(), *blanks], pa.int32())),
    }
    if network.keys is not None:
        _cells(network.keys, "key")
        columns["key"] = [*network.keys, *blanks]
    if len(lone) or not network.directed:
        columns["directed"] = [network.directed] * len(columns["source"])
    for name, costs in zip(_scenario_cells(network, False), network.costs.T, strict=True):
        columns[name] = np.r_[costs, np.full(len(lone), np.nan)]
    parquet.write_table(pa.table(columns, metadata={"robf": "edges"}), file.buffer)


def _tsv(network: Network, file: IO[str]) -> None:
    _csv(network, file, "\t")


def _csv(network: Network, file: IO[str], delimiter: str = ",") -> None:
    nodes = _cells(network.names, "node")
    keys = network.keys
    _refuse_what_no_table_holds(network)
    lone = np.setdiff1d(np.arange(len(nodes)), [network.tails, network.heads]).tolist()
    extra = {"key": _cells(keys, "key")} if keys is not None else {}
    direction = str(network.directed).lower()
    if lone or not network.directed:
        extra["directed"] = [direction] * len(network.tails)
    writer = csv.writer(file, delimiter=delimiter)
    writer.writerow(["source", "target", *extra, *_scenario_cells(network, _is_doubtful(network))])
    ends = ([nodes[v] for v in end.tolist()] for end in (network.tails, network.heads))
    for *labels, costs in zip(*ends, *extra.values(), network.costs, strict=True):
        writer.writerow([*labels, *map(_numeral, costs.tolist())])
    for v in lone:
        writer.writerow(
            [nodes[v], "", *[""] * (len(extra) - 1), direction, *[""] * len(network.scenarios)]
        )


def _numeral(cost: float) -> str:
    """A number in which no reader can take the point for a thousands separator."""
    text = repr(cost)
    return (
        text[:-2]
        if text.endswith(".0")
        else text + "0"
        if text[-4:-3] == "." and "e" not in text
        else text
    )


def _cells(values: Any, kind: str) -> list[str]:
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    if all(type(value) is int for value in values):
        return list(map(str, values))
    cells = [names.guarded(value) for value in values]
    for value, cell in zip(values, cells, strict=True):
        if not isinstance(value, str) or not value or as_text(cell) != cell or "\0" in cell:
            raise InputError(
                f"the {kind} {value!r} would not read back from a table, where all are integers or "
                "all are trimmed text. Use .json or .graphml."
            )
    return cells


def _is_doubtful(network: Network) -> bool:
    """Whether a reader would wonder at these names or values, had another program written them."""
    texts = [str(name) for name in network.scenarios]
    try:
        with strictly(True):
            roles = assign(texts, texts, ReadOptions())
            check_costs_by_shape(network, roles, [], Labels.of)
            ids = list(map(str, network.names))
            return not sure_scenarios(texts) or unify(ids, None, "node") != ids
    except InputError:
        return True


def _scenario_cells(network: Network, marked: bool) -> list[str]:
    """An apostrophe marks a name that would otherwise be run, or taken for another column.

    Any such mark also tells the reader that the table is ours, and that nothing in it is in doubt.
    """
    if network.scenarios == tuple(range(len(network.scenarios))):
        return list(map(str, network.scenarios))
    texts = [str(name) for name in network.scenarios]
    _cells(texts, "scenario")
    usual = {t for t in names.likely_scenarios(texts) if t == names.guarded(t) and t[0] != "'"}
    usual -= {t for t in usual if marked or names.normal(t).startswith("speed_")}
    ends = names.ENDS[0]
    return [t if t in usual and not names.find([t], [*PERIODS, *ends]) else "'" + t for t in texts]


def _parts(network: Network) -> tuple[dict[str, Any], list[dict[str, Any]], Iterator[Any]]:
    """The attributes of the graph and of each node, and each edge with its own."""
    data = {key: value for key, value in network.graph_data.items() if key != "notes"}
    data["scenarios"] = list(network.scenarios)
    attributes = records({**network.edge_data, "costs": network.costs}, len(network.costs))
    edges = zip(network.all_edges(), attributes, strict=True)
    return data, records(network.node_data, len(network.names)), edges


def _json(network: Network, file: IO[str]) -> None:
    data, nodes, edges = _parts(network)
    document = {
        "directed": network.directed,
        "multigraph": network.keys is not None,
        "graph": data,
        "nodes": [
            _with(each, {"id": _name(n)}) for n, each in zip(network.names, nodes, strict=True)
        ],
        "edges": [
            _with(each, dict(zip(("source", "target", "key"), map(_name, edge), strict=False)))
            for edge, each in edges
        ],
    }
    json.dump(_storable(document), file)
    file.write("\n")


def _with(attributes: dict[str, Any], identity: dict[str, Any]) -> dict[str, Any]:
    for key in attributes.keys() & identity.keys():
        if attributes[key] != identity[key]:
            raise InputError(f"node-link JSON has its own use for the attribute {quoted(key)}.")
    return {**identity, **attributes}


def _graphml(network: Network, file: IO[str]) -> None:
    import networkx as nx

    data, nodes, edges = _parts(network)
    # Where plain text would not bring the ids back, they are written as JSON.
    plain = all(
        (texts := list(map(str, ids))) == []
        or (names.typed_ids(texts) == list(ids) and not _NOT_XML.search("".join(texts)))
        for ids in (network.names, network.keys or [])
    )
    encode: Any = str if plain else lambda name: json.dumps(_name(name))
    data.update({} if plain else {"ids": "json"}, multigraph=network.keys is not None)
    graph = network.empty_graph()
    graph.graph.update(_xml_values(data))
    graph.add_nodes_from(zip(map(encode, network.names), map(_xml_values, nodes), strict=True))
    graph.add_edges_from((*map(encode, edge), _xml_values(each)) for edge, each in edges)
    file.write('<?xml version="1.0" encoding="utf-8"?>\n')
    file.write(str(nx.GraphMLWriter(graph)))


def _xml_values(attributes: dict[str, Any]) -> dict[str, Any]:
    values = {str(key): _storable(value) for key, value in attributes.items() if value is not None}
    return {
        key: json.dumps(v) if isinstance(v, list | dict) or _NOT_XML.search(str(v)) else v
        for key, v in values.items()
    }


def _name(name: Any) -> Any:
    if isinstance(name, tuple):
        return [_name(part) for part in name]
    name = name.item() if isinstance(name, np.generic) else name
    if not isinstance(name, str | int | float):
        raise InputError(
            f"the name {name!r} cannot be stored. Use text, numbers or tuples of them."
        )
    return name


def _storable(value: Any) -> Any:
    """In strict JSON's types: infinity is the text "inf", and an unknown object is its text."""
    if isinstance(value, np.generic | np.ndarray):
        return _storable(value.tolist())
    if isinstance(value, dict):
        return {str(key): _storable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_storable(item) for item in value]
    if (isinstance(value, float) and math.isfinite(value)) or isinstance(value, int | str | None):
        return value
    return str(value)

"""Routes on Manhattan: the reference optima, and times beside Dijkstra's algorithm."""

import csv
from collections.abc import Iterator
from functools import cache
from typing import Any

import networkx as nx
import numpy as np
from measure import data_folder, in_turns, table, timed
from scipy.sparse.csgraph import dijkstra

import robf_graphs as robf

FOLDER = data_folder() / "manhattan"
GRAPH = robf.read_graph(FOLDER / "roads.csv")
ROUTER = robf.Router(GRAPH)
for *_, attributes in GRAPH.edges(data=True):
    attributes["mean"] = float(np.mean(attributes["costs"][:24]))
ALPHAS = (1, 0.7, 0.3)


@cache
def evidence(name: str) -> robf.Evidence:
    return robf.read_evidence(FOLDER / "evidence" / f"{name}.yaml", GRAPH)


def queries(name: str) -> list[tuple[tuple[Any, ...], dict[str, str]]]:
    """The arguments of `Router.route` in a reference file, each with its row."""
    with (FOLDER / name).open() as file:
        rows = list(csv.DictReader(file))
    return [((int(r["source"]), int(r["target"]), evidence(r["evidence"])), r) for r in rows]


def random_pairs(count: int) -> list[list[int]]:
    nodes = sorted(max(nx.strongly_connected_components(GRAPH), key=len))
    return list(np.random.default_rng(2024).choice(nodes, (count, 2)).tolist())


def references() -> Iterator[list[Any]]:
    for name, column in (("optima.csv", "value"), ("open.csv", "best_known")):
        runs = [
            (*timed(ROUTER.route, *q, alpha=float(r["alpha"])), float(r[column]))
            for q, r in queries(name)
        ]
        ratios = np.array([route.value / known for _, route, known in runs])
        proven = sum(route.status == "optimal" for _, route, _ in runs)
        counts = (abs(ratios - 1) < 1e-6).sum(), (ratios < 1 - 1e-6).sum()
        yield [name, len(runs), proven, *counts, max(seconds for seconds, _, _ in runs)]


def beside_networkx() -> Iterator[list[Any]]:
    for name in ("commute", "whole-week"):
        for alpha in ALPHAS:
            ours, theirs, proven = [], [], []
            for pair in random_pairs(200):
                seconds, route = timed(ROUTER.route, *pair, evidence(name), alpha=alpha)
                ours.append(1e3 * seconds)
                proven.append(route.status == "optimal")
                theirs.append(1e3 * timed(nx.dijkstra_path, GRAPH, *pair, "mean")[0])
            (median, tail), (peer, peer_tail) = np.percentile([ours, theirs], [50, 95], axis=1).T
            yield [
                name,
                alpha,
                sum(proven),
                median,
                peer,
                median / peer,
                tail / peer_tail,
                max(ours) / peer,
            ]


def single_solves() -> Iterator[list[Any]]:
    commute, matrix = evidence("commute"), nx.to_scipy_sparse_array(GRAPH, weight="mean")
    index = {node: position for position, node in enumerate(GRAPH)}
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    times = [
        [
            timed(ROUTER.route, *pair, commute, alpha=0.7, method="average")[0],
            timed(dijkstra, matrix, indices=index[pair[0]], return_predecessors=True)[0],
        ]
        for pair in random_pairs(200)
    ]
    ours, theirs = 1e3 * np.median(times, axis=0)
    yield ['`method="average"`', "SciPy's `dijkstra`", ours, theirs, ours / theirs]
    times = [
        [
            timed(robf.shortest_path, GRAPH, *pair, commute, alpha=0.7)[0],
            timed(nx.dijkstra_path, GRAPH, *pair, "mean")[0],
        ]
        for pair in random_pairs(200)
    ]
    ours, theirs = 1e3 * np.median(times, axis=0)
    yield [
        "`shortest_path`, with conversion",
        "NetworkX's `dijkstra_path`",
        ours,
        theirs,
        ours / theirs,
    ]


def batches() -> Iterator[list[Any]]:
    pairs: Any = random_pairs(2000)
    for alpha in ALPHAS:
        one, two = in_turns(
            [
                lambda n=n, a=alpha: list(
                    ROUTER.routes(pairs, evidence("commute"), alpha=a, workers=n)
                )
                for n in (1, 2)
            ],
            repeats=1,
        )
        yield [alpha, one, two, one / two]


def warm_up() -> None:
    ROUTER.route(3866, 2558, evidence("whole-week"), alpha=0.7)


if __name__ == "__main__":
    warm_up()
    table(
        "Reference values",
        ["File", "Queries", "Proven", "Equal", "Better", "Slowest, s"],
        references(),
    )
    columns = ["Evidence", "α", "Proven of 200", "Median, ms", "Dijkstra, ms", "Ratio"]
    table(
        "Beside NetworkX",
        [*columns, "95th percentiles", "Slowest / Dijkstra's median"],
        beside_networkx(),
    )
    table("Single solves", ["Ours", "Peer", "Median, ms", "Peer, ms", "Ratio"], single_solves())
    table("2,000 pairs", ["α", "One core, s", "Two cores, s", "Speed-up"], batches())

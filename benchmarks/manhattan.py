"""Routes on Manhattan: the reference optima, and times beside Dijkstra's algorithm."""

import csv
import tracemalloc
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import networkx as nx
import numpy as np
from measure import data_folder, in_turns, table, timed
from scipy.sparse.csgraph import dijkstra

import robf_graphs as robf
from robf_graphs.warmup import warm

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


def random_pairs(count: int, seed: int = 2024) -> list[list[int]]:
    nodes = sorted(max(nx.strongly_connected_components(GRAPH), key=len))
    return list(np.random.default_rng(seed).choice(nodes, (count, 2)).tolist())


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
            ours = []
            theirs = []
            proven = []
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


def scipy_dijkstra() -> Callable[[int], Any]:
    """From a source, on the mean weekday times."""
    matrix = nx.to_scipy_sparse_array(GRAPH, weight="mean")
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    index = {node: position for position, node in enumerate(GRAPH)}
    return lambda source: dijkstra(matrix, indices=index[source])


def beside_scipy() -> Iterator[list[Any]]:
    peer = scipy_dijkstra()
    pairs = random_pairs(500, seed=7)
    for alpha in ALPHAS:
        solve = partial(robf.Router(GRAPH).route, evidence=evidence("commute"), alpha=alpha)
        tracemalloc.start()
        for pair in pairs[:10]:
            solve(*pair)
        kept = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        solve = partial(robf.Router(GRAPH).route, evidence=evidence("commute"), alpha=alpha)
        first = max(timed(solve, *pair)[0] for pair in pairs[:10])
        times = np.array([[timed(solve, *pair)[0], timed(peer, pair[0])[0]] for pair in pairs])
        (median, theirs) = np.median(times, axis=0)
        means = times.mean(axis=0)
        yield [
            alpha,
            1e3 * median,
            1e3 * theirs,
            median / theirs,
            means[0] / means[1],
            first,
            kept / 1e6,
        ]


def matrices() -> Iterator[list[Any]]:
    peer = scipy_dijkstra()
    (sources, targets) = zip(*random_pairs(30), strict=True)
    keywords = {"evidence": evidence("commute"), "alpha": 0.7}
    ROUTER.matrix(sources, targets, **keywords)
    apart, routes = timed(
        lambda: [ROUTER.route(s, t, **keywords) for s in sources for t in targets]
    )
    for workers in (1, 2):
        fill = partial(ROUTER.matrix, sources, targets, workers=workers, **keywords)
        assert np.allclose(fill().value.ravel(), [route.value for route in routes])
        ours, theirs = in_turns([fill, lambda: [peer(s) for s in sources * 30]], 3)
        yield [workers, 1e3 * ours / 900, ours / theirs, ours / apart]


def single_solves() -> Iterator[list[Any]]:
    commute = evidence("commute")
    peer = scipy_dijkstra()
    times = [
        [
            timed(ROUTER.route, *pair, commute, alpha=0.7, method="average")[0],
            timed(peer, pair[0])[0],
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
    pairs: Any = random_pairs(1000)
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
    list(warm())


if __name__ == "__main__":
    warm_up()
    table(
        "Reference values",
        ["File", "Queries", "Proven", "Equal", "Better", "Slowest, s"],
        references(),
    )
    columns = ["α", "Median, ms", "SciPy, ms", "Medians", "Means", "Preparing, s", "Kept, MB"]
    table("Beside SciPy", columns, beside_scipy())
    table("A 30 × 30 matrix", ["Threads", "ms a pair", "To SciPy", "To 900 routes"], matrices())
    columns = ["Evidence", "α", "Proven of 200", "Median, ms", "Dijkstra, ms", "Ratio"]
    table(
        "Beside NetworkX",
        [*columns, "95th percentiles", "Slowest / Dijkstra's median"],
        beside_networkx(),
    )
    table("Single solves", ["Ours", "Peer", "Median, ms", "Peer, ms", "Ratio"], single_solves())
    table("1,000 pairs", ["α", "One core, s", "Two cores, s", "Speed-up"], batches())

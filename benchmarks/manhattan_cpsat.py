"""Routes on Manhattan beside the plain CP-SAT model, and `method="cpsat"`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import plain_cpsat
from manhattan import ALPHAS, GRAPH, ROUTER, evidence, queries, warm_up
from measure import table, timed

LIMIT = 30.0
COMMUTE = [
    q for q, row in queries("optima.csv") if (row["evidence"], row["alpha"]) == ("commute", "1.0")
]


def beside_plain_model() -> Iterator[list[Any]]:
    tails, heads, costs = map(np.array, zip(*GRAPH.edges(data="costs"), strict=True))
    focal_sets = evidence("commute").focal_sets().items()
    masses = {tuple(map(ROUTER.scenarios.index, names)): mass for names, mass in focal_sets}
    for alpha in ALPHAS:
        runs = [timed(ROUTER.route, *query, alpha=alpha) for query in COMMUTE[:3]]
        peers = [
            plain_cpsat.route((tails, heads, costs), q[:2], masses, alpha, LIMIT)
            for q in COMMUTE[:3]
        ]
        ratios = [
            (p.seconds if p.proven else LIMIT) / s for p, (s, _) in zip(peers, runs, strict=True)
        ]
        yield [
            alpha,
            sum(p.proven for p in peers),
            sum(r.status == "optimal" for _, r in runs),
            min(ratios),
        ]


def own_cpsat() -> Iterator[list[Any]]:
    runs = [timed(ROUTER.route, *query, method="cpsat", time_limit=LIMIT) for query in COMMUTE]
    seconds = [each for each, _ in runs]
    yield [len(runs), sum(r.status == "optimal" for _, r in runs), np.median(seconds), max(seconds)]


if __name__ == "__main__":
    warm_up()
    table(
        "Three pairs beside plain CP-SAT",
        ["α", "Plain proves", "We prove", "Least speed-up"],
        beside_plain_model(),
    )
    table('`method="cpsat"` at α = 1', ["Pairs", "Proven", "Median, s", "Slowest, s"], own_cpsat())

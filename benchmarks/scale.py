"""Routes on large generated cities, on many scenarios, and how time grows."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from instances import overlapping_sets
from measure import data_folder, in_fresh_process, in_turns, table, timed

import robf_graphs as robf
from robf_graphs.cities import generate_city
from robf_graphs.warmup import warm

ALPHAS = (1, 0.7, 0.3)
PAIRS = 20


def city_router(
    side: int, scenarios: int, seed: int = 0
) -> tuple[robf.Router, list[list[int]], int]:
    city = generate_city(side, scenarios, seed)
    pairs = np.random.default_rng(2024).integers(0, side * side, (PAIRS, 2)).tolist()
    return robf.Router.from_arrays(*city[:3]), pairs, len(city.costs)


def within_a_percent(
    router: robf.Router, pairs: list[Any], evidence: robf.Evidence, alpha: float
) -> list[Any]:
    runs = [
        timed(router.route, *pair, evidence, alpha=alpha, gap=0.01, time_limit=10) for pair in pairs
    ]
    done = sum(route.gap <= 0.01 and seconds <= 10 for seconds, route in runs)
    median = np.median([seconds for seconds, _ in runs])
    return [alpha, f"{done} of {len(runs)}", median, f"{max(route.gap for _, route in runs):.1%}"]


def one_city(side: int, seed: int) -> list[list[Any]]:
    router, pairs, arcs = city_router(side, 24, seed)
    evidence = robf.Evidence(overlapping_sets(24, seed))
    return [[arcs, *within_a_percent(router, pairs, evidence, alpha)] for alpha in ALPHAS]


def cities() -> Iterator[list[Any]]:
    for side, seed in itertools.product([513], (11, 12, 13)):
        rows, peak = in_fresh_process(one_city, side, seed)
        for arcs, *figures in rows:
            yield [float(arcs), seed, *figures, peak / 1e6, (3 * 8 * 24 * arcs + 2e9) / 1e6]


def sampled_days(count: int) -> tuple[Any, robf.Evidence]:
    """Ten groups of days. A day blends two slots of its group, with noise on every arc."""
    cells = np.loadtxt(data_folder() / "manhattan" / "roads.csv", delimiter=",", skiprows=1)
    random = np.random.default_rng(0)
    groups = np.arange(count).reshape(10, -1)
    slots = cells[:, 2:72].reshape(len(cells), 10, 7)
    group = np.arange(10).repeat(count // 10)
    first, second = (slots[:, group, random.integers(0, 7, count)] for _ in range(2))
    share = random.random(count)
    costs = (share * first + (1 - share) * second) * random.lognormal(0, 0.15, first.shape)
    arrays = cells[:, 0].astype(int), cells[:, 1].astype(int), np.ascontiguousarray(costs)
    return arrays, robf.Evidence({tuple(days.tolist()): 0.1 for days in groups})


def many_days() -> Iterator[list[Any]]:
    from manhattan import random_pairs

    arrays, evidence = sampled_days(1000)
    router = robf.Router.from_arrays(*arrays)
    return (within_a_percent(router, random_pairs(PAIRS), evidence, alpha) for alpha in ALPHAS)


def preparation() -> Iterator[list[Any]]:
    """A new router, and a query from a node to itself, which prices every arc."""
    for count in (250, 500, 1000, 2000):
        arrays, evidence = sampled_days(count)
        (seconds,) = in_turns(
            [lambda a=arrays, e=evidence: robf.Router.from_arrays(*a).route(1, 1, e, alpha=0.7)]
        )
        yield [count, 1e3 * seconds, 1e6 * seconds / count]


def growth() -> Iterator[list[Any]]:
    shapes = [(side, 24, 4) for side in (26, 52, 103, 205)]
    shapes += [(52, k, 4) for k in (6, 96, 384)] + [(52, 24, sets) for sets in (1, 16, 64)]
    for side, scenarios, sets in shapes:
        router, pairs, arcs = city_router(side, scenarios)
        random = np.random.default_rng(sets)
        halves = [random.choice(scenarios, scenarios // 2, replace=False) for _ in range(sets)]
        evidence = robf.Evidence.mix((robf.Evidence.vacuous(half), 1 / sets) for half in halves)
        medians = []
        for alpha in ALPHAS:
            routes = [
                router.route(*pair, evidence, alpha=alpha, gap=0.01, time_limit=2)
                for pair in pairs[:15]
            ]
            medians.append(1e3 * np.median([route.seconds for route in routes]))
        yield [float(arcs), scenarios, sets, *medians]


if __name__ == "__main__":
    list(warm())
    outcome = ["α", "Within 1% in 10 s", "Median, s", "Widest gap"]
    table("Generated cities", ["Arcs", "Seed", *outcome, "Peak, MB", "Allowed, MB"], cities())
    table(
        "Growth: median ms to a 1% gap",
        ["Arcs", "K", "Focal sets", "α = 1", "α = 0.7", "α = 0.3"],
        growth(),
    )
    table("Manhattan with 1,000 days", outcome, many_days())
    table("Preparation", ["K", "ms", "µs for each scenario"], preparation())

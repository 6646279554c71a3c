"""Stops and tours on Manhattan, and the published knapsacks through `cpsat_program`."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import plain_cpsat
from manhattan import ROUTER, evidence, random_pairs, warm_up
from measure import data_folder, table, timed
from ortools.constraint_solver import pywrapcp, routing_enums_pb2

import robf_graphs as robf

COMMUTE = evidence("commute")
ALPHAS = (1, 0.7)


def places(count: int, seed: int) -> list[int]:
    return list(dict.fromkeys(np.ravel(random_pairs(count, seed)).tolist()))[:count]


def joined(legs: list[robf.Route], alpha: float) -> float:
    totals = {name: sum(leg.scenario_costs[name] for leg in legs) for name in ROUTER.scenarios}
    return COMMUTE.hurwicz(totals, alpha)


def by_stops() -> Iterator[list[Any]]:
    for alpha in ALPHAS:
        runs = []
        for stops in (places(5, seed) for seed in range(60)):
            whole, route = timed(
                ROUTER.route,
                stops[0],
                stops[-1],
                COMMUTE,
                via=stops[1:-1],
                alpha=alpha,
                time_limit=10,
            )
            apart, legs = zip(
                *(timed(ROUTER.route, *ends, COMMUTE, alpha=alpha) for ends in pairwise(stops)),
                strict=True,
            )
            runs.append(
                (
                    route.status == "optimal",
                    whole,
                    whole / sum(apart),
                    1 - route.value / joined(legs, alpha),
                )
            )
        proven, seconds, ratios, saved = np.array(runs).T
        yield [
            alpha,
            f"{proven.sum():.0f} of 60",
            1e3 * np.median(seconds),
            np.median(ratios),
            f"{saved.mean():.2%}",
            f"{saved.max():.2%}",
        ]


def on_mean_times(stops: list[int]) -> list[robf.Route]:
    """The legs of OR-Tools' routing solver, with two seconds of guided local search."""
    matrix = ROUTER.matrix(stops, stops, robf.Evidence.probability(COMMUTE.pignistic()))
    manager = pywrapcp.RoutingIndexManager(len(stops), 1, 0)
    model = pywrapcp.RoutingModel(manager)
    settings = pywrapcp.DefaultRoutingSearchParameters()
    model.SetArcCostEvaluatorOfAllVehicles(
        model.RegisterTransitMatrix((100 * matrix.value).astype(int).tolist())
    )
    settings.local_search_metaheuristic = (
        routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    )
    settings.time_limit.seconds = 2
    answer = model.SolveWithParameters(settings)
    order = [model.Start(0)]
    while not model.IsEnd(order[-1]):
        order.append(answer.Value(model.NextVar(order[-1])))
    return [matrix.route(i, j) for i, j in pairwise(map(manager.IndexToNode, order))]


def tours() -> Iterator[list[Any]]:
    for size, gap, limit in ((10, 0.01, 10), (30, 0.05, 60)):
        cases = [(stops := places(size, seed), on_mean_times(stops)) for seed in range(5)]
        for alpha in ALPHAS:
            runs = []
            for stops, legs in cases:
                seconds, tour = timed(
                    robf.tour, ROUTER, stops, COMMUTE, alpha=alpha, gap=gap, time_limit=limit
                )
                runs.append(
                    (
                        tour.status == "optimal",
                        seconds,
                        tour.gap,
                        1 - tour.value / joined(legs, alpha),
                    )
                )
            proven, seconds, gaps, saved = np.array(runs).T
            yield [
                size,
                alpha,
                f"{proven.sum():.0f} of 5",
                seconds.max(),
                f"{gaps.max():.1%}",
                f"{saved.min():.2%} to {saved.max():.2%}",
            ]


def knapsacks() -> Iterator[list[Any]]:
    for path in sorted((data_folder() / "fronts").glob("knapsack-*[0-9].csv")):
        cells = np.loadtxt(path, int, delimiter=",", skiprows=1)
        capacity = int(path.stem.split("-")[-1])
        front = np.loadtxt(path.with_suffix(".front.csv"), delimiter=",", skiprows=1)
        weights = cells[:, 0]
        gains = cells[:, 1:]
        masses = {tuple(range(gains.shape[1])): 0.5, (0, 1): 0.3, (1, 2): 0.2}
        belief = robf.Evidence(masses)
        reached = 0
        ours = 0.0
        theirs = 0.0
        model, chosen = plain_cpsat.knapsack(weights, capacity)
        costs = [
            sum(gain * x for gain, x in zip(each, chosen, strict=True)) for each in gains.T.tolist()
        ]
        for alpha in (0, 0.3, 0.7, 1):
            seconds, plan = timed(
                robf.cpsat_program, model, costs, belief, alpha=alpha, maximize=True
            )
            optimum = -min(belief.hurwicz(-y, alpha) for y in front)
            reached += plan.status == "optimal" and abs(plan.value - optimum) < 1e-6
            ours += seconds
            theirs += timed(plain_cpsat.best_gain, weights, capacity, gains, masses, alpha)[0]
        yield [path.stem, f"{reached} of 4", ours, theirs, ours / theirs]


if __name__ == "__main__":
    warm_up()
    table(
        "Knapsacks",
        ["Instance", "Proven at the published optimum", "Ours, s", "Plain, s", "Ratio"],
        knapsacks(),
    )
    table(
        "Three stops on the way",
        ["α", "Proven", "Median, ms", "To its legs apart", "H saved, mean", "most"],
        by_stops(),
    )
    table(
        "Tours",
        ["Stops", "α", "Within the gap", "Slowest, s", "Widest gap", "H saved on OR-Tools"],
        tours(),
    )

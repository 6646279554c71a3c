"""Trees, assignments and selections on seeded and on published instances."""

import itertools
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from instances import overlapping_sets, published, seeded
from measure import data_folder, table, timed

import robf_graphs as robf
from robf_graphs.warmup import warm

LIMIT = 20.0
SIZES = {"tree": (30, 100), "assignment": (20, 60), "selection": (200, 2000)}


def fronts() -> Iterator[list[Any]]:
    masses = {(0, 1): 0.7, (0,): 0.2, (1,): 0.1}
    evidence = robf.Evidence(masses)
    folder = data_folder() / "fronts"
    paths = [*folder.glob("tree-*"), *folder.glob("assignment-*")]
    instances = [published(path) for path in sorted(paths) if "front" not in path.stem]
    for alpha in (0, 0.3, 0.8, 1):
        reached = 0
        slowest = 0.0
        for instance, front in instances:
            seconds, solution = timed(instance.solver(), evidence, alpha=alpha, time_limit=LIMIT)
            optimum = min(evidence.hurwicz(y, alpha) for y in front)
            reached += solution.status == "optimal" and abs(solution.value - optimum) < 1e-6
            slowest = max(slowest, seconds)
        yield [alpha, f"{reached} of {len(instances)}", slowest]


def seeded_instances() -> Iterator[list[Any]]:
    """Prints each case to standard error."""
    for correlated, scenarios in itertools.product((True, False), (10, 50)):
        evidence = robf.Evidence(overlapping_sets(scenarios))
        found = []
        for kind, sizes in SIZES.items():
            for size, alpha in itertools.product(sizes, (1, 0.7, 0.3)):
                solve = seeded(kind, size, scenarios, correlated).solver()
                found.append(solve(evidence, alpha=alpha, time_limit=LIMIT))
                print(
                    kind, size, scenarios, correlated, found[-1].seconds, found[-1], file=sys.stderr
                )
        proven = sum(each.status == "optimal" for each in found)
        median = np.median([each.seconds for each in found])
        widest = max(each.gap for each in found)
        yield [
            "correlated" if correlated else "independent",
            scenarios,
            f"{proven} of {len(found)}",
            median,
            f"{widest:.1%}",
        ]


if __name__ == "__main__":
    list(warm())
    table(
        "Seeded instances", ["Costs", "K", "Proven", "Median, s", "Widest gap"], seeded_instances()
    )
    table("Published fronts", ["α", "Proven at the published optimum", "Slowest, s"], fronts())

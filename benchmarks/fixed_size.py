"""Trees, assignments and selections beside the plain CP-SAT model. This takes half an hour."""

import itertools
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import plain_cpsat
from instances import overlapping_sets, published, seeded
from measure import data_folder, table, timed

import robf_graphs as robf

LIMIT = 20.0
SIZES = {"tree": (30, 100), "assignment": (20, 60), "selection": (200, 2000)}


def fronts() -> Iterator[list[Any]]:
    masses = {(0, 1): 0.7, (0,): 0.2, (1,): 0.1}
    evidence, folder = robf.Evidence(masses), data_folder() / "fronts"
    paths = [*folder.glob("tree-*"), *folder.glob("assignment-*")]
    instances = [published(path) for path in sorted(paths) if "front" not in path.stem]
    for alpha in (0, 0.3, 0.8, 1):
        reached, slowest = 0, 0.0
        for instance, front in instances:
            seconds, solution = timed(instance.solver(), evidence, alpha=alpha, time_limit=LIMIT)
            optimum = min(evidence.hurwicz(y, alpha) for y in front)
            reached += solution.status == "optimal" and abs(solution.value - optimum) < 1e-6
            slowest = max(slowest, seconds)
        peers = (plain_cpsat.fixed_size(i, masses, alpha, LIMIT).proven for i, _ in instances)
        yield [
            alpha,
            f"{reached} of {len(instances)}",
            slowest,
            sum(peers) if alpha == 0.8 else "not run",
        ]


def seeded_instances() -> Iterator[list[Any]]:
    """Prints each case to standard error, and yields a row for each problem and for them all."""
    everything = []
    for kind, sizes in SIZES.items():
        runs = []
        for size, scenarios, correlated in itertools.product(sizes, (10, 50), (False, True)):
            instance, masses = (
                seeded(kind, size, scenarios, correlated),
                overlapping_sets(scenarios),
            )
            for alpha in (1, 0.7, 0.3):
                seconds, ours = timed(
                    instance.solver(), robf.Evidence(masses), alpha=alpha, time_limit=LIMIT
                )
                peer = plain_cpsat.fixed_size(instance, masses, alpha, LIMIT)
                runs.append((seconds, ours, peer))
                case = f"{kind} {size}, K = {scenarios}, {correlated=}, α = {alpha}"
                print(
                    f"{case}: {ours.value:.2f}, gap {ours.gap:.5f}, {seconds:.3f} s; {peer}",
                    file=sys.stderr,
                )
        everything += runs
        yield [kind, *summary(runs)]
    yield ["all", *summary(everything)]


def summary(runs: list[Any]) -> list[Any]:
    ratios = [peer.seconds / seconds for seconds, _, peer in runs if peer.proven]
    unfinished = [(ours, peer) for _, ours, peer in runs if not peer.proven]
    no_worse = sum(o.value <= p.value + 1e-6 and o.gap <= p.gap + 1e-9 for o, p in unfinished)
    proven = sum(ours.status == "optimal" for _, ours, _ in runs)
    empty = sum(peer.value == np.inf for _, peer in unfinished)
    speed_up = float(np.exp(np.log(ratios).mean())) if ratios else "-"
    return [len(runs), proven, len(ratios), speed_up, f"{no_worse} of {len(unfinished)}", empty]


if __name__ == "__main__":
    for kind in SIZES:  # compiles
        seeded(kind, 60, 10, False).solver()(alpha=0.7, time_limit=0.5)
    columns = ["Problem", "Cases", "We prove", "Plain proves", "Speed-up there"]
    table(
        "Seeded instances",
        [*columns, "No worse elsewhere", "Plain finds nothing"],
        seeded_instances(),
    )
    table(
        "Published fronts",
        ["α", "Proven at the published optimum", "Slowest, s", "Plain proves"],
        fronts(),
    )

"""Min-max selections of half the items, beside release 0.1.0, HiGHS and CP-SAT."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import plain_cpsat
from measure import table, timed
from scipy.optimize import Bounds, LinearConstraint, milp

RELEASE = "c3b429e"
LIMIT = 8.0
SEEDS = 3
SHAPES = [(60, 10), (100, 5), (100, 10), (40, 20)]
SCRIPT = f"""
import json, sys, time, numpy as np, robf_graphs as robf
robf.selection(np.random.default_rng(9).integers(1, 101, (400, 10)), 200, time_limit=1)
for costs in json.load(sys.stdin):
    started = time.perf_counter()
    found = robf.selection(costs, len(costs) // 2, time_limit={LIMIT})
    print(time.perf_counter() - started, found.value, int(found.status == "optimal"))
"""


def in_package(folder: Path, instances: list[Any]) -> Any:
    """Seconds, value and proof, by shape and seed."""
    text = json.dumps([costs.tolist() for costs in instances])
    place = {"cwd": folder, "env": {**os.environ, "PYTHONPATH": str(folder)}}
    lines = subprocess.check_output([sys.executable, "-c", SCRIPT], input=text, text=True, **place)
    return np.array(lines.split(), float).reshape(len(SHAPES), SEEDS, 3)


def highs(costs: Any) -> Any:
    ones = np.ones(len(costs))
    half = LinearConstraint(np.r_[ones, 0], len(costs) // 2, len(costs) // 2)
    below = LinearConstraint(np.c_[costs.T, -np.ones(costs.shape[1])], ub=0)
    options = {"time_limit": LIMIT, "mip_rel_gap": 0}
    bounds = Bounds(0, np.r_[ones, np.inf])
    return milp(
        np.r_[0 * ones, 1], constraints=[half, below], integrality=1, bounds=bounds, options=options
    )


def rows(release: Path) -> Iterator[list[Any]]:
    root = Path(__file__).parents[1]
    archive = subprocess.check_output(["git", "archive", RELEASE, "robf_graphs"], cwd=root)
    subprocess.run(["tar", "-x"], input=archive, cwd=release, check=True)
    draws = [
        np.random.default_rng(seed).integers(1, 101, shape)
        for shape in SHAPES
        for seed in range(SEEDS)
    ]
    now = in_package(root, draws)
    before = in_package(release, draws)
    assert now[..., 2].all() and (now[..., 1] <= before[..., 1]).all()
    for i, shape in enumerate(SHAPES):
        own = draws[SEEDS * i : SEEDS * (i + 1)]
        ours = now[i, :, 0].sum()
        peers = before[i, :, 0].sum(), sum(timed(highs, costs)[0] for costs in own)
        peers += (sum(plain_cpsat.selection(costs, shape[0] // 2, LIMIT).seconds for costs in own),)
        yield ["{} × {}".format(*shape), ours / SEEDS, *(seconds / ours for seconds in peers)]


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        table(
            "Times as fast as", ["n × K", "Ours, s", "0.1.0", "HiGHS", "CP-SAT"], rows(Path(name))
        )

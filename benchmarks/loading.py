"""From a large CSV to a `Router`, beside pandas. And the command's start, beside bare imports."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from measure import data_folder, in_fresh_process, in_turns, table, timed

import robf_graphs as robf
from robf_graphs.cities import generate_city


def load(path: Path) -> None:
    robf.Router(robf.read_network(path))


def tables(folder: Path) -> Iterator[list[Any]]:
    import pandas as pd

    for side in (5, 162, 513):
        city, path = generate_city(side, 24, seed=0), folder / "roads.csv"
        frame = pd.DataFrame(city.costs).add_prefix("hour_")
        frame.set_index(
            [pd.Index(city.tails, name="source"), pd.Index(city.heads, name="target")]
        ).to_csv(path)
        ours, theirs = in_turns([partial(load, path), partial(pd.read_csv, path)], 3)
        peak = in_fresh_process(load, path)[1]
        yield [f"{len(frame):,}", ours, theirs, ours / theirs, peak / 1e6, city.costs.nbytes / 1e6]


def run(*command: Any, **variables: str) -> None:
    subprocess.run(command, check=True, capture_output=True, env={**os.environ, **variables})


def starts(folder: Path) -> Iterator[list[Any]]:
    command, manhattan = (
        shutil.which("robf", path=Path(sys.executable).parent),
        data_folder() / "manhattan",
    )
    route = ["route", manhattan / "roads.csv", "--from", "3866", "--to", "2558", "--alpha", "0.7"]
    route += ["--evidence", manhattan / "evidence" / "commute.yaml"]
    for arguments, imports in ((route, "numba, networkx, scipy.sparse"), (["--help"], "numpy")):
        peer = partial(run, sys.executable, "-c", f"import {imports}")
        ours, theirs = in_turns([partial(run, command, *arguments), peer], 9)
        yield [f"`robf {arguments[0]}`", ours, f"`import {imports}`", theirs, ours / theirs]
    cold = timed(run, command, *route, NUMBA_CACHE_DIR=str(folder))[0]
    yield ["`robf route`, the first run ever", np.round(cold), "", "", ""]


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        columns = ["Arcs", "Ours, s", "pandas, s", "Ratio", "Process peak, MB", "Cost array, MB"]
        table("A table with 24 scenarios", columns, tables(Path(name)))
        table("Whole processes", ["Command", "s", "Peer", "Peer, s", "Ratio"], starts(Path(name)))

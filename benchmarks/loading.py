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

from measure import data_folder, in_fresh_process, in_turns, table, timed

import robf_graphs as robf
from robf_graphs.cities import generate_city
from robf_graphs.warmup import warm


def load(path: Path) -> None:
    robf.Router(robf.read_network(path))


def tables(folder: Path) -> Iterator[list[Any]]:
    import pandas as pd
    from pyarrow import Table, csv

    unquoted = csv.WriteOptions(quoting_style="none")

    for side, prefix in ((162, ""), (513, ""), (513, "n")):
        city = generate_city(side, 24, seed=0)
        path = folder / "roads.csv"
        frame = pd.DataFrame(city.costs).add_prefix("hour_")
        ends = {"source": city.tails, "target": city.heads}
        ids = [prefix + pd.Index(end, name=name).astype(str) for name, end in ends.items()]
        csv.write_csv(Table.from_pandas(frame.set_index(ids).reset_index()), path, unquoted)
        ours, theirs = in_turns([partial(load, path), partial(pd.read_csv, path)], 3)
        peak = in_fresh_process(load, path)[1]
        yield [
            f"{len(frame):,}",
            "text" if prefix else "integers",
            ours,
            theirs,
            ours / theirs,
            peak / 1e6,
        ]


def run(*command: Any, **variables: str) -> None:
    subprocess.run(command, check=True, capture_output=True, env={**os.environ, **variables})


def starts(folder: Path) -> Iterator[list[Any]]:
    command = shutil.which("robf", path=Path(sys.executable).parent)
    manhattan = data_folder() / "manhattan"
    route = ["route", manhattan / "roads.csv", "--from", "3866", "--to", "2558", "--alpha", "0.7"]
    route += ["--evidence", manhattan / "evidence" / "commute.yaml"]
    for arguments, imports in ((route, "numba, networkx, scipy.sparse"), (["--help"], "numpy")):
        peer = partial(run, sys.executable, "-c", f"import {imports}")
        ours, theirs = in_turns([partial(run, command, *arguments), peer], 5)
        yield [f"`robf {arguments[0]}`", ours, f"`import {imports}`", theirs, ours / theirs]
    four = folder / "four.csv"
    four.write_text("source,target,dry,snow\na,b,10,45\nb,d,8,20\na,c,15,18\nc,d,12,14\n")
    imports = "import networkx, scipy.sparse.csgraph"
    (theirs,) = in_turns([partial(run, sys.executable, "-c", imports)])
    firsts = {"`robf route`, four edges": ["route", four, "--from", "a", "--to", "d"]}
    firsts |= {"`robf demo`": ["demo"], "`robf route`, Manhattan": route}
    for number, (name, arguments) in enumerate(firsts.items()):
        cold = timed(run, command, *arguments, NUMBA_CACHE_DIR=str(folder / str(number)))[0]
        yield [f"the first {name}", cold, f"`{imports}`", theirs, cold / theirs]


if __name__ == "__main__":
    list(warm())
    with TemporaryDirectory() as name:
        columns = ["Arcs", "Ids", "Ours, s", "pandas, s", "Ratio", "Process peak, MB"]
        table("A table with 24 scenarios", columns, tables(Path(name)))
        table("Whole processes", ["Command", "s", "Peer", "Peer, s", "Ratio"], starts(Path(name)))

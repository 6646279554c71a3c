"""The speed of trips, and of reading a history."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from measure import data_folder, in_fresh_process, in_turns, table, timed
from pyarrow import csv

import robf_graphs as robf
from robf_graphs.cities import generate_days
from robf_graphs.warmup import warm

AARHUS = data_folder() / "aarhus"


def read(readings: Path) -> robf.History:
    return robf.read_history(AARHUS / "links.csv", observations=readings)


def manhattan(slots: int) -> robf.History:
    """Sixty generated days on its streets."""
    folder = data_folder() / "manhattan"
    graph = robf.read_graph(folder / "roads.csv", nodes=folder / "nodes.csv")
    ends = np.array(graph.edges)[:, :2]
    free_flow = [np.median(c[:24]) for *_, c in graph.edges(data="costs")]
    x, y = (np.array([graph.nodes[v][axis] for v in ends[:, 0]]) for axis in "xy")
    times = generate_days(
        np.array(free_flow), (x - x.min()) / np.ptp(x), (y - y.min()) / np.ptp(y), 60, slots, 0
    )
    slot, link = np.divmod(np.arange(times.size), len(x))
    stamps = np.datetime64("2025-03-03T00:00:00") + (slot * (86_400 // slots)).astype(
        "timedelta64[s]"
    )
    readings = pa.table({"link_id": link, "timestamp": stamps, "time_s": times.ravel()})
    links = pa.table({"link_id": np.arange(len(x)), "source": ends[:, 0], "target": ends[:, 1]})
    return robf.read_history(links, observations=readings)


def speed(name: str, history: robf.History, pairs: Any, day: str, gap: float) -> list[Any]:
    """Each trip has a departure of its own, so that none shares another's scenarios."""
    minutes = np.linspace(6 * 60, 19 * 60, len(pairs)).astype(int)
    departs = [f"{day} {minute // 60:02}:{minute % 60:02}" for minute in minutes]
    runs = [
        timed(history.trip, *p, depart=d, gap=gap, time_limit=5)
        for p, d in zip(pairs, departs, strict=True)
    ]
    proven = sum(trip.status == "optimal" for _, trip in runs)
    return [
        name,
        f"{proven} of {len(runs)}",
        *(1e3 * np.percentile([s for s, _ in runs], [50, 90])),
    ]


def speeds(aarhus: robf.History) -> Iterator[list[Any]]:
    from manhattan import random_pairs

    yield speed(
        "Aarhus", aarhus, pd.read_csv(AARHUS / "pairs.csv").to_numpy().tolist(), "2014-09-09", 1e-6
    )
    for slots in (24, 48):
        name = f"Manhattan, {1440 // slots}-minute slots, to 1%"
        yield speed(name, manhattan(slots), random_pairs(25), "2025-05-02", 0.01)


def _read_only(path: Path) -> None:
    read(path)


def reading(folder: Path) -> Iterator[list[Any]]:
    rows = pd.read_csv(AARHUS / "readings.csv.gz")
    codes, stamps = pd.factorize(rows.timestamp)
    later = [
        (pd.to_datetime(stamps) + pd.Timedelta(weeks=7 * i)).map(pd.Timestamp.isoformat)
        for i in range(10)
    ]
    ten = pd.concat([rows.assign(timestamp=np.array(each)[codes]) for each in later])
    unquoted = csv.WriteOptions(quoting_style="none")
    for name, frame in (("once", rows), ("ten", ten)):
        csv.write_csv(
            pa.Table.from_pandas(frame, preserve_index=False), folder / f"{name}.csv", unquoted
        )
    files = {
        "Aarhus, gzipped": AARHUS / "readings.csv.gz",
        "Aarhus": folder / "once.csv",
        "ten times that": folder / "ten.csv",
    }
    for name, path in files.items():
        ours, theirs = in_turns(
            [partial(read, path), partial(pd.read_csv, path)], 1 if "ten" in name else 3
        )
        yield [name, ours, theirs, ours / theirs, in_fresh_process(_read_only, path)[1] / 1e6]


if __name__ == "__main__":
    list(warm())
    history = read(AARHUS / "readings.csv.gz")
    with TemporaryDirectory() as name:
        table(
            "Reading",
            ["Readings", "Ours, s", "pandas, s", "Ratio", "Process peak, MB"],
            reading(Path(name)),
        )
    table("One trip", ["History", "Proven", "Median, ms", "90th percentile, ms"], speeds(history))

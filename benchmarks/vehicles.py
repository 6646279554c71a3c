"""Matching beside OSRM, a taxi log's backtest, and stores of many journeys and points.

    python benchmarks/vehicles.py [matching taxis building] [--folder DIR]

ROBF_OSRM_PYTHON names a Python that has `osrm-bindings`.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import metropolis
import numpy as np
import pandas as pd
import porto
import score_matching
from measure import data_folder, in_fresh_process, table, timed

import robf_graphs as robf
from robf_graphs.warmup import warm

VEHICLES = data_folder() / "vehicles"
TRACES = VEHICLES / "porto-traces.csv.gz"


def matching(folder):
    """Ours includes reading the points, and indexing the map. OSRM's is its calls alone."""
    network = robf.read_network(porto.PORTO)
    points = pd.read_csv(TRACES)
    ours = timed(robf.match, network, TRACES)[0]
    with metropolis.osrm(folder) as ask:
        traces = (trace[["lat", "lon"]].to_numpy().tolist() for _, trace in points.groupby("trace"))
        theirs = sum(ask("match", trace) for trace in traces if len(trace) > 1)
    rows = [[len(points) / ours, len(points) / theirs, theirs / ours]]
    table("Points a second", ["Ours", "OSRM", "Ratio"], rows)
    table("Known routes", ["A point every", "Recovered", "Wrong"], score_matching.rows())


def taxis(folder):
    history = robf.read_history(
        VEHICLES / "manhattan-links.csv.gz",
        nodes=data_folder() / "manhattan" / "nodes.csv",
        journeys=VEHICLES / "manhattan-journeys.csv.gz",
    )
    seconds, found = timed(robf.backtest, history, start="2013-07-13", end="2013-07-16", workers=1)
    rows = [[found.trips, f"{found.on_time:.1%}", found.loss, 1e3 * seconds / found.trips]]
    table("Manhattan's taxis", ["Trips", "On time", "Loss", "Mean, ms"], rows)


def copies_of(rows, count, moment):
    """Over four weeks. Each copy is moved by a few metres and seconds."""
    random = np.random.default_rng(0)
    for copy in range(count):
        moved = {
            name: rows[name] + random.normal(0, 2e-5, len(rows))
            for name in rows
            if name.endswith(("lat", "lon"))
        }
        moved[moment] = rows[moment] + pd.Timedelta(days=copy % 28, seconds=97 * copy)
        yield rows.assign(**moved).assign(trace=rows.trace + 1000 * copy)


def build(store, kind, path):
    seconds, history = timed(robf.build, porto.PORTO, store, overwrite=True, **{kind: path})
    return history.num_journeys, seconds


def building(folder):
    points = pd.read_csv(TRACES, parse_dates=["timestamp"])
    first, last = (getattr(points.groupby("trace"), end)() for end in ("first", "last"))
    journeys = pd.DataFrame(
        {"from_lat": first.lat, "from_lon": first.lon, "to_lat": last.lat, "to_lon": last.lon}
    )
    journeys = journeys.assign(
        depart=first.timestamp, duration_s=(last.timestamp - first.timestamp).dt.seconds
    ).reset_index()

    def rows():
        for kind, original, moment, copies in (
            ("journeys", journeys, "depart", 1000),
            ("traces", points, "timestamp", 212),
        ):
            for count in (copies // 10, copies):
                path = folder / f"{kind}.parquet"
                pd.concat(copies_of(original, count, moment)).to_parquet(path)
                (kept, seconds), peak = in_fresh_process(
                    build, folder / "vehicles.robf", kind, path
                )
                yield [kind, f"{count * len(original):,}", f"{kept:,}", seconds, peak / 1e6]

    table("Building on Porto", ["From", "Rows", "Journeys", "Seconds", "Peak, MB"], rows())


if __name__ == "__main__":
    parts = {"matching": matching, "taxis": taxis, "building": building}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--folder", type=Path, help="keeps OSRM's files")
    options = parser.parse_args()
    warnings.simplefilter("ignore", robf.InputWarning)
    list(warm(["routes", "trips", "vehicles"]))
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.parts:
            parts[name](options.folder or Path(scratch))

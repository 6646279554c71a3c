"""A store of Porto with generated readings, beside DuckDB and the import of our libraries.

    python benchmarks/store.py [--days 60] [--links 20000] [--folder DIR]

Each build and each command runs in a process of its own, which gives its peak memory.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from porto import FIRST_DAY, PORTO, SLOTS_A_DAY, fastest_links, readings_of_day
from pyarrow import csv, parquet

import robf_graphs as robf

IMPORT = "import numba, networkx, scipy.sparse"
ENDS = ["--from", "41.1496,-8.6109", "--to", "41.1800,-8.6800"]


def run(*arguments):
    """The seconds and the peak megabytes of a Python process."""
    # A small go-between, as a child's peak starts at the size of its parent.
    measure = (
        "import resource, subprocess, sys, time; started = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(time.perf_counter() - started,"
        "resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"
    )
    command = [sys.executable, "-c", measure, sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    return tuple(map(float, done.stdout.split()))


def median_run(*arguments):
    return np.median([run(*arguments) for _ in range(5)], axis=0)


def build(observations, store):
    shutil.rmtree(store, ignore_errors=True)
    options = ["--observations", observations, "--output", store]
    return run("-m", "robf_graphs", "build", PORTO, *options)


def write_inputs(links, days, folder, formats):
    (folder / "daily").mkdir(exist_ok=True)
    schema = readings_of_day(links, 0).schema
    with (
        parquet.ParquetWriter(folder / "all.parquet", schema) as whole,
        parquet.ParquetWriter(folder / "tenth.parquet", schema) as tenth,
        csv.CSVWriter(folder / "all.csv", schema) as text,
    ):
        for day in range(days):
            table = readings_of_day(links, day)
            whole.write_table(table)
            if day < days // 10:
                tenth.write_table(table)
            if "daily" in formats:
                parquet.write_table(table, folder / "daily" / f"{day:03}.parquet")
            if "csv" in formats:
                text.write_table(table)


def duckdb_seconds(path):
    import duckdb

    query = "SELECT from_osm_id, to_osm_id, avg(speed_kph) FROM read_parquet(?) GROUP BY ALL"
    started = time.perf_counter()
    duckdb.execute(query, [str(path)]).fetchall()
    return time.perf_counter() - started


def builds(folder, formats):
    peer = min(duckdb_seconds(folder / "all.parquet") for _ in range(3))
    print(f"DuckDB's mean by link: {peer:.1f} s\n")
    print("| Build from | Seconds | Times DuckDB | Peak MB |\n|---|---|---|---|")
    inputs = {"a tenth": "tenth.parquet", "daily": "daily/*.parquet", "csv": "all.csv"}
    inputs = {name: each for name, each in inputs.items() if name in ("a tenth", *formats)}
    for name, each in (inputs | {"parquet": "all.parquet"}).items():
        seconds, peak = build(folder / each, folder / "porto.robf")
        print(f"| {name} | {seconds:.1f} | {seconds / peer:.1f} | {peak:.0f} |", flush=True)
    print(f"\nThe store has {megabytes(folder / 'porto.robf'):.0f} MB.\n")


def commands(store, links, days):
    peer = median_run("-c", IMPORT)[0]
    print(f"The import: {peer:.2f} s\n")
    print("| Work | Seconds | Times the import | Peak MB |\n|---|---|---|---|")
    depart = ["--depart", f"{FIRST_DAY + days} 08:00"]  # the day that the build has prepared
    for name, more in (("route", []), ("trip", depart)):
        seconds, peak = median_run("-m", "robf_graphs", name, store, *ENDS, *more)
        print(f"| robf {name} | {seconds:.2f} | {seconds / peer:.2f} | {peak:.0f} |", flush=True)

    history = robf.read_history(store, writable=True)
    today = readings_of_day(links, days)
    seconds = []
    for slot in range(SLOTS_A_DAY // 2):
        started = time.perf_counter()
        history.add(today.slice(slot * len(links.kph), len(links.kph)))
        seconds.append(time.perf_counter() - started)
    for name, each in (("median", np.median(seconds)), ("slowest", max(seconds))):
        print(f"| add a slot, {name} | {each:.3f} | {each / peer:.2f} | |")


def thin(links, folder):
    random = np.random.default_rng(0)
    rows = random.integers(len(links.kph), size=200_000)
    quarters = random.integers(365 * SLOTS_A_DAY, size=len(rows))
    moments = FIRST_DAY.astype("datetime64[s]") + 900 * quarters
    columns = [links.tails[rows], links.heads[rows], moments, links.kph[rows] * 0.8]
    table = pa.table(columns, schema=readings_of_day(links, 0).schema)
    parquet.write_table(table, folder / "thin.parquet")
    seconds, peak = build(folder / "thin.parquet", folder / "thin.robf")
    size = megabytes(folder / "thin.robf", "[rs]*")
    print(f"\n200,000 readings over a year: {size:.1f} MB, in {seconds:.1f} s and {peak:.0f} MB.")


def megabytes(folder, pattern="*"):
    return sum(os.path.getsize(file) for file in folder.glob(pattern)) / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=60)
    parser.add_argument("--links", type=int, default=20_000)
    parser.add_argument("--formats", default="daily,csv", help="besides one Parquet file")
    parser.add_argument("--folder", type=Path, help="to keep the files in")
    options = parser.parse_args()
    formats = options.formats.split(",")

    started = time.perf_counter()
    network = robf.read_network(PORTO)
    print(f"Reading the extract: {time.perf_counter() - started:.1f} s")
    links = fastest_links(network, options.links)
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.folder or Path(scratch)
        write_inputs(links, options.days, folder, formats)
        builds(folder, formats)
        commands(folder / "porto.robf", links, options.days)
        thin(links, folder)


if __name__ == "__main__":
    main()

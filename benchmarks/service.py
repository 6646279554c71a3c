"""The service on Porto with 60 days of readings, beside osrm-routed and the library (Linux only).

    python benchmarks/service.py [--folder DIR]

ROBF_OSRM_PYTHON names a Python that has `osrm-bindings`.
"""

import argparse
import asyncio
import io
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from contextlib import contextmanager, suppress
from pathlib import Path

import load
import metropolis
import numpy as np
import porto
from measure import table, timed
from pyarrow import csv

import robf_graphs as robf

LINKS = 20_000
TOKEN = "benchmark"
SECONDS = 60
POSTED_EVERY = 5  # seconds


@contextmanager
def server(command, ready_at):
    """Yields its port and its process."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    environment = os.environ | {"ROBF_TOKEN": TOKEN}
    process = subprocess.Popen(
        [*map(str, command), "--port", str(port)], stdout=subprocess.DEVNULL, env=environment
    )
    try:
        while process.poll() is None:
            with suppress(OSError):
                if asyncio.run(load.Client(port).ask(load.request(ready_at))).status == 200:
                    break
            time.sleep(0.5)
        yield port, process
    finally:
        process.terminate()
        process.wait()


def megabytes(process):
    """Of the service and its workers. A page that they share counts once."""
    children = [
        pid
        for task in Path(f"/proc/{process.pid}/task").iterdir()
        for pid in (task / "children").read_text().split()
    ]
    rollups = (Path(f"/proc/{pid}/smaps_rollup").read_text() for pid in [process.pid, *children])
    fields = [dict(line.split()[:2] for line in text.splitlines()) for text in rollups]
    return [sum(int(each[name]) for each in fields) / 1e3 for name in ("Pss:", "Pss_Anon:")]


def rate_of(port, messages):
    answers, rate = asyncio.run(load.as_fast_as_answered(port, messages))
    assert {each.status for each in answers} == {200}
    return rate


def routes_of_osrm(folder, routes):
    python = os.environ.get("ROBF_OSRM_PYTHON", sys.executable)
    with metropolis.osrm(folder) as ask:
        if np.isnan(ask("route", [(41.15, -8.61), (41.16, -8.62)])):
            return np.nan
    package = subprocess.check_output(
        [python, "-c", "import osrm; print(osrm.__path__[0])"], text=True
    )
    command = [
        Path(package.strip(), "bin", "osrm-routed"),
        folder / "map.osrm",
        "--ip",
        "127.0.0.1",
        "-l",
        "ERROR",
    ]
    with server(command, "/nearest/v1/driving/-8.61,41.15") as (port, _):
        return asyncio.run(load.as_fast_as_answered(port, routes))[1]


def slots_to_post(network):
    """Those of the day after the last, each as a CSV."""
    day = porto.readings_of_day(porto.fastest_links(network, LINKS), 60)
    for slot in range(SECONDS // POSTED_EVERY):
        csv.write_csv(day.slice(slot * LINKS, LINKS), content := io.BytesIO())
        yield load.request("/v1/readings", content.getvalue(), f"Authorization: Bearer {TOKEN}\r\n")


def under_feed(port, messages, rate, slots):
    async def both():
        posts = load.at_a_rate(port, slots, 1 / POSTED_EVERY, POSTED_EVERY * len(slots))
        return await asyncio.gather(
            load.at_a_rate(port, messages, rate, POSTED_EVERY * len(slots)), posts
        )

    answers, posted = asyncio.run(both())
    assert {each.status for each in posted} == {200}
    median, tail = np.quantile([each.seconds for each in answers], [0.5, 0.99])
    refused = sum(each.status != 200 for each in answers)
    return (
        f"{1e3 * median:.3g} and {1e3 * tail:,.0f} ms, {refused} of {len(answers):,} refused",
        tail / median,
    )


def measure(folder):
    network = robf.read_network(porto.PORTO)
    history = metropolis.history_of(network, LINKS, folder)
    pairs = metropolis.random_pairs(network, 3000)
    routes = [
        load.request(f"/route/v1/driving/{a[1]:.6f},{a[0]:.6f};{b[1]:.6f},{b[0]:.6f}")
        for a, b in pairs
    ]
    bodies = [
        {
            "source": source,
            "target": target,
            "depart": metropolis.clock(number % 56),
            "gap": 0.01,
            "time_limit": 1,
        }
        for number, (source, target) in enumerate(pairs[:70])
    ]
    trips = [load.request("/v1/trips", body) for body in bodies]
    for body in bodies[50:]:
        history.trip(**body, workers=1)
    alone = 50 / sum(timed(history.trip, **body, workers=1)[0] for body in bodies[:50])
    del history
    peer = routes_of_osrm(folder, routes)

    store = shutil.copytree(
        folder / f"{len(network.tails)}-{LINKS}.robf", folder / "served.robf", copy_function=os.link
    )
    command = [sys.executable, "-m", "robf_graphs", "serve", store, "--workers"]
    try:
        with server([*command, 1], "/health") as (port, process):
            rate_of(port, trips[50:] + routes[:300])
            one_worker = megabytes(process)
        with server([*command, 2], "/health") as (port, process):
            rate_of(port, trips[50:] + routes[:300])
            more = np.subtract(megabytes(process), one_worker)
            yield "one worker, in all", f"{one_worker[0]:,.0f} MB", ""
            yield "a second worker", f"{more[0]:,.0f} MB more, {more[1]:,.0f} of them its own", ""
            route_rate, trip_rate = rate_of(port, routes), rate_of(port, trips[:50])
            yield (
                "routes a second",
                f"{route_rate:,.0f}, and osrm-routed {peer:,.0f}",
                route_rate / peer,
            )
            yield (
                "trips a second",
                f"{trip_rate:.3g}, and one thread {alone:.3g}",
                trip_rate / alone,
            )

            slots = list(slots_to_post(network))
            yield (
                "routes at half that, with a feed",
                *under_feed(port, routes, route_rate / 2, slots[:4]),
            )
            yield (
                "trips at half that, with a feed",
                *under_feed(port, trips, trip_rate / 2, slots[4:]),
            )
            before = megabytes(process)[1]
            answers = asyncio.run(load.at_a_rate(port, trips, 10 * trip_rate, SECONDS))
            statuses = dict(Counter(each.status for each in answers))
            yield (
                "trips at ten times that",
                f"{statuses}, from {before:,.0f} MB to {megabytes(process)[1]:,.0f}",
                "",
            )
    finally:
        shutil.rmtree(store)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="keeps the store and OSRM's files")
    warnings.simplefilter("ignore", robf.InputWarning)
    with tempfile.TemporaryDirectory() as scratch:
        table(
            "The service",
            ["Work", "Result", "Ratio"],
            measure(parser.parse_args().folder or Path(scratch)),
        )

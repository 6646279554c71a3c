"""A day of 200 stops and 20 vehicles on Porto, and a day without doubt beside PyVRP.

python benchmarks/fleets.py [--folder DIR]
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import metropolis
import numpy as np
import pandas as pd
import porto
import pyvrp
from measure import in_fresh_process, table, timed

import robf_graphs as robf
from robf_graphs.cities import demo_city
from robf_graphs.warmup import warm

STOPS, VANS = 200, 20
LINKS = 20_000  # that have readings
CENTRE, REACH = (41.158, -8.620), 0.06  # degrees
OPEN, CLOSE = 7 * 3600, 16 * 3600
SERVICE, CAPACITY, FIXED = 240, 60, 1800
SECONDS = 10


def clock(seconds):
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}"


def day_of(places, depot, seed):
    random = np.random.default_rng(seed)
    opens = 300 * random.integers(OPEN // 300, (CLOSE - 7200) // 300, STOPS)
    closes = opens + random.choice([3600, 7200], STOPS)
    stops = pd.DataFrame(places | {"earliest": map(clock, opens), "latest": map(clock, closes)})
    stops = stops.assign(name=range(STOPS), service_s=SERVICE, demand=random.integers(1, 6, STOPS))
    van = {
        "start": depot,
        "earliest": "06:00",
        "latest": "18:00",
        "capacity": CAPACITY,
        "fixed_s": FIXED,
    }
    return stops, [van] * VANS, opens, closes


def on_porto(store, points):
    warnings.simplefilter("ignore", robf.InputWarning)
    stops, vans, *_ = day_of(
        dict(zip(("lat", "lon"), np.transpose(points), strict=True)), CENTRE, 0
    )

    def plan():
        return robf.read_history(store).plan(
            stops, vans, date=str(porto.FIRST_DAY + 60), time_limit=27
        )

    seconds, found = timed(plan)
    return seconds, len(found.rounds), len(found.unserved), found.value / 3600


def porto_rows(folder):
    network = robf.read_network(porto.PORTO)
    points = np.array(metropolis.random_points(network, 20 * STOPS))
    points = points[np.hypot(*(points - CENTRE).T) < REACH][:STOPS]
    metropolis.history_of(network, LINKS, folder).forecast().prepare()  # as `robf add` does
    figures, peak = in_fresh_process(
        on_porto, folder / f"{len(network.tails)}-{LINKS}.robf", points
    )
    yield [*figures, peak / 1e6]


def certain_rows():
    """Every day and hour is the same, so PyVRP solves the very same problem, on our matrix."""
    city = demo_city()
    seconds = (3 * city.costs[:, 0]).round()
    city = city.with_costs(seconds[:, None], ("always",))
    city.edge_data = {"link_id": list(range(len(seconds)))}
    hours = pd.date_range("2025-03-03", periods=72, freq="h")
    rows = {
        "link_id": np.tile(np.arange(len(seconds)), 72),
        "timestamp": hours.repeat(len(seconds)),
    }
    history = robf.read_history(
        city, observations=pd.DataFrame(rows | {"time_s": np.tile(seconds, 72)})
    )
    for seed in range(3):
        nodes = np.random.default_rng(seed).choice(city.names, STOPS).tolist()
        stops, vans, opens, closes = day_of({"node": nodes}, "20-20", seed)
        ours = history.plan(stops, vans, date="2025-03-06", time_limit=SECONDS, seed=seed)

        matrix = robf.Router(city).matrix(["20-20", *nodes]).value.astype(int)
        clients = [
            pyvrp.Client(i + 1, [demand], [0], SERVICE, opens[i], closes[i])
            for i, demand in enumerate(stops.demand)
        ]
        costs = {"fixed_cost": FIXED, "unit_distance_cost": 0, "unit_duration_cost": 1}
        fleet = pyvrp.VehicleType(VANS, [CAPACITY], tw_early=6 * 3600, tw_late=18 * 3600, **costs)
        locations = [pyvrp.Location(0, 0) for _ in matrix]
        data = pyvrp.ProblemData(locations, clients, [pyvrp.Depot(0)], [fleet], [matrix], [matrix])
        theirs = pyvrp.solve(data, pyvrp.stop.MaxRuntime(SECONDS), seed=seed).cost()
        yield [seed, len(ours.unserved), ours.value, float(theirs), f"{ours.value / theirs:.3f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="keeps the store")
    warnings.simplefilter("ignore", robf.InputWarning)
    list(warm(["routes", "trips", "fleets"]))
    with tempfile.TemporaryDirectory() as scratch:
        header = ["Seconds", "Vehicles", "Unserved", "Paid hours", "Peak, MB"]
        table("Porto", header, porto_rows(parser.parse_args().folder or Path(scratch)))
    table("Without doubt", ["Seed", "Unserved", "Ours, s", "PyVRP, s", "Ratio"], certain_rows())

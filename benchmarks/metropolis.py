"""Routes, tables and trips on Porto, by coordinates and on one thread, beside OSRM.

    python benchmarks/metropolis.py [routes tables trips tours tiles] [--folder DIR]

ROBF_OSRM_PYTHON names a Python that has `osrm-bindings`. By default it is this one.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import warnings
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import porto
from measure import timed

import robf_graphs as robf
from robf_graphs.network import geography

MIXED = {"gap": 0.01, "workers": 1}
TILES = 7
PYVRP_SECONDS = 5


@contextmanager
def osrm(folder):
    """A function from "route" or "table" and some points to OSRM's seconds, or else to NaN."""
    python = os.environ.get("ROBF_OSRM_PYTHON", sys.executable)
    command = [python, Path(__file__).with_name("osrm_peer.py"), porto.PORTO, folder]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, text=True, **pipes) as peer:

        def ask(kind, points):
            print(json.dumps([kind, points]), file=peer.stdin, flush=True)
            return float(peer.stdout.readline())

        if peer.stdout.readline():
            yield ask
        else:
            print("OSRM is skipped: set ROBF_OSRM_PYTHON to a Python that has osrm-bindings.")
            yield lambda kind, points: np.nan


def random_points(network, count, seed=0):
    """About ten metres from random junctions."""
    random = np.random.default_rng(seed)
    places = np.column_stack([network.node_data["y"], network.node_data["x"]])
    chosen = places[random.integers(len(places), size=count)]
    return list(map(tuple, (chosen + random.normal(0, 1e-4, chosen.shape)).tolist()))


def random_pairs(network, count):
    points = random_points(network, 2 * count)
    return list(zip(points[::2], points[1::2], strict=True))


def with_scenarios(network):
    """24 of them, and four overlapping focal sets."""
    costs = porto.scenario_costs(network, 24)
    random = np.random.default_rng(24)
    sets = [tuple(random.choice(24, size, replace=False).tolist()) for size in (7, 10, 12, 24)]
    evidence = robf.Evidence(dict(zip(sets, (0.4, 0.3, 0.2, 0.1), strict=True)))
    return robf.Router(network.with_costs(costs, tuple(range(24)))), evidence


def in_turn_with_osrm(ours, pairs, ask):
    """Our seconds and OSRM's for each pair. They take turns in runs of 20, so drift hits both."""
    own, peer = [], []
    for first in range(0, len(pairs), 20):
        some = list(enumerate(pairs))[first : first + 20]
        own += [timed(ours, number, *pair)[0] for number, pair in some]
        peer += [ask("route", pair) for _, pair in some]
    return np.array(own), np.array(peer)


def show(name, own, peer):
    figures = np.median(own), np.quantile(own, 0.99)
    cells = [f"{1e3 * each:.3g} | {each / np.median(peer):.3g}" for each in figures]
    print(f"| {name} | {1e3 * np.median(peer):.3g} | {' | '.join(cells)} |", flush=True)


def routes(network, ask):
    pairs = random_pairs(network, 500)
    router = robf.Router(network)
    router.prepare()
    show("route, 1 scenario", *in_turn_with_osrm(lambda _, *ends: router.route(*ends), pairs, ask))
    router, evidence = with_scenarios(network)
    for alpha in (1.0, 0.7):
        router.prepare(evidence, alpha)

        def route(_, source, target, alpha=alpha):
            assert router.route(source, target, evidence, alpha=alpha, **MIXED).status == "optimal"

        show(f"route, 24 scenarios, α = {alpha}", *in_turn_with_osrm(route, pairs, ask))


def tables(network, ask):
    router = robf.Router(network)
    router.prepare()
    lists = [random_points(network, 100, seed) for seed in range(7)]
    runs = [(timed(router.matrix, each, workers=1)[0], ask("table", each)) for each in lists]
    show("table, 1 scenario", *np.transpose(runs))
    router, evidence = with_scenarios(network)
    router.prepare(evidence)
    points = lists[0][:40]
    seconds, matrix = timed(router.matrix, points, None, evidence, **MIXED)
    assert matrix.status == "optimal"
    pairs = [(source, target) for source in points[:20] for target in points[20:30]]
    alone = np.mean([timed(router.route, *pair, evidence, **MIXED)[0] for pair in pairs])
    print(
        f"| a pair of a table, 24 scenarios: {seconds / len(points) ** 2 / alone:.2f} of a route |"
    )


def history_of(network, num_links, folder):
    store = folder / f"{len(network.tails)}-{num_links}.robf"
    if not store.exists():
        links = porto.fastest_links(network, num_links)
        robf.build(network, store)
        history = robf.read_history(store, writable=True)
        for day in range(60):
            history.add(porto.readings_of_day(links, day))
    return robf.read_history(store)


def clock(number):
    """A slot of its own for each number, on the last working days."""
    day, slot = divmod(number, 56)
    return f"{porto.FIRST_DAY + 59 - day} {6 + slot // 4:02}:{slot % 4 * 15 + number % 13:02}"


def trips(network, ask, folder):
    pairs = random_pairs(network, 60)
    for num_links in (2000, 20_000):
        history = history_of(network, num_links, folder)
        for number, pair in enumerate(pairs[:40]):  # so that it has its hierarchy and its pages
            history.trip(*pair[::-1], depart=clock(60 + number), **MIXED)
        kinds = {
            "each in a slot of its own": lambda number: {"depart": clock(number)},
            "all at 08:05": lambda number: {"depart": f"{porto.FIRST_DAY + 56} 08:05"},
            "arrive_by, each in its own": lambda number: {"arrive_by": clock(110 + number)},
        }
        for name, when in kinds.items():

            def trip(number, *ends, history=history, when=when):
                return history.trip(*ends, **when(number), **MIXED)

            show(f"trip, {num_links:,} links, {name}", *in_turn_with_osrm(trip, pairs, ask))


def order_by_pyvrp(table):
    """The stops after the first, in a closed tour. The table is in seconds."""
    import pyvrp

    model = pyvrp.Model()
    depot, *clients = (model.add_location(0, 0) for _ in table)
    model.add_depot(depot)
    model.add_vehicle_type(1)
    for client in clients:
        model.add_client(client)
    data = model.data().replace(distance_matrices=[(100 * table).astype(np.int64)])
    found = pyvrp.solve(data, pyvrp.stop.MaxRuntime(PYVRP_SECONDS), display=False)
    return [1 + visit.idx for visit in found.best.routes()[0] if visit.is_client()]


def tours(network):
    """PyVRP is given our table of mean costs, and its order is then driven by our best roads."""
    robust, evidence = with_scenarios(network)
    means = robf.Router(network.with_costs(robust.network.costs.mean(axis=1)[:, None], ("mean",)))
    means.prepare()
    robust.prepare(evidence, 0.7)
    limit = 1.6 * PYVRP_SECONDS  # finding the stops is outside the limit
    print("\n| Stops | Seconds | To PyVRP's tour | Gap | Gap, 24 scenarios at α = 0.7 |")
    print("|---|---|---|---|---|")
    for count, seed in product((100, 200), (1, 2)):
        seconds, tour = timed(
            robf.tour, means, random_points(network, count, seed), time_limit=limit
        )
        stops = [snap.point for snap in tour.snapped]
        via = [stops[i] for i in order_by_pyvrp(means.matrix(stops).value)]
        peer = means.route(stops[0], stops[0], via=via)
        gap = robf.tour(robust, stops, evidence, alpha=0.7, time_limit=limit).gap
        cells = f"{seconds:.1f} | {tour.value / peer.value:.4f} | {tour.gap:.1%} | {gap:.1%}"
        print(f"| {count} | {cells} |", flush=True)


def tiled(network):
    """Copies side by side, each joined to the next by a two-way road."""
    size = len(network.names)
    x, y = (np.array(network.node_data[axis]) for axis in "xy")
    eastern, western = x.argmax(), x.argmin()
    offsets = size * np.arange(TILES)[:, None]
    bridges = np.c_[eastern + offsets[:-1], western + offsets[1:]]
    tails = np.r_[(network.tails + offsets).ravel(), bridges.ravel()]
    heads = np.r_[(network.heads + offsets).ravel(), bridges[:, ::-1].ravel()]
    edge_data = {
        name: np.r_[np.tile(network.edge_data[name], TILES), np.full(bridges.size, 50.0)].tolist()
        for name in ("length", "speed_kph", "travel_time")
    }
    xs = (x + 1.01 * np.ptp(x) * np.arange(TILES)[:, None]).ravel()
    return replace(
        network,
        names=list(range(TILES * size)),
        tails=tails.astype(np.int32),
        heads=heads.astype(np.int32),
        costs=np.array(edge_data["travel_time"])[:, None],
        keys=None,
        node_data={"x": xs.tolist(), "y": np.tile(y, TILES).tolist()},
        edge_data=edge_data,
        graph_data={"crs": "epsg:4326"},
    ).with_keys()


def tiles(network):
    """Both maps have straight edges and no turn rules, and the same readings on the first tile."""
    large = tiled(network)
    small = large.subnetwork(np.arange(len(network.tails))).with_keys()
    size = len(network.names)
    small = replace(small, names=large.names[:size])
    small.node_data = {axis: values[:size] for axis, values in large.node_data.items()}
    apart = lambda pair: geography.metres(*np.array(pair)[:, ::-1])  # noqa: E731
    pairs = [pair for pair in random_pairs(network, 8000) if 3300 < apart(pair) < 4300]
    links = porto.fastest_links(small, 5000)
    readings = [porto.readings_of_day(links, day) for day in range(60)]
    routers = [robf.Router(each) for each in (small, large)]
    for router in routers:
        router.prepare()
    histories = [
        robf.read_history(each, observations=readings, length_unit="m") for each in (small, large)
    ]
    # The two maps take turns, so that drift hits both. The first quarter of the queries warms up.
    route_times = [[timed(router.route, *pair)[0] for router in routers] for pair in pairs]
    trip_times = [
        [timed(history.trip, *pair, depart=clock(number), **MIXED)[0] for history in histories]
        for number, pair in enumerate(pairs[:60])
    ]
    print(f"\nAbout 5 km on {len(large.tails):,} arcs, as a multiple of the same on Porto:")
    for name, times in (("a route", route_times), ("a trip", trip_times)):
        on_porto, on_tiles = np.median(times[len(times) // 4 :], axis=0)
        print(f"{name}: {on_tiles / on_porto:.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["routes", "tables", "trips", "tours", "tiles"])
    parser.add_argument("--folder", type=Path, help="to keep OSRM's files and the stores in")
    options = parser.parse_args()
    warnings.simplefilter("ignore", robf.InputWarning)
    network = robf.read_network(porto.PORTO)
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.folder or Path(scratch)
        with osrm(folder) as ask:
            print("| Work | OSRM, ms | Median, ms | Times OSRM | 99th percentile | Times OSRM |")
            print("|---|---|---|---|---|---|")
            if "routes" in options.parts:
                routes(network, ask)
            if "tables" in options.parts:
                tables(network, ask)
            if "trips" in options.parts:
                trips(network, ask, folder)
        if "tours" in options.parts:
            tours(network)
        if "tiles" in options.parts:
            tiles(network)


if __name__ == "__main__":
    main()

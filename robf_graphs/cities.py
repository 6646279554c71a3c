"""A seeded generator of road-like networks, for the demo, the examples and the benchmarks."""

from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.network.graph import Network

_BLOCK_METRES = 150.0
_METRES_PER_DEGREE = 111_195.0
_GPS_SECONDS = 15
_GPS_METRES = 8.0
_TREES = ("Alder", "Birch", "Cedar", "Elm", "Hazel", "Larch", "Maple", "Oak", "Willow")
_BIRDS = ("Crane", "Finch", "Gull", "Heron", "Kite", "Lark", "Raven", "Swift", "Wren")


class City(NamedTuple):
    tails: Ints
    heads: Ints
    costs: Floats  # seconds, by arc and scenario
    longitudes: Floats  # by node. The city lies on the open sea at 0°N 0°E
    latitudes: Floats


def generate_city(side: int, scenarios: int, seed: int, jams: int = 3) -> City:
    """A jittered grid of side × side crossings, with about 3.8 · side² one-way arcs.

    Every eighth street is an arterial at 55 km/h, the others allow about 28 km/h, and some of
    those are missing. Each scenario has its own level of traffic, a little noise on each arc,
    and `jams` jams that each cover a district and slow arterials most.
    """
    random = np.random.default_rng(seed)
    row, column = np.divmod(np.arange(side * side), side)
    x, y = np.array([column, row]) + random.uniform(-0.22, 0.22, (2, side * side))
    east = np.flatnonzero(column < side - 1)
    north = np.flatnonzero(row < side - 1)
    starts = np.concatenate([east, north])
    ends = np.concatenate([east + 1, north + side])
    arterial = np.concatenate([row[east], column[north]]) % 8 == 4
    # Only north-south side streets go missing, so the rows and the first column connect all.
    optional = np.concatenate([np.zeros(len(east), bool), column[north] > 0]) & ~arterial
    built = ~optional | (random.random(len(starts)) > 0.1)
    tails = np.concatenate([starts[built], ends[built]])
    heads = np.concatenate([ends[built], starts[built]])
    arterial = np.tile(arterial[built], 2)

    metres = _BLOCK_METRES * np.hypot(x[tails] - x[heads], y[tails] - y[heads])
    free_flow = 3.6 * metres / np.where(arterial, 55, random.uniform(22, 34, len(tails)))
    exposure = np.where(arterial, 1.0, 0.45)
    costs = np.empty((len(tails), scenarios))
    for scenario in range(scenarios):
        delay = np.zeros(side * side)
        for _ in range(jams):
            centre = random.uniform(0, side, 2)
            radius = side * random.uniform(0.08, 0.2)
            reach = np.hypot(x - centre[0], y - centre[1]) / radius
            delay += random.uniform(1.5, 4) / (1 + reach**6)
        traffic = random.uniform(1, 1.25) * random.lognormal(0, 0.08, len(tails))
        costs[:, scenario] = np.round(free_flow * traffic * (1 + exposure * delay[tails]), 1)
    degrees = _BLOCK_METRES / _METRES_PER_DEGREE
    return City(tails, heads, costs, np.round(x * degrees, 6), np.round(y * degrees, 6))


def demo_city(side: int = 40, seed: int = 13) -> Network:
    """A city with a scenario for each day of the week, and a depot far from its harbour."""
    city = generate_city(side, 7, seed)
    names = [f"{row}-{column}" for row in range(side) for column in range(side)]
    names[side // 8 * (side + 1)] = "depot"
    names[-1 - side // 8 * (side + 1)] = "harbour"
    tails = city.tails.astype(np.int32)
    heads = city.heads.astype(np.int32)
    network = Network(
        names, tails, heads, city.costs, ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
    )
    network.node_data = {"x": city.longitudes.tolist(), "y": city.latitudes.tolist()}
    network.graph_data = {"crs": "epsg:4326"}
    return network


def generate_days(
    free_flow: Floats, x: Floats, y: Floats, days: int, slots: int, seed: int
) -> Floats:
    """Seconds by day, slot and arc, from a Monday on. `x` and `y` place the arcs, from 0 to 1.

    Working days have two peaks. Each day has its own level, each arc a little noise, and jams of
    an hour or two cover a district now and then.
    """
    random = np.random.default_rng(seed)
    hours = (np.arange(slots)[:, None] + 0.5) * 24 / slots
    peaks = np.exp(-((hours - 8) ** 2)) + np.exp(-(((hours - 16.5) / 1.3) ** 2))
    times = np.empty((days, slots, len(free_flow)))
    for day in range(days):
        delay = (0.5 if day % 7 < 5 else 0.1) * random.lognormal(0, 0.25) * peaks + 0 * x
        for _ in range(5):
            reach = np.hypot(x - random.random(), y - random.random()) / random.uniform(0.1, 0.25)
            spell = np.exp(-(((hours - random.uniform(6, 19)) / random.uniform(0.5, 1.2)) ** 2))
            delay += random.uniform(0.5, 2) * spell / (1 + reach**6)
        times[day] = free_flow * (1 + delay) * random.lognormal(0, 0.06, delay.shape)
    return times.round(1)


def demo_readings(side: int = 9, weeks: int = 6, seed: int = 5) -> tuple[Network, Any]:
    """A small town, and an Arrow table of its half-hourly readings from 3 March 2025 on."""
    import pyarrow as pa

    town = demo_city(side, seed)
    x, y = (np.array(town.node_data[axis])[town.tails] for axis in "xy")
    times = generate_days(3 * town.costs.min(axis=1), x / x.max(), y / y.max(), 7 * weeks, 48, seed)
    town.edge_data, town.costs, town.scenarios = (
        {"link_id": list(range(len(x)))},
        town.costs[:, :0],
        (),
    )
    town.node_data = {axis: [3 * value for value in town.node_data[axis]] for axis in "xy"}
    slots, links = np.divmod(np.arange(times.size), len(x))
    stamps = np.datetime64("2025-03-03T00:00:00") + (1800 * slots).astype("timedelta64[s]")
    return town, pa.table({"link_id": links, "timestamp": stamps, "travel_time_s": times.ravel()})


def demo_traces(days: int = 14, vans: int = 6, seed: int = 5) -> tuple[Network, Any]:
    """The small town with its speed limits, and an Arrow table of its vans' GPS points.

    From 3 March 2025 on, each van drives from one random junction to the next all morning, and
    stops for five minutes at each. It meets the traffic of `demo_readings`.
    """
    import pyarrow as pa

    town, readings = demo_readings(weeks=days // 7 + 1, seed=seed)
    times = readings["travel_time_s"].to_numpy().reshape(-1, len(town.tails))  # by half hour
    town.edge_data["travel_time"] = (3 * demo_city(9, seed).costs.min(axis=1)).round(1).tolist()
    xy = np.column_stack([town.node_data["x"], town.node_data["y"]])
    random = np.random.default_rng(seed)
    columns: dict[str, list[Any]] = {"vehicle": [], "timestamp": [], "lon": [], "lat": []}
    for day, van in product(range(days), range(vans)):
        clocks, nodes = _morning_of_a_van(town, times, 86_400 * day, random)
        seconds = np.arange(clocks[0], clocks[-1], _GPS_SECONDS).astype(int)
        columns["vehicle"].append(np.full(len(seconds), f"van {van + 1}"))
        columns["timestamp"].append(np.datetime64("2025-03-03T00:00:00") + seconds)
        for axis, degrees in zip(("lon", "lat"), xy[nodes].T, strict=True):
            noise = random.normal(0, _GPS_METRES / _METRES_PER_DEGREE, len(seconds))
            columns[axis].append((np.interp(seconds, clocks, degrees) + noise).round(6))
    return town, pa.table({name: np.concatenate(parts) for name, parts in columns.items()})


def _morning_of_a_van(
    town: Network, times: Floats, midnight: float, random: np.random.Generator
) -> tuple[list[float], list[int]]:
    """When it is at which junction."""
    import networkx as nx

    graph = nx.DiGraph()
    for edge, (tail, head) in enumerate(zip(town.tails.tolist(), town.heads.tolist(), strict=True)):
        graph.add_edge(tail, head, edge=edge, weight=town.edge_data["travel_time"][edge])
    clocks = [midnight + 3600 * random.uniform(6, 6.5)]
    nodes = [int(random.integers(len(graph)))]
    while clocks[-1] < midnight + 11 * 3600:
        pace = random.lognormal(0, 0.08)
        path = nx.dijkstra_path(graph, nodes[-1], int(random.integers(len(graph))))
        for tail, head in pairwise(path):
            seconds = times[int(clocks[-1] // 1800), graph[tail][head]["edge"]]
            clocks.append(clocks[-1] + pace * seconds)
            nodes.append(head)
        clocks.append(clocks[-1] + 300)
        nodes.append(nodes[-1])
    return clocks, nodes


def demo_town() -> tuple[Network, Any]:
    """`demo_readings`, with names for its streets, and a scenario for each day of the week."""
    town, readings = demo_readings()
    week = demo_city(9, 5)
    town.costs, town.scenarios = 3 * week.costs, week.scenarios
    town.graph_data["cost_unit"] = "s"
    rows, columns = np.divmod(town.tails, len(_TREES))
    is_across = abs(town.tails - town.heads) == 1
    town.edge_data["name"] = [
        f"{_TREES[row]} Street" if across else f"{_BIRDS[column]} Road"
        for row, column, across in zip(rows, columns, is_across, strict=True)
    ]
    return town, readings

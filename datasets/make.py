"""Makes every file in this folder from fixed seeds: python datasets/make.py [FOLDER]"""

import csv
import itertools
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import robf_graphs as robf
from robf_graphs.cities import demo_city

VILLAGES = "Alder Birch Cedar Elm Fir Hazel Holly Larch Maple Oak Rowan Yew"
CREWS = "north east south west harbour night"
JOBS = "bridge culvert depot pylon roof sewer signals"
PROJECTS = (
    "bakery battery clinic ferry foundry hostel library market orchard recycling solar studio"
)
EVIDENCE = {
    "city/week.yaml": """\
# An order says only roughly on which day the trip is due.
focal_sets:
  - {scenarios: [mon, tue, wed, thu, fri], mass: 60%}
  - {scenarios: [fri, sat], mass: 25%}
  - {scenarios: [sat, sun], mass: 15%}
""",
    "cables/ground.yaml": """\
# Test bores mostly rule out rock, and say little about the water table.
focal_sets:
  - {scenarios: [as_planned, wet_valley], mass: 0.5}
  - {scenarios: [as_planned, dear_copper], mass: 0.3}
  - {scenarios: "*", mass: 0.2}
""",
    "crews/weather.yaml": """\
# The forecast says "probably rain", and is trusted four times in five.
possibility: {dry: 0.5, rain: 1, storm: 0.3}
discount: 0.2
""",
    "projects/economy.yaml": """\
# Ten past years, two of them hard to class.
observations: [growth, growth, flat, growth, slump, flat, growth, inflation,
               [flat, slump], [growth, inflation]]
caution: 2
""",
}


def write(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def city(folder: Path) -> None:
    network = demo_city(side=16, seed=15)
    robf.write_graph(network, folder / "roads.csv")
    places = zip(network.names, network.node_data["y"], network.node_data["x"], strict=True)
    write(folder / "nodes.csv", ["node", "lat", "lon"], places)
    stops = np.random.default_rng(0).choice(network.names, 12, replace=False)
    write(folder / "pairs.csv", ["source", "target"], (("depot", stop) for stop in stops))


def cables(folder: Path) -> None:
    """Trenches between villages, in thousands. A valley runs east, and a ridge north."""
    villages = VILLAGES.split()
    places = np.random.default_rng(4).uniform(0, 20, (len(villages), 2)).round(1)
    rows = []
    for a, b in itertools.combinations(range(len(villages)), 2):
        length, (x, y) = np.hypot(*(places[a] - places[b])), (places[a] + places[b]) / 2
        factors = [
            1,
            1 + 2 * np.exp(-((y - 7) ** 2) / 8),
            1 + 3 * np.exp(-((x - 13) ** 2) / 8),
            1.2,
        ]
        if length < 12:
            rows.append([villages[a], villages[b], *(round(40 * length * f) for f in factors)])
    write(
        folder / "trenches.csv",
        ["source", "target", "as_planned", "wet_valley", "rocky_ridge", "dear_copper"],
        rows,
    )
    write(folder / "villages.csv", ["node", "x", "y"], zip(villages, *places.T, strict=True))


def crews(folder: Path) -> None:
    """Hours for each crew on each job that it is licensed for."""
    random, rows = np.random.default_rng(2), []
    for crew, job in itertools.product(CREWS.split(), JOBS.split()):
        hours = random.uniform(6, 16) * np.cumprod([1, *random.uniform(1, 1.8, 2)])
        if random.random() < 0.75:
            rows.append([crew, job, *hours.round(1)])
    write(folder / "hours.csv", ["crew", "job", "dry", "rain", "storm"], rows)


def projects(folder: Path) -> None:
    """Net gains in thousands. Some projects are hedges, which pay in bad years."""
    random, rows = np.random.default_rng(3), []
    for name in PROJECTS.split():
        swings = random.uniform(-0.6, 1.5) * np.array([60, 0, -80, -20])
        rows.append(
            [name, *(random.uniform(30, 70) + swings + random.normal(0, 15, 4)).round().astype(int)]
        )
    write(folder / "gains.csv", ["project", "growth", "flat", "slump", "inflation"], rows)


if __name__ == "__main__":
    root = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    for make in (city, cables, crews, projects):
        (root / make.__name__).mkdir(parents=True, exist_ok=True)
        make(root / make.__name__)
    for name, text in EVIDENCE.items():
        (root / name).write_text(text)

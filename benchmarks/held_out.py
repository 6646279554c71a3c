"""Chicago: routes fitted to some moments, and scored on others."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from measure import data_folder, table

import robf_graphs as robf


def rows() -> Iterator[list[Any]]:
    folder = data_folder() / "chicago"
    train, test = (robf.read_network(folder / f"{part}.csv.gz") for part in ("train", "test"))
    router = robf.Router(train)
    moments = train.scenarios
    pairs = np.loadtxt(folder / "pairs.csv", int, delimiter=",", skiprows=1).tolist()
    sizes = {"min-max": len(moments), "on mean costs": 1, "the worst of 3": 3, "the worst of 5": 5}
    for name, size in sizes.items():
        routes = [router.route(*pair, robf.Evidence.subsets(moments, size)) for pair in pairs]
        costs = [list(robf.evaluate(test, route).scenario_costs.values()) for route in routes]
        proven = sum(route.status == "optimal" for route in routes)
        yield [name, proven, float(np.mean(costs)), float(np.quantile(costs, 0.9, axis=1).mean())]


if __name__ == "__main__":
    table("On the test moments", ["Routes", "Proven of 10", "Mean", "90th percentile"], rows())

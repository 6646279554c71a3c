"""Compiling every search ahead of its first use."""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import robf_graphs as robf
from robf_graphs.cities import demo_city, demo_readings
from robf_graphs.compiled.interpreter import NOTHING
from robf_graphs.compiled.runtime import interpreter
from robf_graphs.search.effort import Effort, RouteEffort, SubsetEffort

# With this effort, small problems take the paths of large ones.
_AS_IF_LARGE = Effort(
    routes=RouteEffort(wide_arcs=10, labels_per_arc=0.01, first_label_work=0, deep=6),
    subsets=SubsetEffort(enumerable=0),
)


def _problems() -> Iterator[tuple[str, Callable[..., Any]]]:
    router = robf.Router(demo_city(12))
    yield "routes", partial(router.route, (0.001, 0.001), "harbour")
    yield "matrices", partial(router.matrix, ["depot", (0.005, 0.006), "3-7"])
    yield "tours", partial(robf.tour, router, ["depot", "harbour", "3-7", "9-2"])
    links, readings = demo_readings(4, 2)
    history = robf.read_history(links, observations=readings)
    yield "trips", partial(history.trip, "depot", "harbour", depart="2025-03-14 08:00")
    town = robf.read_network(demo_city(4), directed=False)
    yield "trees", partial(robf.spanning_tree, town)
    random = np.random.default_rng(0)
    yield "assignments", partial(robf.assignment, random.random((6, 6, 4)))
    yield "selections", partial(robf.selection, random.random((20, 5)), 10)


def warm() -> Iterator[str]:
    """Solve a small problem of each kind. Yields a line for each."""
    quietly = warnings.catch_warnings(action="ignore", category=robf.InputWarning)
    with quietly, interpreter.allowing(NOTHING):
        for name, solve in _problems():
            started = time.perf_counter()
            for effort in (Effort(), _AS_IF_LARGE):
                for alpha in (1.0, 0.3):
                    solve(alpha=alpha, time_limit=1, _effort=effort)
            yield f"{name}: ready after {time.perf_counter() - started:.1f} s"

"""Compiling every search ahead of its first use."""

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from importlib.util import find_spec
from itertools import product
from typing import Any

import numpy as np

import robf_graphs as robf
from robf_graphs.cities import demo_city, demo_readings, demo_traces
from robf_graphs.compiled import ahead
from robf_graphs.compiled.interpreter import NOTHING
from robf_graphs.compiled.runtime import CACHE_FOLDERS, interpreter
from robf_graphs.search.effort import Effort, RouteEffort, SubsetEffort

Problem = Callable[..., Any]

# With this effort, small problems take the paths of large ones.
_AS_IF_LARGE = Effort(
    routes=RouteEffort(
        wide_arcs=10,
        labels_per_arc=0.01,
        first_label_work=0,
        deep=6,
        queries_unprepared=0,
        few_pairs=0,
        layered_arcs=0,
    ),
    subsets=SubsetEffort(enumerable=0),
)


def _routes() -> list[Problem]:
    router = robf.Router(demo_city(12))
    ends = [(0.001, 0.001), (0.0013, 0.0011), "depot"]
    return [
        *(partial(router.route, source, "harbour") for source in ends),
        partial(router.route, ends[1], "harbour", via=["3-7"]),
        partial(router.matrix, ["depot", (0.005, 0.006), "3-7"]),
    ]


def _tours() -> list[Problem]:
    return [partial(robf.tour, robf.Router(demo_city(12)), ["depot", "harbour", "3-7", "9-2"])]


def _trips() -> list[Problem]:
    links, readings = demo_readings(4, 2)
    history = robf.read_history(links, observations=readings)
    return [partial(history.trip, "depot", "harbour", depart="2025-03-14 08:00")]


def _vehicles() -> list[Problem]:
    town, points = demo_traces(days=1, vans=2)
    history = robf.read_history(town, traces=points)
    return [partial(history.trip, "depot", "harbour", depart="2025-03-04 08:00")]


def _fleets() -> list[Problem]:
    if find_spec("pyvrp") is None:
        return []
    links, readings = demo_readings(4, 2)
    history = robf.read_history(links, observations=readings)
    stops = [{"node": node, "latest": "09:00"} for node in ("harbour", "1-2")]

    def plan(**ignored: Any) -> Any:
        return history.plan(stops, [{"start": "depot"}], date="2025-03-14", iterations=1)

    return [plan]


def _trees() -> list[Problem]:
    return [partial(robf.spanning_tree, robf.read_network(demo_city(4), directed=False))]


def _assignments() -> list[Problem]:
    return [partial(robf.assignment, np.random.default_rng(0).random((6, 6, 4)))]


def _selections() -> list[Problem]:
    return [partial(robf.selection, np.random.default_rng(0).random((20, 5)), 10)]


_KINDS = {
    ahead.ROUTES: _routes,
    "tours": _tours,
    ahead.TRIPS: _trips,
    "vehicles": _vehicles,
    "fleets": _fleets,
    "trees": _trees,
    "assignments": _assignments,
    "selections": _selections,
}


def warm(kinds: Iterable[str] = _KINDS) -> Iterator[str]:
    """Solve small problems of each kind. Yields a line for each kind."""
    quietly = warnings.catch_warnings(action="ignore", category=robf.InputWarning)
    with quietly, interpreter.allowing(NOTHING):
        for kind in kinds:
            started = time.perf_counter()
            for solve, effort, alpha in product(_KINDS[kind](), (Effort(), _AS_IF_LARGE), (1, 0.3)):
                solve(alpha=alpha, time_limit=1, _effort=effort)
            ahead.note_compiled(kind)
            yield f"{kind}: ready after {time.perf_counter() - started:.1f} s"


def warm_in_turn(kinds: Iterable[str]) -> None:
    """Many workers may each start this. One compiles, and the others then find its code."""
    from filelock import FileLock

    if not ahead.can_save():
        list(warm(kinds))
        return
    folder = next(each for each in CACHE_FOLDERS if os.access(each, os.W_OK))
    for kind in kinds:
        with FileLock(folder / f"compiling {kind}"):
            if not ahead.is_compiled(kind):
                list(warm([kind]))


if __name__ == "__main__":
    warm_in_turn(sys.argv[1:])

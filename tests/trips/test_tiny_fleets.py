"""Tiny days against enumeration, which shares no code with the search. `make soak` runs more."""

import math
import os
from datetime import datetime
from functools import partial
from itertools import permutations, product, zip_longest

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import robf_graphs as robf

CASES = int(os.environ.get("ROBF_FLEETS", 100))
TOWNS = CASES // 100
NODES = 8
pytestmark = pytest.mark.filterwarnings("ignore:Too few days")


def clock(seconds):
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}"


def links_of(random):
    """A one-way ring, and some short cuts."""
    ends = [
        (u, v)
        for u, v in permutations(range(NODES), 2)
        if v == (u + 1) % NODES or random.random() < 0.3
    ]
    return pd.DataFrame(ends, columns=["source", "target"]).assign(link_id=range(len(ends)))


def town_of(random):
    """Its times never change."""
    links = links_of(random)
    ends = list(zip(links.source, links.target, strict=True))
    seconds = random.integers(120, 1200, len(ends))
    hours = pd.date_range("2025-03-03", periods=72, freq="h")
    rows = {"link_id": np.tile(links.link_id, 72), "timestamp": hours.repeat(len(ends))}
    history = robf.read_history(
        links, observations=pd.DataFrame(rows | {"time_s": np.tile(seconds, 72)})
    )
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(
        (u, v, weight) for (u, v), weight in zip(ends, seconds, strict=True)
    )
    return history, nx.floyd_warshall_numpy(graph, range(NODES)), seconds


def day_of(random):
    stops = []
    for name in range(random.integers(2, 6)):
        opens = 60 * int(random.integers(7 * 60, 10 * 60))
        window = opens, opens + 60 * int(random.choice([10, 30, 120]))
        stop = {"name": name, "node": int(random.integers(NODES)), "window": window}
        stops.append(
            stop | {"service_s": int(random.choice([0, 300])), "demand": int(random.integers(5))}
        )
    vans = [
        {
            "name": name,
            "start": int(random.integers(2)),
            "end": [0, 1, None][random.integers(3)],
            "window": (
                60 * int(random.integers(6 * 60, 8 * 60)),
                3600 * int(random.integers(10, 14)),
            ),
            "capacity": int(random.integers(3, 12)),
            "fixed_s": int(random.choice([0, 1800])),
        }
        for name in range(random.integers(1, 4))
    ]
    return stops, vans


def table_of(rows):
    return [
        {key: cell for key, cell in row.items() if key != "window"}
        | dict(zip(("earliest", "latest"), map(clock, row["window"]), strict=True))
        for row in rows
    ]


def paid(van, stops, times, depart):
    """Infinite if it is late or overloaded."""
    now, here = depart, van["start"]
    for stop in stops:
        now += times[here, stop["node"]]
        if now > stop["window"][1]:
            return math.inf
        now, here = max(now, stop["window"][0]) + stop["service_s"], stop["node"]
    now += 0 if van["end"] is None else times[here, van["end"]]
    fits = van["window"][0] <= depart and now <= van["window"][1]
    return (
        now - depart + van["fixed_s"]
        if fits and sum(s["demand"] for s in stops) <= van["capacity"]
        else math.inf
    )


def least_paid(van, stops, times):
    """Leaving later never costs more, so bisection finds the best departure."""
    early, late = van["window"]
    if not stops or paid(van, stops, times, early) == math.inf:
        return math.inf if stops else 0
    while late - early > 1:
        middle = (early + late) // 2
        early, late = (
            (middle, late) if paid(van, stops, times, middle) < math.inf else (early, middle)
        )
    return paid(van, stops, times, early)


def optimum(stops, vans, times):
    """The fewest stops unserved, and then the least paid time."""
    best = {}
    for van, members in product(range(len(vans)), product((0, 1), repeat=len(stops))):
        own = [stop for stop, is_member in zip(stops, members, strict=True) if is_member]
        best[van, members] = min(least_paid(vans[van], order, times) for order in permutations(own))
    found = []
    for owners in product(range(-1, len(vans)), repeat=len(stops)):
        cost = sum(
            best[van, tuple(int(owner == van) for owner in owners)] for van in range(len(vans))
        )
        found += [(owners.count(-1), cost)] if cost < math.inf else []
    return min(found)


@pytest.mark.parametrize("town", range(TOWNS))
def test_tiny_days_are_legal_and_get_the_optimum_in_99_of_100(town):
    random = np.random.default_rng(town)
    history, times, link_seconds = town_of(random)
    misses = []
    for case in range(100):
        stops, vans = day_of(random)
        plan = history.plan(
            table_of(stops), table_of(vans), date="2025-03-06", iterations=500, workers=1
        )
        total = 0
        for each in plan.rounds:
            depart = (each.depart - datetime(2025, 3, 6)).total_seconds()
            total += paid(vans[each.vehicle], [stops[name] for name in each.stops], times, depart)
            assert [leg.typical for leg in each.legs] == pytest.approx(
                [link_seconds[leg.links].sum() for leg in each.legs], abs=0.01
            )
        assert plan.value == pytest.approx(total), case
        assert sorted(
            [*plan.unserved, *(name for each in plan.rounds for name in each.stops)]
        ) == list(range(len(stops)))
        if (len(plan.unserved), total) != optimum(stops, vans, times):
            misses.append(case)
    assert len(misses) <= 1, misses


def restless_town_of(random):
    """Its links jam for an hour now and then. Returns the times by day, quarter hour and link."""
    table = links_of(random)
    jams = np.where(random.random((1, 24, len(table))) < 0.2, 4, 1).repeat(4, axis=1)
    seconds = random.integers(120, 600, len(table)) * jams
    seconds = (seconds * random.lognormal(0, 0.15, (4, 96, len(table)))).round()
    moments = pd.date_range("2025-03-03", periods=4 * 96, freq="15min")
    rows = {
        "link_id": np.tile(table.link_id, len(moments)),
        "timestamp": moments.repeat(len(table)),
    }
    observations = pd.DataFrame(rows | {"time_s": seconds.ravel()})
    return robf.read_history(table, observations=observations), seconds


def after_links(links, seconds, now):
    """Within a quarter hour, a link is driven at that quarter's speed."""
    for link in links:
        left = 1.0
        while left * (whole := seconds[int(now // 900), link]) > (room := 900 - now % 900):
            now, left = now + room, left - room / whole
        now += left * whole
    return now


@pytest.mark.parametrize("town", range(TOWNS))
def test_a_plan_reports_what_its_rounds_take_on_each_earlier_day(town):
    random = np.random.default_rng([1, town])
    history, by_day = restless_town_of(random)
    for case in range(40):
        stops, vans = day_of(random)
        plan = history.plan(
            table_of(stops), table_of(vans), date="2025-03-07", iterations=50, workers=1
        )
        totals = np.zeros(len(by_day))
        for each in plan.rounds:
            depart = (each.depart - datetime(2025, 3, 7)).total_seconds()
            clocks = np.full(len(by_day), depart)
            for leg, visit in zip_longest(each.legs, each.arrivals):
                clocks = np.array(list(map(partial(after_links, leg.links), by_day, clocks)))
                if visit:
                    opens, closes = stops[visit.stop]["window"]
                    assert clocks.mean() <= depart + visit.promise + 1e-6 <= closes + 0.02, case
                    clocks = clocks.clip(opens) + visit.service
            totals += clocks - depart + vans[each.vehicle]["fixed_s"]
        assert list(plan.scenario_costs.values()) == pytest.approx(totals), case

"""Mornings of 40 stops in Aarhus, planned the evening before, and driven on what then happened.

The usual practice is PyVRP on the earlier days' mean times, multiplied by a buffer. Each buffer
gives a share of stops on time and a paid time. Ours is set against the paid time of the buffer
that is as punctual, up to 99%. Late stops are rare, so each plan is also driven on the later days.
"""

from itertools import product
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
import pyvrp
from measure import data_folder
from recorded import DAY, RecordedCity, links_along

import robf_graphs as robf

DAYS = {"tuning": ("2014-08-25", "2014-08-29"), "unseen": ("2014-09-08", "2014-09-12")}
BUFFERS = (1.0, 1.1, 1.2, 1.3, 1.45, 1.6, 1.8)
MOST_CREDITED = 0.99  # beyond this share on time the buffers cost so much that any waste would pass
NUM_STOPS = 40
NUM_VANS = 12
CAPACITY = 36
FIXED_S = 1800
SHIFT_S = (19_800, 46_800)  # from 05:30 to 13:00
WINDOWS_S = (24_300, 39_600)  # all lie between 06:45 and 11:00
PYVRP_ITERATIONS = 300


class DrivenRound(NamedTuple):
    depart_s: float  # since midnight
    stops: list[int]
    legs: list[list[int]]  # the ids of their links


def clock(seconds):
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}"


def morning(roads, random):
    """Return a depot, and a frame of stops."""
    junctions = sorted(max(nx.strongly_connected_components(roads), key=len))
    depot, *nodes = random.choice(junctions, NUM_STOPS + 1, replace=False).tolist()
    width_s = random.choice([1800, 2700, 3600], NUM_STOPS)
    opens_s = 300 * random.integers(WINDOWS_S[0] // 300, (WINDOWS_S[1] - width_s) // 300 + 1)
    stops = {
        "node": nodes,
        "opens_s": opens_s,
        "closes_s": opens_s + width_s,
        "service_s": random.integers(180, 301, NUM_STOPS),
        "demand": random.integers(1, 6, NUM_STOPS),
    }
    return depot, pd.DataFrame(stops)


def our_rounds(history, depot, stops, day, **options):
    table = stops[["node", "service_s", "demand"]].assign(
        name=stops.index, earliest=stops.opens_s.map(clock), latest=stops.closes_s.map(clock)
    )
    van = {"start": depot, "capacity": CAPACITY, "fixed_s": FIXED_S}
    van |= {"earliest": clock(SHIFT_S[0]), "latest": clock(SHIFT_S[1])}
    now = day - pd.Timedelta(hours=2)
    plan = history.plan(table, [van] * NUM_VANS, date=str(day.date()), now=str(now), **options)
    return [
        DrivenRound(
            depart_s=(each.depart - day).total_seconds(),
            stops=list(map(int, each.stops)),
            legs=[leg.links for leg in each.legs],
        )
        for each in plan.rounds
    ]


def padded_rounds(roads, depot, stops, buffer):
    nodes = [depot, *stops.node]
    trees = [nx.single_source_dijkstra(roads, node) for node in nodes]
    seconds = np.array([[distances[node] for node in nodes] for distances, _ in trees])
    matrix = np.round(buffer * seconds).astype(int)
    clients = [
        pyvrp.Client(row.Index + 1, [row.demand], [0], row.service_s, row.opens_s, row.closes_s)
        for row in stops.itertuples()
    ]
    vans = pyvrp.VehicleType(
        NUM_VANS,
        [CAPACITY],
        fixed_cost=FIXED_S,
        tw_early=SHIFT_S[0],
        tw_late=SHIFT_S[1],
        unit_distance_cost=0,
        unit_duration_cost=1,
    )
    locations = [pyvrp.Location(0, 0) for _ in nodes]
    data = pyvrp.ProblemData(locations, clients, [pyvrp.Depot(0)], [vans], [matrix], [matrix])
    found = pyvrp.solve(data, pyvrp.stop.MaxIterations(PYVRP_ITERATIONS), collect_stats=False)
    rounds = []
    for route in found.best.routes():
        served = [visit.idx for visit in route if visit.is_client()]
        places = [0, *(stop + 1 for stop in served), 0]
        paths = [trees[start][1][nodes[end]] for start, end in nx.utils.pairwise(places)]
        legs = [links_along(roads, path) for path in paths]
        rounds.append(DrivenRound(route.start_time(), served, legs))
    return rounds


def drive(recorded, depot, stops, rounds, day):
    """Return the paid seconds, and the share of all the stops that is on time."""
    paid_s = on_time = 0
    for each in rounds:
        assert stops.demand[each.stops].sum() <= CAPACITY
        clock_s, here = each.depart_s, depot
        for links, stop in zip(each.legs, [*each.stops, None], strict=True):
            there = depot if stop is None else stops.node[stop]
            recorded.assert_is_route(links, here, there)
            clock_s += recorded.drive(links, day + pd.Timedelta(seconds=clock_s))
            if stop is not None:
                on_time += clock_s <= stops.closes_s[stop]
                clock_s = max(clock_s, stops.opens_s[stop]) + stops.service_s[stop]
            here = there
        paid_s += clock_s - each.depart_s + FIXED_S
    return paid_s, on_time / len(stops)


def score(days="unseen", mornings=4, time_limit=5):
    recorded = RecordedCity(data_folder() / "aarhus", 900)
    history = robf.read_history(recorded.links, observations=recorded.readings)
    dates = pd.bdate_range(*DAYS[days])
    outcomes = []  # by drive, plan (ours, and then each buffer's), and paid time or share on time
    for day, seed in product(dates, range(mornings)):
        moments = day + pd.to_timedelta(range(*WINDOWS_S, recorded.slot_s), "s")
        slots = np.ravel([recorded.same_time_before(moment) for moment in moments])
        roads = recorded.roads(recorded.true_s[slots].mean(axis=0))
        depot, stops = morning(roads, np.random.default_rng([(day - dates[0]) // DAY, seed]))
        plans = [our_rounds(history, depot, stops, day, time_limit=time_limit, seed=seed)]
        plans += [padded_rounds(roads, depot, stops, buffer) for buffer in BUFFERS]
        for driven_on in dates[dates >= day]:
            outcomes.append([drive(recorded, depot, stops, plan, driven_on) for plan in plans])

    (our_paid_s, our_share), *padded = np.mean(outcomes, axis=0)
    shares = sorted(share for _, share in padded)
    cheapest_s = [min(paid for paid, share in padded if share >= least) for least in shares]
    usual_paid_s = np.interp(min(our_share, MOST_CREDITED), shares, cheapest_s)
    return {"evening": {"paid": float(our_paid_s / usual_paid_s), "on_time": float(our_share)}}

"""Routes with turn rules, routes by way of stops, and tours, against the list of legal walks.

Some cases have local roads, two roads between two junctions, or stops between junctions.
"""

import itertools
import math
import warnings
from contextlib import suppress

import networkx as nx
import numpy as np

import robf_graphs as robf
from soak.driving import STOP, WHOLE, Drive, Pay, Streets, TooMany, unlimited
from soak.problems import Sums, exits_of, graph_of, random_ends

# Latitudes and longitudes, such that no quarter of a line between two of them is near another line.
PLACES = np.array([48.0, 15.0]) + 0.004 * np.random.default_rng(7).random((12, 2))
_MOST_STEPS = 2500
# A point's share of its edge is found from coordinates, and has their round-off.
_SNAPPING_NOISE = 1000


def has_points(data):
    return not all(isinstance(stop, int) for stop in data["stops"])


def place_of(stop):
    if isinstance(stop, int):
        return stop
    u, v, quarters = stop
    return tuple((PLACES[u] + quarters / WHOLE * (PLACES[v] - PLACES[u])).tolist())


def streets_of(data):
    graph = graph_of(data)
    for *_, row, attributes in graph.edges(keys=True, data=True):
        if "ways" in data:
            attributes["osmid"] = data["ways"][row]
        if row in data.get("local", ()):
            attributes["local_traffic"] = True
    if has_points(data):
        nx.set_node_attributes(graph, dict(enumerate(PLACES[:, 0].tolist())), "lat")
        nx.set_node_attributes(graph, dict(enumerate(PLACES[:, 1].tolist())), "lon")
    return graph


class Turns(Sums):
    audited = False
    name = "turns"

    def draw(self, draw):
        while True:
            nodes = draw.between(3, 6)
            ends = random_ends(draw, nodes, draw.between(2, nodes + 1))
            data = {"nodes": nodes, "directed": draw.chance(0.7), "ends": ends}
            data["zones"] = [draw.between(0, nodes - 1)] if draw.chance(0.08) else []
            self.draw_stops(draw, data)
            self.draw_rules(draw, data)
            self.draw_streets(draw, data)
            data["costs"] = draw.costs(len(ends), may_close=not has_points(data))
            with suppress(TooMany):
                # Where no route serves a point, it rightly moves to another road.
                if self.solutions(data, iter(range(_MOST_STEPS))) or not has_points(data):
                    return draw.case(self.name, data)

    def draw_stops(self, draw, data):
        data["stops"] = [0, data["nodes"] - 1]

    def draw_rules(self, draw, data):
        exits = exits_of(data)
        rules = {}
        for _ in range(draw.between(1, 4) if self.name == "turns" or draw.chance(0.4) else 0):
            walk = [draw.between(0, data["nodes"] - 1)]
            for _ in range(draw.pick([2, 2, 2, 3])):
                walk += [draw.pick(exits[walk[-1]])[1]] if exits[walk[-1]] else []
            if set(walk[1:-1]) & set(data["zones"]):
                continue  # a stop at a zone leaves the roads, so no rule spans it
            if len(walk) > 2 and all(u != v for u, v in itertools.pairwise(walk)):
                rules[tuple(walk)] = draw.costs(1, may_close=False)[0] if draw.chance(0.4) else None
        data["rules"] = [(list(walk), penalty) for walk, penalty in rules.items()]
        data["u_turn"] = draw.pick([None, None, 0.0, draw.costs(1, may_close=False)[0][0]])

    def draw_streets(self, draw, data):
        rows = range(len(data["ends"]))
        if draw.chance(0.4):
            data["ways"] = [draw.between(1, 2) for _ in rows]
        if draw.chance(0.3):
            data["local"] = [row for row in rows if draw.chance(0.3)]
        roads = sorted({(min(ends), max(ends)) for ends in data["ends"] if ends[0] != ends[1]})
        if roads and draw.chance(0.4):
            roads = [draw.pick(roads) for _ in range(draw.between(1, 4))]  # so that some share one
            stops = data["stops"]
            for i in range(len(stops)):
                point = (*draw.pick(roads), draw.between(1, WHOLE - 1))
                if draw.chance(0.7) and (self.name != "tour" or point not in stops):
                    stops[i] = point

    def orders(self, data):
        return [data["stops"]]

    def solutions(self, data, steps=None):
        steps = steps or unlimited()
        streets = Streets(data)
        walks = (walk for stops in self.orders(data) for walk in streets.walks(stops, steps))
        return list(dict.fromkeys(walks))

    def totals(self, data, solutions):
        width = len(data["costs"][0])
        penalties = [penalty or [math.inf] * width for _, penalty in data["rules"]]
        penalties.append([data["u_turn"] or 0.0] * width)

        def quarters_of(event):
            if isinstance(event, Pay):
                return [len(data["ends"]) + event.rule] * WHOLE
            return [] if event == STOP else [event.row] * event.quarters

        quarters = [[row for event in walk for row in quarters_of(event)] for walk in solutions]
        totals, sizes = super().totals({"costs": data["costs"] + penalties}, quarters)
        return totals / WHOLE, sizes / WHOLE * (_SNAPPING_NOISE if has_points(data) else 1)

    def router(self, data):
        turns = [(rule[0], rule[1:-1], rule[-1], penalty) for rule, penalty in data["rules"]]
        return robf.Router(streets_of(data), turns=turns, u_turn=data["u_turn"])

    def find(self, data, evidence, keywords):
        return self.router(data).route(*map(place_of, data["stops"]), evidence, **keywords)

    def solve(self, data, evidence, keywords):
        route = self.find(data, evidence, keywords)
        assert max(route.snapped, default=0) < 1e-3, f"a point moved by {max(route.snapped)} m"
        stop_at = {place_of(stop): stop for stop in data["stops"]}
        stops = [stop_at[place] for place in getattr(route, "order", ())] or data["stops"]
        assert stops in self.orders(data)
        script = []
        for leg in getattr(route, "legs", [route]):
            shares = leg.shares or [1] * len(leg.edges)
            for (tail, _, row), share in zip(leg.edges, shares, strict=True):
                script.append(Drive(row, tail, round(WHOLE * share)))
            script.append(STOP)
        walk = next(Streets(data).walks(stops, unlimited(), script), None)
        assert walk is not None, f"{script} is not legal"
        return route, walk


class Matrix(Turns):
    """The last pair of a matrix, whose search may end on the paths of the pairs before it."""

    name = "matrix"

    def draw_stops(self, draw, data):
        data["stops"] = draw.random.integers(0, data["nodes"], 2).tolist()
        data["sources_before"] = draw.random.integers(0, data["nodes"], draw.between(0, 4)).tolist()

    def find(self, data, evidence, keywords):
        source, target = map(place_of, data["stops"])
        sources = [*data["sources_before"], source]
        # For a source that does not lead there, the target may move far.
        with warnings.catch_warnings(action="ignore", category=robf.InputWarning):
            matrix = self.router(data).matrix(sources, [target], evidence, **keywords)
        route = matrix.route(-1, 0)
        assert (matrix.value[-1, 0], matrix.bound[-1, 0]) == (route.value, route.bound)
        assert matrix.scenario_costs[-1, 0].tolist() == list(route.scenario_costs.values())
        return route


class Via(Turns):
    name = "via"

    def draw_stops(self, draw, data):
        data["stops"] = draw.random.integers(0, data["nodes"], draw.between(2, 5)).tolist()
        if draw.chance(0.8):
            data["ends"].append([data["nodes"] - 1, 0])

    def find(self, data, evidence, keywords):
        source, *via, target = map(place_of, data["stops"])
        return self.router(data).route(source, target, evidence, via=via, **keywords)


class Tour(Via):
    name = "tour"
    may_time_out = True

    def draw_stops(self, draw, data):
        data["stops"] = draw.random.permutation(data["nodes"])[: draw.between(2, 6)].tolist()
        data["end"] = draw.pick(["start", "start", "last", "any"])
        if draw.chance(0.9):
            data["ends"].append([data["nodes"] - 1, 0])

    def orders(self, data):
        first, *others = data["stops"]
        last = {"start": [first], "last": others[-1:], "any": []}[data["end"]]
        orders = itertools.permutations(stop for stop in others if stop not in last)
        return [[first, *order, *last] for order in orders]

    def find(self, data, evidence, keywords):
        places = list(map(place_of, data["stops"]))
        ending = {"last": {"end": places[-1]}, "any": {"closed": False}}.get(data["end"], {})
        return robf.tour(self.router(data), places, evidence, **ending, **keywords)

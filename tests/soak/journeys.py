"""Routes with turn rules, routes by way of stops, and tours, against the list of legal walks.

A solution is the rows of its edges in the order of travel, and then a row for each penalty paid.
"""

import itertools
import math
from contextlib import suppress

import numpy as np

import robf_graphs as robf
from soak.problems import Sums, exits_of, graph_of, random_ends


def paid(data, nodes, at_stops):
    """The rules that the last step of a walk completes, or None if one bans it."""
    due = [i for i, (rule, _) in enumerate(data["rules"]) if nodes[-len(rule) :] == rule]
    if any(data["rules"][i][1] is None for i in due):
        return None
    back = len(nodes) > 2 and nodes[-1] == nodes[-3] != nodes[-2] and len(nodes) - 2 not in at_stops
    if back and data["rules"] and not any(len(data["rules"][i][0]) == 3 for i in due):
        return None if data["u_turn"] is None else [*due, len(data["rules"])]
    return due


class TooMany(Exception):
    """The walks are too many to list."""


def legal_walks(data, stops, steps):
    """All that could be best. Within a leg, no walk repeats the steps that a rule can look at."""
    stops, exits = [stop for stop, _ in itertools.groupby(stops)], exits_of(data)
    memory = max((len(rule) - 1 for rule, _ in data["rules"]), default=1)

    def onward(nodes, rows, penalties, at_stops, seen):
        if next(steps, None) is None:
            raise TooMany
        if nodes[-1] == stops[len(at_stops)]:
            at_stops, seen = (*at_stops, len(nodes) - 1), set()
            if len(at_stops) == len(stops):
                yield (*rows, *sorted(len(data["ends"]) + i for i in penalties))
                return
        elif nodes[-1] in data["zones"]:
            return
        if (state := tuple(nodes[-memory:])) not in seen:
            for row, head in exits[nodes[-1]]:
                if (due := paid(data, [*nodes, head], at_stops)) is not None:
                    more = (*rows, row), penalties + due, at_stops, seen | {state}
                    yield from onward([*nodes, head], *more)

    return onward(stops[:1], (), [], (), set())


class Turns(Sums):
    audited, name = False, "turns"

    def draw(self, draw):
        while True:
            nodes = draw.between(3, 6)
            ends = random_ends(draw, nodes, draw.between(2, nodes + 1))
            data = {"nodes": nodes, "directed": draw.chance(0.7), "ends": ends}
            data["zones"] = [draw.between(0, nodes - 1)] if draw.chance(0.08) else []
            self.draw_stops(draw, data)
            self.draw_rules(draw, data)
            data["costs"] = draw.costs(len(ends))
            with suppress(TooMany):
                self.solutions(data, iter(range(1200)))
                return draw.case(self.name, data)

    def draw_stops(self, draw, data):
        data["stops"] = [0, data["nodes"] - 1]

    def draw_rules(self, draw, data):
        exits, rules = exits_of(data), {}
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

    def orders(self, data):
        return [data["stops"]]

    def solutions(self, data, steps=None):
        steps = steps or itertools.count()
        walks = (walk for stops in self.orders(data) for walk in legal_walks(data, stops, steps))
        return list(dict.fromkeys(walks))

    def totals(self, data, solutions):
        width = len(data["costs"][0])
        more = [penalty or [math.inf] * width for _, penalty in data["rules"]]
        more.append([data["u_turn"] or 0.0] * width)
        return super().totals({"costs": data["costs"] + more}, solutions)

    def router(self, data):
        turns = [(rule[0], rule[1:-1], rule[-1], penalty) for rule, penalty in data["rules"]]
        return robf.Router(graph_of(data), turns=turns, u_turn=data["u_turn"])

    def find(self, data, evidence, keywords):
        return self.router(data).route(*data["stops"], evidence, **keywords)

    def solve(self, data, evidence, keywords):
        route = self.find(data, evidence, keywords)
        legs = getattr(route, "legs", [route])
        at_stops = np.cumsum([0] + [len(leg.edges) for leg in legs]).tolist()
        assert [route.nodes[place] for place in at_stops] in self.orders(data)
        assert not set(data["zones"]) & {v for leg in legs for v in leg.nodes[1:-1]}
        dues = [paid(data, route.nodes[: i + 1], at_stops) for i in range(len(route.nodes))]
        assert None not in dues, f"{route.nodes} makes a banned turn"
        penalties = sorted(len(data["ends"]) + i for due in dues for i in due)
        return route, (*(key for *_, key in route.edges), *penalties)


class Via(Turns):
    name = "via"

    def draw_stops(self, draw, data):
        data["stops"] = draw.random.integers(0, data["nodes"], draw.between(2, 5)).tolist()
        data["ends"] += [[data["nodes"] - 1, 0]] * draw.chance(0.8)

    def find(self, data, evidence, keywords):
        source, *via, target = data["stops"]
        return self.router(data).route(source, target, evidence, via=via, **keywords)


class Tour(Via):
    name, may_time_out = "tour", True

    def draw_stops(self, draw, data):
        data["stops"] = draw.random.permutation(data["nodes"])[: draw.between(2, 6)].tolist()
        data["end"] = draw.pick(["start", "start", "last", "any"])
        data["ends"] += [[data["nodes"] - 1, 0]] * draw.chance(0.9)

    def orders(self, data):
        first, *others = data["stops"]
        last = {"start": [first], "last": others[-1:], "any": []}[data["end"]]
        orders = itertools.permutations(stop for stop in others if stop not in last)
        return [[first, *order, *last] for order in orders]

    def find(self, data, evidence, keywords):
        ending = {"last": {"end": data["stops"][-1]}, "any": {"closed": False}}.get(data["end"], {})
        return robf.tour(self.router(data), data["stops"], evidence, **ending, **keywords)

"""For each problem: how to draw a case, list its solutions, and solve it with the package.

A solution is a sorted tuple of rows of costs. A route's rows are in the order of travel.
"""

import itertools
from functools import cache

import networkx as nx
import numpy as np

import robf_graphs as robf


def graph_of(data):
    """A multigraph in which an edge's key is its row."""
    graph = nx.MultiDiGraph() if data.get("directed") else nx.MultiGraph()
    graph.add_nodes_from(range(data["nodes"]))
    graph.add_nodes_from(data.get("zones", []), no_through=True)
    for row, ((u, v), costs) in enumerate(zip(data["ends"], data["costs"], strict=True)):
        graph.add_edge(u, v, row, costs=costs)
    return graph


def random_ends(draw, nodes, extra):
    """A chain through all the nodes, most of the time, and some more edges."""
    chain = [[v, v + 1] for v in range(nodes - 1) if not draw.chance(0.01)]
    return chain + draw.random.integers(0, nodes, (extra, 2)).tolist()


def exits_of(data):
    exits = [[] for _ in range(data["nodes"])]
    for row, (u, v) in enumerate(data["ends"]):
        exits[u].append((row, v))
        if not data["directed"] and u != v:
            exits[v].append((row, u))
    return exits


def simple_paths(data, source, target):
    exits = exits_of(data)

    def onward(node, visited, rows):
        if node == target:
            yield rows
        elif node == source or node not in data.get("zones", ()):
            for row, head in exits[node]:
                if head not in visited:
                    yield from onward(head, visited | {head}, (*rows, row))

    return list(onward(source, {source}, ()))


class Sums:
    """A problem whose scenario costs are sums of rows."""

    audited, may_time_out = True, False

    def as_searched(self, data, solutions):
        """With rows numbered as the package does it, which is in the order of a graph's edges."""
        if "ends" not in data:
            return solutions
        row = {key: i for i, (*_, key) in enumerate(graph_of(data).edges(keys=True))}
        return [tuple(row[key] for key in solution) for solution in solutions]

    def totals(self, data, solutions):
        costs = np.array(data["costs"])
        uses = np.zeros((len(solutions), len(costs)))
        for line, rows in zip(uses, solutions, strict=True):
            np.add.at(line, list(rows), 1)
        closed, finite = uses @ np.isinf(costs) > 0, np.where(np.isinf(costs), 0, costs)
        return np.where(closed, np.inf, uses @ finite), uses @ np.abs(finite)


class Route(Sums):
    def draw(self, draw):
        shape = draw.pick(["random", "stages", "stages", "grid"])
        if shape == "random":
            nodes = draw.between(2, 7)
            ends = random_ends(draw, nodes, draw.between(1, 2 * nodes))
        elif shape == "stages":
            nodes = draw.between(3, 6)
            ends = [[v, v + 1] for v in range(nodes - 1) for _ in range(draw.between(2, 3))]
        else:
            side, nodes = draw.pick([(3, 9), (3, 12), (2, 10)])
            ends = [[v, v + 1] for v in range(nodes) if (v + 1) % side]
            ends += [[v, v + side] for v in range(nodes - side)]
        data = {"nodes": nodes, "ends": ends, "costs": draw.costs(len(ends))}
        data["directed"] = draw.chance(0.6)
        data["zones"] = [draw.between(0, nodes - 1)] if draw.chance(0.05) else []
        return draw.case("route", data)

    def solutions(self, data):
        return simple_paths(data, 0, data["nodes"] - 1)

    def solve(self, data, evidence, keywords):
        route = robf.shortest_path(graph_of(data), 0, data["nodes"] - 1, evidence, **keywords)
        return route, tuple(key for *_, key in route.edges)


def _is_forest(nodes, edges):
    part = list(range(nodes))
    for u, v in edges:
        if (lost := part[u]) == (kept := part[v]):
            return False
        part = [kept if each == lost else each for each in part]
    return True


@cache
def _forests(nodes, ends, size):
    subsets = itertools.combinations(range(len(ends)), size)
    return [rows for rows in subsets if _is_forest(nodes, (ends[row] for row in rows))]


class Tree(Sums):
    def draw(self, draw):
        nodes = draw.between(2, 5)
        ends = list(map(list, itertools.combinations(range(nodes), 2)))
        if draw.chance(0.5):
            nodes = draw.between(1, 6)
            ends = random_ends(draw, nodes, draw.between(1, 5))
        data = {"nodes": nodes, "ends": ends, "costs": draw.costs(len(ends), True)}
        return draw.case("tree", data, may_maximize=True)

    def solutions(self, data):
        return _forests(data["nodes"], tuple(map(tuple, data["ends"])), data["nodes"] - 1)

    def solve(self, data, evidence, keywords):
        tree = robf.spanning_tree(graph_of(data), evidence, **keywords)
        return tree, tuple(sorted(key for *_, key in tree.edges))


class Assignment(Sums):
    def draw(self, draw):
        agents, tasks = draw.pick([(3, 3), (4, 4), (4, 4), (5, 5), (2, 4), (4, 3), (3, 5), (1, 3)])
        data = {"agents": agents, "tasks": tasks, "costs": draw.costs(agents * tasks, True)}
        return draw.case("assignment", data, may_maximize=True)

    def solutions(self, data):
        agents, tasks = data["agents"], data["tasks"]
        orders = itertools.permutations(range(max(agents, tasks)), min(agents, tasks))
        steps = (tasks, 1) if agents <= tasks else (1, tasks)
        return [tuple(sorted(i * steps[0] + j * steps[1] for i, j in enumerate(o))) for o in orders]

    def solve(self, data, evidence, keywords):
        costs = np.reshape(data["costs"], (data["agents"], data["tasks"], -1))
        found = robf.assignment(costs, evidence, **keywords)
        return found, tuple(sorted(agent * data["tasks"] + task for agent, task in found.pairs))


class Selection(Sums):
    def draw(self, draw):
        items = draw.between(4, 9) if draw.chance(0.9) else draw.between(1, 3)
        count = draw.between(2, items - 2) if items > 3 else draw.between(0, items + 1)
        data = {"count": count, "costs": draw.costs(items, True)}
        return draw.case("selection", data, may_maximize=True)

    def solutions(self, data):
        return list(itertools.combinations(range(len(data["costs"])), data["count"]))

    def solve(self, data, evidence, keywords):
        found = robf.selection(data["costs"], data["count"], evidence, **keywords)
        return found, tuple(found.items)


class IntegerProgram(Sums):
    """A variable's value is how often a solution holds its row."""

    audited = False

    def draw(self, draw):
        matrix = draw.random.integers(-3, 6, (2, 3))
        limits = matrix.sum(1) + draw.random.integers(-2, 4, 2)
        data = {"matrix": matrix.tolist(), "limits": limits.tolist()}
        data |= {"costs": draw.costs(3, True, may_close=False), "semi": draw.chance(0.2)}
        case = draw.case("integer_program", data, ("milp", "decomposition"), 0.5, True)
        case.must_prove &= draw.style != "wide"
        return case

    def solutions(self, data):
        points = itertools.product([0, 2, 3] if data["semi"] else range(4), repeat=3)
        feasible = (x for x in points if (np.dot(data["matrix"], x) <= data["limits"]).all())
        return [tuple(np.arange(3).repeat(x).tolist()) for x in feasible]

    def solve(self, data, evidence, keywords):
        kinds = {"bounds": (2, 3), "integrality": 3} if data["semi"] else {}
        model = {"A_ub": data["matrix"], "b_ub": data["limits"], "bounds": (0, 3), "integrality": 1}
        plan = robf.linear_program(data["costs"], evidence, **model | kinds, **keywords)
        return plan, tuple(np.arange(3).repeat(plan.x.astype(int)).tolist())


class UsersModel(IntegerProgram):
    """The same integer points, as a CP-SAT model with a constant in each cost.

    In some, the variables are declared far wider than the constraints let them be.
    """

    may_time_out = True

    def draw(self, draw):
        data = super().draw(draw).data
        data["costs"] += draw.costs(1, True, may_close=False)
        data["declared"] = draw.pick([None, None, 10**6, 10**12, 10**15, 10**17])
        case = draw.case("cpsat_program", data, may_maximize=True)
        case.must_prove &= draw.style != "wide"
        return case

    def solutions(self, data):
        return [(*rows, 3) for rows in super().solutions(data)]

    def solve(self, data, evidence, keywords):
        from ortools.sat.python import cp_model

        model = cp_model.CpModel()
        domain = cp_model.Domain.from_values([0, 2, 3] if data["semi"] else [0, 1, 2, 3])

        def variable(domain):
            if not (declared := data.get("declared")):
                return model.new_int_var_from_domain(domain, "")
            wide = model.new_int_var(-declared, declared, "")
            model.add_linear_expression_in_domain(wide, domain)
            return wide

        x = [variable(domain), variable(domain), variable(domain.negation()) * -1]
        for row, limit in zip(data["matrix"], data["limits"], strict=True):
            model.add(sum(a * v for a, v in zip(row, x, strict=True)) <= limit)
        costs = [
            a * x[0] + b * x[1] + c * x[2] + d for a, b, c, d in zip(*data["costs"], strict=True)
        ]
        plan = robf.cpsat_program(model, costs, evidence, workers=1, **keywords)
        return plan, (*np.arange(3).repeat([plan[v] for v in x]).tolist(), 3)


class Forest(Tree):
    def draw(self, draw):
        nodes = draw.between(1, 7)
        ends = draw.random.integers(0, nodes, (draw.between(1, 8), 2)).tolist()
        data = {"nodes": nodes, "ends": ends, "costs": draw.costs(len(ends), True, False)}
        return draw.case("forest", data, may_maximize=True)

    def solutions(self, data):
        size = data["nodes"] - nx.number_connected_components(graph_of(data))
        return _forests(data["nodes"], tuple(map(tuple, data["ends"])), size)

    def solve(self, data, evidence, keywords):
        tree = robf.spanning_tree(graph_of(data), evidence, forest=True, **keywords)
        return tree, tuple(sorted(key for *_, key in tree.edges))

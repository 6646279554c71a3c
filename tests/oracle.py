"""H by its definition, and feasible sets by enumeration. Nothing here imports the package."""

import itertools
import math

import networkx as nx
import numpy as np


def expectations(y, recipe):
    """The upper and lower expectation of `y`, under a list of (kind, scenarios, detail, mass)."""
    upper = lower = 0.0
    for kind, scenarios, detail, mass in recipe:
        costs = [y[name] for name in scenarios]
        if kind == "plain":
            high, low = max(costs), min(costs)
        elif kind == "subsets":
            subsets = list(itertools.combinations(costs, detail))
            high, low = (math.fsum(map(pick, subsets)) / len(subsets) for pick in (max, min))
        elif kind == "fuzzy":  # the integral over levels of the extreme of the cut
            levels = sorted({0.0, *detail})
            cuts = [[c for c, d in zip(costs, detail, strict=True) if d >= t] for t in levels[1:]]
            high, low = (np.diff(levels) @ list(map(pick, cuts)) for pick in (max, min))
        elif kind == "owa":
            high, low = np.dot(detail, sorted(costs)[::-1]), np.dot(detail, sorted(costs))
        else:  # tail: Rockafellar and Uryasev's formula
            high, low = _cvar(np.array(costs), detail), -_cvar(-np.array(costs), detail)
        upper, lower = upper + mass * high, lower + mass * low
    return upper, lower


def _cvar(costs, share):
    return min(level + np.maximum(costs - level, 0).mean() / share for level in costs)


def hurwicz(y, recipe, alpha, maximize=False):
    upper, lower = expectations(y, recipe)
    return alpha * lower + (1 - alpha) * upper if maximize else alpha * upper + (1 - alpha) * lower


def best(totals, recipe, alpha, maximize=False):
    values = [hurwicz(y, recipe, alpha, maximize) for y in totals]
    return (max if maximize else min)(values, default=None)


def plain(masses):
    return [("plain", scenarios, None, mass) for scenarios, mass in masses.items()]


def total(graph, edges, width):
    return sum((np.array(graph.edges[edge]["costs"], float) for edge in edges), np.zeros(width))


def all_edges(graph):
    return list(graph.edges(keys=True) if graph.is_multigraph() else graph.edges)


def routes(graph, source, target):
    return nx.all_simple_edge_paths(graph, source, target)


def is_spanning_tree(graph, edges):
    parts = nx.utils.UnionFind(graph)
    for edge in edges:
        parts.union(edge[0], edge[1])
    return len(edges) == len(graph) - 1 and len(list(parts.to_sets())) == 1


def spanning_trees(graph):
    subsets = itertools.combinations(all_edges(graph), len(graph) - 1)
    return (edges for edges in subsets if is_spanning_tree(graph, edges))


def is_matching(edges, size):
    return len(edges) == size and len({node for edge in edges for node in edge[:2]}) == 2 * size


def matchings(graph, size):
    subsets = itertools.combinations(all_edges(graph), size)
    return (edges for edges in subsets if is_matching(edges, size))


def hurwicz_of_all(totals, recipe, alpha):
    """H for each line of `totals`, from focal sets that are listed in full where there are any."""
    upper = lower = 0.0
    for kind, scenarios, detail, mass in recipe:
        costs, count = totals[:, scenarios], len(scenarios)
        if kind in ("owa", "tail"):
            # The dearest share of equally likely scenarios: each fills it until it is full.
            filled = np.minimum(np.arange(count + 1) / count, detail) if kind == "tail" else None
            weights = np.array(detail) if filled is None else np.diff(filled) / detail
            weights[weights < 1e-13] = 0
            high, low = np.sort(costs)[:, ::-1] @ weights, np.sort(costs) @ weights
        else:
            sets = [(range(count), 1.0)]
            if kind == "subsets":
                subsets = list(itertools.combinations(range(count), detail))
                sets = [(subset, 1 / len(subsets)) for subset in subsets]
            elif kind == "fuzzy":
                steps = itertools.pairwise(sorted({0.0, *detail}))
                sets = [(np.flatnonzero(np.array(detail) >= b), b - a) for a, b in steps]
            high = sum(share * costs[:, list(each)].max(axis=1) for each, share in sets)
            low = sum(share * costs[:, list(each)].min(axis=1) for each, share in sets)
        upper, lower = upper + mass * high, lower + mass * low
    return alpha * upper + (1 - alpha) * lower

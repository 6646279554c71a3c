"""Random cases, drawn where proofs tend to break. A case is plain data, so its repr is a test."""

from dataclasses import dataclass, field

import numpy as np
from cases import APPROXIMATIONS, KINDS, random_recipe

STYLES = ["digits"] * 5 + ["ties", "zeros", "whole", "real", "opposed", "opposed", "near", "wide"]
# For each setting in `Effort`, values at which tiny cases take the paths of large ones.
EFFORTS = {
    "master_support": [0, 1],
    "master_groups": [1, 2],
    "table_cells": [1, 30],
    "parallel_after": [0, 9, 9, 9],
    "routes__rounds": [1, 1, 2],
    "routes__narrow_arcs": [0, 0, 3],
    "routes__wide_arcs": [1, 4, 9],
    "routes__direct_cells": [0, 0, 0, 40],
    "routes__distributions": [1, 3],
    "routes__labels_per_arc": [0.001, 0.01, 0.3],
    "routes__first_label_work": [0, 0, 0, 200],
    "routes__deep": [0, 2, 6],
    "routes__queries_unprepared": [0],
    "routes__few_pairs": [0],
    "routes__layered_arcs": [0],
    "routes__order_work": [0, 0, 300],
    "subsets__rounds": [1, 2],
    "subsets__many_elements": [2],
    "subsets__enumerable": [0, 0, 0, 4],
    "subsets__dive_nodes": [1, 3],
    "subsets__dive_depth": [2, 3],
    "subsets__simplex_cells": [0],
    "subsets__tabu_steps": [0, 0, 1],
    "models__reduces_first": [False],
    "models__coarse_elements": [0],
    "models__coarse_total": [300],
    "models__few_leaves": [0, 1000],
}
# Left as they are, these close a tiny case before any branching.
_SHORTCUTS = {
    "routes__direct_cells",
    "routes__first_label_work",
    "routes__few_pairs",
    "routes__labels_per_arc",
    "subsets__enumerable",
    "subsets__tabu_steps",
}


@dataclass
class Case:
    problem: str
    data: dict  # the feasible set and its costs
    recipe: list  # the evidence, in the oracle's form
    keywords: dict
    effort: dict = field(default_factory=dict)
    stop_after: int | None = None  # steps of the search
    audit: bool = False
    must_prove: bool = True


class Draw:
    """The parts that all problems share."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.width = self.pick([1, 2, 3, 3, 4, 4, 4, 5, 5, 6, 7])
        self.style, self.signed = self.pick(STYLES), False
        self.scale = self.pick([1] * 6 + [1e-9, 0.1, 1e6, 1e12])

    def pick(self, options):
        return options[int(self.random.random() * len(options))]

    def chance(self, probability):
        return self.random.random() < probability

    def between(self, low, high):
        return int(self.random.integers(low, high + 1))

    def costs(self, count, may_be_negative=False, may_close=True):
        shape, random = (count, self.width), self.random
        costs = {
            "digits": lambda: random.integers(0, 10, shape),
            "ties": lambda: random.integers(0, 3, shape),
            "zeros": lambda: random.integers(0, 9, shape) * (random.random((count, 1)) < 0.6),
            "whole": lambda: random.integers(1, 100, shape),
            "real": lambda: random.random(shape),
            "opposed": lambda: random.dirichlet(np.full(self.width, 0.5), count) + 0.01,
            "near": lambda: 1 + 1e-3 * random.random(shape),
            "wide": lambda: random.integers(0, 10, shape) * self._magnitudes(shape),
        }[self.style]().astype(float)
        if may_be_negative and self.chance(0.3):
            self.signed, costs = True, costs - np.median(costs) * self.pick([1, 2])
        costs *= 1 if self.style == "wide" else self.scale
        if may_close and self.chance(0.1):
            costs[random.random(shape) < 0.15 / self.width] = np.inf
        return costs.tolist()

    def _magnitudes(self, shape):
        shape = self.pick([shape, (shape[0], 1), (1, shape[1])])
        return self.random.choice([1e-9, 1.0, 1e12], shape, p=[0.2, 0.6, 0.2])

    def recipe(self):
        if self.chance(0.55):  # nested or overlapping sets
            nested, order = self.chance(0.5), self.random.permutation(self.width)
            masses = self.random.integers(1, 5, self.between(2, 4))
            sets = [
                (order if nested else self.random.permutation(order))[: self.between(1, 7)]
                for _ in masses
            ]
            shares = (masses / masses.sum()).tolist()
            return [("plain", s.tolist(), None, m) for s, m in zip(sets, shares, strict=True)]
        return random_recipe(self.random, self.width, self.pick(KINDS))

    def case(self, problem, data, outside=("cpsat",), share=0.01, may_maximize=False):
        """`outside` are the methods of outside solvers, which get that share of the cases."""
        alpha = self.pick([0, 0, 0.1, 0.3, 0.3, 0.5, 0.6, 0.7, 0.9, 1, 1, self.random.random()])
        method = self.pick(APPROXIMATIONS) if self.chance(0.08) else "exact"
        method = self.pick(outside) if self.chance(share) else method
        keywords = {"alpha": alpha, "method": method}
        if may_maximize and self.chance(0.25):
            keywords["maximize"] = True
        if self.chance(0.12):
            keywords["gap"] = self.pick([0.0, 1e-9, 1e-3, 0.02, 0.2, 1.0])
        case = Case(problem, data, self.recipe(), keywords, audit=self.chance(0.2))
        if self.chance(0.85):
            for name, values in EFFORTS.items():
                if self.chance(0.85 if name in _SHORTCUTS else 0.3):
                    case.effort[name] = self.pick(values)
        if "routes__wide_arcs" in case.effort:  # or no label search would ever end the branching
            case.effort.setdefault("routes__deep", 6)
        if self.chance(0.15):
            case.must_prove, limit = False, self.random.random()
            if limit < 0.7:
                case.stop_after = self.between(1, 25)
            elif limit < 0.9:
                keywords["memory_limit"] = self.between(0, 30_000)
            else:
                keywords["time_limit"] = self.pick([0, 3e-4])
        if self.style == "wide" and (self.signed or method != "exact" or "maximize" in keywords):
            case.must_prove = False  # the digits that tell solutions apart are lost in the sums
        return case

"""Random evidence and costs, and the checks that every solution must pass."""

from dataclasses import dataclass

import numpy as np
import oracle
import pytest
from hypothesis import strategies as st

from robf_graphs import Evidence

KINDS = ["plain", "vacuous", "probability", "subsets", "fuzzy", "owa", "tail", "mix"]
EXACT = ["exact", "cpsat"]
APPROXIMATIONS = ["plausibility", "average", "pessimistic"]


def random_recipe(random, width, kind):
    """Evidence in the oracle's form."""
    if kind == "vacuous":
        return [("plain", list(range(width)), None, 1.0)]
    count = int(random.integers(1, 4))
    masses = random.integers(1, 5, count) if random.random() < 0.6 else random.random(count) + 0.01
    recipe = []
    for mass in (masses / masses.sum()).tolist():
        size = 1 if kind == "probability" else int(random.integers(1, width + 1))
        scenarios = random.choice(width, size, replace=False).tolist()
        part = random.choice(["plain", *KINDS[3:-1]]) if kind == "mix" else kind
        weights = np.sort(random.integers(0, 4, size) + np.eye(size)[0])[::-1]
        detail = {
            "subsets": int(random.integers(1, size + 1)),
            "fuzzy": [1.0, *random.choice([0.2, 0.5, 0.7, 1.0], size - 1).tolist()],
            "owa": (weights / weights.sum()).tolist(),
            "tail": float(random.choice([0.1, 0.25, 0.5, 0.6, 1.0])),
        }.get(part)
        recipe.append((str(part) if detail else "plain", scenarios, detail, mass))
    return recipe


def evidence_of(recipe):
    makers = {
        "plain": lambda names, _: Evidence.vacuous(names),
        "subsets": Evidence.subsets,
        "fuzzy": lambda names, degrees: Evidence.fuzzy(
            [(dict(zip(names, degrees, strict=True)), 1)]
        ),
        "owa": Evidence.owa,
        "tail": Evidence.tail,
    }
    return Evidence.mix((makers[kind](names, detail), mass) for kind, names, detail, mass in recipe)


@dataclass
class Case:
    """All that a problem needs besides its feasible set."""

    seed: int
    width: int
    kind: str
    alpha: float
    style: str
    scale: float
    maximize: bool = False
    signed: bool = False

    def __post_init__(self):
        self.random = np.random.default_rng(self.seed)
        self.recipe = random_recipe(self.random, self.width, self.kind)
        self.evidence = evidence_of(self.recipe)

    def costs(self, count):
        shape, random = (count, self.width), self.random
        costs = {
            "ties": random.integers(0, 3, shape),
            "zeros": random.integers(0, 9, shape) * (random.random((count, 1)) < 0.5),
            "whole": random.integers(1, 100, shape),
            "real": random.random(shape),
            "opposed": random.dirichlet(np.full(self.width, 0.5), count) + 0.01,
        }[self.style]
        return self.scale * (costs - self.signed * np.ceil(costs.max(initial=0) * 4) / 8)

    @property
    def keywords(self):
        return {"alpha": self.alpha, **({"maximize": True} if self.maximize else {})}

    def check(self, solution, own_costs, totals, method, tolerance=1e-10, proven=True):
        """The solution is scored right, its bound is true, and it keeps its promise."""
        recipe, alpha, sign = self.recipe, self.alpha, -1 if self.maximize else 1
        optimum = oracle.best(totals, recipe, alpha, self.maximize)
        noise = tolerance * max(np.abs(own_costs).max(), self.scale)

        def close(expected):
            return pytest.approx(expected, abs=noise, rel=0)

        upper, lower = oracle.expectations(own_costs, recipe)
        worst, best = (lower, upper) if self.maximize else (upper, lower)
        assert list(solution.scenario_costs.values()) == close(list(own_costs))
        assert (solution.upper_expectation, solution.lower_expectation) == close((upper, lower))
        assert np.dot(list(solution.worst_case.values()), own_costs) == close(worst)
        assert np.dot(list(solution.best_case.values()), own_costs) == close(best)
        assert solution.value == close(alpha * worst + (1 - alpha) * best)
        assert sign * solution.bound <= sign * optimum + noise
        assert (solution.status == "optimal") == (solution.gap <= 1e-6)
        if method in APPROXIMATIONS:
            promised = alpha > 0 and not self.maximize and not self.signed
            assert solution.guarantee or not promised
            if solution.guarantee:
                assert solution.value <= solution.guarantee * optimum + noise
        elif proven:
            assert solution.status == "optimal"
            assert solution.guarantee is None
            slack = noise + (0 if method == "exact" else 1e-6 * abs(optimum))
            assert abs(solution.value - optimum) <= slack


def cases(signed=False, scales=(1, 1, 1e-9, 1e12), widest=6):
    return st.builds(
        Case,
        seed=st.integers(0, 2**32),
        width=st.integers(1, widest),
        kind=st.sampled_from(KINDS),
        alpha=st.sampled_from([0, 0.1, 0.3, 0.5, 0.7, 1]) | st.floats(0.001, 1),
        style=st.sampled_from(["opposed", "whole", "real", "ties", "zeros"]),
        scale=st.sampled_from(scales),
        maximize=st.booleans() if signed else st.just(False),
        signed=st.booleans() if signed else st.just(False),
    )

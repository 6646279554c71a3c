"""`Evidence`: what is known about the odds of the scenarios."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import InputError, listed, number, quoted, unknown, whole_number
from robf_graphs.evidence.block import MAX_FOCAL_SETS, Block
from robf_graphs.evidence.criterion import Criterion

MAX_COMBINED_PAIRS = 1_000_000
CostVector = Mapping[Any, float] | Sequence[float] | Floats


class Evidence:
    """A belief function over named scenarios. Immutable.

    Parameters
    ----------
    masses
        A mapping from focal sets to masses that sum to 1. A key is a tuple or a frozenset of
        scenario names, or one name. A mass belongs to its set as a whole: nothing is said of
        how it divides within the set.

    Examples
    --------
    >>> evidence = Evidence({("dry", "rain"): 0.75, "snow": 0.25})
    >>> evidence.belief("rain"), evidence.plausibility("rain")
    (0.0, 0.75)
    >>> evidence.hurwicz({"dry": 20, "rain": 28, "snow": 40}, alpha=0.5)
    28.0
    """

    __slots__ = ("_blocks", "_hash")
    _blocks: dict[Block, float]
    _hash: int

    def __init__(self, masses: Mapping[Any, float]) -> None:
        items = _items(masses, "the masses")
        self._fill((Block(_names(key)), mass) for key, mass in items)

    def _fill(self, parts: Iterable[tuple[Block, float]]) -> None:
        masses: dict[Block, float] = defaultdict(float)
        for block, mass in parts:
            masses[block] += number(mass, f"the mass of {{{listed(block.scenarios)}}}", 0)
        shares = _summing_to_one(list(masses.values()), "masses")
        blocks = {block: mass for block, mass in zip(masses, shares, strict=True) if mass > 0}
        object.__setattr__(self, "_blocks", blocks)
        object.__setattr__(self, "_hash", hash(frozenset(blocks)))

    @classmethod
    def _of(cls, parts: Iterable[tuple[Block, float]]) -> Evidence:
        evidence = cls.__new__(cls)
        evidence._fill(parts)
        return evidence

    @classmethod
    def vacuous(cls, scenarios: Iterable[Hashable]) -> Evidence:
        """Nothing is known but that one of `scenarios` will happen.

        Parameters
        ----------
        scenarios
            The names of all that can happen.

        Returns
        -------
        Evidence

        Examples
        --------
        >>> Evidence.vacuous(["dry", "rain"])
        Evidence({('dry', 'rain'): 1.0})
        """
        return cls._of([(Block(_names(scenarios)), 1.0)])

    @classmethod
    def probability(cls, probabilities: Mapping[Any, float]) -> Evidence:
        """Each scenario's probability is known, so H is the expected cost.

        Parameters
        ----------
        probabilities
            A mapping by scenario that sums to 1.

        Returns
        -------
        Evidence

        Examples
        --------
        >>> Evidence.probability({"dry": 0.75, "rain": 0.25}).belief("rain")
        0.25
        """
        items = _items(probabilities, "the probabilities")
        return cls._of((Block((name,)), share) for name, share in items)

    @classmethod
    def fuzzy(cls, focal_sets: Iterable[tuple[Mapping[Any, float], float]]) -> Evidence:
        """Fuzzy focal sets. Each level cut becomes a focal set.

        Parameters
        ----------
        focal_sets
            Pairs of a possibility distribution and its mass. A distribution maps scenarios to
            degrees, of which the highest is 1.

        Returns
        -------
        Evidence

        Examples
        --------
        >>> Evidence.fuzzy([({"dry": 1, "rain": 0.25}, 1.0)])
        Evidence({('dry', 'rain'): 0.25, ('dry',): 0.75})
        """
        return cls.mix(
            (cls._of(_level_cuts(possibility)), mass)
            for possibility, mass in _pairs(focal_sets, "(possibilities, mass)")
        )

    @classmethod
    def subsets(cls, scenarios: Iterable[Hashable], size: int) -> Evidence:
        """Equal mass on every subset of `size` scenarios. The subsets are never enumerated.

        Parameters
        ----------
        scenarios
            The names of all that can happen.
        size
            The upper expectation is the mean worst of this many scenarios, drawn at random.

        Returns
        -------
        Evidence

        Examples
        --------
        >>> round(Evidence.subsets(range(3), 2).upper_expectation([0, 3, 6]), 6)
        5.0
        """
        names = _names(scenarios)
        size = whole_number(size, "size", 1)
        if size > len(names):
            raise InputError(f"size is {size}, but there are only {len(names)} scenarios.")
        return cls._of([(Block(names, size=size if size < len(names) else None), 1.0)])

    @classmethod
    def owa(cls, scenarios: Iterable[Hashable], weights: Iterable[float]) -> Evidence:
        """An ordered weighted average: the first weight goes to the highest cost.

        Parameters
        ----------
        scenarios
            The names of all that can happen.
        weights
            One for each scenario. They must not increase, and must sum to 1.

        Returns
        -------
        Evidence

        Examples
        --------
        >>> Evidence.owa(range(2), [0.75, 0.25]).upper_expectation([0, 8])
        6.0
        """
        names = _names(scenarios)
        if not isinstance(weights, Iterable):
            raise InputError(f"the weights must be a list of numbers, not {quoted(weights)}.")
        shares = [number(weight, "an ordered weight", 0) for weight in weights]
        if len(shares) != len(names):
            raise InputError(f"there are {len(shares)} weights for {len(names)} scenarios.")
        for earlier, later in pairwise(shares):
            if later > earlier + 1e-12:
                raise InputError(f"weights must not increase, but {later:g} follows {earlier:g}.")
        shares = _summing_to_one(sorted(shares, reverse=True), "weights")
        return cls._of([(Block(names, owa=tuple(shares) if shares[0] < 1 else None), 1.0)])

    @classmethod
    def tail(cls, scenarios: Iterable[Hashable], share: float) -> Evidence:
        """CVaR: the upper expectation is the mean of the dearest `share` of the scenarios.

        Parameters
        ----------
        scenarios
            The names of all that can happen, each equally likely.
        share
            Above 0, and at most 1.

        Returns
        -------
        Evidence

        Examples
        --------
        >>> Evidence.tail(range(4), 0.5).upper_expectation([1, 2, 5, 7])
        6.0
        """
        names = _names(scenarios)
        if number(share, "share", 0, 1) == 0:
            raise InputError("share must be above 0. For the worst scenario alone, use vacuous.")
        length = max(round(len(names) * float(share), 12), 1.0)
        return cls.owa(names, np.clip(length - np.arange(len(names)), 0, 1) / length)

    @classmethod
    def mix(cls, parts: Iterable[tuple[Evidence, float]]) -> Evidence:
        """A weighted average of bodies of evidence.

        Parameters
        ----------
        parts
            Pairs of evidence and its weight. The weights sum to 1.

        Returns
        -------
        Evidence

        Examples
        --------
        >>> Evidence.mix([(Evidence({"dry": 1}), 0.5), (Evidence.vacuous(["dry", "rain"]), 0.5)])
        Evidence({('dry',): 0.5, ('dry', 'rain'): 0.5})
        """
        pairs = _pairs(parts, "(evidence, weight)")
        shares = _summing_to_one([number(weight, "a mass", 0) for _, weight in pairs], "masses")
        return cls._of(
            (block, share * mass)
            for (evidence, _), share in zip(pairs, shares, strict=True)
            for block, mass in blocks_of(evidence).items()
        )

    @classmethod
    def from_observations(
        cls, seen: Iterable[Any], scenarios: Iterable[Hashable], caution: float = 0
    ) -> Evidence:
        """Masses that are the frequencies in some records.

        Parameters
        ----------
        seen
            The records. Each is one scenario or, where it was vague, a set of them.
        scenarios
            The names of all that can happen.
        caution
            With n records, a caution of s moves the share s / (n + s) to "any scenario". This is
            the imprecise Dirichlet model.

        Returns
        -------
        Evidence

        Examples
        --------
        >>> Evidence.from_observations(["dry"] * 3, ["dry", "rain"], caution=1)
        Evidence({('dry',): 0.75, ('dry', 'rain'): 0.25})
        """
        frame = Block(_names(scenarios))
        known = set(frame.scenarios)
        if isinstance(seen, str) or not isinstance(seen, Iterable):
            raise InputError(f"seen must be a list of records, not {quoted(seen)}.")
        counts: Counter[Block] = Counter()
        for position, record in enumerate(seen, start=1):
            try:
                counts[Block(_within(_names(record), known))] += 1
            except InputError as error:
                raise InputError(f"record {position}: {error}") from None
        caution = number(caution, "caution", 0, 1e300)
        if not (total := counts.total() + caution):
            raise InputError("there are no records. Give some, or a caution above 0.")
        return cls._of((block, n / total) for block, n in [*counts.items(), (frame, caution)])

    def discount(self, rate: float, scenarios: Iterable[Hashable]) -> Evidence:
        """This source, trusted only partly.

        Parameters
        ----------
        rate
            The share of each mass that moves to "any scenario".
        scenarios
            The names of all that can happen.

        Returns
        -------
        Evidence

        Examples
        --------
        >>> Evidence({"dry": 1}).discount(0.25, ["dry", "rain"])
        Evidence({('dry',): 0.75, ('dry', 'rain'): 0.25})
        """
        rate = number(rate, "rate", 0, 1)
        names = _names(scenarios)
        _within(self.scenarios, set(names))
        return self.mix([(self, 1 - rate), (self.vacuous(names), rate)])

    def combine(self, other: Evidence) -> Evidence:
        """Dempster's rule, for two independent sources.

        Both are listed as focal sets, so each may have 100,000 and the two 1,000,000 pairs.

        Parameters
        ----------
        other
            The second source.

        Returns
        -------
        Evidence

        Examples
        --------
        >>> Evidence.vacuous(["dry", "rain"]).combine(Evidence.vacuous(["rain", "snow"]))
        Evidence({('rain',): 1.0})
        """
        blocks_of(other)
        ours = self.focal_sets()
        theirs = other.focal_sets()
        if len(ours) * len(theirs) > MAX_COMBINED_PAIRS:
            raise InputError(
                f"combining {len(ours):,} focal sets with {len(theirs):,} makes too many pairs: "
                f"the limit is {MAX_COMBINED_PAIRS:,}."
            )
        joint: dict[frozenset[Hashable], float] = defaultdict(float)
        for first, first_mass in ours.items():
            for second, second_mass in theirs.items():
                if common := first & second:
                    joint[common] += first_mass * second_mass
        if not (agreement := math.fsum(joint.values())):
            raise InputError(
                f"the sources are in total conflict: one allows only {listed(self.scenarios)}, "
                f"the other only {listed(other.scenarios)}. Discount one of them first."
            )
        return Evidence({common: mass / agreement for common, mass in joint.items()})

    @property
    def scenarios(self) -> tuple[Hashable, ...]:
        """The scenarios that some focal set holds."""
        return tuple(dict.fromkeys(name for block in self._blocks for name in block.scenarios))

    def focal_sets(self) -> dict[frozenset[Hashable], float]:
        """Every focal set with its mass. Refuses to expand subsets into more than 100,000.

        Returns
        -------
        dict
            The masses, by frozenset of scenarios.

        Examples
        --------
        >>> len(Evidence.subsets(range(4), 2).focal_sets())
        6
        """
        count = sum(block.count_focal_sets() for block in self._blocks)
        if count > max(MAX_FOCAL_SETS, len(self._blocks)):
            size = f"{count:,}" if count < 10**12 else f"about 10^{math.log10(count):.0f}"
            raise InputError(
                f"there are {size} focal sets, too many to list (the limit is {MAX_FOCAL_SETS:,}). "
                "Expectations and solvers work without the list."
            )
        masses: dict[frozenset[Hashable], float] = defaultdict(float)
        for block, mass in self._blocks.items():
            for focal_set, share in block.focal_sets():
                masses[focal_set] += mass * share
        return dict(masses)

    def belief(self, scenarios: Any) -> float:
        """The lowest probability that one of `scenarios` happens.

        Parameters
        ----------
        scenarios
            One name, or several.

        Returns
        -------
        float

        Examples
        --------
        >>> sky = Evidence({("dry", "rain"): 0.75, "snow": 0.25})
        >>> sky.belief(["rain", "snow"])
        0.25
        """
        return self.lower_expectation(self._indicator(scenarios))

    def plausibility(self, scenarios: Any) -> float:
        """The highest probability that one of `scenarios` happens.

        Parameters
        ----------
        scenarios
            One name, or several.

        Returns
        -------
        float

        Examples
        --------
        >>> sky = Evidence({("dry", "rain"): 0.75, "snow": 0.25})
        >>> sky.plausibility("rain")
        0.75
        """
        return self.upper_expectation(self._indicator(scenarios))

    def upper_expectation(self, y: CostVector) -> float:
        """The highest expected value of `y`.

        Parameters
        ----------
        y
            The costs: a mapping by scenario, or a sequence for the scenarios 0..K−1.

        Returns
        -------
        float

        Examples
        --------
        >>> sky = Evidence({("dry", "rain"): 0.75, "snow": 0.25})
        >>> sky.upper_expectation({"dry": 20, "rain": 28, "snow": 40})
        31.0
        """
        return self._criterion().upper(self._vector(y))

    def lower_expectation(self, y: CostVector) -> float:
        """The lowest expected value of `y`.

        Parameters
        ----------
        y
            The costs: a mapping by scenario, or a sequence for the scenarios 0..K−1.

        Returns
        -------
        float

        Examples
        --------
        >>> sky = Evidence({("dry", "rain"): 0.75, "snow": 0.25})
        >>> sky.lower_expectation({"dry": 20, "rain": 28, "snow": 40})
        25.0
        """
        return self._criterion().lower(self._vector(y))

    def hurwicz(self, y: CostVector, alpha: float) -> float:
        """H: `alpha` times the upper expectation plus 1 − `alpha` times the lower.

        Parameters
        ----------
        y
            The costs: a mapping by scenario, or a sequence for the scenarios 0..K−1.
        alpha
            From 0 for the optimist to 1 for the pessimist.

        Returns
        -------
        float

        Examples
        --------
        >>> sky = Evidence({("dry", "rain"): 0.75, "snow": 0.25})
        >>> sky.hurwicz({"dry": 20, "rain": 28, "snow": 40}, alpha=0.5)
        28.0
        """
        return self._criterion().hurwicz(self._vector(y), number(alpha, "alpha", 0, 1))

    def worst_case(self, y: CostVector) -> dict[Hashable, float]:
        """The probabilities that give the upper expectation.

        Parameters
        ----------
        y
            The costs: a mapping by scenario, or a sequence for the scenarios 0..K−1.

        Returns
        -------
        dict
            A probability for each scenario.

        Examples
        --------
        >>> sky = Evidence({("dry", "rain"): 0.75, "snow": 0.25})
        >>> sky.worst_case({"dry": 20, "rain": 28, "snow": 40})["rain"]
        0.75
        """
        criterion = self._criterion()
        return criterion.by_name(criterion.worst_case(self._vector(y)))

    def best_case(self, y: CostVector) -> dict[Hashable, float]:
        """The probabilities that give the lower expectation.

        Parameters
        ----------
        y
            The costs: a mapping by scenario, or a sequence for the scenarios 0..K−1.

        Returns
        -------
        dict
            A probability for each scenario.

        Examples
        --------
        >>> sky = Evidence({("dry", "rain"): 0.75, "snow": 0.25})
        >>> sky.best_case({"dry": 20, "rain": 28, "snow": 40})["dry"]
        0.75
        """
        criterion = self._criterion()
        return criterion.by_name(criterion.best_case(self._vector(y)))

    def pignistic(self) -> dict[Hashable, float]:
        """The probabilities when each mass is shared equally within its set.

        Returns
        -------
        dict
            A probability for each scenario.

        Examples
        --------
        >>> sky = Evidence({("dry", "rain"): 0.75, "snow": 0.25})
        >>> sky.pignistic()
        {'dry': 0.375, 'rain': 0.375, 'snow': 0.25}
        """
        criterion = self._criterion()
        return criterion.by_name(criterion.pignistic)

    def _criterion(self) -> Criterion:
        return Criterion(self._blocks, self.scenarios)

    def _indicator(self, scenarios: Any) -> dict[Hashable, float]:
        event = set(_names(scenarios, may_be_empty=True))
        return {name: float(name in event) for name in self.scenarios}

    def _vector(self, y: Any) -> Floats:
        if not isinstance(y, Iterable):
            raise InputError(f"y must give a cost for each scenario, not {quoted(y)}.")
        costs = dict(y.items() if hasattr(y, "items") else enumerate(y))
        names = _within(self.scenarios, costs)
        return np.array([number(costs[name], f"the cost of {quoted(name)}") for name in names])

    def __eq__(self, other: object) -> bool:
        """The same blocks, with masses that agree up to round-off."""
        if not isinstance(other, Evidence):
            return NotImplemented
        return self._blocks.keys() == other._blocks.keys() and all(
            math.isclose(mass, other._blocks[block], rel_tol=1e-13)
            for block, mass in self._blocks.items()
        )

    def __hash__(self) -> int:
        return self._hash

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("Evidence is immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        return Evidence._of, (list(self._blocks.items()),)

    def __repr__(self) -> str:
        if all(block.size is None and block.owa is None for block in self._blocks):
            return f"Evidence({ {block.scenarios: m for block, m in self._blocks.items()} })"
        parts = [f"({_source(block)}, {mass!r})" for block, mass in self._blocks.items()]
        return f"Evidence.mix([{', '.join(parts)}])"


def blocks_of(evidence: Evidence) -> Mapping[Block, float]:
    """The blocks and their masses, for the layers that solve and store."""
    if not isinstance(evidence, Evidence):
        raise InputError(
            f"expected an Evidence, not a {type(evidence).__name__}. "
            "Make one with Evidence({...}) or read_evidence(path, graph)."
        )
    return evidence._blocks


def criterion_for(evidence: Evidence | None, scenarios: Sequence[Hashable]) -> Criterion:
    """`evidence` over these cost columns. None means that nothing is known."""
    blocks = {Block(tuple(scenarios)): 1.0} if evidence is None else blocks_of(evidence)
    return Criterion(blocks, scenarios)


def _source(block: Block) -> str:
    if block.owa:
        return f"Evidence.owa({block.scenarios}, {block.owa})"
    return f"Evidence.subsets({block.scenarios}, {block.size or len(block.scenarios)})"


def _names(scenarios: Any, may_be_empty: bool = False) -> tuple[Hashable, ...]:
    """One name or many, as a tuple without repeats and in an order that is the same each run."""
    if isinstance(scenarios, str | bytes) or not isinstance(scenarios, Iterable):
        scenarios = [scenarios]
    elif isinstance(scenarios, set | frozenset):
        scenarios = sorted(scenarios, key=str)
    try:
        names = tuple(
            dict.fromkeys(n.item() if isinstance(n, np.generic) else n for n in scenarios)
        )
    except TypeError as error:
        raise InputError(f"a scenario's name must be text or a number ({error}).") from None
    if not names and not may_be_empty:
        raise InputError("a focal set is empty. Each needs at least one scenario.")
    return names


def _within(names: tuple[Hashable, ...], known: Any) -> tuple[Hashable, ...]:
    for name in names:
        if name not in known:
            raise unknown("scenario", name, sorted(known, key=str))
    return names


def _items(mapping: Any, what: str) -> list[tuple[Any, Any]]:
    if not hasattr(mapping, "items"):
        raise InputError(f"{what} must be a mapping by scenario, not a {type(mapping).__name__}.")
    return list(mapping.items())


def _pairs(parts: Any, shape: str) -> list[tuple[Any, Any]]:
    try:
        return [(first, second) for first, second in parts]
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"expected a list of {shape} pairs.") from None


def _summing_to_one(shares: list[float], what: str) -> list[float]:
    total = math.fsum(shares)
    if abs(total - 1) > 1e-6:
        raise InputError(f"the {what} sum to {total:.10g}, not 1.")
    # Shares that are right already stay bit for bit, so that a file reads back equal.
    return shares if abs(total - 1) < 1e-14 else [share / total for share in shares]


def _level_cuts(possibility: Mapping[Any, float]) -> list[tuple[Block, float]]:
    degrees = {
        name: number(degree, f"the possibility of {quoted(name)}", 0, 1)
        for name, degree in _items(possibility, "a possibility distribution")
    }
    if (highest := max(degrees.values(), default=0.0)) < 1 - 1e-12:
        raise InputError(
            f"the possibility distribution over {{{listed(degrees)}}} has no 1: its highest is "
            f"{highest:g}. At least one scenario must be fully possible."
        )
    return [
        (Block(tuple(name for name in degrees if degrees[name] >= level)), level - below)
        for below, level in pairwise(sorted({0.0, *degrees.values()}))
    ]

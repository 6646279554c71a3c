"""H, split into the part that is convex and the part that has to be branched on."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints, as_floats
from robf_graphs.evidence.criterion import Criterion, evenly_spread
from robf_graphs.evidence.kernels import (
    LOWER,
    UPPER,
    Blocks,
    PackedObjective,
    Term,
    extreme_case,
    gradient,
    pack,
)

_MAX_DENOMINATOR = 10**6


class Objective:
    """linear·y + Σ upper(convex term) + Σ lower(concave term).

    Every term has non-increasing weights, of which the first is positive and the last zero. A
    convex term gives them to the costs from high to low, a concave one from low to high.

    Fixing a minimiser moves weight from a concave term to `linear`. The result lies above the
    objective that it came from, and touches it where that scenario is indeed the cheapest.
    """

    def __init__(self, linear: Floats, convex: Sequence[Term], concave: Sequence[Term]) -> None:
        self.linear = linear
        self.convex = convex
        self.concave = concave

    @classmethod
    def of(cls, criterion: Criterion, alpha: float) -> Objective:
        linear = np.zeros(len(criterion.columns))
        convex = []
        concave = []
        for members, weights in criterion.terms:
            blend = alpha * weights + (1 - alpha) * weights[::-1]
            # A pair is convex from α = 0.5 up and concave below it, so it needs one term only.
            if (blend[1:] <= blend[:-1]).all():
                convex.append(Term(members, blend))
            elif (blend[1:] >= blend[:-1]).all():
                concave.append(Term(members, blend[::-1]))
            else:
                convex.append(Term(members, alpha * weights))
                concave.append(Term(members, (1 - alpha) * weights))
        return cls(linear, _curved_parts(convex, linear), _curved_parts(concave, linear))

    @cached_property
    def packed(self) -> PackedObjective:
        return PackedObjective(self.linear, pack(self.convex), pack(self.concave))

    def __call__(self, y: Floats) -> float:
        return float(self.slope(y) @ y)

    def slope(self, y: Floats) -> Floats:
        """The gradient at y."""
        assert len(y) == len(self.linear)
        return gradient(self.packed, as_floats(y))

    def worst_case(self, y: Floats) -> Floats:
        """The gradient of the convex terms at y."""
        assert len(y) == len(self.linear)
        return extreme_case(self.packed.convex, as_floats(y), UPPER)

    def best_case(self, y: Floats) -> Floats:
        """The gradient of the concave terms at y."""
        assert len(y) == len(self.linear)
        return extreme_case(self.packed.concave, as_floats(y), LOWER)

    @cached_property
    def even_weights(self) -> Floats:
        """The convex terms' weights, spread evenly."""
        return evenly_spread(self.convex, len(self.linear))

    @cached_property
    def concave_weight(self) -> float:
        return float(self.packed.concave.weights.sum())

    @cached_property
    def minimisers(self) -> Ints:
        """The scenarios that may still be the cheapest of a concave term."""
        return np.flatnonzero(np.bincount(self.packed.concave.members)).astype(np.int32)

    @cached_property
    def over_minimisers(self) -> Blocks:
        """The concave terms over positions in `minimisers`, scaled to a total weight of 1."""
        starts, members, weights = self.packed.concave
        positions = self.minimisers.searchsorted(members).astype(np.int32)
        return Blocks(starts, positions, weights / (self.concave_weight or 1))

    @cached_property
    def denominator(self) -> int | None:
        """A small common denominator of all the weights, if they have one."""
        _, convex, concave = self.packed
        common = 1
        for weight in set(np.concatenate([self.linear, convex.weights, concave.weights]).tolist()):
            fraction = Fraction(weight).limit_denominator(_MAX_DENOMINATOR)
            common = math.lcm(common, fraction.denominator)
            if abs(fraction - weight) > 1e-14 * weight or common > _MAX_DENOMINATOR:
                return None
        return common

    @property
    def leaves(self) -> int:
        """At most how many ways there are to fix all the minimisers."""
        return math.prod(math.perm(len(m), np.count_nonzero(w)) for m, w in self.concave)

    def among(self, kept: Sequence[Flags]) -> Objective:
        """With only these members of each concave term as its possible minimisers."""
        terms = zip(self.concave, kept, strict=True)
        return self._with(
            [Term(term.members[keep], term.weights[: keep.sum()]) for term, keep in terms],
            self.linear.copy(),
        )

    def branches(self, reference: Floats) -> Iterator[Objective]:
        """Objectives whose least is this one, the likeliest under `reference` costs first.

        Each fixes the cheapest scenario of the heaviest concave term (Theorem 2 of the paper).
        """
        *others, (members, weights) = sorted(self.concave, key=lambda term: term.weights[0])
        members = members[reference[members].argsort(kind="stable")]
        # Among equal leading weights the order is immaterial, so only the first in `members`
        # is fixed: the rest of the tie must come after it.
        tied = int((weights == weights[0]).sum())
        rest = np.minimum(weights[1:], weights[tied])
        for position in range(len(members) - tied + 1):
            later = members[position + 1 :]
            tie = Term(later, (weights[0] - weights[tied]) * (np.arange(len(later)) < tied - 1))
            linear = self.linear.copy()
            linear[members[position]] += weights[0]
            yield self._with([*others, Term(np.delete(members, position), rest), tie], linear)

    def _with(self, concave: Iterable[Term], linear: Floats) -> Objective:
        child = Objective(linear, self.convex, _curved_parts(concave, linear))
        child.packed = PackedObjective(linear, self.packed.convex, pack(child.concave))
        return child


def layers(term: Term) -> Iterator[tuple[int, float]]:
    """A term as pairs (count, weight): `weight` times the sum of the `count` most extreme costs."""
    drops = term.weights[:-1] - term.weights[1:]
    for index in np.flatnonzero(drops > 0):
        yield int(index) + 1, float(drops[index])


def _curved_parts(terms: Iterable[Term], linear: Floats) -> list[Term]:
    """Move the weight that all members of a term share into `linear`, and return what is left."""
    curved = []
    for members, weights in terms:
        if len(weights) and weights[-1]:
            linear[members] += weights[-1]
            weights = weights - weights[-1]
        if len(weights) and weights[0] > 0:
            curved.append(Term(members, weights))
    return curved

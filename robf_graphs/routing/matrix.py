"""The best routes between many sources and many targets."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain, product
from typing import Any

import numpy as np

from robf_graphs.arrays import Flags, Floats
from robf_graphs.errors import Infeasible, InputError
from robf_graphs.routing.batch import NoRoute
from robf_graphs.routing.results import Route
from robf_graphs.serial import frame_of, plain


@dataclass(frozen=True, repr=False, eq=False)
class Matrix:
    """Arrays by source and target, with `inf` where there is no route.

    Attributes
    ----------
    sources, targets
        What the places are called, as in a journey's `order`.
    source_names, target_names
        The user's own names for them, or None if there are none.
    value, bound
        H of each pair's route, and a bound on it. After Ctrl-C, a pair not reached has NaN.
    scenario_costs
        By source, target and scenario, in the order of `scenarios`.
    status
        "optimal" if every route is, else "feasible".
    """

    sources: list[Any]
    targets: list[Any]
    scenarios: tuple[Hashable, ...]
    value: Floats
    bound: Floats
    scenario_costs: Floats
    status: str
    seconds: float
    _answers: Mapping[tuple[int, int], Route | NoRoute] = field(default_factory=dict)
    source_names: list[Any] | None = None
    target_names: list[Any] | None = None

    def route(self, i: int, j: int) -> Route:
        """From the i-th source to the j-th target. Raises `Infeasible` where there is none."""
        answer = self._answers.get((range(len(self.sources))[i], range(len(self.targets))[j]))
        if answer is None:
            raise InputError("the matrix was interrupted before it reached this pair.")
        if isinstance(answer, NoRoute):
            raise Infeasible(answer.reason)
        return answer

    def columns(self) -> dict[str, list[Any]]:
        """A row for each pair, with a column for each scenario."""
        pairs = list(product(range(len(self.sources)), range(len(self.targets))))
        table: dict[str, list[Any]] = {
            "source": [self.sources[i] for i, _ in pairs],
            "target": [self.targets[j] for _, j in pairs],
            "status": [_status(self._answers, pair) for pair in pairs],
            "value": self.value.ravel().tolist(),
            "bound": self.bound.ravel().tolist(),
        }
        if self.source_names and self.source_names != self.sources:
            table["source_name"] = [self.source_names[i] for i, _ in pairs]
        if self.target_names and self.target_names != self.targets:
            table["target_name"] = [self.target_names[j] for _, j in pairs]
        for k, name in enumerate(map(str, self.scenarios)):
            while name in table:
                name = f"scenario_{name}"
            table[name] = self.scenario_costs[..., k].ravel().tolist()
        return table

    def to_frame(self, library: str = "pandas") -> Any:
        """A row for each pair, in "pandas", "polars" or "pyarrow"."""
        return frame_of(self.columns(), library)

    def to_dict(self) -> dict[str, Any]:
        """Every array and list, as `json.dumps` takes it. An infinite number becomes None."""
        return {name: plain(each) for name, each in vars(self).items() if name != "_answers"}

    def __repr__(self) -> str:
        return f"Matrix({len(self.sources)} × {len(self.targets)}, status={self.status!r})"


class Answers(Mapping[tuple[int, int], Route | NoRoute]):
    """By pair. A route that a table has proven is unpacked only when it is asked for."""

    def __init__(
        self,
        searched: dict[tuple[int, int], Route | NoRoute],
        is_tabled: Flags,
        unpack: Callable[[int, int], Route],
    ) -> None:
        self.searched = searched
        self.is_tabled = is_tabled
        self._unpack = unpack

    def __getitem__(self, pair: tuple[int, int]) -> Route | NoRoute:
        return self._unpack(*pair) if self.is_tabled[pair] else self.searched[pair]

    def __iter__(self) -> Iterator[tuple[int, int]]:
        tabled = ((i, j) for j, i in np.argwhere(self.is_tabled.T).tolist())
        return chain(self.searched, tabled)

    def __len__(self) -> int:
        return len(self.searched) + int(self.is_tabled.sum())

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle needs no router."""
        return dict, (list(self.items()),)


def _status(answers: Mapping[tuple[int, int], Route | NoRoute], pair: tuple[int, int]) -> str:
    if isinstance(answers, Answers) and answers.is_tabled[pair]:
        return "optimal"
    return getattr(answers.get(pair), "status", "interrupted")

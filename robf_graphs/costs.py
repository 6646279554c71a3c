"""The user's costs, checked at the door and turned into one array."""

import math
import struct
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import InputError, listed, quoted

MAX_COST = 1e150  # so that no sum or product of costs overflows
Describe = Callable[[int], str]  # names the owner of a row of costs


class Catalogue(NamedTuple):
    """Items and their costs."""

    costs: Floats
    scenarios: tuple[Hashable, ...]
    names: Callable[[Ints], list[Any]]  # of these rows
    describe: Describe

    @classmethod
    def of(cls, costs: Floats, scenarios: tuple[Hashable, ...], keys: Sequence[Any]) -> "Catalogue":
        return cls(
            costs,
            scenarios,
            lambda rows: [keys[row] for row in rows.tolist()],
            lambda row: f"item {quoted(keys[row])}",
        )


def scenario_names(names: Iterable[Hashable] | None, count: int) -> tuple[Hashable, ...]:
    """`names`, checked against the number of costs, or else 0..count−1."""
    if count == 0:
        raise InputError("there are no scenarios: each element needs at least one cost.")
    if names is None:
        return tuple(range(count))
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError(f"the scenario names must be a list, not {quoted(names)}.")
    names = tuple(name.item() if isinstance(name, np.generic) else name for name in names)
    if len(names) != count:
        raise InputError(
            f"there are {len(names)} scenario names ({listed(names)}), but {count} costs each."
        )
    if repeated := [name for name, uses in Counter(names).items() if uses > 1]:
        raise InputError(f"two scenarios are named {quoted(repeated[0])}.")
    return names


def column_labels(costs: Any) -> list[Hashable] | None:
    """The labels of a frame's columns."""
    labels = getattr(costs, "column_names", getattr(costs, "columns", None))
    return None if labels is None else list(labels)


def cost_array(costs: Any, axes: Sequence[str]) -> Floats:
    """An array whose last axis is the scenario. One that is right already is not copied."""
    shape = f"({', '.join(axes)}, scenarios)"
    if np.ma.is_masked(costs):
        costs = costs.astype(float).filled(np.nan)
    try:
        if hasattr(costs, "column_names"):  # an Arrow table
            costs = np.column_stack([np.asarray(column) for column in costs.columns])
        array = np.asarray(costs.toarray() if hasattr(costs, "toarray") else costs)
    except ValueError:
        raise InputError(
            f"the costs must have the shape {shape}, but their rows are of unequal length."
        ) from None
    if array.ndim != len(axes) + 1:
        raise InputError(f"the costs must have the shape {shape}, not {array.shape}.")
    if array.dtype.kind not in "biuf":
        for index, cost in np.ndenumerate(np.asarray(costs, dtype=object)):
            _checked(cost, f"the cost at {list(index)}")
    return np.require(array, np.float64, ["C", "W", "A"])


def stack_costs(
    rows: Sequence[Any], names: Sequence[Hashable] | None, describe: Describe
) -> tuple[Floats, tuple[Hashable, ...]]:
    """An array and its scenario names, from a number, a list or a mapping for each element."""
    if not rows:
        names = scenario_names(names, len(names)) if names else (0,)
        return np.empty((0, len(names))), names
    if names is None and hasattr(rows[0], "keys"):
        names = list(rows[0].keys())
        if len(set(map(len, filter(lambda row: hasattr(row, "keys"), rows)))) > 1:
            names = list(
                dict.fromkeys(k for row in rows if hasattr(row, "keys") for k in dict(row))
            )
    costs = _stack_quickly(rows)
    if costs is None:
        vectors = [_vector(row, names, describe(index)) for index, row in enumerate(rows)]
        usual = Counter(map(len, vectors)).most_common(1)[0][0]
        for index, vector in enumerate(vectors):
            if len(vector) != usual:
                other = next(i for i, each in enumerate(vectors) if len(each) == usual)
                raise InputError(
                    f"{describe(index)} has {len(vector)} costs, but {describe(other)} has {usual}."
                )
        costs = np.array(vectors, dtype=np.float64)
    return costs, scenario_names(names, costs.shape[1])


def check_costs(
    costs: Floats,
    scenarios: Sequence[Hashable],
    describe: Describe,
    *,
    signed: bool = True,
    maximize: bool = False,
) -> float:
    """Refuse NaN, and negative costs unless they are `signed`. Returns the least cost."""
    least = float(costs.min(initial=math.inf))
    floor = -math.inf if maximize else -MAX_COST if signed else 0.0
    if least >= floor:
        return least
    row, column = np.argwhere(~(costs >= floor))[0]
    cost = costs[row, column]
    if math.isnan(cost):
        advice = 'Use "inf" for an element that is closed.'
    else:
        advice = f"No cost may be below {floor:g}." if signed else "Routes allow no negative cost."
    raise InputError(
        f"{describe(int(row))} has the cost {cost:g} in scenario {quoted(scenarios[column])}. "
        + advice
    )


def _stack_quickly(rows: Sequence[Any]) -> Floats | None:
    """None unless the rows are plain lists or arrays of numbers, all of one length."""
    kinds = set(map(type, rows))
    try:
        if kinds <= {list, tuple}:
            pack = struct.Struct(f"{len(rows[0])}d").pack  # three times as fast as np.array
            return np.frombuffer(bytearray().join(starmap(pack, rows))).reshape(len(rows), -1)
        if kinds == {np.ndarray} or kinds <= {int, float}:
            array = np.array(rows)
            if array.dtype.kind in "biuf" and array.ndim <= 2:
                return array.astype(np.float64, copy=False).reshape(len(rows), -1)
    except (struct.error, TypeError, ValueError, OverflowError):
        pass
    return None


def _vector(row: Any, names: Sequence[Hashable] | None, owner: str) -> list[float]:
    if isinstance(row, Mapping) or (names is not None and hasattr(row, "keys")):
        if names is None:
            raise InputError(f"{owner} has its costs by name, but others have a list.")
        for name in names:
            if name not in row:
                raise InputError(f"{owner} has no cost for scenario {quoted(name)}.")
        row = [row[name] for name in names]
    elif isinstance(row, str | bytes | set | frozenset) or not np.iterable(row):
        return [_checked(row, f"the cost of {owner}")]
    labels = dict(enumerate(names or ()))
    return [
        _checked(cost, f"the cost of {owner} in scenario {quoted(labels.get(k, k))}")
        for k, cost in enumerate(row)
    ]


def _checked(cost: Any, what: str) -> float:
    if cost is None:
        raise InputError(f'{what} is missing. Use "inf" for an element that is closed.')
    try:
        if not isinstance(cost, str | bytes | complex):
            return float(cost)
    except (TypeError, ValueError, OverflowError):
        pass
    kind = "text" if isinstance(cost, str) else f"a {type(cost).__name__}"
    raise InputError(f"{what} is {quoted(cost)}, which is {kind} and not a number.")

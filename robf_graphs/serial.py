"""Results in the types that JSON has, and as data frames."""

import math
from collections.abc import Iterable, Mapping
from datetime import datetime
from importlib import import_module
from typing import Any

import numpy as np

from robf_graphs.errors import InputError, quoted


def plain(value: Any) -> Any:
    """`value` in the types that JSON has."""
    if isinstance(value, np.generic | np.ndarray):
        return plain(value.tolist())
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, datetime):
        return value.isoformat()
    if hasattr(value, "to_dict") and hasattr(value, "__dataclass_fields__"):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {k if isinstance(k, str | int) else str(k): plain(v) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value if value is None or isinstance(value, str | int) else str(value)


def to_frame(results: Any, library: str = "pandas") -> Any:
    """A data frame: of one solution's parts, or with a row for each of many results.

    Parameters
    ----------
    results
        A solution, a matrix or a backtest, or what `Router.routes` or `History.trips` yields.
    library
        "pandas", "polars" or "pyarrow".

    Returns
    -------
    DataFrame
        Of that library.

    Examples
    --------
    >>> from robf_graphs import Router
    >>> router = Router.from_arrays([0, 1], [1, 2], [[10, 12], [5, 9]])
    >>> to_frame(router.routes([(0, 2), (2, 0)]))[["source", "target", "status", "value"]]
       source  target      status  value
    0       0       2     optimal   21.0
    1       2       0  infeasible    NaN
    """
    if hasattr(results, "to_frame"):
        return results.to_frame(library)
    if not isinstance(results, Iterable):
        raise InputError(f"expected a solution or a list of results, not {quoted(results)}.")
    rows = list(map(_as_row, results))
    keys = dict.fromkeys([] if rows else ["source", "target", "status", "value"])
    keys |= dict.fromkeys(key for row in rows for key in row)
    return frame_of({key: [row.get(key) for row in rows] for key in keys}, library)


def _as_row(result: Any) -> dict[str, Any]:
    fields = dict(vars(result))
    ends = result._first_columns() if hasattr(result, "_first_columns") else {}
    nested = {"worst_case", "best_case", "scenario_costs", "edges", "shares", "legs", "arrivals"}
    return ends | {
        key: value for key, value in fields.items() if key not in nested and key[0] != "_"
    }


def frame_of(columns: Mapping[str, Any], library: str) -> Any:
    if library not in ("pandas", "polars", "pyarrow"):
        raise InputError(f'library must be "pandas", "polars" or "pyarrow", not {quoted(library)}.')
    try:
        module = import_module(library)
    except ImportError:
        raise ImportError(f"this needs {library}: pip install {library}.") from None
    if library == "pandas":
        return module.DataFrame(columns)
    table = import_module("pyarrow").table({key: _uniform(v) for key, v in columns.items()})
    return table if library == "pyarrow" else module.from_arrow(table)


def _uniform(values: Any) -> Any:
    """An Arrow column has one type, so ids of several become text."""
    arrow = import_module("pyarrow")
    try:
        return arrow.array(values)
    except (arrow.ArrowException, TypeError):
        return [None if value is None else str(value) for value in values]

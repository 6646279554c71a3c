"""Kernels run as plain Python, so that a small first problem waits for no compiler.

It is the same source that Numba compiles. Interpreting is like renting: once the time spent on it
nears the price of compiling, or a call is too large to start with, the kernel is compiled.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from robf_graphs.effort import EFFORT

# By operation, and by the class of its first argument: the function that implements it.
IMPLEMENTATIONS: dict[Callable[..., Any], dict[type, Callable[..., Any]]] = {}
_CASTS = {"wide": int, "uint32": int, "uint64": int}


class _Overdue(Exception):
    """An interpreted call has used up the allowance."""


class Interpreter:
    def __init__(self, folder: str | None) -> None:
        self.record = Path(folder, "interpreted") if folder else None  # a byte for each tenth
        self.spent = 0.0  # seconds, in this process
        self._deadline = 0.0
        self._plain = cache(self._plain_function)
        self._namespaces: dict[str, dict[str, Any]] = {}
        self._earlier = 0.0
        with suppress(OSError):
            self._earlier = self.record.stat().st_size / 10 if self.record else 0.0

    @property
    def allowance(self) -> float:
        return EFFORT.interpreted_seconds - self.spent - self._earlier

    def accepts(self, arguments: tuple[Any, ...]) -> bool:
        sizes = (array.size for array in _arrays(arguments))
        return self.allowance > 0 and max(sizes, default=0) <= EFFORT.interpreted_cells

    def call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any] | None:
        """The result, or None if time ran out. The arguments are then as they were."""
        # A lone flag is the request to stop, which another thread owns.
        arrays = [a for a in _arrays(arguments) if a.shape != (1,) or a.dtype != bool]
        saved, started = [array.tobytes() for array in arrays], time.perf_counter()
        self._deadline = started + self.allowance
        try:
            with np.errstate(all="ignore"):
                return (self._plain(function)(*arguments),)
        except _Overdue:
            for array, before in zip(arrays, saved, strict=True):
                if array.tobytes() != before:
                    array[...] = np.frombuffer(before, array.dtype).reshape(array.shape)
            return None
        finally:
            self._charge(time.perf_counter() - started)

    def _charge(self, seconds: float) -> None:
        tenths = int(10 * (self.spent + seconds)) - int(10 * self.spent)
        self.spent += seconds
        if tenths and self.record:
            with suppress(OSError), self.record.open("ab") as file:
                file.write(b"." * tenths)

    def _plain_function(self, function: Any) -> Callable[..., Any]:
        """The function, with the plain form of every kernel and helper that it names."""
        return FunctionType(function.__code__, self._namespace(function.__globals__))

    def _namespace(self, names: dict[str, Any]) -> dict[str, Any]:
        if (module := names["__name__"]) not in self._namespaces:
            self._namespaces[module] = {k: self._stand_in(v) for k, v in names.items()} | _CASTS
        return self._namespaces[module]

    def _stand_in(self, value: Any) -> Any:
        if isinstance(value, ModuleType) and value.__name__.startswith(__package__):
            return SimpleNamespace(**self._namespace(vars(value)))
        is_operation = isinstance(value, FunctionType) and value in IMPLEMENTATIONS
        if not is_operation and not hasattr(type(value), "get_call_template"):
            return value

        def call(*arguments: Any) -> Any:
            if time.perf_counter() > self._deadline:
                raise _Overdue
            source = IMPLEMENTATIONS[value][type(arguments[0])] if is_operation else value.py_func
            return self._plain(source)(*arguments)

        return call


def _arrays(values: tuple[Any, ...]) -> Iterator[Any]:
    for value in values:
        if isinstance(value, np.ndarray):
            yield value
        elif isinstance(value, tuple):
            yield from _arrays(value)

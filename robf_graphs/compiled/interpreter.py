"""Kernels run as plain Python, so that a small first problem waits for no compiler.

It is the same source that Numba compiles. A kernel is compiled once the time spent on interpreting
nears the time that compiling takes, or when a call is too large to interpret.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

_CASTS = {"as_index": int, "uint32": int, "uint64": int}
_PACKAGE = __name__.partition(".")[0]
_MARKS_A_SECOND = 10  # processes share the time spent as a file, which grows by so many bytes


class Allowance(NamedTuple):
    """How much may be interpreted."""

    seconds: float  # in all, over every process that shares the cache
    cells: int  # of a call's largest array


NOTHING = Allowance(seconds=0.0, cells=0)
SMALL_PROBLEMS = Allowance(seconds=2.0, cells=3000)
ONE_ANSWER = Allowance(seconds=20.0, cells=1_000_000)  # for a command that answers once, and ends


class _Overdue(Exception):
    """An interpreted call has used up the allowance."""


class Interpreter:
    def __init__(self, cache_folders: Sequence[Path]) -> None:
        self._records = [folder / "interpreted" for folder in cache_folders]
        self._spent_earlier = sum(map(_size_of, self._records)) / _MARKS_A_SECOND
        self._spent = 0.0
        self._stated: Allowance | None = None
        self._deadline = 0.0
        self._implementations: dict[Callable[..., Any], dict[type, Callable[..., Any]]] = {}
        self._namespaces: dict[str, dict[str, Any]] = {}
        self._plain = cache(self._plain_function)

    def register(
        self, operation: Callable[..., Any], structure: type, function: Callable[..., Any]
    ) -> None:
        """Note which function does an operation when its first argument is a `structure`."""
        self._implementations.setdefault(operation, {})[structure] = function

    def implementation(self, operation: Callable[..., Any], structure: type) -> Callable[..., Any]:
        return self._implementations[operation][structure]

    @contextmanager
    def allowing(self, allowance: Allowance) -> Iterator[None]:
        """This holds for the whole process, as compiled code does. The outermost one counts."""
        before = self._stated
        self._stated = before or allowance
        try:
            yield
        finally:
            self._stated = before

    @property
    def _allowance(self) -> Allowance:
        return self._stated or SMALL_PROBLEMS

    @property
    def _seconds_left(self) -> float:
        return self._allowance.seconds - self._spent - self._spent_earlier

    def accepts(self, arguments: tuple[Any, ...]) -> bool:
        largest = max((array.size for array in _arrays(arguments)), default=0)
        return self._seconds_left > 0 and largest <= self._allowance.cells

    def call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[bool, Any]:
        """Whether it finished in time, and its result. If not, the arguments are as they were."""
        # A lone flag is the request to stop, which another thread owns.
        arrays = [a for a in _arrays(arguments) if a.shape != (1,) or a.dtype != bool]
        saved = [array.tobytes() for array in arrays]
        started = time.perf_counter()
        self._deadline = started + self._seconds_left
        try:
            with np.errstate(all="ignore"):
                return True, self._plain(function)(*arguments)
        except _Overdue:
            for array, before in zip(arrays, saved, strict=True):
                if array.tobytes() != before:
                    array[...] = np.frombuffer(before, array.dtype).reshape(array.shape)
            return False, None
        finally:
            self._charge(time.perf_counter() - started)

    def _charge(self, seconds: float) -> None:
        marks_before = int(_MARKS_A_SECOND * self._spent)
        self._spent += seconds
        marks = int(_MARKS_A_SECOND * self._spent) - marks_before
        for record in self._records if marks else ():
            with suppress(OSError):
                record.parent.mkdir(parents=True, exist_ok=True)
                with record.open("ab") as file:
                    file.write(b"." * marks)
                return

    def _plain_function(self, function: Any) -> Callable[..., Any]:
        """The function, with the plain form of every kernel and helper that it names."""
        return FunctionType(function.__code__, self._namespace(function.__globals__))

    def _namespace(self, names: dict[str, Any]) -> dict[str, Any]:
        module = names["__name__"]
        if module not in self._namespaces:
            stand_ins = {name: self._stand_in(value) for name, value in names.items()}
            self._namespaces[module] = stand_ins | _CASTS
        return self._namespaces[module]

    def _stand_in(self, value: Any) -> Any:
        if isinstance(value, ModuleType) and value.__name__.startswith(_PACKAGE):
            return SimpleNamespace(**self._namespace(vars(value)))
        is_operation = isinstance(value, FunctionType) and value in self._implementations
        is_compiled = hasattr(type(value), "get_call_template")
        if not is_operation and not is_compiled:
            return value

        def call(*arguments: Any) -> Any:
            if time.perf_counter() > self._deadline:
                raise _Overdue
            if is_operation:
                return self._plain(self.implementation(value, type(arguments[0])))(*arguments)
            return self._plain(value.py_func)(*arguments)

        return call


def _size_of(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0


def _arrays(values: tuple[Any, ...]) -> Iterator[Any]:
    for value in values:
        if isinstance(value, np.ndarray):
            yield value
        elif isinstance(value, tuple):
            yield from _arrays(value)

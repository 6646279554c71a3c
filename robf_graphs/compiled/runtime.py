"""All that touches Numba: how kernels are compiled, and where their machine code is kept.

Four things need Numba's private interface: a cache in a folder that may be read-only, loading from
it without starting the compiler, running a kernel as plain Python, and helpers that count no
references. `pyproject.toml` caps Numba at the version that they were tested with.
"""

import hashlib
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.extending import overload

from robf_graphs.compiled.interpreter import Interpreter

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a function once for each type of integer, and once more for each literal. Passing
# integers through `as_index` gives them one type. An unsigned index skips the test for a sign.
as_index = cast(Callable[[Any], int], np.intp)
uint32 = cast(Callable[[Any], int], np.uint32)
uint64 = cast(Callable[[Any], int], np.uint64)

_PACKAGE = Path(__file__).parents[1]
_KERNEL_FILES = [
    "compiled/*.py",
    "*/kernels.py",
    "*/kernels/*.py",
    "*/*/kernels.py",
    "*/*/kernels/*.py",
]
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    # Sums may be reordered, so that they vectorise. Infinity keeps its meaning.
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
    "_nrt": True,  # it counts references to arrays, as a function that makes any must
}
_IN_PLACE = _OPTIONS | {"_nrt": False}


def kernel_files() -> list[Path]:
    """The files that may hold compiled functions."""
    return sorted(path for pattern in _KERNEL_FILES for path in _PACKAGE.glob(pattern))


def _cache_folders() -> list[Path]:
    """Where machine code is looked for, in this order. It is saved in the first that is writable.

    Numba checks only a function's own file for changes, and would keep running the old code of a
    kernel that it calls. A folder that is named for the text of all the kernels cannot go stale.
    """
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in kernel_files()))
    digest.update(str(numba.config.BOUNDSCHECK or 0).encode())
    own = numba.config.CACHE_DIR or _PACKAGE / "__pycache__"
    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [Path(parent, f"robf-kernels-{digest.hexdigest()[:16]}") for parent in (own, users)]


_LOCK_SECONDS = 10
IS_JIT_OFF = bool(numba.config.DISABLE_JIT)
CACHE_FOLDERS = _cache_folders()
interpreter = Interpreter(CACHE_FOLDERS)


def _cache_in(folder: Path, function: Callable[..., Any]) -> Any:
    """Numba's own cache, without its demand that the folder be writable."""

    class Locator(caching._CacheLocator):
        _py_file = function.__code__.co_filename

        @classmethod
        def from_function(cls, function: Any, path: str) -> "Locator":
            return cls()

        def get_cache_path(self) -> str:
            return str(folder)

        def get_source_stamp(self) -> str:
            return folder.name  # and not a file's date, which copying an install changes

        def get_disambiguator(self) -> str:
            return str(function.__code__.co_firstlineno)

    class Implementation(caching.CompileResultCacheImpl):
        _locator_classes = (Locator,)

    class Cache(caching.FunctionCache):
        _impl_class = Implementation

    return Cache(function)


class _MachineCode(caching.NullCache):
    """One kernel's compiled forms on disk. A damaged file counts as a missing one."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._found: dict[Any, Any] = {}  # by signature, as Numba asks again after we have

    @cached_property
    def _caches(self) -> list[Any]:
        return [_cache_in(folder, self._function) for folder in CACHE_FOLDERS]

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first set up its whole compiler, which takes half a second and imports SciPy.
        rtsys.initialize(context)
        if signature in self._found:
            return self._found[signature]
        for cache in self._caches:
            try:
                found = cache._load_overload(signature, context)
            except Exception:
                found = None
                with suppress(OSError):
                    cache.flush()
            if found is not None:
                return self._found.setdefault(signature, found)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        from filelock import FileLock

        for cache, folder in zip(self._caches, CACHE_FOLDERS, strict=True):
            # A full or read-only disk only costs another compilation. Without the lock, two
            # processes could give two forms of one kernel the same file.
            with suppress(Exception), FileLock(folder / "lock", timeout=_LOCK_SECONDS):
                cache.save_overload(signature, result)
                return


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep its machine code on disk."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    if not IS_JIT_OFF:
        dispatcher._cache = _MachineCode(function)
        _interpret_at_first(dispatcher)
    return cast(Function, dispatcher)


def _interpret_at_first(dispatcher: Any) -> None:
    """Numba asks `_compile_for_args` for the code to run, when it has loaded none for the types."""
    compile_for = dispatcher._compile_for_args
    not_on_disk = set()

    def interpreted(*arguments: Any) -> Any:
        with compile_clock.running():
            finished, result = interpreter.call(dispatcher.py_func, arguments)
        return result if finished else dispatcher(*arguments)

    def is_on_disk(arguments: tuple[Any, ...]) -> bool:
        if _structure_of(arguments) in not_on_disk:
            return False
        signature = tuple(map(dispatcher.typeof_pyval, arguments))
        with global_compiler_lock:
            if dispatcher._cache.load_overload(signature, dispatcher.targetctx) is not None:
                return True
        not_on_disk.add(_structure_of(arguments))
        return False

    def choose(*arguments: Any) -> Any:
        if interpreter.accepts(arguments) and not is_on_disk(arguments):
            return interpreted
        return compile_for(*arguments)

    dispatcher._compile_for_args = choose


def _structure_of(value: Any) -> tuple[type, ...]:
    """Only a kernel's first argument varies in type, or the first field of that."""
    return (type(value), *_structure_of(value[0])) if isinstance(value, tuple) else ()


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It needs no wrapper, so it compiles faster."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def in_place(function: Function) -> Function:
    """A helper that makes no array, and so need not count references to those that it is given."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_IN_PLACE)(function))


def inlined(function: Function) -> Function:
    """Such a helper for the innermost loops, where a call would cost as much as its work."""
    compile_inline = numba.njit(no_cpython_wrapper=True, forceinline=True, **_IN_PLACE)
    return cast(Function, compile_inline(function))


def operation(declared: Function) -> Function:
    """Declare a function whose body depends on the type of its first argument. See `implements`."""

    @wraps(declared)
    def uncompiled(structure: Any, *others: Any) -> Any:
        """This runs only where NUMBA_DISABLE_JIT is set, as debuggers set it."""
        return interpreter.implementation(uncompiled, type(structure))(structure, *others)

    return cast(Function, uncompiled)


def implements(
    operation: Callable[..., Any], structure: type, inline: bool = False
) -> Callable[[Function], Function]:
    """Make a function the compiled form of `operation` when its first argument is a `structure`.

    With `inline` it is compiled as an `inlined` helper is.
    """
    options = _IN_PLACE | {"forceinline": True} if inline else _OPTIONS

    def register(function: Function) -> Function:
        def choose(first: Any, *others: Any) -> Any:
            return function if getattr(first, "instance_class", None) is structure else None

        interpreter.register(operation, structure, function)
        overload(operation, jit_options=options, strict=False)(choose)
        return function

    return register


class _CompileClock(event.Listener):
    """Times the compiler and the interpreter, so that a time limit is spent on solving."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        # The seconds before, and the moment since which it runs. Threads read the pair at once.
        self._reading: tuple[float, float | None] = (0.0, None)
        self._listeners: list[Callable[[], None]] = []

    def seconds(self) -> float:
        before, since = self._reading
        return before if since is None else before + time.perf_counter() - since

    def _nest(self, change: int) -> None:
        with self._lock:
            self._depth += change
            self._reading = (self.seconds(), time.perf_counter() if self._depth else None)

    @contextmanager
    def running(self) -> Iterator[None]:
        self._nest(1)
        try:
            yield
        finally:
            self._nest(-1)

    @contextmanager
    def listening(self, listener: Callable[[], None]) -> Iterator[None]:
        """Call `listener` whenever the compiler starts on one of our functions."""
        self._listeners.append(listener)
        try:
            yield
        finally:
            self._listeners.remove(listener)

    def announce(self) -> bool:
        """Returns whether anyone listens."""
        for listener in self._listeners:
            listener()
        return bool(self._listeners)

    def on_start(self, event: Any) -> None:
        if _is_ours(event):
            self._nest(1)
            self.announce()

    def on_end(self, event: Any) -> None:
        if _is_ours(event):
            self._nest(-1)


def _is_ours(event: Any) -> bool:
    return str(event.data["dispatcher"].py_func.__module__).startswith(_PACKAGE.name)


compile_clock = _CompileClock()
event.register("numba:compile", compile_clock)


def solving_seconds() -> float:
    """A clock that stands still while code is compiled or interpreted."""
    return time.perf_counter() - compile_clock.seconds()

"""How kernels are compiled, where the machine code is kept, and how long compiling has taken."""

import hashlib
import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import overload

from robf_graphs.kernels.interpreter import IMPLEMENTATIONS, Interpreter

Function = TypeVar("Function", bound=Callable[..., Any])

# Casts for use in kernels. A `wide` constant keeps Numba from compiling a callee once for the
# literal and again for its type. An unsigned index skips the test for a negative one.
wide = cast(Callable[[Any], int], np.intp)
uint32 = cast(Callable[[Any], int], np.uint32)
uint64 = cast(Callable[[Any], int], np.uint64)

# Sums may be reordered, so that they vectorise. Infinity keeps its meaning.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}


def _cache_folder() -> str | None:
    """A writable folder for this exact text of the kernels, if there is one.

    Numba checks only a function's own file for changes, and would keep running the old code of
    a kernel that it calls. A folder named for all the sources cannot go stale.
    """
    package = Path(__file__).parent
    sources = b"".join(path.read_bytes() for path in sorted(package.rglob("*.py")))
    name = "robf-kernels-" + hashlib.sha256(sources).hexdigest()[:16]
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for parent in filter(None, [numba.config.CACHE_DIR, package / "__pycache__", user_cache]):
        try:
            folder = Path(parent, name)
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


_CACHE = _cache_folder()
interpreter = Interpreter(_CACHE)


def kernel(function: Function) -> Function:
    """Compile a function on its first call from Python, and keep the result on disk."""
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE or ""
    try:
        dispatcher = numba.njit(cache=_CACHE is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = usual
    with suppress(AttributeError, ImportError):  # another Numba may differ, and is only slower
        _guard_cache(dispatcher._cache)
        _interpret_at_first(dispatcher)
    return cast(Function, dispatcher)


def _guard_cache(cache: Any) -> None:
    """Load cached code with Numba's runtime alone, and take a damaged file for a missing one.

    Numba would first set up its whole compiler, which takes half a second and imports SciPy.
    """
    from numba.core.runtime import rtsys

    if _CACHE is None:
        return
    load, usual, save = cache._load_overload, cache.load_overload, cache.save_overload

    def load_overload(signature: Any, context: Any) -> Any:
        with suppress(Exception):
            rtsys.initialize(context)
            return load(signature, context)
        with suppress(Exception):
            return usual(signature, context)
        with suppress(OSError):
            cache.flush()
        return None

    def save_overload(signature: Any, result: Any) -> None:
        with suppress(Exception):  # a full disk only costs another compilation
            save(signature, result)

    cache.load_overload, cache.save_overload = load_overload, save_overload


def _interpret_at_first(dispatcher: Any) -> None:
    """Numba asks this method for the code to run, whenever it has loaded none for the types."""
    compile_for, cache, missing = dispatcher._compile_for_args, dispatcher._cache, set()

    def interpreted(*arguments: Any) -> Any:
        with compile_clock.running():
            result = interpreter.call(dispatcher.py_func, arguments)
        return dispatcher(*arguments) if result is None else result[0]

    def choose(*arguments: Any) -> Any:
        if not interpreter.accepts(arguments):
            return compile_for(*arguments)
        if (kind := type(arguments[0])) not in missing:
            signature = tuple(map(dispatcher.typeof_pyval, arguments))
            with global_compiler_lock:
                stored = cache.load_overload(signature, dispatcher.targetctx)
            if stored is not None:
                return compile_for(*arguments)
            missing.add(kind)
        return interpreted

    dispatcher._compile_for_args = choose


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It needs no wrapper, so it compiles faster."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A helper for the innermost loops, where a call would cost as much as its work."""
    options = {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(**options)(function))


def implements(operation: Callable[..., Any], structure: type) -> Callable[[Function], Function]:
    """Make a function the compiled form of `operation` when its first argument is a `structure`."""

    def register(function: Function) -> Function:
        def choose(first: Any, *others: Any) -> Any:
            return function if getattr(first, "instance_class", None) is structure else None

        IMPLEMENTATIONS.setdefault(operation, {})[structure] = function
        overload(operation, jit_options=_OPTIONS, strict=False)(choose)
        return function

    return register


class _CompileClock(event.Listener):
    """Times the compiler and the interpreter, so that a time limit is spent on solving."""

    def __init__(self) -> None:
        self.notify_start: Callable[[], None] | None = None
        self._depth, self._lock = 0, threading.Lock()
        self._state: tuple[float, float | None] = (0.0, None)  # seconds before, running since

    def seconds(self) -> float:
        before, since = self._state
        return before if since is None else before + time.perf_counter() - since

    def _nest(self, change: int) -> None:
        with self._lock:
            self._depth += change
            self._state = (self.seconds(), time.perf_counter() if self._depth else None)

    @contextmanager
    def running(self) -> Iterator[None]:
        self._nest(1)
        try:
            yield
        finally:
            self._nest(-1)

    def on_start(self, event: Any) -> None:
        if self._is_ours(event):
            self._nest(1)
            if self.notify_start:
                self.notify_start()

    def on_end(self, event: Any) -> None:
        if self._is_ours(event):
            self._nest(-1)

    @staticmethod
    def _is_ours(event: Any) -> bool:
        return str(event.data["dispatcher"].py_func.__module__).startswith(__package__)


compile_clock = _CompileClock()
event.register("numba:compile", compile_clock)

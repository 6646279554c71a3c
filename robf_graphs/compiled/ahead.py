"""Compiling on another core, so that a long run of queries never stalls for the compiler.

Numba compiles under one lock for each process. So a second process solves the small problems of
`warmup`, and this one finds their machine code on disk.
"""

import atexit
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from robf_graphs.compiled.interpreter import SMALL_PROBLEMS
from robf_graphs.compiled.runtime import CACHE_FOLDERS, IS_JIT_OFF, compile_clock

ROUTES = "routes"  # and matrices
TRIPS = "trips"

_PACKAGE = Path(__file__).parents[1]
_NOTICE = "Compiling the searches on another core. This happens once, and takes about a minute."
# By kind. This holds for the whole process, as compiled code does.
_started: dict[str, "subprocess.Popen[bytes]"] = {}
_starting = threading.Lock()


def is_compiled(kind: str) -> bool:
    return any((folder / f"compiled {kind}").exists() for folder in CACHE_FOLDERS)


def note_compiled(kind: str) -> None:
    for folder in CACHE_FOLDERS:
        with suppress(OSError):
            (folder / f"compiled {kind}").touch()
            return


def start(kinds: Sequence[str], num_edges: int) -> None:
    """Nothing is done for a network that is small enough to interpret."""
    if num_edges <= SMALL_PROBLEMS.cells or IS_JIT_OFF:
        return
    with _starting:
        missing = [kind for kind in kinds if kind not in _started and not is_compiled(kind)]
        process = _compiler_for(missing) if missing and can_save() else None
        if process is None:
            return
        _started.update(dict.fromkeys(missing, process))
    atexit.register(process.kill)  # what it has saved stays, and the next one goes on from there
    if not compile_clock.announce():
        is_watched = sys.stderr is not None and sys.stderr.isatty()
        logging.getLogger(_PACKAGE.name).log(
            logging.WARNING if is_watched else logging.INFO, _NOTICE
        )


def wait() -> None:
    """If the other process has failed, each kernel is compiled when it is first needed."""
    for process in list(_started.values()):
        process.wait()


def can_save() -> bool:
    for folder in CACHE_FOLDERS:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return True
    return False


def _compiler_for(kinds: Sequence[str]) -> "subprocess.Popen[bytes] | None":
    if getattr(sys, "frozen", False):  # the executable is then the user's own program
        return None
    command = [sys.executable, "-m", f"{_PACKAGE.name}.warmup", *kinds]
    silent = subprocess.DEVNULL
    try:
        # From that folder it imports this very copy of the package.
        return subprocess.Popen(
            command, cwd=_PACKAGE.parent, stdin=silent, stdout=silent, stderr=silent
        )
    except OSError:
        return None

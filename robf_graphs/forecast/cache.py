"""What was fitted and prepared for a store, kept in the user's cache folder.

An entry is named by a digest of all that it depends on, so none can go stale. A damaged entry
counts as a missing one, and a full or read-only disk only costs the same work again.
"""

from __future__ import annotations

import hashlib
import logging
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

import numpy as np

from robf_graphs.caching import Cache
from robf_graphs.forecast.columns import Arrays

Model = TypeVar("Model", bound=tuple[np.ndarray, ...])  # a named tuple of arrays

_MODELS_IN_MEMORY = 32
_MOST_ENTRIES = 400
_MOST_BYTES = 4e9
_LOCK_SECONDS = 600  # for which a process waits for another that does the same work
_NOTICE = "Preparing the forecast for this day. That happens once, and it is then kept."


class ForecastCache:
    def __init__(self, store_id: str | None) -> None:
        """Without a store's id, nothing is kept on disk."""
        self._store_id = store_id
        self._models = Cache(_MODELS_IN_MEMORY)
        self._fitting = threading.RLock()  # so that two threads never both do it

    def model(self, kind: type[Model], digest: bytes, fit: Callable[[], Model]) -> Model:
        """Return a model, and fit it if it is new. `digest` must differ wherever its data do."""
        name = kind.__name__.encode() + digest
        model: Model | None = self._models.get(name)
        if model is not None:
            return model
        with self._fitting:
            return self._models.recall(name, lambda: self._saved_or_new(kind, name, fit))

    def _saved_or_new(self, kind: type[Model], name: bytes, fit: Callable[[], Model]) -> Model:
        with suppress(TypeError):  # an array is missing
            if (arrays := self.mapped(name)) is not None:
                return kind(**arrays)
        model = fit()
        self.save_once(name, getattr(model, "_asdict"))  # noqa: B009
        return model

    def mapped(self, name: bytes) -> Arrays | None:
        """Return the arrays that are saved under a name, mapped read-only, or else None."""
        if self._store_id is None or not (entry := self._entry(name)).is_dir():
            return None
        try:
            names = (entry / "names").read_text().split()
            return {each: np.asarray(np.load(entry / f"{each}.npy", "r")) for each in names}
        except (OSError, ValueError, EOFError):
            shutil.rmtree(entry, ignore_errors=True)
            return None

    def save_once(self, name: bytes, compute: Callable[[], Arrays]) -> None:
        """Compute some arrays and save them, unless some process has. Others wait meanwhile."""
        from filelock import FileLock

        if self._store_id is not None:
            entry = self._entry(name)
            with suppress(OSError):
                entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                with FileLock(entry.parent / f"{self._store_id}.lock", timeout=_LOCK_SECONDS):
                    if not entry.is_dir():
                        _save(compute(), entry)
                return
        compute()

    def announce_fit(self) -> None:
        """Tell a user at a terminal why a store's first answer is slow."""
        if self._store_id is not None:
            is_watched = sys.stderr is not None and sys.stderr.isatty()
            level = logging.WARNING if is_watched else logging.INFO
            logging.getLogger("robf_graphs").log(level, _NOTICE)

    def _entry(self, name: bytes) -> Path:
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        digest = hashlib.sha256(f"{self._store_id} {_digest_of_code()}".encode() + name)
        return Path(home, "robf-forecasts", digest.hexdigest()[:32])


@cache
def _digest_of_code() -> str:
    """Another release may make another forecast from the same data."""
    package = Path(__file__).parents[1]
    folders = (package / name for name in ("forecast", "matching", "observations"))
    files = sorted(path for folder in folders for path in folder.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def _save(arrays: Arrays, entry: Path) -> None:
    """The entry appears whole or not at all, even if the machine stops."""
    with tempfile.TemporaryDirectory(dir=entry.parent) as scratch:
        draft = Path(scratch, "draft")
        draft.mkdir()
        for name, array in arrays.items():
            with open(draft / f"{name}.npy", "wb") as file:
                np.save(file, array)
                file.flush()
                os.fsync(file.fileno())
        (draft / "names").write_text(" ".join(arrays))
        draft.rename(entry)
    _remove_oldest(entry.parent)


def _remove_oldest(folder: Path) -> None:
    """Remove entries until the rest keep to the limits. A process that maps one keeps its pages."""
    total_bytes = 0
    newest_first = sorted(folder.iterdir(), key=os.path.getmtime, reverse=True)
    for count, entry in enumerate(newest_first):
        if count >= _MOST_ENTRIES or total_bytes > _MOST_BYTES:
            if entry.is_dir():
                shutil.rmtree(entry, ignore_errors=True)
            else:
                entry.unlink()
        elif entry.is_dir():
            total_bytes += sum(file.stat().st_size for file in entry.iterdir())

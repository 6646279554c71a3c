"""Fitted models, kept in memory. Those of a store are kept in the user's cache folder too."""

from __future__ import annotations

import hashlib
import logging
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from robf_graphs.caching import Cache

Model = TypeVar("Model", bound=tuple[Any, ...])  # a named tuple of arrays

_IN_MEMORY = 8
_ON_DISK = 200
_NOTICE = "Fitting the forecast for this day. That happens once, and it is then kept."


class KeptModels:
    def __init__(self, store_id: str | None) -> None:
        self._store_id = store_id
        self._models = Cache(_IN_MEMORY)
        self._fitting = threading.RLock()  # so that two threads never both do it

    def recall(self, kind: type[Model], basis: bytes, fit: Callable[[], Model]) -> Model:
        """`basis` must differ wherever the data that it is fitted to do."""
        key = hashlib.sha256(kind.__name__.encode() + basis).hexdigest()
        model: Model | None = self._models.get(key)
        if model is not None:
            return model
        with self._fitting:
            return self._models.recall(key, lambda: self._stored_or_new(kind, key, fit))

    def _stored_or_new(self, kind: Any, key: str, fit: Callable[[], Model]) -> Model:
        if self._store_id is None:
            return fit()
        name = hashlib.sha256(f"{self._store_id} {_digest_of_code()} {key}".encode()).hexdigest()
        path = _folder() / f"{name[:32]}.npz"
        with suppress(Exception), np.load(path) as arrays:  # a damaged file counts as a missing one
            return kind(**arrays)
        is_watched = sys.stderr is not None and sys.stderr.isatty()
        logging.getLogger("robf_graphs").log(
            logging.WARNING if is_watched else logging.INFO, _NOTICE
        )
        model = fit()
        with suppress(OSError):  # a full or read-only disk only costs another fit
            _save(model, path)
        return model


def _folder() -> Path:
    return Path(
        os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "robf-forecasts"
    )


@cache
def _digest_of_code() -> str:
    """Another release may fit another model."""
    files = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def _save(model: Any, path: Path) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".part", delete=False) as file:
        np.savez(file, **model._asdict())
    os.replace(file.name, path)
    for old in sorted(path.parent.iterdir(), key=os.path.getmtime)[:-_ON_DISK]:
        old.unlink()

"""Noticing that a store has been written to, by any process."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path

from robf_graphs.errors import InputError
from robf_graphs.io.formats.store.folder import MANIFEST


class StoreWatch:
    """Make one before the store is opened, so that no change is missed."""

    def __init__(self, store: Path) -> None:
        self.store = store
        self._stamp = self._manifest_stamp()

    def catch_up(self, refresh: Callable[[], None], open_again: Callable[[], None]) -> bool:
        """Return whether the store had changed. One that has been built anew is opened again."""
        stamp = self._manifest_stamp()
        if not stamp or stamp == self._stamp:
            return False
        try:
            refresh()
        except InputError:
            open_again()
        self._stamp = stamp
        return True

    def without_paths(self, message: str) -> str:
        """Return a message from which a client learns nothing of the server's folders."""
        message = message.replace(str(self.store), "the store")
        return re.sub(re.escape(tempfile.gettempdir()) + r"[/\\]robf-[^/\\]+[/\\]", "", message)

    def _manifest_stamp(self) -> tuple[int, ...]:
        try:
            status = os.stat(self.store / MANIFEST)
        except OSError:
            return ()
        return status.st_ino, status.st_mtime_ns, status.st_size

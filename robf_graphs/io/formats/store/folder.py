"""A store's manifest, and how a change to its folder becomes durable all at once.

Files are never changed. A writer adds new ones, syncs them, and then renames a new manifest into
place, so whoever reads the manifest finds a whole snapshot. Only then are old files removed.
"""

from __future__ import annotations

import json
import os
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from robf_graphs.errors import InputError
from robf_graphs.io.tables.source import Origin, as_path

FORMAT = "robf-store"
FORMAT_VERSION = 1
MANIFEST = "manifest.json"
WRITER_WAIT_SECONDS = 60.0

Manifest: TypeAlias = dict[str, Any]  # its "files" are the sizes of the others, by name
Opened = TypeVar("Opened")

_DRAFT = "manifest.draft"
_LOCK = "lock"
_DATA_FILE = re.compile(r"[a-z]+-(\d{1,18})\.bin")
_MAX_MANIFEST_BYTES = 50_000_000


def is_store(path: Any) -> bool:
    """Whether this names a folder that is a store, or what is left of one."""
    if not isinstance(path, str | os.PathLike) or not os.path.isdir(folder := as_path(path)):
        return False
    return folder.suffix == ".robf" or any((folder / name).exists() for name in (MANIFEST, _LOCK))


def has_only_own_files(folder: Path) -> bool:
    own = (MANIFEST, _DRAFT, _LOCK)
    return all(name in own or _DATA_FILE.fullmatch(name) for name in os.listdir(folder))


class Folder(Origin):
    def __init__(self, path: Any) -> None:
        self.path = as_path(path).absolute()
        super().__init__(str(as_path(path)))

    def damaged(self, cause: str) -> InputError:
        return self.error(f"the store is damaged: {cause}. Restore it, or build it again.")

    def manifest(self) -> Manifest:
        try:
            with (self.path / MANIFEST).open("rb") as file:
                manifest = json.loads(file.read(_MAX_MANIFEST_BYTES))
        except FileNotFoundError:
            raise self.error(
                f"this is no whole store, as it has no {MANIFEST}. Its build may have been stopped."
            ) from None
        except OSError as error:
            raise self.error(f"cannot be read: {error.strerror}.") from None
        except (ValueError, RecursionError):
            raise self.damaged(f"its {MANIFEST} is not JSON") from None
        if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
            raise self.error(f"its {MANIFEST} is not that of a store.")
        version = manifest.get("version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise self.error(
                f"the store has format version {version}, from a later release, and this one reads "
                f"up to {FORMAT_VERSION}. Upgrade robf-graphs."
            )
        if manifest.get("checksum") != _checksum(manifest):
            raise self.damaged(f"its {MANIFEST} has been changed")
        return manifest

    def open(self, open_files: Callable[[Manifest], Opened]) -> Opened:
        """Call a function that opens a snapshot's files, and again if a writer removes one."""
        manifest = self.manifest()
        while True:
            try:
                return open_files(manifest)
            except FileNotFoundError as error:
                newer = self.manifest()
                if newer == manifest:
                    raise self.damaged(f"{Path(error.filename).name} is missing") from None
                manifest = newer
            except OSError as error:
                raise self.error(f"cannot be read: {error.strerror or error}.") from None
            except InputError:
                raise
            except (KeyError, TypeError, ValueError, IndexError, AttributeError, OverflowError):
                raise self.damaged(f"its {MANIFEST} does not fit its files") from None

    def file(self, name: str, manifest: Manifest) -> Path:
        """The path of a file that is as large as the manifest says."""
        if not _DATA_FILE.fullmatch(name):
            raise self.damaged(f"its {MANIFEST} names a file that is not its own")
        size = os.stat(path := self.path / name).st_size
        if size != manifest["files"][name]:
            raise self.damaged(f"{name} has {size:,} bytes, and not {manifest['files'][name]:,}")
        return path

    def remove_if_empty(self) -> None:
        with suppress(OSError):
            if set(os.listdir(self.path)) <= {_LOCK}:
                (self.path / _LOCK).unlink(missing_ok=True)
                self.path.rmdir()

    @contextmanager
    def changing(self) -> Iterator[Change]:
        """There is one writer at a time. Whatever it has not published is removed."""
        from filelock import FileLock, Timeout

        try:
            with FileLock(self.path / _LOCK, timeout=WRITER_WAIT_SECONDS):
                change = Change(self.path)
                try:
                    yield change
                finally:
                    change.close()
        except Timeout:
            raise self.error("another process is writing to the store. Try again later.") from None
        except OSError as error:
            raise self.error(f"cannot be written: {error.strerror or error}.") from None


class Change:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.sizes: dict[str, int] = {}  # of the new files, by name
        found = filter(None, map(_DATA_FILE.fullmatch, os.listdir(folder)))
        self._old_files = {each[0]: int(each[1]) for each in found}
        self._number = max(self._old_files.values(), default=0)
        self._is_drafted = False
        self._syncer = ThreadPoolExecutor(1, "robf-sync")  # so the disk works while we do
        self._syncs: list[Future[None]] = []

    def write(self, kind: str, parts: Iterable[Any]) -> tuple[int, str]:
        """Write these buffers to a new file. Returns its number and its name."""
        self._number += 1
        name = file_name(kind, self._number)
        self.sizes[name] = 0
        with (self.folder / name).open("wb") as file:
            file.writelines(parts)
            self.sizes[name] = file.tell()
        self._syncs.append(self._syncer.submit(sync, self.folder / name))
        return self._number, name

    def publish(self, manifest: Manifest) -> Manifest:
        """Once this returns, the change survives a crash. Returns the manifest as it is stored."""
        manifest = {"format": FORMAT, "version": FORMAT_VERSION, **manifest}
        manifest["checksum"] = _checksum(manifest)
        draft = self.folder / _DRAFT
        draft.write_text(json.dumps(manifest), "ascii")
        sync(draft)
        for each in self._syncs:
            each.result()
        sync(self.folder)  # the names of the new files must not be lost while the manifest is kept
        self._is_drafted = True
        draft.replace(self.folder / MANIFEST)
        sync(self.folder)
        self._remove(self._old_files.keys() - manifest["files"].keys())
        return manifest

    def close(self) -> None:
        """Remove whatever was not published."""
        self._syncer.shutdown(cancel_futures=True)
        is_published = self._is_drafted and not (self.folder / _DRAFT).exists()
        if not is_published:
            self._remove([*self.sizes, _DRAFT])

    def _remove(self, names: Iterable[str]) -> None:
        for name in names:
            with suppress(OSError):  # the next writer tries again
                (self.folder / name).unlink()


def file_name(kind: str, number: int) -> str:
    return f"{kind}-{number:06}.bin"


def sync(path: Path) -> None:
    if path.is_dir() and os.name == "nt":  # where a folder cannot be opened
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _checksum(manifest: Manifest) -> int:
    contents = {key: value for key, value in manifest.items() if key != "checksum"}
    return zlib.crc32(json.dumps(contents, sort_keys=True).encode())

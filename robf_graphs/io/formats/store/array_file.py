"""A file of named arrays, one after the other. The manifest has their places and checksums."""

import math
import mmap
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from robf_graphs.io.formats.store.folder import Change, Folder, Manifest

_ALIGNMENT = 64  # bytes
_KINDS = {"|b1", "|u1", "<i4", "<i8", "<f4", "<f8"}  # plain numbers, so that no object is built


def write_arrays(change: Change, kind: str, arrays: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """Returns what `ArrayFile` needs to find them."""
    directory = {}

    def parts() -> Iterator[Any]:
        offset = 0
        for name, array in arrays.items():
            array = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
            assert array.dtype.str in _KINDS, name
            data = array.reshape(-1).view(np.uint8)
            directory[name] = [array.dtype.str, list(array.shape), offset, zlib.crc32(data.data)]
            padding = _ALIGNMENT - len(data) % _ALIGNMENT
            yield data.data
            yield bytes(padding)
            offset += len(data) + padding

    return {"file": change.write(kind, parts())[1], "arrays": directory}


class ArrayFile:
    """Each array is checked against its CRC when it is first asked for."""

    def __init__(self, folder: Folder, manifest: Manifest, description: Mapping[str, Any]) -> None:
        self._folder = folder
        self._name = description["file"]
        self._directory = dict(description["arrays"])
        self._checked: dict[str, np.ndarray] = {}
        with folder.file(self._name, manifest).open("rb") as file:
            # A private mapping is writable, as kernels expect, and never writes to the file.
            self._map = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)

    def __contains__(self, name: str) -> bool:
        return name in self._directory

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._checked:
            self._checked[name] = self._load(name)
        return self._checked[name]

    def _load(self, name: str) -> np.ndarray:
        try:
            kind, shape, offset, crc = self._directory[name]
            if kind in _KINDS and offset % _ALIGNMENT == 0:
                array = np.frombuffer(self._map, kind, math.prod(shape), offset)
                if zlib.crc32(array.view(np.uint8).data) == crc:
                    return array.reshape(shape)
        except (KeyError, TypeError, ValueError, OverflowError):
            pass
        raise self._folder.damaged(f"{self._name} has been changed")

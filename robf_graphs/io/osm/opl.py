"""OpenStreetMap's objects as lines of text, in osmium's OPL format.

Handing each object from osmium to Python is slow. It is several times quicker to let osmium write
them out as text, and to split that.
"""

import re
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

LonLat = tuple[float, float]

VISIBLE = "V"
NODE = re.compile(r"n(-?\d+) v(\d+) d(.) T(\S*) x(\S*) y(\S*)\n", re.ASCII)
_OTHER = re.compile(r"([wr])(-?\d+) v(\d+) d(.) T(\S*) [NM](\S*)\n", re.ASCII)
_NODE_OF_WAY = re.compile(r"n(-?\d+)x([^y]*)y([^,]*)")
_ESCAPE = re.compile(r"%([0-9a-f]+)%")
_FORMAT = "opl,add_metadata=version,locations_on_ways=true"
_BLOCK = 1 << 22  # characters


class WayOrRelation(NamedTuple):
    kind: str
    id: int
    version: int
    is_visible: bool
    tags: dict[str, str]
    parts: str  # its nodes or its members


def blocks(osmium: Any, file: Any, kinds: Any, filters: Sequence[Any]) -> Iterator[str]:
    """The objects of these kinds that pass the filters, some whole lines at a time."""
    with tempfile.TemporaryDirectory(prefix="robf-") as folder:
        path = Path(folder, "objects")
        with (
            osmium.SimpleWriter(osmium.io.File(str(path), _FORMAT)) as writer,
            osmium.io.Reader(file, kinds) as reader,
        ):
            osmium.apply(reader, *filters, writer)
        with path.open(encoding="utf-8", newline="\n") as text:
            while block := text.read(_BLOCK) + text.readline():
                yield block


def ways_and_relations(text: str) -> Iterator[WayOrRelation]:
    for letter, number, version, state, tags, parts in _OTHER.findall(text):
        kind = "way" if letter == "w" else "relation"
        yield WayOrRelation(kind, int(number), int(version), state == VISIBLE, tags_in(tags), parts)


def tags_in(text: str) -> dict[str, str]:
    words = text.replace("=", ",").split(",") if text else []
    if "%" in text:
        words = [_unescaped(word) if "%" in word else word for word in words]
    return dict(zip(words[::2], words[1::2], strict=True))


def nodes_of_way(text: str) -> tuple[list[int], list[LonLat | None]]:
    """Their ids, and their places if the way carries any."""
    ids = text.replace("xy", "")
    if "x" not in ids:
        return list(map(int, ids.replace("n", "").split(","))) if ids else [], []
    found = _NODE_OF_WAY.findall(text)
    return [int(number) for number, _, _ in found], [place(x, y) for _, x, y in found]


def members(text: str) -> list[tuple[str, int, str]]:
    """The letter of each one's kind, its id, and its role."""
    found = (member.partition("@") for member in text.split(",") if member)
    return [(name[0], int(name[1:]), _unescaped(role)) for name, _, role in found]


def place(x: str, y: str) -> LonLat | None:
    if not x:
        return None
    longitude = float(x)
    latitude = float(y)
    return (longitude, latitude) if -180 <= longitude <= 180 and -90 <= latitude <= 90 else None


def _unescaped(word: str) -> str:
    return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), word)

"""The ways, nodes and restrictions in an OpenStreetMap file, through osmium."""

import bz2
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from robf_graphs.errors import import_extra, quoted
from robf_graphs.formats.streets import tags
from robf_graphs.tables.source import Source


class Way(NamedTuple):
    nodes: list[int]
    tags: dict[str, str]


class Relation(NamedTuple):
    members: list[tuple[str, int, str]]  # "n" or "w", the id, and the role
    tags: dict[str, str]


class Extract(NamedTuple):
    ways: dict[int, Way]
    places: dict[int, tuple[float, float]]  # longitude and latitude
    barriers: set[int]
    relations: list[Relation]


def is_osm(source: Source) -> bool:
    by_name = re.search(r"\.osm(\.xml)?(\.gz|\.bz2)?$|\.pbf$", source.path.name.casefold())
    by_content = source.head.lstrip(b"\xef\xbb\xbf").startswith(b"<") and b"<osm " in source.head
    return bool(by_name or by_content or b"OSMHeader" in source.head[:20])


def read_extract(source: Source) -> Extract:
    """Two passes, so that the file may be in any order and only the roads' nodes are kept."""
    osmium, found = import_extra("osmium", "geo"), Extract({}, {}, set(), [])
    kind = "pbf" if b"OSMHeader" in source.head[:20] else "osm"
    try:
        with _unpacked(source) as path:
            entities = osmium.osm.WAY | osmium.osm.RELATION
            wanted = osmium.filter.KeyFilter("highway", "type")
            for each in osmium.FileProcessor(osmium.io.File(path, kind), entities).with_filter(
                wanted
            ):
                _take(each, found)
            needed = {node for way in found.ways.values() for node in way.nodes}
            nodes = osmium.FileProcessor(osmium.io.File(path, kind), osmium.osm.NODE)
            if needed and min(needed) >= 0 and source.path.stat().st_size > 50_000_000:
                nodes = nodes.with_filter(osmium.filter.IdFilter(needed))
            for node in nodes:
                if (name := node.id) in needed and (place := node.location).valid():
                    found.places[name] = place.lon, place.lat
                    if len(node.tags) and tags.blocks(dict(node.tags)):
                        found.barriers.add(name)
    except (RuntimeError, UnicodeError, IndexError, osmium.InvalidLocationError) as error:
        raise source.error(
            f"this is no readable OpenStreetMap file ({quoted(str(error))})."
        ) from None
    except ValueError as error:
        raise source.error(str(error).removeprefix(f"{source.name}: ")) from None
    return found


def _take(entity: Any, found: Extract) -> None:
    if not entity.visible:
        return
    if entity.is_way():
        if "highway" in entity.tags:
            found.ways[entity.id] = Way([node.ref for node in entity.nodes], dict(entity.tags))
    elif entity.tags.get("type", "").startswith("restriction"):
        members = [(member.type, member.ref, member.role) for member in entity.members]
        found.relations.append(Relation(members, dict(entity.tags)))


@contextmanager
def _unpacked(source: Source) -> Iterator[str]:
    """A path that osmium may read. A packed file is unpacked once, within the limit of size."""
    is_bzip = source.head.startswith(b"BZh")
    if source.is_plain and not is_bzip:
        yield str(source.path.resolve())
        return
    with tempfile.TemporaryDirectory(prefix="robf-") as folder:
        with source.binary() as packed, Path(folder, "extract").open("wb") as copy:
            stream = bz2.BZ2File(packed) if is_bzip else packed
            while block := stream.read(1 << 22):
                source.check_size(copy.tell() + len(block))
                copy.write(block)
        yield copy.name

"""The ways, nodes and restrictions in an OpenStreetMap file: XML, PBF or Overpass's JSON."""

import bz2
import mmap
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from robf_graphs.errors import InputError, import_extra, quoted, warn
from robf_graphs.io.osm import opl
from robf_graphs.io.osm.opl import LonLat
from robf_graphs.io.tables.source import MAX_DOCUMENT_BYTES, Source

Member = tuple[str, int, str]  # "n" or "w", the id, and the role

_LARGE_FILE_BYTES = 50_000_000  # from here on, osmium picks out the roads' nodes faster than we do
_DELETED = re.compile(rb"""<(node|way|relation)\s[^>]*?\baction\s*=\s*["']delete["'][^>]*>""")
_ID = re.compile(rb"""\sid\s*=\s*["'](-?\d+)""")
_REMARK = re.compile(rb"<remark>([^<]*)</remark>")


class Way(NamedTuple):
    nodes: list[int]
    tags: dict[str, str]


class Relation(NamedTuple):
    members: list[Member]
    tags: dict[str, str]


class Extract:
    """The objects that matter to a driver, each in its last version, and none that is deleted."""

    def __init__(self) -> None:
        self.ways: dict[int, Way] = {}
        self.relations: dict[int, Relation] = {}
        self.places: dict[int, LonLat] = {}
        self.node_tags: dict[int, dict[str, str]] = {}
        self._versions: dict[str, dict[int, int]] = {"node": {}, "way": {}, "relation": {}}
        self._unnumbered_nodes: dict[LonLat, int] = {}

    def replaces(self, kind: str, number: int, version: int, has_tags: bool) -> bool:
        """Whether this copy of an object is the one to keep so far. Drops the one before it.

        Overpass may list an object twice, once without its tags.
        """
        versions = self._versions[kind]
        if number in versions:
            if version < versions[number] or (version == versions[number] and not has_tags):
                return False
            self.delete(kind, number)
        versions[number] = version
        return True

    def delete(self, kind: str, number: int) -> None:
        tables: dict[str, list[dict[int, Any]]] = {
            "node": [self.places, self.node_tags],
            "way": [self.ways],
            "relation": [self.relations],
        }
        for table in tables[kind]:
            table.pop(number, None)

    def add_way(
        self, number: int, nodes: list[int], tags: dict[str, str], line: Sequence[LonLat | None]
    ) -> None:
        """A way may carry its own `line`. Nodes that have no id are told apart by their place."""
        for position, place in enumerate(line):
            if place is None:
                continue
            if not nodes[position]:
                known = self._unnumbered_nodes
                nodes[position] = known.setdefault(place, -1 - len(known))
            self.places[nodes[position]] = place
        self.ways[number] = Way(nodes, tags)


def _is_for_driving(tags: Any) -> bool:
    return "highway" in tags or tags.get("route") in ("ferry", "shuttle_train")


def _is_restriction(tags: Any) -> bool:
    return bool(tags.get("type", "").startswith("restriction"))


def is_osm(source: Source) -> bool:
    by_name = re.search(r"\.os[mh](\.xml)?(\.gz|\.bz2)?$|\.pbf$", source.path.name.casefold())
    is_xml = source.head.lstrip(b"\xef\xbb\xbf").startswith(b"<") and b"<osm " in source.head
    return bool(by_name or is_xml or _is_pbf(source) or _is_json(source))


def _is_pbf(source: Source) -> bool:
    return b"OSMHeader" in source.head[:20]


def _is_json(source: Source) -> bool:
    """Cytoscape's graphs have "elements" too, but theirs have no such type."""
    start = source.head.lstrip(b"\xef\xbb\xbf \t\r\n")
    has_objects = re.search(rb'"type"\s*:\s*"(node|way|relation)"|"osm3s"', start)
    return start.startswith(b"{") and bool(
        re.search(rb'"elements"\s*:\s*\[', start) and has_objects
    )


def read_extract(source: Source) -> Extract:
    if _is_json(source):
        return _read_json(source)
    osmium = import_extra("osmium", "geo")
    extract = Extract()
    try:
        with _unpacked(source) as path:
            # Two passes, so that the file may be in any order and only the roads' nodes are kept.
            file = osmium.io.File(path, "pbf" if _is_pbf(source) else "osm")
            header = osmium.FileProcessor(file, osmium.osm.NOTHING).header
            may_repeat = not _is_pbf(source) or header.has_multiple_object_versions
            _read_ways_and_relations(osmium, file, may_repeat, extract)
            is_large = Path(path).stat().st_size > _LARGE_FILE_BYTES
            _read_nodes(osmium, file, may_repeat, is_large, extract)
            if not _is_pbf(source):
                _heed_what_osmium_skips(path, extract)
    except (RuntimeError, UnicodeError, IndexError, osmium.InvalidLocationError) as error:
        reason = quoted(str(error))
        raise source.error(f"this is no readable OpenStreetMap file ({reason}).") from None
    except ValueError as error:
        raise source.error(str(error).removeprefix(f"{source.name}: ")) from None
    return extract


def _read_ways_and_relations(osmium: Any, file: Any, may_repeat: bool, extract: Extract) -> None:
    # Where objects may repeat, one without these tags may be the last version of one that had them.
    filters = [] if may_repeat else [osmium.filter.KeyFilter("highway", "route", "type")]
    for text in opl.blocks(osmium, file, osmium.osm.WAY | osmium.osm.RELATION, filters):
        for each in opl.ways_and_relations(text):
            is_news = bool(each.tags) or not each.is_visible
            if not extract.replaces(each.kind, each.id, each.version, is_news):
                continue
            if each.is_visible and each.kind == "way" and _is_for_driving(each.tags):
                nodes, line = opl.nodes_of_way(each.parts)
                extract.add_way(each.id, nodes, each.tags, line)
            elif each.is_visible and each.kind == "relation" and _is_restriction(each.tags):
                extract.relations[each.id] = Relation(opl.members(each.parts), each.tags)


def _read_nodes(osmium: Any, file: Any, may_repeat: bool, is_large: bool, extract: Extract) -> None:
    needed = set(chain.from_iterable(way.nodes for way in extract.ways.values()))
    can_filter = is_large and needed and min(needed) >= 0
    filters = [osmium.filter.IdFilter(needed)] if can_filter else []
    for text in opl.blocks(osmium, file, osmium.osm.NODE, filters):
        for id_text, version, state, tags, x, y in opl.NODE.findall(text):
            if (number := int(id_text)) not in needed:
                continue
            if may_repeat:
                is_visible = state == opl.VISIBLE
                is_news = bool(tags) or not is_visible
                if not extract.replaces("node", number, int(version), is_news) or not is_visible:
                    continue
            if (place := opl.place(x, y)) is not None:
                extract.places[number] = place
            if tags:
                extract.node_tags[number] = opl.tags_in(tags)


def _heed_what_osmium_skips(path: str, extract: Extract) -> None:
    """An editor marks what was deleted with an attribute, and Overpass reports an error as text."""
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        deleted = [(found[1], found[0]) for found in _DELETED.finditer(text)]
        remarks = _REMARK.findall(text)
    for kind, element in deleted:
        if number := _ID.search(element):
            extract.delete(kind.decode(), int(number[1]))
    for remark in remarks:
        _heed_remark(remark.decode(errors="replace"))


def _heed_remark(remark: str) -> None:
    if "error" in remark:
        warn(f"the download may be incomplete, as Overpass remarked {quoted(remark.strip())}.")


def _read_json(source: Source) -> Extract:
    from robf_graphs.io.formats.documents.node_link import parse_json

    document = parse_json(source.whole_text(MAX_DOCUMENT_BYTES))
    elements = document.get("elements")
    if not isinstance(elements, list):
        raise source.error('OpenStreetMap\'s JSON needs a list of "elements".')
    _heed_remark(str(document.get("remark", "")))
    extract = Extract()
    for position, element in enumerate(elements, start=1):
        try:
            _add_element(element, extract)
        except InputError as error:
            raise source.error(f"element {position}: {error}") from None
        except (AttributeError, IndexError, KeyError, OverflowError, TypeError, ValueError):
            raise source.error(f"element {position} is no node, way or relation.") from None
    return extract


def _add_element(element: Any, extract: Extract) -> None:
    kind = element["type"]
    if kind in ("area", "count"):
        return
    number = _id_in(element["id"])
    tags = {str(key): str(value) for key, value in element.get("tags", {}).items()}
    is_visible = element.get("visible", True)
    is_news = bool(tags) or not is_visible
    if (
        not extract.replaces(kind, number, int(element.get("version", 0)), is_news)
        or not is_visible
    ):
        return
    if kind == "node":
        if "lat" in element:
            extract.places[number] = _place_in(element)
        if tags:
            extract.node_tags[number] = tags
    elif kind == "way" and _is_for_driving(tags):
        line = [point and _place_in(point) for point in element.get("geometry", ())]
        nodes = list(map(_id_in, element.get("nodes", [0] * len(line))))
        extract.add_way(number, nodes, tags, line)
    elif kind == "relation" and _is_restriction(tags):
        members = [(m["type"][0], _id_in(m["ref"]), m["role"]) for m in element.get("members", ())]
        extract.relations[number] = Relation(members, tags)


def _id_in(value: Any) -> int:
    if abs(number := int(value)) >= 2**63:
        raise InputError(f"{number} is too large for an id.")
    return number


def _place_in(point: Any) -> LonLat:
    longitude = float(point["lon"])
    latitude = float(point["lat"])
    if not (abs(longitude) <= 180 and abs(latitude) <= 90):
        raise InputError(f"latitude {latitude:g} and longitude {longitude:g} are not on the globe.")
    return longitude, latitude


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

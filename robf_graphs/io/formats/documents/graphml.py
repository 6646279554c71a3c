"""GraphML, as OSMnx and NetworkX save it."""

import io
import re
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from robf_graphs.errors import InputError, located, quoted
from robf_graphs.io.columns import names
from robf_graphs.io.formats.documents.attributed import Document, Link, hashable
from robf_graphs.io.formats.documents.node_link import parse_json
from robf_graphs.io.tables.numerals import plain_number
from robf_graphs.io.tables.source import MAX_NESTING, Source

# OSMnx saves every attribute as text. These are the ones that are numbers.
_LISTS = ("turn_rules", "timed_turn_rules", "osm_nodes", "links_not_for_cars")
_NUMBERS = {"x", "y", "lat", "lon", "length", "travel_time", "speed_kph"}


def read_graphml(source: Source) -> Document:
    if declared := re.match(
        rb"<\?xml[^>]*encoding=[\"']((?!utf)[\w-]+)", source.head, re.IGNORECASE
    ):
        source.stated_encoding = source.stated_encoding or declared[1].decode()
    with located(source.name):
        root = _parse(source.whole_text().lstrip())
        graphs = list(root.iter("graph"))
        if len(graphs) != 1 or root.find(".//hyperedge") is not None:
            raise InputError(
                "GraphML with one graph is needed, without hyperedges or nested graphs."
            )
        keys = _Keys(root)
        data = keys.data(graphs[0], "graph")
        nodes = {_required(n, "id"): keys.data(n, "node") for n in graphs[0].iterfind("node")}
        directed = graphs[0].get("edgedefault", "undirected").casefold() == "directed"
        links, directed = _links(graphs[0], keys, directed)
        texts = list(dict.fromkeys([*nodes, *(str(end) for link in links for end in link[:2])]))
        decode = _decoder(data.pop("ids", None) == "json")
        name = dict(zip(texts, decode(texts), strict=True))
        ids = [link.key for link in links]
        if None not in ids:
            ids = decode(ids)
        from_osmnx = "OSMnx" in str(data.get("created_with"))
        multigraph = data.pop("multigraph", False) is True or from_osmnx
        if not multigraph and len(set(ids)) == len(ids):
            for link, edge_id in zip(links, ids, strict=True):
                link.data.setdefault("id", edge_id)
        links = [
            Link(name[e.source], name[e.target], key, e.data)
            for e, key in zip(links, ids, strict=True)
        ]
        return Document(
            {name[text]: each for text, each in nodes.items()},
            links,
            data,
            directed,
            multigraph,
            source.notes,
        )


def _decoder(as_json: bool) -> Any:
    return (lambda texts: [hashable(parse_json(t)) for t in texts]) if as_json else names.typed_ids


def _parse(text: str) -> Element:
    """The tree, without namespaces. Entities are refused, so none is expanded or fetched."""
    depth = 0
    element = Element("")
    try:
        for event, element in ElementTree.iterparse(io.StringIO(text), ("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > MAX_NESTING:
                raise InputError(f"the nesting is deeper than the limit of {MAX_NESTING}.")
            if event == "end":
                element.tag = element.tag.rpartition("}")[2].casefold()
    except DefusedXmlException:
        raise InputError("the file declares XML entities, which are not allowed.") from None
    except (ParseError, UnicodeError) as error:
        raise InputError(f"this is not valid XML: {error}.") from None
    return element


def _links(graph: Element, keys: "_Keys", directed: bool) -> tuple[list[Link], bool]:
    """The edges. Where only some are directed, each of the others becomes two."""
    edges = graph.findall("edge")
    one_way = [edge.get("directed", str(directed)).casefold() in ("true", "1") for edge in edges]
    directed = any(one_way) if edges else directed
    links = []
    for edge, is_one_way in zip(edges, one_way, strict=True):
        ends = [_required(edge, end) for end in ("source", "target")]
        data = keys.data(edge, "edge")
        links.append(Link(ends[0], ends[1], edge.get("id"), data))
        if directed and not is_one_way:
            links.append(Link(ends[1], ends[0], edge.get("id"), dict(data)))
    return links, directed


def _required(element: Element, attribute: str) -> str:
    if (value := element.get(attribute)) is None:
        raise InputError(f"a <{element.tag}> has no {attribute}.")
    return value


class _Keys:
    """The declared attributes, with their types and defaults."""

    def __init__(self, root: Element) -> None:
        self.declared: dict[str, tuple[str, str]] = {}
        self.defaults: dict[str, dict[str, Any]] = {"graph": {}, "node": {}, "edge": {}}
        for key in root.iterfind("key"):
            identifier = _required(key, "id")
            name = key.get("attr.name", identifier)
            self.declared[identifier] = name, key.get("attr.type", "string")
            for kind, defaults in self.defaults.items():
                if (text := key.findtext("default")) and key.get("for", "all") in (kind, "all"):
                    defaults[name] = self._value(identifier, text)

    def data(self, element: Element, kind: str) -> dict[str, Any]:
        data = dict(self.defaults[kind])
        for entry in element.iterfind("data"):
            if (key := _required(entry, "key")) not in self.declared:
                raise InputError(f"a <{kind}> uses the key {quoted(key)}, which is not declared.")
            if entry.text and not len(entry):
                data[self.declared[key][0]] = self._value(key, entry.text)
        return data

    def _value(self, key: str, text: str) -> Any:
        name, kind = self.declared[key]
        if name.casefold() in ("costs", "scenarios", *_LISTS):
            return _sequence(text.strip())
        if kind == "boolean" or name == "no_through":
            return text.strip().casefold() in ("true", "1")
        if kind in ("int", "long", "integer") and names.is_integer(text.strip()):
            return int(text)
        number = plain_number(text) if kind != "string" or name in _NUMBERS else None
        return text if number is None else number


def _sequence(text: str) -> Any:
    """A list that was saved as text: JSON, Python's or NumPy's form, or just its items."""
    try:
        if isinstance(value := parse_json(text), list | dict):
            return value
    except InputError:
        pass
    items = re.sub(r"np\.\w+\(([^)]*)\)", r"\1", text).strip("[]() ")
    separator = ";" if ";" in items else "," if "," in items else None
    return [item.strip().strip("'\"") for item in items.split(separator) if item.strip()]

"""Node-link documents: JSON as NetworkX and D3 write it, and YAML as people do."""

import json
import re
from typing import Any

import numpy as np

from robf_graphs.errors import InputError, listed, located, quoted, unknown
from robf_graphs.io.columns import names
from robf_graphs.io.formats.documents import yaml_text
from robf_graphs.io.formats.documents.attributed import Document, Link, hashable
from robf_graphs.io.formats.documents.evidence_file import GRAPH_KEYS, top_fields
from robf_graphs.io.formats.documents.yaml_text import at, fields_of
from robf_graphs.io.tables.numerals import plain_number
from robf_graphs.io.tables.source import MAX_NESTING, Source

_STRING = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"?')
_NODE_KEYS = ("id", "name", "label", "x", "y", "lat", "lon", "no_through", "bipartite")


def parse_json(text: str) -> Any:
    """JSON with no repeated key, and a limit on its nesting."""
    signs = np.frombuffer(_STRING.sub("", text).encode("ascii", "ignore"), np.uint8) | 32
    signs = signs[(signs == ord("{")) | (signs == ord("}"))]
    if np.where(signs == ord("{"), 1, -1).cumsum().max(initial=0) > MAX_NESTING:
        raise InputError(f"the nesting is deeper than the limit of {MAX_NESTING}.")

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(fields := dict(pairs)) < len(pairs):
            keys = [key for key, _ in pairs]
            raise InputError(f"the key {quoted(max(keys, key=keys.count))} is repeated.")
        return fields

    try:
        return json.loads(text, object_pairs_hook=mapping)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid JSON: {error}.") from None


def read_json(source: Source) -> Document:
    with located(source.name):
        document = parse_json(source.whole_text())
    if not isinstance(document, dict):
        raise source.error("a node-link file is an object with nodes, and with links or edges.")
    top = {names.normal(key): value for key, value in document.items()}
    if "directed" not in top:
        source.notes.append('The file has no "directed", so its edges are two-way, as in NetworkX.')
    return _document(source, top, directed=False)


def read_yaml(source: Source) -> Document:
    top = top_fields(source, yaml_text.load(source))
    inner = top.get("graph")
    if isinstance(inner, dict) and names.find(list(inner), ["edges", "links"]):
        top = {**top, "graph": {}, **fields_of(source, inner, GRAPH_KEYS)}
    if isinstance(nodes := top.get("nodes"), dict):
        top["nodes"] = [
            {"id": name, **fields_of(source, nodes[name] or {}, _NODE_KEYS)} for name in nodes
        ]
    document = _document(source, top, directed=True)
    _refuse_unknown_keys(source, document)
    texts: list[Any] = [*document.nodes, *(end for link in document.links for end in link[:2])]
    whole = all(getattr(text, "plain", False) and names.is_integer(text) for text in texts)

    def node(text: Any) -> Any:
        return int(text) if whole else _bare(text)

    return document._replace(
        nodes={node(name): _typed(data) for name, data in document.nodes.items()},
        links=[
            Link(
                node(link.source), node(link.target), _typed(link.key), _typed(link.data), link.line
            )
            for link in document.links
        ],
        data=_bare(document.data),
    )


def _document(source: Source, top: dict[str, Any], directed: bool) -> Document:
    with located(source.name):
        if ("links" in top) == ("edges" in top):
            raise InputError(f"one list of links or edges is needed. The keys are {listed(top)}.")
        entries = top.get("links", top.get("edges"))
        listed_nodes = top.get("nodes", [])
        data = top.get("graph") or {}
        if not (
            isinstance(entries, list) and isinstance(listed_nodes, list) and isinstance(data, dict)
        ):
            raise InputError("nodes and edges must be lists, and graph must be a mapping.")
        stated = top.get("scenarios", data.get(names.find(list(data), ["scenarios"])))
        data = {key: value for key, value in data.items() if names.normal(key) != "scenarios"}
        flags = [_flag(top, "directed", directed), _flag(top, "multigraph", False)]
    nodes: dict[Any, dict[str, Any]] = {}
    for position, entry in enumerate(listed_nodes):
        with at(source, entry):
            fields = dict(entry) if isinstance(entry, dict) else {"id": entry}
            name = hashable(fields.pop(names.find(list(fields), ["id"]) or "id", position))
            if name in nodes or name is None:
                raise InputError(f"the node {quoted(name)} is listed twice, or has no id.")
            nodes[name] = fields
    by_text = {str(name): name for name in nodes}
    links = []
    ends = None
    for position, entry in enumerate(entries, start=1):
        with at(source, entry), located(f"edge {position}"):
            fields = dict(entry) if isinstance(entry, dict) else {}
            if isinstance(entry, list) and len(entry) > 2:
                costs = entry[2] if len(entry) == 3 else entry[2:]
                fields = {"source": entry[0], "target": entry[1], "costs": costs}
            if ends is None or not fields.keys() >= set(ends) or not "".join(ends).islower():
                ends = names.find_ends(list(fields))
            pair = [hashable(fields.pop(end)) for end in ends or ()]
            if not pair or None in pair or ("" in pair and "" not in nodes):
                raise InputError("it needs a source and a target.")
            tail, head = (end if end in nodes else by_text.get(str(end), end) for end in pair)
            key = hashable(fields.pop("key", None))
            fields = {"costs" if k.casefold() == "costs" else k: v for k, v in fields.items()}
            links.append(Link(tail, head, key, fields, getattr(entry, "line", 0)))
    return Document(nodes, links, {**data, "scenarios": stated}, flags[0], flags[1], source.notes)


def _flag(top: dict[str, Any], key: str, default: bool) -> bool:
    text = str(top.get(key, default)).casefold()
    if text not in ("true", "yes", "1", "false", "no", "0"):
        raise InputError(f"{key} must be true or false, not {quoted(top[key])}.")
    return text in ("true", "yes", "1")


def _refuse_unknown_keys(source: Source, document: Document) -> None:
    stated = document.data["scenarios"]
    for link in document.links:
        if "costs" in link.data or stated:
            allowed = [
                "costs",
                "travel_time",
                *(map(str, stated) if isinstance(stated, list) else []),
            ]
            for key in link.data:
                if key not in allowed and not names.is_descriptive(key):
                    raise source.error(unknown("key", str(key), allowed), link.line)


def _bare(value: Any) -> Any:
    """Without the line numbers."""
    if isinstance(value, dict):
        return {str(key): _bare(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return (tuple if isinstance(value, tuple) else list)(map(_bare, value))
    return str(value) if isinstance(value, str) else value


def _typed(value: Any) -> Any:
    """An attribute: plain numbers and truth values are read as such, but names and ids are not."""
    if isinstance(value, dict):
        return {str(k): _bare(v) if k in ("name", "id") else _typed(v) for k, v in value.items()}
    if isinstance(value, yaml_text.Text) and value.plain:
        if value.casefold() in ("true", "false"):
            return value.casefold() == "true"
        if (number := plain_number(value)) is not None:
            return int(value) if names.is_integer(value) else number
    return _bare(value)

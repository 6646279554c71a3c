"""YAML as lists, mappings and text, each with its line. No scalar is ever interpreted here.

YAML 1.1 would read `no` as false, `8:30` as 510 and `1e-3` as text. The readers decide instead.
"""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import yaml

from robf_graphs.errors import InputError, listed, quoted, unknown
from robf_graphs.io.columns.names import normal
from robf_graphs.io.tables.source import MAX_NESTING, Source

MAX_YAML_BYTES = 50_000_000
MAX_ALIASED_VALUES = 1_000_000  # that aliases may stand for, in all
_STANDARD_TAGS = {f"tag:yaml.org,2002:{t}" for t in ("str", "int", "float", "bool", "seq", "map")}


class Text(str):
    line = 0
    plain = True  # not in quotes


class Items(list[Any]):
    line = 0


class Fields(dict[Any, Any]):
    line = 0


class Misplaced(InputError):
    """An error whose message already names its line."""


def load(source: Source) -> Any:
    return source.once("yaml", lambda: _parse(source))


def _parse(source: Source) -> Any:
    text = source.whole_text(MAX_YAML_BYTES)
    try:
        return _build(yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)), source)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", error)
        hint = ' A pattern that starts with * needs quotes: "*".' if "alias" in str(error) else ""
        raise source.error(
            f"this is not valid YAML: {problem}.{hint}", mark and mark.line + 1
        ) from None
    except UnicodeError as error:
        raise source.error(f"this is not valid YAML: {error}.") from None


def _build(events: Iterator[Any], source: Source) -> Any:
    open_parts: list[tuple[Any, list[Any], int]] = [(None, [], 0)]  # event, children, count then
    anchors: dict[str, tuple[Any, int, int]] = {}  # the value, its size and its depth
    count = aliased = 0
    depths = [0]
    for event in events:
        line = event.start_mark.line + 1
        start = event
        before = count
        depth = 0
        if getattr(event, "tag", None) not in (None, "!", *_STANDARD_TAGS):
            raise source.error(f"the tag {quoted(event.tag)} is not allowed.", line)
        if isinstance(event, yaml.CollectionStartEvent):
            open_parts.append((event, [], count))
            depths.append(0)
            if len(depths) > MAX_NESTING:
                raise source.error(f"the nesting is deeper than the limit of {MAX_NESTING}.", line)
            continue
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise source.error(
                    f"*{event.anchor} refers to nothing. Put a pattern in quotes.", line
                )
            value, size, depth = anchors[event.anchor]
            count = count + size
            aliased = aliased + size
            if aliased > MAX_ALIASED_VALUES or depth + len(depths) > MAX_NESTING:
                limits = f"{MAX_ALIASED_VALUES:,} values or {MAX_NESTING} levels"
                raise source.error(f"the aliases expand past the limit of {limits}.", line)
        elif isinstance(event, yaml.ScalarEvent):
            value = Text(event.value)
            count = count + 1
            value.line = line
            value.plain = not event.style
        elif isinstance(event, yaml.CollectionEndEvent):
            start, children, before = open_parts.pop()
            is_list = isinstance(event, yaml.SequenceEndEvent)
            value = Items(children) if is_list else _mapping(children, source)
            count = count + 1
            value.line = start.start_mark.line + 1
            depth = depths.pop() + 1
        else:
            continue
        if start.anchor and not isinstance(event, yaml.AliasEvent):
            anchors[start.anchor] = value, count - before, depth
        open_parts[-1][1].append(value)
        depths[-1] = max(depths[-1], depth)
    documents = [document for document in open_parts[0][1] if document != ""]
    if len(documents) != 1:
        raise source.error(
            "the file holds several documents." if documents else "the file is empty."
        )
    return documents[0]


def _mapping(children: list[Any], source: Source) -> Fields:
    fields = Fields()
    for key, value in zip(children[::2], children[1::2], strict=True):
        if not isinstance(key, Text):
            raise source.error("a key must be one name, not a list or a mapping.", key.line)
        if key in fields:
            raise source.error(f"the key {quoted(key)} is repeated.", key.line)
        fields[key] = value
    merged = fields.pop("<<", [])
    for other in merged if isinstance(merged, list) else [merged]:
        if not isinstance(other, dict):
            raise source.error("<< must refer to a mapping.", other.line)
        fields.update({key: value for key, value in other.items() if key not in fields})
    return fields


@contextmanager
def at(source: Source, part: Any) -> Iterator[None]:
    """Give an `InputError` the line of this part, unless it has one from a part within."""
    try:
        yield
    except Misplaced:
        raise
    except InputError as error:
        raise Misplaced(str(source.error(error, getattr(part, "line", None)))) from None


def fields_of(source: Source, part: Any, allowed: Collection[str]) -> dict[str, Any]:
    """A mapping with its keys in their usual spelling. Any other key is an error."""
    with at(source, part):
        if not isinstance(part, dict):
            raise InputError(f"expected a mapping, with keys such as {listed(allowed, 4)}.")
    fields = {}
    for key, value in part.items():
        with at(source, key):
            if normal(key) not in allowed:
                raise unknown("key", str(key), allowed)
            if normal(key) in fields:
                raise InputError(f"the key {quoted(key)} is repeated.")
        fields[normal(key)] = value
    return fields

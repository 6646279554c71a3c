"""Trips, routes, plans and the feed: from checked JSON to the library, and its own JSON back."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from robf_graphs.errors import InputError
from robf_graphs.evidence.belief import Evidence
from robf_graphs.io.formats.documents.evidence_file import read_evidence
from robf_graphs.routing.requests import RouteRequest
from robf_graphs.search.options import Options
from robf_graphs.service.city import ServedCity
from robf_graphs.service.messages import Refusal

_MOST_COLUMNS = 50  # in all of a list's rows
_NOT_TEXT = (b"PAR1", b"PK", b"BZh")  # the starts of files that a reader would unpack


def trip(city: ServedCity, **asked: Any) -> dict[str, Any]:
    asked["evidence"] = _evidence(asked["evidence"], lambda: city.history.dates)
    return city.history.trip(**_with_places(city, asked), workers=1).to_dict()


def route(city: ServedCity, **asked: Any) -> dict[str, Any]:
    asked["evidence"] = _evidence(asked["evidence"], lambda: city.router.scenarios)
    asked = _with_places(city, asked)
    options = Options.of(
        {name: asked.pop(name) for name in ("alpha", "gap", "time_limit", "method")}
        | {"workers": 1}
    )
    return city.router.answer(RouteRequest(**asked, options=options)).to_dict()


def plan(city: ServedCity, **asked: Any) -> dict[str, Any]:
    asked["evidence"] = _evidence(asked["evidence"], lambda: city.history.dates)
    return city.history.plan(**asked, workers=1).to_dict()


def _with_places(city: ServedCity, asked: dict[str, Any]) -> dict[str, Any]:
    ends = {end: city.place(asked[end]) for end in ("source", "target")}
    return asked | ends | {"via": list(map(city.place, asked["via"])) if asked["via"] else None}


def _evidence(document: Any, scenarios: Callable[[], Sequence[Any]]) -> Evidence | None:
    """The one reader of evidence takes files, so it gets one."""
    if document is None:
        return None
    with _as_file(
        "evidence", json.dumps(document, ensure_ascii=False).encode(errors="replace")
    ) as path:
        return read_evidence(path, scenarios())


def feed(city: ServedCity, kind: str, body: bytes) -> dict[str, Any]:
    """`kind` is "readings", "journeys" or "traces". When this returns, the rows are on disk."""
    history = city.history
    readings, journeys, notes = history.num_readings, history.num_journeys, history.notes

    def add(table: Any) -> None:
        history.add(**{kind: table})

    try:
        text = body.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InputError("the body must be text in UTF-8.") from None
    if text.lstrip()[:1] in ("[", "{"):
        if rows := _rows_in(text):
            add(rows)
    elif body.startswith(_NOT_TEXT) or "\0" in text:
        raise InputError("the body must be a list of rows in JSON, or a CSV.")
    else:
        with _as_file("body.csv", body) as path:
            add(path)
    return {
        "added": history.num_readings - readings + history.num_journeys - journeys,
        "readings": history.num_readings,
        "journeys": history.num_journeys,
        "notes": [note for note in history.notes if note not in notes],
    }


def _rows_in(text: str) -> list[dict[str, Any]]:
    """Only objects of plain cells pass, as the library would take a text for a file's name."""
    try:
        rows = json.loads(text)
    except ValueError as error:
        raise Refusal("InvalidBody", f"The body is no valid JSON: {error}.") from None
    rows = [rows] if isinstance(rows, dict) else rows
    columns: set[str] = set()
    for number, row in enumerate(rows, start=1):
        if not isinstance(row, dict) or not {list, dict}.isdisjoint(map(type, row.values())):
            raise Refusal("InvalidBody", f"Row {number} is no object of numbers and texts.")
        columns.update(row)
    if len(columns) > _MOST_COLUMNS:
        raise Refusal("TooBig", f"The rows have more than {_MOST_COLUMNS} columns.")
    return list(rows)


@contextmanager
def _as_file(name: str, content: bytes) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="robf-") as folder:
        path = Path(folder, name)
        path.write_bytes(content)
        yield path

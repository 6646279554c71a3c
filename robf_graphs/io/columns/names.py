"""Names in files: of nodes, of scenarios, and of the columns that are neither."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from fnmatch import fnmatchcase
from typing import Any, TypeVar

from robf_graphs.arrays import Floats
from robf_graphs.errors import InputError, listed, unknown
from robf_graphs.io.options import Names

Name = TypeVar("Name", bound=Hashable)

_ENDS = """
    source/target from/to u/v from_node_id/to_node_id from_node/to_node from_id/to_id
    source_id/target_id source_node/target_node source/destination origin/destination
    origin_id/destination_id tail/head init_node/term_node start_node/end_node src/dst src/dest
    start_node_id/end_node_id osm_start_node_id/osm_end_node_id start_junction_id/end_junction_id
    a_node/b_node node1/node2 agent/task from_osm_id/to_osm_id from_osm_node_id/to_osm_node_id
    worker/task worker/job crew/job start/end
"""
ENDS = [pair.split("/") for pair in _ENDS.split()]
EDGE_IDS = ["link_id", "edge_id", "segment_id", "road_id", "arc_id", "id", "link", "edge", "osmid"]
# Columns that describe a road, and are never scenarios unless the user names them.
_DESCRIPTIVE = re.compile(
    r"(.*_)?(id|ids|name|type|class|code|lat|lon|lng|latitude|longitude|coord|length|lanes)"
    r"|(length|len|distance|dist|width|speed|maxspeed|max_speed|speed_limit|free_speed|capacity)"
    r"(_?(m|km|mi|ft|meters|metres|miles|feet|kph|kmh|km_h|mph|mps|m_s|vph|veh_h))?"
    r"|key|index|row|osmid|fid|gid|objectid|linkid|edgeid|uid|label|street|road|link|edge|ref"
    r"|lane_count|highway|oneway|one_way|reversed|directed|dir_flag|bridge|tunnel|junction|access"
    r"|service|surface|grade|bearing|toll|volume|voc|queue|density|category|geometry|geom|wkt"
    r"|notes?|comments?|description|remarks?|shape_leng|unnamed_\d+|"
)
_LAST_RESORT = {"travel_time", "weight", "cost"}
_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,99}")
# A spreadsheet would run text that starts so, or turn it into a number. An apostrophe guards it.
_NEEDS_GUARD = re.compile(r"'*([=+\-@\s].*|0|[1-9][0-9]*)", re.DOTALL)


def normal(name: object) -> str:
    """A column's name without its case, spaces and punctuation: "Length (m)" is length_m."""
    return re.sub(r"[\W_]+", "_", str(name).casefold()).strip("_")


def _spellings(columns: Sequence[str]) -> dict[str, str]:
    """Of "Source" and "source", the second is the usual spelling."""
    ordered = sorted(columns, key=lambda column: not column.islower())[::-1]
    return {_squeezed(c): c for c in ordered if not c.startswith("'")}


def _squeezed(name: str) -> str:
    return normal(name).replace("_", "")


def find(columns: Sequence[str], candidates: Iterable[str]) -> str | None:
    """The column with the first of these usual names."""
    spelled = _spellings(columns)
    return next(
        (spelled[n] for name in candidates if (n := name.replace("_", "")) in spelled), None
    )


def named(columns: Sequence[str], name: str, kind: str = "column") -> str:
    """The column that the user means."""
    if name in columns:
        return name
    if (column := find(columns, [normal(name)])) is None or not normal(name):
        raise unknown(kind, name, columns)
    return column


def find_ends(
    columns: Sequence[str], source: str | None = None, target: str | None = None
) -> tuple[str, str] | None:
    spelled = _spellings(columns)
    for usual in ENDS:
        first, second = (
            spelled.get(_squeezed(n)) for n in (source or usual[0], target or usual[1])
        )
        if first is not None and second is not None and first != second:
            return first, second
    return None


def is_descriptive(column: str) -> bool:
    name = normal(column)
    return not column.startswith("'") and bool(
        _DESCRIPTIVE.fullmatch(name) and (name or not column)
    )


def likely_scenarios(columns: Sequence[str]) -> list[str]:
    """Those that do not describe the road. A plain `travel_time` counts where it has no rivals."""
    found = [column for column in columns if not is_descriptive(column)]
    plain = [c for c in found if normal(c) in _LAST_RESORT and not c.startswith("'")]
    rivals = " ".join(map(normal, without(found, plain)))
    return without(found, [c for c in plain if rivals and normal(c) not in rivals])


def without(columns: Sequence[str], others: Iterable[str]) -> list[str]:
    unwanted = set(others)
    return [column for column in columns if column not in unwanted]


class Matcher:
    """Finds names by their text, or by a pattern such as `week_*`. Case counts only if it must."""

    def __init__(self, names: Iterable[Any], kind: str = "scenario") -> None:
        self.names = list(names)
        self.kind = kind
        self.by_text = {str(name): name for name in self.names}

    def __call__(self, text: str) -> list[Any]:
        if text in self.by_text:
            return [self.by_text[text]]
        same = [name for name in self.names if _folded(name) == _folded(text)]
        if len(same) == 1:
            return same
        if set(text) & set("*?["):
            for fold in (str, _folded):
                if found := [name for name in self.names if fnmatchcase(fold(name), fold(text))]:
                    return found
            raise InputError(
                f'no {self.kind} matches "{text}". The names are {listed(self.names)}.'
            )
        raise unknown(self.kind, text, self.names)

    def all(self, patterns: Names) -> list[Any]:
        """What a list of patterns, or patterns with commas between them, pick. None picks all."""
        if patterns is None:
            return self.names
        texts = (
            [str(p) for p in patterns] if isinstance(patterns, list | tuple) else [str(patterns)]
        )
        parts = [p.strip() for t in texts for p in ([t] if t in self.by_text else t.split(","))]
        if not any(parts):
            raise InputError(f"the list of {self.kind}s is empty.")
        return list(dict.fromkeys(name for part in parts if part for name in self(part)))


def pick_scenarios(
    costs: Floats, scenarios: Sequence[Hashable], patterns: Names
) -> tuple[Floats, tuple[Hashable, ...]]:
    """The columns of `costs` whose scenarios the patterns pick, and those scenarios."""
    chosen = tuple(Matcher(scenarios).all(patterns))
    return costs.take([scenarios.index(name) for name in chosen], 1), chosen


def _folded(name: object) -> str:
    return unicodedata.normalize("NFC", str(name)).casefold()


def is_integer(text: str) -> bool:
    return bool(_PLAIN_INTEGER.fullmatch(text))


def typed_ids(texts: Sequence[str]) -> list[Any]:
    """Integers if all are plain integers, else the texts."""
    return list(map(int, texts)) if all(map(_PLAIN_INTEGER.fullmatch, texts)) else list(texts)


def cell_ids(texts: Sequence[str]) -> list[Any]:
    """`typed_ids` of a table's cells, some of which may be guarded."""
    ids = typed_ids(texts)
    return (
        list(map(unguarded, ids))
        if ids and isinstance(ids[0], str) and "'" in "".join(ids)
        else ids
    )


def guarded(value: object, numerals: bool = True) -> str:
    """A cell that a spreadsheet shows as text. `unguarded` undoes it."""
    text = str(value)
    if not isinstance(value, str) or (not numerals and text.isdigit()):
        return text
    return "'" + text if _NEEDS_GUARD.fullmatch(text) else text


def unguarded(text: Any) -> Any:
    is_guarded = isinstance(text, str) and text.startswith("'") and _NEEDS_GUARD.fullmatch(text)
    return text[1:] if is_guarded else text


def cells_at(row: Sequence[str], positions: Iterable[int]) -> tuple[str, ...]:
    """These cells of a row, unguarded. Those past its end are empty."""
    return tuple(unguarded(row[p]) if p < len(row) else "" for p in positions)


def scenario_of(columns: Sequence[str]) -> tuple[Hashable, ...]:
    """The scenarios that these columns stand for. 0..K−1 are the integers, as in an array."""
    if list(columns) == [str(k) for k in range(len(columns))]:
        return tuple(range(len(columns)))
    return tuple(column.removeprefix("'") for column in columns)

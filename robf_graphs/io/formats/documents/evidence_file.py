"""The evidence file."""

import math
from collections.abc import Hashable, Iterable
from typing import Any

import yaml

from robf_graphs.errors import InputError, listed, quoted
from robf_graphs.evidence.belief import Evidence, blocks_of
from robf_graphs.io.columns.names import Matcher, is_integer, normal
from robf_graphs.io.formats.documents import yaml_text
from robf_graphs.io.formats.documents.yaml_text import at, fields_of
from robf_graphs.io.options import FilePath
from robf_graphs.io.tables.numerals import plain_number
from robf_graphs.io.tables.source import Source, replacing
from robf_graphs.network.graph import Network, is_graph

FORMAT_VERSION = 1
GRAPH_KEYS = ("directed", "multigraph", "graph", "scenarios", "nodes", "edges", "links")
# Each way to state evidence, with the keys that may stand beside its own.
_KINDS = {
    "focal_sets": (),
    "combine": (),
    "possibility": (),
    "observations": ("scenarios", "caution"),
    "size": ("scenarios",),
    "owa": ("scenarios",),
    "tail": ("scenarios",),
    "scenarios": (),
}
EVIDENCE_KEYS = (*_KINDS, "caution", "discount")


def read_evidence(
    path: FilePath, graph_or_names: Any = None, *, encoding: str | None = None
) -> Evidence:
    """Read an evidence file, or the evidence in a YAML file that also holds a graph.

    Parameters
    ----------
    path
        A YAML or JSON file.
    graph_or_names
        A graph, a router or a list of names. Names and patterns in the file are matched against its
        scenarios by their text. Without it, names stay as typed and patterns are refused.
    encoding
        The code page of a file that is not Unicode.

    Returns
    -------
    Evidence

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (path := pathlib.Path(folder, "week.yaml")).write_text("scenarios: 's*'")
    ...     read_evidence(path, ["fri", "sat", "sun"])
    Evidence({('sat', 'sun'): 1.0})
    """
    source = Source(path, encoding)
    evidence = evidence_in(source, _scenarios_of(graph_or_names))
    if evidence is None:
        raise source.error("there is no evidence in it. It needs a list under focal_sets.")
    return evidence


def evidence_in(source: Source, scenarios: list[Any] | None) -> Evidence | None:
    document = yaml_text.load(source)
    top = top_fields(source, document)
    if "evidence" in top:
        document = top["evidence"]
    elif top.keys() & {"edges", "links", "graph"}:
        document = _without(document, GRAPH_KEYS)
    if isinstance(document, list):
        document = {yaml_text.Text("focal_sets"): document}
    elif isinstance(document, dict):
        top_fields(source, document)
        document = _without(document, ["version"])
    return _Parser(source, scenarios).evidence(document) if document else None


def top_fields(source: Source, document: Any) -> dict[str, Any]:
    top = fields_of(
        source, document, dict.fromkeys([*EVIDENCE_KEYS, *GRAPH_KEYS, "evidence", "version"])
    )
    if (version := top.get("version", "1")) not in ("1", "1.0"):
        raise source.error(
            f"the format version is {quoted(version)}, but this release reads {FORMAT_VERSION}. "
            "Upgrade robf-graphs.",
            version.line,
        )
    if "evidence" in top and (beside := top.keys() & set(EVIDENCE_KEYS) - {"scenarios"}):
        raise source.error(f"{listed(beside)} belongs under evidence.", top["evidence"].line)
    return top


def _without(document: dict[Any, Any], keys: Iterable[str]) -> yaml_text.Fields:
    return yaml_text.Fields((k, value) for k, value in document.items() if normal(k) not in keys)


def _scenarios_of(owner: Any) -> list[Any] | None:
    if is_graph(owner) and not isinstance(owner, Network):
        stated = owner.graph.get("scenarios")
        owner = Network.from_graph(owner) if stated is None else stated
    owner = getattr(owner, "scenarios", owner)
    if hasattr(owner, "values") and isinstance(first := next(iter(dict(owner).values()), 0), dict):
        owner = first  # as `read_items` returns
    if owner is not None and (isinstance(owner, str) or not isinstance(owner, Iterable)):
        raise InputError(f"expected a graph or a list of scenario names, not {quoted(owner)}.")
    return None if owner is None else list(owner)


class _Parser:
    def __init__(self, source: Source, scenarios: list[Any] | None) -> None:
        self.source = source
        self.matcher = None if scenarios is None else Matcher(scenarios)

    def evidence(self, part: Any, others: tuple[str, ...] = ()) -> Evidence:
        fields = fields_of(self.source, part, (*EVIDENCE_KEYS, *others))
        with at(self.source, part):
            kind = next((kind for kind in _KINDS if kind in fields), None)
            if kind is None:
                raise InputError(f"one of the keys {listed(_KINDS)} is needed.")
            if stray := fields.keys() - {kind, *_KINDS[kind], "discount", *others}:
                raise InputError(f"{listed(sorted(stray))} cannot stand beside {quoted(kind)}.")
            evidence = self._of_kind(kind, fields)
            if "discount" in fields:
                return evidence.discount(self.number(fields["discount"]), self.names("*"))
            return evidence

    def _of_kind(self, kind: str, fields: dict[str, Any]) -> Evidence:
        value = fields[kind]
        if kind == "focal_sets":
            return Evidence.mix([self._weighted(entry) for entry in self.items(value, kind)])
        if kind == "combine":
            combined, *rest = (self.evidence(entry) for entry in self.items(value, kind))
            for other in rest:
                combined = combined.combine(other)
            return combined
        if kind == "possibility":
            return Evidence.fuzzy([(self._possibilities(value), 1.0)])
        names = self.names(fields.get("scenarios", "*"))
        if kind == "observations":
            records = [self.names(record) for record in self.items(value, kind)]
            return Evidence.from_observations(
                records, names, self.number(fields.get("caution", "0"))
            )
        if kind == "size":
            size: Any = self.number(value)
            return Evidence.subsets(names, int(size) if size.is_integer() else size)
        if kind == "owa":
            return Evidence.owa(names, [self.number(weight) for weight in self.items(value, kind)])
        return (
            Evidence.tail(names, self.number(value)) if kind == "tail" else Evidence.vacuous(names)
        )

    def _weighted(self, entry: Any) -> tuple[Evidence, float]:
        evidence = self.evidence(entry, ("mass",))
        with at(self.source, entry):
            mass = next((value for key, value in entry.items() if normal(key) == "mass"), None)
            if mass is None:
                raise InputError("this focal set has no mass.")
            if (share := self.number(mass)) < 0:
                raise InputError(f"the mass {mass} is negative.")
            return evidence, share

    def _possibilities(self, part: Any) -> dict[Hashable, float]:
        if not isinstance(part, dict):
            raise InputError("possibility must map scenarios to numbers from 0 to 1.")
        degrees = {}
        for key, degree in part.items():
            for name in self.names(key):
                if name in degrees:
                    raise InputError(f"the possibility of {quoted(name)} is given twice.")
                degrees[name] = self.number(degree)
        return degrees

    def items(self, part: Any, key: str) -> list[Any]:
        if not isinstance(part, list) or not part:
            raise InputError(f"{key} must be a list that is not empty.")
        return part

    def names(self, part: Any) -> list[Any]:
        found = []
        for text in part if isinstance(part, list) else [part]:
            with at(self.source, text):
                if not isinstance(text, str):
                    raise InputError("expected the name of a scenario, or a pattern.")
                plain = getattr(text, "plain", True)
                if self.matcher and (text or not plain):
                    found += self.matcher(str(text))
                elif "*" in text:
                    raise InputError(f"{quoted(text)} needs the scenario names. Pass the graph.")
                elif text or not plain:
                    found.append(int(text) if plain and is_integer(text) else str(text))
        return found

    def number(self, part: Any) -> float:
        """A decimal, a fraction such as 1/5, or a percentage."""
        with at(self.source, part):
            text = part.strip() if isinstance(part, str) else ""
            top, _, bottom = (text[:-1] + "/100" if text.endswith("%") else text).partition("/")
            numerator = plain_number(top)
            denominator = plain_number(bottom if _ else "1")
            if numerator is None or not denominator or not math.isfinite(numerator / denominator):
                raise InputError(f"{quoted(part)} is not a number such as 0.2, 1/5 or 20%.")
            return numerator / denominator


def write_evidence(evidence: Evidence, path: FilePath) -> None:
    """Save any evidence, so that `read_evidence` gives an equal one. The write is atomic.

    Parameters
    ----------
    evidence
        What to save.
    path
        The file to write.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_evidence(Evidence({"dry": 0.5, ("dry", "wet"): 0.5}), f"{folder}/sky.yaml")
    ...     read_evidence(f"{folder}/sky.yaml").belief("dry")
    0.5
    """
    entries = []
    for block, mass in blocks_of(evidence).items():
        names = [name if type(name) is int else str(name) for name in block.scenarios]
        shape = {"size": block.size, "owa": block.owa and list(block.owa)}
        entries.append({"scenarios": names, **{k: v for k, v in shape.items() if v}, "mass": mass})
    if len(set(map(str, evidence.scenarios))) < len(evidence.scenarios):
        raise InputError(
            "two scenarios have names of the same text, which a file cannot tell apart."
        )
    document = {"version": FORMAT_VERSION, "focal_sets": entries}
    # PyYAML does not bring back every line separator that it writes unescaped.
    readable = all(str(name).isprintable() for name in evidence.scenarios)
    with replacing(path) as file:
        yaml.safe_dump(
            document, file, sort_keys=False, allow_unicode=readable, default_flow_style=None
        )
